"""The power and the outputs of a planned design whose looks are exact binomial tests."""

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.protocols import Count, Dated, ExactlyCounted, ask
from designkit_plugins.interim.exact.count_rule import (
    CountRule,
    favourable,
    look_sizes,
    rejections,
    size_table,
)
from designkit_plugins.interim.exact.posterior import null_probability, with_implied_levels
from designkit_plugins.interim.planning.outputs import expectations, stop_tables
from designkit_plugins.interim.planning.power import Groups, group_boundaries, timing_table
from designkit_plugins.interim.shared.boundaries import Boundaries, boundaries, boundaries_for_drift
from designkit_plugins.interim.shared.effects import benefit_side, effect_of
from designkit_plugins.interim.shared.outputs import Outputs
from designkit_plugins.interim.shared.plan import Plan, PlanRows

LARGEST = 50_000  # past this, a search by enumeration takes many seconds


def is_exact_design(test: dk.Test) -> bool:
    """Return whether the test is exact, so that its looks must be enumerated."""
    return bool(dk.abilities(test).sawtoothed(test))


def exact_design_errors(test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
    """Yield errors where an exact test cannot have interim looks.

    It must be a binomial count with a signed effect, in no other design that changes the sample,
    and with a size of at most `LARGEST`.
    """
    seen, methods = trial.seen, dk.abilities(test).methods
    key = "method" if methods else "design"
    count = ask(test, ExactlyCounted.binomial_count, seen)
    text = (
        "an exact method counts independent subjects at one analysis, so group-sequential cannot "
        "use it."
    )
    yield dk.Notice(count is None, text, key, instead=methods)
    if count is None:
        return
    text = "exact looks need the side of the effect. Give the true proportion{spec , as p|}."
    yield dk.Notice(effect_of(test).unsigned, text, "deviation")
    text = "exact looks are enumerated for one count, so they stack with no other design."
    changed = (seen.treatments > 1) | (np.abs(seen.variance_factor - 1) > 1e-12)
    yield dk.Notice(changed, text, key, instead=methods)
    text = f"exact looks stop at a size of {LARGEST:,}, where normal theory is close."
    yield dk.Notice(count.size > LARGEST, text, key, instead=methods)


@attrs.frozen(eq=False, slots=False)
class ExactDesign:
    """A group-sequential design of exact binomial tests, in each scenario of a trial."""

    test: dk.Test
    trial: Trial
    plans: list[PlanRows]
    design_power: Array | None  # for beta spending; None uses each scenario's own power

    def _column(self, value: Numbers) -> Array:
        """Broadcast a value to a column with one element for each scenario."""
        return np.broadcast_to(value, self.trial.rows)

    @cached_property
    def _count(self) -> Count:
        """The test's binomial count: its size, and its true and null proportions."""
        count = ask(self.test, ExactlyCounted.binomial_count, self.trial.seen)
        assert count is not None, "a test without it is refused"
        return count

    @cached_property
    def _side(self) -> Array:
        """+1 in each scenario where a high count shows benefit, and -1 where a low one does."""
        return self._column(benefit_side(self.test, self.trial))

    @cached_property
    def _shares(self) -> Array:
        """Two rows: the null and the true probability of a favourable outcome."""
        count = self._count
        return np.stack([favourable(x, 1, self._side) for x in (count.null_share, count.share)])

    @cached_property
    def _drift(self) -> Array:
        """The approximate mean of the final z, on the arcsine scale."""
        null, true = np.arcsin(np.sqrt(self._shares))
        return 2 * (true - null) * np.sqrt(self._count.size)

    @cached_property
    def groups(self) -> Groups:
        """Groups of scenarios with their z boundaries, which set each look's nominal level."""
        plans = [each for rows, plan in self.plans for each in self._with_levels(rows, plan)]
        if self.design_power is None:
            return group_boundaries(plans, boundaries_for_drift, np.nan_to_num(self._drift))
        return group_boundaries(plans, boundaries, self._column(self.design_power))

    def _with_levels(self, rows: Array, plan: Plan) -> Iterator[PlanRows]:
        """Yield these rows with their plan; for Bayesian thresholds, a plan for each row.

        Each of those has the nominal levels that the thresholds imply at that row's sizes.
        """
        if not plan.prior:
            yield rows, plan
            return
        for row in rows.tolist():
            sizes = look_sizes(plan.timing, self._column(self._count.size)[row])
            own = with_implied_levels(plan, sizes, self._shares[0, row], self._side[row])
            yield np.array([row]), own if np.isfinite(self._drift[row]) else plan

    @cached_property
    def _rules(self) -> list[tuple[int, Boundaries, CountRule]]:
        """The row, z boundaries and count boundaries of each enumerable scenario."""
        size = self._column(self._count.size)
        usable, found = (size <= LARGEST) & np.isfinite(self._drift), []
        for every, bounds in self.groups:
            rows = every[usable[every]]
            sizes = look_sizes(bounds.plan.timing, size[rows])
            rule = CountRule.of(bounds, sizes, self._shares[0, rows])
            found += [(row, bounds, rule.part(k)) for k, row in enumerate(rows.tolist())]
        return found

    def _stage_shares(self, *, null: bool) -> dict[int, Numbers]:
        """Return by row the probability of a favourable outcome, under the null or the effect.

        It is an array by stage if the test says that it changes during the trial.
        """
        rules, trial = {row: rule for row, _, rule in self._rules}, self.trial.seen
        by_stage = getattr(self.test, "stage_shares", None)
        if by_stage is None:
            constant = self._shares[0 if null else 1]
            return {row: constant[row] for row in rules}
        shares = by_stage(trial, size_table(rules, trial.rows), trial.null if null else None)
        shares = favourable(shares, 1, self._side)
        return {row: shares[: rule.sizes.size, row] for row, rule in rules.items()}

    def assumed_alpha(self) -> Array:
        """Return each scenario's exact type I error rate, at a constant null proportion.

        The boundaries assume that proportion, though the true one may change by stage.
        """
        level = np.full(self.trial.rows, np.nan)
        for row, bounds, rule in self._rules:
            level[row] = rule.alpha_spent(self._shares[0, row], bounds.plan.binding)[-1]
        return level

    def power(self) -> Array:
        """Return the power in each scenario, by enumeration of the counts.

        A size above `LARGEST` gets the normal approximation.
        """
        power, large = np.full(self.trial.rows, np.nan), self._column(self._count.size > LARGEST)
        # Such a size is refused, but a search may pass through it.
        if large.any():
            for rows, bounds in self.groups:
                power[rows] = bounds.power(self._drift[rows])
        shares = self._stage_shares(null=False)
        for row, _, rule in self._rules:
            power[row] = min(rule.stops(shares[row]).rejections.sum(), 1)
        return power

    def posterior_errors(self) -> Iterator[dk.Notice]:
        """Refuse Bayesian thresholds that the prior alone passes, and looks with no new data.

        The flat prior is allowed at a given size, where the actual alpha shows what it does.
        """
        rows = self.trial.rows
        chance, least, empty = np.zeros(rows), np.ones(rows), np.zeros(rows, dtype=bool)
        for own, plan in self.plans:
            sizes = look_sizes(plan.timing, self._column(self._count.size)[own])
            empty[own] = (np.diff(sizes, prepend=0) < 1).any(axis=-1)
            is_solved = np.isnan(sizes).any()
            least[own] = ndtr(min(plan.efficacy_values))
            for row in own.tolist() if plan.prior != (1, 1) or is_solved else ():
                null = null_probability(plan, 0, 0, self._shares[0, row], self._side[row])
                chance[row] = 1 - null
        text = (
            "the prior alone gives the alternative a probability of {chance:.4f}, which passes the "
            "threshold of {least:.6g} without any data. Give a prior that is nearer to the null "
            "value, or raise efficacy_posterior."
        )
        figures = {"chance": chance, "least": least}
        yield dk.Notice(chance > least + 1e-12, text, "prior_counts", figures)
        text = (
            "at this size, some look has no new data. Use fewer looks, or give a larger size; "
            "higher thresholds also make a solved size larger."
        )
        yield dk.Notice(empty, text, "looks")

    def warnings(self) -> Iterator[dk.Notice]:
        """Yield warnings for looks that add no data, or at which no count can reject."""
        no_new_data, cannot_reject = np.zeros((2, self.trial.rows), dtype=bool)
        for row, bounds, rule in self._rules:
            no_new_data[row] = np.diff(rule.sizes, prepend=0).min() < 1
            has_rule = np.isfinite(bounds.efficacy) | bool(bounds.plan.prior)
            unreachable = (rule.benefit > rule.sizes) & has_rule
            cannot_reject[row] = np.delete(unreachable, bounds.plan.no_efficacy).any()
        text = "At this size, some look has no more data than the one before it."
        yield dk.Notice(no_new_data, text, kind="check", remedy="Use fewer looks.")
        text = "At some look, no count is extreme enough for its level, so it cannot reject there."
        yield dk.Notice(cannot_reject, text)

    def outputs(self) -> dict[str, Array]:
        """Return the output columns: tables by look, the actual alpha and expected sizes."""
        rules, outputs = self._rules, Outputs(self.trial.rows)
        shares = self._stage_shares(null=True), self._stage_shares(null=False)
        # As (looks, scenarios): the share of the size, and that of the count at each boundary.
        shape = timing_table(self.plans, self.trial.rows).shape
        timing, efficacy, futility = np.full((3, *shape), np.nan)
        for row, _, rule in rules:
            counts, looks = rule.tables(self._side[row]), rule.sizes.size
            timing[:looks, row] = rule.sizes / rule.sizes[-1]
            efficacy[:looks, row] = counts["count_efficacy"] / rule.sizes
            futility[: looks - 1, row] = counts["count_futility"] / rule.sizes[:-1]
        dates = ask(self.test, Dated.look_dates, self.trial, timing)
        by_look = {**(dates or {}), "effect_efficacy": self._count.effect_at(efficacy)}
        futility = self._count.effect_at(futility)
        for row, bounds, rule in rules:
            counts, looks = rule.tables(self._side[row]), rule.sizes.size
            tables = bounds.tables() | {key: each[:looks, row] for key, each in by_look.items()}
            if "z_futility" in tables:
                tables["effect_futility"] = futility[: looks - 1, row]
            tables["alpha_spent"] = rule.alpha_spent(shares[0][row], bounds.plan.binding)
            null, alternative = (rule.stops(each[row]) for each in shares)
            outputs.store(row, {"actual_alpha": tables["alpha_spent"][-1]})
            outputs.store(row, expectations(counts | tables, null, alternative))
            outputs.store_counts(row, counts)
            outputs.store_tables(row, tables | stop_tables(null, alternative, bounds.plan))
        return outputs

    def simulate(self, truth: dk.Test, rng: Generator, runs: int) -> Array | None:
        """Return whether each simulated trial rejects, or None if the test cannot draw counts."""
        ((_, bounds, rule),) = self._rules
        counts = ask(truth, ExactlyCounted.draw_counts, self.trial.seen, rule.sizes, rng, runs)
        if counts is None:
            return None
        turned = favourable(counts, rule.sizes, self._side[0])
        bounds = bounds.as_simulated(under_null=self.trial.under_null)
        return rejections(bounds, turned, rule.sizes, self._shares[0, 0])
