"""Workbooks (xlsx, ods and xls): every sheet that has a header."""

import atexit
import datetime
import pickle
import subprocess
import sys
import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from itertools import chain, islice, takewhile
from pathlib import Path
from typing import Any, BinaryIO

from designkit.contract.columns import SIGNS_OF_RESULTS
from designkit.contract.common_keys import FREE_TEXT
from designkit.contract.names import key_name
from designkit.contract.values import Unreadable, time_in_place_of_ratio
from designkit.questions.scenario import unreadable
from designkit.reading import headers, options, row_ranges
from designkit.reading.headers import Row
from designkit.reading.options import ReadError, Reading
from designkit.reading.tables import NoHeaderError, Read, read_table

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_UNREADABLE = "this is not a readable workbook. Save it again as xlsx, without a password."
_DAMAGED_SHEET = "this sheet is damaged, or its cells are spread too far; the rest of it is unread."
_UNSAVED = Unreadable("this formula has no saved result. Open the workbook and save it.")
_PLAIN_TYPES = frozenset((int, float, str, type(None)))

Message = tuple[Any, ...]
_Merge = tuple[int, int, int, int]  # the first row and column, and the last ones
_idle_processes: list["subprocess.Popen[bytes]"] = []


def holds_results(stream: BinaryIO) -> bool:
    """Look for the names of result columns at the start of the first sheet or shared strings."""
    members = {"xl/worksheets/sheet1.xml", "xl/sharedStrings.xml", "content.xml"}
    try:
        with zipfile.ZipFile(stream) as archive:
            heads = b"".join(archive.open(x).read(100_000) for x in members & {*archive.namelist()})
    except Exception:  # a damaged archive can raise anything
        return False
    return all(f">{name}<".encode() in heads for name in SIGNS_OF_RESULTS)


def _kind_and_size(stream: BinaryIO) -> tuple[str, int]:
    if stream.read(4) == OLD_EXCEL:
        return "xls", stream.seek(0, 2)
    try:
        with zipfile.ZipFile(stream) as archive:
            kind = "ods" if "content.xml" in archive.namelist() else "xlsx"
            return kind, sum(entry.file_size for entry in archive.infolist())
    except Exception as error:  # a damaged archive can raise anything
        raise ReadError(_UNREADABLE) from error


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with suppress(OSError), process:
        pass


@atexit.register
def _stop_idle() -> None:
    while _idle_processes:
        _stop(_idle_processes.pop())


def _messages(stream: BinaryIO) -> Generator[Message, None, None]:
    """Yield the messages of `sheet_process`. The process is reused unless it fails."""
    kind, size = _kind_and_size(stream)
    if size > options.MOST_UNPACKED_BYTES:
        most = options.MOST_UNPACKED_BYTES // 10**6
        raise ReadError(f"this unpacks past the limit of {most} MB. Save the sheet as CSV.")
    stream.seek(0)
    script, pipe = Path(__file__).parent / "sheets/process.py", subprocess.PIPE
    try:
        process = _idle_processes.pop()
    except IndexError:
        command = [sys.executable, "-P", str(script)]
        # Windows cannot remove a process's working folder, and ours may be a temporary one.
        process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, cwd=script.parent
        )
    assert process.stdin and process.stdout
    memory, message = 300_000_000 + (30 if kind == "xls" else 8) * size, ("",)
    try:
        pickle.dump((kind, stream.read(), options.MOST_COLUMNS, memory), process.stdin)
        process.stdin.flush()
        while (message := pickle.load(process.stdout)) != ("end",):
            yield message
    except (EOFError, OSError, pickle.UnpicklingError):
        raise ReadError(_DAMAGED_SHEET if message[0] else _UNREADABLE) from None
    finally:
        _idle_processes.append(process) if message == ("end",) else _stop(process)


def read_workbook(stream: BinaryIO, file: str, reading: Reading) -> Read:
    skipped, count = [], 0
    with closing(_messages(stream)) as messages:
        for _, name, hidden, count in messages:
            label = f"{file}[{name}]" if count > 1 else file
            sheet_messages = takewhile(lambda message: message != ("done",), messages)
            warnings = (f"The sheet {name} is hidden in its workbook.",) * hidden
            try:
                yield from read_table(
                    _rows(sheet_messages, reading), label, reading, None, warnings
                )
            except NoHeaderError:
                skipped.append(label)
            except ReadError as error:
                yield unreadable(label, error.message, error.line)
            else:
                if hidden:
                    reading.note(f"{label}: this sheet is hidden, and was read like the others.")
            for _ in sheet_messages:
                pass
    if len(skipped) == count:
        raise NoHeaderError
    for label in skipped:
        reading.note(f"{label}: skipped, as no row has a column called test.")


def _rows(messages: Iterator[Message], reading: Reading) -> Iterator[Row | row_ranges.RowRange]:
    def content(message: Message) -> Message:
        if message == ("damaged",):
            raise ReadError(_DAMAGED_SHEET)
        return message[1:]

    height, width, merged = content(next(messages))
    if width > options.MOST_COLUMNS:
        raise ReadError(options.TOO_WIDE)
    reading.expect(max(height - 1, 0))
    cells = chain.from_iterable(content(message)[0] for message in messages)
    rows = enumerate(_fill_merged(cells, merged) if merged else cells, 1)
    checker = _CellChecker(reading)
    large = reading.in_blocks and height > row_ranges.FIRST_SINGLE_ROWS + row_ranges.ROWS_IN_A_RANGE
    yield from map(checker.checked, islice(rows, row_ranges.FIRST_SINGLE_ROWS) if large else rows)
    while batch := list(islice(rows, row_ranges.ROWS_IN_A_RANGE)):
        if _are_plain([row for _, row in batch]):
            yield row_ranges.SheetRange(batch[0][0], len(batch), [row for _, row in batch])
        else:
            yield from map(checker.checked, batch)


def _are_plain(rows: list[list[Any]]) -> bool:
    if not set(map(type, chain.from_iterable(rows))) <= _PLAIN_TYPES:
        return False
    texts = [cell for row in rows for cell in row if type(cell) is str]
    joined = "\n".join(texts)
    if "[" in joined or "{" in joined or max(map(len, texts), default=0) > options.MOST_CELL_LENGTH:
        return False
    ending_in_text = (row for row in rows if row and type(row[-1]) is str)
    return not any(map(headers.is_later_header, ending_in_text))


class _CellChecker:
    """Handles dates, times, unsaved formulas and cells that are too long.

    A date or time becomes text in a column of text. In other columns it is an error.
    """

    def __init__(self, reading: Reading) -> None:
        self.keys: list[str] = []
        self.text_keys = {*FREE_TEXT, *reading.keep}

    def checked(self, row: tuple[int, list[Any]]) -> Row:
        line, cells = row
        if headers.is_later_header(cells) or (not self.keys and headers.is_header(cells)):
            self.keys = [key_name(str(cell)) for cell in cells]
        for index, cell in enumerate(cells):
            if type(cell) is str and len(cell) > options.MOST_CELL_LENGTH:
                return line, Unreadable(options.LONG_CELL)
            if isinstance(cell, bytes):
                cells[index] = _UNSAVED
            elif isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
                key = self.keys[index] if index < len(self.keys) else key_name(str(cells[0]))
                cells[index] = (
                    _date_or_time_as_text(cell)
                    if key in self.text_keys
                    else _unexpected_date_or_time(cell)
                )
        return line, cells


def _fill_merged(rows: Iterator[list[Any]], merged: list[_Merge]) -> Iterator[list[Any]]:
    """Copy the value of a merged cell into each cell that it covers."""
    starts: dict[int, list[tuple[int, int]]] = {}
    if any(left < right for _, left, _, right in merged):
        whole = list(rows)
        merged, rows = [*merged, *_fill_across(whole, merged)], iter(whole)
    for top, column, bottom, _ in merged:
        starts.setdefault(top, []).append((column, bottom))
    carried: dict[int, tuple[Any, int]] = {}
    for line, cells in enumerate(rows):
        for column, (value, bottom) in carried.items():
            if line <= bottom:
                cells += [None] * (column + 1 - len(cells))
                cells[column] = value
        for column, bottom in starts.get(line, ()):
            if column < len(cells):
                carried[column] = (cells[column], bottom)
        yield cells


def _fill_across(rows: list[list[Any]], merged: list[_Merge]) -> Iterator[_Merge]:
    """Fill the first row of each merged cell, and yield the columns that were filled.

    A cell that is alone in its row is a title. A column with no cell of its own is left empty.
    """
    used = {column for cells in rows for column, cell in enumerate(cells) if cell is not None}
    for top, left, bottom, right in merged:
        cells = rows[top] if top < len(rows) else []
        if left >= len(cells) or cells[left] is None or len(cells) - cells.count(None) < 2:
            continue
        for column in sorted(each for each in used if left < each <= right):
            cells += [None] * (column + 1 - len(cells))
            cells[column] = cells[left]
            yield top, column, bottom, column


def _date_or_time_as_text(moment: object) -> str:
    return str(moment).removesuffix(" 00:00:00")


def _unexpected_date_or_time(
    moment: datetime.date | datetime.time | datetime.timedelta,
) -> Unreadable:
    if isinstance(moment, datetime.date):
        cause = "a spreadsheet makes one of an entry such as 1/2"
        return Unreadable(
            f"{_date_or_time_as_text(moment)} is a date: {cause}. Write a plain number."
        )
    if isinstance(moment, datetime.timedelta):
        hours, minutes = divmod(round(moment.total_seconds() / 60), 60)
    else:
        hours, minutes = moment.hour, moment.minute
    return Unreadable(time_in_place_of_ratio(f"{hours}:{minutes:02}", hours, minutes))
