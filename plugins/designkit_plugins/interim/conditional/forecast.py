"""Conditional power, from the z so far and a forecast of the future data."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common import event_split
from designkit_plugins.common.event_split import Split
from designkit_plugins.common.protocols import Dated, ask
from designkit_plugins.common.roots import root_of_all
from designkit_plugins.common.shares import Counted
from designkit_plugins.interim.conditional import delta_method
from designkit_plugins.interim.conditional.endpoint import Endpoint
from designkit_plugins.interim.conditional.keys import PLANNED
from designkit_plugins.interim.conditional.variance_curve import USUAL_EVENT_SHARE, Curve, curve_of
from designkit_plugins.interim.exact.monitor import ExactMonitor
from designkit_plugins.interim.monitoring.monitor import Monitor, inverse_normal_monitor
from designkit_plugins.interim.shared.effects import effect_of, side_or_observed
from designkit_plugins.survival.log_rank import LogRank

ASSUMPTIONS = {
    "planned": "the planned effect",
    "trend": "the current trend",
    "no-effect": "the null hypothesis",
    "predictive": "an effect drawn from its posterior under a flat prior",
}


class InterimState(NamedTuple):
    """The z and the information at an interim analysis, with the information at the end."""

    z: Array
    seen: Array  # information so far
    final: Array
    planned: Array  # the information that the final test's weights assume

    @property
    def fraction(self) -> Array:
        """The information so far, as a fraction of that which the final test's weights assume."""
        return self.seen / self.planned

    def start(self, trial: Trial) -> tuple[Array, Array]:
        """Return the z and fraction so far, with the inverse normal weights if they apply."""
        monitor = inverse_normal_monitor(trial)
        return (monitor.z, monitor.fraction) if monitor else (self.z, self.fraction)


class FutureZ(NamedTuple):
    """The distribution of the future data's z, as it counts in the final statistic."""

    shift: Numbers  # the mean
    spread: Numbers  # the SD
    noise: Numbers = 1.0  # what the SD would be if the effect were known

    @classmethod
    def of_final(cls, look: InterimState, mean: Array, sd: Array, noise: Array) -> "FutureZ":
        """Derive it from the mean, SD and noise of the final statistic of all the data."""
        rest = np.sqrt(1 - look.fraction)
        return cls((mean - look.z * np.sqrt(look.fraction)) / rest, sd / rest, noise / rest)


Forecast: TypeAlias = Callable[[Trial], FutureZ]  # for the side that the trial tests


@attrs.frozen(slots=False)
class Forecaster(Endpoint):
    """Computes conditional power for an endpoint, under an assumption about the future data."""

    assume: str = "trend"
    reestimation: str | None = None
    max_increase: Array | None = None

    @property
    def is_weighted(self) -> bool:
        """Whether the final test weights the stages as first planned, after a re-estimation."""
        return self.reestimation not in (None, "unweighted")

    @property
    def is_resizing(self) -> bool:
        """Whether the final size is being solved for."""
        return self.solved in (self.keys.sizes.unknown, *self.keys.sizes.groups)

    @property
    def has_counts(self) -> bool:
        """Whether z comes from observed proportions or rates, with or without `se_interim`."""
        return (self.has_data or self.is_fully_observed) and isinstance(self.observed, Counted)

    @property
    def has_proportions(self) -> bool:
        """Whether z comes from observed proportions of a binary outcome."""
        return self.has_counts and self.is_binary

    def has_lagging_information(self, trial: Trial) -> bool:
        """Return whether enrolled subjects have given only part of their information so far.

        A restricted mean is left out, as its released specs need not name their look.
        """
        return self.is_dated(trial) and "horizon" not in self.keys.parameters

    def is_dated(self, trial: Trial) -> bool:
        """Return whether information grows with follow-up time, and is not measured by events."""
        return trial.events is None and bool(ask(self.basis, Dated.look_dates, trial, np.ones(1)))

    def look(self, trial: Trial) -> InterimState:
        """Return the z so far, and the information now, at the end and as first planned."""
        weighted_by = self.earlier(PLANNED, trial) if self.is_weighted else None
        sizes = [self.now(trial), trial, weighted_by or trial]
        if self.planned is None and not self.is_fully_observed:  # examples need not fit the margin
            null = np.asarray(effect_of(self.basis).null)
            sizes = [each.but(null=null) for each in sizes]
        seen, final, planned = (self.basis.information(each) for each in sizes)
        # The data to come are as informative, size for size, as the real analysis found these.
        scale = 1.0 if self.standard_error is None else self.standard_error**-2 / seen
        return InterimState(self.z_so_far(trial), seen * scale, final * scale, planned * scale)

    def theta(self, assume: str, look: InterimState, trial: Trial) -> Numbers:
        """Return the assumed future effect, as a distance from the null on the test's scale."""
        if assume == "planned":
            return effect_of(self.planned).distance_from(trial.null)
        return 0.0 if assume == "no-effect" else look.z / np.sqrt(look.seen)

    def assumed(self, assume: str, trial: Trial) -> Any:
        """Return the endpoint that generates the future data under an assumption.

        It applies only where an effect was observed.
        """
        if assume != "no-effect":
            return self.planned if assume == "planned" else self.observed
        if isinstance(self.observed, Counted):
            return self.observed.with_shares(self.observed.null_shares(self.now(trial)))
        return dk.with_effect(self.observed, trial.null)

    def forecast(self, assume: str, look: InterimState, trial: Trial) -> Forecast:
        """Return the forecast of the future data's z, under an assumption about the effect."""
        if self.standard_error is not None:
            return self._wald_forecast(assume, look, trial)
        if self.has_proportions:
            return self.count_forecast(assume, look)
        if split := self.split(trial):
            return lambda _: self._future_z_of_split(assume, split, trial)
        return self._normal_forecast(assume, look, trial)

    def _normal_forecast(self, assume: str, look: InterimState, trial: Trial) -> Forecast:
        """Return the forecast of the future data's z from the effect and information alone."""
        added = look.final - look.seen
        if self.is_weighted and trial.events is None and np.all(trial.n2 > 0):
            added = added * _efficiency_alone(self.now(trial), trial)
        shift = self.theta(assume, look, trial) * np.sqrt(added)
        spread = np.sqrt(1 + added / look.seen) if assume == "predictive" else 1.0
        return lambda _: FutureZ(shift, spread)

    def _wald_forecast(self, assume: str, look: InterimState, trial: Trial) -> Forecast:
        """Return the forecast of the future z for a Wald test, given `se_interim`.

        It allows for a standard error that depends on the effect. It falls back on normal theory if
        the scenario lacks the keys for that, or the effect is impossible.
        """
        normal = self._normal_forecast(assume, look, trial)
        if not self.knows_levels or self.has_constant_variance:
            return normal
        if isinstance(self.basis, Counted):
            sharper = self.with_implied_data(trial).count_forecast(assume, look)
        else:
            sharper = self.curve_forecast(curve_of(self, trial), assume, look, trial)[0]

        def future(at: Trial) -> FutureZ:
            found = sharper(at)
            usable = np.isfinite(sum(found)) & (found.noise > 0)
            return FutureZ(*(np.where(usable, *x) for x in zip(found, normal(at), strict=True)))

        return future

    @property
    def has_constant_variance(self) -> bool:
        """Whether the endpoint compares means, whose variance does not depend on the effect."""
        abilities = dk.abilities(self.basis)
        return abilities.outcome_kind == "continuous" and abilities.draw_subjects is not None

    def effect_so_far(self, curve: Curve, trial: Trial) -> Array:
        """Return the observed effect, or the one that z implies, as a distance from the null."""
        if self.observed is not None:
            return effect_of(self.observed).distance_from(trial.null)
        if self.standard_error is not None:
            return self.z_interim * self.standard_error
        return curve.effect_with_z(self.z_interim, self.now(trial))

    def implied_split(self, trial: Trial) -> Split:
        """Return the split of rare events that the observed hazard ratio, or the z, implies."""
        events, allocation = self.now(trial).events, trial.nominal_ratio
        if self.observed is None and self.standard_error is None:
            null = event_split.share_at(trial.null, allocation)
            share = np.clip(null + self.z_interim * np.sqrt(null * (1 - null) / events), 0, 1)
        else:
            effect = self.effect_so_far(curve_of(self, trial), trial)
            share = event_split.share_at(trial.null * np.exp(effect), allocation)
        return Split(share * events, events, allocation, trial.null)

    def curve_forecast(
        self, curve: Curve, assume: str, look: InterimState, trial: Trial
    ) -> tuple[Forecast, InterimState]:
        """Return the forecast by a variance curve, and the state with that curve's z so far."""
        now, seen = self.now(trial), self.effect_so_far(curve, trial)
        if self.standard_error is not None:
            curve = curve.with_standard_error(self.standard_error, seen, now)
        else:
            look = look._replace(z=curve.statistic(seen, now))
        part = look.seen / look.final
        assumed = seen if assume in ("trend", "predictive") else self.theta(assume, look, trial)
        z, fraction = look.start(trial)
        side = np.where(z * part + assumed * np.sqrt(look.seen) * (1 - part) < 0, -1, 1)
        needed, tested = (side if trial.two_sided else trial.side) * trial.critical_z, trial
        if self.is_weighted:  # the new data have a test of their own
            needed = (needed - z * np.sqrt(fraction)) / np.sqrt(1 - fraction)
            part, tested = 0 * part, self._new_stage(part, trial)
        found = curve.forecast(seen, assumed + 0 * seen, part, now, tested, needed)
        future = self._future_z(assume, look, *found)
        return lambda _: future, look

    def _new_stage(self, part: Array, trial: Trial) -> Trial:
        """Return the trial of the data to come, where ``part`` of the information has been seen."""
        if trial.events is not None:
            return trial.scaled(1 - part)
        return delta_method.future_sample(self.now(trial), trial)

    def count_forecast(self, assume: str, look: InterimState) -> Forecast:
        """Return the forecast for observed proportions or rates, by the delta method."""
        pooled, wald = not self.is_weighted, self.standard_error is not None

        def future(trial: Trial) -> FutureZ:
            assumed, sizes = self.assumed(assume, trial), [self.now(trial), trial]
            if wald:
                factor = self.count_error_ratio(trial) ** 2
                sizes = [each.with_variance(factor) for each in sizes]
            found = delta_method.forecast(self.observed, assumed, *sizes, pooled=pooled, wald=wald)
            return self._future_z(assume, look, *found)

        return future

    def count_error_ratio(self, trial: Trial) -> Numbers:
        """Return `se_interim` over the standard error of the observed counts, or 1 without it."""
        if self.standard_error is None:
            return 1.0
        own = delta_method.wald_variance(self.observed, self.now(trial))
        return self.standard_error / np.sqrt(own)

    def _future_z(
        self, assume: str, look: InterimState, mean: Array, noise: Array, predictive_sd: Array
    ) -> FutureZ:
        """Return the future z, from the moments of the statistic that the final test computes."""
        found = mean, predictive_sd if assume == "predictive" else noise, noise
        return FutureZ(*found) if self.is_weighted else FutureZ.of_final(look, *found)

    def future_event_share(self, assume: str, split: Split, trial: Trial) -> Array:
        """Return the probability that a future event is in group 1, under an assumption.

        Events that are counted by group follow the numbers at risk, which depletion and loss move.
        """
        first, second = split.posterior
        share = first / (first + second) if assume == "predictive" else split.share
        ratio, is_observed = split.hazard_ratio_at(first / (first + second)), True
        if assume in ("planned", "no-effect"):
            ratio = effect_of(self.planned).value if assume == "planned" else split.null
            share, is_observed = event_split.share_at(ratio, split.allocation), False
        basis = self.basis
        if not (
            self.events_by_group and trial.sample.subjects_known and isinstance(basis, LogRank)
        ):
            return share
        final = np.broadcast_to(trial.events, (1, trial.rows))
        later = basis.stage_shares(trial, final, ratio, split.events)[0]
        if is_observed:
            later = share * later / basis.event_share(trial, split.events, ratio)
        return np.reshape(np.minimum(later, 1), np.shape(trial.alpha))

    def _future_z_of_split(self, assume: str, split: Split, trial: Trial) -> FutureZ:
        """Return the distribution of the score statistic of the future events' split by group."""
        share, rest = self.future_event_share(assume, split, trial), trial.events - split.events
        shift = event_split.score(share, split.null_share, rest)
        spread = event_split.score_sd(share, split.null_share)
        if assume != "predictive":
            return FutureZ(shift, spread, spread)
        weight = np.add(*split.posterior)  # the moments of the beta-binomial
        noise = spread * np.sqrt(weight / (weight + 1))
        return FutureZ(shift, noise * np.sqrt(1 + rest / weight), noise)

    def tail(self, forecast: Forecast, look: InterimState, trial: Trial, sign: Numbers) -> Array:
        """Return the probability that one final analysis rejects on the side with this sign."""
        shift, spread, _ = forecast(trial.but(side=np.asarray(sign)))
        z, fraction = look.start(trial)
        future = z * np.sqrt(fraction / (1 - fraction)) + shift
        return ndtr((sign * future - trial.critical_z / np.sqrt(1 - fraction)) / spread)

    def power_from(self, forecast: Forecast, look: InterimState, trial: Trial) -> Array:
        """Return conditional power from a forecast, allowing for any remaining boundaries."""
        if trial.stopping_rule is None:
            return trial.power_from_tails(lambda sign, _: self.tail(forecast, look, trial, sign))
        future = forecast(trial.but(side=self.benefit(look, trial)))
        return trial.stopping_rule(*look.start(trial), *future)

    def benefit(self, look: InterimState, trial: Trial) -> Array:
        """Return the sign of benefit: the planned one, or else that of the observed z."""
        return side_or_observed(dk.benefit_side(self.effect(), trial), look.z)

    def power(self, trial: Trial) -> Array:
        """Return conditional power under the assumption that the key `assume` names."""
        return self.power_under(self.assume, self.look(trial), trial)

    def power_under(self, assume: str, look: InterimState, trial: Trial) -> Array:
        """Return conditional power under this assumption about the future effect."""
        if isinstance(trial.stopping_rule, ExactMonitor):
            return trial.stopping_rule.conditional_power(assume)
        if self.standard_error is not None and not self.has_constant_variance:
            return self._power_by_look(lambda at, x: (self.forecast(assume, x, at), x), trial)
        return self.power_from(self.forecast(assume, look, trial), look, trial)

    def power_by_curve(self, trial: Trial, event_share: float = USUAL_EVENT_SHARE) -> Array:
        """Return conditional power by the endpoint's variance curve, as a check on the formula."""
        curve = curve_of(self, trial, event_share)
        return self._power_by_look(
            lambda at, x: self.curve_forecast(curve, self.assume, x, at), trial
        )

    def _power_by_look(
        self,
        forecast_at: Callable[[Trial, InterimState], tuple[Forecast, InterimState]],
        trial: Trial,
    ) -> Array:
        """Return conditional power from a separate forecast for each remaining look.

        A statistic that is not linear in the data needs that. ``forecast_at`` gives the forecast
        for the trial at the size of one look.
        """
        rule, (forecast, look) = trial.stopping_rule, forecast_at(trial, self.look(trial))
        if not isinstance(rule, Monitor):
            return self.power_from(forecast, look, trial)
        part, side = look.seen / look.final, self.benefit(look, trial)
        sizes = [trial.scaled(part + (1 - part) * x) for x in rule.future_shares()[:-1]]
        futures = [forecast_at(at, self.look(at))[0](at.but(side=side)) for at in sizes]
        return rule.power_by_look(*look.start(trial), [*futures, forecast(trial.but(side=side))])

    def zone(self, trial: Trial) -> tuple[Array, Array]:
        """Return the Mehta-Pocock zone of the interim result, and the promising zone's lower limit.

        The zone is unfavourable, promising or favourable, and the limit is a conditional power.
        """
        planned = self.earlier(PLANNED, trial)
        assert planned is not None
        look = self.look(planned)
        cap = np.inf if self.max_increase is None else self.max_increase
        least = _promising_zone_start(look.fraction, trial.critical_z, trial.target, cap)
        side = self.benefit(look, trial)
        power = self.tail(self.forecast("trend", look, planned), look, planned, side)
        # Alpha is kept from this z on, whatever the variance of the data to come.
        normal = self._normal_forecast("trend", look, planned)
        safe = self.tail(normal, look, planned, side) >= least
        zone = np.where((power >= least) & safe, "promising", "unfavourable")
        return np.where(power >= trial.target, "favourable", zone), least


def _efficiency_alone(now: Trial, final: Trial) -> Array:
    """Return the information of two groups' new subjects alone, over what they add to the old.

    It is 1 unless the allocation changes.
    """
    new1, new2 = np.maximum(final.n1 - now.n1, 0), np.maximum(final.n2 - now.n2, 0)
    added = final.n1 * final.n2 / final.n - now.n1 * now.n2 / now.n
    return np.where(added > 0, new1 * new2 / (new1 + new2) / added, 1.0)


def _promising_zone_start(fraction: Array, critical: Array, target: Array, cap: Numbers) -> Array:
    """Return the lowest conditional power at which raising the size keeps the usual test's alpha.

    ``target`` is the conditional power sought, and ``cap`` the largest size as a multiple of the
    planned one. The source is Mehta and Pocock (2011), and z is positive for benefit.
    """

    def slack(z: Array) -> Array:
        """Return the usual critical value less the one that would keep alpha exactly."""
        hurdle = (critical - z * np.sqrt(fraction)) / np.sqrt(1 - fraction)
        wanted = fraction * ((hurdle + ndtri(target)) / z) ** 2
        # Just above the planned size, so that the sign is still that of a small increase.
        rest = np.maximum(np.minimum(wanted, cap - fraction), (1 - fraction) * (1 + 1e-6))
        keeping = (hurdle * np.sqrt(rest) + z * np.sqrt(fraction)) / np.sqrt(fraction + rest)
        return critical - keeping

    # The z at which the trend gives 50%.
    even = np.broadcast_arrays(critical * np.sqrt(fraction), target, cap)[0]
    z = root_of_all(slack, 1e-9 * even, even * (1 + 1e-5), tolerance=0)
    z = np.where(np.isnan(z), even, z)
    return ndtr((z / np.sqrt(fraction) - critical) / np.sqrt(1 - fraction))
