"""Rows as an xlsx workbook. They pass through one at a time, so that memory stays bounded."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from designkit.contract.columns import TRAILING_COLUMNS
from designkit.contract.errors import explain, listed
from designkit.presenting.tables.safety import printable

Rows: TypeAlias = Iterator[Sequence[Any]]
Sheets: TypeAlias = dict[str, Rows]  # by name; each is read to its end before the next

SHEET_ROWS = 1_048_575  # Excel's limit on rows, without the header
_CELL_LENGTH = 32_767  # Excel's limit on characters in a cell
_WIDE_COLUMNS = ("name", "source", "test", *TRAILING_COLUMNS)


def write_workbook(header: list[str], rows: Rows, count: int, stream: BinaryIO) -> None:
    """Write ``count`` rows, on as many sheets as they need."""
    notes: list[str] = []
    fitted = (_within_excels_limit(header, row, notes) for row in rows)
    sheets: Sheets = {
        f"results{start // SHEET_ROWS or ''}": islice(fitted, SHEET_ROWS)
        for start in range(0, max(count, 1), SHEET_ROWS)
    }
    widths = [28.0 if name in _WIDE_COLUMNS else len(name) + 5 for name in header]
    distinct = len(set(header)) == len(header)  # `_save` gives each row as a dictionary
    save = _save if distinct and find_spec("rustpy_xlsxwriter") else _save_with_openpyxl
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "results.xlsx")
        try:
            save(header, widths, sheets, path)
        except (OSError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # on a full disk, each library raises a type of its own
            raise OSError(explain(error)) from None
        with path.open("rb") as saved:
            shutil.copyfileobj(saved, stream)
    for note in notes:
        print(note, file=sys.stderr)


def _within_excels_limit(header: list[str], row: Sequence[Any], notes: list[str]) -> Sequence[Any]:
    """Cut any cell that is too long for Excel, and say so in the row's warnings and ``notes``."""
    most = _CELL_LENGTH
    cut = [name for name, x in zip(header, row, strict=True) if _is_too_long(x)]
    if not cut:
        return row
    cells, index = list(row), header.index("warnings")
    text = f"{listed(cut)}: cut to the {most:,} characters of a cell in xlsx. CSV holds it all."
    cells[index] = f"{text} {cells[index]}".strip()
    notes.append(printable(f"{row[header.index('source')]}: {text}"))
    return [_shortened(x) if _is_too_long(x) else x for x in cells]


def _is_too_long(cell: Any) -> bool:
    """Return whether a cell exceeds Excel's limit, which counts an emoji as two characters."""
    may_be = type(cell) is str and len(cell) > _CELL_LENGTH // 2
    return may_be and len(cell.encode("utf-16-le", "replace")) > 2 * _CELL_LENGTH


def _shortened(text: str) -> str:
    """Cut text to Excel's limit for a cell, ending it with an ellipsis."""
    start = text.encode("utf-16-le", "replace")[: 2 * (_CELL_LENGTH - 3)]
    return f"{start.decode('utf-16-le', 'ignore')}..."


def _save(header: list[str], widths: list[float], sheets: Sheets, path: Path) -> None:
    """Save the sheets with rustpy-xlsxwriter, which never takes text for a formula."""
    from rustpy_xlsxwriter import write_worksheets

    def records(rows: Rows) -> Iterator[dict[str, Any]]:
        return (dict(zip(header, row, strict=True)) for row in rows)

    with _without_standard_error():  # on a full disk, Rust prints a trace before it raises
        write_worksheets(
            [(name, records(rows)) for name, rows in sheets.items()],
            path,
            freeze_panes={"general": {"row": 1, "col": 1}},
            bold_headers=True,
            column_widths={"general": widths},
        )


@contextmanager
def _without_standard_error() -> Iterator[None]:
    saved = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _save_with_openpyxl(header: list[str], widths: list[float], sheets: Sheets, path: Path) -> None:
    """Save the sheets with openpyxl, which is ten times slower but allows repeated titles."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)

    def as_text(sheet: Any, value: str, *, bold: bool = False) -> Any:
        cell = WriteOnlyCell(sheet, value)
        cell.data_type = "s"  # openpyxl would take =... for a formula, and #N/A for an error
        if bold:
            cell.font = Font(bold=True)
        return cell

    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "B2"
        for column, width in enumerate(widths, 1):
            sheet.column_dimensions[get_column_letter(column)].width = width
        sheet.append([as_text(sheet, title, bold=True) for title in header])
        for row in rows:
            sheet.append(
                [as_text(sheet, x) if type(x) is str and x[:1] in ("=", "#") else x for x in row]
            )
    book.save(path)
