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
    uncertainty_sentences,
    unknown_sentence,
)
from designkit.presenting.documents.checklist import better_power, example_labels, limitations
from designkit.presenting.documents.facts import (
    Facts,
    Sentences,
    facts_of,
    plugin_conclusions,
    plugin_openings,
    shared_facts,
    users_sentences,
)
from designkit.presenting.documents.grid_text import grid_text
from designkit.presenting.documents.interim_text import interim_text
from designkit.presenting.documents.phrases import ACHIEVED, is_sentence
from designkit.presenting.documents.stated_study import stated_study
from designkit.presenting.tables.layout import representative_solutions, varying_keys
from designkit.solving.results import Result
from designkit.solving.solution import Solution


def paragraphs(
    scenario: Sequence[Result], *, table: str = "The table", check: str = ""
) -> list[str]:
    """Write the protocol's text on one scenario or grid, after any notice that it is a draft.

    ``table`` names a grid's table, and ``check`` is the sentence on a simulation of the study. It
    takes the place of the doubts about what it measured, which stay in the checklist.
    """
    solutions = representative_solutions(scenario)
    first = solutions[0]
    if len(scenario) > 1:
        varying = varying_keys(scenario)
        facts = shared_facts(solutions, varying)
        text = grid_text(solutions, facts, varying, table)
    elif first.model.conditional:
        facts = facts_of(first)
        text = interim_text(first, facts)
    elif stated := stated_study(first):
        facts, solutions = facts_of(stated), [stated]
        text = _planning_text(stated, facts, verdict=_verdict_on_stated_size(first))
    else:
        facts = facts_of(first)
        text = _computed_size_text(first, facts)
    settled = [doubt for each in solutions for doubt in limitations(each, measured=True)]
    doubts = [doubt for doubt in facts.doubts if not (check and doubt in settled)]
    if check:  # it gives the power of the planned analysis
        text = (each for each in text if each not in map(better_power, solutions))
    main = [*text, *users_sentences(first), check, *doubts]
    return [" ".join(filter(None, x)) for x in ([_draft(first)], main, facts.stopping) if any(x)]


def _planning_text(
    solution: Solution, facts: Facts, *, lead: str = "We will", verdict: Sequence[str] = ()
) -> Sentences:
    """Yield the text on a study that is being planned: its size, and then what that gives.

    The ``verdict`` on what a protocol states follows the power and its assumptions.
    """
    yield enrolment.opening(solution, facts.setting, lead)
    yield from plugin_openings(solution)
    has_total = "n_total" in solution.result.outputs
    context = [enrolment.comparison(solution, is_named=has_total), facts.outcome]
    sizes = list(enrolment.analysed(solution))
    subject = "This gives"
    if facts.design or (any(context) and not sizes):
        subject = "The study then has" if facts.design else "This sample size gives"
    if "n_screened" in solution.result.inputs:  # the number that is found is random
        subject = "If that many are found, the study has"
    if ACHIEVED in facts.goal and not is_sentence(facts.goal):
        remaining = "" if facts.design else enrolment.analysed_as_subject(solution)
        subject, sizes = (remaining, []) if remaining else ("The study", sizes)
    yield from (*context, *sizes, *facts.design)
    yield from power_sentences(solution, facts, subject)
    yield from (unknown_sentence(solution, facts), *verdict, *facts.details)
    yield from uncertainty_sentences(solution)
    yield from plugin_conclusions(solution)
    yield enrolment.no_dropout(solution)


def _computed_size_text(solution: Solution, facts: Facts) -> Sentences:
    """Yield the text on the study as computed, after a verdict on anything that is stated."""
    stated = adequacy.protocol_sentences(solution, enrolment.subjects_noun(solution))
    is_other_size = solution.question.is_size and solution.result.outputs.get("excess") != 0
    lead = "By this calculation, we would" if stated and is_other_size else "We will"
    yield from stated
    yield from _planning_text(
        solution, facts, lead=lead, verdict=adequacy.claim_sentences(solution)
    )


def _verdict_on_stated_size(solution: Solution) -> list[str]:
    """Compare a stated size with the target, and say how one beside dropout was understood."""
    outputs, key = solution.result.outputs, f"{solution.model.aim.key}_at_stated"
    needed = enrolment.needed(solution)
    if better_power(solution):  # the planned analysis needs another size
        needed += ", by the formula,"
    found = [adequacy.against_target(solution, needed)]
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
