"""Simulated Poisson and negative binomial counts, and the estimates from them."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from designkit import Array, Numbers
from designkit_plugins.common.drawing import check_drawable, quotient


def draw_count_sums(
    own: Any, other: Any, mixed: Numbers, added: Array, rng: Generator, runs: int
) -> tuple[Array, Array]:
    """Draw a group's cumulative sums of counts and of their squares, as (runs, looks).

    ``added`` is the number of new subjects at each look. The share ``mixed`` of them have the
    SciPy distribution ``other`` in place of ``own``.
    """
    values = np.arange(max(own.isf(1e-10), other.isf(1e-10)) + 1)
    if values.size < added.sum():  # it is quicker to draw how often each count occurs
        pmf = (1 - mixed) * own.pmf(values) + mixed * other.pmf(values)
        frequencies = rng.multinomial(added, pmf / pmf.sum(), (runs, added.size)).cumsum(axis=1)
        return frequencies @ values, frequencies @ values**2
    check_drawable(added.sum())
    shape, ends = (runs, added.sum()), np.cumsum(added) - 1
    counts = own.rvs(shape, random_state=rng) * 1.0
    if mixed:
        counts = np.where(rng.random(shape) < mixed, other.rvs(shape, random_state=rng), counts)
    return counts.cumsum(axis=1)[:, ends], (counts**2).cumsum(axis=1)[:, ends]


def estimate_dispersion(total: Array, squares: Array, n: Array) -> Array:
    """Return a group's moment estimate of k, where the variance is mean + k mean^2."""
    mean = total / n
    variance = (squares - total * mean) / np.maximum(n - 1, 1)
    return np.maximum(quotient(variance - mean, mean**2), 0)


class FittedGroup(NamedTuple):
    """One group's exposures and estimates, with axes (runs, looks, subjects)."""

    exposure: Array
    rate: Array
    dispersion: Array

    def variance_at(self, rate: Array) -> Array:
        """Return the variance of the estimated log rate if this rate is true, as (runs, looks)."""
        mean = rate * self.exposure
        return 1 / (mean / (1 + self.dispersion * mean)).sum(axis=-1)


def draw_staggered(
    rates: Array, dispersion: Array, period: Array, dates: Array, rng: Generator
) -> FittedGroup:
    """Draw the counts of subjects who enter uniformly, and fit them at each date.

    ``rates`` is each subject's mean rate, as (runs, subjects).
    """
    check_drawable(rates.shape[1])
    if dispersion:
        rates = rates * rng.gamma(1 / dispersion, dispersion, rates.shape)
    entry = period * rng.random(rates.shape)
    exposure = np.maximum(dates[:, None] - entry[:, None], 0)
    counts = rng.poisson(rates[:, None] * np.diff(exposure, axis=1, prepend=0)).cumsum(axis=1)
    return _fit(counts, exposure, poisson=not dispersion)


def _fit(counts: Array, exposure: Array, *, poisson: bool) -> FittedGroup:
    """Estimate the dispersion by moments, and the rate by the negative binomial score."""
    total = partial(np.sum, axis=-1, keepdims=True)  # over the subjects
    rate = quotient(np.maximum(total(counts), 0.5), total(exposure))
    dispersion = np.zeros(rate.shape)
    for _ in range(0 if poisson else 2):
        mean = rate * exposure
        weight = 1 / (1 + dispersion * mean)
        excess = total(weight**2 * ((counts - mean) ** 2 - counts))
        dispersion = np.maximum(quotient(excess, total((weight * mean) ** 2)), 0)
        weight = 1 / (1 + dispersion * mean)
        weighted = quotient(total(weight * counts), total(weight * exposure))
        rate = np.where(weighted > 0, weighted, rate)
    return FittedGroup(exposure, rate, dispersion)
