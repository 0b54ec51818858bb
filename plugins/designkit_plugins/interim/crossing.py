"""The chance that accumulating z statistics cross boundaries (Armitage's recursion).

What is carried from look to look is the chance of not having stopped, given the current z.
That is the same whatever the drift, so one pass serves every effect size.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from designkit import Array, Numbers

_ROOT_TWO_PI = np.sqrt(2 * np.pi)
_PANEL_NODES, _PANEL_WIDTHS = 24, 8.0  # Gauss-Legendre nodes, over this many kernel widths
_TAIL, _HIGHEST = 8.5, 40.0
_MOST_CELLS = 2_000_000  # of a matrix at a time


@cache
def _panel() -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(_PANEL_NODES)
    return (nodes + 1) / 2, weights / 2


class Stage(NamedTuple):
    """The trials still running after a look, on a grid of their z."""

    time: float = 0.0
    nodes: Array = np.zeros(1)
    weights: Array = np.full(1, _ROOT_TWO_PI)  # of the quadrature, times the chance of running

    def _ahead(self, time: float, drift: Numbers) -> tuple[Array, Array, float]:
        """Each node's mass, and the mean and SD of its z at a later time."""
        root, step = np.sqrt(self.time), time - self.time
        mass = self.weights / _ROOT_TWO_PI * np.exp(-0.5 * (self.nodes - drift * root) ** 2)
        return mass, (self.nodes * root + drift * step) / np.sqrt(time), np.sqrt(step / time)

    def beyond(self, time: float, bound: float, drift: Numbers, side: int) -> Array:
        """The chance of running until ``time``, and then being above (+1) or below (-1) a bound."""
        mass, mean, sd = self._ahead(time, drift)
        return (mass * ndtr(side * (mean - bound) / sd)).sum(axis=-1)

    def bound_for(self, time: float, log_chance: float, drift: float, side: int) -> float:
        """The bound with this chance beyond it; infinitely near if too few trials remain."""
        bound = side * drift * np.sqrt(time) - ndtri_exp(log_chance)
        if self.time == 0 or log_chance < -600:
            return float(side * bound)
        mass, mean, sd = self._ahead(time, drift)
        if not mass.sum() > np.exp(log_chance):
            return -side * np.inf
        log_mass, mean = np.log(mass + 1e-320), side * mean
        # The tail is log-concave, so Newton's method closes in from the marginal quantile.
        for _ in range(100):
            x = (mean - bound) / sd
            terms = log_mass + log_ndtr(x)
            peak = terms.max()
            tail = np.exp(terms - peak).sum()
            density = np.exp(log_mass - 0.5 * x * x - peak).sum() / (sd * _ROOT_TWO_PI)
            step = (peak + np.log(tail) - log_chance) * tail / density
            bound += step
            if abs(step) < 1e-6 * sd:
                break
        return float(side * bound)

    def after(self, time: float, low: float, high: float, following: float) -> "Stage":
        """The stage after a look at ``time`` that stops outside (low, high)."""
        high = min(high, _HIGHEST)
        low = min(max(low, min(high, 0) - _TAIL), high)
        if not low < high:
            return Stage(time, np.zeros(1), np.zeros(1))
        back = np.sqrt(1 - self.time / time)
        width = min(back, np.sqrt(1 - time / following))
        panels = int(np.ceil((high - low) / (_PANEL_WIDTHS * width)))
        span, (unit_nodes, unit_weights) = (high - low) / panels, _panel()
        nodes = (low + span * (np.arange(panels)[:, None] + unit_nodes)).ravel()
        running = np.ones(nodes.size)
        block = max(_MOST_CELLS // self.nodes.size, 1)
        for start in range(0, nodes.size if self.time else 0, block):
            means = nodes[start : start + block, None] * np.sqrt(self.time / time)
            kernel = np.exp(-0.5 * np.minimum(((self.nodes - means) / back) ** 2, 1400))
            running[start : start + block] = kernel @ self.weights / (back * _ROOT_TWO_PI)
        return Stage(time, nodes, running * np.tile(span * unit_weights, panels))


class Stops(NamedTuple):
    """Chances of stopping, as (drifts, looks)."""

    benefit: Array
    harm: Array
    futility: Array

    @property
    def rejections(self) -> Array:
        return self.benefit + self.harm


class Walk:
    """Boundaries on z, positive toward benefit; -inf where there is none."""

    def __init__(
        self, timing: Sequence[float], benefit: Array, harm: Array, futility: Array
    ) -> None:
        self.timing, self.benefit, self.harm = timing, benefit, harm
        self.lowest = np.maximum(harm, np.append(futility, -np.inf))
        self._stages = [Stage()]
        for look, following in enumerate(timing[1:]):
            limits = (self.lowest[look], benefit[look])
            self._stages.append(self._stages[-1].after(timing[look], *limits, following))

    def stops(self, drift: Numbers) -> Stops:
        """``drift`` is the mean of z at full information."""
        drift = np.clip(np.ravel(drift), -30, 30)[:, None]
        found = np.zeros((3, drift.size, len(self.timing)))
        for look, (stage, time) in enumerate(zip(self._stages, self.timing, strict=True)):
            block = max(_MOST_CELLS // 20 // stage.nodes.size, 1)
            for start in range(0, drift.size, block):
                some, into = drift[start : start + block], found[:, start : start + block, look]
                into[0] = stage.beyond(time, self.benefit[look], some, 1)
                if np.isfinite(self.harm[look]):
                    into[1] = stage.beyond(time, self.harm[look], some, -1)
                if self.lowest[look] > self.harm[look]:
                    into[2] = stage.beyond(time, self.lowest[look], some, -1) - into[1]
        return Stops(*found)

    def power(self, drift: Numbers) -> Array:
        return np.minimum(self.stops(drift).rejections.sum(axis=1), 1)

    def onward(self, z: float, time: float, first_look: int, noise: float = 1.0) -> "Walk":
        """The walk of the data still to come, from a z seen at ``time``, in units of their SD."""
        later = np.array(self.timing[first_look:])

        def moved(bounds: Array) -> Array:
            ahead = bounds[first_look:] * np.sqrt(later) - z * np.sqrt(time)
            return ahead / (noise * np.sqrt(later - time))

        timing = ((later - time) / (1 - time)).tolist()
        return Walk(timing, moved(self.benefit), moved(self.harm), moved(self.lowest)[:-1])
