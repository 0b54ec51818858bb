"""Simulated survival trials: entry, event and loss times, and the tests on those data."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from designkit import Array, Numbers, Scores
from designkit_plugins.common.drawing import Statistic, check_drawable, group_means, quotient
from designkit_plugins.survival.model import Hazards, SurvivalModel

Weights = tuple[Numbers, Numbers]  # Fleming and Harrington's rho and gamma


class Subjects(NamedTuple):
    """Each subject's times, as (runs, subjects)."""

    entry: Array
    event: Array  # since entry
    loss: Array

    @classmethod
    def of(cls, data: Array, present: Array) -> "Subjects":
        """Unpack the three times from the last axis. A subject who is not present never enters."""
        return cls(np.where(present, data[..., 0], np.inf), data[..., 1], data[..., 2])

    def data_at(self, date: Numbers) -> tuple[Array, Array]:
        """Return the time and event indicator at this date, on a last axis, and who has entered."""
        time, died = self.observed_at(date)
        return np.stack([np.maximum(time, 0), died], axis=2), time > 0

    def observed_at(self, date: Numbers) -> tuple[Array, Array]:
        """Return each subject's time in the study (negative before entry) and event indicator."""
        date = np.minimum(date, 1e300)  # it is infinite in a run that has no event
        died = (self.event <= self.loss) & (self.entry + self.event <= date)
        return np.minimum(np.minimum(self.event, self.loss), date - self.entry), died

    @property
    def event_date(self) -> Array:
        """The date of each subject's event, which is infinite where it is never observed."""
        dates = self.entry + self.event
        dates[self.event > self.loss] = np.inf
        return dates

    def dates_of_events(self, counts: Array) -> Array:
        """Return the date at which each count of events is reached, as (runs, looks).

        A run that never reaches a count gets the date of its last event.
        """
        dates = self.event_date
        dates.sort(axis=1)
        reached = np.minimum(counts, np.count_nonzero(dates < np.inf, axis=1, keepdims=True))
        return np.take_along_axis(dates, np.maximum(reached - 1, 0), axis=1)


def _invert_piecewise(amount: Array, starts: Array, rates: Array) -> Array:
    """Return the time at which a piecewise constant rate, summed from 0, reaches the amount.

    It is infinite if the last rate is 0 and the amount is never reached.
    """
    if starts.size == 1:
        return amount / rates[0]
    totals = np.append(0, np.cumsum(np.diff(starts) * rates[:-1]))
    piece = np.searchsorted(totals, amount, side="right") - 1
    with np.errstate(divide="ignore"):
        return starts[piece] + (amount - totals[piece]) / rates[piece]


def event_times(hazards: Hazards, treated: Array, exponential: Array) -> Array:
    """Return the times at which each subject's cumulative hazard reaches its exponential draw."""
    changes = hazards.control(np.array([0.0, *hazards.ratio_breaks]))[1]
    ratios = np.array(hazards.ratios, dtype=float)
    if ratios.size == 1:
        total = exponential / (np.where(treated, ratios, 1) * hazards.scale)
    else:
        moved = _invert_piecewise(exponential, changes, ratios)
        total = np.where(treated, moved, exponential) / hazards.scale
    if hazards.levels:
        return _invert_piecewise(total, np.array([0.0, *hazards.breaks]), np.array(hazards.levels))
    return total if hazards.shape is None else total ** (1 / hazards.shape)


def subjects_from_variates(
    model: SurvivalModel,
    first: Array,
    treated: Array,
    exponential: Array,
    entry: Array,
    loss: Array,
) -> Subjects:
    """Turn standard exponentials into event times, and uniforms into times of entry and loss.

    ``first`` marks group 1, which sets the hazard of loss. ``treated`` marks those who receive the
    treatment, which sets the hazard of the event.
    """
    accrual = model.accrual
    starts, weights = np.array([0.0, *accrual.breaks]), np.array(accrual.weights)
    total = weights @ np.diff(np.minimum(starts, accrual.period), append=accrual.period)
    entry_times = _invert_piecewise(entry * total, starts, weights) if total else 0 * entry
    if any(model.loss):
        loss_times = np.log(loss) / -np.where(first, *model.loss)
    else:
        loss_times = np.broadcast_to(np.inf, exponential.shape)
    return Subjects(entry_times, event_times(model.hazards, treated, exponential), loss_times)


def subjects_from_noise(model: SurvivalModel, treated: Array, noise: Array) -> Subjects:
    """Return each subject's three times from one standard normal value.

    The three uniforms are successive digits of one, so that subjects who share their noise share
    all their times.
    """
    event, entry, loss = (np.maximum(ndtr(noise) * scale % 1, 1e-12) for scale in (1, 2**16, 2**32))
    return subjects_from_variates(model, treated, treated, -np.log(event), entry, loss)


def draw_treated(model: SurvivalModel, first: Array, rng: Generator, runs: int) -> Array:
    """Draw who receives the treatment, allowing for non-adherence. ``first`` marks group 1."""
    if model.mixture is None:
        return first
    return rng.random((runs, first.size)) < np.where(first, 1 - model.mixture[0], model.mixture[1])


def draw_subjects(
    model: SurvivalModel, n1: int, n2: int, rng: Generator, runs: int
) -> tuple[Subjects, Array]:
    """Draw the times of two groups of subjects, and return them with who is in group 1."""
    check_drawable(n1 + n2)
    first = np.arange(n1 + n2) < n1
    uniforms = rng.random((3, runs, n1 + n2))
    event, entry, loss = np.subtract(1, uniforms, out=uniforms)
    treated = draw_treated(model, first, rng, runs)
    return subjects_from_variates(model, first, treated, -np.log(event), entry, loss), first


def _sort_by_time(
    time: Array, present: Array, died: Array, *others: Array
) -> tuple[Array, list[Array]]:
    """Return the order by time, absent subjects first, and the other arrays in that order.

    At a tie events come first, since a subject who is censored at that time was at risk.
    """
    untied = np.where(died, np.nextafter(time, -np.inf), time)
    order = np.argsort(np.where(present, untied, -np.inf), axis=1)
    arrays = (np.broadcast_to(each, time.shape) for each in (present, died, *others))
    return order, [np.take_along_axis(each, order, axis=1) for each in arrays]


def _reverse_cumsum(values: Array) -> Array:
    """Return the sum of each run's values from each position to the end."""
    return np.cumsum(values[:, ::-1], axis=1)[:, ::-1]


def _unsort(order: Array, values: Array) -> Array:
    """Return values that were sorted by ``order`` to their original positions."""
    found = np.empty(values.shape)
    np.put_along_axis(found, order, values, axis=1)
    return found


def _risk_sets(
    first: Array, died: Array, null: Array, weights: Weights, precision: type = np.float64
) -> tuple[Array, Array, Array]:
    """Return the number at risk, group 1's share of it and the event's weight, at each sorted time.

    Group 1's subjects count ``null`` times each, for that null hazard ratio.
    """
    left: Array = np.arange(first.shape[1], 0, -1, dtype=precision)
    in_first: Array = np.cumsum(first[:, ::-1], axis=1, dtype=np.int32)[:, ::-1].astype(precision)
    event_weight: Array = died.astype(precision)
    risk1 = in_first * np.asarray(null, precision)
    at_risk = left - in_first + risk1
    if any(weights):  # at the Kaplan-Meier estimate of both groups, just before each event
        before = np.ones_like(event_weight)
        np.cumprod(1 - event_weight[:, :-1] / left[:-1], axis=1, out=before[:, 1:])
        event_weight *= before ** float(weights[0]) * (1 - before) ** float(weights[1])
    return at_risk, risk1 / at_risk, event_weight


def _flags_by_time(time: Array, first: Array, died: Array) -> tuple[Array, Array]:
    """Return ``first`` and ``died`` in the order of the single-precision times, overwriting those.

    Positive floats sort as their bits do. The two flags replace the last two bits, since sorting
    values is several times quicker than finding their order. At a tie, events come first.
    """
    keys = time.view(np.int32)
    keys &= ~3
    keys |= (~died).view(np.int8) * np.int8(2) + first
    keys.sort(axis=1)  # those who have not entered have negative times, and come first
    return keys & 1, (keys & 2) == 0


def log_rank_z(subjects: Subjects, first: Array, dates: Array, weights: Weights) -> Statistic:
    """Return a function from a null hazard ratio to the weighted log-rank z, as (runs, looks).

    It computes no residuals and uses single precision, so is far quicker than `log_rank_scores`.
    """
    entry, event_date = subjects.entry.astype(np.float32), subjects.event_date
    leaving = np.minimum(subjects.event, subjects.loss, dtype=np.float32)

    def z_at(date: Array, null: Array) -> Array:
        time = np.minimum(leaving, date.astype(np.float32) - entry)
        treated, died = _flags_by_time(time, first, event_date <= np.nan_to_num(date))
        _, expected, event_weight = _risk_sets(treated, died, null, weights, np.float32)
        weighted = event_weight * expected
        score = (event_weight * treated.astype(np.float32) - weighted).sum(axis=1)
        variance = (weighted * (event_weight - weighted)).sum(axis=1)
        return quotient(score, np.sqrt(variance, dtype=float))

    return lambda null: np.stack([z_at(date[:, None], null) for date in dates.T], axis=1)


def log_rank_scores(
    time: Array, died: Array, first: Array, present: Array, null: Array, weights: Weights
) -> Scores:
    """Return the null martingale residuals, whose sum in group 1 is the log-rank score."""
    order, (here, died, treated) = _sort_by_time(time, present, died & present, first)
    risk = np.where(treated, null, 1.0) * here
    at_risk, expected, event_weight = _risk_sets(treated, died, null, weights)
    residuals = event_weight - risk * np.cumsum(event_weight / at_risk, axis=1)
    per_subject = 1 / (first & present).sum(axis=1) + 1 / (~first & present).sum(axis=1)
    variance = np.maximum((event_weight**2 * expected * (1 - expected)).sum(axis=1), 1e-300)
    standard_error = per_subject * np.sqrt(variance)
    return Scores(_unsort(order, residuals), standard_error, slope=per_subject * variance)


def rmst_scores(
    time: Array, died: Array, first: Array, present: Array, null: Array, horizon: float
) -> Scores:
    """Return each group's area under its Kaplan-Meier curve, plus each subject's influence."""
    cut, died = np.clip(time, 0, horizon), died & (time < horizon)
    order, (here, died, treated, cut) = _sort_by_time(time, present, died, first, cut)
    values, variance = np.zeros(time.shape), np.zeros(len(time))
    gaps = np.diff(cut * here, append=horizon, axis=1)
    for group in (here & treated, here & ~treated):
        events, at_risk = died & group, np.maximum(_reverse_cumsum(group), 1)
        areas = _reverse_cumsum(np.cumprod(1 - events / at_risk, axis=1) * gaps)
        jumps = areas * events / at_risk
        influence = group.sum(axis=1, keepdims=True) * (np.cumsum(jumps / at_risk, axis=1) - jumps)
        values += group * (areas[:, :1] + (cut * here)[:, :1] + influence)
        variance += (jumps * areas / np.maximum(at_risk - 1, 1)).sum(axis=1)  # Greenwood's
    return Scores(_unsort(order, values) - null * first, np.sqrt(variance))


def rmst_z(subjects: Subjects, first: Array, dates: Array, horizon: float) -> Statistic:
    """Return a function from a null difference to the restricted means' z, as (runs, looks)."""

    def z_at(date: Array, null: Array) -> Array:
        time, died = subjects.observed_at(date)
        scores = rmst_scores(time, died, first, time > 0, null, horizon)
        mean1, mean2, _, _ = group_means(scores.values, first, time > 0)
        return np.nan_to_num(quotient(mean1 - mean2, np.asarray(scores.standard_error)))

    return lambda null: np.stack([z_at(date, null) for date in dates], axis=1)
