"""The table of a report's scenarios, with a row for each."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from designkit.presenting import adequacy, wording
from designkit.presenting.tables.layout import Grid, file_of
from designkit.questions.examples import examples_in
from designkit.solving.results import Result
from designkit.solving.solution import Solution


def without_folders(text: str, result: Result) -> str:
    """Shorten the path of the result's spec in a text to its file name, as reports are shared."""
    file = file_of(result)
    return text.replace(file, re.split(r"[/\\]", file)[-1]) if file else text


def name_of(result: Result) -> str:
    """Return the scenario's name for a report, without the folders of any path in it."""
    return without_folders(result.name or "Scenario", result)


def overview(scenarios: Sequence[list[Result]]) -> Grid:
    """Build the table with each scenario's size and power, and its stated size if any has one."""
    solved = [[each for each in scenario if not each.error] for scenario in scenarios]
    solutions = [Solution.of(results[0]) if results else None for results in solved]
    measures = {wording.aim_label(each) for each in solutions if each}
    common_measure = measures.pop() if len(measures) == 1 else ""
    rows = []
    for scenario, results, solution in zip(scenarios, solved, solutions, strict=True):
        stated, size, achieved = "", "", "not solved"
        if solution is not None:
            stated, size = _stated_cell(solution, results), _size_cell(solution, results)
            achieved = _achieved_cell(solution, results, with_label=not common_measure)
        # What is stated comes first, so that the computed size is not taken for the protocol's.
        rows.append([*_identifying_cells(scenario[0]), stated, size, achieved])
    header, measure = ["Scenario", "Source", "Test"], wording.sentence(common_measure or "achieved")
    if any(row[3] for row in rows):
        header += ["As stated", "Computed total size", f"{measure} at the computed size"]
        return Grid(header, rows)
    return Grid([*header, "Total size", measure], [row[:3] + row[4:] for row in rows])


def _identifying_cells(result: Result) -> list[str]:
    """Return the scenario's name, its source, and its test with any design."""
    name = name_of(result)
    if examples_in(result.inputs):
        name += " (with example values)"
    design = "" if result.design in (None, "fixed") else f", {result.design}"
    return [name, without_folders(result.source or "", result), f"{result.test or ''}{design}"]


def _output_range(results: list[Result], key: str, show: Callable[[Any], str]) -> str:
    """Format the range of an output over a grid, as "172 to 382", or its one value."""
    values = [result.outputs[key] for result in results if key in result.outputs]
    if not values:
        return ""
    lowest, highest = show(min(values)), show(max(values))
    return lowest if lowest == highest else f"{lowest} to {highest}"


def _size_cell(solution: Solution, results: list[Result]) -> str:
    """Return the total size, or the number of events where no subjects are counted."""
    size = _output_range(results, "n_total", "{:,}".format)
    if not size and (events := _output_range(results, "events", "{:,}".format)):
        size = f"{events} events"
    if not solution.catalogue.test.counts_everyone:
        size += f" {wording.words_of(solution).test.subjects}"
    return f"at most {size}" if len(results) == 1 and wording.may_stop(solution) else size


def _achieved_cell(solution: Solution, results: list[Result], *, with_label: bool) -> str:
    """Return the power, or the value of another aim, at the computed size."""
    if solution.study.seen.ended:
        return "the study has ended"
    value = _output_range(results, solution.model.aim.key, partial(wording.aim_value, solution))
    return f"{wording.aim_label(solution)} {value}" if with_label else value


def _stated_cell(solution: Solution, results: list[Result]) -> str:
    """Return the stated size with its power and its verdict, or "" if nothing is stated."""
    result, key = solution.result, f"{solution.model.aim.key}_at_stated"
    sizes = {adequacy.stated_sizes(each) for each in results}
    size = (sizes.pop() if len(sizes) == 1 else "several sizes") or "the stated values"
    if key not in result.outputs:
        return f"{size}: not judged" if adequacy.stated_sizes(result) else ""
    value = _output_range(results, key, partial(wording.aim_value, solution))
    verdicts = dict.fromkeys(x.outputs["adequacy"] for x in results if "adequacy" in x.outputs)
    verdict = " or ".join(adequacy.VERDICTS[each] for each in verdicts)
    doubted = [x.outputs["adequacy_in_doubt"] for x in results if "power_in_doubt" in x.outputs]
    if doubted:
        verdict += f" by the formula, but {adequacy.VERDICTS[doubted[0]]} in the real analysis"
    cell = f"{size}: {wording.aim_label(solution)} {value}"
    return f"{cell}, {verdict}" if verdict else cell
