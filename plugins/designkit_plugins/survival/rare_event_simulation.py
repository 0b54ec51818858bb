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
from designkit_plugins.survival.model import Course


class Events(NamedTuple):
    """The first events by the calendar, as (runs, events), ordered by their time from entry."""

    time: Array
    date: Array  # infinite where a run has fewer events
    first: Array  # whether it is in group 1


def pays(subjects: int, events: int) -> bool:
    return subjects > max(10 * events, 2000)


def draw_events(course: Course, sizes: list[int], count: int, rng: Generator, runs: int) -> Events:
    drawn, reached = [0, 0], [np.zeros((runs, 1)), np.zeros((runs, 1))]
    times, dates, first = np.empty((runs, 0)), np.empty((runs, 0)), np.empty(0, dtype=bool)
    wanted, ends = [True, True], np.full(runs, np.inf)
    while any(wanted):
        for group in np.flatnonzero(wanted):
            # The next order statistics of standard exponentials (Renyi 1953).
            left = sizes[group] - np.arange(
                drawn[group], min(2 * drawn[group] + count + 20, sizes[group])
            )
            exposure = reached[group] + np.cumsum(
                -np.log1p(-rng.random((runs, left.size))) / left, axis=1
            )
            drawn[group], reached[group] = drawn[group] + left.size, exposure[:, -1:]
            treated = simulation.who_is_treated(course, np.full(left.size, group == 0), rng, runs)
            subjects = simulation.from_exposures(
                course,
                np.array(group == 0),
                treated,
                exposure,
                *(1 - rng.random(exposure.shape) for _ in range(2)),
            )
            seen = np.where(
                subjects.event <= subjects.loss, subjects.entry + subjects.event, np.inf
            )
            times, dates = np.hstack([times, subjects.event]), np.hstack([dates, seen])
            first = np.append(first, np.full(left.size, group == 0))
        ends = np.partition(dates, count - 1, axis=1)[:, count - 1]
        wanted = [
            drawn[g] < sizes[g] and bool(np.any(_earliest(course, g, reached[g]) < ends))
            for g in (0, 1)
        ]
    chosen = np.argpartition(dates, count - 1, axis=1)[:, :count]
    chosen = np.take_along_axis(chosen, np.argsort(np.take_along_axis(times, chosen, 1), axis=1), 1)
    return Events(
        np.take_along_axis(times, chosen, 1), np.take_along_axis(dates, chosen, 1), first[chosen]
    )


def _earliest(course: Course, group: int, exposure: Array) -> Array:
    """No subject of the group who is still undrawn has an event before this time."""
    kinds = (True, False) if course.mixture and course.mixture[group] else (group == 0,)
    return np.min(
        [simulation.event_times(course.hazards, np.array(x), exposure[:, 0]) for x in kinds], axis=0
    )


def log_rank_z(
    course: Course,
    sizes: list[int],
    counts: list[int],
    weights: tuple[float, float],
    rng: Generator,
    runs: int,
) -> Statistic:
    """At each count of events, as (runs, looks)."""
    time, dates, first = draw_events(course, sizes, counts[-1], rng, runs)
    in_order = np.sort(dates, axis=1)

    def at(count: int, null: Array) -> Array:
        date = np.where(np.isfinite(in_order), in_order, 0)[:, :count].max(axis=1, keepdims=True)
        died = dates <= date
        kept = [np.exp(-loss * time) for loss in course.loss]
        followed = course.entry.share(np.maximum(date - time, 0)) * np.where(first, *kept)
        stands_for = np.where(died, 1 / np.maximum(followed, 10 / min(sizes)), 0)
        gone = (np.cumsum(stands_for * x, axis=1) - stands_for * x for x in (first, ~first))
        one, two = (np.maximum(size - each, 1) for size, each in zip(sizes, gone, strict=True))
        odds = null * one * np.exp((course.loss[1] - course.loss[0]) * time)
        expected, alive = odds / (odds + two), (one + two) / sum(sizes)
        weight = died * alive ** weights[0] * (1 - alive) ** weights[1]
        variance = (weight**2 * expected * (1 - expected)).sum(axis=1)
        return quotient((weight * (first - expected)).sum(axis=1), np.sqrt(variance))

    return lambda null: np.stack([at(count, null) for count in counts], axis=1)
