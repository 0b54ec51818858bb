"""Simulates the rest of a trial from an interim analysis, subject by subject.

The data so far are rebuilt to match what was observed, and each later analysis is the real one.
Where that cannot be done, nothing is simulated.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common import drawing, event_split
from designkit_plugins.common.event_split import Split
from designkit_plugins.common.shares import Counted
from designkit_plugins.interim.conditional import subjects, survival
from designkit_plugins.interim.conditional.forecast import Forecaster
from designkit_plugins.interim.conditional.subjects import Resumed, Stages
from designkit_plugins.interim.conditional.variance_curve import USUAL_EVENT_SHARE, curve_of
from designkit_plugins.interim.monitoring.monitor import inverse_normal_monitor
from designkit_plugins.interim.shared.effects import effect_of

# A standard error that is further than this factor from that of the rebuilt subjects comes from an
# analysis that cannot be drawn, such as one with covariates.
SAME_ANALYSIS = 1.1
_POSTERIOR_DRAWS = 64  # in each block of runs


def simulate_later_z(
    test: Forecaster, trial: Trial, timing: Array, rng: Generator, runs: int
) -> Array | None:
    """Simulate the cumulative z at these later information fractions, as (runs, looks).

    Return None if the subjects or their analysis cannot be drawn.
    """
    z, fraction = test.look(trial).start(trial)
    shares = (timing - fraction) / (1 - fraction)  # of the future data
    if split := split_to_simulate(test, trial):
        found = _simulate_split(test, split, trial, shares, rng, runs)
    elif (drawn := _simulate_subjects(test, trial, shares, rng, runs)) is not None:
        found = drawn
    else:
        return None
    if test.standard_error is not None and not test.has_constant_variance:
        ratio = float(test.standard_error / found.standard_error)
        if not 1 / SAME_ANALYSIS < ratio < SAME_ANALYSIS:
            return None
        found = found.with_error_ratio(ratio)
    if not test.is_weighted:
        return found.pooled
    z = found.past if test.has_data and not inverse_normal_monitor(trial) else z
    return (z * np.sqrt(fraction) + found.fresh * np.sqrt(timing - fraction)) / np.sqrt(timing)


def split_to_simulate(test: Forecaster, trial: Trial) -> Split | None:
    """Return the events so far by group, if they are given or rare; else None, to draw subjects."""
    if split := test.split(trial):
        return split
    if test.keys.takes_split and test.share_with_events(trial) <= event_split.MOST_WITH_EVENTS:
        return test.implied_split(trial)
    return None


def _simulate_split(
    test: Forecaster, split: Split, trial: Trial, shares: Array, rng: Generator, runs: int
) -> Stages:
    """Simulate rare events by group, with the score test, or Wald's beside a standard error."""
    probability = test.future_event_share(test.assume, split, trial)
    if test.assume == "predictive":
        weight = np.add(*split.posterior)
        probability = rng.beta(weight * probability, weight * (1 - probability), (runs, 1))
    future_events = list(shares * (trial.events - split.events))
    added, first = drawing.successes(probability, future_events, rng, runs)
    odds = split.allocation * split.null

    def z(treated: Array, events: Array) -> Array:
        """Return the z when ``treated`` of the events are in group 1."""
        if test.standard_error is None:
            return (treated - odds * (events - treated)) / np.sqrt(odds * events)
        one, two = np.maximum(treated, 0.5), np.maximum(events - treated, 0.5)
        return np.log(one / two / odds) / np.sqrt(1 / one + 1 / two)

    error = (split.events * split.share * (1 - split.share)) ** -0.5
    pooled = z(split.first + first, split.events + added)
    return Stages(z(split.first, split.events), error, pooled, z(first, added))


def _simulate_subjects(
    test: Forecaster, trial: Trial, shares: Array, rng: Generator, runs: int
) -> Stages | None:
    """Rebuild the subjects so far and draw the rest, or return None if the endpoint cannot."""
    abilities = dk.abilities(test.basis)
    if (observed := _at_observed_effect(test, trial)) is None:
        return None
    draw = None
    if abilities.draw_subjects and abilities.score_subjects and trial.events is None:
        draw = subjects.resume(test, observed, trial, shares, rng)
    elif trial.events is not None:
        share = np.nan_to_num(test.share_with_events(trial), nan=USUAL_EVENT_SHARE)
        draw = survival.resume(test, observed, trial, shares, float(share), rng)
    draw = draw or _new_stage_alone(test, trial, shares, rng)
    if draw is None:
        return None
    truths = _truths(test, observed, trial, rng, runs)
    counts = map(len, np.array_split(np.arange(runs), len(truths)))
    parts = [draw(truth, count) for truth, count in zip(truths, counts, strict=True) if count]
    pooled, fresh = np.vstack([x.pooled for x in parts]), np.vstack([x.fresh for x in parts])
    return parts[0]._replace(pooled=pooled, fresh=fresh)


def _new_stage_alone(
    test: Forecaster, trial: Trial, shares: Array, rng: Generator
) -> Resumed | None:
    """Return a function that simulates only the future subjects, for a weighted test.

    Such a test needs only the z of the past. It is None for other tests, and for a study with a
    calendar, whose later looks would share subjects who are still being followed.
    """
    is_own_test = test.standard_error is None and dk.abilities(test.basis).simulate_looks
    by_date = trial.events is not None or (test.is_dated(trial) and shares.size > 1)
    if not (test.is_weighted and is_own_test) or by_date:
        return None
    look = test.look(trial)
    looks = [trial.scaled(x * (1 - look.seen / look.final)) for x in shares]

    def draw(truth: Any, runs: int) -> Stages:
        new = truth.simulate_looks(looks, rng, runs)(trial.null)
        return Stages(look.z, np.nan, new, new)

    return draw


def _at_observed_effect(test: Forecaster, trial: Trial) -> Any:
    """Return the endpoint at the effect that was observed or that z implies; None if unknown."""
    if not (test.knows_levels or test.has_constant_variance):
        return None
    observed = test.with_implied_data(trial).observed
    if observed is None:
        observed = test.at_effect(test.effect_so_far(curve_of(test, trial), trial), trial)
    return observed if np.isfinite(effect_of(observed).value) else None


def _truths(test: Forecaster, observed: Any, trial: Trial, rng: Generator, runs: int) -> list[Any]:
    """Return the endpoints, at their true effects, from which the future data are drawn.

    The key `assume` chooses them. A predictive analysis may have several, drawn from the posterior,
    each for an equal part of the runs.
    """
    now, moved = test.now(trial), partial(test.keys.with_effect_near, observed, trial.null)
    if test.assume in ("planned", "trend"):
        return [test.planned if test.assume == "planned" else observed]
    if isinstance(observed, Counted):
        if test.assume == "no-effect":
            return [observed.with_shares(observed.null_shares(now))]
        drawn = _shares_from_posterior(observed, now, rng, runs)
        if not test.is_dated(trial):
            return [drawn]
        shares = np.array(drawn.shares())[:, :, 0].T  # its simulation takes one pair at a time
        return [observed.with_shares(list(each)) for each in shares]
    if test.assume == "no-effect":
        return [moved(np.zeros(()))]
    seen = effect_of(observed).distance_from(trial.null)
    error: Numbers | None = test.standard_error
    if error is None:
        error = np.sqrt(curve_of(test, trial).variance(seen, now))
    count = min(_POSTERIOR_DRAWS, runs)
    strata = (np.arange(count) + rng.random(count)) / count
    truths = (moved(seen + error * x) for x in ndtri(rng.permutation(strata)))
    return [x for x in truths if np.isfinite(effect_of(x).value)] or [observed]


def _shares_from_posterior(observed: Any, now: Trial, rng: Generator, runs: int) -> Any:
    """Return the endpoint with true shares for each run, drawn from the flat-prior posterior."""
    shares = np.array(observed.shares())
    sizes = np.array([now.n1, now.n2] if now.n2 else [now.n] * shares.size)
    covariance = np.array(observed.share_covariance(), dtype=float) / sizes[:, None]
    drawn = rng.multivariate_normal(shares, covariance, runs).T[:, :, None]
    most = 1 if dk.abilities(observed).outcome_kind == "binary" else None
    return observed.with_shares(list(np.clip(drawn, 1e-9, most)))
