"""The Wilcoxon-Mann-Whitney test on drawn data."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

import designkit as dk
from designkit import Array

EXACT_BELOW = 20  # subjects in a group
_MOST_PAIRS = 100_000


def rank_scores(data: Array, first: Array, present: Array) -> dk.Scores:
    """Midranks over n, whose groups' means differ by the estimate of P(better) less a half."""
    from scipy.stats import rankdata

    n1, n2 = ((present & side).sum(axis=1) for side in (first, ~first))
    n = (n1 + n2)[:, None]
    centred = (rankdata(np.where(present, data, np.inf), axis=1) - (n + 1) / 2) / n * present
    variance = (centred**2).sum(axis=1) / (n1 + n2 - 1)
    return dk.Scores(centred, np.sqrt(variance * (1 / n1 + 1 / n2)))


@lru_cache(maxsize=256)
def exact_tails(n1: int, n2: int) -> Array:
    """Under the null and without ties: for each u, the chance of at most u winning pairs."""
    small, large = sorted((n1, n2))
    chances = np.zeros(n1 * n2 + small + 1)
    chances[0] = 1
    # The generating function is the product of (1 - q^(large + i)) / (1 - q^i).
    for i in range(1, small + 1):
        chances[large + i :] -= chances[: -large - i].copy()
        for start in range(i):
            chances[start::i] = np.cumsum(chances[start::i])
        chances *= i / (large + i)
    return np.cumsum(chances[: n1 * n2 // 2 + 1])


def with_exact_error(scores: dk.Scores, first: Array, present: Array) -> dk.Scores:
    """In a small group, with the error at which z has the exact test's p-value."""
    n1, n2 = int(first.sum()), int((~first).sum())
    if min(n1, n2) >= EXACT_BELOW or n1 * n2 > _MOST_PAIRS or not present.all():
        return scores
    excess = np.abs(scores.values[:, first].mean(axis=1) - scores.values[:, ~first].mean(axis=1))
    z = -ndtri(
        exact_tails(n1, n2)[np.round((0.5 - excess) * n1 * n2).astype(int).clip(0, n1 * n2 // 2)]
    )
    return scores._replace(standard_error=np.where(z > 0, excess / z, np.inf))
