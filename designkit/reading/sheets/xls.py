"""The sheets of an xls file. Calamine would show its errors as empty cells, so xlrd reads it."""

import io
from contextlib import suppress
from functools import partial
from typing import Any

import xlrd

from designkit.reading.sheets.cells import (
    HAS_PASSWORD,
    UNSAVED,
    Cells,
    MergedRange,
    Sheet,
    WorkbookError,
    as_percentage,
    percent_scale,
)

# An xlsx file with a password is stored in the container of xls, in a stream of this name.
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")


def sheets(content: bytes) -> list[Sheet]:
    """List the sheets of an xls file, without loading their cells."""
    if _ENCRYPTED in content:
        raise WorkbookError(HAS_PASSWORD)
    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=True,
        ragged_rows=True,
        on_demand=True,
        logfile=io.StringIO(),
    )
    names = enumerate(book.sheet_names())
    return [Sheet(name, partial(_load_sheet, book, index)) for index, name in names]


def _load_sheet(book: Any, index: int) -> Cells:
    sheet = book.sheet_by_index(index)
    formats = {key: percent_scale(each.format_str or "") for key, each in book.format_map.items()}
    scales = [formats.get(style.format_key) for style in book.xf_list]
    rows = ([_cell_value(x, book.datemode, scales) for x in row] for row in sheet.get_rows())
    # A formula whose result is "" looks like one with no saved result. A row of nothing else was
    # filled down to wait for inputs, and is empty.
    rows = ([] if {*row} <= {UNSAVED, ""} else row for row in rows)
    merged = [
        MergedRange(top, left, below - 1, end - 1) for top, below, left, end in sheet.merged_cells
    ]

    def shows_percent(row: int, column: int) -> bool:
        return bool(scales[sheet.cell_xf_index(row, column)] == 100)

    return Cells(sheet.nrows, enumerate(rows), merged, shows_percent, sheet.visibility != 0)


def _cell_value(cell: Any, datemode: int, percent_scales: list[int | None]) -> Any:
    """Return the Python value of an xlrd cell. An error becomes its text, such as #N/A."""
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#ERROR")
    if cell.ctype == xlrd.XL_CELL_NUMBER and percent_scales[cell.xf_index] == 1:
        return as_percentage(cell.value)
    if cell.ctype == xlrd.XL_CELL_DATE:
        with suppress(OverflowError):  # a number that is too large for a date stays a number
            moment = xlrd.xldate_as_datetime(cell.value, datemode)
            return moment.time() if cell.value < 1 else moment
    if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
        return UNSAVED
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
