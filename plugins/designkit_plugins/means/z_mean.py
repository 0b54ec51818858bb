"""One mean with a known standard deviation."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.drawing import Statistic
from designkit_plugins.common.phrases import one_mean_phrases
from designkit_plugins.means import formulas
from designkit_plugins.means.one_mean import OneMean, mean_forms

_GREGORY = (
    "Gregory KB (2019). Some large-sample tests and sample size calculations. Lecture notes for "
    "STAT 513, fall 2019, lecture 5."
)


@attrs.frozen
class ZMean(OneMean):
    """One mean, or paired differences, with a known SD (z test)."""

    name = "z-mean"
    search_terms = ("known variance, one-sample z",)
    conventions = (formulas.SIZED_AS_TWO,)
    sizes = dk.OneGroup(minimum=1)
    forms = mean_forms("sd", "sd_each correlation")
    added_forms = ("mu delta sd", "mu delta sd_each correlation")

    summaries: bool = dk.flag(
        "add Hall's summaries of the power function",
        when={"alternative": ("two-sided", "greater", "less")},
    )

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the z statistic's outputs, the effect's forms, and Hall's summaries if asked."""
        return super().outputs(trial) | (self._hall_summaries(trial) if self.summaries else {})

    def _hall_summaries(self, trial: Trial) -> dict[str, Array]:
        """Return Hall's power profile, acceptance area and acceptance centroid.

        They summarise the power function (his section 5). His formula for the profile is corrected.
        """
        se, z, alpha = self.standard_error(trial), trial.critical_z, trial.alpha
        shift = (self.difference - trial.null) / se / np.sqrt(2)
        null_mean = trial.null + (0.0 if self.reference is None else self.reference)
        if trial.two_sided:
            profile, area, offset = 1 - 2 * ndtr(shift) * ndtr(-shift), 2 * z, 0.0
        else:
            profile = ndtr(trial.side * shift)
            area = (1 - alpha) * z + np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
            offset = trial.side * (z + (1 - alpha) / area) / 2
        return {
            "power_profile": profile,
            "acceptance_area": se * area,
            "acceptance_centroid": null_mean + se * offset,
        }

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of a known SD in a small sample, and that interim analyses ignore `summaries`."""
        yield formulas.known_sd_warning(trial.units, "test: t-mean")
        text = "{Key summaries} was not used: they describe a test with one analysis."
        yield dk.Notice(bool(self.summaries) and trial.sequential, text, kind="unused")

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the paired or one-sample z test."""
        return dk.Words(
            "paired z test" if self.paired else "one-sample z test",
            "the normal distribution",
            references=(_GREGORY,),
            phrases=one_mean_phrases(trial, paired=self.paired),
            notes="The standard deviation is taken as known.",
            subjects="pairs" if self.paired else "subjects",
            summaries="means",
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Simulate the z statistics at each look, as a function of the null value."""
        sample = self.draw_sample(looks, rng, runs)
        return lambda null: (sample.mean - null) * np.sqrt(sample.n) / self.outcome_sd

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return the simulated outcomes less the null value, with the known standard error."""
        return dk.Scores(data - null, self.outcome_sd / np.sqrt(present.sum(axis=1)))


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [ZMean]
