"""Writing a block of a large table as CSV, straight from its `ResultColumns`.

The text must equal what `formats` writes for the same rows.
"""

import io
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import polars as pl

from designkit.contract.columns import FIXED_COLUMNS, unchanged
from designkit.numerics.arrays import Array
from designkit.presenting.tables import formats
from designkit.presenting.tables.formats import Layout, Title, header_of
from designkit.presenting.tables.safety import escape_formula
from designkit.reading.tables import TableBlock
from designkit.running.chunks import Solved, Work
from designkit.running.table_blocks import BlockGroup, solve_as_columns
from designkit.solving.result_columns import ResultColumns, plain_list
from designkit.solving.results import RowNotice, input_column
from designkit.solving.scenarios import reading_notices

Cells: TypeAlias = dict[Title, pl.Series | str | None]  # a single string serves every row


class _Sparse(NamedTuple):
    """A field that has one value in most rows."""

    usual: Any
    others: Mapping[int, Any]  # by row


def block_as_csv(block: TableBlock, earlier: Iterable[Layout], solve: Work) -> Solved:
    """Solve a block and encode it. Rows that cannot be solved as columns go to ``solve``.

    The columns of ``earlier`` blocks are included, so that most blocks already have the final
    header and need no rewriting.
    """
    parts: list[tuple[Array, Cells]] = []  # positions in the block, and their cells
    first_rows: list[tuple[int, Layout]] = []  # each layout, and the first position that has it
    unsolved = np.ones(block.row_range.count, dtype=bool)
    for group in solve_as_columns(block):
        solved = np.delete(np.arange(group.positions.size), list(group.columns.errors))
        if solved.size:
            positions = group.positions[solved]
            unsolved[positions] = False
            cells, layouts = _encode_group(block, group, solved)
            parts.append((positions, cells))
            first_rows += [(int(positions[index]), layout) for index, layout in layouts]
    rows = np.flatnonzero(unsolved).tolist()
    others = {row: x for row, x in zip(rows, block.scenarios(rows), strict=True) if x}
    results = solve(list(others.values()))
    if results:
        own, encoded = formats.encode_rows(results, escape_formula)
        columns = (_text_series(map(_text, each)) for each in zip(*encoded, strict=True))
        parts.append((np.array(list(others)), dict(zip(header_of(own), columns, strict=True))))
        first_rows += zip(others, map(formats.layout_of, results), strict=True)
    in_order = (layout for _, layout in sorted(first_rows, key=lambda each: each[0]))
    ordered = list(dict.fromkeys([*earlier, *in_order]))
    errors = [result.error.message for result in results if result.error]
    content = (ordered, _as_csv(parts, header_of(ordered)))
    count = sum(positions.size for positions, _ in parts) - len(errors)
    return Solved(content, count, len(errors), errors[:50], Counter(), Counter(), [])


def _encode_group(
    block: TableBlock, group: BlockGroup, solved: Array
) -> tuple[Cells, list[tuple[int, Layout]]]:
    """Return the cells of a group's solved rows, and each layout with the first that has it."""
    columns, fields = group.columns, _fields(block, group)

    def of_solved(cells: Cells) -> Cells:
        if not columns.errors:
            return cells
        return {k: x.gather(solved) if isinstance(x, pl.Series) else x for k, x in cells.items()}

    cells: Cells = {(title,): column for title, column in group.kept.items()}
    for title, (field, as_cell) in FIXED_COLUMNS.items():
        cells[title] = _field_cells(fields[field], as_cell, columns.size)
    inputs = of_solved(_input_cells(group))
    outputs = of_solved(
        {k: _series(x, whole=columns.is_whole_output(k)) for k, x in columns.outputs.items()}
    )
    cells = of_solved(cells) | inputs
    for key, column in outputs.items():
        given = inputs.get(key)
        if isinstance(column, pl.Series) and column.has_nulls() and isinstance(given, pl.Series):
            column = column.cast(pl.String).fill_null(given.cast(pl.String))
        cells[key] = column
    return cells, _layouts(tuple(group.kept), inputs, outputs)


def _fields(block: TableBlock, group: BlockGroup) -> dict[str, Any]:
    """Return the fields of the rows' results: each a series, sparse, or the same in all rows."""
    columns, origin = group.columns, block.table.origin
    lines = pl.Series(group.positions + block.row_range.first_line).cast(pl.String)
    usual = reading_notices(origin)
    notices = {row: usual + own for row, own in columns.notices.items()}

    def of_notices(part: Callable[[RowNotice], str]) -> _Sparse:
        return _Sparse([*map(part, usual)], {row: [*map(part, x)] for row, x in notices.items()})

    return columns.shared_fields() | {
        "name": group.texts.get("name"),
        "source": escape_formula(f"{origin.file}:") + lines,
        "defaults": _defaults(columns),
        "warnings": of_notices(attrgetter("text")),
        "warning_kinds": of_notices(attrgetter("kind")),
        "error": None,
    }


def _defaults(columns: ResultColumns) -> _Sparse:
    """Return the keys that took a default: in most rows, and in each row that differs."""
    chosen = columns.chosen_defaults
    lacking = {row for x in chosen.values() for row in np.flatnonzero(np.equal(x, None)).tolist()}  # type: ignore[call-overload]
    return _Sparse(
        (*columns.question.defaults, *chosen), {row: columns.defaults(row) for row in lacking}
    )


def _field_cells(value: Any, as_cell: Callable[[Any], Any], size: int) -> pl.Series | str | None:
    """Return the cells of one of the fixed columns."""
    if isinstance(value, pl.Series):
        return value if as_cell is unchanged else _text_series(_encoded(as_cell(x)) for x in value)
    usual, others = value if isinstance(value, _Sparse) else (value, {})
    if not others:
        return _encoded(as_cell(usual))
    texts = [_encoded(as_cell(usual))] * size
    for row, own in others.items():
        texts[row] = _encoded(as_cell(own))
    return _text_series(texts)


def _input_cells(group: BlockGroup) -> Cells:
    """Return the CSV cells of a group's inputs, by column."""
    columns, aim = group.columns, group.columns.question.catalogue.aim.key
    cells: Cells = {
        input_column(key, aim): _series(column, whole=columns.is_whole_input(key))
        for key, column in columns.inputs.items()
    }
    cells |= {key: _encoded(value) for key, value in columns.shared_inputs().items()}
    cells |= {key: group.texts[key] for key in columns.question.text if key != "name"}
    return cells | {key: _series(x, whole=False) for key, x in columns.chosen_defaults.items()}


def _layouts(kept: tuple[str, ...], inputs: Cells, outputs: Cells) -> list[tuple[int, Layout]]:
    """Return each layout with its first row. A row's layout omits its empty inputs and outputs."""
    series = [x for x in (*inputs.values(), *outputs.values()) if isinstance(x, pl.Series)]
    gaps = [x.is_null().alias(str(index)) for index, x in enumerate(series) if x.has_nulls()]
    first_rows = pl.DataFrame(gaps).to_struct().arg_unique().to_list() if gaps else [0]

    def filled(cells: Cells, row: int) -> tuple[str, ...]:
        return tuple(
            str(k) for k, x in cells.items() if not isinstance(x, pl.Series) or x[row] is not None
        )

    return [(row, (kept, filled(inputs, row), filled(outputs, row))) for row in first_rows]


def _text(value: Any) -> str | None:
    """Return a value as text, or None for an empty cell."""
    return None if value is None or value == "" else str(value)


def _encoded(value: Any) -> str | None:
    """Return the text of a value's CSV cell: JSON for a list, and never a formula."""
    if isinstance(value, list | tuple | dict):
        return formats.as_json(value)
    return _text(escape_formula(value) if isinstance(value, str) else value)


def _text_series(texts: Iterable[str | None]) -> pl.Series:
    return pl.Series(list(texts), dtype=pl.String)


def _series(column: Array, *, whole: bool) -> pl.Series:
    """Convert a column so that Polars writes it as Python would, with null for NaN or infinity."""
    if column.dtype.kind != "f":
        return _text_series(map(_encoded, column.tolist()))
    size, finite = np.abs(column), np.isfinite(column)
    numbers = pl.Series(np.where(finite, column, np.nan), nan_to_null=True)
    if whole and not (size[finite] >= 2.0**63).any():
        return numbers.cast(pl.Int64)
    if not whole and ((size >= 1e-4) & (size < 1e15) | (size == 0) | ~finite).all():
        return numbers
    # Python and Polars write exponents differently.
    return _text_series(map(_text, plain_list(column, whole=whole)))


def _as_csv(parts: list[tuple[Array, Cells]], header: list[Title]) -> bytes:
    """Return the rows of all parts as CSV, in the order of their positions, without a header."""
    frames = []
    for positions, cells in parts:
        columns = [cells.get(title) for title in header]
        named = [
            (x if isinstance(x, pl.Series) else pl.lit(x, pl.String)).alias(f"c{index}")
            for index, x in enumerate(columns)
        ]
        frames.append(pl.DataFrame({"row": positions}).with_columns(named))
    if len(frames) > 1:
        as_text = (frame.with_columns(pl.exclude("row").cast(pl.String)) for frame in frames)
        frames = [pl.concat(as_text).sort("row")]
    text = io.BytesIO()
    for frame in frames:
        frame.drop("row").write_csv(text, include_header=False)
    return text.getvalue()
