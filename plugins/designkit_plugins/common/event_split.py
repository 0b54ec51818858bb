"""Rare events, as they split between two groups.

Of d events, those in group 1 are binomial with chance r h / (1 + r h), for allocation r and hazard
ratio h. That holds while the numbers at risk stay in the ratio r.
"""

from typing import NamedTuple

import numpy as np

from designkit import Array, Numbers

MOST_WITH_EVENTS = 0.1  # events count as rare if at most this share of the subjects has one


def share_at(hazard_ratio: Numbers, allocation: Array) -> Array:
    """Return group 1's expected share of rare events, for the allocation ratio n1 / n2."""
    return allocation * hazard_ratio / (1 + allocation * hazard_ratio)


def score(share: Numbers, null_share: Numbers, events: Numbers) -> Array:
    """Return the score z statistic of an observed share of the events, against the null share."""
    return (share - null_share) * np.sqrt(events / (null_share * (1 - null_share)))


def score_sd(share: Numbers, null_share: Numbers) -> Array:
    """Return the SD of the score statistic, where ``share`` is the true share of the events."""
    return np.sqrt(share * (1 - share) / (null_share * (1 - null_share)))


class Split(NamedTuple):
    """The events at an interim analysis, split between the two groups."""

    first: Array  # the events in group 1
    events: Array
    allocation: Array
    null: Array  # a hazard ratio

    @property
    def share(self) -> Array:
        """The observed share of the events that are in group 1."""
        return self.first / self.events

    @property
    def null_share(self) -> Array:
        """The share of the events that group 1 expects under the null hypothesis."""
        return share_at(self.null, self.allocation)

    @property
    def z(self) -> Array:
        """The score z statistic of the observed split."""
        return score(self.share, self.null_share, self.events)

    @property
    def posterior(self) -> tuple[Array, Array]:
        """The two parameters of the share's beta posterior, under a flat prior."""
        return self.first + 1, self.events - self.first + 1

    def hazard_ratio_at(self, share: Array) -> Array:
        """Return the hazard ratio that gives group 1 this share of the events; NaN at 1."""
        return np.where(share < 1, share / (1 - share) / self.allocation, np.nan)


def control_hazard(risk: Numbers, hazard_ratio: Numbers, share: Numbers) -> Array:
    """Return the control's cumulative hazard that gives an overall event probability ``risk``.

    Group 1 has ``share`` of the subjects, and all are followed equally long.
    """
    surviving, hazard = 1 - np.minimum(risk, 1 - 1e-4), np.zeros(())
    for _ in range(20):  # Newton's method, which rises to the root from 0
        first, second = share * np.exp(-hazard_ratio * hazard), (1 - share) * np.exp(-hazard)
        hazard = hazard + (first + second - surviving) / (hazard_ratio * first + second)
    return hazard


def mean_hazard_at_events(event_share: Numbers) -> Array:
    """Return the mean cumulative hazard at an event, where this share of the subjects has one.

    All are followed equally long. To first order, depletion has by then moved the log odds of the
    numbers at risk by this multiple of the log hazard ratio.
    """
    share = np.clip(event_share, 1e-6, 1 - 1e-6)
    return 1 + (1 - share) * np.log1p(-share) / share
