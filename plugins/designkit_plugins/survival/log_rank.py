"""Two survival curves, compared by a log-rank test."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import product
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import exprel

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common import drawing
from designkit_plugins.common.drawing import Statistic
from designkit_plugins.common.protocols import Dated, OwnStatistic
from designkit_plugins.common.roots import rising_root, root_of_all
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.survival import simulation
from designkit_plugins.survival.course import Course
from designkit_plugins.survival.keys import PAIRS, TIMES, SurvivalKeys, subjects_of, timed_forms

FEWEST_EVENTS = 30
_SUBJECTS_PER_EVENT = 3  # in a simulation, where the scenario gives no survival
_METHODS = {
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
class LogRank(
    SurvivalKeys,
    protocols.Estimates,
    protocols.Searched,
    protocols.Calendar,
    protocols.Simulated,
    OwnStatistic,
    Dated,
):
    """Two survival curves (log-rank test, weighted or not), sized in events and subjects."""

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
        *_METHODS,
        default=_usual_method,
    )
    sized: Trial | None = None  # the trial that the times were worked out for

    @property
    def _weights(self) -> tuple[Numbers, Numbers]:
        rho, gamma = (0.0 if each is None else each for each in (self.fh_rho, self.fh_gamma))
        return rho, gamma

    @property
    def _is_weighted(self) -> Array:
        return np.add(*self._weights) > 0

    @property
    def _by_shares(self) -> bool:
        """Whether the study is one unit of time long, for all."""
        return (self.survival1 is not None or self.survival2 is not None) and self.at_time is None

    def effect(self) -> dk.Effect:
        label, value = "hazard ratio", self.ratio
        if self.hazard_ratios:
            label = "average hazard ratio"
            if self.sized is not None and self.follow_up is not None:
                value = np.divide(*self._score(self.duration, self.sized)[:2])
        return dk.Effect(label, value, 1.0, ratio=True, usual_side=-1.0, better=-1.0)

    def with_effect(self, value: float) -> "LogRank | None":
        if not self.hazard_ratios:
            return None
        return attrs.evolve(self, hazard_ratios=(float(value),) * len(self.hazard_ratios))

    def _chances(self, course: Course) -> tuple[Array, Array]:
        hazards, entry = course.hazards, course.entry
        varies = hazards.levels or hazards.shape is not None or hazards.ratio_breaks or entry.breaks
        if varies and self.follow_up is not None:  # without times, such keys are refused
            return course.chances(entry.period + self.follow_up)
        control = np.asarray(hazards.scale)
        return self._constant(control * hazards.ratios[0], entry.period), self._constant(
            control, entry.period
        )

    def _constant(self, hazard: Array, period: Numbers) -> Array:
        """The chance of an event under a constant hazard and uniform entry."""
        if self._by_shares:
            return -np.expm1(-hazard)
        leaving = hazard + self.dropout_hazard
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
        if self.follow_up is None and not self._by_shares:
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

    def at_size(self, trial: Trial) -> "LogRank":
        """With the times that follow from the size."""
        if not self.is_timed:
            return self
        test = attrs.evolve(self, sized=trial)
        if self.accrual_time is None:
            test = attrs.evolve(test, accrual_time=self.period_for(subjects_of(trial)))
        if self.follow_up is None and "events" in trial.counts:
            unit = test.hazards.typical_time() + test.accrual_time + 0 * trial.events * trial.n
            end = rising_root(
                lambda date: test._events_by(date, trial) / trial.events - 1, 0.0, unit
            )
            test = attrs.evolve(test, follow_up=end - test.accrual_time)
        return test

    def _events_by(self, date: Numbers, trial: Trial) -> Array:
        first, second = self.course().chances(date)
        return trial.n1 * first + trial.n2 * second

    def _score(self, date: Numbers, trial: Trial) -> tuple[Array, Array, Array]:
        return self.course().weighted_score(date, trial.n1 / trial.n, *self._weights)

    def information(self, trial: Trial) -> Array:
        return trial.events * trial.ratio / (1 + trial.ratio) ** 2

    def observed_statistic(self, trial: Trial, effect: Array) -> Array:
        """A weighted statistic belongs to no one hazard ratio."""
        z = np.log(effect / trial.null) * np.sqrt(self.information(trial))
        return np.where(self._is_weighted, np.nan, z)

    def _distance(self, null: Array, trial: Trial) -> Array:
        if self.method == "integral":
            treated, control, variance = self._score(self.duration, trial)
            return (treated - control) * np.sqrt(trial.n / variance / self.information(trial))
        if self.method == "freedman":
            return (self.ratio - 1) * (1 + trial.ratio) / (1 + trial.ratio * self.ratio)
        return np.log(self.ratio / null)

    def _standard_error(self, null: Array, trial: Trial) -> Array:
        """Of the log hazard ratio, were ``null`` the true ratio and the mean hazard unchanged."""
        if self.method != "lachin-foulkes":
            return self.information(trial) ** -0.5
        scale = self.hazards.scale * (1 + trial.ratio * self.ratio) / (1 + trial.ratio * null)
        hazards = attrs.evolve(self.hazards, scale=scale, ratios=(null,))
        first, second = self._chances(attrs.evolve(self.course(), hazards=hazards))
        return np.sqrt(1 / (trial.n1 * first) + 1 / (trial.n2 * second))

    def power(self, trial: Trial) -> Array:
        return score_power(
            trial,
            lambda null: self._distance(null, trial),
            self._standard_error(self.ratio, trial),
            lambda null: self._standard_error(null, trial),
        )

    def inverse(self, key: str, trial: Trial) -> Array | None:
        if key != "n" or self.accrual_rate is not None:
            return None
        errors = (self._standard_error(ratio, trial) for ratio in (self.ratio, trial.null))
        return score_size(trial, self._distance(trial.null, trial), *errors)

    def size_guess(self, trial: Trial) -> Array | None:
        se = self.information(trial) ** -0.5
        return score_size(trial, np.log(self.ratio / trial.null), se, se)

    def look_dates(self, trial: Trial, timing: Array) -> dict[str, Array] | None:
        if self.follow_up is None:
            return None
        wanted = timing * self._events_by(self.duration, trial)
        end = np.broadcast_to(self.duration, wanted.shape)
        dates = root_of_all(lambda date: self._events_by(date, trial) / wanted - 1, 0.0, end, 1e-9)
        dates = np.where(timing == 1, end, dates)
        return {"time_at_look": dates, "subjects_at_look": self.enrolled_by(dates, trial)}

    def look_statistics(self, trial: Trial, timing: Array) -> tuple[Array, Array] | None:
        """At each share of the events: the statistic's variance, and the mean of its z."""
        dated = self.look_dates(trial, timing) if self.method == "integral" else None
        if dated is None:
            return None
        treated, control, variance = self._score(dated["time_at_look"], trial)
        return variance, (treated - control) / np.sqrt(variance)

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        yield from self._size_errors(trial)
        yield from self.course_errors()
        others = [{"method": method} for method in _METHODS]
        timed = self.is_timed or (self._by_shares and self.method != "integral")
        text = f"{self.method} needs the control survival, accrual_time and follow_up. Add them."
        yield dk.Notice(self.method in ("lachin-foulkes", "integral") and not timed, text, "method")
        if self.method != "integral":
            text = f"{self.method} is for proportional hazards, without weights."
            yield dk.Notice(
                self._is_weighted | (not self.proportional), text, "method", instead=others
            )
        if self.method in ("freedman", "integral"):
            margin = (np.abs(trial.tails()[0][1] - 1) > 0) | (trial.solved == "margin")
            yield dk.Notice(margin, f"{self.method} tests no margin.", "method", instead=others)
        text = "an interval is for one hazard ratio throughout, estimated without weights."
        unfit = self._is_weighted | (not self.proportional)
        yield dk.Notice(unfit & (trial.aim not in ("power", "assurance")), text, trial.aim)

    def _size_errors(self, trial: Trial) -> Iterator[dk.Notice]:
        text = (
            "this needs follow_up; or both events and subjects, from which that follows. Add one."
        )
        key = "accrual_time" if self.accrual_rate is None else "accrual_rate"
        yield dk.Notice(self.is_timed and self.follow_up is None, text, key)
        if "events" not in trial.counts or self.sized is None:
            return
        most = self._events_by(1e9 * self.hazards.typical_time() + self.accrual_time, self.sized)
        text = "these subjects can expect at most {most:.0f} events. Lower this, or enrol more."
        yield dk.Notice(
            self.sized.events >= most * (1 - 1e-9), text, "events", {"most": np.floor(most)}
        )
        text = "these are reached {early:.3g} before accrual ends. Raise this, or enrol fewer."
        yield dk.Notice(self.follow_up < -1e-9, text, "events", {"early": -self.follow_up})

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        text = "The normal approximation is doubtful with {events:.0f} events. Try verify."
        yield dk.Notice(
            trial.events < FEWEST_EVENTS, text, values={"events": trial.events}, kind="doubt"
        )
        lopsided = np.abs(np.log(trial.ratio) * np.log(self.ratio)) > 0.3
        text = "With unequal groups and so strong an effect, the formula can be off. Try verify."
        yield dk.Notice(lopsided, text, kind="doubt")
        text = "Subjects are not counted: that takes accrual_time and follow_up."
        if self.hazard_ratio is not None:
            text += " Without them, the survival that is given is not used."
        counted = self.is_timed or self._by_shares or self.event_probability is not None
        yield dk.Notice(self.control is not None and not (counted or trial.counts), text)
        yield from self.course_warnings()

    def outputs(self, trial: Trial) -> dict[str, Array]:
        found = {"hazard_ratio": self.effect().value, "critical_value": trial.critical_z}
        reach = np.where(
            self._is_weighted, np.nan, trial.critical_z / np.sqrt(self.information(trial))
        )
        if trial.alternative == "equivalence":
            found["critical_hazard_ratio_lower"] = trial.lower * np.exp(reach)
            found["critical_hazard_ratio_upper"] = trial.upper * np.exp(-reach)
        else:
            side = (
                np.where(found["hazard_ratio"] > trial.null, 1, -1)
                if trial.two_sided
                else trial.side
            )
            found["critical_hazard_ratio"] = trial.null * np.exp(side * reach)
        return found | self.times()

    def words(self, trial: Trial) -> dk.Words:
        (method, reference), name = _METHODS[self.method], "log-rank test"
        if self._is_weighted:
            name += " with Fleming-Harrington weights ({:g}, {:g})".format(*self._weights)
        hazards = ", and hazards are taken to be proportional" * self.proportional
        details = f"The outcome is the time to an event{hazards}.{self.course_in_words()}"
        counted = self.is_timed or self.event_chances() or trial.counts
        gap = "the control survival, accrual and follow-up, and so the number of subjects"
        references = (reference,) * bool(reference)
        return dk.Words(
            name,
            method,
            details,
            references,
            gaps=() if counted else (gap,),
            implied=self.implied(),
            stated=(*self.stated, "fh_rho", "fh_gamma"),
        )

    @property
    def _drawn_course(self) -> Course:
        return self.course(None if self.is_timed else 0.0)

    @property
    def _scorer(self) -> simulation.Scorer:
        rho, gamma = map(float, self._weights)
        return partial(simulation.log_rank_scores, rho=rho, gamma=gamma)

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Each analysis is at its count of events."""
        sample = looks[-1].sample
        factor = 1 if sample.subjects_known else _SUBJECTS_PER_EVENT
        n1, n2 = drawing.whole([looks[-1].n1 * factor, looks[-1].n2 * factor]).tolist()
        subjects, first = simulation.draw(self._drawn_course, n1, n2, rng, runs)
        counts = [_events_at(looks[-1], look.events / looks[-1].events) for look in looks]
        dates = subjects.dates_of_events(np.array(counts))
        return simulation.at_dates(subjects, first, dates, self._scorer)

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array:
        """Each subject's times of entry, of the event and of loss."""
        return np.stack(simulation.from_noise(self._drawn_course, treated, noise), axis=2)

    def data_at_look(
        self, data: Array, first: Array, present: Array, share: float, planned: Trial
    ) -> tuple[Array, Array]:
        subjects = simulation.Subjects.of(data, present)
        return subjects.data_at(subjects.dates_of_events(np.array([_events_at(planned, share)])))

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        return self._scorer(data[..., 0], data[..., 1] > 0, first, present, null)


def _events_at(planned: Trial, share: Numbers) -> int:
    return max(int(np.ceil(share * planned.whole_events - 1e-9)), 1)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [LogRank]
