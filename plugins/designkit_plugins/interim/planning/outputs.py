"""The outputs of a planned group-sequential design: its sizes, boundaries and stops by look."""

import numpy as np
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.protocols import Dated, OwnStatistic, ask
from designkit_plugins.interim.planning.clusters import at_looks
from designkit_plugins.interim.planning.power import Fit, information, timing_table
from designkit_plugins.interim.shared.crossing import Stops
from designkit_plugins.interim.shared.effects import benefit_side, effect_of
from designkit_plugins.interim.shared.outputs import Outputs
from designkit_plugins.interim.shared.plan import NOMINAL, Plan
from designkit_plugins.interim.shared.roots import nearest_root


def design_outputs(
    test: dk.Test, trial: Trial, fitted: Fit, look_times: tuple[float, ...] | None
) -> dict[str, Array]:
    """Return the output columns of a fitted design: the tables by look and the expected sizes."""
    timing = timing_table([(rows, bounds.plan) for rows, bounds in fitted.groups], trial.rows)
    z = np.full((2, *timing.shape), np.nan)  # the efficacy boundaries, and those for futility
    for rows, bounds in fitted.groups:
        looks = len(bounds.plan.timing)
        z[0][:looks, rows] = bounds.efficacy[:, None]
        z[1][: looks - 1, rows] = bounds.futility[:, None]
    own_dates = ask(test, Dated.look_dates, trial, timing)
    dates = dict(own_dates or {})
    if look_times:  # as given, and not as found again from their fractions
        dates["time_at_look"] = np.outer(look_times, np.ones(trial.rows))
    counts, effects = (
        _sizes_at_looks(test, trial, timing),
        _effects_at_boundaries(test, trial, timing, z),
    )
    counts |= {key: dates.pop(key) for key in counts.keys() & dates.keys()}
    outputs = Outputs(trial.rows)
    outputs["inflation"] = fitted.inflation
    for rows, bounds in fitted.groups:
        looks = len(bounds.plan.timing)
        tables = {key: x[:looks, rows].T.astype(np.int64) for key, x in counts.items()}
        tables |= {key: x[:looks, rows].T for key, x in dates.items()}
        tables |= bounds.tables() | {"effect_efficacy": effects[0][:looks, rows].T}
        if "z_futility" in tables:
            tables["effect_futility"] = effects[1][: looks - 1, rows].T
        both = bounds.stops(np.concatenate([[0.0], fitted.drift[rows]]))
        null, alternative = Stops(*(x[:1] for x in both)), Stops(*(x[1:] for x in both))
        outputs.store(rows, expectations(tables, null, alternative))
        if bounds.plan.efficacy == NOMINAL:
            outputs.store(rows, {"actual_alpha": bounds.actual_alpha})
        outputs.store_tables(rows, tables | stop_tables(null, alternative, bounds.plan))
    return outputs


def stop_tables(null: Stops, alternative: Stops, plan: Plan) -> dict[str, Array]:
    """Return the probabilities of stopping by look under each hypothesis, under output names."""
    tables = {}
    for hypothesis, stops in (("h0", null), ("h1", alternative)):
        tables[f"stop_efficacy_{hypothesis}"] = stops.rejections
        if hypothesis == "h1" and plan.changes_side and plan.two_sided:
            tables |= {"stop_efficacy_h1": stops.benefit, "stop_harm_h1": stops.harm}
        if plan.futility != "none":
            tables[f"stop_futility_{hypothesis}"] = stops.futility[..., :-1]
    return tables


def expectations(tables: dict[str, Array], null: Stops, alternative: Stops) -> dict[str, Array]:
    """Return the expected size under each hypothesis and, if looks have dates, the duration."""

    def expected(by_look: Array, stops: Stops) -> Array:
        """Return the expected value of a size or date at the look where the trial stops."""
        early = (stops.rejections + stops.futility)[..., :-1]
        return by_look[..., -1] - (early * (by_look[..., -1:] - by_look[..., :-1])).sum(axis=-1)

    found = {
        "expected_n_h0": expected(tables["n_at_look"], null),
        "expected_n_h1": expected(tables["n_at_look"], alternative),
    }
    # The dates are those under the alternative, so they give no duration under the null.
    if "time_at_look" in tables:
        found["expected_duration_h1"] = expected(tables["time_at_look"], alternative)
    return found


def _sizes_at_looks(test: dk.Test, trial: Trial, timing: Array) -> dict[str, Array]:
    """Return the whole events, subjects or clusters at each look; each group is rounded up."""

    def round_up(count: Array) -> Array:
        return np.ceil(count - 1e-9)

    if not np.count_nonzero(trial.n2):
        size = trial.n if trial.events is None else trial.whole_events
        return {"n_at_look": round_up(size * timing)}
    looks = at_looks(test, trial, timing)
    first, second = round_up(looks.units1), round_up(looks.units2)
    per_unit = trial.n1 / trial.units1
    subjects = trial.treatments * round_up(first * per_unit) + round_up(second * per_unit)
    found = {"n_at_look": subjects}
    if trial.events is not None:  # the last is the result's own count of events
        found["n_at_look"] = round_up(trial.whole_events * timing)
    if np.count_nonzero(np.abs(per_unit - 1) > 1e-9):
        found["clusters_at_look"] = trial.treatments * first + second
    return found


def _effects_at_boundaries(test: dk.Test, trial: Trial, timing: Array, z: Array) -> Array:
    """Return the observed effects at which the test's statistic has the p-value of each z."""
    effect, side = effect_of(test), benefit_side(test, trial)
    if ask(test, OwnStatistic.observed_statistic, trial.seen, effect.value) is None:
        per_z = 1 / np.sqrt(information(test, trial.seen.unmixed()) * timing)
        return np.where(np.isfinite(z), effect.at_distance(trial.null, side * z * per_z), np.nan)
    seen = at_looks(test, trial, timing).seen.unmixed().but(side=side)
    wanted, df = z, ask(test, OwnStatistic.error_df, seen)
    if df is not None:
        wanted = np.sign(z) * dk.t_critical(ndtr(-np.abs(z)), np.where(df > 0, df, np.nan))
    wanted = np.where(np.isfinite(wanted), wanted, np.nan)

    def excess(distance: Array) -> Array:
        """Return the statistic at this distance from the null, less the wanted one."""
        observed = effect.at_distance(trial.null, side * distance)
        statistic = ask(test, OwnStatistic.observed_statistic, seen, observed)
        return side * np.asarray(statistic) - wanted

    precision = information(test, seen)
    distance = wanted / np.sqrt(precision)
    if not (np.abs(excess(distance)[np.isfinite(wanted)]) < 1e-10).all():
        distance = nearest_root(excess, precision**-0.5 * (np.abs(wanted) + 1))
    return effect.at_distance(trial.null, side * distance)
