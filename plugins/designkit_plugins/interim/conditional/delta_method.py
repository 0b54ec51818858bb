"""The final statistic of an endpoint of counts, linearised in the data still to come."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from designkit import Array, Trial
from designkit_plugins.common.shares import Counted


class Forecast(NamedTuple):
    mean: Array
    sd: Array
    noise: Array  # what the SD would be, were the effect known


def sizes_of(trial: Trial, count: int) -> list[Array]:
    """Those behind each share: two groups, or the cells of one."""
    return [trial.n1, trial.n2] if np.any(trial.n2 > 0) else [trial.n] * count


def between(now: Trial, final: Trial) -> Trial:
    """The subjects still to come."""
    return final.but(n1=final.n1 - now.n1, n2=final.n2 - now.n2)


def variance_to_come(assumed: Counted, now: Trial, final: Trial) -> Array:
    covariance = assumed.share_covariance()
    sizes = sizes_of(between(now, final), len(covariance))
    return np.sum(np.broadcast_arrays(*(n * covariance[i][i] for i, n in enumerate(sizes))), axis=0)


def forecast(
    observed: Counted, assumed: Counted, now: Trial, final: Trial, *, pooled: bool, predictive: bool
) -> Forecast:
    """Of the statistic of all the data, or if not ``pooled`` of those to come alone."""
    count, rest = len(observed.shares()), between(now, final)
    before, after = sizes_of(now, count), sizes_of(rest, count)
    weights = [b / (a + b) if pooled else 1.0 for a, b in zip(before, after, strict=True)]
    pairs = zip(weights, observed.shares(), assumed.shares(), strict=True)
    shares = [weight * future + (1 - weight) * past for weight, past, future in pairs]

    def statistic(at: Sequence[Array]) -> Array:
        return observed.with_shares(at).statistic(final if pooled else rest)

    slopes = []
    for index, (share, weight) in enumerate(zip(shares, weights, strict=True)):
        room = np.where(share < 1, np.minimum(share, 1 - share), share)
        step = np.minimum(np.maximum(1e-5 * room, 1e-9), room / 2)
        step = np.where(assumed.share_covariance()[index][index] > 0, step, 0)
        up, down = ([*shares[:index], share + x, *shares[index + 1 :]] for x in (step, -step))
        slopes.append(
            np.where(step > 0, weight * (statistic(up) - statistic(down)) / (2 * step), 0)
        )

    def variance(sizes: list[Array]) -> Array:
        covariance, cells = assumed.share_covariance(), range(count)
        terms = (
            np.where(sizes[i] > 0, slopes[i] * slopes[j] * covariance[i][j] / sizes[i], 0)
            for i in cells
            for j in cells
        )
        return np.sum(np.broadcast_arrays(*terms), axis=0)

    noise = variance(after)
    return Forecast(
        statistic(shares), np.sqrt(noise + predictive * variance(before)), np.sqrt(noise)
    )
