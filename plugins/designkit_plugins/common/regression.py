"""Logistic, count and Cox regressions, fitted to many simulated runs at once.

In each, ``x`` is (runs, coefficients, subjects), and the result is each run's first coefficient
and its standard error. It does not depend on ``start``, but the number of steps does.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.special import expit

from designkit import Array

# From the coefficients and the data of some runs: their score and their information matrix.
_Derivatives: TypeAlias = Callable[..., tuple[Array, Array]]
_LARGEST_EXPONENT = 50  # reached only where the estimate is infinite


def fit_logistic(x: Array, y: Array, start: Array) -> tuple[Array, Array]:
    """Fit a logistic regression to each run; return the first coefficient and its SE."""

    def derivatives(beta: Array, x: Array, y: Array) -> tuple[Array, Array]:
        p = expit(beta[:, None] @ x)
        return x @ (y - p[:, 0])[..., None], (x * (p * (1 - p))) @ x.transpose(0, 2, 1)

    beta, errors = _newton(derivatives, start, x, y)
    return beta[:, 0], errors[:, 0]


def fit_counts(x: Array, y: Array, start: Array, *, dispersed: bool = False) -> tuple[Array, Array]:
    """Fit a Poisson regression to each run; return the first coefficient and its SE.

    If ``dispersed``, the regression is negative binomial. Its dispersion is estimated by moments,
    from the residuals of the Poisson fit.
    """

    def derivatives(beta: Array, x: Array, y: Array, k: Array) -> tuple[Array, Array]:
        mean = _exp(beta, x)
        score = x @ ((y - mean) / (1 + k * mean))[..., None]
        return score, (x * (mean / (1 + k * mean))[:, None]) @ x.transpose(0, 2, 1)

    beta, errors = _newton(derivatives, start, x, y, np.zeros((len(x), 1)))
    if dispersed:
        mean, (_, coefficients, n) = _exp(beta, x), x.shape
        excess = (y - mean) ** 2 * n / max(n - coefficients, 1) - mean
        k = np.maximum(excess.sum(axis=1) / (mean**2).sum(axis=1), 0)
        beta, errors = _newton(derivatives, start, x, y, k[:, None])
    return beta[:, 0], errors[:, 0]


def fit_cox(x: Array, time: Array, died: Array, start: Array) -> tuple[Array, Array]:
    """Fit a Cox regression without ties to each run; return the first coefficient and its SE."""

    def derivatives(beta: Array, x: Array, died: Array) -> tuple[Array, Array]:
        risk = _exp(beta, x)
        at_risk = risk.cumsum(axis=1)
        expected = risk * (died / at_risk)[:, ::-1].cumsum(axis=1)[:, ::-1]
        means = (x * risk[:, None]).cumsum(axis=2) * (died / at_risk)[:, None]
        squares = (x * expected[:, None]) @ x.transpose(0, 2, 1)
        return x @ (died - expected)[..., None], squares - means @ means.transpose(0, 2, 1)

    order = np.lexsort((died, -time))  # so that each risk set is the subjects up to its event
    x, died = np.take_along_axis(x, order[:, None], 2), np.take_along_axis(died, order, 1)
    beta, errors = _newton(derivatives, start, x, died)
    return beta[:, 0], errors[:, 0]


def _exp(beta: Array, x: Array) -> Array:
    """Return the exponential of the linear predictor, as (runs, subjects)."""
    return np.exp(np.clip((beta[:, None] @ x)[:, 0], -_LARGEST_EXPONENT, _LARGEST_EXPONENT))


def _newton(derivatives: _Derivatives, start: Array, *data: Array) -> tuple[Array, Array]:
    """Fit each run by Newton's method, and return all coefficients and their standard errors."""
    runs = len(data[0])
    beta, errors = np.tile(start, (runs, 1)), np.empty((runs, start.size))
    active = np.arange(runs)
    for _ in range(25):
        score, information = derivatives(beta[active], *data)
        ridge = 1e-9 + 1e-14 * np.abs(information).max(axis=(1, 2), keepdims=True)
        covariance = np.linalg.inv(information + ridge * np.eye(start.size))
        step = (covariance @ score)[..., 0]
        beta[active] += np.clip(step, -3, 3)
        errors[active] = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2)))
        moving = np.abs(step).max(axis=1) > 1e-3
        if not moving.all():
            active, data = active[moving], tuple(each[moving] for each in data)
        if not active.size:
            break
    return beta, errors
