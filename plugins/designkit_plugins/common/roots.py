"""Roots of a function that can only be called for all scenarios at once."""

from collections.abc import Callable

import numpy as np

import designkit as dk
from designkit import Array, Numbers


def root_of_all(
    function: Callable[[Array], Array], low: Numbers, high: Numbers, tolerance: float = 1e-11
) -> Array:
    """Return a root between the bounds for each scenario, of a function of all scenarios at once.

    ``low`` and ``high`` together must broadcast to the shape of the function's result.
    """
    start, end = (np.array(each, dtype=float) for each in np.broadcast_arrays(low, high))

    def on_rows(x: Array, rows: Array) -> Array:
        """Evaluate the function at ``x`` in these rows, with the others at their lower bound."""
        points = start.copy()
        points.flat[rows] = x
        return np.ravel(function(points))[rows]

    return dk.find_root(on_rows, start, end, tolerance=tolerance)


def increasing_root(function: Callable[[Array], Array], low: Numbers, step: Numbers) -> Array:
    """Return the root of an increasing function above ``low``; NaN where it stays below 0.

    The upper bound starts at ``low + step``, and is widened until it brackets the root.
    """
    high = np.asarray(low + step)
    for _ in range(12):
        short = function(high) < 0
        high = np.where(short, low + 8 * (high - low), high)
        if not short.any():
            break
    return root_of_all(function, low, high)
