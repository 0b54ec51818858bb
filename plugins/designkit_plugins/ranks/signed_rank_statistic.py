"""Wilcoxon's signed-rank statistic: its distribution, and the test on simulated data."""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from designkit import Array, Numbers
from designkit_plugins.common.drawing import TIE_FACTOR
from designkit_plugins.ranks.approximations import SymmetricBeta

_ENUMERATED_BELOW = 100  # pairs
_BLOCK = 500  # rows at a time, as each holds a grid
_INTEGRATED_BELOW = 13  # pairs, below which power is integrated from the statistic's distribution


@cache
def _null_cdf(n: int) -> Array:
    """Return the null probability of a rank sum of at most w, for each w from 0."""
    probabilities = np.zeros(n * (n + 1) // 2 + 1)
    probabilities[0] = 1
    for rank in range(1, n + 1):
        probabilities[rank:] += probabilities[:-rank].copy()
    return np.cumsum(probabilities) / 2.0**n


def _large_sample_null(n: Numbers) -> SymmetricBeta:
    """Return the approximate null distribution of the rank sum."""
    variance = n * (n + 1) * (2 * n + 1) / 24
    return SymmetricBeta(n * (n + 1) / 4, variance, -(3 * n * (n + 1) - 1) / (10 * variance))


def critical_sum(n: Numbers, tail_alpha: Array) -> tuple[Array, Array]:
    """Return the greatest rank sum that is significantly low, and the level that it attains.

    The sum is negative where none is significant. In a large sample, the level is the nominal one.
    """
    n, level = map(np.array, np.broadcast_arrays(np.round(n), tail_alpha / TIE_FACTOR))
    cut = np.array(_large_sample_null(n).critical_value(level))
    for size in np.unique(n[n < _ENUMERATED_BELOW]):
        rows, cdf = n == size, _null_cdf(int(size))
        significant = np.searchsorted(cdf, level[rows], side="right")
        cut[rows], level[rows] = significant - 1, cdf[np.maximum(significant - 1, 0)]
    return cut, level


def with_few_pairs_integrated(approximate: Array, n: Array, shift: Array, cut: Array) -> Array:
    """Return the ``approximate`` power, replaced by numerical integration under 13 pairs.

    ``shift`` is the mean of the normal differences in SDs, and ``cut`` the critical rank sum.
    """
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
    """Return the z that has the exact p-value of each run's signed-rank test."""
    n, total = data.shape[1], _positive_rank_sum(data)
    null = _large_sample_null(n)
    lesser = np.minimum(total, 2 * null.mean - total).astype(int)
    tail = _null_cdf(n)[lesser] if n < _ENUMERATED_BELOW else null.cdf(lesser)
    return np.sign(total - null.mean) * -ndtri(np.clip(tail * TIE_FACTOR, 1e-300, 0.5))


def lower_limit(data: Array, tail_alpha: Array) -> Array:
    """Return each run's lower Hodges-Lehmann limit, by bisection for the least accepted shift."""
    n = data.shape[1]
    cut = np.maximum(critical_sum(n, tail_alpha)[0], 0)
    mean, error = data.mean(axis=1), data.std(axis=1, ddof=1) / np.sqrt(n)
    low, high = np.maximum(mean - 12 * error, data.min(axis=1)), mean + 2 * error
    for _ in range(9):
        middle = (low + high) / 2
        rejected = _positive_rank_sum(middle[:, None] - data) <= cut
        low, high = np.where(rejected, middle, low), np.where(rejected, high, middle)
    return (low + high) / 2
