"""Seeing at least one case of something rare."""

from collections.abc import Iterator

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.drawing import FromTotals
from designkit_plugins.common.refusals import ONE_SIMPLE_SAMPLE

_HANLEY = (
    "Hanley JA, Lippman-Hand A (1983). If nothing goes wrong, is everything all right? "
    "Interpreting zero numerators. JAMA 249, 1743-1745."
)
_ONE_GROUP = (
    "It counts the cases in one group of independent subjects. Drop the design; if cases come in "
    "clusters, the size is then too small."
)


@attrs.frozen
class Detection(FromTotals, protocols.Described, protocols.Searched, protocols.Simulated):
    """Seeing at least one case of a rare condition or side effect; or none, to bound its risk.

    It is the exact form of the rule of three.
    """

    name = "detection"
    search_terms = ("rule of three, rare adverse event, freedom from disease",)
    topic = dk.Topic.SURVEYS
    gives_way = True
    sizes = dk.OneGroup(minimum=1)
    outcome_kind = "binary"
    aim = dk.Aim("power", "chance of detection, that at least one case is seen", example=0.95)
    refused_designs = dict.fromkeys(ONE_SIMPLE_SAMPLE, _ONE_GROUP) | {
        "survey": "A design effect or a finite population scales a variance, and this chance "
        "rests on none. Drop the design. For a finite population, the size then errs on the safe "
        "side; for a sample of clusters, it is too small."
    }

    p: Array = dk.number(
        "risk, or prevalence", above=0, below=1, role="effect", unit="share", example=0.01
    )
    sensitivity: Array = dk.number(
        "test sensitivity, the chance that a case is recognised",
        above=0,
        at_most=1,
        default=1,
        unit="share",
        example=0.9,
    )

    def achieved(self, trial: Trial) -> Array:
        """Return the probability of seeing at least one case."""
        return -np.expm1(trial.n * np.log1p(-self.p * self.sensitivity))

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the size that gives the target chance of detection; None for other keys."""
        if key != "n":
            return None
        return np.log1p(-trial.target) / np.log1p(-self.p * self.sensitivity)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """State that an imperfect test is assumed to give no false positives."""
        text = "Every positive result is taken to be a true case."
        yield dk.Notice(self.sensitivity < 1, text, kind="assumption")

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the expected number of detected cases."""
        return {"cases_expected": trial.n * self.p * self.sensitivity}

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings:
        """Return the report's sentence on the upper bound of the risk if no case is seen."""
        risk, level = answer.figure(100 * float(self.p), 4), answer.percent(answer.outputs["power"])
        text = f"If no case is seen, the upper {level} confidence limit for the risk is {risk}%."
        return dk.Findings(after_size=[text])

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of a study that aims to see at least one case."""
        return dk.Words(
            "count of the cases that are seen",
            "the binomial distribution",
            references=(_HANLEY,),
            stated=("sensitivity",) if self.sensitivity == 1 else (),
            phrases=(
                "that {value sensitivity} of cases are recognised" if self.sensitivity < 1 else "",
            ),
            claim="observe at least one case{of_outcome}",
            notes="The {subjects} are taken to be independent.",
        )

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        """Return whether each simulated study sees at least one case."""
        return rng.binomial(rng.binomial(int(trial.n), self.p, runs), self.sensitivity) > 0


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Detection]
