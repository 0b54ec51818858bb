"""Rows as an xlsx workbook. They pass through one at a time, so that memory stays bounded."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from designkit.contract.columns import TRAILING_COLUMNS
from designkit.contract.errors import listed
from designkit.presenting.tables.safety import printable

Rows: TypeAlias = Iterator[Sequence[Any]]

SHEET_ROWS = 1_048_575  # Excel's limit on rows, without the header
_CELL_LENGTH = 32_767  # Excel's limit on characters in a cell
_TEXT_WAS_CUT = -2  # what `write_string` returns for a text past that limit
_WIDE_COLUMNS = ("name", "source", "test", *TRAILING_COLUMNS)
_OPTIONS = {
    "constant_memory": True,
    "strings_to_formulas": False,
    "strings_to_urls": False,
    "nan_inf_to_errors": True,
    "use_zip64": True,
}


def write_workbook(header: list[str], rows: Rows, count: int, stream: BinaryIO) -> None:
    """Write ``count`` rows, on as many sheets as they need."""
    notes: list[str] = []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "results.xlsx")
        book = Workbook(path, {**_OPTIONS, "tmpdir": folder})
        for start in range(0, max(count, 1), SHEET_ROWS):
            name = f"results{start // SHEET_ROWS or ''}"
            _add_sheet(book, name, header, islice(rows, SHEET_ROWS), notes)
        try:
            book.close()
        except FileCreateError as error:  # it wraps the OSError, such as that of a full disk
            raise error.args[0] from None
        with path.open("rb") as saved:
            shutil.copyfileobj(saved, stream)
    for note in notes:
        print(note, file=sys.stderr)


def _add_sheet(book: Workbook, name: str, header: list[str], rows: Rows, notes: list[str]) -> None:
    """Add a sheet with the header and these rows. ``notes`` gains one for each row that is cut."""
    sheet, bold = book.add_worksheet(name), book.add_format({"bold": True})
    sheet.freeze_panes(1, 1)
    for column, title in enumerate(header):
        sheet.set_column(column, column, 28 if title in _WIDE_COLUMNS else len(title) + 5)
        sheet.write_string(0, column, title, bold)
    # To call these directly, and never for an empty cell, saves a tenth of the time of `write_row`.
    writers: dict[type, Callable[[int, int, Any], int]] = {
        str: sheet.write_string,
        int: sheet.write_number,
        float: sheet.write_number,
    }
    for line, row in enumerate(rows, 1):
        statuses = [
            writers.get(type(cell), sheet.write)(line, column, cell)
            for column, cell in enumerate(row)
            if cell or cell == 0
        ]
        if _TEXT_WAS_CUT in statuses:  # a row can be written again until the next one starts
            sheet.write_row(line, 0, _within_excels_limit(header, row, notes))


def _within_excels_limit(header: list[str], row: Sequence[Any], notes: list[str]) -> Sequence[Any]:
    """Cut the cells that are too long for Excel, and say so in the row's warnings and ``notes``."""
    most = _CELL_LENGTH
    cut = [name for name, x in zip(header, row, strict=True) if _is_too_long(x)]
    cells, index = list(row), header.index("warnings")
    text = f"{listed(cut)}: cut to the {most:,} characters of a cell in xlsx. CSV holds it all."
    cells[index] = f"{text} {cells[index] or ''}".strip()
    notes.append(printable(f"{row[header.index('source')]}: {text}"))
    return [_shortened(x) if _is_too_long(x) else x for x in cells]


def _is_too_long(cell: Any) -> bool:
    """Return whether a cell exceeds Excel's limit, which counts an emoji as two characters."""
    return type(cell) is str and len(cell.encode("utf-16-le", "replace")) > 2 * _CELL_LENGTH


def _shortened(text: str) -> str:
    """Cut text to Excel's limit for a cell, ending it with an ellipsis."""
    start = text.encode("utf-16-le", "replace")[: 2 * (_CELL_LENGTH - 3)]
    return f"{start.decode('utf-16-le', 'ignore')}..."
