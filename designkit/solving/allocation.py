"""The allocation ratio that gives the greatest power, for `ratio: optimal`."""

from collections.abc import Callable

import numpy as np

from designkit.contract.records import Notice
from designkit.contract.sizes import dropouts
from designkit.numerics.arrays import Array, Columns, Numbers
from designkit.numerics.roots import find_peak
from designkit.numerics.rounding import round_down, round_up


def best_first_group(
    power: Callable[[Array], Array], total: Array, minimum: int, block: Numbers, *, whole: bool
) -> Array:
    """Return, for each total, the size of group 1 with the most power. Equal groups win a tie.

    Group 1 has at least ``minimum`` blocks of ``block`` subjects, which are whole if ``whole`` is.
    """
    least = np.minimum(np.full(total.shape, minimum * block, dtype=float), total - minimum)
    peak = find_peak(power, least, total - minimum)

    def filled(size: Array, rounding: Callable[[Array], Array]) -> Array:
        most = round_down((total - minimum) / block)
        return round_up(block * np.clip(rounding(size / block), minimum, np.maximum(most, 1)))

    best = filled(total / 2, np.ceil) if whole else np.maximum(total / 2, least)
    best_power = power(best)
    for candidate in (filled(peak, np.floor), filled(peak, np.ceil)) if whole else (peak,):
        reached = power(candidate)
        is_better = reached > best_power + 1e-13
        best = np.where(is_better, candidate, best)
        best_power = np.where(is_better, reached, best_power)
    return best


def dropout_assumption(values: Columns) -> Notice:
    """Return the warning that the best ratio ignores a dropout that differs by group."""
    first, second = dropouts(values)
    text = (
        "The optimal ratio gives the smallest number analysed. Dropout differs by group, so "
        "another ratio may enrol fewer."
    )
    remedy = "Compare some numbers for {key ratio} that analyse fewer where dropout is higher."
    return Notice(np.not_equal(first, second), text, kind="assumption", remedy=remedy)
