"""A test's effect, and where it lies in relation to the hypotheses."""

from typing import Any

import attrs
import numpy as np

from designkit.contract.abilities import abilities_of
from designkit.contract.parameters import Parameter
from designkit.contract.records import Effect
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array, Numbers, spread
from designkit.numerics.roots import find_root


def effect_of(test: Any) -> Effect | None:
    """Return a test's effect, from its ``effect`` method or the key that declares a ``null``.

    The result is None if the test has neither.
    """
    abilities = abilities_of(test)
    stated = abilities.effect(test)
    if stated is not None:
        return stated
    for key, parameter in abilities.parameters.items():
        if parameter.null is not None and getattr(test, key) is not None:
            return Effect(
                parameter.label,
                getattr(test, key),
                parameter.null,
                ratio=parameter.null == 1 and parameter.above == 0,
                unsigned=parameter.null == parameter.low,
                in_outcome_units=parameter.unit == "outcome",
                of_shares=parameter.unit == "share" and parameter.null != 1,
            )
    return None


def distance_from_null(effect: Effect, trial: Trial) -> Array:
    """Return the effect's signed distance from the null, or from the middle of the limits."""
    if trial.alternative == "equivalence":
        return (effect.distance_from(trial.lower) + effect.distance_from(trial.upper)) / 2
    return effect.distance_from(trial.null)


def distance_into_alternative(effect: Effect, trial: Trial) -> Array:
    """Return how far the effect lies inside the alternative; at most 0 where the null is true."""
    if effect.unsigned:
        return effect.distance_from(trial.null)
    depths = [sign * effect.distance_from(null) for sign, null in trial.tails()]
    is_either_way = trial.two_sided or not trial.has_sides
    depth = np.abs(depths[0]) if is_either_way else np.minimum(depths[0], depths[-1])
    # 0.3 - 0.2 - 0.1 is no effect, whatever floating point says.
    noise = 1e-14 * (1 if effect.ratio else np.abs(effect.value))
    return np.where(np.abs(depth) <= noise, 0.0, depth)


def benefit_side(effect: Effect, trial: Trial) -> Array:
    """Return the side of the null, +1 or -1, that counts as benefit, or 0 if it is not known.

    Where both sides count, it is the side of the planned effect, or else the one in the spec.
    """
    if not trial.two_sided and (trial.has_sides or effect.unsigned):
        return trial.side
    if effect.planned is not None:
        effect = attrs.evolve(effect, value=np.asarray(effect.planned))
    side = np.nan_to_num(np.sign(effect.distance_from(trial.null)))
    return np.where(side == 0, trial.stated_side, side)


def with_effect(test: Any, value: Numbers) -> Any:
    """Return a copy of one scenario's test whose effect is ``value``; None if no key gives that."""
    own = abilities_of(test).with_effect(test, value)
    if own is not None:
        return own
    for key, parameter in abilities_of(test).parameters.items():
        if parameter.role != "effect" or getattr(test, key) is None:
            continue
        root = _key_value_for_effect(test, parameter, value)
        if root is not None:
            return attrs.evolve(test, **{key: root})
    return None


def _key_value_for_effect(test: Any, parameter: Parameter, effect_value: Numbers) -> Array | None:
    """Return the value of one key that gives the test this effect, or None if there is none."""

    def excess(x: Array, _rows: Array | None = None) -> Array:
        """Return the effect with the key at x, minus the effect that is wanted."""
        effect = effect_of(attrs.evolve(test, **{parameter.name: x}))
        return x * np.nan if effect is None else spread(effect.value - effect_value, x.size)

    # The root is bracketed on a logarithmic grid around 0, and inside the key's bounds.
    offsets = np.concatenate([[0], np.logspace(-12, 15, 28)])
    with np.errstate(all="ignore"):
        points = np.concatenate(
            [-offsets, offsets, parameter.low + offsets, parameter.high - offsets]
        )
        points = np.unique(points[parameter.admits(points)])
        signs = np.sign(excess(points))
        crossings = np.flatnonzero((signs[:-1] * signs[1:] <= 0) & (signs[:-1] != signs[1:]))
    if not crossings.size:
        return None
    return find_root(excess, points[crossings[0]], points[crossings[0] + 1], tolerance=0)
