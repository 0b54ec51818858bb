"""Stopping rules, and the decision at a look."""

import numpy as np
import pytest
from scipy import stats
from support import outputs

import designkit as dk

LOOK = {"test": "conditional-power", "design": "group-sequential", "looks": 3}
ENDPOINTS = [
    ({"endpoint": "z-mean", "sd": 2}, "n", "delta", 0),
    ({"endpoint": "two-sample", "sd": 2}, "n_total", "delta", 0),
    ({"endpoint": "log-rank"}, "events", "hazard_ratio", 1),
    ({"endpoint": "rates", "rate2": 1}, "n_total", "rate_ratio", 1),
    ({"endpoint": "two-proportions", "p2": 0.4}, "n_total", "odds_ratio", 1),
]


def drawn_looks(count):
    rng = np.random.default_rng(3)
    for _ in range(count):
        keys, size, effect, null = ENDPOINTS[rng.integers(len(ENDPOINTS))]
        look, side = int(rng.integers(1, 4)), rng.choice([-1, 1])
        alternative = rng.choice(["two-sided", "greater" if side > 0 else "less"])
        keys = LOOK | keys | {"alternative": str(alternative), "alpha": 0.05, size: 600}
        keys["efficacy"] = str(rng.choice(["ld-obrien-fleming", "pocock", "ld-pocock", "none"]))
        if keys["efficacy"] == "none" or rng.random() < 0.4:
            keys |= {"futility_z": [0, 0.5], "binding": bool(rng.integers(2))}
        seen = 200 * look + 2 * int(rng.integers(-15, 15))
        keys |= {f"{size}_interim": seen, "look": "final" if look == 3 else look}
        distance = side * rng.normal(2, 1) / np.sqrt(seen) * (2 if null else 3)
        keys[f"{effect}_interim"] = np.exp(distance) if null else distance
        yield keys | {effect: np.exp(0.3 * side) if null else 0.3 * side}, null


def test_decision_p_value_and_intervals_never_contradict_one_another():
    decisions = set()
    for keys, null in drawn_looks(150):
        found = outputs(keys)
        decisions.add(decision := found["decision"])
        rejects, signs = decision in ("stop-efficacy", "reject"), [1, -1]
        signs = {"greater": [1], "less": [-1]}.get(keys["alternative"], signs)

        def excludes(name, found=found, null=null, signs=signs):
            ends = {1: found.get(f"{name}_lower"), -1: found.get(f"{name}_upper")}
            return any(ends[x] is not None and x * (ends[x] - null) >= 0 for x in signs)

        if found["z_observed"] > 0:
            assert excludes("repeated") == rejects, keys
        assert ("p_adjusted" in found) == (rejects or decision == "accept"), keys
        if "p_adjusted" in found:
            assert (found["p_adjusted"] <= 0.05) == rejects == excludes("effect"), keys
            assert found["effect_lower"] < found["effect_adjusted"] < found["effect_upper"], keys
    assert decisions == {"continue", "stop-efficacy", "stop-futility", "reject", "accept"}


def test_the_adjusted_p_value_against_simulated_paths():
    keys = LOOK | {"sd": 1, "n": 300, "n_interim": 200, "z_interim": 2.4, "efficacy": "pocock"}
    found = outputs(keys, alternative="greater", alpha=0.025)
    steps = np.random.default_rng(0).normal(size=(2, 2_000_000))
    first, second = steps[0], steps.sum(axis=0) / np.sqrt(2)
    share = np.mean((first >= 2.289) | (second >= 2.4))  # Pocock's constant for three looks
    assert found["p_adjusted"] == pytest.approx(share, abs=3e-4)


def test_futility_alone_tests_at_the_end():
    keys = {"test": "z-mean", "effect_size": 0.2, "n": 200, "alternative": "greater", "looks": 2}
    found = outputs(keys, design="group-sequential", efficacy="none", futility_z=[0.5])
    both = stats.multivariate_normal([-2, -2 * 2**0.5], [[1, 0.5**0.5], [0.5**0.5, 1]], seed=0)
    assert found["power"] == pytest.approx(both.cdf([-0.5, -1.644854]), abs=1e-4)


def test_futility_by_conditional_power_is_where_the_trend_gives_it():
    keys = {"test": "z-mean", "effect_size": 0.2, "power": 0.9, "alternative": "greater"}
    found = outputs(keys, design="group-sequential", timing=[0.4, 1], futility_cp=0.2)
    z, last = found["z_futility"][0], found["z_efficacy"][-1]
    assert stats.norm.cdf((z / 0.4**0.5 - last) / 0.6**0.5) == pytest.approx(0.2)


def test_the_report_of_an_interim_leads_with_the_decision():
    keys = LOOK | {"endpoint": "log-rank", "hazard_ratio": 0.7, "events": 300}
    text = dk.paragraph(keys | {"events_interim": 205, "hazard_ratio_interim": 0.6})
    assert text.startswith("At look 2 of 3")
    assert "stop for efficacy" in text.split(". ")[0]
