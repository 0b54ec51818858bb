"""Exact p-values and confidence limits for a binomial count at a look.

Counts and proportions are of the outcomes that favour the treatment.
"""

from typing import Any

import numpy as np
from scipy.special import betaincinv, ndtr

import designkit as dk
from designkit import Array
from designkit_plugins.interim.exact.count_rule import CountRule
from designkit_plugins.interim.monitoring.decision import REJECTIONS, decide, has_ended
from designkit_plugins.interim.monitoring.placement import Placement


def repeated_limits(placement: Placement, count: int, size: int) -> tuple[float, float]:
    """Return the Clopper-Pearson limits at the look's nominal level, or NaN if it has none."""
    level = float(ndtr(-placement.efficacy_boundary))
    if not level:
        return np.nan, np.nan
    lower = betaincinv(count, size - count + 1, level) if count else 0.0
    upper = 1 - betaincinv(size - count, count + 1, level) if count < size else 1.0
    return float(lower), float(upper)


def adjusted_inference(
    placement: Placement,
    rule: CountRule,
    count: int,
    z: float,
    null_share: float,
    actual_alpha: float,
) -> dict[str, Any]:
    """Return the p-value, limits and estimate of the proportion, by the stage-wise ordering.

    The result is empty if the trial goes on. ``z`` is the normal quantile of the count's exact
    p-value.
    """
    if not has_ended(placement, z):
        return {}
    plan, decision = placement.bounds.plan, decide(placement, z)
    toward_harm = plan.two_sided and z < 0 and decision != "stop-futility"
    held = rule.under_null(binding=plan.binding and not toward_harm).part(
        slice(placement.following)
    )

    def upper_tail(share: float, least: int) -> float:
        """Return the probability of an earlier stop for benefit, or at least ``least`` here."""
        ending = held._replace(benefit=np.append(held.benefit[:-1], least))
        return float(ending.stops(share).benefit.sum())

    upper, lower = upper_tail(null_share, count), 1 - upper_tail(null_share, count + 1)
    # The enumeration leaves out very unlikely counts, so it cannot resolve a smaller p-value.
    p = float(np.clip(2 * min(upper, lower) if plan.two_sided else upper, 1e-13, 1))
    alpha, found = plan.tail_alpha * plan.sides, {"p_adjusted": p}
    if (p <= alpha) != (decision in REJECTIONS):
        # Whole counts leave some alpha unspent, or the levels spend too much. The rule then
        # decides at its actual level; where that does not agree either, no p-value would.
        alpha = actual_alpha * (1 + 1e-9)
        if (p <= alpha) != (decision in REJECTIONS):
            return {}
        found["effect_confidence"] = 1 - 2 * alpha / plan.sides

    def share_at(probability: float, *counts: int) -> float:
        """Return the proportion at which these counts have this mean tail probability."""

        def gap(shares: Array, _: Any = None) -> Array:
            """Return the mean tail probability at each proportion, less the target."""
            return (
                np.array([np.mean([upper_tail(x, k) for k in counts]) for x in shares])
                - probability
            )

        low, high = gap(np.array([0.0, 1.0]))
        if low >= 0 or high <= 0:
            return 0.0 if low >= 0 else 1.0
        return float(dk.find_root(gap, 0.0, 1.0, tolerance=1e-12))

    tail = alpha / plan.sides
    limits = share_at(tail, count), share_at(1 - tail, count + 1)
    # The estimate counts half the probability of the observed outcome, as a mid-p value does.
    return {**found, "effect": limits, "effect_adjusted": share_at(0.5, count, count + 1)}
