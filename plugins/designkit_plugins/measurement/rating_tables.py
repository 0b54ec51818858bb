"""Two raters' table of yes and no: drawing it, and Cohen's kappa with its variance."""

import numpy as np
from numpy.random import Generator

from designkit import Array, Numbers

# A table is its four shares on the first axis: both say yes, the first alone, the second, neither.


def table_at(kappa: Numbers, p: Array) -> Array:
    split = p * (1 - p) * (1 - kappa)
    return np.stack([p - split, split, split, 1 - p - split])


def draw_tables(kappa: Array, p: Array, n: int, rng: Generator, runs: int) -> Array:
    return rng.multinomial(n, np.maximum(table_at(kappa, p), 0), runs).T / n


def kappa_and_variance(table: Array) -> tuple[Array, Array]:
    """Cohen's kappa, and n times its variance by the delta method. Both are 0 where undefined."""
    both, first_only, second_only, _ = table
    first, second = both + first_only, both + second_only
    by_chance = np.maximum(first * (1 - second) + second * (1 - first), 1e-12)
    left = np.where(by_chance > 1e-12, (first_only + second_only) / by_chance, 1.0)
    slopes = np.stack(
        [
            2 * left * (1 - first - second),
            left * (1 - 2 * second) - 1,
            left * (1 - 2 * first) - 1,
            0 * left,
        ]
    )
    centred = slopes - (table * slopes).sum(axis=0)
    return 1 - left, (table * centred**2).sum(axis=0) / by_chance**2
