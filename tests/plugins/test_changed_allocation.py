"""Conditional power where the allocation changes, against whole trials with that interim result."""

import numpy as np
import pytest
from scipy import stats

import designkit as dk

LOOK = {"test": "conditional-power", "alternative": "greater", "alpha": 0.025, "n1": 40, "n2": 40}


def whole_trials(shift, sd1, seen, keeps):
    """Draw first stages under the planned effect, and complete those that ``keeps`` accepts."""
    rng, groups = np.random.default_rng(5), ((shift, sd1), (0, 1))
    early = [rng.normal(*group, (30_000, n)) for group, n in zip(groups, seen, strict=True)]
    kept = keeps(*early)
    return [
        np.hstack([x[kept], rng.normal(*group, (kept.sum(), 40 - x.shape[1]))])
        for x, group in zip(early, groups, strict=True)
    ]


@pytest.mark.parametrize("seen", [(30, 10), (10, 30)])
def test_an_area_under_the_curve(seen):
    def keeps(cases, controls):
        return abs((cases[:, :, None] > controls[:, None]).mean(axis=(1, 2)) - 0.56) < 0.02

    cases, controls = whole_trials(2**0.5 * stats.norm.ppf(0.68), 1, seen, keeps)
    in_order = cases[:, :, None] > controls[:, None]
    variance = sum(in_order.mean(axis=k).var(axis=1, ddof=1) / 40 for k in (1, 2))  # DeLong's
    true = np.mean(in_order.mean(axis=(1, 2)) - 0.5 > 1.96 * np.sqrt(variance))
    keys = {"endpoint": "roc", "auc": 0.68, "auc_interim": 0.56}
    (result,) = dk.verify(LOOK | keys | {"n1_interim": seen[0], "n2_interim": seen[1]}, runs=4000)
    assert result.outputs["simulated_power"] == pytest.approx(true, abs=0.035)
    assert result.outputs["power"] == pytest.approx(true, abs=0.06)


def test_means_with_unequal_variances():
    def keeps(first, second):
        return abs(first.mean(axis=1) - second.mean(axis=1) - 0.4) < 0.08

    first, second = whole_trials(1, 2, (30, 10), keeps)
    true = np.mean(first.mean(axis=1) - second.mean(axis=1) > 1.96 * np.sqrt(5 / 40))
    keys = {"endpoint": "two-sample", "method": "z", "delta": 1, "sd1": 2, "sd2": 1}
    keys |= {"delta_interim": 0.4, "n1_interim": 30, "n2_interim": 10}
    (result,) = dk.verify(LOOK | keys, runs=4000)
    assert result.outputs["simulated_power"] == pytest.approx(true, abs=0.035)
    assert result.outputs["power"] == pytest.approx(true, abs=0.03)
