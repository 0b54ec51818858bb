"""Root finding and maximisation for many functions at once.

SciPy has the same algorithm, but importing scipy.optimize would nearly double a cold start.
"""

from collections.abc import Callable

import numpy as np

from designkit.numerics.arrays import Array, Numbers, flatten

_MOST_STEPS = 300
_TINY = 1e-300


def find_root(
    function: Callable[[Array, Array], Array],
    low: Numbers,
    high: Numbers,
    *,
    tolerance: float = 1e-14,
) -> Array:
    """Return, for each element, a root of ``function(x, rows)`` between ``low`` and ``high``.

    ``rows`` indexes the flattened elements that ``x`` belongs to. The search stops where the
    function is within ``tolerance`` of zero. At a jump, it returns the side where the function
    is positive. An element without a change of sign gives NaN.

    Chandrupatla (1997), Advances in Engineering Software 28, 145-149.
    """
    shape, (a, b) = flatten(low, high)
    rows = np.arange(a.size)
    root = np.full(a.size, np.nan)
    with np.errstate(all="ignore"):
        fa, fb = function(a, rows), function(b, rows)
        c, fc = b, fb
        for step in range(_MOST_STEPS):
            a_is_nearer = np.abs(fa) < np.abs(fb)
            found = np.minimum(np.abs(fa), np.abs(fb)) <= tolerance
            bracketed = np.sign(fa) * np.sign(fb) < 0
            least_fraction = (4e-16 * np.maximum(np.abs(a), np.abs(b)) + _TINY) / np.abs(b - a)
            closed = bracketed & ((least_fraction >= 0.5) | (step == _MOST_STEPS - 1))
            root[rows[closed]] = np.where(fa > 0, a, b)[closed]
            root[rows[found]] = np.where(a_is_nearer, a, b)[found]
            live = bracketed & ~found & ~closed
            if not live.any():
                break
            rows, a, b, c, fa, fb, fc, least_fraction = (
                value[live] for value in (rows, a, b, c, fa, fb, fc, least_fraction)
            )
            fraction = _next_fraction(a, b, c, fa, fb, fc)
            x = a + np.clip(fraction, least_fraction, 1 - least_fraction) * (b - a)
            fx = function(x, rows)
            same_side = np.sign(fx) == np.sign(fa)
            c, fc = np.where(same_side, a, b), np.where(same_side, fa, fb)
            b, fb = np.where(same_side, b, a), np.where(same_side, fb, fa)
            a, fa = x, fx
    return root.reshape(shape)[()]


def _next_fraction(a: Array, b: Array, c: Array, fa: Array, fb: Array, fc: Array) -> Array:
    """Return the fraction of the way from a to b at which to evaluate the function next.

    It comes from inverse quadratic interpolation where that is safe, and else from bisection.
    """
    xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
    safe = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
    share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    return np.where(safe & np.isfinite(share), share, 0.5)


def find_peak(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Return the x between ``low`` and ``high`` that maximises a unimodal function.

    It is a golden-section search, element by element.
    """
    shrink = (np.sqrt(5) - 1) / 2
    left, right = high - shrink * (high - low), low + shrink * (high - low)
    f_left, f_right = function(left), function(right)
    for _ in range(36):  # to 3e-8 of the interval; a smooth peak is flat within that
        go_left = f_left > f_right
        low, high = np.where(go_left, low, left), np.where(go_left, right, high)
        x = np.where(go_left, high - shrink * (high - low), low + shrink * (high - low))
        fx = function(x)
        left, right = np.where(go_left, x, right), np.where(go_left, left, x)
        f_left, f_right = np.where(go_left, fx, f_right), np.where(go_left, f_left, fx)
    return (low + high) / 2
