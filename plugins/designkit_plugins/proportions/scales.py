"""Two proportions compared as a difference, a ratio or an odds ratio, and under a margin."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from designkit import Array, Numbers

Pair = tuple[Array, Array]


def _odds(p: Array) -> Array:
    return p / (1 - p)


def _times_odds(p: Array, ratio: Array) -> Array:
    return ratio * p / (1 - p + ratio * p)


def _null_of_difference(p1: Array, p2: Array, ratio: Array, null: Array) -> Pair:
    """Farrington and Manning's (1990) cubic."""
    pooled = (ratio * p1 + p2) / (ratio + 1)
    if np.all(null == 0):
        return pooled, pooled
    theta = 1 / ratio
    a = 1 + theta
    b = -(1 + theta + p1 + theta * p2 + null * (theta + 2)) / a
    c = (null**2 + null * (2 * p1 + theta + 1) + p1 + theta * p2) / a
    d = -p1 * null * (1 + null) / a
    v, u = b**3 / 27 - b * c / 6 + d / 2, np.sqrt(b**2 / 9 - c / 3)
    first = 2 * u * np.cos((np.pi + np.arccos(np.clip(v / u**3, -1, 1))) / 3) - b / 3
    first = np.clip(first, np.maximum(null, 0), np.minimum(1 + null, 1))
    first = np.where(null == 0, pooled, first)
    return first, first - null


def _null_of_ratio(p1: Array, p2: Array, ratio: Array, null: Array) -> Pair:
    """The lesser root of their quadratic."""
    theta = 1 / ratio
    b, c = null * (1 + theta * p2) + theta + p1, null * (p1 + theta * p2)
    first = 2 * c / (b + np.sqrt(np.maximum(b * b - 4 * (1 + theta) * c, 0)))
    return first, first / null


def _null_of_odds(p1: Array, p2: Array, ratio: Array, null: Array) -> Pair:
    """They expect as many successes in all as were seen: a quadratic in the control's."""
    total = ratio * p1 + p2
    b = ratio * null + 1 - total * (null - 1)
    second = 2 * total / (b + np.sqrt(b * b + 4 * (null - 1) * total))
    return _times_odds(second, null), second


def binomial_se(p1: Array, p2: Array, n1: Array, n2: Array, weight2: Numbers = 1.0) -> Array:
    return np.sqrt(p1 * (1 - p1) / n1 + weight2**2 * p2 * (1 - p2) / n2)


def _woolf_se(p1: Array, p2: Array, n1: Array, n2: Array, _null: Array) -> Array:
    return np.sqrt(1 / (n1 * p1 * (1 - p1)) + 1 / (n2 * p2 * (1 - p2)))


class Scale(NamedTuple):
    key: str
    label: str
    effect: Callable[[Array, Array], Array]  # of p1 and p2
    first: Callable[[Array, Array], Array]  # p1, from p2 and the effect
    second: Callable[[Array, Array], Array]  # p2, from p1 and the effect
    contrast: Callable[[Array, Array, Array], Array]  # of p1, p2 and a null: what is tested
    standard_error: Callable[[Array, Array, Array, Array, Array], Array]  # with n1, n2 and a null
    under_null: Callable[[Array, Array, Array, Array], Pair]  # the likeliest, at n1 / n2
    slope: Callable[[Array], Numbers]  # of the effect (its logarithm, for a ratio) in a proportion


SCALES = {
    "difference": Scale(
        "delta",
        "difference in proportions",
        lambda p1, p2: p1 - p2,
        lambda p2, effect: p2 + effect,
        lambda p1, effect: p1 - effect,
        lambda p1, p2, null: p1 - p2 - null,
        lambda p1, p2, n1, n2, _: binomial_se(p1, p2, n1, n2),
        _null_of_difference,
        lambda _: 1.0,
    ),
    "ratio": Scale(
        "risk_ratio",
        "risk ratio",
        lambda p1, p2: p1 / p2,
        lambda p2, effect: p2 * effect,
        lambda p1, effect: p1 / effect,
        lambda p1, p2, null: p1 - null * p2,
        binomial_se,
        _null_of_ratio,
        lambda p: 1 / p,
    ),
    "odds": Scale(
        "odds_ratio",
        "odds ratio",
        lambda p1, p2: _odds(p1) / _odds(p2),
        _times_odds,
        lambda p1, effect: _times_odds(p1, 1 / effect),
        lambda p1, p2, null: np.log(_odds(p1) / _odds(p2) / null),
        _woolf_se,
        _null_of_odds,
        lambda p: 1 / (p * (1 - p)),
    ),
}
