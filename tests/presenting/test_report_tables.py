"""The tables, their explanations and the captions of a report say only what is true."""

import numpy as np
import pytest
from scipy import stats

import designkit as dk
from designkit.presenting.documents import formula_error, simulation_check
from designkit.presenting.documents.sensitivity import sensitivity
from designkit.solving.solution import Solution

LOOKS = {"design": "group-sequential", "looks": 2}
VACCINE = {"test": "log-rank", "method": "binomial", "vaccine_efficacy": 0.7, "alpha": 0.025}
VACCINE |= {"vaccine_efficacy0": 0.3, "survival2": 0.99, "at_time": 6, "unit": "months"}
LANDMARK = {"test": "log-rank", "hazard_ratio": 0.7, "survival2": 0.6, "at_time": 2, "power": 0.8}
LOSSES = {"test": "log-rank", "hazard_ratio": 0.7, "median2": 12, "accrual_time": 12, "power": 0.8}
LOSSES |= {"follow_up": 60, "loss_probability": 0.2, "loss_time": 12, "unit": "months"}
SCREENING = {"test": "proportion", "study_type": "diagnostic", "p": 0.9, "prevalence": 0.3}
ONE_ARM = {"test": "one-arm-survival", "survival": 0.55, "survival0": 0.4, "at_time": 6}
ONE_ARM |= {"sides": 1, "alpha": 0.1, "power": 0.8}
MEANS = {"test": "two-sample", "delta": 3, "sd": 9, "power": 0.9}
OUTCOMES = MEANS | {"design": "several-outcomes", "outcome_correlation": 0.4}
OUTCOMES |= {"second": "two-sample", "second_delta": 3, "second_sd": 10}
MATCHED = {"test": "matched", "odds_ratio": 2, "p2": 0.12, "controls_per_case": 3, "power": 0.8}
MATCHED |= {"exposure_correlation": 0.2}
PERCENTILE = {"test": "t-mean", "sd": 60, "half_width": 8, "width_probability": 0.9}
MODEL = {"test": "prediction-model", "parameters": 24, "p": 0.14, "r_squared": 0.09}


def table_of(keys):
    explanation, table = sensitivity(Solution.of(dk.solve(**keys)))
    return explanation, [dict(zip(table.header, row, strict=True)) for row in table.rows]


def rows_of(keys, label):
    return [row for row in table_of(keys)[1] if row["Assumption"] == label]


@pytest.mark.parametrize(
    ("keys", "said", "unsaid"),
    [
        (VACCINE | {"power": 0.9}, ["enrolment continues until they are seen"], "We expect"),
        (
            VACCINE | LOOKS | {"n_total": 10800},
            ["after 70 events", "enrolment continues", "vaccine efficacy | 83.3% | 60% |"],
            "does not wait",
        ),
        (VACCINE | {"n_total": 9000, "events": 73}, ["Follow-up continues"], "enrolment continues"),
        (LANDMARK, ["We expect", "does not wait"], "continues"),
        (LANDMARK | LOOKS, ["enrolment continues", "| 50% | 100% |", "| 0.0031 |"], "We expect"),
        (
            {"test": "log-rank", "hazard_ratio": 0.7, "event_probability": 0.4, "power": 0.8},
            ["enrolment or follow-up continues"],
            "does not wait",
        ),
        (SCREENING | {"p0": 0.8, "power": 0.9}, ["| True sensitivity |"], "Type I error"),
        (ONE_ARM, ["| Type I error, by formula |", "10.0% (nominal)", "historical"], "| 10.0% |"),
        (
            {"test": "proportion", "p": 0.35, "p0": 0.15, "method": "exact", "power": 0.8},
            ["| Type I error |"],
            "nominal",
        ),
        (
            OUTCOMES | {"testing": "in-order", "success": "first"},
            ["has no row", "| 90.1% | 83.3% |"],
            "| Second",
        ),
        (PERCENTILE, ["| 90th-percentile half-width |", "percentile half-width against"], "| Half"),
        (PERCENTILE | {"width_probability": [0.8, 0.9]}, ["Percentile of the half-width"], "80th"),
        (MODEL, ["| Assumption | Value | Total needed |"], "Figure"),
        (MATCHED, ["this study. These figures come from the formula", "about 7"], "too low"),
        (
            {"test": "conditional-power", "endpoint": "proportion", "p": 0.45, "p0": 0.3}
            | {"n": 80, "n_interim": 40, "p_interim": 0.4},
            ["| Observed proportion |"],
            "| Reference",
        ),
        (
            {"test": "poisson-regression", "rate_ratio": 1.2, "rate": 1, "r_squared_others": 0.2}
            | {"power": 0.8, "exposure": 2},
            ["| Follow-up per participant |", "| Share of the predictor's variance explained"],
            "Exposure",
        ),
        (
            {"test": "proportion", "p": 0.85, "p0": 0.85, "alternative": "non-inferiority"}
            | {"margin": 0.1, "better": "higher", "power": 0.8},
            ["| True proportion |"],
            "| Reference",
        ),
        (LANDMARK | {"design": "multi-arm", "arms": 3}, ["against events in each comp"], "none"),
        (
            LOSSES | {"outcome": "death", "design": "several-outcomes", "second": "two-sample"}
            | {"second_delta": 4, "second_sd": 9},
            ["Assumed survival for death."],
            "Assumed survival.",
        ),
        (MEANS, ["marks this study"], "come from the formula"),
        (MEANS | {"delta": None, "n_total": 200}, ["| Difference in means |"], "none"),
    ],
)  # fmt: skip
def test_the_report_says_these_things(text_of, keys, said, unsaid):
    text = text_of(keys)
    assert [part for part in said if part not in text] == [], text
    assert unsaid not in text


def test_a_lower_attack_rate_shows_the_events_that_the_planned_size_gives():
    keys = VACCINE | {"power": 0.9}
    per_group = dk.solve(**keys).outputs["n1"]
    rows = rows_of(keys, "Attack rate in the control group")
    for row, risk in zip(rows, (0.015, 0.005), strict=True):
        expected = per_group * (risk + 1 - (1 - risk) ** 0.3)
        assert row["Value"] == f"{risk:.1%}"
        assert row["Events expected of the planned participants"] == f"{expected:.0f}"


def test_the_chance_that_losses_leave_too_few_events_is_given(text_of):
    outputs, loss = dk.solve(**LOSSES).outputs, -np.log(0.8) / 12
    hazards, counts = np.log(2) / 12 * np.array([0.7, 1]), np.arange(outputs["n1"] + 1)
    pmfs = [stats.binom.pmf(counts, outputs["n1"], x / (x + loss)) for x in hazards]
    chance = np.convolve(*pmfs)[: outputs["events"]].sum()
    stated = text_of(LOSSES).split("a chance of about ")[1].split("%")[0]
    assert float(stated) == pytest.approx(100 * chance, abs=1.5)


def test_the_planned_duration_lies_between_those_of_its_rows():
    explanation, (planned, *_) = table_of(LOSSES)
    shorter, longer = (float(x["Duration (months)"]) for x in rows_of(LOSSES, "Accrual period"))
    assert shorter < float(planned["Duration (months)"]) < longer
    assert "72 in the text" in explanation


def test_screening_until_the_cases_are_found_keeps_the_cases():
    keys = SCREENING | {"half_width": 0.05}
    cases = dk.solve(**keys).outputs["n"]
    planned = table_of(keys)[1][0]
    for row, prevalence in zip(rows_of(keys, "Prevalence"), (0.24, 0.36), strict=True):
        assert row["Half-width"] == planned["Half-width"]
        assert row["People needed (screened)"] == f"{np.ceil(cases / prevalence):.0f}"


def test_a_test_and_an_interval_both_inherit_the_prevalence():
    scenarios = [{"half_width": 0.05}, {"accuracy": "specificity", "p0": 0.8, "power": 0.9}]
    cases, others = (x.outputs for x in dk.run(SCREENING | {"scenarios": scenarios}))
    assert cases["n_screened"] == np.ceil(cases["n"] / 0.3)
    assert others["n_screened"] == np.ceil(others["n"] / 0.7)


def test_a_withheld_top_level_key_gets_a_check(tmp_path):
    spec = tmp_path / "spec.yaml"
    spec.write_text(
        "accrual_time: 12\nfollow_up: 6\npower: 0.8\nscenarios:\n"
        "- {test: log-rank, hazard_ratio: 0.7, median2: 12}\n"
        "- {test: rates, rate1: 1, rate2: 1.5}\n"
        "- {test: rates, rate1: 1, rate2: 1.5, accrual_time: , follow_up: }\n"
    )
    assert [result.warning_kinds.count("check") for result in dk.run(spec)] == [0, 2, 0]


def test_a_refused_row_has_no_power_and_gives_the_reason():
    keys = OUTCOMES | {"second": "two-proportions", "second_p1": 0.95, "second_p2": 0.85}
    keys |= {"second_delta": None, "second_sd": None, "outcome_correlation": 0.5}
    explanation, rows = table_of(keys)
    refused = [row for row in rows if row["Total needed"] == "none"]
    assert {row["Power"] for row in refused} == {"none"}
    assert "is 0.75, the study cannot be computed" in explanation


@pytest.mark.parametrize(
    ("keys", "key", "label", "values"),
    [
        (OUTCOMES, "outcome_correlation", "Correlation of the test statistics", (0.2, 0.6)),
        (
            MEANS | {"design": "repeated-measures", "visits": 2, "visit_correlation": 0.5}
            | {"summary": "last", "retention": [0.9, 0.8]},
            "retention",
            "Retention",
            ([0.8, 0.6], [0.95, 0.9]),
        ),
    ],
)  # fmt: skip
def test_an_assumption_that_is_a_list_has_rows(keys, key, label, values):
    sized = keys | {"power": None, "n_total": dk.solve(**keys).outputs["n_total"]}
    for row, value in zip(rows_of(keys, label), values, strict=True):
        assert row["Power"] == f"{dk.solve(**sized | {key: value}).outputs['power']:.1%}"


def test_the_caveat_gives_the_simulated_power_only_if_it_differs():
    result = dk.solve(**MATCHED)
    differs = simulation_check.Check(runs=10_000, value=0.751, shows_error=True)
    assert "the simulation gave 75.1%" in formula_error.caveat([result], [differs])
    assert formula_error.caveat([result], [simulation_check.Check(runs=10_000, value=0.8)]) == ""


def test_a_study_too_large_for_its_nulls_still_has_its_power_simulated():
    check = simulation_check.check(dk.solve(**OUTCOMES), among=20)
    assert check.value == pytest.approx(0.9, abs=0.03)
    assert "type I error" in check.request


def test_a_prediction_models_check_gives_its_slope_and_no_count_of_runs():
    check = simulation_check.check(
        dk.solve(**MODEL | {"parameters": 4, "r_squared": 0.1}), among=40
    )
    opening, slope = check.sentence.split(" (")[0].split(" a calibration slope of ")
    assert opening == "A simulation gave"
    assert float(slope) == pytest.approx(0.9, abs=0.15)
