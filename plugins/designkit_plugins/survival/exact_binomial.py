"""Rare events, whose split between the groups is binomial."""

import numpy as np
from scipy.special import ndtr

from designkit import Array, Numbers, Trial
from designkit_plugins.common import event_split
from designkit_plugins.common.mixtures import mixed
from designkit_plugins.common.protocols import Count
from designkit_plugins.proportions.binomial import at_least, critical_count

MOST_WITH_AN_EVENT = event_split.MOST_WITH_EVENTS  # of the subjects, for the split to be binomial


def first_share(hazard_ratio: Numbers, trial: Trial) -> Array:
    """The chance that an event is in group 1."""
    return event_split.share_at(hazard_ratio, trial.ratio)


def mixed_ratio(hazard_ratio: Numbers, trial: Trial) -> Array:
    """Between the groups as randomised, before any events have changed their mixtures."""
    return np.divide(*mixed(hazard_ratio, 1.0, trial.mixture))


def normal_power(hazard_ratio: Numbers, trial: Trial) -> Array:
    """That of the score test of the split."""
    true = first_share(mixed_ratio(hazard_ratio, trial), trial)

    def tail(sign: int, null: Array) -> Array:
        share = first_share(null, trial)
        excess = sign * (true - share) * np.sqrt(trial.events)
        return ndtr(
            (excess - trial.critical_z * np.sqrt(share * (1 - share))) / np.sqrt(true * (1 - true))
        )

    return trial.power_from_tails(tail)


def critical_events(sign: int, null: Array, trial: Trial) -> Array:
    """The fewest events in the group that the alternative gives more, at which the test rejects."""
    share = first_share(null, trial)
    return critical_count(trial.whole_events, share if sign > 0 else 1 - share, trial.tail_alpha)


def exact_power(hazard_ratio: Numbers, trial: Trial) -> Array:
    true = first_share(hazard_ratio, trial)
    return trial.power_from_tails(
        lambda sign, null: at_least(
            critical_events(sign, null, trial), trial.whole_events, true if sign > 0 else 1 - true
        )
    )


def critical_ratio(sign: int, null: Array, trial: Trial) -> Array:
    """The observed ratio that is just significant; NaN if none is."""
    more = critical_events(sign, null, trial)
    fewer = np.where(more > trial.whole_events, np.nan, trial.whole_events - more)
    return (more / fewer if sign > 0 else fewer / more) / trial.ratio


def as_count(hazard_ratio: Numbers, trial: Trial) -> Count:
    """The events in group 1, for exact looks. Where all are there, the ratio is NaN."""
    return Count(
        trial.whole_events,
        first_share(hazard_ratio, trial),
        first_share(trial.null, trial),
        lambda share: share / np.where(share < 1, 1 - share, np.nan) / trial.ratio,
        "events are in the treatment group",
    )
