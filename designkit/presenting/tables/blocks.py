"""Encoding a block of a large table for CSV or xlsx, straight from its `ResultColumns`.

The cells must equal what `formats` gives for the same rows.
"""

import io
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import repeat
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
import polars as pl

from designkit.contract.columns import FIXED_COLUMNS, unchanged
from designkit.numerics.arrays import Array
from designkit.presenting.tables import formats
from designkit.presenting.tables.formats import Layout, Title, header_of
from designkit.presenting.tables.safety import escape_formula, printable
from designkit.reading.table_rows import TableBlock
from designkit.running.chunks import Solved, Work
from designkit.running.table_blocks import BlockGroup, solve_as_columns
from designkit.solving.result_columns import ResultColumns, plain_list
from designkit.solving.results import RowNotice, input_column
from designkit.solving.scenarios import reading_notices, results_of

# A series, which Polars writes as Python would; a list of cells; or one cell that serves every row.
Column: TypeAlias = pl.Series | list[Any] | str | float | None
Cells: TypeAlias = dict[Title, Column]
Part: TypeAlias = tuple[Array, Cells]  # positions in the block, and their cells
Escape: TypeAlias = Callable[[str], str]


class _Coded(NamedTuple):
    """A field whose values are shared by many rows."""

    values: list[Any]
    codes: Array  # for each row, the index of its value


def solve_block(
    block: TableBlock, file_format: str, earlier: Iterable[Layout], solve: Work
) -> Solved:
    """Solve a block and encode it. Rows that cannot be solved as columns go to ``solve``.

    The columns of ``earlier`` blocks are included, so that most blocks already have the final
    header and need no rewriting.
    """
    escape, join = (escape_formula, _as_csv) if file_format == "csv" else (printable, _as_rows)
    parts: list[Part] = []
    first_rows: list[tuple[int, Layout]] = []  # each layout, and the first position that has it
    unsolved = np.ones(block.row_range.count, dtype=bool)
    for group in solve_as_columns(block):
        solved = np.delete(np.arange(group.positions.size), list(group.columns.errors))
        if solved.size:
            positions = group.positions[solved]
            unsolved[positions] = False
            cells, layouts = _encode_group(block, group, solved, escape)
            parts.append((positions, cells))
            first_rows += [(int(positions[index]), layout) for index, layout in layouts]
    rows = np.flatnonzero(unsolved).tolist()
    others = {row: x for row, x in zip(rows, block.scenarios(rows), strict=True) if x}
    results = solve(list(others.values()))
    if results:
        own, encoded = formats.encode_rows(results, escape)
        columns = map(list, zip(*encoded, strict=True))
        parts.append((np.array(list(others)), dict(zip(header_of(own), columns, strict=True))))
        first_rows += zip(others, map(formats.layout_of, results), strict=True)
    in_order = (layout for _, layout in sorted(first_rows, key=lambda each: each[0]))
    ordered = list(dict.fromkeys([*earlier, *in_order]))
    errors = [result.error.message for result in results if result.error]
    content = (ordered, join(parts, header_of(ordered)))
    count = sum(positions.size for positions, _ in parts) - len(errors)
    return Solved(content, count, len(errors), errors[:50], Counter(), Counter(), [])


def _encode_group(
    block: TableBlock, group: BlockGroup, solved: Array, escape: Escape
) -> tuple[Cells, list[tuple[int, Layout]]]:
    """Return the cells of a group's solved rows, and each layout with the first that has it."""
    columns, fields = group.columns, _fields(block, group, escape)

    def of_solved(cells: Cells) -> Cells:
        return {k: _gathered(x, solved) for k, x in cells.items()} if columns.errors else cells

    cells: Cells = {(title,): column for title, column in group.kept.items()}
    for title, (field, as_cell) in FIXED_COLUMNS.items():
        cells[title] = _field_cells(fields[field], as_cell, escape)
    inputs = of_solved(_input_cells(group, escape))
    outputs = of_solved(
        {
            key: _column(x, escape, whole=columns.is_whole_output(key))
            for key, x in columns.outputs.items()
        }
    )
    cells = of_solved(cells) | inputs
    for key, column in outputs.items():
        if key in inputs and _gaps(column) is not None:
            pairs = zip(_each_cell(column), _each_cell(inputs[key]), strict=False)
            column = [given if found is None else found for found, given in pairs]
        cells[key] = column
    return cells, _layouts(tuple(group.kept), inputs, outputs)


def _fields(block: TableBlock, group: BlockGroup, escape: Escape) -> dict[str, Any]:
    """Return the fields that the fixed columns read: each a series, coded, or the same in all rows.

    Any field can be read from the rows' results. Those are made only if a field has no shortcut.
    """
    fields = _shortcuts(block, group, escape)
    if others := {column.field for column in FIXED_COLUMNS.values()} - fields.keys():
        members = list(filter(None, block.scenarios(group.positions.tolist())))
        results, rows = list(results_of(group.columns, members)), np.arange(len(members))
        fields |= {name: _Coded([getattr(x, name) for x in results], rows) for name in others}
    return fields


def _shortcuts(block: TableBlock, group: BlockGroup, escape: Escape) -> dict[str, Any]:
    """Return the fields that can be had without a `Result` for each row, which takes longer."""
    columns, origin = group.columns, block.table.origin
    origin = attrs.evolve(origin, checks=(*origin.checks, *block.shared.checks))
    lines = pl.Series(group.positions + block.row_range.first_line).cast(pl.String)
    usual = reading_notices(origin)
    lists, codes = columns.distinct_notices()

    def of_notices(part: Callable[[RowNotice], str]) -> _Coded:
        return _Coded([[*map(part, (*usual, *own))] for own in lists], codes)

    return columns.shared_fields() | {
        "name": group.texts.get("name"),
        "source": escape(f"{origin.file}:") + lines,
        "defaults": _defaults(columns),
        "warnings": of_notices(attrgetter("text")),
        "warning_kinds": of_notices(attrgetter("kind")),
        "error": None,
    }


def _defaults(columns: ResultColumns) -> _Coded | tuple[str, ...]:
    """Return the keys that took a default, which differ by row only if the solver chose some."""
    if not columns.chosen_defaults:
        return columns.question.defaults
    lacking = [np.equal(x, None) for x in columns.chosen_defaults.values()]  # type: ignore[call-overload]
    patterns = sum(x * 2**bit for bit, x in enumerate(lacking))
    _, first_rows, codes = np.unique(patterns, return_index=True, return_inverse=True)
    return _Coded([columns.defaults(row) for row in first_rows], codes)


def _field_cells(value: Any, as_cell: Callable[[Any], Any], escape: Escape) -> Column:
    """Return the cells of one of the fixed columns."""
    if isinstance(value, pl.Series):
        return value if as_cell is unchanged else [_encoded(as_cell(x), escape) for x in value]
    if not isinstance(value, _Coded):
        return _encoded(as_cell(value), escape)
    cells = [_encoded(as_cell(each), escape) for each in value.values]
    return cells[0] if len(cells) == 1 else [cells[code] for code in value.codes.tolist()]


def _input_cells(group: BlockGroup, escape: Escape) -> Cells:
    """Return the cells of a group's inputs, by column."""
    columns, aim = group.columns, group.columns.question.catalogue.aim.key
    cells: Cells = {
        input_column(key, aim): _column(column, escape, whole=columns.is_whole_input(key))
        for key, column in columns.inputs.items()
    }
    cells |= {key: _encoded(value, escape) for key, value in columns.shared_inputs().items()}
    cells |= {key: group.texts[key] for key in columns.question.text if key != "name"}
    return cells | {k: _column(x, escape, whole=False) for k, x in columns.chosen_defaults.items()}


def _layouts(kept: tuple[str, ...], inputs: Cells, outputs: Cells) -> list[tuple[int, Layout]]:
    """Return each layout with its first row. A row's layout omits its empty inputs and outputs."""
    every = map(_gaps, (*inputs.values(), *outputs.values()))
    gaps = {str(index): x for index, x in enumerate(every) if x is not None}
    first_rows = pl.DataFrame(gaps).to_struct().arg_unique().to_list() if gaps else [0]

    def filled(cells: Cells, row: int) -> tuple[str, ...]:
        return tuple(
            str(key)
            for key, x in cells.items()
            if not isinstance(x, pl.Series | list) or x[row] is not None
        )

    return [(row, (kept, filled(inputs, row), filled(outputs, row))) for row in first_rows]


def _gaps(column: Column) -> pl.Series | None:
    """Return whether each row's cell is empty, or None if no row has an empty cell of its own."""
    if isinstance(column, list):
        return pl.Series([x is None for x in column]) if None in column else None
    return column.is_null() if isinstance(column, pl.Series) and column.has_nulls() else None


def _gathered(column: Column, rows: Array) -> Column:
    """Return the cells of these rows."""
    if isinstance(column, list):
        return [column[row] for row in rows.tolist()]
    return column.gather(rows) if isinstance(column, pl.Series) else column


def _each_cell(column: Column) -> Iterable[Any]:
    """Return a column's cells in order. One that serves every row is repeated without end."""
    if isinstance(column, pl.Series):
        return column.to_list()
    return column if isinstance(column, list) else repeat(column)


def _encoded(value: Any, escape: Escape) -> str | float | None:
    """Return a value as a cell: JSON for a list, text escaped, and None if it is empty."""
    if isinstance(value, list | tuple | dict):
        return formats.as_json(value)
    return escape(value) or None if isinstance(value, str) else value


def _column(values: Array, escape: Escape, *, whole: bool) -> Column:
    """Convert an array to cells. NaN and infinity give empty ones."""
    if values.dtype.kind != "f":
        return [_encoded(x, escape) for x in values.tolist()]
    size, finite = np.abs(values), np.isfinite(values)
    numbers = pl.Series(np.where(finite, values, np.nan), nan_to_null=True)
    if whole and not (size[finite] >= 2.0**63).any():
        return numbers.cast(pl.Int64)
    if not whole and ((size >= 1e-4) & (size < 1e15) | (size == 0) | ~finite).all():
        return numbers
    return plain_list(values, whole=whole)  # Python and Polars write exponents differently


def _as_rows(parts: list[Part], header: list[Title]) -> list[tuple[Any, ...]]:
    """Return the rows of all parts, in the order of their positions."""
    numbered: list[tuple[int, tuple[Any, ...]]] = []
    for positions, cells in parts:
        rows = zip(*(_each_cell(cells.get(title)) for title in header), strict=False)
        numbered += zip(positions.tolist(), rows, strict=False)
    return [row for _, row in sorted(numbered, key=itemgetter(0))]


def _as_csv(parts: list[Part], header: list[Title]) -> bytes:
    """Return the rows of all parts as CSV, in the order of their positions, without a header."""
    frames = []
    for positions, cells in parts:
        named = (_for_polars(cells.get(x)).alias(f"c{index}") for index, x in enumerate(header))
        frames.append(pl.DataFrame({"row": positions}).with_columns(named))
    if len(frames) > 1:
        as_text = (frame.with_columns(pl.exclude("row").cast(pl.String)) for frame in frames)
        frames = [pl.concat(as_text).sort("row")]
    text = io.BytesIO()
    for frame in frames:
        frame.drop("row").write_csv(text, include_header=False)
    return text.getvalue()


def _for_polars(column: Column) -> pl.Series | pl.Expr:
    """Return a column that Polars writes as the csv module would."""
    if isinstance(column, list):
        return pl.Series(list(map(_text, column)), dtype=pl.String)
    return column if isinstance(column, pl.Series) else pl.lit(_text(column), pl.String)


def _text(cell: Any) -> str | None:
    """Return a cell as text, or None if it is empty."""
    return None if cell is None or cell == "" else str(cell)
