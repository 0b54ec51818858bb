"""The analysis of variance with the size of each group listed."""

import numpy as np
import pytest
from scipy import stats
from support import outputs, power

import designkit

SIZES, MEANS = [4, 11, 30], [1, 2, 4]
STUDY = {"test": "anova", "means": MEANS, "sd": 3, "n_by_group": SIZES}


def test_power_is_that_of_simulated_subjects():
    rng = np.random.default_rng(1)
    groups = (rng.normal(mean, 3, (n, 40_000)) for mean, n in zip(MEANS, SIZES, strict=True))
    expected = np.mean(stats.f_oneway(*groups).pvalue <= 0.05)
    assert power(STUDY) == pytest.approx(expected, abs=0.008)
    (verified,) = designkit.verify(STUDY)
    assert verified.outputs["simulated_power"] == pytest.approx(expected, abs=0.02)


def test_a_detectable_effect_size_takes_the_groups_from_the_list():
    f = outputs(test="anova", n_by_group=SIZES, power=0.8)["effect_size"]
    assert stats.ncf.sf(stats.f.isf(0.05, 2, 42), 2, 42, 45 * f**2) == pytest.approx(0.8)


def test_each_group_allows_for_dropout():
    found = outputs(STUDY, dropout=0.1)
    assert found["n_enrolled"] == 5 + 13 + 34
    assert "n_per_group" not in found


@pytest.mark.parametrize(
    "change",
    [
        {"n_by_group": [4, 11]},
        {"n_total": 45},
        {"means": None, "sd": None, "effect_size": 0.3, "groups": 4},
        {"means": None, "sd": None, "effect_size": 0.3, "term_df": 1},
    ],
)
def test_sizes_that_do_not_fit_are_refused(change):
    with pytest.raises(designkit.InvalidInputError, match="n_by_group"):
        outputs(STUDY, change)


@pytest.mark.parametrize(
    ("stated", "sizes"),
    [
        ({"stated_n_total": 45}, SIZES),
        ({"stated_n_total": 39}, [3, 9, 26]),
        ({"stated_n_enrolled": 52, "dropout": 0.1}, SIZES),
    ],
)
def test_an_audit_keeps_the_groups_in_proportion(stated, sizes):
    (result,) = designkit.audit(STUDY | stated | {"stated_power": 0.8})
    assert result.outputs["power_at_stated"] == pytest.approx(power(STUDY, n_by_group=sizes))
