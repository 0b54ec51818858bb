"""Simulated Poisson and negative binomial counts, and the estimates from them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from designkit import Array, Numbers
from designkit_plugins.common.drawing import check_drawable, quotient


def draw_count_sums(
    distributions: tuple[Any, Any], mixed: Numbers, added: Array, rng: Generator, runs: int
) -> tuple[Array, Array]:
    """Draw a group's cumulative sums of counts and of their squares, as (runs, looks).

    ``added`` is the number of new subjects at each look. The share ``mixed`` of them have the
    second distribution.
    """
    values = np.arange(max(distribution.isf(1e-10) for distribution in distributions) + 1)
    if values.size < added.sum():  # it is quicker to draw how often each count occurs
        probabilities = (1 - mixed) * distributions[0].pmf(values) + mixed * distributions[1].pmf(
            values
        )
        frequencies = rng.multinomial(
            added, probabilities / probabilities.sum(), (runs, added.size)
        ).cumsum(axis=1)
        return frequencies @ values, frequencies @ values**2
    check_drawable(added.sum())
    shape, ends = (runs, added.sum()), np.cumsum(added) - 1
    counts = distributions[0].rvs(shape, random_state=rng) * 1.0
    if mixed:
        counts = np.where(
            rng.random(shape) < mixed, distributions[1].rvs(shape, random_state=rng), counts
        )
    return counts.cumsum(axis=1)[:, ends], (counts**2).cumsum(axis=1)[:, ends]


def estimate_dispersions(
    totals: list[Array], squares: list[Array], sizes: list[Array]
) -> list[Array]:
    """Return each group's moment estimate of k, where the variance is mean + k mean^2."""
    found = []
    for total, square, n in zip(totals, squares, sizes, strict=True):
        mean = total / n
        variance = (square - total * mean) / np.maximum(n - 1, 1)
        found.append(np.maximum(quotient(variance - mean, mean**2), 0))
    return found


class FittedGroup(NamedTuple):
    """One group's exposures and estimates, with axes (runs, looks, subjects)."""

    exposure: Array
    rate: Array
    dispersion: Array

    @classmethod
    def fitted(cls, counts: Array, exposure: Array, *, poisson: bool) -> "FittedGroup":
        """Estimate the dispersion by moments, and the rate by the negative binomial score."""

        def total(values: Array) -> Array:
            """Sum the values over the subjects."""
            return values.sum(axis=-1, keepdims=True)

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
        return cls(exposure, rate, dispersion)

    def variance_at(self, rate: Array) -> Array:
        """Return the variance of the estimated log rate if this rate is true, as (runs, looks)."""
        mean = rate * self.exposure
        return 1 / (mean / (1 + self.dispersion * mean)).sum(axis=-1)


def draw_staggered_group(
    rates: Array, dispersion: float, period: float, dates: Sequence[float], rng: Generator
) -> FittedGroup:
    """Draw the counts of subjects who enter uniformly, and fit them at each date.

    ``rates`` is each subject's mean rate, as (runs, subjects).
    """
    check_drawable(rates.shape[1])
    if dispersion:
        rates = rates * rng.gamma(1 / dispersion, dispersion, rates.shape)
    entry = period * rng.random(rates.shape)
    exposure = np.maximum(np.reshape(dates, (-1, 1)) - entry[:, None], 0)
    counts = rng.poisson(rates[:, None] * np.diff(exposure, axis=1, prepend=0)).cumsum(axis=1)
    return FittedGroup.fitted(counts, exposure, poisson=not dispersion)
