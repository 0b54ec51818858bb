"""Any test's power under sequential boundaries. Only its effect, information and power are used."""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np
from scipy.special import ndtri

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.protocols import Dated, ask
from designkit_plugins.interim.shared.boundaries import Boundaries, boundaries, boundaries_for_drift
from designkit_plugins.interim.shared.plan import CLOSEST_LOOKS, Plan

# Some rows, and what they share.
Planned = tuple[Array, Plan]


class Fit(NamedTuple):
    """Flat arrays, a row for each scenario."""

    groups: list[tuple[Array, Boundaries]]
    drift: Array  # toward benefit, at full information
    inflation: Array
    known_power: Array | None = None

    @property
    def power(self) -> Array:
        return _power(self.groups, self.drift) if self.known_power is None else self.known_power

    @property
    def harm(self) -> Array:
        """The chance of a stop for harm, where the effect changes side; elsewhere 0."""
        chance = np.zeros(self.drift.size)
        for rows, bounds in self.groups:
            if bounds.plan.changes_side:
                chance[rows] = bounds.stops(self.drift[rows]).harm.sum(axis=1)
        return chance


def effect_of(test: dk.Test) -> dk.Effect:
    effect = dk.effect_of(test)
    assert effect is not None, "the design needs it"
    return effect


def benefit_side(test: dk.Test, trial: Trial) -> Array:
    side = dk.benefit_side(effect_of(test), trial.seen)
    return np.where(side == 0, trial.side, side)


def stated_benefit(test: dk.Test, trial: Trial) -> Array:
    """+1 or -1 where a look is told the side of benefit, or the effect has one; else 0."""
    told = trial.stated_side * dk.abilities(test).conditional
    return np.where(told, told, effect_of(test).better)[()]


def information(test: dk.Test, trial: Trial) -> Array:
    own = dk.abilities(test).information
    assert own is not None, "the design needs it"
    return own(test, trial)


def _fixed_drift(trial: Trial, power: Array) -> Array:
    seen = trial.seen
    if not seen.two_sided:
        return seen.critical_z + ndtri(power)
    return seen.but(target=power).needed_noncentrality()


def _drift(test: dk.Test, trial: Trial, inflation: Array) -> Array:
    """The drift at which the size is the test's own fixed size times the inflation.

    For a z test that is the effect times the root of the information. Going through the fixed
    test's power also keeps what a t test or a pooled variance adds to the fixed size.
    """
    effect = effect_of(test)
    side = 1 if effect.unsigned else benefit_side(test, trial)
    plain = side * effect.distance_from(trial.null) * np.sqrt(information(test, trial.seen))
    if trial.seen.mixture is not None:  # the test's information does not allow for it
        plain = plain * trial.seen.dilution
    fewest = np.minimum(trial.units1, np.where(trial.units2 > 0, trial.units2, np.inf))
    # Where stops for harm keep the target out of reach, there is no inflation.
    inflation = np.where(np.isnan(inflation), 1.0, inflation)[()]
    share = np.maximum(1 / inflation, np.minimum(1.5 / fewest, 1))  # keeps a t test's df above 0
    power = test.power(trial.scaled(share).seen)
    # Where power is 1, the drift is great, however little the information says.
    plain = np.where((power >= 1 - 1e-9) & (np.abs(plain) < 4), 8.0, plain)
    telling = (power > 1e-9) & (power < 1 - 1e-9) & (plain != 0)
    return np.where(telling, _fixed_drift(trial, power) / np.sqrt(share), plain)


def fit(
    test: dk.Test, trial: Trial, plans: list[Planned], design_power: Array | None, size: int
) -> Fit:
    """``design_power`` is what the futility rule and the inflation are for, if that is known."""
    if design_power is None:
        return _fit_itself(test, trial, plans, size)
    groups, inflation = inflated(trial, plans, design_power, size)
    drift = _drift(test, trial, _like(inflation, size)) + np.zeros(size)
    # Stops for harm may leave no futility rule with that power. It is then made for what there is.
    lost = [(rows, x.plan) for rows, x in groups if _lacks_its_power(x)]
    groups = [
        *(group for group in groups if not _lacks_its_power(group[1])),
        *at_drift(lost, drift),
    ]
    return Fit(groups, drift, inflation)


def _lacks_its_power(bounds: Boundaries) -> bool:
    plan = bounds.plan
    return plan.changes_side and plan.spends_beta and bool(np.isnan(bounds.fitted_drift))


def inflated(
    trial: Trial, plans: list[Planned], power: Array, size: int
) -> tuple[list[tuple[Array, Boundaries]], Array]:
    """The boundaries that are made for a power, and their size over the fixed one."""
    power = power + np.zeros(size)
    groups, needed = list(at_power(plans, power)), np.full(size, np.nan)
    for rows, bounds in groups:
        needed[rows] = bounds.drift_for(power[rows])
    return groups, (needed / _fixed_drift(trial, power)) ** 2


def by_their_statistics(test: dk.Test, trial: Trial, plans: list[Planned]) -> list[Planned]:
    """Where a test gives each look's own variance and mean, each row has its own plan."""
    statistics = ask(test, Dated.look_statistics, trial, timing_table(plans, trial.rows))
    if not statistics:
        return plans
    found = []
    for rows, plan in plans:
        for row in rows.tolist():
            variances, means = (
                np.reshape(x, (len(x), -1))[: len(plan.timing), row] for x in statistics
            )
            # Rounded, so that a search over the size finds the same boundaries again.
            timing = np.round(variances / variances[-1], 8)
            timing = np.minimum(
                np.maximum(timing, 1e-6), 1 - CLOSEST_LOOKS * np.arange(timing.size)[::-1]
            )
            pattern = np.round(means / means[-1], 8) if abs(means[-1]) > 1e-12 else np.sqrt(timing)
            own = attrs.evolve(
                plan,
                timing=tuple(timing.tolist()),
                spending=plan.timing,
                means=tuple(pattern.tolist()),
            )
            usable = np.isfinite([timing, pattern]).all() and np.all(
                np.diff(timing) > CLOSEST_LOOKS / 2
            )
            found.append((np.array([row]), own if usable else plan))
    return found


def timing_table(plans: list[Planned], size: int) -> Array:
    """Each look's share, as (looks, rows); NaN past a row's last look."""
    table = np.full((max((len(plan.timing) for _, plan in plans), default=1), size), np.nan)
    for rows, plan in plans:
        table[: len(plan.timing), rows] = np.array(plan.shares)[:, None]
    return table


def at_power(plans: list[Planned], power: Array) -> Iterator[tuple[Array, Boundaries]]:
    for rows, plan in plans:
        if not plan.spends_beta:
            yield rows, boundaries(plan)
        else:
            for each in dict.fromkeys(power[rows].tolist()):
                yield rows[power[rows] == each], boundaries(plan, each)


def _like(flat: Array, size: int) -> Array:
    """One scenario is scalars to a test."""
    return flat[0] if size == 1 else flat


def _power(groups: list[tuple[Array, Boundaries]], drift: Array) -> Array:
    power = np.empty(drift.size)
    for rows, bounds in groups:
        power[rows] = bounds.power(drift[rows])
    return power


def _fit_itself(test: dk.Test, trial: Trial, plans: list[Planned], size: int) -> Fit:
    """Power is unknown: find the one whose own inflation and futility rule give it back."""
    inflation = np.ones(size)
    drift = np.broadcast_to(_drift(test, trial, _like(inflation, size)), size)
    for _ in range(20):
        groups = list(at_drift(plans, drift))
        power = _power(groups, drift)
        telling = (power > 1.2 * trial.seen.alpha) & (power < 1 - 1e-7)
        inflation = np.where(telling, (drift / _fixed_drift(trial, power)) ** 2, inflation)
        following = np.broadcast_to(_drift(test, trial, _like(inflation, size)), size)
        moving = np.abs(following - drift) > 1e-8
        if not moving.any():
            break
        drift = np.where(moving, following, drift)
    return Fit(groups, drift, np.where(telling, inflation, np.nan), power)


def at_drift(plans: list[Planned], drift: Array) -> Iterator[tuple[Array, Boundaries]]:
    for rows, plan in plans:
        if not plan.spends_beta:
            yield rows, boundaries(plan)
        else:
            for row in rows:
                yield np.array([row]), boundaries_for_drift(plan, float(drift[row]))
