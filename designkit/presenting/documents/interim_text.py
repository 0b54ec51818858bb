"""The text on a study that is under way: its data, any decision, and its conditional power."""

from designkit.presenting import adequacy, wording
from designkit.presenting.documents import enrolment
from designkit.presenting.documents.achievement import (
    achieved_in_words,
    uncertainty_sentences,
    unknown_sentence,
)
from designkit.presenting.documents.facts import (
    Facts,
    Sentences,
    analysis_with_level,
    joined,
    plugin_conclusions,
    plugin_openings,
)
from designkit.presenting.documents.interim_look import harm_in_words
from designkit.solving.solution import Solution


def interim_text(solution: Solution, facts: Facts) -> Sentences:
    """Yield the text on a study under way: its data, any decision, and its conditional power."""
    has_ended = solution.study.seen.ended
    decision = list(plugin_openings(solution))
    yield from decision[:1]
    yield facts.purpose and f"The study is to {facts.purpose}."
    yield facts.outcome and f"The {wording.terms(solution).outcome} is {facts.outcome}."
    yield observed_sentence(solution, facts)
    yield from decision[1:]
    yield harm_in_words(solution)
    if has_ended:
        yield f"The analysis is {analysis_with_level(facts)}, to {facts.goal}."
    else:
        yield from adequacy.protocol_sentences(solution, enrolment.subjects_noun(solution))
        size = wording.size_in_words(solution, wording.words_of(solution).test)
        verb = "needs" if solution.question.is_size else "is planned with"
        yield f"The final analysis {verb} {wording.in_protocol_nouns(solution, size)}."
        if enrolled := wording.enrolment_in_words(solution, wording.words_of(solution).test):
            enrolled = wording.in_protocol_nouns(solution, enrolled)
            yield f"Allowing for {enrolment.losses(solution)}, we will enrol {enrolled}."
        analysis = analysis_with_level(facts)
        yield f"This gives {achieved_in_words(solution)} to {facts.goal}, using {analysis}."
        yield unknown_sentence(solution, facts)
        yield from adequacy.claim_sentences(solution)
        yield from uncertainty_sentences(solution)
    yield from (*facts.details, *facts.layout, *facts.design)
    yield f"The study was planned with {joined(facts.assumed)}." if facts.assumed else ""
    yield from () if has_ended else plugin_conclusions(solution)


def observed_sentence(solution: Solution, facts: Facts) -> str:
    """Give the data of an interim analysis, which are supposed if one value was solved for."""
    if not facts.observed:
        return ""
    unknown, data = (
        solution.catalogue.parameters.get(str(solution.result.solved)),
        joined(facts.observed[::-1]),
    )
    if unknown and unknown.observed:
        return f"Suppose that the interim analysis has {data}."
    return f"The {'final' if solution.study.seen.ended else 'interim'} analysis had {data}."
