"""Subjects who enter uniformly over an accrual period, and are followed until one date."""

import numpy as np

from designkit import Array, Numbers


def entered_by(period: Numbers, date: Numbers) -> Array:
    """The share of the subjects."""
    return np.where(np.less(date, period), date / np.where(np.greater(period, 0), period, 1), 1.0)


def followed_by(period: Numbers, date: Numbers) -> tuple[Array, Array]:
    """Among those who have entered: the shortest follow-up, and the longest less that."""
    return np.maximum(np.subtract(date, period), 0), np.minimum(date, period)


def dated_looks(
    period: Numbers, dates: Array, subjects: Numbers, dropout: Array | None
) -> dict[str, Array]:
    """The outputs of looks on these dates. ``subjects`` are those analysed at the end."""
    entered = subjects * entered_by(period, dates)
    return {
        "time_at_look": dates,
        "subjects_at_look": entered if dropout is None else entered / (1 - dropout),
        "n_at_look": np.maximum(np.round(entered), 1),
    }
