"""The tests of two proportions on simulated data, written apart from their power formulas."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.drawing import (
    TIE_FACTOR,
    exact_error,
    group_means,
    linearised,
    logit_link,
    quotient,
)


class Observed(NamedTuple):
    """The observed proportions and sizes of two simulated groups, with the test to apply."""

    method: str
    scale: str
    observed1: Array
    observed2: Array
    n1: Array
    n2: Array

    def z(self, null: Array) -> Array:
        """Return the z statistic against this null value."""
        return quotient(*self.contrast(null))

    def contrast(self, null: Array) -> tuple[Array, Array]:
        """Return the contrast that is tested against 0, and its standard error."""
        method, scale, first, second, n1, n2 = self
        no_effect = 0 if scale == "difference" else 1
        if null == no_effect:  # without a margin, the test is the same on every scale
            scale, null = "difference", 0 * null
        if method == "arcsine":
            angles = np.arcsin(np.sqrt(first)) - np.arcsin(np.sqrt(second))
            return 2 * angles, np.sqrt(1 / n1 + 1 / n2)
        if scale == "odds":  # half a subject stands in for an empty cell
            first = np.clip(first, 0.5 / n1, 1 - 0.5 / n1)
            second = np.clip(second, 0.5 / n2, 1 - 0.5 / n2)
            excess = logit(first) - logit(second) - np.log(null)
        else:
            excess = first - (null * second if scale == "ratio" else second + null)
        if method != "unpooled":
            first, second = _fitted_under_null(scale, first, second, n1, n2, null)
        if method == "corrected":
            excess = np.sign(excess) * np.maximum(np.abs(excess) - (1 / n1 + 1 / n2) / 2, 0)
        variance1, variance2 = first * (1 - first), second * (1 - second)
        if scale == "odds":
            return excess, np.sqrt(1 / (n1 * variance1) + 1 / (n2 * variance2))
        weight2 = null**2 if scale == "ratio" else 1
        return excess, np.sqrt(variance1 / n1 + weight2 * variance2 / n2)


def _fitted_under_null(
    scale: str, observed1: Array, observed2: Array, n1: Array, n2: Array, null: Array
) -> tuple[Array, Array]:
    """Return both maximum likelihood proportions under the null, by bisection of the score.

    The power formulas use closed forms, so this checks them independently.
    """
    if scale == "difference" and null == 0:
        pooled = (n1 * observed1 + n2 * observed2) / (n1 + n2)
        return pooled, pooled
    least, most = 0.0, 1.0  # for the control's proportion
    if scale == "difference":
        least, most = max(0.0, -float(null)), min(1.0, 1 - float(null))
    elif scale == "ratio":
        most = min(1.0, 1 / float(null or 1))
    low, high = np.full(observed1.shape, least), np.full(observed1.shape, most)
    for _ in range(30):
        second = (low + high) / 2
        if scale == "odds":
            first = expit(logit(second) + np.log(null))
            score = n1 * (observed1 - first) + n2 * (observed2 - second)
        else:
            first, slope = (null * second, null) if scale == "ratio" else (second + null, 1)
            score = slope * n1 * (observed1 - first) / (first * (1 - first))
            score += n2 * (observed2 - second) / (second * (1 - second))
        low, high = np.where(score > 0, second, low), np.where(score > 0, high, second)
    return first, second


def scores(
    method: str, scale: str, data: Array, first: Array, present: Array, null: Array
) -> dk.Scores:
    """Return subjects' scores and a standard error that reproduce the z of two proportions.

    ``method`` and ``scale`` are the keys of `two-proportions`. ``first`` marks group 1, and only
    subjects who are ``present`` count.
    """
    observed = Observed(method, scale, *group_means(data, first, present))
    excess, standard_error = observed.contrast(null)
    if scale == "odds" and null != 1:
        values = linearised(data, first, present, logit_link) - np.log(null) * first
    elif scale == "difference":
        values = data - null * first
    else:
        values = np.where(first, data, null * data)
    mean1, mean2, _, _ = group_means(values, first, present)
    rescaling = np.where(np.abs(excess) > 1e-12, (mean1 - mean2) / excess, 1.0)
    rescaling = np.where((method == "corrected") & (excess == 0), np.inf, rescaling)
    return dk.Scores(values, standard_error * rescaling)


def _fisher_tails(counts: Array, n1: int, n2: int) -> dict[int, Array]:
    """Return Fisher's one-sided p-values by their side, for successes given as (groups, runs)."""
    from scipy.stats import hypergeom

    (first, second), table_of_run = np.unique(counts, axis=1, return_inverse=True)
    given_total = hypergeom(n1 + n2, first + second, n1)
    return {1: given_total.sf(first - 1)[table_of_run], -1: given_total.cdf(first)[table_of_run]}


def fisher_rejects(p1: Array, p2: Array, trial: Trial, rng: Generator, runs: int) -> Array:
    """Return whether Fisher's exact test rejects in each of ``runs`` simulated trials."""
    n1, n2 = int(trial.n1), int(trial.n2)
    tails = _fisher_tails(
        np.stack([rng.binomial(n1, p1, runs), rng.binomial(n2, p2, runs)]), n1, n2
    )
    return trial.rejects(lambda sign, _: TIE_FACTOR * tails[sign])


def fisher_scores(data: Array, first: Array, present: Array) -> dk.Scores:
    """Return the outcomes as scores, with the standard error at which z has Fisher's p-value."""
    mean1, mean2, n1, n2 = group_means(data, first, present)
    tails = _fisher_tails(np.round([mean1 * n1, mean2 * n2]).astype(int), n1[0], n2[0])
    return dk.Scores(data, exact_error(mean1 - mean2, np.where(mean1 > mean2, tails[1], tails[-1])))
