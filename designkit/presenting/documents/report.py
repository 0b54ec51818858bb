"""The sample size section of a protocol, with what a reader needs to reproduce it."""

from collections.abc import Iterator, Sequence
from typing import Any

import yaml

from designkit.contract.errors import explain
from designkit.presenting import wording
from designkit.presenting.documents import plots
from designkit.presenting.documents.document import Block, Heading, Listing, Paragraph, Picture
from designkit.presenting.documents.paragraph import protocol_paragraph
from designkit.presenting.documents.sensitivity import sensitivity_table
from designkit.presenting.tables import layout
from designkit.presenting.tables.layout import Grid
from designkit.solving.results import Result
from designkit.solving.solution import Solution, keys_of

_HEADINGS = {
    "n": "Size",
    "n1": "Group 1",
    "n2": "Group 2",
    "n_per_group": "Per group",
    "n_total": "Total",
    "n_enrolled": "Enrolled",
    "n_stable": "Stable from",
    "clusters1": "Clusters in group 1",
    "clusters2": "Clusters in group 2",
    "timing": "Information fraction",
    "n_at_look": "Size at the look",
    "z_efficacy": "Efficacy boundary: z",
    "p_efficacy": "Efficacy boundary: nominal p",
    "effect_efficacy": "Efficacy boundary: effect",
    "z_futility": "Futility boundary: z",
    "p_futility": "Futility boundary: one-sided p",
    "effect_futility": "Futility boundary: effect",
    "alpha_spent": "Cumulative alpha spent",
    "stop_efficacy_h0": "Stops to reject, under the null",
    "stop_efficacy_h1": "Stops to reject, under the alternative",
    "stop_futility_h0": "Stops for futility, under the null",
    "stop_futility_h1": "Stops for futility, under the alternative",
}


def build_report(results: Sequence[Result]) -> list[Block]:
    scenarios = list(layout.by_scenario(results))
    studies = {result.inputs.get("study") for result in results}
    study = studies.pop() if len(studies) == 1 else None
    blocks: list[Block] = [Heading(f"Sample size: {study}" if study else "Sample size", 1)]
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
            blocks.append(Paragraph.of(f"The rest of this section failed: {explain(error)}"))
    return blocks


def _overview(scenarios: list[list[Result]]) -> Grid:
    def extent(scenario: list[Result], key: str, show: Any) -> str:
        values = [result.outputs[key] for result in scenario if key in result.outputs]
        return " to ".join(dict.fromkeys(show(end(values)) for end in (min, max))) if values else ""

    rows = []
    for scenario in scenarios:
        first, failed = scenario[0], sum(result.error is not None for result in scenario)
        events = extent(scenario, "events", "{:,}".format)
        size = extent(scenario, "n_total", "{:,}".format) or (events and f"{events} events")
        power = (
            "not solved" if failed == len(scenario) else extent(scenario, "power", wording.percent)
        )
        design = "" if first.design in (None, "fixed") else f", {first.design}"
        rows.append(
            [first.name or "", first.source or "", f"{first.test or ''}{design}", size, power]
        )
    return Grid(["Scenario", "Source", "Test", "Total size", "Power"], rows)


def _heading(key: str, solution: Solution) -> str:
    parameter = solution.catalogue.parameters.get(key)
    if (
        key in _HEADINGS
        or parameter is None
        or parameter.kind != "number"
        or key in ("power", "events")
    ):
        return _HEADINGS.get(key) or wording.sentence(key.replace("_", " "))
    unit = solution.result.inputs.get("unit") if parameter.unit == "outcome" else None
    return wording.sentence(parameter.label) + (f" ({unit})" if unit else "")


def _section(scenario: list[Result]) -> Iterator[Block]:
    solved = [result for result in scenario if not result.error]
    notes = [Paragraph.of(f"{kind}: {text}") for kind, text in layout.remarks(scenario)[:20]]
    if not solved:
        yield from notes
        return
    solution = Solution.of(solved[0])
    yield protocol_paragraph(solution, scenario)
    if len(scenario) > 1:
        grid = layout.grid_table(scenario)
        yield grid._replace(header=[_heading(key, solution) for key in grid.header])
    yield from notes
    if len(scenario) == 1:
        yield from _tables(solution)
    yield Heading("Figures", 3)
    for panel in plots.panels_of(solved):
        yield Picture(plots.render([panel], "png", titles=False), panel.caption)
    cited = {
        (r.test, r.design, *(v for v in r.inputs.values() if isinstance(v, str))): r for r in solved
    }
    wordings = (words for r in cited.values() for words in wording.words_of(Solution.of(r)))
    references = [reference for words in wordings for reference in words.references]
    if references:
        yield Heading("References", 3)
        yield from map(Paragraph.of, dict.fromkeys(references))
    yield Heading("Spec that reproduces this", 3)
    yield Listing(reproducing_spec(scenario))


def _tables(solution: Solution) -> Iterator[Block]:
    result = solution.result
    if solution.model.conditional:
        chances = {k: v for k, v in result.outputs.items() if k.startswith("power_")}
        rows = [
            [k.removeprefix("power_").replace("_", " ").capitalize(), wording.percent(v)]
            for k, v in chances.items()
        ]
        yield Grid(["Effect from here on", "Conditional power"], rows)
    if looks := layout.look_table(result):
        yield Heading("Stopping rules", 3)
        rows = [[_heading(key, solution), *cells] for key, *cells in looks.rows]
        for start in range(1, len(looks.header), 7):
            yield Grid(
                ["Look", *looks.header[start : start + 7]],
                [[row[0], *row[start : start + 7]] for row in rows],
            )
    if sensitivity := sensitivity_table(solution):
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
