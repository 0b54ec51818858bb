"""One scenario whose numbers are arrays."""

import math
from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from designkit.contract.errors import Failure, InvalidInputError
from designkit.contract.records import WarningKind
from designkit.contract.values import is_percentage, read_text
from designkit.numerics.arrays import Array, Columns, as_counts
from designkit.questions.grouping import numeric_columns
from designkit.questions.question import RATIOS, Question
from designkit.questions.question_cache import ask
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import Catalogue
from designkit.solving.engine import answer
from designkit.solving.results import Result
from designkit.solving.scenarios import failure_of, plugin_versions

BLOCK = 32_768  # elements solved at a time; a search holds some 500 bytes for each


class _FilledOnUse:
    """A field whose repeated values become ordinary arrays when it is first read."""

    def __set_name__(self, _owner: type, name: str) -> None:
        self.name = name

    def __set__(self, result: Result, value: Any) -> None:
        vars(result)[self.name] = value

    def __get__(self, result: Result, _owner: type) -> Any:
        value = vars(result)[self.name]
        if isinstance(value, dict):
            value |= {key: _writable(each) for key, each in value.items()}
        vars(result)[self.name] = value = _writable(value)
        return value


def _writable(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray) and not value.flags.writeable else value


class _ArrayResult(Result):
    inputs: Any = _FilledOnUse()
    errors = _FilledOnUse()
    warnings = _FilledOnUse()
    warning_kinds = _FilledOnUse()


def solve_arrays(catalogue: Catalogue, given: dict[str, Any], arrays: Mapping[str, Any]) -> Result:
    scalars = given | dict.fromkeys(arrays, 0)
    for key in arrays.keys() & RATIOS:
        written = np.asarray(arrays[key])
        if written.dtype.kind in "UO" and any(map(is_percentage, written.flat)):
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
    size = math.prod(shape)
    whole = _Gathered(question, arrays, size)
    for block in _blocks(size):
        cells = {key: np.broadcast_to(array, shape).flat[block] for key, array in shaped.items()}
        whole.solve(cells, block)
    inputs = {key: column.reshape(shape) for key, column in whole.inputs.items()}
    outputs = whole.finished_outputs([question.unknown, catalogue.aim.key])
    text = {key: read_text(given[key]) for key in question.text}
    return _ArrayResult(
        name=text.pop("name", None),
        source=None,
        test=question.catalogue.test.name,
        design=question.catalogue.design_name,
        solved=question.unknown,
        inputs=inputs
        | dict(question.choices)
        | text
        | {k: p.as_written() for k, p in question.priors.items()},
        outputs={key: column.reshape(shape) for key, column in outputs.items()},
        warnings=whole.warnings.reshape(shape),
        warning_kinds=whole.kinds.reshape(shape),
        defaults=question.defaults,
        reworded=question.reworded,
        plugins=plugin_versions(question),
        errors=whole.failures.reshape(shape),
        aim=catalogue.aim.key,
        shown=catalogue.shown,
        counts=frozenset(whole.counts),
    )


def _blocks(size: int) -> list[slice]:
    """Of nearly equal length, and at least one."""
    count = max(math.ceil(size / BLOCK), 1)
    return [slice(size * index // count, size * (index + 1) // count) for index in range(count)]


def _repeated(value: Any, size: int, kind: type = object) -> Array:
    """A read-only array that holds its one value once."""
    one: Array = np.empty((), kind)
    one[()] = value
    return np.broadcast_to(one, size)


def _with_cells(column: Array, start: int, cells: Mapping[int, Any]) -> Array:
    """The column with these cells set, counting from ``start``. A repeated one is copied first."""
    column = _writable(column) if cells else column
    for row, cell in cells.items():
        column[start + row] = cell
    return column


class _Gathered:
    """The flat arrays of a result, filled a block at a time."""

    def __init__(self, question: Question, arrays: Container[str], size: int) -> None:
        self.question, self.size = question, size
        self.varied = {key for key, written in question.numeric.items() if written in arrays}
        self.inputs: Columns = {}
        self.outputs: Columns = {}
        self.counts: set[str] = set()
        self.failures = _repeated(None, size)
        self.warnings, self.kinds = _repeated((), size), _repeated((), size)

    def solve(self, cells: Columns, block: slice) -> None:
        size = block.stop - block.start
        columns, errors = numeric_columns(self.question, cells, size)
        self._add_inputs(columns, block)
        warned: dict[int, list[tuple[str, WarningKind]]] = {}
        for part in answer(self.question, columns, np.delete(np.arange(size), list(errors))):
            errors |= part.errors
            warned |= part.warnings
            self.counts |= part.counts
            for key, values in part.outputs.items():
                self._column_for(key, values)[block][part.rows] = values
        shared: dict[tuple[str, ...], tuple[str, ...]] = {}  # equal warnings are held once
        texts, kinds = {}, {}
        for row in warned.keys() - errors.keys():
            texts[row], kinds[row] = (
                shared.setdefault(each, each) for each in zip(*warned[row], strict=True)
            )
        equal: dict[Failure, Failure] = {}
        failures = {}
        for row, found in errors.items():
            failure = failure_of(Scenario({}), found)
            # Without its places in a file, which take several times the room of its message.
            failure = failure if failure.cause else Failure(*failure)
            failures[row] = equal.setdefault(failure, failure)
        self.warnings = _with_cells(self.warnings, block.start, texts)
        self.kinds = _with_cells(self.kinds, block.start, kinds)
        self.failures = _with_cells(self.failures, block.start, failures)

    def _add_inputs(self, columns: Columns, block: slice) -> None:
        for key, column in self.question.inputs(columns).items():
            if key not in self.varied and column.size:
                self.inputs[key] = _repeated(column[0], self.size, column.dtype.type)
                continue
            if key not in self.inputs:
                self.inputs[key] = np.empty(self.size, column.dtype)
            self.inputs[key][block] = column

    def _column_for(self, key: str, values: Array) -> Array:
        numeric, column = values.dtype.kind in "fiu", self.outputs.get(key)
        if column is None:
            self.outputs[key] = np.full(self.size, np.nan if numeric else None)
        elif not numeric and column.dtype.kind == "f":
            self.outputs[key] = np.where(np.isnan(column), None, column)  # type: ignore[call-overload]
        return self.outputs[key]

    def finished_outputs(self, always: list[str]) -> Columns:
        """Masked where there is no answer. Each replaces its column, so that none is held twice."""
        outputs = self.outputs or {key: np.full(self.size, np.nan) for key in always}
        for key, column in outputs.items():
            if column.dtype.kind == "f" and np.isnan(column).any():
                outputs[key] = np.ma.masked_invalid(column, copy=False)
            elif key in self.counts:
                outputs[key] = as_counts(column)
        return outputs
