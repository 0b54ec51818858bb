"""Which rows and columns show a set of results, on a terminal or a page."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice
from typing import Any, NamedTuple

from designkit.contract.common_keys import FREE_TEXT
from designkit.contract.figures import figure, probability
from designkit.contract.records import Row, Table
from designkit.presenting.wording import findings_of, sentence
from designkit.solving.results import Result, kept_column
from designkit.solving.solution import Solution

_FIGURE = re.compile(r"(over |[->])?(\d|$)|none$")
_MOST_ROWS = 10_000  # in one table, so that memory stays flat
_SIZES = ("clusters1", "clusters2", "events", "n", "n1", "n2", "n_per_group", "n_total", "n_stable")
_ANSWERS = (*_SIZES, "n_enrolled", "power", "power_lower", "power_upper")
_CHANCES = (  # prefixes
    *("power", "assurance", "actual_alpha", "simulated_power", "simulated_alpha"),
    *("resized_power", "resized_assurance"),
)
_MOST_WORDED = 200  # rows that are all asked for their words


class Grid(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    stub: int = 1  # the leading columns that say which row this is

    def numeric_columns(self) -> list[bool]:
        """Which columns hold figures, and so are set to the right."""
        columns = zip(self.header, *self.rows, strict=True)
        return [all(_FIGURE.match(cell) for cell in cells) for _, *cells in columns]


def _is_chance(result: Result, key: str) -> bool:
    return key.startswith(_CHANCES) or key in result.shown.chances


def output_text(result: Result, key: str) -> str:
    value = result.outputs.get(key)
    is_chance = isinstance(value, float) and _is_chance(result, key)
    return probability(result.outputs[key]) if is_chance else figure(value, 5)


def file_of(result: Result) -> str:
    file, _, line = (result.source or "").rpartition(":")
    return file if line.isdigit() else result.source or ""


def _line_of(result: Result) -> str:
    return str(result.source).rpartition(":")[2]


def runs_of(results: Iterable[Result], key: Any) -> Iterator[list[Result]]:
    for _, members in groupby(results, key):
        while run := list(islice(members, _MOST_ROWS)):
            yield run


def scenario_of(result: Result) -> tuple[str | None, str | None]:
    return result.source, result.name


def by_scenario(results: Iterable[Result]) -> Iterator[list[Result]]:
    """A scenario's result, or all those of its grid."""
    return (list(members) for _, members in groupby(results, scenario_of))


def settings(result: Result) -> dict[str, Any]:
    given = {key: value for key, value in result.inputs.items() if key not in FREE_TEXT}
    return {"test": result.test, "design": result.design, **given}


def differing_keys(results: Sequence[Result]) -> list[str]:
    tables = [settings(result) for result in results]
    keys = dict.fromkeys(key for table in tables for key in table)
    return [key for key in keys if any(t.get(key) != tables[0].get(key) for t in tables)]


def varying_keys(results: Sequence[Result]) -> list[str]:
    """Without the defaults, which differ only because something else does."""
    differing = differing_keys(results)
    return [k for k in differing if k in ("test", "design") or any(_gives(r, k) for r in results)]


def representative_solutions(results: Sequence[Result]) -> list[Solution]:
    """Solved rows such that what is true of them all is true of every row; the first is first.

    Of a large table, those with each key's least and greatest value, and with each of its words.
    """
    rows = [result for result in results if not result.error]
    if len(rows) > _MOST_WORDED:
        tables, chosen = (
            [settings(row) | {(k,): v for k, v in row.outputs.items()} for row in rows],
            {0},
        )
        for key in {key for table in tables for key in table}:
            column = {index: table.get(key) for index, table in enumerate(tables)}
            numbers = {index: x for index, x in column.items() if isinstance(x, int | float)}
            chosen |= {end(numbers, key=numbers.__getitem__) for end in (min, max) if numbers}
            others = {repr(x): index for index, x in column.items() if index not in numbers}
            chosen |= set(list(others.values())[:_MOST_WORDED]) if isinstance(key, str) else set()
        rows = [rows[index] for index in sorted(chosen)]
    return sorted(Solution.each(rows), key=lambda solution: solution.result is not rows[0])


def _gives(result: Result, key: str) -> bool:
    return key in result.inputs and key not in result.defaults


def answer_keys(results: Sequence[Result]) -> list[str]:
    """The outputs that answer the question, without those that repeat an input or each other."""
    solved = [result for result in results if not result.error]
    present = {key for result in solved for key in result.outputs}
    unknowns = [key for key in dict.fromkeys(str(r.solved) for r in solved) if key in present]
    headlines = (key for shown in dict.fromkeys(r.shown for r in solved) for key in shown.headlines)
    answers = tuple(dict.fromkeys((*_ANSWERS, *headlines, "assurance")))
    keys = [key for key in answers if key in present]
    aims = [key for key in dict.fromkeys(r.aim for r in solved) if key not in (*answers, *unknowns)]
    if not any(str(result.solved).startswith(("n", "events", "clusters")) for result in solved):
        keys = [key for key in keys if key not in _SIZES]
    if all("n_per_group" in r.outputs for r in solved if "n1" in r.outputs):
        keys = [key for key in keys if key not in ("n1", "n2")]
    elif all("n1" in r.outputs for r in solved if "n_per_group" in r.outputs):
        keys = [key for key in keys if key != "n_per_group"]
    if all("n" in result.outputs for result in solved):
        keys = [key for key in keys if key != "n_total"]
    hidden = (*answers, "clusters_per_group")
    stated = (
        [
            key
            for key in (f"{solved[0].aim}_at_stated", "adequacy", "adequacy_in_doubt")
            if key in present
        ]
        if solved
        else []
    )
    return [*(key for key in unknowns if key not in hidden), *keys, *aims, *stated]


def grid_table(results: Sequence[Result], shown: Sequence[str] = ()) -> Grid:
    """A row for each result: what varies, and the answers."""
    outputs = list(shown) or answer_keys(results)
    inputs = varying_keys(results)
    several_rows = results[0].source != results[-1].source
    if several_rows and "test" in inputs:  # the keys of several tests would be mostly blanks
        inputs = [key for key in inputs if key in ("test", "design")]
    labels: dict[str, list[Any]] = {}
    if len({result.name for result in results}) > 1:
        labels["name"] = [result.name for result in results]
    elif several_rows:
        labels["row"] = list(map(_line_of, results))
    for column in results[0].kept or ():
        labels[kept_column(column, labels)] = [(r.kept or {}).get(column) for r in results]
    rows = [
        [
            *(figure(column[row], 15) for column in labels.values()),
            *(figure(given.get(key)) for key in inputs),
            *("-" if result.error else output_text(result, key) for key in outputs),
        ]
        for row, (result, given) in enumerate(zip(results, map(settings, results), strict=True))
    ]
    header = [*labels, *map(results[0].input_column, inputs), *outputs]
    return Grid(header, rows, 1 if several_rows else max(len(labels) + len(inputs), 1))


def pivot_table(results: Sequence[Result], across: str, shown: str) -> Grid:
    """One output, with a column for each value of one key and a row for all else that varies."""
    down = [key for key in varying_keys(results) if key != across]
    columns = list(dict.fromkeys(figure(settings(result).get(across), 12) for result in results))
    table: dict[tuple[str, ...], dict[str, str]] = {}
    for result in results:
        given = settings(result)
        value = result.outputs.get(shown)
        plain = (
            isinstance(value, float) and not _is_chance(result, shown) and 0.01 < abs(value) < 1e4
        )
        cell = f"{value:.5f}" if plain else "-" if result.error else output_text(result, shown)
        row = table.setdefault(tuple(figure(given.get(key), 12) for key in down), {})
        row[figure(given.get(across), 12)] = cell
    rows = [
        [*stub, *(cells.get(column, "") for column in columns)] for stub, cells in table.items()
    ]
    return Grid([*map(results[0].input_column, down), *columns], rows, len(down))


def own_tables(solution: Solution) -> list[tuple[str, Grid]]:
    """With their titles: the plugins' tables, and one for any other outputs that are lists."""
    findings = findings_of(solution)
    tables = [table for each in findings for table in each.tables]
    said = {key for each in findings for key in each.said}
    rest = [
        Row(sentence(key.replace("_", " ")), values)
        for key, values in solution.result.outputs.items()
        if isinstance(values, list) and key not in said and any(x is not None for x in values)
    ]
    numbered = "Look" if solution.study.trial.sequential else ""
    tables += [Table("Details", numbered, rest)] if rest else []
    return [(table.title, _as_grid(table)) for table in tables if table.rows]


def _as_grid(table: Table) -> Grid:
    count = max(len(row.values) for row in table.rows)
    rows = [
        [row.label, *(_cell(x, row.form) for x in row.values), *[""] * (count - len(row.values))]
        for row in table.rows
    ]
    return Grid([table.numbered, *(str(column + 1) for column in range(count))], rows)


def _cell(value: float | None, form: str) -> str:
    if value is None:
        return "none"
    if form == "number":
        return figure(value, 4)
    return probability(value) if form == "chance" else f"{value:.{3 if form == 'z' else 0}f}"


def remarks(results: Sequence[Result]) -> list[tuple[str, str]]:
    """A table's errors and warnings, each once, with the rows that it concerns."""
    found: dict[tuple[str, str], list[Result]] = {}
    for result in results:
        for text in result.error.message.split("\n") if result.error else result.warnings:
            found.setdefault(("Error" if result.error else "Warning", text), []).append(result)
    keys, notes = varying_keys(results) if found else [], []
    for (kind, text), rows in found.items():
        first = settings(rows[0])
        where = ", ".join(f"{key} {figure(first[key])}" for key in keys if key in first)
        if results[0].source != results[-1].source:
            where = rows[0].name or (f"row {_line_of(rows[0])}" if rows[0].from_table else where)
        more = f", and {len(rows) - 1} more" if len(rows) > 1 else ""
        notes.append((kind, text if len(rows) == len(results) else f"{text} ({where}{more})"))
    return sorted(notes, key=lambda note: note[0])
