"""Simulated matched sets, and their conditional analysis. No power formula is used here."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import betaincinv, binom, expit, ndtr

from designkit import Array
from designkit_plugins.common.drawing import quotient


class SimulatedSets(NamedTuple):
    """The informative sets of each run, by how many of their members are exposed."""

    counts: Array  # as (runs, kinds)
    exposed_cases: Array  # in all of those sets
    share: Array  # of the members who are exposed, in each kind

    def score_z(self) -> Array:
        """Return each run's Mantel-Haenszel z statistic, which for pairs is McNemar's."""
        variance = self.counts @ (self.share * (1 - self.share))
        return quotient(self.exposed_cases - self.counts @ self.share, np.sqrt(variance))

    def log_odds_ratio(self) -> tuple[Array, Array]:
        """Return each run's conditional estimate of the log odds ratio, and its standard error.

        An estimate that would be infinite is moved inward by half a case.
        """
        total, offset = self.counts.sum(axis=1), np.log(self.share / (1 - self.share))
        seen = np.clip(self.exposed_cases, 0.5, np.maximum(total - 0.5, 0.5))
        estimate = np.zeros(len(seen))
        for _ in range(15):
            p = expit(estimate[:, None] + offset)  # that the case is exposed, in each kind of set
            information = np.maximum((self.counts * p * (1 - p)).sum(axis=1), 0.25)
            step = (seen - (self.counts * p).sum(axis=1)) / information
            estimate += np.clip(step, -1, 1) * (total > 0)
        return estimate, information**-0.5


def draw_sets(
    odds_ratio: float, p2: float, correlation: float, shape: tuple[int, int, int], rng: Generator
) -> SimulatedSets:
    """Simulate matched sets, and return each run's counts of those with discordant exposure.

    ``shape`` is the numbers of runs, of sets and of controls in a set. ``p2`` is the controls'
    prevalence of exposure, and ``correlation`` that of exposure within a set.
    """
    runs, sets, controls = shape
    probability, weights = np.array([p2]), np.ones(1)
    if correlation > 1e-6:
        levels, total = np.linspace(-6, 6, 1201), 1 / correlation - 1
        probability = betaincinv(p2 * total, (1 - p2) * total, ndtr(levels))
        weights = np.exp(-(levels**2) / 2)
    case = odds_ratio * probability / (odds_ratio * probability + 1 - probability)
    j = np.arange(controls + 1)[:, None]  # the exposed controls
    among_controls = binom(controls, j) * probability**j * (1 - probability) ** (controls - j)
    kinds = np.concatenate([among_controls @ (weights * x) for x in (case, 1 - case)])
    drawn = rng.multinomial(sets, kinds / kinds.sum(), runs).reshape(runs, 2, controls + 1)
    exposed, unexposed = drawn[:, 0, :-1], drawn[:, 1, 1:]
    share = np.arange(1, controls + 1) / (controls + 1)
    return SimulatedSets(exposed + unexposed, exposed.sum(axis=1), share)
