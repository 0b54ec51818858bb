"""The Wilcoxon-Mann-Whitney statistic: its null distribution, and the test on simulated data."""

from functools import lru_cache

import numpy as np

import designkit as dk
from designkit import Array, Numbers
from designkit_plugins.common.drawing import TIE_FACTOR, exact_error
from designkit_plugins.ranks.approximations import SymmetricBeta

_ENUMERATED_BELOW, _MOST_PAIRS = 50, 100_000  # subjects in the smaller group, and pairs of subjects


def _midranks(data: Array) -> Array:
    """Return the ranks within each run, where equal values share the mean of their ranks."""
    runs, n = data.shape
    order = (np.argsort(data, axis=1) + n * np.arange(runs)[:, None]).ravel()
    in_order = data.take(order)
    is_new = np.append(True, in_order[1:] != in_order[:-1])
    is_new[::n] = True
    sorted_ranks = np.tile(np.arange(1.0, n + 1), runs)
    if not is_new.all():
        starts = np.flatnonzero(is_new)
        ties = np.diff(starts, append=data.size)
        sorted_ranks = np.repeat(sorted_ranks[starts] + (ties - 1) / 2, ties)
    ranks = np.empty(data.size)
    ranks[order] = sorted_ranks
    return ranks.reshape(runs, n)


def rank_scores(data: Array, first: Array, present: Array) -> dk.Scores:
    """Return centred midranks divided by n, with the null standard error of their difference.

    ``first`` marks group 1, and only subjects who are ``present`` are ranked. The groups' means
    differ by the estimated probability of superiority less a half.
    """
    n1, n2 = ((present & side).sum(axis=1) for side in (first, ~first))
    n = (n1 + n2)[:, None]
    centred = (_midranks(np.where(present, data, np.inf)) - (n + 1) / 2) / n * present
    variance = np.einsum("rm,rm->r", centred, centred) / (n1 + n2 - 1)
    return dk.Scores(centred, np.sqrt(variance * (1 / n1 + 1 / n2)))


def _is_enumerated(n1: Numbers, n2: Numbers) -> Array:
    """Return where the groups are small enough to use U's exact null distribution."""
    return (np.minimum(n1, n2) < _ENUMERATED_BELOW) & (n1 * n2 <= _MOST_PAIRS)


@lru_cache(maxsize=256)
def _null_cdf(n1: int, n2: int) -> Array:
    """Return P(U <= u) for Mann and Whitney's U under the null, without ties, up to its median."""
    small, large = sorted((n1, n2))
    size = n1 * n2 // 2 + 1
    probabilities = np.zeros(size + small)
    probabilities[0] = 1
    # The generating function is the product of (1 - q^(large + i)) / (1 - q^i).
    for i in range(1, small + 1):
        probabilities[large + i :] -= probabilities[: -large - i].copy()
        by_remainder = probabilities[: probabilities.size // i * i].reshape(-1, i)
        by_remainder[:] = np.cumsum(by_remainder, axis=0) * (i / (large + i))
    return np.cumsum(probabilities[:size])


def _large_sample_null(n1: Numbers, n2: Numbers) -> SymmetricBeta:
    """Return the approximate null distribution of U, without ties."""
    n, pairs = n1 + n2, n1 * n2
    kurtosis = -1.2 * (n / pairs - 1 / (n + 1))
    return SymmetricBeta(pairs / 2, pairs * (n + 1) / 12, kurtosis)


def critical_u(n1: Array, n2: Array, tail_alpha: Array) -> Array:
    """Return the greatest U that is significantly low; negative where there is none.

    Effective sizes need not be whole. They get the critical z of the nearest whole sizes.
    """
    whole1, whole2 = (np.maximum(np.round(n), 1) for n in (n1, n2))
    own, nearest = _large_sample_null(n1, n2), _large_sample_null(whole1, whole2)
    cut = _whole_critical_u(whole1, whole2, tail_alpha)
    distance = (nearest.mean - cut - 0.5) * np.sqrt(own.variance / nearest.variance)
    return np.where(cut < 0, cut, np.maximum(own.mean - distance - 0.5, 0))


def _whole_critical_u(n1: Array, n2: Array, tail_alpha: Array) -> Array:
    """Return the greatest U that is significantly low, for whole sizes; negative if none is."""
    n1, n2, level = np.broadcast_arrays(n1, n2, tail_alpha / TIE_FACTOR)
    cut = np.array(_large_sample_null(n1, n2).critical_value(level))
    rows = np.flatnonzero(_is_enumerated(n1, n2))
    rows = rows[np.lexsort((n1.flat[rows], n2.flat[rows]))]
    changes = np.flatnonzero((np.diff(n1.flat[rows]) != 0) | (np.diff(n2.flat[rows]) != 0))
    for alike in np.split(rows, changes + 1) if rows.size else ():
        cdf = _null_cdf(int(n1.flat[alike[0]]), int(n2.flat[alike[0]]))
        cut.flat[alike] = np.searchsorted(cdf, level.flat[alike], side="right") - 1
    return cut


def with_exact_standard_error(scores: dk.Scores, first: Array, present: Array) -> dk.Scores:
    """Return the scores with the standard error at which z has the exact test's p-value.

    If any subject is not ``present``, the scores are returned unchanged.
    """
    if not present.all():
        return scores
    n1, n2 = int(first.sum()), int((~first).sum())
    excess = np.abs(scores.values @ np.where(first, 1 / n1, -1 / n2))
    u = np.round((0.5 - excess) * n1 * n2).astype(int).clip(0, n1 * n2 // 2)
    tail = _null_cdf(n1, n2)[u] if _is_enumerated(n1, n2) else _large_sample_null(n1, n2).cdf(u)
    return scores._replace(standard_error=exact_error(excess, tail))
