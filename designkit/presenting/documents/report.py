"""A report: the paragraphs, tables, figures and references of each scenario, and its spec."""

import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import partial
from typing import Any

import attrs
import yaml

from designkit.contract.aims import CRITERIA
from designkit.contract.common_keys import MARGIN_KEYS
from designkit.contract.errors import explain, listed
from designkit.contract.figures import figure, percent
from designkit.contract.records import Row, Table
from designkit.contract.sizes import counted
from designkit.presenting import adequacy, monte_carlo, wording
from designkit.presenting.documents import (
    checklist,
    curves,
    enrolment,
    formula_error,
    paragraph,
    plots,
    simulation_check,
)
from designkit.presenting.documents.interim_look import conditional_power_table
from designkit.presenting.documents.method import method_paragraphs
from designkit.presenting.documents.renderers import (
    Alert,
    Block,
    Caption,
    Checklist,
    Heading,
    Listing,
    Picture,
)
from designkit.presenting.documents.sensitivity import is_vaccine_study, sensitivity
from designkit.presenting.documents.simulation_check import Check
from designkit.presenting.documents.stated_study import described
from designkit.presenting.tables import layout
from designkit.presenting.tables.layout import Grid
from designkit.presenting.tables.text import tabulated
from designkit.questions.examples import examples_in
from designkit.solving.results import Result
from designkit.solving.simulation.progress import terminal_bar
from designkit.solving.solution import Solution, keys_of

MOST_SECTIONS = 30  # a document of more scenarios has only tables; a grid is one scenario
_MOST_REMARKS = 20
_MOST_COLUMNS = 7  # of figures that fit across a page
_SMALLEST = Decimal("1e-8")  # the least number that a table writes out
_SMALLEST_CHANCE = 1e-6  # the same, of a chance in percent
_ANALYSED = ("n", "n_per_group", "n_total")
_HEADINGS = {
    "n": "Size",
    "n1": "{trial Treatment group|{Group1_name}}",
    "n2": "{trial Control group|{Group2_name}}",
    "n_total": "Total",
    "events": "Events",
    "power": "Power",
    "adequacy": "Verdict",
    "n_stable": "Stable from",
    monte_carlo.LEVEL: "Simulated type I error",
    monte_carlo.COVERAGE: "Simulated coverage",
    "clusters1": "{Group1 clusters}",
    "clusters2": "{Group2 clusters}",
}


class _Numbers:
    """Counts the tables and the figures of one document."""

    def __init__(self) -> None:
        self.tables = self.figures = 0

    @property
    def next_table(self) -> str:
        """The name that the next table will have, as "Table 2"."""
        return f"Table {self.tables + 1}"

    def caption(self, title: str) -> Caption:
        """Return the next table's numbered caption."""
        text = f"{self.next_table}. {title}."
        self.tables += 1
        return Caption(text)

    def picture(self, panel: plots.Panel) -> Picture:
        """Render a panel as the next numbered figure."""
        self.figures += 1
        png = plots.as_bytes(plots.figure_of([panel], titles=False), "png")
        return Picture(png, f"Figure {self.figures}. {panel.caption}")


def build_report(results: Sequence[Result], *, simulate: bool = True) -> list[Block]:
    """Build the blocks of a report, with a section for each scenario and an overview of several.

    With ``simulate``, a document of few results checks each of them by simulation.
    """
    scenarios, numbers = list(layout.by_scenario(results)), _Numbers()
    study = _only({result.inputs.get("study") for result in results})
    title = _only({result.shown.title for result in results if not result.error}) or "Sample size"
    blocks: list[Block] = [Heading(f"{title}: {study}" if study else title, 1)]
    if len(scenarios) > MOST_SECTIONS:
        return [*blocks, *_tables_only(results, numbers)]
    with terminal_bar("Writing") as show:
        checks = _checks(scenarios) if simulate else {}
        blocks += _alerts(scenarios, checks)
        if len(scenarios) > 1:
            blocks += [
                Heading("Overview", 2),
                numbers.caption("The scenarios"),
                overview(scenarios, checks),
            ]
        for done, scenario in enumerate(scenarios):
            show(done / len(scenarios))
            name, its_study = name_of(scenario[0]), scenario[0].inputs.get("study")
            if its_study and not study and not name.startswith(its_study):
                name = f"{its_study}: {name}"
            if len(scenarios) > 1 or (name != study and "name" in scenario[0].inputs):
                blocks.append(Heading(name, 2))
            try:
                blocks += _section(scenario, checks.get(done, []), numbers)
            except Exception as error:  # a plugin can raise anything; the other sections stand
                blocks.append(f"The rest of this section failed: {explain(error)}")
    return blocks


def _solved(results: Sequence[Result]) -> list[Result]:
    """Return the results that have no error."""
    return [result for result in results if not result.error]


def _checks(scenarios: list[list[Result]]) -> dict[int, list[Check]]:
    """Simulate the solved rows of each scenario, by its position; none if there are too many."""
    count = sum(len(_solved(scenario)) for scenario in scenarios)
    if count > simulation_check.MOST_RESULTS:
        return {}
    return {
        index: [simulation_check.check(row, among=count) for row in _solved(scenario)]
        for index, scenario in enumerate(scenarios)
    }


def _alerts(scenarios: list[list[Result]], checks: dict[int, list[Check]]) -> Iterator[Alert]:
    """Yield an alert for each result from which its simulation differs."""
    for index, found in checks.items():
        scenario = scenarios[index]
        for row, each in zip(_solved(scenario), found, strict=True):
            if each.alarm:
                places = [name_of(row)] if len(scenarios) > 1 else []
                if len(scenario) > 1:
                    places.append(f"the row with {_row_name(row, layout.varying_keys(scenario))}")
                where = f" for {', '.join(places)}" if places else ""
                yield Alert(f"The simulation differs from the calculation{where}. {each.alarm}")


def _tables_only(results: Sequence[Result], numbers: _Numbers) -> Iterator[Block]:
    """Yield a table for each test and design, in place of a section for each scenario."""
    yield (
        f"This document has more than {MOST_SECTIONS} scenarios, so it gives their results as "
        "tables. For a protocol's text and figures, write a report of the chosen scenarios."
    )
    groups: dict[tuple[Any, ...], list[Result]] = {}
    for result in _solved(results):
        groups.setdefault(
            (result.test, result.design, result.aim, result.inputs.get("unit")), []
        ).append(result)
    for (test, design, *_), group in groups.items():
        yield numbers.caption(f"Results of {test}" + ("" if design == "fixed" else f", {design}"))
        yield _results_table(group)
        differing = layout.differing_keys(group)
        shared = (
            x
            for x in layout.settings(group[0]).items()
            if x[0] not in ("test", "design", *differing)
        )
        if values := [f"{key} {figure(value)}" for key, value in shared]:
            yield f"All rows have {listed(values)}."
    remarks = layout.distinct_remarks(results)
    for remark in remarks[:_MOST_REMARKS]:
        yield f"{remark.label}: {_without_any_folders(remark.text, results)}"
    if len(remarks) > _MOST_REMARKS:
        left_out = counted(len(remarks) - _MOST_REMARKS, "more errors or warnings")
        yield f"There are {left_out}, which designkit run lists."


def _without_any_folders(text: str, results: Sequence[Result]) -> str:
    """Remove from the text the folders of these results' source files."""
    for result in {layout.file_of(each): each for each in results}.values():
        text = layout.without_folders(text, result)
    return text


def _results_table(results: Sequence[Result]) -> Grid:
    """Tabulate results with a protocol's headings, and with shares and chances in percent."""
    grid, solutions = layout.grid_table(results), layout.representative_solutions(results)
    for column, key in enumerate(grid.header):
        if show := _protocol_format(key, solutions):
            name = key.removeprefix("target_")
            for row, result in zip(grid.rows, results, strict=True):
                values = result.inputs if name != key else result.inputs | result.outputs
                if row[column] not in ("", "-") and isinstance(values.get(name), float):
                    row[column] = show(values[name])
        elif key in solutions[0].result.outputs:
            for row in grid.rows:
                row[column] = _as_in_text(row[column])
    return grid._replace(header=[_shared_heading(key, solutions) for key in grid.header])


def _shared_heading(key: str, solutions: list[Solution]) -> str:
    """Return a column's heading, without any qualifier or unit that holds only for some rows."""
    first = solutions[0]
    heading = heading_of(key, first)
    if key.removeprefix("target_").startswith(first.model.aim.key):
        own, shared = wording.aim_label(first), wording.shared_aim_label(solutions)
        heading = wording.sentence(heading.replace(own, shared))
    if key == "n_per_group":
        groups = dict.fromkeys(wording.words_of(each).test.group for each in solutions)
        return heading.replace(next(iter(groups)), " or ".join(groups))
    is_key = all(key in each.catalogue.parameters for each in solutions)
    is_labelled = is_key and heading == wording.label_with_unit(first, key)
    return wording.shared_label(solutions, key) if is_labelled else heading


def _as_in_text(cell: str) -> str:
    """Write a cell's number as the text does: "1,066", and "0.00003" for "3e-05"."""
    if cell.isdecimal():
        return f"{int(cell):,}"
    if not re.fullmatch(r"[\d.]+e-\d+", cell):
        return cell
    return f"{Decimal(cell):f}" if Decimal(cell) >= _SMALLEST else f"<{_SMALLEST:f}"


def _protocol_format(key: str, solutions: list[Solution]) -> Callable[[float], str] | None:
    """Return a column's formatter, or None if the usual one applies.

    Shares, chances and their margins are in percent. A solved continuous key has three digits.
    """
    solution = solutions[0]
    aim, parameter = solution.model.aim, solution.catalogue.parameters.get(key)
    in_points = aim.unit == "share" or all(map(wording.is_in_percentage_points, solutions))
    if key == f"target_{aim.key}" and (aim.is_chance or in_points):
        return partial(wording.aim_amount, solution, exact=True)
    if key in (aim.key, *(f"{aim.key}_{end}" for end in ("at_stated", "lower", "upper"))):
        return partial(wording.aim_amount, solution) if aim.is_chance or in_points else None
    if key in MARGIN_KEYS and all(x.study.effect and x.study.effect.of_shares for x in solutions):
        return wording.percentage_points
    is_share = key in ("alpha", "power", "assurance") or (parameter and parameter.unit == "share")
    if (
        key == solution.result.solved
        and parameter
        and not (parameter.whole or solution.question.is_size)
    ):
        return partial(wording.level_in_percent if is_share else figure, digits=3)
    return wording.level_in_percent if is_share else None


def _only(texts: set[Any]) -> str | None:
    """Return the one member of a set, or None if it has several or none."""
    return next(iter(texts)) if len(texts) == 1 else None


def plain_text(results: Sequence[Result]) -> str:
    """Return the paragraphs of each scenario as text, under its name if there are several."""
    scenarios, blocks = list(layout.by_scenario(results)), []
    for scenario in scenarios:
        solved = _solved(scenario)
        if len(scenarios) > 1:
            blocks.append(name_of(scenario[0]))
        if solved:
            blocks += paragraph.paragraphs(scenario)
            blocks += tabulated(layout.grid_table(scenario)) if len(scenario) > 1 else []
            blocks += method_paragraphs(scenario)
        blocks += _errors_and_row_warnings(scenario)
        if solved:  # a report has these in its checklist
            unused = checklist.cautions(Solution.of(solved[0]), "unused")
            blocks += [f"Warning: {text}" for text in unused]
    return "\n\n".join(blocks)


def heading_of(key: str, solution: Solution) -> str:
    """Return the heading, with any unit, of the column for an input or output in a grid's table."""
    aim_key, measure = solution.model.aim.key, wording.aim_label(solution)
    aim_unit = wording.aim_unit(solution)
    in_unit = f" ({aim_unit})" if aim_unit else ""
    headings = _HEADINGS | {
        "n_enrolled": f"total {wording.terms(solution).enrolled}",
        "n_per_group": f"per {wording.words_of(solution).test.group}",
        "clusters_enrolled": f"total clusters {wording.terms(solution).enrolled}",
        "n_screened": "screened",
        aim_key: f"{measure}{in_unit}",
        f"target_{aim_key}": f"target {measure}{in_unit}",
        f"{aim_key}_at_stated": f"{measure} as stated{in_unit}",
        f"{aim_key}_lower": f"{measure}, lower limit",
        f"{aim_key}_upper": f"{measure}, upper limit",
    }
    if key in _ANALYSED and wording.losses_in_words(solution):
        headings[key] += " analysed" if key != "n" else ", as analysed"
    if key in ("clusters1", "clusters2") and "cluster_dropout" in solution.result.inputs:
        headings[key] += " analysed"
    if key.endswith("_se") and key not in solution.catalogue.parameters:
        estimated = monte_carlo.unknown_label(solution, key.removesuffix("_se"))
        return f"SE of {estimated}"
    if key in headings:
        return wording.sentence(wording.in_protocol(solution, headings[key]))
    return wording.label_with_unit(solution, key)


def _errors_and_row_warnings(scenario: list[Result]) -> list[str]:
    """List the errors, and the warnings that only some rows of a grid have.

    The paragraphs leave those warnings out, as they hold only what is true of every row.
    """
    errors = (remark.text for remark in layout.distinct_remarks(scenario) if remark.fault)
    notes = [f"Error: {layout.without_folders(text, scenario[0])}" for text in errors]
    solved = _solved(scenario)
    rows_by_warning: dict[str, list[Result]] = {}
    for result in solved:
        for warning, notice in zip(result.warnings, result.notices, strict=True):
            if not checklist.is_about_search(result, notice):
                rows_by_warning.setdefault(warning, []).append(result)
    of_some = [(text, rows) for text, rows in rows_by_warning.items() if len(rows) < len(solved)]
    varying = layout.varying_keys(scenario) if of_some else []
    left_out = len(notes) + len(of_some) - _MOST_REMARKS
    notes += [_row_warning(text, rows, varying) for text, rows in of_some[:_MOST_REMARKS]]
    if left_out > 0:
        return [*notes[:_MOST_REMARKS], f"There are {counted(left_out, 'more such remarks')}."]
    return notes


def _row_name(row: Result, varying: list[str]) -> str:
    """Name a row of a grid by its values: "standard deviation 12 and power 90%"."""
    solution, given = Solution.of(row), layout.settings(row)
    return listed(
        f"{wording.short_label(solution, key)} {wording.grid_value(solution, key, given[key])}"
        for key in varying
        if key in given
    )


def _row_warning(warning: str, rows: list[Result], varying: list[str]) -> str:
    """Word a warning for a protocol, with the values of the first row of the grid that has it."""
    more = f", and in {counted(len(rows) - 1, 'other rows')}" if len(rows) > 1 else ""
    notice = rows[0].notices[rows[0].warnings.index(warning)]
    text = checklist.caution(Solution.of(rows[0]), notice)
    return f"Warning for the row with {_row_name(rows[0], varying)}{more}: {text}"


def _section(scenario: list[Result], checks: list[Check], numbers: _Numbers) -> Iterator[Block]:
    """Yield the blocks of the report on one scenario, or on one grid."""
    solved = _solved(scenario)
    if not solved:
        yield from _errors_and_row_warnings(scenario)
        return
    solution, solutions = Solution.of(solved[0]), layout.representative_solutions(solved)
    check = checks[0] if checks else simulation_check.NO_CHECK
    if checks and len(scenario) > 1:
        check = Check(simulation_check.grid_sentence(solution, checks))
    yield from paragraph.paragraphs(scenario, table=numbers.next_table, check=check)
    if len(scenario) > 1:
        yield numbers.caption("Results for each combination of assumptions")
        yield _results_table(scenario)
        yield from _errors_and_row_warnings(scenario)
    study = described(solution) if len(scenario) == 1 else solution
    items = checklist.checklist(study, solution, check)
    items = wording.common_to_all([items, *map(checklist.checklist, solutions[1:])])
    if len(scenario) > 1 and solution.question.is_size:
        items.insert(0, "Choose the row that the study will use, and state its size.")
    if items := [*items, *dict.fromkeys(each.request for each in checks if each.request)]:
        yield Heading("For the author to add", 3)
        yield Checklist(items)
    yield Heading("Hypotheses and method" if solution.model.aim.hypotheses else "Method", 3)
    yield from method_paragraphs(scenario)
    caveat = formula_error.caveat(solved, checks)
    if len(scenario) == 1:
        yield from _tables(study, solution, numbers, caveat)
    if panels := _panels(study, solution, solved, caveat):
        yield Heading("Figures", 3)
        yield from map(numbers.picture, panels)
    wordings = map(wording.words_of, solutions)
    cited = [words for each in wordings for words in (each.analysis, *each.all_designs)]
    cited += [outcome.words for each in solutions for outcome in wording.further_outcomes(each)]
    if references := [reference for words in cited for reference in words.references]:
        yield Heading("References", 3)
        yield from dict.fromkeys(references)
    yield Heading("Spec that reproduces this", 3)
    yield Listing(reproducing_spec(scenario))


def _panels(
    study: Solution, sized: Solution, solved: list[Result], caveat: str
) -> list[plots.Panel]:
    """Return the figures of a section, with the ``caveat`` on the formula under its power curve."""
    panels = plots.panels_of(solved) if study is sized else plots.stated_panels(study, sized)
    if len(solved) == 1 and study.study.seen.ended:  # it has no power curve
        return panels
    curve, *charts = panels
    if study.model.aim is CRITERIA and curves.choose_axis(study, None) == curves.SIZE:
        return charts  # the curve would be the size over a constant
    return [curve._replace(caption=f"{curve.caption} {caveat}".rstrip()), *charts]


def _in_protocol_terms(solution: Solution, table: Table) -> Grid:
    """Format a plugin's table as the text would: in percent, and by any vaccine efficacy."""
    effect, rows = solution.study.effect, []
    is_vaccine = effect and effect.ratio and is_vaccine_study(solution)
    for row in table.rows:
        rows.append(row._replace(label=wording.in_protocol_nouns(solution, row.label)))
        if effect and is_vaccine and row.form == "effect":
            efficacies = [None if ratio is None else 1 - ratio for ratio in row.values]
            label = row.label.replace(effect.label, "observed vaccine efficacy")
            rows.append(Row(label, efficacies, "share"))
    return layout.as_grid(attrs.evolve(table, rows=rows), _protocol_cell)


def _protocol_cell(value: float | None, form: str) -> str:
    """Format a value of a plugin's table. A chance under 10% keeps two decimals, as alpha needs."""
    if value is None or form not in ("chance", "share"):
        return _as_in_text(layout.cell_text(value, form))
    if form == "share":
        return wording.level_in_percent(value, 3)
    if 0 < value < _SMALLEST_CHANCE:
        return f"under {percent(_SMALLEST_CHANCE)}"
    return f"{value:.2%}" if 0.001 <= value < 0.1 else percent(value)


def _tables(solution: Solution, sized: Solution, numbers: _Numbers, caveat: str) -> Iterator[Block]:
    """Yield one scenario's tables: conditional power, those of its plugins, and sensitivity.

    They are of the study that the text describes. ``sized`` is the scenario as it was solved,
    and ``caveat`` says how far its formula is off, if it is.
    """
    is_beside_stated = solution is sized and adequacy.stated_sizes(solution.result)
    if conditional_powers := conditional_power_table(solution):
        yield numbers.caption("Conditional power under each assumption")
        yield conditional_powers
    for own in layout.plugin_tables(solution):
        yield numbers.caption(own.title + (", at the computed size" if is_beside_stated else ""))
        table = _in_protocol_terms(solution, own)
        for start in range(1, len(table.header), _MOST_COLUMNS):
            part = slice(start, start + _MOST_COLUMNS)
            header, *rows = ([row[0], *row[part]] for row in (table.header, *table.rows))
            yield Grid(header, rows)
    if not solution.study.seen.ended and (found := sensitivity(solution, sized)):
        explanation, table = found
        yield Heading("Sensitivity to the assumptions", 3)
        yield f"{explanation} {caveat}".rstrip()
        yield numbers.caption("Results when one assumption is changed")
        yield table


def name_of(result: Result) -> str:
    """Return the scenario's name for a report, without the folders of any path in it."""
    return layout.without_folders(result.name or "Scenario", result)


def overview(
    scenarios: Sequence[list[Result]], checks: dict[int, list[Check]] | None = None
) -> Grid:
    """Build the table with each scenario's size and power, and its stated size if any has one."""
    solved = list(map(_solved, scenarios))
    solutions = [Solution.of(results[0]) if results else None for results in solved]
    measures = {wording.shared_aim_label(layout.representative_solutions(x)) for x in solved if x}
    common_measure = measures.pop() if len(measures) == 1 else ""
    rows = []
    for index, (scenario, results, solution) in enumerate(
        zip(scenarios, solved, solutions, strict=True)
    ):
        stated, size, achieved = "", "", "not solved"
        if solution is not None:
            stated, size = _stated_cell(solution, results), _size_cell(solution, results)
            its_checks = (checks or {}).get(index, [])
            achieved = _achieved_cell(solution, results, its_checks, with_label=not common_measure)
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
    return [
        name,
        layout.without_folders(result.source or "", result),
        f"{result.test or ''}{design}",
    ]


def _output_range(results: list[Result], key: str, show: Callable[[Any], str]) -> str:
    """Format the range of an output over a grid, as "172 to 382", or its one value."""
    values = [result.outputs[key] for result in results if key in result.outputs]
    if not values:
        return ""
    lowest, highest = show(min(values)), show(max(values))
    return lowest if lowest == highest else f"{lowest} to {highest}"


def _size_cell(solution: Solution, results: list[Result]) -> str:
    """Return the numbers screened, enrolled and analysed; the events if no subjects are counted."""
    size = _output_range(results, "n_total", "{:,}".format)
    if (enrolled := _output_range(results, "n_enrolled", "{:,}".format)) not in ("", size):
        size = f"{enrolled} {wording.terms(solution).enrolled}, {size} analysed"
    if not size and (events := _output_range(results, "events", "{:,}".format)):
        size = f"{events} events"
    if not solution.catalogue.test.counts_everyone:
        size += f" {wording.words_of(solution).test.subjects}"
    if screened := _output_range(results, "n_screened", "{:,}".format):
        found = _output_range(results, "n_total", "{:,}".format)
        size = f"about {screened} screened, for {found} {enrolment.subjects_noun(solution)}"
    return f"at most {size}" if len(results) == 1 and wording.may_stop(solution) else size


def _achieved_cell(
    solution: Solution, results: list[Result], checks: Sequence[Check], *, with_label: bool
) -> str:
    """Return the power, or the value of another aim, at the computed size."""
    if solution.study.seen.ended:
        return "the study has ended"
    if solution.model.aim is CRITERIA:
        shares = [each.outputs[CRITERIA.key] for each in results]
        if min(shares) >= 1 - 1e-9:
            return "meets every criterion"
        return f"{_output_range(results, CRITERIA.key, '{:.1%}'.format)} of the size needed"
    value = _output_range(results, solution.model.aim.key, partial(wording.aim_value, solution))
    if all(map(monte_carlo.is_simulated, results)):
        value += " (simulated)"
    solutions = layout.representative_solutions(results)
    if formula_error.caveat(results, checks):
        value += " (by a formula that is in doubt)"
    return f"{wording.shared_aim_label(solutions)} {value}" if with_label else value


def _stated_cell(solution: Solution, results: list[Result]) -> str:
    """Return the stated size with its power and its verdict, or "" if nothing is stated."""
    result, key = solution.result, f"{solution.model.aim.key}_at_stated"
    sizes = {adequacy.stated_sizes(each) for each in results}
    size = (sizes.pop() if len(sizes) == 1 else "several sizes") or "the stated values"
    if key not in result.outputs:
        return f"{size}: not judged" if adequacy.stated_sizes(result) else ""
    value = _output_range(results, key, partial(wording.aim_value, solution))
    verdicts = (adequacy.verdict_in_words(x) for x in results if "adequacy" in x.outputs)
    verdict = " or ".join(dict.fromkeys(verdicts))
    doubted = [x.outputs["adequacy_in_doubt"] for x in results if "adequacy_in_doubt" in x.outputs]
    if doubted:
        real = adequacy.VERDICTS[doubted[0]]
        verdict += f" by the {adequacy.source_of(result)}, but {real} in the real analysis"
    cell = f"{size}: {wording.aim_label(solution)} {value}"
    return f"{cell}, {verdict}" if verdict else cell


def reproducing_spec(scenario: list[Result]) -> str:
    """Write a YAML spec that gives these results, with its defaults and any grid written out."""
    first = next(result for result in scenario if not result.error)
    varying, given = layout.varying_keys(scenario), keys_of(first)
    spec: dict[str, Any] = {
        "name": first.name and name_of(first),
        "test": first.test,
        "design": first.design,
        "solve": first.solved,
    }
    rows = [layout.settings(result) for result in scenario]
    for key in dict.fromkeys([*first.inputs, *varying]):
        values = list({repr(row[key]): row[key] for row in rows if key in row}.values())
        if key in varying:
            spec[key] = values if len(values) > 1 else values[0]
        elif key in given or (len(values) == 1 and all(key in row for row in rows)):
            spec[key] = first.inputs[key]
    if "losses" in spec and "dropout" in first.defaults:  # it follows from them
        del spec["dropout"]
    study = Solution.of(first).study
    if study.test is not study.given_test and "method" in first.defaults:  # a design has its own
        spec.pop("method", None)
    if len({result.solved for result in scenario if result.solved}) > 1:
        del spec["solve"]
    redundant = {key for key, replaced in first.reworded.items() if replaced is None}
    return "".join(_yaml_entry(key, value) for key, value in spec.items() if key not in redundant)


def _yaml_entry(key: str, value: Any) -> str:
    """Write one key of a spec as YAML, with a list on one line."""
    flow_style = None if isinstance(value, list) else False
    entry = {key: _whole_floats_as_ints(value)}
    return yaml.safe_dump(entry, default_flow_style=flow_style, allow_unicode=True)


def _whole_floats_as_ints(value: Any) -> Any:
    """Return 12 for 12.0, also within a list, so that a spec reads as it was written."""
    if isinstance(value, list):
        return [_whole_floats_as_ints(item) for item in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return value
