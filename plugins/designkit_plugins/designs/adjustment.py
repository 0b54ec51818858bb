"""What the designs that adjust for covariates or a baseline share."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.aims import aims_at_power
from designkit_plugins.common.protocols import scale_of

BASELINE = "the baseline"  # the name of that adjustment in a sample, so that it is made once
NONLINEAR = ("binary", "categorical", "time-to-event")  # kinds of outcome
# The share of the gain that is lost, for each unit of the squared standardised effect. Fitted to
# simulated log-rank, ordinal and binary tests of 24 to 500 subjects, with an R-squared up to 0.5.
_CURVE_LOSS = 0.1


def analysis_doubt(
    test: dk.Test, seen: Trial, worse: Trial, reason: str, **options: Any
) -> dk.Notice:
    """Return a warning where the real analysis has less power, or a wider interval, than stated.

    ``seen`` is the trial as the formula takes it, and ``worse`` has the variance or the degrees of
    freedom of the real analysis. ``options`` are those of the ``Notice.about_*`` constructors.
    """
    if aims_at_power(seen):
        return dk.Notice.about_power(seen, test.power(seen), test.power(worse), reason, **options)
    information = dk.abilities(test).information
    loss = information(test, seen) / information(test, worse) if information else seen.n / worse.n
    return dk.Notice.about_width(np.sqrt(loss), reason, **options)


def sharpest_doubt(
    test: dk.Test, seen: Trial, worse: Trial, reason: str, error: Any = "overstated", **options: Any
) -> dk.Notice:
    """Return an `analysis_doubt` whose corrected power is by the test's most accurate formula.

    The error of the usual formula adds to that of the design, though each alone may be tolerable.
    """
    if not aims_at_power(seen):
        return analysis_doubt(test, seen, worse, reason, **options)
    better = _sharpest(test, seen).power(worse)
    return dk.Notice.about_power(seen, test.power(seen), better, reason, error=error, **options)


def unequal_slopes_doubts(test: dk.Test, seen: Trial, explained: Numbers) -> Iterator[dk.Notice]:
    """Warn where ANCOVA gains less power or precision than stated, as the groups' SDs differ.

    ``explained`` is the covariates' R-squared. The same share of two variances means two slopes,
    and ANCOVA fits only their mean.
    """
    abilities = dk.abilities(test)
    if abilities.outcome_kind != "continuous" or not abilities.group_moments:
        return
    sds = [np.sqrt(each) for each in abilities.group_moments(test).variances]
    if len(sds) != 2 or not np.count_nonzero(sds[0] != sds[1]):
        return
    worse = seen
    for group, lost in enumerate(_common_slope_losses(sds, seen), 1):
        worse = worse.with_variance(1 + explained / (1 - explained) * lost, group=group)
    reason = "With two SDs the groups have different slopes, so adjusting gains less."
    yield analysis_doubt(test, seen, worse, reason)


def cluster_slopes_doubts(test: dk.Test, seen: Trial, explained: Numbers) -> Iterator[dk.Notice]:
    """Warn where a cluster-level covariate gains less than stated, as the groups' ICCs differ.

    ``explained`` is the share of the variance between clusters that it explains.
    """
    groups = seen.sample.groups
    sds = [np.sqrt(group.clusters[0].icc) for group in groups if group.clusters]
    if len(sds) != 2 or not np.count_nonzero(sds[0] != sds[1]):
        return
    mean, worse = (seen.units1 * sds[0] + seen.units2 * sds[1]) / seen.units, seen
    for number, (group, sd) in enumerate(zip(groups, sds, strict=True), 1):
        size, _, size_cv = group.clusters[0]
        left = group.design_effect * (1 - seen.sample.covariates[0].explained_in(group))
        lost = (1 + size_cv**2) * size * explained * (sd - mean) ** 2
        worse = worse.with_variance(1 + lost / left, group=number)
    reason = "With two ICCs the groups' clusters have different slopes, so adjusting gains less."
    yield sharpest_doubt(test, seen, worse, reason)


def _common_slope_losses(sds: list[Array], seen: Trial) -> list[Array]:
    """Return the share of each group's gain that is lost by fitting the mean of two slopes."""
    mean = (seen.n1 * sds[0] + seen.n2 * sds[1]) / seen.n
    return [(1 - mean / sd) ** 2 for sd in sds]


def nonlinear_doubts(test: dk.Test, seen: Trial, explained: Numbers) -> Iterator[dk.Notice]:
    """Warn where adjusting a binary, ordinal or survival outcome gains less than stated.

    ``explained`` is the covariates' R-squared. With a large effect the two groups follow different
    curves, and one linear regression fits neither. Nor does a covariate explain the variance that
    comes from non-adherence.
    """
    sample = seen.sample
    if dk.abilities(test).outcome_kind not in NONLINEAR or len(sample.groups) != 2:
        return
    if not sample.subjects_known or (squared_effect := _squared_effect(test, seen)) is None:
        return
    odds, worse = explained / (1 - explained), seen
    fitted = imbalance_factor(1, seen.units if sample.events is None else sample.events)
    for group, own in enumerate(sample.groups, 1):
        lost = np.minimum(squared_effect * (_CURVE_LOSS + own.mixture * (1 - own.mixture)), 1)
        worse = worse.with_variance((1 + odds * lost) * fitted, group=group)
    reason = "One linear adjustment gains less than this where the groups differ so much."
    if not aims_at_power(seen) and scale_of(test) == "ratio":
        worse = worse.with_variance(_risk_ratio_factor(test, seen, odds))
    yield sharpest_doubt(test, seen, worse, reason, where=explained > 0)


def _squared_effect(test: dk.Test, seen: Trial) -> Array | None:
    """Return the square of the standardised effect size; None if the test does not give it."""
    abilities, effect = dk.abilities(test), dk.effect_of(test)
    if abilities.group_moments:
        means, variances = abilities.group_moments(test)
        return np.nan_to_num(2 * np.square(means[0] - means[-1]) / sum(variances))
    if effect is None or abilities.information is None:
        return None
    information = abilities.information(test, seen) * (1 / seen.n1 + 1 / seen.n2)
    return np.nan_to_num(effect.distance_from(effect.null) ** 2 * information)


def _sharpest(test: Any, seen: Trial) -> Any:
    """Return the test with the more accurate method that its warnings propose, or else as it is."""
    notices = dk.abilities(test).warnings(test, seen) or ()
    changes = next((each.sharper for each in notices if each.sharper), None)
    return attrs.evolve(test, **changes) if changes else test


def _risk_ratio_factor(test: Any, seen: Trial, odds: Numbers) -> Array:
    """Return the factor by which an adjusted log risk ratio's variance exceeds the formula's.

    It allows for one slope in both groups, and for few events. ``odds`` is R² / (1 - R²).
    """
    shares = test.group_moments().means
    sds = [np.sqrt((1 - p) / p) for p in shares]
    weights = [sd**2 / n for sd, n in zip(sds, (seen.n1, seen.n2), strict=True)]
    parts = zip(weights, _common_slope_losses(sds, seen), shares, seen.sample.groups, strict=True)
    excess = sum(w * (odds * lost + 1 / (p * group.subjects)) for w, lost, p, group in parts)
    return np.asarray(1 + excess / sum(weights))


def imbalance_factor(count: Numbers, units: Numbers) -> Array:
    """Return the mean variance inflation from chance imbalance in ``count`` normal covariates."""
    return np.asarray(1 + count / np.maximum(units - count - 3, 0.5))
