"""Rare events, as they split between two groups.

Of d events, those in group 1 are binomial with chance r h / (1 + r h), for allocation r and hazard
ratio h. That holds while the numbers at risk stay in the ratio r.
"""

from typing import NamedTuple

import numpy as np

from designkit import Array, Numbers

MOST_WITH_EVENTS = 0.1  # as a share of the subjects


def share_at(hazard_ratio: Numbers, allocation: Array) -> Array:
    return allocation * hazard_ratio / (1 + allocation * hazard_ratio)


def score(share: Numbers, null_share: Numbers, events: Numbers) -> Array:
    return (share - null_share) * np.sqrt(events / (null_share * (1 - null_share)))


def score_spread(share: Numbers, null_share: Numbers) -> Array:
    """The SD of the score statistic, where this share is the true one."""
    return np.sqrt(share * (1 - share) / (null_share * (1 - null_share)))


class Split(NamedTuple):
    first: Array  # the events in group 1
    events: Array
    allocation: Array
    null: Array  # a hazard ratio

    @property
    def share(self) -> Array:
        return self.first / self.events

    @property
    def null_share(self) -> Array:
        return share_at(self.null, self.allocation)

    @property
    def z(self) -> Array:
        return score(self.share, self.null_share, self.events)

    @property
    def posterior(self) -> tuple[Array, Array]:
        """The beta distribution that a flat prior on the share leaves, even after a count of 0."""
        return self.first + 1, self.events - self.first + 1

    def hazard_ratio_at(self, share: Array) -> Array:
        """NaN stands for no limit, where all events are in group 1."""
        return np.where(share < 1, share / (1 - share) / self.allocation, np.nan)
