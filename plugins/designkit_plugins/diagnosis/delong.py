"""DeLong's test of one area under a ROC curve: its scores, and its rejection probability."""

import numpy as np

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.skewed import beta_upper_tail, comparison_covariance


def placement_scores(data: Array, first: Array, null: Array) -> dk.Scores:
    """Return the placement values as scores, with DeLong's standard error.

    A placement value is the share of the other group that a subject is correctly ordered against.
    """
    order = np.argsort(data, axis=1)
    is_case, n1, n2 = first[order], first.sum(), (~first).sum()
    controls_below, cases_below = np.cumsum(~is_case, axis=1), np.cumsum(is_case, axis=1)
    shares = np.empty(data.shape)
    np.put_along_axis(
        shares, order, np.where(is_case, controls_below / n2, 1 - cases_below / n1), 1
    )
    cases, controls = shares[:, first], shares[:, ~first]
    variance = cases.var(axis=1, ddof=1) / n1 + controls.var(axis=1, ddof=1) / n2
    # Where the groups do not overlap the variance is 0, and software reports p = 0.
    values = np.where(first, shares - null, cases.mean(axis=1, keepdims=True) - shares)
    return dk.Scores(values, np.sqrt(np.maximum(variance, 1e-18)))


def binormal_variance(auc: Array, trial: Trial) -> Array:
    """Return the exact variance of the observed area, for normal scores with one SD."""
    n1, n2 = trial.n1, trial.n2
    return (auc * (1 - auc) + (n1 + n2 - 2) * comparison_covariance(auc)) / (n1 * n2)


def rejection_probability(auc: Array, null: Array, trial: Trial) -> Array:
    """Return the probability that DeLong's test rejects ``null`` when ``auc`` is true.

    It allows for the skewness of the observed area, and for the variance being taken at that area.
    """
    z = trial.critical_z

    def tail(sign: int, _: Array) -> Array:
        """Return the probability of rejecting on the side of this sign."""
        true, start = (auc, null) if sign > 0 else (1 - auc, 1 - null)
        low, high = start, np.minimum(start + z / np.sqrt(np.minimum(trial.n1, trial.n2)), 1)
        for _step in range(12):  # bisection, for the area that is just significant
            cut = (low + high) / 2
            short = cut - start < z * np.sqrt(binormal_variance(cut, trial))
            low, high = np.where(short, cut, low), np.where(short, high, cut)
        return beta_upper_tail((low + high) / 2, true, binormal_variance(true, trial))

    return trial.power_from_tails(tail)
