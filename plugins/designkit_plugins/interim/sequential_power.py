"""Any test's power under sequential boundaries. Only its effect, information and power are used."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.interim.boundaries import Boundaries, Plan, boundaries, boundaries_for_drift

# Some rows, and what they share.
Planned = tuple[Array, Plan]


class Fit(NamedTuple):
    """Flat arrays, a row for each scenario."""

    groups: list[tuple[Array, Boundaries]]
    drift: Array  # toward benefit, at full information
    inflation: Array
    power: Array


def effect_of(test: Any) -> dk.Effect:
    effect = dk.effect_of(test)
    assert effect is not None, "the design's errors refuse a test without one"
    return effect


def benefit_side(test: Any, trial: Trial) -> Array:
    if not trial.two_sided:
        return trial.side
    distance = effect_of(test).distance_from(trial.null)
    return np.where(distance == 0, trial.side, np.sign(distance))


def _fixed_drift(trial: Trial, power: Array) -> Array:
    return attrs.evolve(trial, target=power).needed_noncentrality()


def _drift(test: Any, trial: Trial, inflation: Array) -> Array:
    """The drift at which the size is the test's own fixed size times the inflation.

    For a z test that is the effect times the root of the information. Going through the fixed
    test's power also keeps what a t test or a pooled variance adds to the fixed size.
    """
    effect = effect_of(test)
    side = 1 if effect.unsigned else benefit_side(test, trial)
    plain = side * effect.distance_from(trial.null) * np.sqrt(test.information(trial))
    fewest = np.minimum(trial.units1, np.where(trial.units2 > 0, trial.units2, np.inf))
    share = np.maximum(1 / inflation, np.minimum(1.5 / fewest, 1))  # keeps a t test's df above 0
    power = test.power(trial.scaled(share))
    telling = (power > 1e-9) & (power < 1 - 1e-9) & (plain != 0)
    return np.where(telling, _fixed_drift(trial, power) / np.sqrt(share), plain)


def fit(
    test: Any, trial: Trial, plans: list[Planned], design_power: Array | None, size: int
) -> Fit:
    """``design_power`` is what the futility rule and the inflation are for, if that is known."""
    if design_power is None:
        return _fit_itself(test, trial, plans, size)
    design_power = np.broadcast_to(design_power, size)
    groups, needed = list(at_power(plans, design_power)), np.empty(size)
    for rows, bounds in groups:
        needed[rows] = bounds.drift_for(design_power[rows])
    inflation = _like((needed / _fixed_drift(trial, design_power)) ** 2, size)
    drift = np.broadcast_to(_drift(test, trial, inflation), size)
    return Fit(groups, drift, np.ravel(inflation), _power(groups, drift))


def at_power(plans: list[Planned], power: Array) -> Iterator[tuple[Array, Boundaries]]:
    for rows, plan in plans:
        if plan.futility == "none":
            yield rows, boundaries(plan)
        else:
            for each in np.unique(power[rows]).tolist():
                yield rows[power[rows] == each], boundaries(plan, each)


def _like(flat: Array, size: int) -> Array:
    """One scenario is scalars to a test."""
    return flat[0] if size == 1 else flat


def _power(groups: list[tuple[Array, Boundaries]], drift: Array) -> Array:
    power = np.empty(drift.size)
    for rows, bounds in groups:
        power[rows] = bounds.walk.power(drift[rows])
    return power


def _fit_itself(test: Any, trial: Trial, plans: list[Planned], size: int) -> Fit:
    """Power is unknown: find the one whose own inflation and futility rule give it back."""
    inflation = np.ones(size)
    drift = np.broadcast_to(_drift(test, trial, _like(inflation, size)), size)
    for _ in range(20):
        groups = list(_at_drift(plans, drift))
        power = _power(groups, drift)
        telling = (power > 1.2 * trial.alpha) & (power < 1 - 1e-7)
        inflation = np.where(telling, (drift / _fixed_drift(trial, power)) ** 2, inflation)
        following = np.broadcast_to(_drift(test, trial, _like(inflation, size)), size)
        moving = np.abs(following - drift) > 1e-8
        if not moving.any():
            break
        drift = np.where(moving, following, drift)
    return Fit(groups, drift, np.where(telling, inflation, np.nan), power)


def _at_drift(plans: list[Planned], drift: Array) -> Iterator[tuple[Array, Boundaries]]:
    for rows, plan in plans:
        if plan.futility == "none":
            yield rows, boundaries(plan)
        else:
            for row in rows:
                yield np.array([row]), boundaries_for_drift(plan, float(drift[row]))


def look_sizes(trial: Trial, timing: Array, rows: Array, size: int) -> Array:
    """Whole events or subjects at each look, as (rows, looks); each group is rounded up."""
    counts = (trial.n1, trial.n2) if trial.events is None else (trial.events,)
    return sum(
        np.ceil(np.broadcast_to(count, size)[rows, None] * timing - 1e-9) for count in counts
    )


def per_look(test: Any, trial: Trial, found: Fit) -> dict[str, Array]:
    """The design's outputs: numbers, and for each scenario a list with an entry for each look."""
    size, effect = found.drift.size, effect_of(test)
    side, null, information = (
        np.broadcast_to(value, size)[:, None]
        for value in (benefit_side(test, trial), trial.null, test.information(trial))
    )
    outputs: dict[str, Array] = {"inflation": found.inflation}
    for rows, bounds in found.groups:
        timing = np.array(bounds.plan.timing)
        sizes = look_sizes(trial, timing, rows, size)
        tables = {"n_at_look": sizes.astype(np.int64), **boundary_tables(bounds)}
        per_z = side[rows] / np.sqrt(information[rows] * timing)
        tables["effect_efficacy"] = effect.at_distance(null[rows], bounds.efficacy * per_z)
        if "z_futility" in tables:
            tables["effect_futility"] = effect.at_distance(
                null[rows], bounds.futility * per_z[:, :-1]
            )
        for name, drift in (("h0", np.zeros(1)), ("h1", found.drift[rows])):
            stops = bounds.walk.stops(drift)
            tables[f"stop_efficacy_{name}"] = stops.rejections
            if "z_futility" in tables:
                tables[f"stop_futility_{name}"] = stops.futility[:, :-1]
            early = (stops.rejections + stops.futility)[:, :-1]
            expected = sizes[:, -1] - (early * (sizes[:, -1:] - sizes[:, :-1])).sum(axis=1)
            outputs.setdefault(f"expected_n_{name}", np.empty(size))[rows] = expected
        store_tables(outputs, tables, rows, size)
    return outputs


def boundary_tables(bounds: Boundaries) -> dict[str, Array]:
    sides = 2 if bounds.plan.two_sided else 1
    tables = {
        "timing": np.array(bounds.plan.timing),
        "z_efficacy": bounds.efficacy,
        "p_efficacy": sides * ndtr(-bounds.efficacy),
        "alpha_spent": bounds.alpha_spent,
    }
    if bounds.plan.futility != "none":
        tables |= {"z_futility": bounds.futility, "p_futility": ndtr(-bounds.futility)}
    return tables


def store_tables(
    outputs: dict[str, Array], tables: dict[str, Array], rows: Array, size: int
) -> None:
    for name, table in tables.items():
        column = outputs.setdefault(name, np.empty(size, dtype=object))
        lists = np.broadcast_to(table, (rows.size, table.shape[-1])).tolist()
        for row, values in zip(rows.tolist(), lists, strict=True):
            column[row] = values
