"""Two survival curves, compared by a log-rank test."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product
from operator import itemgetter
from typing import Any, Self

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import bdtr, bdtrc, exprel, ndtr

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common import drawing
from designkit_plugins.common.doubts import TOO_HIGH, TOO_LOW, aims_at_power, doubt
from designkit_plugins.common.drawing import Statistic
from designkit_plugins.common.mixtures import exactly_mixed
from designkit_plugins.common.protocols import Count, Dated, ExactlyCounted, OwnStatistic
from designkit_plugins.common.roots import rising_root, root_of_all
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.survival import exact_binomial, rare_event_simulation, simulation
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


FEWEST_EVENTS = 30
# In a simulation, where the scenario gives no survival. Under method: binomial, events are rare.
_SUBJECTS_PER_EVENT, _SUBJECTS_PER_RARE_EVENT = 3, 1000
_OTHER_METHODS = [{"method": method} for method in METHODS]


@attrs.frozen(slots=False)
class LogRank(LogRankPower, protocols.Simulated, ExactlyCounted):
    """Two survival curves (log-rank test, weighted or not), sized in events and subjects."""

    conventions = (
        (
            "survival compared as two proportions",
            {
                "test": "two-proportions",
                "p1": itemgetter("survival1"),
                "p2": itemgetter("survival2"),
            }
            | dict.fromkeys(
                ("survival1", "survival2", "at_time", "accrual_time", "follow_up", "method")
            ),
        ),
        (
            "everyone followed for the mean time",
            {"accrual_time": 0, "follow_up": lambda x: x["follow_up"] + x["accrual_time"] / 2},
        ),
    )

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        yield from self._size_errors(trial)
        yield from self.course_errors()
        text = f"{self.method} needs the control survival, accrual_time and follow_up. Add them."
        yield dk.Notice(
            self.method in ("lachin-foulkes", "integral") and not self.has_curves, text, "method"
        )
        text = "mixture needs the control survival, accrual_time and follow_up. Add them."
        yield dk.Notice(trial.mixture is not None and not self.has_curves, text, "dilution")
        unfit = self.is_weighted | (not self.proportional)
        if self.method != "integral":
            text = f"{self.method} is for proportional hazards, without weights."
            yield dk.Notice(unfit, text, "method", instead=_OTHER_METHODS)
        if self.method == "freedman":
            margin = (np.abs(trial.tails()[0][1] - 1) > 0) | (trial.solved == "margin")
            yield dk.Notice(margin, "freedman tests no margin.", "method", instead=_OTHER_METHODS)
        if self.method == "binomial" and (share := self._share_with_an_event(trial)) is not None:
            text = (
                f"binomial is for rare events, in at most {exact_binomial.MOST_WITH_AN_EVENT:.0%} of the "
                "subjects, and here {share:.0%} have one."
            )
            common = share > exact_binomial.MOST_WITH_AN_EVENT + 1e-9
            yield dk.Notice(common, text, "method", {"share": share}, instead=_OTHER_METHODS)
        text = "an interval is for one hazard ratio throughout, estimated without weights."
        yield dk.Notice(unfit & (not aims_at_power(trial)), text, trial.aim)

    def _share_with_an_event(self, trial: Trial) -> Array | None:
        sample = trial.sample
        return np.asarray(sample.events) / sample.subjects if sample.subjects_known else None

    def _size_errors(self, trial: Trial) -> Iterator[dk.Notice]:
        text = (
            "this needs follow_up; or both events and subjects, from which that follows. Add one."
        )
        key = "accrual_time" if self.accrual_rate is None else "accrual_rate"
        yield dk.Notice(self.is_timed and self.follow_up is None, text, key)
        if "events" not in trial.counts or self.sized is None:
            return
        most = self.events_by(1e9 * self.hazards.typical_time() + self.accrual_time, self.sized)
        text = "these subjects can expect at most {most:.0f} events. Lower this, or enrol more."
        yield dk.Notice(
            self.sized.events >= most * (1 - 1e-9), text, "events", {"most": np.floor(most)}
        )

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        if self.method == "binomial":
            text = (
                f"Events are taken to be rare, in at most {exact_binomial.MOST_WITH_AN_EVENT:.0%} of the "
                "subjects."
            )
            remedy = "To have that checked, add event_probability or the survival."
            yield dk.Notice(not trial.sample.subjects_known, text, kind="assumption", remedy=remedy)
        else:
            yield from self._doubts(trial)
        text = "Subjects are not counted: that takes accrual_time and follow_up."
        if self.hazard_ratio is not None:
            text += " Without them, the survival that is given is not used."
        counted = self.has_curves or self.event_probability is not None
        kind: Any = "note" if self.hazard_ratio is None else "unused"
        yield dk.Notice(self.control is not None and not (counted or trial.counts), text, kind=kind)
        if self.follow_up is not None and np.any(early := self.follow_up < -1e-9):
            text = "The events are reached during accrual, when about {enrolled:,.0f} have entered."
            yield dk.Notice(
                early, text, values={"enrolled": self.enrolled_by(self.duration, trial)}
            )
        yield from self.course_warnings()

    def _doubts(self, trial: Trial) -> Iterator[dk.Notice]:
        events = np.asarray(trial.sample.events)
        text = "The normal approximation is doubtful with {events:.0f} events."
        yield dk.Notice(events < FEWEST_EVENTS, text, values={"events": events}, kind="doubt")
        if not aims_at_power(trial):
            factor = np.exp(trial.critical_z / np.sqrt(self.cox_information(trial)))
            text = "The events split" if self.has_curves else "Rare events would split"
            text += " unevenly, so a Cox model's error factor is about {factor:.3g}."
            wider = self.information(trial) > 1.05**2 * self.cox_information(trial)
            yield dk.Notice(
                wider,
                text,
                values={"factor": factor},
                kind="doubt",
                instead=[{"method": "integral"}],
            )
        elif self.method != "integral":
            # The real power lies between Schoenfeld's and that of rare events.
            claimed, rare = (
                self.power(trial),
                exact_binomial.normal_power(self.ratio, exactly_mixed(trial)),
            )
            if not self.has_curves:
                reason = "If most subjects have no event, the events split unevenly."
                found = doubt(trial, claimed, rare, reason)
                way = "Add the survival and the follow-up; or, for rare events, method: binomial."
                yield attrs.evolve(found, remedy=way, key="method")
                return
            even = trial.normal_power(self.ratio, self.information(trial) ** -0.5, log=True)
            off = claimed - np.minimum(rare, even) > 0.7 * TOO_HIGH
            off |= np.maximum(rare, even) - claimed > 0.7 * TOO_LOW
            yield dk.Notice(off, "", sharper={"method": "integral"})
        elif np.any(self._keeps_unit_variance(trial)):
            better = self._integral_power(trial, own_variance=True)
            reason = "The formula takes the statistic's variance under the null."
            yield doubt(trial, self.power(trial), better, reason, either_way=True)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        ratio, randomised = self.effect().value, trial.unmixed()
        found = {"hazard_ratio": ratio}
        if self.sawtoothed:
            levels = [exact_binomial.exact_power(null, trial) for _, null in trial.tails()]
            found["actual_alpha"] = np.maximum(levels[0], levels[-1])
            edges = [exact_binomial.critical_ratio(*tail, trial) for tail in trial.tails()]
        else:
            found["critical_value"] = trial.critical_z
            reach = np.where(
                self.is_weighted, np.nan, trial.critical_z / np.sqrt(self.information(randomised))
            )
            edges = [null * np.exp(sign * reach) for sign, null in trial.tails()]
        if trial.alternative == "equivalence":
            found |= {
                "critical_hazard_ratio_lower": edges[0],
                "critical_hazard_ratio_upper": edges[1],
            }
        else:
            found["critical_hazard_ratio"] = np.where(ratio > trial.null, edges[0], edges[-1])
        return found | self.times()

    def words(self, trial: Trial) -> dk.Words:
        (method, reference), name = METHODS[self.method], "log-rank test"
        if self.sawtoothed:
            name = "exact binomial test of the split of the events"
        elif any(null != 1 for _, null in trial.tails()):
            name = "score test of a Cox model at the margin"
        if self.is_weighted:
            name += " with Fleming-Harrington weights ({:g}, {:g})".format(*self.weights)
        hazards = ", and hazards are taken to be proportional" * self.proportional
        details = f"The outcome is the time to an event{hazards}."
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
            summaries="mean log-rank scores",
            counts_losses=self.has_losses,
        )

    @property
    def _drawn_course(self) -> Course:
        return self.course(None if self.is_timed else 0.0)

    def _drawn_sizes(self, trial: Trial) -> list[int]:
        each = _SUBJECTS_PER_RARE_EVENT if self.sawtoothed else _SUBJECTS_PER_EVENT
        factor = 1 if trial.sample.subjects_known else each
        return drawing.whole([trial.n1 * factor, trial.n2 * factor]).tolist()

    def draws_per_run(self, trial: Trial) -> float:
        subjects, events = sum(self._drawn_sizes(trial)), _events_at(trial, 1)
        return (
            3 * events + 40
            if self.sawtoothed or rare_event_simulation.pays(subjects, events)
            else subjects
        )

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array | None:
        if not self.sawtoothed:
            return None
        count, sizes = _events_at(trial, 1), self._drawn_sizes(trial)
        events = rare_event_simulation.draw_events(self._drawn_course, sizes, count, rng, runs)
        seen = np.isfinite(events.date)
        treated, total = (events.first & seen).sum(axis=1), seen.sum(axis=1)

        def p_value(sign: int, null: Array) -> Array:
            share = float(trial.ratio * null / (1 + trial.ratio * null))
            tail = bdtrc(treated - 1, total, share) if sign > 0 else bdtr(treated, total, share)
            return (1 - 1e-11) * tail

        return trial.rejects(p_value)

    def binomial_count(self, trial: Trial) -> Count:
        return exact_binomial.as_count(self.ratio, trial)

    def draw_counts(self, trial: Trial, sizes: Array, rng: Generator, runs: int) -> Array:
        subjects = self._drawn_sizes(trial)
        events = rare_event_simulation.draw_events(
            self._drawn_course, subjects, int(sizes[-1]), rng, runs
        )
        treated = events.first & np.isfinite(events.date)
        by_date = np.take_along_axis(treated, np.argsort(events.date, axis=1), axis=1)
        return np.pad(by_date.cumsum(axis=1), ((0, 0), (1, 0)))[:, sizes]

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Each analysis is at its count of events."""
        last, sizes = looks[-1], self._drawn_sizes(looks[-1])
        course = attrs.evolve(self._drawn_course, mixture=last.mixture)
        counts = [_events_at(last, look.events / last.events) for look in looks]
        rho, gamma = map(float, self.weights)
        if rare_event_simulation.pays(sum(sizes), counts[-1]):
            return rare_event_simulation.log_rank_z(course, sizes, counts, (rho, gamma), rng, runs)
        subjects, first = simulation.draw(course, sizes[0], sizes[1], rng, runs)
        dates = subjects.dates_of_events(np.array(counts))
        return simulation.log_rank_z(subjects, first, dates, rho, gamma)

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array:
        """Each subject's times of entry, of the event and of loss."""
        return np.stack(simulation.from_noise(self._drawn_course, treated, noise), axis=2)

    def data_at_look(
        self, data: Array, first: Array, present: Array, share: float, planned: Trial
    ) -> tuple[Array, Array]:
        subjects = simulation.Subjects.of(data, present)
        return subjects.data_at(subjects.dates_of_events(np.array([_events_at(planned, share)])))

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        seen, (rho, gamma) = (data[..., 0], data[..., 1] > 0), map(float, self.weights)
        return simulation.log_rank_scores(*seen, first, present, null, rho, gamma)


def _events_at(planned: Trial, share: Numbers) -> int:
    return max(int(np.ceil(share * planned.whole_events - 1e-9)), 1)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [LogRank]
