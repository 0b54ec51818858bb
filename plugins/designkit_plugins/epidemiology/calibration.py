"""The calibration slope of a logistic model with normal predictors: expected and simulated."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import entr, expit, logit

import designkit as dk
from designkit import Array

_NODES = np.linspace(-6, 6, 97)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_STEEPEST = 15.0  # the grid resolves no steeper a model


def entropy(p: Array) -> Array:
    """Return the entropy of a binary outcome with this probability, in nats."""
    return entr(p) + entr(1 - p)


class TrueModel(NamedTuple):
    """A logistic model whose log odds are normal, with this mean and SD."""

    mean: Array
    sd: Array

    @classmethod
    def of(cls, p: Array, r_squared: Array) -> "TrueModel":
        """Return the model that has this outcome prevalence and this Cox-Snell R-squared."""
        shape = np.broadcast(p, r_squared).shape
        p, r_squared = (np.ravel(each) for each in np.broadcast_arrays(p, r_squared))
        wanted = entropy(p) + np.log1p(-r_squared) / 2

        def excess(sd: Array, rows: Array) -> Array:
            """Return the wanted conditional entropy less that of the model with this SD."""
            return wanted[rows] - entropy(cls._with_prevalence(p[rows], sd).risks()) @ _WEIGHTS

        sd = dk.find_root(excess, np.zeros(p.size), np.full(p.size, _STEEPEST), tolerance=1e-6)
        found = cls._with_prevalence(p, np.nan_to_num(np.ravel(sd), nan=_STEEPEST))
        return cls(found.mean.reshape(shape), found.sd.reshape(shape))

    @classmethod
    def _with_prevalence(cls, p: Array, sd: Array) -> "TrueModel":
        """Return the model of this SD whose mean risk is ``p``."""
        mean = logit(p) * np.sqrt(1 + sd**2 / 3)
        for _ in range(5):  # Newton's method, on the log odds of the mean risk
            risks = cls(mean, sd).risks()
            share, slope = risks @ _WEIGHTS, (risks * (1 - risks)) @ _WEIGHTS
            mean = mean + (logit(p) - logit(share)) * share * (1 - share) / slope
        return cls(mean, sd)

    def risks(self) -> Array:
        """Return the risk at each quadrature node of the linear predictor, on a last axis."""
        return expit(self.mean[..., None] + self.sd[..., None] * _NODES)

    def expected_slope(self, parameters: Array, n: Array) -> Array:
        """Return the expected calibration slope of a model that is fitted to ``n`` subjects.

        To first order it falls with the parameters over Wald's chi-square. Riley's formula has the
        likelihood ratio's, which is greater where the model is strong.
        """
        risks = self.risks()
        weights = risks * (1 - risks) * _WEIGHTS
        level = weights.sum(axis=-1, keepdims=True)
        x = _NODES - (weights * _NODES).sum(axis=-1, keepdims=True) / level
        information = (weights * x**2).sum(axis=-1, keepdims=True)
        # The bias of maximum likelihood in the true score's own coefficient, in the same units.
        leverage = weights * (1 / level + x**2 / information)
        bias = self.sd * (leverage * (risks - 0.5) * x).sum(axis=-1)
        wald = n * self.sd**2 * information[..., 0]
        return np.exp(-np.maximum(parameters - 2 + bias, 1e-9) / wald)

    def draw_slopes(self, parameters: int, n: int, rng: Generator, runs: int) -> Array:
        """Fit a model to each of ``runs`` samples, and return each fit's true calibration slope."""
        x = rng.standard_normal((runs, n, parameters + 1))
        x[..., 0] = 1
        events = rng.random((runs, n)) < expit(self.mean + self.sd * x[..., 1])
        start = np.zeros(parameters + 1)
        start[:2] = self.mean, self.sd
        fitted = _fit_logistic(x, events, np.ones(n), start)[:, 1:]
        spread = np.linalg.norm(fitted, axis=1)
        # The true risk at each level of the fitted score, over the part that it misses.
        along = (fitted[:, 0] / spread)[:, None, None]
        true = along * _NODES[:, None] + np.sqrt(np.maximum(1 - along**2, 0)) * _NODES
        risks = expit(self.mean + self.sd * true) @ _WEIGHTS
        design = np.stack([np.ones(_NODES.size), _NODES], axis=1)
        scores = np.broadcast_to(design, (runs, *design.shape))
        return _fit_logistic(scores, risks, _WEIGHTS, np.array([self.mean, 0.0]))[:, 1] / spread


def _fit_logistic(x: Array, y: Array, weights: Array, start: Array) -> Array:
    """Fit weighted logistic regressions by Newton's method, and return (runs, coefficients)."""
    beta, transposed = np.tile(start, (len(x), 1))[..., None], x.transpose(0, 2, 1)
    for _ in range(25):
        p = expit(x @ beta)
        information = transposed @ (x * (weights[:, None] * p * (1 - p)))
        information += 1e-9 * np.eye(start.size)  # so that separated data leave it invertible
        step = np.linalg.solve(information, transposed @ (weights[:, None] * (y[..., None] - p)))
        beta += step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        if np.abs(step).max() < 1e-3:
            break
    return beta[..., 0]
