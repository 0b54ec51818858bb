"""Completing a test that draws and analyses data, but has no formula for its power.

Its answers all come from simulation. But designs, and the start of a search, ask a test for its
power and information. For a test that scores its subjects, one large pilot sample gives the means
and variances of the scores, and so a normal approximation of both.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from designkit.contract.simulated import DEFAULT_SIMULATION, SimulatedPower
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array

_PILOT_SIZE = 20_000  # in each group


class _Pilot(NamedTuple):
    """The scores of a pilot sample, at one null value."""

    contrast: float  # the mean of group 1, less that of any group 2
    variances: tuple[float, ...]
    slope: float  # of the contrast in the effect


class PilotFormula:
    """The ``power`` and ``information`` of a test that only draws and scores subjects."""

    def power(self, trial: Trial) -> Array:
        def tail(sign: int, null: Array) -> Array:
            pilot = _pilot_of(self, trial, null)
            drift = sign * pilot.contrast / np.sqrt(_variance(pilot, trial))
            return ndtr(drift - trial.critical_z)

        return trial.power_from_tails(tail)

    def information(self, trial: Trial) -> Array:
        pilot = _pilot_of(self, trial, trial.tails()[0][1])
        return pilot.slope**2 / _variance(pilot, trial)


def with_power(declared: type) -> type | None:
    """Return a subclass that has a ``power``, or None if the class cannot draw its own data."""
    members: dict[str, Any] = {"__doc__": declared.__doc__, "__module__": declared.__module__}
    if hasattr(declared, "draw_subjects") and hasattr(declared, "score_subjects"):
        return type(declared.__name__, (declared, PilotFormula), members)
    if hasattr(declared, "simulate"):
        members["power"] = SimulatedPower(*DEFAULT_SIMULATION)
        return type(declared.__name__, (declared,), members)
    return None


def _variance(pilot: _Pilot, trial: Trial) -> Array:
    """Return the variance of the contrast at the trial's effective sample sizes."""
    sizes = (trial.n1, trial.n2)
    return np.asarray(sum(x / n for x, n in zip(pilot.variances, sizes, strict=False)))


def _pilot_of(test: Any, trial: Trial, null: Array) -> _Pilot:
    """Return one scenario's pilot. Arrays of scenarios raise, and so are tried one at a time."""
    values = ((x.alias, getattr(test, x.name)) for x in attrs.fields(type(test)) if x.init)
    fields = tuple((key, x.item() if isinstance(x, np.ndarray) else x) for key, x in values)
    declared: Any = type(test)
    return _draw_pilot(declared, fields, np.asarray(null).item(), len(trial.sample.groups))


@lru_cache(maxsize=4096)
def _draw_pilot(declared: Any, fields: Any, null: float, groups: int) -> _Pilot:
    """Draw and score the pilot. Its noise is evenly spread, and the same in each group."""
    if any(isinstance(x, float) and np.isnan(x) for x in (null, *dict(fields).values())):
        return _Pilot(np.nan, (np.nan,) * groups, np.nan)  # the unknown is not solved yet
    numbers = {key: np.float64(x) if isinstance(x, float) else x for key, x in fields}
    test, rng = declared(**numbers), np.random.default_rng(0)
    noise = rng.permutation(ndtri((np.arange(_PILOT_SIZE) + 0.5) / _PILOT_SIZE))
    first = np.arange(groups * _PILOT_SIZE) < _PILOT_SIZE
    data = test.draw_subjects(first[None], np.tile(noise, groups)[None], rng)
    scores = test.score_subjects(data, first, np.ones((1, first.size), bool), np.float64(null))
    by_group = np.reshape(scores.values, (groups, _PILOT_SIZE))
    means = by_group.mean(axis=1)
    variances = tuple(np.maximum(by_group.var(axis=1), 1e-300))
    return _Pilot(means[0] - means[1:].sum(), variances, float(np.mean(scores.slope)))
