"""Results as JSON, JSON Lines, CSV and xlsx, a chunk at a time."""

import csv
import io
import json
import math
import pickle
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from operator import itemgetter
from typing import Any, BinaryIO, NamedTuple, TypeAlias

from designkit.presenting.tables.safety import inert, printable
from designkit.solving.results import (
    LEADING_COLUMNS,
    TRAILING_COLUMNS,
    Result,
    kept_column,
)
from designkit.version import FORMAT, __version__

# The keys of a result's kept columns, inputs and outputs.
_Layout: TypeAlias = tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]
_Column: TypeAlias = (
    str | tuple[str]
)  # a user's own column is a tuple, so that it clashes with none
_Part: TypeAlias = tuple[list[_Layout], Any]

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


def _encode_json(results: list[Result]) -> bytes:
    return ",\n".join(_json(result.to_dict()) for result in results).encode()


def _write_json(parts: Iterable[bytes], stream: BinaryIO) -> None:
    stream.write(f'{{"format": {FORMAT}, "designkit": "{__version__}", "results": ['.encode())
    for number, part in enumerate(parts):
        stream.writelines((b",\n" if number else b"\n", part))
    stream.write(b"\n]}\n")


def _encode_json_lines(results: list[Result]) -> bytes:
    stamp = {"format": FORMAT, "designkit": __version__}
    return "".join(f"{_json(stamp | result.to_dict())}\n" for result in results).encode()


def _write_json_lines(parts: Iterable[bytes], stream: BinaryIO) -> None:
    stream.writelines(parts)


def _encode_rows(results: list[Result], text: Callable[[str], str] = printable) -> _Part:
    """A chunk's layouts, and its rows under the header that those alone would have."""
    layouts: dict[_Layout, int] = {}
    cell, rows = lru_cache(maxsize=4096)(text), []
    for result in results:
        kept, inputs, outputs = result.kept or {}, result.inputs, result.outputs
        layout = layouts.setdefault(
            (tuple(kept), tuple(map(result.input_column, inputs)), tuple(outputs)), len(layouts)
        )
        values = (
            *(result.name, result.source, result.test, result.design, result.solved),
            *result.remarks(),
            *kept.values(),
            *inputs.values(),
            *outputs.values(),
            None,  # for the columns that this row lacks
        )
        row = [
            cell(x) if (kind := type(x)) is str else _json(x) if kind in (list, dict) else x
            for x in values
        ]
        rows.append((layout, row))
    header = _header(layouts)
    pickers = [_picker(_columns(layout), header) for layout in layouts]
    return list(layouts), [pickers[layout](row) for layout, row in rows]


def _columns(layout: _Layout) -> list[_Column]:
    kept, inputs, outputs = layout
    ours = [*inputs, *outputs]
    return [*LEADING_COLUMNS, *TRAILING_COLUMNS, *((name,) for name in kept), *ours]


def _header(layouts: Collection[_Layout]) -> list[_Column]:
    kept = [(name,) for names, _, _ in layouts for name in names]
    inputs = [key for _, keys, _ in layouts for key in keys]
    outputs = [key for _, _, keys in layouts for key in keys]
    name, *others = LEADING_COLUMNS
    return list(dict.fromkeys([name, *kept, *others, *inputs, *outputs, *TRAILING_COLUMNS]))


def _picker(have: list[_Column], want: list[_Column]) -> Callable[[Any], Any]:
    """Puts a row's cells in another order. A column that it lacks takes the row's last cell."""
    places = {column: index for index, column in enumerate(have)}
    return itemgetter(*(places.get(column, -1) for column in want))


def _titles(header: list[_Column]) -> list[str]:
    return [x if isinstance(x, str) else kept_column(x[0], header) for x in header]


@contextmanager
def _spooled(parts: Iterable[_Part]) -> Iterator[tuple[list[_Column], Iterator[_Part]]]:
    """The header of all the parts, and the parts again. They wait on disk until it is known."""
    layouts: dict[_Layout, None] = {}
    with tempfile.TemporaryFile() as spool:
        count = 0
        for part in parts:
            layouts |= dict.fromkeys(part[0])
            pickle.dump(part, spool)
            count += 1
        spool.seek(0)
        yield _header(layouts), (pickle.load(spool) for _ in range(count))


def _widened(layouts: list[_Layout], rows: Iterable[Any], header: list[_Column]) -> Iterator[Any]:
    pick = _picker(_header(layouts), header)
    return (pick((*row, None)) for row in rows)


def _csv(rows: Iterable[Any]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _encode_csv(results: list[Result]) -> _Part:
    layouts, rows = _encode_rows(results, inert)
    return layouts, _csv(rows)


def _write_csv(parts: Iterable[_Part], stream: BinaryIO) -> None:
    csv.field_size_limit(2**31 - 1)
    with _spooled(parts) as (header, again):
        stream.write(_csv([map(inert, _titles(header))]).encode())
        for layouts, text in again:
            if _header(layouts) != header:
                text = _csv(_widened(layouts, csv.reader(io.StringIO(text)), header))
            stream.write(text.encode())


def _write_xlsx(parts: Iterable[_Part], stream: BinaryIO) -> None:
    with _spooled(parts) as (header, again):
        rows = (row for layouts, part in again for row in _widened(layouts, part, header))
        _save_workbook([printable(title) for title in _titles(header)], rows, stream)


def _save_workbook(header: list[str], rows: Iterable[Any], stream: BinaryIO) -> None:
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

    for number, row in enumerate(rows):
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


class Format(NamedTuple):
    encode: Callable[[list[Result]], Any]  # one chunk, wherever it was solved
    write: Callable[[Iterable[Any], BinaryIO], None]  # all of them, in order


FORMATS = {
    "json": Format(_encode_json, _write_json),
    "jsonl": Format(_encode_json_lines, _write_json_lines),
    "csv": Format(_encode_csv, _write_csv),
    "xlsx": Format(_encode_rows, _write_xlsx),
}
