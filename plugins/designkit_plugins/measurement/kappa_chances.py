"""What the test and the interval of kappa really do, by summing over the raters' tables."""

from collections.abc import Callable

import numpy as np
from scipy.special import betainc, gammaln, xlog1py, xlogy

from designkit import Array, Numbers, Trial

_STEPS = np.arange(-12, 13)


def unit_variance(kappa: Numbers, p: Array) -> Array:
    """n times the variance of kappa (Bloch and Kraemer 1989)."""
    inner = (1 - kappa) * (1 - 2 * kappa) + kappa * (2 - kappa) / (2 * p * (1 - p))
    return np.maximum((1 - kappa) * inner, 1e-300)


def _binomial_nodes(n: Array, chance: Array) -> tuple[Array, Array]:
    """Every likely count where those are few, and else evenly spaced ones; with their weights."""
    step = np.maximum(np.ceil(np.sqrt(n * chance * (1 - chance)) / 3), 1)
    wanted = np.round(n * chance) + step * _STEPS
    counts = np.clip(wanted, 0, n)
    logs = xlogy(counts, chance) + xlog1py(n - counts, -chance)
    logs = logs - gammaln(counts + 1) - gammaln(n - counts + 1)
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True)) * (wanted == counts)
    return counts, weights / weights.sum(axis=-1, keepdims=True)


def _seen(agreed: Array, split: Array, n: Array) -> tuple[Array, Array]:
    """Kappa and the share of positive calls. The raters' counts differ by the root of ``split``."""
    p = np.clip((agreed + split / 2) / n, 1e-9, 1 - 1e-9)
    kappa = 1 - split / (2 * n * p * (1 - p) + split / (2 * n))
    return np.where(agreed + split > 0, kappa, 0.0), p


def rejection_chance(kappa: Array, null: Array, p: Array, trial: Trial, *, wald: bool) -> Array:
    """The variance is taken at the null value or, for a Wald interval, at the observed one."""
    kappa, null, p, n, z = (
        each[..., None]
        for each in np.broadcast_arrays(
            kappa, null, np.minimum(p, 1 - p), np.round(trial.n), trial.critical_z
        )
    )
    split_chance = 2 * p * (1 - p) * (1 - kappa)
    rare_chance = np.maximum(p - split_chance / 2, 1e-300)
    agreed, weights = _binomial_nodes(n, rare_chance)
    rest, chance = n - agreed, split_chance / (1 - rare_chance)
    reach = 6 * np.sqrt(rest * chance) + 3
    ends = np.maximum(np.floor(rest * chance - reach), 0), np.minimum(rest * chance + reach, rest)

    def tail(sign: int, _: Array) -> Array:
        def is_high(split: Array) -> Array:
            seen, share = _seen(agreed, split, n)
            se = np.sqrt(unit_variance(seen if wald else null, share) / n)
            return seen - null > sign * z * se

        count = _first_false(is_high, ends[0], np.floor(ends[1]) + 1)
        fewer = betainc(np.maximum(rest - count + 1, 1e-300), np.maximum(count, 1e-300), 1 - chance)
        high = (weights * fewer).sum(axis=-1)
        return high if sign > 0 else 1 - high

    return trial.power_from_tails(tail)


def _first_false(holds: Callable[[Array], Array], low: Array, high: Array) -> Array:
    while np.any(low < high):
        middle = np.floor((low + high) / 2)
        onward = holds(middle) & (low < high)
        low, high = np.where(onward, middle + 1, low), np.where(onward, high, middle)
    return low
