"""Drawing several outcomes of the same subjects, and testing each by its own analysis.

Every outcome is drawn as it would be alone, for the same cohort. Only the normal values behind the
outcomes are correlated (a Gaussian copula). The statistics are less correlated than those values,
so a pilot draw finds the latent correlation that gives the statistics the stated one.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import combinations
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from designkit.contract.errors import InvalidInputError
from designkit.numerics.arrays import Array
from designkit.solving.simulation import analysis
from designkit.solving.simulation.subjects import Data, Drawer, NotDrawnError
from designkit.solving.study import Study

_PILOT_UNITS = 40_000
_PILOT_CORRELATIONS = np.array([0.5, 0.85, 1.0])
_STANDARD_ERRORS = 3.0  # of the pilot, by which a correlation may seem to be out of reach


class _CommonNormals:
    """Independent standard normal values, which every outcome mixes in its own way."""

    def __init__(self, rng: Generator, count: int) -> None:
        self._rng, self._count = rng, count
        self._drawn: dict[tuple[Any, int], Array] = {}

    def at(self, shape: tuple[int, ...], turn: int) -> Array:
        """Return the values for an outcome's request of this shape, after so many earlier ones."""
        if (shape, turn) not in self._drawn:
            self._drawn[shape, turn] = self._rng.standard_normal((self._count, *shape))
        return self._drawn[shape, turn]


class _OutcomeGenerator(Generator):
    """One outcome's random numbers. Its normal values are correlated with the other outcomes'."""

    def __init__(self, seed: Sequence[int], common: _CommonNormals, loadings: Array) -> None:
        super().__init__(np.random.PCG64(seed))
        self._common, self._loadings, self._turns = common, loadings, Counter[Any]()

    def standard_normal(self, size: Any = (), *_: Any, **__: Any) -> Any:
        shape = tuple(np.ravel(size).tolist())
        self._turns[shape] += 1
        return np.tensordot(self._loadings, self._common.at(shape, self._turns[shape]), 1)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        shape = np.broadcast(loc, scale).shape if size is None else size
        return loc + scale * self.standard_normal(shape)


def drawers_of(study: Study) -> dict[str, Drawer]:
    """Return a drawer for each outcome, by its name, all with the same numbers of subjects."""
    sample, groups = study.trial.sample, next(iter(study.outcomes.values())).trial.sample.groups
    pairs = zip(sample.groups, groups, strict=True)  # where events are the size, these are rounded
    sample = sample.with_groups(*(x._replace(events=own.events) for own, x in pairs))
    first = attrs.evolve(study, trial=study.trial.but(sample=sample), outcomes={})
    return {key: Drawer(x, jointly=True) for key, x in {"first": first, **study.outcomes}.items()}


def _draw(name: str, drawer: Drawer, seed: int, noise: Generator, runs: int) -> Data:
    """Draw one outcome. The ``seed`` gives the cohort, and so is the same for all outcomes."""
    if data := drawer.draw(np.random.default_rng(seed), runs, noise):
        return data
    test = drawer.truth.abilities.name
    raise NotDrawnError(f"the {name} outcome, of {test}, cannot be drawn subject by subject here.")


def p_values(
    planned: Study,
    drawers: dict[str, Drawer],
    correlation: Array,
    rng: Generator,
    runs: int,
    *,
    either_side: bool,
) -> Array:
    """Draw the outcomes, and return their one-sided p-values as (runs, outcomes).

    Each is on the planned side of benefit. With ``either_side``, a two-sided test gives its
    smaller tail instead.
    """
    units = float(planned.seen.units)
    pilot_runs = min(runs, int(np.ceil(_PILOT_UNITS / units)))
    loadings = _loadings(planned, tuple(correlation.ravel().tolist()), pilot_runs)
    common, seed = _CommonNormals(rng, len(drawers)), int(rng.integers(2**62))
    found = []
    for index, (name, drawer) in enumerate(drawers.items()):
        noise = _OutcomeGenerator([seed, index + 1], common, loadings[index])
        data = _draw(name, drawer, seed, noise, runs)
        outcome = planned.outcomes.get(name, planned).as_outcome
        z = analysis.estimate(drawer.truth, data, data.cohort.comparisons[0], outcome.trial.null).z
        found.append(
            ndtr(-np.abs(z) if either_side and outcome.trial.two_sided else -outcome.side * z)
        )
    return np.stack(found, axis=1)


@lru_cache(maxsize=4)
def _loadings(planned: Study, stated: tuple[float, ...], runs: int) -> Array:
    """Return a root of the latent correlation matrix that gives the statistics the stated one."""
    drawers = drawers_of(planned)
    names, common = list(drawers), _CommonNormals(np.random.default_rng(0), 2)
    wanted, latent = np.reshape(stated, (len(names), -1)), np.eye(len(names))

    @cache
    def influence(index: int, correlation: float) -> Array:
        """Return each unit's standardised part in an outcome's statistic, signed toward benefit."""
        name, drawer = names[index], drawers[names[index]]
        weights = np.array([correlation, np.sqrt(1 - correlation**2)])
        data = _draw(name, drawer, 1, _OutcomeGenerator([index, 2], common, weights), runs)
        outcome = planned.outcomes.get(name, planned).as_outcome
        parts = outcome.side * analysis.influence(drawer.truth, data, outcome.trial.null)
        return np.ravel(parts / (np.linalg.norm(parts) or 1))

    for i, j in combinations(range(len(names)), 2):
        if target := wanted[i, j]:
            sign = np.sign(target * (influence(i, 1.0) @ influence(j, 1.0)))
            reached = [abs(influence(i, 1.0) @ influence(j, sign * x)) for x in _PILOT_CORRELATIONS]
            error = (1 - reached[-1] ** 2) / np.sqrt(influence(i, 1.0).size)
            if abs(target) > reached[-1] + _STANDARD_ERRORS * error:
                _refuse(drawers, (names[i], names[j]), target, np.sign(target) * reached[-1])
            curve = np.maximum.accumulate(np.append(0, reached)), [0, *_PILOT_CORRELATIONS]
            latent[i, j] = latent[j, i] = sign * np.interp(abs(target), *curve)
    variances, axes = np.linalg.eigh(latent)
    if variances[0] < -_STANDARD_ERRORS / np.sqrt(runs * float(planned.seen.units)):
        raise NotDrawnError(
            "each pair of outcomes can have its correlation, but no normal noise gives all of "
            "them together."
        )
    root = axes * np.sqrt(np.maximum(variances, 0))
    return np.asarray(root / np.linalg.norm(root, axis=1, keepdims=True))


def _refuse(drawers: dict[str, Drawer], pair: tuple[str, str], stated: float, most: float) -> None:
    """Raise the error for a correlation that two outcomes cannot reach, or not be drawn with."""
    both = f"the {pair[0]} and {pair[1]} outcomes"
    if any(drawers[name].by_cluster_means for name in pair):
        raise NotDrawnError(
            f"{both} are drawn as cluster means, whose correlation reaches only {most:.2f}."
        )
    raise InvalidInputError(
        f"{both} cannot reach a correlation of {stated:g}: in this design, their distributions "
        f"allow one only as far as about {most:.2f}. Give a weaker one.",
        "design",
    )
