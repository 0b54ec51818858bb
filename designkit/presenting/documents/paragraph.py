"""The text that goes into a protocol: one paragraph, and a second for any interim analyses.

`Facts` holds the parts, as `phrases`, `claims` and `enrolment` word them. One function for each
kind of answer joins them into sentences. An empty string stands for a sentence that does not
apply, and is dropped.
"""

from collections.abc import Sequence

from designkit.contract.errors import listed
from designkit.presenting import adequacy, wording
from designkit.presenting.documents import enrolment
from designkit.presenting.documents.achievement import (
    aim_in_words,
    power_sentences,
    prior_sentence,
    uncertainty_sentences,
    unknown_sentence,
)
from designkit.presenting.documents.checklist import example_labels, limitations
from designkit.presenting.documents.facts import (
    Facts,
    Sentences,
    facts_of,
    in_lower_case,
    plugin_conclusions,
    plugin_openings,
    rationale_sentence,
    shared_facts,
    source_sentence,
)
from designkit.presenting.documents.formula_error import FormulaError, error_sentence, known_error
from designkit.presenting.documents.grid_text import grid_text
from designkit.presenting.documents.interim_text import interim_text, stopping_paragraph
from designkit.presenting.documents.phrases import ACHIEVED, is_sentence
from designkit.presenting.documents.simulation_check import NO_CHECK, Check
from designkit.presenting.documents.stated_study import described
from designkit.presenting.tables.layout import representative_solutions, varying_keys
from designkit.solving.results import Result
from designkit.solving.solution import Solution


def paragraphs(
    scenario: Sequence[Result], *, table: str = "The table", check: Check = NO_CHECK
) -> list[str]:
    """Write the protocol's text on one scenario or grid, after any notice that it is a draft.

    ``table`` names a grid's table. The ``check`` by simulation takes the place of the doubts about
    what it measured, which stay in the checklist.
    """
    solutions = representative_solutions(scenario)
    first, error = solutions[0], None
    if len(scenario) > 1:
        facts = shared_facts(solutions, varying_keys(scenario))
        text = grid_text(scenario, solutions, facts, table)
    else:
        solutions = [study := described(first)]
        facts, error = facts_of(study), known_error(study, check)
        if first.model.conditional:
            text = interim_text(first, facts)
        else:
            text = _sized_text(first, study, facts, error)
    settled = [doubt for each in solutions for doubt in limitations(each, measured=True)]
    doubts = [doubt for doubt in facts.doubts if not (check.sentence and doubt in settled)]
    by_doubt = error_sentence(first, error) if error and not error.is_simulated else ""
    main = [*text, rationale_sentence(first), by_doubt, check.sentence, *doubts]
    stopping = stopping_paragraph(solutions, facts)
    return [" ".join(filter(None, x)) for x in ([_draft(first)], main, stopping) if any(x)]


def _sized_text(
    solution: Solution, study: Solution, facts: Facts, error: FormulaError | None
) -> Sentences:
    """Yield the text on a planned ``study``, with the verdict on anything that a protocol states.

    The study is the one at the stated size where that is clear, and else the ``solution`` itself.
    """
    if study is not solution:
        verdict = _verdict_on_stated_size(solution, by_formula=bool(error and error.is_optimistic))
        yield from _planning_text(study, facts, "We will", verdict, error)
        return
    stated = adequacy.protocol_sentences(solution, enrolment.subjects_noun(solution))
    is_other_size = solution.question.is_size and solution.result.outputs.get("excess") != 0
    lead = "By this calculation, we would" if stated and is_other_size else "We will"
    yield from stated
    yield from _planning_text(solution, facts, lead, adequacy.claim_sentences(solution), error)


def _planning_text(
    solution: Solution, facts: Facts, lead: str, verdict: Sequence[str], error: FormulaError | None
) -> Sentences:
    """Yield the text on a study that is being planned: its size, and then what that gives.

    The ``verdict`` on what a protocol states follows the power and its assumptions.
    """
    yield enrolment.opening(solution, facts.setting, facts.purpose, lead)
    yield from plugin_openings(solution)
    sizes, subject = list(enrolment.analysed(solution)), "This gives"
    remaining = "" if facts.layout or facts.outcome else enrolment.analysed_as_subject(solution)
    if ACHIEVED in facts.goal and not is_sentence(facts.goal):
        subject, sizes = (remaining, []) if remaining else ("The study", sizes)
    elif "n_screened" in solution.result.inputs:  # the number that is found is random
        subject = "If that many are found, the study has"
    elif remaining and solution.model.aim.is_chance and not wording.may_stop(solution):
        subject, sizes = f"{remaining} give", []
    yield from (*sizes, *facts.layout)
    yield from power_sentences(solution, facts, subject, error)
    yield from (prior_sentence(facts), *facts.details, *facts.design, source_sentence(solution))
    yield from (unknown_sentence(solution, facts), *verdict)
    yield from uncertainty_sentences(solution)
    yield from plugin_conclusions(solution)
    yield enrolment.no_dropout(solution)


def _verdict_on_stated_size(solution: Solution, *, by_formula: bool) -> list[str]:
    """Compare a stated size with the target, and say how one beside dropout was understood.

    With ``by_formula``, the text has given a lower power than the one that is judged.
    """
    outputs, key = solution.result.outputs, f"{solution.model.aim.key}_at_stated"
    verdict = adequacy.against_target(solution, enrolment.needed(solution))
    found = [f"By the usual formula, {in_lower_case(verdict)}" if by_formula else verdict]
    if f"{key}_after_dropout" in outputs and f"{key}_if_analysed" not in outputs:
        reached = aim_in_words(
            solution, wording.aim_value(solution, outputs[f"{key}_after_dropout"])
        )
        found.append(
            f"The stated size of {adequacy.stated_sizes(solution.result)} is the number analysed; "
            f"enrolling only so many would give {reached}."
        )
    inputs, aim = solution.result.inputs, solution.model.aim.key
    is_target = adequacy.claims(solution.result).get(aim) == inputs.get(aim)
    return found if is_target else [*found, *adequacy.claim_sentences(solution)]


def _draft(solution: Solution) -> str:
    """Return the warning that some values are still examples, or "" if none is."""
    labels = example_labels(solution)
    if not labels:
        return ""
    clause = f"the value for {labels[0]} is still an example"
    if len(labels) > 1:
        clause = f"the values for {listed(labels)} are still examples"
    return (
        f"This is a draft: {clause}, and not this study's own. The figures below do not yet hold "
        "for the study."
    )
