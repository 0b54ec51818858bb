"""The final statistic of proportions or rates, linearised in the future data (the delta method).

A share is a group's proportion or rate, or the proportion in one cell of a table.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from designkit import Array, Trial
from designkit_plugins.common.shares import Counted
from designkit_plugins.interim.shared.effects import effect_of


def sizes_per_share(trial: Trial, count: int) -> list[Array]:
    """Return the sample size behind each of ``count`` shares: two groups, or one group's cells."""
    return [trial.n1, trial.n2] if np.any(trial.n2 > 0) else [trial.n] * count


def future_sample(now: Trial, final: Trial) -> Trial:
    """Return the trial made of the subjects who are added between ``now`` and ``final``."""
    return final.but(n1=final.n1 - now.n1, n2=final.n2 - now.n2)


def future_count_variance(assumed: Counted, now: Trial, final: Trial) -> Array:
    """Return the total variance of the future counts, under the assumed shares."""
    covariance = assumed.share_covariance()
    sizes = sizes_per_share(future_sample(now, final), len(covariance))
    return np.sum(np.broadcast_arrays(*(n * covariance[i][i] for i, n in enumerate(sizes))), axis=0)


def _slopes(
    function: Callable[[Sequence[Array]], Array], shares: Sequence[Array], precision: float
) -> list[Array]:
    """Return the function's slope in each share; 0 in a share that is at 0 or 1."""
    slopes = []
    for index, share in enumerate(shares):
        room = np.where(share < 1, np.minimum(share, 1 - share), share)
        step = np.minimum(np.maximum(precision * room, 1e-9), room / 2)
        up, down = ([*shares[:index], share + x, *shares[index + 1 :]] for x in (step, -step))
        slopes.append(np.where(step > 0, (function(up) - function(down)) / (2 * step), 0))
    return slopes


def _variance(slopes: list[Array], counts: Counted, sizes: list[Array]) -> Array:
    """Return the variance of a function of the shares, were they estimated from these sizes."""
    covariance = counts.share_covariance()
    terms = (
        np.where(
            (sizes[i] > 0) & (covariance[i][j] != 0),
            slopes[i] * slopes[j] * covariance[i][j] / sizes[i],
            0,
        )
        for i, j in np.ndindex(len(slopes), len(slopes))
    )
    return np.sum(np.broadcast_arrays(*terms), axis=0)


def wald_variance(counts: Any, trial: Trial) -> Array:
    """Return the variance of the effect, on the test's scale, as estimated from these shares."""

    def distance(shares: Sequence[Array]) -> Array:
        return effect_of(counts.with_shares(shares)).distance_from(trial.null)

    slopes = _slopes(distance, counts.shares(), 1e-3)
    return _variance(slopes, counts, sizes_per_share(trial, len(slopes)))


def wald_statistic(counts: Any, trial: Trial) -> Array:
    """Return the effect that these shares give, over its own standard error."""
    return effect_of(counts).distance_from(trial.null) / np.sqrt(wald_variance(counts, trial))


def forecast(
    observed: Counted,
    assumed: Counted,
    now: Trial,
    final: Trial,
    *,
    pooled: bool,
    wald: bool,
) -> tuple[Array, Array, Array]:
    """Return the final statistic's mean, its SD for a known effect, and its predictive SD.

    It is the statistic of all the data if ``pooled``, and otherwise of the future data alone. It is
    Wald's if ``wald``, and otherwise the endpoint's own.
    """
    count, rest = len(observed.shares()), future_sample(now, final)
    before, after = sizes_per_share(now, count), sizes_per_share(rest, count)
    weights = [b / (a + b) if pooled else 1.0 for a, b in zip(before, after, strict=True)]
    pairs = zip(weights, observed.shares(), assumed.shares(), strict=True)
    shares = [weight * future + (1 - weight) * past for weight, past, future in pairs]

    def statistic(at: Sequence[Array]) -> Array:
        counts, tested = observed.with_shares(at), final if pooled else rest
        return wald_statistic(counts, tested) if wald else counts.statistic(tested)

    slopes = [w * x for w, x in zip(weights, _slopes(statistic, shares, 1e-5), strict=True)]
    noise, unknown = (_variance(slopes, assumed, sizes) for sizes in (after, before))
    return statistic(shares), np.sqrt(noise), np.sqrt(noise + unknown)
