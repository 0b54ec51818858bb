"""The mean and the variance of the log-rank statistic, integrated over the time from entry."""

from typing import NamedTuple

import numpy as np

from designkit import Array, Numbers
from designkit_plugins.survival.model import Quadrature, SurvivalModel


class ScoreOptions(NamedTuple):
    """The allocation, the null hazard ratio and the weights of a log-rank score."""

    share: Numbers  # of the subjects, in group 1
    null: Numbers = 1.0  # the hazard ratio at which the score is taken
    rho: Numbers = 0.0  # Fleming and Harrington's weights
    gamma: Numbers = 0.0


class ScoreMoments(NamedTuple):
    """The moments of the log-rank score, per subject."""

    treated: Array  # what the events in group 1 add to the score
    control: Array  # what the events in group 2 take from it
    variance: Array  # as the test estimates it
    events: Array  # the probability of an event

    @property
    def mean(self) -> Array:
        """Return the expected score per subject."""
        return self.treated - self.control


class _Integrands(NamedTuple):
    """The terms of the score at each node of the quadrature."""

    quadrature: Quadrature
    at_risk: tuple[Array, Array]
    weight: Array
    expected_share: Array  # the probability under the null that an event is in group 1

    @classmethod
    def of(cls, model: SurvivalModel, date: Numbers, options: ScoreOptions) -> "_Integrands":
        """Evaluate the terms for an analysis at this date."""
        quadrature = model.quadrature(date)
        share, null, rho, gamma = (np.asarray(each, dtype=float)[..., None] for each in options)
        alive = share * quadrature.survivals[0], (1 - share) * quadrature.survivals[1]
        pooled = alive[0] + alive[1]
        weight = pooled**rho * np.maximum(1 - pooled, 0) ** gamma
        at_risk = alive[0] * quadrature.followed[0], alive[1] * quadrature.followed[1]
        expected_share = null * at_risk[0] / np.maximum(null * at_risk[0] + at_risk[1], 1e-300)
        return cls(quadrature, at_risk, weight, expected_share)

    @property
    def events(self) -> tuple[Array, Array]:
        """Return each group's density of observed events at each node."""
        hazards = self.quadrature.hazards
        return self.at_risk[0] * hazards[0], self.at_risk[1] * hazards[1]

    def integrate(self, values: Array) -> Array:
        """Return the integral of these values over the time from entry."""
        return (self.quadrature.weights * values).sum(axis=-1)

    def moments(self) -> ScoreMoments:
        """Integrate the terms into the score's mean and variance."""
        (events1, events2), weight, share = self.events, self.weight, self.expected_share
        return ScoreMoments(
            self.integrate(weight * (1 - share) * events1),
            self.integrate(weight * share * events2),
            self.integrate(weight**2 * share * (1 - share) * (events1 + events2)),
            self.integrate(events1 + events2),
        )


def score_moments(model: SurvivalModel, date: Numbers, options: ScoreOptions) -> ScoreMoments:
    """Return the mean and variance of the log-rank score, for an analysis at this date."""
    return _Integrands.of(model, date, options).moments()


def score_moments_and_sd(
    model: SurvivalModel, date: Numbers, options: ScoreOptions
) -> tuple[ScoreMoments, Array]:
    """Return the score's moments, and the SD of its z under the alternative, at fixed events.

    By the delta method, z moves with the score U, its estimated variance V and the events D, as
    U - kV - cD. A subject adds to that by its event, and by the time for which it is at risk.
    """
    terms = _Integrands.of(model, date, options)
    score = terms.moments()
    k = score.mean / (2 * score.variance)
    # c is the slope of U - kV in the events, by a finite difference in the date.
    earlier = score_moments(model, np.multiply(date, 1 - 1e-3), options)
    gained = score.mean - earlier.mean - k * (score.variance - earlier.variance)
    added = score.events - earlier.events
    c = np.where(added > 1e-9 * score.events, gained / added, 0.0)[..., None]
    k, weight, p = k[..., None], terms.weight, terms.expected_share
    any_event = k * weight**2 * p * (1 - p) + c
    # The slope in the log odds that a subject at risk is in group 1.
    by_odds = -sum(terms.events) * (weight + k * weight**2 * (1 - 2 * p)) * p * (1 - p)
    variance, share = 0.0, np.asarray(options.share)
    for group, (sign, size) in enumerate(((1, share), (-1, 1 - share))):
        at_risk, events = terms.at_risk[group], terms.events[group]
        on_event = weight * (1 - group - p) - any_event
        on_risk = sign * by_odds / np.maximum(at_risk, 1e-300)
        density = on_event * events + sign * by_odds
        # What the subjects who are still at risk will add, from each node on.
        ahead = terms.quadrature.integral_beyond(density)
        second_moment = terms.integrate(on_event**2 * events + 2 * on_risk * ahead)
        variance += second_moment - terms.integrate(density) ** 2 / size
    return score, np.sqrt(np.maximum(variance / score.variance, 1e-4))
