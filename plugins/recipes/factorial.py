"""A 2x2 factorial. With `design: factorial + cluster`, its cells count clusters."""

import attrs

import designkit as dk


@attrs.frozen
class Factorial:
    """The main effect of A, in four equal cells of A and B that do not interact."""

    name = "factorial"
    needs = (dk.Need.PARALLEL_GROUPS, dk.Need.WHOLE_STUDY)
    sizes = dk.Layout(
        "n_per_cell",
        "number in each of four cells",
        "{n_per_cell} subjects in each of four cells, {n_total} in total",
        groups=("n_both n_a", "n_b n_neither"),
    )

    def lay_out(self, step: dk.Array) -> dict[str, dk.Array]:
        """Return the size of each of the four cells."""
        return {"n_both": step, "n_a": step, "n_b": step, "n_neither": step}

    def analysed(self, test: dk.Test, trial: dk.Trial) -> dk.Trial:
        """Return the trial with two fewer degrees of freedom, for B and the interaction."""
        return trial.with_df(-2)


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [Factorial]
