"""Subjects who do not take what they were assigned, in an intention-to-treat analysis."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.protocols import MovableMeans, ask

_LACHIN = (
    "Lachin JM (1981). Introduction to sample size determination and power analysis for clinical "
    "trials. Control Clin Trials 2, 93-113."
)


@attrs.frozen
class NonAdherence(protocols.ChangesSample, protocols.DescribedDesign):
    """Some of the treatment group go untreated, and some controls are treated."""

    name = "non-adherence"
    gives_way = True
    needs = (dk.Need.PARALLEL_GROUPS, dk.Need.LARGE_SAMPLE, dk.Need.WHOLE_STUDY)
    example: ClassVar = {"non_adherence": 0.1}

    non_adherence: Array = dk.number(
        "non-adherence: the share of group 1 who go untreated",
        at_least=0,
        below=1,
        default=0,
        unit="share",
        example=0.1,
    )
    contamination: Array = dk.number(
        "contamination: the share of group 2 who are treated",
        at_least=0,
        below=1,
        default=0,
        unit="share",
        example=0.05,
    )

    @property
    def kept(self) -> Array:
        """The share of the effect that is left."""
        return 1 - self.non_adherence - self.contamination

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        if len(trial.sample.groups) != 2:  # its needs refuse such a test
            return trial
        return trial.with_mixture(self.non_adherence, group=1).with_mixture(
            self.contamination, group=2
        )

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        text = (
            "with non_adherence, this makes the groups alike or worse. Their sum must be under 1."
        )
        yield dk.Notice(self.kept <= 1e-12, text, "contamination")
        effect = dk.effect_of(test)
        margin = np.abs(trial.null - (0 if effect is None else effect.null)) > 0
        text = (
            "non-adherence makes the groups more alike, which helps to show that they are within "
            "a margin. Drop this design, and size the per-protocol analysis with dropout."
        )
        yield dk.Notice(
            margin | (trial.alternative == "equivalence" or trial.solved == "margin"),
            text,
            "design",
        )

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        abilities, seen = dk.abilities(test), trial.seen
        if abilities.group_moments and hasattr(test, "with_group_means") and trial.aim == "power":
            first, second = abilities.group_moments(test).means
            gap = first - second
            diluted = ask(
                test,
                MovableMeans.with_group_means,
                [
                    np.asarray(first - self.non_adherence * gap),
                    np.asarray(second + self.contamination * gap),
                ],
            )
            lower = test.power(seen) - diluted.power(seen.unmixed())
            text = "At the diluted values themselves, power is {lower:.3f} lower."
            yield dk.Notice(lower > 0.02, text, values={"lower": lower}, kind="doubt")

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, Array]:
        return {"variance_factor": np.asarray(trial.seen.variance_factor)}

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        shares = {
            "of the treatment group go untreated": self.non_adherence,
            "of the controls are treated": self.contamination,
        }
        departures = dk.listed(f"{100 * x:.4g}% {text}" for text, x in shares.items() if x)
        details = (
            f"Subjects are analysed as randomised, assuming that {departures or 'all adhere'}, "
            f"which leaves {100 * self.kept:.4g}% of the effect."
        )
        return dk.Words("allowance for non-adherence", details=details, references=(_LACHIN,))


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [NonAdherence]
