"""The power of the Wald test of a log ratio that is adjusted for one normal confounder.

It is summed over each group's count of events, because the standard error depends on those counts,
and a group without events has no estimate. In a Cox regression, the information also depends on who
is still at risk, which the counts do not tell. A normal approximation gives the change for that.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, logit, ndtr, softmax

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.event_split import control_hazard, share_at
from designkit_plugins.common.protocols import CoxModel, ask, dispersion_of, mean_exposure_of
from designkit_plugins.proportions.binomial import counts_around_mean

_STEPS_EACH_WAY, _STEPS_PER_SD = 14, 3  # of the counts that are summed, from their mean
_BOUNDARY_STEPS = 4  # of the iteration for the estimate that is just significant
_MOST_EXTRAPOLATED = 3  # a parabola is followed this many times as far as its outer points
_LARGEST_LOG_RATIO = 6.0  # reached where no estimate is significant


class _Counts(NamedTuple):
    """One group's possible counts of events. Each array is (counts, scenarios)."""

    chance: Array
    estimate: Array  # of the log odds, rate or hazard
    information: Array  # on that estimate; 0 where it is infinite
    blur: Array  # the variance of the estimate among the counts that one step stands for


def wald_power(test: Any, seen: Trial, odds: Numbers) -> Array:
    """Return the adjusted Wald test's power, or NaN for survival with non-proportional hazards.

    ``odds`` is R² / (1 - R²), for the regression of the exposure on the confounder.
    """
    by_counts = _power_by_counts(test, seen, odds)
    if dk.abilities(test).outcome_kind != "time-to-event" or not seen.sample.subjects_known:
        return by_counts
    ratio = test.effect().value
    if (at_one := ask(test, CoxModel.cox_information_at, seen, np.ones_like(ratio))) is None:
        return by_counts * np.nan
    first, second = _events(test, seen, ratio)
    true = np.log(ratio)

    def from_counts(log_ratio: Array) -> Array:
        """Return the information as the sum over counts takes it, with no depletion."""
        share = share_at(np.exp(log_ratio - true), first / second)
        return (first + second - 1) * share * (1 - share)

    # The real information is slow to find, and its ratio to that one is smooth. So the log of that
    # ratio is a parabola, from no effect to the true one or, if further, one just significant.
    reach = np.copysign(np.maximum(np.abs(true), seen.critical_z / np.sqrt(at_one)), true)
    near = np.log(at_one / from_counts(0 * reach))
    middle, far = (
        np.log(test.cox_information_at(seen, np.exp(x)) / from_counts(x))
        for x in (reach / 2, reach)
    )

    def with_depletion(log_ratio: Array) -> Array:
        x = np.clip(2 * log_ratio / reach - 1, -_MOST_EXTRAPOLATED, _MOST_EXTRAPOLATED)
        parabola = middle + x * (far - near) / 2 + x**2 * ((far + near) / 2 - middle)
        return from_counts(log_ratio) * np.exp(parabola)

    real, assumed = (_normal_power(x, true, seen, odds) for x in (with_depletion, from_counts))
    return np.clip(by_counts + real - assumed, 0, 1)


def _added_variance(seen: Trial, odds: Numbers, crude: Array, information: Array) -> Array:
    """Return what adjusting adds to the ``crude`` variance of the log ratio.

    The adjusted estimate is the crude one, less the confounder's slope times the distance between
    the groups' means of it. That slope has the ``information`` of both groups. The squared distance
    follows from ``odds``, and chance imbalance adds the crude variance to it.
    """
    share = seen.sample.groups[0].subjects / seen.sample.subjects
    return (odds / (share * (1 - share)) + crude) / information


def _normal_power(
    information: Callable[[Array], Array], true: Array, seen: Trial, odds: Numbers
) -> Array:
    """Return a Cox regression's power, for a normal estimate of the ``true`` log hazard ratio.

    ``information`` gives the unadjusted information, as a function of the estimated log ratio.
    """
    events = np.asarray(seen.sample.events)

    def standard_error(log_ratio: Array) -> Array:
        """Return the adjusted estimate's standard error, if the estimate has this value."""
        crude = 1 / information(log_ratio)
        return np.sqrt(crude + _added_variance(seen, odds, crude, events))

    def tail(sign: int, null: Array) -> Array:
        """Return the probability that the estimate passes the one that is just significant."""
        boundary = np.log(null) + 0 * true
        for _ in range(_BOUNDARY_STEPS):
            boundary = np.log(null) + sign * seen.critical_z * standard_error(boundary)
            boundary = np.clip(boundary, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)
        return ndtr(sign * (true - boundary) / standard_error((true + boundary) / 2))

    return seen.power_from_tails(tail)


def _power_by_counts(test: Any, seen: Trial, odds: Numbers) -> Array:
    """Return the power as a sum over the possible counts of events in both groups."""
    first, second = _groups(test, seen)
    total = np.zeros(())
    for chance, estimate, information, blur in zip(*first, strict=True):
        exists = (information > 0) & (second.information > 0)
        own, other = (np.where(exists, x, 1) for x in (information, second.information))
        crude_variance = 1 / own + 1 / other
        added = _added_variance(seen, odds, crude_variance, own + other)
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
    """Return the distribution of each group's count of events, by the kind of outcome."""
    abilities, groups = dk.abilities(test), seen.sample.groups
    rows = np.ones(seen.rows)
    if abilities.outcome_kind == "time-to-event":
        ratio = test.effect().value
        events = [x * rows for x in _events(test, seen, ratio)]
        return [_counts(events[0], ratio, 0.0), _counts(events[1], 1.0, 0.0)]
    pairs = zip(groups, test.group_moments().means, strict=True)
    if abilities.outcome_kind == "binary":
        return [_binomial(group.subjects * rows, p) for group, p in pairs]
    time, dispersion = mean_exposure_of(test), dispersion_of(test)
    return [
        _counts(x.subjects * rate * time * rows, rate, dispersion / x.subjects) for x, rate in pairs
    ]


def _events(test: Any, seen: Trial, ratio: Array) -> list[Any]:
    """Return the expected number of events in group 1 and in group 2, at this hazard ratio.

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


def _step(variance: Array) -> tuple[Array, Array]:
    """Return the whole step between the counts that are summed, and the variance within a step."""
    step = np.maximum(np.round(np.sqrt(variance) / _STEPS_PER_SD), 1)
    return step, (step**2 - 1) / 12


def _binomial(n: Array, p: Numbers) -> _Counts:
    """Return the possible counts of a binary outcome in n subjects, with their log odds."""
    step, within = _step(n * p * (1 - p))
    count, chance = counts_around_mean(n, p, step, _STEPS_EACH_WAY)
    information = count * (1 - count / n)
    estimate = logit(np.where(information > 0, count / n, 0.5))
    return _Counts(chance, estimate, information, within / np.maximum(information, 1) ** 2)


def _counts(mean: Array, rate: Numbers, dispersion: Numbers) -> _Counts:
    """Return the possible total counts of one group, with their probabilities and log rates.

    The total is negative binomial, with variance mean + dispersion mean². ``rate`` is the true one.
    """
    step, within = _step(mean + dispersion * mean**2)
    lattice = np.round(mean) + step * np.arange(-_STEPS_EACH_WAY, _STEPS_EACH_WAY + 1)[:, None]
    count, size = np.maximum(lattice, 0), 1 / np.maximum(dispersion, 1e-6 / mean)
    logs = gammaln(count + size) - gammaln(count + 1) - count * np.log1p(size / mean)
    chance = softmax(np.where(count == lattice, logs, -np.inf), axis=0)
    positive = np.maximum(count, 1)
    information = count / (1 + dispersion * count)
    return _Counts(chance, np.log(rate * positive / mean), information, within / positive**2)
