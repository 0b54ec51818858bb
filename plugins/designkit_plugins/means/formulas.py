"""The base class, formulas and keys that the z and t tests of means share."""

from typing import Any

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.protocols import BuiltinTest, OwnStatistic

LARGE_GROUP = 30  # from which a z test may stand for a t test; Gregory (2019)

# A common mistake that an audit tries: the size of a two-sample test, for one group. A value that
# is a function is computed from the solved scenario.
SIZED_AS_TWO = (
    "one group sized as two",
    {
        "test": "two-sample",
        "delta": lambda keys: keys["mu"] - keys["mu0"] if "mu" in keys else keys.get("delta"),
        "sd": lambda keys: keys.get("sd", keys.get("sd_each")),
        **dict.fromkeys(("mu", "mu0", "sd_each", "correlation", "method")),
    },
)


def standardised_key(example: float) -> Any:
    """Declare the key `effect_size`, of a difference in means."""
    return dk.number("standardised difference: delta / sd", role="effect", example=example)


def sd_df_key(**when: tuple[str, ...]) -> Any:
    """Declare the key `sd_df`; with ``when``, it applies only beside those choices."""
    help = "number of degrees of freedom behind the SD; adds an interval for power and size"
    return dk.number(help, at_least=1, optional=True, example=20, when=when)


def confidence_key(**when: bool) -> Any:
    """Declare the key `confidence`, which applies only beside the keys in ``when``."""
    help = "confidence level, of the interval for power and size"
    return dk.number(help, above=0, below=1, default=0.95, when=when)


def sd_factors(df: Numbers, confidence: Array) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the upper, then the lower confidence limit of an SD, each as an `sd_factor`.

    The factors multiply an SD that was estimated on ``df`` degrees of freedom: Wong (2010), (1.1).
    """
    tail = (1 - confidence) / 2
    upper, lower = np.sqrt(df / chdtri(df, 1 - tail)), np.sqrt(df / chdtri(df, tail))
    return {"sd_factor": upper}, {"sd_factor": lower}


def needed_noncentrality(trial: Trial, df: Array | None) -> Array:
    """Return the noncentrality at which a t test, or a z test if df is None, reaches the target."""
    if df is None:
        return trial.needed_noncentrality()
    tail_alpha, df, target = map(np.ravel, np.broadcast_arrays(trial.tail_alpha, df, trial.target))
    critical = dk.t_critical(tail_alpha, df)

    def power_less_target(noncentrality: Array, rows: Array) -> Array:
        power = dk.noncentral_t_sf(critical[rows], df[rows], noncentrality)
        if trial.two_sided:
            power = power + dk.noncentral_t_sf(critical[rows], df[rows], -noncentrality)
        return power - target[rows]

    allowance = (np.abs(ndtri(target)) + 2) * np.sqrt(1 + critical**2 / df)
    return dk.find_root(power_less_target, np.zeros(target.size), np.abs(critical) + allowance)


def z_size(trial: Trial, effect: Array, standard_error: Array) -> Array:
    """Return the size at which a z test reaches the target power; approximate for equivalence."""
    if trial.alternative != "equivalence":
        needed = trial.needed_noncentrality()
        return trial.size * (needed * standard_error / (effect - trial.null)) ** 2
    near = np.minimum(effect - trial.lower, trial.upper - effect)
    far = np.maximum(effect - trial.lower, trial.upper - effect)
    # Each limit takes half of beta when the effect is central, and the near one all of it when it
    # is not. The exponent only shapes this starting value for the search.
    beta = (1 - trial.target) / (1 + (near / far) ** 8)
    return trial.size * ((trial.critical_z - ndtri(beta)) * standard_error / near) ** 2


def t_size_guess(trial: Trial, effect: Array, standard_error: Array) -> Array:
    """Return the z test's size plus Guenther's (1981) allowance for estimating the SD.

    A further term, of order 1 / n, saves the search one evaluation of the power.
    """
    z, groups = trial.critical_z, len(trial.sample.groups)
    size = z_size(trial, effect, standard_error) + z**2 / 2
    return size + z**2 * (12 * groups + 3 + 2 * z * (ndtri(trial.target) - z)) / (24 * size)


def statistic_outputs(
    trial: Trial, effect: Array, standard_error: Array, df: Array | None
) -> dict[str, Array]:
    """Return the critical value and noncentrality of a t test, or of a z test if df is None."""
    critical = trial.critical_z if df is None else dk.t_critical(trial.tail_alpha, df)
    found = {"critical_value": critical}
    if trial.alternative == "equivalence":
        found["noncentrality_lower"] = (effect - trial.lower) / standard_error
        found["noncentrality_upper"] = (effect - trial.upper) / standard_error
    else:
        found["noncentrality"] = (effect - trial.null) / standard_error
    return found if df is None else found | {"df": df}


def known_sd_warning(smallest: Array, remedy: str) -> dk.Notice:
    """Return the warning that a z test overstates power where the smallest group is small.

    ``smallest`` is that group's size, and ``remedy`` the setting to offer, such as "test: t-mean".
    """
    return dk.Notice(
        smallest < LARGE_GROUP,
        f"A z test takes the SD as known, which overstates power in a group of {{size:.0f}} "
        f"(under {LARGE_GROUP}).",
        remedy=f"If the SD will be estimated, {{use {remedy}}}.",
        values={"size": smallest},
        kind="assumption",
    )


class MeanTest(BuiltinTest, OwnStatistic):
    """The base class of the tests of a mean difference: t tests, or z tests without `error_df`."""

    margins = True
    outcome_kind = "continuous"

    @property
    def difference(self) -> Array:
        """The true value of the difference that is tested."""
        raise NotImplementedError

    def standard_error(self, trial: Trial) -> Array:
        """Return the standard error of the estimated difference."""
        raise NotImplementedError

    def power(self, trial: Trial) -> Array:
        """Return the power of the t test, or of the z test where `error_df` is None."""
        se, df = self.standard_error(trial), self.error_df(trial)
        if df is None:
            return trial.normal_power(self.difference, se)
        return trial.t_power(self.difference, se, df)

    def observed_statistic(self, trial: Trial, effect: Array) -> Array:
        """Return the z or t statistic that this observed difference would give."""
        return (effect - trial.null) / self.standard_error(trial)

    def size_guess(self, trial: Trial) -> Array:
        """Return a starting size for the search, by the normal approximation."""
        guess = t_size_guess if self.t_based else z_size
        return guess(trial, self.difference, self.standard_error(trial))

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the critical value, the noncentrality and, for a t test, the df."""
        se, df = self.standard_error(trial), self.error_df(trial)
        return statistic_outputs(trial, self.difference, se, df)

    def z_inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the n or the one-sided alpha at which a z test reaches the target; else None.

        ``key`` must be "n" or "alpha". A t test, and a two-sided alpha, give None.
        """
        if self.t_based or (key == "alpha" and trial.two_sided):
            return None
        if key == "n":
            return self.size_guess(trial)
        shift = trial.side * (self.difference - trial.null) / self.standard_error(trial)
        return ndtr(ndtri(trial.target) - shift)
