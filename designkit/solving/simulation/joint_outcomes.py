"""Drawing several outcomes of the same subjects, and testing each by its own analysis.

Every outcome is drawn as it would be alone, for the same cohort. Only the normal values behind the
outcomes are correlated (a Gaussian copula). The statistics are less correlated than those values,
so a pilot draw finds the latent correlation that gives the statistics the stated one. The same
pilot finds the greatest correlation that two outcomes can have.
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

from designkit.contract.errors import InvalidInputError, listed
from designkit.numerics.arrays import Array
from designkit.solving.simulation import analysis
from designkit.solving.simulation.subjects import Data, Drawer, NotDrawnError
from designkit.solving.study import Study

_PILOT_UNITS = 40_000
_PILOT_CORRELATIONS = (0.5, 0.85)
_CLEARLY = 3.0  # standard errors of a pilot
_REACH_UNITS = np.array([2_000, 200_000])  # a small pilot settles most cases, and a large the rest
_MOST_PILOT_SUBJECTS = 400_000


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
        """Draw standard normal values that are correlated with those of the other outcomes."""
        shape = tuple(np.ravel(size).tolist())
        self._turns[shape] += 1
        return np.tensordot(self._loadings, self._common.at(shape, self._turns[shape]), 1)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        """Draw normal values that are correlated with those of the other outcomes."""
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
    """Draw one outcome's data, or raise `NotDrawnError` if it cannot be drawn.

    The ``seed`` gives the cohort, and so is the same for all outcomes.
    """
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


class _Pilot:
    """A fixed draw of a study's outcomes, which shows how correlated their statistics are."""

    def __init__(self, planned: Study, runs: int) -> None:
        self.drawers = drawers_of(planned)
        self.names = list(self.drawers)
        self._planned, self._runs = planned, runs
        self._common = _CommonNormals(np.random.default_rng(0), 2)
        self._influence = cache(self._draw_influence)

    def _draw_influence(self, index: int, latent: float) -> Array:
        """Return each unit's standardised part in an outcome's statistic, signed toward benefit."""
        name, planned = self.names[index], self._planned
        weights = np.array([latent, np.sqrt(1 - latent**2)])
        noise = _OutcomeGenerator([index, 2], self._common, weights)
        data = _draw(name, self.drawers[name], 1, noise, self._runs)
        outcome = planned.outcomes.get(name, planned).as_outcome
        parts = outcome.side * analysis.influence(
            self.drawers[name].truth, data, outcome.trial.null
        )
        return np.ravel(parts / (np.linalg.norm(parts) or 1))

    def latent_sign(self, i: int, j: int, stated: float) -> float:
        """Return the sign of the latent correlation that gives two statistics the stated sign."""
        return float(np.copysign(1, stated * (self._influence(i, 1.0) @ self._influence(j, 1.0))))

    def correlation(self, i: int, j: int, latent: float) -> tuple[float, float]:
        """Return the absolute correlation of outcomes i and j at a latent one, and its SE."""
        x, y = self._influence(i, 1.0), self._influence(j, latent)
        found = float(x @ y)
        return abs(found), float(np.linalg.norm(x * y - found * (x**2 + y**2) / 2))

    def reach(self, i: int, j: int, stated: float) -> tuple[float, float]:
        """Return the greatest absolute correlation with the sign of ``stated``, and its SE.

        That is where both outcomes order the subjects alike, or oppositely (Frechet's bound). Raise
        `NotDrawnError` if cluster means are drawn, and cannot reach ``stated``.
        """
        most, error = self.correlation(i, j, self.latent_sign(i, j, stated))
        by_means = any(self.drawers[self.names[x]].by_cluster_means for x in (i, j))
        if by_means and abs(stated) > most + _CLEARLY * error:
            raise NotDrawnError(
                f"the {self.names[i]} and {self.names[j]} outcomes are drawn as cluster means, "
                f"whose correlation reaches only {most:.2f}."
            )
        return most, error


@lru_cache(maxsize=4)
def _loadings(planned: Study, stated: tuple[float, ...], runs: int) -> Array:
    """Return the factor loadings of normal noise that give the ``stated`` correlations.

    They are a square root of the latent correlation matrix, which is calibrated by a pilot
    simulation. Raise `NotDrawnError` if that matrix is not positive semidefinite.
    """
    pilot = _Pilot(planned, runs)
    count = len(pilot.names)
    wanted, latent = np.reshape(stated, (count, -1)), np.eye(count)
    for i, j in combinations(range(count), 2):
        if target := wanted[i, j]:
            sign = pilot.latent_sign(i, j, target)
            reached = [pilot.correlation(i, j, sign * x)[0] for x in _PILOT_CORRELATIONS]
            curve = np.maximum.accumulate([0, *reached, pilot.reach(i, j, target)[0]])
            found = np.interp(abs(target), curve, [0, *_PILOT_CORRELATIONS, 1])
            latent[i, j] = latent[j, i] = sign * found
    variances, axes = np.linalg.eigh(latent)
    if variances[0] < -_CLEARLY / np.sqrt(runs * float(planned.seen.units)):
        raise NotDrawnError(
            "each pair of outcomes can have its correlation, but no normal noise gives all of "
            "them together."
        )
    root = axes * np.sqrt(np.maximum(variances, 0))
    return np.asarray(root / np.linalg.norm(root, axis=1, keepdims=True))


def beyond_reach(study: Study, stated: Array) -> str:
    """Return why some pair of outcomes cannot have its stated correlation, or "" if all can.

    Raise `NotDrawnError` if none is found, but some pair cannot be drawn, and so is not checked.
    """
    rows = max(each.rows for each in drawers_of(study).values())
    runs = np.minimum(_REACH_UNITS / float(study.seen.units), _MOST_PILOT_SUBJECTS / rows)
    small, large = (_Pilot(study, int(each)) for each in np.ceil(runs))
    unchecked = None
    for i, j in zip(*np.triu(stated, 1).nonzero(), strict=True):
        target = float(stated[i, j])
        try:
            most, error = small.reach(i, j, target)
            if abs(target) > most - _CLEARLY * error:
                most, error = large.reach(i, j, target)
        except InvalidInputError as reason:
            unchecked = reason.message
            continue
        if abs(target) > most + _CLEARLY * error + 1e-9:
            return (
                f"the {small.names[i]} and {small.names[j]} outcomes cannot reach {target:g}: in "
                "this design, their distributions allow a correlation only as far as about "
                f"{np.copysign(most, target):.2f}."
            )
    if trusted := sorted({name for each in small.drawers.values() for name in each.trusted}):
        unchecked = f"what {listed(trusted)} does to the outcomes is known only by a formula."
    if unchecked:
        raise NotDrawnError(unchecked)
    return ""
