"""Ranges of rows in a large table, which can be read as columns for speed.

In a range, each line is one scenario. No row is a header or holds a list.
"""

import csv
import io
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import repeat
from typing import TYPE_CHECKING, Any

import attrs

from designkit.reading.headers import EMPTY_CELLS, Row

if TYPE_CHECKING:
    import polars as pl

FIRST_SINGLE_ROWS = 2000  # read one by one, to find the header and the decimal mark
ROWS_IN_A_RANGE = 20_000  # for fewer rows, importing Polars costs more time than it saves


@attrs.frozen(slots=False)
class RowRange(ABC):
    """Consecutive rows of a table, available both as rows and as columns."""

    first_line: int
    count: int

    @property
    @abstractmethod
    def width(self) -> int:
        """The greatest number of cells in a row."""

    @abstractmethod
    def rows(self, indices: Iterable[int]) -> Iterator[Row]:
        """Yield the line number and the cells of the rows at these positions in the range."""

    @abstractmethod
    def columns(self, width: int, numeric: Collection[int]) -> "list[pl.Series] | None":
        """Return the columns, or None if a row has more than ``width`` cells.

        A column is text. One that is listed in ``numeric`` may be floats instead.
        """

    def distinct(self, by_text: Sequence[bool]) -> Sequence[int]:
        """Return the first position of each pattern of empty cells, and of text in some columns."""
        import polars as pl

        if (columns := self.columns(len(by_text), ())) is None:
            return range(self.count)
        patterns = {
            str(at): x if by_text[at] else x.str.strip_chars().fill_null("").is_in(EMPTY_CELLS[:2])
            for at, x in enumerate(columns)
        }
        return pl.DataFrame(patterns).to_struct().arg_unique().to_list()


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

    @property
    def width(self) -> int:
        unquoted = re.sub('"[^"]*"', "", self.text) if '"' in self.text else self.text
        return 1 + max(map(str.count, unquoted.split("\n"), repeat(self.separator)))

    def rows(self, indices: Iterable[int]) -> Iterator[Row]:
        indices, lines = list(indices), self.text.split("\n")
        wanted = (lines[index] for index in indices)
        cells = csv.reader(wanted, delimiter=self.separator, skipinitialspace=True)
        return zip((self.first_line + index for index in indices), cells, strict=True)

    def columns(self, width: int, numeric: Collection[int]) -> "list[pl.Series] | None":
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

    cells: list[list[Any]]  # numbers and text only

    @property
    def width(self) -> int:
        return max(map(len, self.cells))

    def rows(self, indices: Iterable[int]) -> Iterator[Row]:
        return ((self.first_line + index, self.cells[index]) for index in indices)

    def columns(self, width: int, numeric: Collection[int]) -> "list[pl.Series] | None":
        import polars as pl

        if self.width > width:
            return None
        found = []
        padded = (row + [None] * (width - len(row)) for row in self.cells)
        for index, column in enumerate(zip(*padded, strict=True)):
            if index in numeric and {int, float} & set(map(type, column)):
                numbers = [x if x is None or type(x) in (int, float) else math.nan for x in column]
                found.append(pl.Series(numbers, dtype=pl.Float64, strict=False))
            else:
                texts = [None if x is None else str(x) for x in column]
                found.append(pl.Series(texts, dtype=pl.String))
        return found
