"""The columns under one header, the keys above it, and the scenario in each of its rows."""

import re
from collections import Counter
from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from itertools import islice, takewhile
from typing import Any, NamedTuple

import attrs

from designkit.contract import common_keys
from designkit.contract.errors import listed
from designkit.contract.values import DecimalMark, Unreadable
from designkit.questions.scenario import Origin, Scenario, unreadable
from designkit.reading import headers
from designkit.reading.entries import Entry, keys_with_values
from designkit.reading.headers import EMPTY_CELLS, Row, filled_cells, is_number, key_of
from designkit.reading.options import MAX_COLUMNS, TOO_WIDE, ReadError, Reading
from designkit.reading.row_ranges import RowRange
from designkit.reading.sheets.cells import MergedRow, column_letters, merged_in
from designkit.reading.yaml_tree import parse_list_cell
from designkit.registry.catalogue import choice_keys

# A number whose point or comma must be a decimal mark. A mark with 1 to 3 digits before it and
# exactly 3 after it could separate thousands, as in 1,200.
_DECIMAL = re.compile(
    r"[-+\u2212]?(?:(?:0|\d{4,})?([.,])\d+|\d+([.,])(?:\d\d?|\d{4,}))(?:[eE][-+]?\d+)?\s*%?"
)
_POINT_OR_THOUSANDS = re.compile(r"[-+\u2212]?[1-9]\d{0,2}\.\d{3}")


def _decimal_mark(texts: list[str]) -> DecimalMark:
    """Return the decimal mark of the unambiguous numbers, if they all use the same one."""
    marks = {match[1] or match[2] for match in map(_DECIMAL.fullmatch, texts) if match}
    return marks.pop() if len(marks) == 1 else None  # type: ignore[return-value]


def _merged_checks(merged: Mapping[str, object]) -> tuple[str, ...]:
    """Return a check for each merged cell that serves several keys. ``merged`` is by key."""
    keys: dict[object, list[str]] = {}
    for key, area in merged.items():
        if area:
            keys.setdefault(area, []).append(key)
    remedy = "If that is not meant, unmerge it."
    several = (each for each in keys.values() if len(each) > 1)
    return tuple(f"One merged cell gives {listed(x)} the same value. {remedy}" for x in several)


def unmerged(cells: Sequence[Any]) -> list[Any]:
    """Return the filled cells of a row that are no part of a merged cell."""
    return [cell for at, cell in filled_cells(cells).items() if at not in merged_in(cells)]


def without_trailing_blanks(cells: Sequence[Any], line: int) -> list[Any]:
    """Drop the empty cells at the end of a row."""
    width = next((at for at in range(len(cells), 0, -1) if cells[at - 1] not in ("", None)), 0)
    if width > MAX_COLUMNS:
        raise ReadError(TOO_WIDE, line)
    return list(cells[:width])


def _extent(header: list[Any], rows: list[dict[int, Any]], others: Collection[int]) -> range:
    """Return a table's columns, without a list of settings on either side of it.

    ``others`` are the columns whose header is neither a key nor one of the user's own.
    """
    named, width = filled_cells(header), len(header)
    own = [at for at in named if at not in others] or [0]
    first, last = own[0], own[-1]
    rows = [row for row in rows if max(row, default=-1) >= first]
    used = set(named).union(*rows)

    def hold_settings(start: int, stop: int) -> bool:
        return any(keys_with_values([*map(row.get, range(start, stop))]) for row in rows)

    left = max((at for at in range(min(used), first) if at not in used), default=first)
    right = min((at for at in range(last, width) if at not in used), default=width)
    # One column next to the table holds labels, even such as "delta = 5".
    starts = min(used) < first - 1 and hold_settings(0, left)
    ends = right < width and (
        any(map(is_number, header[right:])) or hold_settings(right, max(used) + 1)
    )
    return range(left if starts else 0, right if ends else width)


def _validate_header(line: int, header: list[Any], loose: list[Any], kept: Container[str]) -> None:
    """Raise `ReadError` if the header repeats a key, or holds a value.

    ``loose`` are its cells that head no column, and ``kept`` the user's own keys.
    """
    for key, count in Counter(map(key_of, header)).items():
        if key and count > 1:
            raise ReadError(f"two columns are called {key}. Keep one.", line)
    own = [cell for cell in header if key_of(cell) not in kept]
    may_hold_values = loose or any(map(is_number, own))
    if may_hold_values and (found := [*keys_with_values(own), *filter(headers.is_test, loose)]):
        raise ReadError(f"the header's row holds a value, at {found[0]}. Move it above.", line)


@attrs.define
class Sheet:
    """What the tables of one sheet share, and the entries found outside them so far."""

    origin: Origin
    reading: Reading
    separator: str | None
    outside: list[Entry] = attrs.field(factory=list)

    def set_apart(self, line: int, cells: Iterable[Any], place: str = "") -> None:
        """Record cells that are not read, if there are any."""
        if cells := list(cells):
            self.outside.append(Entry("text", line, cells, place=place))


class Table:
    """The columns under one header, which turn a row's cells into a scenario."""

    def __init__(self, sheet: Sheet, header_row: Row, first_rows: list[Row], above: list[Entry]):
        """``above`` are the entries above the header. They are added to the sheet's."""
        line, header = header_row[0], without_trailing_blanks(header_row[1], header_row[0])
        keep = sheet.reading.keep
        readable = (cells for _, cells in first_rows if not isinstance(cells, Unreadable))
        own_rows = takewhile(lambda cells: not headers.is_repeated_header(cells), readable)
        rows = [filled_cells(cells) for cells in own_rows]
        used = set[int]().union(*rows) if rows else set(range(len(header)))
        # Looking up a key imports every plugin, and matters only if a column is empty or unnamed.
        is_tidy = used.issuperset(range(len(header))) and all(header[1:])
        named = {} if is_tidy else filled_cells(header)
        others = {at: x for at, x in named.items() if not (key_of(x) in keep or headers.is_key(x))}
        self.extent = extent = _extent(header, rows, others)
        # The header's cells that are no key, and are over an empty column or beside the table.
        self.loose = {at: x for at, x in others.items() if at not in extent or at not in used}
        _validate_header(line, header, [*self.loose.values()], keep)
        self.keys = [key_of(header[at]) if at in extent else "" for at in range(extent.stop)]
        self.text_keys = common_keys.FREE_TEXT | set(keep)
        self.kept_columns = [
            (i, str(header[i]).strip()) for i, k in enumerate(self.keys) if k in keep
        ]
        self.unnamed_columns = [index for index, key in enumerate(self.keys) if not key]
        if not self.keys[extent.start]:
            self._use_row_labels(rows)
        self.key_columns = [(i, key) for i, key in enumerate(self.keys) if key and key not in keep]
        self._text_columns = [index for index, key in enumerate(self.keys) if key in self.text_keys]
        settings = [each for each in above if each.kind == "setting"]
        self.origin = self._origin(sheet, first_rows, [each.value for each in settings])
        for each in above:
            value = self._value(each.key, each.value) if each.kind == "setting" else each.value
            sheet.outside.append(each._replace(value=value, header=line))

    def _origin(self, sheet: Sheet, rows: list[Row], shared: list[Any]) -> Origin:
        """Return the rows' origin, with the decimal mark that their numbers show."""
        numeric = [index for index, key in self.key_columns if key not in self.text_keys]
        filled = (filled_cells(cells) for _, cells in rows)
        texts = [row[at] for row in filled for at in numeric if type(row.get(at)) is str]
        # Where commas separate the cells, the decimal mark is a point. Elsewhere it is unknown.
        fallback_mark: DecimalMark = None if sheet.separator == "," else "?"
        mark = sheet.origin.mark or _decimal_mark(texts) or fallback_mark
        sheet.origin = attrs.evolve(sheet.origin, mark=mark)
        texts += [value for value in shared if type(value) is str]
        checks = (
            f"{text} is read with a decimal point, although no other number shows the decimal "
            f"mark. If it means {text.replace('.', '')}, write that."
            for text in dict.fromkeys(texts)
            if mark is None and _POINT_OR_THOUSANDS.fullmatch(text) and _decimal_mark(texts) != "."
        )
        columns = {key: column_letters(index) for index, key in self.key_columns}
        return attrs.evolve(sheet.origin, columns=columns, checks=tuple(islice(checks, 1)))

    def _use_row_labels(self, rows: list[dict[int, Any]]) -> None:
        """Use an unnamed first column as the scenarios' names, unless it only numbers the rows."""
        named = next((index for index, key in enumerate(self.keys) if key), 0)
        start = self.extent.start
        index = max((at for row in rows for at in row if start <= at < named), default=start)
        labels = [row[index] for row in rows if index in row]
        if any(is_number(label) and not str(label).isdigit() for label in labels):
            return  # values whose key is missing
        self.unnamed_columns.remove(index)
        texts = [str(label) for label in labels]
        if texts and any(texts == [str(at + x) for at in range(len(texts))] for x in (0, 1)):
            return  # as pandas and R number the rows
        if "name" not in self.keys:
            self.keys[index] = "name"
        elif not all(map(str.isdigit, texts)):
            self.kept_columns.append((index, "label"))

    def _value(self, key: str, cell: Any) -> Any:
        """Return a cell as a key's value. It may hold a list, or for a key of text, a date."""
        if key in self.text_keys:
            return cell.shown if getattr(cell, "kind", "") in ("date", "time") else cell
        is_list = type(cell) is str and cell.startswith(("[", "{"))
        return parse_list_cell(cell, self.origin.mark) if is_list else cell

    def spans(self, rows: RowRange) -> bool:
        """Return whether no row of a range can have cells beside the table."""
        return not self.extent.start and rows.width <= self.extent.stop + 1

    def split(self, cells: Sequence[Any]) -> tuple[Sequence[Any], list[Sequence[Any]]]:
        """Return a row without the cells that are beside the table, and those on each side."""
        left, right = self.extent.start, self.extent.stop
        if isinstance(cells, Unreadable) or not (left or len(cells) > right + 1):
            return cells, []
        # Text past an empty column is outside the table. A number may have slipped out of a column.
        at, first = next(iter(filled_cells(cells[right:]).items()), (0, None))
        end = right if at and not (is_number(first) or headers.is_quantity(first)) else len(cells)
        inside = MergedRow([None] * left + [*cells[left:end]], merged_in(cells))
        return inside, [cells[:left], cells[end:]]

    def continues(self, cells: Sequence[Any], previous: Sequence[Any]) -> bool:
        """Return whether a row has no key of its own, as each is merged with the row before."""

        def areas(row: Sequence[Any]) -> dict[int, object]:
            filled = filled_cells(row)
            return {at: merged_in(row).get(at) for at, _ in self.key_columns if at in filled}

        own = areas(cells) if merged_in(cells) else {}
        return bool(own) and None not in own.values() and own == areas(previous)

    def scenario(self, line: int, cells: Sequence[Any] | Unreadable) -> Scenario | None:
        """Return the scenario in one row, or None if the row is empty or a comment."""
        file, width = str(self.origin.file), len(self.keys)
        if isinstance(cells, Unreadable):
            return unreadable(file, cells, line)
        merged = merged_in(cells)
        has_extra_cells = any(cells[width:]) or 0 in cells[width:]
        cells = [
            x.strip() if type(x) is str else x
            for x in (cells if has_extra_cells else cells[:width])
        ]
        cells += [None] * (width - len(cells))
        unreadable_texts = {}
        for index in self._text_columns:
            cells[index] = self._value(self.keys[index], cells[index])
            if isinstance(cells[index], Unreadable):
                unreadable_texts[index], cells[index] = cells[index], None
        values = {
            key: cells[index] for index, key in self.key_columns if cells[index] not in EMPTY_CELLS
        }
        kept = {name: cells[index] for index, name in self.kept_columns} or None
        if len(values) < 2:
            written = [cell for cell in cells if cell not in EMPTY_CELLS]
            is_remark = len(written) == 1 and str(written[0]).startswith(("#", "```"))
            if not written or (is_remark and not headers.is_error(written[0])):
                return None
        for key in ("test", "design"):  # without these, the other keys cannot be judged
            if isinstance(values.get(key), Unreadable):
                return unreadable(file, f"{key}: {values[key]}", line)
        for key, value in values.items():
            if type(value) is str and value[0] in "[{":
                values[key] = self._value(key, value)
        scenario = Scenario(values, self.origin, line, kept)
        if merged:
            by_key = {key: merged.get(at) for at, key in self.key_columns}
            scenario = scenario.with_checks(_merged_checks(by_key))
        for index, reason in unreadable_texts.items():
            scenario = scenario.with_warning(f"{self.keys[index]} was left empty: {reason}")
        for index in (*self.unnamed_columns, *range(width, len(cells))):
            if cells[index] not in EMPTY_CELLS:
                return scenario.with_problem(
                    f"{file}:{line} (cell {column_letters(index)}{line}): this value has no "
                    "header. Name its column, or quote a cell that holds the separator."
                )
        return scenario


@attrs.frozen
class SharedKeys:
    """The keys above a header. The rows below inherit them, like a spec's top-level keys."""

    values: Mapping[str, Any] = attrs.field(factory=dict)
    kept: Mapping[str, Any] = attrs.field(factory=dict)  # the user's own keys, as they are spelt
    settings: Mapping[str, Entry] = attrs.field(factory=dict)  # that gave those two
    checks: tuple[str, ...] = ()

    def extended(self, above: Iterable[Entry], keep: Mapping[str, str]) -> "SharedKeys":
        """Return these keys with the settings above a later header, which replace earlier ones."""
        new: dict[str, Entry] = {}
        for each in above:
            if each.key in new:
                fault = f"this key is already on line {new[each.key].line}. Keep one."
                each = each._replace(fault=fault)
            new[each.key] = each
        settings = {**self.settings, **new}
        return SharedKeys(
            {key: each.value for key, each in settings.items() if key not in keep},
            {keep[key]: each.value for key, each in settings.items() if key in keep},
            settings,
            (*self.checks, *_merged_checks({key: each.merged for key, each in new.items()})),
        )

    def apply_to(self, scenario: Scenario) -> Scenario:
        """Return the scenario with the shared keys that it lacks, and what is wrong with them."""
        values, origin = scenario.values, scenario.origin
        if not (values and self.settings):
            return scenario.with_checks(self.checks)
        taken = {key: each for key, each in self.settings.items() if key not in values}
        faults = (
            f"{origin.file}:{x.line}: {key}: {x.fault}" for key, x in taken.items() if x.fault
        )
        origin = attrs.evolve(
            origin,
            lines={**origin.lines, **{key: each.line for key, each in taken.items()}},
            inherited=frozenset(key for key, each in taken.items() if not each.is_refused),
            problems=(*origin.problems, *faults),
            checks=(*origin.checks, *self.checks),
        )
        inherited = {key: value for key, value in self.values.items() if key in taken}
        kept = {**(scenario.kept or {})}
        kept |= {name: x for name, x in self.kept.items() if kept.get(name) in ("", None)}
        return Scenario(inherited | values, origin, scenario.line, kept or None)

    def fit_as_columns(self, table: Table) -> bool:
        """Return whether each key is the same as a further column with one value in every row."""
        return not self.kept and not any(
            key in table.keys or each.fault or isinstance(each.value, list | dict)
            for key, each in self.settings.items()
        )


class TableBlock(NamedTuple):
    """A range of rows with their table. They can be solved without a `Scenario` for each row."""

    table: Table
    row_range: RowRange
    shared: SharedKeys = SharedKeys()

    @property
    def line(self) -> int:
        return self.row_range.first_line

    def scenarios(self, indices: Iterable[int]) -> list[Scenario | None]:
        """Return the scenarios of the rows at these positions, with None for an empty row."""
        found = (self.table.scenario(*row) for row in self.row_range.rows(indices))
        return [each and self.shared.apply_to(each) for each in found]

    def one_of_each_kind(self) -> Iterator[Scenario]:
        """Yield the first of the rows that fill the same columns and have the same choices."""
        keys, choices = self.table.keys, choice_keys()
        return filter(None, self.scenarios(self.row_range.distinct([x in choices for x in keys])))
