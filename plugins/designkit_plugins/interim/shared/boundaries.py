"""Group-sequential boundaries, from spending functions or classical shapes."""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

import designkit as dk
from designkit import Array
from designkit_plugins.interim.shared.crossing import Stage, Stops, Walk
from designkit_plugins.interim.shared.plan import (
    BY_TREND,
    GIVEN,
    NOMINAL,
    OWN_SPENDING,
    SHAPES,
    SPENDING,
    Plan,
)

# (look, the stage before it, alpha spent so far) -> the efficacy boundary
_Rule: TypeAlias = Callable[[int, Stage, float], float]


class _Pass(NamedTuple):
    efficacy: Array
    futility: Array
    alphas: list[float]  # spent by each look, on the side of benefit
    beta: float
    stages: list[Stage]

    def of(self, plan: Plan, drift: float = np.nan) -> "Boundaries":
        return Boundaries(plan, self.efficacy, self.futility, self.stages, self.alphas, drift)

    @property
    def alpha(self) -> float:
        return self.alphas[-1]


@attrs.frozen(eq=False, slots=False)
class Boundaries:
    plan: Plan
    efficacy: Array
    futility: Array  # for each look before the last; -inf without a futility rule
    stages: Sequence[Stage]
    alphas: Sequence[float]
    fitted_drift: float  # that for which beta was spent
    _drifts: dict[float, float] = attrs.field(factory=dict, init=False)

    @cached_property
    def walk(self) -> Walk:
        harm = -self.efficacy if self.plan.two_sided else np.full(self.efficacy.size, -np.inf)
        return Walk(self.plan.timing, self.efficacy, harm, self.futility, self.stages)

    def stops(self, drift: Array) -> Stops:
        if not self.plan.means:
            return self.walk.stops(drift)
        shifts, walk = np.outer(drift, self.plan.means), self.walk
        walks = (
            Walk(walk.timing, walk.benefit - x, walk.harm - x, self.futility - x[:-1])
            for x in shifts
        )
        return Stops(*np.concatenate([each.stops(0.0) for each in walks], axis=1))

    def power(self, drift: Array) -> Array:
        if not self.plan.means:
            return self.walk.power(drift)
        stops = self.stops(drift)
        successes = stops.benefit if self.plan.changes_side else stops.rejections
        return np.minimum(successes.sum(axis=1), 1)

    @cached_property
    def alpha_spent(self) -> Array:
        """Cumulative. Futility that does not bind is ignored, as the boundaries ignore it."""
        if self.plan.binding:
            return np.cumsum(self.walk.stops(0.0).rejections[0])
        return np.array(boundaries(self.plan.without_futility).alphas) * self.plan.sides

    @property
    def actual_alpha(self) -> float:
        """A last boundary that is set to keep alpha passes it only by rounding error."""
        plan, spent = self.plan, float(self.alpha_spent[-1])
        return spent if plan.sets_own_level else min(spent, plan.tail_alpha * plan.sides)

    def drift_for(self, power: Array) -> Array:
        """The drift that gives each power."""
        if power.size == 1 or (power == power[0]).all():
            return np.full(power.size, self._drift_for_one(float(power[0])))
        wanted, back = np.unique(power, return_inverse=True)
        new = np.array([each for each in wanted.tolist() if each not in self._drifts])
        if new.size:
            goal = ndtri(new)

            def gap(drift: Array, rows: Array) -> Array:
                return ndtri(np.clip(self.power(drift), 1e-300, 1 - 1e-16)) - goal[rows]

            found = dk.find_root(gap, np.zeros(new.size), 2 * np.abs(goal) + 16, tolerance=1e-12)
            self._drifts.update(zip(new.tolist(), found.tolist(), strict=True))
        return np.array([self._drifts[each] for each in wanted.tolist()])[back]

    def _drift_for_one(self, power: float) -> float:
        if power not in self._drifts:
            goal, guess = float(ndtri(power)), self.fitted_drift

            def gap(drift: float) -> float:
                return _probit(self.power(np.array([drift]))[0]) - goal

            guess = goal - float(ndtri(self.plan.tail_alpha)) if np.isnan(guess) else guess
            self._drifts[power] = root_near(gap, guess, 1.0, (0.0, 2 * abs(goal) + 16), 1e-10)
        return self._drifts[power]


def _probit(chance: float) -> float:
    return float(ndtri(min(max(chance, 1e-300), 1 - 1e-16)))


def root_near(
    function: Callable[[float], float],
    x: float,
    slope: float,
    ends: tuple[float, float],
    tolerance: float = 1e-10,
) -> float:
    """By secants from a guess, as these functions are almost straight; else between the ends."""
    value = function(x)
    last: tuple[float, float] | None = None
    for _ in range(8):
        if abs(value) <= tolerance:
            return x
        step = -value / slope
        if not ends[0] < x + step < ends[1]:
            break
        x, before, value = x + step, value, function(x + step)
        secant = (value - before) / step
        # From three points on, the slope of their parabola, halfway to the root.
        bend = (secant - last[0]) / (step + last[1]) if last else 0.0
        if not secant or not (slope := secant + bend * (step - value / secant)):
            break
        last = secant, step
    return _scalar_root(function, *ends)


def _scalar_root(function: Callable[[float], float], low: float, high: float) -> float:
    return float(dk.find_root(lambda x, _: np.array([function(x[0])]), low, high, tolerance=1e-10))


def _log_rest(log_due: float, spent: float) -> float:
    """The logarithm of what is due by now, less what is spent."""
    share = math.exp(min(math.log(spent) - log_due, 0)) if spent > 0 else 0.0
    return float(log_due + math.log1p(-min(share, 1 - 1e-15)))


def _pass(
    plan: Plan,
    rule: _Rule,
    drift: float = 0.0,
    beta: float | None = None,
    *,
    under_null: bool = True,
) -> _Pass:
    """Walk through the looks, setting each boundary from the error that is due."""
    timing, count = plan.timing, len(plan.timing)
    efficacy, futility = np.empty(count), np.full(count, -np.inf)
    due = (
        None
        if beta is None
        else SPENDING[plan.futility](np.array(plan.shares), beta, plan.futility_parameter)
    )
    stage, alpha_spent, beta_spent = Stage(), 0.0, 0.0
    # One stage serves every even drift. Uneven means need a second, of z less its mean.
    centred, shifts = stage, [drift * mean for mean in plan.means or (0.0,) * count]
    drift = 0.0 if plan.means else drift
    stages, alphas = [], []
    for look, time in enumerate(timing):
        stages.append(stage)
        high = np.inf if look in plan.no_efficacy else rule(look, stage, alpha_spent)
        high = efficacy[look] = max(high, 0.0 if plan.two_sided else -9.0)
        low = -high if plan.two_sided else -np.inf
        if under_null:
            alpha_spent += stage.beyond(time, high, 0.0, 1)
            alphas.append(alpha_spent)
        if look in plan.no_futility:
            beta_spent += centred.beyond(time, low - shifts[look], drift, -1)  # stops for harm
        elif due is not None:
            wanted = high
            if look < count - 1:
                wanted = shifts[look] + centred.bound_for(
                    time, _log_rest(due[look], beta_spent), drift, -1
                )
            low = futility[look] = min(max(wanted, low), high)
            if low == wanted < high:
                beta_spent = math.exp(due[look])
            else:
                beta_spent += centred.beyond(time, low - shifts[look], drift, -1)
        elif look < len(plan.futility_values):
            low = futility[look] = min(max(plan.futility_values[look], low), high)
        if look < count - 1:
            shift, following = shifts[look], timing[look + 1]
            stage = stage.after(time, low, high, following)
            centred = (
                centred.after(time, low - shift, high - shift, following) if plan.means else stage
            )
    return _Pass(efficacy, futility[:-1], alphas, beta_spent, stages)


def _alpha_due(plan: Plan) -> Array:
    """The logarithm of one side's alpha that is due by each look."""
    if plan.efficacy == OWN_SPENDING:
        return np.log(np.maximum(plan.efficacy_values, 1e-300) * plan.tail_alpha)
    return SPENDING[plan.efficacy](np.array(plan.shares), plan.tail_alpha, plan.efficacy_parameter)


def _early_boundaries(plan: Plan) -> tuple[float, ...]:
    """Those that are numbers from the start. They include the last, if that is one too."""
    if plan.efficacy in (GIVEN, NOMINAL):
        return plan.efficacy_values
    early = np.inf if plan.efficacy == "none" else plan.efficacy_parameter
    return (early,) * (len(plan.timing) - 1)


def _keeping_alpha(plan: Plan, drift: float = 0.0, beta: float | None = None) -> _Pass:
    """The pass whose efficacy boundaries spend alpha exactly; any futility rule binds."""
    timing, alpha = np.array(plan.timing), plan.tail_alpha
    if plan.efficacy in (*SPENDING, OWN_SPENDING):
        due = _alpha_due(plan)

        def spending(look: int, stage: Stage, spent: float) -> float:
            return stage.bound_for(timing[look], _log_rest(due[look], spent), 0.0, 1)

        return _pass(plan, spending, drift, beta)
    if plan.efficacy in ("haybittle-peto", "none", GIVEN, NOMINAL):
        values = _early_boundaries(plan)

        def last_adjusted(look: int, stage: Stage, spent: float) -> float:
            if look < len(values):
                return values[look]
            return stage.bound_for(1.0, _log_rest(np.log(alpha), spent), 0.0, 1)

        return _pass(plan, last_adjusted, drift, beta)
    shape = np.array(plan.shares) ** (SHAPES.get(plan.efficacy, plan.efficacy_parameter) - 0.5)

    def scaled(constant: float) -> _Pass:
        return _pass(plan, lambda look, *_: constant * shape[look], drift, beta)

    bonferroni = -ndtri(alpha / timing.size) / shape.min() + 0.01
    return scaled(_scalar_root(lambda c: ndtri(scaled(c).alpha) - ndtri(alpha), 0.0, bonferroni))


def early_alpha(plan: Plan) -> float:
    """What interim boundaries that are numbers from the start spend, on one side."""
    last, values = len(plan.timing) - 1, _early_boundaries(plan)
    return _pass(plan, lambda look, *_: values[look] if look < last else np.inf).alpha


def _with_futility(plan: Plan, drift: float = 0.0, beta: float | None = None) -> _Pass:
    if plan.binding:
        return _keeping_alpha(plan, drift, beta)
    efficacy = boundaries(plan.without_futility).efficacy.tolist()
    return _pass(plan, lambda look, *_: efficacy[look], drift, beta, under_null=False)


def _by_trend(plan: Plan) -> _Pass:
    """A rule that binds lowers the last boundary, which moves the rule; so they are iterated."""
    early, last = np.array(plan.timing[:-1]), boundaries(plan.without_futility).efficacy[-1]
    for _ in range(200):
        lows = np.sqrt(early) * (last + np.sqrt(1 - early) * ndtri(plan.futility_parameter))
        found = _with_futility(attrs.evolve(plan, futility=GIVEN, futility_values=tuple(lows)))
        if abs(found.efficacy[-1] - last) < 1e-10:
            break
        last = found.efficacy[-1]
    return found


def _beta_excess(plan: Plan, drift: float, beta: float) -> float:
    """Zero where the futility and efficacy boundaries meet at the last look."""
    return _probit(_with_futility(plan, drift, beta).beta) - _probit(beta)


@lru_cache(maxsize=4096)
def boundaries(plan: Plan, power: float | None = None) -> Boundaries:
    """The boundaries of a plan. A rule that spends beta is made for a power."""
    if plan.futility == BY_TREND:
        found = _by_trend(plan)
    elif plan.futility == GIVEN:
        found = _with_futility(plan)
    elif power is None or not plan.spends_beta:
        found = _keeping_alpha(plan)
    else:
        fixed = float(ndtri(power) - ndtri(plan.tail_alpha))
        at = cache(lambda drift: _with_futility(plan, drift, 1 - power))

        def excess(drift: float) -> float:
            return _probit(at(drift).beta) - _probit(1 - power)

        drift = root_near(excess, 1.045 * fixed, -0.62, (0.0, 3 * fixed + 10))
        return at(drift).of(plan, drift)
    return found.of(plan)


@lru_cache(maxsize=4096)
def boundaries_for_drift(plan: Plan, drift: float) -> Boundaries:
    """The boundaries whose futility rule is made for the power that they have at this drift."""
    low, high = ndtri(min(2.5 * plan.tail_alpha, 0.6)), 4.5

    def excess(probit: float) -> float:
        return _beta_excess(plan, drift, float(ndtr(-probit)))

    guess = min(max(0.97 * drift + float(ndtri(plan.tail_alpha)), low), high)
    probit = root_near(excess, guess, 1.0, (low, high))
    if np.isnan(probit):  # power is all but alpha, or all but 1
        return boundaries(plan, float(ndtr(low if excess(low) > 0 else high)))
    return _with_futility(plan, drift, float(ndtr(-probit))).of(plan, drift)
