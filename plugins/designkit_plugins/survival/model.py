"""The course of a survival trial: who enters when, and each group's hazard from entry."""

from collections.abc import Sequence
from functools import cache, lru_cache, reduce
from typing import Any, NamedTuple

import attrs
import numpy as np

from designkit import Array, Numbers
from designkit_plugins.common.mixtures import Mixture, mixed

_NODES = 20  # of Gauss-Legendre, in each interval over which all is smooth


def _column(value: Numbers) -> Array:
    """A number for each scenario, against times on a last axis."""
    return np.asarray(value, dtype=float)[..., None]


def _in_pieces(time: Array, breaks: Sequence[float]) -> Array:
    """How much of each piece lies before the time, on a new last axis."""
    starts, lengths = _pieces(tuple(breaks))
    return np.minimum(np.maximum(time[..., None] - starts, 0), lengths)


@lru_cache(maxsize=256)
def _pieces(breaks: tuple[float, ...]) -> tuple[Array, Array]:
    starts = np.array([0.0, *breaks])
    return starts, np.diff(starts, append=np.inf)


@attrs.frozen(eq=False)
class Entry:
    period: Numbers
    weights: tuple[float, ...] = (1.0,)
    breaks: tuple[float, ...] = ()

    def amount(self, time: Numbers) -> Array:
        """Of entry by this time, in units of time at the last piece's rate."""
        return (
            _in_pieces(np.asarray(time, dtype=float), self.breaks) @ self.weights / self.weights[-1]
        )

    def time_for(self, amount: Numbers) -> Array:
        knots = np.array([0.0, *self.breaks])
        amounts = self.amount(knots)
        return np.interp(amount, amounts, knots) + np.maximum(amount - amounts[-1], 0)

    def share(self, time: Array) -> Array:
        """Of the subjects, who have entered by these times."""
        period = _column(self.period)
        with np.errstate(divide="ignore", invalid="ignore"):  # all at once: the ratio is unused
            return np.where(time >= period, 1.0, self.amount(time) / self.amount(period))


@attrs.frozen(eq=False)
class Hazards:
    """The control's is ``scale`` times a Weibull's or a step; the treatment's, a ratio of that."""

    scale: Numbers
    ratios: tuple[Numbers, ...]
    ratio_breaks: tuple[Numbers, ...] = ()
    shape: Numbers | None = None
    levels: tuple[float, ...] = ()
    breaks: tuple[float, ...] = ()

    def control(self, time: Array) -> tuple[Array, Array]:
        """The hazard, and its integral."""
        scale = _column(self.scale)
        if self.levels:
            hazard = np.take(self.levels, np.searchsorted(self.breaks, time, side="right"))
            return scale * hazard, scale * (_in_pieces(time, self.breaks) @ self.levels)
        if self.shape is None:
            return scale + 0 * time, scale * time
        shape = _column(self.shape)
        return scale * shape * np.maximum(time, 1e-300) ** (shape - 1), scale * time**shape

    def both(self, time: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """Each group's hazard, and then each group's integral of it."""
        hazard, total = self.control(time)
        ratio = _column(self.ratios[0])
        treated = ratio * total
        for start, before, after in zip(
            self.ratio_breaks, self.ratios, self.ratios[1:], strict=False
        ):
            since = np.maximum(total - self.control(_column(start))[1], 0)
            treated = treated + _column(after - before) * since
            ratio = np.where(time >= _column(start), _column(after), ratio)
        return (ratio * hazard, hazard), (treated, total)

    def typical_time(self) -> Array:
        """About when the faster group has its events."""
        rate = (
            self.scale
            * max(self.levels or [1])
            * np.asarray(reduce(np.fmax, [np.ones(()), *map(np.asarray, self.ratios)]))
        )
        return rate ** (-1 / (1 if self.shape is None else self.shape))


class Grid(NamedTuple):
    """What there is at each node of a quadrature over the time from entry."""

    time: Array
    weights: Array
    hazards: tuple[Array, Array]
    survivals: tuple[Array, Array]
    followed: tuple[Array, Array]  # the share who have entered early enough, and are not lost

    def integral_beyond(self, values: Array) -> Array:
        """From each node to the end."""
        weighted = self.weights * values
        parts = weighted.reshape(*weighted.shape[:-1], -1, _NODES)
        later = np.cumsum(parts.sum(axis=-1)[..., ::-1], axis=-1)[..., ::-1, None]
        return (later - parts @ _up_to_each_node().T).reshape(weighted.shape)


@cache
def _legendre() -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (nodes + 1) / 2, weights / 2


@attrs.frozen(eq=False)
class Course:
    entry: Entry
    hazards: Hazards
    loss: tuple[Numbers, Numbers]  # each group's hazard of it
    mixture: Mixture | None = None

    def smooth_intervals(self, date: Numbers, until: Numbers) -> Array:
        """The times from entry at which something changes, in order on a last axis."""
        entry, hazards = self.entry, self.hazards
        unit = np.minimum(hazards.typical_time(), 1 / np.maximum(np.maximum(*self.loss), 1e-300))
        longest = np.fmax.reduce(np.ravel(until / unit))
        decays = [unit * 5**k for k in range(1, 6) if 5**k < longest]
        entries = (date - time for time in (entry.period, *entry.breaks))
        cuts = (0.0, until, *hazards.breaks, *hazards.ratio_breaks, *entries, *decays)
        every = np.empty((*np.broadcast_shapes(*{np.shape(x) for x in (*cuts, unit)}), len(cuts)))
        for index, cut in enumerate(cuts):
            every[..., index] = cut
        return np.sort(np.minimum(np.maximum(every, 0), _column(until)), axis=-1)

    def grid(self, date: Numbers, until: Numbers | None = None) -> Grid:
        """For an analysis at this date, over the times from entry up to it, or to ``until``."""
        cuts, (nodes, weights) = (
            self.smooth_intervals(date, date if until is None else until),
            _legendre(),
        )
        starts, widths = cuts[..., :-1, None], (cuts[..., 1:] - cuts[..., :-1])[..., None]
        if self.hazards.shape is not None:  # crowded toward 0, where the hazard is not smooth
            power = np.where(
                starts == 0, np.maximum(3 / _column(_column(self.hazards.shape)), 2), 1
            )
            nodes, weights = nodes**power, weights * power * nodes ** (power - 1)
        time, weights = (
            x.reshape(*x.shape[:-2], -1) for x in (starts + widths * nodes, widths * weights)
        )
        hazards, totals = self.hazards.both(time)
        entered = self.entry.share(_column(date) - time)
        followed = [entered * np.exp(-_column(loss) * time) for loss in self.loss]
        survivals = np.exp(-totals[0]), np.exp(-totals[1])
        if self.mixture is not None:
            shares = _column(self.mixture[0]), _column(self.mixture[1])
            densities = mixed(hazards[0] * survivals[0], hazards[1] * survivals[1], shares)
            survivals = mixed(*survivals, shares)
            first, second = (
                x / np.maximum(s, 1e-300) for x, s in zip(densities, survivals, strict=True)
            )
            hazards = first, second
        return Grid(time, weights, hazards, survivals, (followed[0], followed[1]))

    def chances(self, date: Numbers) -> tuple[Array, Array]:
        """Of an event by this date, for a subject of each group."""
        facts: Any = (
            *(attrs.astuple(x, recurse=False) for x in (self.entry, self.hazards)),
            self.loss,
            self.mixture,
            date,
        )
        try:
            return _chances_of_one(*facts)
        except TypeError:  # arrays are not remembered
            return self._chances(date)

    def _chances(self, date: Numbers) -> tuple[Array, Array]:
        grid = self.grid(date)
        first, second = (
            (grid.weights * grid.followed[x] * grid.hazards[x] * grid.survivals[x]).sum(axis=-1)
            for x in (0, 1)
        )
        return first, second

    def restricted_means(self, date: Numbers, horizon: Numbers) -> list[tuple[Array, Array]]:
        """For each group: the area under its survival, and the variance of that for one subject."""
        grid, found = self.grid(date, horizon), []
        for hazard, survival, followed in zip(
            grid.hazards, grid.survivals, grid.followed, strict=True
        ):
            total = (grid.weights * survival).sum(axis=-1)
            area = grid.integral_beyond(survival)
            at_risk = survival * followed
            terms = np.where(at_risk > 0, grid.weights * area**2 * hazard / at_risk, 0)
            found.append((total, terms.sum(axis=-1)))
        return found


@lru_cache(maxsize=64)  # a search over the size asks for the same again and again
def _chances_of_one(
    entry: Any, hazards: Any, loss: Any, mixture: Any, date: Any
) -> tuple[Array, Array]:
    return Course(Entry(*entry), Hazards(*hazards), loss, mixture)._chances(date)


@cache
def _up_to_each_node() -> Array:
    """From a rule's weighted values, the integrals from the start to each node."""
    legendre = np.polynomial.legendre
    nodes, weights = legendre.leggauss(_NODES)
    polynomials = np.linalg.inv(legendre.legvander(nodes, _NODES - 1))
    return legendre.legval(nodes, legendre.legint(polynomials, lbnd=-1)).T / weights
