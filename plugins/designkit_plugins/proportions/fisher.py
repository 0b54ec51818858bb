"""The power of Fisher's exact test, by enumerating every table that is not vanishingly rare."""

import numpy as np
from scipy.special import ndtri

from designkit import Array
from designkit_plugins.proportions.binomial import AT_MOST_ALPHA, likely_counts, log_choose


def fisher_tail(n1: int, n2: int, p1: float, p2: float, alpha: float) -> float:
    """The chance of rejecting at a one-sided level, in favour of p1 above p2."""
    (first, chances1), (second, chances2) = likely_counts(n1, p1), likely_counts(n2, p2)
    totals = np.arange(first[0] + second[0], first[-1] + second[-1] + 1)
    critical = _critical_counts(n1, n2, totals, alpha)
    # A larger total never lowers the critical count, so each x1 rejects up to some total.
    rejecting_totals = np.searchsorted(critical, first, side="right")
    rejecting_seconds = np.clip(rejecting_totals - (first - first[0]), 0, second.size)
    return float(chances1 @ np.concatenate([[0], np.cumsum(chances2)])[rejecting_seconds])


def _critical_counts(n1: int, n2: int, totals: Array, alpha: float) -> Array:
    """For each total, the least count in group 1 whose hypergeometric tail is at most alpha."""
    n = n1 + n2
    mean = totals * (n1 / n)
    sd = np.sqrt(mean * (n2 / n) * (n - totals) / (n - 1)).max()
    z = -ndtri(alpha)
    start = np.floor(mean + min(z - 1, 0) * sd - 2).astype(int)[:, None]
    width = int((np.hypot(z, 7.5) - min(z - 1, 0)) * sd + z * z / 2) + 16
    counts = start + np.arange(width)
    ways1, ways2 = (np.append(log_choose(size, np.arange(size + 1)), -np.inf) for size in (n1, n2))
    # Clipped to -1 or size + 1, an impossible count finds the -inf at the end.
    log_ways = (
        ways1[np.clip(counts, -1, n1 + 1)] + ways2[np.clip(totals[:, None] - counts, -1, n2 + 1)]
    )
    chances = np.exp(log_ways - log_choose(n, totals)[:, None])
    tails = np.cumsum(chances[:, ::-1], axis=1)
    return start[:, 0] + (tails > alpha * AT_MOST_ALPHA).sum(axis=1)
