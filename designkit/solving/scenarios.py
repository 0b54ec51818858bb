"""Solving a list of scenarios, with a `Result` for each.

Scenarios that ask the same question are solved together, wherever they came from.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from typing import Any

from designkit.contract.common_keys import FREE_TEXT
from designkit.contract.errors import ContractError, DesignkitError, Failure, Fault, UnknownKeyError
from designkit.contract.names import choice_name
from designkit.contract.values import CURLY_QUOTES, CURLY_REMEDY, read_text
from designkit.questions.grouping import by_question
from designkit.questions.question import Question
from designkit.questions.scenario import Origin, Scenario
from designkit.registry.catalogue import vocabulary
from designkit.registry.stack import design_names
from designkit.solving.engine import read_inputs, solve_columns
from designkit.solving.redundant_keys import with_any_governing_key
from designkit.solving.result_columns import ResultColumns, plain_list
from designkit.solving.results import Result, RowNotice


def solve_scenarios(scenarios: Sequence[Scenario]) -> list[Result]:
    """Return a result for each scenario, in order. One that fails has its ``error`` set."""
    results: list[Any] = [None] * len(scenarios)
    for indices, question in by_question(scenarios):
        members = [scenarios[index] for index in indices]
        if isinstance(question, Question):
            solved: Iterable[Result] = with_any_governing_key(question, members, _solve_together)
        else:
            solved = (_result_without_question(scenario, question) for scenario in members)
        for index, result in zip(indices, solved, strict=True):
            results[index] = result
    return results


def _solve_together(question: Question, members: list[Scenario]) -> Iterator[Result]:
    """Solve scenarios that ask one question, and return a result for each."""
    cells = {key: [each.values[key] for each in members] for key in question.numeric.values()}
    origin = members[0].origin
    solve = solve_columns if _is_well_formed(question, origin) else read_inputs
    return results_of(solve(question, cells, len(members), origin.mark), members)


def _is_well_formed(question: Question, origin: Origin) -> bool:
    """Return whether the keys and their file have no error, so that the rows can be solved."""
    return not (question.errors or origin.problems)


def results_of(columns: ResultColumns, members: list[Scenario]) -> Iterator[Result]:
    """Yield each row of the columns as a result. ``members`` are the scenarios of the rows."""
    question = columns.question
    is_well_formed = _is_well_formed(question, members[0].origin)
    shared = columns.shared_fields()
    if not is_well_formed:
        shared["solved"] = None
    lists = {k: plain_list(x, whole=columns.is_whole_output(k)) for k, x in columns.outputs.items()}
    rows = zip(members, _input_rows(columns, members), _as_rows(lists, len(members)), strict=True)
    states = _as_rows({key: x.tolist() for key, x in columns.state.items()}, len(members))
    solved_notices = columns.notices_by_row()
    for row, (scenario, inputs, outputs) in enumerate(rows):
        notices = reading_notices(scenario.origin) + solved_notices.get(row, [])
        result = Result(
            name=_name(scenario),
            source=scenario.source,
            inputs=inputs,
            outputs=outputs,
            warnings=[notice.text for notice in notices],
            warning_kinds=[notice.kind for notice in notices],
            notices=notices,
            defaults=columns.defaults(row),
            kept=scenario.kept,
            from_table=bool(scenario.origin.columns),
            **shared,
        )
        if is_well_formed and row not in columns.errors:
            result.state = states[row]
        else:
            result.error = failure_of(scenario, [*question.errors, *columns.errors.get(row, ())])
        yield result


def reading_notices(origin: Origin) -> list[RowNotice]:
    """Return the warnings from reading a file, which each of its results carries."""
    notes = [RowNotice("note", text) for text in origin.warnings]
    return notes + [RowNotice("check", text) for text in origin.checks]


def _input_rows(columns: ResultColumns, members: list[Scenario]) -> list[dict[str, Any]]:
    """Return each scenario's inputs. A value that could not be read is given as it was written."""
    question = columns.question
    lists = {k: plain_list(x, whole=columns.is_whole_input(k)) for k, x in columns.inputs.items()}
    for row, errors in columns.errors.items():
        for key, written in question.numeric.items():
            if lists[key][row] is None and any(error.key == written for error in errors):
                lists[key][row] = read_text(members[row].values[written])
    for key, value in columns.shared_inputs().items():
        lists[key] = [list(value) if isinstance(value, tuple) else copy(value)] * columns.size
    for key in question.text:
        if key != "name":
            lists[key] = [read_text(member.values[key]) for member in members]
    lists |= {key: column.tolist() for key, column in columns.chosen_defaults.items()}
    return _as_rows(lists, columns.size)


def _as_rows(columns: Mapping[str, list[Any]], size: int) -> list[dict[str, Any]]:
    """Transpose columns into a dictionary for each row, leaving out each None."""
    if size == 1 or not columns:
        return [{key: x for key, (x,) in columns.items() if x is not None} for _ in range(size)]
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    for key, column in columns.items():
        if None in column:
            for row, value in zip(rows, column, strict=True):
                if value is None:
                    del row[key]
    return rows


def failure_of(scenario: Scenario, errors: Sequence[DesignkitError]) -> Failure:
    """Combine a scenario's errors into one failure, each with its place, in the file's order."""
    origin = scenario.origin
    faults = {x: Fault(None, x.removeprefix(scenario.place(None))) for x in origin.problems}
    for error in sorted(errors, key=lambda e: origin.lines.get(e.key or "", scenario.line)):
        remedy, written = "", f"{error.key} {scenario.values.get(error.key or '', '')}"
        if error.key in origin.columns and isinstance(error, UnknownKeyError):
            remedy += f' If the column is your own, carry it with --keep "{error.key}".'
        if error.key not in FREE_TEXT and any(mark in written for mark in CURLY_QUOTES):
            remedy += f" {CURLY_REMEDY}"
        line = f"{scenario.place(error.key)}{error}{remedy}"
        faults[line] = Fault(error.key, error.message + remedy, error.template + remedy)
    code = errors[0].code if errors and not origin.problems else "invalid"
    failure = Failure(code, "\n".join(faults))
    failure.faults = faults
    if errors and code == "plugin":
        failure.cause = errors[0] if isinstance(errors[0], ContractError) else errors[0].__cause__
    return failure


def _name(scenario: Scenario) -> str | None:
    """Return the scenario's own name as text, or else its default name."""
    name = scenario.values.get("name")
    if name is None:
        return scenario.origin.default_name
    return name if type(name) is str else read_text(name)


def _result_without_question(scenario: Scenario, error: DesignkitError | None) -> Result:
    """Return the failed result of a scenario that gives no question, as with an unknown test."""
    test, design = (read_text(scenario.values.get(key)) for key in ("test", "design"))
    inputs = {
        key: value if isinstance(value, str) else read_text(value)
        for key, value in scenario.values.items()
        if key not in ("name", "test", "design") and key in vocabulary()
    }
    return Result(
        name=_name(scenario),
        source=scenario.source,
        test=choice_name(test) or None,
        design=" + ".join(map(choice_name, design_names(design))) or ("fixed" if test else None),
        solved=None,
        inputs=inputs,
        outputs={},
        warnings=[],
        error=failure_of(scenario, [error] if error else []),
        kept=scenario.kept,
        from_table=bool(scenario.origin.columns),
    )
