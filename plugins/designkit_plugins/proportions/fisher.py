"""The power of Fisher's exact test, by enumerating every table that is not vanishingly rare."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from designkit import Array
from designkit_plugins.proportions.binomial import AT_MOST_ALPHA, likely_counts, log_choose

_BAND = 2  # counts that are searched on either side of the approximate critical count


@lru_cache(maxsize=20_000)  # a report scans the same sizes several times
def fisher_tail(n1: int, n2: int, p1: float, p2: float, alpha: float) -> float:
    """Return the power of Fisher's one-sided exact test, in favour of p1 above p2."""
    (first, probabilities1), (second, probabilities2) = likely_counts(n1, p1), likely_counts(n2, p2)
    totals = np.arange(first[0] + second[0], first[-1] + second[-1] + 1)
    critical = _critical_counts_by_recursion(n1, n2, totals, alpha)
    if critical is None:
        critical = _critical_counts(n1, n2, totals, alpha)
    # A larger total never lowers the critical count, so each x1 rejects up to some total.
    rejecting_totals = np.searchsorted(critical, first, side="right")
    rejecting_seconds = np.clip(rejecting_totals - (first - first[0]), 0, second.size)
    cumulative2 = np.append(0, np.cumsum(probabilities2))
    return float(probabilities1 @ cumulative2[rejecting_seconds])


def _critical_counts(n1: int, n2: int, totals: Array, alpha: float) -> Array:
    """Return, for each total of successes, the least count in group 1 that is significant."""
    n = n1 + n2
    mean = totals * (n1 / n)
    sd = np.sqrt(mean * (n2 / n) * (n - totals) / (n - 1)).max()
    z = -ndtri(alpha)
    start = np.floor(mean + min(z - 1, 0) * sd - 2).astype(int)[:, None]
    width = int((np.hypot(z, 7.5) - min(z - 1, 0)) * sd + z * z / 2) + 16
    counts = start + np.arange(width)
    ways1, ways2 = (np.append(log_choose(size, np.arange(size + 1)), -np.inf) for size in (n1, n2))
    # Clipped to -1 or size + 1, an impossible count finds the -inf at the end.
    log_ways = ways1[np.clip(counts, -1, n1 + 1)]
    log_ways += ways2[np.clip(totals[:, None] - counts, -1, n2 + 1)]
    probabilities = np.exp(log_ways - log_choose(n, totals)[:, None])
    tails = np.cumsum(probabilities[:, ::-1], axis=1)
    return start[:, 0] + (tails > alpha * AT_MOST_ALPHA).sum(axis=1)


def _critical_counts_by_recursion(n1: int, n2: int, totals: Array, alpha: float) -> Array | None:
    """Return the critical counts of large tables quickly, each total's tail from the one before.

    They are sought in a band about the path of the normal approximation's critical counts. The
    result is None if any lies outside that band.
    """
    n, offsets = n1 + n2, np.arange(-_BAND, _BAND + 1)
    mean = totals * (n1 / n)
    sd = np.sqrt(mean * (n2 / n) * (n - totals) / (n - 1))
    path = np.floor(mean - ndtri(alpha) * sd + 1).astype(int)
    counts, steps = path[:, None] + offsets, np.diff(path)
    others = totals[:, None] - counts
    inside = counts.min() >= 0 and others.min() >= 0 and counts.max() <= n1 and others.max() <= n2
    if sd.min() < 2 or not inside or not np.isin(steps, (0, 1)).all():
        return None

    def hypergeometric(count: Array, total: Array) -> Array:
        return np.exp(log_choose(n1, count) + log_choose(n2, total - count) - log_choose(n, total))

    probabilities = hypergeometric(counts, totals[:, None])
    far = np.arange(path[0], min(n1, totals[0]) + 1)[: int(12 * sd[0]) + 30]
    first = hypergeometric(far, totals[0])
    # One more event lifts a count just below the path onto it; a step up the path drops a count.
    below = probabilities[:, _BAND - 1]
    lifted = below[:-1] * (n1 - path[:-1] + 1) / (n - totals[:-1])
    on_path = np.cumsum(np.append(first.sum(), lifted - steps * below[1:]))
    before = np.cumsum(probabilities, axis=1) - probabilities
    too_likely = on_path[:, None] - (before - before[:, [_BAND]]) > alpha * AT_MOST_ALPHA
    if not too_likely[:, 0].all() or too_likely[:, -1].any():
        return None
    return counts[:, 0] + too_likely.sum(axis=1)
