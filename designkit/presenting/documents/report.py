"""The sample size section of a protocol, with what a reader needs to reproduce it."""

from collections.abc import Iterator, Sequence
from typing import Any

import yaml

from designkit.contract.errors import explain
from designkit.contract.figures import percent
from designkit.presenting import wording
from designkit.presenting.documents import plots
from designkit.presenting.documents.document import (
    Block,
    Checklist,
    Heading,
    Listing,
    Paragraph,
    Picture,
)
from designkit.presenting.documents.paragraph import checklist, paragraphs
from designkit.presenting.documents.sensitivity import sensitivity_table
from designkit.presenting.tables import layout
from designkit.presenting.tables.layout import Grid
from designkit.presenting.tables.text import tabulated
from designkit.registry.catalogue import find_catalogue
from designkit.solving.results import Result
from designkit.solving.solution import Solution, keys_of

_MOST_REMARKS = 20
_HEADINGS = {
    "n": "Size",
    "n1": "Treatment group",
    "n2": "Control group",
    "n_per_group": "Per group",
    "n_total": "Total",
    "n_enrolled": "Enrolled",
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
        blocks += [Heading("Overview", 2), _overview(scenarios)]
    for scenario in scenarios:
        name, its_study = scenario[0].name or "Scenario", scenario[0].inputs.get("study")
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
        solved = any(not result.error for result in scenario)
        blocks += [scenario[0].name or "Scenario"] * (len(scenarios) > 1)
        blocks += paragraphs(scenario) if solved else []
        blocks += tabulated(layout.grid_table(scenario)) if solved and scenario[1:] else []
        blocks += [f"{kind}: {text}" for kind, text in layout.remarks(scenario)[:_MOST_REMARKS]]
    return "\n\n".join(blocks)


def _overview(scenarios: list[list[Result]]) -> Grid:
    def extent(scenario: list[Result], key: str, show: Any) -> str:
        values = [result.outputs[key] for result in scenario if key in result.outputs]
        return " to ".join(dict.fromkeys(show(end(values)) for end in (min, max))) if values else ""

    rows = []
    for scenario in scenarios:
        first, failed = scenario[0], sum(result.error is not None for result in scenario)
        events = extent(scenario, "events", "{:,}".format)
        size = extent(scenario, "n_total", "{:,}".format) or (events and f"{events} events")
        if not first.error and not find_catalogue(keys_of(first)).test.counts_everyone:
            size += f" {wording.words_of(Solution.of(first)).test.subjects}"
        power = extent(scenario, "power", percent) if failed < len(scenario) else "not solved"
        power = (
            power or f"{first.aim.replace('_', ' ')} {extent(scenario, first.aim, '{:.4g}'.format)}"
        )
        design = "" if first.design in (None, "fixed") else f", {first.design}"
        rows.append(
            [first.name or "", first.source or "", f"{first.test or ''}{design}", size, power]
        )
    return Grid(["Scenario", "Source", "Test", "Total size", "Power"], rows)


def heading_of(key: str, solution: Solution) -> str:
    parameter = solution.catalogue.parameters.get(key)
    if (
        key in _HEADINGS
        or parameter is None
        or parameter.kind != "number"
        or key in ("power", "events")
    ):
        heading = wording.terms(solution).group_name(_HEADINGS.get(key, ""))
        if key == "n_enrolled":
            heading = wording.terms(solution).enrolled.capitalize()
        return heading or wording.sentence(key.replace("_", " "))
    unit = solution.result.inputs.get("unit") if parameter.unit == "outcome" else None
    return wording.sentence(wording.label_of(solution, key)) + (f" ({unit})" if unit else "")


def _section(scenario: list[Result]) -> Iterator[Block]:
    solved = [result for result in scenario if not result.error]
    notes = [
        Paragraph(f"{kind}: {text}") for kind, text in layout.remarks(scenario)[:_MOST_REMARKS]
    ]
    if not solved:
        yield from notes
        return
    solution = Solution.of(solved[0])
    yield from map(Paragraph, paragraphs(scenario))
    if len(scenario) > 1:
        grid = layout.grid_table(scenario)
        yield grid._replace(header=[heading_of(key, solution) for key in grid.header])
    yield from notes
    if len(scenario) == 1:
        yield from _tables(solution)
    if not solution.model.conditional and (wanted := checklist(solution)):
        yield from (Heading("For the author to add", 3), Checklist(wanted))
    yield Heading("Figures", 3)
    for panel in plots.panels_of(solved):
        yield Picture(plots.saved(plots.figure_of([panel], titles=False), "png"), panel.caption)
    wordings = map(wording.words_of, layout.representative_solutions(solved))
    cited = (words for each in wordings for words in (each.analysis, *each.all_designs))
    references = [reference for words in cited for reference in words.references]
    if references:
        yield Heading("References", 3)
        yield from map(Paragraph, dict.fromkeys(references))
    yield Heading("Spec that reproduces this", 3)
    yield Listing(reproducing_spec(scenario))


def _tables(solution: Solution) -> Iterator[Block]:
    result = solution.result
    if solution.model.conditional:
        chances = {k: v for k, v in result.outputs.items() if k.startswith("power_")}
        rows = [
            [k.removeprefix("power_").replace("_", " ").capitalize(), percent(v)]
            for k, v in chances.items()
        ]
        yield from [Grid(["Effect from here on", "Conditional power"], rows)] if rows else ()
    for title, looks in layout.own_tables(solution):
        yield Heading(title, 3)
        for start in range(1, len(looks.header), 7):
            yield Grid(
                [looks.header[0], *looks.header[start : start + 7]],
                [[row[0], *row[start : start + 7]] for row in looks.rows],
            )
    if not solution.study.seen.ended and (sensitivity := sensitivity_table(solution)):
        yield from (Heading("Sensitivity to the assumptions", 3), sensitivity)


def reproducing_spec(scenario: list[Result]) -> str:
    """A spec with the defaults written out, and a list for each key that a grid varies."""
    first = next(result for result in scenario if not result.error)
    varying, given = layout.varying_keys(scenario), keys_of(first)
    spec: dict[str, Any] = {
        "name": first.name,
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
