"""Drawing the data of a trial. No power formula is used here."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator
from scipy.special import betaincinv, gammaincinv, ndtr, ndtri, stdtr

from designkit import Array, InvalidInputError, Numbers, Trial

# From a null value to z statistics.
Statistic: TypeAlias = Callable[[Array], Array]

MOST_SUBJECTS = 2_000_000  # where each subject is drawn


class Sample(NamedTuple):
    """A normal sample at each look, as (runs, looks)."""

    n: Array
    mean: Array
    squares: Array  # about the mean


def whole(sizes: Sequence[Array]) -> Array:
    return np.ceil(np.asarray(sizes, dtype=float) - 1e-9).astype(np.int64)


def check_drawable(subjects: Numbers) -> None:
    if subjects > MOST_SUBJECTS:
        raise InvalidInputError(
            f"this simulation draws every subject, and stops at {MOST_SUBJECTS:,} of them."
        )


def normal_sample(
    mean: Numbers,
    sd: Numbers,
    sizes: Sequence[Array],
    rng: Generator,
    runs: int,
    other: tuple[Numbers, Numbers, Numbers] | None = None,
) -> Sample:
    """Each stage's mean and sum of squares, from their exact distributions, accumulated.

    ``other`` is the share, the mean and the SD of the subjects of another kind.
    """
    n = whole(sizes)
    added = np.diff(n, prepend=0)
    others = rng.binomial(added, other[0], (runs, n.size)) if other else 0
    kinds = [(added - others, 0.0, sd), *([(others, other[1] - mean, other[2])] if other else [])]
    total = raw_squares = np.zeros((runs, n.size))
    for count, shift, spread in kinds:
        sums = count * shift + spread * np.sqrt(count) * rng.standard_normal((runs, n.size))
        within = 2 * spread**2 * rng.standard_gamma(np.maximum(count - 1, 0) / 2, (runs, n.size))
        total = total + np.cumsum(sums, axis=1)
        raw_squares = raw_squares + np.cumsum(within + sums**2 / np.maximum(count, 1), axis=1)
    return Sample(n, mean + total / n, raw_squares - total**2 / n)


class FromTotals:
    """For a test whose shortcut draws a few totals, whatever the number of subjects."""

    def draws_per_run(self, trial: Trial) -> float:
        return 20


def successes(
    chance: Array, sizes: Sequence[Array], rng: Generator, runs: int
) -> tuple[Array, Array]:
    """The size, and the count of successes as (runs, looks)."""
    n = whole(sizes)
    return n, np.cumsum(rng.binomial(np.diff(n, prepend=0), chance, (runs, n.size)), axis=1)


def z_of_t(t: Array, df: Array) -> Array:
    """The z with the same p-value; 0 where there are too few data for a test."""
    return np.nan_to_num(-np.sign(t) * ndtri(stdtr(df, -np.abs(t))))


def quotient(estimate: Array, standard_error: Array) -> Array:
    """A z statistic; 0 where the data have no variance to test against."""
    return np.where(standard_error > 0, estimate / standard_error, 0.0)


def group_means(values: Array, first: Array, present: Array) -> tuple[Array, Array, Array, Array]:
    """Each group's mean in each run, and then each group's size."""
    n1, n2 = ((present & side).sum(axis=1) for side in (first, ~first))
    sum1, sum2 = ((values * (present & side)).sum(axis=1) for side in (first, ~first))
    return sum1 / n1, sum2 / n2, n1, n2


def linearised(
    values: Array, first: Array, present: Array, link: Callable[[Array], tuple[Array, Array]]
) -> Array:
    """Scores whose mean in each group is a function of the values' mean there.

    ``link`` gives that function and its slope.
    """
    mean1, mean2, _, _ = group_means(values, first, present)
    means = np.where(first, mean1[:, None], mean2[:, None])
    level, slope = link(means)
    return level + slope * (values - means)


def _at_levels(quantile: Callable[[Array], Array], level: Array) -> Array:
    """A distribution's quantiles at standard normal levels, by interpolation, which is quicker."""
    grid = np.linspace(-6, 6, 481)
    return np.interp(level, grid, quantile(ndtr(grid)))


def cluster_shares(p: float, icc: float, sizes: Array, level: Array, rng: Generator) -> Array:
    """The share of successes in clusters whose risks have a beta distribution."""
    weight = 1 / np.clip(icc, 1e-9, 1 - 1e-6) - 1
    risks = _at_levels(lambda x: betaincinv(p * weight, (1 - p) * weight, x), level)
    return rng.binomial(sizes, np.nan_to_num(risks, nan=p)) / sizes


def cluster_counts(
    mean: float, between: float, within: float, sizes: Array, level: Array, rng: Generator
) -> Array:
    """The mean count in clusters with gamma rates, whose squared variation is ``between``.

    ``within`` is the dispersion of the subjects about their cluster's rate.
    """
    between, extra = max(between, 1e-9), max(within, 1e-9) / sizes
    rates = _at_levels(lambda x: mean * between * gammaincinv(1 / between, x), level)
    return rng.poisson(rng.gamma(1 / extra, extra * rates * sizes)) / sizes
