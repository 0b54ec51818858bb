"""Power and size of z tests whose variance under the null differs from the true one."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from designkit import Array, Numbers, Trial


def score_power(
    trial: Trial,
    distance: Callable[[Array], Array],
    true_se: Array,
    null_se: Callable[[Array], Array],
    correction: Numbers = 0.0,
) -> Array:
    """``distance(null)`` is the effect less a null value, and ``null_se(null)`` the test's SE."""
    z = trial.critical_z
    shared = null_se(trial.null) if trial.two_sided else None

    def tail(sign: int, null: Array) -> Array:
        threshold = z * (null_se(null) if shared is None else shared) + correction
        return ndtr((sign * distance(null) - threshold) / true_se)

    return trial.power_from_tails(tail)


def score_size(trial: Trial, distance: Array, true_se: Array, null_se: Array) -> Array | None:
    """The size that reaches the target, where both errors shrink as its square root."""
    if trial.alternative == "equivalence":
        return None
    needed = trial.needed_noncentrality(null_se / true_se)
    return np.where(needed > 0, trial.size * (needed * true_se / distance) ** 2, np.nan)
