"""Subjects in subclusters in clusters (Teerenstra et al., Clin Trials 2008; 5: 486-495)."""

import attrs

import designkit as dk


@attrs.frozen
class ThreeLevel:
    """Clusters are randomised, and each has subclusters of subjects."""

    name = "three-level"
    needs = (dk.Need.PARALLEL_GROUPS, dk.Need.LARGE_SAMPLE, dk.Need.WHOLE_STUDY)
    sizes = dk.Clusters(size=("subclusters", "subcluster_size"))

    subclusters: dk.Array = dk.number("number of subclusters", at_least=1, whole=True, example=4)
    subcluster_size: dk.Array = dk.number("subcluster size", at_least=1, whole=True, example=10)
    icc_within: dk.Array = dk.number("within-subcluster ICC", at_least=0, below=1, example=0.1)
    icc_between: dk.Array = dk.number("between-subcluster ICC", at_least=0, below=1, example=0.02)

    def analysed(self, test: dk.Test, trial: dk.Trial) -> dk.Trial:
        """Return the trial with subjects in subclusters, and those in clusters."""
        trial = trial.with_clusters(self.subclusters * self.subcluster_size, self.icc_between)
        return trial.with_clusters(self.subcluster_size, self.icc_within)


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [ThreeLevel]
