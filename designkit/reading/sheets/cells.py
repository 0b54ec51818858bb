"""A sheet's cells, in the same form for every kind of workbook."""

import re
from collections.abc import Callable, Iterable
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


class MergedRow(list[Any]):
    """A row in which some cells are parts of merged cells."""

    def __init__(self, cells: Iterable[Any], merged: dict[int, MergedRange]) -> None:
        super().__init__(cells)
        self.merged = merged  # by column


def merged_in(cells: object) -> dict[int, MergedRange]:
    """Return the merged cell to which each cell of a row belongs, if any, by column."""
    return cells.merged if isinstance(cells, MergedRow) else {}


class Cells(NamedTuple):
    """The content of one loaded sheet."""

    height: int  # about how many rows there are
    rows: Iterable[NumberedRow]  # empty ones may be left out
    merged: list[MergedRange]
    shows_percent: Callable[[int, int], bool]  # whether a row and column shows 0.25 as 25%
    hidden: bool


class Sheet(NamedTuple):
    name: str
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


def percent_scale(code: str) -> int | None:
    """Return the factor by which a number format multiplies, if it shows a percentage.

    A quoted or escaped % is only text, and counts only if it directly follows the number. After
    _ or *, it is only padding, and is not shown.
    """
    parts = [x for x in re.findall(r'"[^"]*"|[\\_*].|(?i:general)|.', code) if x[0] not in "_*"]
    if "%" in parts:
        return 100
    digits = ("0", "#", "?", "general")
    shown = "".join("<number>" if x.lower() in digits else x.strip('"\\') for x in parts)
    return 1 if re.search(r"<number>\s*%", shown) else None


def as_percentage(number: float) -> str:
    """Return a number with a % sign. It never has three decimals, which look like thousands."""
    return re.sub(r"(\.\d{3})$", r"\g<1>0", f"{number:.12g}") + "%"
