"""The doubts about a variance that is estimated from few clusters or few events."""

import numpy as np
import pytest
from scipy.special import ndtri

import designkit as dk

_RUNS = 100_000


def _doubts(keys):
    (result,) = dk.run(keys)
    assert not result.error
    return [x.figures for x in result.notices if x.kind == "doubt"]


def _figure(keys, name):
    (found,) = (x[name] for x in _doubts(keys) if name in x)
    return found


def _survey(n, design_effect, **keys):
    design = {"design": "survey", "design_effect": design_effect}
    return {"test": "z-mean", "sd": 1, "n": n} | design | keys


def _means_and_errors(clusters, size, icc):
    """Draw samples with an SD of 1, and give each the design effect that its clusters show."""
    rng, n = np.random.default_rng(1), clusters * size
    data = np.sqrt(icc) * rng.standard_normal((_RUNS, clusters, 1))
    data = data + np.sqrt(1 - icc) * rng.standard_normal((_RUNS, clusters, size))
    effect = size * data.mean(axis=2).var(axis=1, ddof=1) / data.var(axis=(1, 2), ddof=1)
    return data.mean(axis=(1, 2)), np.sqrt(effect / n)


@pytest.mark.parametrize(("clusters", "alpha"), [(8, 0.05), (15, 0.01)])
def test_the_level_of_a_z_test_from_few_clusters(clusters, alpha):
    means, errors = _means_and_errors(clusters, 2, icc=0.2)
    level = np.mean(np.abs(means) > -ndtri(alpha / 2) * errors)
    keys = _survey(2 * clusters, 1.2, delta=1, alpha=alpha)
    assert _figure(keys, "level") == pytest.approx(level, abs=4 * np.sqrt(level / _RUNS))


def test_the_power_of_a_z_test_from_few_clusters():
    means, errors = _means_and_errors(6, 3, icc=0.9)
    power = np.mean(np.abs(means + 1) > 1.96 * errors)
    assert _figure(_survey(18, 2.8, delta=1), "better") == pytest.approx(power, abs=0.006)


def test_the_coverage_of_a_z_interval_from_few_clusters():
    means, errors = _means_and_errors(6, 2, icc=0.2)
    coverage = np.mean(np.abs(means) < 1.96 * errors)
    keys = _survey(12, 1.2, solve="half_width")
    assert _figure(keys, "coverage") == pytest.approx(coverage, abs=0.004)


def test_the_width_of_a_z_interval_from_few_clusters():
    widening = _means_and_errors(6, 3, icc=1)[1].mean() / np.sqrt(3 / 18) - 1
    keys = _survey(18, 3, solve="half_width")
    assert _figure(keys, "widening") == pytest.approx(widening, abs=0.002)


@pytest.mark.parametrize("n", [400, 10**9])
@pytest.mark.parametrize("design_effect", [0.5, 1, 1.2, 3])
def test_many_clusters_raise_no_doubt(n, design_effect):
    assert not _doubts(_survey(n, design_effect, delta=4 / n**0.5))


@pytest.mark.parametrize(("p", "p0", "is_lower"), [(0.05, 0.1, True), (0.55, 0.4, False)])
def test_covariates_are_doubted_where_few_events_cost_power(p, p0, is_lower):
    keys = {"test": "proportion", "design": "covariates", "r_squared": 0.6, "power": 0.9}
    keys |= {"p": p, "p0": p0}
    (result,) = dk.verify(keys, runs=4000)
    assert (result.outputs["power"] - result.outputs["simulated_power"] > 0.04) == is_lower
    assert bool(_doubts(keys)) == is_lower
