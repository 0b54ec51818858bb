"""The text on interim analyses: the stopping rules of a protocol, and a study that is under way."""

from collections.abc import Collection, Sequence

from designkit.contract.errors import listed
from designkit.presenting import adequacy, wording
from designkit.presenting.documents import enrolment
from designkit.presenting.documents.achievement import (
    achieved_in_words,
    prior_sentence,
    uncertainty_sentences,
    unknown_sentence,
)
from designkit.presenting.documents.facts import (
    Facts,
    Sentences,
    analysis_with_level,
    facts_of,
    joined,
    plugin_conclusions,
    source_sentence,
)
from designkit.presenting.documents.interim_look import harm_in_words
from designkit.solving.solution import Solution


def stopping_paragraph(solutions: Sequence[Solution], facts: Facts) -> list[str]:
    """Return the sentences on the stopping rules that hold for all these rows.

    Each statement of `Findings.rules` is given in its fullest form that every row has. The
    sentences of a design that has no such statements follow.
    """
    rows = [[x for each in wording.findings_of(row) for x in each.rules] for row in solutions]
    shared = set.intersection(*({text for statement in row for text in statement} for row in rows))
    chosen = (next((text for text in each if text and text in shared), "") for each in rows[0])
    sentences = (wording.in_protocol_nouns(solutions[0], text) for text in chosen)
    return [*filter(None, sentences), *facts.stopping]


def interim_text(solution: Solution, facts: Facts) -> Sentences:
    """Yield the text on a study under way: its data, any decision, and its conditional power."""
    findings, has_ended = wording.findings_of(solution), solution.study.seen.ended
    given = {key for each in findings for key in each.in_account}
    yield _subject_of_study(solution)
    if not any(each.account for each in findings):
        yield observed_sentence(solution, facts)
    # A design's sentences, on the data and the decision, come before the test's.
    for text in (text for each in reversed(findings) for text in each.account or each.opening):
        filled = wording.in_protocol_nouns(solution, text).replace("{size}", _final_size(solution))
        yield filled.replace("{observed}", _observed_clause(solution, given))
    if not (has_ended or findings[0].account):
        yield f"With {_final_size(solution)}, the study has {achieved_in_words(solution)}."
    yield harm_in_words(solution)
    if not has_ended:
        yield unknown_sentence(solution, facts)
        yield from adequacy.protocol_sentences(solution, enrolment.subjects_noun(solution))
        yield from adequacy.claim_sentences(solution)
        yield from (prior_sentence(facts), *uncertainty_sentences(solution))
        yield _enrolment_sentence(solution)
    planned = _planned_values(solution, facts, given)
    yield f"The study aims to {facts.goal}, using {analysis_with_level(facts)}."
    yield f"It was planned with {joined(planned)}." if planned else ""
    yield source_sentence(solution)
    for_grids = findings[0].after_details if given else ()  # the account has said as much
    yield from (text for text in (*facts.level_sentences, *facts.details) if text not in for_grids)
    yield from (*facts.layout, *facts.design, *(() if has_ended else plugin_conclusions(solution)))


def _subject_of_study(solution: Solution) -> str:
    """Say what the study compares and what it measures, as far as the user has named them."""
    treatment, control, name = (
        wording.free_text(solution, key) for key in ("treatment", "control", "outcome")
    )
    outcome = name and f"{wording.terms(solution).outcome} is {name}"
    if purpose := enrolment.purpose(solution, treatment, control):
        return f"The purpose of the study is to {purpose}{outcome and f', and its {outcome}'}."
    return outcome and f"The {outcome}."


def _final_size(solution: Solution) -> str:
    """Word the size of the final analysis: "132 participants per group, 264 in total"."""
    size = wording.size_in_words(solution, wording.words_of(solution).test)
    return wording.in_protocol_nouns(solution, size)


def _enrolment_sentence(solution: Solution) -> str:
    """Give the number to enrol, or return "" if the scenario allows for no dropout."""
    if not (enrolled := wording.enrolment_in_words(solution, wording.words_of(solution).test)):
        return ""
    enrolled = wording.in_protocol_nouns(solution, enrolled)
    return f"Allowing for {enrolment.losses(solution)}, we will enrol {enrolled}."


def _observed_clause(solution: Solution, given: Collection[str]) -> str:
    """Word the observed values, but for the keys already ``given``: "the observed mean was 4"."""
    result, clauses = solution.result, []
    for key, parameter in solution.catalogue.parameters.items():
        is_known = key in (*result.inputs, result.solved) and key not in result.defaults
        is_data = parameter.observed and solution.catalogue.owners[key] is solution.catalogue.test
        if is_data and is_known and key not in given:
            values, digits = (result.outputs, 3) if key == result.solved else (result.inputs, 4)
            unit, digits = result.inputs.get("unit"), 3 if parameter.unit == "share" else digits
            value = wording.in_full(parameter, values[key], unit, digits)
            verb = "is" if _is_supposed(solution) else "was"
            clauses.append(f"the {wording.label_of(solution, key)} {verb} {value}")
    return listed(clauses) if clauses else ""


def _planned_values(solution: Solution, facts: Facts, given: Collection[str]) -> list[str]:
    """Return the phrases for the values of the plan, but for the keys already ``given``."""
    parameters, stated = solution.catalogue.parameters, wording.words_of(solution).test.stated
    keys = (key for key in given if key in solution.result.inputs and key not in stated)
    left_out = [key for key in keys if not parameters[key].observed]
    return (facts_of(solution, left_out) if left_out else facts).assumed


def _is_supposed(solution: Solution) -> bool:
    """Return whether the unknown is part of the interim data, which are then hypothetical."""
    unknown = solution.catalogue.parameters.get(str(solution.result.solved))
    return bool(unknown and unknown.observed)


def observed_sentence(solution: Solution, facts: Facts) -> str:
    """List the data of an interim analysis, for a grid or a plugin that gives no account."""
    if not facts.observed:
        return ""
    data = joined(facts.observed[::-1])
    if _is_supposed(solution):
        return f"Suppose that the interim analysis has {data}."
    return f"The {'final' if solution.study.seen.ended else 'interim'} analysis had {data}."
