"""Turning the rows of any kind of table into scenarios."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from itertools import chain, islice, takewhile
from typing import Any, NamedTuple, TypeAlias

import attrs

from designkit.contract import common_keys
from designkit.contract.names import key_name
from designkit.contract.values import DecimalMark, Unreadable
from designkit.questions.scenario import Origin, Scenario, unreadable
from designkit.reading import headers
from designkit.reading.grids import expand
from designkit.reading.headers import EMPTY_CELLS, HEADER_DEPTH, Row
from designkit.reading.options import MOST_COLUMNS, TOO_WIDE, ReadError, Reading
from designkit.reading.preambles import Preamble, read_preamble
from designkit.reading.row_ranges import RowRange
from designkit.reading.sheets.cells import column_letters
from designkit.reading.specs import unusable_keys
from designkit.reading.yaml_tree import documents

NO_HEADER = "no row has a column called test. A table needs a header, then a scenario a row."
_ROWS_FOR_DECIMAL_MARK = 2000


class NoHeaderError(ReadError):
    def __init__(self) -> None:
        super().__init__(NO_HEADER)


class TableBlock(NamedTuple):
    """A range of rows with their table. They can be solved without a `Scenario` for each row."""

    table: "Table"
    row_range: RowRange

    def scenarios(self, indices: Iterable[int]) -> list[Scenario | None]:
        return [self.table.scenario(*row) for row in self.row_range.rows(indices)]


Read: TypeAlias = Iterator[Scenario | TableBlock]
_Items: TypeAlias = Iterator[tuple[Scenario | TableBlock, bool]]  # with whether it may hold lists


def read_table(
    rows: Iterable[Row | RowRange],
    file: str,
    reading: Reading,
    separator: str | None = None,
    warnings: tuple[str, ...] = (),
) -> Read:
    """The first ``_ROWS_FOR_DECIMAL_MARK`` items of ``rows`` must be single rows, not ranges."""
    remaining = iter(rows)
    head: list[Any] = list(islice(remaining, HEADER_DEPTH))
    readable = [(at, row[1]) for at, row in enumerate(head) if not isinstance(row[1], Unreadable)]
    start = next((at for at, cells in readable if headers.is_header(cells)), None)
    origin = Origin(file, warnings=warnings)
    if start is None and (index := headers.column_of_keys(head)) is not None:
        yield from _read_transposed(chain(head, remaining), index, origin, reading, separator)
        return
    if start is None:
        start = next((at for at, cells in readable if headers.names_a_test(cells)), None)
    if start is None:
        fault = next((row for row in head if isinstance(row[1], Unreadable)), None)
        raise ReadError(fault[1], fault[0]) if fault else NoHeaderError
    first_rows: list[Any] = [
        *head[start + 1 :],
        *islice(remaining, _ROWS_FOR_DECIMAL_MARK - HEADER_DEPTH),
    ]
    preamble = read_preamble(head[:start], file)
    yield from preamble.lost_tables
    origin = attrs.evolve(
        origin, problems=tuple(preamble.problems), warnings=(*warnings, *preamble.warnings)
    )
    items = _items(origin, head[start], first_rows, remaining, reading, separator)
    if preamble.values:
        items = _with_shared_keys(items, preamble)
    empty = True
    for item, has_lists in items:
        yield from expand(item, reading) if has_lists and isinstance(item, Scenario) else (item,)
        empty = False
    if empty:
        raise ReadError("there is a header, but no scenario under it.", head[start][0])


def _items(
    origin: Origin,
    header: Row,
    first_rows: list[Row],
    remaining: Iterator[Row | RowRange],
    reading: Reading,
    separator: str | None,
) -> _Items:
    table = Table(origin, header, first_rows, reading, separator)
    for row in chain(first_rows, remaining):
        if isinstance(row, RowRange):
            yield TableBlock(table, row), False
        elif not isinstance(row[1], Unreadable) and headers.is_later_header(row[1]):
            table = Table(origin, row, first_rows, reading, separator, table.origin.mark)
        elif (scenario := table.scenario(*row)) is not None:
            yield scenario, table.has_lists


def _with_shared_keys(items: _Items, preamble: Preamble) -> _Items:
    """Give the keys above the header to each row, as a spec's top-level keys are given."""
    scenarios = (
        scenario
        for item, _ in items
        for scenario in (
            item.scenarios(range(item.row_range.count)) if isinstance(item, TableBlock) else [item]
        )
        if scenario
    )
    first = list(islice(scenarios, _ROWS_FOR_DECIMAL_MARK))
    if not first:
        return
    shared = {
        key: _cell_with_list(x, first[0].origin.mark) if type(x) is str and x[0] in "[{" else x
        for key, x in preamble.values.items()
    }
    unusable = unusable_keys(shared, [each.values for each in first if each.values])
    for scenario in chain(first, scenarios):
        taken = [key for key in shared if scenario.values and key not in scenario.values]
        origin = attrs.evolve(
            scenario.origin,
            lines={key: preamble.lines[key] for key in taken},
            inherited=frozenset(taken) - unusable,
        )
        values = {key: shared[key] for key in taken} | scenario.values
        yield scenario._replace(values=values, origin=origin), True


def _read_transposed(
    rows: Iterator[Any], index: int, origin: Origin, reading: Reading, separator: str | None
) -> Read:
    """Read a sheet that has the keys in one column, and a scenario in each later column."""
    filled = []
    for line, cells in takewhile(lambda row: not isinstance(row, RowRange), rows):
        if isinstance(cells, Unreadable):
            raise ReadError(cells, line)
        if any(cell not in EMPTY_CELLS for cell in cells[index + 1 :]):
            filled.append((line, _trimmed(cells, line)[index:]))
        if line >= MOST_COLUMNS:
            raise ReadError(f"a scenario in a column has under {MOST_COLUMNS:,} rows.", line)
    while filled and filled[0][1][0] in EMPTY_CELLS:  # labels above the columns
        del filled[0]
    width = max(len(cells) for _, cells in filled)
    keys, *columns = zip(
        *([*cells, *[None] * (width - len(cells))] for _, cells in filled), strict=True
    )
    for (line, _), key in zip(filled, keys, strict=True):
        if key in EMPTY_CELLS:
            raise ReadError("this row has values, but no key before them. Add one.", line)
    table = Table(origin, (filled[0][0], keys), list(enumerate(columns)), reading, separator)
    lines = {key: line for key, (line, _) in zip(table.keys, filled, strict=True)}
    for number, cells in enumerate(columns, index + 1):
        name = f"column {column_letters(number)}"
        table.origin = attrs.evolve(
            table.origin, file=f"{origin.file}[{name}]", lines=lines, columns={}, default_name=name
        )
        if scenario := table.scenario(0, cells):
            yield from expand(scenario, reading)


def _trimmed(cells: Sequence[Any], line: int) -> list[Any]:
    """Drop the empty cells at the end of a row."""
    width = next((at for at in range(len(cells), 0, -1) if cells[at - 1] not in ("", None)), 0)
    if width > MOST_COLUMNS:
        raise ReadError(TOO_WIDE, line)
    return list(cells[:width])


class Table:
    """The columns under one header."""

    def __init__(
        self,
        origin: Origin,
        header_row: Row,
        first_rows: list[Row],
        reading: Reading,
        separator: str | None,
        mark: DecimalMark = None,
    ) -> None:
        line, header = header_row[0], _trimmed(header_row[1], header_row[0])
        self.keys = [key_name(str("" if cell is None else cell)) for cell in header]
        self.has_lists = False
        for key, count in Counter(self.keys).items():
            if key and count > 1:
                raise ReadError(f"two columns are called {key}. Keep one.", line)
        keep = reading.keep
        self.text_keys = common_keys.FREE_TEXT | set(keep)
        self.kept_columns = [
            (i, str(header[i]).strip()) for i, k in enumerate(self.keys) if k in keep
        ]
        # An unnamed first column is the row number that R and pandas write.
        self.unnamed_columns = [index for index, key in enumerate(self.keys) if not key and index]
        self.key_columns = [(i, key) for i, key in enumerate(self.keys) if key and key not in keep]
        self._text_columns = [index for index, key in enumerate(self.keys) if key in self.text_keys]
        self.origin = attrs.evolve(
            origin,
            columns={key: column_letters(index) for index, key in self.key_columns},
            # Where commas separate the cells, the decimal mark is a point.
            mark=mark or self._decimal_mark(first_rows) or (None if separator == "," else "?"),
        )

    def _decimal_mark(self, first_rows: list[Row]) -> DecimalMark:
        """Return the decimal mark of the unambiguous numbers, if they all use the same one."""
        numeric = [index for index, key in self.key_columns if key not in self.text_keys]
        marks = {
            match[1] or match[2]
            for _, cells in first_rows
            if not isinstance(cells, Unreadable)
            for cell in {cells[index] for index in numeric if index < len(cells)}
            if isinstance(cell, str) and (match := _DECIMAL.fullmatch(cell.strip()))
        }
        return marks.pop() if len(marks) == 1 else None  # type: ignore[return-value]

    def scenario(self, line: int, cells: Sequence[Any] | Unreadable) -> Scenario | None:
        file, width = str(self.origin.file), len(self.keys)
        if isinstance(cells, Unreadable):
            return unreadable(file, cells, line)
        has_extra_cells = any(cells[width:]) or 0 in cells[width:]
        cells = [
            x.strip() if type(x) is str else x
            for x in (cells if has_extra_cells else cells[:width])
        ]
        cells += [None] * (width - len(cells))
        unreadable_texts = {
            i: cells[i] for i in self._text_columns if isinstance(cells[i], Unreadable)
        }
        for index in unreadable_texts:
            cells[index] = None
        values = {
            key: cells[index] for index, key in self.key_columns if cells[index] not in EMPTY_CELLS
        }
        kept = {name: cells[index] for index, name in self.kept_columns} or None
        if len(values) < 2:
            filled = [cell for cell in cells if cell not in EMPTY_CELLS]
            if not filled or (len(filled) == 1 and str(filled[0])[0] == "#"):
                return None
        lists = [k for k, v in values.items() if type(v) is str and v[0] in "[{"]
        self.has_lists = bool(lists) or any(isinstance(v, list | dict) for v in values.values())
        for key in lists:
            if key not in self.text_keys:
                values[key] = _cell_with_list(values[key], self.origin.mark)
        scenario = Scenario(values, self.origin, line, kept)
        for index, reason in unreadable_texts.items():
            scenario = scenario.with_warning(f"{self.keys[index]} was left empty: {reason}")
        for index in (*self.unnamed_columns, *range(width, len(cells))):
            if cells[index] not in EMPTY_CELLS:
                return scenario.with_problem(
                    f"{file}:{line} (cell {column_letters(index)}{line}): this value has no "
                    "header. Name its column, or quote a cell that holds the separator."
                )
        return scenario


# A number whose point or comma must be a decimal mark. A mark with 1 to 3 digits before it and
# exactly 3 after it could separate thousands, as in 1,200.
_DECIMAL = re.compile(
    r"[-+\u2212]?(?:(?:0|\d{4,})?([.,])\d+|\d+([.,])(?:\d\d?|\d{4,}))(?:[eE][-+]?\d+)?\s*%?"
)


def _cell_with_list(cell: str, mark: DecimalMark) -> Any:
    if ";" in cell or mark == ",":
        if ";" not in cell and re.search(r"\d,\d", cell) and ", " not in cell:
            return Unreadable(
                f"{cell} is ambiguous in a table with decimal commas. Separate values with ; ."
            )
        # YAML would split at a decimal comma, so another character replaces it during parsing.
        cell = re.sub(r"(?<=\d),(?=\d)", "\u066b", cell).replace(";", ",")
    trees = list(documents(cell))
    if len(trees) == 1 and isinstance(trees[0], Unreadable):
        return trees[0]
    if len(trees) != 1 or not isinstance(trees[0], list | dict):
        return Unreadable(f"{cell} is not a list such as [0.5, 1].")
    return _restore_commas(trees[0])


def _restore_commas(tree: Any) -> Any:
    if isinstance(tree, list):
        return [_restore_commas(item) for item in tree]
    if isinstance(tree, dict):
        restored = copy(tree)  # a copy keeps the record of duplicate keys
        restored.update({key: _restore_commas(item) for key, item in tree.items()})
        return restored
    return tree.replace("\u066b", ",") if type(tree) is str else tree
