"""Simulating the data of a trial. No power formula is used here, so that simulation checks them."""

from __future__ import annotations  # so that numpy.random is imported only to simulate

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import betaincinv, gammaincinv, logit, ndtr, ndtri, stdtr

from designkit import Array, Cohort, Numbers, Trial

# From a null value to z statistics.
Statistic: TypeAlias = Callable[[Array], Array]

check_drawable = Cohort.check_drawable
# Multiplies an exact p-value, so that one equal to alpha rejects despite rounding error.
TIE_FACTOR = 1 - 1e-11


class Sample(NamedTuple):
    """The size, mean and sum of squares of a normal sample at each look, as (runs, looks)."""

    n: Array
    mean: Array
    squares: Array  # about the mean


def whole(sizes: Sequence[Array]) -> Array:
    """Round sizes up to integers, ignoring floating-point error."""
    return np.ceil(np.asarray(sizes, dtype=float) - 1e-9).astype(np.int64)


def normal_sample(
    mean: Numbers,
    sd: Numbers,
    sizes: Sequence[Array],
    rng: np.random.Generator,
    runs: int,
    other: tuple[Numbers, Numbers, Numbers] | None = None,
) -> Sample:
    """Draw a normal sample's mean and sum of squares at each look, without drawing its subjects.

    For a mixture, ``other`` is the share, the mean and the SD of its second component.
    """
    n = whole(sizes)
    added, shape = np.diff(n, prepend=0), (runs, n.size)
    # For each component: its subjects in each stage, its mean less ``mean``, and its SD.
    components: list[tuple[Array, Numbers, Numbers]] = [(added, 0.0, sd)]
    if other:
        other_share, other_mean, other_sd = other
        others = rng.binomial(added, other_share, shape)
        components = [(added - others, 0.0, sd), (others, other_mean - mean, other_sd)]
    total = raw_squares = np.zeros(shape)
    for count, shift, spread in components:
        sums = count * shift + spread * np.sqrt(count) * rng.standard_normal(shape)
        within = 2 * spread**2 * rng.standard_gamma(np.maximum(count - 1, 0) / 2, shape)
        total = total + np.cumsum(sums, axis=1)
        raw_squares = raw_squares + np.cumsum(within + sums**2 / np.maximum(count, 1), axis=1)
    return Sample(n, mean + total / n, raw_squares - total**2 / n)


class FromTotals:
    """A mixin for a test that is simulated from a few totals, whatever the number of subjects."""

    def draws_per_run(self, trial: Trial) -> float:
        """Return about how many random values one simulated trial takes."""
        return 20


def successes(
    probability: Array, sizes: Sequence[Array], rng: np.random.Generator, runs: int
) -> tuple[Array, Array]:
    """Return the sizes at the looks, and simulated cumulative successes as (runs, looks)."""
    n = whole(sizes)
    return n, np.cumsum(rng.binomial(np.diff(n, prepend=0), probability, (runs, n.size)), axis=1)


def z_of_t(t: Array, df: Array) -> Array:
    """Return the z statistic with the same p-value as t; 0 where t is undefined."""
    return np.nan_to_num(-np.sign(t) * ndtri(stdtr(df, -np.abs(t))))


def quotient(estimate: Array, standard_error: Array) -> Array:
    """Return the estimate over its standard error; 0 where the standard error is 0."""
    return np.where(standard_error > 0, estimate / standard_error, 0.0)


def exact_error(estimate: Array, tail: Array) -> Array:
    """Return the standard error at which the estimate's z has the one-sided p-value ``tail``.

    It is infinite where that p-value is 0.5 or more.
    """
    z = -ndtri(np.maximum(tail * TIE_FACTOR, 1e-300))
    return np.where(z > 1e-6, np.abs(estimate) / z, np.inf)


def group_means(values: Array, first: Array, present: Array) -> tuple[Array, Array, Array, Array]:
    """Return the two groups' means in each run, and then their two sizes.

    ``first`` marks the subjects of group 1, and ``present`` those who are analysed.
    """
    n1, n2 = ((present & side).sum(axis=1) for side in (first, ~first))
    sum1, sum2 = ((values * (present & side)).sum(axis=1) for side in (first, ~first))
    return sum1 / n1, sum2 / n2, n1, n2


def linearised(
    values: Array, first: Array, present: Array, link: Callable[[Array], tuple[Array, Array]]
) -> Array:
    """Return each subject's score by the delta method, for a link of the group's mean.

    ``link`` returns the function, such as the logit, and its slope. In each group, the scores' mean
    is that function of the values' mean.
    """
    mean1, mean2, _, _ = group_means(values, first, present)
    means = np.where(first, mean1[:, None], mean2[:, None])
    level, slope = link(means)
    return level + slope * (values - means)


def logit_link(p: Array) -> tuple[Array, Array]:
    """Return the logit of a proportion, and its slope, for `linearised`."""
    p = np.clip(p, 1e-6, 1 - 1e-6)
    return logit(p), 1 / (p * (1 - p))


def _interpolated_quantiles(quantile: Callable[[Array], Array], level: Array) -> Array:
    """Return a distribution's quantiles at these standard normal scores, from a grid for speed."""
    grid = np.linspace(-6, 6, 481)
    return np.interp(level, grid, quantile(ndtr(grid)))


def cluster_shares(
    p: float, icc: float, sizes: Array, level: Array, rng: np.random.Generator
) -> Array:
    """Draw each cluster's share of successes, for beta risks with mean ``p`` and this ICC.

    ``level`` is each cluster's random effect, as a standard normal score.
    """
    weight = 1 / np.clip(icc, 1e-9, 1 - 1e-6) - 1
    risks = _interpolated_quantiles(lambda x: betaincinv(p * weight, (1 - p) * weight, x), level)
    return rng.binomial(sizes, np.nan_to_num(risks, nan=p)) / sizes


def cluster_counts(
    mean: float, between: float, within: float, sizes: Array, level: Array, rng: np.random.Generator
) -> Array:
    """Draw each cluster's mean count, where the clusters' rates have a gamma distribution.

    ``between`` is the squared coefficient of variation of the rates, and ``within`` the dispersion
    of the subjects about their cluster's rate. ``level`` is each cluster's random effect, as a
    standard normal score.
    """
    between, extra = max(between, 1e-9), max(within, 1e-9) / sizes
    rates = _interpolated_quantiles(lambda x: mean * between * gammaincinv(1 / between, x), level)
    return rng.poisson(rng.gamma(1 / extra, extra * rates * sizes)) / sizes
