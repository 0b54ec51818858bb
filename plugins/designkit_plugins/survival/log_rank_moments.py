"""The mean and the variance of the log-rank statistic, integrated over the time from entry."""

from typing import NamedTuple

import numpy as np

from designkit import Array, Numbers
from designkit_plugins.survival.model import Course, Grid


class Weighting(NamedTuple):
    share: Numbers  # of the subjects, in group 1
    null: Numbers = 1.0  # the hazard ratio at which the score is taken
    rho: Numbers = 0.0  # Fleming and Harrington's weights
    gamma: Numbers = 0.0


class Score(NamedTuple):
    """For one subject. The statistic's mean is ``treated - control``."""

    treated: Array
    control: Array
    variance: Array  # as the test estimates it
    events: Array

    @property
    def mean(self) -> Array:
        return self.treated - self.control


class _Terms(NamedTuple):
    """At each node."""

    grid: Grid
    at_risk: tuple[Array, Array]
    weight: Array
    first: Array  # the chance under the null that an event is in group 1

    @classmethod
    def of(cls, course: Course, date: Numbers, weighting: Weighting) -> "_Terms":
        grid = course.grid(date)
        share, null, rho, gamma = (np.asarray(each, dtype=float)[..., None] for each in weighting)
        alive = share * grid.survivals[0], (1 - share) * grid.survivals[1]
        pooled = alive[0] + alive[1]
        weight = pooled**rho * np.maximum(1 - pooled, 0) ** gamma
        at_risk = alive[0] * grid.followed[0], alive[1] * grid.followed[1]
        first = null * at_risk[0] / np.maximum(null * at_risk[0] + at_risk[1], 1e-300)
        return cls(grid, at_risk, weight, first)

    @property
    def events(self) -> tuple[Array, Array]:
        return self.at_risk[0] * self.grid.hazards[0], self.at_risk[1] * self.grid.hazards[1]

    def total(self, values: Array) -> Array:
        return (self.grid.weights * values).sum(axis=-1)

    def score(self) -> Score:
        (one, two), weight, first = self.events, self.weight, self.first
        parts = (weight * (1 - first) * one, weight * first * two)
        variance = weight**2 * first * (1 - first) * (one + two)
        return Score(*map(self.total, (*parts, variance, one + two)))


def score_at(course: Course, date: Numbers, weighting: Weighting) -> Score:
    return _Terms.of(course, date, weighting).score()


def score_and_spread(course: Course, date: Numbers, weighting: Weighting) -> tuple[Score, Array]:
    """With the SD of the z statistic under the alternative, for an analysis at a count of events.

    By the delta method, z moves with the score U, its estimated variance V and the events D, as
    U - kV - cD. A subject adds to that by its event, and by the time for which it is at risk.
    """
    terms = _Terms.of(course, date, weighting)
    score, earlier = terms.score(), score_at(course, np.multiply(date, 1 - 1e-3), weighting)
    k = score.mean / (2 * score.variance)
    gained = score.mean - earlier.mean - k * (score.variance - earlier.variance)
    added = score.events - earlier.events
    c = np.where(added > 1e-9 * score.events, gained / added, 0.0)[..., None]
    k, weight, first = k[..., None], terms.weight, terms.first
    shared = k * weight**2 * first * (1 - first) + c
    by_share = -sum(terms.events) * (weight + k * weight**2 * (1 - 2 * first)) * first * (1 - first)
    variance, share = 0.0, np.asarray(weighting.share)
    for group, (sign, size) in enumerate(((1, share), (-1, 1 - share))):
        at_risk, events = terms.at_risk[group], terms.events[group]
        on_event = weight * (1 - group - first) - shared
        on_risk = sign * by_share / np.maximum(at_risk, 1e-300)
        # What the subjects who are still at risk will add, from each node on.
        ahead = terms.grid.integral_beyond(on_event * events + sign * by_share)
        mean = terms.total(on_event * events + sign * by_share)
        variance += terms.total(on_event**2 * events + 2 * on_risk * ahead) - mean**2 / size
    return score, np.sqrt(np.maximum(variance / score.variance, 1e-4))
