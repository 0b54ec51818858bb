"""A sequential design's outputs: for each scenario, a list with an entry for each look."""

import numpy as np
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.protocols import Dated, OwnStatistic, ask
from designkit_plugins.interim.planning.power import (
    Fit,
    benefit_side,
    effect_of,
    information,
    timing_table,
)
from designkit_plugins.interim.shared.boundaries import Boundaries
from designkit_plugins.interim.shared.crossing import Stops
from designkit_plugins.interim.shared.plan import NOMINAL
from designkit_plugins.interim.shared.roots import nearest_root


def per_look(test: dk.Test, trial: Trial, found: Fit) -> dict[str, Array]:
    size = found.drift.size
    timing = timing_table([(rows, bounds.plan) for rows, bounds in found.groups], size)
    z = np.full((2, *timing.shape), np.nan)
    dates = ask(test, Dated.look_dates, trial, timing)
    dated = dict(dates or {})
    for rows, bounds in found.groups:
        count = len(bounds.plan.timing)
        z[0][:count, rows], z[1][: count - 1, rows] = (
            bounds.efficacy[:, None],
            bounds.futility[:, None],
        )
    counts, effects = _counts(trial, timing), _effects_at(test, trial, timing, z)
    counts |= {key: dated.pop(key) for key in counts.keys() & dated.keys()}
    outputs: dict[str, Array] = {"inflation": found.inflation}
    for rows, bounds in found.groups:
        count = len(bounds.plan.timing)
        tables = {key: x[:count, rows].T.astype(np.int64) for key, x in counts.items()}
        tables |= {key: x[:count, rows].T for key, x in dated.items()}
        tables |= boundary_tables(bounds) | {"effect_efficacy": effects[0][:count, rows].T}
        if "z_futility" in tables:
            tables["effect_futility"] = effects[1][: count - 1, rows].T
        spent = {"n": tables["n_at_look"]} | ({"duration": tables["time_at_look"]} if dated else {})
        both = bounds.stops(np.concatenate([[0.0], found.drift[rows]]))
        for name, part in (("h0", slice(1)), ("h1", slice(1, None))):
            stops = Stops(*(chances[part] for chances in both))
            tables[f"stop_efficacy_{name}"] = stops.rejections
            if name == "h1" and bounds.plan.changes_side and bounds.plan.two_sided:
                tables |= {"stop_efficacy_h1": stops.benefit, "stop_harm_h1": stops.harm}
            if "z_futility" in tables:
                tables[f"stop_futility_{name}"] = stops.futility[:, :-1]
            early = (stops.rejections + stops.futility)[:, :-1]
            # The dates are those under the alternative, so they give no duration under the null.
            for key, by in spent.items() if name == "h1" else [("n", spent["n"])]:
                expected = by[:, -1] - (early * (by[:, -1:] - by[:, :-1])).sum(axis=1)
                outputs.setdefault(f"expected_{key}_{name}", np.empty(size))[rows] = expected
        if bounds.plan.efficacy == NOMINAL:
            outputs.setdefault("actual_alpha", np.full(size, np.nan))[rows] = bounds.actual_alpha
        store_tables(outputs, tables, rows, size)
    return outputs


def _counts(trial: Trial, timing: Array) -> dict[str, Array]:
    """Whole events, subjects or clusters at each look; each group is rounded up."""

    def up(count: Array) -> Array:
        return np.ceil(count - 1e-9)

    if not np.count_nonzero(trial.n2):
        return {"n_at_look": up(trial.n * timing)}
    first, second = up(trial.units1 * timing), up(trial.units2 * timing)
    per_unit = trial.n1 / trial.units1
    found = {"n_at_look": trial.treatments * up(first * per_unit) + up(second * per_unit)}
    if trial.events is not None:  # the last is the result's own count of events
        found["n_at_look"] = up(trial.whole_events * timing)
    clustered = np.count_nonzero(np.abs(per_unit - 1) > 1e-9)
    return found | ({"clusters_at_look": trial.treatments * first + second} if clustered else {})


def _effects_at(test: dk.Test, trial: Trial, timing: Array, z: Array) -> Array:
    """The observed effects at which the test's own statistic has the p-value of each z."""
    effect, side = effect_of(test), benefit_side(test, trial)
    if ask(test, OwnStatistic.observed_statistic, trial.seen, effect.value) is None:
        per_z = 1 / np.sqrt(information(test, trial.seen.unmixed()) * timing)
        return np.where(np.isfinite(z), effect.at_distance(trial.null, side * z * per_z), np.nan)
    seen = trial.scaled(timing).seen.unmixed().but(side=side)
    wanted, df = z, ask(test, OwnStatistic.error_df, seen)
    if df is not None:
        wanted = np.sign(z) * dk.t_critical(ndtr(-np.abs(z)), np.where(df > 0, df, np.nan))
    wanted = np.where(np.isfinite(wanted), wanted, np.nan)

    def excess(distance: Array) -> Array:
        observed = effect.at_distance(trial.null, side * distance)
        return (
            side * np.asarray(ask(test, OwnStatistic.observed_statistic, seen, observed)) - wanted
        )

    distance = wanted / np.sqrt(information(test, seen))
    if not (np.abs(excess(distance)[np.isfinite(wanted)]) < 1e-10).all():
        distance = nearest_root(excess, information(test, seen) ** -0.5 * (np.abs(wanted) + 1))
    return effect.at_distance(trial.null, side * distance)


def boundary_tables(bounds: Boundaries) -> dict[str, Array]:
    tables = {
        "timing": np.array(bounds.plan.shares),
        **({"variance_at_look": np.array(bounds.plan.timing)} if bounds.plan.spending else {}),
        "z_efficacy": bounds.efficacy,
        "p_efficacy": bounds.plan.sides * ndtr(-bounds.efficacy),
        "alpha_spent": bounds.alpha_spent,
    }
    if bounds.plan.futility != "none":
        tables |= {"z_futility": bounds.futility, "p_futility": ndtr(-bounds.futility)}
    return tables


def store_tables(
    outputs: dict[str, Array], tables: dict[str, Array], rows: Array, size: int
) -> None:
    """An entry is None where there is no such boundary."""
    for name, table in tables.items():
        column = outputs.setdefault(name, np.empty(size, dtype=object))
        cells = table if np.isfinite(table).all() else np.where(np.isfinite(table), table, None)  # type: ignore[call-overload]
        lists = np.broadcast_to(cells, (rows.size, table.shape[-1])).tolist()
        for row, values in zip(rows.tolist(), lists, strict=True):
            column[row] = values
