"""Levels and powers with looks, where the split of events drifts or a trial of rates is small."""

import numpy as np
import pytest
from scipy import stats
from test_event_split import LOSSES, drawn_counts

import designkit as dk

LOOKS = {"design": "group-sequential", "timing": [0.4, 0.7, 1]}
SIZES = np.array([60, 105, 150])


@pytest.mark.parametrize("losses", [(0.3, 0.02), (0.02, 0.3)])
def test_exact_looks_follow_each_stage_of_the_trial(losses):
    keys = LOSSES | LOOKS | dict(zip(("dropout_hazard1", "dropout_hazard2"), losses, strict=True))
    result = dk.solve(**keys)
    found = result.outputs
    for ratio, key in ((0.4, "power"), (0.7, "actual_alpha")):
        counts = drawn_counts(found, ratio, losses, SIZES)
        chance = (counts <= found["count_efficacy"]).any(axis=1).mean()
        assert found[key] == pytest.approx(
            chance, abs=0.004 + 0.06 * np.sqrt(chance * (1 - chance))
        )
    doubted = [x.key for x in result.notices if x.kind == "doubt"]
    assert doubted == (["method"] if losses[0] > losses[1] else [])


@pytest.mark.parametrize(("assume", "ratio"), [("planned", 0.4), ("no-effect", 0.7)])
def test_exact_conditional_power_follows_the_stages_to_come(assume, ratio):
    keys = LOSSES | LOOKS | {"dropout_hazard1": 0.3, "dropout_hazard2": 0.02}
    plan = dk.solve(**keys).outputs
    keys |= {"test": "conditional-power", "endpoint": "log-rank", "assume": assume}
    keys |= {"events1_interim": 22, "events2_interim": 38}
    counts = drawn_counts(plan, ratio, (0.3, 0.02), SIZES)
    later = 22 + counts[:, 1:] - counts[:, :1]
    chance = (later <= plan["count_efficacy"][1:]).any(axis=1).mean()
    (result,) = dk.verify(keys, runs=1000)
    assert result.outputs["power"] == pytest.approx(chance, abs=0.03)
    assert result.outputs["simulated_power"] == pytest.approx(chance, abs=0.05)


def test_exact_looks_without_subjects_keep_the_binomial_level():
    keys = {"test": "log-rank", "method": "binomial", "hazard_ratio": 0.4, "margin": 0.7}
    keys |= {"alternative": "less", "alpha": 0.025, "events": 150}
    found = dk.solve(**keys, **LOOKS).outputs
    first = stats.binom.cdf(found["count_efficacy"][0], 60, 0.7 / 1.7)
    assert found["alpha_spent"][0] == pytest.approx(first)


@pytest.mark.parametrize(("rate_ratio", "levels"), [(0.5, [0.068]), (0.85, [])])
def test_a_small_trial_of_rates_with_looks_is_doubted(rate_ratio, levels):
    """The level of 0.068 is from a simulation apart from designkit."""
    keys = {"test": "rates", "rate2": 2, "dispersion": 0.5, "accrual_time": 2, "follow_up": 0.5}
    keys |= {"power": 0.8, "design": "group-sequential", "looks": 3, "efficacy": "pocock"}
    notices = dk.solve(**keys, rate_ratio=rate_ratio).notices
    found = [x.figures["level"] for x in notices if x.kind == "doubt"]
    assert found == pytest.approx(levels, abs=0.006)
