"""Conditional power where the final test is a t test, and so estimates its SD again."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.drawing import z_of_t
from designkit_plugins.common.protocols import OwnStatistic, ask
from designkit_plugins.interim.conditional.forecast import Forecaster, FutureZ

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def _mean(values: Array) -> Array:
    """Return the Gauss-Hermite average over the first axis, which holds the nodes."""
    return np.tensordot(_WEIGHTS, values, 1)


class _FinalT(NamedTuple):
    """The final t as a function of the future data's z. Squares are in units of the observed SD."""

    past: Array  # the t so far
    part: Array  # its share of the information
    squares: Array  # within the stages, at each node of their distribution
    df: Array

    def z(self, new: Array) -> Array:
        """Return the z with the same p-value as the final t, given the future data's z."""
        between = new * np.sqrt(self.part) - self.past * np.sqrt(1 - self.part)
        estimate = self.past * np.sqrt(self.part) + new * np.sqrt(1 - self.part)
        t = estimate / np.sqrt((self.squares + between**2) / self.df)
        return np.clip(z_of_t(t, self.df), -40, 40)

    def moments(self, shift: Numbers, spread: Numbers) -> tuple[Array, Array]:
        """Return the mean and SD of the final t's equivalent z, given those of the future z."""
        z = self.z(shift + spread * _NODES.reshape(-1, *[1] * self.squares.ndim))
        mean = _mean(_mean(z))
        return mean, np.sqrt(_mean(_mean((z - mean) ** 2)))

    def needed(self, critical: Array, side: Array) -> Array:
        """Return the future z, toward ``side``, at which the final t equals ``critical``."""
        past, part, level = side * self.past, self.part, critical**2 / self.df
        a, b = 1 - part - level * part, past * np.sqrt(part * (1 - part)) * (1 + level)
        c = past**2 * part - level * (self.squares + past**2 * (1 - part))
        return np.where(a > 0.01, (np.sqrt(b * b - a * c) - b) / a, np.nan)


def conditional_power_of_t(test: Forecaster, trial: Trial) -> Array:
    """Return conditional power when the final test is a t test that estimates its SD again.

    The final t is replaced by a normal z with the same probability of passing the critical value.
    """
    look, now = test.look(trial), test.now(trial)
    before, df = (ask(test.observed, OwnStatistic.error_df, each) for each in (now, trial))
    assert before is not None and df is not None, "it is a t test"
    start = look._replace(z=z_of_t(look.z, before))
    shift, spread, _ = test.forecast(test.assume, look, trial)(trial)
    past, part, new_df = look.z, look.seen / look.final, np.maximum(df - before - 1, 0.5)
    if test.is_weighted:  # the new data have a t test of their own
        df = new_df = np.maximum(df - now.units, 1)
        before, past, part = 0 * before, 0 * past, 0 * part
    # Wilson and Hilferty's (1931) cube gives the new squares from a normal score.
    score, scale = _NODES.reshape(-1, *[1] * np.ndim(shift + df + past)), 2 / (9 * new_df)
    cube = np.maximum(1 - scale + score * np.sqrt(scale), 0.1) ** 3
    final = _FinalT(past, part, before + new_df * cube, df)
    mean, sd = final.moments(shift, spread)
    noise = np.minimum(final.moments(shift, 1.0)[1], sd) if test.assume == "predictive" else sd
    if test.is_weighted:
        return test.power_from(lambda _: FutureZ(mean, sd, noise), start, trial)
    side = np.where(mean < 0, -1, 1) if trial.two_sided else trial.side
    needed = final.needed(dk.t_critical(trial.tail_alpha, df), side)
    probit = ndtri(_mean(ndtr((side * shift - needed) / spread)))
    mean = np.where(np.abs(probit) < 4, side * (trial.critical_z + sd * probit), mean)
    return test.power_from(lambda _: FutureZ.of_final(start, mean, sd, noise), start, trial)
