"""Solving one scenario whose numbers are arrays, with one `Result` whose fields are arrays."""

import math
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Any

import numpy as np

from designkit.contract.errors import Failure, InvalidInputError
from designkit.contract.values import is_percentage, read_text
from designkit.numerics.arrays import Array, Columns, as_counts
from designkit.questions.question import Question, minds_percent_sign
from designkit.questions.question_cache import ask
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import Catalogue
from designkit.solving.engine import solve_columns
from designkit.solving.result_columns import ResultColumns, put_rows
from designkit.solving.results import ElementNotices, Result
from designkit.solving.scenarios import failure_of

BLOCK = 32_768  # elements solved at a time; a search holds some 500 bytes for each


class _CopiedOnRead:
    """A field whose broadcast arrays, which take no memory, become writable when it is read."""

    def __set_name__(self, _owner: type, name: str) -> None:
        self.name = name

    def __set__(self, result: Result, value: Any) -> None:
        vars(result)[self.name] = value

    def __get__(self, result: Result, _owner: type) -> Any:
        """Return the stored value, after replacing its read-only arrays with writable copies."""
        value = vars(result)[self.name]
        if isinstance(value, dict):
            value |= {key: _writable(each) for key, each in value.items()}
        vars(result)[self.name] = value = _writable(value)
        return value


def _writable(value: Any) -> Any:
    """Return a copy of a read-only array, and any other value unchanged."""
    return value.copy() if isinstance(value, np.ndarray) and not value.flags.writeable else value


class _ArrayResult(Result):
    inputs: Any = _CopiedOnRead()
    errors = _CopiedOnRead()
    warnings = _CopiedOnRead()
    warning_kinds = _CopiedOnRead()


def solve_arrays(catalogue: Catalogue, given: dict[str, Any], arrays: Mapping[str, Any]) -> Result:
    """Solve each element of the broadcast ``arrays``, and return one result of arrays.

    Raise `InvalidInputError` if their shapes do not broadcast together.
    """
    question = _question(catalogue, given, arrays)
    cells = {key: np.asarray(arrays.get(key, given[key])) for key in question.numeric.values()}
    try:
        shape = np.broadcast_shapes(*(array.shape for array in cells.values()))
    except ValueError:
        shapes = ", ".join(f"{key} {np.shape(array)}" for key, array in arrays.items())
        raise InvalidInputError(f"these shapes do not broadcast together: {shapes}.") from None
    size, counts = math.prod(shape), set[str]()
    varied = {key for key, written in question.numeric.items() if written in arrays}
    inputs, outputs, notices = Columns(), Columns(), ElementNotices(shape, [])
    sparse = {"errors": _repeated(None, size)}
    sparse |= {field: _repeated((), size) for field in ("warnings", "warning_kinds")}
    for block in _blocks(size):
        part = {key: np.broadcast_to(array, shape).flat[block] for key, array in cells.items()}
        columns = solve_columns(question, part, block.stop - block.start)
        put_rows(inputs, size, block, {key: columns.inputs[key] for key in varied})
        put_rows(outputs, size, block, columns.outputs)
        counts |= columns.counts
        notices.columns += [x._replace(rows=x.rows + block.start) for x in columns.solved_notices()]
        for field, cells_of_block in _remarks(columns):
            sparse[field] = _writable(sparse[field])
            sparse[field][block] = cells_of_block
    for key, column in columns.inputs.items():
        inputs[key] = inputs.pop(key) if key in varied else np.broadcast_to(column[:1], size)
    for key in () if outputs else (question.unknown, catalogue.aim.key):
        outputs[key] = np.full(size, np.nan)
    _mask_or_round(outputs, counts)
    text = {key: read_text(given[key]) for key in question.text}
    return _ArrayResult(
        name=text.pop("name", None),
        source=None,
        inputs=_reshaped(inputs, shape) | columns.shared_inputs() | text,
        outputs=_reshaped(outputs, shape),
        defaults=question.defaults,
        counts=frozenset(counts),
        notices=notices,
        **_reshaped(sparse, shape),
        **columns.shared_fields(),
    )


def _question(catalogue: Catalogue, given: dict[str, Any], arrays: Mapping[str, Any]) -> Question:
    """Return the question of the given keys, with a scalar in place of each array, or raise."""
    scalars = given | dict.fromkeys(arrays, 0)
    for key in (k for k in arrays if (p := catalogue.parameter(k)) and minds_percent_sign(p)):
        written = np.asarray(arrays[key])
        if written.dtype.kind in "UO" and any(map(is_percentage, written.flat)):
            scalars[key] = "1%"
    question = ask(catalogue, scalars, frozenset())
    if question.errors:
        raise failure_of(Scenario({}), question.errors).as_exception()
    return question


def _blocks(size: int) -> list[slice]:
    """Split the elements into one or more blocks of nearly equal length."""
    count = max(math.ceil(size / BLOCK), 1)
    return [slice(size * index // count, size * (index + 1) // count) for index in range(count)]


def _repeated(value: Any, size: int) -> Array:
    """Return a read-only array that stores its one value once."""
    return np.broadcast_to(_objects([value]), size)


def _remarks(columns: ResultColumns) -> Iterator[tuple[str, Array]]:
    """Yield the columns of warnings and errors, if there are any. Equal cells share one object."""
    if columns.notices:
        lists, codes = columns.distinct_notices()
        for field, part in (("warnings", "text"), ("warning_kinds", "kind")):
            of_notice = attrgetter(part)
            yield field, _objects([tuple(map(of_notice, each)) for each in lists])[codes]
    if columns.errors:
        failures: list[Failure | None] = [None] * columns.size
        for row, errors in columns.errors.items():
            failure = failure_of(Scenario({}), errors)
            # Its faults would take several times the memory of its message.
            failures[row] = failure if failure.cause else Failure(*failure)
        yield "errors", _objects(failures)


def _objects(values: list[Any]) -> Array:
    """Return a flat array of these values, in which those that are equal are one object."""
    shared: dict[Any, Any] = {}
    return np.fromiter(map(shared.setdefault, values, values), object, len(values))


def _mask_or_round(outputs: Columns, counts: set[str]) -> None:
    """Mask each column that has a missing value, and make other counts integers, in place."""
    for key, column in outputs.items():
        if column.dtype.kind == "f" and np.isnan(column).any():
            outputs[key] = np.ma.masked_invalid(column, copy=False)
        elif key in counts:
            outputs[key] = as_counts(column)


def _reshaped(columns: Columns, shape: tuple[int, ...]) -> dict[str, Any]:
    return {key: column.reshape(shape) for key, column in columns.items()}
