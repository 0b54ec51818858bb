"""The power of the Wald test of a log ratio that is adjusted for one normal confounder.

It is summed over each group's count of events, because the standard error depends on those counts,
and a group without events has no estimate.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, logit, ndtr, softmax, xlog1py, xlogy

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.event_split import control_hazard

_OFFSETS = np.arange(-14, 15)[:, None]  # the counts that are summed, in steps from the mean
_STEPS_PER_SD = 3


class _Counts(NamedTuple):
    """One group's possible counts of events. Each array is (counts, scenarios)."""

    chance: Array
    estimate: Array  # of the log odds, rate or hazard
    information: Array  # on that estimate; 0 where it is infinite
    blur: Array  # the variance of the estimate among the counts that one step stands for


def wald_power(test: Any, seen: Trial, odds: Numbers) -> Array:
    """Return the power, where ``odds`` is R² / (1 - R²) for the exposure on the confounder.

    The adjusted estimate is the crude one, less the confounder's slope times the distance between
    the groups' means of it. That slope is estimated with the information of both groups.
    """
    sample = seen.sample
    share = sample.groups[0].subjects / sample.subjects
    first, second = _groups(test, seen)
    total = np.zeros(())
    for chance, estimate, information, blur in zip(*first, strict=True):
        exists = (information > 0) & (second.information > 0)
        own, other = (np.where(exists, x, 1) for x in (information, second.information))
        crude_variance = 1 / own + 1 / other
        # The last term is the chance imbalance of the confounder.
        added = (odds / (share * (1 - share)) + crude_variance) / (own + other)
        boundary = seen.critical_z * np.sqrt(crude_variance + added)
        crude, noise = estimate - second.estimate, np.sqrt(added + blur + second.blur)
        rejects = sum(
            ndtr((sign * (crude - np.log(np.where(null == 0, 1, null))) - boundary) / noise)
            for sign, null in seen.tails()
        )
        rejects = np.clip(rejects - (seen.alternative == "equivalence"), 0, 1)
        total = total + chance * (second.chance * exists * rejects).sum(axis=0)
    return total


def _groups(test: Any, seen: Trial) -> list[_Counts]:
    """Return the possible counts of both groups, by the kind of outcome."""
    abilities, groups = dk.abilities(test), seen.sample.groups
    rows = np.ones(seen.rows)
    if abilities.outcome_kind == "time-to-event":
        ratio = test.effect().value
        events = [x * rows for x in _events(test, seen, ratio)]
        return [_counts(events[0], ratio, 0.0), _counts(events[1], 1.0, 0.0)]
    pairs = zip(groups, test.group_moments().means, strict=True)
    if abilities.outcome_kind == "binary":
        return [_binomial(group.subjects * rows, p) for group, p in pairs]
    time, dispersion = getattr(test, "mean_exposure", 1.0), getattr(test, "dispersion", 0.0)
    return [
        _counts(x.subjects * rate * time * rows, rate, dispersion / x.subjects) for x, rate in pairs
    ]


def _events(test: Any, seen: Trial, ratio: Array) -> list[Any]:
    """Return each group's expected events.

    Without survival curves, all subjects are followed equally long. If even the subjects are not
    counted, the events are taken to be rare.
    """
    sample = seen.sample
    if getattr(test, "has_curves", True):
        return [group.events for group in sample.groups]
    share, events = sample.groups[0].subjects / sample.subjects, np.asarray(sample.events)
    hazard = control_hazard(
        events / sample.subjects if sample.subjects_known else 1e-6, ratio, share
    )
    first, second = share * np.expm1(-ratio * hazard), (1 - share) * np.expm1(-hazard)
    exposed = first / (first + second)
    return [events * exposed, events * (1 - exposed)]


def _lattice(mean: Array, variance: Array) -> tuple[Array, Array]:
    """Return whole numbers around the mean, and the variance of those within one step."""
    step = np.maximum(np.round(np.sqrt(variance) / _STEPS_PER_SD), 1)
    return np.round(mean) + step * _OFFSETS, (step**2 - 1) / 12


def _binomial(n: Array, p: Numbers) -> _Counts:
    """Return the counts of a binary outcome in n subjects."""
    lattice, within = _lattice(n * p, n * p * (1 - p))
    count = np.clip(lattice, 0, n)
    logs = xlogy(count, p) + xlog1py(n - count, -p) - gammaln(count + 1) - gammaln(n - count + 1)
    information = count * (1 - count / n)
    estimate = logit(np.where(information > 0, count / n, 0.5))
    chance = softmax(np.where(count == lattice, logs, -np.inf), axis=0)
    return _Counts(chance, estimate, information, within / np.maximum(information, 1) ** 2)


def _counts(mean: Array, rate: Numbers, dispersion: Numbers) -> _Counts:
    """Return a group's negative binomial total, whose variance is mean + dispersion mean²."""
    lattice, within = _lattice(mean, mean + dispersion * mean**2)
    count, size = np.maximum(lattice, 0), 1 / np.maximum(dispersion, 1e-6 / mean)
    logs = gammaln(count + size) - gammaln(count + 1) - count * np.log1p(size / mean)
    chance = softmax(np.where(count == lattice, logs, -np.inf), axis=0)
    positive = np.maximum(count, 1)
    information = count / (1 + dispersion * count)
    return _Counts(chance, np.log(rate * positive / mean), information, within / positive**2)
