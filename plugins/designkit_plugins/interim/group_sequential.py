"""Interim looks, with stopping for efficacy and futility."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.protocols import Dated, ask
from designkit_plugins.interim.conditional.endpoint import Endpoint
from designkit_plugins.interim.exact import design as exact_design
from designkit_plugins.interim.exact import monitor as exact_look
from designkit_plugins.interim.monitoring.decision import rejections
from designkit_plugins.interim.monitoring.monitor import Monitor
from designkit_plugins.interim.monitoring.protocols import Resumable
from designkit_plugins.interim.planning import power as sequential
from designkit_plugins.interim.planning.keys import LookKeys
from designkit_plugins.interim.planning.outputs import per_look
from designkit_plugins.interim.planning.validation import rule_errors, timing_errors
from designkit_plugins.interim.reporting import findings as look_findings
from designkit_plugins.interim.reporting.rules import rules_in_words
from designkit_plugins.interim.reporting.sides import SideWords
from designkit_plugins.interim.shared.plan import SPENDING

NOTABLE_HARM = 0.01


def _is_conditional(test: dk.Test) -> bool:
    return dk.abilities(test).conditional


def _is_exact_look(test: dk.Test) -> bool:
    return isinstance(test, Endpoint) and test.is_exact


@attrs.frozen
class GroupSequential(
    LookKeys,
    protocols.ChangesSample,
    protocols.GivesAnswer,
    protocols.DescribedDesign,
    protocols.SimulatedDesign,
):
    """Interim looks, around any test that has an effect and information."""

    name = "group-sequential"
    forms = ("looks", "timing", "looks timing")
    identities = (
        dk.Identity("looks", "timing", len),
        dk.Identity("timing", "looks", lambda count: np.arange(1, count + 1) / count),
    )
    stops_early = True
    shown = look_findings.SHOWN
    needs = (dk.Need.INFORMATION,)
    replaces = (
        "critical_",
        "noncentrality",
        "df",
        "power_profile",
        "acceptance_",
        "n1_text",
        "n2_text",
    )

    better: str | None = None  # the scenario's

    def _fit(self, test: dk.Test, trial: Trial) -> sequential.Fit:
        power = trial.target if self.design_power is None else self.design_power
        plans = sequential.by_their_statistics(test, trial, self.plans(trial))
        return sequential.fit(test, trial, plans, power, trial.rows)

    def _exact(self, test: dk.Test, trial: Trial) -> exact_design.ExactDesign:
        power = trial.target if self.design_power is None else self.design_power
        return exact_design.ExactDesign(test, trial, self.plans(trial), power)

    def _monitor(self, test: dk.Test, seen: Trial) -> Monitor:
        return (exact_look.ExactMonitor if _is_exact_look(test) else Monitor)(
            test,
            seen,
            self.plans(seen),
            self.design_power,
            self.look,
            self.earlier_looks,
            self.earlier_z,
        )

    def power(self, test: dk.Test, trial: Trial) -> Array:
        if exact_design.applies(test):
            return self._exact(test, trial).power()
        return test.power(trial.seen) if _is_conditional(test) else self._fit(test, trial).power

    def size_factor(self, test: dk.Test, trial: Trial) -> Array | None:
        if _is_conditional(test) or self.design_power is not None:
            return None
        return sequential.inflated(trial, self.plans(trial), trial.target, trial.rows)[1]

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        """A test that is conditional on an interim look needs only the boundaries that remain."""
        if not _is_conditional(test):
            return trial
        trial = trial.but(ended=self.is_final)
        return trial.but(stopping_rule=self._monitor(test, trial))

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        text = "equivalence has no sequential design here. Use fixed, or a one-sided margin."
        yield dk.Notice(trial.alternative == "equivalence", text, "alternative")
        if exact_design.applies(test):
            yield from exact_design.errors(test, trial)
        yield from timing_errors(self.timing, self.looks)
        unfit = False
        for notice in rule_errors(self, trial):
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
        yield dk.Notice(self.is_final and trial.solved != "power", text, "look")
        if self.earlier_z and len(self.earlier_z) != len(self.earlier_looks or ()):
            yield dk.Notice(True, "give one z for each of earlier_looks.", "earlier_z")
            return
        own = dk.abilities(test).errors(test, trial.seen) or ()
        if not unfit and not any(np.all(notice.where) for notice in own):
            yield from self._monitor(test, trial.seen).errors()

    def _undated(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        if np.isnan(trial.size).all():
            return
        timing = sequential.timing_table(self.plans(trial), trial.rows)
        dated = ask(test, Dated.look_dates, trial, timing)
        dates = timing if dated is None else dated["time_at_look"]
        text = (
            "the first look would come before the test can be done, as nobody is followed long "
            "enough by then. Give a later one in timing."
        )
        undated = np.isnan(dates[0]) & ~np.isnan(np.fmax.reduce(dates))
        if undated.any():  # while the unknown is still open, no look has a date
            known = np.isfinite(sequential.information(test, trial.seen))
            yield dk.Notice(undated & known, text, "timing")

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        text = "This design has one analysis, so it has no interim look."
        remedy = "The count includes the final analysis: for one interim look, write looks: 2."
        yield dk.Notice(self.look_count == 1, text, kind="check", remedy=remedy)
        yield from self._level_warnings(test, trial)
        refits = self.futility in SPENDING and self.design_power is None
        if _is_conditional(test):
            text = "The futility boundary is ignored here."
            remedy = "To count it, add the study's design_power."
            yield dk.Notice(refits, text, kind="assumption", remedy=remedy)
            yield from self._monitor(test, trial.seen).warnings()
            return
        text = (
            "The boundaries use normal theory, though the test is a t test: each look's p-value "
            "is compared with the nominal p."
        )
        yield dk.Notice(bool(dk.abilities(test).t_based(test)), text)
        text = (
            "The futility rule was fitted to this scenario's own power, so it changes with the "
            "size and the effect."
        )
        remedy = "To hold it fixed, add the study's design_power."
        yield dk.Notice(refits and trial.target is None, text, kind="assumption", remedy=remedy)
        text = (
            "Each comparison stops by itself, and the control goes on while any treatment does. "
            "The expected size and length are those of one comparison, scaled to all arms, so the "
            "study's own are greater."
        )
        yield dk.Notice((trial.treatments > 1) & (self.look_count > 1), text, kind="assumption")
        if exact_design.applies(test):
            yield from self._exact(test, trial).warnings()
        elif trial.seen.two_sided and hasattr(test, Dated.look_statistics.__name__):
            yield from self._harm_warnings(test, trial)

    def _level_warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        if not (self.efficacy_p or exact_design.applies(test) or _is_exact_look(test)):
            return
        level, alpha = self.outputs(test, trial).get("actual_alpha", np.nan), trial.seen.alpha
        remedy = (
            "Lower them, or leave out the last of efficacy_p"
            if self.efficacy_p
            else "To lower them, give efficacy_p"
        )
        text = (
            "At the computed size, these levels give an actual alpha of {level:.4g}, which is over "
            "the alpha of {alpha:.4g}."
        )
        values = {"level": level, "alpha": alpha}
        yield dk.Notice(
            level > alpha * (1 + 1e-6),
            text,
            "efficacy_p",
            values,
            kind="doubt",
            remedy=f"{remedy}.",
        )

    def _harm_warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        plans = sequential.by_their_statistics(test, trial, self.plans(trial))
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
        if exact_design.applies(test):
            return self._exact(test, trial).outputs()
        return per_look(test, trial, self._fit(test, trial))

    def _sides(self, test: dk.Test, trial: Trial) -> SideWords:
        if _is_conditional(test):
            side = self._monitor(test, trial.seen).side[0]
        else:
            side = sequential.benefit_side(test, trial)
        return SideWords.of(test, trial.seen, float(side), self.better)

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        ((_, plan),), sides = self.plans(trial), self._sides(test, trial)
        if exact_design.applies(test):
            bounds = self._exact(test, trial).groups[0][1]
            return rules_in_words(plan, bounds, sides, None, exact=True)
        if not _is_conditional(test):
            return rules_in_words(plan, self._fit(test, trial).groups[0][1], sides, None)
        at, exact = self._monitor(test, trial.seen).places[0], _is_exact_look(test)
        return rules_in_words(plan, at.bounds, sides, at, self.earlier_z, exact=exact)

    def findings(self, test: dk.Test, trial: Trial, answer: dk.Answer) -> dk.Findings:
        return look_findings.of_looks(test, trial, answer, self._sides(test, trial))

    def simulate(
        self, test: dk.Test, truth: dk.Test, trial: Trial, rng: Generator, runs: int
    ) -> Array | None:
        """Exact looks, or a study from an interim look onward."""
        if exact_design.applies(test):
            return self._exact(test, trial).simulate(truth, rng, runs)
        if not _is_conditional(test):
            return None
        monitor = self._monitor(test, trial.seen)
        if isinstance(monitor, exact_look.ExactMonitor):
            return monitor.simulate(truth, rng, runs)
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
