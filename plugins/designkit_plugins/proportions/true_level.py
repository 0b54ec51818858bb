"""The true level of a z test of two proportions, as a sum over the smaller group's counts.

Unequal groups or a margin make the statistic skewed, and in a small study one count is a large step
in it. A short series finds the scenarios in which that may matter. For those, the sum has a fixed
number of terms, so that a large array stays quick.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import gammaln, logit, ndtr

from designkit import Array, Numbers

# The z statistic, from the observed p1 and p2, the sizes n1 and n2, and the null value.
Statistic: TypeAlias = Callable[[Array, Array, Array, Array, Array], Array]

_EACH_WAY = 8  # the counts that are summed, on each side of the likeliest one that rejects
_REACH = 2.8  # the SDs that they span at least, on each side
_BLOCK = 1000  # scenarios at a time, as each holds a row of counts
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
    weight2: Numbers  # to first order, the test is of p1 less this multiple of p2

    @property
    def _variances(self) -> tuple[Array, Array]:
        """Each group's part of the variance of the contrast."""
        p1, p2 = self.p1, self.p2
        return p1 * (1 - p1) / self.n1, self.weight2**2 * p2 * (1 - p2) / self.n2

    def screening_level(self, sign: int, method: str, of_log_odds: Array) -> Array:
        """Return a rough upper bound of the level on the side ``sign``, by Cornish and Fisher.

        The boundary is moved in by half a count of the larger group, which is about the most that
        whole counts can add. A continuity correction takes that back.
        """
        p1, p2, n1, n2, _, z, weight2 = self
        first, second = self._variances
        se = np.sqrt(first + second)
        third_cumulant = first * (1 - 2 * p1) / n1 - weight2 * second * (1 - 2 * p2) / n2
        skewness = sign * third_cumulant / (se * se * se)
        usual = _ERROR_SLOPES.get(method, 0)
        slope = np.where(of_log_odds, 1 / 2 - usual, usual)  # a logarithm bends as much as Wald's
        boundary = z + skewness * (slope * z**2 - (z**2 - 1) / 6)
        # A standard error that is estimated also lengthens both tails, as in Student's t.
        boundary -= slope * z**3 / 4 * (first / n1**2 + weight2**2 * second / n2**2) / se**4
        if method != "corrected":
            boundary -= 0.5 * np.minimum(1 / n1, weight2 / n2) / se
        return ndtr(-boundary)

    def level(self, sign: int, statistic: Statistic, where: Array) -> Array:
        """Return the probability of rejecting on the side ``sign``; NaN outside ``where``."""
        where, *columns = map(np.ravel, np.broadcast_arrays(where, *self))
        level, rows = np.full(where.size, np.nan), np.flatnonzero(where)
        for start in range(0, rows.size, _BLOCK):
            block = rows[start : start + _BLOCK]
            level[block] = Tail(*(x[block] for x in columns))._summed(sign, statistic)
        return level

    def _summed(self, sign: int, statistic: Statistic) -> Array:
        """Return the level as a sum, over the smaller group's counts, of the larger one's tail."""
        p1, p2, n1, n2, null, z, weight2 = self
        # Each group counts its successes if more of them reject, and else its failures.
        chances = (p1, 1 - p2) if sign > 0 else (1 - p1, p2)
        shares = np.divide(self._variances, sum(self._variances))
        groups = np.stack([(n1, n2), chances, shares], axis=1)
        first_is_larger = n1 * weight2 >= n2
        large, small = (_Count(*x) for x in np.where(first_is_larger, groups, groups[::-1]))

        def excess(of_large: Array, of_small: Array) -> Array:
            """Return by how much z passes the critical value, at the two groups' counts."""
            counted = of_large / large.n, np.clip(of_small / small.n, 0, 1)
            one, two = np.where(first_is_larger, counted, counted[::-1])
            observed = (one, 1 - two) if sign > 0 else (1 - one, two)
            return sign * statistic(*observed, n1, n2, null) - z

        # The boundary of rejection is taken to be the parabola through three of its points.
        centre, spread = small.among_rejections(z)
        gap = np.minimum(1.5 * spread, (small.n - 1) / 2)
        middle = np.clip(centre, gap + 0.5, small.n - gap - 0.5)
        nodes = middle + gap * np.array([[-1], [0], [1]])
        guess = large.mean + large.per_z * (z - (nodes - small.mean) / small.per_z)
        low, mid, high = _secant_step(lambda count: excess(count, nodes), guess, large)
        # The steps are uneven, as even ones could keep time with the larger group's whole counts.
        step = np.maximum(_REACH * spread / _EACH_WAY, 1)
        counts = np.round(middle) + np.round(step * np.arange(-_EACH_WAY, _EACH_WAY + 1)[:, None])
        x = (counts - middle) / gap
        boundary = mid + x * ((high - low) / 2 + x * ((high + low) / 2 - mid))
        # The test itself decides on the whole count that is nearest to the parabola.
        nearest = np.clip(np.round(boundary), 0, large.n)
        tails = large.more_than(nearest - (excess(nearest, counts) > 0))
        return np.sum(np.gradient(counts, axis=0) * small.probability(counts) * tails, axis=0)


class _Count(NamedTuple):
    """One group's binomial count, which raises z."""

    n: Array
    p: Array
    share: Array  # of the variance of z

    @property
    def mean(self) -> Array:
        return self.n * self.p

    @property
    def sd(self) -> Array:
        return np.sqrt(self.mean * (1 - self.p))

    @property
    def per_z(self) -> Array:
        """The rise in the count that raises z by about 1."""
        return self.sd / np.sqrt(self.share)

    def among_rejections(self, critical: Array) -> tuple[Array, Array]:
        """Return about the mean and the SD of the count, in the studies that reject."""
        overshoot = 1 / (1 + critical)  # both the mean and the SD of a normal z beyond that value
        deviate = (critical + overshoot) * np.sqrt(self.share)
        mean = self.mean + deviate * self.sd + (1 - 2 * self.p) * deviate**2 / 6
        return mean, self.sd * np.sqrt(1 - self.share + self.share * overshoot**2)

    def probability(self, count: Array) -> Array:
        """Return the probability of a whole count, which is 0 outside 0 to n."""
        logs = count * logit(self.p) - gammaln(count + 1) - gammaln(self.n - count + 1)
        return np.exp(logs + (gammaln(self.n + 1) + self.n * np.log1p(-self.p)))

    def more_than(self, count: Array) -> Array:
        """Return the upper tail, by Wilson and Hilferty's cube roots of the equivalent F ratio.

        That is several times as quick as the incomplete beta function.
        """
        inside = np.clip(count, 0, self.n - 1)
        above, below = 1 / (9 * (inside + 1)), 1 / (9 * (self.n - inside))
        root = np.cbrt(below / above * (1 / self.p - 1))
        tail = ndtr((1 - below - (1 - above) * root) / np.sqrt(above * root**2 + below))
        return np.where(count < 0, 1.0, tail * (count < self.n))


def _secant_step(excess: Callable[[Array], Array], guess: Array, group: _Count) -> Array:
    """Return about the count of this group at which ``excess``, which is in units of z, is 0."""
    inside = 0.25, group.n - 0.25  # where every statistic is finite
    first = np.clip(guess, *inside)
    before = excess(first)
    second = np.clip(first - before * group.per_z, *inside)
    after = excess(second)
    has_moved = np.abs(after - before) > 1e-9
    return second - after * np.where(has_moved, (second - first) / (after - before), group.per_z)
