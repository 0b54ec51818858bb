"""The power of any test under sequential boundaries, from its effect, information and power.

The drift is the mean of z at full information. The inflation is the maximum size divided by that of
a fixed design with the same power.
"""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np
from scipy.special import ndtri

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.protocols import Dated, ask
from designkit_plugins.interim.shared.boundaries import Boundaries, boundaries, boundaries_for_drift
from designkit_plugins.interim.shared.effects import benefit_side, effect_of
from designkit_plugins.interim.shared.plan import CLOSEST_LOOKS, PlanRows


class Fit(NamedTuple):
    """The boundaries, drift and inflation of a design in each scenario."""

    groups: list[tuple[Array, Boundaries]]  # indices of scenarios, and their boundaries
    drift: Array  # toward benefit, at full information
    inflation: Array
    known_power: Array | None = None

    @property
    def power(self) -> Array:
        """The power of the design in each scenario."""
        return _power(self.groups, self.drift) if self.known_power is None else self.known_power

    @property
    def harm(self) -> Array:
        """The probability of stopping for harm where the effect changes side, and 0 elsewhere."""
        probability = np.zeros(self.drift.size)
        for rows, bounds in self.groups:
            if bounds.plan.changes_side:
                probability[rows] = bounds.stops(self.drift[rows]).harm.sum(axis=1)
        return probability


def information(test: dk.Test, trial: Trial) -> Array:
    """Return the test's information about its effect (the inverse variance) in this trial."""
    own = dk.abilities(test).information
    assert own is not None, "the design needs it"
    return own(test, trial)


def _fixed_drift(trial: Trial, power: Array) -> Array:
    """Return the mean of z at which a design with one analysis has this power."""
    seen = trial.seen
    if not seen.two_sided:
        return seen.critical_z + ndtri(power)
    return seen.but(target=power).needed_noncentrality()


def _drift(test: dk.Test, trial: Trial, inflation: Array) -> Array:
    """Return the mean of the final z in each scenario, given the design's inflation.

    For a z test that is the effect times the root of the information. It is found from the test's
    own power at the size divided by the inflation, which keeps what a t test or a pooled variance
    adds to the fixed size.
    """
    effect = effect_of(test)
    side = 1 if effect.unsigned else benefit_side(test, trial)
    direct = side * effect.distance_from(trial.null) * np.sqrt(information(test, trial.seen))
    if trial.seen.mixture is not None:  # the test's information does not allow for it
        direct = direct * trial.seen.dilution
    fewest = np.minimum(trial.units1, np.where(trial.units2 > 0, trial.units2, np.inf))
    # Where stops for harm keep the target out of reach, there is no inflation.
    inflation = np.where(np.isnan(inflation), 1.0, inflation)[()]
    share = np.maximum(1 / inflation, np.minimum(1.5 / fewest, 1))  # keeps a t test's df above 0
    power = test.power(trial.scaled(share).seen)
    # Where power is 1, the drift is great, however little the information says.
    direct = np.where((power >= 1 - 1e-9) & (np.abs(direct) < 4), 8.0, direct)
    informative = (power > 1e-9) & (power < 1 - 1e-9) & (direct != 0)
    return np.where(informative, _fixed_drift(trial, power) / np.sqrt(share), direct)


def fit(
    test: dk.Test, trial: Trial, plans: list[PlanRows], design_power: Array | None, size: int
) -> Fit:
    """Return the boundaries, drift and inflation of a test's design in each scenario.

    ``design_power`` is the power that the futility rule and the inflation are made for. If it is
    None, each scenario's own power is used.
    """
    if design_power is None:
        return _fit_to_own_power(test, trial, plans, size)
    groups, inflation = boundaries_and_inflation(trial, plans, design_power, size)
    drift = _drift(test, trial, _as_argument(inflation, size)) + np.zeros(size)
    # Stops for harm may leave no futility rule with that power. It then uses the actual power.
    missed = [(rows, x.plan) for rows, x in groups if _misses_design_power(x)]
    groups = [
        *(group for group in groups if not _misses_design_power(group[1])),
        *boundaries_at_drift(missed, drift),
    ]
    return Fit(groups, drift, inflation)


def _misses_design_power(bounds: Boundaries) -> bool:
    """Return whether stops for harm keep a beta-spending rule from its design power."""
    plan = bounds.plan
    return plan.changes_side and plan.spends_beta and bool(np.isnan(bounds.fitted_drift))


def boundaries_and_inflation(
    trial: Trial, plans: list[PlanRows], power: Array, size: int
) -> tuple[list[tuple[Array, Boundaries]], Array]:
    """Return the boundaries that are made for this power, and each scenario's inflation factor."""
    power = power + np.zeros(size)
    groups, needed = list(boundaries_at_power(plans, power)), np.full(size, np.nan)
    for rows, bounds in groups:
        needed[rows] = bounds.drift_for(power[rows])
    return groups, (needed / _fixed_drift(trial, power)) ** 2


def with_look_statistics(test: dk.Test, trial: Trial, plans: list[PlanRows]) -> list[PlanRows]:
    """Return a plan for each scenario, if the test gives each look's own variance and mean.

    The log-rank test does so under non-proportional hazards. For other tests the plans are returned
    unchanged.
    """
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


def timing_table(plans: list[PlanRows], size: int) -> Array:
    """Return the information fractions as (looks, scenarios), with NaN past the last look."""
    table = np.full((max((len(plan.timing) for _, plan in plans), default=1), size), np.nan)
    for rows, plan in plans:
        table[: len(plan.timing), rows] = np.array(plan.shares)[:, None]
    return table


def boundaries_at_power(plans: list[PlanRows], power: Array) -> Iterator[tuple[Array, Boundaries]]:
    """Yield groups of scenarios with their boundaries, with beta spent for this design power."""
    for rows, plan in plans:
        if not plan.spends_beta:
            yield rows, boundaries(plan)
        else:
            for each in dict.fromkeys(power[rows].tolist()):
                yield rows[power[rows] == each], boundaries(plan, each)


def _as_argument(flat: Array, size: int) -> Array:
    """Return a column as a test expects it, which for one scenario is a scalar."""
    return flat[0] if size == 1 else flat


def _power(groups: list[tuple[Array, Boundaries]], drift: Array) -> Array:
    """Return each scenario's power, from the boundaries of its group and its drift."""
    power = np.empty(drift.size)
    for rows, bounds in groups:
        power[rows] = bounds.power(drift[rows])
    return power


def _fit_to_own_power(test: dk.Test, trial: Trial, plans: list[PlanRows], size: int) -> Fit:
    """Fit a design with no design power, iterating until its power and inflation agree."""
    inflation = np.ones(size)
    drift = np.broadcast_to(_drift(test, trial, _as_argument(inflation, size)), size)
    for _ in range(20):
        groups = list(boundaries_at_drift(plans, drift))
        power = _power(groups, drift)
        informative = (power > 1.2 * trial.seen.alpha) & (power < 1 - 1e-7)
        inflation = np.where(informative, (drift / _fixed_drift(trial, power)) ** 2, inflation)
        following = np.broadcast_to(_drift(test, trial, _as_argument(inflation, size)), size)
        moving = np.abs(following - drift) > 1e-8
        if not moving.any():
            break
        drift = np.where(moving, following, drift)
    return Fit(groups, drift, np.where(informative, inflation, np.nan), power)


def boundaries_at_drift(plans: list[PlanRows], drift: Array) -> Iterator[tuple[Array, Boundaries]]:
    """Yield groups of scenarios with their boundaries, with beta spent for their own drift."""
    for rows, plan in plans:
        if not plan.spends_beta:
            yield rows, boundaries(plan)
        else:
            for row in rows:
                yield np.array([row]), boundaries_for_drift(plan, float(drift[row]))
