"""Tables that have the keys in one column, and a scenario in each later column."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import pairwise, zip_longest
from typing import Any

import attrs

from designkit.contract.values import Unreadable
from designkit.questions.scenario import Scenario
from designkit.reading import headers
from designkit.reading.entries import Entry, keys_with_values, read_entries
from designkit.reading.headers import Row, filled_cells, is_key, is_number, key_of
from designkit.reading.options import MAX_COLUMNS, ReadError
from designkit.reading.sheets.cells import MergedRow, column_letters, merged_in
from designkit.reading.table_rows import Sheet, Table, unmerged, without_trailing_blanks

# What people write above the column of keys, in the singular. "" is an empty cell.
_CAPTIONS = {"", "parameter", "key", "input", "setting", "variable", "item", "field", "argument"}
_CAPTIONS |= {"assumption", "option", "quantity", "scenario", "label", "parameter_name"}
_VALUE_HEADINGS = ("value", "values")
_REMARK_HEADINGS = re.compile(r"(source|reference|citation|year|date|note|comment|remark)s?")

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


def read_transposed(rows: Iterable[Row], index: int, sheet: Sheet) -> list[Scenario]:
    """List the scenarios of a table whose keys are in column ``index``, if it has any.

    All other cells are set apart. The entries around the table count as above its header.
    """
    key_rows, others = _separate_key_rows(rows, index)
    top, labels = _find_first_row(key_rows)
    above = [
        row for row in key_rows if row[0] < top and _is_preamble_row(row[1], labels is not None)
    ]
    key_rows = [row for row in key_rows if row not in above and not (labels and row[0] == top)]
    keys, *every = _columns(key_rows)
    names, titles = [*map(key_of, keys)], filled_cells(labels or ())
    columns = {at: x for at, x in enumerate(every, 1) if not _are_remarks(names, x, titles.get(at))}
    given = {names[at] for cells in columns.values() for at in filled_cells(cells)}
    if not given or ("test" in names and "test" not in given):
        return []  # such as a legend, which says what each key means
    _validate_keys(key_rows)
    headings = [
        None if at in columns or key_of(x).removesuffix("s") in _CAPTIONS else x
        for at, x in enumerate(labels or ())
    ]
    around = sorted([*others, *above, (top, headings)], key=lambda row: row[0])
    entries = read_entries(around, sheet.reading.keep, ())
    table = Table(sheet, (0, keys), list(columns.items()), entries)
    for at, cell in table.loose.items():
        sheet.set_apart(key_rows[at][0], [cell])
    sheet.outside += _settings_among_remarks([(top, headings), *key_rows], columns)
    lines = {key: line for key, (line, _) in zip(table.keys, key_rows, strict=False)}
    single_values = dict(_single_value_checks(key_rows)) if len(columns) > 1 else {}
    scenarios, previous = [], keys
    for at, cells in enumerate(every, 1):
        place, label = f"column {column_letters(index + at)}", titles.get(at)
        name = place if label is None or key_of(label) in _VALUE_HEADINGS else headers.shown(label)
        file = f"{sheet.origin.file}[{place}]"
        table.origin = attrs.evolve(
            table.origin, file=file, lines=lines, columns={}, default_name=str(name)
        )
        if at not in columns:
            sheet.set_apart(top, filled_cells(cells).values(), place)
        elif table.continues(cells, previous):
            sheet.set_apart(top, unmerged(cells), place)
        elif scenario := table.scenario(0, cells):
            lacking = (text for key, text in single_values.items() if key not in scenario.values)
            scenarios.append(scenario.with_checks(tuple(lacking)))
        previous = cells if at in columns else previous
    return scenarios


def _columns(rows: list[_KeyRow]) -> Iterator[MergedRow]:
    """Yield each column of these rows as a row, with its merged cells."""
    for at, cells in enumerate(zip_longest(*(cells for _, cells in rows))):
        areas = enumerate(merged_in(row).get(at) for _, row in rows)
        yield MergedRow(cells, {position: area for position, area in areas if area})


def _validate_keys(key_rows: list[_KeyRow]) -> None:
    """Raise `ReadError` if a row has no key, or repeats one."""
    first_lines: dict[str, int] = {}
    for line, (key, *_) in key_rows:
        if not key_of(key):
            raise ReadError("this row has values, but no key before them. Add one.", line)
        if (first := first_lines.setdefault(key_of(key), line)) != line:
            remedy = "Keep one, or give a second scenario a column of its own."
            raise ReadError(f"{key_of(key)} is already on line {first}. {remedy}", line)


def _separate_key_rows(rows: Iterable[Row], index: int) -> tuple[list[_KeyRow], list[Row]]:
    """Return the rows that have values after the column of keys, and all other cells."""
    key_rows: list[_KeyRow] = []
    outside: list[Row] = []
    for line, cells in rows:
        if isinstance(cells, Unreadable):
            raise ReadError(cells, line)
        found = filled_cells(cells)
        if max(found, default=0) > index and not str(found.get(index)).startswith("#"):
            merged = {at - index: area for at, area in merged_in(cells).items()}
            key_rows.append((line, MergedRow(without_trailing_blanks(cells, line)[index:], merged)))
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
    keys = [key_of(cells[0]) for _, cells in rows]
    test = keys.index("test")
    tests = {at for at, cell in filled_cells(rows[test][1]).items() if at}
    for line, cells in reversed(rows[:test]):
        labelled = len(tests & {*filled_cells(cells)})  # a title has one cell
        if labelled >= (1 if key_of(cells[0]) else min(2, len(tests))) and _are_labels(cells):
            return line, cells
    for (before, shared), (line, cells) in pairwise(rows[test:-1]):  # labels below a shared test
        if _value_count(shared) > 1 or keys.count("test") > 1:
            break
        if _value_count(cells) > 1 and line > before + 1 and _are_labels(cells):
            return line, cells
    wide = (at for at, (_, x) in enumerate(rows[:test]) if is_key(x[0]) and _value_count(x) > 1)
    first = next(wide, test)
    while first and keys[first] != "name":  # take in the rows that touch it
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


def _are_remarks(keys: list[str], cells: Sequence[Any], heading: Any) -> bool:
    """Return whether a column has no test, no broken formula, and no number for a numeric key.

    A column such as "Source" may have a few numbers, and one with words but no test may have years.
    """
    filled = {keys[at]: cell for at, cell in filled_cells(cells).items()}
    if any(headers.is_test(x) or headers.is_error(x) for x in filled.values()):
        return False
    values = [x for key, x in filled.items() if headers.kind_of(key) in ("number", None)]
    numbers = sum(map(headers.is_quantity, values))
    if _REMARK_HEADINGS.fullmatch(key_of(heading)):
        return 2 * numbers <= len(values)
    cites = "test" not in filled and any(str(x)[0].isalpha() for x in values)
    return not numbers and (cites or not any(map(headers.is_year_or_date, values)))


def _settings_among_remarks(rows: list[_KeyRow], scenarios: Collection[int]) -> list[Entry]:
    """List the keys whose value has a cell of its own, outside the columns of the scenarios."""
    remarks: list[Row] = []
    for line, cells in rows:
        used = {0, *scenarios} if any(at in scenarios for at in filled_cells(cells)) else ()
        remarks.append((line, [None if at in used else x for at, x in enumerate(cells)]))
    whole = {x for _, cells in remarks for x in filled_cells(cells).values()}  # unlike "n = 40"
    return [x for x in read_entries(remarks) if x.kind == "setting" and x.cells[0] in whole]


def _single_value_checks(rows: list[_KeyRow]) -> Iterator[tuple[str, str]]:
    """Yield a key and a check for each of the leading rows that have only one value.

    Such a value may have been meant for all the columns.
    """
    for line, cells in rows:
        if _value_count(cells) > 1:
            return
        key, remedy = key_of(cells[0]), "To give it to all, leave an empty row under it."
        yield key, f"Line {line} gives {key} for one column, and not for this one. {remedy}"
