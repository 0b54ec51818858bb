"""The true level of the Wald test of two rates in a small trial.

The test takes its statistic to be standard normal. But total counts are skewed, the standard error
moves with them, and the dispersion is estimated, with both noise and a downward bias.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtr

from designkit import Array, Numbers

_NODES, _WEIGHTS = (-(3**0.5), 0.0, 3**0.5), (1 / 6, 2 / 3, 1 / 6)  # Gauss-Hermite
_STEPS = 5  # toward the boundary of the rejection region
_FAR = 9.0  # standard deviations, beyond which the probability is negligible


class Group(NamedTuple):
    """A group at one analysis. Unequal exposures count as equal ones of the same information."""

    subjects: Array
    variance: Array  # of the logarithm of its estimated rate
    dispersion: Array
    corrected: bool  # whether the dispersion's estimate allows for the mean's degree of freedom

    @property
    def poisson_variance(self) -> Array:
        """The part of the variance that falls as the events rise."""
        return self.variance - self.dispersion / self.subjects

    def total_at(self, score: Array) -> Array:
        """Return the total count over its mean, at this standard normal score.

        A power of the total is taken as normal: that which removes its skewness, as Wilson and
        Hilferty's cube root does for a gamma variable.
        """
        power = (1 + self.poisson_variance / self.variance) / 3
        root = 1 + power * (power - 1) * self.variance / 2 + power * np.sqrt(self.variance) * score
        least = np.minimum(self.poisson_variance / 2, 0.5)  # no events count as half of one
        return np.maximum(np.maximum(root, 0) ** (1 / power), least)

    def dispersion_error(self) -> tuple[Array, Array]:
        """Return the bias and the variance of the estimate of dispersion / subjects.

        The moment estimate has variance 2 (1 + k) (1 / mean + k)^2 / n in large samples. For few
        subjects it has the factor that is exact for gamma data. It is taken as normal, and cut off
        at 0.
        """
        k, n = self.dispersion, np.maximum(self.subjects, 2)
        mean = k / self.subjects - (k + (not self.corrected)) * self.variance / (n + k)
        few = (1 + k / n) ** 2 * (1 + 2 * k / n) * (1 + 3 * k / n)
        sd = self.variance * np.sqrt(2 * (1 + k) / ((n - 1) * few))
        kept, density = ndtr(mean / sd), np.exp(-((mean / sd) ** 2) / 2) / np.sqrt(2 * np.pi)
        first = mean * kept + sd * density
        second = (mean**2 + sd**2) * kept + mean * sd * density
        return (first - k / self.subjects) * (k > 0), (second - first**2) * (k > 0)


def tail_probability(groups: Sequence[Group], method: str, sign: Numbers, z: Numbers) -> Array:
    """Return the probability that the statistic passes ``z`` on this side, under the null.

    The noise of the dispersions gives Satterthwaite's degrees of freedom. The rest is integrated
    over the two totals: exactly along their contrast, and by quadrature across it.
    """
    first, second = groups
    variance = first.variance + second.variance
    bias, noise = np.add(first.dispersion_error(), second.dispersion_error())
    df = 2 * (variance + bias) ** 2 / np.maximum(noise, 1e-12 * variance**2)
    parts = first.poisson_variance, second.poisson_variance
    rest = variance + bias - np.add(*parts)
    cos, sin = np.sqrt(first.variance / variance), np.sqrt(second.variance / variance)

    def statistic(along: Array, across: float) -> Array:
        """Return the statistic, signed toward the tested side, at these two normal scores."""
        one = first.total_at(sign * cos * along + sin * across)
        two = second.total_at(cos * across - sign * sin * along)
        if method == "true-rates":
            poisson = parts[0] / one + parts[1] / two
        else:
            share = parts[1] / np.add(*parts) if method == "pooled" else 0.0
            poisson = np.add(*parts) / (share * one + (1 - share) * two)
        return sign * np.log(one / two) / np.sqrt(poisson + rest)

    probability = np.zeros(())
    for across, weight in zip(_NODES, _WEIGHTS, strict=True):
        along = z + np.zeros_like(variance)
        for _ in range(_STEPS):
            along = np.clip(along + z - statistic(along, across), -_FAR, _FAR)
        # The boundary moves with the estimated dispersion as a t statistic's does.
        probability = probability + weight * stdtr(df, -along)
    return probability
