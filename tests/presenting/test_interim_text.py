"""The text on planned interim analyses, and on a study under way. Wording is the subject here."""

import math

import pytest
from scipy.stats import norm

import designkit as dk
from designkit.presenting.documents.paragraph import paragraphs

LOOKS = {"design": "group-sequential", "looks": 2}
ONE_SIDED = {"sides": 1, "alpha": 0.025}
MEANS = {"test": "two-sample", "delta": 5, "sd": 12, "power": 0.9}
EVENTS = {"test": "log-rank", "hazard_ratio": 0.7, "power": 0.9} | ONE_SIDED
ARMS = {"design": "multi-arm + group-sequential", "arms": 3, "looks": 2, "futility_z": [0]}
SHARES = {"test": "two-proportions", "p1": 0.17, "p2": 0.25, "power": 0.85}
UNDER_WAY = {"test": "conditional-power", "endpoint": "log-rank", "hazard_ratio": 0.7}
SECOND_LOOK = (
    UNDER_WAY
    | {"events": 358, "alternative": "less", "alpha": 0.025, "design": "group-sequential"}
    | {"timing": [0.5, 0.75, 1], "futility": "ld-obrien-fleming", "design_power": 0.9}
    | {"earlier_looks": [180], "events_interim": 270}
)
OF_MEANS = {"test": "conditional-power", "endpoint": "two-sample", "sd": 12}
RESIZED = OF_MEANS | {"n_per_group_planned": 123, "n_per_group_interim": 60, "power": 0.9}


def paragraphs_of(keys):
    results = list(dk.run(keys))
    found = paragraphs(results)
    assert not [text for each in results for text in each.warnings if "are left out" in text]
    return found


def test_one_look_is_three_sentences():
    """The hazard ratio on the boundary is exp(-2 z / sqrt(events))."""
    assert f"{math.exp(-2 * norm.isf(0.0038) / math.sqrt(200)):.2f}" == "0.69"
    assert paragraphs_of(EVENTS | LOOKS | {"timing": [0.6, 1]})[-1] == (
        "One interim analysis is planned after 200 events (60%). With a Lan-DeMets spending "
        "function of O'Brien-Fleming type, the trial stops for efficacy if the one-sided p-value "
        "is below 0.0038, which corresponds to an observed hazard ratio of about 0.69. The "
        "threshold at the final analysis is 0.0238."
    )


@pytest.mark.parametrize(
    ("keys", "said", "unsaid"),
    [
        (
            SHARES | ONE_SIDED | ARMS,
            [
                "participants across all arms",
                "a treatment arm stops for efficacy if its one-sided p-value against control",
                "about 11 percentage points in favour of the treatment",
                "may be dropped for futility (non-binding) if it is doing no better than control",
                "The control arm continues",
            ],
            "the trial stops",
        ),
        (EVENTS | ARMS | {"binding": True}, ["events in each comparison", "is dropped"], "may"),
        (
            MEANS | LOOKS | {"efficacy": "none", "futility_cp": 0.1},
            [", for futility only, is", "may stop", "final test is at the two-sided 5% level"],
            "one-sided",
        ),
        (MEANS | LOOKS | {"futility": "ld-pocock"}, ["if the z statistic"], "one-sided"),
        (
            MEANS | LOOKS | {"delta": -5, "better": "higher"},
            ["the trial stops for harm", "in favour of the control"],
            "in favour of the treatment",
        ),
        (
            MEANS
            | LOOKS
            | {"delta": 0, "alternative": "non-inferiority", "better": "higher", "margin": 3}
            | {"sd": 9, "looks": 3, "efficacy": "haybittle-peto"},
            ["1.9 in favour of the treatment at the first analysis and about 0.4 at the second"],
            "efficacy",
        ),
        (
            SHARES | LOOKS | {"study_type": "case-control"},
            ["the study stops for a difference", "lower among the cases"],
            "harm",
        ),
        (
            {"test": "rates", "rate1": 0.7, "rate2": 1, "accrual_time": 12, "follow_up": 6}
            | {"power": 0.9}
            | LOOKS,
            ["at 50% of the information, at about"],
            "complete follow-up",
        ),
        (
            {"test": "proportion", "design": "two-stage", "p0": 0.15, "p": 0.35, "power": 0.8},
            ["at most 1 of the first 9 evaluable participants responds", "9 or more of all 34"],
            "rejected",
        ),
        (
            EVENTS | LOOKS | {"hazard_ratio": [0.7, 0.75]},
            ["at 50% of the events", "O'Brien-Fleming type, the trial stops", "below 0.0015."],
            "hazard ratio",
        ),
        (
            EVENTS | LOOKS | {"futility_z": [0.5], "binding": [True, False]},
            ["The futility boundary is crossed if", "is below 0.5"],
            "binding",
        ),
    ],
)
def test_the_paragraph_on_interim_analyses(keys, said, unsaid):
    text = paragraphs_of(keys)[-1]
    assert [part for part in said if part not in text] == []
    assert unsaid not in text


def test_a_stop_for_futility_is_explained_by_its_own_boundary():
    assert f"{-math.log(0.91) * math.sqrt(270) / 2:.2f}" == "0.77"
    text = paragraphs_of(SECOND_LOOK | {"hazard_ratio_interim": 0.91})[0]
    assert text.startswith("At the second of three analyses, after 270 of 358 events (75%), the")
    assert (
        "The z statistic of 0.77 (positive for benefit) is"
        " below the non-binding futility boundary of 1.31, so the rule "
        "recommends stopping for futility. "
        "If the trial continued, conditional power would be 15% under the "
        "planned hazard ratio of 0.70, and 1.2% under the current trend."
    ) in text
    assert "efficacy" not in text


def test_a_z_near_its_boundary_has_the_digits_that_decide():
    boundary = dk.run(SECOND_LOOK | {"z_interim": -2})[0].outputs["z_boundary"]
    text = paragraphs_of(SECOND_LOOK | {"z_interim": 0.002 - boundary})[0]
    assert f"of {boundary - 0.002:.3f} (positive for benefit) lies between" in text
    assert f"of {boundary:.3f} (to which it is very close), so the rule recommends cont" in text


def test_conditional_power_is_given_for_the_plan_and_for_the_trend():
    keys = {"delta": 1, "sd": 2.5, "z_interim": 1.1, "n_total_interim": 130, "n_total": 264}
    share = 130 / 264
    needed = (norm.isf(0.025) - 1.1 * math.sqrt(share)) / math.sqrt(1 - share)
    planned, trend = (norm.sf(needed - x) for x in (0.2 * 134**0.5, 1.1 * (134 / 130) ** 0.5))
    assert paragraphs_of(OF_MEANS | keys)[0].startswith(
        f"After 130 of 264 participants (49%), z was 1.1. Conditional power is {planned:.0%} if "
        f"the remaining data follow the planned difference in means of 1, and {trend:.0%} if they "
        "follow the current trend."
    )


@pytest.mark.parametrize(
    ("keys", "said", "unsaid"),
    [
        (
            RESIZED | {"delta_interim": 3.4, "reestimation": "promising-zone", "max_increase": 2},
            ["After 120 of the 246 participants first planned", "twice the planned size"],
            "factor",
        ),
        (
            RESIZED | {"delta_interim": [2, 3.4], "max_increase": 2},
            ["after 120 participants", "first planned with 246", "twice the planned size"],
            "factor",
        ),
        (
            OF_MEANS
            | {"n_total": 246, "n_total_interim": 120, "power": 0.2, "solve": "delta_interim"}
            | {"alternative": "greater"},
            ["Suppose that, after 120 of 246 participants (49%), the observed difference in"],
            "means was 1",
        ),
        (
            UNDER_WAY
            | LOOKS
            | {"events": 150, "events_interim": 75, "hazard_ratio_interim": 0.7}
            | {"z_interim": -1.54},
            ["hazard ratio was 0.70 and z was -1.54", "between the harm boundary of -2.96 and"],
            "futility",
        ),
        (
            UNDER_WAY
            | {"events": 150, "events_interim": 75, "hazard_ratio_interim": 0.7}
            | {"se_interim": 0.24},
            ["the standard error of the log hazard ratio was 0.24"],
            "standard error was",
        ),
    ],
)
def test_the_text_on_a_study_under_way(keys, said, unsaid):
    text = paragraphs_of(keys)[0]
    assert [part for part in said if part not in text] == []
    assert unsaid not in text


def test_the_table_of_several_arms_says_that_it_is_for_each_comparison(text_of):
    assert "Stopping rules for each comparison with control" in text_of(SHARES | ARMS)


def test_a_conditional_power_that_is_mostly_for_harm_is_split():
    keys = {"delta": -5, "delta_interim": 1, "better": "higher"}
    written = dk.paragraph(OF_MEANS | keys | {"n_per_group_interim": 46, "n_per_group": 92})
    z, drift = (x / (12 * math.sqrt(2 / 46)) for x in (1, -5))  # of each half of the data
    harm = norm.cdf(-norm.isf(0.025) * math.sqrt(2) - z - drift)
    assert f"benefit is under 0.1%, and that of showing harm is {harm:.1%}." in written


def test_a_tiny_level_has_no_exponent():
    assert "level of 0.000005%" in dk.paragraph(MEANS | {"alpha": 5e-8})
