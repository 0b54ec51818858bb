"""Simulated survival trials: entry, event and loss times, and the real tests on them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from designkit import Array, Numbers, Scores
from designkit_plugins.common.drawing import Statistic, check_drawable, group_means, quotient
from designkit_plugins.survival.model import Course, Hazards

# From each subject's time, whether it ended in an event, who is in group 1, who counts, and a null.
Scorer = Callable[[Array, Array, Array, Array, Array], Scores]


class Subjects(NamedTuple):
    """Each subject's times, as (runs, subjects)."""

    entry: Array
    event: Array  # since entry
    loss: Array

    @classmethod
    def of(cls, data: Array, present: Array) -> "Subjects":
        """From the three times on a last axis. One who is not present never enters."""
        return cls(np.where(present, data[..., 0], np.inf), data[..., 1], data[..., 2])

    def data_at(self, date: Numbers) -> tuple[Array, Array]:
        """`seen_at` on a last axis, and who has entered."""
        time, died = self.seen_at(date)
        return np.stack([np.maximum(time, 0), died], axis=2), time > 0

    def seen_at(self, date: Numbers) -> tuple[Array, Array]:
        """The time in the study, which is negative before entry, and whether there was an event."""
        died = (self.event <= self.loss) & (self.entry + self.event <= date)
        return np.minimum(np.minimum(self.event, self.loss), date - self.entry), died

    def dates_of_events(self, counts: Array) -> Array:
        """When each count of events is reached, or else the last event occurs, as (runs, looks)."""
        seen = (self.event <= self.loss) & np.isfinite(self.entry)
        dates = np.sort(np.where(seen, self.entry + self.event, np.inf), axis=1)
        reached = np.minimum(counts, seen.sum(axis=1, keepdims=True))
        return np.take_along_axis(dates, np.maximum(reached - 1, 0), axis=1)


def _through_steps(amount: Array, starts: Array, rates: Array) -> Array:
    """When a total that grows at these rates, each from its start on, reaches the amount."""
    if starts.size == 1:
        return starts[0] + amount / rates[0]
    totals = np.append(0, np.cumsum(np.diff(starts) * rates[:-1]))
    piece = np.searchsorted(totals, amount, side="right") - 1
    return starts[piece] + (amount - totals[piece]) / rates[piece]


def event_times(hazards: Hazards, treated: Array, exposure: Array) -> Array:
    """The times at which each subject's cumulative hazard reaches a standard exponential."""
    changes = hazards.control(np.array([0.0, *hazards.ratio_breaks]))[1]
    ratios = np.array(hazards.ratios, dtype=float)
    total = np.where(treated, _through_steps(exposure, changes, ratios), exposure) / hazards.scale
    if hazards.levels:
        return _through_steps(total, np.array([0.0, *hazards.breaks]), np.array(hazards.levels))
    return total if hazards.shape is None else total ** (1 / hazards.shape)


def from_exposures(
    course: Course, first: Array, treated: Array, exposure: Array, entry: Array, loss: Array
) -> Subjects:
    """From a standard exponential for the event, and uniforms for entry and loss."""
    starts, weights = np.array([0.0, *course.entry.breaks]), np.array(course.entry.weights)
    whole = weights @ np.diff(np.minimum(starts, course.entry.period), append=course.entry.period)
    return Subjects(
        _through_steps(entry * whole, starts, weights) if whole else 0 * entry,
        event_times(course.hazards, treated, exposure),
        -np.log(loss) / np.where(first, *course.loss)
        if any(course.loss)
        else np.full(exposure.shape, np.inf),
    )


def from_noise(course: Course, treated: Array, noise: Array) -> Subjects:
    """Three uniforms from one, so that subjects who share their noise share all their times."""
    event, entry, loss = (np.maximum(ndtr(noise) * scale % 1, 1e-12) for scale in (1, 2**16, 2**32))
    return from_exposures(course, treated, treated, -np.log(event), entry, loss)


def who_is_treated(course: Course, first: Array, rng: Generator, runs: int) -> Array:
    if course.mixture is None:
        return first
    return rng.random((runs, first.size)) < np.where(
        first, 1 - course.mixture[0], course.mixture[1]
    )


def draw(course: Course, n1: int, n2: int, rng: Generator, runs: int) -> tuple[Subjects, Array]:
    """The subjects, and who is in group 1."""
    check_drawable(n1 + n2)
    first = np.arange(n1 + n2) < n1
    event, entry, loss = (1 - rng.random((runs, n1 + n2)) for _ in range(3))
    treated = who_is_treated(course, first, rng, runs)
    return from_exposures(course, first, treated, -np.log(event), entry, loss), first


def at_dates(subjects: Subjects, first: Array, dates: Array, score: Scorer) -> Statistic:
    """The z statistic at each of the (runs, looks) dates."""

    def at(date: Array, null: Array) -> Array:
        time, died = subjects.seen_at(date)
        scores = score(time, died, first, time > 0, null)
        mean1, mean2, _, _ = group_means(scores.values, first, time > 0)
        return np.nan_to_num(quotient(mean1 - mean2, np.asarray(scores.standard_error)))

    return lambda null: np.stack([at(date[:, None], null) for date in dates.T], axis=1)


def _in_order(time: Array, present: Array, *others: Array) -> tuple[Array, list[Array]]:
    """From the first to leave to the last, with those who do not count before them all."""
    order = np.argsort(np.where(present, time, -np.inf), axis=1)
    arrays = (np.broadcast_to(each, time.shape) for each in (present, *others))
    return order, [np.take_along_axis(each, order, axis=1) for each in arrays]


def _from_here_on(values: Array) -> Array:
    return np.cumsum(values[:, ::-1], axis=1)[:, ::-1]


def _put_back(order: Array, values: Array) -> Array:
    found = np.empty(values.shape)
    np.put_along_axis(found, order, values, axis=1)
    return found


def _risk_sets(
    first: Array, died: Array, null: Array, rho: float, gamma: float
) -> tuple[Array, Array, Array]:
    """For subjects in order: the total risk, group 1's share of it, and each event's weight."""
    left, in_first = np.arange(first.shape[1], 0, -1), _from_here_on(first.astype(np.int32))
    at_risk, counted = left + (null - 1) * in_first, died * 1.0
    if rho or gamma:  # at the Kaplan-Meier estimate of both groups together, just before each event
        after = np.cumprod(1 - died / left, axis=1)
        before = np.hstack([np.ones((len(after), 1)), after[:, :-1]])
        counted *= before**rho * (1 - before) ** gamma
    return at_risk, null * in_first / at_risk, counted


def log_rank_z(
    subjects: Subjects, first: Array, dates: Array, rho: float, gamma: float
) -> Statistic:
    """At each of the (runs, looks) dates. Without residuals, this is twice as quick."""

    def at(date: Array, null: Array) -> Array:
        time, died = subjects.seen_at(date)
        order = np.argsort(time, axis=1)  # those who have not entered come first
        treated, died = first[order], np.take_along_axis(died, order, axis=1)
        _, expected, counted = _risk_sets(treated, died, null, rho, gamma)
        variance = np.einsum("rs,rs->r", counted * expected, counted * (1 - expected))
        return quotient(np.einsum("rs,rs->r", counted, treated - expected), np.sqrt(variance))

    return lambda null: np.stack([at(date[:, None], null) for date in dates.T], axis=1)


def log_rank_scores(
    time: Array,
    died: Array,
    first: Array,
    present: Array,
    null: Array,
    rho: float = 0.0,
    gamma: float = 0.0,
) -> Scores:
    """Martingale residuals under the null, whose sum in group 1 is the log-rank statistic."""
    order, (here, treated, died) = _in_order(time, present, first, died & present)
    risk = np.where(treated, null, 1.0) * here
    at_risk, expected, counted = _risk_sets(treated, died, null, rho, gamma)
    residuals = counted - risk * np.cumsum(counted / at_risk, axis=1)
    per_subject = 1 / (first & present).sum(axis=1) + 1 / (~first & present).sum(axis=1)
    variance = np.maximum((counted**2 * expected * (1 - expected)).sum(axis=1), 1e-300)
    return Scores(
        _put_back(order, residuals), per_subject * np.sqrt(variance), slope=per_subject * variance
    )


def rmst_scores(
    time: Array, died: Array, first: Array, present: Array, null: Array, horizon: float
) -> Scores:
    """The area under each group's Kaplan-Meier curve, plus each subject's influence on it."""
    cut = np.clip(time, 0, horizon)
    order, (here, treated, died, cut) = _in_order(
        time, present, first, died & (time < horizon), cut
    )
    values, variance = np.zeros(time.shape), np.zeros(len(time))
    gaps = np.diff(cut * here, append=horizon, axis=1)
    for group in (here & treated, here & ~treated):
        events, at_risk = died & group, np.maximum(_from_here_on(group), 1)
        areas = _from_here_on(np.cumprod(1 - events / at_risk, axis=1) * gaps)
        jumps = areas * events / at_risk
        influence = group.sum(axis=1, keepdims=True) * (np.cumsum(jumps / at_risk, axis=1) - jumps)
        values += group * (areas[:, :1] + (cut * here)[:, :1] + influence)
        variance += (jumps * areas / np.maximum(at_risk - 1, 1)).sum(axis=1)  # Greenwood's
    return Scores(_put_back(order, values) - null * first, np.sqrt(variance))
