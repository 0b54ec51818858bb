"""Roots of a function that can only be called for all scenarios at once."""

from collections.abc import Callable

import numpy as np

import designkit as dk
from designkit import Array, Numbers


def root_of_all(
    function: Callable[[Array], Array], low: Numbers, high: Numbers, tolerance: float = 1e-11
) -> Array:
    """``low`` and ``high`` together must have the shape of what the function gives."""
    start, end = (np.array(each, dtype=float) for each in np.broadcast_arrays(low, high))

    def some(x: Array, rows: Array) -> Array:
        every = start.copy()
        every.flat[rows] = x
        return np.ravel(function(every))[rows]

    return dk.find_root(some, start, end, tolerance=tolerance)


def rising_root(function: Callable[[Array], Array], low: Numbers, step: Numbers) -> Array:
    """The same for a rising function, with no upper end known; NaN where it stays below 0."""
    high = np.asarray(low + step)
    for _ in range(12):
        short = function(high) < 0
        high = np.where(short, low + 8 * (high - low), high)
        if not short.any():
            break
    return root_of_all(function, low, high)
