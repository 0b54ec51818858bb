"""One scenario whose numbers are arrays."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from designkit.contract.errors import InvalidInputError
from designkit.contract.values import is_percentage, read_text
from designkit.numerics.arrays import Array, Columns, as_counts
from designkit.questions.asking import ask
from designkit.questions.grouping import numeric_columns
from designkit.questions.question import RATIOS, Question
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import Catalogue
from designkit.solving.engine import answer
from designkit.solving.results import Result
from designkit.solving.scenarios import failure_of, plugin_versions

BLOCK = 32_768  # elements solved at a time; a search holds some 500 bytes for each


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
    whole = _Gathered(size)
    for block in _blocks(size):
        cells = {key: np.broadcast_to(array, shape).flat[block] for key, array in shaped.items()}
        whole.solve(question, cells, block)
    inputs = {key: column.reshape(shape) for key, column in whole.inputs.items()}
    outputs = whole.finished_outputs([question.unknown, catalogue.aim.key])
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


class _Gathered:
    """The flat arrays of a result, filled a block at a time."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.inputs: Columns = {}
        self.outputs: Columns = {}
        self.counts: set[str] = set()
        self.failures = np.full(size, None, dtype=object)
        self.warnings = np.empty(size, dtype=object)
        self.warnings.fill(())
        self.kinds = self.warnings.copy()

    def solve(self, question: Question, cells: Columns, block: slice) -> None:
        size = block.stop - block.start
        columns, errors = numeric_columns(question, cells, size)
        for key, column in question.inputs(columns).items():
            if key not in self.inputs:
                self.inputs[key] = np.empty(self.size, column.dtype)
            self.inputs[key][block] = column
        warnings, kinds, failures = self.warnings[block], self.kinds[block], self.failures[block]
        shared: dict[tuple[Any, ...], tuple[Any, ...]] = {}  # equal warnings are held once
        for part in answer(question, columns, np.delete(np.arange(size), list(errors))):
            errors |= part.errors
            self.counts |= part.counts
            for key, values in part.outputs.items():
                self._column_for(key, values)[block][part.rows] = values
            for row, pairs in part.warnings.items():
                both = (shared.setdefault(each, each) for each in zip(*pairs, strict=True))
                warnings[row], kinds[row] = both
        for row, found in errors.items():
            failures[row], warnings[row], kinds[row] = failure_of(Scenario({}), found), (), ()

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
