"""Simulates the rest of a trial from the data at an interim analysis, for `verify`."""

import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common import drawing
from designkit_plugins.common.event_split import Split
from designkit_plugins.interim.conditional.assumptions import share_with_events
from designkit_plugins.interim.conditional.forecast import Forecaster, InterimState
from designkit_plugins.interim.conditional.implied_data import with_implied_data
from designkit_plugins.interim.conditional.subject_simulation import (
    can_draw_subjects,
    from_posterior,
    z_from_subjects,
)
from designkit_plugins.interim.monitoring.monitor import inverse_normal_monitor
from designkit_plugins.interim.shared.effects import effect_of

# The proportion of subjects with an event, where the scenario does not say. With rare events, the
# score would move in whole steps, from a start that only the real split could give.
_USUAL_SHARE = 0.8


def simulate_later_z(
    test: Forecaster, trial: Trial, timing: Array, rng: Generator, runs: int
) -> Array:
    """Simulate the cumulative z at these later information fractions, as (runs, looks)."""
    data = with_implied_data(test, trial)
    if data is not test and can_draw_subjects(data.observed) and np.isfinite(data.z_so_far(trial)):
        test = data
    look, now = test.look(trial), test.now(trial)
    z, fraction = look.start(trial)
    shares = (timing - fraction) / (1 - fraction)  # of the future data
    if split := test.split(trial):
        pooled, fresh = _simulate_split(test, split, trial, shares, rng, runs)
        if not test.is_weighted:
            return pooled
    elif test.has_data and can_draw_subjects(test.observed):
        truth = test.assumed(test.assume, trial)
        if test.assume == "predictive":
            truth = from_posterior(test.observed, now, rng, runs)
        looks = [
            trial.but(n1=now.n1 + x * (trial.n1 - now.n1), n2=now.n2 + x * (trial.n2 - now.n2))
            for x in shares
        ]
        past, pooled, fresh = z_from_subjects(test.observed, truth, now, looks, rng, runs)
        if not test.is_weighted:
            return pooled
        z = z if inverse_normal_monitor(trial) else past
    else:
        fresh = _simulate_future_z(test, look, trial, shares, rng, runs)
    return (z * np.sqrt(fraction) + fresh * np.sqrt(timing - fraction)) / np.sqrt(timing)


def _simulate_split(
    test: Forecaster, split: Split, trial: Trial, shares: Array, rng: Generator, runs: int
) -> tuple[Array, Array]:
    """Simulate future events by group, and return the score z of all events and of the new ones."""
    probability = test.future_event_share(test.assume, split)
    if test.assume == "predictive":
        probability = rng.beta(*split.posterior, (runs, 1))
    added, first = drawing.successes(
        probability, list(shares * (trial.events - split.events)), rng, runs
    )
    odds = split.allocation * split.null

    def z(treated: Array, events: Array) -> Array:
        """Return the score z when ``treated`` of the events are in group 1."""
        return (treated - odds * (events - treated)) / np.sqrt(odds * events)

    return z(split.first + first, split.events + added), z(first, added)


def _simulate_future_z(
    test: Forecaster, look: InterimState, trial: Trial, shares: Array, rng: Generator, runs: int
) -> Array:
    """Simulate the z of the future data alone, at these shares of it, as (runs, looks).

    The endpoint's own simulation is used where enough is known; otherwise z is drawn as normal.
    """
    theta = test.theta(test.assume, look, trial)
    # With a standard error from the real analysis, nothing says what its subjects are like.
    known = (test.planned or test.observed) if test.standard_error is None else None
    if known and dk.abilities(known).simulate_looks and test.assume != "predictive":
        truth = dk.with_effect(known, effect_of(known).at_distance(trial.null, np.asarray(theta)))
        if truth is not None:
            # The final allocation, and as many subjects as add the information that is left.
            rest = trial.scaled(1 - look.seen / look.final)
            if rest.events is not None:
                events = {"events": rest.events, "ratio": rest.ratio}
                sample = test.keys.sizes.sample(events, truth)
                if not sample.subjects_known:
                    share = share_with_events(test, trial)
                    subjects = rest.events / np.nan_to_num(share, nan=_USUAL_SHARE)
                    first = subjects * rest.ratio / (1 + rest.ratio)
                    sample = sample.of(first, subjects - first).with_events(rest.events)
                rest = rest.but(sample=sample)
            elif test.is_dated(trial):  # each stage has its own subjects, followed in full
                steps = np.diff(shares, prepend=0)
                stages = (truth.simulate_looks([rest.scaled(x)], rng, runs) for x in steps)
                z = np.hstack([stage(trial.null) for stage in stages])
                return np.cumsum(z * np.sqrt(steps), axis=1) / np.sqrt(shares)
            return truth.simulate_looks([*map(rest.scaled, shares)], rng, runs)(trial.null)
    if test.assume == "predictive":
        theta = rng.normal(theta, 1 / np.sqrt(look.seen), (runs, 1))
    information = shares * (look.final - look.seen)
    steps = np.diff(information, prepend=0)
    scores = rng.normal(theta * steps, np.sqrt(steps), (runs, steps.size))
    return np.cumsum(scores, axis=1) / np.sqrt(information)
