"""An exact binomial test at one of its looks: the decision, the inference and conditional power.

Counts and proportions are of the outcomes that favour the treatment.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import betaincinv, expit, logit, ndtr, ndtri

import designkit as dk
from designkit import Array
from designkit_plugins.common.protocols import Count
from designkit_plugins.interim.exact.count_rule import (
    CountRule,
    favourable,
    look_sizes,
    rejections,
    size_table,
)
from designkit_plugins.interim.exact.posterior import null_probability, with_implied_levels
from designkit_plugins.interim.monitoring.decision import REJECTIONS, decide, has_ended
from designkit_plugins.interim.monitoring.monitor import Monitor
from designkit_plugins.interim.monitoring.placement import Placement
from designkit_plugins.interim.shared.outputs import Outputs
from designkit_plugins.interim.shared.plan import Plan
from designkit_plugins.proportions.binomial import AT_MOST_ALPHA, at_least

_POSTERIOR_POINTS = 96


class ExactMonitor(Monitor):
    """A monitor that decides by the exact p-value of a binomial count, in place of a z."""

    test: Any  # here it is always the built-in conditional-power test

    @cached_property
    def count(self) -> Count:
        """The endpoint's binomial count at the final size, with its true and null proportions."""
        return self.test.basis.binomial_count(self.trial)

    @cached_property
    def _size(self) -> Array:
        """The number of subjects or events so far."""
        return np.round(self._size_and_information[0]).astype(np.int64)

    @cached_property
    def _favourable_count(self) -> Array:
        """The number of favourable outcomes so far."""
        count = np.round(self.test.count_so_far(self.trial))
        return favourable(count, self._size, self.side).astype(np.int64)

    @cached_property
    def _null_share(self) -> Array:
        """The probability of a favourable outcome under the null hypothesis."""
        return favourable(self.count.null_share, 1, self.side)

    @cached_property
    def _tails(self) -> tuple[Array, Array]:
        """The one-sided exact p-values of the count so far, for benefit and for harm."""
        count, size, null = self._favourable_count, self._size, self._null_share
        return at_least(count, size, null), at_least(size - count, size, 1 - null)

    @cached_property
    def toward_benefit(self) -> Array:
        """The z of the exact p-value, which crosses a boundary exactly when the count does."""
        benefit, harm = (ndtri(np.clip(p / AT_MOST_ALPHA, 1e-300, 1)) for p in self._tails)
        z = -benefit
        for row, placement in self.placements.items():
            if placement.is_look:
                bound = placement.harm_boundary
                z[row] = harm[row] if harm[row] <= bound else max(z[row], bound + 1e-9)
        return z

    def _fractions(self, plan: Plan, row: int) -> tuple[float, tuple[float, ...] | None]:
        """Return the information fraction of this analysis, and those of the earlier looks.

        A look at its planned size keeps its planned fraction, and so the design's boundary.
        """
        final = float(self._column(self.count.size)[row])
        planned = dict(zip(look_sizes(plan.timing, final).tolist(), plan.timing, strict=True))
        sizes = (int(self._size[row]), *(self.keys.earlier_looks or ()))
        now, *earlier = (planned.get(size, size / final) for size in sizes)
        return now, None if self.keys.earlier_looks is None else tuple(earlier)

    def _place(self, plan: Plan, row: int) -> Placement:
        """Return one scenario's position among the looks, with its boundaries.

        Bayesian thresholds are first converted to nominal levels, at the looks' actual sizes.
        """
        placement = super()._place(plan, row)
        if not plan.prior:
            return placement
        sizes = look_sizes(plan.timing, self._column(self.count.size)[row])
        held = self._look_sizes(row, placement)
        interim = min(placement.following, held.size - 1)
        sizes[:interim], sizes[-1] = held[:interim], held[-1]
        plan = with_implied_levels(plan, sizes, self._null_share[row], self.side[row])
        return super()._place(plan, row)

    def _look_sizes(self, row: int, placement: Placement) -> Array:
        """Return one scenario's sizes at the looks, as they were held or are still planned."""
        final = self._size[row] if placement.is_final else self._column(self.count.size)[row]
        return look_sizes(placement.bounds.plan.timing, final)

    @cached_property
    def _rules(self) -> dict[int, CountRule]:
        """Each scenario's boundaries as counts, at the sizes of the looks as they were held."""
        return {
            row: CountRule.of(each.bounds, self._look_sizes(row, each), self._null_share[row])
            for row, each in self.placements.items()
        }

    def _posterior(self, row: int) -> tuple[int, int]:
        """Return the parameters of the beta posterior of the proportion, under a flat prior."""
        return self._favourable_count[row] + 1, self._size[row] - self._favourable_count[row] + 1

    def _future_share(self, assume: str, row: int) -> float:
        """Return the chance of a favourable outcome from here on: planned, null or as observed."""
        if assume == "planned":
            return float(favourable(self.count.share, 1, self.side)[row])
        if assume == "no-effect":
            return float(self._null_share[row])
        return float(self._favourable_count[row] / self._size[row])

    @property
    def _share_varies_by_stage(self) -> bool:
        """Whether the share of events in each group changes as subjects leave the risk set."""
        return hasattr(self.test.basis, "stage_shares") and self.trial.sample.subjects_known

    def _stage_shares(self, effect: Array | None, start: Array) -> Array:
        """Return the probability of a favourable outcome in each stage after the size ``start``."""
        sizes = np.maximum(size_table(self._rules, self.trial.rows), start)
        shares = self.test.basis.stage_shares(self.trial, sizes, effect, start)
        return favourable(shares, 1, self.side)

    def _log_odds_shifts(self, assume: str) -> dict[int, Array]:
        """Return by row how far each remaining stage's log odds are from `_future_share`'s.

        They are zero unless the share of favourable outcomes varies by stage.
        """
        if not self._share_varies_by_stage:
            return {row: np.zeros(1) for row in self.placements}
        if assume == "planned":
            effect, base = None, favourable(self.count.share, 1, self.side)
        elif assume == "no-effect":
            effect, base = self.trial.null, self._null_share
        else:  # the observed share is that of the events so far, at about the observed effect
            so_far = favourable(self._favourable_count, self._size, self.side)
            effect = self.count.effect_at((so_far + 0.5) / (self._size + 1))
            base = self.test.basis.event_share(self.trial, self._size, effect)
            base = favourable(base, 1, self.side)
        drifts = logit(self._stage_shares(effect, self._size)) - logit(base)
        return {
            row: drifts[placement.following : self._rules[row].sizes.size, row]
            for row, placement in self.placements.items()
        }

    def conditional_power(self, assume: str) -> Array:
        """Return exact conditional power in each scenario, under the assumption that is named.

        ``assume`` is planned, trend, no-effect or predictive. At the final look, it is 1 or 0.
        """
        power, drifts = np.full(self.trial.rows, np.nan), self._log_odds_shifts(assume)
        for row, placement in self.placements.items():
            if placement.is_final:
                power[row] = decide(placement, self.toward_benefit[row]) == "reject"
                continue
            shares, weights = np.array([self._future_share(assume, row)]), np.ones(1)
            if assume == "predictive":
                nodes, weights = np.polynomial.legendre.leggauss(_POSTERIOR_POINTS)
                shares = betaincinv(*self._posterior(row), (nodes + 1) / 2)
            rest = self._rules[row].part(slice(placement.following, None))
            start = int(self._favourable_count[row]), int(self._size[row])
            if rest.sizes[0] < start[1] or not np.all((shares >= 0) & (shares <= 1)):
                continue  # a figure may pass through values that are refused
            stages = expit(logit(shares)[:, None] + drifts[row])
            powers = [rest.stops(x, *start).rejections.sum() for x in stages]
            power[row] = min(np.average(powers, weights=weights), 1)
        return power

    def _alpha_spent(self, row: int) -> Array:
        """Return one scenario's cumulative alpha, at the null proportion that the test assumes."""
        binding = self.placements[row].bounds.plan.binding
        return self._rules[row].alpha_spent(self._null_share[row], binding)

    def assumed_alpha(self) -> Array:
        """Return each scenario's exact type I error rate, at a constant null proportion."""
        level = np.full(self.trial.rows, np.nan)
        level[list(self._rules)] = [self._alpha_spent(row)[-1] for row in self._rules]
        return level

    def outputs(self) -> Outputs:
        """Return a monitor's output columns, plus the count boundaries and the exact alpha."""
        outputs = super().outputs()
        null = np.broadcast_to(self._null_share, size_table(self._rules, self.trial.rows).shape)
        if self._share_varies_by_stage:
            null = self._stage_shares(self.trial.null, np.zeros(()))
        for row, rule in self._rules.items():
            binding = self.placements[row].bounds.plan.binding
            spent = rule.alpha_spent(null[: rule.sizes.size, row], binding)
            outputs.store_counts(row, rule.tables(self.side[row]))
            outputs.store_tables(row, {"alpha_spent": spent})
            outputs.store(row, {"actual_alpha": spent[-1]})
        return outputs

    def _look_outputs(self, row: int, placement: Placement, plan: Plan) -> dict[str, Any]:
        """Return one scenario's decision and exact inference, with effects as proportions."""
        z, side = float(self.toward_benefit[row]), self.side[row]
        count, size = int(self._favourable_count[row]), int(self._size[row])
        upper, lower = (float(tail[row]) for tail in self._tails)
        # Short of the boundary for harm, a negative z is that of the other tail's p-value.
        is_exact_z = z > 0 or z <= placement.harm_boundary
        found: dict[str, Any] = {
            "decision": decide(placement, z),
            "count_observed": int(favourable(count, size, side)),
            "p_observed": min(2 * upper, 2 * lower, 1.0) if plan.two_sided else upper,
            "repeated": _repeated_limits(placement, count, size),
            "p_repeated": self._repeated_p(row, placement, plan) if is_exact_z else np.nan,
        }
        if plan.prior:
            null = null_probability(plan, count, size, self._null_share[row], side)
            found["posterior_observed"] = float(1 - null)
        if has_ended(placement, z):
            found |= self._adjusted_inference(row, placement, z)
        for name in ("repeated", "effect"):
            ends = sorted(float(favourable(x, 1, side)) for x in found.pop(name, ()))
            found |= zip((f"{name}_lower", f"{name}_upper"), ends, strict=False)
        if "effect_adjusted" in found:
            found["effect_adjusted"] = float(favourable(found["effect_adjusted"], 1, side))
        return found

    def _adjusted_inference(self, row: int, placement: Placement, z: float) -> dict[str, Any]:
        """Return the p-value, limits and estimate of the proportion, by the stage-wise ordering.

        ``z`` is the normal quantile of the count's exact p-value. The result is empty if no p-value
        would agree with the decision.
        """
        count, null_share = int(self._favourable_count[row]), self._null_share[row]
        plan, decision = placement.bounds.plan, decide(placement, z)
        toward_harm = plan.two_sided and z < 0 and decision != "stop-futility"
        rule = self._rules[row].under_null(binding=plan.binding and not toward_harm)
        held = rule.part(slice(placement.following))

        def upper_tail(share: float, least: int) -> float:
            """Return the probability of an earlier stop for benefit, or at least ``least`` here."""
            ending = held._replace(benefit=np.append(held.benefit[:-1], least))
            return float(ending.stops(share).benefit.sum())

        upper, lower = upper_tail(null_share, count), 1 - upper_tail(null_share, count + 1)
        # The enumeration leaves out very unlikely counts, so it cannot resolve a smaller p-value.
        p = float(np.clip(2 * min(upper, lower) if plan.two_sided else upper, 1e-13, 1))
        alpha, found = plan.tail_alpha * plan.sides, {"p_adjusted": p}
        if (p <= alpha) != (decision in REJECTIONS):
            # Whole counts leave some alpha unspent, or the levels spend too much. The rule then
            # decides at its actual level; where that does not agree either, no p-value would.
            alpha = float(self._alpha_spent(row)[-1]) * (1 + 1e-9)
            if (p <= alpha) != (decision in REJECTIONS):
                return {}
            found["effect_confidence"] = 1 - 2 * alpha / plan.sides

        def share_at(probability: float, *counts: int) -> float:
            """Return the proportion at which these counts have this mean tail probability."""

            def gap(shares: Array, _: Any = None) -> Array:
                tails = [np.mean([upper_tail(x, k) for k in counts]) for x in shares]
                return np.array(tails) - probability

            low, high = gap(np.array([0.0, 1.0]))
            if low >= 0 or high <= 0:
                return 0.0 if low >= 0 else 1.0
            return float(dk.find_root(gap, 0.0, 1.0, tolerance=1e-12))

        tail = alpha / plan.sides
        limits = share_at(tail, count), share_at(1 - tail, count + 1)
        # The estimate counts half the probability of the observed outcome, as a mid-p value does.
        return {**found, "effect": limits, "effect_adjusted": share_at(0.5, count, count + 1)}

    def _effects_at(self, shifts: Array) -> Array:
        """Convert proportions, which `_look_outputs` gives, to values of the effect."""
        return self.count.effect_at(shifts)

    def simulate(self, truth: Any, rng: Generator, runs: int) -> Array | None:
        """Simulate the remaining looks, and return whether each run rejects.

        It returns None at the final look, where nothing is left to simulate.
        """
        placement = self.placements[0]
        if placement.is_final:
            return None
        sizes = self._rules[0].sizes[placement.following :]
        totals = np.append(self._size[0], sizes)
        if self._share_varies_by_stage and truth.assume in ("planned", "no-effect"):
            # A whole trial is drawn, and its events after this analysis are added to those seen.
            drawn = truth.basis
            drawn = drawn if truth.assume == "planned" else dk.with_effect(drawn, self.trial.null)
            counts = drawn.draw_counts(self.trial, totals, rng, runs)
            added = np.diff(favourable(counts, totals, self.side[0]), axis=1)
        else:
            share: Any = self._future_share(truth.assume, 0)
            if truth.assume == "predictive":
                share = rng.beta(*self._posterior(0), (runs, 1))
            share = expit(logit(share) + self._log_odds_shifts(truth.assume)[0])
            added = rng.binomial(np.diff(totals), share, (runs, sizes.size))
        counts = self._favourable_count[0] + added.cumsum(axis=1)
        return rejections(placement.bounds, counts, sizes, self._null_share[0])


def _repeated_limits(placement: Placement, count: int, size: int) -> tuple[float, float]:
    """Return the Clopper-Pearson limits at the look's nominal level, or NaN if it has none."""
    level = float(ndtr(-placement.efficacy_boundary))
    if not level:
        return np.nan, np.nan
    lower = betaincinv(count, size - count + 1, level) if count else 0.0
    upper = 1 - betaincinv(size - count, count + 1, level) if count < size else 1.0
    return float(lower), float(upper)
