"""Two proportions compared as a difference, a ratio or an odds ratio, and under a margin."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from designkit import Array, Numbers

Pair = tuple[Array, Array]


def _odds(p: Array) -> Array:
    return p / (1 - p)


def _apply_odds_ratio(p: Array, ratio: Array) -> Array:
    """Return the proportion whose odds are ``ratio`` times those of p."""
    return ratio * p / (1 - p + ratio * p)


def _null_fit_of_difference(p1: Array, p2: Array, ratio: Array, null: Array) -> Pair:
    """Return the maximum likelihood proportions that differ by ``null``.

    This is the root of Farrington and Manning's (1990) cubic. ``ratio`` is n1 / n2.
    """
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


def _null_fit_of_risk_ratio(p1: Array, p2: Array, ratio: Array, null: Array) -> Pair:
    """Return the maximum likelihood proportions whose risk ratio is ``null``.

    This is the lesser root of Farrington and Manning's (1990) quadratic. ``ratio`` is n1 / n2.
    """
    theta = 1 / ratio
    b, c = null * (1 + theta * p2) + theta + p1, null * (p1 + theta * p2)
    first = 2 * c / (b + np.sqrt(np.maximum(b * b - 4 * (1 + theta) * c, 0)))
    return first, first / null


def _null_fit_of_odds_ratio(p1: Array, p2: Array, ratio: Array, null: Array) -> Pair:
    """Return the maximum likelihood proportions whose odds ratio is ``null``.

    They expect as many successes as were observed, which gives a quadratic. ``ratio`` is n1 / n2.
    """
    total = ratio * p1 + p2
    b = ratio * null + 1 - total * (null - 1)
    second = 2 * total / (b + np.sqrt(b * b + 4 * (null - 1) * total))
    return _apply_odds_ratio(second, null), second


def binomial_se(p1: Array, p2: Array, n1: Array, n2: Array, weight2: Numbers = 1.0) -> Array:
    """Return the standard error of one sample proportion less ``weight2`` times another."""
    return np.sqrt(p1 * (1 - p1) / n1 + weight2**2 * p2 * (1 - p2) / n2)


def _woolf_se(p1: Array, p2: Array, n1: Array, n2: Array, _null: Array) -> Array:
    """Return Woolf's standard error of the log odds ratio."""
    return np.sqrt(1 / (n1 * p1 * (1 - p1)) + 1 / (n2 * p2 * (1 - p2)))


class Scale(NamedTuple):
    """The formulas for comparing two proportions on one scale."""

    key: str
    label: str
    effect: Callable[[Array, Array], Array]  # of p1 and p2
    first: Callable[[Array, Array], Array]  # p1, from p2 and the effect
    second: Callable[[Array, Array], Array]  # p2, from p1 and the effect
    contrast: Callable[[Array, Array, Array], Array]  # of p1, p2 and a null: what is tested
    standard_error: Callable[[Array, Array, Array, Array, Array], Array]  # with n1, n2 and a null
    under_null: Callable[[Array, Array, Array, Array], Pair]  # p1, p2, n1 / n2, null: the MLEs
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
        _null_fit_of_difference,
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
        _null_fit_of_risk_ratio,
        lambda p: 1 / p,
    ),
    "odds": Scale(
        "odds_ratio",
        "odds ratio",
        lambda p1, p2: _odds(p1) / _odds(p2),
        _apply_odds_ratio,
        lambda p1, effect: _apply_odds_ratio(p1, 1 / effect),
        lambda p1, p2, null: np.log(_odds(p1) / _odds(p2) / null),
        _woolf_se,
        _null_fit_of_odds_ratio,
        lambda p: 1 / (p * (1 - p)),
    ),
}
