"""Simulated survival trials: entry, event and loss times, and the log-rank test on them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from designkit import Array, Numbers, Scores
from designkit_plugins.common.drawing import quotient


class Cohort(NamedTuple):
    """Each subject's times, as (runs, subjects)."""

    treated: Array
    entry: Array
    event: Array  # since entry
    loss: Array
    present: Array = np.ones(
        (), dtype=bool
    )  # false for the padding that makes unequal clusters rectangular


def draw_cohort(
    treated: Array,
    hazards: tuple[Numbers, Numbers],
    accrual: Numbers,
    loss: Numbers,
    rng: Generator,
) -> Cohort:
    shape = treated.shape
    event = rng.standard_exponential(shape) / np.where(treated, *hazards)
    lost = rng.standard_exponential(shape) / loss if loss else np.full(shape, np.inf)
    return Cohort(treated, rng.random(shape) * accrual, event, lost)


def share_within_clusters(
    cohort: Cohort, common: Cohort, cluster: Array, icc: float, rng: Generator
) -> Cohort:
    """Some subjects take their cluster's common times, which correlates any score by the ICC."""
    shares = rng.random(cluster.shape) < np.sqrt(icc)
    entry, event, loss = (
        np.where(shares, np.take_along_axis(shared, cluster, axis=1), own)
        for own, shared in zip(cohort[1:4], common[1:4], strict=True)
    )
    return cohort._replace(entry=entry, event=event, loss=loss)


def dates_of_events(cohort: Cohort, counts: Array) -> Array:
    """When each count of events is reached, or else the last event occurs, as (runs, looks)."""
    seen = (cohort.event <= cohort.loss) & cohort.present
    dates = np.sort(np.where(seen, cohort.entry + cohort.event, np.inf), axis=1)
    reached = np.minimum(counts, seen.sum(axis=1, keepdims=True))
    return np.take_along_axis(dates, np.maximum(reached - 1, 0), axis=1)


def log_rank(cohort: Cohort, dates: Array) -> Callable[[Array], Array]:
    """The score statistic for a null hazard ratio, at each of the (runs, looks) dates."""

    def at(date: Array, null: Array) -> Array:
        time = np.minimum(np.minimum(cohort.event, cohort.loss), date - cohort.entry)
        died = (
            (cohort.event <= cohort.loss) & (cohort.entry + cohort.event <= date) & cohort.present
        )
        order = np.argsort(np.where(cohort.present, -time, np.inf), axis=1)
        treated, died = (np.take_along_axis(x, order, axis=1) for x in (cohort.treated, died))
        at_risk1 = np.cumsum(treated, axis=1)
        at_risk2 = np.arange(1, treated.shape[1] + 1) - at_risk1
        expected = null * at_risk1 / (null * at_risk1 + at_risk2)
        score = (died * (treated - expected)).sum(axis=1)
        return quotient(score, np.sqrt((died * expected * (1 - expected)).sum(axis=1)))

    return lambda null: np.stack([at(date[:, None], null) for date in dates.T], axis=1)


def log_rank_scores(time: Array, died: Array, first: Array, present: Array, null: Array) -> Scores:
    """Martingale residuals under the null, whose sum in group 1 is the log-rank statistic."""
    order = np.argsort(np.where(present, -time, np.inf), axis=1)
    treated, here, died = (
        np.take_along_axis(np.broadcast_to(x, time.shape), order, axis=1)
        for x in (first, present, died & present)
    )
    risk = np.where(treated, null, 1.0) * here
    at_risk = np.cumsum(risk, axis=1)
    expected = np.cumsum(risk * treated, axis=1) / at_risk
    hazard = np.cumsum((died / at_risk)[:, ::-1], axis=1)[:, ::-1]
    residuals = np.empty(time.shape)
    np.put_along_axis(residuals, order, died - risk * hazard, axis=1)
    per_subject = 1 / (first & present).sum(axis=1) + 1 / (~first & present).sum(axis=1)
    variance = np.maximum((died * expected * (1 - expected)).sum(axis=1), 1e-300)
    return Scores(residuals, per_subject * np.sqrt(variance), slope=per_subject * variance)
