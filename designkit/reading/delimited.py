"""CSV and TSV, as spreadsheets in any locale save them."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence

from designkit.reading.tables import HEADER_DEPTH, Row, is_header
from designkit.reading.values import Unreadable


def find_header(head: Sequence[str]) -> tuple[str, list[str]] | None:
    """The separator that makes a header of one of the first lines, and that header."""
    declared = re.match(r'"?sep=(.)', head[0], re.IGNORECASE) if head else None
    for line in head[:HEADER_DEPTH]:
        for separator in declared[1] if declared else ",;\t|":
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            except (csv.Error, ValueError):
                continue
            if is_header(cells):
                return separator, cells
    return None


def delimited_rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    last = 0
    while True:
        try:
            for cells in reader:
                yield last + 1, cells
                last = reader.line_num
        except csv.Error:
            lost = f", so lines {last + 1} to {reader.line_num} are unread"
            lost = lost if reader.line_num > last + 1 else ""
            yield last + 1, Unreadable(f"a quotation mark here is not closed properly{lost}.")
            last = reader.line_num
        else:
            return
