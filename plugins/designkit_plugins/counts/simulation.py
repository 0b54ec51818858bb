"""Counts whose exposure runs from each subject's entry to the date of the analysis."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from designkit import Array, Numbers
from designkit_plugins.common.drawing import check_drawable, quotient
from designkit_plugins.common.entry import entered_by, followed_by


def subject_information(rate: Array, dispersion: Array, period: Array, date: Numbers) -> Array:
    """On the log rate: the mean of t rate / (1 + dispersion t rate) over the exposures t."""
    shortest, width = followed_by(period, date)
    base = 1 + dispersion * rate * shortest
    x = dispersion * rate * width / base
    safe = np.maximum(x, 1e-4)
    # By its series near 0, where the closed form loses its digits.
    bend = np.where(x < 1e-4, 1 / 2 - x / 3 + x**2 / 4, (safe - np.log1p(safe)) / safe**2)
    return entered_by(period, date) * rate * (shortest + width * bend / base) / base


def sums_of_counts(
    laws: tuple[Any, Any], mixed: Numbers, added: Array, rng: Generator, runs: int
) -> tuple[Array, Array]:
    """Of the counts and of their squares, as (runs, looks), for the subjects added at each look.

    The share ``mixed`` of them have the second distribution.
    """
    values = np.arange(max(law.isf(1e-10) for law in laws) + 1)
    if values.size < added.sum():  # there are fewer kinds of subject than subjects
        chances = (1 - mixed) * laws[0].pmf(values) + mixed * laws[1].pmf(values)
        kinds = rng.multinomial(added, chances / chances.sum(), (runs, added.size)).cumsum(axis=1)
        return kinds @ values, kinds @ values**2
    check_drawable(added.sum())
    shape, ends = (runs, added.sum()), np.cumsum(added) - 1
    counts = laws[0].rvs(shape, random_state=rng) * 1.0
    if mixed:
        counts = np.where(rng.random(shape) < mixed, laws[1].rvs(shape, random_state=rng), counts)
    return counts.cumsum(axis=1)[:, ends], (counts**2).cumsum(axis=1)[:, ends]


def dispersions(totals: list[Array], squares: list[Array], sizes: list[Array]) -> list[Array]:
    """For each group, by moments: the k at which its sample variance is mean + k mean^2."""
    found = []
    for total, square, n in zip(totals, squares, sizes, strict=True):
        mean = total / n
        variance = (square - total * mean) / np.maximum(n - 1, 1)
        found.append(np.maximum(quotient(variance - mean, mean**2), 0))
    return found


class Group(NamedTuple):
    """One group's data and their fit. Subjects are on the last axis, after runs and looks."""

    exposure: Array
    rate: Array
    dispersion: Array

    @classmethod
    def fitted(cls, counts: Array, exposure: Array, *, poisson: bool) -> "Group":
        """The dispersion by moments, and the rate by the negative binomial score equation."""

        def total(values: Array) -> Array:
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
        """Of the log rate, as (runs, looks)."""
        mean = rate * self.exposure
        return 1 / (mean / (1 + self.dispersion * mean)).sum(axis=-1)


def draw_group(
    rates: Array, dispersion: float, period: float, dates: Sequence[float], rng: Generator
) -> Group:
    """``rates`` is each subject's mean rate, as (runs, subjects)."""
    check_drawable(rates.shape[1])
    if dispersion:
        rates = rates * rng.gamma(1 / dispersion, dispersion, rates.shape)
    entry = period * rng.random(rates.shape)
    exposure = np.maximum(np.reshape(dates, (-1, 1)) - entry[:, None], 0)
    counts = rng.poisson(rates[:, None] * np.diff(exposure, axis=1, prepend=0)).cumsum(axis=1)
    return Group.fitted(counts, exposure, poisson=not dispersion)
