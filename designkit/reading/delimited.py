"""Reading CSV and TSV files, as spreadsheets in any locale save them."""

import csv
import re
import sys
from collections.abc import Generator, Iterable, Iterator, Sequence
from itertools import chain, islice

from designkit.contract.names import INVISIBLE
from designkit.contract.values import Unreadable
from designkit.reading import headers, row_ranges
from designkit.reading.headers import HEADER_KEYWORDS, Row
from designkit.reading.options import HEADER_DEPTH, LONG_CELL, MAX_CELL_LENGTH


def find_separator(head: Sequence[str]) -> str | None:
    """Return the separator of the header in a file's first lines, or None if there is none."""
    declared = re.match(r'"?sep=(.)', head[0], re.IGNORECASE) if head else None
    fallback = (
        None  # that of the first row with a cell "test", even if no other cell is a known key
    )
    for line in head[:HEADER_DEPTH]:
        for separator in declared[1] if declared else ",;\t|":
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            except (csv.Error, ValueError):
                continue
            if headers.is_header(cells):
                return separator
            if fallback is None and headers.has_test_column(cells):
                fallback = separator
    return fallback


def delimited_rows(
    lines: Iterable[str], separator: str, *, in_ranges: bool = False
) -> Iterator[Row | row_ranges.RowRange]:
    """Yield the numbered rows of CSV text.

    With ``in_ranges``, rows after the first few thousand come as ranges where they can.
    """
    remaining = iter(lines)
    single = row_ranges.FIRST_SINGLE_ROWS if in_ranges else sys.maxsize
    last_line = yield from _parse_rows(remaining, separator, 0, single)
    while batch := list(islice(remaining, row_ranges.ROWS_IN_A_RANGE)):
        if text := _range_text(batch, separator):
            yield row_ranges.TextRange(last_line + 1, len(batch), text, separator)
            last_line += len(batch)
        else:  # a row takes at least one line, so this many rows use up the batch
            onward = chain(batch, remaining)
            last_line = yield from _parse_rows(onward, separator, last_line, len(batch))


def _parse_rows(
    lines: Iterator[str], separator: str, lines_before: int, max_rows: int
) -> Generator[Row, None, int]:
    """Yield up to ``max_rows`` rows, and return the number of the last line that was read."""
    row_lines: list[str] = []

    def recorded() -> Iterator[str]:
        """Yield the lines, and keep those of the current row in case it cannot be parsed."""
        for line in lines:
            row_lines.append(line)
            yield line

    reader = csv.reader(recorded(), delimiter=separator, skipinitialspace=True, strict=True)
    for _ in range(max_rows):
        first = lines_before + reader.line_num + 1
        row_lines.clear()
        try:
            cells: list[str] | Unreadable = next(reader)
        except StopIteration:
            break
        except csv.Error:
            cells = _unreadable_row(row_lines, separator, first)
        yield first, cells
    return lines_before + reader.line_num


def _unreadable_row(lines: list[str], separator: str, first: int) -> Unreadable:
    """Explain why the csv module rejected the row in ``lines``, which starts at line ``first``."""
    try:
        next(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        too_long = False
    except csv.Error:  # a reader that is not strict accepts any quotation marks
        too_long = True
    if len(lines) == 1:
        return Unreadable(
            LONG_CELL if too_long else "a quotation mark here is not closed properly."
        )
    cause = f" within the limit of {MAX_CELL_LENGTH:,} characters" if too_long else " properly"
    last = first + len(lines) - 1
    return Unreadable(
        f"a quotation mark here is not closed{cause}, so lines {first} to {last} are unread."
    )


def _range_text(batch: list[str], separator: str) -> str | None:
    """Join the lines if they can form a `TextRange`, and otherwise return None.

    Polars and the csv module must split the lines in the same way, and no line may be a header or
    hold a list.
    """
    text = "".join(batch)
    has_lone_return = text.count("\n") + (text[-1] not in "\r\n") != len(batch)
    if has_lone_return or "[" in text or "{" in text or max(map(len, batch)) > MAX_CELL_LENGTH:
        return None
    if '"' in text:
        others = re.escape(separator) + "\r\n"
        if '"' in re.sub(f'(?<![^{others}])"[^"\n]*"(?![^{others}])', "", text):
            return None
    lowered = text.lower() if text.isascii() else text.translate(INVISIBLE).lower()
    if any(sign in lowered for sign in HEADER_KEYWORDS):
        at_cell_end = rf"(?:{'|'.join(HEADER_KEYWORDS)})\s*\"?\s*(?:{re.escape(separator)}|$)"
        lines = (line for line in lowered.split("\n") if re.search(at_cell_end, line))
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        if any(map(headers.is_repeated_header, rows)):
            return None
    return text if separator.isascii() else None
