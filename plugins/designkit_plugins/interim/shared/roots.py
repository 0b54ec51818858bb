"""Root finders for functions that are almost linear, and the probit that makes them so."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

import designkit as dk
from designkit import Array
from designkit_plugins.common.roots import root_of_all

# The multiples of the scale that are tried in turn to bracket a root.
_BRACKET_STEPS = (0.5, 1, 1.25, 1.5, 2, 3, 4, 6, 10, 20, 50)


def nearest_root(function: Callable[[Array], Array], scale: Array) -> Array:
    """Return the root nearest to 0 of a function that rises through it, or NaN if there is none.

    ``scale`` is the rough distance to the root. There may be others, because a Wald statistic falls
    again far from the null.
    """
    low, high = np.zeros(scale.shape), np.full(scale.shape, np.nan)
    direction = -np.sign(function(low))
    for multiple in _BRACKET_STEPS:
        x, unbracketed = direction * multiple * scale, np.isnan(high)
        crossed = ~(direction * function(x) < 0)  # past the end of the domain, too
        low = np.where(unbracketed & ~crossed, x, low)
        high = np.where(unbracketed & crossed, x, high)
        if not np.any(np.isnan(high) & np.isfinite(x)):
            break

    def bounded(x: Array) -> Array:
        """Return the function's value, or a large one past the end of its domain."""
        value = function(x)
        return np.where(np.isnan(value), direction * 1e3, value)

    root = root_of_all(bounded, low, high)
    return np.where(np.abs(function(root)) < 1e-6, root, np.nan)


def secant_root(
    function: Callable[[float], float],
    x: float,
    slope: float,
    bracket: tuple[float, float],
    tolerance: float = 1e-10,
) -> float:
    """Return the root of an almost linear function, by secant steps from ``x`` and a rough slope.

    It falls back on a search of the whole bracket if the steps leave it or do not converge.
    """
    value = function(x)
    previous: tuple[float, float] | None = None  # the last secant's slope and step
    for _ in range(8):
        if abs(value) <= tolerance:
            return x
        step = -value / slope
        if not bracket[0] < x + step < bracket[1]:
            break
        x, before, value = x + step, value, function(x + step)
        secant = (value - before) / step
        if not secant:
            break
        # With three points, take the slope of their parabola, halfway to the root.
        curvature = (secant - previous[0]) / (step + previous[1]) if previous else 0.0
        slope = secant + curvature * (step - value / secant)
        if not slope:
            break
        previous = secant, step
    return bracketed_root(function, *bracket)


def bracketed_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Return the root of a scalar function between two ends, or NaN if it has one sign there."""
    return float(dk.find_root(lambda x, _: np.array([function(x[0])]), low, high, tolerance=1e-10))


def probit(probability: Array | float) -> Array:
    """Return the standard normal quantile, kept finite at probabilities of 0 and 1."""
    return ndtri(np.minimum(np.maximum(probability, 1e-300), 1 - 1e-16))
