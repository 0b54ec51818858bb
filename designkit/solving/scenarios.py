"""Scenarios to results: those of one kind are solved together, wherever they came from."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from designkit.contract.common_keys import FREE_TEXT
from designkit.contract.errors import ContractError, DesignkitError, Failure, UnknownKeyError
from designkit.contract.names import choice_name
from designkit.contract.values import CURLY_QUOTES, CURLY_REMEDY, read_text
from designkit.numerics.arrays import Array, as_counts
from designkit.questions.grouping import by_question, numeric_columns
from designkit.questions.question import Question
from designkit.questions.scenario import READING_KIND, Scenario
from designkit.registry.catalogue import (
    vocabulary,
)
from designkit.registry.stack import design_names
from designkit.solving.active_rows import Answers
from designkit.solving.engine import answer, plugins_of
from designkit.solving.results import Result


def solve_scenarios(scenarios: Sequence[Scenario]) -> list[Result]:
    results: list[Any] = [None] * len(scenarios)
    for indices, asked in by_question(scenarios):
        members = [scenarios[index] for index in indices]
        if isinstance(asked, Question):
            solved = _Group(asked, members).results()
        else:
            solved = [_refused(scenario, asked) for scenario in members]
        for index, result in zip(indices, solved, strict=True):
            results[index] = result
    return results


def plugin_versions(question: Question) -> dict[str, str]:
    return {name: f"{p.package} {p.version}" for name, p in plugins_of(question).items()}


def failure_of(scenario: Scenario, errors: Sequence[DesignkitError]) -> Failure:
    """All of a scenario's errors, each with its place, in the order of the file."""
    origin = scenario.origin
    lines: dict[str, tuple[str | None, str]] = {
        line: (None, line.removeprefix(scenario.place(None))) for line in origin.problems
    }
    for error in sorted(errors, key=lambda e: origin.lines.get(e.key or "", scenario.line)):
        remedy, written = "", f"{error.key} {scenario.values.get(error.key or '', '')}"
        if error.key in origin.columns and isinstance(error, UnknownKeyError):
            remedy += f' If the column is your own, carry it with --keep "{error.key}".'
        if error.key not in FREE_TEXT and any(mark in written for mark in CURLY_QUOTES):
            remedy += f" {CURLY_REMEDY}"
        lines[f"{scenario.place(error.key)}{error}{remedy}"] = error.key, error.message + remedy
    code = errors[0].code if errors and not origin.problems else "invalid"
    failure = Failure(code, "\n".join(lines))
    failure.faults = lines
    if errors and code == "plugin":
        failure.cause = errors[0] if isinstance(errors[0], ContractError) else errors[0].__cause__
    return failure


def _name(scenario: Scenario) -> str | None:
    name = scenario.values.get("name")
    if name is None:
        return scenario.origin.default_name
    return name if type(name) is str else read_text(name)


def _as_written(scenario: Scenario) -> dict[str, Any]:
    return {
        key: value if isinstance(value, str) else read_text(value)
        for key, value in scenario.values.items()
        if key not in ("name", "test", "design") and key in vocabulary()
    }


def _refused(scenario: Scenario, error: DesignkitError | None) -> Result:
    test, design = (read_text(scenario.values.get(key)) for key in ("test", "design"))
    return Result(
        _name(scenario),
        scenario.source,
        choice_name(test) or None,
        " + ".join(map(choice_name, design_names(design))) or ("fixed" if test else None),
        None,
        _as_written(scenario),
        {},
        [],
        failure_of(scenario, [error] if error else []),
        kept=scenario.kept,
        from_table=bool(scenario.origin.columns),
    )


def plain_list(column: Array, *, whole: bool) -> list[Any]:
    """A column as Python values, with None for what is not a finite number."""
    if column.dtype.kind != "f":
        return list(column.tolist())
    if column.size == 1:
        (value,) = column.tolist()
        return [(int(value) if whole else value) if math.isfinite(value) else None]
    finite = np.isfinite(column)
    values = (as_counts(np.where(finite, column, 0)) if whole else column).tolist()
    for row in np.flatnonzero(~finite).tolist():
        values[row] = None
    return list(values)


def _records(columns: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """Rows as dictionaries, without their empty entries."""
    keys = list(columns)
    if keys and len(columns[keys[0]]) == 1:
        return [{key: value for key, (value,) in columns.items() if value is not None}]
    records = [dict(zip(keys, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    for key, column in columns.items():
        if None in column:
            for record, value in zip(records, column, strict=True):
                if value is None:
                    del record[key]
    return records


class _Group:
    """Scenarios that ask one question."""

    def __init__(self, question: Question, members: list[Scenario]) -> None:
        self.question, self.members = question, members
        self.cells = {
            k: [member.values[k] for member in members] for k in question.numeric.values()
        }
        self.columns, self.errors = numeric_columns(
            question, self.cells, len(members), members[0].origin.mark
        )

    def results(self) -> list[Result]:
        question, members = self.question, self.members
        askable = not (question.errors or members[0].origin.problems)
        catalogue, plugins = question.catalogue, plugin_versions(question)
        head = (catalogue.test.name, catalogue.design_name, question.unknown if askable else None)
        tail = (None, question.defaults, plugins)
        aim = catalogue.aim.key
        results = [
            Result(
                _name(s),
                s.source,
                *head,
                inputs,
                {},
                [],
                *tail,
                s.kept,
                bool(s.origin.columns),
                None,
                aim,
                shown=catalogue.shown,
                reworded=question.reworded,
            )
            for s, inputs in zip(members, self._inputs(), strict=True)
        ]
        if askable:
            sound = np.array([row for row in range(len(members)) if row not in self.errors], int)
            for answers in answer(question, self.columns, sound):
                self.errors |= answers.errors
                _fill(results, answers)
        for row in self.errors if askable else range(len(members)):
            errors = [*question.errors, *self.errors.get(row, ())]
            results[row].error = failure_of(members[row], errors)
        for member, result in zip(members, results, strict=True):
            if member.origin.warnings:
                result.warnings = [*member.origin.warnings, *result.warnings]
                result.warning_kinds[:0] = [READING_KIND] * len(member.origin.warnings)
        return results

    def _inputs(self) -> list[dict[str, Any]]:
        question, size = self.question, len(self.members)
        lists: dict[str, list[Any]] = {}
        for key, column in question.inputs(self.columns).items():
            parameter = question.catalogue.parameters.get(key)
            lists[key] = plain_list(column, whole=parameter is not None and parameter.whole is True)
        for row, errors in self.errors.items():
            for key, written in question.numeric.items():
                if any(error.key == written for error in errors):
                    lists[key][row] = read_text(self.cells[written][row])
        for key, prior in question.priors.items():
            lists[key] = [prior.as_written() for _ in range(size)]
        for key, word in question.choices.items():
            lists[key] = [list(word) if isinstance(word, tuple) else word] * size
        for key in question.text:
            if key != "name":
                lists[key] = [read_text(member.values[key]) for member in self.members]
        return _records(lists)


def _fill(results: list[Result], answers: Answers) -> None:
    if not answers.rows.size:
        return
    rows = answers.rows.tolist()
    lists = {k: plain_list(v, whole=k in answers.counts) for k, v in answers.outputs.items()}
    for row, outputs in zip(rows, _records(lists), strict=True):
        results[row].outputs = outputs
    for row, warnings in answers.warnings.items():
        if row not in answers.errors:
            results[row].warnings, results[row].warning_kinds = map(
                list, zip(*warnings, strict=True)
            )
    for key, column in answers.defaults.items():
        for row, value in zip(rows, column.tolist(), strict=True):
            results[row].inputs[key] = value
            results[row].defaults += (key,)
