"""Wilcoxon's signed-rank statistic: its distribution, and the test on simulated data."""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from designkit import Array, Numbers
from designkit_plugins.ranks.rank_sum_statistic import EXACT_BELOW

_BLOCK = 500  # rows at a time, as each holds a grid
_INTEGRATED_BELOW = 13  # pairs, below which power is integrated from the statistic's distribution


@cache
def _null_cdf() -> Array:
    """Return a table of the null probability of a rank sum of at most w, by n and w."""
    probabilities = np.zeros((EXACT_BELOW, EXACT_BELOW * (EXACT_BELOW - 1) // 2 + 1))
    probabilities[0, 0] = 1
    for n in range(1, EXACT_BELOW):
        probabilities[n] = (probabilities[n - 1] + np.roll(probabilities[n - 1], n)) / 2
    return np.cumsum(probabilities, axis=1)


def _null_moments(n: Numbers) -> tuple[Numbers, Array]:
    """Return the mean and the SD of the signed-rank sum under the null."""
    return n * (n + 1) / 4, np.sqrt(n * (n + 1) * (2 * n + 1) / 24)


def critical_sum(n: Array, tail_alpha: Array) -> Array:
    """Return the greatest rank sum that is significantly low; negative where there is none."""
    rows = _null_cdf()[np.minimum(n, EXACT_BELOW - 1).astype(int)]
    exact = (rows <= np.asarray(tail_alpha)[..., None]).sum(axis=-1) - 1
    mean, sd = _null_moments(n)
    return np.where(n < EXACT_BELOW, exact, np.floor(mean + ndtri(tail_alpha) * sd))


def attained_level(n: Array, tail_alpha: Array) -> Array:
    """Return the one-sided level that the exact test attains; in a large sample, the nominal."""
    small = np.minimum(n, EXACT_BELOW - 1).astype(int)
    cut = np.maximum(critical_sum(small, tail_alpha), 0).astype(int)
    return np.where(n < EXACT_BELOW, _null_cdf()[small, cut], tail_alpha)


def with_few_pairs_integrated(approximate: Array, n: Array, shift: Array, cut: Array) -> Array:
    """Return the approximate power, replaced by the statistic's own tail where pairs are few."""
    power, n, shift, cut = map(np.array, np.broadcast_arrays(approximate, n, shift, cut))
    few = np.flatnonzero(n < _INTEGRATED_BELOW)
    for start in range(0, few.size, _BLOCK):
        rows = few[start : start + _BLOCK]
        power.flat[rows] = _rank_sum_cdf(n.flat[rows], shift.flat[rows], cut.flat[rows])
    return power


def _rank_sum_cdf(n: Array, shift: Array, cut: Array) -> Array:
    """Return the probability that the negative values' ranks sum to at most ``cut``.

    The n values are normal with mean ``shift`` and SD 1, and the arguments are flat arrays. The
    recursion adds the values in order of size, each as positive or as negative.
    """
    shift = shift[:, None]
    edges = np.maximum(np.abs(shift) - 4.5, 0) + np.linspace(0, 9, 121)
    positive, negative = (np.diff(ndtr(edges - each)) for each in (shift, -shift))
    most, found = int(max(cut.max(), 0)), np.zeros(n.size)
    # By the sum so far, and last for any sum: its probability, with every value under an edge.
    below = np.zeros((most + 2, *edges.shape))
    below[[0, -1]] = 1
    for rank in range(1, int(n.max()) + 1):
        middle = (below[..., 1:] + below[..., :-1]) / 2
        added = middle * positive
        added[rank:-1] += middle[: max(most + 1 - rank, 0)] * negative
        added[-1] += middle[-1] * negative
        below[..., 0], below[..., 1:] = 0, rank * np.cumsum(added, axis=-1)
        low = (below[:-1, :, -1] * (np.arange(most + 1)[:, None] <= cut)).sum(axis=0)
        found = np.where(n == rank, low / below[-1, :, -1], found)
    return found


def _positive_rank_sum(data: Array) -> Array:
    """Return each run's sum of the ranks, by absolute size, of its positive values."""
    positive = np.take_along_axis(data, np.argsort(np.abs(data), axis=1), axis=1) > 0
    return positive @ np.arange(1.0, data.shape[1] + 1)


def signed_rank_z(data: Array) -> Array:
    """Return each run's signed-rank z; in a small sample, the z with the exact p-value."""
    n, total = data.shape[1], _positive_rank_sum(data)
    mean, sd = _null_moments(n)
    if n >= EXACT_BELOW:
        return (total - mean) / sd
    tail = _null_cdf()[n, np.minimum(total, 2 * mean - total).astype(int)]
    return np.sign(total - mean) * np.maximum(-ndtri(tail), 0)


def lower_limit(data: Array, tail_alpha: Array) -> Array:
    """Return each run's lower Hodges-Lehmann limit, by bisection for the least accepted shift."""
    n = data.shape[1]
    cut = np.maximum(critical_sum(np.asarray(n), tail_alpha), 0)
    mean, error = data.mean(axis=1), data.std(axis=1, ddof=1) / np.sqrt(n)
    low, high = np.maximum(mean - 12 * error, data.min(axis=1)), mean + 2 * error
    for _ in range(9):
        middle = (low + high) / 2
        rejected = _positive_rank_sum(middle[:, None] - data) <= cut
        low, high = np.where(rejected, middle, low), np.where(rejected, high, middle)
    return (low + high) / 2
