"""The columns under one header, and the scenario in each of its rows."""

import re
from collections import Counter
from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from itertools import islice, takewhile
from typing import Any

import attrs

from designkit.contract import common_keys
from designkit.contract.errors import listed
from designkit.contract.values import DecimalMark, Unreadable
from designkit.questions.scenario import Origin, Scenario, unreadable
from designkit.reading.headers import (
    EMPTY_CELLS,
    Row,
    filled_cells,
    is_key,
    is_number,
    is_repeated_header,
    is_test,
    key_of,
)
from designkit.reading.options import MAX_COLUMNS, TOO_WIDE, ReadError, Reading
from designkit.reading.preambles import keys_with_values
from designkit.reading.sheets.cells import column_letters, merged_in
from designkit.reading.unused_cells import Unused
from designkit.reading.yaml_tree import parse_list_cell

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


def merged_checks(merged: Mapping[str, object]) -> tuple[str, ...]:
    """Return a check for each merged cell that serves several keys. ``merged`` is by key."""
    keys: dict[object, list[str]] = {}
    for key, area in merged.items():
        keys.setdefault(area, []).append(key)
    remedy = "If that is not meant, unmerge it."
    several = (each for each in keys.values() if len(each) > 1)
    return tuple(f"One merged cell gives {listed(x)} the same value. {remedy}" for x in several)


def unmerged_cells(place: str, cells: Sequence[Any]) -> Unused:
    """Return the cells that a row has of its own, where its scenario is that of the row before."""
    return Unused(place, [x for at, x in filled_cells(cells).items() if at not in merged_in(cells)])


def without_trailing_blanks(cells: Sequence[Any], line: int) -> list[Any]:
    """Drop the empty cells at the end of a row."""
    width = next((at for at in range(len(cells), 0, -1) if cells[at - 1] not in ("", None)), 0)
    if width > MAX_COLUMNS:
        raise ReadError(TOO_WIDE, line)
    return list(cells[:width])


def _width(header: list[Any], rows: list[dict[int, Any]], others: Collection[int]) -> int:
    """Count a table's columns. An empty one ends it, if a list of settings stands beyond that.

    ``others`` are the columns whose header is neither a key nor one of the user's own.
    """
    named = filled_cells(header)
    last = max((at for at in named if at not in others), default=len(header))
    used = set(named).union(*rows)
    gap = next((at for at in range(last, len(header)) if at not in used), len(header))
    beyond = ([x for at, x in row.items() if at > gap] for row in rows if gap < len(header))
    has_settings = any(map(is_number, header[gap:])) or any(map(keys_with_values, beyond))
    return gap if has_settings else len(header)


def _validate_header(line: int, header: list[Any], loose: list[Any], kept: Container[str]) -> None:
    """Raise `ReadError` if the header repeats a key, or holds a value.

    ``loose`` are its cells that head no column, and ``kept`` the user's own keys.
    """
    for key, count in Counter(map(key_of, header)).items():
        if key and count > 1:
            raise ReadError(f"two columns are called {key}. Keep one.", line)
    own = [cell for cell in header if key_of(cell) not in kept]
    may_hold_values = loose or any(map(is_number, own))
    if may_hold_values and (found := [*keys_with_values(own), *filter(is_test, loose)]):
        raise ReadError(f"the header's row holds a value, at {found[0]}. Move it above.", line)


class Table:
    """The columns under one header, which turn a row's cells into a scenario."""

    def __init__(
        self,
        origin: Origin,
        header_row: Row,
        first_rows: list[Row],
        reading: Reading,
        separator: str | None,
        shared: Iterable[Any] = (),
    ) -> None:
        """``shared`` are the values of the keys above the header."""
        line, header = header_row[0], without_trailing_blanks(header_row[1], header_row[0])
        keep = reading.keep
        readable = (cells for _, cells in first_rows if not isinstance(cells, Unreadable))
        own_rows = takewhile(lambda cells: not is_repeated_header(cells), readable)
        rows = [filled_cells(cells) for cells in own_rows]
        used = set[int]().union(*rows)
        # Looking up a key imports every plugin, and matters only if some column is empty.
        named = {} if used.issuperset(range(len(header))) else filled_cells(header)
        others = {at: x for at, x in named.items() if key_of(x) not in keep and not is_key(x)}
        width = _width(header, rows, others)
        # The header's cells that are no key, and are over an empty column or beside the table.
        self.loose = {at: x for at, x in others.items() if at >= width or at not in used}
        _validate_header(line, header, [*self.loose.values()], keep)
        self.keys = [key_of(cell) for cell in header[:width]]
        self.text_keys = common_keys.FREE_TEXT | set(keep)
        self.kept_columns = [
            (i, str(header[i]).strip()) for i, k in enumerate(self.keys) if k in keep
        ]
        self.unnamed_columns = [index for index, key in enumerate(self.keys) if not key]
        if not self.keys[0]:
            self._use_row_labels(rows)
        self._own_columns = [(i, key) for i, key in enumerate(self.keys) if key and key not in keep]
        self.key_columns = self._own_columns  # in a block, the keys above the header follow them
        self._text_columns = [index for index, key in enumerate(self.keys) if key in self.text_keys]
        # Where commas separate the cells, the decimal mark is a point. Elsewhere it is unknown.
        fallback_mark: DecimalMark = None if separator == "," else "?"
        texts = self._number_texts(first_rows)
        mark = origin.mark or _decimal_mark(texts) or fallback_mark
        texts += [value for value in shared if type(value) is str]
        checks = (
            f"{text} is read with a decimal point, although no other number shows the decimal "
            f"mark. If it means {text.replace('.', '')}, write that."
            for text in dict.fromkeys(texts)
            if mark is None and _POINT_OR_THOUSANDS.fullmatch(text) and _decimal_mark(texts) != "."
        )
        self.origin = attrs.evolve(
            origin,
            columns={key: column_letters(index) for index, key in self.key_columns},
            mark=mark,
            checks=(*origin.checks, *islice(checks, 1)),
        )

    def _use_row_labels(self, rows: list[dict[int, Any]]) -> None:
        """Use an unnamed first column as the scenarios' names, unless it only numbers the rows."""
        named = next((index for index, key in enumerate(self.keys) if key), 0)
        index = max((at for row in rows for at in row if at < named), default=0)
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

    def _number_texts(self, first_rows: list[Row]) -> list[str]:
        """Return the cells of these rows that are text, from the columns that may hold numbers."""
        numeric = [index for index, key in self.key_columns if key not in self.text_keys]
        return [
            cell.strip()
            for _, cells in first_rows
            if not isinstance(cells, Unreadable)
            for cell in (cells[index] for index in numeric if index < len(cells))
            if isinstance(cell, str)
        ]

    def continues(self, cells: Sequence[Any], previous: Sequence[Any]) -> bool:
        """Return whether a row has no key of its own, as each is merged with the row before."""
        if not merged_in(cells):
            return False

        def areas(row: Sequence[Any]) -> dict[int, object]:
            filled = filled_cells(row)
            return {at: merged_in(row).get(at) for at, _ in self._own_columns if at in filled}

        own = areas(cells)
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
        unreadable_texts = {
            i: cells[i] for i in self._text_columns if isinstance(cells[i], Unreadable)
        }
        for index in unreadable_texts:
            cells[index] = None
        values = {
            key: cells[index] for index, key in self._own_columns if cells[index] not in EMPTY_CELLS
        }
        kept = {name: cells[index] for index, name in self.kept_columns} or None
        if len(values) < 2:
            written = [cell for cell in cells if cell not in EMPTY_CELLS]
            if not written or (len(written) == 1 and str(written[0]).startswith(("#", "```"))):
                return None
        for key in ("test", "design"):  # without these, the other keys cannot be judged
            if isinstance(values.get(key), Unreadable):
                return unreadable(file, f"{key}: {values[key]}", line)
        for key, value in values.items():
            if type(value) is str and value[0] in "[{" and key not in self.text_keys:
                values[key] = parse_list_cell(value, self.origin.mark)
        scenario = Scenario(values, self.origin, line, kept)
        if merged:
            by_key = {key: merged[at] for at, key in self._own_columns if at in merged}
            scenario = scenario.with_checks(merged_checks(by_key))
        for index, reason in unreadable_texts.items():
            scenario = scenario.with_warning(f"{self.keys[index]} was left empty: {reason}")
        for index in (*self.unnamed_columns, *range(width, len(cells))):
            if cells[index] not in EMPTY_CELLS:
                return scenario.with_problem(
                    f"{file}:{line} (cell {column_letters(index)}{line}): this value has no "
                    "header. Name its column, or quote a cell that holds the separator."
                )
        return scenario
