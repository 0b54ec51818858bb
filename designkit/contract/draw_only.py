"""Completing a test that draws and analyses data, but has no formula for its power.

Its answers all come from simulation. But designs, and the start of a search, ask a test for its
power and information. For a test that scores its subjects, one large pilot sample gives the means
and variances of the scores, and so a normal approximation of both.
"""

from collections.abc import Iterator
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from designkit.contract.abilities import abilities_of
from designkit.contract.effects import effect_of
from designkit.contract.records import Notice
from designkit.contract.simulated import DEFAULT_SIMULATION, SimulatedPower
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array, Numbers
from designkit.numerics.caching import interned

_PILOT_SIZE = 20_000  # in each group
_PILOT_ERROR = 0.03  # the relative error that is allowed in a figure from the pilot


@interned
def completed(declared: type) -> type:
    """Return a test's class; or if it only draws and analyses data, a subclass with a ``power``."""
    test = abilities_of(declared)
    members: dict[str, Any] = {key: getattr(declared, key) for key in ("__doc__", "__module__")}
    if test.achieved or test.specialise or test.aim:
        return declared
    if test.draw_subjects and test.score_subjects:
        if test.alternatives == ():  # the core's test of the scores then rejects either way
            members["alternatives"] = ("two-sided",)
        return type(declared.__name__, (declared, PilotFormula), members)
    if callable(getattr(declared, "simulate", None)):
        members["power"] = SimulatedPower(*DEFAULT_SIMULATION)
        return type(declared.__name__, (declared,), members)
    return declared


class PilotFormula:
    """The ``power`` and ``information`` of a test that only draws and scores subjects."""

    _has_formula = False

    def power(self, trial: Trial) -> Array:
        """Return a normal approximation of the power, from the scores of a large pilot sample."""
        pilot = _pilot_of(self, trial)

        def tail(sign: int, null: Array) -> Array:
            """Return the power of the one-sided test of ``null`` that rejects on side ``sign``."""
            drift = sign * pilot.at(null).contrast / np.sqrt(pilot.at(null).variance(trial))
            return ndtr(drift - trial.critical_z)

        return trial.power_from_tails(tail)

    def information(self, trial: Trial) -> Array:
        """Return the information on the effect, estimated from the scores of a pilot sample.

        For power or assurance, a z test with this information has the pilot's power. Otherwise it
        is one over the variance of the estimate.
        """
        pilot, null = _pilot_of(self, trial), trial.tails()[0][1]
        if (effect := effect_of(self)) is None:
            return 1 / pilot.at(null).variance(trial)
        if trial.aim in ("power", "assurance") and (distance := effect.distance_from(null)):
            return (pilot.at(null).contrast / distance) ** 2 / pilot.at(null).variance(trial)
        return (pilot.slope or 1.0) ** 2 / pilot.at(effect.value).variance(trial)


def drawing_errors(test: Any, seen: Trial, *, estimates: bool) -> Iterator[Notice]:
    """Yield error notices where a draw-only test's scores or noise do not suit the study.

    The scores must depend on the null value for a margin or an interval, and the data on the noise
    for clusters or covariates. ``seen`` is the trial with its designs applied. With ``estimates``,
    the study is sized for an interval. A test with a formula yields nothing.
    """
    if not isinstance(test, PilotFormula) or not (pilot := _pilot_of(test, seen)).is_known:
        return
    abilities, effect = abilities_of(type(test)), effect_of(test)
    if effect and (estimates or any(null != effect.null for _, null in seen.tails())):
        text = (
            f"the scores of {abilities.name} do not depend on null, so they give no interval and "
            "test no margin. Its score_subjects must take the null value out of them."
        )
        yield Notice(pilot.slope == 0, text)
    if effect and estimates and pilot.slope:
        stated = pilot.at(effect.value).stated_slope
        text = (
            f"the scores of {abilities.name} have a slope of {pilot.slope:.3g} in the effect, and "
            f"not {stated:.3g}. For an interval, its score_subjects must give that slope."
        )
        yield Notice(abs(stated / pilot.slope - 1) > _PILOT_ERROR, text)
    # A cause is scaled up to give the stated correlation, unless the outcome is linear in it.
    needed = max((x.icc for group in seen.sample.groups for x in group.clusters), default=0.0)
    if abilities.outcome_kind == "continuous" and (needed or seen.sample.covariates):
        needed = 1 - 2 * _PILOT_ERROR
    if needed:
        text = (
            f"clusters and covariates act through noise, which explains too little of what "
            f"{abilities.name} draws. Its draw_subjects must use noise in place of rng."
        )
        yield Notice(pilot.share_from_noise < needed + _PILOT_ERROR, text, "design")


class _Summary(NamedTuple):
    """The scores of a pilot sample, at one null value."""

    contrast: float  # the mean of group 1, less that of any group 2
    variances: Array  # in each group
    stated_slope: float

    def variance(self, trial: Trial) -> Array:
        """Return the variance of the contrast at the trial's effective sample sizes."""
        sizes = (trial.n1, trial.n2)
        return np.asarray(sum(x / n for x, n in zip(self.variances, sizes, strict=False)))


@attrs.frozen(eq=False, slots=False)
class _Pilot:
    """One scenario's large sample. Its noise is evenly spread, and the same in each group."""

    test: Any
    groups: int
    is_known: bool  # false while a key of the test is the unknown, and so is NaN
    _summaries: dict[float, _Summary] = attrs.field(factory=dict)

    def _scores(self, null: float, seed: int = 0) -> tuple[Array, float]:
        """Return the scores, with a row for each group, and the slope that the test states."""
        first = np.arange(self.groups * _PILOT_SIZE) < _PILOT_SIZE
        noise, test = _even_noise()[None], self.test
        drawn = [
            test.draw_subjects(treated[None], noise.copy(), np.random.default_rng(seed))
            for treated in np.split(first, self.groups)
        ]
        present = np.ones((1, first.size), dtype=bool)
        scores = test.score_subjects(np.concatenate(drawn, 1), first, present, np.float64(null))
        by_group = np.reshape(scores.values, (self.groups, _PILOT_SIZE)).astype(float)
        return by_group, float(np.mean(scores.slope))

    def at(self, null: Numbers) -> _Summary:
        """Return the cached summary of the scores at this null value; NaN if a key is unknown."""
        value = np.asarray(null).item()
        if not self.is_known or np.isnan(value):
            return _Summary(np.nan, np.full(self.groups, np.nan), np.nan)
        if value not in self._summaries:
            scores, slope = self._scores(value)
            means, variances = scores.mean(axis=1), np.maximum(scores.var(axis=1), 1e-300)
            self._summaries[value] = _Summary(means[0] - means[1:].sum(), variances, slope)
        return self._summaries[value]

    @cached_property
    def slope(self) -> float:
        """How fast the contrast falls as the null value passes the effect, on the test's scale."""
        effect = effect_of(self.test)
        assert effect is not None
        step: Any = 0.02 * (np.abs(effect.distance_from(effect.null)) or 0.1)
        below, above = (self.at(effect.at_distance(effect.value, x)) for x in (-step, step))
        return float((below.contrast - above.contrast) / (2 * step))

    @cached_property
    def share_from_noise(self) -> float:
        """The least share of a group's variance that the noise explains, rather than ``rng``."""
        effect = effect_of(self.test)
        null = float(effect.null) if effect else 0.0
        once, again = (self._scores(null, seed)[0] for seed in (0, 1))
        left = (once - again).var(axis=1) / np.maximum(2 * once.var(axis=1), 1e-300)
        return float(1 - left.max())


@cache
def _even_noise() -> Array:
    """Return evenly spaced standard normal quantiles for one pilot group, in a fixed shuffle."""
    return np.random.default_rng(2).permutation(ndtri((np.arange(_PILOT_SIZE) + 0.5) / _PILOT_SIZE))


def _pilot_of(test: Any, trial: Trial) -> _Pilot:
    """Return the cached pilot sample of one scenario's test.

    A test that holds arrays of several scenarios raises, and they are then tried one at a time.
    """
    values = ((x.alias, getattr(test, x.name)) for x in attrs.fields(type(test)) if x.init)
    fields: Any = tuple(
        (key, x.reshape(())[()] if isinstance(x, np.ndarray) else x) for key, x in values
    )
    declared: Any = type(test)
    return _cached_pilot(declared, fields, len(trial.sample.groups))


@lru_cache(maxsize=4096)
def _cached_pilot(declared: Any, fields: Any, groups: int) -> _Pilot:
    """Return the pilot simulation of a test that is rebuilt from its class and fields."""
    is_known = not any(isinstance(x, float) and np.isnan(x) for _, x in fields)
    return _Pilot(declared(**dict(fields)), groups, is_known)
