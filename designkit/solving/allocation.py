"""The allocation ratio that gives the greatest power, for `ratio: optimal`."""

from collections.abc import Callable

import numpy as np

from designkit.numerics.arrays import Array
from designkit.numerics.roots import find_peak


def best_first_group(
    power: Callable[[Array], Array], total: Array, minimum: int, *, whole: bool
) -> Array:
    """Return, for each total, the size of group 1 with the most power. Equal groups win a tie."""
    peak = find_peak(power, np.full(total.shape, float(minimum)), total - minimum)
    best = np.ceil(total / 2) if whole else total / 2
    best_power = power(best)
    for candidate in (np.floor(peak), np.ceil(peak)) if whole else (peak,):
        reached = power(candidate)
        is_better = reached > best_power + 1e-13
        best = np.where(is_better, candidate, best)
        best_power = np.where(is_better, reached, best_power)
    return best
