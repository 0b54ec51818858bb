"""Two geometric means, by the two-sample t test on logarithms."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.drawing import FromTotals, Statistic
from designkit_plugins.common.protocols import BuiltinTest, OwnStatistic
from designkit_plugins.common.references import OWEN
from designkit_plugins.means.two_sample import TwoSample

_WOLFE = (
    "Wolfe R, Carlin JB (1999). Sample-size calculation for a log-transformed outcome measure. "
    "Control Clin Trials 20, 547-554."
)


@attrs.frozen
class Lognormal(FromTotals, BuiltinTest, OwnStatistic):
    """Two geometric means of a skewed outcome, as for a titre or a fold change (t test on logs)."""

    name = "lognormal"
    search_terms = ("log-normal, geometric mean, titre, titer, GMT, immunogenicity, fold change",)
    gives_way = True
    sizes = dk.TwoGroups()
    outcome_kind = "continuous"
    forms = ("gmr cv", "gmr sd_log", "gmr sd_log10")
    identities = (
        dk.Identity("sd_log", "cv", lambda cv: np.sqrt(np.log1p(cv**2))),
        dk.Identity("sd_log", "sd_log10", lambda sd: sd * np.log(10)),
    )
    margins = True
    t_based = True
    takes_mixtures = True

    gmr: Array = dk.number(
        "geometric mean ratio, group 1 over group 2", above=0, null=1, example=1.25
    )
    cv: Array = dk.number(
        "coefficient of variation, in each group", above=0, at_most=1000, unit="share", example=0.8
    )
    sd_log: Array = dk.number("standard deviation of the natural logarithms", above=0, example=0.7)
    sd_log10: Array = dk.number(
        "standard deviation of the base-10 logarithms", above=0, example=0.3
    )

    @property
    def log_sd(self) -> Array:
        """The SD of the natural logarithms, from whichever key gives it."""
        if self.cv is not None:
            return np.sqrt(np.log1p(self.cv**2))
        return self.sd_log10 * np.log(10) if self.sd_log is None else self.sd_log

    @property
    def log_test(self) -> TwoSample:
        """The two-sample t test on the logarithms, to which this test delegates."""
        return TwoSample(delta=np.log(self.gmr), sd=self.log_sd, method="t")

    def power(self, trial: Trial) -> Array:
        """Return the power of the test of the means of the logarithms."""
        return self.log_test.power(trial.on_log_scale())

    def information(self, trial: Trial) -> Array:
        """Return one over the variance of the estimated log ratio."""
        return self.log_test.information(trial)

    def error_df(self, trial: Trial) -> Array | None:
        return self.log_test.error_df(trial)

    def observed_statistic(self, trial: Trial, effect: Array) -> Array:
        """Return the t statistic that this observed ratio would give."""
        return self.log_test.observed_statistic(trial.on_log_scale(), np.log(effect))

    def group_moments(self) -> dk.Moments:
        """Return each group's mean and variance, on the log scale."""
        return self.log_test.group_moments()

    def size_guess(self, trial: Trial) -> Array:
        """Return a starting size for the search, by the normal approximation."""
        return self.log_test.size_guess(trial.on_log_scale())

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where `cv` is so large that it was probably meant as a percentage."""
        if self.cv is not None:
            text = "{Key_of cv} {cv:g} is {cv:.0%}."
            remedy = "For {cv:g} percent, write {cv:g}%."
            values = {"cv": self.cv}
            yield dk.Notice(self.cv >= 10, text, values=values, kind="check", remedy=remedy)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the t test's critical value, noncentrality and df, and the SD of the logs."""
        return self.log_test.outputs(trial.on_log_scale()) | {"sd_log": self.log_sd}

    def words(self, trial: Trial) -> dk.Words:
        """Return the protocol's wording, adapted from that of the t test."""
        on_logs = self.log_test.words(trial)
        return dk.Words(
            f"{on_logs.name} on log-transformed data",
            on_logs.method,
            references=(_WOLFE, OWEN),
            phrases=(
                "a standard deviation of {value sd_log} on the natural log scale",
                "a standard deviation of {value sd_log10} on the log10 scale",
            ),
            notes="{Outcome}'s logarithm is taken to be normal, with one SD in both groups.",
            summaries="means of the logarithms",
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Simulate the z statistics at each look, as a function of the null ratio."""
        statistic = self.log_test.simulate_looks(looks, rng, runs)
        return lambda null: statistic(np.log(null))

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array:
        """Draw the logarithm of each subject's outcome, which is what is analysed."""
        return self.log_test.draw_subjects(treated, noise, rng)

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return the simulated logarithms, shifted by the null ratio, for a t test."""
        return self.log_test.score_subjects(data, first, present, np.log(null))

    def draw_cluster_means(
        self, treated: bool, sizes: Array, level: Array, icc: float, rng: Generator
    ) -> Array:
        """Draw each cluster's mean of the logarithms."""
        return self.log_test.draw_cluster_means(treated, sizes, level, icc, rng)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Lognormal]
