"""Interim looks, with stopping for efficacy and futility."""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.protocols import Dated, ask
from designkit_plugins.interim import look_findings
from designkit_plugins.interim import sequential_power as sequential
from designkit_plugins.interim.boundaries import (
    BY_TREND,
    CLASSICAL,
    GIVEN,
    SPENDING,
    Plan,
    early_alpha,
)
from designkit_plugins.interim.decision import rejections
from designkit_plugins.interim.look_tables import per_look
from designkit_plugins.interim.monitoring import Monitor
from designkit_plugins.interim.placement import FINAL, UNPLANNED
from designkit_plugins.interim.plan_limits import (
    MOST_LOOKS,
    PARAMETER_RANGES,
    parameter_errors,
    timing_errors,
)
from designkit_plugins.interim.protocols import Resumable
from designkit_plugins.interim.rules_in_words import rules_in_words

NOTABLE_HARM = 0.01


def _peto_default(given: Mapping[str, Any]) -> float | None:
    return 3.0 if given.get("efficacy") == "haybittle-peto" else None


def _no_futility(given: Mapping[str, Any]) -> str | None:
    return None if given.keys() & {"futility_z", "futility_cp"} else "none"


def _is_conditional(test: dk.Test) -> bool:
    return dk.abilities(test).conditional


_plan_of = lru_cache(maxsize=4096)(Plan)  # a search asks for the same plan at each step


@attrs.frozen
class GroupSequential(
    protocols.ChangesSample,
    protocols.GivesAnswer,
    protocols.DescribedDesign,
    protocols.SimulatedDesign,
):
    """Interim looks, around any test that has an effect and information."""

    name = "group-sequential"
    forms = ("looks", "timing", "looks timing")
    stops_early = True
    shown = look_findings.SHOWN
    needs = (dk.Need.INFORMATION, dk.Need.LARGE_SAMPLE)
    replaces = (
        "critical_",
        "noncentrality",
        "df",
        "power_profile",
        "acceptance_",
        "n1_text",
        "n2_text",
    )

    looks: Array = dk.number(
        "number of analyses, equally spaced, the last included",
        at_least=1,
        at_most=MOST_LOOKS,
        whole=True,
        example=3,
    )
    timing: tuple[float, ...] | None = dk.numbers(
        "information fractions of the analyses, rising to 1",
        above=0,
        example=(0.5, 0.75, 1),
    )
    efficacy: str = dk.choice(
        "efficacy boundary; none tests at the end alone", *SPENDING, *CLASSICAL, "none"
    )
    efficacy_parameter: Array = dk.number(
        "efficacy parameter: gamma, rho, delta, or Haybittle and Peto's interim z (3)",
        default=_peto_default,
        example=1,
        when={"efficacy": tuple(PARAMETER_RANGES)},
    )
    futility: str | None = dk.choice(
        "spending function for beta; by default, none",
        "none",
        *SPENDING,
        default=_no_futility,
        optional=True,
    )
    futility_parameter: Array = dk.number(
        "futility parameter: gamma or rho",
        example=2,
        when={"futility": ("hwang-shih-decani", "kim-demets")},
    )
    futility_z: tuple[float, ...] | None = dk.numbers(
        "futility boundaries, as a z for each interim look with benefit positive",
        optional=True,
        example=(0, 0.5),
        added=True,
    )
    futility_cp: Array = dk.number(
        "futility threshold, of conditional power under the trend",
        above=0,
        below=1,
        optional=True,
        unit="share",
        example=0.2,
        added=True,
    )
    binding: bool = dk.flag(
        "whether the efficacy boundary counts on stopping for futility",
        when={"futility": tuple(SPENDING), "futility_z": True, "futility_cp": True},
    )
    design_power: Array = dk.number(
        "power that the futility boundary was made for, if not this scenario's own",
        above=0.5,
        at_most=0.9999,
        optional=True,
        unit="share",
        example=0.9,
        when={"futility": tuple(SPENDING)},
    )
    look: Array | str = dk.number(
        "look that an interim analysis is; by default, the planned one that it is near",
        at_least=1,
        at_most=MOST_LOOKS,
        whole=True,
        optional=True,
        words=(UNPLANNED, FINAL),
        example=1,
        added=True,
    )
    earlier_looks: tuple[float, ...] | None = dk.numbers(
        "earlier looks, as the total sizes or events at which they were held",
        above=0,
        whole=True,
        optional=True,
        example=(20,),
        added=True,
    )
    earlier_z: tuple[float, ...] | None = dk.numbers(
        "earlier z, at each of earlier_looks: on all data up to then, signed like the effect",
        optional=True,
        example=(1.2,),
        when={"earlier_looks": True},
        added=True,
        observed=True,
    )

    def _plans(self, seen: Trial) -> list[sequential.Planned]:
        """Rows that share a plan share its boundaries, which are computed once."""
        futility = self.futility_parameter if self.futility_cp is None else self.futility_cp
        numbers = (seen.tail_alpha, self.looks, self.efficacy_parameter, futility)
        table = np.empty((seen.rows, len(numbers)))
        for column, x in enumerate(numbers):
            table[:, column] = 0.0 if x is None else x
        shared: dict[tuple[float, ...], list[int]] = {}
        for row, key in enumerate(map(tuple, table.tolist())):
            shared.setdefault(key, []).append(row)
        return [
            (np.array(rows), self._plan(seen, *key))
            for key, rows in shared.items()
            if not np.isnan(sum(key))
        ]

    def _plan(
        self, seen: Trial, alpha: float, looks: float, efficacy: float, futility: float
    ) -> Plan:
        timing = self.timing or tuple(look / looks for look in range(1, int(looks) + 1))
        rule = GIVEN if self.futility_z else self.futility if self.futility_cp is None else BY_TREND
        return _plan_of(
            *(timing, alpha, seen.two_sided, self.efficacy, efficacy),
            *(rule or "none", futility, self.binding),
            futility_values=(self.futility_z or ())[: len(timing) - 1],
        )

    def _fit(self, test: dk.Test, trial: Trial) -> sequential.Fit:
        power = trial.target if self.design_power is None else self.design_power
        plans = sequential.by_their_statistics(test, trial, self._plans(trial.seen))
        return sequential.fit(test, trial, plans, power, trial.rows)

    def _monitor(self, test: dk.Test, seen: Trial) -> Monitor:
        return Monitor(
            test,
            seen,
            self._plans(seen),
            self.design_power,
            self.look,
            self.earlier_looks,
            self.earlier_z,
        )

    @property
    def _is_final(self) -> bool:
        return isinstance(self.look, str) and self.look == FINAL

    def power(self, test: dk.Test, trial: Trial) -> Array:
        return test.power(trial.seen) if _is_conditional(test) else self._fit(test, trial).power

    def size_factor(self, test: dk.Test, trial: Trial) -> Array | None:
        if _is_conditional(test) or self.design_power is not None:
            return None
        return sequential.inflated(trial, self._plans(trial.seen), trial.target, trial.rows)[1]

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        """A test that is conditional on an interim look needs only the boundaries that remain."""
        if not _is_conditional(test):
            return trial
        trial = trial.but(ended=self._is_final)
        return trial.but(stopping_rule=self._monitor(test, trial))

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        text = "equivalence has no sequential design here. Use fixed, or a one-sided margin."
        yield dk.Notice(trial.alternative == "equivalence", text, "alternative")
        yield from timing_errors(self.timing, self.looks)
        unfit = False
        for notice in self._rule_errors(trial.seen):
            unfit = unfit or bool(np.count_nonzero(notice.where))
            yield notice
        if not _is_conditional(test):
            for key, value in (("look", self.look), ("earlier_looks", self.earlier_looks)):
                text = "this is for an interim analysis, with test: conditional-power. Drop it."
                yield dk.Notice(value is not None, text, key)
            if trial.events is None and not unfit:
                yield from self._undated(test, trial)
            return
        text = "binding boundaries depend on the study's own power. Add design_power."
        yield dk.Notice(
            self.binding and self.futility in SPENDING and self.design_power is None,
            text,
            "binding",
        )
        text = "at the final analysis nothing is left to solve for. Drop the target power."
        yield dk.Notice(self._is_final and trial.solved != "power", text, "look")
        if self.earlier_z and len(self.earlier_z) != len(self.earlier_looks or ()):
            yield dk.Notice(True, "give one z for each of earlier_looks.", "earlier_z")
            return
        own = dk.abilities(test).errors(test, trial.seen) or ()
        if not unfit and not any(np.all(notice.where) for notice in own):
            yield from self._monitor(test, trial.seen).errors()

    def _undated(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        if np.isnan(trial.size).all():
            return
        timing = sequential.timing_table(self._plans(trial.seen), trial.rows)
        dated = ask(test, Dated.look_dates, trial, timing)
        dates = timing if dated is None else dated["time_at_look"]
        text = (
            "the first look would come before the test can be done, as nobody is followed long "
            "enough by then. Give a later one in timing."
        )
        yield dk.Notice(np.isnan(dates[0]) & ~np.isnan(np.fmax.reduce(dates)), text, "timing")

    def _rule_errors(self, seen: Trial) -> Iterator[dk.Notice]:
        text = "a sequential design needs a level from 1e-12 to under 0.5 on each side."
        yield dk.Notice((seen.tail_alpha >= 0.5) | (seen.tail_alpha < 1e-12), text, "alpha")
        yield from parameter_errors("efficacy", self.efficacy, self.efficacy_parameter)
        yield from parameter_errors("futility", self.futility, self.futility_parameter)
        rules = {
            "futility": self.futility,
            "futility_z": self.futility_z,
            "futility_cp": self.futility_cp,
        }
        given = [key for key, value in rules.items() if value is not None]
        yield dk.Notice(len(given) > 1, f"{dk.listed(given)} are each a rule. Keep one.", given[-1])
        text = "with no futility rule either, no look could stop the study. Add one."
        # After a re-estimation, such a look still divides the stages.
        idle = self.efficacy == self.futility == "none" and self.earlier_z is None
        yield dk.Notice(idle, text, "efficacy")
        if self.futility_z:
            count = (self.looks if self.timing is None else len(self.timing)) - 1
            text = "give one for each interim look, of which there are {count:g}."
            yield dk.Notice(
                np.abs(count - len(self.futility_z)) > 0, text, "futility_z", {"count": count}
            )
        if self.design_power is not None:
            yield dk.Notice(
                self.design_power <= seen.alpha, "this is not above alpha.", "design_power"
            )
        if self.efficacy == "haybittle-peto":
            overspent = np.zeros(seen.rows, dtype=bool)
            for rows, plan in self._plans(seen):
                overspent[rows] = early_alpha(plan.without_futility) >= plan.tail_alpha
            text = "the interim looks alone spend all of alpha. Raise efficacy_parameter."
            yield dk.Notice(overspent, text, "efficacy")

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        count = self.looks if self.timing is None else len(self.timing)
        text = (
            "This design has one analysis, so it has no interim look. The count includes the "
            "final analysis: for one interim look, write looks: 2."
        )
        yield dk.Notice(count == 1, text, kind="check")
        refits = self.futility in SPENDING and self.design_power is None
        if _is_conditional(test):
            text = (
                "The futility boundary is ignored here. To count it, add the study's design_power."
            )
            yield dk.Notice(refits, text, kind="assumption")
            yield from self._monitor(test, trial.seen).warnings()
            return
        text = (
            "The boundaries use normal theory, though the test is a t test: compare each look's "
            "p-value with the nominal p."
        )
        yield dk.Notice(bool(dk.abilities(test).t_based(test)), text)
        text = (
            "The futility rule was fitted to this scenario's own power, so it changes with the "
            "size and the effect. To hold it fixed, add the study's design_power."
        )
        yield dk.Notice(refits and trial.target is None, text, kind="assumption")
        if trial.seen.two_sided and hasattr(test, Dated.look_statistics.__name__):
            yield from self._harm_warnings(test, trial)

    def _harm_warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        plans = sequential.by_their_statistics(test, trial, self._plans(trial.seen))
        if not any(plan.changes_side for _, plan in plans):
            return
        found = self._fit(test, trial)
        text = (
            "The effect changes side over time, so the study has a chance of {harm:.3f} of "
            "stopping for harm. That is not counted as power."
        )
        yield dk.Notice(found.harm > NOTABLE_HARM, text, values={"harm": found.harm})
        text = (
            "design_power was not used: stops for harm keep it out of reach, so the futility "
            "rule was fitted to this scenario's own power."
        )
        unreached = np.isnan(found.inflation) & (found.harm > NOTABLE_HARM)
        yield dk.Notice(unreached & (self.design_power is not None), text, kind="unused")

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, Array]:
        if _is_conditional(test):
            return self._monitor(test, trial.seen).outputs()
        return per_look(test, trial, self._fit(test, trial))

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        ((_, plan),) = self._plans(trial.seen)
        if not _is_conditional(test):
            return rules_in_words(plan, self._fit(test, trial).groups[0][1], None)
        at = self._monitor(test, trial.seen).places[0]
        return rules_in_words(plan, at.bounds, at, self.earlier_z)

    def findings(self, test: dk.Test, trial: Trial, answer: dk.Answer) -> dk.Findings:
        return look_findings.of_looks(test, trial, answer)

    def simulate(
        self, test: dk.Test, truth: dk.Test, trial: Trial, rng: Generator, runs: int
    ) -> Array | None:
        """From an interim look onward."""
        if not _is_conditional(test):
            return None
        monitor = self._monitor(test, trial.seen)
        bounds, first, _ = at = monitor.places[0]
        later = np.array(bounds.plan.timing[first:])
        z = (
            None
            if at.is_final
            else ask(truth, Resumable.simulate_onward, trial.seen, later, rng, runs)
        )
        return None if z is None else rejections(bounds, monitor.side * z)

    def simulate_stopping(
        self, test: dk.Test, trial: Trial, z_at: Callable[[Array], Array]
    ) -> Array:
        bounds = self._fit(test, trial).groups[0][1]
        z = z_at(np.array(bounds.plan.shares)) * sequential.benefit_side(test, trial)
        return rejections(bounds, z, harm_counts=trial.under_null or not bounds.plan.changes_side)


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [GroupSequential]
