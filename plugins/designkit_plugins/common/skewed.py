"""Statistics between 0 and 1, such as a share of pairs, which are skewed near either end."""

import numpy as np
from scipy.special import betaincc, ndtri, owens_t

from designkit import Array


def chance_above(cut: Array, mean: Array, variance: Array) -> Array:
    """By the beta distribution that has this mean and variance."""
    mean = np.clip(mean, 1e-12, 1 - 1e-12)
    weight = np.clip(mean * (1 - mean) / np.maximum(variance, 1e-300) - 1, 1e-6, 1e10)
    return betaincc(mean * weight, (1 - mean) * weight, np.clip(cut, 0, 1))


def shared_covariance(chance: Array) -> Array:
    """That of two comparisons of normal values that share one value, each won by this chance."""
    return np.maximum(chance * (1 - chance) - 2 * owens_t(ndtri(chance), 1 / np.sqrt(3)), 0)
