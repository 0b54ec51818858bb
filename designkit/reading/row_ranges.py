"""Ranges of rows in a large table, which can be read as columns for speed.

In a range, each line is one scenario. No row is a header or holds a list.
"""

import csv
import io
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from designkit.reading.headers import Row

if TYPE_CHECKING:
    import polars as pl

FIRST_SINGLE_ROWS = 2000  # read one by one, to find the header and the decimal mark
ROWS_IN_A_RANGE = 20_000  # for fewer rows, importing Polars costs more time than it saves
_UNSUPPORTED_CELL = "\0"  # replaces a cell whose row must be read by itself


@attrs.frozen(slots=False)
class RowRange(ABC):
    """Consecutive rows of a table, available both as rows and as columns."""

    first_line: int
    count: int
    # The values of the keys above the header. Each is a further column, but no part of a row.
    constants: Sequence[Any] = attrs.field(default=(), kw_only=True)

    @abstractmethod
    def rows(self, indices: Iterable[int]) -> Iterator[Row]:
        """Yield the line number and the cells of the rows at these positions in the range."""

    @abstractmethod
    def _own_columns(self, width: int, numeric: Collection[int]) -> "list[pl.Series] | None":
        """Return the columns without the constants, or None if the rows do not fit ``width``."""

    def columns(self, width: int, numeric: Collection[int]) -> "list[pl.Series] | None":
        """Return the columns, or None if a row has more than ``width`` cells.

        A column is text. One that is listed in ``numeric`` may be floats instead.
        """
        import polars as pl

        if found := self._own_columns(width, numeric):
            for index, constant in enumerate(self.constants, width):
                is_number = index in numeric and type(constant) in (int, float)
                value = float(constant) if is_number else str(constant)
                found.append(pl.repeat(value, self.count, eager=True))
        return found


def is_large(row_count: int) -> bool:
    """Return whether a table has enough rows to be worth reading in ranges."""
    return row_count > FIRST_SINGLE_ROWS + ROWS_IN_A_RANGE


def single_rows(rows: Iterable[Row | RowRange]) -> Iterator[Row]:
    """Yield the rows one by one, unpacking any range among them."""
    for row in rows:
        yield from row.rows(range(row.count)) if isinstance(row, RowRange) else (row,)


@attrs.frozen(slots=False)
class TextRange(RowRange):
    """Consecutive lines of a CSV file."""

    text: str
    separator: str

    def rows(self, indices: Iterable[int]) -> Iterator[Row]:
        indices, lines = list(indices), self.text.split("\n")
        wanted = (lines[index] for index in indices)
        cells = csv.reader(wanted, delimiter=self.separator, skipinitialspace=True)
        return zip((self.first_line + index for index in indices), cells, strict=True)

    def _own_columns(self, width: int, numeric: Collection[int]) -> "list[pl.Series] | None":
        import polars as pl

        header = self.separator.join(f"c{index}" for index in range(width))
        source = io.BytesIO(f"{header}\n{self.text}".encode())
        try:
            frame = pl.read_csv(source, separator=self.separator, infer_schema=False)
        except pl.exceptions.PolarsError:
            return None
        return frame.get_columns() if frame.height == self.count else None


@attrs.frozen(slots=False)
class SheetRange(RowRange):
    """Consecutive rows of a workbook's sheet."""

    cells: list[list[Any]]

    def rows(self, indices: Iterable[int]) -> Iterator[Row]:
        return ((self.first_line + index, self.cells[index]) for index in indices)

    def _own_columns(self, width: int, numeric: Collection[int]) -> "list[pl.Series] | None":
        import polars as pl

        if any(len(row) > width for row in self.cells):
            return None
        found = []
        padded = (row + [None] * (width - len(row)) for row in self.cells)
        for index, column in enumerate(zip(*padded, strict=True)):
            if index in numeric and {int, float} & set(map(type, column)):
                numbers = [x if x is None or type(x) in (int, float) else math.nan for x in column]
                found.append(pl.Series(numbers, dtype=pl.Float64, strict=False))
            else:
                texts = [x if x is None or type(x) is str else _as_text(x) for x in column]
                found.append(pl.Series(texts, dtype=pl.String))
        return found


def _as_text(cell: Any) -> str:
    """Return a number as text, and a marker for any other cell, such as a date."""
    return str(cell) if type(cell) in (int, float) else _UNSUPPORTED_CELL
