"""Wilcoxon's signed-rank statistic: its null distribution, and the test on drawn data."""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from designkit import Array, Numbers
from designkit_plugins.ranks.rank_sum_statistic import EXACT_BELOW

SUMMED_BELOW = 13  # pairs


@cache
def _exact_tails() -> Array:
    """Under the null, the chance of a sum of at most w, by n and w."""
    chances = np.zeros((EXACT_BELOW, EXACT_BELOW * (EXACT_BELOW - 1) // 2 + 1))
    chances[0, 0] = 1
    for n in range(1, EXACT_BELOW):
        chances[n] = (chances[n - 1] + np.roll(chances[n - 1], n)) / 2
    return np.cumsum(chances, axis=1)


def _null_moments(n: Numbers) -> tuple[Numbers, Array]:
    return n * (n + 1) / 4, np.sqrt(n * (n + 1) * (2 * n + 1) / 24)


def critical_sum(n: Array, tail_alpha: Array) -> Array:
    """The greatest sum of ranks that is significantly low; under 0 where there is none."""
    rows = _exact_tails()[np.minimum(n, EXACT_BELOW - 1).astype(int)]
    exact = (rows <= np.asarray(tail_alpha)[..., None]).sum(axis=-1) - 1
    mean, sd = _null_moments(n)
    return np.where(n < EXACT_BELOW, exact, np.floor(mean + ndtri(tail_alpha) * sd))


def tail_level(n: Array, tail_alpha: Array) -> Array:
    """The level that the exact test's steps allow; in a large sample, the level itself."""
    small = np.minimum(n, EXACT_BELOW - 1).astype(int)
    cut = np.maximum(critical_sum(small, tail_alpha), 0).astype(int)
    return np.where(n < EXACT_BELOW, _exact_tails()[small, cut], tail_alpha)


def chance_of_low_sum(n: Array, shift: Array, cut: Array) -> Array:
    """That the ranks of the negative values sum to at most ``cut``, for normal values of SD 1.

    The arguments are flat. Values are added in order of size, each as positive or as negative.
    """
    shift = shift[:, None]
    edges = np.maximum(np.abs(shift) - 4.5, 0) + np.linspace(0, 9, 121)
    positive, negative = (np.diff(ndtr(edges - each)) for each in (shift, -shift))
    most, found = int(max(cut.max(), 0)), np.zeros(n.size)
    # By the sum so far, and last for any sum: the chance of it, with every value under an edge.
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


def positive_sum(data: Array) -> Array:
    positive = np.take_along_axis(data, np.argsort(np.abs(data), axis=1), axis=1) > 0
    return positive @ np.arange(1.0, data.shape[1] + 1)


def signed_rank_z(data: Array) -> Array:
    """In a small sample, the z that has the exact test's p-value."""
    n, total = data.shape[1], positive_sum(data)
    mean, sd = _null_moments(n)
    if n >= EXACT_BELOW:
        return (total - mean) / sd
    tail = _exact_tails()[n, np.minimum(total, 2 * mean - total).astype(int)]
    return np.sign(total - mean) * np.maximum(-ndtri(tail), 0)


def lower_limit(data: Array, tail_alpha: Array) -> Array:
    """The least shift that the test accepts, which is Hodges and Lehmann's limit; by bisection."""
    n = data.shape[1]
    cut = np.maximum(critical_sum(np.asarray(n), tail_alpha), 0)
    mean, error = data.mean(axis=1), data.std(axis=1, ddof=1) / np.sqrt(n)
    low, high = np.maximum(mean - 12 * error, data.min(axis=1)), mean + 2 * error
    for _ in range(9):
        middle = (low + high) / 2
        rejected = positive_sum(middle[:, None] - data) <= cut
        low, high = np.where(rejected, middle, low), np.where(rejected, high, middle)
    return (low + high) / 2
