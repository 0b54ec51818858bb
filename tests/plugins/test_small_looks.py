"""Looks at which a t test has few degrees of freedom, or none."""

import numpy as np
import pytest
from scipy import stats
from support import outputs

import designkit as dk

MEANS = {"test": "two-sample", "delta": 1, "sd": 1, "design": "group-sequential", "looks": 3}
CLUSTERS = MEANS | {"design": "cluster + group-sequential", "cluster_size": 30, "icc": 0.03}
ADJUSTED = CLUSTERS | {"design": "cluster + covariates + group-sequential", "delta": 0.5}
ADJUSTED |= {"r_squared": 0.3, "covariates": 3}
GROUPED = MEANS | {"design": "treated-in-groups + group-sequential", "delta": 0.6, "looks": 4}
GROUPED |= {"cluster_size": 20, "icc": 0.02}
CLUSTER_SD = np.sqrt(0.03 + 0.97 / 30)


def stopping_doubts(keys):
    return [x for x in dk.solve(**keys).notices if "look_power" in (x.figures or ())]


@pytest.mark.parametrize(
    ("keys", "look", "units", "sd"),
    [
        (CLUSTERS | {"clusters_per_group": 6}, 1, 2, CLUSTER_SD),
        (CLUSTERS | {"clusters_per_group": 6, "method": "z"}, 1, 2, CLUSTER_SD),
        (
            CLUSTERS | {"clusters_per_group": 4, "delta": 0.7, "efficacy": "pocock"},
            1,
            2,
            CLUSTER_SD,
        ),
        (MEANS | {"n_per_group": 12, "delta": 2}, 1, 4, 1),
        (MEANS | {"n_per_group": 15, "delta": 1.5, "looks": 5}, 2, 6, 1),
    ],
)
def test_a_doubt_gives_the_true_power_of_an_early_look(keys, look, units, sd):
    first, second = np.random.default_rng(1).normal(0, sd, (2, 40_000, units))
    p_values = stats.ttest_ind(first + keys["delta"], second, axis=1).pvalue
    real = np.mean(p_values < outputs(keys)["p_efficacy"][look - 1])
    (doubt,) = stopping_doubts(keys)
    assert (doubt.kind, doubt.figures["look"]) == ("doubt", look)
    assert doubt.figures["look_power"] == pytest.approx(real, abs=0.006)


def test_large_looks_and_z_tests_have_no_such_doubt():
    assert not stopping_doubts(MEANS | {"delta": 0.5, "power": 0.9})
    assert not stopping_doubts(MEANS | {"n_per_group": 12, "delta": 2, "method": "z"})


@pytest.mark.parametrize(
    "keys",
    [
        ADJUSTED | {"clusters_per_group": 6},
        ADJUSTED | {"clusters_per_group": 6, "method": "z"},
        MEANS | {"n_per_group": 3},
        MEANS | {"test": "t-mean", "n": 3},
    ],
)
def test_a_look_without_degrees_of_freedom_is_refused(keys):
    with pytest.raises(dk.InvalidInputError, match=r"^design: .*degrees of freedom"):
        outputs(keys)


@pytest.mark.parametrize(
    ("keys", "size", "least", "step"),
    [
        (GROUPED, "n_per_group", 100, 20),  # a quarter of 5 clusters rounds up to 2
        (CLUSTERS | {"delta": 2}, "clusters_per_group", 4, 1),
        (ADJUSTED | {"delta": 2}, "clusters_per_group", 10, 1),
        (MEANS | {"delta": 8}, "n_per_group", 4, 1),
    ],
)
def test_a_solved_size_is_the_least_that_the_first_look_allows(keys, size, least, step):
    solved, given = dk.solve(**keys, power=0.8), outputs(keys, {size: least})
    assert solved.outputs["n_total"] == given["n_total"]
    assert solved.outputs["power"] == pytest.approx(given["power"], abs=0.005)
    assert any("not by the target" in x.text for x in solved.notices)
    with pytest.raises(dk.InvalidInputError):
        outputs(keys, {size: least - step})


def test_only_the_rows_that_need_it_are_raised():
    small, large = dk.run([GROUPED | {"delta": x, "power": 0.8} for x in (0.6, 0.3)])
    assert small.outputs["n1"] == 100 < large.outputs["n1"]
    assert not any("not by the target" in x.text for x in large.notices)
