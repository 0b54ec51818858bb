"""The Wilcoxon-Mann-Whitney statistic: its null distribution, and the test on simulated data."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

import designkit as dk
from designkit import Array

EXACT_BELOW = 20  # subjects in a group, below which the exact test is used
_MOST_PAIRS = 100_000


def rank_scores(data: Array, first: Array, present: Array) -> dk.Scores:
    """Return centred midranks over n, with their standard error under the null.

    The groups' means differ by the estimated probability of superiority less a half.
    """
    from scipy.stats import rankdata

    n1, n2 = ((present & side).sum(axis=1) for side in (first, ~first))
    n = (n1 + n2)[:, None]
    centred = (rankdata(np.where(present, data, np.inf), axis=1) - (n + 1) / 2) / n * present
    variance = (centred**2).sum(axis=1) / (n1 + n2 - 1)
    return dk.Scores(centred, np.sqrt(variance * (1 / n1 + 1 / n2)))


@lru_cache(maxsize=256)
def _null_cdf(n1: int, n2: int) -> Array:
    """Return P(U <= u) for Mann and Whitney's U under the null, without ties, up to its median."""
    small, large = sorted((n1, n2))
    probabilities = np.zeros(n1 * n2 + small + 1)
    probabilities[0] = 1
    # The generating function is the product of (1 - q^(large + i)) / (1 - q^i).
    for i in range(1, small + 1):
        probabilities[large + i :] -= probabilities[: -large - i].copy()
        for start in range(i):
            probabilities[start::i] = np.cumsum(probabilities[start::i])
        probabilities *= i / (large + i)
    return np.cumsum(probabilities[: n1 * n2 // 2 + 1])


def with_exact_standard_error(scores: dk.Scores, first: Array, present: Array) -> dk.Scores:
    """Return the scores with, in a small group, the error at which z has the exact p-value."""
    n1, n2 = int(first.sum()), int((~first).sum())
    if min(n1, n2) >= EXACT_BELOW or n1 * n2 > _MOST_PAIRS or not present.all():
        return scores
    excess = np.abs(scores.values[:, first].mean(axis=1) - scores.values[:, ~first].mean(axis=1))
    u = np.round((0.5 - excess) * n1 * n2).astype(int).clip(0, n1 * n2 // 2)
    z = -ndtri(_null_cdf(n1, n2)[u])
    return scores._replace(standard_error=np.where(z > 0, excess / z, np.inf))
