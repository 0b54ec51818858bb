"""Results as JSON, JSON Lines, CSV and xlsx, a chunk at a time."""

import csv
import io
import json
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import chain
from operator import itemgetter
from typing import Any, BinaryIO, NamedTuple, TypeAlias

from designkit.contract.columns import FIXED_COLUMNS, LEADING_COLUMNS, TRAILING_COLUMNS
from designkit.presenting.tables.safety import escape_formula, printable
from designkit.solving.results import Result, kept_column
from designkit.version import FORMAT, __version__

# The keys of a result's kept columns, inputs and outputs.
Layout: TypeAlias = tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]
# A user's own title is in a tuple, so that it never equals one of designkit's.
Title: TypeAlias = str | tuple[str]
EncodedChunk: TypeAlias = tuple[list[Layout], Any]

_STRICT_JSON = json.JSONEncoder(allow_nan=False, default=str)
LARGE_TEXT = 3_000_000  # bytes; above this, Polars saves more time than its import costs


def as_json(value: Any) -> str:
    """Return a value as strict JSON, which has no NaN or infinity."""
    try:
        return _STRICT_JSON.encode(value)
    except ValueError:  # an infinity inside a list, which becomes null
        finite = json.loads(json.dumps(value, default=str), parse_constant=lambda _: None)
        return _STRICT_JSON.encode(finite)


def _encode_json(results: list[Result]) -> bytes:
    return ",\n".join(as_json(result.to_dict()) for result in results).encode()


def _write_json(chunks: Iterable[bytes], stream: BinaryIO) -> None:
    stream.write(f'{{"format": {FORMAT}, "designkit": "{__version__}", "results": ['.encode())
    for number, chunk in enumerate(chunks):
        stream.writelines((b",\n" if number else b"\n", chunk))
    stream.write(b"\n]}\n")


def _encode_json_lines(results: list[Result]) -> bytes:
    versions = {"format": FORMAT, "designkit": __version__}
    return "".join(f"{as_json(versions | result.to_dict())}\n" for result in results).encode()


def _write_json_lines(chunks: Iterable[bytes], stream: BinaryIO) -> None:
    stream.writelines(chunks)


def layout_of(result: Result) -> Layout:
    """Return the titles of the columns that this result fills, besides the fixed ones."""
    inputs = tuple(map(result.input_column, result.inputs))
    return tuple(result.kept or ()), inputs, tuple(result.outputs)


def encode_rows(results: list[Result], text: Callable[[str], str] = printable) -> EncodedChunk:
    """Return a chunk's layouts, and its rows in the order of this chunk's own header."""
    layouts: dict[Layout, int] = {}
    cell, rows = lru_cache(maxsize=4096)(text), []
    for result in results:
        kept, inputs, outputs = result.kept or {}, result.inputs, result.outputs
        layout = layouts.setdefault(layout_of(result), len(layouts))
        values = (
            *[as_cell(getattr(result, field)) for field, as_cell in FIXED_COLUMNS.values()],
            *kept.values(),
            *inputs.values(),
            *outputs.values(),
            None,  # for the columns that this row lacks
        )
        row = [
            cell(x) if (kind := type(x)) is str else as_json(x) if kind in (list, dict) else x
            for x in values
        ]
        rows.append((layout, row))
    header = header_of(layouts)
    reorderers = [
        itemgetter(*_positions([*FIXED_COLUMNS, *((x,) for x in kept), *inputs, *outputs], header))
        for kept, inputs, outputs in layouts
    ]
    return list(layouts), [reorderers[layout](row) for layout, row in rows]


def header_of(layouts: Collection[Layout]) -> list[Title]:
    """Return the titles of a table that has rows of all these layouts, in order."""
    kept = [(name,) for names, _, _ in layouts for name in names]
    inputs = [key for _, keys, _ in layouts for key in keys]
    outputs = [key for _, _, keys in layouts for key in keys]
    name, *others = LEADING_COLUMNS
    return list(dict.fromkeys([name, *kept, *others, *inputs, *outputs, *TRAILING_COLUMNS]))


def _positions(have: list[Title], want: list[Title]) -> list[int]:
    """Return the index in ``have`` of each wanted title, or -1 where it is missing."""
    positions = {column: index for index, column in enumerate(have)}
    return [positions.get(column, -1) for column in want]


def _rearranged(rows: Iterable[Any], positions: Sequence[int]) -> Iterator[Any]:
    """Yield the cells of each row at these `_positions`, with None for a missing column."""
    reorder = itemgetter(*positions)
    return (reorder((*row, None)) for row in rows)


def _titles(header: list[Title]) -> list[str]:
    """Return the header as text, marking a user's column whose title is taken."""
    return [x if isinstance(x, str) else kept_column(x[0], header) for x in header]


def collecting_layouts(
    chunks: Iterable[EncodedChunk], layouts: dict[Layout, None]
) -> Iterator[EncodedChunk]:
    """Yield the chunks unchanged, and add their layouts to ``layouts`` in order."""
    for chunk in chunks:
        layouts |= dict.fromkeys(chunk[0])
        yield chunk


@contextmanager
def _stored_on_disk(
    chunks: Iterable[EncodedChunk],
) -> Iterator[tuple[list[Title], Iterator[EncodedChunk], list[int]]]:
    """Store the chunks on disk until the last. Give their header, the chunks and their lengths."""
    import pickle
    import tempfile

    layouts: dict[Layout, None] = {}
    with tempfile.TemporaryFile() as store:
        lengths = []
        for chunk in collecting_layouts(chunks, layouts):
            pickle.dump(chunk, store)
            lengths.append(len(chunk[1]))
        store.seek(0)
        yield header_of(layouts), (pickle.load(store) for _ in lengths), lengths


def _encode_csv(results: list[Result]) -> EncodedChunk:
    layouts, rows = encode_rows(results, escape_formula)
    return layouts, as_csv(rows)


def _write_csv(chunks: Iterable[EncodedChunk], stream: BinaryIO) -> None:
    """Write all chunks under one header, although a later chunk may add columns.

    If the stream can be read back, each chunk is written at once, and the file is rewritten only if
    the header changes. Otherwise the chunks wait on disk until the header is known.
    """
    remaining = iter(chunks)
    can_rewrite = stream.readable() and stream.seekable() and not stream.tell()
    if can_rewrite:
        written: list[tuple[list[Layout], int]] = []
        so_far: dict[Layout, None] = {}
        for layouts, text in collecting_layouts(remaining, so_far):
            if not written:
                start = stream.write(_header_line(header := header_of(layouts)))
            if header_of(so_far) != header:
                stream.seek(start)
                earlier = ((each, stream.read(size)) for each, size in written)
                remaining = chain(earlier, [(layouts, text)], remaining)
                break
            written.append((list(so_far), stream.write(_csv_under_header(header, layouts, text))))
        else:
            if written:
                return
    with _stored_on_disk(remaining) as (header, stored, _):
        if can_rewrite:
            stream.truncate(stream.seek(0))
        stream.write(_header_line(header))
        for layouts, text in stored:
            stream.write(_csv_under_header(header, layouts, text))


def _csv_under_header(header: list[Title], layouts: list[Layout], text: bytes) -> bytes:
    """Return a chunk's CSV text, rewritten if the header has other columns than its own."""
    own = header_of(layouts)
    return text if own == header else widened(text, _positions(own, header))


def as_csv(rows: Iterable[Any]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def widened(text: bytes, positions: Sequence[int]) -> bytes:
    """Rewrite CSV rows with their columns rearranged.

    ``positions`` gives the old position of each new column, or -1 for an empty column.
    """
    if len(text) < LARGE_TEXT:
        with suppress(csv.Error):  # a cell is past csv's limit, which all threads share
            return as_csv(_rearranged(csv.reader(io.StringIO(text.decode())), positions))
    import polars as pl

    header = ",".join(map(str, range(max(positions) + 1)))
    frame = pl.read_csv(f"{header}\n".encode() + text, infer_schema=False)
    columns = (
        pl.lit(None, pl.String) if position < 0 else pl.col(str(position)) for position in positions
    )
    written = io.BytesIO()
    frame = frame.select(column.alias(f"c{index}") for index, column in enumerate(columns))
    frame.write_csv(written, include_header=False)
    return written.getvalue()


def _header_line(header: list[Title]) -> bytes:
    return as_csv([map(escape_formula, _titles(header))])


def _write_xlsx(chunks: Iterable[EncodedChunk], stream: BinaryIO) -> None:
    from designkit.presenting.tables.xlsx import write_workbook

    with _stored_on_disk(chunks) as (header, stored, lengths):
        rows = chain.from_iterable(
            _rearranged(chunk, _positions(header_of(layouts), header)) for layouts, chunk in stored
        )
        write_workbook([printable(title) for title in _titles(header)], rows, sum(lengths), stream)


class Format(NamedTuple):
    encode: Callable[[list[Result]], Any]  # encodes one chunk, in the process that solved it
    write: Callable[[Iterable[Any], BinaryIO], None]  # writes all encoded chunks, in order


FORMATS = {
    "json": Format(_encode_json, _write_json),
    "jsonl": Format(_encode_json_lines, _write_json_lines),
    "csv": Format(_encode_csv, _write_csv),
    "xlsx": Format(encode_rows, _write_xlsx),
}
