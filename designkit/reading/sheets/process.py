"""The main loop of the process that opens workbooks.

Calamine aborts its process if memory runs out. In a separate process, that loses only one sheet.
For each `Request` that it receives, the process sends what `_messages` yields, and then "end".
"""

import gc
import io
import pickle
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any, NamedTuple, TypeAlias
from zipfile import ZipFile

from designkit.reading.sheets import ods, xlsx
from designkit.reading.sheets.cells import (
    MergedRange,
    MergedRow,
    NumberedRow,
    Sheet,
    WorkbookError,
    as_percentage,
    column_letters,
    set_cell,
)

_ROWS_PER_MESSAGE = 2000

Message: TypeAlias = tuple[Any, ...]


class Request(NamedTuple):
    """A workbook for the process to read, and the limits on doing so."""

    kind: str  # "xlsx", "ods" or "xls"
    content: bytes
    first_sheet: int
    max_columns: int
    max_memory: int
    percent_keys: tuple[str, ...]  # for which a % sign matters


def _sheets(kind: str, content: bytes) -> list[Sheet]:
    """Return the sheets of a workbook of this kind: xlsx, xls or ods."""
    if kind != "xls":
        return (ods if kind == "ods" else xlsx).sheets(ZipFile(io.BytesIO(content)))
    from designkit.reading.sheets import xls

    return xls.sheets(content)


def _messages(request: Request) -> Iterator[Message]:
    """Yield the messages for a workbook: for each sheet "sheet", its content, then "done".

    A "fault" message replaces whatever cannot be read.
    """
    try:
        sheets = _sheets(request.kind, request.content)
    except Exception as error:  # a damaged file can raise anything
        yield "fault", _explain_failure(error, "workbook")
        return
    for sheet in sheets[request.first_sheet :]:
        yield "sheet", sheet.name, len(sheets)
        try:
            yield from _sheet_messages(sheet, request)
        except Exception as error:
            yield "fault", _explain_failure(error, "sheet")
        yield ("done",)


def _sheet_messages(sheet: Sheet, request: Request) -> Iterator[Message]:
    """Yield a sheet's height and whether it is hidden, and then its rows in batches.

    A row that is too wide is sent as the letters of its last column.
    """
    cells = sheet.load()
    yield "height", cells.height, cells.hidden
    rows = _with_percent_signs(_filled_rows(cells.rows), cells.shows_percent, request.percent_keys)
    lines = (
        (row + 1, each if len(each) <= request.max_columns else column_letters(len(each) - 1))
        for row, each in (_with_merged_cells(rows, cells.merged) if cells.merged else rows)
    )
    while batch := list(islice(lines, _ROWS_PER_MESSAGE)):
        yield "rows", batch


def _filled_rows(rows: Iterable[NumberedRow]) -> Iterator[NumberedRow]:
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


def _with_percent_signs(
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
                cells[at] = as_percentage(100 * cells[at])
        yield row, cells


def _with_merged_cells(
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
    carried: dict[int, tuple[Any, MergedRange]] = {}  # by column
    for row, cells in rows:
        carried = {column: each for column, each in carried.items() if row <= each[1].bottom}
        is_title = not carried and len(cells) - cells.count(None) == 1
        for area in starts.get(row, ()):
            if area.left < len(cells) and cells[area.left] is not None:
                across = [] if is_title else [at for at in used if area.left < at <= area.right]
                carried |= dict.fromkeys([area.left, *across], (cells[area.left], area))
        for column, (value, _) in carried.items():
            set_cell(cells, column, value)
        areas = {column: area for column, (_, area) in carried.items()}
        yield row, MergedRow(cells, areas) if areas else cells


def _explain_failure(error: Exception, part: str) -> str:
    """Tell the user why a ``part``, "workbook" or "sheet", could not be read, and what to do."""
    if isinstance(error, WorkbookError):
        return " ".join(str(error).split())
    if isinstance(error, MemoryError):
        return f"there is not enough memory for this {part}. Save the table as CSV."
    cause = " ".join(str(error).split())[:200] or type(error).__name__
    if isinstance(error, ImportError):
        return f"a package that reads this {part} fails to import ({cause}). Install it again."
    return f"this {part} is damaged or protected ({cause}). Open it, and save a new copy."


def _limit_memory(max_bytes: int | None) -> None:
    """Limit this process's address space, or lift the limit if ``max_bytes`` is None."""
    with suppress(ImportError, ValueError, OSError):  # not every system has such a limit
        import resource

        hard = resource.getrlimit(resource.RLIMIT_AS)[1]
        resource.setrlimit(resource.RLIMIT_AS, (hard if max_bytes is None else max_bytes, hard))


if __name__ == "__main__":
    gc.set_threshold(200_000)  # cells are many small objects, with no cycles among them
    while True:  # when the parent process ends, this read fails and ends the loop
        request = Request(*pickle.load(sys.stdin.buffer))
        _limit_memory(request.max_memory)
        with open(sys.stdout.fileno(), "wb", closefd=False) as answers:
            for message in _messages(request):
                pickle.dump(message, answers)
                answers.flush()  # if this process aborts, its parent must know on which sheet
            pickle.dump(("end",), answers)
        _limit_memory(None)
