"""Two survival curves, compared by a log-rank test."""

from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import bdtr, bdtrc

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common import drawing
from designkit_plugins.common.doubts import TOO_HIGH, TOO_LOW, aims_at_power, doubt
from designkit_plugins.common.drawing import Statistic
from designkit_plugins.common.mixtures import exactly_mixed
from designkit_plugins.common.protocols import Count, ExactlyCounted
from designkit_plugins.survival import exact_binomial, rare_event_simulation, simulation
from designkit_plugins.survival.log_rank_power import METHODS, LogRankPower
from designkit_plugins.survival.model import Course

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
