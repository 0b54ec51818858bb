"""Beta approximations to the distribution of a rank statistic, which counts pairs of values."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

import designkit as dk
from designkit import Array, Numbers
from designkit_plugins.common.skewed import beta_upper_tail


def lower_tail(cut: Array, greatest: Array, mean: Array, variance: Array, at_zero: Array) -> Array:
    """Return the probability that a count from 0 to ``greatest`` is at most ``cut``.

    A large effect piles the count up at 0, so that probability is given exactly, as ``at_zero``.
    The other values get a beta distribution with the remaining mean and variance, in which each
    whole value stands for a step of 1 about it.
    """
    rest = np.maximum(1 - at_zero, 1e-12)
    rest_mean = mean / rest
    rest_variance = np.maximum(variance / rest - at_zero * rest_mean**2, 0) + 1 / 12
    above = beta_upper_tail(
        cut / greatest, (rest_mean - 0.5) / greatest, rest_variance / greatest**2
    )
    return np.where(cut > -0.5, 1 - rest * above, 0.0)


class SymmetricBeta(NamedTuple):
    """A null distribution on the whole numbers, as the symmetric beta with its kurtosis.

    A rank statistic is bounded, so a normal critical value is too strict at a small alpha. This
    distribution (Pearson's type II) has the lighter tails. It is computed through Student's t,
    which stays accurate as the excess kurtosis nears 0.
    """

    mean: Numbers
    variance: Numbers
    excess_kurtosis: Numbers  # between -2 and 0

    @property
    def _df(self) -> Array:
        """The degrees of freedom of the Student's t through which this is computed."""
        return np.maximum(-6 / self.excess_kurtosis - 3, 1)

    def cdf(self, value: Array) -> Array:
        """Return the probability of at most this whole value, with a continuity correction."""
        z = (value + 0.5 - self.mean) / np.sqrt(self.variance)
        return stdtr(self._df, z * np.sqrt(self._df / np.maximum(self._df + 1 - z**2, 1e-9)))

    def critical_value(self, tail_alpha: Array) -> Array:
        """Return the greatest whole value whose `cdf` is at most ``tail_alpha``."""
        t = dk.t_critical(tail_alpha, self._df)
        distance = t * np.sqrt(self.variance * (self._df + 1) / (self._df + t**2))
        return np.floor(self.mean - distance - 0.5)
