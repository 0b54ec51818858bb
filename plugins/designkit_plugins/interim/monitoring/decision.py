"""The decision at a look, and the inference that allows for the looks (stage-wise ordering).

All of it comes from one z and one set of boundaries, so no two parts can disagree.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

import designkit as dk
from designkit import Array
from designkit_plugins.interim.monitoring.placement import Place
from designkit_plugins.interim.shared.boundaries import Boundaries, root_near
from designkit_plugins.interim.shared.crossing import Walk
from designkit_plugins.interim.shared.plan import NOMINAL

REJECTIONS = ("reject", "stop-efficacy")
_QUANTILES = (1e-3, 8.0)  # of one tail's level, from just under 0.5 to 6e-16


def decide(at: Place, z: float) -> str:
    """``z`` is positive toward benefit."""
    look, bounds = at.following - 1, at.bounds
    if at.is_final:
        rejects = (abs(z) if bounds.plan.two_sided else z) >= bounds.efficacy[look]
        return "reject" if rejects else "accept"
    if z >= bounds.efficacy[look]:
        return "stop-efficacy"
    return "stop-futility" if z <= bounds.walk.lowest[look] else "continue"


def has_ended(at: Place, z: float) -> bool:
    """Whether the rules end the study here. After futility that does not bind, it may go on."""
    decision, harm = decide(at, z), at.bounds.walk.harm[at.following - 1]
    if decision == "stop-futility":
        return bool(at.bounds.plan.binding and z > harm)
    return decision != "continue"


def rejections(bounds: Boundaries, z: Array, *, harm_counts: bool = True) -> Array:
    """For simulated studies, from z toward benefit at the last looks, as (runs, looks)."""
    runs, count = z.shape
    rejects = (np.abs(z) if bounds.plan.two_sided else z) >= bounds.efficacy[-count:]
    stops = rejects | (z <= np.append(bounds.futility, np.inf)[-count:])
    counted = rejects if harm_counts else z >= bounds.efficacy[-count:]
    return counted[np.arange(runs), stops.argmax(axis=1)]


def inference(at: Place, z: float, *, estimates: bool = True) -> dict[str, Any]:
    """Limits and estimates are in standard errors from the null, toward benefit."""
    bound, decision = float(at.bounds.efficacy[at.following - 1]), decide(at, z)
    found: dict[str, Any] = {"decision": decision, "z_observed": z, "z_boundary": bound}
    found["repeated"] = (z - bound, z + bound)
    if not has_ended(at, z):
        return found
    plan, futile = at.bounds.plan, decision == "stop-futility"
    # The boundaries for harm mirror those for benefit.
    side = -1 if plan.two_sided and z < 0 and not futile else 1
    beyond = _ordering(at, side * z, binding=plan.binding and side > 0)
    chance = float(beyond(np.zeros(1))[0])
    p = min(2 * chance, 2 * (1 - chance)) if plan.two_sided else chance
    alpha, rejected = plan.tail_alpha * plan.sides, decision in REJECTIONS
    if futile and p <= alpha and chance > 0.5:  # it would show harm, which the rules did not
        return found
    if plan.sets_own_level and (p <= alpha) != rejected:
        alpha = at.bounds.actual_alpha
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
        return ndtri(np.clip(beyond(shift), 1e-300, 1 - 1e-16)) - goals[rows]

    low, middle, high = dk.find_root(
        gap, np.full(3, min(side * z, 0) - 40), abs(z) + 40, tolerance=1e-10
    )
    limits = sorted((side * low, side * high))
    return found | {"adjusted": side * middle, "effect": tuple(limits)}


def repeated_p(at: Place, z: float, boundary_at: Callable[[float], float]) -> float:
    """The least alpha at which this look would stop; NaN if none would, or if any would.

    ``boundary_at`` gives this look's boundary from one tail's level.
    """
    plan, bound = at.bounds.plan, float(at.bounds.efficacy[at.following - 1])
    z, sides = (abs(z), 2) if plan.two_sided else (z, 1)
    is_constant = plan.efficacy in ("haybittle-peto", "none", NOMINAL) and not at.is_final
    if is_constant or plan.sets_own_level or not (z > 0 and np.isfinite(bound + z)):
        return np.nan
    # On the scale of its own quantile, the level moves a boundary almost in proportion.
    own = float(-ndtri(plan.tail_alpha))
    slope = max(bound / own, 0.5)
    least, most = _QUANTILES
    guess = min(max(own + (z - bound) / slope, 2 * least), 0.999 * most)

    def gap(quantile: float) -> float:
        return float(np.clip(boundary_at(float(ndtr(-quantile))), -50, 50)) - z

    if guess < 0.7 and gap(least) > 0:
        return np.nan
    beyond = guess > 6 and gap(most) < 0
    quantile = most if beyond else root_near(gap, guess, slope, _QUANTILES, 1e-6)
    p, alpha = sides * ndtr(-quantile), sides * plan.tail_alpha
    # Rounding error must not put it on the other side of alpha than the decision.
    return float(np.minimum(p, alpha) if z >= bound else np.maximum(p, np.nextafter(alpha, 1)))


def _ordering(at: Place, z: float, *, binding: bool) -> Any:
    """From the mean of this z, the chance of stopping for benefit sooner or with a higher z."""
    bounds, count = at.bounds, at.following
    timing = np.array(bounds.plan.timing[:count])
    lows = bounds.futility[: count - 1] if binding else np.full(count - 1, -np.inf)
    highs = np.append(bounds.efficacy[: count - 1], z)
    harm = np.append(bounds.walk.harm[: count - 1], -np.inf)
    walk = Walk((timing / timing[-1]).tolist(), highs, harm, lows)
    return lambda shift: walk.stops(shift).benefit.sum(axis=1)
