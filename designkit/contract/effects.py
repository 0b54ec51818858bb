"""A test's effect, and where it stands against the hypotheses."""

from typing import Any

import attrs
import numpy as np

from designkit.contract.abilities import abilities_of
from designkit.contract.records import Effect
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array, Numbers, spread
from designkit.numerics.roots import find_root


def effect_of(test: Any) -> Effect | None:
    """A test's effect: from its ``effect`` method, or else the key that declares a ``null``."""
    stated = abilities_of(test).effect(test)
    if stated is not None:
        return stated
    for key, parameter in abilities_of(test).parameters.items():
        if parameter.null is not None and getattr(test, key) is not None:
            return Effect(
                parameter.label,
                getattr(test, key),
                parameter.null,
                ratio=parameter.null == 1 and parameter.above == 0,
                unsigned=parameter.null == parameter.low,
                in_outcome_units=parameter.unit == "outcome",
            )
    return None


def distance_from_null(effect: Effect, trial: Trial) -> Array:
    """The signed distance from the null value, or from the middle of the equivalence limits."""
    if trial.alternative == "equivalence":
        return (effect.distance_from(trial.lower) + effect.distance_from(trial.upper)) / 2
    return effect.distance_from(trial.null)


def depth_in_alternative(effect: Effect, trial: Trial) -> Array:
    """How far the effect lies inside the alternative; zero or less where the null is true."""
    if effect.unsigned:
        return effect.distance_from(trial.null)
    depths = [sign * effect.distance_from(null) for sign, null in trial.tails()]
    depth = (np.maximum if trial.two_sided else np.minimum)(depths[0], depths[-1])
    # 0.3 - 0.2 - 0.1 is no effect, whatever floating point says.
    noise = 1e-14 * (1 if effect.ratio else np.abs(effect.value))
    return np.where(np.abs(depth) <= noise, 0.0, depth)


def benefit_side(effect: Effect, trial: Trial) -> Array:
    """+1 or -1: that of the planned effect, or else the one stated; 0 where nothing tells."""
    if not trial.two_sided:
        return trial.side
    planned = (
        effect if effect.planned is None else attrs.evolve(effect, value=np.asarray(effect.planned))
    )
    side = np.nan_to_num(np.sign(planned.distance_from(trial.null)))
    return np.where(side == 0, trial.stated_side, side)


def with_effect(test: Any, value: Numbers) -> Any:
    """One scenario's test, with its effect moved to ``value``; None if no key can move it there."""
    own = abilities_of(test).with_effect(test, value)
    if own is not None:
        return own
    for key, parameter in abilities_of(test).parameters.items():
        if parameter.role != "effect" or getattr(test, key) is None:
            continue

        def excess(x: Array, _rows: Array | None = None, key: str = key) -> Array:
            effect = effect_of(attrs.evolve(test, **{key: x}))
            return x * np.nan if effect is None else spread(effect.value - value, x.size)

        reach = np.concatenate([[0], np.logspace(-12, 15, 28)])
        with np.errstate(all="ignore"):
            points = np.concatenate([-reach, reach, parameter.high - reach])
            points = np.unique(points[parameter.admits(points)])
            signs = np.sign(excess(points))
            crossings = np.flatnonzero((signs[:-1] * signs[1:] <= 0) & (signs[:-1] != signs[1:]))
        if crossings.size:
            root = find_root(excess, points[crossings[0]], points[crossings[0] + 1], tolerance=0)
            return attrs.evolve(test, **{key: root})
    return None
