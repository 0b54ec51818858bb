"""Simon's (1989) search for two-stage designs. It is exact, and its bounds say when to end."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import xlog1py, xlogy

from designkit import Array
from designkit_plugins.proportions.binomial import (
    AT_MOST_ALPHA,
    at_least,
    log_choose,
)

LARGEST = 1000  # subjects


class Rule(NamedTuple):
    expected_n_h0: float
    n: int
    n_stage1: int
    r_stage1: int
    r: int


class Found(NamedTuple):
    admissible: list[Rule]  # from the minimax design to the optimal one
    complete: bool  # false if a design past the limit might be better


def chances(n: int, p: float) -> Array:
    counts = np.arange(n + 1)
    return np.exp(log_choose(n, counts) + xlogy(counts, p) + xlog1py(n - counts, -p))


def rejection_chance(r1: Array, n1: Array, r: Array, n: Array, p: Array) -> Array:
    """Of more than r1 among the first n1, and more than r among all n."""
    r1, n1, r, n, p = (x[..., None] for x in np.broadcast_arrays(r1, n1, r, n, p))
    first = np.arange(np.nanmax(n1, initial=0) + 1)
    each = at_least(first, n1, p) - at_least(first + 1, n1, p)
    return (each * (first > r1) * at_least(r + 1 - first, n - n1, p)).sum(axis=-1)


class _Binomials:
    """For each size: the chance of each count, and of more than it."""

    def __init__(self, p: float) -> None:
        self.p, self.each, self.above = p, [np.ones(1)], [np.zeros(1)]

    def extend(self) -> None:
        self.each.append(chances(len(self.each), self.p))
        self.above.append(np.append(np.cumsum(self.each[-1][:0:-1])[::-1], 0))

    def rejections(self, n1: int, n: int, most_r1: int, finals: Array) -> Array:
        """As (r1, r), for r1 from 0."""
        needed = np.clip(finals - np.arange(1, n1 + 1)[:, None] + 1, 0, n - n1 + 1)
        terms = self.each[n1][1:, None] * np.append(1.0, self.above[n - n1])[needed]
        return np.cumsum(terms[::-1], axis=0)[::-1][: most_r1 + 1]


@lru_cache(maxsize=256)
def search(p0: float, p: float, alpha: float, power: float) -> Found:
    null, true = _Binomials(p0), _Binomials(p)
    # For each n1: the highest r1 that leaves the power, and its chance of going on under the null.
    most_r1, going_on = [-1], np.full(LARGEST + 1, np.inf)
    improving: list[Rule] = []
    for n in range(1, LARGEST + 1):
        null.extend()
        true.extend()
        most_r1.append(int(np.count_nonzero(true.above[n] >= power)) - 1)
        going_on[n] = null.above[n][most_r1[n]] if most_r1[n] >= 0 else np.inf
        if not _could_reach(n, null, true, alpha, power):
            continue
        best = improving[-1].expected_n_h0 if improving else np.inf
        sizes = np.arange(1, n)
        least = sizes + going_on[sizes] * (n - sizes)  # no design with this n1 expects fewer
        if improving and not np.any(least < best):
            return Found(_admissible(improving), True)
        found = None
        for n1 in sizes[np.argsort(least)].tolist():
            if not least[n1 - 1] < best:
                break
            # Passing the first stage makes a high total likelier, which bounds r from below.
            lowest = int(np.count_nonzero(null.above[n] * going_on[n1] > alpha * AT_MOST_ALPHA))
            finals = np.arange(lowest, most_r1[n] + 1)
            rule = _best_rule(null, true, n1, n, most_r1[n1], finals, alpha, power)
            if rule and rule.expected_n_h0 < best:
                found, best = rule, rule.expected_n_h0
        improving += [found] if found else []
    return Found(_admissible(improving), False)


def _could_reach(n: int, null: _Binomials, true: _Binomials, alpha: float, power: float) -> bool:
    """Whether the most powerful test of n subjects, which randomises, has the power."""
    cut = int(np.count_nonzero(null.above[n] > alpha))
    share = min((alpha - null.above[n][cut]) / max(null.each[n][cut], 1e-300), 1)
    return bool(true.above[n][cut] + share * true.each[n][cut] >= power - 1e-12)


def _best_rule(
    null: _Binomials,
    true: _Binomials,
    n1: int,
    n: int,
    most_r1: int,
    finals: Array,
    alpha: float,
    power: float,
) -> Rule | None:
    """The highest r1 that serves, with the highest r."""
    if not finals.size:
        return None
    fits = true.rejections(n1, n, most_r1, finals) >= power
    fits &= null.rejections(n1, n, most_r1, finals) <= alpha * AT_MOST_ALPHA
    firsts, places = np.nonzero(fits & (finals >= np.arange(most_r1 + 1)[:, None]))
    if not firsts.size:
        return None
    r1 = int(firsts[-1])
    return Rule(n1 + float(null.above[n1][r1]) * (n - n1), n, n1, r1, int(finals[places[-1]]))


def _admissible(improving: list[Rule]) -> list[Rule]:
    """Those that minimise some mix of the greatest and the expected size (Jung et al. 2004)."""
    hull: list[Rule] = []
    for rule in improving:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) > _slope(hull[-1], rule):
            hull.pop()
        hull.append(rule)
    return hull


def _slope(first: Rule, second: Rule) -> float:
    return (second.expected_n_h0 - first.expected_n_h0) / (second.n - first.n)
