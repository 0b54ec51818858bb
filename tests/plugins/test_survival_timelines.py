"""Timelines as protocols give them, against enumeration, closed forms and plain simulation."""

import numpy as np
import pytest
from support import outputs

import designkit as dk

SEASON = {"test": "log-rank", "hazards2": [0.002, 0], "hazard_breaks": [12], "hazard_ratio": 0.3}
SEASON |= {"accrual_time": 12, "follow_up": 12}
CURED = SEASON | {"hazards2": [0.08, 0], "hazard_ratio": 0.6}


def test_one_season_of_risk_gives_the_events_of_that_season():
    found = outputs(SEASON, n_per_group=2000, follow_up=50)
    assert found["events_expected"] == pytest.approx(2000 * (2 - np.exp(-0.024) - np.exp(-0.0072)))


@pytest.mark.parametrize(
    "keys",
    [
        CURED | {"n_total": 300},
        CURED | {"n_total": 300, "test": "rmst", "horizon": 20},
        CURED | {"n_total": 300, "design": "group-sequential", "looks": 2},
        SEASON | {"n_total": 8000, "hazard_ratio": 0.6, "events": 100, "follow_up": None},
    ],
)
def test_a_last_hazard_of_zero_is_simulated(keys):
    (result,) = dk.verify({k: x for k, x in keys.items() if x is not None}, runs=1500)
    assert result.outputs["simulated_power"] == pytest.approx(result.outputs["power"], abs=0.045)


def test_events_that_may_never_come_are_doubted():
    keys = SEASON | {"hazard_ratio": 0.45, "method": "integral"}
    assert "doubt" in dk.solve(**keys, n_total=2500).warning_kinds
    assert "doubt" not in dk.solve(**keys | {"follow_up": 0}, n_total=5000).warning_kinds


@pytest.mark.parametrize(
    ("change", "key"),
    [({"events": 60, "follow_up": None}, "events"), ({"hazards2": [0, 0]}, "hazards2")],
)
def test_events_that_cannot_come_are_refused(change, key):
    with pytest.raises(dk.InvalidInputError, match=f"^{key}: "):
        outputs(SEASON, change, n_total=2000)


def test_exact_looks_need_events_that_are_nearly_sure():
    keys = SEASON | {"method": "binomial", "design": "group-sequential", "looks": 2}
    with pytest.raises(dk.InvalidInputError, match=r"^hazards2: "):
        outputs(keys, power=0.9)
    assert outputs(keys, follow_up=None, events=35, n_total=4000)["power"] > 0.8


def cox_standard_errors(hazards, followed, rng, runs=1500):
    """Fit a Cox model to simulated subjects, of whom the first half are in group 1."""
    times = rng.exponential(1 / hazards, (runs, hazards.size))
    order = np.argsort(-times, axis=1)
    died, treated = np.take_along_axis(times, order, axis=1) < followed, order < hazards.size / 2
    first, second = np.cumsum(treated, axis=1), np.cumsum(~treated, axis=1)
    estimate = np.zeros((runs, 1))
    for _ in range(8):
        share = first * np.exp(estimate) / (first * np.exp(estimate) + second)
        information = (died * share * (1 - share)).sum(axis=1, keepdims=True)
        estimate += (died * (treated - share)).sum(axis=1, keepdims=True) / information
    return information**-0.5


@pytest.mark.parametrize(
    ("ratio", "each", "followed"), [(0.6, 20, 30), (0.5, 30, 30), (0.4, 60, 0.8)]
)
def test_the_doubt_about_a_width_gives_that_of_a_cox_model(ratio, each, followed):
    keys = {"test": "log-rank", "method": "freedman", "hazard2": 1, "hazard_ratio": ratio}
    keys |= {"accrual_time": 0, "follow_up": followed, "n_per_group": each}
    result = dk.solve(**keys, solve="error_factor")
    (factor,) = (x.figures["factor"] for x in result.notices if "factor" in x.figures)
    errors = cox_standard_errors(np.repeat([ratio, 1], each), followed, np.random.default_rng(0))
    assert np.log(factor) / 1.96 == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.02)


@pytest.mark.parametrize(
    "change", [{"method": "integral"}, {"delay": 2}, {"power": None, "n_total": 200}]
)
def test_an_error_asks_only_for_what_is_missing(change):
    keys = {"test": "log-rank", "median2": 9, "hazard_ratio": 0.6, "power": 0.9}
    with pytest.raises(dk.InvalidInputError) as caught:
        outputs(keys, change)
    assert "survival" not in str(caught.value)
    named = {key: 12 for key in ("accrual_time", "follow_up") if key in str(caught.value)}
    assert outputs(keys, change, named)["n_total"] > 0


def test_a_baseline_that_was_forgotten_is_offered_in_each_form():
    keys = {"test": "log-rank", "hazard_ratio": 0.7, "accrual_time": 12, "follow_up": 12}
    with pytest.raises(dk.UnreachableError, match="hazard2"):
        outputs(keys, events=300, power=0.9)


LANDMARK = {"test": "log-rank", "survival2": 0.75, "survival1": 0.9, "at_time": 6}
ONE_ARM = {"test": "one-arm-survival", "survival": 0.7, "survival0": 0.5, "at_time": 6}


def test_everyone_is_followed_to_the_landmark():
    result = dk.solve(**LANDMARK, events=27)  # 27 / (0.25 + 0.1) is 77.1 a group
    assert result.outputs["n_per_group"] == 78
    assert "assumption" in result.warning_kinds


@pytest.mark.parametrize(
    "keys",
    [
        LANDMARK,
        LANDMARK | {"method": "integral", "ratio": 2, "dropout": 0.1},
        LANDMARK | {"method": "lachin-foulkes"},
        LANDMARK | {"design": "group-sequential", "looks": 3},
        LANDMARK | {"design": "cluster", "cluster_size": 10, "icc": 0.02},
        LANDMARK | {"test": "rmst", "horizon": 6},
        ONE_ARM,
    ],
)
def test_a_landmark_alone_is_a_study_that_all_enter_at_once(keys):
    alone = outputs(keys, power=0.9)
    timed = outputs(keys, power=0.9, accrual_time=0, follow_up=6)
    assert (alone["n_total"], alone["power"]) == pytest.approx((timed["n_total"], timed["power"]))


@pytest.mark.parametrize("keys", [LANDMARK | {"test": "rmst", "horizon": 5}, ONE_ARM])
def test_a_landmark_alone_is_simulated_but_dates_no_looks(keys):
    (result,) = dk.verify(keys | {"power": 0.8}, runs=1500)
    assert result.outputs["simulated_power"] == pytest.approx(0.8, abs=0.05)
    with pytest.raises(dk.InvalidInputError, match=r"^at_time: "):
        outputs(keys, power=0.8, design="group-sequential", looks=2)


@pytest.mark.parametrize("change", [{"n_total": 400}, {"method": "binomial"}])
def test_a_landmark_refuses_nothing_that_its_hazard_ratio_allows(change):
    ratio = {"test": "log-rank", "hazard_ratio": np.log(0.9) / np.log(0.75)}
    found, expected = (outputs(x, change, events=40)["power"] for x in (LANDMARK, ratio))
    assert found == pytest.approx(expected)


def test_an_audit_judges_the_subjects_at_a_landmark():
    # Schoenfeld's 41.7 events, over a chance of 0.175, are 238 subjects.
    results = (dk.audit(LANDMARK | {"power": 0.9, "stated_n_total": n})[0] for n in (150, 240))
    assert [x.outputs["adequacy"] for x in results] == ["underpowered", "sufficient"]


ACCRUED = {"test": "log-rank", "hazard2": 0.03466, "hazard1": 0.01733}
ACCRUED |= {"accrual_rate": 15, "accrual_time": 18}


def test_a_rate_with_a_period_gives_the_published_follow_up():
    # The example of SAS's SEQDESIGN, as gsDesign reproduces it.
    found = outputs(ACCRUED, power=0.9, design="group-sequential", looks=4, solve="follow_up")
    assert (found["n_total"], found["follow_up"]) == pytest.approx((270, 7.13), abs=0.25)


@pytest.mark.parametrize(
    ("change", "enrolled"),
    [
        ({"accrual_rate": 15.05}, 270),
        ({"dropout": 0.15, "ratio": 2}, 270),
        ({"accrual_weights": [1, 3], "accrual_breaks": [6]}, 5 * 6 + 15 * 12),
        ({"follow_up": None, "events": 80}, 270),
        ({"design": "cluster", "cluster_size": 9, "icc": 0.02}, 270),
        ({"test": "rmst", "horizon": 12}, 270),
        ({"power_by": "simulation", "runs": 200}, 270),
    ],
)
def test_a_rate_with_a_period_is_the_number_enrolled(change, enrolled):
    keys = ACCRUED | {"follow_up": 8} | change
    assert outputs(keys) == pytest.approx(outputs(keys, accrual_rate=None, n_enrolled=enrolled))


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"n_total": 270}, "n_total"),
        ({"n1_enrolled": 100}, "n1_enrolled"),
        ({"accrual_rate": 0.1}, "accrual_rate"),
        ({"accrual_weights": [1, 2]}, "accrual_weights"),
        ({"accrual_time": None, "solve": "accrual_time", "power": 0.9}, "solve"),
        ({"accrual_rate": None, "solve": "accrual_rate", "power": 0.9}, "solve"),
    ],
)
def test_a_rate_with_a_period_leaves_no_other_size(change, key):
    with pytest.raises(dk.InvalidInputError, match=f"^{key}: [^\n]*$"):
        outputs(ACCRUED, change, follow_up=8)


def test_the_power_curve_leaves_the_size_that_a_rate_gives():
    keys = ACCRUED | {"test": "rmst", "horizon": 12, "follow_up": 8}
    for each in (keys, ACCRUED | {"follow_up": 8}):
        assert np.ptp(dk.plot(each).axes[0].lines[0].get_ydata()) > 0.1


@pytest.mark.parametrize("unknown", ["follow_up", "hazard_ratio"])
def test_a_solved_exact_test_has_its_power_when_given_back(unknown):
    keys = {"test": "log-rank", "method": "binomial", "hazard2": 0.002, "hazard_ratio": 0.5}
    keys |= {"accrual_time": 12, "follow_up": 12, "n_total": 4000}
    found = outputs(keys, {unknown: None}, power=0.62, solve=unknown)
    back = outputs(keys, {unknown: found[unknown]})
    assert (back["events"], back["power"]) == pytest.approx((found["events"], found["power"]))
    assert back["power"] >= 0.62 - 1e-9
