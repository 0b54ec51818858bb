"""The exact test of rare events, whose split between the two groups is binomial."""

import numpy as np

from designkit import Array, Numbers, Trial
from designkit_plugins.common import event_split
from designkit_plugins.common.mixtures import mixed
from designkit_plugins.common.protocols import Count
from designkit_plugins.common.scores import score_power
from designkit_plugins.proportions.binomial import at_least, critical_count


def group1_share(hazard_ratio: Numbers, trial: Trial) -> Array:
    """Return the probability that an event is in group 1."""
    return event_split.share_at(hazard_ratio, trial.ratio)


def normal_power(hazard_ratio: Numbers, trial: Trial) -> Array:
    """Return the power of the score test of the split, by the normal approximation."""
    as_randomised = np.divide(*mixed(hazard_ratio, 1.0, trial.mixture))
    true = group1_share(as_randomised, trial)

    def standard_error(share: Array) -> Array:
        """Return the standard error of the observed share of the events in group 1."""
        return np.sqrt(share * (1 - share) / trial.events)

    return score_power(
        trial,
        lambda null: true - group1_share(null, trial),
        standard_error(true),
        lambda null: standard_error(group1_share(null, trial)),
    )


def critical_events(sign: int, null: Array, trial: Trial) -> Array:
    """Return the fewest events that reject: in group 1 for sign 1, in group 2 for sign -1."""
    share = group1_share(null, trial)
    return critical_count(trial.whole_events, share if sign > 0 else 1 - share, trial.tail_alpha)


def exact_power(hazard_ratio: Numbers, trial: Trial) -> Array:
    """Return the probability that the exact binomial test rejects at this hazard ratio."""
    true = group1_share(hazard_ratio, trial)
    return trial.power_from_tails(
        lambda sign, null: at_least(
            critical_events(sign, null, trial), trial.whole_events, true if sign > 0 else 1 - true
        )
    )


def critical_ratio(sign: int, null: Array, trial: Trial) -> Array:
    """Return the observed hazard ratio that is just significant, or NaN if none is."""
    more = critical_events(sign, null, trial)
    fewer = np.where(more > trial.whole_events, np.nan, trial.whole_events - more)
    return (more / fewer if sign > 0 else fewer / more) / trial.ratio


def as_count(hazard_ratio: Numbers, trial: Trial) -> Count:
    """Describe the events in group 1 as a binomial count, for exact interim analyses.

    The observed hazard ratio is NaN where all the events are in group 1.
    """
    return Count(
        trial.whole_events,
        group1_share(hazard_ratio, trial),
        group1_share(trial.null, trial),
        lambda share: share / np.where(share < 1, 1 - share, np.nan) / trial.ratio,
        "events are {trial in|among} {group1}",
    )
