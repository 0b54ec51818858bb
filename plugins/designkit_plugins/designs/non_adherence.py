"""Subjects who do not take what they were assigned, in an intention-to-treat analysis."""

from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.aims import aims_at_power

# A rule of thumb: with so much of the effect left, the two formulas are not compared.
_LITTLE_DILUTION = 0.97
_LACHIN = (
    "Lachin JM (1981). Introduction to sample size determination and power analysis for clinical "
    "trials. Control Clin Trials 2, 93-113."
)


def _share_key(help: str, example: float) -> Any:
    """Declare the share of a group who have the other group's treatment."""
    return dk.number(help, at_least=0, below=1, default=0, unit="share", example=example)


@attrs.frozen
class NonAdherence(protocols.ChangesSample, protocols.DescribedDesign):
    """Some of the treatment group go untreated, and some controls are treated."""

    name = "non-adherence"
    search_terms = (
        "non-compliance, noncompliance, compliance, adherence, drop-in, treatment switching",
    )
    gives_way = True
    subject_keys = ("non_adherence", "contamination")
    example: ClassVar = {"non_adherence": 0.1}

    non_adherence: Array = _share_key("non-adherence: the share of group 1 who go untreated", 0.1)
    contamination: Array = _share_key("contamination: the share of group 2 who are treated", 0.05)
    dilution: str = dk.choice(
        "formula for the dilution; mixture gives each group the mean and variance of its mixture",
        "lachin",
        "mixture",
        added=True,
    )

    @property
    def needs(self) -> tuple[dk.Need, ...]:
        """Require parallel groups, a large-sample test, a whole study and, if used, mixtures."""
        always = (dk.Need.PARALLEL_GROUPS, dk.Need.LARGE_SAMPLE, dk.Need.WHOLE_STUDY)
        return (*always, dk.Need.MIXTURES) if self.dilution == "mixture" else always

    @property
    def effect_left(self) -> Array:
        """Return the share of the effect that is left after non-adherence and contamination."""
        return 1 - self.non_adherence - self.contamination

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        """Return the trial with each group as a mixture of treated and untreated subjects."""
        if len(trial.sample.groups) != 2:  # its needs refuse such a test
            return trial
        trial = trial.with_mixture(self.non_adherence, group=1, exact=self.dilution == "mixture")
        return trial.with_mixture(self.contamination, group=2)

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse shares that leave no effect, and the `mixture` formula for an interval."""
        text = (
            "with non_adherence, this makes the groups alike or worse. Their sum must be under 1."
        )
        yield dk.Notice(self.effect_left <= 1e-12, text, "contamination")
        text = "mixture is a formula for power, and not for an interval. Drop dilution."
        yield dk.Notice(self.dilution == "mixture" and not aims_at_power(trial), text, "dilution")

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """State what the dilution of the effect assumes, for an interval or for the variances.

        Where the test has a `mixture` formula, ask the core to check Lachin's power against it.
        """
        if not aims_at_power(trial):
            text = (
                "The interval is for the effect under full adherence, estimated as the effect as "
                "randomised over the share that is left of it."
            )
            yield dk.Notice(self.effect_left < 1, text, kind="assumption")
        elif dk.abilities(test).takes_mixtures(test):
            could_matter = (self.effect_left < _LITTLE_DILUTION) & (self.dilution == "lachin")
            yield dk.Notice(could_matter, "", sharper={"dilution": "mixture"})
        elif not trial.simulation or dk.abilities(test).simulated:  # else the mixture is drawn
            text = f"Non-adherence is taken to leave the variances of {test.name} as they are."
            yield dk.Notice(self.effect_left < 1, text, kind="assumption")

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, Array]:
        """Return the factor by which the designs multiply the variance, for Lachin's formula."""
        factor = np.asarray(trial.seen.variance_factor)
        return {"variance_factor": factor} if self.dilution == "lachin" else {}

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        """Return the report's sentences on the shares who do not adhere, and their effect."""
        group1 = (
            "{trial of the treatment group to receive the control instead"
            "|of {group1} to be misclassified}"
        )
        group2 = "{trial of the controls to receive the treatment|of {group2} to be misclassified}"
        shares = {group1: self.non_adherence, group2: self.contamination}
        departures = dk.listed(f"{100 * x:.4g}% {text}" for text, x in shares.items() if x)
        details = "We assume {trial full adherence|no misclassification}."
        if departures:
            details = (
                f"We expect {departures}. The power allows for this, which reduces the assumed "
                f"effect by {100 * (1 - self.effect_left):.3g}% in an analysis "
                "{trial by intention to treat|of the groups as classified}."
            )
        notes = (
            "Each group is taken as a mixture of "
            "{trial treated and untreated {subjects}|{group1} and {group2}}."
        )
        return dk.Words(
            "allowance for non-adherence",
            details=details,
            references=(_LACHIN,) if self.dilution == "lachin" else (),
            notes=notes if self.dilution == "mixture" else "",
        )


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [NonAdherence]
