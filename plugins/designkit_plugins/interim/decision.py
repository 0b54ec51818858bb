"""The decision at a look, and the inference that allows for the looks (stage-wise ordering).

All of it comes from one z and one set of boundaries, so no two parts can disagree.
"""

from typing import Any

import numpy as np
from scipy.special import ndtri

import designkit as dk
from designkit import Array
from designkit_plugins.interim.crossing import Walk
from designkit_plugins.interim.placement import Place


def decide(at: Place, z: float) -> str:
    """``z`` is positive toward benefit."""
    look, bounds = at.following - 1, at.bounds
    if at.is_final:
        rejects = (abs(z) if bounds.plan.two_sided else z) >= bounds.efficacy[look]
        return "reject" if rejects else "accept"
    if z >= bounds.efficacy[look]:
        return "stop-efficacy"
    return "stop-futility" if z <= bounds.walk.lowest[look] else "continue"


def inference(at: Place, z: float) -> dict[str, Any]:
    """Limits and estimates are in standard errors from the null, toward benefit."""
    bound, decision = float(at.bounds.efficacy[at.following - 1]), decide(at, z)
    found: dict[str, Any] = {"decision": decision, "z_observed": z, "z_boundary": bound}
    found["repeated"] = (z - bound, z + bound)
    if decision in ("continue", "stop-futility"):
        return found
    plan = at.bounds.plan
    side = -1 if plan.two_sided and z < 0 else 1  # its boundaries for harm mirror those for benefit
    beyond = _ordering(at, side * z, binding=plan.binding and side > 0)
    chance = float(beyond(np.zeros(1))[0])
    p = min(2 * chance, 2 * (1 - chance)) if plan.two_sided else chance
    # Rounding error must not put the p-value on the other side of alpha than the decision.
    alpha = plan.tail_alpha * (2 if plan.two_sided else 1)
    found["p_adjusted"] = max(p, np.nextafter(alpha, 1)) if decision == "accept" else min(p, alpha)
    goals = ndtri(np.array([plan.tail_alpha, 0.5, 1 - plan.tail_alpha]))

    def gap(shift: Array, rows: Array) -> Array:
        return ndtri(np.clip(beyond(shift), 1e-300, 1 - 1e-16)) - goals[rows]

    low, middle, high = dk.find_root(
        gap, np.full(3, min(side * z, 0) - 40), abs(z) + 40, tolerance=1e-10
    )
    limits = sorted((side * low, side * high))
    return found | {"adjusted": side * middle, "effect": tuple(limits)}


def _ordering(at: Place, z: float, *, binding: bool) -> Any:
    """From the mean of this z, the chance of stopping for benefit sooner or with a higher z."""
    bounds, count = at.bounds, at.following
    timing = np.array(bounds.plan.timing[:count])
    lows = bounds.futility[: count - 1] if binding else np.full(count - 1, -np.inf)
    highs = np.append(bounds.efficacy[: count - 1], z)
    harm = np.append(bounds.walk.harm[: count - 1], -np.inf)
    walk = Walk((timing / timing[-1]).tolist(), highs, harm, lows)
    return lambda shift: walk.stops(shift).benefit.sum(axis=1)
