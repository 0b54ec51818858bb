"""Workbooks (xlsx, ods and xls): every sheet that has a header."""

import atexit
import datetime
import pickle
import re
import subprocess
import sys
import zipfile
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from itertools import chain, islice, takewhile
from pathlib import Path
from typing import Any, BinaryIO

from designkit.contract.columns import SIGNS_OF_RESULTS
from designkit.contract.values import Unreadable, time_in_place_of_ratio
from designkit.questions.question import minds_percent_sign
from designkit.questions.scenario import Origin, Scenario, unreadable
from designkit.reading import headers, options, row_ranges
from designkit.reading.headers import Row, UnreadableCell
from designkit.reading.layouts import NoScenariosError
from designkit.reading.options import OLD_EXCEL, ReadError, Reading, ResultsError
from designkit.reading.sheet_rule import Usage, judge_other_sheet
from designkit.reading.sheets.process import Message, Request
from designkit.reading.tables import Read, read_table
from designkit.registry.catalogue import vocabulary

_STOPPED = (
    "the process that reads workbooks stopped here. The cause may be damage, or too little "
    "memory. Save the table as CSV."
)
_NO_VALID_ROW = (
    "this sheet has no valid scenario. If it only supports the others, move it to another "
    'workbook, or change its cell "test" to other text, such as "test used".'
)
_PARTS_WITH_TEXT = re.compile(r"xl/worksheets/[^/]*\.xml|xl/sharedStrings\.xml|content\.xml")
_PLAIN_TYPES = frozenset((int, float, str, type(None)))

_idle_processes: list[subprocess.Popen[bytes]] = []


def holds_results(stream: BinaryIO) -> bool:
    """Return whether a workbook has a sheet of designkit's results, and none of scenarios."""

    def has_signs(content: bytes, form: str = "{}") -> bool:
        return all(form.format(name).encode() in content for name in SIGNS_OF_RESULTS)

    try:
        if _kind_and_size(stream)[0] == "xls":
            stream.seek(0)
            starts = [stream.read(1_000_000).replace(b"\0", b"")]  # its text may be UTF-16
        else:
            with zipfile.ZipFile(stream) as archive:
                parts = filter(_PARTS_WITH_TEXT.fullmatch, archive.namelist())
                heads = {part: archive.open(part).read(100_000) for part in parts}
            sheets = [head for part, head in heads.items() if "worksheets" in part]
            if sheets and all(has_signs(head, ">{}<") for head in sheets):
                return True  # as designkit writes it; it may be too large to open
            starts = list(heads.values())
        if any(map(has_signs, starts)):
            stream.seek(0)
            next(read_workbook(stream, "", Reading()), None)
    except Exception as error:  # a damaged workbook can raise anything
        return isinstance(error, ResultsError)
    return False


def _kind_and_size(stream: BinaryIO) -> tuple[str, int]:
    """Return the workbook's format ("xls", "xlsx" or "ods") and its unpacked size in bytes."""
    if stream.read(4) == OLD_EXCEL:
        return "xls", stream.seek(0, 2)
    try:
        with zipfile.ZipFile(stream) as archive:
            kind = "ods" if {"content.xml", "mimetype"} & {*archive.namelist()} else "xlsx"
            return kind, sum(entry.file_size for entry in archive.infolist())
    except Exception as error:  # a damaged archive can raise anything
        raise ReadError("this workbook is damaged or incomplete. Copy or save it again.") from error


def _stop(process: subprocess.Popen[bytes]) -> None:
    """Kill a process that reads workbooks, and close its pipes."""
    process.kill()
    with suppress(OSError), process:
        pass


@atexit.register
def _stop_idle() -> None:
    """Stop every idle process that reads workbooks, when Python exits."""
    while _idle_processes:
        _stop(_idle_processes.pop())


def _acquire_process() -> subprocess.Popen[bytes]:
    """Return an idle workbook process that is still alive, or else start a new one."""
    with suppress(IndexError):
        while (process := _idle_processes.pop()).poll() is not None:
            _stop(process)
        return process
    # It runs in the folder that holds this package. It then finds the same designkit, and does not
    # hold our working folder, which may be a temporary one that Windows could then not remove.
    return subprocess.Popen(
        [sys.executable, "-m", Request.__module__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        cwd=Path(__file__).parents[2],
    )


def _messages(stream: BinaryIO) -> Generator[Message, None, None]:
    """Yield the messages of the workbook process. If it stops, another takes the next sheet."""
    kind, size = _kind_and_size(stream)
    if size > options.MAX_UNPACKED_BYTES:
        megabytes = options.MAX_UNPACKED_BYTES // 10**6
        raise ReadError(f"this unpacks past the limit of {megabytes} MB. Save the sheet as CSV.")
    memory, sheets_started = 300_000_000 + (30 if kind == "xls" else 12) * size, 0
    signed = tuple(key for key, each in vocabulary().items() if minds_percent_sign(each))
    message: Message = ()
    while message != ("end",):
        stream.seek(0)
        process, message = _acquire_process(), ("done",)
        assert process.stdin and process.stdout
        try:
            request = Request(
                kind, stream.read(), sheets_started, options.MAX_COLUMNS, memory, signed
            )
            pickle.dump(tuple(request), process.stdin)
            process.stdin.flush()
            while (message := pickle.load(process.stdout)) != ("end",):
                sheets_started += message[0] == "sheet"
                yield message
        except (EOFError, OSError, pickle.UnpicklingError):
            if message == ("done",):  # it was not in a sheet
                raise ReadError(_STOPPED) from None
            yield from (("fault", _STOPPED), ("done",))
        finally:
            if message == ("end",):
                _idle_processes.append(process)
            else:
                _stop(process)


def _payload(message: Message) -> Message:
    """Return a message's fields after its tag. Raise `ReadError` if it reports a fault."""
    if message[0] == "fault":
        raise ReadError(message[1])
    return message[1:]


def read_workbook(stream: BinaryIO, file: str, reading: Reading) -> Read:
    """Yield the scenarios of every sheet, and name each sheet that has none."""
    skipped: dict[str, ReadError] = {}
    kinds, count = dict[str, Sequence[Scenario]](), 0  # one row of each kind, by sheet
    with closing(_messages(stream)) as messages:
        for name, count in map(_payload, messages):
            label = f"{file}[{name}]" if count > 1 else file
            sheet_messages = takewhile(lambda message: message != ("done",), messages)
            try:
                height, hidden = _payload(next(sheet_messages))
                warnings = (f"The sheet {name} is hidden in its workbook.",) if hidden else ()
                rows = _sheet_rows(sheet_messages, height, reading)
                origin = Origin(label, warnings=warnings)
                kinds[label] = yield from read_table(rows, origin, reading, among_others=count > 1)
            except (NoScenariosError, ResultsError) as error:
                skipped[label] = error
            except ReadError as error:
                yield unreadable(label, error.message, error.line)
            else:
                if hidden:
                    reading.note(f"{label}: this sheet is hidden, and was read like the others.")
            for _ in sheet_messages:
                pass
    if len(skipped) == count:  # give the error that says the most
        causes = sorted(skipped.values(), key=lambda x: (type(x) is not ResultsError, not x.line))
        raise causes[0] if causes else NoScenariosError()
    usage = Usage([*chain(*kinds.values())])
    for label, own in kinds.items():
        if len(kinds) > 1 and not Usage(own).has_valid_row() and usage.has_valid_row():
            reading.note(f"{label}: {_NO_VALID_ROW}")
    for label, cause in skipped.items():
        if isinstance(cause, NoScenariosError):
            yield from judge_other_sheet(cause.entries, usage, label, reading)
        else:
            reading.report_unused(f"{label}: this sheet holds results, and was not used.")


def _sheet_rows(
    messages: Iterator[Message], height: int, reading: Reading
) -> Iterator[Row | row_ranges.RowRange]:
    """Yield one sheet's validated rows from its messages, in ranges if the sheet is large."""
    reading.expect(max(height - 1, 0))
    rows = chain.from_iterable(_payload(message)[0] for message in messages)
    in_ranges = reading.in_blocks and row_ranges.is_large(height)
    single_rows = islice(rows, row_ranges.FIRST_SINGLE_ROWS if in_ranges else None)
    yield from map(_validated, single_rows)
    while batch := list(islice(rows, row_ranges.ROWS_IN_A_RANGE)):
        by_line, lines = dict(batch), range(batch[0][0], batch[-1][0] + 1)
        if len(batch) <= len(lines) <= 3 * len(batch) and _can_form_a_range([*by_line.values()]):
            cells = [by_line.get(line, []) for line in lines]
            yield row_ranges.SheetRange(lines.start, len(lines), cells)
        else:
            yield from map(_validated, batch)


def _can_form_a_range(rows: list[list[Any]]) -> bool:
    """Return whether the rows hold only numbers and short text: no list, header or merged cell."""
    kinds = set(map(type, chain.from_iterable(rows)))
    if {*map(type, rows)} != {list} or not kinds <= _PLAIN_TYPES:
        return False
    texts = [cell for row in rows for cell in row if type(cell) is str]
    joined = "\n".join(texts)
    if "[" in joined or "{" in joined or max(map(len, texts), default=0) > options.MAX_CELL_LENGTH:
        return False
    ending_in_text = (row for row in rows if row and type(row[-1]) is str)
    return not any(map(headers.is_repeated_header, ending_in_text))


def _validated(row: tuple[int, list[Any] | str]) -> Row:
    """Mark a row's dates, times and unsaved formulas, or the whole row if it is past a limit."""
    line, cells = row
    if isinstance(cells, str):
        limit = f"the limit of {options.MAX_COLUMNS:,} columns"
        return line, Unreadable(f"the cell {cells}{line} is past {limit}. Clear it.")
    for index, cell in enumerate(cells):
        if type(cell) is str and len(cell) > options.MAX_CELL_LENGTH:
            return line, Unreadable(options.LONG_CELL)
        if isinstance(cell, bytes | datetime.date | datetime.time | datetime.timedelta):
            cells[index] = _unreadable(cell)
    return line, cells


def _unreadable(cell: bytes | datetime.date | datetime.time | datetime.timedelta) -> UnreadableCell:
    """Explain an unsaved formula, or a date or time that was probably a fraction or a ratio."""
    if isinstance(cell, bytes):
        reason = "this formula has no saved result. Open the workbook, and save it as xlsx or ods."
        return UnreadableCell.of("formula", "=...", reason)
    if isinstance(cell, datetime.date):
        shown = str(cell).removesuffix(" 00:00:00")
        cause = "a spreadsheet makes one of an entry such as 1/2"
        return UnreadableCell.of(
            "date", shown, f"{shown} is a date: {cause}. Write a plain number."
        )
    if isinstance(cell, datetime.timedelta):
        hours, minutes = divmod(round(cell.total_seconds() / 60), 60)
    else:
        hours, minutes = cell.hour, cell.minute
    shown = f"{hours}:{minutes:02}"
    reason = time_in_place_of_ratio(shown, hours, minutes)
    return UnreadableCell.of("time", shown if str(cell).endswith(":00") else str(cell), reason)
