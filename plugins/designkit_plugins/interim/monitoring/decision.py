"""The decision at a look, and the inference adjusted for the looks (stage-wise ordering).

All of it comes from one z and one set of boundaries, so no two parts can disagree. Here z is signed
so that benefit is positive.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

import designkit as dk
from designkit import Array
from designkit_plugins.interim.monitoring.placement import Placement
from designkit_plugins.interim.shared.boundaries import Boundaries
from designkit_plugins.interim.shared.crossing import Walk
from designkit_plugins.interim.shared.plan import NOMINAL
from designkit_plugins.interim.shared.roots import probit, secant_root

REJECTIONS = ("reject", "stop-efficacy")
_QUANTILES = (1e-3, 8.0)  # the one-sided levels searched, from just under 0.5 to 6e-16, as z


def decide(placement: Placement, z: float) -> str:
    """Return the decision for this z: continue, stop-efficacy, stop-futility, reject or accept."""
    look, bounds = placement.following - 1, placement.bounds
    if placement.is_final:
        rejects = (abs(z) if bounds.plan.two_sided else z) >= bounds.efficacy[look]
        return "reject" if rejects else "accept"
    if z >= bounds.efficacy[look]:
        return "stop-efficacy"
    return "stop-futility" if z <= bounds.walk.lowest[look] else "continue"


def has_ended(placement: Placement, z: float) -> bool:
    """Return whether the rules end the trial at this z. Non-binding futility does not."""
    decision = decide(placement, z)
    if decision == "stop-futility":
        return bool(placement.bounds.plan.binding and z > placement.harm_boundary)
    return decision != "continue"


def rejections(bounds: Boundaries, z: Array, *, harm_counts: bool = True) -> Array:
    """Return whether each simulated trial rejects, given its z as (runs, looks).

    The columns are the plan's last looks, and a run ends at the first at which it stops. Without
    ``harm_counts``, a stop for harm is not counted as a rejection.
    """
    runs, count = z.shape
    rejects = (np.abs(z) if bounds.plan.two_sided else z) >= bounds.efficacy[-count:]
    stops = rejects | (z <= np.append(bounds.futility, np.inf)[-count:])
    counted = rejects if harm_counts else z >= bounds.efficacy[-count:]
    return counted[np.arange(runs), stops.argmax(axis=1)]


def inference(placement: Placement, z: float, *, estimates: bool = True) -> dict[str, Any]:
    """Return the decision, the repeated interval and, if the trial ends, the adjusted inference.

    Limits and estimates are in standard errors from the null, and the two limits of an interval are
    in either order. With ``estimates`` false, the adjusted inference is the p-value alone.
    """
    bound, decision = placement.efficacy_boundary, decide(placement, z)
    found: dict[str, Any] = {"decision": decision, "z_observed": z, "z_boundary": bound}
    found["repeated"] = (z - bound, z + bound)
    if not has_ended(placement, z):
        return found
    plan, futile = placement.bounds.plan, decision == "stop-futility"
    # The boundaries for harm mirror those for benefit.
    side = -1 if plan.two_sided and z < 0 and not futile else 1
    beyond = _stagewise_tail(placement, side * z, binding=plan.binding and side > 0)
    tail = float(beyond(np.zeros(1))[0])
    p = min(2 * tail, 2 * (1 - tail)) if plan.two_sided else tail
    alpha, rejected = plan.tail_alpha * plan.sides, decision in REJECTIONS
    if futile and p <= alpha and tail > 0.5:  # it would show harm, which the rules did not
        return found
    if plan.sets_own_level and (p <= alpha) != rejected:
        alpha = placement.bounds.actual_alpha
        # Futility that binds makes the two tails unequal, and then no one level may agree.
        if (p <= alpha) != rejected and abs(p / alpha - 1) > 1e-6:
            return found
        found["effect_confidence"] = 1 - 2 * alpha / plan.sides
    # Rounding error must not put the p-value on the other side of alpha than the decision.
    found["p_adjusted"] = min(p, alpha) if rejected else max(p, np.nextafter(alpha, 1))
    if not estimates:
        return found
    goals = ndtri(np.array([alpha / plan.sides, 0.5, 1 - alpha / plan.sides]))

    def gap(shift: Array, rows: Array) -> Array:
        return probit(beyond(shift)) - goals[rows]

    lowest = np.full(3, min(side * z, 0) - 40)
    low, middle, high = side * dk.find_root(gap, lowest, abs(z) + 40, tolerance=1e-10)
    return found | {"effect_adjusted": middle, "effect": (low, high)}


def repeated_p(placement: Placement, z: float, boundary_at: Callable[[float], float]) -> float:
    """Return the repeated p-value: the smallest alpha at which this look would reject.

    It is NaN if no alpha would, or if the boundary does not depend on alpha. ``boundary_at`` gives
    this look's boundary for a one-sided alpha.
    """
    plan, bound = placement.bounds.plan, placement.efficacy_boundary
    z, sides = (abs(z), 2) if plan.two_sided else (z, 1)
    is_constant = plan.efficacy in ("haybittle-peto", "none", NOMINAL) and not placement.is_final
    if is_constant or plan.sets_own_level or not (z > 0 and np.isfinite(bound + z)):
        return np.nan
    # On the scale of its own quantile, the level moves a boundary almost in proportion.
    own = float(-ndtri(plan.tail_alpha))
    slope = max(bound / own, 0.5)
    least, most = _QUANTILES
    guess = min(max(own + (z - bound) / slope, 2 * least), 0.999 * most)

    def gap(quantile: float) -> float:
        """Return the boundary less z, at the level with this normal quantile."""
        return float(np.clip(boundary_at(float(ndtr(-quantile))), -50, 50)) - z

    if guess < 0.7 and gap(least) > 0:
        return np.nan
    beyond = guess > 6 and gap(most) < 0
    quantile = most if beyond else secant_root(gap, guess, slope, _QUANTILES, 1e-6)
    p, alpha = sides * ndtr(-quantile), sides * plan.tail_alpha
    # Rounding error must not put it on the other side of alpha than the decision.
    return float(np.minimum(p, alpha) if z >= bound else np.maximum(p, np.nextafter(alpha, 1)))


def _stagewise_tail(placement: Placement, z: float, *, binding: bool) -> Callable[[Array], Array]:
    """Return the stage-wise tail probability as a function of the mean of this look's z.

    That is the probability of stopping for benefit at an earlier look, or of a higher z at this
    one.
    """
    bounds, count = placement.bounds, placement.following
    timing = np.array(bounds.plan.timing[:count])
    lows = bounds.futility[: count - 1] if binding else np.full(count - 1, -np.inf)
    highs = np.append(bounds.efficacy[: count - 1], z)
    harm = np.append(bounds.walk.harm[: count - 1], -np.inf)
    walk = Walk((timing / timing[-1]).tolist(), highs, harm, lows)
    return lambda shift: walk.stops(shift).benefit.sum(axis=1)
