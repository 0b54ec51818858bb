"""Binomial tails and critical values, over arrays."""

from functools import cache

import numpy as np
from scipy.special import betainc, gammaln, ndtri

from designkit import Array, Numbers

AT_MOST_ALPHA = 1 + 1e-11  # a p-value equal to alpha rejects, whatever rounding says


def without_rounding_error(count: Array) -> Array:
    """Return an expected count, made whole where only floating-point error says that it is not."""
    nearest = np.round(count)
    return np.where(np.abs(count - nearest) <= 1e-9, nearest, count)


def at_least(count: Numbers, n: Numbers, p: Numbers) -> Array:
    """P(X >= count)."""
    inside = betainc(np.maximum(count, 1), np.maximum(n - count + 1, 1), p)
    return np.where(count <= 0, 1.0, np.where(count > n, 0.0, inside))


def critical_count(n: Numbers, p: Numbers, alpha: Numbers) -> Array:
    """The least count whose upper tail is at most alpha; n + 1 where there is none."""
    shape = np.broadcast(n, p, alpha).shape
    n, p, alpha = (np.ravel(each) for each in np.broadcast_arrays(n, p, alpha))
    z, level = -ndtri(alpha), alpha * AT_MOST_ALPHA
    guess = n * p + z * np.sqrt(n * p * (1 - p)) + (1 - 2 * p) * (z * z - 1) / 6 + 0.5
    count = np.clip(np.ceil(guess), 1, n + 1)
    for step, probe in ((1, 0), (-1, -1)):
        rows = np.flatnonzero(np.isfinite(count))
        while rows.size:
            tail = at_least(count[rows] + probe, n[rows], p[rows])
            move = tail > level[rows] if step > 0 else (tail <= level[rows]) & (count[rows] > 1)
            rows = rows[move]
            count[rows] += step
    return count.reshape(shape)


@cache
def _log_factorials(bits: int) -> Array:
    return gammaln(np.arange(1.0, 2**bits + 1))


def log_choose(n: int, k: Array) -> Array:
    """For whole numbers, with k from 0 to n."""
    table = _log_factorials(int(n).bit_length())
    return table[n] - table[k] - table[n - k]


def likely_counts(n: int, p: float) -> tuple[Array, Array]:
    """The counts that hold all but 1e-13 of a binomial, and their probabilities."""
    reach = 8 * np.sqrt(n * p * (1 - p)) + 22
    counts = np.arange(max(0, int(n * p - reach)), min(n, int(n * p + reach)) + 1)
    if p in (0, 1):
        return np.array([int(n * p)]), np.ones(1)
    chances = np.exp(log_choose(n, counts) + counts * np.log(p) + (n - counts) * np.log1p(-p))
    likely = chances > 1e-15
    return counts[likely], chances[likely] / chances.sum()
