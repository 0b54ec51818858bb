"""The mean and the variance of the log-rank statistic, integrated over the time from entry."""

from typing import NamedTuple

import numpy as np

from designkit import Array, Numbers
from designkit_plugins.survival.model import SurvivalModel


class ScoreOptions(NamedTuple):
    """The allocation, the null hazard ratio and the weights of a log-rank score."""

    share: Numbers  # of the subjects, in group 1
    null: Numbers  # the hazard ratio at which the score is taken
    rho: Numbers  # Fleming and Harrington's weights
    gamma: Numbers


class LogRankScore:
    """The moments per subject of the log-rank score, for an analysis at ``date``.

    ``variance`` is that which the test estimates, and ``events`` is the probability of an event.
    """

    def __init__(self, model: SurvivalModel, date: Numbers, options: ScoreOptions) -> None:
        """Integrate the weighted log-rank score's mean and variance, per subject, up to ``date``.

        It also sets the share of subjects with an event, and the average hazard ratio.
        """
        self._model, self._date, self._options = model, date, options
        share, null, rho, gamma = (np.asarray(each, dtype=float)[..., None] for each in options)
        rule = model.quadrature(date)
        alive = share * rule.survivals[0], (1 - share) * rule.survivals[1]
        pooled = alive[0] + alive[1]
        weight = pooled**rho * np.maximum(1 - pooled, 0) ** gamma
        at_risk = alive[0] * rule.followed[0], alive[1] * rule.followed[1]
        events = at_risk[0] * rule.hazards[0], at_risk[1] * rule.hazards[1]
        # The probability under the null that an event is in group 1.
        p = null * at_risk[0] / np.maximum(null * at_risk[0] + at_risk[1], 1e-300)
        self._at_nodes = rule, at_risk, events, weight, p
        # What the events in group 1 add to the score, and what those in group 2 take from it.
        added = rule.integral(weight * (1 - p) * events[0])
        taken = rule.integral(weight * p * events[1])
        self.mean, self.average_hazard_ratio = added - taken, added / taken
        self.variance = rule.integral(weight**2 * p * (1 - p) * sum(events))
        self.events = rule.integral(events[0] + events[1])

    def variance_among(self, sizes: tuple[Numbers, Numbers]) -> Array:
        """Return the expected ``variance`` in groups of these sizes, to second order.

        It is less than in a large trial, since chance unbalances a risk set that has become small.
        """
        rule, _, events, weight, p = self._at_nodes
        squared_cvs = sum(
            (1 / np.maximum(survival * followed, 1e-100) - 1) / np.asarray(size)[..., None]
            for survival, followed, size in zip(rule.survivals, rule.followed, sizes, strict=True)
        )
        balance = p * (1 - p)
        return rule.integral(weight**2 * sum(events) * balance / (1 + balance * squared_cvs))

    def sd_of_z(self) -> Array:
        """Return the SD of the score's z under the alternative, at a fixed number of events.

        By the delta method, z moves with the score U, its estimated variance V and the events D, as
        U - kV - cD. A subject adds to that by its event, and by the time for which it is at risk.
        """
        rule, at_risk, events, weight, p = self._at_nodes
        k = self.mean / (2 * self.variance)
        # c is the slope of U - kV in the events, by a finite difference in the date.
        earlier = LogRankScore(self._model, np.multiply(self._date, 1 - 1e-3), self._options)
        gained = self.mean - earlier.mean - k * (self.variance - earlier.variance)
        added = self.events - earlier.events
        c = np.where(added > 1e-9 * self.events, gained / added, 0.0)[..., None]
        any_event = k[..., None] * weight**2 * p * (1 - p) + c
        # The slope in the log odds that a subject at risk is in group 1.
        by_odds = -sum(events) * (weight + k[..., None] * weight**2 * (1 - 2 * p)) * p * (1 - p)
        variance, share = 0.0, np.asarray(self._options.share)
        for group, (sign, size) in enumerate(((1, share), (-1, 1 - share))):
            on_event = weight * (1 - group - p) - any_event
            on_risk = sign * by_odds / np.maximum(at_risk[group], 1e-300)
            density = on_event * events[group] + sign * by_odds
            ahead = rule.integral_beyond(density)  # what those still at risk will add
            second_moment = rule.integral(on_event**2 * events[group] + 2 * on_risk * ahead)
            variance += second_moment - rule.integral(density) ** 2 / size
        return np.sqrt(np.maximum(variance / self.variance, 1e-4))
