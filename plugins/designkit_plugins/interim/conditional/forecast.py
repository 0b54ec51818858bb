"""The chance of final success, from the z so far and a forecast of the data to come."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common import event_split
from designkit_plugins.common.event_split import Split
from designkit_plugins.common.protocols import Dated, ask
from designkit_plugins.common.shares import Counted
from designkit_plugins.interim.conditional import delta_method
from designkit_plugins.interim.conditional.endpoint import Endpoint, effect_of
from designkit_plugins.interim.conditional.keys import PLANNED
from designkit_plugins.interim.conditional.promising_zone import least_promising
from designkit_plugins.interim.exact.monitor import ExactMonitor
from designkit_plugins.interim.monitoring.monitor import inverse_normal_monitor

ASSUMPTIONS = {
    "planned": "the planned effect",
    "trend": "the trend so far",
    "no-effect": "the null hypothesis",
    "predictive": "an effect drawn from its posterior under a flat prior",
}


class Look(NamedTuple):
    z: Array
    seen: Array  # information so far
    final: Array
    planned: Array  # the information that the final test's weights assume

    @property
    def fraction(self) -> Array:
        return self.seen / self.planned

    def start(self, trial: Trial) -> tuple[Array, Array]:
        """The z and the fraction that the data to come are added to."""
        monitor = inverse_normal_monitor(trial)
        return (monitor.z, monitor.fraction) if monitor else (self.z, self.fraction)


class Ahead(NamedTuple):
    """The z of the data to come, as they count in the final statistic."""

    shift: Numbers
    spread: Numbers
    noise: Numbers = 1.0  # the spread, were the effect known

    @classmethod
    def of_final(cls, look: Look, mean: Array, sd: Array, noise: Array) -> "Ahead":
        """From the same figures for the final statistic of all the data."""
        rest = np.sqrt(1 - look.fraction)
        return cls((mean - look.z * np.sqrt(look.fraction)) / rest, sd / rest, noise / rest)


Forecast: TypeAlias = Callable[[Trial], Ahead]  # the trial's side is the one that is tested


@attrs.frozen(slots=False)
class Chances(Endpoint):
    assume: str = "trend"
    reestimation: str | None = None
    max_increase: Array | None = None

    @property
    def is_weighted(self) -> bool:
        return self.reestimation not in (None, "unweighted")

    @property
    def is_resizing(self) -> bool:
        return self.solved in (self.keys.sizes.unknown, *self.keys.sizes.groups)

    @property
    def has_counts(self) -> bool:
        return self.has_data and isinstance(self.observed, Counted)

    @property
    def has_shares(self) -> bool:
        """Whether proportions were observed, whose variance to come is not the planned one."""
        return self.has_counts and dk.abilities(self.basis).outcome_kind == "binary"

    def has_lagging_information(self, trial: Trial) -> bool:
        """A restricted mean is left out, as its released specs need not name their look."""
        return self.is_dated(trial) and "horizon" not in self.keys.parameters

    def is_dated(self, trial: Trial) -> bool:
        """Whether information grows with time in the study, and no count of events measures it."""
        return trial.events is None and bool(ask(self.basis, Dated.look_dates, trial, np.ones(1)))

    def look(self, trial: Trial) -> Look:
        weighted_by = self.earlier(PLANNED, trial) if self.is_weighted else None
        sizes = [self.now(trial), trial, weighted_by or trial]
        if self.planned is None and not self.is_described:  # a stand-in need not fit the margin
            null = np.asarray(effect_of(self.basis).null)
            sizes = [each.but(null=null) for each in sizes]
        seen, final, planned = (self.basis.information(each) for each in sizes)
        # The data to come are as informative, size for size, as the real analysis found these.
        scale = 1.0 if self.standard_error is None else self.standard_error**-2 / seen
        return Look(self.z_so_far(trial), seen * scale, final * scale, planned * scale)

    def theta(self, assume: str, look: Look, trial: Trial) -> Numbers:
        """The effect from here on, measured from the null."""
        if assume == "planned":
            return effect_of(self.planned).distance_from(trial.null)
        return 0.0 if assume == "no-effect" else look.z / np.sqrt(look.seen)

    def assumed(self, assume: str, trial: Trial) -> Any:
        """The endpoint from here on, where an effect was observed."""
        if assume != "no-effect":
            return self.planned if assume == "planned" else self.observed
        if isinstance(self.observed, Counted):
            return self.observed.with_shares(self.observed.null_shares(self.now(trial)))
        return dk.with_effect(self.observed, trial.null)

    def forecast(self, assume: str, look: Look, trial: Trial) -> Forecast:
        if self.has_shares:
            return self.forecast_of_counts(assume, look)
        if split := self.split(trial):
            return lambda _: self._ahead_of_split(assume, split, trial)
        return self._normal_forecast(assume, look, trial)

    def _normal_forecast(self, assume: str, look: Look, trial: Trial) -> Forecast:
        shift = self.theta(assume, look, trial) * np.sqrt(look.final - look.seen)
        spread = np.sqrt(look.final / look.seen) if assume == "predictive" else 1.0
        return lambda _: Ahead(shift, spread)

    def forecast_of_counts(self, assume: str, look: Look) -> Forecast:
        def ahead(trial: Trial) -> Ahead:
            found = delta_method.forecast(
                *(self.observed, self.assumed(assume, trial), self.now(trial), trial),
                pooled=not self.is_weighted,
                predictive=assume == "predictive",
            )
            return Ahead(*found) if self.is_weighted else Ahead.of_final(look, *found)

        return ahead

    def share_to_come(self, assume: str, split: Split) -> Array:
        """The chance that a further event is in group 1."""
        if assume == "planned":
            return event_split.share_at(effect_of(self.planned).value, split.allocation)
        if assume == "predictive":
            first, second = split.posterior
            return first / (first + second)
        return split.null_share if assume == "no-effect" else split.share

    def _ahead_of_split(self, assume: str, split: Split, trial: Trial) -> Ahead:
        share, rest = self.share_to_come(assume, split), trial.events - split.events
        shift = event_split.score(share, split.null_share, rest)
        spread = event_split.score_spread(share, split.null_share)
        if assume != "predictive":
            return Ahead(shift, spread, spread)
        weight = np.add(*split.posterior)  # the moments of the beta-binomial
        noise = spread * np.sqrt(weight / (weight + 1))
        return Ahead(shift, noise * np.sqrt(1 + rest / weight), noise)

    def tail(self, forecast: Forecast, look: Look, trial: Trial, sign: Numbers) -> Array:
        """The chance that one analysis at the end rejects on this side."""
        shift, spread, _ = forecast(trial.but(side=np.asarray(sign)))
        z, fraction = look.start(trial)
        ahead = z * np.sqrt(fraction / (1 - fraction)) + shift
        return ndtr((sign * ahead - trial.critical_z / np.sqrt(1 - fraction)) / spread)

    def chance(self, forecast: Forecast, look: Look, trial: Trial) -> Array:
        if trial.stopping_rule is None:
            return trial.power_from_tails(lambda sign, _: self.tail(forecast, look, trial, sign))
        ahead = forecast(trial.but(side=self.benefit(look, trial)))
        return trial.stopping_rule(*look.start(trial), *ahead)

    def benefit(self, look: Look, trial: Trial) -> Array:
        side = dk.benefit_side(self.effect(), trial)
        return np.where(side, side, np.where(look.z < 0, -1, 1))

    def power(self, trial: Trial) -> Array:
        return self.power_under(self.assume, self.look(trial), trial)

    def power_under(self, assume: str, look: Look, trial: Trial) -> Array:
        if isinstance(trial.stopping_rule, ExactMonitor):
            return trial.stopping_rule.conditional_power(assume)
        return self.chance(self.forecast(assume, look, trial), look, trial)

    def zone(self, trial: Trial) -> tuple[Array, Array]:
        """The zone, which lies on the side of benefit, and its lower edge."""
        planned = self.earlier(PLANNED, trial)
        assert planned is not None
        look = self.look(planned)
        cap = np.inf if self.max_increase is None else self.max_increase
        least = least_promising(look.fraction, trial.critical_z, trial.target, cap)
        side = self.benefit(look, trial)
        chance = self.tail(self.forecast("trend", look, planned), look, planned, side)
        # Alpha is kept from this z on, whatever the variance of the data to come.
        safe = (
            self.tail(self._normal_forecast("trend", look, planned), look, planned, side) >= least
        )
        zone = np.where((chance >= least) & safe, "promising", "unfavourable")
        return np.where(chance >= trial.target, "favourable", zone), least
