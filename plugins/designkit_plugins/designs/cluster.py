"""Cluster randomisation."""

from collections.abc import Iterable, Iterator

import attrs
import numpy as np
from scipy.special import gammaincinv

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common.aims import aims_at_power
from designkit_plugins.designs.cluster_means import ClusterMeans
from designkit_plugins.designs.welch import welch_doubts

_NAME = "{trial cluster-randomised|clustered} design"
_ELDRIDGE = (
    "Eldridge SM, Ashby D, Kerry S (2006). Sample size for cluster randomized trials: effect of "
    "coefficient of variation of cluster size and analysis method. Int J Epidemiol 35, 1292-1300."
)


@attrs.frozen
class Cluster(protocols.ChangesSample, protocols.DescribedDesign):
    """Whole clusters are randomised, around any test of two groups."""

    name = "cluster"
    search_terms = (
        "cluster randomised, group randomised, clustered, multilevel, design effect",
        ("ICC for each arm, unequal ICCs, heterogeneous ICC", {"icc1": 0.05, "icc2": 0.02}),
    )
    sizes = dk.Clusters()
    subject_keys = ("cluster_cv",)
    forms = ("icc cluster_cv",)
    added_forms = ("between_cv", "icc1 icc2 cluster_cv")
    identities = (dk.Identity("icc1", "icc", np.positive), dk.Identity("icc2", "icc", np.positive))

    cluster_size: Array = dk.number(
        "mean cluster size, as analysed", at_least=1, whole="solved", role="size", example=20
    )
    icc: Array = dk.number("intracluster correlation", at_least=0, at_most=1, example=0.03)
    icc1: Array = dk.number("{group1 ICC}", at_least=0, at_most=1, example=0.05, added=True)
    icc2: Array = dk.number("{group2 ICC}", at_least=0, at_most=1, example=0.02, added=True)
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
        """Return what the design requires of the test; `between_cv` also needs its moments."""
        always = (dk.Need.LARGE_SAMPLE, dk.Need.WHOLE_STUDY)
        return always if self.between_cv is None else (*always, dk.Need.MOMENTS)

    def substitute_test(self, test: dk.Test) -> dk.Test | None:
        """Return the test of cluster means if `between_cv` is given, and else None."""
        if self.between_cv is None or dk.abilities(test).group_moments is None:
            return None
        return ClusterMeans(test, self.between_cv, self.cluster_size)

    @property
    def _iccs(self) -> tuple[Array, Array]:
        """The intracluster correlations of group 1 and of group 2."""
        return (self.icc1, self.icc2) if self.icc is None else (self.icc, self.icc)

    def _design_effect(self, icc: Array) -> Array:
        """Return the variance inflation from clustering, allowing for unequal cluster sizes."""
        return 1 + ((1 + self.cluster_cv**2) * self.cluster_size - 1) * icc

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        """Return the trial with its subjects in clusters."""
        # The test of cluster means has their variance in its own formula.
        if self.between_cv is not None:
            return trial.with_clusters(self.cluster_size, 0.0)
        if self.icc is not None:
            return trial.with_clusters(self.cluster_size, self.icc, size_cv=self.cluster_cv)
        for group, icc in enumerate(self._iccs, 1):
            trial = trial.with_clusters(
                self.cluster_size, icc, size_cv=self.cluster_cv, group=group
            )
        return trial

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse `r_squared_cluster` with `between_cv`, and two ICCs in a crossover."""
        text = "this needs the variance at each level. Give {key icc} in place of {key between_cv}."
        by_level = trial.seen.sample.has_cluster_covariates
        yield dk.Notice(by_level and self.between_cv is not None, text, "r_squared_cluster")
        text = (
            f"in {test.name}, each subject has both treatments, so there is one ICC. Give "
            f"{{key icc}}."
        )
        is_crossed = bool(dk.abilities(test).within_subjects(test))
        yield dk.Notice(is_crossed and self.icc1 is not None, text, "icc1")

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of a `method` that `between_cv` overrides, and say what the ICC is in a crossover.

        Doubt the level and the power where the groups' ICCs differ, or the clusters' sizes vary.
        """
        if isinstance(test, ClusterMeans):
            usual = dk.abilities(test.subject_test).parameters.get("method")
            text = (
                "{Key method} was not used: with {key between_cv}, the clusters' means are "
                "compared."
            )
            is_chosen = usual is not None and self.method not in (usual.choices[0], "welch")
            yield dk.Notice(is_chosen, text, kind="unused")
            return
        text = "{Key icc} is taken to be that of the differences within subjects."
        yield dk.Notice(bool(dk.abilities(test).within_subjects(test)), text, kind="assumption")
        if self.icc is None:
            yield from welch_doubts(test, trial.seen)
        if aims_at_power(trial) and np.count_nonzero(self.cluster_cv):
            yield self._sandwich_level_doubt(trial)
            yield self._mixed_model_note(test, trial)

    def _sandwich_level_doubt(self, trial: Trial) -> dk.Notice:
        """Return a warning where few clusters of unequal sizes take the true level above alpha.

        The analysis has a sandwich variance, which is then too small.
        """
        # Fitted to simulated levels, for 10 to 50 clusters and a cluster_cv of 0.3 to 1. The range
        # of the factor for looks is not recorded.
        excess = 2.3 * self.cluster_cv**2 / np.sqrt(trial.units)
        if trial.sequential:
            excess = 1.5 * excess
        return dk.Notice.about_level(
            trial,
            trial.alpha * (1 + excess),
            "With few clusters of such unequal sizes, a sandwich variance is too small.",
            accuracy="fitted",
            remedy="Plan an analysis with a small-sample correction.",
        )

    def _mixed_model_note(self, test: dk.Test, trial: Trial) -> dk.Notice:
        """Return a warning where a mixed model would have much more power than the formula gives.

        The formula weights unequal clusters by their size, and a mixed model by their precision.
        """
        seen, first = trial.seen, trial.n2 / trial.n

        def overall(values: Iterable[Array]) -> Array:
            """Average the groups' values by their shares of an unclustered study's variance."""
            one, two = values
            return two + first * (one - two)

        icc, effect = overall(self._iccs), overall(map(self._optimal_design_effect, self._iccs))
        factor = effect / self._design_effect(icc)
        # The cluster_cv at which the formula gives the mixed model's design effect.
        cv = np.sqrt(np.maximum(((effect - 1) / icc + 1) / self.cluster_size - 1, 0))
        claimed, mixed = test.power(seen), test.power(seen.with_variance(factor))
        return dk.Notice(
            dk.Notice.about_power(trial, claimed, mixed, "", error="understated").where,
            "The planned analysis weights clusters by their size. A mixed model, which weights "
            "them by their inverse variance, would need about {fewer:.0%} fewer clusters.",
            "cluster_cv",
            {"fewer": 1 - factor, "cv": cv, "mixed": mixed},
            remedy="For its size, {give cluster_cv: {cv:.2f}}.",
        )

    def _optimal_design_effect(self, icc: Array) -> Array:
        """Return the design effect where each cluster is weighted by its precision.

        Cluster sizes are taken to have a gamma distribution.
        """
        shape = 1 / np.maximum(np.asarray(self.cluster_cv), 1e-3) ** 2
        shapes, rows = np.unique(shape, return_inverse=True)
        # Weighted by size, gamma sizes have a shape that is greater by 1.
        quantiles = gammaincinv(shapes[:, None] + 1, (np.arange(40) + 0.5) / 40) / shapes[:, None]
        size, icc = (np.asarray(x)[..., None] for x in (self.cluster_size, icc))
        weights = 1 / (1 + (size * quantiles[rows] - 1) * icc)
        return 1 / np.mean(weights, axis=-1)

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, Numbers]:
        """Return the design effect, or one for each group; nothing with `between_cv`."""
        if self.between_cv is not None:
            return {}
        first, second = map(self._design_effect, self._iccs)
        if self.icc is None:
            return {"design_effect1": first, "design_effect2": second}
        return {"design_effect": first}

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        """Return the report's name for the design, and its sentence on the clustering."""
        if self.between_cv is not None:
            own = dk.abilities(test).words(test, trial.seen) or dk.Words("")
            phrase = f"a coefficient of variation of {self.between_cv:.4g} between the clusters'"
            return dk.Words(_NAME, details=f"We assume {phrase} true {own.summaries}.")
        first, second = map(self._design_effect, self._iccs)
        given, effect = (
            f"{self.icc1 or 0:.4g} in {{group1}} and {self.icc2 or 0:.4g} in {{group2}}",
            (f"design effects are {first:.3g} and {second:.3g}"),
        )
        if self.icc is not None:
            given, effect = f"{self.icc:.4g}", f"design effect is {first:.3g}"
        if self.cluster_cv:
            given += f" and a coefficient of variation of cluster size of {self.cluster_cv:.4g}"
        if trial.seen.sample.covariate_count:
            effect += " before the adjustment for covariates"
        is_t_test = dk.abilities(test).t_based(test)
        return dk.Words(
            _NAME,
            details=f"With an intracluster correlation of {given}, the {effect}.",
            references=(_ELDRIDGE,),
            notes="Degrees of freedom are counted from the clusters." if is_t_test else "",
        )


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [Cluster]
