"""The one search by simulation, for a size or for any other key of one scenario.

It fits a line to the probit of power near the target, by weighted least squares on all of its
batches of runs. A batch counts for less the further away it is, since the true curve bends. Batches
are small while the target is far, and grow until the fit at the answer is as precise as ``runs``
runs made there.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from designkit.numerics.arrays import Array, Columns
from designkit.solving.simulation.simulator import Estimate, Simulator

_FIRST_BATCH, _LEAST_BATCH, _MOST_BATCHES = 1 / 25, 50, 60  # the first is a share of the runs
_FIRST_STREAM = 2  # streams 0 and 1 are those of the power and the level at a given size
# How far the fitted line may be wrong. Generous values cost runs, and add no bias.
_SLOPE_ERROR = 0.3  # of the expected slope, as a share of it
_CURVATURE = 0.3  # at a distance d from the fitted point, the line is off by this times d squared
_LONGEST_MOVE = 1.5  # between batches, in probits
_CLEARLY = 3.0  # standard errors
_NEGLIGIBLE = 1e-3  # of a probit
_TOOTH, _MOST_TEETH = 0.7, 15  # the height of a jump in probit power, and the sizes to try
_ENOUGH = 0.95  # of the runs


class Axis(NamedTuple):
    """The unknown of a search. It is signed so that power rises with it."""

    values_at: Callable[[float], Columns]
    slope_at: Callable[[float], float]  # the expected slope of probit power, on the scale below
    start: float
    low: float
    high: float
    whole: bool = False
    is_size: bool = False  # then probit power is nearly linear in its square root
    accepts_high: bool = False  # whether ``high`` is a cap that the design settles for

    def scale(self, x: float) -> float:
        """Return x on the scale of the fit: its square root for a size, and otherwise x."""
        return math.sqrt(x) if self.is_size else x

    def moved(self, x: float, distance: float) -> float:
        """Return the value that lies this far from x on the scale, within the limits."""
        moved = self.scale(x) + distance
        moved = min(max(max(moved, 0) ** 2, x / 4), 4 * x) if self.is_size else moved
        return min(max(moved, self.low), self.high)

    def rounded(self, x: float) -> float:
        """Round x up if the unknown is a whole number."""
        return math.ceil(x - 1e-9) if self.whole else x


class Found(NamedTuple):
    value: float
    unrounded: float
    standard_error: float  # of the value
    achieved: Estimate  # at that value
    at_limit: bool  # whether the target lies beyond the values that are allowed


class _Batch(NamedTuple):
    position: float  # on the axis's scale
    gap: float  # the probit of power, less that of the target
    runs: int


class _Fit(NamedTuple):
    """The line at one value of the unknown."""

    gap: float
    standard_error: float
    slope: float
    runs: float  # the number of runs at this very value that would be as precise


@attrs.define(eq=False)
class _Search:
    simulator: Simulator
    axis: Axis
    runs: int
    batches: list[_Batch] = attrs.field(factory=list)
    variance: float = 1.0  # of a gap, from one run

    def probit(self, value: float) -> float:
        """Return the probit of the aim's progress at this value. It rises with the size."""
        aim = self.simulator.model.aim
        return _probit(aim.progress(np.asarray(value), self.target))

    @property
    def target(self) -> Array:
        """The target that the search must reach, such as the power."""
        return self.axis.values_at(self.axis.start)[self.simulator.model.aim.key][0]

    def simulate(self, x: float, runs: int) -> None:
        """Simulate a batch of runs at this value of the unknown, and add it to ``batches``.

        It also updates ``variance``, that of one run on the probit scale.
        """
        stream = _FIRST_STREAM + len(self.batches)
        value, error = self.simulator.estimate(self.axis.values_at(x), runs, stream)
        goal = self.probit(float(self.target))
        if self.simulator.model.aim.is_chance:
            value = min(max(value, 0.5 / runs), 1 - 0.5 / runs)
            self.variance = ndtr(goal) * ndtr(-goal) * 2 * math.pi * math.exp(goal**2)
        else:
            spread = self.probit(value + error / 2) - self.probit(value - error / 2)
            self.variance = max(runs * spread**2, 1e-12)
        self.batches.append(_Batch(self.axis.scale(x), self.probit(value) - goal, runs))

    def fit(self, x: float) -> _Fit:
        """Fit the line around x. The expected slope is a prior, which one batch alone needs."""
        position, gap, runs = np.array(self.batches).T
        slope = self.axis.slope_at(x)
        distance = slope * (position - self.axis.scale(x))
        # Where the curve is nearly flat, the expected slope makes distant batches seem near.
        remoteness = np.maximum(np.abs(distance), np.abs(gap - gap[np.argmin(np.abs(distance))]))
        if self.axis.is_size:
            remoteness = np.maximum(remoteness, np.abs(np.log(position / self.axis.scale(x))))
        weight = 1 / (self.variance / runs + (_CURVATURE * remoteness**2) ** 2)
        columns = np.stack([np.ones(distance.size), distance])
        prior = np.array([0, _SLOPE_ERROR**-2])
        covariance = np.linalg.pinv((columns * weight) @ columns.T + np.diag(prior), rcond=0)
        intercept, ratio = covariance @ ((columns * weight) @ gap + prior)
        variance = covariance[0, 0]
        return _Fit(
            intercept, math.sqrt(variance), slope * max(ratio, 0.2), self.variance / variance
        )

    def step_toward_target(self, x: float) -> float:
        """Return the allowed value at which the line around x comes nearest to the target."""
        fit = self.fit(x)
        wanted = self.axis.moved(
            x, float(np.clip(-fit.gap, -_LONGEST_MOVE, _LONGEST_MOVE)) / fit.slope
        )
        if self.is_valid(wanted):
            return wanted
        for _ in range(30):  # bisect for the edge of what is allowed, which becomes a limit
            middle = (x + wanted) / 2
            x, wanted = (middle, wanted) if self.is_valid(middle) else (x, middle)
        edge = self.axis.rounded(x)
        self.axis = self.axis._replace(high=edge) if wanted > x else self.axis._replace(low=edge)
        return edge

    def is_valid(self, x: float) -> bool:
        """Return whether the scenario has no error at this point of the axis."""
        values = self.axis.values_at(self.axis.rounded(x))
        model = self.simulator.model
        return bool(self.admits(values) and model.valid(values).all())

    def admits(self, values: Columns) -> bool:
        """Return whether the unknown lies within its declared bounds."""
        model = self.simulator.model
        parameter = model.catalogue.parameters.get(model.unknown)
        return (
            self.axis.is_size or parameter is None or bool(parameter.admits(values[model.unknown]))
        )

    def undecided(self, x: float) -> float | None:
        """Return the value that needs more runs before x is accepted: x, x - 1, or None."""
        fit = self.fit(x)
        if self.is_beyond_limits(x, fit):
            return None
        if fit.runs < _ENOUGH * self.runs or (fit.gap < -_NEGLIGIBLE and x < self.axis.high):
            return x
        if self.axis.whole and x > self.axis.low and self.is_valid(x - 1):
            below = self.fit(x - 1)
            is_short = below.gap < -_CLEARLY * below.standard_error
            if not is_short and below.runs < _ENOUGH**2 * self.runs:
                return x - 1
        return None

    def is_beyond_limits(self, x: float, fit: _Fit) -> bool:
        """Return whether x is the greatest value allowed, and clearly falls short even so."""
        return x >= self.axis.high and fit.gap < -_CLEARLY * fit.standard_error and fit.runs > 1

    def least_sufficient(self, x: float) -> float:
        """Return the least whole value near x whose own fit reaches the target."""
        for _ in range(3 if self.axis.whole else 0):
            if x < self.axis.high and self.fit(x).gap < 0 and self.is_valid(x + 1):
                x += 1
            elif x > self.axis.low and self.is_valid(x - 1) and self.fit(x - 1).gap >= 0:
                x -= 1
        return x

    def run(self) -> Found:
        """Simulate batches near the target until the answer is precise enough, and return it."""
        first = min(max(round(self.runs * _FIRST_BATCH), _LEAST_BATCH), self.runs)
        x = following = self.axis.start
        root, size = x, first
        for _ in range(_MOST_BATCHES):
            self.simulate(following, size)
            root = self.step_toward_target(following)
            x = self.least_sufficient(self.axis.rounded(root))
            if (undecided := self.undecided(x)) is None:
                break
            following, known = undecided, self.fit(undecided).runs
            size = max(round(min(3 * known, self.runs - known)), first)
        fit = self.fit(x)
        upper = self.axis.scale(x) + fit.standard_error / fit.slope
        error = (upper**2 if self.axis.is_size else upper) - x
        is_off = abs(fit.gap) > _CLEARLY * fit.standard_error and (
            fit.gap < 0 or not self.axis.whole
        )
        root = root if root > self.axis.low else math.nan
        return Found(x, root, error, self.fitted(fit), is_off)

    def fitted(self, fit: _Fit) -> Estimate:
        """Return the fitted value of the aim, and its standard error."""
        aim, middle = self.simulator.model.aim, self.probit(float(self.target)) + fit.gap
        ends = ndtr(middle + fit.standard_error * np.array([0, -0.5, 0.5]))
        value, low, high = aim.value_at(ends, self.target)
        return Estimate(float(value), float(abs(high - low)))

    def confirmed(self, found: Found, *, allowance: float = 0.0) -> Found:
        """Return the answer, raised until a full simulation at that value reaches the target.

        It may fall short by ``allowance`` standard errors. If no value serves, ``at_limit`` is set.
        """
        x, goal = found.value, self.probit(float(self.target))
        for _ in range(_MOST_BATCHES):
            achieved = self.simulator.estimate(self.axis.values_at(x), self.runs)
            gap, error = self.probit(achieved.value) - goal, math.sqrt(self.variance / self.runs)
            if gap >= -allowance * error - 1e-12:
                return found._replace(value=x, achieved=achieved)
            moved = self.axis.moved(x, min(error / 4 - gap, _LONGEST_MOVE) / self.fit(x).slope)
            if moved == x or not self.is_valid(moved):
                break
            x = self.axis.rounded(moved)
        return found._replace(value=x, achieved=achieved, at_limit=True)

    def on_first_tooth(self, found: Found) -> Found:
        """Return a smaller whole value nearby with power clearly above target, or ``found``."""
        if not self.axis.whole:
            return found
        goal, error = self.probit(float(self.target)), math.sqrt(self.variance / self.runs)
        for x in (found.value - np.arange(1, _MOST_TEETH + 1)).tolist():
            if x < self.axis.low or not self.is_valid(x):
                break
            values = self.axis.values_at(x)
            pilot = self.simulator.estimate(values, max(self.runs // 10, 1), _FIRST_STREAM)
            if self.probit(pilot.value) < goal - _TOOTH:
                break
            if self.probit(pilot.value) >= goal - _CLEARLY * error:
                achieved = self.simulator.estimate(values, self.runs)
                if self.probit(achieved.value) > goal + 2 * error:
                    found = found._replace(value=x, unrounded=np.nan, achieved=achieved)
        return found


def find_by_simulation(simulator: Simulator, axis: Axis, runs: int) -> Found:
    """Find the least value on the axis at which the simulated study reaches its target.

    The power of a test on counts, or on few subjects, is jagged, and a fitted line would smooth
    that away. Such a study is cheap to draw, so its answer is confirmed by all the runs at that
    very value.
    """
    search, model = _Search(simulator, axis, runs), simulator.model
    start = axis.values_at(axis.start)
    found = search.run()
    if model.study(start).sawtoothed and not model.catalogue.test.simulated:
        # The exact formula has found the first tooth, which noise would miss.
        exact = found._replace(value=axis.start, unrounded=np.nan, at_limit=False)
        return search.confirmed(exact, allowance=_CLEARLY)
    is_jagged = model.catalogue.test.simulated or simulator.may_be_jagged(
        axis.values_at(found.value)
    )
    if not is_jagged or found.at_limit:
        return found
    found = search.confirmed(found)
    return found if model.catalogue.test.simulated else search.on_first_tooth(found)


def _probit(probability: Array) -> float:
    """Return the normal quantile of a probability, kept finite at 0 and 1."""
    return float(ndtri(np.clip(probability, 1e-12, 1 - 1e-12)))
