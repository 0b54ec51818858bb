"""Statistics between 0 and 1, such as a share of pairs, which are skewed near either end."""

import numpy as np
from scipy.special import betaincc, ndtri, owens_t

from designkit import Array


def beta_upper_tail(cut: Array, mean: Array, variance: Array) -> Array:
    """Return the probability of exceeding ``cut``, by the beta with this mean and variance."""
    mean = np.clip(mean, 1e-12, 1 - 1e-12)
    weight = np.clip(mean * (1 - mean) / np.maximum(variance, 1e-300) - 1, 1e-6, 1e10)
    return betaincc(mean * weight, (1 - mean) * weight, np.clip(cut, 0, 1))


def comparison_covariance(chance: Array) -> Array:
    """Return the covariance of two comparisons of normal values that have one value in common.

    Each comparison is an indicator, which is 1 with probability ``chance``.
    """
    return np.maximum(chance * (1 - chance) - 2 * owens_t(ndtri(chance), 1 / np.sqrt(3)), 0)
