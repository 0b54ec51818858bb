"""The power of any test under sequential boundaries, from its effect, information and power.

The drift is the mean of z at full information. The inflation is the maximum size divided by that of
a fixed design with the same power.
"""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np
from scipy.special import ndtri

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.protocols import Dated, ask
from designkit_plugins.interim.shared.boundaries import Boundaries, boundaries, boundaries_for_drift
from designkit_plugins.interim.shared.effects import benefit_side, effect_of
from designkit_plugins.interim.shared.plan import CLOSEST_LOOKS, Plan, PlanRows

Groups = list[tuple[Array, Boundaries]]  # the indices of some scenarios, and their boundaries


class Fit(NamedTuple):
    """The boundaries, drift and inflation of a design in each scenario."""

    groups: Groups
    drift: Array  # toward benefit, at full information
    inflation: Array
    known_power: Array | None = None

    @property
    def power(self) -> Array:
        """The probability of success at any look, in each scenario."""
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
    inflation = np.where(np.isnan(inflation), 1.0, inflation)
    if trial.rows == 1:  # a test is given one scenario as scalars
        inflation = inflation[0]
    share = np.maximum(1 / inflation, np.minimum(1.5 / fewest, 1))  # keeps a t test's df above 0
    power = test.power(trial.scaled(share).seen)
    # Where power is 1, the drift is great, however little the information says.
    direct = np.where((power >= 1 - 1e-9) & (np.abs(direct) < 4), 8.0, direct)
    informative = (power > 1e-9) & (power < 1 - 1e-9) & (direct != 0)
    drift = np.where(informative, _fixed_drift(trial, power) / np.sqrt(share), direct)
    return drift + np.zeros(trial.rows)


def fit(test: dk.Test, trial: Trial, plans: list[PlanRows], design_power: Array | None) -> Fit:
    """Return the boundaries, drift and inflation of a test's design in each scenario.

    ``design_power`` is the power that the futility rule and the inflation are made for. If it is
    None, each scenario's own power is used.
    """
    if design_power is None:
        return _fit_to_own_power(test, trial, plans)
    groups, inflation = fit_to_power(trial, plans, design_power)
    drift = _drift(test, trial, inflation)
    # Stops for harm may leave no futility rule with that power. It then uses the actual power.
    missed = [(rows, x.plan) for rows, x in groups if _misses_design_power(x)]
    kept = [(rows, x) for rows, x in groups if not _misses_design_power(x)]
    return Fit([*kept, *group_boundaries(missed, boundaries_for_drift, drift)], drift, inflation)


def _misses_design_power(bounds: Boundaries) -> bool:
    """Return whether stops for harm keep a beta-spending rule from its design power."""
    plan = bounds.plan
    return plan.changes_side and plan.spends_beta and bool(np.isnan(bounds.fitted_drift))


def fit_to_power(trial: Trial, plans: list[PlanRows], power: Array) -> tuple[Groups, Array]:
    """Return the boundaries that are made for this power, and each scenario's inflation factor."""
    power = power + np.zeros(trial.rows)
    groups, needed = group_boundaries(plans, boundaries, power), np.full(trial.rows, np.nan)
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
    found, by_look = [], [np.reshape(x, (len(x), -1)) for x in statistics]
    for rows, plan in plans:
        for row in rows.tolist():
            variances, means = (x[: len(plan.timing), row] for x in by_look)
            # Rounded, so that a search over the size finds the same boundaries again.
            timing = np.maximum(np.round(variances / variances[-1], 8), 1e-6)
            timing = np.minimum(timing, 1 - CLOSEST_LOOKS * np.arange(timing.size)[::-1])
            pattern = np.round(means / means[-1], 8) if abs(means[-1]) > 1e-12 else np.sqrt(timing)
            own = plan
            if np.isfinite([timing, pattern]).all() and np.all(np.diff(timing) > CLOSEST_LOOKS / 2):
                times, shape = tuple(timing.tolist()), tuple(pattern.tolist())
                own = attrs.evolve(plan, timing=times, spending=plan.timing, means=shape)
            found.append((np.array([row]), own))
    return found


def timing_table(plans: list[PlanRows], size: int) -> Array:
    """Return the information fractions as (looks, scenarios), with NaN past the last look."""
    table = np.full((max((len(plan.timing) for _, plan in plans), default=1), size), np.nan)
    for rows, plan in plans:
        table[: len(plan.timing), rows] = np.array(plan.shares)[:, None]
    return table


def group_boundaries(
    plans: list[PlanRows], spend_beta: Callable[[Plan, float], Boundaries], values: Array
) -> Groups:
    """Return the boundaries of each group of scenarios that shares them.

    Those that spend beta come from ``spend_beta``, given the design power or drift in ``values``.
    """
    groups = []
    for rows, plan in plans:
        if not plan.spends_beta:
            groups.append((rows, boundaries(plan)))
            continue
        by_value: dict[float, list[int]] = {}
        for row, value in zip(rows.tolist(), values[rows].tolist(), strict=True):
            by_value.setdefault(value, []).append(row)
        groups += [(np.array(own), spend_beta(plan, value)) for value, own in by_value.items()]
    return groups


def _power(groups: Groups, drift: Array) -> Array:
    """Return each scenario's power, from the boundaries of its group and its drift."""
    power = np.full(drift.size, np.nan)
    for rows, bounds in groups:
        power[rows] = bounds.power(drift[rows])
    return power


def _fit_to_own_power(test: dk.Test, trial: Trial, plans: list[PlanRows]) -> Fit:
    """Fit a design with no design power, iterating until its power and inflation agree."""
    inflation = np.ones(trial.rows)
    drift = _drift(test, trial, inflation)
    for _ in range(20):
        groups = group_boundaries(plans, boundaries_for_drift, drift)
        power = _power(groups, drift)
        informative = (power > 1.2 * trial.seen.alpha) & (power < 1 - 1e-7)
        inflation = np.where(informative, (drift / _fixed_drift(trial, power)) ** 2, inflation)
        following = _drift(test, trial, inflation)
        moving = np.abs(following - drift) > 1e-8
        if not moving.any():
            break
        drift = np.where(moving, following, drift)
    return Fit(groups, drift, np.where(informative, inflation, np.nan), power)
