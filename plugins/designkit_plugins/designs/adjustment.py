"""What the designs that adjust for covariates or a baseline share."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.aims import aims_at_power

BASELINE = "the baseline"  # the name of that adjustment in a sample, so that it is made once


def analysis_doubt(
    test: dk.Test, seen: Trial, worse: Trial, reason: str, **options: Any
) -> dk.Notice:
    """Doubt the power or the width in ``seen``, where the real analysis gives that in ``worse``.

    ``options`` are those of the ``Notice.about_*`` constructors.
    """
    if aims_at_power(seen):
        return dk.Notice.about_power(seen, test.power(seen), test.power(worse), reason, **options)
    information = dk.abilities(test).information
    loss = information(test, seen) / information(test, worse) if information else seen.n / worse.n
    return dk.Notice.about_width(np.sqrt(loss), reason, **options)


def unequal_slopes_doubts(test: dk.Test, seen: Trial, explained: Numbers) -> Iterator[dk.Notice]:
    """Doubt the gain from ANCOVA where the groups have different SDs.

    The same share of two variances means two slopes, and ANCOVA fits only their mean.
    """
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
    yield analysis_doubt(test, seen, worse, reason)


def imbalance_factor(count: Numbers, units: Numbers) -> Array:
    """Return the mean variance inflation from chance imbalance in ``count`` normal covariates."""
    return np.asarray(1 + count / np.maximum(units - count - 3, 0.5))
