"""Clusters in one arm (Roberts and Roberts, Clin Trials 2005; 2: 152-162)."""

import attrs

import designkit as dk


@attrs.frozen
class GroupTreatment:
    """Group 1 is treated in therapy groups, and the controls are independent."""

    name = "group-treatment"
    needs = (dk.Need.PARALLEL_GROUPS, dk.Need.LARGE_SAMPLE, dk.Need.WHOLE_STUDY)

    group_size: dk.Array = dk.number("therapy group size", at_least=1, example=8)
    group_icc: dk.Array = dk.number("correlation in a group", at_least=0, below=1, example=0.05)

    def analysed(self, test: dk.Test, trial: dk.Trial) -> dk.Trial:
        """Return the trial with group 1 alone in clusters."""
        return trial.with_clusters(self.group_size, self.group_icc, group=1)


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [GroupTreatment]
