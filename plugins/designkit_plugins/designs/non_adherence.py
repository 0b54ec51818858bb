"""Subjects who do not take what they were assigned, in an intention-to-treat analysis."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.doubts import aims_at_power

_LACHIN = (
    "Lachin JM (1981). Introduction to sample size determination and power analysis for clinical "
    "trials. Control Clin Trials 2, 93-113."
)


@attrs.frozen
class NonAdherence(protocols.ChangesSample, protocols.DescribedDesign):
    """Some of the treatment group go untreated, and some controls are treated."""

    name = "non-adherence"
    gives_way = True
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
    dilution: str = dk.choice(
        "formula for the dilution; mixture gives each group the mean and variance of its mixture",
        "lachin",
        "mixture",
        added=True,
    )

    @property
    def needs(self) -> tuple[dk.Need, ...]:
        always = (dk.Need.PARALLEL_GROUPS, dk.Need.LARGE_SAMPLE, dk.Need.WHOLE_STUDY)
        return (*always, dk.Need.MIXTURES) if self.dilution == "mixture" else always

    @property
    def kept(self) -> Array:
        """The share of the effect that is left."""
        return 1 - self.non_adherence - self.contamination

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        if len(trial.sample.groups) != 2:  # its needs refuse such a test
            return trial
        trial = trial.with_mixture(self.non_adherence, group=1, exact=self.dilution == "mixture")
        return trial.with_mixture(self.contamination, group=2)

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        text = (
            "with non_adherence, this makes the groups alike or worse. Their sum must be under 1."
        )
        yield dk.Notice(self.kept <= 1e-12, text, "contamination")
        text = "mixture is a formula for power, and not for an interval. Drop dilution."
        yield dk.Notice(self.dilution == "mixture" and not aims_at_power(trial), text, "dilution")

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        if not aims_at_power(trial):
            text = (
                "The interval is for the effect under full adherence, estimated as the effect as "
                "randomised over the share that is left of it."
            )
            yield dk.Notice(self.kept < 1, text, kind="assumption")
        elif dk.abilities(test).takes_mixtures(test):
            could_matter = (self.kept < 0.97) & (self.dilution == "lachin")
            yield dk.Notice(could_matter, "", sharper={"dilution": "mixture"})
        else:
            text = f"Non-adherence is taken to leave the variances of {test.name} as they are."
            yield dk.Notice(self.kept < 1, text, kind="assumption")

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, Array]:
        factor = np.asarray(trial.seen.variance_factor)
        return {"variance_factor": factor} if self.dilution == "lachin" else {}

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
        if self.dilution == "mixture":
            details += " Each group is taken as a mixture of treated and untreated subjects."
        references = (_LACHIN,) * (self.dilution == "lachin")
        return dk.Words("allowance for non-adherence", details=details, references=references)


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [NonAdherence]
