"""How many members of a matched set are exposed, and the score that follows from that."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from designkit import Array, Numbers


class SetModel(NamedTuple):
    """A set of one case and M controls, of whom m = 1 to M are exposed.

    Each field ends in an axis of length 1, and probabilities have m on that axis. Sets in which all
    or none are exposed say nothing of the odds ratio.
    """

    odds_ratio: Array
    p2: Array
    correlation: Array
    controls: Array

    @property
    def exposed(self) -> Array:
        """Return the counts of exposed members, 1 to M; a smaller M is repeated as padding."""
        return np.minimum(np.arange(1, np.nanmax(self.controls, initial=1) + 1), self.controls)

    def case_probabilities(self) -> list[Array]:
        """Return the probability that the case is among m exposed, in truth and under the null."""
        m = self.exposed
        return [m * x / (m * x + self.controls - m + 1) for x in (self.odds_ratio, 1.0)]

    def score_moments(self, probabilities: Array) -> tuple[Array, Array, Array]:
        """Return one set's mean score, its variance, and its variance under the null.

        ``probabilities`` are those of m = 1 to M exposed members, on the last axis.
        """
        true, null = self.case_probabilities()
        terms = true - null, true * (1 - true), null * (1 - null)
        mean, variance, null_variance = ((probabilities * each).sum(axis=-1) for each in terms)
        return mean, np.maximum(variance, 1e-300), np.maximum(null_variance, 1e-300)

    def dupont_probabilities(self) -> Array:
        """Return the probability of m exposed members, in the model of Dupont (1988).

        A set's controls are independent, once the case's exposure is known.
        """
        (odds_ratio, p2, correlation, controls), m = self, self.exposed
        p1 = case_exposure(odds_ratio, p2, correlation)
        covariance = correlation * np.sqrt(p1 * (1 - p1) * p2 * (1 - p2))
        with_case = p1 * _binomial_pmf(m - 1, controls, p2 + covariance / p1)
        without_case = (1 - p1) * _binomial_pmf(m, controls, p2 - covariance / (1 - p1))
        return (with_case + without_case) * _is_possible(m)

    def beta_probabilities(self) -> Array:
        """Return the probability of m exposed members, where a set's exposure risk is beta."""
        m, size = self.exposed, self.controls + 1
        weight = 1 / np.maximum(self.correlation, 1e-7) - 1
        a, b = self.p2 * weight, (1 - self.p2) * weight
        log_beta = gammaln(a + m) - gammaln(a) + gammaln(b + size - m) - gammaln(b)
        log_null = _log_choose(size, m) + log_beta + gammaln(weight) - gammaln(weight + size)
        tilt = _mean_reciprocal(a + m, weight + size, self.odds_ratio - 1)
        return np.exp(log_null) * tilt * (m * self.odds_ratio + size - m) / size * _is_possible(m)


def case_exposure(odds_ratio: Array, p2: Array, correlation: Array) -> Array:
    """Return the prevalence of exposure among the cases.

    The condition P10 = odds_ratio P01 is a quadratic in the root of the cases' odds of exposure.
    """
    middle = (odds_ratio - 1) * correlation / 2
    root = np.sqrt(middle**2 + odds_ratio)
    factor = np.where(middle > 0, odds_ratio / (root + middle), root - middle) ** 2
    return factor * p2 / (factor * p2 + 1 - p2)


def _is_possible(exposed: Array) -> Array:
    """Return a mask for `SetModel.exposed`: 1 for each count, and 0 for the padding."""
    return np.diff(exposed, prepend=0)


def _log_choose(n: Array, k: Array) -> Array:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def _binomial_pmf(k: Array, n: Array, p: Array) -> Array:
    p = np.clip(np.nan_to_num(p), 0, 1)
    return np.exp(_log_choose(n, k) + xlogy(k, p) + xlog1py(n - k, -p))


def _mean_reciprocal(a: Array, total: Array, slope: Array) -> Array:
    """Return the mean of 1 / (1 + slope x), for x from Beta(a, total - a).

    It is computed by Gauss's continued fraction.
    """
    rest: Numbers = 1.0
    for j in range(20, 0, -1):
        c = total + 2 * j
        rest = 1 + slope * (a + j) * (c - j - 1) / ((c - 1) * c) / rest
        rest = 1 + slope * j * (c - a - j - 1) / ((c - 2) * (c - 1)) / rest
    return 1 / (1 + slope * a / total / rest)
