"""The model of a survival trial: accrual, each group's hazard, and loss to follow-up."""

from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import pairwise
from typing import NamedTuple

import attrs
import numpy as np
from numpy.polynomial import legendre

from designkit import Array, Numbers
from designkit_plugins.common.mixtures import Mixture, mixed

_ORDER = 20  # of the Gauss-Legendre rule, in each interval over which all is smooth
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_LAGRANGE_BASIS = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1))
# Turns weighted values into integrals from the start of an interval to each node.
_INTEGRAL_TO_NODE = legendre.legval(_NODES, legendre.legint(_LAGRANGE_BASIS, lbnd=-1)).T / _WEIGHTS


def _column(value: Numbers) -> Array:
    """Add a last axis, so that one value per scenario broadcasts against times."""
    return np.asarray(value, dtype=float)[..., None]


def _time_in_pieces(time: Array, breaks: Sequence[float]) -> Array:
    """Return the time spent in each piece between the breaks, on a new last axis."""
    starts, ends = np.array([0.0, *breaks]), np.array([*breaks, np.inf])
    return np.minimum(np.maximum(time[..., None], starts), ends) - starts


@attrs.frozen
class Accrual:
    """Entry over ``period``, at relative rates ``weights`` that change at ``breaks``."""

    period: Numbers
    weights: tuple[float, ...] = (1.0,)
    breaks: tuple[float, ...] = ()

    def cumulative(self, time: Numbers) -> Array:
        """Return the entry rate integrated up to this time, taking the last piece's rate as 1."""
        in_pieces = _time_in_pieces(np.asarray(time, dtype=float), self.breaks)
        return in_pieces @ self.weights / self.weights[-1]

    def time_to_reach(self, amount: Numbers) -> Array:
        """Return the time at which `cumulative` reaches this amount."""
        knots = np.array([0.0, *self.breaks])
        amounts = self.cumulative(knots)
        return np.interp(amount, amounts, knots) + np.maximum(amount - amounts[-1], 0)

    def share(self, time: Array) -> Array:
        """Return the share of the subjects who have entered by these times."""
        period = _column(self.period)
        with np.errstate(divide="ignore", invalid="ignore"):  # all at once: the ratio is unused
            return np.where(time >= period, 1.0, self.cumulative(time) / self.cumulative(period))


@attrs.frozen
class Hazards:
    """The hazards of both groups, as functions of the time from entry.

    The control hazard is ``scale`` times a Weibull hazard of this ``shape``, or times ``levels``
    that change at ``breaks``. The treatment hazard is that times ``ratios``, which change at
    ``ratio_breaks``.
    """

    scale: Numbers
    ratios: tuple[Numbers, ...]
    ratio_breaks: tuple[Numbers, ...] = ()
    shape: Numbers | None = None
    levels: tuple[float, ...] = ()
    breaks: tuple[float, ...] = ()

    def control(self, time: Array) -> tuple[Array, Array]:
        """Return the control group's hazard and cumulative hazard at these times."""
        scale = _column(self.scale)
        if self.levels:
            hazard = np.take(self.levels, np.searchsorted(self.breaks, time, side="right"))
            return scale * hazard, scale * (_time_in_pieces(time, self.breaks) @ self.levels)
        if self.shape is None:
            return scale + 0 * time, scale * time
        shape = _column(self.shape)
        return scale * shape * np.maximum(time, 1e-300) ** (shape - 1), scale * time**shape

    def of_groups(self, time: Array) -> tuple[Sequence[Array], Sequence[Array]]:
        """Return the hazards, and the cumulative hazards, each as (treatment, control)."""
        hazard, total = self.control(time)
        ratio = _column(self.ratios[0])
        treated = ratio * total
        for start, (before, after) in zip(self.ratio_breaks, pairwise(self.ratios), strict=False):
            since = np.maximum(total - self.control(_column(start))[1], 0)
            treated = treated + _column(after - before) * since
            ratio = np.where(time >= _column(start), _column(after), ratio)
        return (ratio * hazard, hazard), (treated, total)

    def typical_event_time(self) -> Array:
        """Return a rough time to an event in the group with the higher hazard, as a time scale."""
        greatest_ratio = reduce(np.fmax, map(np.asarray, self.ratios), np.ones(()))
        rate = self.scale * max(self.levels or [1]) * greatest_ratio
        return rate ** (-1 / (1 if self.shape is None else self.shape))


class Quadrature(NamedTuple):
    """A quadrature rule over the time from entry, with each group's values at its nodes."""

    weights: Array
    hazards: Sequence[Array]
    survivals: Sequence[Array]
    followed: Sequence[Array]  # the share who have entered early enough, and are not lost

    def integral(self, values: Array) -> Array:
        """Return the integral of these values over the time from entry."""
        return (self.weights * values).sum(axis=-1)

    def integral_beyond(self, values: Array) -> Array:
        """Return the integral of the values from each node to the end."""
        weighted = self.weights * values
        parts = weighted.reshape(*weighted.shape[:-1], -1, _ORDER)
        later = np.cumsum(parts.sum(axis=-1)[..., ::-1], axis=-1)[..., ::-1, None]
        return (later - parts @ _INTEGRAL_TO_NODE.T).reshape(weighted.shape)


@attrs.frozen
class SurvivalModel:
    """Accrual, hazards and loss to follow-up, from which expected events are integrated."""

    accrual: Accrual
    hazards: Hazards
    loss: tuple[Numbers, Numbers]  # each group's hazard of loss to follow-up
    mixture: Mixture | None = None

    def _interval_ends(self, date: Numbers, until: Numbers) -> Array:
        """Return sorted times from entry, on a last axis, between which integrands are smooth."""
        accrual, hazards = self.accrual, self.hazards
        time_to_loss = 1 / np.maximum(np.maximum(*self.loss), 1e-300)
        unit = np.minimum(hazards.typical_event_time(), time_to_loss)
        longest = np.fmax.reduce(np.ravel(until / unit))
        # In a long study, intervals of growing width follow the decay of survival.
        decays = [unit * 5**k for k in range(1, 6) if 5**k < longest]
        entries = (date - time for time in (accrual.period, *accrual.breaks))
        cuts = (0.0, until, *hazards.breaks, *hazards.ratio_breaks, *entries, *decays)
        ends = np.empty((*np.broadcast_shapes(*{np.shape(x) for x in (*cuts, unit)}), len(cuts)))
        for index, cut in enumerate(cuts):
            ends[..., index] = cut
        return np.sort(np.minimum(np.maximum(ends, 0), _column(until)), axis=-1)

    def quadrature(self, date: Numbers, until: Numbers | None = None) -> Quadrature:
        """Return the quadrature rule for an analysis at ``date``, up to ``until`` or that date."""
        cuts = self._interval_ends(date, date if until is None else until)
        nodes, weights = (_NODES + 1) / 2, _WEIGHTS / 2
        starts, widths = cuts[..., :-1, None], (cuts[..., 1:] - cuts[..., :-1])[..., None]
        if self.hazards.shape is not None:  # crowded toward 0, where the hazard is not smooth
            shape = _column(self.hazards.shape)[..., None]
            power = np.where(starts == 0, np.maximum(3 / shape, 2), 1)
            nodes, weights = nodes**power, weights * power * nodes ** (power - 1)
        time, weights = (
            x.reshape(*x.shape[:-2], -1) for x in (starts + widths * nodes, widths * weights)
        )
        hazards, totals = self.hazards.of_groups(time)
        entered = self.accrual.share(_column(date) - time)
        followed = [entered * np.exp(-_column(loss) * time) for loss in self.loss]
        survivals = np.exp(-totals[0]), np.exp(-totals[1])
        if self.mixture is not None:
            shares = _column(self.mixture[0]), _column(self.mixture[1])
            densities = mixed(hazards[0] * survivals[0], hazards[1] * survivals[1], shares)
            survivals = mixed(*survivals, shares)
            hazards = [x / np.maximum(s, 1e-300) for x, s in zip(densities, survivals, strict=True)]
        return Quadrature(weights, hazards, survivals, followed)

    def event_probabilities(self, date: Numbers) -> tuple[Array, Array]:
        """Return each group's probability that a subject has an observed event by this date."""
        try:
            return _event_probabilities(self, date)  # type: ignore[arg-type]
        except TypeError:  # arrays cannot be hashed, so they bypass the cache
            return _event_probabilities.__wrapped__(self, date)

    def restricted_mean_variances(self, date: Numbers, horizon: Numbers) -> list[Array]:
        """Return n times the variance of each group's estimated restricted mean survival."""
        rule, groups = self.quadrature(date, horizon), []
        for group, survival in enumerate(rule.survivals):
            area, at_risk = rule.integral_beyond(survival), survival * rule.followed[group]
            terms = np.where(at_risk > 0, rule.weights * area**2 * rule.hazards[group] / at_risk, 0)
            groups.append(terms.sum(axis=-1))
        return groups


@lru_cache(maxsize=64)  # a search over the size asks for the same again and again
def _event_probabilities(model: SurvivalModel, date: Numbers) -> tuple[Array, Array]:
    """Return each group's probability that a subject has an observed event by this date."""
    rule = model.quadrature(date)
    first, second = (
        (rule.weights * rule.followed[x] * rule.hazards[x] * rule.survivals[x]).sum(axis=-1)
        for x in (0, 1)
    )
    return first, second
