"""Endpoints of one parameter, whose estimate has a variance that depends on the effect.

The stages are pooled through a score that adds over subjects, and the final statistic is linearised
in the score to come. An effect is a distance from the null, on the test's scale. Proportions and
rates have more than one parameter, and are in `delta_method`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr

from designkit import Array, Numbers, Trial
from designkit_plugins.association.logistic_regression import LogisticRegression
from designkit_plugins.common.event_split import mean_hazard_at_events, share_at
from designkit_plugins.common.protocols import OwnStatistic, ask
from designkit_plugins.common.skewed import comparison_covariance
from designkit_plugins.diagnosis.roc import Roc, binormal_variance
from designkit_plugins.interim.conditional.endpoint import Endpoint
from designkit_plugins.interim.shared.effects import effect_of
from designkit_plugins.interim.shared.roots import nearest_root
from designkit_plugins.ranks.ordinal import Ordinal
from designkit_plugins.ranks.rank_sum import RankSum
from designkit_plugins.ranks.signed_rank import SignedRank

# The share of subjects with an event by the end, where the scenario does not say.
USUAL_EVENT_SHARE = 0.8
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_AT_SIZE = Callable[[Array, Trial], Array]


class Curve(NamedTuple):
    """How an endpoint's estimate and statistic depend on the effect."""

    variance: _AT_SIZE  # of the estimate, if this effect is true
    slope: Callable[[Array], Numbers]  # of the mean score in the effect, up to a constant
    own_statistic: _AT_SIZE | None = None  # if this effect is observed; None for a Wald test
    # The part of the variance that follows the pooled effect, and not the new subjects' own.
    shared: Numbers = 0.0
    early_variance: _AT_SIZE | None = None  # of a first stage, if that is not like a small study

    def statistic(self, effect: Array, trial: Trial) -> Array:
        """Return the test's z if this effect is observed."""
        if self.own_statistic:
            return self.own_statistic(effect, trial)
        return effect / np.sqrt(self.variance(effect, trial))

    def effect_with_z(self, z: Array, trial: Trial) -> Array:
        """Return the observed effect at which the statistic is z, or NaN if there is none."""
        scale = (1 + np.abs(z)) * np.sqrt(self.variance(0 * z, trial))
        return nearest_root(lambda effect: self.statistic(effect, trial) - z, scale)

    def with_standard_error(self, standard_error: Array, effect: Array, now: Trial) -> "Curve":
        """Return the curve of a Wald test whose standard error so far is the given one."""
        scale = standard_error**2 / (self.early_variance or self.variance)(effect, now)
        return self._replace(
            variance=lambda x, trial: scale * self.variance(x, trial), own_statistic=None
        )

    def forecast(
        self, seen: Array, assumed: Array, part: Numbers, now: Trial, tested: Trial, needed: Array
    ) -> tuple[Array, Array, Array]:
        """Return the mean of a later statistic, its SD for a known effect, and its predictive SD.

        ``tested`` is the sample of that statistic, of which ``part`` has been seen. The moments are
        those of the normal distribution that passes the value ``needed`` equally often.
        """
        centre = part * seen + (1 - part) * assumed
        # Each stage counts by the mean slope between its own effect and the pooled one.
        past = part * self.slope((seen + centre) / 2)
        future = (1 - part) * self.slope((assumed + centre) / 2)
        pooled = (past * seen + future * assumed) / (past + future)
        own, shared = (self.variance(x, tested) for x in (assumed, pooled))
        noise = np.sqrt((1 - part) * (own + self.shared * (shared - own)))
        unknown = (1 - part) * np.sqrt(self.variance(seen, now))
        mean, step = self.statistic(pooled, tested), 0.01 * noise

        def rise(at: Array) -> Array:
            """Return the statistic's slope in the effect to come, at this pooled effect."""
            change = self.statistic(at + step, tested) - self.statistic(at - step, tested)
            return np.abs(change) / (2 * step) * self.slope(assumed) / self.slope(at)

        tangent = rise(pooled)
        ahead = np.clip((needed - mean) / (tangent * noise), -2, 2)  # in SDs
        chord = rise(pooled + ahead * noise / 2)
        chord = np.where(np.isfinite(chord), chord, tangent)
        # In an exponential family, the score's skewness follows from the slope of its variance.
        up, down = (
            self.slope(x) ** 2 * self.variance(x, tested) for x in (assumed + step, assumed - step)
        )
        skewness = np.log(up / down) / (2 * step) * noise / (1 - part)
        mean = mean + chord * noise * np.clip(skewness, -1, 1) * (ahead**2 - 1) / 6
        return mean, chord * noise, chord * np.hypot(noise, unknown)


def curve_of(test: Endpoint, trial: Trial, event_share: Numbers = USUAL_EVENT_SHARE) -> Curve:
    """Return how the variance and the statistic of this endpoint depend on its effect.

    ``event_share`` is the share of subjects with an event, for a scenario that does not say.
    """
    basis, null = test.basis, trial.null
    if isinstance(basis, Roc | RankSum):
        return _curve_of_pairs(basis, trial)
    if isinstance(basis, LogisticRegression):
        return _curve_of_logistic(basis, null)
    if test.keys.takes_split:
        share = test.share_with_events(trial)
        return _curve_of_cox(np.where(np.isnan(share), event_share, share), trial)

    def information(effect: Array, at: Trial) -> Array:
        return test.at_effect(effect, trial).information(at)

    if isinstance(basis, Ordinal):  # the difference of two logistic variates has density 1/6 at 0
        return _curve_of_ranks(information, np.sqrt(2 * np.pi) / 6)
    if isinstance(basis, SignedRank) and test.standard_error is None:
        return _curve_of_ranks(information, np.sqrt(2) / basis.outcome_sd)

    def statistic(effect: Array, at: Trial) -> Array:
        moved = test.at_effect(effect, trial)
        own = ask(moved, OwnStatistic.observed_statistic, at, effect_of(moved).value)
        return effect * np.sqrt(moved.information(at)) if own is None else own

    # The logarithm of a ratio is taken as a natural parameter, and a difference as a mean.
    is_ratio = effect_of(basis).ratio
    return Curve(
        lambda effect, at: 1 / information(effect, at),
        lambda effect: information(effect, trial) if is_ratio else 1.0,
        statistic,
    )


def _curve_of_pairs(basis: Any, final: Trial) -> Curve:
    """Return the variance curve of an AUC by DeLong's test, or of the rank-sum test."""

    def rank_sum(effect: Array, trial: Trial) -> Array:
        return effect * np.sqrt(basis.information(trial))

    def variance(effect: Array, trial: Trial) -> Array:
        return binormal_variance(final.null + effect, trial)

    # A new subject of group 2 is ranked against all of group 1, whose effect is the pooled one.
    own_statistic = None if isinstance(basis, Roc) else rank_sum
    return Curve(variance, lambda _: 1.0, own_statistic, shared=final.n1 / final.n)


def _curve_of_ranks(information: _AT_SIZE, per_effect: Numbers) -> Curve:
    """Return a rank test's curve, given the probit of its share of pairs per unit effect."""

    def slope(effect: Array) -> Array:
        return np.exp(-((per_effect * effect) ** 2) / 2)

    def variance(effect: Array, trial: Trial) -> Array:
        of_null = 12 * comparison_covariance(ndtr(per_effect * effect))
        return of_null / slope(effect) ** 2 / information(effect, trial)

    def statistic(effect: Array, trial: Trial) -> Array:
        score = (ndtr(per_effect * effect) - 0.5) * np.sqrt(2 * np.pi) / per_effect
        return score * np.sqrt(information(effect, trial))

    return Curve(variance, slope, statistic)


def _curve_of_logistic(basis: Any, null: Array) -> Curve:
    """Return the curve of the Wald test of a normal predictor, from its Fisher information."""

    def unit_information(effect: Array) -> Array:
        slope, intercept = (
            np.asarray(x)[..., None] for x in (effect + np.log(null), logit(basis.p))
        )
        risk = expit(intercept + slope * _NODES)
        total, first, second = (
            (risk * (1 - risk) * _NODES**power) @ _WEIGHTS / _WEIGHTS.sum() for power in range(3)
        )
        return (second - first**2 / total) * (1 - basis.r_squared_others)

    return Curve(lambda effect, trial: 1 / (trial.n * unit_information(effect)), unit_information)


def _curve_of_cox(event_share: Array, trial: Trial) -> Curve:
    """Return the curve of a Cox model's Wald test, where this share of subjects has an event.

    The group with the higher hazard is depleted, which evens the split of the events. To first
    order, the log hazard ratio shrinks by the mean cumulative hazard at an event.
    """

    def unit_information(effect: Array, progress: Numbers = 1.0) -> Array:
        """Return the mean information of an event, over this first part of the events."""
        kept = 1 - mean_hazard_at_events(event_share * progress)
        first = share_at((trial.null * np.exp(effect)) ** kept, trial.nominal_ratio)
        return first * (1 - first)

    def early_variance(effect: Array, now: Trial) -> Array:
        return 1 / (now.events * unit_information(effect, now.events / trial.events))

    def variance(effect: Array, at: Trial) -> Array:
        return 1 / (at.events * unit_information(effect))

    return Curve(variance, unit_information, early_variance=early_variance)
