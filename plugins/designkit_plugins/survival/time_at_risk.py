"""A subject's time at risk, under a constant hazard and uniform entry."""

from math import factorial

import numpy as np
from scipy.special import gammainc

from designkit import Array, Numbers
from designkit_plugins.common.entry import entered_by, followed_by


def time_at_risk(hazard: Array, period: Numbers, date: Numbers, order: int = 1) -> Array:
    """By this date, the mean of this power of it. ``hazard`` is that of leaving in any way."""
    start, width = (hazard * x for x in followed_by(period, date))
    narrow = width <= 1e-5 * start  # where the difference below would lose its digits

    def integral(x: Array) -> Array:
        """Of the gamma distribution function, from 0 to x."""
        return x * gammainc(order, x) - order * gammainc(order + 1, x)

    mean = (integral(start + width) - integral(start)) / np.where(narrow, 1, width)
    mean = np.where(narrow, gammainc(order, start + width / 2), mean)
    return entered_by(period, date) * factorial(order) * mean / hazard**order
