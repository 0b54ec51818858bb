"""The doubt about Hsieh's formula, where interim analyses raise the greatest size."""

from support import warnings_of_kind

import designkit as dk


def test_looks_do_not_hide_a_power_that_is_too_high():
    keys = {"test": "logistic-regression", "odds_ratio": 0.537, "p": 0.39, "power": 0.9}
    keys |= {"design": "group-sequential", "looks": 3, "alpha": 0.025, "alternative": "less"}
    keys |= {"efficacy": "wang-tsiatis", "efficacy_parameter": 0.99}
    (result,) = dk.verify(keys | {"futility": "kim-demets", "futility_parameter": 2}, runs=1500)
    assert result.outputs["power"] - result.outputs["simulated_power"] > 0.03
    assert warnings_of_kind(result, "doubt")


def test_the_doubt_stays_where_the_size_is_given():
    keys = {"test": "logistic-regression", "odds_ratio": 0.537, "p": 0.39, "n": [206, 1000]}
    keys |= {"design": "group-sequential", "looks": 3, "alpha": 0.025, "alternative": "less"}
    keys |= {"efficacy": "wang-tsiatis", "efficacy_parameter": 0.99}
    small, large = dk.verify(keys | {"futility": "kim-demets", "futility_parameter": 2}, runs=1000)
    assert small.outputs["power"] - small.outputs["simulated_power"] > 0.03
    assert warnings_of_kind(small, "doubt")
    assert not warnings_of_kind(large, "doubt")
