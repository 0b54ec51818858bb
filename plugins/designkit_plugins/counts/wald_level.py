"""The true level of the Wald test of two rates in a small trial.

The test takes its statistic to be standard normal. But total counts are skewed, the standard error
moves with them, and the dispersion is estimated, with both noise and a downward bias.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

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

    def log_total(self) -> Callable[[Array], Array]:
        """Return the logarithm of the total count over its mean, as a function of a normal score.

        A power of the total is taken as normal: that which removes its skewness, as Wilson and
        Hilferty's cube root does for a gamma variable.
        """
        variance, poisson = _single(self.variance), _single(self.poisson_variance)
        power = (1 + poisson / variance) / 3
        mean, sd = power * (power - 1) * variance / 2, power * np.sqrt(variance)
        least = np.clip(poisson / 2, 1e-6, 0.5) ** power - 1  # no events count as half of one
        return lambda score: np.log1p(np.maximum(mean + sd * score, least)) / power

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
    """Return the null probability that the Wald statistic passes ``z`` on the side of ``sign``.

    The noise of the dispersions gives Satterthwaite's degrees of freedom. The rest is integrated
    over the two totals: exactly along their contrast, and by quadrature across it.
    """
    first, second = groups
    variance = first.variance + second.variance
    bias, noise = np.add(first.dispersion_error(), second.dispersion_error())
    df = 2 * (variance + bias) ** 2 / np.maximum(noise, 1e-12 * variance**2)
    poisson = first.poisson_variance + second.poisson_variance
    part1, part2 = _single(first.poisson_variance), _single(second.poisson_variance)
    rest, sign, z = _single(variance + bias - poisson), _single(sign), _single(z)
    cos, sin = (np.sqrt(_single(group.variance / variance)) for group in groups)
    log_total1, log_total2 = first.log_total(), second.log_total()
    share = part2 / (part1 + part2) if method == "pooled" else 0.0  # group 1's, of the events

    def statistic(along: Array, across: float) -> Array:
        """Return the statistic, signed toward the tested side, at these two normal scores."""
        log1 = log_total1(sign * cos * along + sin * across)
        log2 = log_total2(cos * across - sign * sin * along)
        one, two = np.exp(log1), np.exp(log2)
        if method == "true-rates":
            estimated = part1 / one + part2 / two
        else:
            estimated = (part1 + part2) / (share * one + (1 - share) * two)
        return sign * (log1 - log2) / np.sqrt(estimated + rest)

    probability = np.zeros(())
    for across, weight in zip(_NODES, _WEIGHTS, strict=True):
        along = z + np.zeros_like(rest)
        for _ in range(_STEPS):
            along = np.clip(along + z - statistic(along, across), -_FAR, _FAR)
        probability = probability + weight * ndtr(-along.astype(float))
    # The boundary moves with an estimated dispersion as a t statistic's does.
    return stdtr(df, ndtri(probability)) if np.any(noise) else probability


def _single(values: Numbers) -> Array:
    """Return values in single precision, which is enough here, and quicker in a large grid."""
    return np.asarray(values, dtype=np.float32)
