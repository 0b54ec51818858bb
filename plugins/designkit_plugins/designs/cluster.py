"""Cluster randomisation."""

from collections.abc import Iterator
from typing import Any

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

    @property
    def design_effect(self) -> Array:
        return 1 + ((1 + self.cluster_cv**2) * self.cluster_size - 1) * self.icc

    def analysed(self, test: Any, trial: Trial) -> Trial:
        """As many independent subjects as are worth the same, with the clusters' df."""
        effective = trial.scaled(1 / self.design_effect)
        return attrs.evolve(effective, units1=trial.units1, units2=trial.units2)

    def power(self, test: Any, trial: Trial) -> Array:
        return test.power(self.analysed(test, trial))

    def errors(self, test: Any, trial: Trial) -> Iterator[dk.Notice]:
        text = (
            "an exact method counts independent subjects, so it cannot be clustered. Use another."
        )
        yield dk.Notice(bool(getattr(test, "sawtoothed", False)), text, "method")
        text = f"{test.name} cannot be clustered: its interim size would not be deflated."
        yield dk.Notice(hasattr(test, "interim"), text, "design")

    def warnings(self, test: Any, trial: Trial) -> Iterator[dk.Notice]:
        fewest = np.minimum(trial.units1, trial.units2)
        yield dk.Notice(
            (fewest < FEWEST_CLUSTERS) & (not getattr(test, "t_based", False)),
            "With {fewest:.0f} clusters in a group, normal theory overstates the power of an "
            "analysis that estimates the ICC. It is usual to add a cluster to each group.",
            values={"fewest": fewest},
        )

    def outputs(self, test: Any, trial: Trial) -> dict[str, Array]:
        return {"design_effect": self.design_effect}

    def words(self, test: Any, trial: Trial) -> dk.Words:
        details = (
            f"Clusters have a mean size of {self.cluster_size:g} (coefficient of variation "
            f"{self.cluster_cv:.4g}) and an intracluster correlation (ICC) of {self.icc:.4g}, "
            f"which gives a design effect of {self.design_effect:.4g}"
        )
        if getattr(test, "t_based", False):
            details += "; degrees of freedom are counted from the clusters"
        return dk.Words("cluster-randomised design", details=f"{details}.", references=(_ELDRIDGE,))

    def simulate(
        self, test: Any, truth: Any, trial: Trial, rng: Generator, runs: int
    ) -> Array | None:
        if not hasattr(truth, "simulate_clusters"):
            return None
        sizes = [
            self._draw_sizes((runs, int(count)), rng) for count in (trial.units1, trial.units2)
        ]
        return trial.rejects_z(truth.simulate_clusters(*sizes, self.icc, rng))

    def _draw_sizes(self, shape: tuple[int, int], rng: Generator) -> Array:
        sizes, spread = np.full(shape, self.cluster_size), self.cluster_cv**2
        if spread:
            sizes *= rng.gamma(1 / spread, spread, shape)
        return np.maximum(np.floor(sizes + rng.random(shape)), 1).astype(np.int64)


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [Cluster]
