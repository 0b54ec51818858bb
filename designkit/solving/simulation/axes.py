"""Where a search by simulation starts, and how steeply it expects power to rise."""

import math

import numpy as np
from scipy.special import ndtri

from designkit.contract.errors import UnreachableError
from designkit.numerics.arrays import Columns
from designkit.solving.key_search import candidate_grids
from designkit.solving.model import Model
from designkit.solving.simulation.search import Axis
from designkit.solving.simulation.simulator import Simulator
from designkit.solving.size_search import Curve, step_limits

FIRST_STEP = 64.0  # where no formula gives a start
_MOST_GROWTH = 64  # over the formula's size; a larger study would take too long to draw
_PILOT_RUNS = 200


def size_axis(model: Model, given: Columns, start: float) -> Axis:
    """Return the range, start and slope for a search of one scenario's size by simulation.

    The search varies the step: the one number from which all the size keys follow.
    """
    curve, layout, row = Curve(model, given), model.layout(given), np.array([0])
    least, most, is_cap = step_limits(curve, curve.unit)
    has_formula = not model.catalogue.test.simulated
    high = min(most.item(), _MOST_GROWTH * start) if has_formula else most.item()
    # By normal theory, the drift at the target is proportional to the root of the size.
    drift = max(float(curve.unit.seen.critical_z + ndtri(curve.goal[0])), 0.5)

    def values_at(step: float) -> Columns:
        whole = curve.at(np.array([float(step)]), row, whole=True)
        return whole | layout.settle(whole, None, model.test(given))

    def slope_at(step: float) -> float:
        by_theory = drift / math.sqrt(step)
        if not has_formula or curve.unit.sawtoothed:
            return by_theory
        steps = np.array([start, 1.05 * start])
        rise = np.diff(ndtri(curve.power(steps, np.zeros(2, int), whole=False))).item()
        slope = rise / np.diff(np.sqrt(steps)).item() * math.sqrt(start / step)
        return slope if 0 < slope < np.inf else by_theory

    start = min(max(start, least.item()), high)
    slope = slope_at(start) * math.sqrt(start)
    return Axis(
        values_at,
        lambda step: slope / math.sqrt(step),
        start,
        least.item(),
        high,
        whole=True,
        is_size=True,
        accepts_high=bool(is_cap.item()) and high == most.item(),
    )


def key_axis(simulator: Simulator, values: Columns) -> tuple[Axis, float]:
    """Return the axis of a key that is no size, and the sign that turns it into the key's value.

    With a formula, the values hold the formula's solution, and the axis starts there.
    """
    model = simulator.model
    parameter = model.catalogue.parameters[model.unknown]
    if model.catalogue.test.simulated:
        start, slope = _bracket_from_example(simulator, values)
    else:
        start = values[model.unknown].item()
        slope = _formulas_slope(model, values, start)
    sign = math.copysign(1.0, slope)
    low, high = sorted((sign * parameter.low, sign * parameter.high))

    def values_at(x: float) -> Columns:
        return model.allocated(model.completed(values | {model.unknown: np.array([sign * x])}))

    whole = bool(parameter.whole)
    start = round(start) if whole else start
    return Axis(values_at, lambda _x: abs(slope), sign * start, low, high, whole), sign


def _formulas_slope(model: Model, values: Columns, x: float) -> float:
    """Return the slope of the formula's probit power in the unknown, around x.

    The interval widens until power moves enough to be past any steps in it. Raise
    `UnreachableError` if power does not move.
    """
    parameter, slope = model.catalogue.parameters[model.unknown], 0.0
    widths = [1.0] if parameter.whole else (abs(x) or 1.0) * np.logspace(-7, 0, 15)
    for width in widths:
        points = np.array([x - width, x, x + width])
        points = points[parameter.admits(points)]
        rows = {key: column.repeat(points.size) for key, column in values.items()}
        rows = model.completed(rows | {model.unknown: points})
        valid = model.valid(rows)
        if np.count_nonzero(valid) < 2:
            break
        power = model.progress({key: column[valid] for key, column in rows.items()})
        first, *_, last = ndtri(np.clip(power, 1e-9, 1 - 1e-9))
        slope = (last - first) / np.ptp(points[valid])
        if abs(last - first) > 0.1:
            break
    if not (slope and np.isfinite(slope)):
        raise UnreachableError(f"the {model.aim.label} hardly depends on {model.unknown} here.")
    return slope


def _bracket_from_example(simulator: Simulator, values: Columns) -> tuple[float, float]:
    """Return a start and a slope for the search, by pilot simulations from the key's example.

    It steps along a grid until power crosses the target, and then bisects. Raise `UnreachableError`
    if power never crosses it.
    """
    model = simulator.model
    parameter, goal = model.catalogue.parameters[model.unknown], ndtri(model.goal(values).item())

    def gap(x: float) -> float:
        row = model.completed(values | {model.unknown: np.array([x])})
        if not model.valid(row).all():
            return np.nan
        power = simulator.estimate(row, _PILOT_RUNS, stream=1).value
        return float(ndtri(np.clip(power, 0.5 / _PILOT_RUNS, 1 - 0.5 / _PILOT_RUNS)) - goal)

    for grid in candidate_grids(model, values, parameter):
        points = np.unique(np.round(grid[0])) if parameter.whole else grid[0]
        points = points[parameter.admits(points)]
        at = int(np.clip(np.argmin(np.abs(points - parameter.typical())), 0, points.size - 2))
        ends, gaps = list(points[at : at + 2]), [gap(x) for x in points[at : at + 2]]
        upward = abs(gaps[1]) < abs(gaps[0]) or gaps[0] == gaps[1] < 0
        following = list(points[at + 2 :] if upward else points[:at][::-1])
        ends, gaps = (ends, gaps) if upward else (ends[::-1], gaps[::-1])
        while not gaps[0] * gaps[1] <= 0 and following:
            ends = [ends[1], following.pop(0)]
            gaps = [gaps[1], gap(ends[1])]
        if gaps[0] * gaps[1] <= 0 and gaps[0] != gaps[1]:
            while abs(gaps[1] - gaps[0]) > 1.5 and abs(ends[1] - ends[0]) > _finest(
                parameter.whole, ends
            ):
                middle = round(sum(ends) / 2) if parameter.whole else sum(ends) / 2
                found = gap(middle)
                side = int(found * gaps[1] > 0)
                ends[side], gaps[side] = middle, found
            slope = (gaps[1] - gaps[0]) / (ends[1] - ends[0])
            return ends[0] - gaps[0] / slope, slope
    target = values[model.aim.key].item()
    raise UnreachableError(
        f"no {model.unknown} gives {model.aim.label} {target:g} in the simulation. Change the size."
    )


def _finest(whole: object, ends: list[float]) -> float:
    """Return the width at which bisection stops: 1 for a whole number, else a millionth of x."""
    return 1.0 if whole else 1e-6 * abs(ends[0])
