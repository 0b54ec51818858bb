"""The exact distribution of a sample correlation from a bivariate normal.

With rho and r on Fisher's z scale, sinh(r) is (sinh(rho) chi(n-1) + Z) / chi(n-2). Given
y = log(chi(n-1) / chi(n-2)), a tail of that is a central t tail on 2n - 3 degrees of freedom,
so one integral over y remains.
"""

from functools import cache

import numpy as np
from scipy.special import ndtr, stdtr

import designkit as dk
from designkit import Array

_BLOCK = 512  # rows at a time, as each holds a grid
# (nodes, least n, greatest sinh of rho and of r): where a Gauss-Hermite rule is within 1e-11.
_HERMITE_RULES = ((10, 100, 0.35), (18, 40, 0.65), (36, 15, 1.1))


def correlation_sf(cut: Array, true: Array, n: Array) -> Array:
    """Return the probability that atanh(r) exceeds ``cut``, where ``true`` is atanh(rho)."""
    shape = np.broadcast(cut, true, n).shape
    cut, true, n = (np.ravel(x) for x in np.broadcast_arrays(np.sinh(cut), np.sinh(true), n))
    tail, rest = np.empty(n.size), np.ones(n.size, dtype=bool)
    steepness = np.maximum(np.abs(cut), np.abs(true))
    for count, least, steepest in (*_HERMITE_RULES, (0, 0, 0)):  # 0 nodes: the trapezoid rule
        chosen = rest & (n >= least) & (steepness <= steepest) if count else rest
        rest = rest & ~chosen
        indices = np.flatnonzero(chosen)
        for start in range(0, indices.size, _BLOCK):
            rows = indices[start : start + _BLOCK]
            tail[rows] = _tail_integral(cut[rows], true[rows], n[rows], count)
    return tail.reshape(shape)


def correlation_critical(null: Array, n: Array, alpha: Array) -> Array:
    """Return the atanh(r) that is exceeded with probability alpha, if atanh(rho) is ``null``."""
    shape = np.broadcast(null, n, alpha).shape
    null, n, alpha = (np.ravel(each) for each in np.broadcast_arrays(null, n, alpha))
    critical = np.arcsinh(dk.t_critical(alpha, n - 2) / np.sqrt(n - 2))
    shifted = np.flatnonzero(null != 0)
    if shifted.size:
        null, n, alpha, at_zero = (each[shifted] for each in (null, n, alpha, critical))
        slack = 0.3 * np.abs(at_zero) + 2 / (n - 2)

        def log_tail_over_alpha(cut: Array, rows: Array) -> Array:
            return np.log(correlation_sf(cut, null[rows], n[rows]) / alpha[rows] + 1e-300)

        low, high = null + at_zero - slack, null + at_zero + slack
        critical[shifted] = dk.find_root(log_tail_over_alpha, low, high, tolerance=1e-13)
    return critical.reshape(shape)


@cache
def _hermite_rule(count: int) -> tuple[Array, Array]:
    """Return Gauss-Hermite nodes, and weights for an integrand that includes its own density."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes[:, None], (weights * np.exp(nodes**2 / 2))[:, None]


def _tail_integral(cut: Array, true: Array, n: Array, hermite_nodes: int) -> Array:
    """Return the sample correlation's upper tail by quadrature, for arguments on the sinh scale.

    With no Hermite nodes, it uses a trapezoid rule, which is slower and holds everywhere.
    """
    df, sd = 2 * n - 3, 1 / np.sqrt(n - 1.5)
    mode = np.sqrt((n - 1) / (n - 2))
    if hermite_nodes:
        nodes, weights = _hermite_rule(hermite_nodes)
        offset = sd * nodes
    else:  # a trapezoid rule, crowded where the t tail turns
        reach = 8.5 * sd + 28 / (n - 2)
        turn = np.where(cut * true > 0, np.log(np.abs(cut / (true * mode))), 0)
        turn = np.clip(turn, -reach, reach)
        width = np.minimum(sd, np.hypot(1 / true, 1 / cut) / np.sqrt(df))
        first, last = np.arcsinh((-reach - turn) / width), np.arcsinh((reach - turn) / width)
        steps = np.linspace(first, last, 160)
        offset, weights = turn + width * np.sinh(steps), np.cosh(steps)
    grown = np.expm1(offset)
    squared = grown * (grown + 2)
    weights = weights * np.exp((n - 1) * offset - df / 2 * np.log1p((n - 1) / df * squared))
    quotient = mode * (1 + grown)
    tails = _t_cdf(df, (true * quotient - cut) / np.sqrt(1 + quotient * quotient))
    return (weights * tails).sum(axis=0) / weights.sum(axis=0)


def _t_cdf(df: Array, x: Array) -> Array:
    """Return Student's P(T < x sqrt(df)); from 27 df by Hill's (1970) series, within 2e-12."""
    a = df - 0.5
    b, y = 48 * a * a, a * np.log1p(x * x)
    rest = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b)
    probabilities = ndtr(np.copysign(((rest + y + 3) / b + 1) * np.sqrt(y), x))
    few = df < 27
    probabilities[:, few] = stdtr(df[few], x[:, few] * np.sqrt(df[few]))
    return probabilities
