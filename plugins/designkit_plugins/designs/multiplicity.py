"""Multiple comparisons of normal estimates: Dunnett's and Tukey's levels, and joint power."""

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


def rejection_probabilities(
    count: Array, correlation: Array, critical: Array, drift: Numbers, *, two_sided: bool
) -> tuple[Array, Array]:
    """Return the probabilities that any, and that all, of ``count`` correlated z tests reject."""
    mean, sd = drift + np.sqrt(correlation) * _COMMON, np.sqrt(1 - correlation)
    each = np.minimum(ndtr((mean - critical) / sd) + two_sided * ndtr((-mean - critical) / sd), 1)
    at_least_one = -np.expm1(count * np.log1p(-each))
    return (_WEIGHTS * at_least_one).sum(axis=0), (_WEIGHTS * each**count).sum(axis=0)


def level_at_opposite_limits(count: Array, correlation: Array, critical: Array) -> Array:
    """Return the familywise level of ``count`` equivalence tests, in its worst case.

    That has half of the treatments at the lower limit, and half at the upper.
    """
    mean, sd = np.sqrt(correlation) * _COMMON, np.sqrt(1 - correlation)
    above, below = ndtr((critical - mean) / sd), ndtr((critical + mean) / sd)
    return 1 - (_WEIGHTS * above ** (count // 2) * below ** (count - count // 2)).sum(axis=0)


def per_comparison_level(
    method: str, alpha: Array, arms: Array, correlation: Array, df: Numbers, *, two_sided: bool
) -> Array:
    """Return the level of each comparison that gives a familywise level of alpha.

    The method is Dunnett's or Tukey's, for a pooled variance on ``df``, which may be infinite.
    """
    every = np.stack(np.broadcast_arrays(alpha, arms, correlation, np.maximum(df, 1)), axis=-1)
    distinct, inverse = np.unique(every.reshape(-1, 4), axis=0, return_inverse=True)
    blocks = (distinct[start : start + 256].tobytes() for start in range(0, len(distinct), 256))
    levels = np.concatenate([_solve_levels(method, block, two_sided) for block in blocks])
    return levels[inverse].reshape(every.shape[:-1])[()]


def _familywise_level(
    method: str, arms: Array, correlation: Array, critical: Array, two_sided: bool
) -> Array:
    """Return the probability of any false rejection at this critical z, with a known variance."""
    if method == "tukey":  # an integral over the value of the lowest of the equal arms
        above, far = ndtr(-_COMMON), ndtr(-_COMMON - critical * np.sqrt(2))
        some_far = -(above ** (arms - 1)) * np.expm1((arms - 1) * np.log1p(-far / above))
        return arms * (_WEIGHTS * some_far).sum(axis=0)
    return rejection_probabilities(arms - 1, correlation, critical, 0.0, two_sided=two_sided)[0]


@lru_cache(maxsize=256)
def _familywise_ratios(method: str, arms: float, correlation: float, two_sided: bool) -> Array:
    """Return the familywise level over one tail's level, at each of `_CRITICALS`.

    That ratio changes slowly, so it can be interpolated.
    """
    levels = _familywise_level(method, np.array(arms), np.array(correlation), _CRITICALS, two_sided)
    return levels / ndtr(-_CRITICALS)


@lru_cache(maxsize=1024)  # a search asks for the same ones at each step
def _solve_levels(method: str, table: bytes, two_sided: bool) -> Array:
    """Return each row's per-comparison level, by a search for its critical value.

    ``table`` holds alpha, the arms, the correlation and the df as bytes, which the cache can hash.
    """
    alpha, arms, correlation, df = np.frombuffer(table).reshape(-1, 4).T
    sides, is_normal = 2 if two_sided else 1, bool(np.isinf(df).all())
    # The sample SD over the true one, at normal scores.
    sd_ratios = None if is_normal else np.sqrt(chdtri(df[:, None], ndtr(_SCORES)) / df[:, None])

    def gap(critical: Array, rows: Array) -> Array:
        """Return the log of the familywise level over alpha, at these critical z values."""
        if sd_ratios is None:
            level = _familywise_level(method, arms[rows], correlation[rows], critical, two_sided)
            return np.log(level / alpha[rows])
        cuts = dk.t_critical(ndtr(-critical), df[rows])[:, None] * sd_ratios[rows]
        single, ratios = _SCORE_WEIGHTS * ndtr(-cuts), np.full(cuts.shape, np.nan)
        for index, row in enumerate(rows):
            if np.isfinite(arms[row] + correlation[row]):
                known = _familywise_ratios(method, arms[row], round(correlation[row], 6), two_sided)
                ratios[index] = np.interp(cuts[index], _CRITICALS, known)
        level = ndtr(-critical) * (single * ratios).sum(axis=1) / single.sum(axis=1)
        return np.log(level / alpha[rows])

    least, most = -ndtri(alpha / sides) - 1e-3, -ndtri(alpha / sides / arms**2)
    least = np.maximum(least, 0) if two_sided else least
    return sides * ndtr(-dk.find_root(gap, least, most, tolerance=1e-12))
