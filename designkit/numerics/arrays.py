"""The array types, and helpers for columns that have an element for each scenario."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# A number for each scenario. A single scenario has a NumPy scalar, which behaves alike.
Array: TypeAlias = NDArray[Any]

# An array, or one plain number for all scenarios.
Numbers: TypeAlias = Array | float

# The numeric keys of several scenarios: one flat array a key, all of one length.
Columns: TypeAlias = dict[str, Array]


def length(columns: Mapping[str, Array]) -> int:
    """Return the number of rows in the columns, which all have the same length."""
    return len(next(iter(columns.values())))


def take(columns: Mapping[str, Array], rows: Array | list[int] | slice) -> Columns:
    """Return the given rows of every column."""
    return {key: column[rows] for key, column in columns.items()}


def spread(value: Numbers, size: int) -> Array:
    """Broadcast a scalar or an array to a flat array of the given size."""
    array = np.asarray(value)
    if array.shape == (size,):  # broadcast_to is slow, so the usual cases go without it
        return array
    if size == 1 and array.ndim == 0:
        return array[None]
    return np.broadcast_to(array, (size,))


def as_counts(column: Array) -> Array:
    """Convert whole floats to int64, or to Python integers if int64 would overflow."""
    if np.all(np.abs(column) < 2.0**63):
        return column.astype(np.int64)
    return np.array([int(value) for value in column], dtype=object)


def flatten(*values: Numbers) -> tuple[tuple[int, ...], list[Array]]:
    """Broadcast the values together, and return their shape and each as a flat float array."""
    arrays: Sequence[Array] = [np.asarray(value, dtype=float) for value in values]
    if len({array.shape for array in arrays}) > 1:
        arrays = np.broadcast_arrays(*arrays)
    return arrays[0].shape, [array.ravel() for array in arrays]
