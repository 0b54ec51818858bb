"""One proportion, or two, when the aim is an interval and not a test."""

from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import betaincinv, logit, ndtri

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.drawing import group_means, linearised
from designkit_plugins.common.intervals import limit_outputs, normal_limits
from designkit_plugins.common.protocols import BuiltinTest
from designkit_plugins.proportions import screening
from designkit_plugins.proportions.binomial import without_rounding_error
from designkit_plugins.proportions.pair import ProportionPair, is_at_end
from designkit_plugins.proportions.scales import SCALES

_ROGAN = (
    "Rogan WJ, Gladen B (1978). Estimating prevalence from the results of a screening test. "
    "Am J Epidemiol 107, 71-76."
)
_INTERVALS = {
    "wald": ("Wald interval", "the normal approximation"),
    "wilson": ("Wilson score interval", "the interval's limits at the expected count"),
    "exact": ("Clopper-Pearson interval", "the interval's limits at the expected count"),
    "agresti-coull": ("Agresti-Coull interval", "the interval's limits at the expected count"),
}
_EACH_INTERVAL = [{"interval": name} for name in ("wald", "wilson", "exact")]


def wilson_limit(origin: Array, z: Array, n: Array) -> Array:
    """Return the Wilson score limit about the proportion ``origin``; the lower one if z < 0."""
    spread = np.sqrt(origin * (1 - origin) / n + (z / (2 * n)) ** 2)
    return (origin + z * z / (2 * n) + z * spread) / (1 + z * z / n)


def _accuracy_key(name: str, example: float) -> Any:
    """Declare the key for the sensitivity or the specificity of an imperfect test."""
    return dk.number(
        f"test {name}, where an imperfect test measures a prevalence; by default, 1",
        above=0,
        at_most=1,
        optional=True,
        unit="share",
        example=example,
        added=True,
    )


@attrs.frozen
class ProportionEstimate(BuiltinTest):
    """A prevalence in a survey, or a sensitivity or specificity, by its interval.

    For a cross-sectional study, or the accuracy of a diagnostic test.
    """

    topic = dk.Topic.SURVEYS
    name = "proportion"
    sizes = screening.SIZES
    shown = dk.Shown(headlines=("n_screened",))
    outcome_kind = "binary"

    p: Array = screening.proportion_key()
    interval: str = dk.choice(
        "kind of interval; exact is Clopper and Pearson's",
        *_INTERVALS,
        synonyms={"clopper-pearson": "exact", "score": "wilson"},
    )
    prevalence: Array = screening.prevalence_key(added=False)
    n_screened: Array = screening.screened_key()
    accuracy: str | None = screening.accuracy_key()
    sensitivity: Array = _accuracy_key("sensitivity", 0.9)
    specificity: Array = _accuracy_key("specificity", 0.95)
    confidence: Array | None = None
    dropout: Array | None = None
    n_enrolled: Array | None = None
    population: Array | None = None  # these two are the survey design's
    design_effect: Array | None = None
    example: ClassVar = {"half_width": 0.05}

    @property
    def has_imperfect_test(self) -> bool:
        """Whether a prevalence is measured by a test with a given sensitivity or specificity."""
        return self.sensitivity is not None or self.specificity is not None

    @property
    def positive_rates(self) -> tuple[Numbers, Numbers]:
        """The probability of a positive result with the condition, and without it."""
        return (
            1.0 if self.sensitivity is None else self.sensitivity,
            0.0 if self.specificity is None else 1 - self.specificity,
        )

    @property
    def apparent_prevalence(self) -> Array:
        """The expected share of positive results, true or false."""
        true_positive, false_positive = self.positive_rates
        return false_positive + self.p * (true_positive - false_positive)

    def outcome_share(self, trial: Trial) -> Array:
        """Return the expected share of positive results, which covariates are fitted to."""
        return self.apparent_prevalence

    def _rogan_gladen(self, apparent_prevalence: Array) -> Array:
        """Return the true prevalence that an apparent one implies (Rogan and Gladen 1978)."""
        true_positive, false_positive = self.positive_rates
        return (apparent_prevalence - false_positive) / (true_positive - false_positive)

    def _census_factor(self, p: Array, sampled: Numbers) -> Numbers:
        """Return the variance factor that exempts test errors from the finite population factor.

        Even a census has the errors of an imperfect test, so their variance does not shrink. The
        factor is 1 without a finite population or without an imperfect test.
        """
        if self.population is None or not self.has_imperfect_test:
            return 1.0
        hit, false_alarm = self.positive_rates
        errors = p * hit * (1 - hit) + (1 - p) * false_alarm * (1 - false_alarm)
        total = np.maximum(errors + (hit - false_alarm) ** 2 * p * (1 - p), 1e-300)
        unsampled = np.maximum((self.population - sampled) / (self.population - 1), 1e-12)
        return 1 + errors / total * (1 / unsampled - 1)

    def effect(self) -> dk.Effect:
        if self.has_imperfect_test:
            return dk.Effect("true prevalence", self.p, of_shares=True)
        return dk.Effect(self.accuracy or "proportion", self.p, of_shares=True)

    def interval_limits(self, trial: Trial) -> tuple[Array, Array]:
        """Return the expected confidence limits, corrected for an imperfect test."""
        lower, upper = self._apparent_limits(trial)
        return self._rogan_gladen(lower), self._rogan_gladen(upper)

    def _effective_size(self, trial: Trial) -> Array:
        """Return the effective sample size, allowing for test errors in a finite population."""
        return trial.n / self._census_factor(self.p, trial.units)

    def _apparent_limits(self, trial: Trial) -> tuple[Array, Array]:
        """Return the interval's limits for the expected share of positive results."""
        p, n, z = self.apparent_prevalence, self._effective_size(trial), trial.critical_z
        if self.interval == "wilson":
            return wilson_limit(p, -z, n), wilson_limit(p, z, n)
        if self.interval == "exact":
            tail, count = trial.tail_alpha, n * p
            below, above = (
                np.where(x == 0, 0.0, betaincinv(x, n - x + 1, tail)) for x in (count, n - count)
            )
            return below[()], 1 - above
        if self.interval == "agresti-coull":  # Wald's, with z^2 / 2 more of each result
            p, n = (n * p + z * z / 2) / (n + z * z), n + z * z
        half_width = z * np.sqrt(p * (1 - p) / n)
        return p - half_width, p + half_width

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a Wald interval of no width, an empty screening, or a misused imperfect test."""
        text = "at a proportion of {p:g}, a Wald interval has no width."
        no_width = is_at_end(self.apparent_prevalence) & (self.interval == "wald")
        yield dk.Notice(no_width, text, "p", {"p": self.p}, instead=_EACH_INTERVAL)
        yield from screening.errors(self, trial)
        if not self.has_imperfect_test:
            return
        text = "beside an imperfect test, {key p} is a prevalence. Drop this."
        yield dk.Notice(self.accuracy is not None, text, "accuracy")
        true_positive, false_positive = self.positive_rates
        text = (
            "sensitivity and specificity add up to {total:g}. At 1 or less, the test is no better "
            "than chance. Check that specificity is not the share of false positives."
        )
        values = {"total": true_positive + 1 - false_positive}
        yield dk.Notice(true_positive - false_positive < 1e-9, text, "specificity", values)
        text = (
            "to estimate a test's own sensitivity or specificity, replace the key of that name by "
            "{key p}, keep {key prevalence}, and add {key_of accuracy} sensitivity or "
            "{key_of accuracy} specificity. To "
            "estimate a prevalence with an imperfect test, give that as {key p}, and drop this key."
        )
        yield dk.Notice(self.prevalence is not None, text, "prevalence")

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of a test accuracy taken as known, misread screening keys, or Wald undercoverage."""
        text = (
            "The test's sensitivity and specificity are taken as known. If they come from a small "
            "study, the real interval is wider."
        )
        yield dk.Notice(self.has_imperfect_test, text, kind="assumption")
        if self.prevalence is not None:
            text = "prevalence equals the proportion that is estimated."
            remedy = (
                "It counts those screened, as for a sensitivity; in a survey of a prevalence, "
                "drop it."
            )
            yield dk.Notice(self.prevalence == self.p, text, kind="check", remedy=remedy)
        yield screening.enrolled_warning(self)
        apparent = self.apparent_prevalence
        fewest = self._effective_size(trial) * np.minimum(apparent, 1 - apparent)
        yield dk.Notice.about_count(
            without_rounding_error(fewest),
            "skewed-cell",
            "The Wald interval covers too seldom here: the rarer result is expected {count:.3g} "
            "times, which is under {minimum}.",
            where=self.interval == "wald",
            instead=_EACH_INTERVAL,
        )

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the limits within 0 to 1, and any apparent prevalence or number to screen."""
        lower, upper = self.interval_limits(trial)
        found = limit_outputs(np.clip(lower, 0, 1), np.clip(upper, 0, 1))
        if self.has_imperfect_test:
            found["apparent_prevalence"] = self.apparent_prevalence
        return found | screening.outputs(self, trial)

    @property
    def conventions(self) -> list[tuple[str, dict[str, str]]]:
        """The other kinds of interval, which an audit tries to reproduce a stated size."""
        return [(f"interval: {x}", {"interval": x}) for x in _INTERVALS if x != self.interval]

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings:
        """Return the report's sentence on the share who test positive; empty for a perfect test."""
        if not self.has_imperfect_test:
            return dk.Findings()
        positive = answer.percent(float(self.apparent_prevalence))
        return dk.Findings(after_size=[f"About {positive} will test positive."])

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the interval, and of any Rogan-Gladen correction."""
        name, method = _INTERVALS[self.interval]
        phrases = ("a {proportion} of {value p}",)
        if not self.has_imperfect_test:
            return screening.with_subjects(self, dk.Words(name, method, phrases=phrases))
        method += ", with Rogan and Gladen's correction for the test's errors"
        details = "The estimate is corrected for the test's errors by Rogan and Gladen's method."
        return dk.Words(name, method, details, (_ROGAN,), phrases=phrases)

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array | None:
        """Draw each subject's test result as 0 or 1; None if this design cannot be simulated."""
        if not self.has_imperfect_test:
            return (noise < ndtri(self.p)).astype(float)
        if self.design_effect is not None and self.design_effect != 1:
            # The design effect is that of the test's results, so the clusters must act on those.
            results = (noise < ndtri(self.apparent_prevalence)).astype(float)
            return results if self.population is None else None
        chance = np.where(noise < ndtri(self.p), *self.positive_rates)
        return (rng.random(noise.shape) < chance).astype(float)

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return scores and a standard error that reproduce each simulated sample's interval."""
        from scipy.stats import beta

        assert self.confidence is not None
        n, count, tail = data.shape[1], data.sum(axis=1), (1 - self.confidence) / 2
        z, observed = -ndtri(tail), count / n
        factor = self._census_factor(np.clip(self._rogan_gladen(observed), 0, 1), n)
        middle, half = observed, z * data.std(axis=1) / np.sqrt(n)
        if self.interval == "wilson":  # the roots of the score test's quadratic
            middle = (count + z * z / 2) / (n + z * z)
            half = np.sqrt(middle**2 - count * observed / (n + z * z))
        if self.interval == "agresti-coull":
            middle = (count + z * z / 2) / (n + z * z)
            half = z * np.sqrt(middle * (1 - middle) / (n + z * z))
        if self.interval == "exact":
            lower = np.nan_to_num(beta.ppf(tail, count, n - count + 1))
            upper = np.nan_to_num(beta.isf(tail, count + 1, n - count), nan=1)
            middle, half = (lower + upper) / 2, (upper - lower) / 2
        true_positive, false_positive = self.positive_rates
        values = self._rogan_gladen(data + (middle - observed)[:, None]) - null
        return dk.Scores(values, half / z * np.sqrt(factor) / (true_positive - false_positive))


# Stands in for the test of two proportions where the aim is an interval.
@attrs.frozen
class PairEstimate(ProportionPair):
    name = "two-proportions"
    example: ClassVar = {"half_width": 0.05}

    def interval_limits(self, trial: Trial) -> tuple[Array, Array]:
        """Return the limits of the Wald interval, with its variance by the delta method."""
        slope = SCALES[self.scale_name].slope
        groups = zip(self.shares(), (trial.n1, trial.n2), strict=True)
        variance = sum(slope(p) ** 2 * p * (1 - p) / n for p, n in groups)
        return normal_limits(self.effect(), np.divide(1, variance), trial)

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a proportion outside 0 to 1, or at 0 or 1 where the Wald interval is undefined."""
        return self.share_errors(ends_allowed=False, needs_variance=True)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of a risk ratio in a case-control study, and of a small expected cell count."""
        yield self.case_control_warning()
        reason = "The normal approximation is doubtful: a cell expects {count:.3g}."
        yield dk.Notice.about_count(self.smallest_cell(trial), "skewed-cell", reason)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the effect on each scale, any derived proportion, and the confidence limits."""
        highest = np.inf if self.no_effect else 1
        limits = (np.clip(x, -1, highest) for x in self.interval_limits(trial))
        return self.derived_outputs() | limit_outputs(*limits)

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the Wald interval, with the unpooled variance."""
        method = "the normal approximation, with the unpooled variance"
        return dk.Words("Wald interval", method, summaries="proportions")

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return the simulated subjects' scores on the effect's scale, with the unpooled error."""

        def link(p: Array) -> tuple[Array, Array]:
            """Return the log or the logit of a proportion, and its slope."""
            p = np.clip(p, 0.5 / data.shape[1], 1 - 0.5 / data.shape[1])
            if self.scale_name == "ratio":
                return np.log(p), 1 / p
            return logit(p), 1 / (p - p * p)

        if self.no_effect:
            data, null = linearised(data, first, present, link), np.log(null)
        mean1, mean2, n1, n2 = group_means(data, first, present)
        square1, square2, _, _ = group_means(data**2, first, present)
        variance = (square1 - mean1**2) / n1 + (square2 - mean2**2) / n2
        return dk.Scores(data - null * first, np.sqrt(variance))
