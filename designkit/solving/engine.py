"""Solving one question for many scenarios at once: check the inputs, search, add the outputs."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from designkit.contract.errors import DesignkitError
from designkit.contract.values import DecimalMark
from designkit.numerics.arrays import Array, Columns, take
from designkit.questions.grouping import numeric_columns, slack_key
from designkit.questions.question import Question
from designkit.questions.sides import Sides
from designkit.solving.active_rows import ActiveRows, NoRowsLeftError
from designkit.solving.assurance import ModelWithPriors
from designkit.solving.by_side import by_side, side_defaults
from designkit.solving.input_checks import check_inputs
from designkit.solving.model import Model, plugins_of
from designkit.solving.outputs import add_outputs
from designkit.solving.result_columns import ResultColumns, put_rows
from designkit.solving.scalar_code import ScalarCodeWrapper
from designkit.solving.study import Study
from designkit.solving.unknowns import solve_for_key, solve_for_size

SIDE = "tested side"  # in the solver's state: +1 or -1 for a one-sided test, and else 0


def model_of(question: Question) -> Model:
    """Return the model that evaluates a question's test and designs, with its priors if any."""
    catalogue, plugins = question.catalogue, plugins_of(question)
    sides = Sides.of(catalogue, question.choices)
    if alternative_key := catalogue.alternative_keys.get(question.unknown):
        sides = attrs.evolve(sides, usual=alternative_key.side)
    wrapper = ScalarCodeWrapper(checks_rows=not all(x.built_in for x in plugins.values()))
    return (ModelWithPriors if question.priors else Model)(
        catalogue=catalogue,
        choices=question.choices,
        unknown=question.unknown,
        sides=sides,
        plugins=plugins,
        aim=catalogue.aim,
        priors=question.priors,
        alternative_keys=question.alternative_keys,
        implied=question.implied,
        wrapper=wrapper,
    )


def read_inputs(
    question: Question, cells: Mapping[str, Any], size: int, mark: DecimalMark = None
) -> ResultColumns:
    """Read the cells of the numeric keys, and return them with their errors, and no outputs."""
    values, errors = numeric_columns(question, cells, size, mark)
    return ResultColumns(question, size, question.inputs(values), errors, values)


def solve_columns(
    question: Question, cells: Mapping[str, Any], size: int, mark: DecimalMark = None
) -> ResultColumns:
    """Read the numeric keys' cells and solve all ``size`` rows. A row that fails gets errors."""
    columns = read_inputs(question, cells, size, mark)
    rows = np.arange(size)
    if columns.errors:
        rows = np.delete(rows, list(columns.errors))
    if rows.size:
        with np.errstate(all="ignore"):
            _solve_isolating_faults(columns, rows)
    return columns


def _solve_isolating_faults(columns: ResultColumns, rows: Array) -> None:
    """Solve these rows, and store their results or errors in ``columns``.

    If a plugin raises, it bisects to find the rows at fault. If a plugin's code mixes rows, it
    solves each row alone.
    """
    model = model_of(columns.question)
    try:
        solved = _solve(columns.question, model, take(columns.read, rows), rows)
    except DesignkitError as error:
        columns.errors |= {row: [error] for row in rows.tolist()}
        return
    except (Exception, SystemExit) as error:  # a plugin can raise anything
        if rows.size == 1:
            columns.errors[int(rows[0])] = [model.blame(error)]
            return
        parts = 2
    else:
        if rows.size == 1 or not model.wrapper.mixes_rows:
            for active, defaults in solved:
                _record(columns, active, defaults)
            return
        parts = rows.size
    for part in np.array_split(rows, parts):
        _solve_isolating_faults(columns, part)


def _solve(
    question: Question, model: Model, values: Columns, rows: Array
) -> list[tuple[ActiveRows, Columns]]:
    """Solve the rows, and return those of each tested side, with the defaults that they took."""
    values |= {key: np.full(rows.size, np.nan) for key in question.open_keys}
    redundant = {x: values.pop(x) for key in question.checked for x in (key, slack_key(key))}
    if question.alternative_keys and question.has_target and not question.is_size:
        values[question.unknown] = np.full(rows.size, np.nan)
    values, solved = model.completed(values), []
    for sided_model, some in by_side(question, model, values):
        active = ActiveRows(sided_model, rows[some], take(values, some))
        try:
            check_inputs(question, active, take(redundant, some))
            study = _solve_checked(question, active)
            solved.append((active, side_defaults(question, sided_model, study, active.values)))
        except NoRowsLeftError:
            solved.append((active, {}))
    return solved


def _solve_checked(question: Question, active: ActiveRows) -> Study:
    """Find the unknown of the valid rows, add their outputs, and return their study."""
    if active.model.is_simulated:
        from designkit.solving import by_simulation

        return by_simulation.solve(question, active)
    if question.is_size:
        solve_for_size(question, active)
    elif question.has_target:
        solve_for_key(question, active)
    return add_outputs(question, active)


def _record(columns: ResultColumns, active: ActiveRows, defaults: Columns) -> None:
    """Copy the errors, warnings, outputs and final values of some rows into ``columns``."""
    columns.errors |= active.errors
    if not active.size:
        return
    columns.notices += active.notices
    columns.counts |= active.counts
    columns.integers |= {key for key, x in active.outputs.items() if x.dtype.kind in "iu"}
    side = {"greater": 1.0, "less": -1.0}.get(active.model.sides.alternative, 0.0)
    state = active.values | {SIDE: np.full(active.size, side)}
    put_rows(columns.outputs, columns.size, active.rows, active.outputs)
    put_rows(columns.chosen_defaults, columns.size, active.rows, defaults)
    put_rows(columns.state, columns.size, active.rows, state)
