"""The text on a grid: what its table gives, and what holds for every row."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from designkit.contract.errors import listed
from designkit.presenting import adequacy, wording
from designkit.presenting.documents import enrolment
from designkit.presenting.documents.achievement import (
    outcome_lead,
    prior_sentence,
    target_in_words,
    to_goal,
)
from designkit.presenting.documents.facts import (
    Facts,
    Sentences,
    analysis_with_level,
    assumptions_sentence,
    in_lower_case,
    same_in_all,
    source_sentence,
)
from designkit.presenting.documents.interim_text import observed_sentence
from designkit.presenting.tables.layout import varying_keys
from designkit.solving.results import Result
from designkit.solving.solution import Solution


def grid_text(
    rows: Sequence[Result], solutions: Sequence[Solution], facts: Facts, table: str
) -> Sentences:
    """Yield the text on a grid: what its table gives, and what holds for all its ``rows``.

    The ``solutions`` are those of the rows that stand for all the others.
    """
    first, varying = solutions[0], varying_keys(rows)

    def shared(word: Any, *arguments: Any) -> str:
        return same_in_all([word(each, *arguments) for each in solutions])

    labels = [
        shared(wording.qualified_label, key) or wording.short_label(first, key) for key in varying
    ]
    labels = [wording.label_in_protocol_nouns(first, *x) for x in zip(varying, labels, strict=True)]
    each = f"each {'combination of ' if labels[1:] else ''}{listed(labels)}"
    answer = shared(_grid_answer, facts.goal, varying) or "the answer"
    yield shared(_grid_size, facts) or shared(_grid_allocation, facts)
    yield from facts.layout
    lead = outcome_lead(first, facts)
    opening = in_lower_case(table) if lead and not table[-1].isdigit() else table
    yield f"{lead}{opening} gives {answer}, for {each}."
    yield (_range_of_sizes if first.question.is_size else _range_of_answers)(first, rows)
    if facts.analysis:
        yield f"We will use {analysis_with_level(facts)}."
    elif facts.level:
        yield f"Each analysis is {facts.level}."
    yield from facts.level_sentences
    yield observed_sentence(first, facts)
    yield assumptions_sentence(first, facts.assumed)
    yield from (prior_sentence(facts), *facts.details, *facts.design, source_sentence(first))
    yield shared(_grid_dropout, varying) or shared(enrolment.no_dropout)
    yield shared(_grid_stated_size)


def _grid_answer(solution: Solution, goal: str, varying: list[str]) -> str:
    """Name what a grid's table gives: "the sample size for 90% power to show superiority"."""
    question, plain_goal, goal = solution.question, goal and f" to {goal}", to_goal(solution, goal)
    if not question.has_target:
        return f"the {wording.aim_label(solution)}{goal}"
    unknown = "sample size" if "n_total" in solution.result.outputs else "number of events"
    if not question.is_size:
        unknown = wording.label_of(solution, str(solution.result.solved))
    if wording.aims_at_criteria(solution):
        return f"the {unknown} that meets every criterion"
    if solution.model.aim.key in varying:
        return f"the {unknown}{' needed' if question.is_size else ''}{plain_goal}"
    target = target_in_words(solution)
    return (
        f"the {unknown} {'needed for' if question.is_size else 'at which there is'} {target}{goal}"
    )


def _grid_size(solution: Solution, facts: Facts) -> str:
    """Give the size that a row of a grid was given, or return "" if it is solved for."""
    if solution.model.conditional:
        size = wording.size_in_words(solution, wording.words_of(solution).test)
        size = wording.in_protocol_nouns(solution, size)
        return "" if solution.question.is_size else f"The final analysis is planned with {size}."
    if solution.question.is_size:
        return ""
    opening = enrolment.opening(solution, facts.setting, facts.purpose)
    return " ".join([opening, *enrolment.analysed(solution)]).strip()


def _grid_allocation(solution: Solution, facts: Facts) -> str:
    """Say how a row's subjects are allocated, and to what purpose; "" for a study under way."""
    if solution.model.conditional:
        return ""
    return enrolment.allocation(solution, facts.setting, facts.purpose)


def _range_of_sizes(solution: Solution, rows: Sequence[Result]) -> str:
    """Give the least and the greatest number to enrol, or return "" if they are the same."""
    terms = wording.terms(solution)
    counted = enrolment.subjects_noun(solution)
    enrolled = f"{'people' if terms.of_margins else counted} {terms.enrolled}"
    nouns = {"n_screened": "people screened", "n_enrolled": enrolled}
    nouns |= {"n_total": counted, "events": "events"}
    solved = [row.outputs for row in rows if not row.error]
    key = next((key for key in nouns if all(key in outputs for outputs in solved)), None)
    if key is None or solution.model.conditional:
        return ""

    def extremes(key: str) -> str:
        least, most = (extreme(outputs[key] for outputs in solved) for extreme in (min, max))
        return f"{least:,} to {most:,}" if least < most else f"{least:,}"

    keys = (x for x in ("clusters_enrolled", "clusters_total") if all(x in each for each in solved))
    clusters = next((f", in {extremes(x)} clusters" for x in keys), "")
    is_varied = len({outputs[key] for outputs in solved}) > 1
    return f"It ranges from {extremes(key)} {nouns[key]}{clusters}." if is_varied else ""


def _range_of_answers(solution: Solution, rows: Sequence[Result]) -> str:
    """Give the least and the greatest power or other unknown; "" if they read the same."""
    key, solved = str(solution.result.solved), [row for row in rows if not row.error]
    if any((row.solved, row.test) != (key, solution.result.test) for row in solved):
        return ""
    show = partial(wording.aim_amount, solution)
    if key != solution.model.aim.key:
        parameter, unit = wording.declaration_and_unit(solution, key)
        show = partial(wording.in_full, parameter, unit=unit, digits=3)
    least, most = (show(extreme(row.outputs[key] for row in solved)) for extreme in (min, max))
    return f"It ranges from {least} to {most}." if least != most else ""


def _grid_dropout(solution: Solution, varying: list[str]) -> str:
    """Return the sentence on the losses that a grid's enrolment allows for, if it has any."""
    losses, enrolled = enrolment.losses(solution), wording.terms(solution).enrolled
    if "dropout" in varying:
        losses = f"each {wording.short_label(solution, 'dropout')}"
    has_column = losses and solution.question.is_size
    return f"The number {enrolled} allows for {losses}." if has_column else ""


def _grid_stated_size(solution: Solution) -> str:
    """Return the sentence on a grid's column for the stated size, if it has one."""
    if f"{solution.model.aim.key}_at_stated" not in solution.result.outputs:
        return ""
    sizes = adequacy.stated_sizes(solution.result)
    stated = f"at the stated size of {sizes}" if sizes else "as stated"
    return f"The table also gives the {wording.aim_label(solution)} {stated}, with its verdict."
