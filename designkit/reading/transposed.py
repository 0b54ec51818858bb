"""Tables that have the keys in one column, and a scenario in each later column."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs

from designkit.contract.values import Unreadable
from designkit.questions.scenario import Origin, Scenario
from designkit.reading import headers
from designkit.reading.headers import Row, filled_cells, is_key, is_number, is_test, key_of
from designkit.reading.options import MAX_COLUMNS, ReadError, Reading
from designkit.reading.preambles import Preamble, keys_with_values
from designkit.reading.sheets.cells import column_letters
from designkit.reading.table_rows import Table, without_trailing_blanks

# What people write above the column of keys, in the singular. "" is an empty cell.
_CAPTIONS = {"", "parameter", "key", "input", "setting", "variable", "item", "field", "argument"}
_CAPTIONS |= {"assumption", "option", "quantity", "scenario", "label", "parameter_name"}
_VALUE_HEADINGS = ("value", "values")

_KeyRow = tuple[int, list[Any]]  # a line, and its cells from the key on


def column_of_keys(head: Sequence[Row]) -> int | None:
    """Return the index of the column of keys, or None if the table is not transposed."""
    rows = [cells for _, cells in head if not isinstance(cells, Unreadable)]
    for cells in filter(headers.has_test_column, rows):
        index = [*map(key_of, cells)].index("test")
        column = [row[index] for row in rows if index < len(row)]
        if filled_cells(cells[index + 1 :]) and headers.is_header(column):
            return index
    return None


def read_transposed(
    rows: Iterable[Row], index: int, origin: Origin, reading: Reading, separator: str | None
) -> list[Preamble | Scenario]:
    """Return the preamble of a table with its keys in column ``index``, then its scenarios."""
    key_rows, outside = _separate_key_rows(rows, index)
    top, labels = _find_first_row(key_rows)
    above = [
        row for row in key_rows if row[0] < top and _is_preamble_row(row[1], labels is not None)
    ]
    key_rows = [row for row in key_rows if row not in above and not (labels and row[0] == top)]
    width = max(len(cells) for _, cells in key_rows)
    outside = sorted([*outside, *above, (top, (labels or [])[width:])], key=lambda row: row[0])
    preamble = Preamble(str(origin.file), reading.keep).read(outside)
    for line, (key, *_) in key_rows:
        if not key_of(key):
            raise ReadError("this row has values, but no key before them. Add one.", line)
    first_lines: dict[str, int] = {}
    for line, (key, *_) in key_rows:
        if (first := first_lines.setdefault(key_of(key), line)) != line:
            remedy = "Keep one, or give a second scenario a column of its own."
            raise ReadError(f"{key_of(key)} is already on line {first}. {remedy}", line)
    keys, *columns = zip(*(x + [None] * (width - len(x)) for _, x in key_rows), strict=True)
    table = Table(origin, (key_rows[0][0], keys), list(enumerate(columns)), reading, separator)
    lines = {key: line for key, (line, _) in zip(table.keys, key_rows, strict=True)}
    numbered = {at: cells for at, cells in enumerate(columns, 1) if filled_cells(cells)}
    remarks = [at for at, cells in numbered.items() if _are_remarks(cells)]
    for at in remarks if len(remarks) < len(numbered) else ():
        del numbered[at]
        preamble.warnings.append(
            f"Column {column_letters(index + at)} has no test and no number, so it was taken "
            "for remarks and not used."
        )
    if len(numbered) > 1:
        preamble.missing_key_warnings |= dict(_single_value_warnings(key_rows))
    scenarios = []
    for at, cells in numbered.items():
        place, label = f"column {column_letters(index + at)}", filled_cells(labels or ()).get(at)
        table.origin = attrs.evolve(
            table.origin,
            file=f"{origin.file}[{place}]",
            lines=lines,
            columns={},
            default_name=place if label is None or key_of(label) in _VALUE_HEADINGS else str(label),
            problems=tuple(preamble.problems),
            warnings=(*origin.warnings, *preamble.warnings),
        )
        scenarios.append(table.scenario(0, cells))
    return [preamble, *filter(None, scenarios)]


def _separate_key_rows(rows: Iterable[Row], index: int) -> tuple[list[_KeyRow], list[Row]]:
    """Return the rows that have values after the column of keys, and all the other cells."""
    key_rows: list[_KeyRow] = []
    outside: list[Row] = []
    for line, cells in rows:
        if isinstance(cells, Unreadable):
            raise ReadError(cells, line)
        found = filled_cells(cells)
        if max(found, default=0) > index and not str(found.get(index)).startswith("#"):
            key_rows.append((line, without_trailing_blanks(cells, line)[index:]))
            before = [*map(str, filled_cells(cells[:index]).values())]
            if not all(map(str.isdigit, before)):  # more than a row's number
                outside.append((line, cells[:index]))
        elif found:
            outside.append((line, cells))
        if len(key_rows) + len(outside) >= MAX_COLUMNS:
            raise ReadError(f"a scenario in a column has under {MAX_COLUMNS:,} rows.", line)
    return key_rows, outside


def _value_count(cells: list[Any]) -> int:
    """Count the filled cells after the key in a row."""
    return len(filled_cells(cells[1:]))


def _find_first_row(rows: list[_KeyRow]) -> tuple[int, list[Any] | None]:
    """Return the table's first line number, and that row if it labels the scenarios."""
    test = [key_of(cells[0]) for _, cells in rows].index("test")
    tests = {at for at, cell in filled_cells(rows[test][1]).items() if at}
    for line, cells in reversed(rows[:test]):
        labelled = len(tests & {*filled_cells(cells)})  # a title has one cell
        if labelled >= (1 if key_of(cells[0]) else min(2, len(tests))) and _are_labels(cells):
            return line, cells
    wide = (at for at, (_, x) in enumerate(rows[:test]) if is_key(x[0]) and _value_count(x) > 1)
    first = next(wide, test)
    while first and key_of(rows[first][1][0]) != "name":  # take in the rows that touch it
        line, cells = rows[first - 1]
        if line + 1 < rows[first][0] or not key_of(cells[0]):
            break
        first -= 1
    return rows[first][0], None


def _are_labels(cells: list[Any]) -> bool:
    """Return whether a row holds the labels of the scenarios, and not a key with its values."""
    caption, labels = key_of(cells[0]), filled_cells(cells[1:]).values()
    if keys_with_values(cells[1:]):
        return False
    if any(key_of(label) in _VALUE_HEADINGS for label in labels):
        return True
    if not caption or is_key(caption):  # numbers here would be values
        return caption.removesuffix("s") in _CAPTIONS and not any(
            is_number(label) and (caption or not str(label).isdigit()) for label in labels
        )
    return caption.removesuffix("s") in _CAPTIONS


def _is_preamble_row(cells: list[Any], has_labels: bool) -> bool:
    """Return whether a row before the table's first is a title, or a key for every scenario."""
    if not is_key(cells[0]):
        return True
    return len({*filled_cells(cells[1:]).values()}) == 1 and (
        has_labels or 1 in filled_cells(cells)
    )


def _are_remarks(cells: Sequence[Any]) -> bool:
    """Return whether a column holds only remarks: no number, and no name of a test."""
    return not any(is_number(cell) or is_test(cell) for cell in filled_cells(cells).values())


def _single_value_warnings(rows: list[_KeyRow]) -> Iterator[tuple[str, str]]:
    """Yield a key and a warning for each of the leading rows that have only one value.

    Such a value may have been meant for all the columns.
    """
    for line, cells in rows:
        if _value_count(cells) > 1:
            return
        key, remedy = key_of(cells[0]), "To give it to all, leave an empty row under it."
        yield key, f"Line {line} gives {key} for one column, and not for this one. {remedy}"
