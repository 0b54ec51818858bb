"""One mean with an estimated standard deviation."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.drawing import Statistic, z_of_t
from designkit_plugins.common.phrases import one_mean_phrases
from designkit_plugins.common.references import OWEN
from designkit_plugins.means import formulas
from designkit_plugins.means.one_mean import OneMean, mean_forms
from designkit_plugins.means.saddlepoint import saddlepoint_sf

_WONG = (
    "Wong A (2010). A note on confidence interval for the power of the one sample t test. "
    "J Probab Stat 2010, Article 139856."
)


@attrs.frozen
class TMean(OneMean):
    """One mean, or paired differences, with an estimated SD (t test)."""

    name = "t-mean"
    search_terms = ("t test, paired t, one-sample t, one mean, before-after, pre-post",)
    forms = mean_forms("sd", "sd_each correlation", "pilot")
    added_forms = ("mu delta sd", "mu delta sd_each correlation", "mu delta pilot")
    t_based = True
    conventions = (("z for t", {"test": "z-mean", "method": None}), formulas.SIZED_AS_TWO)

    pilot: tuple[float, ...] | None = dk.numbers(
        "pilot data, whose SD is used; adds an interval for power and size",
        unit="outcome",
        example=(96, 118, 104, 89, 111, 123, 101),
    )
    sd_df: Array = formulas.sd_df_key()
    confidence: Array = formulas.confidence_key(sd_df=True, pilot=True)
    method: str = dk.choice("formula for the noncentral t", "exact", "saddlepoint")
    sd_factor: Numbers = 1.0

    @property
    def outcome_sd(self) -> Array:
        """The SD, as stated or from the pilot data, times ``sd_factor``."""
        stated = super().outcome_sd if self.pilot is None else np.std(self.pilot, ddof=1)
        return stated * self.sd_factor

    @property
    def keeps_alpha(self) -> bool:
        """Whether the power at no effect is alpha, as it is only by the exact formula."""
        return self.method == "exact"

    def error_df(self, trial: Trial) -> Array:
        return trial.units - 1

    def power(self, trial: Trial) -> Array:
        """Return the power from the noncentral t, exactly or by the saddlepoint approximation."""
        se, df = self.standard_error(trial), self.error_df(trial)
        if self.method == "exact":
            return trial.t_power(self.difference, se, df)
        critical, n = dk.t_critical(trial.tail_alpha, df), trial.units
        return trial.power_from_tails(
            lambda sign, null: saddlepoint_sf(critical, n, sign * (self.difference - null) / se)
        )

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the value of ``key`` that gives the target power; None if it needs a search.

        The saddlepoint method always needs one.
        """
        return super().inverse(key, trial) if self.method == "exact" else None

    def plausible_range(self) -> tuple[dict[str, Array], dict[str, Array]] | None:
        """Return the SD factors at the SD's confidence limits; None without `sd_df` or `pilot`."""
        df = self.sd_df if self.pilot is None else len(self.pilot) - 1
        return None if df is None else formulas.sd_factors(df, self.confidence)

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a constant pilot, a pilot with `sd_df`, and the saddlepoint for equivalence."""
        if self.pilot is not None:
            yield dk.Notice(len(set(self.pilot)) < 2, "an SD needs two different values.", "pilot")
            text = "the pilot gives its own degrees of freedom. Drop sd_df."
            yield dk.Notice(self.sd_df is not None, text, "sd_df")
        if self.method == "saddlepoint":
            text = "saddlepoint does not cover equivalence. Use exact."
            yield dk.Notice(trial.alternative == "equivalence", text, "method")

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where the saddlepoint approximation is used with under 15 subjects."""
        if self.method == "saddlepoint":
            text = "The saddlepoint formula can be off by 0.001 or more with under 15 subjects."
            yield dk.Notice(trial.units < 15, text, remedy="{Use method: exact}.")

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the t statistic's outputs and the effect's forms; with pilot data, also the SD."""
        found = super().outputs(trial)
        return found if self.pilot is None else found | {"sd": self.outcome_sd}

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the paired or one-sample t test, and its method."""
        exact = self.method == "exact"
        return dk.Words(
            "paired t test" if self.paired else "one-sample t test",
            f"{'' if exact else 'a saddlepoint approximation to '}the noncentral t distribution",
            references=(OWEN,) if exact and self.plausible_range() is None else (OWEN, _WONG),
            subjects="pairs" if self.paired else "subjects",
            summaries="means",
            phrases=one_mean_phrases(trial, paired=self.paired),
            notes="{Outcome} is taken to be normally distributed.",
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Simulate the t test at each look, as z statistics that depend on the null value."""
        n, mean, squares = self.draw_sample(looks, rng, runs)
        return lambda null: z_of_t((mean - null) / np.sqrt(squares / (n - 1) / n), n - 1)

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return the simulated outcomes less the null value, for a t test."""
        return dk.Scores(data - null)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [TMean]
