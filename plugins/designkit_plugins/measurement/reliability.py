"""The intraclass correlation of repeated ratings, in the one-way random model."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import fdtr, fdtrc, fdtri, ndtr

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.drawing import FromTotals, Statistic
from designkit_plugins.common.intervals import normal_limits, statistic_of_limits
from designkit_plugins.common.noncentral import f_critical
from designkit_plugins.common.refusals import ONE_SIMPLE_SAMPLE

_LABEL = "intraclass correlation"
_MODEL = (
    "The ratings are taken to be normal, in a one-way random-effects model, and the ICC is that "
    "of a single rating."
)
_ICC = "a single-rating intraclass correlation (ICC) of {value icc}"
_DONNER = (
    "Donner A, Eliasziw M (1987). Sample size requirements for reliability studies. "
    "Stat Med 6, 441-448."
)
_WALTER = (
    "Walter SD, Eliasziw M, Donner A (1998). Sample size and optimal designs for reliability "
    "studies. Stat Med 17, 101-110."
)
_BONETT = (
    "Bonett DG (2002). Sample size requirements for estimating intraclass correlations with "
    "desired precision. Stat Med 21, 1331-1335."
)


def _words(raters: Array, name: str, method: str, reference: str) -> dk.Words:
    """Describe the ratings, and the analysis of this name, for a protocol."""
    return dk.Words(
        name,
        method,
        references=(reference,),
        setting=("each rated twice" if raters == 2 else "each rated {value raters} times",),
        stated=("raters",),
        phrases=(_ICC + " against a null value of {value icc0}", _ICC),
        notes=_MODEL,
    )


@attrs.frozen
class _Ratings(FromTotals, protocols.Described, protocols.Estimates, protocols.Simulated):
    name = "reliability"
    search_terms = ("ICC, intraclass correlation, test-retest, inter-rater",)
    topic = dk.Topic.MEASUREMENT
    gives_way = True
    outcome_kind = "association"
    refused_designs = ONE_SIMPLE_SAMPLE | {
        "repeated-measures": "The ratings of a subject are counted by raters. Drop the design."
    }

    icc: Array = dk.number(
        "true ICC: the intraclass correlation between a subject's ratings",
        at_least=0,
        below=1,
        role="effect",
        example=0.25,
        added="reused",  # in the cluster design, it is between a cluster's subjects
    )
    raters: Array = dk.number(
        "number of ratings of each subject, by different raters or on different occasions",
        at_least=2,
        at_most=1000,
        whole=True,
        default=2,
        example=3,
    )

    def _df(self, trial: Trial) -> tuple[Array, Array]:
        """Return the degrees of freedom between subjects and within them."""
        return np.maximum(trial.n - 1, 1e-3), trial.n * (self.raters - 1)

    def _mean_square_ratio(self, icc: Array) -> Array:
        """Return the ratio of the expected mean squares, between over within, at this ICC."""
        return 1 + self.raters * icc / (1 - icc)

    def _draw_f(self, trial: Trial, rng: Generator, runs: int) -> tuple[Array, int, int]:
        """Draw each run's F statistic, and return it with its two degrees of freedom."""
        n, k = int(trial.n), int(self.raters)
        error = 1 - self.icc
        among_means = (self.icc + error / k) * rng.chisquare(n - 1, runs) / (n - 1)
        within = error * rng.chisquare(n * k - n, runs) / (n * k - n)
        return k * among_means / within, n - 1, n * k - n


@attrs.frozen
class ReliabilityEstimate(_Ratings):
    example: ClassVar = {"half_width": 0.1}

    def effect(self) -> dk.Effect:
        return dk.Effect(_LABEL, self.icc)

    def information(self, trial: Trial) -> Array:
        """Return one over the variance of the observed ICC, by Bonett's approximation."""
        k, spread = self.raters, (1 - self.icc) * (1 + (self.raters - 1) * self.icc)
        return k * (k - 1) * self._df(trial)[0] / (2 * spread**2)

    def interval_limits(self, trial: Trial) -> tuple[Array, Array]:
        """Return the expected confidence limits for the ICC, by the normal approximation."""
        return normal_limits(self.effect(), self.information(trial), trial)

    def _exact_half_width(self, trial: Trial) -> Array:
        """Return the root mean square of the F interval's half-width, by quadrature over F."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(7)
        given = *self._df(trial), self.raters, self._mean_square_ratio(self.icc), trial.tail_alpha
        between, within, k, ratio, tail = (np.asarray(each)[..., None] for each in given)
        seen = ratio * fdtri(between, within, ndtr(nodes))
        ends = [k / (seen / fdtri(between, within, x) + k - 1) for x in (tail, 1 - tail)]
        return np.sqrt((ends[0] - ends[1]) ** 2 @ weights / weights.sum()) / 2

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where the exact F interval's width is far from that by Bonett's approximation."""
        factor = self._exact_half_width(trial) * np.sqrt(self.information(trial)) / trial.critical_z
        yield dk.Notice.about_width(factor, "Bonett's formula is for a larger sample than this.")

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the interval, by Bonett's approximation."""
        return _words(
            self.raters,
            "confidence interval from a one-way random-effects model",
            "Bonett's approximation",
            _BONETT,
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Simulate F intervals for the ICC, as z statistics that reject outside their limits."""
        (seen, *df), tail = self._draw_f(looks[-1], rng, runs), looks[-1].tail_alpha
        ends = (seen / fdtri(df[0], df[1], each) for each in (1 - tail, tail))
        lower, upper = ((f - 1) / (f + self.raters - 1) for f in ends)
        return statistic_of_limits(lower, upper, looks[-1])


@attrs.frozen
class Reliability(_Ratings, protocols.Searched):
    """Reliability between raters or on retest: an intraclass correlation (ICC).

    For inter-rater (interrater) and test-retest reliability.
    """

    for_estimation = ReliabilityEstimate

    icc0: Array = dk.number("null ICC, which is to be rejected", at_least=0, below=1, default=0)
    method: str = dk.choice("formula for the power of the F test", "exact", "walter")

    def effect(self) -> dk.Effect:
        return dk.Effect(_LABEL, self.icc, self.icc0)

    def _walter_drift(self, trial: Trial) -> Array:
        """Return the expected z in Walter's approximation, from the log ratio of mean squares."""
        precision = (self.raters - 1) * self._df(trial)[0] / (2 * self.raters)
        true, null = self._mean_square_ratio(self.icc), self._mean_square_ratio(self.icc0)
        return np.log(true / null) * np.sqrt(precision)

    def power(self, trial: Trial) -> Array:
        """Return the F test's power, exactly or by Walter's normal approximation."""
        if self.method == "walter":
            return trial.but(null=0 * self.icc0).normal_power(self._walter_drift(trial), 1.0)
        shrink = self._mean_square_ratio(self.icc0) / self._mean_square_ratio(self.icc)

        def tail(sign: int, _: Array) -> Array:
            above, below = self._df(trial)[::sign]  # the lower tail of F is the upper one of 1 / F
            return fdtrc(above, below, shrink**sign * f_critical(trial.tail_alpha, above, below))

        return trial.power_from_tails(tail)

    def size_guess(self, trial: Trial) -> Array:
        """Return the size by Walter's approximation, from which the search starts."""
        return 1 + (trial.n - 1) * (trial.needed_noncentrality() / self._walter_drift(trial)) ** 2

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of the default `icc0`, and where Walter's power is far from the exact one."""
        text = "The test is against an ICC of 0, so it shows only that there is some reliability."
        remedy = "To show that it exceeds a value, which needs more subjects, give {key icc0}."
        yield dk.Notice.about_default("icc0", text, remedy)
        yield dk.Notice(self.method == "walter", "", sharper={"method": "exact"})

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the degrees of freedom between subjects and within them."""
        return dict(zip(("df_between", "df_within"), self._df(trial), strict=True))

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the F test, by the exact or Walter's method."""
        exact = self.method == "exact"
        return _words(
            self.raters,
            "F test in a one-way random-effects model",
            "the F distribution" if exact else "the approximation of Walter, Eliasziw and Donner",
            _DONNER if exact else _WALTER,
        )

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        """Return whether each simulated study rejects, by the F test."""
        seen, between, within = self._draw_f(trial, rng, runs)

        def p_value(sign: int, null: Array) -> Array:
            """Return each run's one-sided p-value against this null ICC."""
            f = seen * (1 - null) / (1 + (self.raters - 1) * null)
            return (fdtrc if sign > 0 else fdtr)(between, within, f)

        return trial.rejects(p_value)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Reliability]
