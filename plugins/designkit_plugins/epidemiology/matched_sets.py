"""The probability that m members of a set with M controls are exposed, for m = 1 to M.

Results have m on the last axis, and arguments end in an axis of length 1. Sets in which all or none
are exposed say nothing of the odds ratio.
"""

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from designkit import Array, Numbers


def exposed_counts(controls: Array) -> Array:
    """Return m = 1 to the greatest M of any scenario, capped at each scenario's own M."""
    return np.minimum(np.arange(1, np.nanmax(controls, initial=1) + 1), controls)


def _is_possible(controls: Array) -> Array:
    """Return 1 for each m up to a scenario's own M, and 0 for the padding after it."""
    return np.diff(exposed_counts(controls), prepend=0)


def _log_binomial_coefficient(n: Array, k: Array) -> Array:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def case_is_exposed(odds_ratio: Numbers, controls: Array) -> Array:
    """Return the probability that the case is among the m exposed members of its set."""
    m = exposed_counts(controls)
    return m * odds_ratio / (m * odds_ratio + controls - m + 1)


def case_exposure(odds_ratio: Array, p2: Array, correlation: Array) -> Array:
    """Return the prevalence of exposure among the cases.

    The condition P10 = odds_ratio P01 is a quadratic in the root of the cases' odds of exposure.
    """
    middle = (odds_ratio - 1) * correlation / 2
    root = np.sqrt(middle**2 + odds_ratio)
    factor = np.where(middle > 0, odds_ratio / (root + middle), root - middle) ** 2
    return factor * p2 / (factor * p2 + 1 - p2)


def dupont_probabilities(
    odds_ratio: Array, p2: Array, correlation: Array, controls: Array
) -> Array:
    """Return the probability of m exposed members, in the model of Dupont (1988).

    A set's controls are independent, once the case's exposure is known.
    """
    p1, m = case_exposure(odds_ratio, p2, correlation), exposed_counts(controls)
    covariance = correlation * np.sqrt(p1 * (1 - p1) * p2 * (1 - p2))

    def binomial(k: Array, probability: Array) -> Array:
        """Return the binomial probability that k of the controls are exposed."""
        probability = np.clip(np.nan_to_num(probability), 0, 1)
        return np.exp(
            _log_binomial_coefficient(controls, k)
            + xlogy(k, probability)
            + xlog1py(controls - k, -probability)
        )

    with_case = p1 * binomial(m - 1, p2 + covariance / p1)
    return (with_case + (1 - p1) * binomial(m, p2 - covariance / (1 - p1))) * _is_possible(controls)


def beta_probabilities(odds_ratio: Array, p2: Array, correlation: Array, controls: Array) -> Array:
    """Return the probability of m exposed members, where a set's exposure risk is beta."""
    m, size = exposed_counts(controls), controls + 1
    weight = 1 / np.maximum(correlation, 1e-7) - 1
    a, b = p2 * weight, (1 - p2) * weight
    log_beta = gammaln(a + m) - gammaln(a) + gammaln(b + size - m) - gammaln(b)
    under_null = np.exp(
        _log_binomial_coefficient(size, m) + log_beta + gammaln(weight) - gammaln(weight + size)
    )
    tilt = _mean_reciprocal(a + m, weight + size, odds_ratio - 1)
    return under_null * tilt * (m * odds_ratio + size - m) / size * _is_possible(controls)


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
