"""Audits of a stated time that does not follow, and of a stated list of group sizes."""

import numpy as np
import pytest
from scipy import stats
from support import warnings_of_kind

import designkit as dk

# It needs 370 subjects, and lasts 36 months.
TIMED = {"test": "log-rank", "hazard_ratio": 0.7, "median2": 12, "power": 0.8, "unit": "months"}
TIMED |= {"accrual_time": 24, "follow_up": 12}
ANOVA = {"test": "anova", "means": [1, 2, 3], "sd": 2, "power": 0.8}


@pytest.mark.parametrize(
    ("size", "duration", "adequacy"),
    [
        (100, 50, "underpowered"),  # 100 subjects can never have the 247 events
        (330, 60, "unclear"),
        (380, 28, "unclear"),
        (380, 50, "sufficient"),
    ],
)
def test_another_duration_is_unclear_only_if_it_changes_the_adequacy(size, duration, adequacy):
    (result,) = dk.audit(TIMED | {"stated_n_total": size, "stated_study_duration": duration})
    assert result.outputs["adequacy"] == adequacy
    assert warnings_of_kind(result, "check")


@pytest.mark.parametrize(("duration", "follows"), [("3 years", True), ("3.0 years", False)])
def test_a_stated_time_follows_if_it_does_to_the_digits_written(duration, follows):
    stated = {"follow_up": 14, "stated_n_total": 360, "stated_study_duration": duration}
    assert bool(warnings_of_kind(dk.audit(TIMED | stated)[0], "check")) != follows


@pytest.mark.parametrize(
    ("sizes", "adequacy", "verdict"),
    [
        ([21, 21, 21], "sufficient", "reproduced"),
        ([20, 25, 30], "sufficient", "not-reproduced"),
        ([5, 80, 6], "underpowered", "not-reproduced"),
    ],
)
def test_stated_group_sizes_are_judged_as_they_are(sizes, adequacy, verdict):
    means, df = np.array(ANOVA["means"]), sum(sizes) - 3
    noncentrality = np.dot(sizes, (means - np.average(means, weights=sizes)) ** 2) / 4
    outputs = dk.audit(ANOVA | {"stated_n_by_group": sizes})[0].outputs
    expected = stats.ncf.sf(stats.f.isf(0.05, 2, df), 2, df, noncentrality)
    assert outputs["power_at_stated"] == pytest.approx(expected)
    assert (outputs["adequacy"], outputs["verdict"]) == (adequacy, verdict)


def test_a_stated_key_is_found_by_its_words():
    assert "stated_study_duration" in dk.audit(TIMED | {"stated_duration": 36})[0].error.message
