"""The exact test of a split of events, where depletion and loss move the numbers at risk."""

import numpy as np
import pytest
from scipy import stats
from support import outputs, power

import designkit as dk

EXACT = {"test": "log-rank", "method": "binomial", "alpha": 0.025}
DEPLETED = EXACT | {"vaccine_efficacy": 0.5, "vaccine_efficacy0": 0.3, "events": 307}
LOSSES = EXACT | {"hazard_ratio": 0.4, "margin": 0.7, "alternative": "less", "events": 150}
LOSSES |= {"hazard2": 0.1, "accrual_time": 0.5, "follow_up": 1}
UNEQUAL = EXACT | {"vaccine_efficacy": 0.6, "vaccine_efficacy0": 0.3, "events": 154}
UNEQUAL |= {"survival2": 0.99, "at_time": 12, "accrual_time": 6, "follow_up": 12, "loss_time": 12}


def drawn_counts(plan, ratio, losses, sizes, runs=2500):
    """Draw every subject of a trial like LOSSES, and count group 1's events at each total."""
    rng, first = np.random.default_rng(0), np.arange(plan["n_total"]) < plan["n1"]
    hazard, loss = np.where(first, 0.1 * ratio, 0.1), np.where(first, *losses)
    shape = (runs, first.size)
    dates = rng.exponential(1 / (hazard + loss), shape) + rng.uniform(0, 0.5, shape)
    dates[rng.random(shape) > hazard / (hazard + loss)] = np.inf
    return first[np.argsort(dates, axis=1)[:, : sizes[-1]]].cumsum(axis=1)[:, np.subtract(sizes, 1)]


@pytest.mark.parametrize(
    ("keys", "key", "true", "tolerance"),
    [
        (DEPLETED | {"survival2": 0.9}, "power", 0.749, 0.01),
        (DEPLETED | {"survival2": 0.95}, "power", 0.783, 0.01),
        (DEPLETED | {"event_probability": 0.0757}, "power", 0.749, 0.01),  # as survival2 of 0.9
        (DEPLETED | {"n_total": 4058}, "power", 0.749, 0.01),  # the same
        (UNEQUAL | {"loss_probability1": 0.05, "loss_probability2": 0.15}, "power", 0.816, 0.01),
        (
            UNEQUAL | {"loss_probability1": 0.15, "loss_probability2": 0.05},
            "actual_alpha",
            0.053,
            0.004,
        ),
    ],
)
def test_figures_simulated_apart_from_designkit(keys, key, true, tolerance):
    result = dk.solve(**keys)
    assert result.outputs[key] == pytest.approx(true, abs=tolerance)
    doubted = [x.key for x in result.notices if x.kind == "doubt"]
    assert doubted == (["method"] if key == "actual_alpha" else [])


def test_unequal_groups_against_drawn_subjects():
    found = outputs(LOSSES, ratio=2, dropout_hazard1=0.2, dropout_hazard2=0.02)
    null = stats.binom(150, 1.4 / 2.4)
    for ratio, key in ((0.4, "power"), (0.7, "actual_alpha")):
        chance = (null.cdf(drawn_counts(found, ratio, (0.2, 0.02), [150])) <= 0.025).mean()
        assert found[key] == pytest.approx(chance, abs=0.015)


@pytest.mark.parametrize("key", ["hazard_ratio", "follow_up", "events"])
def test_a_solved_unknown_reaches_the_target_with_the_loss(key):
    keys = LOSSES | {"dropout_hazard2": 0.2}
    keys |= {"events": None, "n_total": 2400} if key == "follow_up" else {}
    found = outputs(keys, {key: None}, power=0.6, solve=key)
    keys |= {"follow_up": None} if key == "follow_up" else {key: found[key]}
    keys |= {"events": found["events"]}
    assert power(keys) == pytest.approx(found["power"], abs=0.005)
    assert found["power"] >= 0.6 - 1e-6
    assert power(keys | {"dropout_hazard2": None}) > found["power"] + 0.03


def test_several_arms_are_simulated_with_the_exact_test():
    """The log-rank test would keep its level here, and have far less power."""
    keys = LOSSES | {"dropout_hazard1": 0.4, "hazard_ratio": 0.55, "design": "multi-arm", "arms": 3}
    (result,) = dk.verify(keys, runs=1000)
    assert result.outputs["simulated_power"] == pytest.approx(result.outputs["power"], abs=0.05)
