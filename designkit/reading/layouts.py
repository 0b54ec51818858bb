"""Finding the tables in a sheet, and setting apart every cell that is outside them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

import attrs

from designkit.contract.columns import SIGNS_OF_RESULTS
from designkit.contract.errors import nearest
from designkit.contract.names import choice_name
from designkit.contract.values import Unreadable
from designkit.questions.scenario import Scenario, unreadable
from designkit.reading import headers, row_ranges, transposed
from designkit.reading.entries import Entry, is_title_or_setting, keys_with_values, read_entries
from designkit.reading.headers import Row, filled_cells, key_of
from designkit.reading.options import HEADER_DEPTH, ReadError, ResultsError
from designkit.reading.row_ranges import RowRange, single_rows
from designkit.reading.sheets.cells import MergedRow, merged_in
from designkit.reading.table_rows import Sheet, Table, TableBlock, unmerged
from designkit.registry.plugins import registry

_NO_HEADER = (
    "no row has a column called test. "
    f"A table needs a header in its first {HEADER_DEPTH} rows, then a scenario in each row."
)
_UNITS = (
    "this row has no test and no number. If it holds units, delete it, since units are not read. "
    "Write a percentage with its sign in each cell, as in 5%."
)


class NoScenariosError(ReadError):
    """A sheet has no scenarios. In a workbook, it may only support the other sheets."""

    def __init__(
        self, message: str = _NO_HEADER, line: int = 0, entries: Sequence[Entry] = ()
    ) -> None:
        super().__init__(message, line)
        self.entries = entries


def find_scenarios(rows: Iterable[Row | RowRange], sheet: Sheet) -> Iterator[Scenario | TableBlock]:
    """Yield the scenarios in a sheet's tables, and add its other cells to ``sheet.outside``."""
    remaining = iter(rows)
    first_rows: list[Any] = list(islice(remaining, row_ranges.FIRST_SINGLE_ROWS))
    head = first_rows[:HEADER_DEPTH]
    start = headers.header_position(head)
    if start is None and (index := transposed.column_of_keys(head)) is not None:
        every_row = single_rows(chain(first_rows, remaining))
        if not (found := transposed.read_transposed(every_row, index, sheet)):
            raise _missing_header_error(first_rows)
        yield from found
        return
    if start is None:
        named = (at for at, (_, x) in enumerate(head) if headers.has_test_column(x))
        if (start := next(named, None)) is None:
            raise _missing_header_error(first_rows)
    if SIGNS_OF_RESULTS.issubset(map(key_of, first_rows[start][1])):
        raise ResultsError
    tables = _StackedTables(sheet, first_rows, first_rows[:start])
    yield from tables.items(first_rows[start], chain(first_rows[start + 1 :], remaining))


def _missing_header_error(rows: list[Row]) -> ReadError:
    """Return the error that best explains why no header was found in these rows."""
    too_low = f"this header is below the first {HEADER_DEPTH} rows. Move it up."
    for line, cells in rows:
        if isinstance(cells, Unreadable) or headers.is_header(cells):
            return ReadError(cells if isinstance(cells, Unreadable) else too_low, line)
    entries = read_entries(rows[:HEADER_DEPTH])
    faulty = [each.line for each in entries if each.kind == "table"]
    return ReadError(_NO_HEADER, faulty[0]) if faulty else NoScenariosError(entries=entries)


@attrs.define(slots=False)
class _StackedTables:
    """A reader for tables that have a scenario in each row, and stand one below another."""

    sheet: Sheet
    first_rows: list[Row]
    above: list[Row]  # the rows between the last table and the current header
    pending: list[Row] = attrs.field(factory=list)  # rows that are outside, unless data follow
    known_tests: set[str] = attrs.field(factory=set)
    shared_test: str = ""  # that a key above a header names
    last_row: tuple[int, Sequence[Any]] = (0, ())  # the last one that was read as data

    def _start_table(self, header: Row) -> None:
        """Take a row as the current header. Its table is built when a scenario follows."""
        self.header, self.keys = header, [key_of(cell) for cell in header[1]]
        self.test_column = self.keys.index("test") if "test" in self.keys else None
        self.table: Table | None = None  # made for its first scenario
        tests = (
            x.value for x in read_entries(self.above) if (x.kind, x.key) == ("setting", "test")
        )
        self.shared_test = str(next(tests, self.shared_test))

    def items(self, header: Row, rows: Iterable[Row | RowRange]) -> Iterator[Scenario | TableBlock]:
        """Yield each scenario, or block of rows, below the sheet's first header."""
        self._start_table(header)
        try:
            for row in rows:
                if not isinstance(row, RowRange):
                    yield from self._read_row(row)
                elif self.table and self.table.spans(row) and self._ends_with_scenario(row):
                    yield from self._read_pending()
                    yield TableBlock(self.table, row)
                    self.last_row = (row.first_line + row.count - 1, ())
                else:
                    yield from chain.from_iterable(map(self._read_row, single_rows([row])))
            if self.table is None and not self.pending:
                text, line = "there is a header, but no scenario under it.", self.header[0]
                raise ReadError(text, line) if self.last_row[0] else NoScenariosError(text, line)
            waiting, footer, self.pending = self.pending, list[Row](), []
            for row in waiting:
                (footer if self._may_be_outside(*row) else self.pending).append(row)
            yield from self._read_pending()
            self.sheet.outside += read_entries(footer)
        except NoScenariosError:
            raise
        except ReadError as error:  # the rows before it still count
            yield unreadable(str(self.sheet.origin.file), error.message, error.line)

    def _ends_with_scenario(self, rows: RowRange) -> bool:
        """Return whether the last row names a test, and so is no setting of the next table."""
        ((_, cells),) = rows.rows([rows.count - 1])
        return self._has_known_test(cells)

    def _read_row(self, row: Row) -> Iterator[Scenario]:
        """Read one row as a new header, a scenario, or a pending title or setting."""
        line, cells = row
        if not isinstance(cells, Unreadable):
            if self._is_header(cells):
                if headers.is_test_or_solve_setting(cells):
                    self.pending.append(row)
                else:
                    # A header with no scenario under it was a heading over several columns.
                    headings = [] if self.table else [*self.above, self.header]
                    self.above, self.pending = headings + self.pending, []
                    self._start_table(row)
                return
            if not self._has_known_test(cells):
                if not filled_cells(cells):
                    return
                is_other = is_title_or_setting(cells) and not self._is_named_scenario(line, cells)
                if is_other or self._may_be_outside(line, cells):
                    self.pending.append(row)
                    return
        if self.pending or self.table is None:
            yield from self._read_pending()
        yield from self._read_data(line, cells)

    def _read_pending(self) -> Iterator[Scenario]:
        """Read the pending rows as part of the current table, since no header followed them."""
        if self.table is None:
            self._make_table()
        for line, cells in self.pending:
            is_setting = keys_with_values(cells) and len(filled_cells(cells)) <= 3
            if is_setting and self.keys[0] != "solve":
                self.sheet.outside += read_entries([(line, cells)])
            else:
                yield from self._read_data(line, cells)
        self.pending = []

    def _make_table(self) -> None:
        """Build the current header's table, and set apart the cells above and beside the header."""
        line, areas = self.header[0], merged_in(self.header[1]).values()
        for index, (number, cells) in enumerate(self.above):
            if merged := merged_in(cells):  # a cell that is merged into the header is part of it
                own = (None if merged.get(at) in areas else x for at, x in enumerate(cells))
                self.above[index] = number, MergedRow(own, merged)
        above = read_entries(self.above, self.sheet.reading.keep, self.keys)
        below = [row for row in self.first_rows if row[0] > line]
        self.table = Table(self.sheet, self.header, below, above)
        self.sheet.set_apart(line, self.table.loose.values())

    def _read_data(self, line: int, cells: Sequence[Any] | Unreadable) -> Iterator[Scenario]:
        """Yield the scenario in a row of the current table, and set apart the cells beside it."""
        assert self.table
        previous, self.last_row = self.last_row[1], (line, cells)
        if self.table.continues(cells, previous):
            self.sheet.set_apart(line, unmerged(cells))
            return
        if line == self.header[0] + 1 and self._holds_units(cells):
            self.sheet.set_apart(line, filled_cells(cells).values())
            yield unreadable(str(self.sheet.origin.file), _UNITS, line)
            return
        inside, beside = self.table.split(cells)
        for each in beside:
            self.sheet.outside += read_entries([(line, each)])
        if scenario := self.table.scenario(line, inside):
            yield scenario

    def _holds_units(self, cells: Sequence[Any]) -> bool:
        """Return whether a row has no test and no number, but text in a column of numbers."""
        filled = {} if self._has_known_test(cells) else filled_cells(cells)
        if any(map(headers.looks_like_value, filled.values())):
            return False
        units = [x for at, x in filled.items() if self._kind_of_column(at) == "number"]
        return "%" in "".join(units) if self.shared_test else bool(units)

    def _kind_of_column(self, at: int) -> str | None:
        return headers.kind_of(self.keys[at]) if at < len(self.keys) else None

    def _follows_a_gap(self, line: int) -> bool:
        return line > max(self.last_row[0], self.header[0]) + len(self.pending) + 1

    def _is_named_scenario(self, line: int, cells: Sequence[Any]) -> bool:
        """Return whether a row's first cell is its name, although it is a key of another test."""
        (at, name), *others = filled_cells(cells).items()
        numbers = sum(headers.looks_like_value(cell) for _, cell in others)
        return (
            headers.is_test(self.shared_test)
            and self._kind_of_column(at) in (None, "text")
            and headers.may_name_a_scenario(name, self.shared_test)
            and numbers > (1 if self._follows_a_gap(line) else 0)
        )

    def _may_be_outside(self, line: int, cells: Sequence[Any]) -> bool:
        """Return whether a row comes after an empty one, and is no attempt at a scenario."""
        if not self.table or self.shared_test or self.test_column is None:
            return False
        filled = filled_cells(cells)
        is_broken = any(headers.is_error(filled.get(at)) for at, _ in self.table.key_columns)
        if is_broken or not self._follows_a_gap(line):
            return False
        test = choice_name(str(filled.get(self.test_column, ""))[:200])
        is_misspelt = nearest(test, registry().names("test"))
        return sum(map(headers.is_quantity, filled.values())) < 2 and not is_misspelt

    def _is_header(self, cells: Sequence[Any]) -> bool:
        """Return whether a row starts a new table below the current one."""
        if headers.is_repeated_header(cells):
            return True
        written = [*filled_cells(cells).values()] if self.test_column is None else []
        return len(written) > 1 and headers.is_header_without_test(written)

    def _has_known_test(self, cells: Sequence[Any]) -> bool:
        """Return whether the row's test column names an installed test. Known names are cached."""
        at = self.test_column
        if at is None or at >= len(cells) or type(cells[at]) is not str:
            return False
        if cells[at] not in self.known_tests and headers.is_test(cells[at]):
            self.known_tests.add(cells[at])
        return cells[at] in self.known_tests
