"""Rewriting CSV rows of results for a header that has more columns."""

import csv
import io
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any

LARGE_TEXT = 3_000_000  # bytes; above this, Polars saves more time than its import costs


def as_csv(rows: Iterable[Any]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def widened(text: bytes, positions: Sequence[int]) -> bytes:
    """Rewrite CSV rows with their columns rearranged.

    ``positions`` gives the old position of each new column, or -1 for an empty column.
    """
    if len(text) < LARGE_TEXT:
        reorder, limit = itemgetter(*positions), csv.field_size_limit(2**31 - 1)
        try:
            return as_csv(reorder([*row, None]) for row in csv.reader(io.StringIO(text.decode())))
        finally:
            csv.field_size_limit(limit)  # the limit is global, and input may still be being read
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
