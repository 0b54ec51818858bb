"""Small trials of rates: the true level of the Wald test, and the counts that are drawn."""

import numpy as np
import pytest
from scipy import stats

import designkit as dk
from designkit_plugins.counts.simulation import Counts


def drawn_z(keys, ratio, runs=60_000):
    """Draw every subject at this true rate ratio, and return the Wald z against it."""
    rng, k, sizes = np.random.default_rng(0), keys["dispersion"], (keys["n1"], keys["n2"])
    rates = (ratio * keys["rate2"], keys["rate2"])
    groups = [
        rng.poisson(rng.gamma(1 / k, k * rate, (runs, n)))
        for rate, n in zip(rates, sizes, strict=True)
    ]
    means = [np.maximum(y.mean(axis=1), 0.5 / y.shape[1]) for y in groups]
    pooled = (sizes[0] * means[0] + sizes[1] * means[1]) / (sizes[0] * ratio + sizes[1])
    control = {"pooled": pooled, "control-rate": means[1]}.get(keys.get("method"))
    assumed = means if control is None else (ratio * control, control)
    variance = sum(
        (1 / at + np.maximum(y.var(axis=1, ddof=1) - mean, 0) / mean**2) / y.shape[1]
        for y, mean, at in zip(groups, means, assumed, strict=True)
    )
    return np.log(means[0] / means[1] / ratio) / np.sqrt(variance)


def figures(keys, name):
    notices = dk.solve(test="rates", rate_ratio=0.5, **keys).notices
    return [x.figures[name] for x in notices if x.kind == "doubt" and name in (x.figures or {})]


SMALL = {"rate2": 4, "dispersion": 1, "n1": 15, "n2": 15}
ONE_SIDE = {"alternative": "less", "alpha": 0.025}


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"method": "pooled", "dispersion": 2, "n1": 25, "n2": 25},
        {"method": "control-rate", "rate2": 1, "dispersion": 0.5, "n1": 30, "n2": 30}
        | {"alternative": "less", "alpha": 0.025},
        {"n2": 45, "margin": 1.3} | ONE_SIDE,
    ],
)
def test_the_level_of_a_small_trial_is_doubted_with_its_figure(change):
    keys = SMALL | change
    z = drawn_z(keys, keys.get("margin", 1))
    level = np.mean((-z if "alternative" in keys else np.abs(z)) > 1.96)
    assert figures(keys, "level") == pytest.approx([level], rel=0.1)


def test_a_larger_trial_keeps_its_level_and_is_not_doubted():
    keys = SMALL | {"n1": 100, "n2": 100, "dispersion": 0.5}
    assert np.mean(np.abs(drawn_z(keys, 1, 20_000)) > 1.96) < 0.056
    assert figures(keys, "level") == []


def test_the_coverage_of_a_small_trial_is_doubted():
    coverage = np.mean(np.abs(drawn_z(SMALL, 0.5)) < 1.96)
    found = figures(SMALL | {"solve": "error_factor"}, "coverage")
    assert found == pytest.approx([coverage], abs=0.008)


@pytest.mark.parametrize("mean", [0.01, 3.0, 5000.0])
@pytest.mark.parametrize("k", [0, 0.001, 0.7, 8])
def test_quantiles_of_counts_are_scipys(mean, k):
    known = stats.nbinom(1 / k, 1 / (1 + k * mean)) if k else stats.poisson(mean)
    noise = np.linspace(-4.5, 4.5, 19)
    expected = known.ppf(stats.norm.cdf(noise))
    for means in (np.float64(mean), np.full(noise.size, mean)):
        assert Counts(means, np.float64(k)).at_normal_scores(noise) == pytest.approx(expected)


@pytest.mark.parametrize("method", ["unpooled", "arcsine"])
def test_a_small_wald_or_arcsine_test_that_exceeds_alpha_is_doubted(method):
    first, second = np.arange(47)[:, None] / 46, np.arange(24) / 23
    if method == "unpooled":
        variance = first * (1 - first) / 46 + second * (1 - second) / 23
        z = (first - second) / np.sqrt(np.maximum(variance, 1e-12))
    else:
        z = 2 * (np.arcsin(first**0.5) - np.arcsin(second**0.5)) / np.sqrt(1 / 46 + 1 / 23)
    ones, twos = (stats.binom.pmf(np.arange(n + 1), n, 0.27) for n in (46, 23))
    assert ones @ (z > stats.norm.isf(0.01)) @ twos > 0.014
    keys = {"test": "two-proportions", "p1": 0.69, "p2": 0.27, "n1": 46, "n2": 23, "alpha": 0.01}
    assert "doubt" in dk.solve(**keys, alternative="greater", method=method).warning_kinds
    assert "doubt" not in dk.solve(**keys, alternative="greater").warning_kinds
