"""Group-sequential boundaries, from spending functions or classical shapes."""

import math
from collections.abc import Sequence
from functools import cache, cached_property, lru_cache

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

import designkit as dk
from designkit import Array
from designkit_plugins.interim.shared.crossing import Stage, Stops, Walk
from designkit_plugins.interim.shared.plan import BY_TREND, GIVEN, SHAPES, SPENDING, Plan
from designkit_plugins.interim.shared.roots import bracketed_root, probit, secant_root


@attrs.frozen(eq=False, slots=False)
class Boundaries:
    """The efficacy and futility boundaries of a plan, on the z scale with benefit positive."""

    plan: Plan
    efficacy: Array
    futility: Array  # for each look before the last; -inf without a futility rule
    stages: Sequence[Stage]
    alphas: Sequence[float]  # cumulative at each look, on the side of benefit; may be empty
    beta_spent: float
    fitted_drift: float  # the drift at which beta was spent; NaN without beta spending
    _drifts: dict[float, float] = attrs.field(factory=dict, init=False)

    def as_simulated(self, *, under_null: bool) -> "Boundaries":
        """Return the boundaries for a simulation: under the null, without non-binding futility."""
        if self.plan.binding or not under_null:
            return self
        return attrs.evolve(self, futility=np.full_like(self.futility, -np.inf))

    @cached_property
    def walk(self) -> Walk:
        """The boundaries as a `Walk`. In a two-sided plan, those for harm mirror efficacy."""
        harm = -self.efficacy if self.plan.two_sided else np.full(self.efficacy.size, -np.inf)
        return Walk(self.plan.timing, self.efficacy, harm, self.futility, self.stages)

    def stops(self, drift: Array) -> Stops:
        """Return the probabilities of stopping at each look, for each mean of the final z."""
        if not self.plan.means:
            return self.walk.stops(drift)
        shifts, walk = np.outer(drift, self.plan.means), self.walk
        walks = (
            Walk(walk.timing, walk.benefit - x, walk.harm - x, self.futility - x[:-1])
            for x in shifts
        )
        return Stops(*np.concatenate([each.stops(0.0) for each in walks], axis=1))

    def power(self, drift: Array) -> Array:
        """Return the probability of success at any look, for each mean of the final z."""
        if not self.plan.means:
            return self.walk.power(drift)
        stops = self.stops(drift)
        successes = stops.benefit if self.plan.changes_side else stops.rejections
        return np.minimum(successes.sum(axis=1), 1)

    @cached_property
    def alpha_spent(self) -> Array:
        """The cumulative alpha at each look, over both sides. Non-binding futility is ignored."""
        if self.plan.binding:
            return np.cumsum(self.walk.stops(0.0).rejections[0])
        return np.array(boundaries(self.plan.without_futility).alphas) * self.plan.sides

    @property
    def actual_alpha(self) -> float:
        """The overall type I error rate, with any rounding error above alpha removed."""
        plan, spent = self.plan, float(self.alpha_spent[-1])
        return spent if plan.sets_own_level else min(spent, plan.tail_alpha * plan.sides)

    def tables(self) -> dict[str, Array]:
        """Return the timing, boundaries, nominal levels and alpha spent, under output names."""
        tables = {"timing": np.array(self.plan.shares)}
        if self.plan.spending:
            tables["variance_at_look"] = np.array(self.plan.timing)
        tables["z_efficacy"] = self.efficacy
        tables["p_efficacy"] = self.plan.sides * ndtr(-self.efficacy)
        tables["alpha_spent"] = self.alpha_spent
        if self.plan.futility != "none":
            tables |= {"z_futility": self.futility, "p_futility": ndtr(-self.futility)}
        return tables

    def beta_excess(self, beta: float) -> float:
        """Return the beta that was spent less the target, on the probit scale.

        It is zero where the futility and efficacy boundaries meet at the last look.
        """
        return float(probit(self.beta_spent) - probit(beta))

    def drift_for(self, power: Array) -> Array:
        """Return the mean of the final z that gives each power. The results are cached."""
        if power.size == 1 or (power == power[0]).all():
            return np.full(power.size, self._drift_for_one(float(power[0])))
        wanted, back = np.unique(power, return_inverse=True)
        new = np.array([each for each in wanted.tolist() if each not in self._drifts])
        if new.size:
            goal = ndtri(new)

            def gap(drift: Array, rows: Array) -> Array:
                return probit(self.power(drift)) - goal[rows]

            found = dk.find_root(gap, np.zeros(new.size), 2 * np.abs(goal) + 16, tolerance=1e-12)
            self._drifts.update(zip(new.tolist(), found.tolist(), strict=True))
        return np.array([self._drifts[each] for each in wanted.tolist()])[back]

    def _drift_for_one(self, power: float) -> float:
        """Return the mean of the final z that gives one power, by a scalar search."""
        if power not in self._drifts:
            goal, guess = float(ndtri(power)), self.fitted_drift

            def gap(drift: float) -> float:
                return float(probit(self.power(np.array([drift]))[0])) - goal

            guess = goal - float(ndtri(self.plan.tail_alpha)) if np.isnan(guess) else guess
            self._drifts[power] = secant_root(gap, guess, 1.0, (0.0, 2 * abs(goal) + 16), 1e-10)
        return self._drifts[power]


def _log_unspent(log_due: float, spent: float) -> float:
    """Return log(exp(log_due) - spent), the logarithm of the error left to spend at a look."""
    share = math.exp(min(math.log(spent) - log_due, 0)) if spent > 0 else 0.0
    return float(log_due + math.log1p(-min(share, 1 - 1e-15)))


def _run_pass(
    plan: Plan, fixed: Sequence[float], drift: float = 0.0, beta: float | None = None
) -> Boundaries:
    """Run the recursion through the looks, setting the boundaries of each in turn.

    ``fixed`` holds the efficacy boundaries of the first looks, and the others spend the alpha that
    is due. If ``beta`` is given, the futility boundaries spend it at ``drift``.
    """
    timing, count = plan.timing, len(plan.timing)
    efficacy, futility = np.empty(count), np.full(count, -np.inf)
    alpha_due = plan.log_alpha_due if len(fixed) < count else ()
    fitted_drift = np.nan if beta is None else drift
    due = None  # the logarithm of the beta that is due by each look
    if beta is not None:
        due = SPENDING[plan.futility](np.array(plan.shares), beta, plan.futility_parameter)
    stage, alpha_spent, beta_spent = Stage(), 0.0, 0.0
    # One stage serves any constant drift. Other means need a second stage, of z less its mean.
    centred, shifts = stage, [drift * mean for mean in plan.means or (0.0,) * count]
    drift = 0.0 if plan.means else drift
    stages, alphas = [], []
    for look, (time, shift) in enumerate(zip(timing, shifts, strict=True)):
        stages.append(stage)
        if look in plan.no_efficacy:
            high = np.inf
        elif look < len(fixed):
            high = fixed[look]
        else:
            high = stage.bound_for(time, _log_unspent(alpha_due[look], alpha_spent), 0.0, 1)
        high = efficacy[look] = max(high, 0.0 if plan.two_sided else -9.0)
        low = -high if plan.two_sided else -np.inf
        if plan.binding or beta is None:  # a search for non-binding futility needs no alpha
            alpha_spent += stage.probability_beyond(time, high, 0.0, 1)
            alphas.append(alpha_spent)
        if look in plan.no_futility:  # only stops for harm spend beta here
            beta_spent += centred.probability_beyond(time, low - shift, drift, -1)
        elif due is not None:
            wanted = high
            if look < count - 1:
                unspent = _log_unspent(due[look], beta_spent)
                wanted = shift + centred.bound_for(time, unspent, drift, -1)
            low = futility[look] = min(max(wanted, low), high)
            if low == wanted < high:
                beta_spent = math.exp(due[look])
            else:
                beta_spent += centred.probability_beyond(time, low - shift, drift, -1)
        elif look < len(plan.futility_values):
            low = futility[look] = min(max(plan.futility_values[look], low), high)
        if look < count - 1:
            stage = stage.after(time, low, high, timing[look + 1])
            if plan.means:
                centred = centred.after(time, low - shift, high - shift, timing[look + 1])
            else:
                centred = stage
    return Boundaries(plan, efficacy, futility[:-1], stages, alphas, beta_spent, fitted_drift)


def _spending_alpha(plan: Plan, drift: float = 0.0, beta: float | None = None) -> Boundaries:
    """Return efficacy boundaries that spend alpha exactly, counting on any stops for futility."""
    if plan.efficacy not in (*SHAPES, "wang-tsiatis"):
        return _run_pass(plan, plan.fixed_efficacy, drift, beta)
    shape = np.array(plan.shares) ** (SHAPES.get(plan.efficacy, plan.efficacy_parameter) - 0.5)
    alpha = plan.tail_alpha

    def scaled(constant: float) -> Boundaries:
        return _run_pass(plan, (constant * shape).tolist(), drift, beta)

    bonferroni = -ndtri(alpha / shape.size) / shape.min() + 0.01
    constant = bracketed_root(lambda c: ndtri(scaled(c).alphas[-1]) - ndtri(alpha), 0.0, bonferroni)
    return scaled(constant)


def interim_alpha(plan: Plan) -> float:
    """Return the one-sided alpha that a plan's fixed boundaries spend before the last look."""
    early = plan.fixed_efficacy[: len(plan.timing) - 1]
    return _run_pass(plan.without_futility, (*early, np.inf)).alphas[-1]


def _with_futility(plan: Plan, drift: float = 0.0, beta: float | None = None) -> Boundaries:
    """Return the boundaries with a futility rule, which lowers efficacy only if it binds."""
    if plan.binding:
        return _spending_alpha(plan, drift, beta)
    return _run_pass(plan, boundaries(plan.without_futility).efficacy.tolist(), drift, beta)


def _with_trend_futility(plan: Plan) -> Boundaries:
    """Return boundaries that stop for futility where conditional power under the trend is low.

    A binding rule lowers the last efficacy boundary, which moves the rule, so the two are iterated.
    """
    early, last = np.array(plan.timing[:-1]), boundaries(plan.without_futility).efficacy[-1]
    for _ in range(200):
        lows = np.sqrt(early) * (last + np.sqrt(1 - early) * ndtri(plan.futility_parameter))
        found = _with_futility(attrs.evolve(plan, futility=GIVEN, futility_values=tuple(lows)))
        if abs(found.efficacy[-1] - last) < 1e-10:
            break
        last = found.efficacy[-1]
    return attrs.evolve(found, plan=plan)


@lru_cache(maxsize=4096)
def boundaries(plan: Plan, power: float | None = None) -> Boundaries:
    """Return the boundaries of a plan. ``power`` is the design power, for beta spending."""
    if plan.futility == BY_TREND:
        return _with_trend_futility(plan)
    if plan.futility == GIVEN:
        return _with_futility(plan)
    if power is None or not plan.spends_beta:
        return _spending_alpha(plan)
    fixed, beta = float(ndtri(power) - ndtri(plan.tail_alpha)), 1 - power
    at_drift = cache(lambda drift: _with_futility(plan, drift, beta))
    # The first guess and slope are typical values, and affect only the number of steps.
    guess, slope, bracket = 1.045 * fixed, -0.62, (0.0, 3 * fixed + 10)
    return at_drift(secant_root(lambda x: at_drift(x).beta_excess(beta), guess, slope, bracket))


@lru_cache(maxsize=4096)
def boundaries_for_drift(plan: Plan, drift: float) -> Boundaries:
    """Return beta-spending boundaries whose design power is the power they have at this drift."""
    low, high = ndtri(min(2.5 * plan.tail_alpha, 0.6)), 4.5
    spending = cache(lambda beta: _with_futility(plan, drift, beta))

    def excess(z_power: float) -> float:
        """Return the beta spent less that of the power with this probit, as probits."""
        beta = float(ndtr(-z_power))
        return spending(beta).beta_excess(beta)

    guess = min(max(0.97 * drift + float(ndtri(plan.tail_alpha)), low), high)
    z_power = secant_root(excess, guess, 1.0, (low, high))
    if np.isnan(z_power):  # power is almost alpha, or almost 1
        return boundaries(plan, float(ndtr(low if excess(low) > 0 else high)))
    return spending(float(ndtr(-z_power)))
