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
    (6, 1000, 0.1),
    (7, 300, 0.15),
    (8, 100, 0.15),
    (10, 40, 0.25),
    (12, 24, 0.3),
    (14, 20, 0.5),
    (16, 14, 0.6),
    (20, 12, 0.75),
    (28, 10, 0.9),
)
_LEAST_DF, _STEEPEST = np.array(_HERMITE_RULES).T[1:, :, None]
_RANKS = np.arange(len(_HERMITE_RULES), 0, -1, dtype=np.int8)[:, None]
_FEW_ELEMENTS = 50  # for fewer elements, Python floats are faster than arrays

# With a = df - 1/2, the w of w^2 = a log(1 + t^2 / df) has a density proportional to
# phi(w) sqrt(u / sinh u), u = w^2 / 2a, and so is nearly normal (Hill 1970, Algorithm 395). Solving
# for its quantile order by order gives w = z (1 + P1 / a^2 + ... + P5 / a^10). These are the
# polynomials P in z^2, from P5 down, each as a divisor and coefficients from the highest power.
_QUANTILE_TERMS = (
    (-11771943321600, 12288, 581248, 14352848, 245632920, 3258354681, 35012473155, 304744747230,
     2067426103050, 10070862226425, 29327279456475),
    (7431782400, 384, 13840, 254088, 3103725, 27861840, 187410510, 896918400, 2556078525),
    (-23224320, 64, 1628, 19881, 145719, 694575, 1902285),
    (23040, 4, 63, 360, 945),
    (-48, 1, 3),
)  # fmt: skip
_QUANTILE_SERIES = [[each / divisor for each in term] for divisor, *term in _QUANTILE_TERMS]


def t_critical(tail_alpha: Numbers, df: Numbers) -> Array:
    """Return the value that a central t exceeds with probability ``tail_alpha``."""
    if isinstance(df, float) and isinstance(tail_alpha, float):
        return _scalar_critical(tail_alpha, float(df))
    shape, (tail_alpha, df) = flatten(tail_alpha, df)
    if df.size < _FEW_ELEMENTS // 4:
        critical = np.array(list(map(_scalar_critical, tail_alpha.tolist(), df.tolist())))
    else:
        z = -ndtri(tail_alpha)
        with np.errstate(all="ignore"):
            critical = _critical_by_series(z, df)
        rest = ~_series_is_accurate(z, df)
        critical[rest] = -stdtrit(df[rest], tail_alpha[rest])
    return critical.reshape(shape)[()]


def _scalar_critical(tail_alpha: float, df: float) -> Any:
    """Return the critical value of t for one level and one df, using Python floats."""
    z = -float(ndtri(tail_alpha))
    return _critical_by_series(z, df) if _series_is_accurate(z, df) else -stdtrit(df, tail_alpha)


def _series_is_accurate(z: Any, df: Any) -> Any:
    """Return where the series for the critical value is within 1e-12 of the exact value."""
    return (df >= 14 + 0.85 * z * z) & (df < 1e100)


def _critical_by_series(z: Any, df: Any) -> Array:
    """Return the quantile of t that matches the normal quantile z, by a series in 1 / df.

    It is much faster than SciPy's search. Floats and arrays take the same steps, so that their last
    digits agree.
    """
    s, a, total = z * z, df - 0.5, 0.0
    inverse_square = 1 / (a * a)
    for first, *middle, last in _QUANTILE_SERIES:
        term = first * s
        for coefficient in middle:
            term += coefficient
            term *= s
        total = (total + term + last) * inverse_square
    w = z * (1 + total)
    return np.copysign(np.sqrt(df * np.expm1(w * w / a)), z)


def noncentral_t_sf(t: Numbers, df: Numbers, noncentrality: Numbers) -> Array:
    """Return P(T > t) for a noncentral t, within 1e-10 for df of 1 or more, whole or not."""
    return t_power(t, df, noncentrality, two_sided=False)


def t_power(critical: Numbers, df: Numbers, noncentrality: Numbers, *, two_sided: bool) -> Array:
    """Return P(T > critical) for a noncentral t, plus P(T < -critical) if two-sided."""
    shape, (t, df, shift) = flatten(critical, df, noncentrality)
    shifts = [shift, -shift] if two_sided else [shift]
    with np.errstate(all="ignore"):
        power, rest = _tails_by_hermite(t, df, shifts, np.ones(t.size, dtype=bool))
        for rows in _row_batches(rest):
            power[rows] = sum(
                _tail_by_legendre(t[rows], df[rows], each[rows], np.inf) for each in shifts
            )
    return np.minimum(np.maximum(power, 0), 1).reshape(shape)[()]


def tost_power(critical: Array, df: Array, above_lower: Array, below_upper: Array) -> Array:
    """Return the probability that two one-sided t tests on the same data both reject (Owen's Q).

    ``critical`` is the critical value of each test. The last two arguments are the effect's
    distances from the limits, in standard errors.
    """
    shape, (t, df, first, second) = flatten(critical, df, above_lower, below_upper)
    with np.errstate(all="ignore"):
        # Past this sample SD the confidence interval is wider than the limits.
        widest = np.where(t > 0, np.maximum(first + second, 0) / (2 * t), np.inf)
        power, rest = _tails_by_hermite(t, df, [first, second], widest > _range_of_s(df)[1])
        power -= 1
        for rows in _row_batches(rest):
            tails = sum(
                _tail_by_legendre(t[rows], df[rows], d[rows], widest[rows]) for d in (first, second)
            )
            power[rows] = tails - _cdf_of_s(widest[rows], df[rows])
    power[power < 1e-14] = 0  # rounding error from subtracting nearly equal integrals
    return np.minimum(power, 1).reshape(shape)[()]


def _row_batches(chosen: Array) -> list[Array]:
    """Return the indices at which a mask is true, split into batches that fit the CPU's cache."""
    (rows,) = chosen.nonzero()
    starts = range(0, rows.size, _ELEMENTS_AT_ONCE)
    return [rows[start : start + _ELEMENTS_AT_ONCE] for start in starts]


@cache
def _hermite_rule(count: int) -> tuple[Array, Array]:
    """Return the nodes of a Gauss-Hermite rule, and its log weights without the normal factor."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes[:, None], (np.log(weights) + nodes**2 / 2)[:, None]


def _tails_by_hermite(
    t: Array, df: Array, shifts: list[Array], allowed: Array
) -> tuple[Array, Array]:
    """Return P(T > t) summed over the noncentralities ``shifts``, and a mask of what is left.

    The sum is NaN where ``allowed`` is false or no Gauss-Hermite rule is accurate. The mask marks
    those of these elements that have valid inputs, and so need another method.
    """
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
    has_nan = np.isnan(np.maximum(t, np.maximum(shifts[0], shifts[-1])))
    return total, (rules == 0) & (df > 0) & ~has_nan


def _shared_rule(steepness: Array, df: Array, allowed: Array) -> int | None:
    """Return the number of nodes of the Gauss-Hermite rule that all elements need, or None.

    None means that they need different rules, or that no rule is accurate for them.
    """
    slopes, dfs = steepness.tolist(), df.tolist()
    if not (all(allowed.tolist()) and sum(slopes) >= 0):  # a NaN fails this comparison
        return None
    for count, least, steepest in _HERMITE_RULES:
        if max(dfs) >= least and min(slopes) <= steepest:
            return count if min(dfs) >= least and max(slopes) <= steepest else None
    return None


def _hermite_tails(count: int, t: Array, df: Array, shifts: list[Array]) -> Array:
    """Return the sum of P(T > t) over the noncentralities, by a rule with ``count`` nodes."""
    s, weights = _hermite_nodes(count, np.minimum(df, 1e16))
    s *= t
    tails = ndtr(shifts[0] - s)
    for shift in shifts[1:]:
        tails += ndtr(shift - s)
    tails *= weights
    return _sum_in_order(tails) / _sum_in_order(weights)


def _sum_in_order(terms: Array) -> Array:
    """Sum over the first axis, in the same order for one column as for many.

    A scenario then has the same last digit alone as in an array.
    """
    return terms.sum(axis=0) if terms.shape[1] > 1 else terms.cumsum(axis=0)[-1]


def _hermite_nodes(count: int, df: Array) -> tuple[Array, Array]:
    """Return the values of S, the sample SD over the true one, and their quadrature weights.

    The nodes are placed on w = S^(2/3), which is nearly normal.
    """
    nodes, log_weights = _hermite_rule(count)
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
    """Return limits that hold all but 1e-15 of S = sqrt(chi-square / df), by Wilson-Hilferty."""
    variance = 2 / (9 * df)
    centre, half_width = np.maximum(1 - variance, 0), 8 * np.sqrt(variance)
    return np.maximum(centre - half_width, 0) ** 1.5, (centre + half_width) ** 1.5


def _tail_by_legendre(t: Array, df: Array, shift: Array, top: Numbers) -> Array:
    """Return P(Z + shift > t S and S < top), a noncentral t tail, by Gauss-Legendre quadrature.

    For t below zero, ``top`` must be infinite.
    """
    flipped = t < 0
    t, shift = np.maximum(np.abs(t), 1e-300), np.where(flipped, -shift, shift)
    df = np.clip(df, 1e-300, 1e20)
    least, most = _range_of_s(df)
    most = np.minimum(most, top)
    start = np.clip((shift - _NORMAL_LIMIT) / t, least, most)
    end = np.clip((shift + _NORMAL_LIMIT) / t, start, most)
    chance = _cdf_of_s(start, df) + _integrate(lambda s: ndtr(shift - t * s), start, end, df)
    # Below 1 df, much of S is too close to zero for floating point. Phi is constant there.
    missed = np.where(df < 1, _cdf_of_s(end, df) - _cdf_of_s(start, df), 0)
    if np.any(df < 1):
        missed -= np.where(df < 1, _integrate(np.ones_like, start, end, df), 0)
    chance += missed * ndtr(shift - t * start)
    return np.where(flipped, 1 - chance, chance)


def _cdf_of_s(s: Array, df: Array) -> Array:
    """Return the probability that S = sqrt(chi-square / df) is below ``s``."""
    chance = gammainc(df / 2, df / 2 * s * s)
    large = df > 1e4  # SciPy's incomplete gamma function loses digits in the tails there
    if large.any():
        least, most = _range_of_s(df[large])
        chance[large] = _integrate(np.ones_like, least, np.clip(s[large], least, most), df[large])
    return chance


@cache
def _legendre_rule() -> tuple[Array, Array]:
    """Return the nodes and weights of a Gauss-Legendre rule on (0, 1).

    It has extra nodes near 0, where a fractional df makes the density singular.
    """
    near, near_weights = np.polynomial.legendre.leggauss(20)
    far, far_weights = np.polynomial.legendre.leggauss(44)
    near, far, split = (near + 1) / 2, (far + 1) / 2, 0.1
    nodes = np.concatenate([split * near**5, split + (1 - split) * far])
    weights = np.concatenate([split * 5 * near**4 * near_weights, (1 - split) * far_weights]) / 2
    return nodes[:, None], weights[:, None]


def _integrate(function: Callable[[Array], Array], start: Array, end: Array, df: Array) -> Array:
    """Integrate ``function`` times the density of S = sqrt(chi-square / df) from start to end."""
    nodes, weights = _legendre_rule()
    s = np.maximum(start + (end - start) * nodes, 1e-300)
    half = df / 2
    # The constant is half log(half) - half - lgamma(half). For large df these terms nearly cancel,
    # so Stirling's series is used.
    stirling = 0.5 * np.log(half / (2 * np.pi)) - (1 / 12 - 1 / (360 * half**2)) / half
    constant = np.where(half > 200, stirling, half * np.log(half) - half - gammaln(half))
    log_density = constant + (df - 1) * np.log(s) - half * (s - 1) * (s + 1)
    total = _sum_in_order(function(s) * np.exp(log_density) * weights)
    return np.where(end > start, 2 * (end - start) * total, 0)
