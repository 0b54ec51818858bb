"""Which rows and columns show a set of results, on a terminal or a page."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from designkit.contract.common_keys import FREE_TEXT
from designkit.contract.errors import Fault
from designkit.contract.figures import figure, probability
from designkit.contract.records import Row, Table
from designkit.presenting import monte_carlo
from designkit.presenting.wording import findings_of, sentence
from designkit.solving.results import Result, kept_column
from designkit.solving.solution import Solution

_FIGURE = re.compile(r"(over |under |[->])?(\d|$)|none$")
_SIZES = ("clusters1", "clusters2", "events", "n", "n1", "n2", "n_per_group", "n_total", "n_stable")
_ANSWERS = (*_SIZES, "clusters_enrolled", "n_enrolled", "power", "power_lower", "power_upper")
_PROBABILITIES = (  # prefixes
    "power",
    "assurance",
    "actual_alpha",
    "simulated_power",
    "simulated_alpha",
    "simulated_coverage",
    "resized_power",
    "resized_assurance",
)
_MOST_WORDED = 200  # rows that are all asked for their words


class Grid(NamedTuple):
    """A table of text, ready to be shown."""

    header: list[str]
    rows: list[list[str]]
    stub: int = 1  # the leading columns that say which row this is

    def numeric_columns(self) -> list[bool]:
        """Return whether each column holds numbers, and so is aligned to the right."""
        columns = zip(self.header, *self.rows, strict=True)
        return [all(_FIGURE.match(cell) for cell in cells) for _, *cells in columns]


def _is_probability(result: Result, key: str) -> bool:
    return key.startswith(_PROBABILITIES) or key in result.shown.chances


def output_text(
    result: Result, key: str, as_probability: Callable[[float], str] = probability
) -> str:
    """Format one of a result's outputs for a table."""
    value = result.outputs.get(key)
    if isinstance(value, float) and _is_probability(result, key):
        return as_probability(value)
    if key.endswith("_se") and key.removesuffix("_se") in monte_carlo.estimates(result):
        return monte_carlo.error_text(result.outputs[key])
    return figure(value, 5)


def file_of(result: Result) -> str:
    """Return a result's source without its line number."""
    file, _, line = (result.source or "").rpartition(":")
    return file if line.isdigit() else result.source or ""


def without_folders(text: str, result: Result) -> str:
    """Shorten the path of the result's spec in a text to its file name, as reports are shared."""
    file = file_of(result)
    return text.replace(file, re.split(r"[/\\]", file)[-1]) if file else text


def _line_of(result: Result) -> str:
    return str(result.source).rpartition(":")[2]


def scenario_of(result: Result) -> tuple[str | None, str | None]:
    """Return the source and the name, which all the results of one grid share."""
    return result.source, result.name


def by_scenario(results: Iterable[Result]) -> Iterator[list[Result]]:
    """Yield each scenario's results: one, or all those of its grid."""
    return (list(members) for _, members in groupby(results, scenario_of))


def settings(result: Result) -> dict[str, Any]:
    """Return a result's test, design and inputs, without free text."""
    given = {key: value for key, value in result.inputs.items() if key not in FREE_TEXT}
    return {"test": result.test, "design": result.design, **given}


def differing_keys(results: Sequence[Result]) -> list[str]:
    """Return the keys whose values are not the same in all the results."""
    tables = [settings(result) for result in results]
    keys = dict.fromkeys(key for table in tables for key in table)
    return [key for key in keys if any(t.get(key) != tables[0].get(key) for t in tables)]


def varying_keys(results: Sequence[Result]) -> list[str]:
    """Return the differing keys, without defaults that differ only because another key does."""
    given = {key for each in results for key in each.inputs if key not in each.defaults}
    return [key for key in differing_keys(results) if key in given or key in ("test", "design")]


def representative_solutions(results: Sequence[Result]) -> list[Solution]:
    """Return solutions of enough rows that a sentence true of them is true of every row.

    The first row is first. Of a large table, they are the rows with each key's least and greatest
    value, and with each of its choices.
    """
    rows = [result for result in results if not result.error]
    if len(rows) > _MOST_WORDED:
        tables = [settings(row) | {(k,): v for k, v in row.outputs.items()} for row in rows]
        chosen = {0}
        for key in {key for table in tables for key in table}:
            column = {index: table.get(key) for index, table in enumerate(tables)}
            numbers = {index: x for index, x in column.items() if isinstance(x, int | float)}
            chosen |= {end(numbers, key=numbers.__getitem__) for end in (min, max) if numbers}
            others = {repr(x): index for index, x in column.items() if index not in numbers}
            chosen |= set(list(others.values())[:_MOST_WORDED]) if isinstance(key, str) else set()
        rows = [rows[index] for index in sorted(chosen)]
    return sorted(Solution.each(rows), key=lambda solution: solution.result is not rows[0])


def answer_keys(results: Sequence[Result]) -> list[str]:
    """Return the outputs that answer the question, without those that repeat another value."""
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
    of_stated = (f"{solved[0].aim}_at_stated", "adequacy", "adequacy_in_doubt") if solved else ()
    stated = [key for key in of_stated if key in present]
    errors = dict.fromkeys(key for result in solved for key in monte_carlo.columns(result))
    return [*(key for key in unknowns if key not in hidden), *keys, *aims, *stated, *errors]


def grid_table(
    results: Sequence[Result],
    shown: Sequence[str] = (),
    as_probability: Callable[[float], str] = probability,
) -> Grid:
    """Return a table with a row for each result: the inputs that vary, and the answers."""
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
        title = kept_column(column, [*labels, *inputs, *outputs])
        labels[title] = [(r.kept or {}).get(column) for r in results]
    rows = [
        [
            *(figure(column[row], 15) for column in labels.values()),
            *(figure(given.get(key)) for key in inputs),
            *("-" if result.error else output_text(result, key, as_probability) for key in outputs),
        ]
        for row, (result, given) in enumerate(zip(results, map(settings, results), strict=True))
    ]
    header = [*labels, *map(results[0].input_column, inputs), *outputs]
    return Grid(header, rows, 1 if several_rows else max(len(labels) + len(inputs), 1))


def pivot_table(results: Sequence[Result], across: str, shown: str) -> Grid:
    """Return a table of one output, with a column for each value of the key ``across``."""
    down = [key for key in varying_keys(results) if key != across]
    columns = list(dict.fromkeys(figure(settings(result).get(across), 12) for result in results))
    table: dict[tuple[str, ...], dict[str, str]] = {}
    for result in results:
        given, value = settings(result), result.outputs.get(shown)
        cell = "-" if result.error else output_text(result, shown)
        if isinstance(value, float) and not _is_probability(result, shown):
            cell = f"{value:.5f}" if 0.01 < abs(value) < 1e4 else cell
        row = table.setdefault(tuple(figure(given.get(key), 12) for key in down), {})
        row[figure(given.get(across), 12)] = cell
    rows = [
        [*stub, *(cells.get(column, "") for column in columns)] for stub, cells in table.items()
    ]
    return Grid([*map(results[0].input_column, down), *columns], rows, len(down))


def own_tables(solution: Solution, *, narrow: bool = False) -> list[tuple[str, Grid]]:
    """Return the `plugin_tables` as text, each with its title.

    With ``narrow``, columns are numbered even if they have names.
    """
    return [(x.title, as_grid(x, cell_text, narrow=narrow)) for x in plugin_tables(solution)]


def plugin_tables(solution: Solution) -> list[Table]:
    """Return the plugins' tables that have rows, and one of the other outputs that are lists."""
    findings = findings_of(solution)
    tables = [table for each in findings for table in each.tables]
    said = {key for each in findings for key in each.said}
    rest = [
        Row(sentence(key.replace("_", " ")), values)
        for key, values in solution.result.outputs.items()
        if isinstance(values, list) and key not in said and any(x is not None for x in values)
    ]
    numbered = "Look" if solution.study.trial.sequential else ""
    return [table for table in (*tables, Table("Details", numbered, rest)) if table.rows]


def as_grid(
    table: Table, show: Callable[[float | None, str], str], *, narrow: bool = False
) -> Grid:
    """Format a plugin's table under named or numbered columns. ``show`` is like `cell_text`."""
    count = max(len(row.values) for row in table.rows)
    rows = [
        [row.label, *(show(x, row.form) for x in row.values), *[""] * (count - len(row.values))]
        for row in table.rows
    ]
    names = () if narrow else table.columns
    columns = map(sentence, names or [str(column + 1) for column in range(count)])
    return Grid([table.numbered, *columns], rows)


def cell_text(value: float | None, form: str) -> str:
    """Format a value of a plugin's table, by the form of its row."""
    if value is None:
        return "none"
    if form in ("number", "share", "effect"):
        return figure(value, 4)
    if form in ("chance", "p-value"):
        return probability(value)
    return f"{value:.{3 if form == 'z' else 0}f}"


class Remark(NamedTuple):
    """An error or a warning of a table, which is shown once for all the rows that have it."""

    line: str  # as in a result, with any file and line
    rows: str = ""  # names the rows that have it, unless all do
    fault: Fault | None = None  # of an error
    kind: str | None = None  # of a warning

    @property
    def label(self) -> str:
        return "Error" if self.fault else "Warning"

    @property
    def text(self) -> str:
        return self.line + self.rows


def distinct_remarks(results: Sequence[Result]) -> list[Remark]:
    """Return a table's errors and then its warnings, each once, with the rows that it concerns."""
    found: dict[Remark, list[Result]] = {}
    for result in results:
        if error := result.error:
            lines = error.message.split("\n")
            own = [Remark(line, fault=error.faults.get(line, Fault(None, line))) for line in lines]
        else:
            kinds = dict(zip(result.warnings, result.warning_kinds, strict=False))
            own = [Remark(text, kind=kinds.get(text)) for text in result.warnings]
        for remark in own:
            found.setdefault(remark, []).append(result)
    keys, distinct = varying_keys(results) if found else [], []
    for remark, rows in found.items():
        first = settings(rows[0])
        where = ", ".join(f"{key} {figure(first[key])}" for key in keys if key in first)
        if results[0].source != results[-1].source:
            where = rows[0].name or (f"row {_line_of(rows[0])}" if rows[0].from_table else where)
        more = f", and {len(rows) - 1} more" if len(rows) > 1 else ""
        of_all = len(rows) == len(results)
        distinct.append(remark if of_all else remark._replace(rows=f" ({where}{more})"))
    return sorted(distinct, key=lambda remark: remark.fault is None)


def remarks(results: Sequence[Result]) -> list[tuple[str, str]]:
    """Return the label and the text of each of the `distinct_remarks`."""
    return [(remark.label, remark.text) for remark in distinct_remarks(results)]
