"""Subjects who enter uniformly over an accrual period, and are followed until one date."""

from collections.abc import Callable

import numpy as np

import designkit as dk
from designkit import Array, Numbers
from designkit_plugins.common.roots import root_of_all


def entered_by(period: Numbers, date: Numbers) -> Array:
    """Return the share who have entered by this date, with uniform accrual over ``period``."""
    return np.where(np.less(date, period), date / np.where(np.greater(period, 0), period, 1), 1.0)


def followed_by(period: Numbers, date: Numbers) -> tuple[Array, Array]:
    """Return the shortest follow-up at this date, and the range of follow-up, of those entered."""
    return np.maximum(np.subtract(date, period), 0), np.minimum(date, period)


def dates_of_information(
    information: Callable[[Array], Array],
    timing: Array,
    start: Numbers,
    end: Array,
    tolerance: float,
) -> Array:
    """Return the dates at which ``information(date)`` reaches the fractions ``timing``.

    The fractions are of its value at ``end``, and the dates are sought from ``start`` to ``end``.
    """
    wanted = timing * information(end)
    end = np.broadcast_to(end, wanted.shape)
    dates = root_of_all(lambda date: information(date) / wanted - 1, start, end, tolerance)
    return np.where(timing >= 1, end, dates)


def zero_duration_error(duration: Array) -> dk.Notice:
    """Return the error for a study whose accrual time and follow-up are both 0."""
    text = "with no accrual time either, nobody is followed. Give a time above 0."
    return dk.Notice(duration == 0, text, "follow_up")


def dated_looks(
    period: Numbers, dates: Array, subjects: Numbers, dropout: Array | None
) -> dict[str, Array]:
    """Return the date, the number enrolled and the number analysed at each look, as outputs.

    ``subjects`` is the number analysed at the end.
    """
    entered = subjects * entered_by(period, dates)
    return {
        "time_at_look": dates,
        "subjects_at_look": entered if dropout is None else entered / (1 - dropout),
        "n_at_look": np.maximum(np.round(entered), 1),
    }
