"""Wong's (2010) saddlepoint approximation to the noncentral t.

These are his (2.12), (2.9), (2.11) and (2.22), written in a = noncentrality / sqrt(n),
b = t / sqrt(n - 1) and u = A / (2 sqrt(n (n - 1))). Both r and q then have the factor a - b,
which is taken out exactly, so nothing cancels as r goes to 0.
"""

import numpy as np
from scipy.special import ndtr

from designkit import Array

# The half-width, in a - b, of the stretch across which 0/0 is interpolated.
_INTERPOLATED_WIDTH = 1e-5


def saddlepoint_sf(t: Array, n: Array, noncentrality: Array) -> Array:
    """Return the approximate upper tail of the noncentral t on n - 1 degrees of freedom."""
    b = t / np.sqrt(n - 1)
    gap, width = noncentrality / np.sqrt(n) - b, _INTERPOLATED_WIDTH * np.sqrt(1 + b * b)
    near = np.abs(gap) < width
    r = np.sqrt(n) * gap * _slopes(gap, b)[0]
    correction = _correction(np.where(near, width, gap), b)
    if np.any(near):
        below = _correction(-width, b)
        interpolated = below + (correction - below) * (gap + width) / (2 * width)
        correction = np.where(near, interpolated, correction)
    density = np.exp(-r * r / 2) / np.sqrt(2 * np.pi)
    return np.clip(ndtr(r) + np.where(density > 0, density * correction, 0) / np.sqrt(n), 0, 1)


def _correction(gap: Array, b: Array) -> Array:
    """Return the Lugannani-Rice correction term sqrt(n) (1/r - 1/q), where gap is a - b."""
    r_slope, q_slope = _slopes(gap, b)
    return (1 / r_slope - 1 / q_slope) / gap


def _slopes(gap: Array, b: Array) -> tuple[Array, Array]:
    """Return the saddlepoint statistics r and q, each divided by sqrt(n) (a - b)."""
    a, total = gap + b, 1 + b * b
    root = np.sqrt((a * b) ** 2 + 4 * total)
    u = np.where(a * b > 0, 2 * total / (root + np.abs(a * b)), (root - a * b) / 2)
    slope = -b / (1 + total / u)  # (u - 1) / (a - b)
    w = slope * gap
    small = np.abs(w) < 0.05
    series = sum((k + 1 - 2 / k) * (-np.where(small, w, 0)) ** (k - 2) for k in range(2, 16))
    curvature = np.where(small, series, (2 * np.log(u) + u**-2 - 1) / np.where(small, 1, w * w))
    r_slope = np.sqrt(((u + 1) / (u + total)) ** 2 + slope**2 * curvature)
    q_slope = 4 * np.abs(a * slope * w + 2 * u) / ((2 * u) ** 2.5 * np.sqrt(root))
    return r_slope, q_slope
