"""What adjusting for covariates gains, where that is less than their share of the variance."""

from collections.abc import Iterator

import numpy as np

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.doubts import aims_at_power, doubt


def worse_trial(test: dk.Test, seen: Trial, worse: Trial, reason: str) -> dk.Notice:
    """A doubt from the trial as the real analysis has it."""
    information = dk.abilities(test).information
    if aims_at_power(seen):
        return doubt(seen, test.power(seen), test.power(worse), reason)
    more = np.sqrt(seen.n / worse.n) - 1
    if information:
        more = np.sqrt(information(test, seen) / information(test, worse)) - 1
    text = reason + " The interval is about {more:.0%} wider."
    return dk.Notice(more > 0.05, text, values={"more": more}, kind="doubt")


def unequal_slopes(test: dk.Test, seen: Trial, explained: Numbers) -> Iterator[dk.Notice]:
    """One share of two variances means two slopes, and ANCOVA fits their mean."""
    abilities = dk.abilities(test)
    if abilities.outcome_kind != "continuous" or not abilities.group_moments:
        return
    sds = [np.sqrt(each) for each in abilities.group_moments(test).variances]
    if len(sds) != 2 or not np.count_nonzero(sds[0] != sds[1]):
        return
    mean, worse = (seen.n1 * sds[0] + seen.n2 * sds[1]) / seen.n, seen
    for group, sd in enumerate(sds, 1):
        factor = 1 + explained / (1 - explained) * (1 - mean / sd) ** 2
        worse = worse.with_variance(factor, group=group)
    reason = "With two SDs the groups have different slopes, so adjusting gains less."
    yield worse_trial(test, seen, worse, reason)


def imbalance(count: Numbers, units: Numbers) -> Array:
    """The mean cost of chance imbalance in so many normal covariates."""
    return np.asarray(1 + count / np.maximum(units - count - 3, 0.5))
