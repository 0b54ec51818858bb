"""Turning the rows of any kind of table into scenarios."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from itertools import chain, islice
from typing import Any, NamedTuple, TypeAlias

import attrs

from designkit.contract.common_keys import FREE_TEXT
from designkit.contract.errors import listed
from designkit.contract.values import Unreadable
from designkit.questions.scenario import Origin, Scenario, unreadable
from designkit.reading import headers, transposed
from designkit.reading.grids import expand
from designkit.reading.headers import Row, filled_cells, key_of
from designkit.reading.options import HEADER_DEPTH, ReadError, Reading
from designkit.reading.preambles import Preamble, is_title_or_setting, keys_with_values
from designkit.reading.row_ranges import RowRange, single_rows
from designkit.reading.specs import unusable_keys
from designkit.reading.table_rows import Table
from designkit.reading.yaml_tree import parse_list_cell

NO_HEADER = (
    "no row has a column called test. "
    f"A table needs a header in its first {HEADER_DEPTH} rows, then a scenario in each row."
)
_LOOKAHEAD_ROWS = 2000  # enough to find the decimal mark, and which shared keys are used


class NoHeaderError(ReadError):
    """No row is a header, and none holds a scenario or a key. Such a sheet may be skipped."""

    def __init__(self, *, has_numbers: bool = False) -> None:
        super().__init__(NO_HEADER)
        self.has_numbers = has_numbers


@attrs.frozen
class SharedKeys:
    """The keys above a header. The rows below inherit them, like a spec's top-level keys."""

    values: Mapping[str, Any] = attrs.field(factory=dict)
    lines: Mapping[str, int] = attrs.field(factory=dict)
    unusable: frozenset[str] = frozenset()
    missing_key_warnings: Mapping[str, str] = attrs.field(factory=dict)
    kept: Mapping[str, Any] = attrs.field(factory=dict)
    warnings: tuple[str, ...] = ()

    def extended(
        self,
        preamble: Preamble,
        below: Sequence[Scenario],
        spellings: Mapping[str, str],
        *,
        is_complete: bool,
    ) -> "SharedKeys":
        """Return these keys with those of a later preamble added.

        ``below`` are the scenarios that follow it, and ``is_complete`` says that there are no more.
        ``spellings`` maps the user's own keys to the user's spelling.
        """
        mark = below[0].origin.mark if below else None
        kept = {spellings[key]: x for key, x in preamble.values.items() if key in spellings}
        new = {
            key: parse_list_cell(x, mark) if type(x) is str and x[0] in "[{" else x
            for key, x in preamble.values.items()
            if key not in spellings
        }
        values = {**self.values, **new}
        unusable = unusable_keys(values, (each.values for each in below)) if new else set()
        overridden = [
            k for k in new if is_complete and below and all(k in each.values for each in below)
        ]
        warnings = (
            f"Line {preamble.lines[key]} gives {key}, but each row has its own, so it was not used."
            for key in overridden
        )
        return SharedKeys(
            values,
            {**self.lines, **preamble.lines},
            self.unusable.difference(new) | unusable.intersection(new),
            {k: x for k, x in self.missing_key_warnings.items() if k not in new}
            | preamble.missing_key_warnings,
            {**self.kept, **kept},
            tuple(warnings),
        )

    def apply_to(self, scenario: Scenario) -> Scenario:
        """Return the scenario with the shared keys that it lacks, and the warnings about them."""
        if not scenario.values or not (self.values or self.missing_key_warnings or self.kept):
            return scenario
        inherited = {key: x for key, x in self.values.items() if key not in scenario.values}
        origin = scenario.origin
        given = set(scenario.values)
        if "sides" in given or "sides" in inherited:
            given.add("alternative")
        warnings = (text for key, text in self.missing_key_warnings.items() if key not in given)
        origin = attrs.evolve(
            origin,
            lines={**origin.lines, **{key: self.lines[key] for key in inherited}},
            inherited=frozenset(inherited) - self.unusable,
            warnings=tuple(dict.fromkeys([*origin.warnings, *warnings, *self.warnings])),
        )
        kept = {**(scenario.kept or {})}
        kept |= {name: x for name, x in self.kept.items() if kept.get(name) in ("", None)}
        return Scenario(inherited | scenario.values, origin, scenario.line, kept or None)

    def as_columns_of(self, table: Table) -> Table | None:
        """Return the table with a column added for each key, or None if rows would differ."""
        has_lists = any(isinstance(x, list | dict) for x in self.values.values())
        is_overridden = self.values.keys() & {*table.keys}
        if has_lists or is_overridden or self.missing_key_warnings or self.kept:
            return None
        wider = copy(table)
        wider.key_columns = [*table.key_columns, *enumerate(self.values, len(table.keys))]
        return wider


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
) -> Read:
    """Yield the scenarios in the numbered rows of a CSV file, a sheet or a data frame.

    The first ``_LOOKAHEAD_ROWS`` items of ``rows`` must be single rows, not ranges.
    """
    remaining = iter(rows)
    first_rows: list[Any] = list(islice(remaining, _LOOKAHEAD_ROWS))
    head, origin = first_rows[:HEADER_DEPTH], Origin(file, warnings=warnings)
    start = headers.header_position(head)
    if start is None and (index := transposed.column_of_keys(head)) is not None:
        every_row = single_rows(chain(first_rows, remaining))
        items = transposed.read_transposed(every_row, index, origin, reading, separator)
        yield from _with_shared_keys(iter(items), reading)
        return
    if start is None:
        named = [headers.has_test_column([*filled_cells(cells).values()]) for _, cells in head]
        if not any(named):
            raise _missing_header_error(first_rows, file)
        start = named.index(True)
    tables = _StackedTables(origin, first_rows, start, reading, separator)
    yield from _with_shared_keys(tables.items(chain(first_rows[start + 1 :], remaining)), reading)


def _missing_header_error(rows: list[Row], file: str) -> ReadError:
    """Return the error that best explains why no header was found in these rows."""
    for line, cells in rows:
        if isinstance(cells, Unreadable):
            return ReadError(cells, line)
        if headers.is_header(cells):
            return ReadError(
                f"this header is below the first {HEADER_DEPTH} rows. Move it up.", line
            )
    found = Preamble(file).read(rows[:HEADER_DEPTH])
    if found.unread_tables:
        return ReadError(NO_HEADER, found.unread_tables[0].line)
    if keys := [key for key in found.values if key not in FREE_TEXT]:
        return ReadError(
            f"no row has a column called test, so nothing here uses {listed(keys)}. "
            "A key applies only to a table below it, on the same sheet.",
            found.lines[keys[0]],
        )
    return NoHeaderError(has_numbers=bool(found.warnings or found.missing_key_warnings))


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
                else:
                    yield from chain.from_iterable(map(self._read_row, single_rows([row])))
            if self.table is None and not self.pending:
                raise ReadError("there is a header, but no scenario under it.", self.header[0])
            yield from self._flush_pending()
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
                if is_title_or_setting(cells):
                    self.pending.append(row)
                    return
        if self.pending or self.table is None:
            yield from self._flush_pending()
        assert self.table
        if scenario := self.table.scenario(*row):
            yield scenario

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

    def _flush_pending(self) -> Iterator[_Item]:
        """Yield the pending rows as data of the current table, since no header followed them.

        On the first call for a header, this builds the table and yields its preamble.
        """
        file, keep = str(self.origin.file), self.reading.keep
        if self.table is None:
            preamble = Preamble(file, keep).read(self.above, self.keys)
            problems = (*self.origin.problems, *preamble.problems)
            warnings = (*self.origin.warnings, *preamble.warnings)
            origin = attrs.evolve(self.origin, problems=problems, warnings=warnings)
            below = [row for row in self.first_rows if row[0] > self.header[0]]
            self.table = Table(origin, self.header, below, self.reading, self.separator)
            self.origin = attrs.evolve(self.origin, problems=problems, mark=self.table.origin.mark)
            yield preamble
        for row in self.pending:
            keys = keys_with_values(row[1])
            if keys and len(filled_cells(row[1])) <= 3 and self.keys[0] != "solve":
                text = "a key applies only to a table below it. Move this one above the header."
                yield unreadable(file, f"{keys[0]}: {text}", row[0])
            elif scenario := self.table.scenario(*row):
                yield scenario
        self.pending = []


def _with_shared_keys(items: Iterator[_Item], reading: Reading) -> Read:
    """Give each row the keys that are above it, and expand its lists."""
    shared, ahead = SharedKeys(), deque[_Item]()
    while item := ahead.popleft() if ahead else next(items, None):
        if isinstance(item, Preamble):
            yield from item.unread_tables
            while item.values and len(ahead) < _LOOKAHEAD_ROWS and (more := next(items, None)):
                ahead.append(more)
                if isinstance(more, TableBlock):
                    break
            below = [x for x in ahead if isinstance(x, Scenario) and x.values]
            is_complete = len(ahead) < _LOOKAHEAD_ROWS and TableBlock not in map(type, ahead)
            shared = shared.extended(item, below, reading.keep, is_complete=is_complete)
        elif isinstance(item, TableBlock):
            yield from _block_with_shared_keys(item, shared, reading)
        else:
            yield from expand(shared.apply_to(item), reading)


def _block_with_shared_keys(block: TableBlock, shared: SharedKeys, reading: Reading) -> Read:
    """Yield the block with the shared keys as columns, or else its scenarios one by one."""
    rows = block.row_range
    if table := shared.as_columns_of(block.table):
        yield TableBlock(table, attrs.evolve(rows, constants=[*shared.values.values()]), shared)
        return
    for scenario in filter(None, block.scenarios(range(rows.count))):
        yield from expand(shared.apply_to(scenario), reading)
