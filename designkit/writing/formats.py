"""Results as JSON, JSON Lines, CSV and xlsx, a chunk at a time."""

import csv
import io
import json
import math
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from operator import itemgetter
from typing import Any, BinaryIO, TypeAlias

from designkit.results import LEADING_COLUMNS, TRAILING_COLUMNS, Result, input_column, kept_column
from designkit.version import FORMAT, __version__
from designkit.writing.safety import inert, printable

Chunks: TypeAlias = Iterable[list[Result]]
# The keys of a result's kept columns, inputs and outputs.
_Layout: TypeAlias = tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]

_SHEET_ROWS = 1_048_575  # what Excel holds under a header
_STRICT = json.JSONEncoder(allow_nan=False, default=str)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _json(value: Any) -> str:
    try:
        return _STRICT.encode(value)
    except ValueError:  # an infinity inside a list
        return _STRICT.encode(_finite(value))


def write_json(chunks: Chunks, stream: BinaryIO) -> None:
    stream.write(f'{{"format": {FORMAT}, "designkit": "{__version__}", "results": ['.encode())
    separator = "\n"
    for chunk in chunks:
        stream.write((separator + ",\n".join(_json(result.to_dict()) for result in chunk)).encode())
        separator = ",\n"
    stream.write(b"\n]}\n")


def write_json_lines(chunks: Chunks, stream: BinaryIO) -> None:
    stamp = {"format": FORMAT, "designkit": __version__}
    for chunk in chunks:
        stream.write("".join(f"{_json(stamp | result.to_dict())}\n" for result in chunk).encode())


def _table(chunks: Chunks, text: Callable[[str], str]) -> Iterator[list[Any]]:
    """The header, then lists of rows. Rows wait on disk until every column is known."""
    layouts: dict[_Layout, int] = {}
    cell = lru_cache(maxsize=4096)(text)
    with tempfile.TemporaryFile() as spool:
        count = 0
        for chunk in chunks:
            pickle.dump([_row(result, layouts, cell) for result in chunk], spool)
            count += 1
        header, pickers = _header(list(layouts))
        yield [text(name) for name in header]
        spool.seek(0)
        for _ in range(count):
            yield [pickers[row[-1]](row) for row in pickle.load(spool)]


def _row(result: Result, layouts: dict[_Layout, int], text: Callable[[str], str]) -> list[Any]:
    kept, inputs, outputs = result.kept or {}, result.inputs, result.outputs
    layout = layouts.setdefault((tuple(kept), tuple(inputs), tuple(outputs)), len(layouts))
    cells = (
        *(result.name, result.source, result.test, result.design, result.solved),
        *result.remarks(),
        *kept.values(),
        *inputs.values(),
        *outputs.values(),
    )
    row = [text(x) if (kind := type(x)) is str else _json(x) if kind is list else x for x in cells]
    row += (None, layout)  # the None fills the columns that this row lacks
    return row


def _header(layouts: list[_Layout]) -> tuple[list[str], list[Callable[[list[Any]], Any]]]:
    inputs = [input_column(key) for _, keys, _ in layouts for key in keys]
    outputs = [key for _, _, keys in layouts for key in keys]
    ours = dict.fromkeys([*LEADING_COLUMNS, *inputs, *outputs, *TRAILING_COLUMNS])
    kept = [kept_column(key, ours) for keys, _, _ in layouts for key in keys]
    header = list(dict.fromkeys([LEADING_COLUMNS[0], *kept, *ours]))
    pickers: list[Callable[[list[Any]], Any]] = []
    for own, given, found in layouts:
        names = [*LEADING_COLUMNS, *TRAILING_COLUMNS, *(kept_column(key, ours) for key in own)]
        places = {name: i for i, name in enumerate([*names, *map(input_column, given), *found])}
        pickers.append(itemgetter(*(places.get(name, -2) for name in header)))
    return header, pickers


def write_csv(chunks: Chunks, stream: BinaryIO) -> None:
    table = _table(chunks, inert)
    stream.write(_csv([next(table)]))
    for rows in table:
        stream.write(_csv(rows))


def _csv(rows: list[Any]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def write_xlsx(chunks: Chunks, stream: BinaryIO) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book, table = Workbook(write_only=True), _table(chunks, printable)
    header = next(table)

    def as_text(sheet: Any, value: str, *, bold: bool = False) -> Any:
        cell = WriteOnlyCell(sheet, value)
        cell.data_type = "s"  # openpyxl would take =... for a formula, and #N/A for an error
        if bold:
            cell.font = Font(bold=True)
        return cell

    for number, row in enumerate(row for rows in table for row in rows):
        if number % _SHEET_ROWS == 0:
            sheet = book.create_sheet("results")
            sheet.freeze_panes = "B2"
            for column, name in enumerate(header, 1):
                wide = name in ("name", "source", "test", *TRAILING_COLUMNS)
                sheet.column_dimensions[get_column_letter(column)].width = (
                    28 if wide else len(name) + 5
                )
            sheet.append([as_text(sheet, name, bold=True) for name in header])
        sheet.append(
            [as_text(sheet, x) if type(x) is str and x[:1] in ("=", "#") else x for x in row]
        )
    book.save(stream)


WRITERS: dict[str, Callable[[Chunks, BinaryIO], None]] = {
    "json": write_json,
    "jsonl": write_json_lines,
    "csv": write_csv,
    "xlsx": write_xlsx,
}
