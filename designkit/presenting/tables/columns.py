"""Writing a block of a large table as CSV, straight from its columns.

The text must equal what `formats` writes for the same rows.
"""

import io
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from designkit.numerics.arrays import Array
from designkit.presenting.tables.formats import (
    Column,
    Layout,
    as_json,
    encode_rows,
    header_of,
    layout_of,
)
from designkit.presenting.tables.safety import escape_formula
from designkit.questions.scenario import READING_KIND
from designkit.reading.tables import TableBlock
from designkit.running.chunks import Solved, Work
from designkit.running.table_columns import SolvedRows, solve_as_columns
from designkit.solving.results import input_column
from designkit.solving.scenarios import plain_list, plugin_versions

Cells = dict[Column, pl.Series | str | None]  # a single string is the value in every row


def block_as_csv(block: TableBlock, earlier: Iterable[Layout], solve: Work) -> Solved:
    """Solve a block and encode it.

    The columns of ``earlier`` blocks are included, so that most blocks already have the final
    header and need no rewriting.
    """
    groups: list[tuple[Array, Cells]] = []
    first_rows: list[tuple[int, Layout]] = []  # each layout, and the first row that has it
    unsolved = np.ones(block.row_range.count, dtype=bool)
    for solved_rows in solve_as_columns(block):
        unsolved[solved_rows.rows] = False
        inputs, outputs = _inputs(solved_rows), _outputs(solved_rows)
        groups.append((solved_rows.rows, _cells(block, solved_rows, inputs, outputs)))
        first_rows += _layouts(solved_rows, inputs, outputs)
    rows = np.flatnonzero(unsolved).tolist()
    others = {row: x for row, x in zip(rows, block.scenarios(rows), strict=True) if x}
    results = solve(list(others.values()))
    if results:
        layouts, cells = encode_rows(results, escape_formula)
        columns = (
            pl.Series([_text(x) for x in each], dtype=pl.String)
            for each in zip(*cells, strict=True)
        )
        groups.append((np.array(list(others)), dict(zip(header_of(layouts), columns, strict=True))))
        first_rows += [
            (row, layout_of(result)) for row, result in zip(others, results, strict=True)
        ]
    own = (layout for _, layout in sorted(first_rows, key=lambda each: each[0]))
    ordered = list(dict.fromkeys([*earlier, *own]))
    errors = [result.error.message for result in results if result.error]
    content = (ordered, _as_csv(groups, header_of(ordered)))
    solved = sum(rows.size for rows, _ in groups) - len(errors)
    return Solved(content, solved, len(errors), errors[:50], Counter(), Counter(), [])


def _text(value: Any) -> str | None:
    return None if value is None or value == "" else str(value)


def _encoded(value: Any) -> str | None:
    if isinstance(value, list | tuple | dict):
        return as_json(value)
    return _text(escape_formula(value) if isinstance(value, str) else value)


def _series(column: Array, *, whole: bool) -> pl.Series:
    """A number that is not finite becomes null."""
    if column.dtype.kind != "f":
        return pl.Series(list(map(_encoded, column.tolist())), dtype=pl.String)
    size, finite = np.abs(column), np.isfinite(column)
    if whole and not (size[finite] >= 2.0**63).any():
        return pl.Series(np.where(finite, column, np.nan), nan_to_null=True).cast(pl.Int64)
    if not whole and ((size >= 1e-4) & (size < 1e15) | (size == 0) | ~finite).all():
        return pl.Series(np.where(finite, column, np.nan), nan_to_null=True)
    # Python and Polars write exponents differently.
    return pl.Series(list(map(_text, plain_list(column, whole=whole))), dtype=pl.String)


def _inputs(solved_rows: SolvedRows) -> Cells:
    question, found = solved_rows.question, Cells()
    for key, column in solved_rows.inputs.items():
        parameter = question.catalogue.parameters.get(key)
        title = input_column(key, question.catalogue.aim.key)
        found[title] = _series(column, whole=parameter is not None and parameter.whole is True)
    found |= {key: _encoded(choice) for key, choice in question.choices.items()}
    found |= {key: solved_rows.texts[key] for key in question.text if key != "name"}
    return found | {key: _series(x, whole=False) for key, x in solved_rows.answers.defaults.items()}


def _outputs(solved_rows: SolvedRows) -> dict[str, pl.Series]:
    return {
        k: _series(x, whole=k in solved_rows.answers.counts)
        for k, x in solved_rows.answers.outputs.items()
    }


def _cells(
    block: TableBlock, solved_rows: SolvedRows, inputs: Cells, outputs: dict[str, pl.Series]
) -> Cells:
    question, answers, origin = solved_rows.question, solved_rows.answers, block.table.origin
    from_reading = [(text, READING_KIND) for text in origin.warnings]

    def joined(field: int, separator: str) -> pl.Series | str | None:
        """The texts of each row's warnings, or their kinds."""
        usual = _encoded(separator.join(each[field] for each in from_reading))
        if not answers.warnings:
            return usual
        own = (answers.warnings.get(row, ()) for row in answers.rows.tolist())
        texts = [
            _encoded(separator.join(each[field] for each in (*from_reading, *x))) if x else usual
            for x in own
        ]
        return pl.Series(texts, dtype=pl.String)

    lines = pl.Series(solved_rows.rows + block.row_range.first_line).cast(pl.String)
    found: Cells = {
        "name": solved_rows.texts.get("name"),
        "source": escape_formula(f"{origin.file}:") + lines,
        "test": question.catalogue.test.name,
        "design": question.catalogue.design_name,
        "solved": question.unknown,
        "defaults": _text(", ".join([*question.defaults, *answers.defaults])),
        "plugins": _encoded(", ".join(dict.fromkeys(plugin_versions(question).values()))),
        "warnings": joined(0, " "),
        "warning_kinds": joined(1, ", "),
    }
    found |= {(title,): column for title, column in solved_rows.kept.items()} | inputs
    for key, column in outputs.items():
        given = inputs.get(key)
        if column.has_nulls() and isinstance(given, pl.Series):
            column = column.cast(pl.String).fill_null(given.cast(pl.String))
        found[key] = column
    return found


def _layouts(
    solved_rows: SolvedRows, inputs: Cells, outputs: dict[str, pl.Series]
) -> list[tuple[int, Layout]]:
    """Return each layout with its first row. A row's layout omits its empty outputs."""
    gaps = [x.is_null().alias(key) for key, x in outputs.items() if x.has_nulls()]
    first_rows = pl.DataFrame(gaps).to_struct().arg_unique().to_list() if gaps else [0]
    keys = tuple(map(str, inputs))
    return [
        (
            int(solved_rows.rows[row]),
            (
                tuple(solved_rows.kept),
                keys,
                tuple(k for k, x in outputs.items() if x[row] is not None),
            ),
        )
        for row in first_rows
    ]


def _as_csv(groups: list[tuple[Array, Cells]], header: list[Column]) -> bytes:
    frames = []
    for rows, cells in groups:
        columns = [cells.get(column) for column in header]
        named = [
            (x if isinstance(x, pl.Series) else pl.lit(x, pl.String)).alias(f"c{index}")
            for index, x in enumerate(columns)
        ]
        frames.append(pl.DataFrame({"row": rows}).with_columns(named))
    if len(frames) > 1:
        as_text = (frame.with_columns(pl.exclude("row").cast(pl.String)) for frame in frames)
        frames = [pl.concat(as_text).sort("row")]
    text = io.BytesIO()
    for frame in frames:
        frame.drop("row").write_csv(text, include_header=False)
    return text.getvalue()
