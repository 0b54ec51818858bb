"""Cluster randomisation."""

from collections.abc import Iterator

import attrs
import numpy as np

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.designs.between_clusters import ClusterMeans

FEWEST_CLUSTERS = 15  # in a group, where the test has no degrees of freedom to lose
_ELDRIDGE = (
    "Eldridge SM, Ashby D, Kerry S (2006). Sample size for cluster randomized trials: effect of "
    "coefficient of variation of cluster size and analysis method. Int J Epidemiol 35, 1292-1300."
)


@attrs.frozen
class Cluster(protocols.ChangesSample, protocols.DescribedDesign):
    """Whole clusters are randomised, around any test of two groups."""

    name = "cluster"
    sizes = dk.Clusters()
    forms = ("icc cluster_cv",)
    added_forms = ("between_cv",)

    cluster_size: Array = dk.number(
        "mean cluster size, as analysed", at_least=1, whole="solved", role="size", example=20
    )
    icc: Array = dk.number("intracluster correlation", at_least=0, at_most=1, example=0.03)
    cluster_cv: Array = dk.number(
        "coefficient of variation of cluster size", at_least=0, at_most=5, default=0, example=0.4
    )
    between_cv: Array = dk.number(
        "between-cluster coefficient of variation, of the true means, proportions or rates",
        at_least=0,
        at_most=5,
        example=0.25,
        added=True,
    )
    method: str | None = None  # the test's

    @property
    def needs(self) -> tuple[dk.Need, ...]:
        always = (dk.Need.LARGE_SAMPLE, dk.Need.WHOLE_STUDY)
        return always if self.between_cv is None else (*always, dk.Need.MOMENTS)

    def substitute_test(self, test: dk.Test) -> dk.Test | None:
        if self.between_cv is None or dk.abilities(test).group_moments is None:
            return None
        return ClusterMeans(test, self.between_cv, self.cluster_size)

    @property
    def design_effect(self) -> Array:
        return 1 + ((1 + self.cluster_cv**2) * self.cluster_size - 1) * self.icc

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        if self.icc is None:  # the test of cluster means has their variance in its own formula
            return trial.with_clusters(self.cluster_size, 0.0)
        return trial.with_clusters(self.cluster_size, self.icc, size_cv=self.cluster_cv)

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        if isinstance(test, ClusterMeans):
            usual = dk.abilities(test.subjects).parameters.get("method")
            text = "method was not used: with between_cv, the clusters' means are compared."
            yield dk.Notice(
                bool(usual and self.method not in (usual.choices[0], "welch")), text, kind="unused"
            )
            return
        text = "icc is taken to be that of the differences within subjects."
        yield dk.Notice(bool(dk.abilities(test).within_subjects(test)), text, kind="assumption")
        fewest = np.minimum(trial.units1, trial.units2)
        yield dk.Notice(
            (fewest < FEWEST_CLUSTERS) & (not dk.abilities(test).t_based(test)),
            "With {fewest:.0f} clusters in a group, normal theory overstates the power of an "
            "analysis that estimates the ICC. It is usual to add a cluster to each group.",
            values={"fewest": fewest},
            kind="doubt",
        )

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, Array]:
        return {} if self.icc is None else {"design_effect": self.design_effect}

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        details = f"Clusters have a mean size of {self.cluster_size:g}"
        if self.icc is None:
            details += (
                f", and their true levels a coefficient of variation of {self.between_cv:.4g}."
            )
            return dk.Words("cluster-randomised design", details=details)
        details += f" (coefficient of variation {self.cluster_cv:.4g})" * bool(self.cluster_cv) + (
            f" and an intracluster correlation (ICC) of {self.icc:.4g}, which gives a design "
            f"effect of {self.design_effect:.4g}"
        )
        if dk.abilities(test).t_based(test):
            details += "; degrees of freedom are counted from the clusters"
        return dk.Words("cluster-randomised design", details=f"{details}.", references=(_ELDRIDGE,))


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [Cluster]
