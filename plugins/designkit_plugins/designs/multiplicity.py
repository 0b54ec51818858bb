"""Several comparisons of normal estimates: the level for each, and the chance of any or all."""

from functools import lru_cache

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

import designkit as dk
from designkit import Array, Numbers

# A trapezoid rule over a standard normal: what the comparisons have in common.
_COMMON = np.linspace(-8.5, 8.5, 681)[:, None]
_WEIGHTS = np.exp(-(_COMMON**2) / 2) / np.exp(-(_COMMON**2) / 2).sum()
_CRITICALS, _SCORES = np.linspace(0, 7, 701), np.linspace(-7, 7, 57)
_SCORE_WEIGHTS = np.exp(-(_SCORES**2) / 2)


def rejections(
    count: Array, correlation: Array, critical: Array, drift: Array, *, two_sided: bool
) -> tuple[Array, Array]:
    """The chance that any, and that all, of some equally correlated z reach the critical value."""
    mean, sd = drift + np.sqrt(correlation) * _COMMON, np.sqrt(1 - correlation)
    each = np.minimum(ndtr((mean - critical) / sd) + two_sided * ndtr((-mean - critical) / sd), 1)
    at_least_one = -np.expm1(count * np.log1p(-each))
    return (_WEIGHTS * at_least_one).sum(axis=0), (_WEIGHTS * each**count).sum(axis=0)


def at_opposite_limits(count: Array, correlation: Array, critical: Array) -> Array:
    """The chance of any false claim of equivalence, with half of the treatments at each limit."""
    mean, sd = np.sqrt(correlation) * _COMMON, np.sqrt(1 - correlation)
    above, below = ndtr((critical - mean) / sd), ndtr((critical + mean) / sd)
    return 1 - (_WEIGHTS * above ** (count // 2) * below ** (count - count // 2)).sum(axis=0)


def _range_exceeds(arms: Array, critical: Array) -> Array:
    """That some pair's z does: the least of the arms lies at each point in turn."""
    above, far = ndtr(-_COMMON), ndtr(-_COMMON - critical * np.sqrt(2))
    some_far = -(above ** (arms - 1)) * np.expm1((arms - 1) * np.log1p(-far / above))
    return arms * (_WEIGHTS * some_far).sum(axis=0)


def level_of_each(
    method: str, alpha: Array, arms: Array, correlation: Array, df: Numbers, *, two_sided: bool
) -> Array:
    """By Dunnett's or Tukey's method, for a shared variance on ``df``, which may be infinite."""
    every = np.stack(np.broadcast_arrays(alpha, arms, correlation, np.maximum(df, 1)), axis=-1)
    distinct, back = np.unique(every.reshape(-1, 4), axis=0, return_inverse=True)
    blocks = (distinct[start : start + 256].tobytes() for start in range(0, len(distinct), 256))
    levels = np.concatenate([_levels(method, block, two_sided) for block in blocks])
    return levels[back].reshape(every.shape[:-1])[()]


def _normal_level(
    method: str, arms: Array, correlation: Array, critical: Array, two_sided: bool
) -> Array:
    if method == "tukey":
        return _range_exceeds(arms, critical)
    return rejections(arms - 1, correlation, critical, 0 * critical, two_sided=two_sided)[0]


@lru_cache(maxsize=256)
def _normal_levels(method: str, arms: float, correlation: float, two_sided: bool) -> Array:
    """At each of `_CRITICALS`, over the level of one test, which leaves a slow function."""
    levels = _normal_level(method, np.array(arms), np.array(correlation), _CRITICALS, two_sided)
    return levels / ndtr(-_CRITICALS)


@lru_cache(maxsize=1024)  # a search asks for the same ones at each step
def _levels(method: str, rows: bytes, two_sided: bool) -> Array:
    alpha, arms, correlation, df = np.frombuffer(rows).reshape(-1, 4).T
    sides, is_normal = 2 if two_sided else 1, bool(np.isinf(df).all())
    # The sample SD over the true one, at normal scores.
    spreads = None if is_normal else np.sqrt(chdtri(df[:, None], ndtr(_SCORES)) / df[:, None])

    def gap(critical: Array, some: Array) -> Array:
        if spreads is None:
            level = _normal_level(method, arms[some], correlation[some], critical, two_sided)
            return np.log(level / alpha[some])
        cuts = dk.t_critical(ndtr(-critical), df[some])[:, None] * spreads[some]
        single = _SCORE_WEIGHTS * ndtr(-cuts)
        times = [
            np.interp(
                at,
                _CRITICALS,
                _normal_levels(method, arms[row], round(correlation[row], 6), two_sided),
            )
            if np.isfinite(arms[row] + correlation[row])
            else at * np.nan
            for at, row in zip(cuts, some, strict=True)
        ]
        return np.log(
            ndtr(-critical) * (single * times).sum(axis=1) / single.sum(axis=1) / alpha[some]
        )

    least, most = -ndtri(alpha / sides) - 1e-3, -ndtri(alpha / sides / arms**2)
    least = np.maximum(least, 0) if two_sided else least
    return sides * ndtr(-dk.find_root(gap, least, most, tolerance=1e-12))
