"""The variance and the degrees of freedom of a t test of two groups.

In each function, the variances are those of the two groups' means, and the units are the subjects
or clusters that each group has.
"""

from designkit import Array


def pooled_variance(variance1: Array, variance2: Array, units1: Array, units2: Array) -> Array:
    """Return the expected pooled estimate of the variance of the difference in means.

    The variances are those of each group's mean, and the units are its subjects or clusters.
    """
    squares = variance1 * units1 * (units1 - 1) + variance2 * units2 * (units2 - 1)
    return squares / (units1 + units2 - 2) * (1 / units1 + 1 / units2)


def satterthwaite_df(variance1: Array, variance2: Array, units1: Array, units2: Array) -> Array:
    """Return Satterthwaite's degrees of freedom, from the variance of each group's mean."""
    share = variance1 / (variance1 + variance2)
    return 1 / (share**2 / (units1 - 1) + (1 - share) ** 2 / (units2 - 1))
