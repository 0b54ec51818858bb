"""From limits in standard errors to limits on the effect, at a look with a decision."""

from collections.abc import Callable

import numpy as np

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common import event_split
from designkit_plugins.common.roots import root_of_all
from designkit_plugins.common.shares import Counted, ScoredRatio
from designkit_plugins.interim.conditional import assumptions as stand_ins
from designkit_plugins.interim.conditional.endpoint import effect_of
from designkit_plugins.interim.conditional.forecast import Chances

_EDGE = 1e-13  # a share this near to 0 or 1 still has a variance
_WIDEST = 12  # the logarithm of the greatest ratio that is searched


def information(test: Chances, trial: Trial, z: Array) -> Array:
    """That which makes the z the observed effect; NaN where it is not known."""
    now = test.now(trial)
    if test.standard_error is not None:
        return test.standard_error**-2
    if test.observed is None:
        known = stand_ins.knows_information(test, trial) & ~stand_ins.is_narrowed(trial)
        return np.where(known, test.basis.information(now), np.nan)
    distance = effect_of(test.observed).distance_from(trial.null)
    usable = (np.abs(z) > 1e-6) & np.isfinite(distance)
    return np.where(usable, (z / distance) ** 2, test.observed.information(now))


def effects_at(
    test: Chances, trial: Trial, z: Array, shifts: Array, efficiency: Array, information: Array
) -> Array:
    """The effects against which the statistic would be z less each shift."""
    if split := test.split(trial):
        events = split.events * efficiency
        shares = _inverted(
            lambda p, null: event_split.score(p, null, events), split.null_share, z, shifts
        )
        return split.hazard_ratio_at(shares)
    basis, effect = test.basis, test.effect()
    one_share = isinstance(basis, Counted) and len(basis.shares()) == 1
    if one_share and effect.absolute and test.standard_error is None:
        reference, now = effect.absolute[1], test.now(trial).scaled(efficiency)

        def statistic(share: Array, null: Array) -> Array:
            return basis.with_shares([share]).statistic(now.but(null=null - reference))

        found = _inverted(statistic, reference + trial.null, z, shifts) - reference
        return np.where(np.isnan(information) & (not test.has_data), np.nan, found)
    if test.has_data and effect.ratio and isinstance(test.observed, ScoredRatio):
        return _ratios_at(test.observed, test.now(trial), z, shifts)
    found = effect.at_distance(trial.null, shifts / np.sqrt(information * efficiency))
    return np.clip(found, *_possible_range(test, effect))


def _ratios_at(observed: ScoredRatio, now: Trial, z: Array, shifts: Array) -> Array:
    """By inverting the score test, scaled so that it is the deciding z at the null."""
    at_null = observed.score_against(now.null, now)
    wanted = at_null - shifts * np.where(np.abs(z) > 1e-6, at_null / z, 1)

    def rising(share: Array) -> Array:
        return wanted - observed.score_against(np.exp(_WIDEST * (2 * share - 1)), now)

    share = _share_where(rising, shifts.shape)
    found = np.exp(_WIDEST * (2 * share - 1))
    return np.where(share == 0, 0.0, np.where(share == 1, np.inf, found))


def _inverted(
    statistic: Callable[[Array, Array], Array], null: Array, z: Array, shifts: Array
) -> Array:
    """For one share, whose ``statistic(share, null)`` is a score: Wilson's (1927) limits."""
    seen = _share_where(lambda share: statistic(share, null) - z, np.shape(z))
    inside = np.clip(seen, _EDGE, 1 - _EDGE)
    limits = _share_where(lambda share: z - shifts - statistic(inside, share), shifts.shape)
    # A z that no share can give has no interval.
    return np.where(np.abs(statistic(inside, null) - z) < 1e-4, limits, np.nan)


def _share_where(rising: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
    """The root, or the end of 0 to 1 that it lies beyond."""
    low, high = np.full(shape, _EDGE), np.full(shape, 1 - _EDGE)
    root = root_of_all(rising, low, high, tolerance=1e-13)
    root = np.where(rising(low) >= 0, 0.0, np.where(rising(high) <= 0, 1.0, root))
    return np.where(np.minimum(root, 1 - root) < 100 * _EDGE, np.round(root), root)


def _possible_range(test: Chances, effect: dk.Effect) -> tuple[Numbers, Numbers]:
    keys = test.keys
    has_reference = test.planned or test.is_described or keys.is_complete(test.plan)
    if dk.abilities(test.basis).outcome_kind == "binary" and effect.absolute and has_reference:
        return -effect.absolute[1], 1 - effect.absolute[1]
    for key, label in keys.effect_labels.items():
        if label == effect.label:
            return keys.parameters[key].low, keys.parameters[key].high
    if "horizon" in test.plan and not effect.ratio:  # a restricted mean lies within it
        return -test.plan["horizon"], test.plan["horizon"]
    return -np.inf, np.inf
