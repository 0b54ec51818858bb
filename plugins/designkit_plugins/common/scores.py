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
    """Return the power of a z test whose null standard error differs from the true one.

    ``distance(null)`` is the effect less a null value, and ``null_se(null)`` the standard error
    that the test assumes. ``correction`` is a continuity correction.
    """
    z = trial.critical_z
    shared = null_se(trial.null) if trial.two_sided else None

    def tail(sign: int, null: Array) -> Array:
        """Return the probability of rejecting in one tail."""
        threshold = z * (null_se(null) if shared is None else shared) + correction
        return ndtr((sign * distance(null) - threshold) / true_se)

    return trial.power_from_tails(tail)


def score_size(trial: Trial, distance: Array, true_se: Array, null_se: Array) -> Array | None:
    """Return the unrounded size at which a z test reaches the target power.

    It is NaN where no size gives that power, and None under equivalence. ``distance`` is the effect
    less its null value. The true and the null standard error are those of ``trial``, and must
    shrink as the square root of the size.
    """
    if trial.alternative == "equivalence":
        return None
    needed = trial.needed_noncentrality(null_se / true_se)
    return np.where(needed > 0, trial.size * (needed * true_se / distance) ** 2, np.nan)
