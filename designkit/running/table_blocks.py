"""Solving a block of a large table as columns.

Only ordinary rows are solved here. A row with anything unusual or wrong is read and solved by
itself, so that it gets the same result, error and line number as in a small table.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from designkit.contract.common_keys import STATED, STILL_EXAMPLES, UNITS
from designkit.contract.errors import DesignkitError, InvalidInputError
from designkit.contract.parameters import Parameter
from designkit.contract.values import DecimalMark, read_value
from designkit.numerics.arrays import Array
from designkit.questions.grouping import by_question
from designkit.questions.question import Question
from designkit.reading.headers import EMPTY_CELLS
from designkit.reading.row_ranges import SheetRange
from designkit.reading.table_rows import TableBlock
from designkit.registry.catalogue import find_catalogue, vocabulary
from designkit.solving.engine import solve_columns
from designkit.solving.result_columns import ResultColumns

_FEWEST_ROWS = 30  # a smaller group is solved just as quickly row by row
_PLAIN_TEXT = r"^[\p{L}\p{N}][\p{L}\p{N}\p{P}\p{S} ]*$"  # no output needs to escape this
_PLAIN_NUMBER = {
    ".": r"^-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?$",
    ",": r"^-?[0-9]+(,[0-9]+)?$",
    "?": r"^-?([0-9]+|0\.[0-9]+)$",
}


class BlockGroup(NamedTuple):
    """The rows of a block that ask one question, solved together."""

    positions: Array  # in the block
    columns: ResultColumns
    texts: dict[str, pl.Series]  # by key
    kept: dict[str, pl.Series | list[Any]]  # by title


def solve_as_columns(block: TableBlock) -> Iterator[BlockGroup]:
    """Yield the solved groups of a block's ordinary rows, one group for each question.

    Unusual rows, and groups of few rows, are left out for the caller to solve one by one.
    """
    table = block.table
    key_columns = [*table.key_columns, *enumerate(block.shared.values, len(table.keys))]
    numeric = _numeric_columns(block, key_columns)
    series = block.row_range.columns(len(table.keys), numeric)
    if series is None:
        return
    for index, value in enumerate(block.shared.values.values(), len(table.keys)):
        is_number = index in numeric and type(value) in (int, float)
        constant = float(value) if is_number else str(value)
        series.append(pl.repeat(constant, block.row_range.count, eager=True))
    cells = [x if x.dtype == pl.Float64 else _stripped(x) for x in series]
    by_key = {key: _without_na(cells[index]) for index, key in key_columns}
    kept = [cells[index] for index, _ in table.kept_columns]
    texts = {key: column for key, column in by_key.items() if key in table.text_keys}
    plain = np.ones(block.row_range.count, dtype=bool)
    for column in (*texts.values(), *kept):
        plain &= column.str.contains(_PLAIN_TEXT).fill_null(True).to_numpy()
    for index in table.unnamed_columns:
        plain &= cells[index].is_null().to_numpy()
    numeric_keys = set(numeric.values())
    choice_keys = by_key.keys() - (texts.keys() - {STILL_EXAMPLES, *UNITS}) - numeric_keys
    grouping = [
        (x if key in choice_keys else _shape(x, is_numeric=key in numeric_keys)).alias(f"k{i}")
        for i, (key, x) in enumerate(by_key.items())
    ]
    frame = pl.DataFrame(grouping).with_row_index("row").filter(plain)
    for group in frame.group_by(frame.columns[1:]).agg("row")["row"]:
        rows = group.to_numpy().astype(int)
        if rows.size < _FEWEST_ROWS or not (question := _question(block, rows, numeric_keys)):
            continue
        numbers = {}
        for written in question.numeric.values():
            parameter = question.catalogue.parameter(written)
            assert parameter is not None
            numbers[written] = _numbers(by_key[written].gather(rows), parameter, table.origin.mark)
        own_texts = {key: column.gather(rows) for key, column in texts.items()}
        own_kept = {
            title: _kept_cells(block, index, cells[index].gather(rows), rows)
            for index, title in table.kept_columns
        }
        yield BlockGroup(rows, solve_columns(question, numbers, rows.size), own_texts, own_kept)


def _kept_cells(
    block: TableBlock, index: int, texts: pl.Series, rows: Array
) -> pl.Series | list[Any]:
    """Return these rows' cells of a kept column. A workbook's numbers stay numbers."""
    if not isinstance(block.row_range, SheetRange):
        return texts
    written = (block.row_range.cells[row][index : index + 1] for row in rows.tolist())
    pairs = zip(texts.to_list(), written, strict=True)
    return [text if text is None or type(own[0]) is str else own[0] for text, own in pairs]


def _numeric_columns(block: TableBlock, key_columns: list[tuple[int, str]]) -> dict[int, str]:
    """Return the key of each numeric column, by the column's index.

    Asking the first row's test avoids importing every plugin.
    """
    (first,) = block.scenarios([0])
    parameter_of: Callable[[str], Parameter | None]
    try:
        parameter_of = find_catalogue(first.values if first else {}).parameter
    except DesignkitError:
        parameter_of = vocabulary().get
    known = ((i, key, parameter_of(key) or vocabulary().get(key)) for i, key in key_columns)
    return {i: key for i, key, parameter in known if parameter and parameter.kind == "number"}


def _shape(column: pl.Series, *, is_numeric: bool) -> pl.Series:
    """Return what rows are grouped by, in place of a column's values.

    That is whether each cell is empty, and for numbers held as text whether it has a % sign.
    """
    is_text = is_numeric and column.dtype != pl.Float64
    return column.str.contains("%", literal=True) if is_text else column.is_null()


def _stripped(column: pl.Series) -> pl.Series:
    """Strip spaces from each cell of text, and make an empty one null."""
    return column.str.strip_chars(" \t").replace("", None)


def _without_na(column: pl.Series) -> pl.Series:
    """Make each cell that says NA null."""
    return column if column.dtype == pl.Float64 else column.replace(EMPTY_CELLS[1], None)


def _question(block: TableBlock, rows: Array, numeric: set[str]) -> Question | None:
    """Return the question that the first of these rows asks, for solving them all as columns.

    The result is None if that row has errors or stated values, or cannot stand for the others.
    ``numeric`` holds the keys of the numeric columns.
    """
    (first,) = block.scenarios(rows[:1].tolist())
    if first is None or first.origin.problems or any(x.startswith(STATED) for x in first.values):
        return None
    ((_, question),) = by_question([first])
    if not isinstance(question, Question) or question.errors or question.checked:
        return None
    return question if {*question.numeric.values()} == numeric & first.values.keys() else None


def _numbers(column: pl.Series, parameter: Parameter, mark: DecimalMark) -> Array:
    """Convert a column of cells to numbers, with NaN for a cell that is not one."""
    if column.dtype == pl.Float64:
        return column.to_numpy()
    plain = column.str.contains(_PLAIN_NUMBER[mark or "."])
    digits = column.str.replace(",", ".", literal=True) if mark == "," else column
    numbers = digits.cast(pl.Float64, strict=False).to_numpy().copy()
    not_plain = np.flatnonzero(~plain.to_numpy())
    cells = column.gather(not_plain).to_list()
    read = dict.fromkeys(cells, np.nan)
    for cell in read:
        with suppress(InvalidInputError):
            read[cell] = read_value(parameter, cell, mark)
    numbers[not_plain] = [read[cell] for cell in cells]
    return numbers
