"""Simulated Poisson and negative binomial counts, and the estimates from them."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import betainc, gammainc, ndtr, ndtri

from designkit import Array, Numbers
from designkit_plugins.common.drawing import check_drawable, quotient


class Counts(NamedTuple):
    """The distribution of a count: negative binomial, or Poisson if the dispersion is 0.

    It stands in for `scipy.stats`, whose import takes longer than most simulations.
    """

    mean: Array
    dispersion: Array

    def above(self, count: Array) -> Array:
        """Return the probability of more than this count."""
        if not self.dispersion:
            return gammainc(count + 1, self.mean)
        odds = self.dispersion * self.mean
        return betainc(count + 1, 1 / self.dispersion, odds / (1 + odds))

    def upper_quantile(self, tail: Numbers) -> Array:
        """Return the least count that is exceeded with at most this probability, by bisection."""
        high = np.ceil(self.mean) + np.ones_like(tail)
        while np.any(short := self.above(high) > tail):
            high = np.where(short, 2 * high, high)
        low = np.full_like(high, -1)
        for _ in range(int(np.max(high) + 1).bit_length()):
            middle = np.ceil((low + high) / 2)
            short = self.above(middle) > tail
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high

    def at_normal_scores(self, noise: Array) -> Array:
        """Return the counts that have the same quantiles as these standard normal values."""
        if np.size(self.mean) > 1:
            return self.upper_quantile(ndtr(-noise))
        least, most = self.upper_quantile(np.array([1 - 1e-12, 1e-12]))
        return least + np.searchsorted(-ndtri(self.above(np.arange(least, most + 1))), noise)

    def draw(self, shape: tuple[int, ...], rng: Generator) -> Array:
        """Draw counts: Poisson, or negative binomial if there is any dispersion."""
        if not self.dispersion:
            return rng.poisson(self.mean, shape)
        chance = 1 / (1 + self.dispersion * self.mean)
        return rng.negative_binomial(1 / self.dispersion, chance, shape)


def draw_count_sums(
    own: Counts, other: Counts, mixed: Numbers, added: Array, rng: Generator, runs: int
) -> tuple[Array, Array]:
    """Draw a group's cumulative sums of counts and of their squares, as (runs, looks).

    ``added`` is the number of new subjects at each look. The share ``mixed`` of them have the
    distribution ``other`` in place of ``own``.
    """
    most = float(np.maximum(own.upper_quantile(1e-10), other.upper_quantile(1e-10)))
    if most + 1 < added.sum():  # it is quicker to draw how often each count occurs
        values = np.arange(most + 1)
        above = (1 - mixed) * own.above(values) + mixed * other.above(values)
        pmf = np.maximum(-np.diff(above, prepend=1), 0)
        frequencies = rng.multinomial(added, pmf / pmf.sum(), (runs, added.size)).cumsum(axis=1)
        return frequencies @ values, frequencies @ values**2
    check_drawable(added.sum())
    shape, ends = (runs, added.sum()), np.cumsum(added) - 1
    counts = own.draw(shape, rng) * 1.0
    if mixed:
        counts = np.where(rng.random(shape) < mixed, other.draw(shape, rng), counts)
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
    exposure = np.maximum(dates[:, None] - entry[:, None], 0, dtype=np.float32)  # for speed
    added = np.diff(exposure, axis=1, prepend=np.float32(0))
    counts = rng.poisson(rates[:, None] * added).astype(np.float32)
    for look in range(1, dates.size):  # `cumsum` is slow along so short an axis
        counts[:, look] += counts[:, look - 1]
    return _fit(counts, exposure, poisson=not dispersion)


def _fit(counts: Array, exposure: Array, *, poisson: bool) -> FittedGroup:
    """Estimate the dispersion by moments, and the rate by the negative binomial score."""
    total = partial(np.sum, axis=-1, keepdims=True)  # over the subjects
    rate = quotient(np.maximum(total(counts), 0.5), total(exposure))
    dispersion = np.zeros_like(rate)
    for _ in range(0 if poisson else 2):
        mean = rate * exposure
        weight = 1 / (1 + dispersion * mean)
        excess = total(weight**2 * ((counts - mean) ** 2 - counts))
        dispersion = np.maximum(quotient(excess, total((weight * mean) ** 2)), 0)
        weight = 1 / (1 + dispersion * mean)
        weighted = quotient(total(weight * counts), total(weight * exposure))
        rate = np.where(weighted > 0, weighted, rate)
    return FittedGroup(exposure, rate, dispersion)
