"""Drawing the counts of a group, and estimating their dispersion."""

from typing import Any

import numpy as np
from numpy.random import Generator

from designkit import Array, Numbers
from designkit_plugins.common.drawing import check_drawable, quotient


def sums_of_counts(
    laws: tuple[Any, Any], mixed: Numbers, added: Array, rng: Generator, runs: int
) -> tuple[Array, Array]:
    """Of the counts and of their squares, as (runs, looks), for the subjects added at each look.

    The share ``mixed`` of them have the second distribution.
    """
    values = np.arange(max(law.isf(1e-10) for law in laws) + 1)
    if values.size < added.sum():  # there are fewer kinds of subject than subjects
        chances = (1 - mixed) * laws[0].pmf(values) + mixed * laws[1].pmf(values)
        kinds = rng.multinomial(added, chances / chances.sum(), (runs, added.size)).cumsum(axis=1)
        return kinds @ values, kinds @ values**2
    check_drawable(added.sum())
    shape, ends = (runs, added.sum()), np.cumsum(added) - 1
    counts = laws[0].rvs(shape, random_state=rng) * 1.0
    if mixed:
        counts = np.where(rng.random(shape) < mixed, laws[1].rvs(shape, random_state=rng), counts)
    return counts.cumsum(axis=1)[:, ends], (counts**2).cumsum(axis=1)[:, ends]


def dispersions(totals: list[Array], squares: list[Array], sizes: list[Array]) -> list[Array]:
    """For each group, by moments: the k at which its sample variance is mean + k mean^2."""
    found = []
    for total, square, n in zip(totals, squares, sizes, strict=True):
        mean = total / n
        variance = (square - total * mean) / np.maximum(n - 1, 1)
        found.append(np.maximum(quotient(variance - mean, mean**2), 0))
    return found
