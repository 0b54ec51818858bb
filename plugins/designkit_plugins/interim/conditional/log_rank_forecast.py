"""The conditional power of a log-rank test, from how its events split between the groups.

Schoenfeld's formula takes z to be linear in the log hazard ratio, with a variance of 1. In unequal
groups neither holds, for the events so far or for those to come.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from designkit import Array, Trial
from designkit_plugins.common.event_split import mean_hazard_at_events, share_at
from designkit_plugins.interim.conditional.forecast import Forecaster, FutureZ
from designkit_plugins.interim.shared.effects import effect_of
from designkit_plugins.interim.shared.roots import nearest_root

_NORMAL_SCORES = ndtri((np.arange(32) + 0.5) / 32)  # for averaging over a posterior


class _Stage(NamedTuple):
    """The log-rank score of the events before, or after, the interim analysis."""

    mean: Array
    variance: Array
    null_variance: Array  # as the test estimates it

    @classmethod
    def of(cls, events: Array, effect: Array, depletion: Array, trial: Trial) -> "_Stage":
        """Return the moments at an ``effect``, which is the log hazard ratio less the null's.

        ``depletion`` is the fall in the log of the ratio of the numbers at risk.
        """
        at_risk = trial.nominal_ratio * np.exp(-depletion)
        true, null = (share_at(trial.null * np.exp(x), at_risk) for x in (effect, 0))
        return cls(events * (true - null), events * true * (1 - true), events * null * (1 - null))

    @property
    def z(self) -> Array:
        """The expected z statistic of this stage alone."""
        return self.mean / np.sqrt(self.null_variance)


def conditional_power(test: Forecaster, trial: Trial, event_share: Array) -> Array:
    """Return the conditional power, where this share of the subjects has an event by the end."""
    look, seen = test.look(trial), test.now(trial).events
    part, log_null = seen / trial.events, np.log(trial.null)
    # The mean cumulative hazard at the events so far, and at those to come.
    early = mean_hazard_at_events(event_share * part)
    late = (mean_hazard_at_events(event_share) - part * early) / (1 - part)

    def past_at(effect: Array) -> _Stage:
        return _Stage.of(seen, effect, early * (effect + log_null), trial)

    if test.observed is None:
        scale = (1 + np.abs(look.z)) / np.sqrt(look.seen)
        observed = nearest_root(lambda effect: past_at(effect).z - look.z, scale)
    else:
        observed = effect_of(test.observed).distance_from(trial.null)
    past = past_at(observed)
    look = look._replace(z=past.z)

    def power_at(effect: Array) -> Array:
        """Return the conditional power if this effect is true from now on."""
        depletion = early * (observed + log_null) + (late - early) * (effect + log_null)
        new = _Stage.of(trial.events - seen, effect, depletion, trial)
        if test.is_weighted:
            sd = np.sqrt(new.variance / new.null_variance)
            future = FutureZ(new.z, sd, sd)
        else:
            se = np.sqrt(past.null_variance + new.null_variance)
            sd = np.sqrt(new.variance) / se
            future = FutureZ.of_final(look, (past.mean + new.mean) / se, sd, sd)
        return test.power_from(lambda _: future, look, trial)

    if test.assume == "predictive":
        effects = (observed + x / np.sqrt(past.variance) for x in _NORMAL_SCORES)
        return np.mean([power_at(effect) for effect in effects], axis=0)
    if test.assume == "trend":
        return power_at(observed)
    return power_at(test.theta(test.assume, look, trial) + 0 * observed)


def rounding_error(test: Forecaster, trial: Trial, event_share: Array, power: Array) -> Array:
    """Return the most by which whole events can move a smooth figure for the ``power``.

    That is half the probability of the count in group 1 that just decides the test. A hazard ratio
    or a z does not tell which way it goes. Where events are common, the score also depends on their
    order, which smooths the steps.
    """
    seen = test.now(trial).events
    rest, share = (
        trial.events - seen,
        test.future_event_share(test.assume, test.implied_split(trial), trial),
    )
    variance = rest * share * (1 - share)
    # The expected count sums a Brownian bridge, divided by the number at risk.
    per_subject = event_share / (trial.events - event_share * (seen + rest / 2))
    smoothing = np.exp(-2 * np.pi**2 * variance * (rest * per_subject) ** 2 / 12)
    if test.assume == "predictive":
        variance = variance * trial.events / seen
    return smoothing * np.exp(-(ndtri(power) ** 2) / 2) / np.sqrt(2 * np.pi * variance) / 2
