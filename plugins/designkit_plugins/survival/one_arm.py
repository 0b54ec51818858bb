"""The survival of one group against a reference, by the one-sample log-rank test."""

from collections.abc import Iterator, Sequence
from math import comb, factorial

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import gammainc, ndtr

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common import drawing, entry, identities
from designkit_plugins.common.aims import aims_at_power
from designkit_plugins.common.drawing import Statistic
from designkit_plugins.common.phrases import timeline
from designkit_plugins.common.protocols import Dated, OwnStatistic
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.common.time_units import time_unit_gaps
from designkit_plugins.survival import keys

# A hazard ratio past which the chances of stopping early are inaccurate. The range of scenarios
# from which it was chosen is not recorded.
_STRONG_EFFECT = 1.6
# The power that looks for futility lose, for each unit of the log hazard ratio. Fitted to
# simulations with Pocock's spending, a power of 0.8 and ratios of 1.2 to 1.6. It is 0.02 at 1.22.
_FUTILITY_LOSS, _FUTILITY_RATIO = 0.1, 1.22
_HYPOTHESES = {
    "two-sided": ("survival is that of the reference curve", "it is longer or shorter"),
    "greater": ("survival is no longer than that of the reference curve", "it is longer"),
    "less": ("survival is no shorter than that of the reference curve", "it is shorter"),
}
_WU = "Wu J (2015). Sample size calculation for the one-sample log-rank test. Pharm Stat 14, 26-33."
_NO_GROUPS = "Its reference is a fixed curve, and its formula is for independent subjects alone."


def time_at_risk(hazard: Array, period: Numbers, date: Numbers, order: int = 1) -> Array:
    """Return the raw moment of this order (1 is the mean) of a subject's time at risk by a date.

    Entry is uniform over ``period``, and ``hazard`` is the constant hazard of an event or a loss.
    """
    start, width = (hazard * x for x in entry.followed_by(period, date))
    narrow = width <= 1e-5 * start  # where the difference below would lose its digits

    def integral(x: Array) -> Array:
        """Return the integral of the gamma distribution function from 0 to x."""
        return x * gammainc(order, x) - order * gammainc(order + 1, x)

    mean = (integral(start + width) - integral(start)) / np.where(narrow, 1, width)
    mean = np.where(narrow, gammainc(order, start + width / 2), mean)
    return entry.entered_by(period, date) * factorial(order) * mean / hazard**order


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
    search_terms = ("single-arm survival, one-sample log-rank, historical control",)
    gives_way = True
    sizes = dk.OneGroup()
    forms = (f"median median0 {keys.TIMES}", f"survival survival0 at_time {keys.TIMES}")
    added_forms = ("survival survival0 at_time",)
    identities = (
        identities.survival_identity("survival", "median"),
        identities.survival_identity("survival0", "median0"),
    )
    outcome_kind = "time-to-event"
    subject_keys = ("accrual_time", "follow_up", "dropout_hazard")
    other_times = keys.CALENDAR_OUTPUTS
    refused_designs = dict.fromkeys(("covariates", "survey"), f"{_NO_GROUPS} Drop the design.")

    median: Array = keys.median_key("true median survival", role="effect", example=18)
    median0: Array = keys.median_key("reference median survival", example=12)
    survival: Array = keys.survival_key("true survival, at at_time", role="effect", example=0.65)
    survival0: Array = keys.survival_key("reference survival, at at_time", example=0.5)
    at_time: Array = keys.landmark_key()
    accrual_time: Array = keys.accrual_time_key()
    follow_up: Array = keys.follow_up_key()
    dropout_hazard: Array = keys.loss_hazard_key()
    dropout: Array | None = None
    look_times: tuple[float, ...] | None = None

    def _hazard_from(self, median: Array | None, share: Array) -> Array:
        """Return the constant hazard that a median implies, or else a survival probability."""
        return -np.log(share) / self.at_time if median is None else np.log(2) / median

    @property
    def hazard(self) -> Array:
        """Return the true hazard."""
        return self._hazard_from(self.median, self.survival)

    @property
    def reference_hazard(self) -> Array:
        """Return the hazard under the null hypothesis."""
        return self._hazard_from(self.median0, self.survival0)

    @property
    def assumes_follow_up(self) -> bool:
        """Return whether everyone is taken to be followed to `at_time`, for want of a calendar."""
        return self.follow_up is None

    @property
    def period(self) -> Numbers:
        """Return the accrual period, which is 0 where all are followed alike."""
        return 0.0 if self.assumes_follow_up else self.accrual_time

    @property
    def duration(self) -> Array:
        """Return the time from the first entry to the final analysis."""
        return self.at_time if self.assumes_follow_up else self.accrual_time + self.follow_up

    def effect(self) -> dk.Effect:
        """Return the inverse of the hazard ratio, so that a greater effect is longer survival."""
        ratio = self.reference_hazard / self.hazard
        return dk.Effect("ratio of the medians", ratio, 1.0, ratio=True, better=1.0)

    def _time_at_risk(self, date: Numbers, order: int = 1) -> Array:
        """Return a raw moment (by default the mean) of a subject's time at risk by this date."""
        return time_at_risk(self.hazard + self.dropout_hazard, self.period, date, order)

    def _score_moment(self, order: int, weight: Numbers = 1.0) -> Array:
        """Return a raw moment of ``weight`` E - O, for a subject's expected and observed events."""
        null, end = weight * self.reference_hazard, self.duration
        # With T the time at risk, O T^k has the mean of the hazard times T^(k + 1) / (k + 1).
        with_event: Numbers = 0.0
        for k in range(order):
            coefficient = comb(order, k) * (-1) ** (order - k) * null**k
            with_event = with_event + coefficient * self._time_at_risk(end, k + 1) / (k + 1)
        return null**order * self._time_at_risk(end, order) + self.hazard * with_event

    def _score_and_errors(self, trial: Trial) -> tuple[Array, Array, Array]:
        """Return the mean of expected less observed events per subject, its true and null SEs."""
        time = self._time_at_risk(self.duration)
        excess = (self.reference_hazard - self.hazard) * time
        expected = self.reference_hazard * time
        variance = self._score_moment(2) - excess**2
        return excess, np.sqrt(variance / trial.n), np.sqrt(expected / trial.n)

    def power(self, trial: Trial) -> Array:
        """Return the power by Wu's formula."""
        excess, true_se, null_se = self._score_and_errors(trial)
        return score_power(trial, lambda _: excess, true_se, lambda _: null_se)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the sample size by Wu's formula if ``key`` is "n", and otherwise None."""
        return score_size(trial, *self._score_and_errors(trial)) if key == "n" else None

    def information(self, trial: Trial) -> Array:
        """Return the expected events, which are the information on a log exponential hazard."""
        return self.information_by(trial, self.duration)

    def observed_statistic(self, trial: Trial, effect: Array) -> Array:
        """Return the z statistic if this ratio of expected to observed events is seen."""
        return (effect - 1) * np.sqrt(self.information(trial) / effect)

    def information_by(self, trial: Trial, dates: Array) -> Array:
        """Return the events expected by these dates, which are the information."""
        return trial.n * self.hazard * self._time_at_risk(dates)

    def _analysis_dates(self, shares: Array) -> Array:
        """Return the dates at which these fractions of the events are expected."""
        return entry.dates_of_information(self._time_at_risk, shares, 0.0, self.duration, 1e-10)

    def look_dates(self, trial: Trial, timing: Array) -> dict[str, Array]:
        """Return the date and the numbers of subjects at each interim analysis."""
        return entry.dated_looks(self.period, self._analysis_dates(timing), trial.n, self.dropout)

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a study of zero duration, and interim analyses without a calendar."""
        yield entry.zero_duration_error(self.duration)
        yield keys.looks_without_calendar(trial.sequential and self.assumes_follow_up)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of an assumed follow-up, few events, skewness, and looks with a strong effect."""
        yield keys.followed_to_landmark(self.assumes_follow_up)
        text = "The normal approximation is doubtful with {count:.1f} events expected."
        yield dk.Notice.about_count(self.information(trial), "one-group-events", text)
        if not aims_at_power(trial):
            return
        reason = "The formula takes the statistic as normal, with a variance that is known."
        better = self._power_with_skewness(trial)
        yield dk.Notice.about_power(trial, self.power(trial), better, reason, error="either")
        reason = "With so few events, the statistic is skewed toward shorter survival."
        yield dk.Notice.about_level(trial, self._true_level(trial), reason)
        text = (
            "With so strong an effect, early stops are far rarer than the table says, and power "
            "can be off by 0.05."
        )
        is_strong = np.abs(np.log(self.hazard / self.reference_hazard)) > np.log(_STRONG_EFFECT)
        yield dk.Notice(trial.sequential & is_strong, text, kind="doubt")
        ratio = self.hazard / self.reference_hazard
        text = (
            "With shorter survival, any looks for futility stop more often than the table says, "
            "and power can then be {loss:.2f} too high."
        )
        values = {"loss": _FUTILITY_LOSS * np.log(ratio)}
        stops_more = trial.sequential & (ratio > _FUTILITY_RATIO)
        yield dk.Notice(stops_more, text, values=values, kind="doubt")

    def _power_with_skewness(self, trial: Trial) -> Array:
        """Return a more accurate power, which allows for skewness and for the estimated variance.

        The test rejects where E - O exceeds z times the root of E, and that root is expanded here.
        """
        z, n, (excess, _, null_se) = trial.critical_z, trial.n, self._score_and_errors(trial)
        time, squared_time = (self._time_at_risk(self.duration, order) for order in (1, 2))
        squared_cv = squared_time / time**2 - 1
        threshold = z * null_se * (1 - squared_cv / (8 * n))

        def tail(sign: int, _: Array) -> Array:
            weight = 1 - sign * z / (2 * n * null_se)
            mean, square, cube = (self._score_moment(order, weight) for order in (1, 2, 3))
            variance = square - mean**2
            skewness = sign * (cube - 3 * mean * variance - mean**3) / np.sqrt(n * variance**3)
            x = (sign * excess - threshold) / np.sqrt(variance / n)
            return ndtr(x + skewness * (np.minimum(x**2, 9) - 1) / 6)  # Cornish and Fisher's term

        return trial.power_from_tails(tail)

    def _true_level(self, trial: Trial) -> Array:
        """Return the type I error rate, by the first term of the Cornish-Fisher expansion.

        The skewness lies between that of a Poisson count and that of a gamma total time.
        """
        null, z = self.reference_hazard, trial.critical_z
        leaving = null + self.dropout_hazard
        probability = null * time_at_risk(leaving, self.period, self.duration)
        events = trial.n * probability / (2 if trial.sequential else 1)  # a look has fewer
        shift = (z**2 - 1 + 3 * probability) / (6 * np.sqrt(events))
        return trial.power_from_tails(lambda sign, _: ndtr(-z - sign * shift))

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the hazard ratio, the expected events, the duration and the critical z."""
        return {
            "hazard_ratio": self.hazard / self.reference_hazard,
            "events_expected": self.information(trial),
            **({} if self.assumes_follow_up else {"study_duration": self.duration}),
            "critical_value": trial.critical_z,
        }

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's wording of the test, Wu's formula and the assumed survival."""
        notes = "The reference is taken to be known without error."
        if trial.sequential and not self.look_times:
            notes += " Each look is on the date at which its share of the events is expected."
        change = "an improvement" if self.hazard < self.reference_hazard else "a change"
        times = ("accrual_time", "follow_up", "dropout_hazard")
        return dk.Words(
            "one-sample log-rank test",
            "Wu's formula",
            references=(_WU,),
            hypotheses=_HYPOTHESES.get(trial.alternative) if trial.null == 1 else None,
            stated=tuple(key for key in times if getattr(self, key) == 0),
            counts_losses=bool(self.dropout_hazard),
            setting=timeline(self.accrual_time, self.follow_up),
            phrases=(
                "a median survival of {value median} against a reference of {value median0}",
                f"{change} in survival at {{value at_time}} from a reference of "
                "{value survival0} to {value survival}",
                "exponential survival",
                "uniform recruitment" if self.accrual_time else "",
            ),
            notes=notes,
        )

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings:
        """Ask for the unit of time in the report's checklist, if the scenario has none."""
        return dk.Findings(gaps=time_unit_gaps(answer))

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Draw trials, and return a function from a null ratio to the z at each look.

        Each analysis is on the date at which its fraction of the events is expected.
        """
        (n,) = drawing.whole([looks[-1].n])
        drawing.check_drawable(n)
        entered = self.period * rng.random((runs, n))
        event = rng.standard_exponential((runs, n)) / self.hazard
        loss = np.full((runs, n), np.inf)
        if self.dropout_hazard:
            loss = rng.exponential(1 / self.dropout_hazard, (runs, n))
        observed, times = [], []
        shares = np.array([look.n / looks[-1].n for look in looks])
        for date in shares * self.duration if self.look_times else self._analysis_dates(shares):
            followed = np.minimum(np.maximum(date - entered, 0), loss)
            observed.append((event < followed).sum(axis=1))
            times.append(np.minimum(event, followed).sum(axis=1))

        def z(null: Array) -> Array:
            """Return the one-sample log-rank z against this null ratio, as (runs, looks)."""
            expected = self.reference_hazard / null * np.stack(times, axis=1)
            return drawing.quotient(expected - np.stack(observed, axis=1), np.sqrt(expected))

        return z


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [OneArmSurvival]
