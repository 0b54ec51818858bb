"""Cohen's kappa, for two raters who each say yes or no."""

from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import betainc, gammaln, xlog1py, xlogy

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common.drawing import FromTotals, Statistic, quotient
from designkit_plugins.common.intervals import limit_outputs, normal_limits, statistic_of_limits
from designkit_plugins.common.refusals import ONE_SIMPLE_SAMPLE
from designkit_plugins.common.scores import score_power, score_size

_METHOD = "the large-sample variance of kappa"
_SETTING = ("each rated positive or negative by two raters",)
_KAPPA = "a kappa of {value kappa}"
_PHRASES = (
    _KAPPA + " against a null value of {value kappa0}",
    _KAPPA,
    "{value p} positive ratings from each rater",
)
_REFERENCES = (
    "Cantor AB (1996). Sample-size calculations for Cohen's kappa. Psychol Methods 1, 150-153.",
    "Bloch DA, Kraemer HC (1989). 2 x 2 kappa coefficients: measures of agreement or association. "
    "Biometrics 45, 269-287.",
)


@attrs.frozen
class _TwoRaters(FromTotals, protocols.Described, protocols.Estimates, protocols.Simulated):
    name = "kappa"
    search_terms = ("Cohen kappa, inter-rater, rater agreement",)
    topic = dk.Topic.MEASUREMENT
    gives_way = True
    outcome_kind = "association"
    refused_designs = ONE_SIMPLE_SAMPLE

    kappa: Array = dk.number("true kappa", above=-1, below=1, role="effect", example=0.25)
    p: Array = dk.number(
        "share of positive ratings, from each rater", above=0, below=1, unit="share", example=0.3
    )

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a kappa below the least that this share of positive ratings allows."""
        least = -np.minimum(self.p, 1 - self.p) / np.maximum(self.p, 1 - self.p)
        text = (
            "with this {key_label p}, kappa cannot be below {least:.3g}. Raise it, or bring "
            "{key p} nearer 0.5."
        )
        yield dk.Notice(self.kappa < least, text, "kappa", {"least": least})


@attrs.frozen
class KappaEstimate(_TwoRaters):
    example: ClassVar = {"half_width": 0.1}

    def effect(self) -> dk.Effect:
        return dk.Effect("kappa coefficient", self.kappa)

    def information(self, trial: Trial) -> Array:
        """Return one over the large-sample variance of the observed kappa."""
        return trial.n / unit_variance(self.kappa, self.p)

    def interval_limits(self, trial: Trial) -> tuple[Array, Array]:
        """Return the expected limits of the Wald interval for kappa."""
        return normal_limits(self.effect(), self.information(trial), trial)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where a small sample's Wald interval undercovers, or has another width."""
        missed = rejection_probability(self.kappa, self.kappa, self.p, trial, wald=True)
        reason = "The interval is symmetric, and the observed kappa is skewed at this size."
        yield dk.Notice.about_coverage(trial, 1 - missed, reason)
        ratio = _mean_variance(self.kappa, self.p, trial.n) / unit_variance(self.kappa, self.p)
        reason = "The variance of kappa is estimated from a small table."
        yield dk.Notice.about_width(np.sqrt(ratio), reason)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the expected confidence limits, cut to between -1 and 1."""
        return limit_outputs(*(np.clip(each, -1, 1) for each in self.interval_limits(trial)))

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the Wald interval for kappa."""
        return dk.Words(
            "Wald interval", _METHOD, "", _REFERENCES, setting=_SETTING, phrases=_PHRASES
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Simulate Wald intervals for kappa, as z statistics that reject outside their limits."""
        trial = looks[-1]
        tables = draw_tables(self.kappa, self.p, int(trial.n), rng, runs)
        seen, variance = kappa_and_variance(tables)
        reach = trial.critical_z * np.sqrt(variance / trial.n)
        return statistic_of_limits(seen - reach, seen + reach, trial)


@attrs.frozen
class Kappa(_TwoRaters, protocols.Searched):
    """Agreement between two raters on yes or no: Cohen's kappa, against a reference value.

    For inter-rater (interrater) agreement.
    """

    for_estimation = KappaEstimate

    kappa0: Array = dk.number("null kappa, which is to be rejected", at_least=0, below=1, default=0)

    def effect(self) -> dk.Effect:
        return dk.Effect("kappa coefficient", self.kappa, self.kappa0)

    def _standard_errors(self, trial: Trial) -> tuple[Array, Array]:
        """Return the standard errors of the observed kappa, in truth and under the null."""
        true, null = (unit_variance(each, self.p) / trial.n for each in (self.kappa, self.kappa0))
        return np.sqrt(true), np.sqrt(null)

    def power(self, trial: Trial) -> Array:
        """Return the power of a z test whose critical value uses the variance under the null."""
        true, null = self._standard_errors(trial)
        return score_power(trial, lambda _: self.kappa - self.kappa0, true, lambda _: null)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the size in closed form; None for other keys."""
        if key != "n":
            return None
        return score_size(trial, self.kappa - self.kappa0, *self._standard_errors(trial))

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of the default `kappa0`, an overstated power, or a type I error rate above alpha."""
        text = "The test is against a kappa of 0, so it shows only that agreement is above chance."
        remedy = "To show that it exceeds a value, which needs more subjects, give {key kappa0}."
        yield dk.Notice.about_default("kappa0", text, remedy)
        better, level = (
            rejection_probability(true, self.kappa0, self.p, trial, wald=False)
            for true in (self.kappa, self.kappa0)
        )
        reason = "Some counts of the raters' table are small."
        yield dk.Notice.about_power(trial, self.power(trial), better, reason)
        reason = "The z test of kappa rejects too often at this size."
        yield dk.Notice.about_level(trial, level, reason)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the expected share of subjects on whom the raters agree, and the critical z."""
        agreed = 1 - 2 * self.p * (1 - self.p) * (1 - self.kappa)
        return {"agreement_expected": agreed, "critical_value": trial.critical_z}

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the z test of kappa."""
        return dk.Words(
            "z test of Cohen's kappa",
            _METHOD,
            references=_REFERENCES,
            setting=_SETTING,
            phrases=_PHRASES,
            notes="The test uses the variance under the null hypothesis.",
        )

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        """Return whether each simulated study rejects, by the z test of kappa."""
        tables = draw_tables(self.kappa, self.p, int(trial.n), rng, runs)
        seen, share = kappa_and_variance(tables)[0], tables[0] + (tables[1] + tables[2]) / 2

        def statistic(null: Array) -> Array:
            """Return each run's z, with the variance at this null kappa."""
            variance = kappa_and_variance(expected_table(null, share))[1]
            return quotient(seen - null, np.sqrt(variance / trial.n))

        return trial.rejects_z(statistic)


_STEPS = np.arange(-12, 13)


def unit_variance(kappa: Numbers, p: Array) -> Array:
    """Return n times the large-sample variance of kappa (Bloch and Kraemer 1989)."""
    inner = (1 - kappa) * (1 - 2 * kappa) + kappa * (2 - kappa) / (2 * p * (1 - p))
    return np.maximum((1 - kappa) * inner, 1e-300)


def _binomial_nodes(n: Array, probability: Array) -> tuple[Array, Array]:
    """Return counts and weights, on a last axis, for a mean over a binomial distribution.

    They are every likely count where those are few, and else evenly spaced ones.
    """
    step = np.maximum(np.ceil(np.sqrt(n * probability * (1 - probability)) / 3), 1)
    wanted = np.round(n * probability) + step * _STEPS
    counts = np.clip(wanted, 0, n)
    logs = xlogy(counts, probability) + xlog1py(n - counts, -probability)
    logs = logs - gammaln(counts + 1) - gammaln(n - counts + 1)
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True)) * (wanted == counts)
    return counts, weights / weights.sum(axis=-1, keepdims=True)


def _observed_kappa(agreed: Array, discordant: Array, n: Array) -> tuple[Array, Array]:
    """Return kappa and the share of positive ratings, from counts of subjects.

    Both raters call ``agreed`` subjects positive, and they differ on ``discordant``. Their numbers
    of positive ratings are taken to differ by the square root of ``discordant``.
    """
    p = np.clip((agreed + discordant / 2) / n, 1e-9, 1 - 1e-9)
    kappa = 1 - discordant / (2 * n * p * (1 - p) + discordant / (2 * n))
    return np.where(agreed + discordant > 0, kappa, 0.0), p


def _mean_variance(kappa: Array, p: Array, n: Array) -> Array:
    """Return n times the mean estimated variance of kappa, by a sum over the raters' tables.

    The raters' numbers of positive ratings are taken to differ as in `_observed_kappa`.
    """
    kappa, p, n = (each[..., None] for each in np.broadcast_arrays(kappa, p, np.round(n)))
    discordant_probability = np.clip(2 * p * (1 - p) * (1 - kappa), 1e-300, 1 - 1e-12)
    discordant, weights = _binomial_nodes(n, discordant_probability)
    positive = np.clip((p - discordant_probability / 2) / (1 - discordant_probability), 0, 1)
    discordant, n = discordant[..., None], n[..., None]
    agreed, inner = _binomial_nodes(n - discordant, np.clip(positive, 1e-12, 1 - 1e-12)[..., None])
    by_one_rater = ((discordant + sign * np.sqrt(discordant)) / 2 for sign in (1, -1))
    table = np.stack(np.broadcast_arrays(agreed, *by_one_rater, n - discordant - agreed)) / n
    return (weights * (inner * kappa_and_variance(table)[1]).sum(axis=-1)).sum(axis=-1)


def rejection_probability(
    kappa: Array, null: Array, p: Array, trial: Trial, *, wald: bool
) -> Array:
    """Return the probability that the z test rejects ``null``, by a sum over the raters' tables.

    ``kappa`` is the true value, and ``p`` each rater's share of positive ratings. The variance is
    taken at the null value or, with ``wald``, at the observed kappa.
    """
    given = kappa, null, np.minimum(p, 1 - p), np.round(trial.n), trial.critical_z
    kappa, null, p, n, z = (each[..., None] for each in np.broadcast_arrays(*given))
    discordant_probability = 2 * p * (1 - p) * (1 - kappa)
    concordant_probability = np.maximum(p - discordant_probability / 2, 1e-300)
    agreed, weights = _binomial_nodes(n, concordant_probability)
    rest, probability = n - agreed, discordant_probability / (1 - concordant_probability)
    reach = 6 * np.sqrt(rest * probability) + 3
    fewest = np.maximum(np.floor(rest * probability - reach), 0)
    most = np.floor(np.minimum(rest * probability + reach, rest))

    def tail(sign: int, _: Array) -> Array:

        def is_high(discordant: Array) -> Array:
            """Return where this many disagreements leave kappa above the critical value."""
            seen, share = _observed_kappa(agreed, discordant, n)
            se = np.sqrt(unit_variance(seen if wald else null, share) / n)
            return seen - null > sign * z * se

        count = _first_false(is_high, fewest, most + 1)
        a, b = np.maximum(rest - count + 1, 1e-300), np.maximum(count, 1e-300)
        high = (weights * betainc(a, b, 1 - probability)).sum(axis=-1)  # fewer than that disagree
        return high if sign > 0 else 1 - high

    return trial.power_from_tails(tail)


def _first_false(holds: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Return the first integer from ``low`` to ``high`` at which ``holds`` fails, by bisection.

    ``holds`` must be true up to some integer and false after it. If it never fails, give ``high``.
    """
    while np.any(low < high):
        middle = np.floor((low + high) / 2)
        is_later = holds(middle) & (low < high)
        low, high = np.where(is_later, middle + 1, low), np.where(is_later, high, middle)
    return low


def expected_table(kappa: Numbers, p: Array) -> Array:
    """Return the probabilities of the raters' table at this kappa and share of positives.

    The first axis has four cells: both say yes, only the first does, only the second, and neither.
    """
    discordant = p * (1 - p) * (1 - kappa)
    return np.stack([p - discordant, discordant, discordant, 1 - p - discordant])


def draw_tables(kappa: Array, p: Array, n: int, rng: Generator, runs: int) -> Array:
    """Draw each run's table of ``n`` subjects, as shares in the order of `expected_table`."""
    return rng.multinomial(n, np.maximum(expected_table(kappa, p), 0), runs).T / n


def kappa_and_variance(table: Array) -> tuple[Array, Array]:
    """Return a table's kappa, and n times its delta-method variance; both 0 where undefined."""
    both, first_only, second_only, _ = table
    first, second = both + first_only, both + second_only
    by_chance = np.maximum(first * (1 - second) + second * (1 - first), 1e-12)
    left = np.where(by_chance > 1e-12, (first_only + second_only) / by_chance, 1.0)
    by_one_rater = left * (1 - 2 * second) - 1, left * (1 - 2 * first) - 1
    slopes = np.stack([2 * left * (1 - first - second), *by_one_rater, 0 * left])
    centred = slopes - (table * slopes).sum(axis=0)
    return 1 - left, (table * centred**2).sum(axis=0) / by_chance**2


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Kappa]
