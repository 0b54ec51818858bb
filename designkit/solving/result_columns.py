"""The one record of solved scenarios. Results, array calls and CSV blocks are views of it."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from designkit.contract.errors import DesignkitError
from designkit.numerics.arrays import Array, Columns, as_counts
from designkit.questions.question import Question
from designkit.solving.model import plugins_of
from designkit.solving.results import NoticeColumn, RowNotice, notices_by_row


@attrs.define(eq=False)
class ResultColumns:
    """The inputs and outputs of scenarios that ask one question, with a row for each scenario.

    Where a row has no value, a column of numbers holds NaN, and any other column holds None.
    """

    question: Question
    size: int
    inputs: Columns  # the numeric ones, with their defaults
    errors: dict[int, list[DesignkitError]]  # by row; such a row has no outputs or notices
    read: Columns  # the inputs, and how precisely each redundant key was written
    notices: list[NoticeColumn] = attrs.field(factory=list)
    outputs: Columns = attrs.field(factory=dict)
    counts: set[str] = attrs.field(factory=set)  # the outputs that are numbers of subjects or such
    integers: set[str] = attrs.field(factory=set)  # those that a plugin gave with an integer type
    chosen_defaults: Columns = attrs.field(factory=dict)  # those that depend on the row's numbers
    state: Columns = attrs.field(factory=dict)  # the solver's final values, and the side tested

    def shared_fields(self) -> dict[str, Any]:
        """Return the fields of a `Result` that are the same in every row."""
        question, catalogue = self.question, self.question.catalogue
        plugins = plugins_of(question).items()
        return {
            "test": catalogue.test.name,
            "design": catalogue.design_name,
            "solved": question.unknown,
            "plugins": {name: f"{plugin.package} {plugin.version}" for name, plugin in plugins},
            "aim": catalogue.aim.key,
            "shown": catalogue.shown,
            "reworded": question.reworded,
        }

    def shared_inputs(self) -> dict[str, Any]:
        """Return the priors and the choices, which are the same in every row."""
        priors = {key: prior.as_written() for key, prior in self.question.priors.items()}
        return {**priors, **self.question.choices}

    def defaults(self, row: int) -> tuple[str, ...]:
        """Return the names of the inputs that this row's scenario did not give."""
        chosen = [key for key, column in self.chosen_defaults.items() if column[row] is not None]
        return (*self.question.defaults, *chosen)

    def solved_notices(self) -> list[NoticeColumn]:
        """Return the warnings without the rows that have an error."""
        if not self.errors:
            return self.notices
        return [x.among(~np.isin(x.rows, list(self.errors))) for x in self.notices]

    def notices_by_row(self) -> dict[int, list[RowNotice]]:
        """Return the warnings of each row that has any, with their figures."""
        return notices_by_row(self.solved_notices())

    def distinct_notices(self) -> tuple[list[tuple[RowNotice, ...]], Array]:
        """Return the lists of warnings that rows share, and the index of each row's list."""
        lists: list[tuple[RowNotice, ...]] = [()]
        codes = np.zeros(self.size, dtype=np.intp)
        for rows, wordings, own_codes, _ in self.notices:
            # A row's new list is its earlier one and its wording, so number the pairs of those.
            count = len(wordings)
            pairs, new = np.unique(codes[rows] * count + own_codes, return_inverse=True)
            codes[rows] = len(lists) + new
            lists += [(*lists[pair // count], wordings[pair % count]) for pair in pairs.tolist()]
        codes[list(self.errors)] = 0
        return lists, codes

    def is_whole_input(self, key: str) -> bool:
        """Return whether this key is declared as a whole number."""
        parameter = self.question.catalogue.parameters.get(key)
        return parameter is not None and parameter.whole is True

    def is_whole_output(self, key: str) -> bool:
        """Return whether this output is a count, or was given as integers and has no fraction."""
        if key in self.counts or key not in self.integers:
            return key in self.counts
        column = self.outputs[key]  # rows that were solved apart may have given different types
        return column.dtype.kind == "f" and not (np.floor(column) < column).any()


def put_rows(columns: Columns, size: int, rows: Array | slice, part: Mapping[str, Array]) -> None:
    """Write ``part`` into these rows of ``columns``, adding any new column at length ``size``."""
    for key, values in part.items():
        column, is_numeric = columns.get(key), values.dtype.kind in "fiu"
        if column is None and values.size == size and values.dtype == float:
            columns[key] = values.copy()
            continue
        if column is None:
            column = np.full(size, np.nan if is_numeric else None)
        elif not is_numeric and column.dtype.kind == "f":
            column = np.where(np.isnan(column), None, column)  # type: ignore[call-overload]
        column[rows] = values
        columns[key] = column


def plain_list(column: Array, *, whole: bool) -> list[Any]:
    """Return a column as a list, with None for non-finite numbers, and ints if ``whole``."""
    if column.dtype.kind != "f":
        return list(column.tolist())
    if column.size == 1:  # NumPy's calls cost more than the work
        (value,) = column.tolist()
        return [(int(value) if whole else value) if math.isfinite(value) else None]
    finite = np.isfinite(column)
    values = (as_counts(np.where(finite, column, 0)) if whole else column).tolist()
    for row in np.flatnonzero(~finite).tolist():
        values[row] = None
    return list(values)
