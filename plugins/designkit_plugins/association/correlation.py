"""One correlation against a reference value."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri, stdtr

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.association.sample_correlation import correlation_critical, correlation_sf
from designkit_plugins.common.intervals import limit_outputs
from designkit_plugins.common.protocols import BuiltinTest

_NULL_DRAWS = 400_000
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
_METHODS = {
    "exact": "the exact distribution of the sample correlation",
    "fisher-z": "Fisher's z transformation",
}


def _draw_correlations(rho: Array, n: Array, rng: Generator, runs: int) -> Array:
    """Draw sample correlations of n bivariate normal pairs, by Bartlett's decomposition."""
    along = rho * np.sqrt(rng.chisquare(n - 1, runs)) + np.sqrt(1 - rho**2) * rng.normal(size=runs)
    return along / np.sqrt(along**2 + (1 - rho**2) * rng.chisquare(n - 2, runs))


def _fisher_limits(transformed: Array, z: Array, n: Array) -> tuple[Array, Array]:
    """Return a correlation's confidence limits, from its atanh and the critical value ``z``."""
    half_width = z / np.sqrt(np.maximum(n - 3, 1e-9))
    return np.tanh(transformed - half_width), np.tanh(transformed + half_width)


# Stands in for the test where the aim is an interval.
@attrs.frozen
class CorrelationEstimate(BuiltinTest):
    name = "correlation"
    sizes = dk.OneGroup(minimum=4)
    outcome_kind = "association"
    example: ClassVar = {"half_width": 0.1}

    r: Array = dk.number("true correlation", above=-1, below=1, example=0.3)
    confidence: Array | None = None

    def effect(self) -> dk.Effect:
        return dk.Effect("correlation", self.r)

    def interval_limits(self, trial: Trial) -> tuple[Array, Array]:
        """Return the confidence limits for the correlation, by Fisher's z transformation."""
        return _fisher_limits(np.arctanh(self.r), trial.critical_z, trial.n)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where the interval's root mean square width is far from the formula's width."""
        r, z, n = (np.asarray(each)[..., None] for each in (self.r, trial.critical_z, trial.n))
        df = np.maximum(n - 1, 1)
        variance = 1 / df + (4 - r**2) / (2 * df**2)  # this and the bias are Hotelling's (1953)
        observed = np.arctanh(r) + r / (2 * df) + np.sqrt(variance) * _NODES
        lower, upper = _fisher_limits(observed, z, n)
        typical = np.sqrt((upper - lower) ** 2 @ _WEIGHTS / _WEIGHTS.sum())
        lower, upper = self.interval_limits(trial)
        reason = "The formula takes the observed correlation to be the true one."
        yield dk.Notice.about_width(typical / (upper - lower), reason)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the expected confidence limits for the correlation."""
        return limit_outputs(*self.interval_limits(trial))

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the interval, by Fisher's z transformation."""
        return dk.Words(
            "confidence interval", _METHODS["fisher-z"], phrases=("a correlation of {value r}",)
        )

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array:
        """Return each subject's two correlated measurements, as (runs, subjects, 2).

        The second's own noise is taken from the low digits of ``noise``, so that a design which
        repeats a subject's noise repeats both measurements.
        """
        own = ndtri(np.clip(ndtr(noise) * 2**20 % 1, 1e-12, None))
        return np.stack([noise, self.r * noise + np.sqrt(1 - self.r**2) * own]).transpose(1, 2, 0)

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return scores and a standard error that reproduce each simulated sample's interval."""
        assert self.confidence is not None
        x, y = (
            (v - v.mean(axis=1, keepdims=True)) / v.std(axis=1, keepdims=True)
            for v in data.transpose(2, 0, 1)
        )
        observed, z = (x * y).mean(axis=1, keepdims=True), ndtri((1 + self.confidence) / 2)
        half_width = np.tanh(z / np.sqrt(x.shape[1] - 3))
        lower = (observed - half_width) / (1 - observed * half_width)
        upper = (observed + half_width) / (1 + observed * half_width)
        influence = x * y - observed * (x * x + y * y) / 2
        return dk.Scores(influence + (lower + upper) / 2 - null, (upper - lower)[:, 0] / (2 * z))


@attrs.frozen
class Correlation(BuiltinTest):
    """One Pearson correlation against a reference value."""

    name = "correlation"
    search_terms = ("Pearson, Pearson correlation",)
    sizes = dk.OneGroup(minimum=3)
    outcome_kind = "association"
    for_estimation = CorrelationEstimate

    r: Array = dk.number("true correlation", above=-1, below=1, role="effect", example=0.3)
    r0: Array = dk.number("correlation under the null hypothesis", above=-1, below=1, default=0)
    method: str = dk.choice(
        "distribution of the sample correlation", *_METHODS, labels={"fisher-z": "Fisher's z"}
    )

    def effect(self) -> dk.Effect:
        return dk.Effect("correlation", self.r, self.r0)

    def power(self, trial: Trial) -> Array:
        """Return the power by the sample correlation's exact distribution, or by Fisher's z."""
        true, null = np.arctanh(self.r), np.arctanh(self.r0)
        if self.method == "fisher-z":
            centred = trial.but(null=0 * null)
            return centred.normal_power((true - null) * np.sqrt(trial.n - 3), 1.0)

        upper = correlation_critical(trial.tails()[0][0] * null, trial.n, trial.tail_alpha)

        def tail(sign: int, _: Array) -> Array:
            """Return the exact probability of rejecting in one tail."""
            cut = upper
            if sign < 0 and trial.two_sided and np.any(null):
                cut = correlation_critical(-null, trial.n, trial.tail_alpha)
            return correlation_sf(cut, sign * true, trial.n)

        return trial.power_from_tails(tail)

    def size_guess(self, trial: Trial) -> Array:
        """Return the size by Fisher's z transformation."""
        return (trial.needed_noncentrality() / (np.arctanh(self.r) - np.arctanh(self.r0))) ** 2 + 3

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the n or r that gives the target power by Fisher's z; otherwise None."""
        if self.method == "exact" or key not in ("n", "r"):
            return None
        if key == "n":
            return self.size_guess(trial)
        distance = trial.side * trial.needed_noncentrality() / np.sqrt(trial.n - 3)
        return np.tanh(np.arctanh(self.r0) + distance)

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse an effective sample size under 3."""
        text = "this is worth under 3 independent subjects. Raise it."
        yield dk.Notice(trial.n < 3 - 1e-9, text, "n")

    def size_limits(self, trial: Trial) -> tuple[Numbers, float]:
        """Return the least and greatest size; the effective sample size must be at least 3."""
        return 3.0 * trial.variance_factor, np.inf

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where the method is Fisher's z and the sample is small."""
        if self.method == "fisher-z":
            reason = "Fisher's z is doubtful under {minimum} subjects."
            instead = [{"method": "exact"}]
            yield dk.Notice.about_count(trial.n, "sample-size", reason, instead=instead)

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the test, its method and any null correlation."""
        against = " against a null value of {value r0}" if self.r0 else ""
        return dk.Words(
            "test of Pearson's correlation",
            _METHODS[self.method],
            stated=("r0",),
            phrases=("a correlation of {value r}" + against,),
            notes="The two measurements are taken to be bivariate normal.",
        )

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        """Return whether the test rejects for each simulated sample correlation."""
        n, observed = trial.n, _draw_correlations(self.r, trial.n, rng, runs)
        if self.method == "fisher-z":
            transformed = np.arctanh(observed)
            return trial.rejects_z(lambda r0: (transformed - np.arctanh(r0)) * np.sqrt(n - 3))
        if self.r0 == 0:
            t = observed * np.sqrt((n - 2) / (1 - observed**2))
            return trial.rejects(lambda sign, _: stdtr(n - 2, -sign * t))
        # A Monte Carlo p-value, so that the formula for the distribution is not checking itself.
        under_null = np.sort(_draw_correlations(self.r0, n, rng, _NULL_DRAWS))
        rank = np.searchsorted(under_null, observed) / _NULL_DRAWS
        return trial.rejects(lambda sign, _: 1 - rank if sign > 0 else rank)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Correlation]
