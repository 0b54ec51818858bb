"""Wilcoxon's signed-rank statistic: its null distribution, and the test on drawn data."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from designkit import Array, Numbers
from designkit_plugins.ranks.midranks import EXACT_BELOW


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
