"""The probability that accumulating z statistics cross boundaries (Armitage's recursion).

The recursion carries the probability of not having stopped, given the current z. That does not
depend on the drift, which is the mean of z at full information, so one pass serves every effect.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import ceil, exp, log, pi, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from designkit import Array, Numbers

_ROOT_TWO_PI = sqrt(2 * pi)
_LOG_ROOT_TWO_PI = log(_ROOT_TWO_PI)
_PANEL_NODES, _PANEL_WIDTHS = 24, 8.0  # Gauss-Legendre nodes, over this many kernel widths
_TAIL, _HIGHEST = 8.5, 40.0  # the grid of z runs from -_TAIL to _HIGHEST at most
_MOST_CELLS = 2_000_000  # the largest matrix that is held in memory


@lru_cache(maxsize=256)
def _panels(count: int) -> tuple[Array, Array]:
    """Return the nodes and weights of Gauss-Legendre quadrature on ``count`` panels of (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(_PANEL_NODES)
    every = (np.arange(count)[:, None] + (nodes + 1) / 2) / count
    return every.ravel(), np.tile(weights / 2 / count, count)


class Stage(NamedTuple):
    """The trials still running after a look, on a grid of their z."""

    time: float = 0.0
    nodes: Array = np.zeros(1)
    weights: Array = np.full(1, _ROOT_TWO_PI)  # quadrature weight times P(running | z)

    def _transition(self, time: float, drift: float) -> tuple[Array, Array, float]:
        """Return each node's probability, and the conditional mean and SD of a later z."""
        root, step = sqrt(self.time), time - self.time
        x = self.nodes - drift * root if drift else self.nodes
        mass = self.weights * np.exp(-0.5 * x * x - _LOG_ROOT_TWO_PI)
        return mass, self.nodes * (root / sqrt(time)) + drift * step / sqrt(time), sqrt(step / time)

    def probability_beyond(self, time: float, bound: float, drift: float, side: int) -> float:
        """Return the probability of running until ``time`` and then being beyond a bound.

        ``side`` is +1 for above the bound and -1 for below it.
        """
        mass, mean, sd = self._transition(time, drift)
        return float(mass.dot(ndtr((mean - bound) * (side / sd))))

    def bound_for(self, time: float, log_probability: float, drift: float, side: int) -> float:
        """Return the bound at ``time`` whose crossing probability has this logarithm.

        ``side`` is +1 for an upper bound and -1 for a lower one. If too few trials are still
        running, the result is an infinite bound that all of them cross.
        """
        bound = side * drift * sqrt(time) - float(ndtri_exp(log_probability))
        if self.time == 0 or log_probability < -600:
            return side * bound
        mass, mean, sd = self._transition(time, drift)
        if not np.add.reduce(mass) > exp(log_probability):
            return -side * np.inf
        mean *= side / sd
        # The tail is log-concave, so Newton's method closes in from the marginal quantile. Near
        # the root, Halley's correction saves a step.
        for _ in range(100):
            x = mean - bound / sd
            tail, heights = float(mass.dot(ndtr(x))), np.exp(-0.5 * x * x)
            masses, peak = mass, 0.0
            if tail < 1e-250:  # it would underflow, so factor out the largest term
                log_mass = np.log(mass + 1e-320)
                terms = log_mass + log_ndtr(x)
                peak = terms.max()
                tail, heights = np.exp(terms - peak).sum(), np.exp(log_mass - x * x / 2 - peak)
                masses = np.ones(x.size)
            density = float(masses.dot(heights))
            slope = density / tail / _ROOT_TWO_PI
            step = (peak + log(tail) - log_probability) / slope
            correction = step * (float(masses.dot(heights * x)) / density + slope) / 2
            step /= 1 + correction if abs(correction) < 0.5 else 1
            bound += step * sd
            if abs(step) < 1e-4:
                break
        return float(side * bound)

    def after(
        self, time: float, low: float, high: float, following: float, tail: float = _TAIL
    ) -> "Stage":
        """Return the stage after a look at ``time`` that stops outside (low, high).

        ``following`` is the time of the next look, which sets how fine the grid must be.
        """
        high = min(float(high), _HIGHEST)
        low = min(max(float(low), min(high, 0) - tail), high)
        if not low < high:
            return Stage(time, np.zeros(1), np.zeros(1))
        kernel_sd = sqrt(1 - self.time / time)
        width = min(kernel_sd, sqrt(1 - time / following))
        unit_nodes, unit_weights = _panels(ceil((high - low) / (_PANEL_WIDTHS * width)))
        nodes, weights = low + (high - low) * unit_nodes, (high - low) * unit_weights
        block, scale = max(_MOST_CELLS // self.nodes.size, 1), sqrt(0.5) / kernel_sd
        for start in range(0, nodes.size if self.time else 0, block):
            means = nodes[start : start + block, None] * (sqrt(self.time / time) * scale)
            kernel = self.nodes * scale - means
            np.negative(np.square(kernel, out=kernel), out=kernel)
            if (max(high, self.nodes[-1]) - min(low, self.nodes[0])) * scale > 26:
                np.maximum(kernel, -700, out=kernel)  # as exp is slow where it underflows
            np.exp(kernel, out=kernel)
            weights[start : start + block] *= kernel.dot(self.weights) / (kernel_sd * _ROOT_TWO_PI)
        return Stage(time, nodes, weights)


class Stops(NamedTuple):
    """The probabilities of stopping for each reason, as (drifts, looks)."""

    benefit: Array
    harm: Array
    futility: Array

    @property
    def rejections(self) -> Array:
        """The probabilities of rejecting the null hypothesis, on either side."""
        return self.benefit + self.harm


class Walk:
    """A sequence of z statistics with boundaries, for computing crossing probabilities.

    The boundaries are on the z scale, with benefit positive. A missing lower one is -inf.
    """

    def __init__(
        self,
        timing: Sequence[float],
        benefit: Array,
        harm: Array,
        futility: Array,
        stages: Sequence[Stage] = (),
    ) -> None:
        """Compute the stage before each look, unless ``stages`` gives them already."""
        self.timing, self.benefit, self.harm = timing, benefit, harm
        self.lowest = np.maximum(harm, np.append(futility, -np.inf))
        stages = list(stages) or [Stage()]
        # Trials far on the side of harm may be dropped, unless they can still reject there.
        tail = _HIGHEST if harm[-1] > -np.inf else _TAIL
        for look in range(len(stages) - 1, len(timing) - 1):
            limits = (self.lowest[look], benefit[look])
            stages.append(stages[-1].after(timing[look], *limits, timing[look + 1], tail))
        # The nodes of all the stages, side by side, so that a drift takes one sweep.
        sizes = [stage.nodes.size for stage in stages]
        self._look = np.repeat(np.arange(len(sizes)), sizes)
        self._starts = np.cumsum([0, *sizes[:-1]])
        self._nodes = np.concatenate([stage.nodes for stage in stages])
        self._weights = np.concatenate([stage.weights for stage in stages]) / _ROOT_TWO_PI
        times = np.array([0.0, *timing])
        self._root = np.sqrt(times[:-1])[self._look]
        self._spread = np.sqrt(times[1:] - times[:-1])[self._look]
        self._scale = np.sqrt(times[1:])[self._look] / self._spread

    def _crossing_probabilities(self, drift: Numbers, bounds: Sequence[tuple[Array, int]]) -> Array:
        """Return the probability of reaching each look and crossing each (bound, side) there.

        The result has the shape (bounds, drifts, looks).
        """
        drift = np.minimum(np.maximum(np.ravel(drift), -30), 30)[:, None]
        found = np.zeros((len(bounds), drift.size, len(self.timing)))
        block = max(_MOST_CELLS // 20 // self._nodes.size, 1)
        for start in range(0, drift.size, block):
            drifts = drift[start : start + block]
            mass = self._weights * np.exp(-0.5 * np.square(self._nodes - drifts * self._root))
            mean = self._nodes * self._root / self._spread + drifts * self._spread
            for into, (bound, side) in zip(found, bounds, strict=True):
                if side > 0 or bound.max() > -np.inf:
                    by_node = mass * ndtr(side * (mean - bound[self._look] * self._scale))
                    into[start : start + block] = np.add.reduceat(by_node, self._starts, axis=1)
        return found

    def stops(self, drift: Numbers) -> Stops:
        """Return the probabilities of stopping at each look, for each mean of the final z."""
        bounds = ((self.benefit, 1), (self.harm, -1), (self.lowest, -1))
        benefit, harm, below = self._crossing_probabilities(drift, bounds)
        return Stops(benefit, harm, below - harm)

    def power(self, drift: Numbers) -> Array:
        """Return the probability of rejecting at any look, for each mean of the final z."""
        probabilities = self._crossing_probabilities(drift, ((self.benefit, 1), (self.harm, -1)))
        return np.minimum(probabilities.sum(axis=(0, 2)), 1)

    def conditional_on(
        self, z: float, time: float, first_look: int, noise: Numbers, drift: Numbers
    ) -> "Walk":
        """Return the walk of the future data alone, given that ``z`` was observed at ``time``.

        Its boundaries are in units of ``noise``, the SD of the future data's z, and have ``drift``
        in those units subtracted. Each of the two may have a value for each look.
        """
        later = np.array(self.timing[first_look:])
        timing = (later - time) / (1 - time)

        def rescaled(bounds: Array) -> Array:
            """Convert boundaries on the cumulative z to boundaries on the future data's z."""
            increment = bounds[first_look:] * np.sqrt(later) - z * np.sqrt(time)
            return increment / (noise * np.sqrt(later - time)) - drift * np.sqrt(timing)

        benefit, harm, lowest = map(rescaled, (self.benefit, self.harm, self.lowest))
        return Walk(timing.tolist(), benefit, harm, lowest[:-1])
