"""Turning the rows of any kind of table into scenarios."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from copy import copy
from itertools import chain, islice
from typing import Any, NamedTuple, TypeAlias

import attrs

from designkit.contract.columns import SIGNS_OF_RESULTS
from designkit.contract.errors import nearest
from designkit.contract.names import choice_name
from designkit.contract.values import Unreadable
from designkit.questions.scenario import Origin, Scenario, unreadable
from designkit.reading import headers, transposed
from designkit.reading.described_choices import ChoicesInUse
from designkit.reading.grids import expand
from designkit.reading.headers import Row, filled_cells, key_of
from designkit.reading.options import HEADER_DEPTH, ReadError, Reading, ResultsError
from designkit.reading.preambles import Preamble, is_title_or_setting, keys_with_values
from designkit.reading.row_ranges import RowRange, single_rows
from designkit.reading.sheets.cells import MergedRow, merged_in
from designkit.reading.specs import unusable_keys
from designkit.reading.table_rows import Table, merged_checks, unmerged_cells
from designkit.reading.unused_cells import Unused, UnusedCells, Usage
from designkit.reading.yaml_tree import parse_list_cell
from designkit.registry.plugins import registry

NO_HEADER = (
    "no row has a column called test. "
    f"A table needs a header in its first {HEADER_DEPTH} rows, then a scenario in each row."
)
_TOO_LATE = "The sheet is long, so the rows above the last of these cells do not carry this check."
_LOOKAHEAD_ROWS = 2000  # enough to find the decimal mark, and which shared keys are used


class NoScenariosError(ReadError):
    """A table has no scenarios. In a workbook, it may only support the other sheets."""

    def __init__(
        self, message: str = NO_HEADER, line: int = 0, preamble: Preamble | None = None
    ) -> None:
        super().__init__(message, line)
        self.preamble = preamble  # the keys that the sheet holds


@attrs.frozen
class SharedKeys:
    """The keys above a header. The rows below inherit them, like a spec's top-level keys."""

    values: Mapping[str, Any] = attrs.field(factory=dict)
    lines: Mapping[str, int] = attrs.field(factory=dict)
    unusable: frozenset[str] = frozenset()
    faults: Mapping[str, str] = attrs.field(factory=dict)
    kept: Mapping[str, Any] = attrs.field(factory=dict)
    checks: tuple[str, ...] = ()

    def extended(
        self,
        preamble: Preamble,
        below: Sequence[Scenario],
        spellings: Mapping[str, str],
        *,
        is_complete: bool,
    ) -> "SharedKeys":
        """Return these keys with those of a later preamble, which discards those that no row uses.

        ``below`` are the scenarios that follow it, and ``is_complete`` says that there are no more.
        ``spellings`` maps the user's own keys to the user's spelling.
        """
        shared = self._with(preamble, below, spellings)
        rows = [*map(shared.apply_to, below)]
        preamble.settle_descriptions(rows)
        tests = Usage.of(rows, is_complete=False)
        for key, value in list(preamble.values.items()) if is_complete and below else ():
            is_foreign = key in shared.unusable and not tests.lacks(key, value)
            if (is_foreign and key not in spellings) or all(_gives(x, key) for x in below):
                preamble.discard(key)
        return self._with(preamble, below, spellings)

    def _with(
        self, preamble: Preamble, below: Sequence[Scenario], spellings: Mapping[str, str]
    ) -> "SharedKeys":
        """Return these keys with all of a later preamble's."""
        mark = below[0].origin.mark if below else None
        kept = {spellings[key]: x for key, x in preamble.values.items() if key in spellings}
        new = {
            key: parse_list_cell(x, mark) if type(x) is str and x[0] in "[{" else x
            for key, x in preamble.values.items()
            if key not in spellings
        }
        values = {**self.values, **new}
        unusable = unusable_keys(values, (each.values for each in below)).intersection(new)
        return SharedKeys(
            values,
            {**self.lines, **preamble.lines},
            self.unusable.difference(new) | unusable,
            {key: x for key, x in self.faults.items() if key not in new}
            | {key: x for key, x in preamble.faults.items() if key in preamble.values},
            {**self.kept, **kept},
            (*self.checks, *merged_checks(preamble.merged)),
        )

    def apply_to(self, scenario: Scenario) -> Scenario:
        """Return the scenario with the shared keys that it lacks, and what is wrong with them."""
        if not scenario.values or not (self.values or self.kept):
            return scenario
        inherited = {key: x for key, x in self.values.items() if key not in scenario.values}
        faults = (text for key, text in self.faults.items() if key not in scenario.values)
        origin = attrs.evolve(
            scenario.origin,
            lines={**scenario.origin.lines, **{key: self.lines[key] for key in inherited}},
            inherited=frozenset(inherited) - self.unusable,
            problems=(*scenario.origin.problems, *faults),
            checks=(*self.checks, *scenario.origin.checks),
        )
        kept = {**(scenario.kept or {})}
        kept |= {name: x for name, x in self.kept.items() if kept.get(name) in ("", None)}
        return Scenario(inherited | scenario.values, origin, scenario.line, kept or None)

    def as_columns_of(self, table: Table) -> Table | None:
        """Return the table with a column added for each key, or None if rows would differ."""
        has_lists = any(isinstance(x, list | dict) for x in self.values.values())
        is_overridden = self.values.keys() & {*table.keys}
        if has_lists or is_overridden or self.faults or self.checks or self.kept:
            return None
        wider = copy(table)
        wider.key_columns = [*table.key_columns, *enumerate(self.values, len(table.keys))]
        return wider


def _gives(row: Scenario, key: str) -> bool:
    """Return whether a row has a value under this key, perhaps in one of the user's own columns."""
    kept = (key_of(name) for name, value in (row.kept or {}).items() if value not in ("", None))
    return key in row.values or key in kept


class TableBlock(NamedTuple):
    """A range of rows with their table. They can be solved without a `Scenario` for each row."""

    table: Table
    row_range: RowRange
    shared: SharedKeys = SharedKeys()

    def scenarios(self, indices: Iterable[int]) -> list[Scenario | None]:
        """Return the scenarios of the rows at these positions, with None for an empty row."""
        found = (self.table.scenario(*row) for row in self.row_range.rows(indices))
        return [each and self.shared.apply_to(each) for each in found]


Read: TypeAlias = Iterator[Scenario | TableBlock]
_Item: TypeAlias = Scenario | TableBlock | Preamble


def read_table(
    rows: Iterable[Row | RowRange],
    file: str,
    reading: Reading,
    separator: str | None = None,
    warnings: tuple[str, ...] = (),
) -> Generator[Scenario | TableBlock, None, Usage]:
    """Yield the scenarios in the numbered rows of a CSV file, a sheet or a data frame.

    The first ``_LOOKAHEAD_ROWS`` items of ``rows`` must be single rows, not ranges.
    """
    remaining = iter(rows)
    first_rows: list[Any] = list(islice(remaining, _LOOKAHEAD_ROWS))
    head, origin = first_rows[:HEADER_DEPTH], Origin(file, warnings=warnings)
    start = headers.header_position(head)
    items: Iterable[_Item]
    if start is None and (index := transposed.column_of_keys(head)) is not None:
        every_row = single_rows(chain(first_rows, remaining))
        items = transposed.read_transposed(every_row, index, origin, reading, separator)
        if not items:
            raise _missing_header_error(first_rows, file)
    else:
        if start is None:
            named = [headers.has_test_column([*filled_cells(cells).values()]) for _, cells in head]
            if not any(named):
                raise _missing_header_error(first_rows, file)
            start = named.index(True)
        if SIGNS_OF_RESULTS.issubset(map(key_of, first_rows[start][1])):
            raise ResultsError
        tables = _StackedTables(origin, first_rows, start, reading, separator)
        items = tables.items(chain(first_rows[start + 1 :], remaining))
    return (yield from _with_checks(_with_shared_keys(iter(items), reading), file, reading))


def _missing_header_error(rows: list[Row], file: str) -> ReadError:
    """Return the error that best explains why no header was found in these rows."""
    for line, cells in rows:
        if isinstance(cells, Unreadable):
            return ReadError(cells, line)
        if headers.is_header(cells):
            return ReadError(
                f"this header is below the first {HEADER_DEPTH} rows. Move it up.", line
            )
    found = Preamble(file, is_misplaced=True).read(rows[:HEADER_DEPTH])
    if found.unread_tables:
        return ReadError(NO_HEADER, found.unread_tables[0].line)
    return NoScenariosError(preamble=found)


class _StackedTables:
    """A reader for the tables of one sheet, one below another, each with its own preamble."""

    def __init__(
        self,
        origin: Origin,
        first_rows: list[Row],
        start: int,
        reading: Reading,
        separator: str | None,
    ) -> None:
        self.origin, self.reading, self.separator = origin, reading, separator
        self.first_rows, self.above = first_rows, first_rows[:start]
        self.pending: list[Row] = []  # titles and settings, for the next header if one follows
        self.known_tests: set[str] = set()
        self.shares_test = False  # whether a key above a header names the test
        self.last_row: tuple[int, Sequence[Any]] = (0, ())  # the last one that was read as data
        self._start_table(first_rows[start])

    def _start_table(self, header: Row) -> None:
        self.header, self.keys = header, [key_of(cell) for cell in header[1]]
        self.test_column = self.keys.index("test") if "test" in self.keys else None
        self.table: Table | None = None  # made for its first scenario

    def items(self, rows: Iterable[Row | RowRange]) -> Iterator[_Item]:
        """Yield each preamble, scenario and block of rows in turn."""
        try:
            for row in rows:
                if not isinstance(row, RowRange):
                    yield from self._read_row(row)
                elif self.table and self._ends_with_scenario(row):
                    yield from self._flush_pending()
                    yield TableBlock(self.table, row)
                    self.last_row = (row.first_line + row.count - 1, ())
                else:
                    yield from chain.from_iterable(map(self._read_row, single_rows([row])))
            if self.table is None and not self.pending:
                text, line = "there is a header, but no scenario under it.", self.header[0]
                raise ReadError(text, line) if self.last_row[0] else NoScenariosError(text, line)
            footer = self._take_footer()
            yield from self._flush_pending()
            yield Preamble(str(self.origin.file), is_misplaced=True).read(footer)
        except NoScenariosError:
            raise
        except ReadError as error:  # the rows before it still count
            yield unreadable(str(self.origin.file), error.message, error.line)

    def _ends_with_scenario(self, rows: RowRange) -> bool:
        """Return whether the last row names a test.

        If not, the range may end with the settings of the next table, or hide a header that has no
        column called test.
        """
        ((_, cells),) = rows.rows([rows.count - 1])
        return not isinstance(cells, Unreadable) and self._has_known_test(cells)

    def _read_row(self, row: Row) -> Iterator[_Item]:
        """Read one row as a new header, a scenario, or a pending title or setting."""
        cells = row[1]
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
                if is_title_or_setting(cells) or self._may_be_outside(row[0], cells):
                    self.pending.append(row)
                    return
        if self.pending or self.table is None:
            yield from self._flush_pending()
        yield from self._read_data(*row)

    def _read_data(self, line: int, cells: Sequence[Any] | Unreadable) -> Iterator[_Item]:
        """Yield the scenario in a row of the current table, and any cells that are outside it."""
        assert self.table
        file, width = str(self.origin.file), len(self.table.keys)
        previous, self.last_row = self.last_row[1], (line, cells)
        if self.table.continues(cells, previous):
            yield Preamble(file, unused=[unmerged_cells(f"line {line}", cells)])
            return
        # Text past an empty column is outside the table. A number may have slipped out of a column.
        beside: dict[int, Any] = {}
        if len(cells) > width + 1 and line <= self.first_rows[-1][0]:
            beside = filled_cells(cells[width:]) if not isinstance(cells, Unreadable) else {}
        first = next(iter(beside.values()), None)
        is_value = headers.is_number(first) or headers.is_quantity(first)
        is_outside = bool(beside) and 0 not in beside and not is_value
        inside = MergedRow(cells[:width], merged_in(cells)) if is_outside else cells
        if scenario := self.table.scenario(line, inside):
            yield scenario
        if is_outside:
            yield Preamble(file, is_misplaced=True).read([(line, cells[width:])])

    def _may_be_outside(self, line: int, cells: Sequence[Any]) -> bool:
        """Return whether a row comes after an empty one, and is no attempt at a scenario."""
        follows_a_gap = line > self.last_row[0] + len(self.pending) + 1
        if self.table is None or self.shares_test or self.test_column is None or not follows_a_gap:
            return False
        filled = filled_cells(cells)
        test = choice_name(str(filled.get(self.test_column, ""))[:200])
        is_misspelt = nearest(test, registry().names("test"))
        return sum(map(headers.is_quantity, filled.values())) < 2 and not is_misspelt

    def _take_footer(self) -> list[Row]:
        """Remove and return the rows at the end of the sheet that are outside its last table."""
        waiting, self.pending = self.pending, []
        footer: list[Row] = []
        for row in waiting:
            (footer if self._may_be_outside(*row) else self.pending).append(row)
        return footer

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

    def _above_header(self) -> list[Row]:
        """Return the rows above the header, without the cells that are merged into it."""
        areas, rows = merged_in(self.header[1]).values(), list(self.above)
        for index, (line, cells) in enumerate(rows):
            if merged := merged_in(cells):
                own = (None if merged.get(at) in areas else x for at, x in enumerate(cells))
                rows[index] = line, MergedRow(own, merged)
        return rows

    def _flush_pending(self) -> Iterator[_Item]:
        """Yield the pending rows as data of the current table, since no header followed them.

        On the first call for a header, this builds the table and yields its preamble.
        """
        file, keep = str(self.origin.file), self.reading.keep
        if self.table is None:
            preamble = Preamble(file, keep).read(self._above_header(), self.keys)
            below = [row for row in self.first_rows if row[0] > self.header[0]]
            shared = preamble.values.values()
            self.table = Table(
                self.origin, self.header, below, self.reading, self.separator, shared
            )
            self.origin = attrs.evolve(self.origin, mark=self.table.origin.mark)
            self.shares_test |= "test" in preamble.values
            preamble.unused.append(Unused(f"line {self.header[0]}", [*self.table.loose.values()]))
            yield preamble
        for line, cells in self.pending:
            if (
                keys_with_values(cells)
                and len(filled_cells(cells)) <= 3
                and self.keys[0] != "solve"
            ):
                yield Preamble(file, is_misplaced=True).read([(line, cells)])
            else:
                yield from self._read_data(line, cells)
        self.pending = []


def _read_ahead(items: Iterator[_Item], ahead: deque[_Item]) -> tuple[list[Scenario], bool]:
    """Move the next items to ``ahead``. Return its scenarios, and whether no others follow."""
    scenarios = [x for x in ahead if isinstance(x, Scenario) and x.values]
    while len(scenarios) < _LOOKAHEAD_ROWS and not (ahead and isinstance(ahead[-1], TableBlock)):
        if (item := next(items, None)) is None:
            return scenarios, True
        ahead.append(item)
        if isinstance(item, Scenario) and item.values:
            scenarios.append(item)
    return scenarios, False


def _with_shared_keys(items: Iterator[_Item], reading: Reading) -> Iterator[_Item]:
    """Give each row the keys that are above it."""
    shared, ahead = SharedKeys(), deque[_Item]()
    while item := ahead.popleft() if ahead else next(items, None):
        if isinstance(item, Scenario):
            yield shared.apply_to(item)
        elif isinstance(item, Preamble):
            if (item.values or item.descriptions) and not item.is_misplaced:
                below, is_complete = _read_ahead(items, ahead)
                shared = shared.extended(item, below, reading.keep, is_complete=is_complete)
            yield item
        elif table := shared.as_columns_of(item.table):
            rows = attrs.evolve(item.row_range, constants=[*shared.values.values()])
            yield TableBlock(table, rows, shared)
        else:
            yield from filter(
                None, item._replace(shared=shared).scenarios(range(item.row_range.count))
            )


def _with_checks(
    items: Iterator[_Item], file: str, reading: Reading
) -> Generator[Scenario | TableBlock, None, Usage]:
    """Give the rows the sheet's check on its unused cells, expand their lists, and write the note.

    In a sheet that is too long to read ahead, a later cell reaches only the rows below it. A note
    says so, or an error if the cell is below or beside its table.
    """
    first = deque[_Item]()
    scenarios, is_complete = _read_ahead(items, first)
    unused = UnusedCells(Usage.of(scenarios, is_complete=is_complete), ChoicesInUse(scenarios))

    def judged(every: Iterable[_Item], *, is_late: bool) -> Read:
        """Yield the items, with each preamble replaced by its errors."""
        for item in every:
            if not isinstance(item, Preamble):
                yield item
                continue
            yield from (errors := item.errors(unused.usage))
            if unused.add(item.unused) and is_late and not errors:
                text = f"{unused.checks[0]} {_TOO_LATE}"
                if item.is_misplaced:  # perhaps no row follows
                    yield unreadable(file, text)
                else:
                    reading.report_unused(f"{file}: {text}")

    for item in chain(list(judged(first, is_late=False)), judged(items, is_late=True)):
        if isinstance(item, Scenario):
            yield from expand(item.with_checks(unused.checks), reading)
        else:  # its table is a copy of its own
            checks = (*item.table.origin.checks, *unused.checks)
            item.table.origin = attrs.evolve(item.table.origin, checks=checks)
            yield item
    if unused.cells:
        reading.report_unused(f"{file}: {unused.note()}")
    return unused.usage
