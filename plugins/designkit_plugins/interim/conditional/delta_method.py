"""The final statistic of proportions or rates, linearised in the future data (the delta method).

A share is a group's proportion or rate, or the proportion in one cell of a table.
"""

from collections.abc import Sequence

import numpy as np

from designkit import Array, Trial
from designkit_plugins.common.shares import Counted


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


def forecast(
    observed: Counted, assumed: Counted, now: Trial, final: Trial, *, pooled: bool, predictive: bool
) -> tuple[Array, Array, Array]:
    """Return the final statistic's mean, its SD, and what the SD would be were the effect known.

    It is the statistic of all the data if ``pooled``, and otherwise of the future data alone.
    ``predictive`` adds the uncertainty of the observed shares.
    """
    count, rest = len(observed.shares()), future_sample(now, final)
    before, after = sizes_per_share(now, count), sizes_per_share(rest, count)
    weights = [b / (a + b) if pooled else 1.0 for a, b in zip(before, after, strict=True)]
    pairs = zip(weights, observed.shares(), assumed.shares(), strict=True)
    shares = [weight * future + (1 - weight) * past for weight, past, future in pairs]

    def statistic(at: Sequence[Array]) -> Array:
        return observed.with_shares(at).statistic(final if pooled else rest)

    slopes, covariance = [], assumed.share_covariance()
    for index, (share, weight) in enumerate(zip(shares, weights, strict=True)):
        room = np.where(share < 1, np.minimum(share, 1 - share), share)
        step = np.minimum(np.maximum(1e-5 * room, 1e-9), room / 2)
        step = np.where(covariance[index][index] > 0, step, 0)
        up, down = ([*shares[:index], share + x, *shares[index + 1 :]] for x in (step, -step))
        slope = weight * (statistic(up) - statistic(down)) / (2 * step)
        slopes.append(np.where(step > 0, slope, 0))

    def variance(sizes: list[Array]) -> Array:
        """Return the statistic's variance, were the shares estimated from these sizes."""
        terms = (
            np.where(sizes[i] > 0, slopes[i] * slopes[j] * covariance[i][j] / sizes[i], 0)
            for i, j in np.ndindex(count, count)
        )
        return np.sum(np.broadcast_arrays(*terms), axis=0)

    noise = variance(after)
    total = noise + variance(before) if predictive else noise
    return statistic(shares), np.sqrt(total), np.sqrt(noise)
