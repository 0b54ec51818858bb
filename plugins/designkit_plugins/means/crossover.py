"""A two-period crossover of two treatments."""

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.phrases import difference
from designkit_plugins.common.references import OWEN
from designkit_plugins.means import formulas


@attrs.frozen
class Crossover(formulas.MeanTest):
    """Two treatments in two periods, given in the sequences AB and BA (t test)."""

    name = "crossover"
    search_terms = ("cross-over, AB/BA",)
    gives_way = True
    sizes = dk.TwoGroups()
    forms = ("delta sd_within", "delta sd_difference")
    identities = (dk.Identity("sd_difference", "sd_within", lambda sd: sd * np.sqrt(2)),)
    t_based = True
    within_subjects = True

    delta: Array = dk.number("difference in means, A minus B", null=0, unit="outcome", example=3)
    sd_within: Array = dk.number(
        "within-subject standard deviation", above=0, unit="outcome", example=6
    )
    sd_difference: Array = dk.number(
        "standard deviation of a subject's difference, which is sqrt(2) times sd_within",
        above=0,
        unit="outcome",
        example=8.5,
    )

    @property
    def difference(self) -> Array:
        return self.delta

    @property
    def within_sd(self) -> Array:
        """The within-subject SD, from whichever key gives it."""
        return self.sd_difference / np.sqrt(2) if self.sd_within is None else self.sd_within

    def information(self, trial: Trial) -> Array:
        """Return one over the variance of the estimated treatment difference."""
        return 2 / (self.within_sd**2 * (1 / trial.n1 + 1 / trial.n2))

    def error_df(self, trial: Trial) -> Array:
        return trial.units - 2

    def standard_error(self, trial: Trial) -> Array:
        return self.information(trial) ** -0.5

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the AB/BA crossover, its t test and assumptions."""
        return dk.Words(
            "t test that allows for a period effect",
            "the noncentral t distribution",
            references=(OWEN,),
            setting=("in a two-period crossover (AB/BA)",),
            phrases=(
                difference("a mean difference", "delta", self.delta, "with the treatment"),
                "a standard deviation of {value sd_difference} for the differences between periods",
                "a within-subject standard deviation of {value sd_within}",
                "no carry-over",
            ),
            notes="{Outcome} is taken to be normally distributed.",
            group="sequence",
            summaries="means of the differences between the periods",
        )

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array:
        """Draw half of each subject's first period less the second; ``treated`` get A first."""
        level, period = rng.normal(0, 2 * self.within_sd, noise.shape), self.within_sd
        first = level + self.delta * treated + self.within_sd * noise / np.sqrt(2)
        second = level + period + self.delta * ~treated - self.within_sd * noise / np.sqrt(2)
        return (first - second) / 2

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return the simulated half differences, shifted by the null value, for a t test."""
        return dk.Scores(data - null * first)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Crossover]
