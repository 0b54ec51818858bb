"""Simulating a large trial with few events, at a cost that follows the events.

Only the subjects with the earliest event times are drawn. The others matter only as numbers at
risk, which entry and loss thin by their expected shares.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from designkit import Array
from designkit_plugins.common.drawing import Statistic, quotient
from designkit_plugins.survival import simulation
from designkit_plugins.survival.model import SurvivalModel
from designkit_plugins.survival.simulation import Weights


class Events(NamedTuple):
    """The first events by the calendar, as (runs, events), ordered by their time from entry."""

    time: Array
    date: Array  # infinite where a run has fewer events
    first: Array  # whether it is in group 1

    def dates_of_events(self, counts: Array) -> Array:
        """Return the date of each count of events, or else of the last, as (runs, looks)."""
        in_order = np.nan_to_num(np.sort(self.date, axis=1), posinf=0)
        return np.maximum.accumulate(in_order, axis=1)[:, counts - 1]


def is_worthwhile(subjects: int, events: int) -> bool:
    """Return whether the events are so rare that drawing them alone is quicker."""
    return subjects > max(10 * events, 2000)


def draw_events(
    model: SurvivalModel, sizes: list[int], count: int, rng: Generator, runs: int
) -> Events:
    """Draw the first ``count`` events of each run, in two groups of these sizes.

    Each group's subjects are drawn in batches, in order of their event times, until no undrawn
    subject could be among those events.
    """
    drawn, reached = [0, 0], [np.zeros((runs, 1)), np.zeros((runs, 1))]
    times, dates, first = np.empty((runs, 0)), np.empty((runs, 0)), np.empty(0, dtype=bool)
    unfinished = [0, 1]
    while unfinished:
        for group in unfinished:
            stop = min(2 * drawn[group] + count + 20, sizes[group])
            remaining = sizes[group] - np.arange(drawn[group], stop)
            # The next order statistics of standard exponentials (Renyi 1953).
            spacings = -np.log1p(-rng.random((runs, remaining.size))) / remaining
            exponential = reached[group] + np.cumsum(spacings, axis=1)
            drawn[group], reached[group] = stop, exponential[:, -1:]
            in_first = np.full(remaining.size, group == 0)
            treated = simulation.draw_treated(model, in_first, rng, runs)
            entry, loss = (1 - rng.random(exponential.shape) for _ in range(2))
            subjects = simulation.subjects_from_variates(
                model, in_first, treated, exponential, entry, loss
            )
            observed = subjects.event <= subjects.loss
            times = np.hstack([times, subjects.event])
            dates = np.hstack([dates, np.where(observed, subjects.entry + subjects.event, np.inf)])
            first = np.append(first, in_first)
        ends = np.partition(dates, count - 1, axis=1)[:, count - 1]
        unfinished = [
            group
            for group in (0, 1)
            if drawn[group] < sizes[group]
            and np.any(_earliest_undrawn_event(model, group, reached[group]) < ends)
        ]
    chosen = np.argpartition(dates, count - 1, axis=1)[:, :count]
    chosen = np.take_along_axis(chosen, np.argsort(np.take_along_axis(times, chosen, 1), axis=1), 1)
    times, dates = (np.take_along_axis(each, chosen, 1) for each in (times, dates))
    return Events(times, dates, first[chosen])


def _earliest_undrawn_event(model: SurvivalModel, group: int, exponential: Array) -> Array:
    """Return a lower bound on the event times of the group's undrawn subjects."""
    kinds = (True, False) if model.mixture and model.mixture[group] else (group == 0,)
    times = [simulation.event_times(model.hazards, np.array(x), exponential[:, 0]) for x in kinds]
    return np.min(times, axis=0)


def log_rank_z(
    model: SurvivalModel, sizes: list[int], events: Events, looks: Array, weights: Weights
) -> Statistic:
    """Return a function from a null hazard ratio to the log-rank z at the (runs, looks) dates.

    Only the subjects with an event are drawn, so the numbers at risk are estimated from them.
    """
    time, dates, first = events
    time = np.where(np.isfinite(time), time, 0)  # those who never have an event add nothing

    def z_at(date: Array, null: Array) -> Array:
        died = dates <= date
        not_lost = [np.exp(-loss * time) for loss in model.loss]
        followed = model.accrual.share(np.maximum(date - time, 0)) * np.where(first, *not_lost)
        # An observed event stands for 1 / followed events, which all leave the risk set.
        inverse_weight = np.where(died, 1 / np.maximum(followed, 10 / min(sizes)), 0)
        removed = (
            np.cumsum(inverse_weight * x, axis=1) - inverse_weight * x for x in (first, ~first)
        )
        at_risk1, at_risk2 = (
            np.maximum(size - each, 1) for size, each in zip(sizes, removed, strict=True)
        )
        odds = null * at_risk1 * np.exp((model.loss[1] - model.loss[0]) * time)
        expected, alive = odds / (odds + at_risk2), (at_risk1 + at_risk2) / sum(sizes)
        weight = died * alive ** weights[0] * (1 - alive) ** weights[1]
        variance = (weight**2 * expected * (1 - expected)).sum(axis=1)
        return quotient((weight * (first - expected)).sum(axis=1), np.sqrt(variance))

    return lambda null: np.stack([z_at(date[:, None], null) for date in looks.T], axis=1)
