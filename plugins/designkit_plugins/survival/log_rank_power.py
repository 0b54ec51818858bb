"""The power of the log-rank test, by each of its formulas."""

from collections.abc import Mapping
from functools import cached_property
from itertools import product
from typing import Any, Self

import attrs
import numpy as np
from scipy.special import exprel, ndtr

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common.doubts import aims_at_power
from designkit_plugins.common.protocols import Dated, OwnStatistic
from designkit_plugins.common.roots import rising_root, root_of_all
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.survival import exact_binomial
from designkit_plugins.survival.keys import PAIRS, TIMES, SurvivalKeys, subjects_of, timed_forms
from designkit_plugins.survival.log_rank_moments import Score, Weighting, score_and_spread, score_at
from designkit_plugins.survival.model import Course

METHODS = {
    "schoenfeld": (
        "Schoenfeld's formula",
        "Schoenfeld DA (1983). Sample-size formula for the proportional-hazards regression model. "
        "Biometrics 39, 499-503.",
    ),
    "freedman": (
        "Freedman's formula",
        "Freedman LS (1982). Tables of the number of patients required in clinical trials using "
        "the logrank test. Stat Med 1, 121-129.",
    ),
    "lachin-foulkes": (
        "Lachin and Foulkes's formula",
        "Lachin JM, Foulkes MA (1986). Evaluation of sample size and power for analyses of "
        "survival with allowance for nonuniform patient entry, losses to follow-up, "
        "noncompliance, and stratification. Biometrics 42, 507-519.",
    ),
    "integral": ("the mean and variance of the statistic, integrated over the time from entry", ""),
    "binomial": ("the binomial distribution of the events between the groups", ""),
}


def _forms() -> tuple[str, ...]:
    extras: dict[str, tuple[str, ...]] = {"median": ("", TIMES), "hazard": ("", TIMES)}
    extras["survival"] = ("", "at_time", f"at_time {TIMES}")
    return (
        "hazard_ratio",
        *(
            f"{effect} {scale}2 {extra}"
            for scale, choices in extras.items()
            for extra, effect in product(choices, ("hazard_ratio", f"{scale}1"))
        ),
    )


def _added_forms() -> tuple[str, ...]:
    untimed = ("hazard_ratio", "median1 median2", "hazard1 hazard2")
    forms = (
        *(pair for pair in PAIRS if pair.startswith("hazard_ratio ") and "1" in pair),
        "hazard_ratio survival1",
        *(f"{effect} event_probability" for effect in untimed),
        *timed_forms(TIMES, "accrual_rate follow_up", "accrual_time", "accrual_rate"),
    )
    released = {frozenset(form.split()) for form in _forms()}
    return tuple(form for form in forms if frozenset(form.split()) not in released)


def _usual_method(given: Mapping[str, Any]) -> str:
    departs = given.keys() & {"delay", "hazard_ratios", "fh_rho", "fh_gamma"}
    return "integral" if departs else "schoenfeld"


def _weight(help: str, example: float) -> Any:
    return dk.number(help, at_least=0, at_most=10, optional=True, example=example, added=True)


@attrs.frozen(slots=False)
class LogRankPower(
    SurvivalKeys, protocols.Searched, protocols.Discrete, protocols.Calendar, OwnStatistic, Dated
):
    """The keys of the log-rank test, the times that follow from them, and its power."""

    name = "log-rank"
    sizes = dk.Events()
    margins = True
    forms = _forms()
    added_forms = _added_forms()

    event_probability: Array = dk.number(
        "share with an event, of all subjects",
        above=0,
        at_most=1,
        unit="share",
        example=0.6,
        added=True,
    )
    fh_rho: Array = _weight("Fleming-Harrington rho, which weights early events; by default, 0", 1)
    fh_gamma: Array = _weight(
        "Fleming-Harrington gamma, which weights late events; by default, 0", 1
    )
    method: str = dk.choice(
        "formula; by default schoenfeld, or integral with weights or a changing hazard ratio",
        *METHODS,
        default=_usual_method,
    )
    sized: Trial | None = None  # the trial that the times were worked out for

    @property
    def weights(self) -> tuple[Numbers, Numbers]:
        rho, gamma = (0.0 if each is None else each for each in (self.fh_rho, self.fh_gamma))
        return rho, gamma

    @property
    def is_weighted(self) -> Array:
        return np.add(*self.weights) > 0

    @property
    def by_shares(self) -> bool:
        """Whether the study is one unit of time long, for all."""
        return (self.survival1 is not None or self.survival2 is not None) and self.at_time is None

    def effect(self) -> dk.Effect:
        label, value = "hazard ratio", self.ratio
        if self.hazard_ratios:
            label = "average hazard ratio"
            if self.sized is not None and self.follow_up is not None:
                value = np.divide(*self.score(self.duration, self.sized)[:2])
        return dk.Effect(label, value, 1.0, ratio=True, usual_side=-1.0, better=-1.0)

    def with_effect(self, value: float) -> Self | None:
        """The same ratio at all times."""
        if self.delay is not None:
            no_delay: dict[str, Any] = {"delay": None}
            return dk.with_effect(attrs.evolve(self, **no_delay), value)
        if not self.hazard_ratios:
            return None
        return attrs.evolve(self, hazard_ratios=(float(value),) * len(self.hazard_ratios))

    def _chances(self, course: Course) -> tuple[Array, Array]:
        hazards, entry = course.hazards, course.entry
        varies = hazards.levels or hazards.shape is not None or hazards.ratio_breaks or entry.breaks
        # Without times, such keys are refused. A follow-up below 0 ends the study during accrual.
        if self.follow_up is not None and (varies or np.any(self.follow_up < 0)):
            return course.chances(entry.period + self.follow_up)
        control = np.asarray(hazards.scale)
        first = self._constant(control * hazards.ratios[0], course.loss[0], entry.period)
        return first, self._constant(control, course.loss[1], entry.period)

    def _constant(self, hazard: Array, loss: Numbers, period: Numbers) -> Array:
        """The chance of an event under a constant hazard and uniform entry."""
        if self.by_shares:
            return -np.expm1(-hazard)
        leaving = hazard + loss
        # 1 - exp(-leaving follow_up) exprel(-x), arranged to stay accurate for rare events.
        x = leaving * period
        in_accrual = np.where(x < 1e-4, x / 2 - x * x / 6 + x**3 / 24, 1 - exprel(-x))
        later = -np.expm1(-leaving * self.follow_up)
        return hazard / leaving * (in_accrual + (1 - in_accrual) * later)

    @cached_property
    def _fixed_chances(self) -> tuple[Array, Array] | None:
        self.check_lists()
        if self.event_probability is not None:
            return self.event_probability, self.event_probability
        if self.follow_up is None and not self.by_shares:
            return None
        return self._chances(self.course(np.nan if self.accrual_time is None else None))

    def event_chances(self) -> tuple[Array, Array] | None:
        return self._fixed_chances

    def event_chances_among(self, subjects: Array) -> tuple[Array, Array] | None:
        """At a given rate of entry, more subjects make a longer study."""
        if self.accrual_time is not None or self.accrual_rate is None or self.follow_up is None:
            return None
        self.check_lists()
        return self._chances(self.course(self.period_for(subjects)))

    def at_size(self, trial: Trial) -> Self:
        """With the times that follow from the size."""
        if not self.is_timed:
            return self
        test = attrs.evolve(self, sized=trial)
        if self.accrual_time is None:
            test = attrs.evolve(test, accrual_time=self.period_for(subjects_of(trial)))
        if self.follow_up is None and "events" in trial.counts:
            unit = test.hazards.typical_time() + test.accrual_time + 0 * trial.events * trial.n
            end = rising_root(
                lambda date: test.events_by(date, trial) / trial.events - 1, 0.0, unit
            )
            test = attrs.evolve(test, follow_up=end - test.accrual_time)
        return test

    def events_by(self, date: Numbers, trial: Trial) -> Array:
        first, second = self.course().chances(date)
        return trial.sample.groups[0].subjects * first + trial.sample.groups[1].subjects * second

    @property
    def sawtoothed(self) -> bool:
        return self.method == "binomial"

    def tooth_length(self, trial: Trial) -> Numbers:
        shares = [exact_binomial.first_share(null, trial) for _, null in trial.tails()]
        return 1 / min(min(share, 1 - share) for share in shares)

    @property
    def has_curves(self) -> bool:
        """Whether each group's survival over the study is known."""
        return self.is_timed or self.by_shares

    def _course_and_end(self, trial: Trial) -> tuple[Course, Numbers]:
        if self.by_shares:
            return self.course(0.0, trial.mixture), 1.0
        return self.course(None, trial.mixture), self.duration

    def score(self, date: Numbers | None, trial: Trial, null: Numbers = 1.0) -> Score:
        course, end = self._course_and_end(trial)
        weighting = Weighting(trial.n1 / trial.n, null, *self.weights)
        return score_at(course, end if date is None else date, weighting)

    def information(self, trial: Trial) -> Array:
        if self.method == "integral" and not aims_at_power(trial) and self.has_curves:
            return self.cox_information(trial)
        return trial.events * trial.ratio / (1 + trial.ratio) ** 2

    def cox_information(self, trial: Trial) -> Array:
        """At the true hazard ratio. Without the survival, events are taken to be rare."""
        if not self.has_curves:
            share = exact_binomial.first_share(self.ratio, trial)
            return trial.events * share * (1 - share)
        score = self.score(None, trial, self.ratio)
        return trial.events * score.variance / score.events

    def observed_statistic(self, trial: Trial, effect: Array) -> Array:
        """A weighted statistic belongs to no one hazard ratio."""
        z = np.log(effect / trial.null) * np.sqrt(self.information(trial))
        return np.where(self.is_weighted, np.nan, z)

    def _shown_ratio(self, trial: Trial) -> Array:
        """The hazard ratio between the groups as randomised, averaged over the study."""
        if trial.mixture is None or not self.has_curves:
            return self.ratio
        return np.divide(*self.score(None, trial)[:2])

    def _distance(self, ratio: Array, null: Array, trial: Trial) -> Array:
        if self.method == "freedman":
            return (ratio - 1) * (1 + trial.ratio) / (1 + trial.ratio * ratio)
        return np.log(ratio / null)

    def _standard_error(self, null: Array, trial: Trial) -> Array:
        """Of the log hazard ratio, were ``null`` the true ratio and the mean hazard unchanged."""
        if self.method != "lachin-foulkes":
            return self.information(trial) ** -0.5
        scale = self.hazards.scale * (1 + trial.ratio * self.ratio) / (1 + trial.ratio * null)
        hazards = attrs.evolve(self.hazards, scale=scale, ratios=(null,))
        first, second = self._chances(attrs.evolve(self.course(), hazards=hazards))
        return np.sqrt(1 / (trial.n1 * first) + 1 / (trial.n2 * second))

    def power(self, trial: Trial) -> Array:
        if self.method == "binomial":
            return exact_binomial.exact_power(self.ratio, trial)
        if self.method == "integral":
            return self._integral_power(trial)
        ratio = self._shown_ratio(trial)
        return score_power(
            trial,
            lambda null: self._distance(ratio, null, trial),
            self._standard_error(ratio, trial),
            lambda null: self._standard_error(null, trial),
        )

    def _keeps_unit_variance(self, trial: Trial) -> Array:
        """Where `integral` is the default, it keeps the numbers that protocols have cited."""
        given = (self.delay, self.hazard_ratios, self.fh_rho, self.fh_gamma)
        is_default = any(each is not None for each in given) and trial.mixture is None
        return np.equal(trial.tails()[0][1], 1) & is_default

    def _integral_power(self, trial: Trial, *, own_variance: bool = False) -> Array:
        unit = self._keeps_unit_variance(trial) & (not own_variance)

        def moments(null: Array) -> tuple[Array, Array]:
            weighting = Weighting(trial.n1 / trial.n, null, *self.weights)
            if np.all(unit):
                score, spread = score_at(*self._course_and_end(trial), weighting), np.ones(())
            else:
                score, spread = score_and_spread(*self._course_and_end(trial), weighting)
                spread = np.where(unit, 1.0, spread)
            return score.mean * np.sqrt(trial.events / score.events / score.variance), spread

        shared = moments(trial.null) if trial.two_sided else None

        def tail(sign: int, null: Array) -> Array:
            mean, spread = shared or moments(null)
            return ndtr((sign * mean - trial.critical_z) / spread)

        return trial.power_from_tails(tail)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        if key != "n" or self.accrual_rate is not None or self.method in ("integral", "binomial"):
            return None
        errors = (self._standard_error(ratio, trial) for ratio in (self.ratio, trial.null))
        return score_size(trial, self._distance(self.ratio, trial.null, trial), *errors)

    def size_guess(self, trial: Trial) -> Array | None:
        if self.method == "integral" and self.has_curves:
            score = self.score(None, trial, trial.null)
            se = np.sqrt(score.variance * score.events / trial.events)
            return score_size(trial, score.mean, se, se)
        se = self.information(trial) ** -0.5
        return score_size(trial, np.log(self.ratio / trial.null), se, se)

    def look_dates(self, trial: Trial, timing: Array) -> dict[str, Array] | None:
        if self.follow_up is None:
            return None
        wanted = timing * self.events_by(self.duration, trial)
        end = np.broadcast_to(self.duration, wanted.shape)
        dates = root_of_all(lambda date: self.events_by(date, trial) / wanted - 1, 0.0, end, 1e-9)
        dates = np.where(timing == 1, end, dates)
        return {"time_at_look": dates, "subjects_at_look": self.enrolled_by(dates, trial)}

    def look_statistics(self, trial: Trial, timing: Array) -> tuple[Array, Array] | None:
        """At each share of the events: the statistic's variance, and the mean of its z."""
        dated = self.look_dates(trial, timing) if self.method == "integral" else None
        if dated is None:
            return None
        score = self.score(dated["time_at_look"], trial.seen, trial.null)
        return score.variance, score.mean / np.sqrt(score.variance)
