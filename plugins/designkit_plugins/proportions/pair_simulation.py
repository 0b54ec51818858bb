"""The tests of two proportions on drawn data, written apart from their power formulas."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.drawing import group_means, linearised, quotient


class Observed(NamedTuple):
    method: str
    scale: str
    seen1: Array
    seen2: Array
    n1: Array
    n2: Array

    def z(self, null: Array) -> Array:
        return quotient(*self.contrast(null))

    def contrast(self, null: Array) -> tuple[Array, Array]:
        """What is tested against 0, and its standard error."""
        method, scale, first, second, n1, n2 = self
        if null == (scale != "difference"):  # without a margin, the scale is no matter
            scale, null = "difference", 0 * null
        if method == "arcsine":
            angles = np.arcsin(np.sqrt(first)) - np.arcsin(np.sqrt(second))
            return 2 * angles, np.sqrt(1 / n1 + 1 / n2)
        if scale == "odds":  # half a subject stands in for an empty cell
            first, second = (
                np.clip(p, 0.5 / n, 1 - 0.5 / n) for p, n in ((first, n1), (second, n2))
            )
            excess = logit(first) - logit(second) - np.log(null)
        else:
            excess = first - (null * second if scale == "ratio" else second + null)
        if method != "unpooled":
            first, second = _fitted(scale, first, second, n1, n2, null)
        if method == "corrected":
            excess = np.sign(excess) * np.maximum(np.abs(excess) - (1 / n1 + 1 / n2) / 2, 0)
        spread1, spread2 = first * (1 - first), second * (1 - second)
        if scale == "odds":
            return excess, np.sqrt(1 / (n1 * spread1) + 1 / (n2 * spread2))
        return excess, np.sqrt(spread1 / n1 + (null**2 if scale == "ratio" else 1) * spread2 / n2)


def _fitted(
    scale: str, seen1: Array, seen2: Array, n1: Array, n2: Array, null: Array
) -> tuple[Array, Array]:
    """The null's proportions, by bisecting the score: a check on the closed forms."""
    if scale == "difference" and null == 0:
        pooled = (n1 * seen1 + n2 * seen2) / (n1 + n2)
        return pooled, pooled
    least = max(0.0, -float(null)) if scale == "difference" else 0.0
    most = min(1.0, {"difference": 1 - float(null), "ratio": 1 / float(null or 1)}.get(scale, 1.0))
    low, high = np.full(seen1.shape, least), np.full(seen1.shape, most)
    for _ in range(30):
        second = (low + high) / 2
        if scale == "odds":
            first = expit(logit(second) + np.log(null))
            score = n1 * (seen1 - first) + n2 * (seen2 - second)
        else:
            first, slope = (null * second, null) if scale == "ratio" else (second + null, 1)
            score = slope * n1 * (seen1 - first) / (first * (1 - first))
            score += n2 * (seen2 - second) / (second * (1 - second))
        low, high = np.where(score > 0, second, low), np.where(score > 0, high, second)
    return first, second


def scores(
    method: str, scale: str, data: Array, first: Array, present: Array, null: Array
) -> dk.Scores:
    """Their means differ by what is compared, and that over the error is the test's own z."""
    excess, standard_error = Observed(method, scale, *group_means(data, first, present)).contrast(
        null
    )

    def link(p: Array) -> tuple[Array, Array]:
        p = np.clip(p, 1e-6, 1 - 1e-6)
        return logit(p), 1 / (p * (1 - p))

    if scale == "odds" and null != 1:
        values = linearised(data, first, present, link) - np.log(null) * first
    else:
        values = (
            data - null * first if scale == "difference" else np.where(first, data, null * data)
        )
    mean1, mean2, _, _ = group_means(values, first, present)
    stretch = np.where(np.abs(excess) > 1e-12, (mean1 - mean2) / excess, 1.0)
    return dk.Scores(
        values, standard_error * np.where((method == "corrected") & (excess == 0), np.inf, stretch)
    )


def fisher_rejects(p1: Array, p2: Array, trial: Trial, rng: Generator, runs: int) -> Array:
    from scipy.stats import hypergeom

    n1, n2 = int(trial.n1), int(trial.n2)
    drawn = np.stack([rng.binomial(n1, p1, runs), rng.binomial(n2, p2, runs)])
    (first, second), back = np.unique(drawn, axis=1, return_inverse=True)
    given_total = hypergeom(n1 + n2, first + second, n1)
    return trial.rejects(
        lambda sign, _: (
            (1 - 1e-11) * (given_total.sf(first - 1) if sign > 0 else given_total.cdf(first))
        )
    )[back]
