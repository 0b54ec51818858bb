"""Cox and Poisson regression on one normal predictor."""

import pytest
from support import outputs, power

import designkit as dk

COX = {"test": "cox-regression", "hazard_ratio": 1.5}
POISSON = {"test": "poisson-regression"}
ADJUSTED = {"r_squared_others": 0.4}
# Powers from a simulation apart from designkit: 6,000 fits each, with censoring at a fixed time.
SMALL_STUDIES = [
    (COX | ADJUSTED | {"n": 80, "event_probability": 1}, 0.741),
    (COX | ADJUSTED | {"hazard_ratio": 2, "events": 52, "alpha": 0.01}, 0.794),
    (POISSON | {"rate_ratio": 1.5, "n": 24, "rate": 1, "exposure": 2}, 0.740),
    (POISSON | ADJUSTED | {"rate_ratio": 2, "n": 91, "rate": 0.3}, 0.770),
]


@pytest.mark.parametrize(("keys", "real"), SMALL_STUDIES)
def test_a_small_study_is_doubted_and_simulated_with_its_real_power(keys, real):
    (result,) = dk.verify(keys, runs=2000)
    (better,) = (x.figures["better"] for x in result.notices if "better" in (x.figures or ()))
    assert better == pytest.approx(real, abs=0.02)
    assert result.outputs["simulated_power"] == pytest.approx(real, abs=0.035)


@pytest.mark.parametrize(
    "keys",
    [
        COX | {"hazard_ratio": 3.4, "events": 7},  # 0.08 when simulated; the figure would be 0.39
        POISSON | {"rate_ratio": 2.5, "n": 20, "rate": 0.5},
        {"test": "log-rank", "hazard_ratio": 0.091, "n1": 6, "n2": 18, "event_probability": 0.95}
        | {"design": "confounders", "alpha": 0.01}
        | ADJUSTED,  # 0.32 when simulated; the figures would be 0.52 and 0.62
    ],
)
def test_few_events_get_the_rule_of_thumb_and_no_other_power(keys):
    (doubt,) = (x for x in dk.solve(**keys).notices if x.kind == "doubt")
    assert set(doubt.figures) == {"count", "minimum"}


@pytest.mark.parametrize(
    ("keys", "real"),
    [
        (COX | {"hazard_ratio": 1.3, "n": 380, "event_probability": 0.3}, 0.787),
        (POISSON | {"rate_ratio": 1.3, "n": 380, "rate": 0.3}, 0.796),
    ],
)
def test_a_large_study_has_the_power_of_the_formula(keys, real):
    result = dk.solve(**keys)
    assert result.outputs["power"] == pytest.approx(real, abs=0.018)
    assert "doubt" not in result.warning_kinds


def test_a_cox_interval_allows_for_the_variation_of_its_information():
    keys = COX | {"events": 38, "event_probability": 0.4, "r_squared_others": 0.2}
    result = dk.solve(**keys, solve="error_factor")
    (doubt,) = (x for x in result.notices if x.kind == "doubt")
    assert doubt.figures["widening"] == pytest.approx(0.054, abs=0.01)  # of 12,000 simulated fits


def test_a_design_effect_does_not_shrink_the_risk_sets():
    keys = COX | {"hazard_ratio": 2.315, "r_squared_others": 0.2, "events": 29, "alpha": 0.01}
    result = dk.solve(**keys, alternative="greater", design="survey", design_effect=1.58)
    (better,) = (x.figures["better"] for x in result.notices if "better" in (x.figures or ()))
    assert better == pytest.approx(0.568, abs=0.03)  # of 12,000 simulated fits


def test_subjects_follow_from_the_unrounded_events():
    found = outputs(COX, event_probability=0.1, power=0.8, dropout=0.1)
    # (1.96 + 0.8416)^2 / log(1.5)^2 is 47.74.
    assert (found["events"], found["n"], found["n_enrolled"]) == (48, 478, 532)
    assert power(COX, event_probability=0.1, n=477) < 0.8 < power(COX, event_probability=0.1, n=478)


def test_subjects_need_their_chance_of_an_event():
    assert "n" not in outputs(COX, power=0.8)
    with pytest.raises(dk.InvalidInputError, match="event_probability"):
        power(COX, n=100)


def test_looks_count_events():
    found = outputs(COX, event_probability=0.5, events=60, design="group-sequential", looks=3)
    assert found["n_at_look"] == [20, 40, 60]


def test_events_in_one_group_have_no_conditional_power():
    with pytest.raises(dk.InvalidInputError, match=r"^endpoint: "):
        outputs(test="conditional-power", endpoint="cox-regression", z_interim=1, events=80)


def test_a_further_outcome_has_its_own_events():
    first, second = COX | {"event_probability": 0.5}, COX | {"event_probability": 0.3}
    both = power(first, design="several-outcomes", second=second, n=200)
    assert both == pytest.approx(power(first, n=200) * power(second, n=200), abs=0.002)
    with pytest.raises(dk.InvalidInputError, match="second_event_probability"):
        power(first, design="several-outcomes", second=COX, n=200)


def test_a_ratio_that_only_the_formula_ignores_is_said_to_be_so():
    result = dk.solve(test="cox-regression", hazard_ratio=2, error_factor=1.3)
    (unused,) = (x for x in result.notices if x.kind == "unused")
    assert "the formula for the error factor" in unused.text


def test_overdispersion_is_not_sent_to_a_survey_design():
    with pytest.raises(dk.InvalidInputError, match="quasi-Poisson"):
        dk.solve(test="poisson-regression", rate=1, rate_ratio=1.2, dispersion=0.5, power=0.8)
