"""Bayesian stopping thresholds for a binomial count, as the nominal levels that they imply."""

import attrs
import numpy as np
from scipy.special import betainc, ndtr, ndtri

from designkit import Array, Numbers
from designkit_plugins.interim.shared.plan import Plan
from designkit_plugins.proportions.binomial import AT_MOST_ALPHA, at_least


def null_probability(
    plan: Plan, count: Numbers, size: Numbers, null_share: float, side: float
) -> Array:
    """Return the posterior probability of the null hypothesis, after so many favourable outcomes.

    The prior is on the outcomes that the test counts, which are unfavourable where ``side`` is -1.
    """
    a, b = plan.prior if side > 0 else plan.prior[::-1]
    return betainc(a + count, b + np.subtract(size, count), null_share)


def with_implied_levels(plan: Plan, sizes: Array, null_share: float, side: float) -> Plan:
    """Return the plan whose nominal levels stop at the same counts as its thresholds do.

    Each level is the exact p-value of the least count that exceeds the threshold, at that size.
    """
    allowed = ndtr(-np.array(plan.efficacy_values)) / AT_MOST_ALPHA  # a tie does not exceed it
    short, enough = np.full(sizes.shape, -1.0), sizes + 1.0
    while np.any(is_open := enough - short > 1):
        middle = np.floor((short + enough) / 2)
        stops = is_open & (null_probability(plan, middle, sizes, null_share, side) < allowed)
        short, enough = np.where(is_open & ~stops, middle, short), np.where(stops, middle, enough)
    z = -ndtri(at_least(enough, sizes, null_share))
    return attrs.evolve(plan, efficacy_values=tuple(z.tolist()))
