"""One scenario whose numbers are arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from designkit.contract.errors import InvalidInputError
from designkit.contract.values import is_percentage, read_text
from designkit.numerics.arrays import Array, as_counts
from designkit.questions.asking import ask
from designkit.questions.grouping import numeric_columns
from designkit.questions.question import RATIOS
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import Catalogue
from designkit.solving.engine import answer
from designkit.solving.results import Result
from designkit.solving.row_errors import Answers
from designkit.solving.scenarios import failure_of, plugin_versions


def solve_arrays(catalogue: Catalogue, given: dict[str, Any], arrays: Mapping[str, Any]) -> Result:
    scalars = given | dict.fromkeys(arrays, 0)
    for key in arrays.keys() & RATIOS:
        cells = np.asarray(arrays[key])
        if cells.dtype.kind in "UO" and any(map(is_percentage, cells.flat)):
            scalars[key] = "1%"
    question = ask(catalogue, scalars, frozenset())
    if question.errors:
        raise failure_of(Scenario({}), question.errors).as_exception()
    shaped = {key: np.asarray(arrays.get(key, given[key])) for key in question.numeric.values()}
    try:
        shape = np.broadcast_shapes(*(array.shape for array in shaped.values()))
    except ValueError:
        shapes = ", ".join(f"{key} {np.shape(array)}" for key, array in arrays.items())
        raise InvalidInputError(f"these shapes do not broadcast together: {shapes}.") from None
    size = int(np.prod(shape))
    flat = {key: np.broadcast_to(array, shape).ravel() for key, array in shaped.items()}
    columns, errors = numeric_columns(question, flat, size)
    parts = answer(question, columns, np.delete(np.arange(size), list(errors)))
    warnings, failures = np.empty(size, dtype=object), np.full(size, None, dtype=object)
    warnings.fill(())
    kinds = warnings.copy()
    for part in parts:
        errors |= part.errors
        for row, pairs in part.warnings.items():
            warnings[row], kinds[row] = zip(*pairs, strict=True)
    for row, found in errors.items():
        failures[row], warnings[row], kinds[row] = failure_of(Scenario({}), found), (), ()
    inputs = {key: column.reshape(shape) for key, column in question.inputs(columns).items()}
    text = {key: read_text(given[key]) for key in question.text}
    return Result(
        name=text.pop("name", None),
        source=None,
        test=question.catalogue.test.name,
        design=question.catalogue.design_name,
        solved=question.unknown,
        inputs=inputs
        | dict(question.choices)
        | text
        | {k: p.as_written() for k, p in question.priors.items()},
        outputs=_array_outputs(parts, size, shape, [question.unknown, catalogue.aim.key]),
        warnings=warnings.reshape(shape),
        warning_kinds=kinds.reshape(shape),
        defaults=question.defaults,
        reworded=question.reworded,
        plugins=plugin_versions(question),
        errors=failures.reshape(shape),
        aim=catalogue.aim.key,
        shown=catalogue.shown,
        counts=frozenset(key for part in parts for key in part.counts),
    )


def _array_outputs(
    parts: list[Answers], size: int, shape: tuple[int, ...], always: list[str]
) -> dict[str, Array]:
    columns: dict[str, Array] = {}
    for part in parts:
        for key, values in part.outputs.items():
            numeric = values.dtype.kind in "fiu"
            column = columns.setdefault(key, np.full(size, np.nan if numeric else None))
            if not numeric and column.dtype.kind == "f":
                column = columns[key] = np.where(np.isnan(column), None, column)  # type: ignore[call-overload]
            column[part.rows] = values
    counts = {key for part in parts for key in part.counts}
    outputs: dict[str, Array] = {}
    for key, column in (columns or {key: np.full(size, np.nan) for key in always}).items():
        if column.dtype.kind == "f" and np.isnan(column).any():
            outputs[key] = np.ma.masked_invalid(column).reshape(shape)
        else:
            outputs[key] = (as_counts(column) if key in counts else column).reshape(shape)
    return outputs
