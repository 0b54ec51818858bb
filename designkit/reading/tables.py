"""Rows of cells, from any kind of table, as scenarios."""

import re
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from itertools import chain, islice
from typing import Any, TypeAlias

from designkit.contract import common_keys
from designkit.contract.names import key_name
from designkit.reading.grids import expand
from designkit.reading.options import ReadError, Reading
from designkit.reading.scenario import Origin, Scenario, unreadable
from designkit.reading.values import DecimalMark, Unreadable
from designkit.reading.yaml_tree import documents
from designkit.solving.results import LEADING_COLUMNS, TRAILING_COLUMNS

# A row's number, and its cells as text or numbers; or, in place of cells, why there are none.
Row: TypeAlias = tuple[int, Sequence[Any] | Unreadable]

HEADER_DEPTH = 50  # rows that may stand above the header
NO_HEADER = "no row has a column called test. A table needs a header, then a scenario a row."
_SAMPLE = 2000  # rows that show the decimal mark
_LEFT_OUT = ("", "NA", None)  # R writes NA for an empty cell


class NoHeaderError(ReadError):
    def __init__(self) -> None:
        super().__init__(NO_HEADER)


def is_header(cells: Sequence[Any]) -> bool:
    names = [key_name(str(cell).lstrip("\ufeff")) for cell in cells if cell not in _LEFT_OUT]
    return "test" in names and len(names) > 1


def is_results_header(cells: Sequence[Any]) -> bool:
    return {*LEADING_COLUMNS, *TRAILING_COLUMNS} <= set(map(str, cells))


def column_letters(index: int) -> str:
    letters, index = "", index + 1
    while index:
        index, remainder = divmod(index - 1, 26)
        letters = chr(ord("A") + remainder) + letters
    return letters


def read_table(
    rows: Iterable[Row], file: str, reading: Reading, separator: str | None = None
) -> Iterator[Scenario]:
    remaining = iter(rows)
    for line, header in islice(remaining, HEADER_DEPTH):
        if not isinstance(header, Unreadable) and is_header(header):
            sample = list(islice(remaining, _SAMPLE))
            table = _Table(file, line, header, sample, reading, separator)
            break
    else:
        raise NoHeaderError
    empty = True
    for line, cells in chain(sample, remaining):
        scenario = table.scenario(line, cells)
        if scenario is not None:
            empty = False
            yield from expand(scenario, reading) if table.has_lists else (scenario,)
    if empty:
        raise ReadError("there is a header, but no scenario under it.", line)


class _Table:
    def __init__(
        self,
        file: str,
        line: int,
        header: Sequence[Any],
        sample: list[Row],
        reading: Reading,
        separator: str | None,
    ) -> None:
        self.file, self.keep, self.header = file, reading.keep, list(header)
        self.keys = [
            key_name(str("" if cell is None else cell).lstrip("\ufeff")) for cell in header
        ]
        self.has_lists = False
        for key in self.keys:
            if key and self.keys.count(key) > 1:
                raise ReadError(f"two columns are called {key}. Keep one.", line)
        self.text = common_keys.FREE_TEXT | set(self.keep)
        self.kept = [(i, str(header[i]).strip()) for i, k in enumerate(self.keys) if k in self.keep]
        # An unnamed first column is the row number that R and pandas write.
        self.unnamed = [index for index, key in enumerate(self.keys) if not key and index]
        self.own = [(i, key) for i, key in enumerate(self.keys) if key and key not in self.keep]
        self.origin = Origin(
            file,
            columns={key: column_letters(index) for index, key in self.own},
            # Where commas separate the cells, the decimal mark is a point.
            mark=self._decimal_mark(sample) or (None if separator == "," else "?"),
        )

    def _decimal_mark(self, sample: list[Row]) -> DecimalMark:
        """The mark of the cells that can be read in only one way, if they agree."""
        numeric = [index for index, key in self.own if key not in self.text]
        marks = {
            match[1] or match[2]
            for _, cells in sample
            if not isinstance(cells, Unreadable)
            for cell in {cells[index] for index in numeric if index < len(cells)}
            if isinstance(cell, str) and (match := _DECIMAL.fullmatch(cell.strip()))
        }
        return marks.pop() if len(marks) == 1 else None  # type: ignore[return-value]

    def scenario(self, line: int, cells: Sequence[Any] | Unreadable) -> Scenario | None:
        if isinstance(cells, Unreadable):
            return unreadable(self.file, cells, line)
        width = len(self.keys)
        cells = [cell.strip() if type(cell) is str else cell for cell in cells]
        cells += [None] * (width - len(cells))
        values = {key: cells[index] for index, key in self.own if cells[index] not in _LEFT_OUT}
        kept = {name: cells[index] for index, name in self.kept} or None
        if len(values) < 2 or key_name(str(values.get("test"))) == "test":
            filled = [cell for cell in cells if cell not in _LEFT_OUT]
            if not filled or is_header(cells) or (len(filled) == 1 and str(filled[0])[0] == "#"):
                return None
        lists = [k for k, v in values.items() if type(v) is str and v[0] in "[{"]
        self.has_lists = bool(lists) or any(isinstance(v, list | dict) for v in values.values())
        for key in lists:
            if key not in self.text:
                values[key] = _cell_with_list(values[key], self.origin.mark)
        scenario = Scenario(values, self.origin, line, kept)
        for index in (*self.unnamed, *range(width, len(cells))):
            if cells[index] not in _LEFT_OUT:
                return scenario.with_problem(
                    f"{self.file}:{line} (cell {column_letters(index)}{line}): this value has no "
                    "header. Name its column, or quote a cell that holds the separator."
                )
        return scenario


# One mark that cannot separate thousands: not after 1 to 3 digits and before exactly 3.
_DECIMAL = re.compile(
    r"[-+\u2212]?(?:(?:0|\d{4,})?([.,])\d+|\d+([.,])(?:\d\d?|\d{4,}))(?:[eE][-+]?\d+)?\s*%?"
)


def _cell_with_list(cell: str, mark: DecimalMark) -> Any:
    if ";" in cell or mark == ",":
        if ";" not in cell and re.search(r"\d,\d", cell) and ", " not in cell:
            return Unreadable(
                f"{cell} is ambiguous in a table with decimal commas. Separate values with ; ."
            )
        cell = re.sub(r"(?<=\d),(?=\d)", "\u066b", cell).replace(";", ",")
    trees = list(documents(cell))
    if len(trees) != 1 or not isinstance(trees[0], list | dict):
        return Unreadable(f"{cell} is not a list such as [0.5, 1].")
    return _restore_commas(trees[0])


def _restore_commas(tree: Any) -> Any:
    if isinstance(tree, list):
        return [_restore_commas(item) for item in tree]
    if isinstance(tree, dict):
        restored = copy(tree)  # with any duplicates that it has noted
        restored.update({key: _restore_commas(item) for key, item in tree.items()})
        return restored
    return tree.replace("\u066b", ",") if type(tree) is str else tree
