"""Simon's (1989) exact search for two-stage designs, with bounds that end it early."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import xlog1py, xlogy

from designkit import Array
from designkit_plugins.proportions.binomial import AT_MOST_ALPHA, at_least, log_choose

LARGEST = 1000  # subjects


class Rule(NamedTuple):
    """A design that stops at up to r_stage1 responses of n_stage1, and rejects above r of n."""

    expected_n_h0: float
    n: int
    n_stage1: int
    r_stage1: int
    r: int


class SearchResult(NamedTuple):
    admissible: list[Rule]  # from the minimax design to the optimal one
    complete: bool  # false if a design past the limit might be better


def rejection_probability(r1: Array, n1: Array, r: Array, n: Array, p: Array) -> Array:
    """Return the probability of over r1 responses among the first n1, and over r among all n."""
    r1, n1, r, n, p = (x[..., None] for x in np.broadcast_arrays(r1, n1, r, n, p))
    first = np.arange(np.nanmax(n1, initial=0) + 1)
    each = at_least(first, n1, p) - at_least(first + 1, n1, p)
    return (each * (first > r1) * at_least(r + 1 - first, n - n1, p)).sum(axis=-1)


class _Binomials:
    """Binomial tables by size: ``pmf[n][k]`` is P(X = k), and ``sf[n][k]`` is P(X > k)."""

    def __init__(self, p: float) -> None:
        self.p, self.pmf, self.sf = p, [np.ones(1)], [np.zeros(1)]

    def extend(self) -> None:
        """Add the tables for the next larger size."""
        n, p = len(self.pmf), self.p
        k = np.arange(n + 1)
        self.pmf.append(np.exp(log_choose(n, k) + xlogy(k, p) + xlog1py(n - k, -p)))
        self.sf.append(np.append(np.cumsum(self.pmf[-1][:0:-1])[::-1], 0))

    def rejections(self, n1: int, n: int, max_r1: int, finals: Array) -> Array:
        """Return the rejection probability for each r1 from 0 (rows) and r in ``finals``."""
        needed = np.clip(finals - np.arange(1, n1 + 1)[:, None] + 1, 0, n - n1 + 1)
        terms = self.pmf[n1][1:, None] * np.append(1.0, self.sf[n - n1])[needed]
        return np.cumsum(terms[::-1], axis=0)[::-1][: max_r1 + 1]


@lru_cache(maxsize=256)
def search(p0: float, p: float, alpha: float, power: float) -> SearchResult:
    """Return the admissible two-stage designs with this level at p0 and this power at p.

    They run from the minimax design to the optimal one, and the list is empty if no design has at
    most `LARGEST` subjects. The result also says whether the search ended before that limit.
    """
    null, true = _Binomials(p0), _Binomials(p)
    # For each n1: the highest r1 that leaves the power, and its null probability of continuing.
    max_r1, continuation = [-1], np.full(LARGEST + 1, np.inf)

    def best_rule(n1: int, n: int) -> Rule | None:
        """Return the design of these sizes with the highest r1 and r that meet alpha and power."""
        # Passing the first stage makes a high total likelier, which bounds r from below.
        lowest = int(np.count_nonzero(null.sf[n] * continuation[n1] > alpha * AT_MOST_ALPHA))
        finals = np.arange(lowest, max_r1[n] + 1)
        if not finals.size:
            return None
        fits = true.rejections(n1, n, max_r1[n1], finals) >= power
        fits &= null.rejections(n1, n, max_r1[n1], finals) <= alpha * AT_MOST_ALPHA
        first_limits, columns = np.nonzero(fits & (finals >= np.arange(max_r1[n1] + 1)[:, None]))
        if not first_limits.size:
            return None
        r1 = int(first_limits[-1])
        return Rule(n1 + float(null.sf[n1][r1]) * (n - n1), n, n1, r1, int(finals[columns[-1]]))

    improving: list[Rule] = []
    for n in range(1, LARGEST + 1):
        null.extend()
        true.extend()
        max_r1.append(int(np.count_nonzero(true.sf[n] >= power)) - 1)
        continuation[n] = null.sf[n][max_r1[n]] if max_r1[n] >= 0 else np.inf
        if not _power_is_attainable(n, null, true, alpha, power):
            continue
        best = improving[-1].expected_n_h0 if improving else np.inf
        sizes = np.arange(1, n)
        least = sizes + continuation[sizes] * (n - sizes)  # no design with this n1 expects fewer
        if improving and not np.any(least < best):
            return SearchResult(_admissible(improving), True)
        found = None
        for n1 in sizes[np.argsort(least)].tolist():
            if not least[n1 - 1] < best:
                break
            rule = best_rule(n1, n)
            if rule and rule.expected_n_h0 < best:
                found, best = rule, rule.expected_n_h0
        if found:
            improving.append(found)
    return SearchResult(_admissible(improving), False)


def _power_is_attainable(
    n: int, null: _Binomials, true: _Binomials, alpha: float, power: float
) -> bool:
    """Return whether the most powerful (randomised) test of n subjects has the power."""
    cut = int(np.count_nonzero(null.sf[n] > alpha))
    share = min((alpha - null.sf[n][cut]) / max(null.pmf[n][cut], 1e-300), 1)
    return bool(true.sf[n][cut] + share * true.pmf[n][cut] >= power - 1e-12)


def _admissible(improving: list[Rule]) -> list[Rule]:
    """Return the designs that minimise a mix of maximum and expected size (Jung et al. 2004)."""
    hull: list[Rule] = []
    for rule in improving:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) > _slope(hull[-1], rule):
            hull.pop()
        hull.append(rule)
    return hull


def _slope(first: Rule, second: Rule) -> float:
    """Return the change in expected size per subject of maximum size, between two designs."""
    return (second.expected_n_h0 - first.expected_n_h0) / (second.n - first.n)
