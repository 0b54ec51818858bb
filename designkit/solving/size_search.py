"""The smallest whole size that reaches a target, for arrays of scenarios.

The search moves one number, the step: the smaller group, the events or the clusters. The layout
turns a step into all the size keys.
"""

import attrs
import numpy as np
from scipy.special import ndtri

from designkit.contract.aims import POWER
from designkit.contract.sizes import LARGEST
from designkit.numerics.arrays import Array, Columns, Numbers, length, spread, take
from designkit.numerics.caching import cached
from designkit.numerics.rounding import round_up
from designkit.solving.model import Model
from designkit.solving.study import Study

_MOST_STEPS = 120
_MOST_RAISE = 1000  # a size that is still refused at this multiple is refused for another reason
_PEAK_POINTS = 80  # sizes tried in search of a peak, where power does not keep rising


def reaches(power: Array, target: Array) -> Array:
    """Return where power reaches the target, allowing for floating-point error.

    The allowance makes a solved effect give back the size that it was solved at.
    """
    return power >= target - 1e-12 * np.minimum(1, 1000 * (1 - target))


@attrs.define(eq=False, slots=False)
class Curve:
    """The power curve of each row: power, or progress toward another aim, against the step."""

    model: Model
    values: Columns

    @cached
    def broken(self) -> Array:
        """The rows in which the plugin gave no probability."""
        return np.zeros(length(self.values), dtype=bool)

    @cached
    def known(self) -> Array:
        """For each row, one whole step that the search has met, and its power; else NaN."""
        return np.full((2, length(self.values)), np.nan)

    @cached
    def goal(self) -> Array:
        """The target of each row, on the scale of `Model.progress`."""
        return self.model.goal(self.values)

    @cached
    def unit(self) -> Study:
        """The study at a step of 1, whose sizes are those that each step adds."""
        return self.model.study(self.unit_values)

    @cached
    def unit_values(self) -> Columns:
        """The values at a step of 1."""
        values, sizes = self.values, self.model.catalogue.sizes
        one = np.ones(length(values))
        if self.model.optimal:
            return values | dict.fromkeys(sizes.groups, one / 2)
        return values | sizes.at_step(one, values, whole=False)

    def _rows(self, rows: Array | slice) -> Columns:
        """Return these rows' values. All rows give the same arrays, which the model has cached."""
        count = length(self.values)
        every = isinstance(rows, slice) or (
            rows.size == count and (count == 1 or np.all(np.diff(rows) == 1))
        )
        return self.values if every else take(self.values, rows)

    def at(self, step: Array, rows: Array | slice, *, whole: bool) -> Columns:
        """Return these rows' values, with the size keys that the step gives."""
        values, sizes = self._rows(rows), self.model.catalogue.sizes
        if self.model.optimal:
            return self.model.allocated(values | {str(sizes.total): step}, whole=whole)
        return values | sizes.at_step(step, values, whole=whole)

    def power(self, step: Array, rows: Array, *, whole: bool = True) -> Array:
        """Return these rows' power at the step, and mark as `broken` those that give NaN."""
        if not rows.size:
            return np.empty(0)
        power = self.model.progress(self.at(step, rows, whole=whole))
        self.broken[rows[np.isnan(power)]] = True
        return power

    def cached_power(self, step: Array, rows: Array) -> Array:
        """Return the power at whole steps, computing only what is not `known`."""
        known_step, power = self.known[:, rows]
        if np.count_nonzero(new := known_step != step):
            power[new] = self.power(step[new], rows[new])
        return power

    def needs_no_rounding(self, step: Array, rows: Array) -> Array | bool:
        """Return where a whole step gives whole sizes, so that its power is on the smooth curve."""
        if self.model.optimal:
            return True
        values, sizes = self._rows(rows), self.model.catalogue.sizes
        whole = sizes.at_step(step, values, whole=True)
        same: Array | bool = True
        for key, size in sizes.at_step(step, values, whole=False).items():
            if whole.get(key) is not size:
                same = same & (key in whole and whole[key] <= size + 1e-9)
        return same


class _ValidCurve(Curve):
    """The power curve, with no power at a step that is refused."""

    def power(self, step: Array, rows: Array, *, whole: bool = True) -> Array:
        """Return the power at these steps of the size, or 0 where the study is invalid."""
        is_valid = self.model.valid(self.at(step, rows, whole=whole))
        return np.where(is_valid, super().power(step, rows, whole=whole), 0.0)


@attrs.define(eq=False)
class FoundSize:
    step: Array  # NaN where no size reaches the target
    power: Array  # at that step; or, without one, the greatest power seen
    unrounded: Array  # NaN where the least size is already enough, or power is saw-toothed
    most: Array  # the greatest step that was allowed
    stable: Array | None = None  # with saw-toothed power, the step from which it stays enough
    set_by_looks: Array | bool = False  # where a smaller step has the power, but no valid looks


def find_size(curve: Curve) -> FoundSize:
    """Find each row's smallest whole size that reaches the target; NaN if there is none.

    The size is a step, from which all the size keys follow. It is the rounded root of the power
    curve, except for an exact test, whose whole sizes are searched.
    """
    size = length(curve.values)
    rows, unit = np.arange(size), curve.unit
    least, most, capped = step_limits(curve, unit)
    guess = _first_guess(curve)
    start = np.minimum(np.fmax(np.where(np.isnan(guess), 64.0, guess), least), most)
    if unit.sawtoothed:
        step, power = _first_whole(curve, rows, round_up(start), least - 1, most)
        return FoundSize(step, power, np.full(size, np.nan), most)
    root = _root(curve, rows, start, least, most)
    step, power = np.full((2, size), np.nan)
    if (lost := rows[np.isnan(root) & ~curve.broken]).size:
        peak, power[lost] = _peak(curve, lost, least[lost], most[lost])
        again = reaches(power[lost], curve.goal[lost])
        most = most.copy()
        retried, peak = lost[again], peak[again]
        most[retried] = peak
        root[retried] = _root(curve, retried, peak, least[retried], peak)
    if (found := rows[~np.isnan(root)]).size:
        step[found], power[found] = _round(curve, found, root[found], least[found], most[found])
    if (at_cap := rows[np.isnan(step) & capped & ~curve.broken]).size:
        step[at_cap], power[at_cap] = most[at_cap], curve.power(most[at_cap], at_cap)
    result = FoundSize(step, power, np.where(root > least, root, np.nan), most)
    if unit.trial.sequential and not curve.model.conditional:
        _raise_for_looks(curve, result)
    return result


def _raise_for_looks(curve: Curve, found: FoundSize) -> None:
    """Increase each size in ``found`` that is too small for its interim looks.

    It becomes the least valid size that reaches the target, if there is one.
    """
    rows = np.flatnonzero(~np.isnan(found.step) & ~curve.broken)
    if rows.size:
        rows = rows[~curve.model.valid(curve.at(found.step[rows], rows, whole=True))]
    if not (rows := rows[found.step[rows] < found.most[rows]]).size:
        return
    short, valid = found.step[rows], _ValidCurve(curve.model, curve.values)
    most = np.minimum(found.most[rows], _MOST_RAISE * short)
    step, power = _first_whole(valid, rows, short + 1, short, most)
    raised = ~np.isnan(step)
    rows = rows[raised]
    found.step[rows], found.power[rows], found.unrounded[rows] = step[raised], power[raised], np.nan
    found.set_by_looks = np.isin(np.arange(found.step.size), rows)


def _other_group(curve: Curve) -> Array | None:
    """Return the size of the group that is held fixed, if one is."""
    groups = curve.model.catalogue.sizes.groups
    return next((curve.values[key] for key in groups if key in curve.values), None)


def step_limits(curve: Curve, unit: Study) -> tuple[Array, Array, Array]:
    """Return each row's least and greatest step of the size, and whether that is a cap.

    A size at a plugin's cap is accepted even if it falls short of the target.
    """
    size, other = length(curve.values), _other_group(curve)
    sizes = curve.model.catalogue.sizes
    minimum: Numbers = sizes.minimum
    if curve.model.optimal or (other is not None and sizes.groups[1] in curve.values):
        first = round_up(np.asarray(minimum * sizes.block(curve.values)))  # the least in group 1
        minimum = first + minimum if curve.model.optimal else first
    per_step, (low, high, largest) = unit.trial.size, _size_limits(unit)
    for outcome in unit.outcomes.values():  # its size may be in subjects where this is in events
        own_low, _, own_largest = (x * per_step / outcome.trial.size for x in _size_limits(outcome))
        low, largest = np.maximum(low, own_low), np.minimum(largest, own_largest)

    def step_at(total: Numbers) -> Array:
        return spread(total / per_step if other is None else total - other, size)

    # A test's own limits count real subjects, and its largest size those that it sees.
    least = np.maximum(minimum, round_up(step_at(low)))
    if unit.seen.sample.is_clustered and not curve.model.optimal and other is None:
        for group in unit.sample.groups:  # each that is clustered needs two clusters
            least = np.maximum(least, round_up(2 / group.units)) if group.clusters else least
    cap = np.floor(step_at(high) + 1e-9)
    most = np.minimum(np.minimum(cap, np.floor(step_at(largest))), LARGEST)
    return least, np.maximum(most, least), np.isfinite(cap)


def _size_limits(study: Study) -> tuple[Numbers, Numbers, Numbers]:
    """Return the test's least size, its cap, and the largest size at which it can be computed."""
    low, high = study.abilities.size_limits(study.test, study.seen) or (0.0, np.inf)
    largest = study.abilities.largest_size(study.test)
    return low, high, largest * study.seen.variance_factor if np.isfinite(largest) else largest


def _first_guess(curve: Curve) -> Array:
    """Return the step at which the search starts, or NaN where the plugins offer none."""
    if _other_group(curve) is not None or curve.model.aim is not POWER:
        return np.full(length(curve.values), np.nan)
    return curve.model.each(curve.unit_values, _plugins_guess)


def _plugins_guess(unit: Study) -> Numbers:
    """Return the step from the test's closed form or its guess, scaled for the designs."""
    seen = (unit.trial if np.count_nonzero(unit.seen.covariates) else unit.seen).without_designs()
    if seen.mixture:  # Lachin's formula is near enough
        seen = seen.but(sample=seen.sample._replace(exact_mixture=False))
    total = unit.abilities.inverse(unit.test, "n", seen)
    total = unit.abilities.size_guess(unit.test, seen) if total is None else total
    if total is None:
        return np.nan
    owner = unit.owner
    factor = owner[0].size_factor(owner[1], unit.test, unit.trial) if owner else None
    return total * ((1 if factor is None else factor) / seen.size)


def _probit(power: Numbers) -> Array:
    """Return the standard normal quantile, kept finite at probabilities of 0 and 1."""
    return ndtri(np.minimum(np.maximum(power, 1e-300), 1 - 1e-16))


def _root(curve: Curve, rows: Array, start: Array, least: Array, most: Array) -> Array:
    """Return the fractional step at the target; ``least`` if that is enough, NaN if none is.

    The probit of power is almost linear in the square root of the size, so a secant on those
    scales needs two to four evaluations. Bisection takes over wherever it strays.
    """
    root, live = np.full(rows.size, np.nan), np.arange(rows.size)
    goal = _probit(curve.goal[rows])
    floor, top, x = np.sqrt(least), np.sqrt(most), np.sqrt(start)
    short, enough = np.zeros(rows.size), np.full(rows.size, np.inf)
    # The secant's other point is the next whole step, whose power is often the answer's own.
    following = np.floor(start * (1 + 1e-6)) + 1
    following = np.where(following > most, np.maximum(np.floor(0.9 * most), least), following)
    steps = np.concatenate([start, following])
    power, other = curve.power(steps, np.concatenate([rows, rows]), whole=False).reshape(2, -1)
    if not curve.model.optimal:
        is_exact = curve.needs_no_rounding(following, rows)
        curve.known[:, rows] = np.where(is_exact, following, np.nan), other
    last_x, last_gap = np.sqrt(following), _probit(other) - goal
    for count in range(_MOST_STEPS if rows.size else 0):
        if count:
            power = curve.power(x * x, rows[live], whole=False)
        gap, last_step = _probit(power) - goal, x - last_x
        below, step = gap < 0, gap * last_step / (gap - last_gap)
        short, enough, secant = np.where(below, x, short), np.where(below, enough, x), x - step
        trusted = (secant > short) & (secant < enough) & (power > 0) & (power < 1 - 1e-14)
        if count >= 8 and count % 2:
            trusted[:] = False
        # A secant's error is about its last two steps multiplied, times a small curvature.
        error = np.abs(step) * np.maximum(np.abs(last_step), 1e-3 * x)
        converged = trusted & (error < 5e-8 * x * x)
        exact = (np.abs(gap) < 1e-13) | (enough - short < 1e-14 * x) | (count == _MOST_STEPS - 1)
        at_end, failed = np.where(below, x >= top, x <= floor), np.isnan(gap)
        going = ~(converged | exact | at_end | failed)
        if (left := np.count_nonzero(going)) < going.size:
            found = np.where(exact, x, np.where(converged & ~at_end, secant, np.nan)) ** 2
            found = np.where(at_end & ~below, least[live], found)
            root[live] = np.where(failed, np.nan, found)
        if not left:
            break
        following = np.minimum(secant, 100 * x)
        if not trusted.all():
            halved = np.where(short > 0, np.sqrt(short * enough), x / 4)
            following = np.where(trusted, following, np.where(np.isfinite(enough), halved, 4 * x))
        following = np.minimum(np.maximum(following, floor), top)
        state = (live, goal, floor, top, short, enough, x, gap, following)
        live, goal, floor, top, short, enough, last_x, last_gap, x = (
            state if left == going.size else (value[going] for value in state)
        )
    return root


def _peak(curve: Curve, rows: Array, least: Array, most: Array) -> tuple[Array, Array]:
    """Return the whole step that has the greatest power, and that power."""
    each = np.arange(rows.size)
    for points in (_PEAK_POINTS, 17, 17):
        steps = np.round(np.geomspace(least, most, points, axis=1))
        power = curve.power(steps.ravel(), np.repeat(rows, points)).reshape(steps.shape)
        best = np.argmax(np.nan_to_num(power, nan=-1.0), axis=1)
        least = steps[each, np.maximum(best - 1, 0)]
        most = steps[each, np.minimum(best + 1, points - 1)]
    return steps[each, best], power[each, best]


def _round(
    curve: Curve, rows: Array, root: Array, least: Array, most: Array
) -> tuple[Array, Array]:
    """Return the least whole step near the root that reaches the target, and its power."""
    start = np.minimum(np.maximum(round_up(root), least), most)
    below = start - 1
    # One step less is known to fall short, unless rounding the larger group up could rescue it.
    is_short = curve.needs_no_rounding(below, rows) & (below < root * (1 - 1e-6))
    return _first_whole(curve, rows, start, np.where(is_short, below, least - 1), most)


def _first_whole(
    curve: Curve, rows: Array, start: Array, short: Array, most: Array
) -> tuple[Array, Array]:
    """Return a whole step that reaches the target while one less does not, and its power.

    The search is exponential from ``start``, and then binary. ``short`` is known to be too small.
    """
    target, power = curve.goal[rows], curve.cached_power(start, rows)
    good = reaches(power, target)
    if (good & (start - short <= 1)).all():  # as it mostly is
        return start, power
    enough, short = np.full(rows.size, np.inf), short.copy()
    reached = np.full(rows.size, np.nan)
    live, step, stride = np.arange(rows.size), start, 1.0
    while True:
        enough[live[good]], short[live[~good]] = step[good], step[~good]
        best = good | np.isinf(enough[live])
        reached[live[best]] = power[best]
        live = live[(enough[live] - short[live] > 1) & (short[live] < most[live])]
        if not (live := live[~curve.broken[rows[live]]]).size:
            break
        low, high = short[live], enough[live]
        downward = np.maximum(high - stride, np.floor((low + high) / 2))
        step = np.where(np.isinf(high), np.minimum(low + stride, most[live]), downward)
        power, stride = curve.cached_power(step, rows[live]), 2 * stride
        good = reaches(power, target[live])
    return np.where(np.isinf(enough), np.nan, enough), reached
