"""Converts confidence limits at a look from standard errors to values of the effect."""

from collections.abc import Callable
from functools import partial

import numpy as np

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common import event_split
from designkit_plugins.common.roots import root_of_all
from designkit_plugins.common.shares import Counted, ScoredRatio
from designkit_plugins.interim.conditional.endpoint import has_planned_precision_gain
from designkit_plugins.interim.conditional.forecast import Forecaster
from designkit_plugins.interim.shared.effects import effect_of

_EDGE = 1e-13  # a share this near to 0 or 1 still has a variance
_WIDEST = 12  # the logarithm of the greatest ratio that is searched


def information(test: Forecaster, trial: Trial, z: Array) -> Array:
    """Return the information that converts the interim z to the observed effect; NaN if unknown."""
    now = test.now(trial)
    if test.standard_error is not None:
        return test.standard_error**-2
    if test.observed is None:
        known = test.knows_information(trial) & ~has_planned_precision_gain(trial)
        return np.where(known, test.basis.information(now), np.nan)
    distance = effect_of(test.observed).distance_from(trial.null)
    usable = (np.abs(z) > 1e-6) & np.isfinite(distance)
    return np.where(usable, (z / distance) ** 2, test.observed.information(now))


def effects_at(
    test: Forecaster, trial: Trial, z: Array, shifts: Array, efficiency: Array, information: Array
) -> Array:
    """Convert confidence limits from standard errors, ``shifts``, to values of the effect.

    Each is the null value against which the statistic would be z less that shift. ``efficiency`` is
    the information in z, relative to that of all the data so far.
    """
    if split := test.split(trial):
        score = partial(event_split.score, events=split.events * efficiency)
        return split.hazard_ratio_at(_score_limits(score, split.null_share, z, shifts))
    basis, effect = test.basis, test.effect()
    one_share = isinstance(basis, Counted) and len(basis.shares()) == 1
    if one_share and effect.absolute and test.standard_error is None:
        reference, now = effect.absolute[1], test.now(trial).scaled(efficiency)

        def statistic(share: Array, null: Array) -> Array:
            """Return the score z of an observed proportion against a null proportion."""
            return basis.with_shares([share]).statistic(now.but(null=null - reference))

        found = _score_limits(statistic, reference + trial.null, z, shifts) - reference
        return np.where(np.isnan(information) & (not test.has_data), np.nan, found)
    if test.has_data and effect.ratio and isinstance(test.observed, ScoredRatio):
        return _ratio_limits(test.observed, test.now(trial), z, shifts)
    found = effect.at_distance(trial.null, shifts / np.sqrt(information * efficiency))
    return np.clip(found, *_possible_range(test, effect))


def _ratio_limits(observed: ScoredRatio, now: Trial, z: Array, shifts: Array) -> Array:
    """Return confidence limits for a ratio by inverting its score test, scaled to z at the null."""
    at_null = observed.score_against(now.null, now)
    wanted = at_null - shifts * np.where(np.abs(z) > 1e-6, at_null / z, 1)

    def rising(share: Array) -> Array:
        """Return the wanted score less that against a ratio, which is mapped to (0, 1)."""
        return wanted - observed.score_against(np.exp(_WIDEST * (2 * share - 1)), now)

    share = _solve_for_share(rising, shifts.shape)
    found = np.exp(_WIDEST * (2 * share - 1))
    return np.where(share == 0, 0.0, np.where(share == 1, np.inf, found))


def _score_limits(
    statistic: Callable[[Array, Array], Array], null: Array, z: Array, shifts: Array
) -> Array:
    """Return Wilson's (1927) limits for one proportion, by inverting ``statistic(share, null)``."""
    seen = _solve_for_share(lambda share: statistic(share, null) - z, np.shape(z))
    inside = np.clip(seen, _EDGE, 1 - _EDGE)
    limits = _solve_for_share(lambda share: z - shifts - statistic(inside, share), shifts.shape)
    # A z that no share can give has no interval.
    return np.where(np.abs(statistic(inside, null) - z) < 1e-4, limits, np.nan)


def _solve_for_share(rising: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
    """Return the root in (0, 1) of a rising function, or the end that the root lies beyond."""
    low, high = np.full(shape, _EDGE), np.full(shape, 1 - _EDGE)
    root = root_of_all(rising, low, high, tolerance=1e-13)
    root = np.where(rising(low) >= 0, 0.0, np.where(rising(high) <= 0, 1.0, root))
    return np.where(np.minimum(root, 1 - root) < 100 * _EDGE, np.round(root), root)


def _possible_range(test: Forecaster, effect: dk.Effect) -> tuple[Numbers, Numbers]:
    """Return the least and the greatest value that the effect can take."""
    keys = test.keys
    has_reference = test.planned or test.is_fully_observed or keys.is_complete(test.plan)
    if test.is_binary and effect.absolute and has_reference:
        return -effect.absolute[1], 1 - effect.absolute[1]
    for key, label in keys.effect_labels.items():
        if label == effect.label:
            return keys.parameters[key].low, keys.parameters[key].high
    if "horizon" in test.plan and not effect.ratio:  # a restricted mean lies within it
        return -test.plan["horizon"], test.plan["horizon"]
    return -np.inf, np.inf
