"""Cluster randomisation."""

from collections.abc import Iterator

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial

FEWEST_CLUSTERS = 15  # in a group, where the test has no degrees of freedom to lose
_ELDRIDGE = (
    "Eldridge SM, Ashby D, Kerry S (2006). Sample size for cluster randomized trials: effect of "
    "coefficient of variation of cluster size and analysis method. Int J Epidemiol 35, 1292-1300."
)


@attrs.frozen
class Cluster:
    """Whole clusters are randomised, around any test of two groups."""

    name = "cluster"
    sizes = dk.Clusters()

    cluster_size: Array = dk.number(
        "mean cluster size, as analysed", at_least=1, whole="solved", role="size", example=20
    )
    icc: Array = dk.number("intracluster correlation", at_least=0, at_most=1, example=0.03)
    cluster_cv: Array = dk.number(
        "coefficient of variation of cluster size", at_least=0, at_most=5, default=0, example=0.4
    )

    needs = (dk.Need.LARGE_SAMPLE, dk.Need.WHOLE_STUDY)

    @property
    def design_effect(self) -> Array:
        return 1 + ((1 + self.cluster_cv**2) * self.cluster_size - 1) * self.icc

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        """As many independent subjects as are worth the same, with the clusters' df."""
        return trial.with_variance(self.design_effect)

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        fewest = np.minimum(trial.units1, trial.units2)
        yield dk.Notice(
            (fewest < FEWEST_CLUSTERS) & (not dk.abilities(test).t_based(test)),
            "With {fewest:.0f} clusters in a group, normal theory overstates the power of an "
            "analysis that estimates the ICC. It is usual to add a cluster to each group.",
            values={"fewest": fewest},
        )

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, Array]:
        return {"design_effect": self.design_effect}

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        details = (
            f"Clusters have a mean size of {self.cluster_size:g} (coefficient of variation "
            f"{self.cluster_cv:.4g}) and an intracluster correlation (ICC) of {self.icc:.4g}, "
            f"which gives a design effect of {self.design_effect:.4g}"
        )
        if dk.abilities(test).t_based(test):
            details += "; degrees of freedom are counted from the clusters"
        return dk.Words("cluster-randomised design", details=f"{details}.", references=(_ELDRIDGE,))

    def simulate(
        self, test: dk.Test, truth: dk.Test, trial: Trial, rng: Generator, runs: int
    ) -> Array | None:
        simulate = dk.abilities(truth).simulate_clusters
        if simulate is None:
            return None
        sizes = [
            self._draw_sizes((runs, int(count)), rng) for count in (trial.units1, trial.units2)
        ]
        statistic = simulate(truth, sizes[0], sizes[1], float(self.icc), rng)
        return None if statistic is None else trial.rejects_z(statistic)

    def simulate_cohort(self, cohort: dk.Cohort, trial: Trial, rng: Generator) -> dk.Cohort:
        sizes = self._draw_sizes((cohort.runs, cohort.arm.size), rng)
        widest = sizes.max(axis=0)
        cohort = cohort.picked(np.repeat(np.arange(widest.size), widest))
        place = np.arange(cohort.unit.size) - np.repeat(np.cumsum(widest) - widest, widest)
        shared = (*cohort.shared, (cohort.unit, float(self.icc)))
        return attrs.evolve(cohort, present=place < sizes[:, cohort.unit], shared=shared)

    def _draw_sizes(self, shape: tuple[int, int], rng: Generator) -> Array:
        sizes, spread = np.full(shape, self.cluster_size), self.cluster_cv**2
        if spread:
            sizes *= rng.gamma(1 / spread, spread, shape)
        return np.maximum(np.floor(sizes + rng.random(shape)), 1).astype(np.int64)


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [Cluster]
