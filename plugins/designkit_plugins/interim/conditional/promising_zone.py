"""The promising zone of Mehta and Pocock (2011), on the z scale with benefit positive."""

import numpy as np
from scipy.special import ndtr, ndtri

import designkit as dk
from designkit import Array, Numbers


def trend_power(z: Array, fraction: Array, critical: Array) -> Array:
    """Return conditional power under the current trend, from z at this information fraction."""
    return ndtr((z / np.sqrt(fraction) - critical) / np.sqrt(1 - fraction))


def promising_zone_minimum(fraction: Array, critical: Array, target: Array, cap: Numbers) -> Array:
    """Return the lowest conditional power at which raising the size keeps the usual test's alpha.

    ``target`` is the conditional power sought, and ``cap`` the largest size as a multiple of the
    planned one.
    """
    shape = np.broadcast(fraction, critical, target, cap).shape
    t, critical, target, cap = (
        np.ravel(each) for each in np.broadcast_arrays(fraction, critical, target, cap)
    )

    def slack(z: Array, rows: Array) -> Array:
        """Return the usual critical value less the one that would keep alpha exactly."""
        seen, line = t[rows], critical[rows]
        hurdle = (line - z * np.sqrt(seen)) / np.sqrt(1 - seen)
        wanted = seen * ((hurdle + ndtri(target[rows])) / z) ** 2
        # Just above the planned size, so that the sign is still that of a small increase.
        rest = np.maximum(np.minimum(wanted, cap[rows] - seen), (1 - seen) * (1 + 1e-6))
        return line - (hurdle * np.sqrt(rest) + z * np.sqrt(seen)) / np.sqrt(seen + rest)

    even = critical * np.sqrt(t)  # the z at which the trend gives 50%
    z = dk.find_root(slack, 1e-9 * even, even * (1 + 1e-5), tolerance=0)
    return trend_power(np.where(np.isnan(z), even, z), t, critical).reshape(shape)
