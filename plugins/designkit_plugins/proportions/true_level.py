"""The true level of a z test of two proportions, by enumerating the counts of both groups.

Unequal groups or a margin make the statistic skewed, so that one tail rejects too often. A short
series finds the scenarios in which that may matter, as an enumeration is too slow for every one.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtr

from designkit import Array, Numbers
from designkit_plugins.proportions.binomial import at_least, counts_around_mean

# The z statistic, from the observed p1 and p2, the sizes n1 and n2, and the null value.
Statistic: TypeAlias = Callable[[Array, Array, Array, Array, Array], Array]

_MOST_STEPS = 60  # the counts of the smaller group that are summed, on each side of its mean
_BLOCK = 2000  # scenarios at a time, as each holds a row of counts
_REACH = 4  # SDs beyond the critical z, outside which a count is too rare to matter
# The slope of the estimated standard error in the contrast, as a share of the contrast's skewness.
# A score test estimates it under the null hypothesis, where it does not move with the contrast.
_ERROR_SLOPES = {"unpooled": 1 / 2, "arcsine": 1 / 4}


class Tail(NamedTuple):
    """A one-sided z test of two groups, with proportions at which its null hypothesis is true."""

    p1: Array
    p2: Array
    n1: Array
    n2: Array
    null: Array
    critical: Array  # the z that must be passed, which is positive for either side

    def screening_level(self, sign: int, method: str, weight2: Numbers) -> Array:
        """Return a rough level of the test of p1 - ``weight2`` p2, by Cornish and Fisher's series.

        ``sign`` is the side that rejects. For the Wald and arcsine tests, the boundary is also
        moved in by half a count, which is about the most that whole counts can add.
        """
        p1, p2, n1, n2, _, z = self
        first, second = p1 * (1 - p1) / n1, weight2**2 * p2 * (1 - p2) / n2
        se = np.sqrt(first + second)
        third_cumulant = first * (1 - 2 * p1) / n1 - weight2 * second * (1 - 2 * p2) / n2
        skewness = sign * third_cumulant / (se * se * se)
        boundary = z - skewness * (z**2 - 1) / 6
        if method in _ERROR_SLOPES:
            boundary += skewness * _ERROR_SLOPES[method] * z**2 - 0.5 / (np.minimum(n1, n2) * se)
        return ndtr(-boundary)

    def level(self, sign: int, statistic: Statistic, where: Array) -> Array:
        """Return the probability of rejecting on the side ``sign``; NaN outside ``where``."""
        where, *columns = map(np.ravel, np.broadcast_arrays(where, *self))
        level, rows = np.full(where.size, np.nan), np.flatnonzero(where)
        for start in range(0, rows.size, _BLOCK):
            block = rows[start : start + _BLOCK]
            level[block] = Tail(*(x[block] for x in columns))._enumerated(sign, statistic)
        return level

    def _enumerated(self, sign: int, statistic: Statistic) -> Array:
        """Return the level as a sum, over the smaller group's counts, of the larger one's tail."""
        p1, p2, n1, n2, null, z = self
        first_is_larger = n1 >= n2
        large, small = np.maximum(n1, n2), np.minimum(n1, n2)
        p_large, p_small = np.where(first_is_larger, (p1, p2), (p2, p1))
        span = (z + _REACH) * np.sqrt(small * p_small * (1 - p_small))
        step = np.ceil(span / _MOST_STEPS)
        counts, chances = counts_around_mean(small, p_small, step, int(np.max(span / step)) + 1)
        # The larger group's successes are counted if more of them reject, and else its failures.
        by_successes = first_is_larger == (sign > 0)

        def rejects(count: Array) -> Array:
            """Return where the test rejects, if the larger group has this count."""
            shares = np.where(by_successes, count, large - count) / large, counts / small
            observed1, observed2 = np.where(first_is_larger, shares, shares[::-1])
            return sign * statistic(observed1, observed2, n1, n2, null) > z

        # Bisection, for the least count that rejects. One more than the group means that none does.
        low, high = np.full(counts.shape, -1.0), large + np.ones(counts.shape)
        while np.any(high - low > 1):
            middle = np.ceil((low + high) / 2)
            is_enough = (middle == high) | rejects(np.minimum(middle, large))
            low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
        tails = at_least(high, large, np.where(by_successes, p_large, 1 - p_large))
        return np.sum(chances * tails, axis=0)
