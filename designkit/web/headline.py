"""The answer in large figures, and the sentences under them."""

from collections.abc import Iterator
from typing import NamedTuple

from designkit.contract.figures import percent
from designkit.contract.sizes import counted
from designkit.presenting import adequacy, monte_carlo, wording
from designkit.solving.solution import Solution
from designkit.web.outline import keys_of_size

_MOST_FIGURES = 5
_VERDICTS = {
    "reproduced": "These assumptions give what is stated.",
    "reproduced-otherwise": "What is stated follows under another convention: {}.",
    "not-reproduced": "No usual convention gives what is stated from these assumptions.",
}


class Figure(NamedTuple):
    """A number of the answer, with the words that follow it."""

    value: str
    label: str


def figures_of(solution: Solution) -> list[Figure]:
    """Return the answer's numbers, with the one that was asked for first."""
    result, question = solution.result, solution.question
    if solution.study.seen.ended:  # its answer is a decision
        return []
    counts, achieved = list(_counts(solution)), list(_achieved(solution))
    figures = [*counts, *achieved] if question.is_size else [*achieved, *counts]
    if question.has_target and not question.is_size:
        key = str(result.solved)
        value = wording.value_in_words(solution, key, 4)
        figures.insert(0, Figure(value, wording.label_of(solution, key)))
    if (stated := result.outputs.get(f"{result.aim}_at_stated")) is not None:
        label = f"{wording.aim_label(solution)} as stated"
        figures = [Figure(wording.aim_value(solution, stated), label), *counts]
    return figures[:_MOST_FIGURES]


def _counts(solution: Solution) -> Iterator[Figure]:
    """Yield the number to enrol, the events and the clusters, and the plugins' own counts."""
    result, terms = solution.result, wording.terms(solution)
    outputs = result.outputs
    subjects = wording.words_of(solution).test.subjects
    subjects = "people" if terms.of_margins and "n_enrolled" in outputs else subjects
    action = " in total" if solution.model.conditional else f" to {terms.enrol}"
    limit = ", at most" if wording.may_stop(solution) else ""
    if solution.question.is_size and adequacy.claims(result):
        action, limit = "", f" needed{limit}"
    for keys, label in (
        (("n_enrolled", "n_total"), subjects + action),
        (("events",), "events"),
        (("clusters_enrolled", "clusters_total"), "clusters"),
    ):
        if key := next((key for key in keys if outputs.get(key) is not None), None):
            yield Figure(f"{outputs[key]:,.0f}", label + limit)
    for key in result.shown.headlines:
        if key in keys_of_size(solution.catalogue) and (count := outputs.get(key)):
            label = wording.key_label(solution, key).removeprefix("number of ")
            yield Figure(f"{count:,.0f}", label)


def _achieved(solution: Solution) -> Iterator[Figure]:
    """Yield the power, or the value of another aim but criteria, and any simulated level."""
    if not wording.aims_at_criteria(solution):
        value = wording.aim_value(solution, solution.achieved).replace("plus or minus ", "\u00b1")
        yield Figure(value, wording.aim_label(solution))
    level = solution.result.outputs.get(monte_carlo.LEVEL)
    if level is not None and not solution.model.conditional:
        yield Figure(percent(level), "simulated level")


def decision_of(solution: Solution) -> str:
    """Return the sentence that says what the rules decide at an interim look, or ""."""
    openings = (text for each in wording.findings_of(solution) for text in each.opening)
    return next(openings, "") if solution.model.conditional else ""


def lines_of(solution: Solution) -> Iterator[str]:
    """Yield the sentences of the answer. A verdict on a stated size comes first."""
    result, findings = solution.result, wording.findings_of(solution)
    if stated := " ".join(adequacy.sentences(result, wording.aim_label(solution))):
        yield stated
    decision = decision_of(solution)
    yield from (text for each in findings for text in each.opening if text != decision)
    if not solution.study.seen.ended:
        yield from size_sentences(solution)
    if errors := " ".join(monte_carlo.error_sentences(solution)):
        yield errors
    yield from (text for each in findings for text in each.after_size)
    if verdict := _VERDICTS.get(result.outputs.get("verdict", "")):
        yield verdict.format(result.outputs.get("reproduced_by"))


def size_sentences(solution: Solution) -> Iterator[str]:
    """Say how many are analysed, and how many to enrol or screen if that is more."""
    words, outputs = wording.words_of(solution).test, solution.result.outputs
    size = wording.size_in_words(solution, words)
    if wording.aims_at_criteria(solution):
        yield wording.criteria_in_words(solution, size)
    else:
        verb = "needs" if solution.question.is_size else "has"
        yield f"The study {verb} {'at most ' if wording.may_stop(solution) else ''}{size}."
    if enrolment := wording.enrolment_in_words(solution, words):
        verb = wording.terms(solution).enrol
        yield f"To allow for {wording.losses_in_words(solution)}, {verb} {enrolment}."
    if screened := outputs.get("n_screened"):
        found = counted(outputs.get("n_enrolled", outputs["n_total"]), words.subjects)
        yield f"Screen {screened:,} people, to find {found}."
