"""The z test's power in terms of its noncentrality, and the reverse."""

import numpy as np
from scipy.special import ndtr, ndtri

from designkit.numerics.arrays import Array


def normal_density(x: Array) -> Array:
    return np.exp(-0.5 * np.square(x)) / np.sqrt(2 * np.pi)


def normal_noncentrality(critical: Array, power: Array, *, two_sided: bool) -> Array:
    """The d at which Phi(d - critical), plus Phi(-d - critical) if two-sided, equals the power.

    Two-sided, it is 0 where d = 0 already gives that power.
    """
    one_tail = critical + ndtri(power)
    if not two_sided:
        return one_tail
    possible = power > 2 * ndtr(-critical)
    d = np.where(possible, one_tail, 1.0)
    moving = possible
    with np.errstate(all="ignore"):
        for _ in range(60):  # Newton's method; two steps at ordinary powers
            excess = ndtr(-d - critical) - ndtr(critical - d) + (1 - power)
            step = excess / (normal_density(d - critical) - normal_density(d + critical))
            moving = moving & np.isfinite(step)
            d = np.where(moving, np.abs(d - step), d)
            moving = moving & (np.abs(step) > 1e-8 * d)
            if not np.any(moving):
                break
    return np.where(possible, d, np.where(np.isnan(one_tail), np.nan, 0.0))
