"""`solve` and `run`."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np

from designkit.contract.errors import InvalidInputError
from designkit.contract.names import key_name
from designkit.numerics.arrays import Array, as_counts
from designkit.reading.scenario import Scenario
from designkit.reading.values import read_text
from designkit.solving.catalogue import find_catalogue
from designkit.solving.engine import Answers, answer
from designkit.solving.question import ask
from designkit.solving.results import Result, Results
from designkit.solving.scenarios import (
    failure_of,
    numeric_columns,
    plugin_versions,
    solve_scenarios,
)


def solve(**keys: Any) -> Result:
    """Solve one scenario, given its keys, or raise its error.

    Arrays broadcast element by element. Outputs are then arrays, masked where an element has no
    answer, and ``errors`` says why.
    """
    given: dict[str, Any] = {}
    for written, value in keys.items():
        if key_name(written) in given:
            raise InvalidInputError("this key is given twice.", key_name(written))
        if value is not None:
            given[key_name(written)] = value
    catalogue = find_catalogue(given)
    arrays = {}
    for key, value in given.items():
        parameter = catalogue.parameter(key)
        if parameter and parameter.kind == "number" and _is_array(value):
            arrays[key] = np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else value
        elif _is_array(value):
            given[key] = list(value)
    if arrays:
        return _solve_arrays(given, arrays)
    (result,) = solve_scenarios([Scenario(given)])
    if result.error:
        raise result.error.as_exception()
    return result


def run(
    *paths: str | PathLike[str], keep: Iterable[str] = (), encoding: str | None = None
) -> Results:
    """The results of files or folders, in order. A scenario that fails has its ``error`` set."""
    from designkit.reading.options import Reading
    from designkit.reading.sources import read_paths
    from designkit.solving.batch import solve_in_chunks

    reading = Reading.of([keep] if isinstance(keep, str) else keep, encoding)
    chunks = solve_in_chunks(read_paths([str(path) for path in paths], reading))
    return Results(result for chunk in chunks for result in chunk.content)


def _is_array(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _solve_arrays(given: dict[str, Any], arrays: Mapping[str, Any]) -> Result:
    scalars = given | dict.fromkeys(arrays, 0)
    question = ask(find_catalogue(scalars), scalars, frozenset())
    if question.errors:
        raise failure_of(Scenario({}), question.errors).as_exception()
    shaped = {key: np.asarray(arrays.get(key, given[key])) for key in question.numeric}
    try:
        shape = np.broadcast_shapes(*(array.shape for array in shaped.values()))
    except ValueError:
        shapes = ", ".join(f"{key} {np.shape(array)}" for key, array in arrays.items())
        raise InvalidInputError(f"these shapes do not broadcast together: {shapes}.") from None
    size = int(np.prod(shape))
    cells = {key: np.broadcast_to(array, shape).ravel() for key, array in shaped.items()}
    columns, errors = numeric_columns(question, cells, size)
    parts = answer(question, columns, np.delete(np.arange(size), list(errors)))
    warnings, failures = np.empty(size, dtype=object), np.full(size, None, dtype=object)
    warnings.fill(())
    for part in parts:
        errors |= part.errors
        for row, texts in part.warnings.items():
            warnings[row] = tuple(texts)
    for row, found in errors.items():
        failures[row], warnings[row] = failure_of(Scenario({}), found), ()
    inputs = {key: column.reshape(shape) for key, column in columns.items()}
    text = {key: read_text(given[key]) for key in question.text}
    return Result(
        name=text.pop("name", None),
        source=None,
        test=question.catalogue.test.name,
        design=question.catalogue.design.name,
        solved=question.unknown,
        inputs=inputs | dict(question.words) | text,
        outputs=_array_outputs(parts, size, shape, [question.unknown, "power"]),
        warnings=warnings.reshape(shape),
        defaults=question.defaults,
        plugins=plugin_versions(question),
        errors=failures.reshape(shape),
    )


def _array_outputs(
    parts: list[Answers], size: int, shape: tuple[int, ...], always: list[str]
) -> dict[str, Array]:
    columns: dict[str, Array] = {}
    for part in parts:
        for key, values in part.outputs.items():
            numeric = values.dtype.kind in "fiu"
            column = columns.setdefault(key, np.full(size, np.nan if numeric else None))
            column[part.rows] = values
    counts = {key for part in parts for key in part.counts}
    outputs: dict[str, Array] = {}
    for key, column in (columns or {key: np.full(size, np.nan) for key in always}).items():
        if column.dtype.kind == "f" and np.isnan(column).any():
            outputs[key] = np.ma.masked_invalid(column).reshape(shape)
        else:
            outputs[key] = (as_counts(column) if key in counts else column).reshape(shape)
    return outputs
