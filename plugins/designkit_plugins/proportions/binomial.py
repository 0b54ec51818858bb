"""Binomial tails and critical values, over arrays."""

from functools import cache

import numpy as np
from scipy.special import betainc, gammaln, ndtri, softmax, xlog1py, xlogy

from designkit import Array, Numbers

AT_MOST_ALPHA = 1 + 1e-11  # a p-value equal to alpha rejects, whatever rounding says


def without_rounding_error(count: Array) -> Array:
    """Return the count, rounded only where it is within 1e-9 of a whole number."""
    nearest = np.round(count)
    return np.where(np.abs(count - nearest) <= 1e-9, nearest, count)


def at_least(count: Numbers, n: Numbers, p: Numbers) -> Array:
    """Return the binomial probability of at least ``count`` successes among n."""
    inside = betainc(np.maximum(count, 1), np.maximum(n - count + 1, 1), p)
    return np.where(count <= 0, 1.0, np.where(count > n, 0.0, inside))


def critical_count(n: Numbers, p: Numbers, alpha: Numbers) -> Array:
    """Return the least count whose binomial upper tail is at most alpha; n + 1 if there is none."""
    shape = np.broadcast(n, p, alpha).shape
    n, p, alpha = map(np.ravel, np.broadcast_arrays(n, p, alpha))
    z, level = -ndtri(alpha), alpha * AT_MOST_ALPHA
    # The Cornish-Fisher quantile is the start, from which each row steps up and then down.
    guess = n * p + z * np.sqrt(n * p * (1 - p)) + (1 - 2 * p) * (z * z - 1) / 6 + 0.5
    count = np.clip(np.ceil(guess), 1, n + 1)
    rows = finite = np.flatnonzero(np.isfinite(count))
    while rows.size:
        rows = rows[at_least(count[rows], n[rows], p[rows]) > level[rows]]
        count[rows] += 1
    rows = finite
    while rows.size:
        lower_rejects = at_least(count[rows] - 1, n[rows], p[rows]) <= level[rows]
        rows = rows[lower_rejects & (count[rows] > 1)]
        count[rows] -= 1
    return count.reshape(shape)


@cache
def _log_factorials(bits: int) -> Array:
    """Return a cached table of log k! for k below 2 to the power of ``bits``."""
    return gammaln(np.arange(1.0, 2**bits + 1))


def log_choose(n: int, k: Array) -> Array:
    """Return the logarithm of the binomial coefficient, for integers k from 0 to n."""
    table = _log_factorials(int(n).bit_length())
    return table[n] - table[k] - table[n - k]


def likely_counts(n: int, p: float) -> tuple[Array, Array]:
    """Return the counts that hold all but 1e-13 of a binomial, and their probabilities."""
    half_range = 8 * np.sqrt(n * p * (1 - p)) + 22
    counts = np.arange(max(0, int(n * p - half_range)), min(n, int(n * p + half_range)) + 1)
    if p in (0, 1):
        return np.array([int(n * p)]), np.ones(1)
    probabilities = np.exp(log_choose(n, counts) + counts * np.log(p) + (n - counts) * np.log1p(-p))
    likely = probabilities > 1e-15
    return counts[likely], probabilities[likely] / probabilities.sum()


def counts_around_mean(n: Array, p: Numbers, step: Array, each_way: int) -> tuple[Array, Array]:
    """Return binomial counts ``step`` apart around the mean, and probabilities that sum to 1.

    Both are (counts, scenarios). A count outside 0 to n is moved to that end, with probability 0.
    """
    lattice = np.round(n * p) + step * np.arange(-each_way, each_way + 1)[:, None]
    count = np.clip(lattice, 0, n)
    logs = xlogy(count, p) + xlog1py(n - count, -p) - gammaln(count + 1) - gammaln(n - count + 1)
    return count, softmax(np.where(count == lattice, logs, -np.inf), axis=0)
