"""Stated counts and effects that are easy to misread, and calculations by hand."""

import json

import pytest
from scipy.stats import norm
from support import flat, warnings_of_kind

import designkit as dk

MEANS = {"test": "two-sample", "effect_size": 0.5, "power": 0.8}  # R: 64 a group
RISKS = {"test": "two-proportions", "p1": 0.2, "p2": 0.3, "power": 0.8}  # R: 294 a group
SURVEY = {"test": "proportion", "p": 0.5, "half_width": 0.05}  # 384.1
ACCURACY = {"test": "proportion", "p": 0.8, "half_width": 0.05, "prevalence": 0.2}  # 245.9
MATCHED = {"test": "matched", "odds_ratio": 2, "p2": 0.3, "controls_per_case": 3, "power": 0.8}
LOOKS = {"test": "log-rank", "hazard_ratio": 0.7, "power": 0.9, "design": "group-sequential"}
LOOKS |= {"looks": 3}
CLUSTERS = {"test": "two-sample", "delta": 5, "sd": 12, "power": 0.9, "design": "cluster"}
CLUSTERS |= {"icc": 0.05, "cluster_size": 20, "cluster_dropout": 0.2}
VACCINE = {"test": "log-rank", "vaccine_efficacy": "60%", "vaccine_efficacy0": "30%"}
VACCINE |= {"alpha": 0.025, "power": 0.9}  # Schoenfeld: 134.2 events
TIMELINE = {"test": "log-rank", "hazard_ratio": 0.7, "median2": 12, "power": 0.8}
TIMELINE |= {"accrual_time": 24, "follow_up": 24}
AT_A_RATE = {"test": "log-rank", "hazard_ratio": 0.7, "median2": 10, "power": 0.8}
AT_A_RATE |= {"accrual_rate": 15, "follow_up": 12}
SIMON = {"test": "proportion", "p": 0.4, "p0": 0.2, "power": 0.8, "design": "two-stage"}
DETECTABLE = {"test": "two-sample", "power": 0.8}
OTHERWISE = "reproduced-otherwise"


def audited(keys, **stated):
    (result,) = dk.audit(keys | {f"stated_{key}": value for key, value in stated.items()})
    assert not result.error
    return result


@pytest.mark.parametrize(
    ("keys", "stated", "adequacy", "verdict"),
    [
        (VACCINE, {"events": 151}, "sufficient", None),
        (CLUSTERS, {"n_enrolled": 520}, "underpowered", None),  # 26 clusters, of 34 needed
        (ACCURACY | {"accuracy": "specificity"}, {"n_screened": 308}, "sufficient", "reproduced"),
        (ACCURACY, {"n_total": 246}, "unclear", "reproduced"),
        (ACCURACY, {"n_total": 300}, "unclear", None),
        (ACCURACY, {"n_total": 1230}, "sufficient", "reproduced"),
        (ACCURACY, {"n": 300}, "sufficient", None),
        (ACCURACY, {"n": 1230}, "sufficient", "reproduced"),
        (TIMELINE, {"n_total": 306, "study_duration": 48}, "sufficient", "reproduced"),
        (TIMELINE, {"n_total": 306, "study_duration": 36}, "unclear", "not-reproduced"),
        (AT_A_RATE, {"n_total": 342, "accrual_time": 23}, "sufficient", None),
        (AT_A_RATE, {"n_total": 342, "accrual_time": 12}, "unclear", None),
        (AT_A_RATE, {"n_total": 450, "study_duration": 35}, "sufficient", None),  # 300 events
        (AT_A_RATE, {"n_total": 450, "study_duration": 14}, "unclear", None),
        (AT_A_RATE, {"n_total": 450, "study_duration": 42}, "sufficient", None),  # 450 / 15 + 12
        (RISKS, {"n_total": 588, "reduction": "33%"}, "sufficient", "reproduced"),
        (RISKS, {"n_total": 588, "reduction": "20%"}, "unclear", "not-reproduced"),
        (RISKS, {"n_total": 3000, "risk_ratio": 0.8}, "sufficient", "not-reproduced"),
        (MATCHED, {"n": 92, "n_controls": 92}, "underpowered", "not-reproduced"),
        (MATCHED, {"n": 92, "n_controls": 275}, "sufficient", None),
        (MATCHED | {"dropout": 0.2}, {"n_analysed": 92}, "sufficient", "reproduced"),
        (MEANS, {"dropout": 0.2, "n_enrolled": 160}, "sufficient", "reproduced"),
        (SIMON | {"criterion": "minimax"}, {"n": 33}, "sufficient", "reproduced"),  # Simon 1989
        (LOOKS, {"z_efficacy": [3.71, 2.511, 1.993]}, "sufficient", "reproduced"),  # rpact
        (LOOKS, {"z_efficacy": [3.71, 2.511, 1.96]}, "exceeds-alpha", "not-reproduced"),
        # 2.8016 sqrt(2 / n) is 0.0723 and 0.140; exp(-2 x 2.8016 / sqrt(460)) is 0.770.
        (DETECTABLE | {"n_per_group": 3000}, {"effect_size": 0.07}, "sufficient", OTHERWISE),
        (DETECTABLE | {"n_per_group": 800}, {"effect_size": 0.1}, "underpowered", None),
        (
            DETECTABLE | {"n_per_group": 3000},
            {"effect_size": 0.07, "n_per_group": 2000},
            "underpowered",
            None,
        ),
        (
            {"test": "log-rank", "events": 460, "power": 0.8},
            {"hazard_ratio": 0.8},
            "underpowered",
            None,
        ),
    ],
)
def test_every_stated_value_is_judged(keys, stated, adequacy, verdict):
    found = audited(keys, **stated).outputs
    assert (found["adequacy"], verdict and found["verdict"]) == (adequacy, verdict)


def test_a_contradicting_effect_gives_both_powers():
    found = audited(RISKS, n_total=588, risk_ratio=0.8).outputs
    null, own = (2 * 0.27 * 0.73 / 294) ** 0.5, ((0.24 * 0.76 + 0.3 * 0.7) / 294) ** 0.5
    assert found["power_at_stated"] == pytest.approx(norm.cdf((0.06 - 1.96 * null) / own), abs=1e-3)
    assert found["power_at_stated_otherwise"] == pytest.approx(0.801, abs=1e-3)


def test_a_contradicting_ratio_leaves_the_margin_a_difference():
    keys = RISKS | {"p1": 0.3, "alternative": "non-inferiority", "better": "lower", "margin": 0.1}
    found = audited(keys, n_total=660, risk_ratio=1.1).outputs
    error = ((0.33 * 0.67 + 0.3 * 0.7) / 330) ** 0.5
    assert found["power_at_stated"] == pytest.approx(norm.cdf(0.07 / error - 1.96), abs=0.01)


@pytest.mark.parametrize(
    ("keys", "stated"),
    [
        (SURVEY | {"dropout": 0.1}, {"n_total": 422}),  # 384 x 1.1
        (SURVEY | {"dropout": 0.1, "design": "survey", "design_effect": 2}, {"n_total": 845}),
        (SURVEY | {"design": "survey", "population": 700}, {"n": 254}),  # Yamane: 254.5
        (SURVEY | {"losses": [0.1, 0.05]}, {"n": 442}),  # 384 x 1.15
        (
            RISKS | {"p2": 0.124, "p1": 0.091, "dropout": 0.1},
            {"n_per_group": 1400, "n_enrolled": 3200},
        ),
    ],
)
def test_a_calculation_by_hand_is_one_convention(keys, stated):
    found = audited(keys, **stated).outputs
    assert found["verdict"] == OTHERWISE
    assert not found["reproduced_by"].startswith("possibly")


def test_a_floor_on_power_may_hold_by_another_method():
    keys = {"test": "two-proportions", "p2": 0.2, "reduction": 0.2, "alpha": 0.01}
    found = audited(keys, n1=2000, n2=4000, power=">=90%").outputs
    assert found["reproduced_by"] == "method: unpooled"


def test_a_plain_size_beside_dropout_is_an_assumption_that_a_key_settles():
    keys = MEANS | {"dropout": 0.2}
    assert audited(keys, n_per_group=64).warning_kinds == ["assumption"]
    assert audited(keys, n_per_group_analysed=64).warning_kinds == []
    assert audited(keys, n_per_group=80).warning_kinds == []


def test_a_doubt_about_a_width_counts(cli, write):
    keys = {"test": "two-proportions", "p1": 0.2, "p2": 0.3, "half_width": 0.12}
    keys |= {"design": "cluster", "icc": 0.01, "cluster_size": 60, "stated_clusters_total": 6}
    found = audited(keys).outputs
    assert (found["adequacy"], found["adequacy_in_doubt"]) == ("sufficient", "underpowered")
    t_over_z = 2.776 / 1.96  # with 4 degrees of freedom
    assert found["half_width_in_doubt"] / found["half_width"] == pytest.approx(t_over_z, abs=1e-3)
    run = cli("audit", write("s.json", json.dumps(keys)), "--fail-on", "underpowered")
    assert run.exit_code == 1


@pytest.mark.parametrize("stated", [128, [100, 128]])
def test_the_terminal_shows_the_assumptions(cli, write, stated):
    spec = write("s.json", json.dumps(MEANS | {"stated_n_total": stated}))
    shown = flat(cli("audit", spec).stdout)
    assert "effect_size 0.5" in shown
    assert "alpha 0.05" in shown


@pytest.mark.parametrize(
    ("key", "meant"),
    [("events2", None), ("control_deaths", None), ("total_deaths", "events")],
)
def test_one_groups_events_are_not_taken_for_all(key, meant):
    (result,) = dk.audit(VACCINE | {f"stated_{key}": 100})
    assert result.error.message.endswith("stated_events?") == bool(meant)


def test_an_enrolment_beside_a_prevalence_is_said_not_to_count_those_screened():
    keys = {"test": "proportion", "p": 0.9, "prevalence": 0.2, "n_enrolled": 200}
    result = audited(keys, half_width=0.05)
    assert "n_screened" in warnings_of_kind(result, "check")


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        ({"n_analysed": 246}, "stated_n_analysed is taken to count only those who are found"),
        ({"n": 1100}, "stated_n is taken to count only those who are found"),
        ({"n": 1230}, "stated_n is taken as the number screened"),
    ],
)
def test_an_audit_says_whom_a_total_beside_a_prevalence_counts(stated, words):
    (warning,) = audited(ACCURACY, **stated).warnings
    assert words in warning
    assert "1,230 screened" in warning


@pytest.mark.parametrize("key", ["n_total", "n_enrolled"])
def test_a_total_that_is_enough_only_as_the_diseased_is_never_sufficient(key):
    keys = ACCURACY | {"p": 0.9, "accuracy": "sensitivity"}  # 139 diseased, of 695
    found = [audited(keys, **{key: n}).outputs for n in (100, 139, 140, 300, 695, 800)]
    assert [x["adequacy"] for x in found] == ["underpowered", *["unclear"] * 3, *["sufficient"] * 2]
    assert found[2]["half_width_at_stated"] == pytest.approx(1.96 * (0.09 / 28) ** 0.5, abs=1e-4)


TWO_LOOKS = LOOKS | {"hazard_ratio": 0.75, "looks": 2}


# Armitage, McPherson and Rowe: two tests at 0.05 have a level of 0.083.
@pytest.mark.parametrize(
    ("keys", "stated", "level"),
    [
        ({}, {"z_efficacy": [1.96, 1.96]}, 0.083),
        ({}, {"z_efficacy": [-1.96, -1.96]}, 0.083),
        ({}, {"p_efficacy": [0.05, 0.05]}, 0.083),
        ({"sides": 1, "alpha": 0.025}, {"z_efficacy": [1.96, 1.96]}, 0.0416),
    ],
)
def test_stated_boundaries_are_judged_by_their_own_level(keys, stated, level):
    found = audited(TWO_LOOKS | keys, events=508, **stated).outputs
    assert found["adequacy"] == "exceeds-alpha"
    assert found["alpha_at_stated"] == pytest.approx(level, abs=3e-4)


@pytest.mark.parametrize(
    ("keys", "stated", "adequacy"),
    [
        ({}, {"events": 508, "z_efficacy": [2.178, 2.178]}, "underpowered"),  # Pocock: 10% more
        ({}, {"events": 560, "z_efficacy": [2.178, 2.178]}, "sufficient"),
        ({"futility_z": [0]}, {"events": 512, "z_futility": [1.5]}, "underpowered"),
        ({}, {"events": 600, "n_at_look": [300, 600]}, "sufficient"),
        ({}, {"events": 600, "n_at_look": [550, 600]}, "unclear"),
    ],
)
def test_the_adequacy_is_that_of_the_stated_looks(keys, stated, adequacy):
    assert audited(TWO_LOOKS | keys, **stated).outputs["adequacy"] == adequacy


def test_a_doubt_says_which_study_it_is_about():
    keys = {"test": "two-proportions", "p1": 0.5, "p2": 0.3, "power": 0.8, "design": "cluster"}
    keys |= {"icc": 0.02, "cluster_size": 50}
    (shared,) = audited(keys, clusters_total=8).warnings
    assert "about the" not in shared
    (computed,) = audited(keys, clusters_total=40).warnings
    assert "about the computed study" in computed
    stated = [x for x in audited(keys, clusters_total=6).warnings if "about the stated" in x]
    assert "4 degrees of freedom" in stated[0]
