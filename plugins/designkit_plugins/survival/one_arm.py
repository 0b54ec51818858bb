"""The survival of one group against a reference, by the one-sample log-rank test."""

from collections.abc import Iterator, Sequence
from math import comb, factorial

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import gammainc, ndtr

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common import drawing, identities
from designkit_plugins.common.doubts import aims_at_power, doubt, level_doubt
from designkit_plugins.common.drawing import Statistic
from designkit_plugins.common.entry import dated_looks, entered_by, followed_by
from designkit_plugins.common.protocols import Dated, OwnStatistic
from designkit_plugins.common.roots import root_of_all
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.common.time_units import unit_of_time

FEWEST_EVENTS = 15
_WU = "Wu J (2015). Sample size calculation for the one-sample log-rank test. Pharm Stat 14, 26-33."
_NO_GROUPS = "Its reference is a fixed curve, and its formula is for independent subjects alone."


def time_at_risk(hazard: Array, period: Numbers, date: Numbers, order: int = 1) -> Array:
    """By this date, the mean of this power of it. ``hazard`` is that of leaving in any way."""
    start, width = (hazard * x for x in followed_by(period, date))
    narrow = width <= 1e-5 * start  # where the difference below would lose its digits

    def integral(x: Array) -> Array:
        """Of the gamma distribution function, from 0 to x."""
        return x * gammainc(order, x) - order * gammainc(order + 1, x)

    mean = (integral(start + width) - integral(start)) / np.where(narrow, 1, width)
    mean = np.where(narrow, gammainc(order, start + width / 2), mean)
    return entered_by(period, date) * factorial(order) * mean / hazard**order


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
    identities = (*(identities.of_survival(f"survival{x}", f"median{x}") for x in ("", "0")),)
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

    def _at_risk(self, date: Numbers, order: int = 1) -> Array:
        return time_at_risk(self.hazard + self.dropout_hazard, self.accrual_time, date, order)

    def _moment(self, order: int, weight: Numbers = 1.0) -> Array:
        """The mean of a power of ``weight`` E - O, for a subject's expected and observed events."""
        null, end = weight * self.reference_hazard, self.duration
        # With T the time at risk, O T^k has the mean of the hazard times T^(k + 1) / (k + 1).
        with_event = (
            comb(order, k) * (-1) ** (order - k) * null**k * self._at_risk(end, k + 1) / (k + 1)
            for k in range(order)
        )
        return null**order * self._at_risk(end, order) + self.hazard * sum(with_event)

    def _score(self, trial: Trial) -> tuple[Array, Array, Array]:
        """The mean of E - O, its standard error, and that which the test takes."""
        time = self._at_risk(self.duration)
        excess, expected = (
            (self.reference_hazard - self.hazard) * time,
            self.reference_hazard * time,
        )
        variance = self._moment(2) - excess**2
        return excess, np.sqrt(variance / trial.n), np.sqrt(expected / trial.n)

    def power(self, trial: Trial) -> Array:
        excess, true_se, null_se = self._score(trial)
        return score_power(trial, lambda _: excess, true_se, lambda _: null_se)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        return score_size(trial, *self._score(trial)) if key == "n" else None

    def information(self, trial: Trial) -> Array:
        """The events, as for the logarithm of any exponential hazard."""
        return trial.n * self.hazard * self._at_risk(self.duration)

    def observed_statistic(self, trial: Trial, effect: Array) -> Array:
        """The observed effect is E / O."""
        return (effect - 1) * np.sqrt(self.information(trial) / effect)

    def _dates(self, shares: Array) -> Array:
        """At which these shares of the events are expected."""
        wanted = shares * self._at_risk(self.duration)
        end = np.broadcast_to(self.duration, wanted.shape)
        dates = root_of_all(lambda date: self._at_risk(date) / wanted - 1, 0 * end, end, 1e-10)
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
        reason = "The formula takes the statistic as normal, with a variance that is known."
        yield doubt(trial, self.power(trial), self._better_power(trial), reason, either_way=True)
        reason = "With so few events, the statistic is skewed toward shorter survival."
        yield level_doubt(trial, self._level(trial), reason)
        text = (
            "With so strong an effect, early stops are far rarer than the table says, and power "
            "can be off by 0.05."
        )
        is_strong = np.abs(np.log(self.hazard / self.reference_hazard)) > np.log(1.6)
        yield dk.Notice(trial.sequential & is_strong, text, kind="doubt")

    def _better_power(self, trial: Trial) -> Array:
        """The test rejects where E - O passes z times the root of E, which is expanded here."""
        z, n, (excess, _, null_se) = trial.critical_z, trial.n, self._score(trial)
        spread = self._at_risk(self.duration, 2) / self._at_risk(self.duration) ** 2 - 1
        hurdle = z * null_se * (1 - spread / (8 * n))

        def tail(sign: int, _: Array) -> Array:
            weight = 1 - sign * z / (2 * n * null_se)
            mean, square, cube = (self._moment(order, weight) for order in (1, 2, 3))
            variance = square - mean**2
            skewness = sign * (cube - 3 * mean * variance - mean**3) / np.sqrt(n * variance**3)
            x = (sign * excess - hurdle) / np.sqrt(variance / n)
            return ndtr(x + skewness * (np.minimum(x**2, 9) - 1) / 6)  # Cornish and Fisher's term

        return trial.power_from_tails(tail)

    def _level(self, trial: Trial) -> Array:
        """By Cornish and Fisher's first term, between a Poisson count and a gamma total time."""
        null, z = self.reference_hazard, trial.critical_z
        chance = null * time_at_risk(null + self.dropout_hazard, self.accrual_time, self.duration)
        events = trial.n * chance / (2 if trial.sequential else 1)  # a look has fewer
        shift = (z**2 - 1 + 3 * chance) / (6 * np.sqrt(events))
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
            "uniformly, and the reference is taken to be known without error."
            + " Each look is on the date at which its share of the events is expected."
            * trial.sequential,
            (_WU,),
            counts_losses=bool(self.dropout_hazard),
        )

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings:
        sentences, gaps = unit_of_time(answer, "hazards")
        return dk.Findings(after_details=sentences, gaps=gaps)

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
