"""The sample size section of a protocol, with what a reader needs to reproduce it."""

from collections.abc import Iterator, Sequence
from typing import Any

import yaml

from designkit.contract.errors import explain, listed
from designkit.contract.sizes import counted
from designkit.presenting import wording
from designkit.presenting.documents import phrases, plots
from designkit.presenting.documents.cautions import cautions, of_kinds
from designkit.presenting.documents.document import (
    Block,
    Checklist,
    Heading,
    Listing,
    Paragraph,
    Picture,
)
from designkit.presenting.documents.interim_look import under_each_assumption
from designkit.presenting.documents.overview import name_of, overview, without_folders
from designkit.presenting.documents.paragraph import checklist, paragraphs
from designkit.presenting.documents.sensitivity import sensitivity
from designkit.presenting.tables import layout
from designkit.presenting.tables.layout import Grid
from designkit.presenting.tables.text import tabulated
from designkit.solving.results import Result
from designkit.solving.solution import Solution, keys_of

_MOST_REMARKS = 20
_HEADINGS = {
    "n": "Size",
    "n1": "Treatment group",
    "n2": "Control group",
    "n_per_group": "Per group",
    "n_total": "Total",
    "events": "Events",
    "power": "Power",
    "adequacy": "Verdict",
    "n_stable": "Stable from",
    "clusters1": "Treatment clusters",
    "clusters2": "Control clusters",
}


def build_report(results: Sequence[Result]) -> list[Block]:
    scenarios = list(layout.by_scenario(results))
    studies = {result.inputs.get("study") for result in results}
    study = studies.pop() if len(studies) == 1 else None
    solved = [result for result in results if not result.error]
    titles = {result.shown.title for result in solved}
    title = (titles.pop() if len(titles) == 1 else "") or "Sample size"
    blocks: list[Block] = [Heading(f"{title}: {study}" if study else title, 1)]
    if len(scenarios) > 1:
        blocks += [Heading("Overview", 2), overview(scenarios)]
    for scenario in scenarios:
        name, its_study = name_of(scenario[0]), scenario[0].inputs.get("study")
        if len(scenarios) > 1 or name != study:
            blocks.append(
                Heading(
                    name
                    if study or not its_study or name.startswith(its_study)
                    else f"{its_study}: {name}",
                    2,
                )
            )
        try:
            blocks += _section(scenario)
        except Exception as error:  # a plugin can raise anything; the other sections stand
            blocks.append(Paragraph(f"The rest of this section failed: {explain(error)}"))
    return blocks


def plain_text(results: Sequence[Result]) -> str:
    """The paragraphs of each scenario, under its name if there are several."""
    scenarios, blocks = list(layout.by_scenario(results)), []
    for scenario in scenarios:
        solved = [result for result in scenario if not result.error]
        blocks += [name_of(scenario[0])] * (len(scenarios) > 1)
        blocks += paragraphs(scenario) if solved else []
        blocks += tabulated(layout.grid_table(scenario)) if solved and scenario[1:] else []
        blocks += _notes(scenario)
        unused = of_kinds(cautions(Solution.of(solved[0])), "unused") if solved else []
        blocks += [f"Warning: {text}" for text in unused]
    return "\n\n".join(blocks)


def heading_of(key: str, solution: Solution) -> str:
    """Of a column of a grid's table."""
    terms, aim = wording.terms(solution), solution.model.aim
    measure, unit = wording.aim_label(solution), solution.result.inputs.get("unit")
    effect = solution.study.effect
    in_units = unit and aim.unit == "outcome" and (effect is None or effect.in_outcome_units)
    own = f" ({unit})" if in_units else ""
    headings = _HEADINGS | {
        "n_enrolled": terms.enrolled,
        aim.key: f"{measure}{own}",
        f"target_{aim.key}": f"target {measure}{own}",
        f"{aim.key}_at_stated": f"{measure} as stated{own}",
        **{f"{aim.key}_{end}": f"{measure}, {end} limit" for end in ("lower", "upper")},
    }
    if key in headings:
        return wording.sentence(terms.group_name(headings[key]))
    parameter = solution.catalogue.parameters.get(key)
    if parameter and parameter.kind in ("choice", "flag"):  # their labels are longer
        return wording.sentence(key.replace("_", " "))
    own = f" ({unit})" if unit and parameter and parameter.unit == "outcome" else ""
    return wording.sentence(phrases.label(solution, key)) + own


def _notes(scenario: list[Result]) -> list[str]:
    """Errors; and for a grid, the warnings of only some rows, which its paragraphs leave out."""
    errors = (text for kind, text in layout.remarks(scenario) if kind == "Error")
    notes = [f"Error: {without_folders(text, scenario[0])}" for text in errors]
    solved = [result for result in scenario if not result.error]
    rows: dict[str, list[Result]] = {}
    for result in solved:
        for warning in result.warnings:
            rows.setdefault(warning, []).append(result)
    partial = [(text, some) for text, some in rows.items() if len(some) < len(solved)]
    varying = layout.varying_keys(scenario) if partial else []
    for warning, some in partial[:_MOST_REMARKS]:
        solution, given = Solution.of(some[0]), layout.settings(some[0])
        where = listed(
            f"{phrases.label(solution, key)} {phrases.row_value(solution, key, given[key])}"
            for key in varying
            if key in given
        )
        more = f", and in {counted(len(some) - 1, 'other rows')}" if some[1:] else ""
        text = cautions(solution)[some[0].warnings.index(warning)].text
        notes.append(f"Warning for the row with {where}{more}: {text}")
    if left := len(notes[_MOST_REMARKS:]) + len(partial[_MOST_REMARKS:]):
        return [*notes[:_MOST_REMARKS], f"There are {counted(left, 'more such remarks')}."]
    return notes


def _section(scenario: list[Result]) -> Iterator[Block]:
    solved = [result for result in scenario if not result.error]
    if not solved:
        yield from map(Paragraph, _notes(scenario))
        return
    solution = Solution.of(solved[0])
    yield from map(Paragraph, paragraphs(scenario))
    if len(scenario) > 1:
        grid = layout.grid_table(scenario)
        yield grid._replace(header=[heading_of(key, solution) for key in grid.header])
        yield from map(Paragraph, _notes(scenario))
    else:
        yield from _tables(solution)
    solutions = layout.representative_solutions(solved)
    first, *others = map(checklist, solutions)
    if wanted := [item for item in first if all(item in other for other in others)]:
        yield from (Heading("For the author to add", 3), Checklist(wanted))
    yield Heading("Figures", 3)
    for panel in plots.panels_of(solved):
        yield Picture(plots.saved(plots.figure_of([panel], titles=False), "png"), panel.caption)
    wordings = map(wording.words_of, solutions)
    cited = (words for each in wordings for words in (each.analysis, *each.all_designs))
    references = [reference for words in cited for reference in words.references]
    if references:
        yield Heading("References", 3)
        yield from map(Paragraph, dict.fromkeys(references))
    yield Heading("Spec that reproduces this", 3)
    yield Listing(reproducing_spec(scenario))


def _tables(solution: Solution) -> Iterator[Block]:
    if chances := under_each_assumption(solution):
        yield chances
    for title, looks in layout.own_tables(solution):
        yield Heading(title, 3)
        for start in range(1, len(looks.header), 7):
            yield Grid(
                [looks.header[0], *looks.header[start : start + 7]],
                [[row[0], *row[start : start + 7]] for row in looks.rows],
            )
    if not solution.study.seen.ended and (found := sensitivity(solution)):
        yield from (Heading("Sensitivity to the assumptions", 3), *found)


def reproducing_spec(scenario: list[Result]) -> str:
    """A spec with the defaults written out, and a list for each key that a grid varies."""
    first = next(result for result in scenario if not result.error)
    varying, given = layout.varying_keys(scenario), keys_of(first)
    spec: dict[str, Any] = {
        "name": first.name and name_of(first),
        "test": first.test,
        "design": first.design,
        "solve": first.solved,
    }
    tables = [layout.settings(result) for result in scenario]
    for key in dict.fromkeys([*first.inputs, *varying]):
        values = list({repr(table[key]): table[key] for table in tables if key in table}.values())
        if key in varying:
            spec[key] = values if len(values) > 1 else values[0]
        elif key in given or (len(values) == 1 and all(key in table for table in tables)):
            spec[key] = first.inputs[key]
    if "losses" in spec and "dropout" in first.defaults:  # it follows from them
        del spec["dropout"]
    study = Solution.of(first).study
    if study.test is not study.given_test and "method" in first.defaults:  # a design has its own
        spec.pop("method", None)
    spec = {key: value for key, value in spec.items() if first.reworded.get(key, key)}
    if len({result.solved for result in scenario if result.solved}) > 1:
        del spec["solve"]
    lines = (
        yaml.safe_dump(
            {k: _tidy(v)},
            default_flow_style=None if isinstance(v, list) else False,
            allow_unicode=True,
        )
        for k, v in spec.items()
    )
    return "".join(lines)


def _tidy(value: Any) -> Any:
    if isinstance(value, list):
        return [_tidy(item) for item in value]
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15
        else value
    )
