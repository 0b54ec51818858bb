"""Several comparisons of normal estimates: the level for each, and the chance of any or all."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

import designkit as dk
from designkit import Array

# A trapezoid rule over a standard normal: what the comparisons have in common.
_COMMON = np.linspace(-8.5, 8.5, 681)[:, None]
_WEIGHTS = np.exp(-(_COMMON**2) / 2) / np.exp(-(_COMMON**2) / 2).sum()


def rejections(
    count: Array, correlation: Array, critical: Array, drift: Array, *, two_sided: bool
) -> tuple[Array, Array]:
    """The chance that any, and that all, of some equally correlated z reach the critical value."""
    mean, sd = drift + np.sqrt(correlation) * _COMMON, np.sqrt(1 - correlation)
    each = np.minimum(ndtr((mean - critical) / sd) + two_sided * ndtr((-mean - critical) / sd), 1)
    at_least_one = -np.expm1(count * np.log1p(-each))
    return (_WEIGHTS * at_least_one).sum(axis=0), (_WEIGHTS * each**count).sum(axis=0)


def _range_exceeds(arms: Array, critical: Array) -> Array:
    """That some pair's z does: the least of the arms lies at each point in turn."""
    above, far = ndtr(-_COMMON), ndtr(-_COMMON - critical * np.sqrt(2))
    some_far = -(above ** (arms - 1)) * np.expm1((arms - 1) * np.log1p(-far / above))
    return arms * (_WEIGHTS * some_far).sum(axis=0)


def level_of_each(
    method: str, alpha: Array, arms: Array, correlation: Array, *, two_sided: bool
) -> Array:
    """By Dunnett's or Tukey's method."""
    every = np.stack(np.broadcast_arrays(alpha, arms, correlation), axis=-1)
    distinct, back = np.unique(every.reshape(-1, 3), axis=0, return_inverse=True)
    blocks = (distinct[start : start + 256].tobytes() for start in range(0, len(distinct), 256))
    levels = np.concatenate([_levels(method, block, two_sided) for block in blocks])
    return levels[back].reshape(every.shape[:-1])[()]


@lru_cache(maxsize=1024)  # a search asks for the same ones at each step
def _levels(method: str, rows: bytes, two_sided: bool) -> Array:
    alpha, arms, correlation = np.frombuffer(rows).reshape(-1, 3).T
    sides = 2 if two_sided else 1

    def gap(critical: Array, some: Array) -> Array:
        if method == "tukey":
            return np.log(_range_exceeds(arms[some], critical) / alpha[some])
        found = rejections(
            arms[some] - 1, correlation[some], critical, 0 * critical, two_sided=two_sided
        )
        return np.log(found[0] / alpha[some])

    least, most = -ndtri(alpha / sides) - 1e-3, -ndtri(alpha / sides / arms**2)
    return sides * ndtr(
        -dk.find_root(gap, np.maximum(least, 0) if two_sided else least, most, tolerance=1e-12)
    )
