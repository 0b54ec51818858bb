"""Student's t: critical values, the noncentral tail, and two one-sided tests.

With S = sqrt(chi-square / df), P(T > t) is the mean of Phi(noncentrality - t S). SciPy's series
gives NaN for some ordinary inputs, so that mean is integrated here. A short Gauss-Hermite rule is
used where S varies little. Elsewhere, Gauss-Legendre is used over the interval in which Phi is
neither 0 nor 1.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaln, ndtr, ndtri, stdtrit

from designkit.numerics.arrays import Array, Numbers, flatten

_NORMAL_LIMIT = 8.3  # standard deviations; the normal tail beyond holds 5e-17
_ELEMENTS_AT_ONCE = 1024  # few enough that the nodes stay in the processor's cache

# (nodes, least df, greatest t / sqrt(2 df)): where each Gauss-Hermite rule is within 1e-12.
_HERMITE_RULES = (
    *((6, 1000, 0.1), (7, 300, 0.15), (8, 100, 0.15), (10, 40, 0.25), (12, 24, 0.3)),
    *((14, 20, 0.5), (16, 14, 0.6), (20, 12, 0.75), (28, 10, 0.9)),
)
_LEAST_DF, _STEEPEST = np.array(_HERMITE_RULES).T[1:, :, None]
_RANKS = np.arange(len(_HERMITE_RULES), 0, -1, dtype=np.int8)[:, None]
_FEW_ELEMENTS = 50  # for fewer elements, Python floats are faster than arrays
_LEVEL_STEPS = 2000  # each multiple of 1 / 2000 has its own polynomial for the critical value


def t_critical(tail_alpha: Numbers, df: Numbers) -> Array:
    """The value that a central t exceeds with probability ``tail_alpha``."""
    if isinstance(df, float) and isinstance(tail_alpha, float):
        one = float(tail_alpha), float(df)
        if _has_polynomial(*one):
            return np.asarray(_by_polynomial(*one))[()]
    shape, (tail_alpha, df) = flatten(tail_alpha, df)
    steps = np.rint(tail_alpha * _LEVEL_STEPS)
    usual = (steps / _LEVEL_STEPS == tail_alpha) & (steps >= 1) & (tail_alpha <= 0.4) & (df >= 6)
    critical, steps = np.empty(df.size), np.where(usual, steps, 0).astype(int)
    for step in np.bincount(steps).nonzero()[0].tolist():
        rows = steps == step
        if step:
            critical[rows] = _by_polynomial(step / _LEVEL_STEPS, df[rows])
        else:
            critical[rows] = _by_expansion(tail_alpha[rows], df[rows])
    return critical.reshape(shape)[()]


def _has_polynomial(level: float, df: float) -> bool:
    return df >= 6 and 0 < level <= 0.4 and round(level * _LEVEL_STEPS) / _LEVEL_STEPS == level


@cache
def _polynomial(level: float) -> list[float]:
    """Coefficients of the critical value as a polynomial in 12 / df - 1, highest power first.

    For df of 6 or more, it is accurate to 1e-12.
    """

    def quantile(x: Any) -> Any:
        return _by_expansion(np.full(x.size, level), 12 / (x + 1))

    chebyshev = np.polynomial.chebyshev
    return chebyshev.cheb2poly(chebyshev.chebinterpolate(quantile, 13))[::-1].tolist()


def _by_polynomial(level: float, df: Numbers) -> Numbers:
    x = 12 / df - 1
    total = 0 * x
    for coefficient in _polynomial(level):
        total *= x
        total += coefficient
    return total


def _by_expansion(tail_alpha: Array, df: Array) -> Array:
    z = -ndtri(tail_alpha)
    s = z * z
    with np.errstate(all="ignore"):
        # Fisher's expansion (Abramowitz and Stegun 26.7.5, with the fifth term).
        g5 = (((((27 * s + 339) * s + 930) * s - 1782) * s - 765) * s + 17955) / 368640
        g4 = ((((79 * s + 776) * s + 1482) * s - 1920) * s - 945) / 92160
        g3 = (((3 * s + 19) * s + 17) * s - 15) / 384
        g2 = ((5 * s + 16) * s + 3) / 96
        g1 = (s + 1) / 4
        critical = z * (1 + (g1 + (g2 + (g3 + (g4 + g5 / df) / df) / df) / df) / df)
    small = df < 80 + 16 * s  # for larger df, the expansion is within 1e-12 and much faster
    critical[small] = -stdtrit(df[small], tail_alpha[small])
    return critical


def noncentral_t_sf(t: Numbers, df: Numbers, noncentrality: Numbers) -> Array:
    """P(T > t) for a noncentral t, within 1e-10 for df of 1 or more, whole or fractional."""
    return t_power(t, df, noncentrality, two_sided=False)


def t_power(critical: Numbers, df: Numbers, noncentrality: Numbers, *, two_sided: bool) -> Array:
    """P(T > critical), plus P(T < -critical) if two-sided."""
    shape, (t, df, shift) = flatten(critical, df, noncentrality)
    shifts = [shift, -shift] if two_sided else [shift]
    with np.errstate(all="ignore"):
        power, rest = _by_hermite(t, df, shifts, np.ones(t.size, dtype=bool))
        for rows in _row_batches(rest):
            power[rows] = sum(_tail(t[rows], df[rows], each[rows], np.inf) for each in shifts)
    return np.minimum(np.maximum(power, 0), 1).reshape(shape)[()]


def tost_power(critical: Array, df: Array, above_lower: Array, below_upper: Array) -> Array:
    """The chance that two one-sided t tests on the same data both reject (Owen's Q).

    The last two arguments are the effect's distances from the limits, in standard errors.
    """
    shape, (t, df, first, second) = flatten(critical, df, above_lower, below_upper)
    with np.errstate(all="ignore"):
        # Past this sample SD the confidence interval is wider than the limits.
        widest = np.where(t > 0, np.maximum(first + second, 0) / (2 * t), np.inf)
        power, rest = _by_hermite(t, df, [first, second], widest > _range_of_s(df)[1])
        power -= 1
        for rows in _row_batches(rest):
            tails = sum(_tail(t[rows], df[rows], d[rows], widest[rows]) for d in (first, second))
            power[rows] = tails - _chance_below(widest[rows], df[rows])
    power[power < 1e-14] = 0  # rounding error from subtracting nearly equal integrals
    return np.minimum(power, 1).reshape(shape)[()]


def _row_batches(chosen: Array) -> list[Array]:
    (rows,) = chosen.nonzero()
    return [
        rows[start : start + _ELEMENTS_AT_ONCE] for start in range(0, rows.size, _ELEMENTS_AT_ONCE)
    ]


@cache
def _hermite(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes[:, None], (np.log(weights) + nodes**2 / 2)[:, None]


def _by_hermite(t: Array, df: Array, shifts: list[Array], allowed: Array) -> tuple[Array, Array]:
    """Return the summed tails where a Gauss-Hermite rule is accurate, and a mask of the rest."""
    steepness = np.abs(t) / np.sqrt(2 * df)
    if 0 < t.size < _FEW_ELEMENTS and (count := _shared_rule(steepness, df, allowed)):
        return _hermite_tails(count, t, df, shifts), ~allowed
    fits = (df >= _LEAST_DF) & (steepness <= _STEEPEST) & allowed
    rules = (fits * _RANKS).max(axis=0, initial=0)  # the first that fits, counted from the end
    used, total = np.bincount(rules).nonzero()[0].tolist(), np.full(t.size, np.nan)
    for rule in used:
        for rows in _row_batches(rules == rule) if rule else ():
            moved = [shift[rows] for shift in shifts]
            total[rows] = _hermite_tails(_HERMITE_RULES[-rule][0], t[rows], df[rows], moved)
    return total, (rules == 0) & (df > 0) & ~np.isnan(
        np.maximum(t, np.maximum(shifts[0], shifts[-1]))
    )


def _shared_rule(steepness: Array, df: Array, allowed: Array) -> int | None:
    """If all elements would choose the same rule, return its number of nodes."""
    slopes, dfs = steepness.tolist(), df.tolist()
    if not (all(allowed.tolist()) and sum(slopes) >= 0):  # a NaN fails this comparison
        return None
    for count, least, steepest in _HERMITE_RULES:
        if max(dfs) >= least and min(slopes) <= steepest:
            return count if min(dfs) >= least and max(slopes) <= steepest else None
    return None


def _hermite_tails(count: int, t: Array, df: Array, shifts: list[Array]) -> Array:
    s, weights = _hermite_nodes(count, np.minimum(df, 1e16))
    s *= t
    tails = ndtr(shifts[0] - s)
    for shift in shifts[1:]:
        tails += ndtr(shift - s)
    tails *= weights
    return _sum_in_order(tails) / _sum_in_order(weights)


def _sum_in_order(terms: Array) -> Array:
    """Add in the same order for one element as for many, so that the last digit agrees."""
    return terms.sum(axis=0) if terms.shape[1] > 1 else terms.cumsum(axis=0)[-1]


def _hermite_nodes(count: int, df: Array) -> tuple[Array, Array]:
    """Values of S and their weights, placed on w = S^(2/3), which is nearly normal."""
    nodes, log_weights = _hermite(count)
    # The density of w is proportional to w^power exp(-df w^3 / 2). Below, w is divided by its mode.
    power = 1.5 * df - 1
    w = np.maximum(1 + nodes * (3 * power) ** -0.5, 1e-9)
    s = w * np.sqrt(w)
    step = w - 1
    density = np.log(w)
    density -= step * (1 + step * (1 + step / 3))
    density *= power
    density += log_weights
    s *= np.sqrt(1 - 2 / (3 * df))
    return s, np.exp(density, out=density)


def _range_of_s(df: Array) -> tuple[Array, Array]:
    """Limits that hold all but 1e-15 of S, by the Wilson-Hilferty approximation."""
    variance = 2 / (9 * df)
    centre, half_width = np.maximum(1 - variance, 0), 8 * np.sqrt(variance)
    return np.maximum(centre - half_width, 0) ** 1.5, (centre + half_width) ** 1.5


def _tail(t: Array, df: Array, shift: Array, top: Numbers) -> Array:
    """P(Z + shift > t S and S < top). For t below zero, ``top`` must be infinite."""
    flipped = t < 0
    t, shift = np.maximum(np.abs(t), 1e-300), np.where(flipped, -shift, shift)
    df = np.clip(df, 1e-300, 1e20)
    least, most = _range_of_s(df)
    most = np.minimum(most, top)
    start = np.clip((shift - _NORMAL_LIMIT) / t, least, most)
    end = np.clip((shift + _NORMAL_LIMIT) / t, start, most)
    chance = _chance_below(start, df) + _integrate(lambda s: ndtr(shift - t * s), start, end, df)
    # Below 1 df, much of S is too close to zero for floating point. Phi is constant there.
    missed = np.where(df < 1, _chance_below(end, df) - _chance_below(start, df), 0)
    if np.any(df < 1):
        missed -= np.where(df < 1, _integrate(np.ones_like, start, end, df), 0)
    chance += missed * ndtr(shift - t * start)
    return np.where(flipped, 1 - chance, chance)


def _chance_below(s: Array, df: Array) -> Array:
    chance = gammainc(df / 2, df / 2 * s * s)
    large = df > 1e4  # SciPy's incomplete gamma function loses digits in the tails there
    if large.any():
        least, most = _range_of_s(df[large])
        chance[large] = _integrate(np.ones_like, least, np.clip(s[large], least, most), df[large])
    return chance


@cache
def _legendre() -> tuple[Array, Array]:
    """A rule on (0, 1) with extra nodes near 0, where fractional df makes the density singular."""
    near, near_weights = np.polynomial.legendre.leggauss(20)
    far, far_weights = np.polynomial.legendre.leggauss(44)
    near, far, split = (near + 1) / 2, (far + 1) / 2, 0.1
    nodes = np.concatenate([split * near**5, split + (1 - split) * far])
    weights = np.concatenate([split * 5 * near**4 * near_weights, (1 - split) * far_weights]) / 2
    return nodes[:, None], weights[:, None]


def _integrate(function: Callable[[Array], Array], start: Array, end: Array, df: Array) -> Array:
    """The integral of ``function`` times the density of S."""
    nodes, weights = _legendre()
    s = np.maximum(start + (end - start) * nodes, 1e-300)
    half = df / 2
    # The constant is half log(half) - half - lgamma(half). For large df these terms nearly cancel,
    # so Stirling's series is used.
    stirling = 0.5 * np.log(half / (2 * np.pi)) - (1 / 12 - 1 / (360 * half**2)) / half
    constant = np.where(half > 200, stirling, half * np.log(half) - half - gammaln(half))
    log_density = constant + (df - 1) * np.log(s) - half * (s - 1) * (s + 1)
    total = _sum_in_order(function(s) * np.exp(log_density) * weights)
    return np.where(end > start, 2 * (end - start) * total, 0)
