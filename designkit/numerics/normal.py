"""The normal density, and the noncentrality at which a z test has a given power."""

import numpy as np
from scipy.special import ndtr, ndtri

from designkit.numerics.arrays import Array

_MOST_STEPS = 60  # of Newton's method, which takes two at ordinary powers
_ROOT_TWO_PI = np.sqrt(2 * np.pi)


def normal_density(x: Array) -> Array:
    """Return the standard normal density at x."""
    return np.exp(-0.5 * (x * x)) / _ROOT_TWO_PI


def normal_noncentrality(critical: Array, power: Array, *, two_sided: bool) -> Array:
    """Return the noncentrality d at which a z test with this critical value has this power.

    The power is Phi(d - critical), plus Phi(-d - critical) if two-sided. Two-sided, the result is 0
    where d = 0 already gives that power.
    """
    one_tail = critical + ndtri(power)
    if not two_sided:
        return one_tail
    possible = power > 2 * ndtr(-critical)
    with np.errstate(all="ignore"):
        d, moving = np.where(possible, one_tail, 1.0)[()], possible
        for _ in range(_MOST_STEPS):
            excess = ndtr(-d - critical) - ndtr(critical - d) + (1 - power)
            step = excess / (normal_density(d - critical) - normal_density(d + critical))
            moving = moving & np.isfinite(step)
            d = np.where(moving, np.abs(d - step), d)[()]
            moving = moving & (np.abs(step) > 1e-8 * d)
            if not np.count_nonzero(moving):
                break
    return np.where(possible, d, np.where(np.isnan(one_tail), np.nan, 0.0))[()]
