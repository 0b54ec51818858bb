"""Boundaries on a binomial count, and the probability of crossing them, by enumeration.

The count is always of the outcomes that favour the treatment, so a high one shows benefit.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, bdtrc, ndtr

from designkit import Array, Numbers
from designkit_plugins.interim.shared.boundaries import Boundaries
from designkit_plugins.interim.shared.crossing import Stops
from designkit_plugins.proportions.binomial import AT_MOST_ALPHA, critical_count, likely_counts


def favourable(value: Numbers, whole: Numbers, side: Numbers) -> Array:
    """Return a count or proportion where ``side`` is positive, and its complement elsewhere.

    This converts to the outcomes that favour the treatment, and also converts back.
    """
    return np.where(np.greater(side, 0), value, np.subtract(whole, value))


def look_sizes(timing: tuple[float, ...], size: Numbers) -> Array:
    """Return the size at each look along a last axis, rounded to the nearest whole number."""
    return np.floor(np.multiply.outer(size, timing) + 0.5 + 1e-9)


def _least_count(sizes: Array, share: Array, z: Array) -> Array:
    """Return the smallest count whose exact p-value is within the nominal level of z.

    Where no count is, it returns the size plus 1.
    """
    level = ndtr(-z)
    count = critical_count(sizes, share, np.clip(level, 1e-300, 1 - 1e-10))
    return np.where(level >= 1, 0, np.where(level > 0, count, sizes + 1))


class CountRule(NamedTuple):
    """Stopping boundaries as counts, with the looks along the last axis.

    A boundary that no count reaches is the size plus 1, or -1.
    """

    sizes: Array
    benefit: Array  # the least count that stops for efficacy
    harm: Array  # the greatest count that stops for harm
    futility: Array  # the greatest count that stops for futility

    @classmethod
    def of(cls, bounds: Boundaries, sizes: Array, null_share: Numbers) -> "CountRule":
        """Convert boundaries on z to counts with the same nominal levels, at these sizes."""
        null, none = np.asarray(null_share)[..., None], np.full(sizes.shape, -1)
        benefit, harm, futility = _least_count(sizes, null, bounds.efficacy), none, none
        if bounds.plan.two_sided:
            harm = sizes - _least_count(sizes, 1 - null, bounds.efficacy)
        if bounds.plan.futility != "none":
            futility = _least_count(sizes, null, np.append(bounds.futility, -np.inf)) - 1
        return cls(*(x.astype(np.int64) for x in (sizes, benefit, harm, futility)))

    def part(self, index: int | slice) -> "CountRule":
        """Return the rule with each array indexed: one scenario of several, or some looks."""
        return CountRule(*(each[index] for each in self))

    def under_null(self, *, binding: bool) -> "CountRule":
        """Return the rule from which alpha is computed, which ignores non-binding futility."""
        return self if binding else self._replace(futility=np.full(self.sizes.shape, -1))

    def stops(self, share: Numbers, count: int = 0, size: int = 0) -> Stops:
        """Return one scenario's stopping probabilities by look, at this true proportion.

        The proportion may differ by stage. The trial starts with ``count`` favourable outcomes
        out of ``size``.
        """
        found, mass, least = np.zeros((3, self.sizes.size)), np.ones(1), count
        looks = zip(*(each.tolist() for each in self), strict=True)
        shares = np.broadcast_to(share, self.sizes.shape).tolist()
        for look, (reached, benefit, harm, futility) in enumerate(looks):
            added, probabilities = likely_counts(reached - size, shares[look])
            mass, least, size = np.convolve(mass, probabilities), least + int(added[0]), reached
            # These are indices into `mass`, which starts at the count `least`.
            high, harmful = max(benefit - least, 0), max(harm + 1 - least, 0)
            low = min(max(futility + 1 - least, harmful), high)
            found[:, look] = mass[high:].sum(), mass[:harmful].sum(), mass[harmful:low].sum()
            mass, least = mass[low:high], least + low
            if not mass.size:
                break
        return Stops(*found)

    def alpha_spent(self, null_share: Numbers, binding: bool) -> Array:
        """Return one scenario's exact cumulative type I error rate at each look."""
        return np.cumsum(self.under_null(binding=binding).stops(null_share).rejections)

    def tables(self, side: float) -> dict[str, Array]:
        """Return one scenario's sizes and count boundaries by look, under their output names.

        The counts are of the outcomes that the test counts, and NaN where no count stops.
        """
        sizes = self.sizes

        def shown(counts: Array) -> Array:
            """Convert favourable counts to the test's own, with NaN where out of range."""
            possible = (counts >= 0) & (counts <= sizes)
            return np.where(possible, favourable(counts, sizes, side), np.nan)

        return {
            "n_at_look": sizes,
            "count_efficacy": shown(self.benefit),
            "count_harm": shown(self.harm),
            "count_futility": shown(np.minimum(self.futility, self.benefit - 1))[:-1],
        }


def size_table(rules: Mapping[int, CountRule], rows: int) -> Array:
    """Return the sizes at the looks as (looks, scenarios), padded with each scenario's last."""
    table = np.ones((max((rule.sizes.size for rule in rules.values()), default=1), rows))
    for row, rule in rules.items():
        table[:, row] = rule.sizes[-1]
        table[: rule.sizes.size, row] = rule.sizes
    return table


def rejections(bounds: Boundaries, counts: Array, sizes: Array, null_share: float) -> Array:
    """Return whether each simulated trial rejects, given its counts as (runs, looks).

    The columns are the plan's last looks, and a run ends at the first at which it stops. Each count
    is judged by its own p-value, so that a simulation checks the boundaries too.
    """
    level = ndtr(-bounds.efficacy[-sizes.size :]) * AT_MOST_ALPHA
    futile = ndtr(-np.append(bounds.futility, np.inf)[-sizes.size :]) * AT_MOST_ALPHA
    upper = bdtrc(counts - 1, sizes, null_share)
    p = np.minimum(upper, bdtr(counts, sizes, null_share)) if bounds.plan.two_sided else upper
    rejects = (p <= level) & (level > 0)
    return rejects[np.arange(len(counts)), (rejects | (upper > futile)).argmax(axis=1)]
