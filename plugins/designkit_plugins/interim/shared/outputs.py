"""Output columns that are filled in for a few scenarios at a time."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from designkit import Array


class Outputs(dict[str, Array]):
    """Columns by name, with a row for each of ``size`` scenarios. Other rows hold NaN or None."""

    def __init__(self, size: int) -> None:
        self.size = size

    def _column(self, name: str, blank: float | None = None) -> Array:
        """Return the column of this name, which is first created full of ``blank`` if new."""
        if name not in self:
            self[name] = np.full(self.size, blank)
        return self[name]

    def store(self, rows: Array | int, values: Mapping[str, Any]) -> None:
        """Store a number or a word in each of these rows."""
        for name, value in values.items():
            is_float = isinstance(value, float | np.ndarray)
            self._column(name, np.nan if is_float else None)[rows] = value

    def store_tables(self, rows: Array | int, tables: Mapping[str, Array]) -> None:
        """Store a list with an entry for each look in each of these rows.

        A table is (rows, looks), or one row that all of them share. Entries that are not finite
        become None, which means that the look has no such boundary.
        """
        indices = np.ravel(rows).tolist()
        for name, table in tables.items():
            column, finite = self._column(name), np.isfinite(table)
            cells = table if finite.all() else np.where(finite, table, None)  # type: ignore[call-overload]
            for row, values in zip(indices, itertools.cycle(np.atleast_2d(cells).tolist())):
                column[row] = values.copy()

    def store_counts(self, row: int, tables: Mapping[str, Array]) -> None:
        """Store a list of counts by look in one row, with None for NaN.

        A list with no count at all is left out, unless it is ``count_efficacy``.
        """
        for name, counts in tables.items():
            if name == "count_efficacy" or np.isfinite(counts).any():
                self._column(name)[row] = [int(x) if np.isfinite(x) else None for x in counts]
