"""The power of F and chi-square tests."""

import numpy as np
from scipy.special import betainccinv, betaincinv, chdtr, chdtri, chndtr, ncfdtr, ndtri

from designkit import Array, Numbers, Trial
from designkit_plugins.common.protocols import BuiltinTest


def chi_square_power(alpha: Array, df: Numbers, noncentrality: Array) -> Array:
    critical = chdtri(df, alpha)
    certain = (np.sqrt(critical) + 9) ** 2  # power is 1 from here on, and SciPy's series can fail
    return 1 - chndtr(critical, df, np.minimum(noncentrality, certain))


def chi_square_size_guess(trial: Trial, df: Numbers, effect_size: Array) -> Array:
    """Return the approximate total size at which a chi-square test reaches the target power."""
    root = np.sqrt(np.maximum(chdtri(df, trial.alpha) - df + 1, 0)) + ndtri(trial.target)
    return (root / effect_size) ** 2


def f_critical(alpha: Array, df_between: Numbers, df_within: Array) -> Array:
    """Return the upper alpha quantile of the F distribution.

    It comes from a beta quantile or its complement, whichever is small, to keep its precision.
    """
    share = betainccinv(df_between / 2, df_within / 2, alpha)
    rest = np.where(share < 0.9, 1 - share, betaincinv(df_within / 2, df_between / 2, alpha))
    return df_within * share / (df_between * rest)


def f_power(alpha: Array, df_between: Numbers, df_within: Array, noncentrality: Array) -> Array:
    """Return the power of an F test, with fallbacks where SciPy's noncentral F is inaccurate."""
    capped_df = np.minimum(df_within, 1e10)
    critical = f_critical(alpha, df_between, capped_df)
    power = 1 - ncfdtr(df_between, capped_df, np.minimum(noncentrality, 1e7), critical)
    # SciPy's series fails far in the tail. There the numerator is nearly constant.
    far = (noncentrality >= 1e7) | (np.isnan(power) & (noncentrality > 100))
    cut = df_within * (noncentrality + df_between) / (df_between * critical)
    power = np.where(far, chdtr(df_within, cut), power)
    if np.any(df_within > 1e8):  # It also loses digits where the denominator is nearly constant.
        power = np.where(df_within > 1e8, chi_square_power(alpha, df_between, noncentrality), power)
    return np.where(noncentrality == 0, alpha, power)


class FTest(BuiltinTest):
    """The base class of the F tests, each of which supplies ``f_parameters``."""

    alternatives = ()
    t_based = True

    def f_parameters(self, trial: Trial) -> tuple[Numbers, Array, Array]:
        """Return the degrees of freedom of the term and of the error, and the noncentrality."""
        raise NotImplementedError

    def power(self, trial: Trial) -> Array:
        """Return the power of the F test with the subclass's `f_parameters`."""
        return f_power(trial.alpha, *self.f_parameters(trial))

    def outputs(self, trial: Trial) -> dict[str, Numbers]:
        """Return the critical F, the noncentrality and both degrees of freedom."""
        df_between, df_within, noncentrality = self.f_parameters(trial)
        return {
            "critical_value": f_critical(trial.alpha, df_between, df_within),
            "noncentrality": noncentrality,
            "df_between": df_between,
            "df_within": df_within,
        }
