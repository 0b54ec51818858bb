"""Plain stretches of a large table: a record to a line, with no header and no grid among them."""

import csv
import io
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import attrs

from designkit.reading.headers import Row

if TYPE_CHECKING:
    import polars as pl

FIRST_SINGLE_ROWS = 2000  # the first rows of a table, which come one by one
ROWS_IN_A_RANGE = 20_000  # rows in a stretch; a table with fewer does not repay importing Polars
_UNSUPPORTED_CELL = "\0"  # stands in a column for a cell that only the row's own reading can take


class RowRange(ABC):
    first_line: int
    count: int

    @abstractmethod
    def rows(self, indices: Iterable[int]) -> Iterator[Row]: ...

    @abstractmethod
    def columns(self, width: int, numeric: Collection[int]) -> "list[pl.Series] | None":
        """As text, or as floats where ``numeric``. None if some row is wider."""


@attrs.frozen(slots=False)
class TextRange(RowRange):
    first_line: int
    count: int
    text: str
    separator: str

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
    first_line: int
    count: int
    cells: list[list[Any]]

    def rows(self, indices: Iterable[int]) -> Iterator[Row]:
        return ((self.first_line + index, self.cells[index]) for index in indices)

    def columns(self, width: int, numeric: Collection[int]) -> "list[pl.Series] | None":
        import polars as pl

        if any(len(row) > width for row in self.cells):
            return None
        found = []
        padded = (
            row if len(row) == width else row + [None] * (width - len(row)) for row in self.cells
        )
        for index, column in enumerate(zip(*padded, strict=True)):
            if index in numeric and {int, float} & set(map(type, column)):
                numbers = [
                    x if x is None or type(x) in (int, float) else float("nan") for x in column
                ]
                found.append(pl.Series(numbers, dtype=pl.Float64, strict=False))
            else:
                texts = [
                    x
                    if x is None or type(x) is str
                    else str(x)
                    if type(x) in (int, float)
                    else _UNSUPPORTED_CELL
                    for x in column
                ]
                found.append(pl.Series(texts, dtype=pl.String))
        return found
