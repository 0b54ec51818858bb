"""Interim looks, with stopping for efficacy and futility."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.protocols import Dated, ask
from designkit_plugins.interim.conditional.endpoint import Endpoint
from designkit_plugins.interim.exact.design import ExactDesign, exact_design_errors, is_exact_design
from designkit_plugins.interim.exact.monitor import ExactMonitor
from designkit_plugins.interim.monitoring.decision import rejections
from designkit_plugins.interim.monitoring.monitor import Monitor, Resumable
from designkit_plugins.interim.planning import calendar, clusters, keys, small_looks
from designkit_plugins.interim.planning.outputs import design_outputs
from designkit_plugins.interim.planning.power import (
    Fit,
    fit,
    fit_to_power,
    timing_table,
    with_look_statistics,
)
from designkit_plugins.interim.reporting.findings import SHOWN, sequential_findings
from designkit_plugins.interim.reporting.rules import Rules, SideWords, sequential_words
from designkit_plugins.interim.shared.effects import benefit_side
from designkit_plugins.interim.shared.plan import SPENDING

NOTABLE_HARM = 0.01  # a higher probability of stopping for harm gets a warning


def _is_conditional(test: dk.Test) -> bool:
    """Return whether the test is an interim analysis, and not a trial being planned."""
    return dk.abilities(test).conditional


def _is_exact_look(test: dk.Test) -> bool:
    """Return whether the test is an interim analysis of an exact endpoint."""
    return isinstance(test, Endpoint) and test.is_exact


@attrs.frozen
class GroupSequential(
    keys.LookKeys,
    protocols.ChangesSample,
    protocols.GivesAnswer,
    protocols.DescribedDesign,
    protocols.SimulatedDesign,
):
    """Interim looks, around any test that has an effect and information."""

    name = "group-sequential"
    search_terms = (
        "sequential, interim analysis, O'Brien-Fleming, Pocock, Lan-DeMets, alpha spending",
        "early stopping, adaptive",
        (
            "calendar time, calendar dates, calendar-driven",
            {"test": "log-rank", "median2": 12, "accrual_time": 24, "look_times": [24, 30, 36]},
        ),
        (
            "Bayesian, Bayesian stopping, posterior probability, beta prior",
            {"test": "proportion", "method": "exact", "alternative": "greater", "looks": 3}
            | {"efficacy_posterior": [0.995, 0.995, 0.98]},
        ),
    )
    forms = ("looks", "timing", "looks timing", "look_times", "looks look_times")
    implies: ClassVar = {"look_times": dk.InsteadOf("follow_up", calendar.follow_up)}
    identities = (
        dk.Identity("looks", "timing", len),
        dk.Identity("timing", "looks", lambda count: np.arange(1, count + 1) / count),
    )
    stops_early = True
    shown = SHOWN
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

    better: str | None = None  # receives the scenario's key of this name

    @property
    def _lacks_design_power(self) -> bool:
        """Whether the futility rule spends beta, but `design_power` is not given."""
        return self.futility in SPENDING and self.design_power is None

    def _fit(self, test: dk.Test, trial: Trial) -> Fit:
        """Return the boundaries, drift and inflation of a planned design, by normal theory."""
        power = trial.target if self.design_power is None else self.design_power
        plans = with_look_statistics(test, trial, self.plans(test, trial))
        return fit(test, trial, plans, power)

    def _exact(self, test: dk.Test, trial: Trial) -> ExactDesign:
        """Return the planned design of an exact test, which is computed by enumeration."""
        power = trial.target if self.design_power is None else self.design_power
        return ExactDesign(test, trial, self.plans(test, trial), power)

    def _monitor(self, test: dk.Test, seen: Trial) -> Monitor:
        """Return the monitor that applies this design's boundaries to an interim analysis."""
        kind = ExactMonitor if _is_exact_look(test) else Monitor
        return kind(test, seen, self)

    def power(self, test: dk.Test, trial: Trial) -> Array:
        """Return the power over all looks, or conditional power at an interim analysis."""
        if is_exact_design(test):
            return self._exact(test, trial).power()
        return test.power(trial.seen) if _is_conditional(test) else self._fit(test, trial).power

    def size_factor(self, test: dk.Test, trial: Trial) -> Array | None:
        """Return the inflation over the fixed size, which the size search uses as its start.

        It is None at an interim analysis, and where `design_power` is given.
        """
        if _is_conditional(test) or self.design_power is not None:
            return None
        return fit_to_power(trial, self.plans(test, trial), trial.target)[1]

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        """Return the trial as the test sees it: at an interim analysis, with a stopping rule."""
        if not _is_conditional(test):
            return trial
        trial = trial.but(ended=self.is_final)
        return trial.but(stopping_rule=self._monitor(test, trial))

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Yield errors for invalid timing or rules, and for keys that do not suit the test."""
        text = "equivalence has no sequential design here. Use fixed, or a one-sided margin."
        yield dk.Notice(trial.alternative == "equivalence", text, "alternative")
        if is_exact_design(test):
            yield from exact_design_errors(test, trial)
        elif self.efficacy_posterior and not _is_exact_look(test):
            text = (
                "this is for an exact count: proportion with "
                "{spec method: exact|the exact method}, or log-rank with "
                "{spec method: binomial|the binomial method}. For another test, give nominal "
                "levels as efficacy_p."
            )
            yield dk.Notice(True, text, "efficacy_posterior")
        yield from keys.timing_errors(self.timing, self.looks)
        if self.look_times:
            yield from calendar.errors(test, trial, self.look_times, self.looks)
        rules_are_valid = True
        for notice in keys.rule_errors(self, test, trial):
            rules_are_valid = rules_are_valid and not np.count_nonzero(notice.where)
            yield notice
        if _is_conditional(test):
            yield from self._interim_errors(test, trial, rules_are_valid)
            return
        for key, value in (("look", self.look), ("earlier_looks", self.earlier_looks)):
            text = (
                "this is for an interim analysis, "
                "{spec with test: conditional-power|and not for a plan}. Drop it."
            )
            yield dk.Notice(value is not None, text, key)
        if self.efficacy_posterior and rules_are_valid and is_exact_design(test):
            yield from self._exact(test, trial).posterior_errors()
        by_fractions = rules_are_valid and not self.look_times
        if by_fractions and trial.events is None and hasattr(test, Dated.look_dates.__name__):
            yield from keys.early_look_errors(test, trial, self)
        if by_fractions and small_looks.has_t_test(test, trial):
            timing = timing_table(self.plans(test, trial), trial.rows)
            yield from small_looks.errors(test, trial, timing)

    def _interim_errors(
        self, test: dk.Test, trial: Trial, rules_are_valid: bool
    ) -> Iterator[dk.Notice]:
        """Yield the errors of an interim analysis under this design.

        They are binding futility without `design_power`, a target at the final look, an `earlier_z`
        of the wrong length, and an analysis that does not fit the plan.
        """
        text = "binding boundaries depend on the study's own power. Add design_power."
        yield dk.Notice(self.binding and self._lacks_design_power, text, "binding")
        text = "at the final analysis nothing is left to solve for. Drop the target power."
        yield dk.Notice(self.is_final and trial.solved != "power", text, "look")
        if self.earlier_z and len(self.earlier_z) != len(self.earlier_looks or ()):
            yield dk.Notice(True, "give one z for each of earlier_looks.", "earlier_z")
            return
        test_errors = dk.abilities(test).errors(test, trial.seen) or ()
        if rules_are_valid and not any(np.all(notice.where) for notice in test_errors):
            yield from self._monitor(test, trial.seen).errors()

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Yield the design's warnings, and the monitor's at an interim analysis.

        They are for a single analysis, an actual alpha that is too high, beta spending without
        `design_power`, several arms, likely stops for harm, and poor normal theory at small looks.
        """
        text = "This design has one analysis, so it has no interim look."
        remedy = "The count includes the final analysis: for one interim look, {write looks: 2}."
        yield dk.Notice(self.look_count == 1, text, kind="check", remedy=remedy)
        yield from self._level_warnings(test, trial)
        refits = self._lacks_design_power
        if _is_conditional(test):
            text = "The futility boundary is ignored here."
            remedy = "To count it, add the study's {key_label design_power}."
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
        remedy = "To hold it fixed, add the study's {key_label design_power}."
        yield dk.Notice(refits and trial.target is None, text, kind="assumption", remedy=remedy)
        text = (
            "Each comparison stops by itself, and the control goes on while any treatment does. "
            "The expected size and length are those of one comparison, scaled to all arms, so the "
            "study's own are greater."
        )
        yield dk.Notice((trial.treatments > 1) & (self.look_count > 1), text, kind="assumption")
        if is_exact_design(test):
            yield from self._exact(test, trial).warnings()
        elif trial.seen.two_sided and hasattr(test, Dated.look_statistics.__name__):
            yield from self._harm_warnings(test, trial)
        if doubt := getattr(test, "level_doubt_with_looks", None):
            yield doubt(trial.seen, *self._efficacy_tables(test, trial))
        if trial.seen.sample.is_clustered:
            yield from clusters.level_doubts(test, trial, *self._efficacy_tables(test, trial))
        if small_looks.has_t_test(test, trial) and not is_exact_design(test):
            timing, efficacy, _ = self._efficacy_tables(test, trial)
            drift = self._fit(test, trial).drift
            yield small_looks.stopping_doubt(test, trial, timing, efficacy, drift)

    def _efficacy_tables(self, test: dk.Test, trial: Trial) -> Array:
        """Return each look's timing, efficacy boundary and added alpha, as (looks, scenarios)."""
        tables = np.zeros((3, *timing_table(self.plans(test, trial), trial.rows).shape))
        for rows, bounds in self._fit(test, trial).groups:
            columns = bounds.plan.shares, bounds.efficacy, np.diff(bounds.alpha_spent, prepend=0)
            tables[:, : bounds.efficacy.size, rows] = np.array(columns)[..., None]
        return tables

    def _level_warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where given levels or exact boundaries have a type I error rate above alpha."""
        if not (self.efficacy_p or is_exact_design(test) or _is_exact_look(test)):
            return
        level, alpha = self.outputs(test, trial).get("actual_alpha", np.nan), trial.seen.alpha
        exceeds = level > alpha * (1 + 1e-6)
        counted: Any = test.basis if isinstance(test, Endpoint) else test
        if is_exact_design(counted) and hasattr(counted, "exact_level_doubt"):
            is_look = _is_exact_look(test)
            exact: Any = self._monitor(test, trial.seen) if is_look else self._exact(test, trial)
            assumed = exact.assumed_alpha()
            yield counted.exact_level_doubt(trial.seen, level, level > assumed * (1 + 1e-6))
            exceeds = exceeds & (assumed > alpha * (1 + 1e-6))
        key, remedy = "efficacy_p", "To lower them, give {key efficacy_p}."
        if self.efficacy_p:
            remedy = "Lower them, or leave out the last of {key efficacy_p}."
        if self.efficacy_posterior:
            key, remedy = "efficacy_posterior", "Raise the thresholds in {key efficacy_posterior}."
        text = (
            f"At this size, these {'thresholds' if self.efficacy_posterior else 'levels'} give an "
            "actual alpha of {level:.4g}, which is over the alpha of {alpha:.4g}."
        )
        values = {"level": level, "alpha": alpha}
        yield dk.Notice(exceeds, text, key, values, kind="doubt", remedy=remedy)

    def _harm_warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Yield warnings where the effect changes side over time, so a stop for harm is likely."""
        plans = with_look_statistics(test, trial, self.plans(test, trial))
        if not any(plan.changes_side for _, plan in plans):
            return
        found = self._fit(test, trial)
        harm = found.harm
        text = (
            "The effect changes side over time, so the study has a chance of {harm:.3f} of "
            "stopping for harm. That is not counted as power."
        )
        yield dk.Notice(harm > NOTABLE_HARM, text, values={"harm": harm})
        text = (
            "{Key design_power} was not used: stops for harm keep it out of reach, so the "
            "futility rule was fitted to this scenario's own power."
        )
        unreached = np.isnan(found.inflation) & (harm > NOTABLE_HARM)
        yield dk.Notice(unreached & (self.design_power is not None), text, kind="unused")

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, Array]:
        """Return the output columns of a planned design, or of an interim decision."""
        if _is_conditional(test):
            return self._monitor(test, trial.seen).outputs()
        if is_exact_design(test):
            return self._exact(test, trial).outputs()
        return design_outputs(test, trial, self._fit(test, trial), self.look_times)

    def keys_for_output(
        self, test: dk.Test, trial: Trial, output: str, values: list[float]
    ) -> dict[str, Any]:
        """Return the keys that would give a stated output, such as ``z_efficacy``, these values.

        An audit uses them to judge stated boundaries. A value of None drops that key. There are
        none for other outputs, exact designs or interim analyses.
        """
        if _is_conditional(test) or is_exact_design(test):
            return {}
        z = np.array(values)
        if output.startswith("p_"):
            z = -ndtri(z / (2 if trial.two_sided and output == "p_efficacy" else 1))
        if output in ("z_efficacy", "p_efficacy"):
            others = ("efficacy", "efficacy_parameter", "alpha_spending")
            levels = keys.written_sides(trial) * ndtr(-np.abs(z))
            return dict.fromkeys(others) | {"efficacy_p": levels.tolist()}
        if output in ("z_futility", "p_futility"):
            others = ("futility", "futility_parameter", "futility_cp")
            return dict.fromkeys((*others, "design_power")) | {"futility_z": z.tolist()}
        return {}

    def _rules(self, test: dk.Test, trial: Trial) -> Rules:
        """Return the plan and the boundaries of one scenario, with the words for each side."""
        ((_, plan),) = self.plans(test, trial)
        if _is_conditional(test):
            monitor = self._monitor(test, trial.seen)
            bounds, side = monitor.placements[0].bounds, monitor.side[0]
        else:
            design = self._exact(test, trial) if is_exact_design(test) else self._fit(test, trial)
            bounds, side = design.groups[0][1], benefit_side(test, trial)
        return Rules(plan, bounds, SideWords.of(test, trial.seen, float(side), self.better))

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        """Return the design's name and method, and the level of a Bayesian rule."""
        rules, planned = self._rules(test, trial), not _is_conditional(test)
        exact = is_exact_design(test) or _is_exact_look(test)
        words = sequential_words(
            rules, list(dk.abilities(type(self)).parameters), exact=exact, planned=planned
        )
        if not rules.plan.prior:
            return words
        level = 100 * self.outputs(test, trial)["actual_alpha"].item()
        text = (
            "The decisions follow posterior probabilities, and their thresholds give a one-sided "
            f"type I error rate of {level:.3g}%."
        )
        return attrs.evolve(words, level=text)

    def findings(self, test: dk.Test, trial: Trial, answer: dk.Answer) -> dk.Findings:
        """Return the report's sentences and tables on the boundaries, or on a look's decision."""
        """Return the stopping rules as sentences, a table and a chart, and any decision."""
        return sequential_findings(test, trial, answer, self._rules(test, trial), self)

    def simulate(
        self, test: dk.Test, truth: dk.Test, trial: Trial, rng: Generator, runs: int
    ) -> Array | None:
        """Return whether each simulated run rejects, for exact looks or from an interim analysis.

        It returns None for other designs, which `simulate_stopping` handles.
        """
        if is_exact_design(test):
            return self._exact(test, trial).simulate(truth, rng, runs)
        if not _is_conditional(test):
            return None
        monitor = self._monitor(test, trial.seen)
        if isinstance(monitor, ExactMonitor):
            return monitor.simulate(truth, rng, runs)
        placement = monitor.placements[0]
        if placement.is_final:
            return None
        later = np.array(placement.bounds.plan.timing[placement.following :])
        z = ask(truth, Resumable.simulate_onward, trial.seen, later, rng, runs)
        return None if z is None else rejections(placement.bounds, monitor.side * z)

    def simulate_stopping(
        self, test: dk.Test, trial: Trial, z_at: Callable[[Array], Array]
    ) -> Array:
        """Return whether each simulated trial rejects, given its z at any fractions by ``z_at``.

        With `look_times`, they are fractions of the study's duration.
        """
        bounds = self._fit(test, trial).groups[0][1].as_simulated(under_null=trial.under_null)
        shares = np.array(self.look_times or bounds.plan.shares)
        z = z_at(shares / shares[-1]) * benefit_side(test, trial)
        return rejections(bounds, z, harm_counts=trial.under_null or not bounds.plan.changes_side)


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [GroupSequential]
