"""The true level of the z tests of two proportions, against a sum over every table."""

import numpy as np
import pytest
from scipy import stats
from support import DEEP

import designkit as dk
from designkit_plugins.proportions.pair_simulation import Observed

UNEQUAL = {"test": "two-proportions", "p1": 0.35, "p2": 0.12, "n1": 60, "n2": 240}


def stated_levels(result):
    return [x.figures["level"] for x in result.notices if "level" in (x.figures or ())]


def rejection_rate(keys, sign, null, scale="difference"):
    """Return one tail's level at the control's proportion, by the simulation's own statistic."""
    p2, n1, n2 = keys["p2"], keys["n1"], keys["n2"]
    p1 = {"difference": p2 + null, "ratio": p2 * null, "odds": null * p2 / (1 - p2 + null * p2)}
    chances = np.outer(
        stats.binom.pmf(range(n1 + 1), n1, p1[scale]), stats.binom.pmf(range(n2 + 1), n2, p2)
    )
    first, second = np.nonzero(chances > 1e-11)
    with np.errstate(all="ignore"):
        z = Observed(keys["method"], scale, first / n1, second / n2, n1, n2).z(np.float64(null))
    tail = keys["alpha"] / (2 if keys["alternative"] == "two-sided" else 1)
    return chances[first, second] @ (sign * z > stats.norm.isf(tail))


def true_level(keys):
    scale, margin = keys.get("scale", "difference"), keys.get("margin", 0)
    if keys["alternative"] == "equivalence":
        return max(rejection_rate(keys, sign, -sign * margin) for sign in (1, -1))
    signs = {"two-sided": (1, -1), "greater": (1,), "less": (-1,)}[keys["alternative"]]
    return sum(rejection_rate(keys, sign, margin, scale) for sign in signs)


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "unpooled", "alternative": "two-sided", "alpha": 0.01},
        {"method": "arcsine", "alternative": "greater", "n1": 240, "n2": 130, "p2": 0.12},
        {"method": "pooled", "alternative": "greater", "alpha": 0.005},
        {"method": "pooled", "alternative": "two-sided", "alpha": 0.05}
        | {"p1": 0.8, "p2": 0.5, "n1": 25, "n2": 25},
        {"method": "unpooled", "alternative": "less", "p1": 0.1, "n1": 160, "margin": 0.05},
        {"method": "unpooled", "alternative": "equivalence", "p1": 0.12, "n1": 150, "margin": 0.06},
        {"method": "unpooled", "alternative": "greater", "n1": 900, "scale": "ratio", "margin": 2},
    ],
)
def test_a_doubt_gives_the_true_level(keys):
    keys = UNEQUAL | {"alpha": 0.001} | keys
    assert stated_levels(dk.solve(**keys)) == pytest.approx([true_level(keys)], rel=0.03)


def test_a_study_has_a_doubt_if_and_only_if_its_level_is_high():
    rng, checked = np.random.default_rng(1), []
    for _ in range(1500 if DEEP else 60):
        keys = {
            "test": "two-proportions",
            "method": str(rng.choice(["pooled", "unpooled", "arcsine"])),
            "alternative": str(rng.choice(["two-sided", "greater"])),
            "alpha": rng.choice([0.001, 0.01, 0.025, 0.05]),
            "p1": 0.5,
            "p2": rng.uniform(0.05, 0.4),
            "n1": int(np.exp(rng.uniform(3.4, 6.2))),
            "n2": int(np.exp(rng.uniform(3.4, 6.2))),
        }
        result, ratio = dk.solve(**keys), true_level(keys) / keys["alpha"]
        checked.append(bool(stated_levels(result)))
        if checked[-1]:
            assert ratio > 1.1, keys
        elif "doubt" not in result.warning_kinds:
            assert ratio < 1.2, keys
    assert 0 < sum(checked) < len(checked)


def test_each_row_of_an_array_has_its_own_level():
    keys, sizes = UNEQUAL | {"method": "unpooled", "alpha": 0.01}, [240, 60, 2400, 130]
    each = [dk.solve(**keys | {"n2": n}).warnings for n in sizes]
    assert [x.warnings for x in dk.run(keys | {"n2": sizes})] == each
    assert len(set(map(tuple, each))) == len(sizes)
