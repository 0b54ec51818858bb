"""The Wilcoxon-Mann-Whitney test on drawn data."""

import numpy as np

import designkit as dk
from designkit import Array


def rank_scores(data: Array, first: Array, present: Array) -> dk.Scores:
    """Midranks over n, whose groups' means differ by the estimate of P(better) less a half."""
    from scipy.stats import rankdata

    n1, n2 = ((present & side).sum(axis=1) for side in (first, ~first))
    n = (n1 + n2)[:, None]
    centred = (rankdata(np.where(present, data, np.inf), axis=1) - (n + 1) / 2) / n * present
    variance = (centred**2).sum(axis=1) / (n1 + n2 - 1)
    return dk.Scores(centred, np.sqrt(variance * (1 / n1 + 1 / n2)))
