"""The power of F and chi-square tests."""

import numpy as np
from scipy.special import betainccinv, betaincinv, chdtr, chdtri, chndtr, ncfdtr, ndtri

from designkit import Array, Numbers, Trial

COHEN = "Cohen J (1988). Statistical Power Analysis for the Behavioral Sciences, 2nd ed. Erlbaum."


def chi_square_power(alpha: Array, df: Numbers, noncentrality: Array) -> Array:
    critical = chdtri(df, alpha)
    certain = (np.sqrt(critical) + 9) ** 2  # power is 1 from here on, and SciPy's series can fail
    return 1 - chndtr(critical, df, np.minimum(noncentrality, certain))


def chi_square_size_guess(trial: Trial, df: Numbers, effect_size: Array) -> Array:
    root = np.sqrt(np.maximum(chdtri(df, trial.alpha) - df + 1, 0)) + ndtri(trial.target)
    return (root / effect_size) ** 2


def f_critical(alpha: Array, between: Numbers, within: Array) -> Array:
    """The F quantile, from whichever of a beta quantile and its complement is the small one."""
    share = betainccinv(between / 2, within / 2, alpha)
    rest = np.where(share < 0.9, 1 - share, betaincinv(within / 2, between / 2, alpha))
    return within * share / (between * rest)


def f_power(alpha: Array, between: Numbers, within: Array, shift: Array) -> Array:
    critical = f_critical(alpha, between, np.minimum(within, 1e10))
    power = 1 - ncfdtr(between, np.minimum(within, 1e10), np.minimum(shift, 1e7), critical)
    # SciPy's series fails far in the tail. There the numerator is all but constant.
    far = (shift >= 1e7) | (np.isnan(power) & (shift > 100))
    power = np.where(far, chdtr(within, within * (shift + between) / (between * critical)), power)
    if np.any(within > 1e8):  # and loses digits where the denominator is all but constant
        power = np.where(within > 1e8, chi_square_power(alpha, between, shift), power)
    return np.where(shift == 0, alpha, power)
