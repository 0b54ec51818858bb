"""Timelines and hazards. The reference cases hold rpact's and lrstat's figures."""

import numpy as np
import pytest
from support import outputs, power

import designkit as dk

TRIAL = {"test": "log-rank", "median2": 12, "hazard_ratio": 0.65, "accrual_time": 18}
TRIAL |= {"follow_up": 12, "alternative": "less", "alpha": 0.025}
DELAYED = TRIAL | {"delay": 3, "fh_gamma": 1, "ratio": 2, "dropout_hazard": 0.005}


def test_a_weighted_test_with_looks_keeps_alpha():
    keys = DELAYED | {"events": 100, "design": "group-sequential", "timing": [0.4, 0.7, 1]}
    (result,) = dk.verify(keys | {"efficacy": "ld-pocock", "ratio": 1}, runs=20_000)
    assert result.outputs["simulated_alpha"] == pytest.approx(0.025, abs=0.004)
    assert result.outputs["verdict"] == "agrees"


@pytest.mark.parametrize("key", ["follow_up", "delay", "hazard_ratio"])
@pytest.mark.parametrize("looks", [{}, {"design": "group-sequential", "looks": 2}])
def test_each_unknown_gives_its_value_back(key, looks):
    keys = DELAYED | looks | {"n_total": 450}
    found = outputs(keys, {key: None}, power=power(keys), solve=key)
    assert found[key] == pytest.approx(keys[key], rel=1e-4)


def test_events_with_subjects_give_the_follow_up():
    found = outputs(TRIAL, follow_up=None, n_total=400, events=250)
    rng = np.random.default_rng(0)
    hazards = np.log(2) / 12 * np.repeat([0.65, 1], 500_000)
    dates = rng.uniform(0, 18, hazards.size) + rng.exponential(1 / hazards)
    assert found["study_duration"] == pytest.approx(np.quantile(dates, 250 / 400), abs=0.1)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"accrual_weights": [1, 2, 3], "accrual_breaks": [6]}, "accrual_weights"),
        ({"accrual_weights": [1, 2, 3], "accrual_breaks": [6, 6]}, "accrual_breaks"),
        ({"median2": None, "hazards2": [0.1], "hazard_breaks": [3]}, "hazards2"),
        ({"hazard_breaks": [3]}, "hazard_breaks"),
        ({"follow_up": None, "n_total": 200, "events": 300}, "events"),
        ({"follow_up": None, "events": 290, "dropout_hazard": 0.05}, "events"),
        ({"test": "rmst", "horizon": 31, "alternative": None}, "horizon"),
    ],
)
def test_an_impossible_timeline_is_refused(change, key):
    with pytest.raises(dk.InvalidInputError, match=f"^{key}: "):
        outputs(TRIAL, {"n_total": 300}, change)


def test_the_figure_has_the_timeline_with_its_looks_and_both_curves():
    keys = TRIAL | {"power": 0.9, "design": "group-sequential", "looks": 2}
    *_, timeline, survival = dk.plot(keys).axes
    dates = [line.get_xdata()[0] for line in timeline.lines[2:]]
    assert dates == pytest.approx(outputs(keys)["time_at_look"])
    assert np.interp(12, *survival.lines[1].get_data()) == pytest.approx(0.5, abs=1e-3)
