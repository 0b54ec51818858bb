"""A sheet's cells, in the same form for every kind of workbook."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple, TypeAlias
from xml.parsers import expat

UNSAVED = b"unsaved"  # marks a formula with no saved result; no real cell holds bytes
HAS_PASSWORD = "this workbook has a password. Save a copy without one."

NumberedRow: TypeAlias = tuple[int, list[Any]]  # rows and columns count from 0


class WorkbookError(Exception):
    """A workbook or a sheet cannot be read. The message tells the user why."""


class MergedRange(NamedTuple):
    top: int
    left: int
    bottom: int
    right: int


class Cells(NamedTuple):
    """The content of one loaded sheet."""

    height: int  # about how many rows there are
    rows: Iterable[NumberedRow]  # empty ones may be left out
    merged: list[MergedRange]
    shows_percent: Callable[[int, int], bool]  # by row and column


class Sheet(NamedTuple):
    name: str
    hidden: bool
    load: Callable[[], Cells]


def column_letters(index: int) -> str:
    """Return a spreadsheet's name for a column: A for index 0, and AA for 26."""
    letters, index = "", index + 1
    while index:
        index, remainder = divmod(index - 1, 26)
        letters = chr(ord("A") + remainder) + letters
    return letters


def set_cell(cells: list[Any], column: int, value: Any) -> None:
    """Set one cell of a row, padding the row with None if it is too short."""
    cells += [None] * (column + 1 - len(cells))
    cells[column] = value


def parse_xml(xml: bytes, start: Any = None, end: Any = None, text: Any = None) -> None:
    """Parse XML with these expat handlers. With none, only check that it is well formed."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = text
    parser.Parse(xml, True)


def filled_rows(rows: Iterable[NumberedRow]) -> Iterator[NumberedRow]:
    """Drop empty rows and trailing empty cells, and turn whole floats into integers."""
    for row, written in rows:
        cells = [
            (int(x) if x.is_integer() and abs(x) < 1e15 else x)
            if type(x) is float
            else (None if type(x) is str and not x.strip() else x)
            for x in written
        ]
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            yield row, cells


def is_percent_format(code: str) -> bool:
    """Return whether a number format shows a percentage. A quoted or escaped % does not."""
    return "%" in re.sub(r'"[^"]*"|\\.', "", code)


def with_percent_signs(
    rows: Iterable[NumberedRow], shows_percent: Callable[[int, int], bool], keys: Collection[str]
) -> Iterator[NumberedRow]:
    """Turn numbers shown as percentages into text such as "25%", below or beside these keys."""
    columns: set[int] = set()
    for row, cells in rows:
        named = [
            at for at, x in enumerate(cells) if type(x) is str and x.strip(":= ").lower() in keys
        ]
        columns.update(named)
        beside = range(named[0], len(cells)) if named else ()
        for at in chain(columns, beside):
            if at < len(cells) and type(cells[at]) in (int, float) and shows_percent(row, at):
                # Three decimals would look like thousands.
                cells[at] = re.sub(r"(\.\d{3})$", r"\g<1>0", f"{100 * cells[at]:.12g}") + "%"
        yield row, cells


def with_merged_cells(
    rows: Iterable[NumberedRow], merged: list[MergedRange]
) -> Iterator[NumberedRow]:
    """Copy the value of each merged cell into the cells that it covers.

    A row or a column that has no cell of its own stays empty.
    """
    used: set[int] = set()
    if any(each.left < each.right for each in merged):
        rows = list(rows)
        used = {at for _, cells in rows for at, cell in enumerate(cells) if cell is not None}
    starts: dict[int, list[MergedRange]] = {}
    for each in merged:
        starts.setdefault(each.top, []).append(each)
    carried: dict[int, tuple[Any, int]] = {}  # by column, a value and its last row
    for row, cells in rows:
        carried = {column: each for column, each in carried.items() if row <= each[1]}
        is_title = not carried and len(cells) - cells.count(None) == 1
        for _, left, bottom, right in starts.get(row, ()):
            if left < len(cells) and cells[left] is not None:
                across = [] if is_title else [at for at in used if left < at <= right]
                carried |= dict.fromkeys([left, *across], (cells[left], bottom))
        for column, (value, _) in carried.items():
            set_cell(cells, column, value)
        yield row, cells
