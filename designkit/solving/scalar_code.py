"""The wrapper that makes a plugin's scalar code behave as array code.

The solver evaluates many rows at once. Code that was written for one scenario may raise on an
array, or may mix its rows without an error, as `max` or `sum` over the whole array does.
"""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import attrs
import numpy as np

from designkit.contract.errors import DesignkitError
from designkit.numerics.arrays import Array, Columns, length, take

RowFunction: TypeAlias = Callable[[Columns], Array]  # gives a number for each row
ErrorTypes: TypeAlias = tuple[type[Exception], ...]

DOMAIN_ERRORS: ErrorTypes = (ValueError, ArithmeticError)  # as `math` raises outside a domain


@attrs.define(eq=False)
class ScalarCodeWrapper:
    """Evaluates a function of plugin code on arrays where that is right, and else row by row."""

    row_by_row: bool = False
    # Whether a few rows are evaluated alone too, to detect mixing. Built-ins are tested instead.
    checks_rows: bool = False
    mixes_rows: bool = False  # if so, the solver solves each scenario by itself
    last_exception: Exception | None = None  # the reason for the last NaN, if it was an exception

    def evaluate(
        self, function: RowFunction, values: Columns, domain_errors: ErrorTypes = DOMAIN_ERRORS
    ) -> Array:
        """Return the function's number for each row, or NaN for a row outside its domain."""
        size = length(values)
        if size > 1 and not self.row_by_row:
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
            self.row_by_row = True
        return self._each_alone(function, values, list(range(size)), domain_errors)

    def check_outputs(
        self,
        outputs_of: Callable[[Columns], Columns],
        values: Columns,
        together: Mapping[str, Array],
    ) -> None:
        """Set `mixes_rows` if a row's outputs alone differ from those computed for all rows."""
        size = length(values)
        for row in _probed_rows(size) if self.checks_rows and size > 1 else ():
            for key, alone in outputs_of(take(values, [row])).items():
                column = together.get(key)
                if column is None or (
                    alone.dtype.kind == column.dtype.kind == "f"
                    and not np.isclose(alone[0], column[row], rtol=1e-6, equal_nan=True)
                ):
                    self.mixes_rows = True

    def _same_alone(
        self, function: RowFunction, values: Columns, together: Array, domain_errors: ErrorTypes
    ) -> bool:
        """Return whether a few rows, evaluated alone, give what they gave in the array."""
        rows = _probed_rows(together.size)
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


def _probed_rows(size: int) -> list[int]:
    return sorted({0, size // 2, size - 1})
