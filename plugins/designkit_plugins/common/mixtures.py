"""Groups in which some subjects have the other group's distribution."""

from typing import Any, TypeAlias

import numpy as np

import designkit as dk
from designkit import Array, Numbers, Trial

Mixture: TypeAlias = tuple[Numbers, Numbers]  # for each group, the share who are like the other
UNMIXED: Mixture = (0.0, 0.0)


def mixed(first: Any, second: Any, mixture: Mixture | None) -> tuple[Any, Any]:
    """Return each group's mean of a quantity, given its value under each of the two treatments."""
    if mixture is None:
        return first, second
    return first + mixture[0] * (second - first), second + mixture[1] * (first - second)


def with_exact_mixture(trial: Trial) -> Trial:
    """Return the trial with non-adherence as an exact mixture, not as a smaller effective size."""
    is_mixed = np.count_nonzero(trial.dilution != 1)
    return trial.but(sample=trial.sample._replace(exact_mixture=True)) if is_mixed else trial


def variances_of_means(variances: Any, difference: Numbers, trial: Trial) -> list[Array]:
    """Return the variance of each group's mean, where the groups are mixtures.

    A design's variance factor acts only on the variance within a treatment.
    """
    within, groups = mixed(variances[0], variances[1], trial.mixture), trial.sample.groups
    sizes, shares = (trial.n1, trial.n2), trial.mixture or UNMIXED
    return [
        variance / n + share * (1 - share) * difference**2 / group.subjects
        for variance, n, share, group in zip(within, sizes, shares, groups, strict=True)
    ]


def as_randomised(test: Any, trial: Trial) -> tuple[Any, Trial]:
    """Return a test and a trial without a mixture that have the mixed groups' moments.

    The test's groups are moved to the mixed means, and variance factors give the true variances.
    """
    (first, second), variances = test.group_moments()
    moved = test.with_group_means([np.asarray(x)[()] for x in mixed(first, second, trial.mixture)])
    true = variances_of_means(variances, first - second, trial)
    assumed: dk.Moments = moved.group_moments()
    unmixed = trial.unmixed()
    for index, n in enumerate((trial.n1, trial.n2)):
        unmixed = unmixed.with_variance(true[index] * n / assumed.variances[index], group=index + 1)
    return moved, unmixed
