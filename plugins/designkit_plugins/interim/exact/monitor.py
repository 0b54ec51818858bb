"""An exact binomial test at one of its looks: the decision, and conditional power."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import betaincinv, ndtri

from designkit import Array
from designkit_plugins.common.protocols import Count
from designkit_plugins.interim.exact import inference as exact_inference
from designkit_plugins.interim.exact.count_rule import CountRule, favourable, look_sizes, rejections
from designkit_plugins.interim.exact.design import store_counts
from designkit_plugins.interim.monitoring.decision import decide
from designkit_plugins.interim.monitoring.monitor import Monitor
from designkit_plugins.interim.monitoring.placement import Place
from designkit_plugins.interim.planning.outputs import store_tables
from designkit_plugins.interim.shared.plan import Plan
from designkit_plugins.proportions.binomial import AT_MOST_ALPHA, at_least

_POSTERIOR_POINTS = 96


@attrs.frozen(eq=False, slots=False)
class ExactMonitor(Monitor):
    @property
    def _endpoint(self) -> Any:
        return self.test

    @cached_property
    def count(self) -> Count:
        return self._endpoint.basis.binomial_count(self.trial)

    @cached_property
    def _size(self) -> Array:
        return np.round(self._extent[0]).astype(np.int64)

    @cached_property
    def _seen(self) -> Array:
        """The count so far, toward benefit."""
        count = np.round(self._endpoint.count_so_far(self.trial))
        return favourable(count, self._size, self.side).astype(np.int64)

    @cached_property
    def _null(self) -> Array:
        return favourable(self.count.null_share, 1, self.side)

    @cached_property
    def _tails(self) -> tuple[Array, Array]:
        """The exact p-values of the count so far, for benefit and for harm."""
        size, null = self._size, self._null
        return at_least(self._seen, size, null), at_least(size - self._seen, size, 1 - null)

    @cached_property
    def toward_benefit(self) -> Array:
        """The z of the exact p-value, which crosses a boundary just where the count does."""
        z, harm = (ndtri(np.clip(p / AT_MOST_ALPHA, 1e-300, 1)) for p in self._tails)
        z = -z
        for row, at in self.places.items():
            if at.is_look:
                bound = at.bounds.walk.harm[at.following - 1]
                z[row] = harm[row] if harm[row] <= bound else max(z[row], bound + 1e-9)
        return z

    def _fractions(self, plan: Plan, row: int) -> tuple[float, tuple[float, ...] | None]:
        """A look at its planned count has its planned fraction, and so the design's boundary."""
        final = float(self._flat(self.count.size)[row])
        planned = dict(zip(look_sizes(plan.timing, final).tolist(), plan.timing, strict=True))
        sizes = (int(self._size[row]), *(self.earlier_looks or ()))
        now, *earlier = (planned.get(size, size / final) for size in sizes)
        return now, None if self.earlier_looks is None else tuple(earlier)

    @cached_property
    def _rules(self) -> dict[int, CountRule]:
        found = {}
        for row, at in self.places.items():
            final = self._size[row] if at.is_final else self._flat(self.count.size)[row]
            sizes = look_sizes(at.bounds.plan.timing, final)
            found[row] = CountRule.of(at.bounds, sizes, self._null[row])
        return found

    def _posterior(self, row: int) -> tuple[int, int]:
        """The beta distribution that a flat prior on the share leaves."""
        return self._seen[row] + 1, self._size[row] - self._seen[row] + 1

    def _share_to_come(self, assume: str, row: int) -> float:
        if assume == "planned":
            return float(favourable(self.count.share, 1, self.side)[row])
        return float(
            self._null[row] if assume == "no-effect" else self._seen[row] / self._size[row]
        )

    def conditional_power(self, assume: str) -> Array:
        chance = np.full(self.trial.rows, np.nan)
        for row, at in self.places.items():
            if at.is_final:
                chance[row] = decide(at, self.toward_benefit[row]) == "reject"
                continue
            shares, weights = np.array([self._share_to_come(assume, row)]), np.ones(1)
            if assume == "predictive":
                nodes, weights = np.polynomial.legendre.leggauss(_POSTERIOR_POINTS)
                shares = betaincinv(*self._posterior(row), (nodes + 1) / 2)
            rest = self._rules[row].part(slice(at.following, None))
            start = int(self._seen[row]), int(self._size[row])
            if rest.sizes[0] < start[1] or not np.all((shares >= 0) & (shares <= 1)):
                continue  # a figure may pass through values that are refused
            chances = [rest.stops(x, *start).rejections.sum() for x in shares]
            chance[row] = min(np.average(chances, weights=weights), 1)
        return chance

    def _alpha_spent(self, row: int) -> Array:
        rule = self._rules[row].under_null(binding=self.places[row].bounds.plan.binding)
        return np.cumsum(rule.stops(self._null[row]).rejections)

    def outputs(self) -> dict[str, Array]:
        outputs, size = super().outputs(), self.trial.rows
        for row, rule in self._rules.items():
            spent = self._alpha_spent(row)
            store_counts(
                outputs, {"n_at_look": rule.sizes, **rule.tables(self.side[row])}, row, size
            )
            store_tables(outputs, {"alpha_spent": spent}, np.array([row]), size)
            outputs.setdefault("actual_alpha", np.full(size, np.nan))[row] = spent[-1]
        return outputs

    def _at_a_look(self, row: int, at: Place, plan: Plan) -> dict[str, Any]:
        """Effects are still shares."""
        z, side = float(self.toward_benefit[row]), self.side[row]
        count, size = int(self._seen[row]), int(self._size[row])
        upper, lower = (float(tail[row]) for tail in self._tails)
        # Short of the boundary for harm, a negative z is that of the other tail's p-value.
        is_exact_z = z > 0 or z <= at.bounds.walk.harm[at.following - 1]
        found: dict[str, Any] = {
            "decision": decide(at, z),
            "count_observed": int(favourable(count, size, side)),
            "p_observed": min(2 * upper, 2 * lower, 1.0) if plan.two_sided else upper,
            "repeated": exact_inference.repeated_limits(at, count, size),
            "p_repeated": self._repeated_p(row, at, plan) if is_exact_z else np.nan,
        }
        level = float(self._alpha_spent(row)[-1])
        found |= exact_inference.adjusted(at, self._rules[row], count, z, self._null[row], level)
        for name in ("repeated", "effect"):
            ends = sorted(float(favourable(x, 1, side)) for x in found.pop(name, ()))
            found |= zip((f"{name}_lower", f"{name}_upper"), ends, strict=False)
        if "effect_adjusted" in found:
            found["effect_adjusted"] = float(favourable(found["effect_adjusted"], 1, side))
        return found

    def _effects_at(self, shifts: Array) -> Array:
        return self.count.effect_at(shifts)

    def simulate(self, truth: Any, rng: Generator, runs: int) -> Array | None:
        at = self.places[0]
        if at.is_final:
            return None
        share: Any = self._share_to_come(truth.assume, 0)
        if truth.assume == "predictive":
            share = rng.beta(*self._posterior(0), (runs, 1))
        sizes = self._rules[0].sizes[at.following :]
        added = rng.binomial(np.diff(sizes, prepend=self._size[0]), share, (runs, sizes.size))
        return rejections(at.bounds, self._seen[0] + added.cumsum(axis=1), sizes, self._null[0])
