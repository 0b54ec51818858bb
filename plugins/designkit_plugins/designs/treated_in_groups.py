"""Clusters in the treatment group alone: a partially nested trial."""

from collections.abc import Iterator

import attrs

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.protocols import SdByGroup
from designkit_plugins.designs.welch import welch_doubts

_ROBERTS = (
    "Roberts C, Roberts SA (2005). Design and analysis of clinical trials with clustering effects "
    "due to treatment. Clin Trials 2, 152-162."
)


@attrs.frozen
class TreatedInGroups(protocols.ChangesSample, protocols.DescribedDesign):
    """Group 1 is treated in clusters, as by therapists, and the controls are independent."""

    name = "treated-in-groups"
    search_terms = (
        "partially nested, partially clustered, clusters in one arm, therapist effect",
        "group therapy, group treatment, individually randomised group treatment, IRGT",
    )
    gives_way = True
    sizes = dk.TreatedClusters()
    subject_keys = ("cluster_size",)
    needs = (dk.Need.PARALLEL_GROUPS, dk.Need.LARGE_SAMPLE, dk.Need.WHOLE_STUDY)

    cluster_size: Array = dk.number(
        "number analysed in each cluster of {group1}", at_least=1, whole="solved", example=8
    )
    icc: Array = dk.number(
        "intracluster correlation in {group1}", at_least=0, at_most=1, example=0.05
    )

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        """Return the trial with group 1 alone in clusters."""
        return trial.with_clusters(self.cluster_size, self.icc, group=1)

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a survival study that counts only its events, as clusters need subjects."""
        text = (
            "clusters hold subjects, and this study counts only events. Add the survival and the "
            "length of follow-up."
        )
        yield dk.Notice(not trial.sample.subjects_known, text, "design")

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """State that one SD includes the variation between clusters, where only one is given.

        Also warn where so few clusters make the level or the power of Welch's test inaccurate.
        """
        text = "The SD in {group1} is taken to include the variation between its clusters."
        remedy = "If that variation adds to the SD, the study needs more subjects."
        is_continuous = dk.abilities(test).outcome_kind == "continuous"
        has_two_sds = isinstance(test, SdByGroup) and test.sd1 is not None
        yield dk.Notice(is_continuous and not has_two_sds, text, kind="assumption", remedy=remedy)
        yield from welch_doubts(test, trial.seen)

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, dk.Numbers]:
        """Return the design effect of group 1."""
        return {"design_effect1": trial.seen.sample.groups[0].design_effect}

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        """Return the report's description of the clusters in group 1, and their design effect."""
        details = (
            "{Subjects} in {group1} are treated together in clusters, and those in {group2} "
            f"individually. With {self.cluster_size:.4g} analysed in each cluster and an "
            f"intracluster correlation (ICC) of {self.icc:.4g}, {{group1}} has a design effect of "
            f"{trial.seen.sample.groups[0].design_effect:.3g}."
        )
        return dk.Words(
            "partially nested design",
            details=details,
            references=(_ROBERTS,),
            phrases=("that {value cluster_size} are analysed in each cluster",),
        )

    def findings(self, test: dk.Test, trial: Trial, answer: dk.Answer) -> dk.Findings | None:
        """Return the report's sentence on the number of clusters; None if that is not known."""
        if "clusters1" not in answer.outputs:
            return None
        where = "each treatment arm" if trial.treatments > 1 else "the treatment group"
        clusters, analysed = answer.outputs["clusters1"], answer.outputs["n1"]
        text = f"The analysis has {clusters:,} clusters in {where}."
        if (enrolled := answer.outputs.get("n1_enrolled", analysed)) != analysed:
            mean = enrolled / clusters
            each = f"{'about ' if enrolled % clusters else ''}{round(mean, int(mean < 10)):,g}"
            text = f"There are {clusters:,} clusters in {where}, with {each} enrolled in each."
        return dk.Findings(after_details=[text])


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [TreatedInGroups]
