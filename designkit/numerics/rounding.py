"""Rounding sizes to whole numbers of subjects."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from designkit.numerics.arrays import Array, Numbers, flatten

WHOLE_TOLERANCE = 1e-9
_SHARE_ERROR = 2.3e-16  # the rounding error of a share that was subtracted from 1


def round_up(size: Array) -> Array:
    """Round a size up, treating one within 1e-9 of a whole number as that number."""
    return np.ceil(size - np.maximum(WHOLE_TOLERANCE, 4e-16 * size))


def round_down(size: Array) -> Array:
    """Round a size down, treating one within 1e-9 of a whole number as that number."""
    return np.floor(size + np.maximum(WHOLE_TOLERANCE, 4e-16 * size))


def is_whole(size: Numbers) -> Array:
    """Return where a size is within 1e-9 of a whole number."""
    return np.abs(size - np.rint(size)) <= WHOLE_TOLERANCE


def remaining(enrolled: Array, dropout: Numbers) -> Array:
    """Return the number left after dropout, rounded down. This is the inverse of `enrolment`."""
    return round_down(enrolled * (1 - dropout + _SHARE_ERROR))


def enrolment(size: Array, dropout: Array) -> Array:
    """Return the number to enrol, size / (1 - dropout), rounded up as in exact arithmetic.

    For example, 21 / 0.7 gives 30, where floating point would give 31.
    """
    shape, (size, dropout) = flatten(size, dropout)
    quotient = size / (1 - dropout)
    enrolled = np.ceil(quotient)
    close = np.abs(quotient - np.rint(quotient)) <= 1e-14 * quotient / (1 - dropout)
    pairs = zip(size[close].tolist(), dropout[close].tolist(), strict=True)
    enrolled[close] = [_exact_enrolment(*pair) for pair in pairs]
    return enrolled.reshape(shape)


@lru_cache(maxsize=65536)
def _exact_enrolment(size: float, dropout: float) -> int:
    """Return size / (1 - dropout) rounded up, computed with exact fractions."""
    lost = Fraction(repr(dropout))
    simple = lost.limit_denominator(10**6)  # 1/3 has no finite decimal
    is_simple = simple < 1 and abs(float(simple) - dropout) <= _SHARE_ERROR
    return math.ceil(Fraction(size) / (1 - (simple if is_simple else lost)))
