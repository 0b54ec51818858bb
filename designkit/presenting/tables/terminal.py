"""The results of `run` as text for a terminal."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs

from designkit.contract.errors import listed
from designkit.contract.figures import figure, probability
from designkit.presenting import adequacy, wording
from designkit.presenting.tables import layout
from designkit.presenting.tables.safety import one_line
from designkit.presenting.tables.text import WIDTH, labelled, pairs, tabulated, wrap
from designkit.solving.results import Result
from designkit.solving.solution import Solution

_MOST_REMARKS = 12  # warnings under one table; errors are all shown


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
        return (file,) if result.from_table else (result.source, result.name)

    for number, group in enumerate(layout.runs_of(results, section_key)):
        single = len(group) == 1 and not view.shown
        blocks = _single_result(group[0]) if single else _table_of_results(group, view)
        yield section(group, blocks, view, first=number == 0)


def section(group: list[Result], blocks: Iterable[str], view: View, *, first: bool) -> str:
    """Join blocks of text under the title of their results."""
    title = f"\x1b[1m{_title(group)}\x1b[0m" if view.bold else _title(group)
    return ("" if first else "\n") + "\n\n".join([title, *filter(None, blocks)]) + "\n"


def _title(group: list[Result]) -> str:
    first = group[0]
    if first.source != group[-1].source or first.name == layout.file_of(first):
        return wrap(one_line(layout.file_of(first)), "")
    name, source = one_line(first.name or ""), one_line(first.source or "")
    room = max(WIDTH - len(name) - 3, 40)
    source = source if len(source) <= room else f"...{source[3 - room :]}"
    return wrap(f"{name} ({source})" if name else source, "")


def _single_result(result: Result) -> Iterator[str]:
    """Yield the blocks for one result: its answer, hypotheses, inputs, tables and warnings."""
    if result.error:
        yield remark_lines([result])
        return
    solution = Solution.of(result)
    yield "\n".join(map(wrap, answer_lines(solution)))
    said = (result.aim, *solution.model.size_outputs(solution.values).keys() - {"events_expected"})
    said += tuple(key for each in wording.findings_of(solution) for key in each.said)
    rest = {
        key: value
        for key, value in result.outputs.items()
        if key not in (*said, result.solved, *result.inputs, "adequacy", "excess")
        and "_at_stated" not in key
        and not key.endswith("_in_doubt")
        and not (isinstance(value, list) or key.endswith("_enrolled"))
    }
    also = pairs((key, layout.output_text(result, key)) for key in rest)
    kept = pairs((key, figure(value, 15)) for key, value in (result.kept or {}).items())
    yield "\n".join(
        [
            *_hypotheses(solution),
            _method(solution),
            *_inputs(result),
            *([labelled("Also", also)] if rest else []),
            *([labelled("Kept", kept)] if kept else []),
        ]
    )
    for _, table in layout.own_tables(solution):
        yield from tabulated(table, widest=44)
    yield remark_lines([result])


def answer_lines(solution: Solution) -> Iterator[str]:
    """Yield the sentences that give the answer: the size or the solved value, and the enrolment."""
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
    if wording.aims_at_criteria(solution):
        if solution.question.has_target and not solution.question.is_size:
            key = str(result.solved)
            label = wording.label_of(solution, key)
            yield one_line(f"{key} = {wording.value_in_words(solution, key, 5)} ({label}).")
        yield wording.criteria_in_words(solution, size)
    elif solution.question.is_size:
        yield f"{size}: {reached} (target {target})."
    elif not solution.question.has_target:
        yield f"{wording.sentence(reached)} with {size}."
    else:
        key = str(result.solved)
        label = wording.label_of(solution, key)
        yield one_line(
            f"{key} = {wording.value_in_words(solution, key, 5)} ({label}): {reached} with {size}."
        )
    if enrolment := wording.enrolment_in_words(solution, words):
        verb = wording.terms(solution).enrol.capitalize()
        yield f"{verb} {enrolment}, for {wording.losses_in_words(solution)}."
    if stated := adequacy.sentences(result, wording.aim_label(solution)):
        yield " ".join(stated)


def _hypotheses(solution: Solution) -> Iterator[str]:
    """Yield the lines of the null and the alternative hypothesis."""
    if not solution.model.aim.hypotheses:
        return
    null, alternative = wording.hypotheses(solution)
    aim = wording.aim(solution)
    yield labelled("Null", one_line(null))
    if aim in ("superiority", "non-inferiority", "equivalence", "harm"):
        alternative += f" ({aim})"
    yield labelled("Alternative", one_line(alternative))


def _method(solution: Solution) -> str:
    """Return the line that names the analysis, its designs and the formula."""
    words = wording.words_of(solution)
    designs = listed(wording.article(design.name) for design in words.all_designs)
    within = f", in {designs}" if designs else ""
    source = f"; {words.computed} from {words.analysis.method}" if words.analysis.method else ""
    return labelled("Method", one_line(f"{words.analysis.name}{within}{source}"))


def _inputs(result: Result, leave: Sequence[str] = ()) -> Iterator[str]:
    """Yield the lines of the given inputs and the defaults, without the keys to ``leave`` out."""
    values = {
        k: figure(v)
        for k, v in layout.settings(result).items()
        if k in result.inputs and k not in leave
    }
    for label, is_default in (("Given", False), ("Defaults", True)):
        chosen = [
            (key, text) for key, text in values.items() if (key in result.defaults) == is_default
        ]
        if chosen:
            yield labelled(label, pairs(chosen))


def _table_of_results(group: list[Result], view: View) -> Iterator[str]:
    """Yield the blocks for a grid or a sheet: a table, what all rows share, and the warnings."""
    solved = [result for result in group if not result.error]
    varying = layout.varying_keys(group)
    shown = [key for key in view.shown if any(key in result.outputs for result in solved)]
    if solved and view.pivot in varying:
        for key in shown or _pivoted_answer(solved):
            yield wrap(f"{key}, by {solved[0].input_column(str(view.pivot))}")
            yield from tabulated(layout.pivot_table(group, str(view.pivot), key))
    elif solved:
        yield from tabulated(layout.grid_table(group, shown))
    if solved and (absent := [key for key in view.shown if key not in shown]):
        yield labelled("Warning", one_line(f"There is no output {listed(absent, 'or')} here."))
    if solved:
        shared = _inputs(solved[0], layout.differing_keys(solved) + varying)
        yield "\n".join([*_shared_wording(solved), *shared])
    yield remark_lines(group)


def _shared_wording(solved: list[Result]) -> Iterator[str]:
    """Yield the lines of the hypotheses and the method, if they are the same for every row."""
    if len({(result.test, result.design) for result in solved}) > 1:
        return
    first, *others = layout.representative_solutions(solved)
    null, method = list(_hypotheses(first)), _method(first)
    yield from null if all(list(_hypotheses(other)) == null for other in others) else ()
    yield from [method] if all(_method(other) == method for other in others) else ()


def remark_lines(group: list[Result]) -> str:
    """Return the lines of all the errors of these results, and of their first warnings."""
    remarks = layout.distinct_remarks(group)
    shown = sum(remark.fault is not None for remark in remarks) + _MOST_REMARKS
    lines = [labelled(remark.label, one_line(remark.text)) for remark in remarks[:shown]]
    if left := len(remarks[shown:]):
        lines.append(labelled("", f"and {left:,} more warnings, which --format csv lists"))
    return "\n".join(lines)


def _pivoted_answer(solved: list[Result]) -> list[str]:
    """Return the output that a pivot table shows by default, in a list."""
    keys = layout.answer_keys(solved)
    return ["n_total"] if keys[0] == "n1" else keys[:1]
