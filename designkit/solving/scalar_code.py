"""The wrapper that makes a plugin's scalar code behave as array code.

The solver evaluates many rows at once. Code that was written for one scenario may raise on an
array, or may mix its rows without an error, as `max` or `sum` over the whole array does.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias
from zlib import crc32

import attrs
import numpy as np

from designkit.contract.errors import DesignkitError
from designkit.contract.records import Notice
from designkit.numerics.arrays import Array, Columns, length, take

RowFunction: TypeAlias = Callable[[Columns], Array]  # gives a number for each row
ErrorTypes: TypeAlias = tuple[type[Exception], ...]

DOMAIN_ERRORS: ErrorTypes = (ValueError, ArithmeticError)  # as `math` raises outside a domain


@attrs.define(eq=False)
class ScalarCodeWrapper:
    """Evaluates a function of plugin code on arrays where that is right, and else row by row."""

    # Whether a few rows are evaluated alone too, to detect mixing. Built-ins are tested instead.
    checks_rows: bool = False
    mixes_rows: bool = False  # if so, the solver solves each scenario by itself
    last_exception: Exception | None = None  # the reason for the last NaN, if it was an exception

    def evaluate(
        self, function: RowFunction, values: Columns, domain_errors: ErrorTypes = DOMAIN_ERRORS
    ) -> Array:
        """Return the function's number for each row, or NaN for a row outside its domain."""
        size = length(values)
        if size > 1 and not self.mixes_rows:
            try:
                together = function(values)
            except DesignkitError:
                raise
            except Exception:  # scalar code can raise anything on an array
                pass
            else:
                if not self.checks_rows or self._same_alone(
                    function, values, together, domain_errors
                ):
                    return together
                self.mixes_rows = True
        return self._each_alone(function, values, list(range(size)), domain_errors)

    def check_outputs(
        self,
        outputs_of: Callable[[Columns], Columns],
        values: Columns,
        together: Mapping[str, Array],
    ) -> None:
        """Set `mixes_rows` if a row's outputs alone differ from those computed for all rows."""
        size = length(values)
        for row in probed_rows(values) if self.checks_rows and size > 1 else ():
            alone = outputs_of(take(values, [row]))
            self.mixes_rows |= not all(
                _same_output(_output(alone, key, 0), _output(together, key, row))
                for key in {*alone, *together}
            )

    def check_notices(
        self,
        notices_of: Callable[[Columns], Iterable[Notice]],
        values: Columns,
        *,
        are_errors: bool,
    ) -> None:
        """Set `mixes_rows` if a row's errors or warnings alone differ from those among all rows."""

        def checksum(rows: Columns) -> Array:
            total = np.zeros(length(rows))
            for notice in notices_of(rows):
                figures = (
                    x for x in map(np.asarray, notice.values.values()) if x.dtype.kind in "fiu"
                )
                wording = notice.text, notice.remedy, notice.kind, notice.key
                text_code = 1 + crc32(ascii(wording).encode()) % 1000
                total += np.where(notice.where, text_code + sum(map(np.nan_to_num, figures)), 0)
                if notice.where is True and are_errors:  # later checks may rely on this one
                    break
            return total

        if self.checks_rows and length(values) > 1:
            together = checksum(values)
            self.mixes_rows |= not self._same_alone(checksum, values, together, DOMAIN_ERRORS)
            if (noticed := np.flatnonzero(together)).size:
                some, found = take(values, noticed), together[noticed]
                self.mixes_rows |= not self._same_alone(checksum, some, found, DOMAIN_ERRORS)

    def _same_alone(
        self, function: RowFunction, values: Columns, together: Array, domain_errors: ErrorTypes
    ) -> bool:
        """Return whether a few rows, evaluated alone, give what they gave in the array."""
        rows = probed_rows(values)
        alone = self._each_alone(function, values, rows, domain_errors)
        return bool(np.allclose(alone, together[rows], rtol=1e-6, atol=1e-9, equal_nan=True))

    def _each_alone(
        self, function: RowFunction, values: Columns, rows: list[int], domain_errors: ErrorTypes
    ) -> Array:
        """Evaluate each of these rows by itself."""
        found, is_single = np.empty(len(rows)), length(values) == 1
        for index, row in enumerate(rows):
            try:
                alone = values if is_single else take(values, slice(row, row + 1))
                found[index] = function(alone).item()
            except DesignkitError:
                raise
            except domain_errors as error:
                self.last_exception, found[index] = error, np.nan
        return found


def _output(outputs: Mapping[str, Array], key: str, row: int) -> Any:
    """Return one row's output as a Python value, or None if it has none, as NaN also means."""
    value = outputs[key].item(row) if key in outputs else None
    return None if isinstance(value, float) and math.isnan(value) else value


def _same_output(first: Any, second: Any) -> bool:
    """Return whether two outputs are equal, apart from the rounding of floating-point numbers."""
    pair = first, second
    if all(isinstance(x, Mapping) for x in pair):
        return first.keys() == second.keys() and all(
            _same_output(first[k], second[k]) for k in first
        )
    if all(isinstance(x, list | tuple) or np.ndim(x) for x in pair):
        return len(first) == len(second) and all(map(_same_output, first, second))
    if all(isinstance(x, Real) for x in pair) and not all(isinstance(x, int) for x in pair):
        return bool(np.isclose(first, second, rtol=1e-6, equal_nan=True))
    return bool(np.array_equal(np.array(first, dtype=object), np.array(second, dtype=object)))


def probed_rows(values: Columns) -> list[int]:
    """Return the rows to evaluate alone: the middle, the ends, and each key's extremes."""
    size = length(values)
    extremes = (int(end(column)) for column in values.values() for end in (np.argmin, np.argmax))
    return sorted({0, size // 2, size - 1, *extremes})
