"""The survival of one group against a reference, by the one-sample log-rank test."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common import drawing
from designkit_plugins.common.doubts import aims_at_power, doubt, level_doubt
from designkit_plugins.common.drawing import Statistic
from designkit_plugins.common.entry import dated_looks
from designkit_plugins.common.protocols import Dated, OwnStatistic
from designkit_plugins.common.roots import root_of_all
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.survival.time_at_risk import time_at_risk

FEWEST_EVENTS = 10
_WU = "Wu J (2015). Sample size calculation for the one-sample log-rank test. Pharm Stat 14, 26-33."
_NO_GROUPS = "Its reference is a fixed curve, and its formula is for independent subjects alone."


@attrs.frozen
class OneArmSurvival(
    protocols.Described,
    protocols.Estimates,
    protocols.Searched,
    protocols.Simulated,
    OwnStatistic,
    Dated,
):
    """The survival of one group against a reference median or landmark (one-sample log-rank)."""

    name = "one-arm-survival"
    gives_way = True
    sizes = dk.OneGroup()
    forms = ("median median0", "survival survival0 at_time")
    outcome_kind = "time-to-event"
    refused_designs = dict.fromkeys(("covariates", "survey"), f"{_NO_GROUPS} Drop the design.")

    median: Array = dk.number(
        "true median survival", above=0, role="effect", unit="outcome", example=18
    )
    median0: Array = dk.number("reference median survival", above=0, unit="outcome", example=12)
    survival: Array = dk.number(
        "true survival, at at_time", above=0, below=1, role="effect", unit="share", example=0.65
    )
    survival0: Array = dk.number(
        "reference survival, at at_time", above=0, below=1, unit="share", example=0.5
    )
    at_time: Array = dk.number(
        "landmark time, of the survival shares", above=0, unit="outcome", example=12
    )
    accrual_time: Array = dk.number("accrual period", at_least=0, unit="outcome", example=24)
    follow_up: Array = dk.number(
        "minimum follow-up, after the last entry", at_least=0, unit="outcome", example=12
    )
    dropout_hazard: Array = dk.number(
        "loss-to-follow-up hazard", at_least=0, default=0, example=0.005
    )
    dropout: Array | None = None

    def _hazard(self, median: Array | None, share: Array) -> Array:
        return -np.log(share) / self.at_time if median is None else np.log(2) / median

    @property
    def hazard(self) -> Array:
        return self._hazard(self.median, self.survival)

    @property
    def reference_hazard(self) -> Array:
        return self._hazard(self.median0, self.survival0)

    @property
    def duration(self) -> Array:
        return self.accrual_time + self.follow_up

    def effect(self) -> dk.Effect:
        """The inverse of the hazard ratio, so that greater is longer survival."""
        ratio = self.reference_hazard / self.hazard
        return dk.Effect("ratio of the medians", ratio, 1.0, ratio=True, better=1.0)

    def _at_risk(self, date: Numbers) -> tuple[Array, Array]:
        return time_at_risk(self.hazard + self.dropout_hazard, self.accrual_time, date)

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        """Of a subject's observed events O and expected ones E: their means, var E, and cov."""
        time, half_square = self._at_risk(self.duration)
        true, null = self.hazard, self.reference_hazard
        observed, expected = true * time, null * time
        variance = 2 * null**2 * half_square - expected**2
        return observed, expected, variance, true * null * half_square - observed * expected

    def _score(self, trial: Trial, weight: Numbers = 1.0) -> tuple[Array, Array, Array]:
        """The mean of E - O, the standard error of ``weight`` E - O, and that under the null."""
        observed, expected, variance, covariance = self._moments()
        spread = observed * (1 - observed) + weight**2 * variance - 2 * weight * covariance
        return expected - observed, np.sqrt(spread / trial.n), np.sqrt(expected / trial.n)

    def power(self, trial: Trial) -> Array:
        excess, true_se, null_se = self._score(trial)
        return score_power(trial, lambda _: excess, true_se, lambda _: null_se)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        return score_size(trial, *self._score(trial)) if key == "n" else None

    def information(self, trial: Trial) -> Array:
        """The events, as for the logarithm of any exponential hazard."""
        return trial.n * self._moments()[0]

    def observed_statistic(self, trial: Trial, effect: Array) -> Array:
        """The observed effect is E / O."""
        return (effect - 1) * np.sqrt(self.information(trial) / effect)

    def _dates(self, shares: Array) -> Array:
        """At which these shares of the events are expected."""
        wanted = shares * self._at_risk(self.duration)[0]
        end = np.broadcast_to(self.duration, wanted.shape)
        dates = root_of_all(lambda date: self._at_risk(date)[0] / wanted - 1, 0 * end, end, 1e-10)
        return np.where(shares >= 1, end, dates)

    def look_dates(self, trial: Trial, timing: Array) -> dict[str, Array]:
        return dated_looks(self.accrual_time, self._dates(timing), trial.n, self.dropout)

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        text = "with no accrual time either, nobody is followed. Give a time above 0."
        yield dk.Notice(self.duration == 0, text, "follow_up")

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        events = self.information(trial)
        text = "The normal approximation is doubtful with {events:.1f} events expected."
        yield dk.Notice(events < FEWEST_EVENTS, text, values={"events": events}, kind="doubt")
        if not aims_at_power(trial):
            return
        reason = "The formula holds the test's variance fixed, though that grows with survival."
        yield doubt(trial, self.power(trial), self._better_power(trial), reason, either_way=True)
        reason = "With so few events, the statistic is skewed toward shorter survival."
        yield level_doubt(trial, self._level(trial), reason)

    def _better_power(self, trial: Trial) -> Array:
        """The test rejects where E - O passes z times the root of E, which is expanded here."""
        z, (_, expected, variance, _) = trial.critical_z, self._moments()
        root = np.sqrt(expected * trial.n)

        def tail(sign: int, _: Array) -> Array:
            excess, true_se, null_se = self._score(trial, 1 - sign * z / (2 * root))
            hurdle = z * null_se * (1 - variance / (8 * root**2 * expected))
            return ndtr((sign * excess - hurdle) / true_se)

        return trial.power_from_tails(tail)

    def _level(self, trial: Trial) -> Array:
        """By Cornish and Fisher's first term, between a Poisson count and a gamma total time."""
        null, z = self.reference_hazard, trial.critical_z
        chance = (
            null * time_at_risk(null + self.dropout_hazard, self.accrual_time, self.duration)[0]
        )
        shift = (z**2 - 1 + 3 * chance) / (6 * np.sqrt(trial.n * chance))
        return trial.power_from_tails(lambda sign, _: ndtr(-z - sign * shift))

    def outputs(self, trial: Trial) -> dict[str, Array]:
        return {
            "hazard_ratio": self.hazard / self.reference_hazard,
            "events_expected": self.information(trial),
            "study_duration": self.duration,
            "critical_value": trial.critical_z,
        }

    def words(self, trial: Trial) -> dk.Words:
        return dk.Words(
            "one-sample log-rank test",
            "Wu's formula",
            "The outcome is the time to an event. Survival is exponential, subjects enter "
            "uniformly, and the reference is taken to be known without error.",
            (_WU,),
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Each analysis is on the date at which its share of the events is expected."""
        (n,) = drawing.whole([looks[-1].n])
        drawing.check_drawable(n)
        entry = self.accrual_time * rng.random((runs, n))
        event = rng.standard_exponential((runs, n)) / self.hazard
        kept = (
            rng.exponential(1 / self.dropout_hazard, (runs, n)) if self.dropout_hazard else np.inf
        )
        observed, times = [], []
        for date in self._dates(np.array([look.n / looks[-1].n for look in looks])):
            followed = np.minimum(np.maximum(date - entry, 0), kept)
            observed.append((event < followed).sum(axis=1))
            times.append(np.minimum(event, followed).sum(axis=1))

        def z(null: Array) -> Array:
            expected = self.reference_hazard / null * np.stack(times, axis=1)
            return drawing.quotient(expected - np.stack(observed, axis=1), np.sqrt(expected))

        return z


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [OneArmSurvival]
