"""A half-width as a share of the proportion or the mean."""

import pytest
from scipy import stats
from support import outputs, warnings_of_kind

import designkit

SURVEY = {"test": "proportion", "p": 0.1, "relative_half_width": "25%"}


@pytest.mark.parametrize(
    "keys", [{"mu": 50}, {"mu": -50}, {"mu": 50, "mu0": 45}, {"mu0": 45, "delta": 5}, {"delta": 50}]
)
def test_the_share_is_of_the_mean(keys):
    found = outputs(keys, test="t-mean", sd=10, n=64, solve="relative_half_width")
    half_width = stats.t.isf(0.025, 63) * 10 / 8
    assert found["half_width"] == pytest.approx(half_width)
    assert found["relative_half_width"] == pytest.approx(half_width / 50)


def test_the_proportion_can_be_the_unknown():
    z = stats.norm.isf(0.025)
    found = outputs(SURVEY, p=None, n=500, solve="p")
    assert found["p"] == pytest.approx(z**2 / (z**2 + 500 * 0.25**2))


def test_simulated_intervals_have_the_relative_width():
    (result,) = designkit.verify(SURVEY, runs=1000)
    assert result.outputs["simulated_relative_half_width"] == pytest.approx(0.25, abs=0.003)


@pytest.mark.parametrize(
    "keys",
    [
        {"test": "t-mean", "sd": 10},
        {"test": "t-mean", "sd": 10, "mu": 0},
        {"test": "two-sample", "sd": 10, "delta": 5},
        {"test": "mcnemar", "p10": 0.2, "p01": 0.1},
    ],
)
def test_there_must_be_one_value_to_take_a_share_of(keys):
    with pytest.raises(designkit.InvalidInputError, match="relative_half_width"):
        outputs(keys, relative_half_width=0.1)


@pytest.mark.parametrize(
    ("p", "width", "is_questioned"),
    [(0.1, 0.25, True), (0.95, 0.1, True), (0.9, 0.1, False), (0.1, 0.05, False)],
)
def test_a_half_width_beyond_the_nearer_end_is_questioned(p, width, is_questioned):
    result = designkit.solve(test="proportion", p=p, half_width=width)
    assert ("relative_half_width" in warnings_of_kind(result, "check")) == is_questioned


def test_a_survey_does_not_call_the_share_percentage_points():
    assert "25 percentage points" not in designkit.paragraph(SURVEY | {"study_type": "survey"})


def test_a_warning_that_begins_with_a_key_keeps_its_spelling():
    found = designkit.solve(test="proportion", p=0.1, half_width=0.5)
    assert warnings_of_kind(found, "check").startswith("half_width: 0.5 ")
