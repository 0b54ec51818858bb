"""The results of `run` as text for a terminal."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby, islice
from typing import Any

import attrs

from designkit.contract.errors import listed
from designkit.contract.figures import figure, probability
from designkit.contract.sizes import counted
from designkit.presenting import adequacy, monte_carlo, wording
from designkit.presenting.tables import layout
from designkit.presenting.tables.safety import one_line
from designkit.presenting.tables.text import WIDTH, labelled, pairs, tabulated, wrap
from designkit.solving.results import Result
from designkit.solving.solution import Solution

_MOST_ROWS = 10_000  # in one table, so that memory stays flat
_MOST_REMARKS = 12  # warnings under one table; errors are all shown
_NOT_SHOWN = ("adequacy", "excess", "noncentrality", "n_continuous", "events_continuous")
_NAMED_CLAIMS = ("superiority", "non-inferiority", "equivalence", "harm")


@attrs.frozen
class View:
    """The options of the command that change how results are laid out."""

    pivot: str | None = None
    shown: Sequence[str] = ()  # outputs in place of the usual answers
    bold: bool = False


def render(results: Iterable[Result], view: View) -> Iterator[str]:
    """Yield a section of text for each scenario, grid or sheet."""

    def section_key(result: Result) -> tuple[Any, ...]:
        file = layout.file_of(result)
        if view.pivot:  # scenarios that ask the same question share a table
            given = result.inputs.keys() - result.defaults
            return file, result.test, result.design, result.solved, given
        return (file,) if result.from_table else layout.scenario_of(result)

    def blocks_of(group: list[Result]) -> Iterable[str]:
        if all(result.error for result in group):
            return []
        is_single = len(group) == 1 and not view.shown
        return _single_result(group[0]) if is_single else _table_of_results(group, view)

    return sections(results, view, blocks_of, section_key)


def sections(
    results: Iterable[Result],
    view: View,
    blocks_of: Callable[[list[Result]], Iterable[str]],
    key: Callable[[Result], Any] = layout.scenario_of,
) -> Iterator[str]:
    """Yield a section of text for each group of consecutive results with the same ``key``.

    It has a title, the blocks that ``blocks_of`` gives, and the errors and warnings.
    """
    gap = ""
    for _, members in groupby(results, key):
        while group := list(islice(members, _MOST_ROWS)):
            title = f"\x1b[1m{_title(group)}\x1b[0m" if view.bold else _title(group)
            blocks = [*blocks_of(group), _remark_lines(group)]
            yield gap + "\n\n".join([title, *filter(None, blocks)]) + "\n"
            gap = "\n"


def _title(group: list[Result]) -> str:
    """Return the heading of some results: their name and source, or else their file."""
    first = group[0]
    if first.source != group[-1].source or first.name == layout.file_of(first):
        return wrap(one_line(layout.file_of(first)), "")
    name, source = one_line(first.name or ""), one_line(first.source or "")
    room = max(WIDTH - len(name) - 3, 40)
    source = source if len(source) <= room else f"...{source[3 - room :]}"
    return wrap(f"{name} ({source})" if name else source, "")


def _single_result(result: Result) -> Iterator[str]:
    """Yield the blocks for one result: its answer, hypotheses, inputs and tables."""
    solution = Solution.of(result)
    yield "\n".join(map(wrap, answer_lines(solution)))
    said = (result.aim, *solution.model.size_outputs(solution.values).keys() - {"events_expected"})
    said += tuple(key for each in wording.findings_of(solution) for key in each.said)
    estimates = monte_carlo.estimates(result)
    by_formula = [key for key in estimates if f"{key}_formula" in result.outputs]
    said += tuple(f"{key}{end}" for key in estimates for end in ("", "_se", "_formula"))
    said += ("power_runs", "power_seed") if estimates else ()
    rest = {
        key: value
        for key, value in result.outputs.items()
        if key not in (*said, result.solved, *result.inputs, *_NOT_SHOWN)
        and "_at_stated" not in key
        and not key.endswith("_in_doubt")
        and not (isinstance(value, list) or key.endswith("_enrolled"))
    }
    text_of = partial(layout.output_text, result)
    lists = {
        "Simulated": pairs((x, f"{text_of(x)} (SE {text_of(f'{x}_se')})") for x in estimates),
        "By formula": pairs((key, text_of(f"{key}_formula")) for key in by_formula),
        "Also": pairs((key, text_of(key)) for key in rest),
        "Kept": pairs((key, figure(value, 15)) for key, value in (result.kept or {}).items()),
    }
    lines = [*_hypothesis_lines(solution), _method_line(solution), *input_lines(result)]
    yield "\n".join([*lines, *(labelled(label, text) for label, text in lists.items() if text)])
    for _, table in layout.own_tables(solution, narrow=True):
        yield from tabulated(table, widest=44)


def answer_lines(solution: Solution) -> Iterator[str]:
    """Yield the sentences that give the answer: the size or the solved value, and the power.

    Any findings of the plugins come first. The numbers to enrol and to screen follow, and the
    adequacy of a stated size.
    """
    result, words, aim = solution.result, wording.words_of(solution).test, solution.model.aim
    size = wording.size_in_words(solution, words)
    shown = probability(solution.achieved) if aim.is_chance else figure(solution.achieved, 5)
    target = figure(result.inputs.get(aim.key))
    if wording.is_margin_of_error(solution):
        shown = wording.aim_value(solution, solution.achieved)
    reached = f"{wording.aim_label(solution)} {shown}"
    yield from (one_line(text) for each in wording.findings_of(solution) for text in each.opening)
    if solution.study.seen.ended:
        return
    key, found = str(result.solved), ""
    if solution.question.has_target and not solution.question.is_size:
        value = wording.value_in_words(solution, key, 5)
        found = f"{key} = {value} ({wording.label_of(solution, key)})"
    if wording.aims_at_criteria(solution):
        if found:
            yield one_line(f"{found}.")
        yield wording.criteria_in_words(solution, size)
    elif solution.question.is_size:
        yield f"{size}: {reached} (target {target})."
    elif found:
        yield one_line(f"{found}: {reached} with {size}.")
    else:
        yield f"{wording.sentence(reached)} with {size}."
    if enrolment := wording.enrolment_in_words(solution, words):
        verb = wording.terms(solution).enrol.capitalize()
        yield f"{verb} {enrolment}, for {wording.losses_in_words(solution)}."
    if screening := screening_in_words(solution):
        yield screening
    if stated := adequacy.sentences(result, wording.aim_label(solution)):
        yield " ".join(stated)


def screening_in_words(solution: Solution) -> str:
    """Say how many people a diagnostic study can expect to screen, or to find; or return ""."""
    inputs, outputs = solution.result.inputs, solution.result.outputs
    if "n_screened" not in (*inputs, *outputs):
        return ""
    subjects = wording.words_of(solution).test.subjects
    found = counted(outputs.get("n_enrolled", outputs["n_total"]), subjects)
    if "n_screened" in inputs:
        return f"Screening {inputs['n_screened']:,.0f} people is expected to find about {found}."
    return f"Expect to screen about {outputs['n_screened']:,} people, to find {found}."


def _hypothesis_lines(solution: Solution) -> Iterator[str]:
    """Yield the lines that state the null and the alternative hypothesis, if the aim has them."""
    if not solution.model.aim.hypotheses:
        return
    null, alternative = wording.hypotheses(solution)
    aim = wording.aim(solution)
    yield labelled("Null", one_line(null))
    if aim in _NAMED_CLAIMS:
        alternative += f" ({aim})"
    yield labelled("Alternative", one_line(alternative))


def _method_line(solution: Solution) -> str:
    """Return the line that names the analysis, its designs, and the formula or simulation."""
    words = wording.words_of(solution)
    designs = listed(wording.article(design.name) for design in words.all_designs)
    within = f", in {designs}" if designs else ""
    source = f"; {words.computed} from {words.analysis.method}" if words.analysis.method else ""
    return labelled("Method", one_line(f"{words.analysis.name}{within}{source}"))


def input_lines(result: Result, leave: Sequence[str] = ()) -> Iterator[str]:
    """Yield the lines of the given inputs and the defaults, without the keys to ``leave`` out."""
    keys = [key for key in layout.settings(result) if key in result.inputs and key not in leave]
    for label, is_default in (("Given", False), ("Defaults", True)):
        if chosen := [key for key in keys if (key in result.defaults) == is_default]:
            yield labelled(label, pairs((key, figure(result.inputs[key])) for key in chosen))


def _table_of_results(group: list[Result], view: View) -> Iterator[str]:
    """Yield the blocks for a grid or a sheet: a table, and what all its rows share."""
    solved = [result for result in group if not result.error]
    varying = layout.varying_keys(group)
    shown = [key for key in view.shown if any(key in result.outputs for result in solved)]
    if view.pivot in varying:
        answer = layout.answer_keys(solved)[0]
        for key in shown or ["n_total" if answer == "n1" else answer]:
            yield wrap(f"{key}, by {solved[0].input_column(str(view.pivot))}")
            yield from tabulated(layout.pivot_table(group, str(view.pivot), key))
    else:
        yield from tabulated(layout.grid_table(group, shown))
    if absent := [key for key in view.shown if key not in shown]:
        yield labelled("Warning", one_line(f"There is no output {listed(absent, 'or')} here."))
    shared = input_lines(solved[0], layout.differing_keys(solved) + varying)
    yield "\n".join([*shared_wording(solved), *shared])


def shared_wording(solved: list[Result]) -> Iterator[str]:
    """Yield the lines of the hypotheses and the method, if they are the same for every row."""
    if len({(result.test, result.design) for result in solved}) > 1:
        return
    first, *others = layout.representative_solutions(solved)
    null, method = list(_hypothesis_lines(first)), _method_line(first)
    if all(list(_hypothesis_lines(other)) == null for other in others):
        yield from null
    elif all(each.model.aim.hypotheses for each in (first, *others)):
        claim, *other_claims = {wording.aim(each) for each in (first, *others)}
        if claim in _NAMED_CLAIMS and not other_claims:
            yield labelled("To show", claim)
    if all(_method_line(other) == method for other in others):
        yield method


def _remark_lines(group: list[Result]) -> str:
    """Return the lines of all the errors of these results, and of their first warnings."""
    remarks = layout.distinct_remarks(group)
    shown = sum(remark.fault is not None for remark in remarks) + _MOST_REMARKS
    lines = [labelled(remark.label, one_line(remark.text)) for remark in remarks[:shown]]
    if left := len(remarks[shown:]):
        lines.append(labelled("", f"and {left:,} more warnings, which --format csv lists"))
    return "\n".join(lines)
