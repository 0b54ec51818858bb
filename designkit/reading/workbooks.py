"""Excel workbooks: every sheet that has a header."""

import datetime
import re
import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any, BinaryIO

from designkit.contract.common_keys import FREE_TEXT
from designkit.contract.names import key_name
from designkit.reading.options import ReadError, Reading
from designkit.reading.scenario import Scenario, unreadable
from designkit.reading.tables import NoHeaderError, Row, is_header, is_results_header, read_table
from designkit.reading.values import Unreadable, time_in_place_of_ratio


def _open(stream: BinaryIO, *, computed: bool = False) -> Any:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            return openpyxl.load_workbook(stream, read_only=True, data_only=computed)
    except Exception as error:  # a damaged archive can raise anything
        raise ReadError("this is not a readable xlsx workbook. Save it again as xlsx.") from error


def holds_results(stream: BinaryIO) -> bool:
    with closing(_open(stream)) as book:
        return is_results_header(next(book.worksheets[0].iter_rows(values_only=True), ()))


def read_workbook(stream: BinaryIO, file: str, reading: Reading) -> Iterator[Scenario]:
    with closing(_open(stream)) as book:
        skipped = []
        for sheet in book.worksheets:
            label = f"{file}[{sheet.title}]" if len(book.worksheets) > 1 else file
            reading.expect(max((sheet.max_row or 1) - 1, 0))
            try:
                yield from read_table(_rows(stream, sheet, reading), label, reading)
            except NoHeaderError:
                skipped.append(label)
            except ReadError as error:
                yield unreadable(label, error.message, error.line)
        if len(skipped) == len(book.worksheets):
            raise NoHeaderError
        for label in skipped:
            reading.note(f"{label}: skipped, as no row has a column called test.")


def _rows(stream: BinaryIO, sheet: Any, reading: Reading) -> Iterator[Row]:
    keys: list[str] = []
    try:
        for line, cells in enumerate(_fill_merged(sheet, _values(stream, sheet)), 1):
            if not keys and is_header(cells):
                keys = [key_name(str(cell)) for cell in cells]
            for index, cell in enumerate(cells):
                if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
                    key = keys[index] if index < len(keys) else ""
                    as_text = key in FREE_TEXT or key in reading.keep
                    cells[index] = _written(cell) if as_text else _misplaced(cell)
            yield line, cells
    except ReadError:
        raise
    except Exception as error:  # a damaged archive can raise anything
        raise ReadError("the sheet is damaged, and the rest of it is unread.") from error


def _values(stream: BinaryIO, sheet: Any) -> Iterator[list[Any]]:
    """Each row, with a formula's saved result in its place."""
    sheet.reset_dimensions()  # some writers record too small a range
    results: Iterator[Any] | None = None
    for index, cells in enumerate(sheet.iter_rows()):
        formulas = [column for column, cell in enumerate(cells) if cell.data_type == "f"]
        if formulas and results is None:
            twin = _open(stream, computed=True)[sheet.title]
            twin.reset_dimensions()
            results = islice(twin.iter_rows(), index, None)
        saved = next(results) if results else ()
        row = [cell.value for cell in cells]
        for column in formulas:
            row[column] = saved[column].value
            if row[column] is None and saved[column].data_type == "n":
                reason = "this formula has no saved result. Open the workbook and save it."
                row[column] = Unreadable(reason)
        yield row


def _fill_merged(sheet: Any, rows: Iterator[list[Any]]) -> Iterator[list[Any]]:
    """A cell merged down several rows is meant for each of them."""
    from openpyxl.utils import range_boundaries

    ranges, tail = set(), b""
    with sheet._get_source() as xml:  # openpyxl's streaming mode does not list merged cells
        while block := xml.read(1 << 20):
            ranges |= set(re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', tail + block))
            tail = block[-60:]
    starts: dict[int, list[tuple[int, int]]] = {}
    for left, top, _, bottom in (range_boundaries(each.decode()) for each in ranges):
        starts.setdefault(top or 0, []).append(((left or 1) - 1, bottom or 0))
    carried: dict[int, tuple[Any, int]] = {}
    for line, cells in enumerate(rows, 1):
        for column, (value, bottom) in carried.items():
            if line <= bottom:
                cells += [None] * (column + 1 - len(cells))
                cells[column] = value
        for column, bottom in starts.get(line, ()):
            carried[column] = (cells[column] if column < len(cells) else None, bottom)
        yield cells


def _written(moment: object) -> str:
    return str(moment).removesuffix(" 00:00:00")


def _misplaced(moment: datetime.date | datetime.time | datetime.timedelta) -> Unreadable:
    if isinstance(moment, datetime.date):
        cause = "a spreadsheet makes one of an entry such as 1/2"
        return Unreadable(f"{_written(moment)} is a date: {cause}. Write a plain number.")
    if isinstance(moment, datetime.timedelta):
        hours, minutes = divmod(round(moment.total_seconds() / 60), 60)
    else:
        hours, minutes = moment.hour, moment.minute
    return Unreadable(time_in_place_of_ratio(f"{hours}:{minutes:02}", hours, minutes))
