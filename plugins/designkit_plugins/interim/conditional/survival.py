"""Rebuilds a survival trial at an interim count of events, and follows it on, for a simulation."""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common import drawing
from designkit_plugins.interim.conditional.forecast import Forecaster
from designkit_plugins.interim.conditional.subjects import CANDIDATES, Resumed, Stages
from designkit_plugins.survival import simulation
from designkit_plugins.survival.log_rank import LogRank
from designkit_plugins.survival.simulation import Subjects

_POOL = 20_000  # subjects of each group, from whose times those still to come are taken
_NEWTON_STEPS = 4


def resume(
    test: Forecaster, observed: Any, trial: Trial, shares: Array, event_share: float, rng: Generator
) -> Resumed | None:
    """Rebuild the trial so far, and return a function that runs it to these shares of the rest.

    ``event_share`` of the subjects have an event by the end. Return None for another endpoint than
    the log-rank test.
    """
    if not isinstance(observed, LogRank):
        return None
    now, allocation = test.now(trial), trial.nominal_ratio
    sizes = drawing.whole(trial.events / event_share * np.array([allocation, 1]) / (1 + allocation))
    drawing.check_drawable(sizes.sum())
    first, seen = np.arange(sizes.sum()) < sizes[0], drawing.whole([now.events])
    counts = drawing.whole(now.events + shares * (trial.events - now.events))

    def analyse(subjects: Subjects, dates: Array) -> tuple[Array, Array]:
        """Return the z and the standard error at each date, as (runs, looks)."""
        if test.standard_error is None:
            z = simulation.log_rank_z(subjects, first, dates, observed.weights)(trial.null)
            return z, np.full(z.shape, np.nan)
        estimate, error = np.stack([_cox_fit(subjects, first, x[:, None]) for x in dates.T], axis=2)
        return (estimate - np.log(trial.null)) / error, error

    candidates = _subjects(observed, first, rng.normal(size=(CANDIDATES, first.size)), rng)
    dates = candidates.dates_of_events(seen)
    z, errors = (each[:, 0] for each in analyse(candidates, dates))
    if test.observed is None and test.standard_error is None:
        misses = z - test.z_interim
    else:
        misses = _cox_fit(candidates, first, dates)[0] - np.log(observed.effect().value)
    chosen = np.argmin(np.abs(misses))
    past, date = Subjects(*(each[chosen] for each in candidates)), dates[chosen]
    followed, died = past.observed_at(date)
    has_left = died | (past.loss <= followed)

    def draw(truth: Any, runs: int) -> Stages:
        event, loss = np.empty((2, runs, first.size))
        for is_first in (True, False):
            pool = _subjects(truth, np.full(_POOL, is_first), _even_pool(rng), rng)
            own = first == is_first
            event[:, own] = _later_times(pool.event[0], followed[own], rng, runs)
            loss[:, own] = _later_times(pool.loss[0], followed[own], rng, runs)
        event, loss = np.where(has_left, past.event, event), np.where(has_left, past.loss, loss)
        subjects = Subjects(np.broadcast_to(past.entry, event.shape), event, loss)
        pooled = analyse(subjects, subjects.dates_of_events(counts))[0]
        # A stage's own z is that of the increment in the score.
        fresh = (pooled * np.sqrt(counts) - z[chosen] * np.sqrt(seen)) / np.sqrt(counts - seen)
        return Stages(z[chosen], errors[chosen], pooled, fresh)

    return draw


def _subjects(test: Any, first: Array, noise: Array, rng: Generator) -> Subjects:
    """Draw subjects' times of entry, event and loss from this standard normal noise."""
    draw = dk.abilities(test).draw_subjects
    assert draw is not None
    data = draw(test, first[None], noise, rng)
    assert data is not None
    return Subjects.of(data, np.ones(noise.shape, dtype=bool))


def _even_pool(rng: Generator) -> Array:
    """Return one row of stratified normal noise."""
    return ndtri((np.arange(_POOL) + rng.random((1, _POOL))) / _POOL)


def _later_times(pool: Array, followed: Array, rng: Generator, runs: int) -> Array:
    """Draw each subject's time from those of the pool that exceed its follow-up so far."""
    pool = np.append(np.sort(pool), np.inf)
    start = np.minimum(np.searchsorted(pool, followed, side="right"), _POOL)
    return pool[start + (rng.random((runs, followed.size)) * (_POOL - start)).astype(np.int64)]


def _cox_fit(subjects: Subjects, first: Array, date: Array) -> tuple[Array, Array]:
    """Return each run's log hazard ratio in a Cox model at this date, and its standard error."""
    time, died = subjects.observed_at(date)
    order = np.argsort(-time, axis=1)
    treated, died = first[order], np.take_along_axis(died, order, axis=1)
    share = np.cumsum(treated, axis=1) / np.arange(1, first.size + 1)  # of those at risk
    estimate = np.zeros((len(time), 1))
    for _ in range(_NEWTON_STEPS):
        risk = np.exp(estimate) * share
        expected = died * risk / (risk + 1 - share)
        information = np.maximum((expected * (1 - expected)).sum(axis=1), 1e-9)
        score = (died * treated - expected).sum(axis=1)
        estimate = estimate + np.clip(score / information, -1, 1)[:, None]
    return estimate[:, 0], information**-0.5
