"""The columns under one header, and the scenario in each of its rows."""

import re
from collections import Counter
from collections.abc import Container, Sequence
from itertools import islice, takewhile
from typing import Any

import attrs

from designkit.contract import common_keys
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
from designkit.reading.sheets.cells import column_letters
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


def without_trailing_blanks(cells: Sequence[Any], line: int) -> list[Any]:
    """Drop the empty cells at the end of a row."""
    width = next((at for at in range(len(cells), 0, -1) if cells[at - 1] not in ("", None)), 0)
    if width > MAX_COLUMNS:
        raise ReadError(TOO_WIDE, line)
    return list(cells[:width])


def _validate_header(
    line: int, header: list[Any], rows: list[dict[int, Any]], kept: Container[str]
) -> None:
    """Raise `ReadError` if the header repeats a key, or holds a value.

    ``rows`` are the filled cells of the first rows under it, and ``kept`` the user's own keys.
    """
    keys = [key_of(cell) for cell in header]
    for key, count in Counter(keys).items():
        if key and count > 1:
            raise ReadError(f"two columns are called {key}. Keep one.", line)
    # Values beside the header would pass for the names of columns that no row fills.
    used = set[int]().union(*rows)
    unused = [
        header[at] for at, key in enumerate(keys) if key and key not in kept and at not in used
    ]
    if not all(map(is_key, unused)):
        own = [cell for cell, key in zip(header, keys, strict=True) if key not in kept]
        found = keys_with_values(own) + [x for x in unused if is_test(x) and not is_key(x)]
        if found:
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
    ) -> None:
        line, header = header_row[0], without_trailing_blanks(header_row[1], header_row[0])
        self.keys = [key_of(cell) for cell in header]
        keep = reading.keep
        readable = (cells for _, cells in first_rows if not isinstance(cells, Unreadable))
        own_rows = takewhile(lambda cells: not is_repeated_header(cells), readable)
        rows = [filled_cells(cells) for cells in own_rows]
        _validate_header(line, header, rows, keep)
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
        warnings = (
            f"{text} is read with a decimal point, although no other number shows the decimal "
            f"mark. If it means {text.replace('.', '')}, write that."
            for text in dict.fromkeys(texts)
            if mark is None and _POINT_OR_THOUSANDS.fullmatch(text)
        )
        self.origin = attrs.evolve(
            origin,
            columns={key: column_letters(index) for index, key in self.key_columns},
            mark=mark,
            warnings=(*origin.warnings, *islice(warnings, 1)),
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

    def scenario(self, line: int, cells: Sequence[Any] | Unreadable) -> Scenario | None:
        """Return the scenario in one row, or None if the row is empty or a comment."""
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
            key: cells[index] for index, key in self._own_columns if cells[index] not in EMPTY_CELLS
        }
        kept = {name: cells[index] for index, name in self.kept_columns} or None
        if len(values) < 2:
            written = [cell for cell in cells if cell not in EMPTY_CELLS]
            if not written or (len(written) == 1 and str(written[0])[0] == "#"):
                return None
        for key, value in values.items():
            if type(value) is str and value[0] in "[{" and key not in self.text_keys:
                values[key] = parse_list_cell(value, self.origin.mark)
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
