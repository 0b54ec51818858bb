"""Clusters that cross to the treatment one step after another."""

from collections.abc import Iterator

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.aims import aims_at_power

_HOOPER = (
    "Hooper R, Teerenstra S, de Hoop E, Eldridge S (2016). Sample size calculation for stepped "
    "wedge and other longitudinal cluster randomised trials. Stat Med 35, 4718-4728."
)


@attrs.frozen
class SteppedWedge(protocols.ChangesSample, protocols.DescribedDesign, protocols.SimulatedDesign):
    """Clusters cross to the treatment in steps, with new subjects in each period."""

    name = "stepped-wedge"
    search_terms = ("Hussey-Hughes, staggered roll-out",)
    gives_way = True
    subject_keys = ("steps",)
    needs = (
        dk.Need.PARALLEL_GROUPS,
        dk.Need.LARGE_SAMPLE,
        dk.Need.WHOLE_STUDY,
        dk.Need.ONE_ANALYSIS,
    )
    sizes = dk.Layout(
        "clusters_per_step",
        "number of clusters at each step",
        "{clusters_total} clusters, {clusters_per_step} at each step ({n_total} subjects)",
        minimum=1,
        also={"clusters_total": "number of clusters in all"},
    )

    steps: Array = dk.number("number of steps", at_least=2, at_most=1000, whole=True, example=4)
    cluster_size: Array = dk.number(
        "cluster size, in each period", at_least=1, whole="solved", role="size", example=20
    )
    icc: Array = dk.number(
        "intracluster correlation, within a period", at_least=0, below=1, example=0.05
    )
    cac: Array = dk.number(
        "cluster autocorrelation: of a cluster's level, between periods",
        at_least=0,
        at_most=1,
        default=1,
        example=0.8,
    )

    def lay_out(self, step: Array) -> dict[str, Array]:
        """Return the total clusters and subjects, for this many clusters at each step."""
        clusters = step * self.steps
        subjects = clusters * self.cluster_size * (self.steps + 1)
        return {"clusters_total": clusters, "n_total": subjects}

    @property
    def _period_correlation(self) -> Array:
        """Return the correlation between a cluster's means in two periods."""
        return self.cluster_size * self.icc * self.cac / (1 + (self.cluster_size - 1) * self.icc)

    @property
    def design_effect(self) -> Array:
        """Return the design effect against a parallel trial with as many subjects as one period."""
        steps, one_period = self.steps, 1 + (self.cluster_size - 1) * self.icc
        r = self._period_correlation
        numerator = one_period * 3 * steps * (1 - r) * (1 + steps * r)
        return numerator / ((steps**2 - 1) * (2 + steps * r))

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        """Return a parallel trial of the same effective sample size, with the clusters as units."""
        # At a mean size that is not whole, the total was rounded up, which adds no information.
        in_cluster = trial.counts["n_total"] / trial.counts["clusters_total"]
        # Just above 2, so that a search passes through a size without degrees of freedom.
        half = np.maximum(trial.units / in_cluster, 2.05) / 2
        seen = trial.with_variance(self.design_effect * in_cluster / self.cluster_size)
        return seen.but(units1=half, units2=half)

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse another clustered design, and too few clusters for a t test."""
        text = "a stepped wedge has its own clusters, each in both conditions. Drop the others."
        yield dk.Notice(trial.seen.sample.is_clustered, text, "design")
        too_few = (trial.counts["clusters_total"] < 3) & dk.abilities(test).t_based(test)
        yield dk.Notice(too_few, "a t test needs 3 clusters or more in all. Raise their number.")

    def _satterthwaite(self, clusters: Array) -> tuple[Array, Array]:
        """Return a mixed model's degrees of freedom, and the factor on its estimate's variance.

        They are Satterthwaite's and Meier's (1953), for this total number of clusters.
        """
        steps, r = self.steps, self._period_correlation
        between = 1 / (12 * (steps + 1))
        parts = between / (1 + steps * r), (1 / (6 * steps) - between) / (1 - r)
        share = parts[0] / (parts[0] + parts[1])
        df = np.maximum(clusters - 1 - share, 0.5), (clusters - 1) * steps - (1 - share)
        factor = 1 + 4 * share * (1 - share) * (1 / df[0] + 1 / df[1])
        return 1 / (share**2 / df[0] + (1 - share) ** 2 / df[1]), factor

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """State that `cac` is 1 by default, and warn where few clusters make the answer wrong.

        The power or the width is compared with that of a mixed model's t test.
        """
        text = "A cluster's level is taken to be the same in every period."
        remedy = "If it varies, which usually needs more clusters, give {key cac}."
        yield dk.Notice.about_default("cac", text, remedy)
        seen, (df, factor) = trial.seen, self._satterthwaite(trial.counts["clusters_total"])
        if dk.abilities(test).outcome_kind in ("binary", "count", "time-to-event"):
            # Skewed outcomes give less stable variances. The half was fitted to simulations, whose
            # range is not recorded.
            df = df / 2
        critical = dk.t_critical(seen.tail_alpha, df) * np.sqrt(factor)
        reason = (
            "A mixed model estimates the correlations, with Satterthwaite's degrees of freedom."
        )
        if not aims_at_power(trial):
            uses_z = not dk.abilities(test).t_based(test)
            yield dk.Notice.about_width(critical / seen.critical_z, reason, where=uses_z)
            return
        by_z = test.power(seen.but(units1=np.float64(1e9), units2=np.float64(1e9)))
        better = seen.t_power_from_z(by_z, critical, df)
        yield dk.Notice.about_power(trial, test.power(seen), better, reason, error="either")

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, Array]:
        """Return the design effect."""
        return {"design_effect": self.design_effect}

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        """Return the report's description of the stepped wedge, and of its analysis."""
        details = (
            "In the stepped-wedge design, all clusters start as controls, and one sequence crosses "
            f"to the treatment at each of {self.steps:g} steps. Each cluster contributes "
            f"{self.cluster_size:g} new "
            f"{{subjects}} to the analysis in each of {self.steps + 1:g} periods, with an assumed "
            f"intracluster correlation of {self.icc:.4g} and cluster autocorrelation of "
            f"{self.cac:.4g}."
        )
        notes = (
            f"The design effect is {self.design_effect:.3g}, against an individually randomised "
            "trial of as many {subjects} as one period has."
        )
        analysis = (
            "linear mixed model of the cluster-period {summaries}, with fixed period effects, a "
            "random cluster effect and Satterthwaite's degrees of freedom"
        )
        return dk.Words(
            "stepped-wedge design",
            details=details,
            references=(_HOOPER,),
            stated=("cluster_size",),
            analysis=analysis,
            notes=notes,
        )

    def findings(self, test: dk.Test, trial: Trial, answer: dk.Answer) -> dk.Findings:
        """Return the report's words for the size, and its diagram of the sequences and periods."""
        periods = np.arange(1, int(self.steps) + 2)
        clusters = answer.figure(float(answer.outputs["clusters_total"] / self.steps), 4)
        noun = "cluster" if clusters == "1" else "clusters"
        diagram = dk.Chart(
            "Stepped wedge",
            "Period",
            "Sequence",
            periods,
            {f"{step:g}": 1.0 * (periods > step) for step in periods[:-1]},
            states=("control", "treatment"),
            caption=(
                f"The stepped wedge. Each sequence has {clusters} {noun}, with "
                f"{self.cluster_size:g} subjects from a cluster in each period."
            ),
        )
        total, analysed = (answer.outputs[key] for key in ("clusters_total", "n_total"))
        return dk.Findings(
            charts=[diagram],
            enrolled=f"{total:,} clusters to {self.steps:g} sequences ({clusters} in each), with "
            f"{answer.outputs.get('n_enrolled', analysed):,} {{subjects}} in total",
            remaining=f"{analysed:,} {{subjects}}",
        )

    def simulate_cohort(self, cohort: dk.Cohort, trial: Trial, rng: Generator) -> dk.Cohort:
        """Return a simulated cohort that is analysed by a mixed model of cluster-period means."""
        count, periods = round(float(trial.counts["clusters_total"])), int(self.steps) + 1
        # A mean size that is not whole comes from cells of the whole sizes on either side.
        edges = np.round(self.cluster_size * np.arange(count * periods + 1)).astype(int)
        sizes = np.diff(edges)
        cell = np.arange(sizes.size).repeat(sizes)
        cluster, period = np.divmod(cell, periods)
        # A cluster's mean and its contrasts between periods are independent, with two variances.
        contrasts = np.linalg.qr(np.ones((periods, 1)), mode="complete")[0]

        def reduce(values: Array) -> Array:
            """Return each cluster's mean and contrasts between periods, less the period effects."""
            sums = np.add.reduceat(values.reshape(-1, cell.size), edges[:-1], axis=1, dtype=float)
            means = (sums / sizes).reshape(-1, count, periods)
            return (means - means.mean(axis=1, keepdims=True)) @ contrasts

        return attrs.evolve(
            dk.Cohort.of((period > cluster % (periods - 1)).astype(int), cohort.runs),
            unit=cluster,
            normal=cohort.normal,
            shared=((cluster, float(self.cac)), (cell, float(self.icc))),
            reduce=reduce,
            strata=np.arange(periods) > 0,
        )


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [SteppedWedge]
