"""Wilcoxon's signed-rank test, by its efficiency relative to the t test."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.drawing import Statistic, check_drawable, whole
from designkit_plugins.common.intervals import limit_outputs, statistic_of_limits
from designkit_plugins.common.phrases import one_mean_phrases
from designkit_plugins.common.protocols import BuiltinTest, OwnStatistic
from designkit_plugins.common.references import FAUL
from designkit_plugins.common.skewed import comparison_covariance
from designkit_plugins.means import formulas
from designkit_plugins.means.t_mean import TMean
from designkit_plugins.ranks import signed_rank_statistic
from designkit_plugins.ranks.approximations import lower_tail

EFFICIENCY = 3 / np.pi  # relative to the t test, for normal data
_AT_EFFICIENCY = "at the test's asymptotic relative efficiency of 0.955"
_REFERENCES = (
    "Wilcoxon F (1945). Individual comparisons by ranking methods. Biometrics Bull 1, 80-83.",
    FAUL,
)
_AS_T_MEAN = (
    "Signed ranks are for independent differences, with no adjustment. Use the test t-mean."
)
_ONE_GROUP = "That design is for two groups. To compare them by ranks, use the test rank-sum."


def _sd_key() -> Any:
    """Declare the key `sd`, of the paired differences."""
    return dk.number("standard deviation of the differences", above=0, unit="outcome", example=12)


def _t_mean_key(name: str) -> Any:
    """Declare a copy of the key of this name in `t-mean`, marked as added after a release."""
    return attrs.evolve(dk.abilities(TMean).parameters[name], added=True).field()


def _can_reject(trial: Trial) -> Array:
    """Return whether differences that all have one sign would be significant."""
    return ~(trial.sample.subjects < -np.log2(trial.tail_alpha) - 1e-9)


# What the signed-rank test and its interval share.
class _Differences(BuiltinTest, OwnStatistic):
    name = "signed-rank"
    gives_way = True
    outcome_kind = "continuous"
    t_based = True
    refused_designs = dict.fromkeys(("covariates", "repeated-measures", "survey"), _AS_T_MEAN) | (
        dict.fromkeys(
            ("cluster", "confounders", "multi-arm", "non-adherence", "stepped-wedge"), _ONE_GROUP
        )
    )

    @property
    def _as_t_mean(self) -> TMean:
        """The t test with the same keys, which derives the difference and its SD from any form."""
        shared = {*dk.abilities(type(self)).fields} & {*dk.abilities(TMean).fields}
        return TMean(**{key: getattr(self, key) for key in shared})

    @property
    def outcome_sd(self) -> Array:
        """The SD of the differences; 1 for a standardised effect."""
        return self._as_t_mean.outcome_sd

    def information(self, trial: Trial) -> Array:
        """Return one over the large-sample variance of the Hodges-Lehmann estimate."""
        return EFFICIENCY * trial.n / self.outcome_sd**2

    def error_df(self, trial: Trial) -> Array:
        """Return the degrees of freedom of the t test with the same effective sample size."""
        return EFFICIENCY * trial.units - 1


# Stands in for the test where the aim is an interval.
@attrs.frozen
class SignedRankEstimate(_Differences):
    example: ClassVar = {"half_width": 3}
    forms = ("sd",)
    added_forms = ("sd_each correlation",)
    identities = tuple(x for x in TMean.identities if x.key == "sd" and "pilot" not in x.sources)

    sd: Array = _sd_key()
    delta: Array = dk.number("median difference", default=0, unit="outcome", example=3)
    sd_each: Array = _t_mean_key("sd_each")
    correlation: Array = _t_mean_key("correlation")

    def effect(self) -> dk.Effect:
        return dk.Effect("median difference", self.delta, in_outcome_units=True)

    def interval_limits(self, trial: Trial) -> tuple[Array, Array]:
        """Return the limits of a t interval at the effective sample size."""
        t = dk.t_critical(trial.tail_alpha, self.error_df(trial))
        half_width = t / np.sqrt(self.information(trial))
        return self.delta - half_width, self.delta + half_width

    def size_limits(self, trial: Trial) -> tuple[Array, float]:
        """Return the least and greatest size; fewer pairs give no interval of this confidence."""
        return np.ceil(-np.log2(trial.tail_alpha) - 1e-9), np.inf

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a size that is too small for any rank interval to have this confidence."""
        text = "no interval from ranks has this confidence with under {least:.0f} pairs. Raise it."
        yield dk.Notice(~_can_reject(trial), text, "n", {"least": self.size_limits(trial)[0]})

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where the discreteness of the exact interval makes it wider than the formula's."""
        df = self.error_df(trial)
        _, level = signed_rank_statistic.critical_sum(trial.n, trial.tail_alpha)
        factor = dk.t_critical(level, df) / dk.t_critical(trial.tail_alpha, df)
        yield dk.Notice.about_width(factor, "With few pairs, the exact interval moves in steps.")

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the expected confidence limits for the median difference."""
        return limit_outputs(*self.interval_limits(trial))

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the Hodges-Lehmann interval."""
        method = f"the t distribution, {_AT_EFFICIENCY}"
        return dk.Words("Hodges-Lehmann interval", method, "", _REFERENCES, subjects="pairs")

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Simulate Hodges-Lehmann intervals, as z statistics that reject outside their limits."""
        trial = looks[-1]
        check_drawable(trial.n)
        data = rng.normal(self.delta, self.outcome_sd, (runs, int(trial.n)))
        lower = signed_rank_statistic.lower_limit(data, trial.tail_alpha)
        upper = -signed_rank_statistic.lower_limit(-data, trial.tail_alpha)
        return statistic_of_limits(lower, upper, trial)


@attrs.frozen
class SignedRank(_Differences):
    """Paired differences, or one sample, by ranks (Wilcoxon signed-rank test)."""

    forms = ("delta sd", "effect_size")
    added_forms = tuple(
        x for x in (*TMean.forms, *TMean.added_forms) if x not in ("delta sd", "effect_size")
    )
    identities = TMean.identities
    margins = True
    for_estimation = SignedRankEstimate
    search_terms = (
        "Wilcoxon, Wilcoxon signed-rank, paired Wilcoxon, nonparametric, non-parametric",
    )

    delta: Array = dk.number(
        "median difference, within pairs or from the reference value",
        role="effect",
        unit="outcome",
        example=3,
    )
    sd: Array = _sd_key()
    effect_size: Array = formulas.standardised_key(0.25)
    mu: Array = dk.number("true median", role="effect", unit="outcome", example=103, added=True)
    mu0: Array = dk.number("reference median", unit="outcome", example=100)
    sd_each: Array = _t_mean_key("sd_each")
    correlation: Array = _t_mean_key("correlation")
    pilot: tuple[float, ...] | None = _t_mean_key("pilot")
    confidence: Array = formulas.confidence_key(pilot=True)
    sd_factor: Numbers = 1.0

    @property
    def difference(self) -> Array:
        """The median difference, raw or standardised."""
        return self._as_t_mean.difference

    def effect(self) -> dk.Effect:
        if self.effect_size is not None:
            return dk.Effect("standardised median difference", self.effect_size)
        reference = self._as_t_mean.reference
        absolute = None if reference is None else ("median", reference)
        label = "median difference"
        return dk.Effect(label, self.difference, in_outcome_units=True, absolute=absolute)

    def plausible_range(self) -> tuple[dict[str, Array], dict[str, Array]] | None:
        """Return the SD factors at both confidence limits of a pilot's SD; None without a pilot."""
        return self._as_t_mean.plausible_range()

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse pilot data with fewer than two different values, as `t-mean` does."""
        return self._as_t_mean.errors(trial)

    def power(self, trial: Trial) -> Array:
        """Return a t test's power at 3 / pi of the size; 0 where pairs are too few to reject."""
        se = self.information(trial) ** -0.5
        power = trial.t_power(self.difference, se, self.error_df(trial))
        return np.where(_can_reject(trial), power, 0.0)[()]

    def size_guess(self, trial: Trial) -> Array:
        """Return a starting size for the search, by the normal approximation."""
        return formulas.t_size_guess(trial, self.difference, self.information(trial) ** -0.5)

    def _power_by_moments(self, trial: Trial) -> Array:
        """Return the power from the rank sum's mean and variance, to check `power`.

        With few pairs, it comes from the statistic's whole distribution.
        """
        n = np.round(trial.n)
        pairs, cut = n * (n - 1) / 2, signed_rank_statistic.critical_sum(n, trial.tail_alpha)[0]

        def tail(sign: int, null: Array) -> Array:
            """Return the probability of rejecting in one tail."""
            shift = sign * (self.difference - null) / self.outcome_sd
            one, two = ndtr(shift), ndtr(np.sqrt(2) * shift)  # that a value, or a sum, is positive
            variance = n * one * (1 - one) + pairs * two * (1 - two)
            variance += 4 * pairs * ((one**2 + two) / 2 - one * two)
            variance += 2 * pairs * (n - 2) * comparison_covariance(two)
            mean = n * (1 - one) + pairs * (1 - two)  # of the negative values' rank sum
            approximate = lower_tail(cut, pairs + n, mean, variance, one**n)
            return signed_rank_statistic.with_few_pairs_integrated(approximate, n, shift, cut)

        return trial.power_from_tails(tail)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where no outcome can be significant, or the formula overstates power."""
        text = "No outcome of the exact test has so small a p-value with this few pairs."
        yield dk.Notice(~_can_reject(trial), text)
        reason = "The formula takes the efficiency that ranks have in a large sample."
        yield dk.Notice.about_power(trial, self.power(trial), self._power_by_moments(trial), reason)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the effect size, with any reference its medians and delta, and any pilot's SD."""
        found = {"effect_size": self.difference / self.outcome_sd}
        if (reference := self._as_t_mean.reference) is not None:
            found |= {"delta": self.difference, "mu": reference + self.difference, "mu0": reference}
        return found if self.pilot is None else found | {"sd": self.outcome_sd}

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the signed-rank test, of pairs or of one sample."""
        method = f"the noncentral t distribution, {_AT_EFFICIENCY}"
        is_one_sample = self._as_t_mean.reference is not None and self.sd_each is None
        return dk.Words(
            "Wilcoxon signed-rank test",
            method,
            references=_REFERENCES,
            subjects="subjects" if is_one_sample else "pairs",
            phrases=one_mean_phrases(trial, paired=not is_one_sample, measure="median"),
            notes="The differences are taken to be normally distributed, with no ties or zeros.",
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Simulate the signed-rank z at each look, as a function of the null value."""
        sizes = whole([look.n for look in looks])
        check_drawable(sizes[-1])
        data = rng.normal(self.difference, self.outcome_sd, (runs, sizes[-1]))
        return lambda null: np.stack(
            [signed_rank_statistic.signed_rank_z(data[:, :n] - null) for n in sizes], axis=1
        )


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [SignedRank]
