"""The table of a report's scenarios, with a row for each."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from designkit.presenting import adequacy, wording
from designkit.presenting.tables.layout import Grid, file_of
from designkit.questions.examples import examples_in
from designkit.solving.results import Result
from designkit.solving.solution import Solution


def without_folders(text: str, result: Result) -> str:
    """A document leaves the machine on which it is written, so it names a file and no path."""
    file = file_of(result)
    return text.replace(file, re.split(r"[/\\]", file)[-1]) if file else text


def name_of(result: Result) -> str:
    return without_folders(result.name or "Scenario", result)


def overview(scenarios: Sequence[list[Result]]) -> Grid:
    solved = [[each for each in scenario if not each.error] for scenario in scenarios]
    solutions = [Solution.of(results[0]) if results else None for results in solved]
    measures = {wording.aim_label(each) for each in solutions if each}
    measure = measures.pop() if len(measures) == 1 else ""
    rows = []
    for scenario, results, solution in zip(scenarios, solved, solutions, strict=True):
        first = scenario[0]
        name = name_of(first) + " (with example values)" * bool(examples_in(first.inputs))
        design = "" if first.design in (None, "fixed") else f", {first.design}"
        row = [name, without_folders(first.source or "", first), f"{first.test or ''}{design}"]
        if solution is None:
            rows.append([*row, "", "not solved", ""])
            continue
        achieved = _achieved(solution, results, named=not measure)
        rows.append([*row, _size(solution, results), achieved, _stated(solution, results)])
    header = ["Scenario", "Source", "Test", "Total size", wording.sentence(measure or "achieved")]
    if not any(row[-1] for row in rows):
        return Grid(header, [row[:-1] for row in rows])
    # What is stated comes first, so that the computed size is not taken for the protocol's own.
    header[3:] = ["As stated", "Computed total size", f"{header[-1]} at the computed size"]
    return Grid(header, [[*row[:3], row[-1], *row[3:-1]] for row in rows])


def _extent(results: list[Result], key: str, show: Callable[[Any], str]) -> str:
    values = [result.outputs[key] for result in results if key in result.outputs]
    return " to ".join(dict.fromkeys(show(end(values)) for end in (min, max))) if values else ""


def _size(solution: Solution, results: list[Result]) -> str:
    events = _extent(results, "events", "{:,}".format)
    size = _extent(results, "n_total", "{:,}".format) or (events and f"{events} events")
    words = wording.words_of(solution)
    size += "" if solution.catalogue.test.counts_everyone else f" {words.test.subjects}"
    return "at most " * (len(results) == 1 and wording.may_stop(solution, words)) + size


def _achieved(solution: Solution, results: list[Result], *, named: bool) -> str:
    if solution.study.seen.ended:
        return "the study has ended"
    key = solution.model.aim.key
    value = _extent(results, key, lambda x: wording.aim_value(solution, x))
    return f"{wording.aim_label(solution)} {value}" if named else value


def _stated(solution: Solution, results: list[Result]) -> str:
    result, key = solution.result, f"{solution.model.aim.key}_at_stated"
    sizes = {adequacy.stated_sizes(each) for each in results}
    size = (sizes.pop() if len(sizes) == 1 else "several sizes") or "the stated values"
    if key not in result.outputs:
        return f"{size}: not judged" if adequacy.stated_sizes(result) else ""
    value = _extent(results, key, lambda x: wording.aim_value(solution, x))
    verdicts = dict.fromkeys(x.outputs["adequacy"] for x in results if "adequacy" in x.outputs)
    verdict = " or ".join(adequacy.VERDICTS[each] for each in verdicts)
    if doubted := [
        x.outputs["adequacy_in_doubt"] for x in results if "power_in_doubt" in x.outputs
    ]:
        verdict += f" by the formula, but {adequacy.VERDICTS[doubted[0]]} in the real analysis"
    return f"{size}: {wording.aim_label(solution)} {value}" + f", {verdict}" * bool(verdict)
