"""The answer in large figures, and the sentences under them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from designkit.checking.audit.adequacy import judged
from designkit.contract.figures import percent
from designkit.presenting import adequacy, monte_carlo, wording
from designkit.presenting.documents.interim_look import Split, on_the_side_of_harm, split_with_harm
from designkit.presenting.tables.terminal import screening_in_words
from designkit.running.chunks import adequacy_of
from designkit.solving.solution import Solution
from designkit.web.outline import keys_of_size

_MOST_FIGURES = 5
_VERDICTS = {
    "reproduced": "These assumptions give what is stated.",
    "reproduced-otherwise": "A different calculation gives what is stated ({}).",
    "not-reproduced": "No usual convention gives what is stated from these assumptions.",
}

_ASSUMPTIONS = {  # by the value of `assume`
    "planned": ", if the planned effect holds from now on",
    "trend": ", if the trend so far continues",
    "no-effect": ", if the null hypothesis holds from now on",
    "predictive": ", averaged over the effects that the data allow",
}


class Figure(NamedTuple):
    """A number of the answer, with the words that follow it."""

    value: str
    label: str
    caveat: str = ""  # why it may mislead, with any better figure


def figures_of(solution: Solution) -> list[Figure]:
    """Return the answer's numbers, with the one that was asked for first."""
    result, question = solution.result, solution.question
    if solution.study.seen.ended:  # its answer is a decision
        return []
    counts, achieved = list(_counts(solution)), list(_achieved(solution))
    figures = [*counts, *achieved] if question.is_size else [*achieved, *counts]
    if question.has_target and not question.is_size:
        key = str(result.solved)
        figures.insert(0, Figure(_solved_value(solution, key), wording.label_of(solution, key)))
    if result.outputs.get(f"{result.aim}_at_stated") is not None:
        figures = [_as_stated(solution), *counts]
    if counts and {*achieved}.isdisjoint(figures):  # then the size itself must bear any doubt
        caveat = _doubt(solution, condition=f"with {counts[0].value}, ")
        figures[figures.index(counts[0])] = counts[0]._replace(caveat=caveat)
    return figures[:_MOST_FIGURES]


def _counts(solution: Solution) -> Iterator[Figure]:
    """Yield the number to enrol, the events and the clusters, and the plugins' own counts."""
    result, terms = solution.result, wording.terms(solution)
    outputs = result.outputs
    subjects = wording.words_of(solution).test.subjects
    subjects = "people" if terms.of_margins and "n_enrolled" in outputs else subjects
    action = " in total" if solution.model.conditional else f" to {terms.enrol}"
    limit = at_most = ", at most" if wording.may_stop(solution) else ""
    if solution.question.is_size and adequacy.claims(result):
        action, limit = "", f" needed{limit}"
        if outputs.get("n_enrolled") and outputs.get("n_total"):
            yield Figure(f"{outputs['n_total']:,.0f}", f"needed for the analysis{at_most}")
            action, limit = f" to {terms.enrol}", at_most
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
            is_expected = key == "n_screened"  # it depends on who has the disease
            value = f"about {count:,.0f}" if is_expected else f"{count:,.0f}"
            yield Figure(value, "people to screen" if is_expected else label)


def _achieved(solution: Solution) -> Iterator[Figure]:
    """Yield the power, or the value of another aim but criteria, and any simulated level."""
    split, is_harm = split_with_harm(solution), on_the_side_of_harm(solution, solution.values)[0]
    if split or (is_harm and solution.study.trial.two_sided):
        yield from _benefit_and_harm(solution, split, is_harm)
    elif not wording.aims_at_criteria(solution):
        value = wording.aim_value(solution, solution.achieved).replace("plus or minus ", "\u00b1")
        number, _, unit = (value, "", "") if solution.model.aim.is_chance else value.partition(" ")
        label = wording.aim_label(solution) + (f", in {unit}" if unit else "")
        yield Figure(number, label + _assumption(solution), _doubt(solution))
    level = solution.result.outputs.get(monte_carlo.LEVEL)
    if level is not None and not solution.model.conditional:
        yield Figure(percent(level), "simulated level")


def _benefit_and_harm(solution: Solution, split: Split | None, is_harm: bool) -> Iterator[Figure]:
    """Yield a two-sided conditional power in its two parts, or else say that it includes harm."""
    label, clause = wording.aim_label(solution), _assumption(solution)
    if split:
        benefit, harm = wording.as_percent(split.benefit), wording.as_percent(split.harm)
        caveat = "the data so far point to harm" if is_harm else ""
        yield Figure(benefit, f"{label} to show benefit{clause}", caveat)
        doubt = _doubt(solution, condition="for benefit and harm together, ")
        yield Figure(harm, "chance of showing harm, on that assumption", doubt)
    else:
        caveat = "this counts the chance of showing harm"
        yield Figure(wording.as_percent(solution.achieved), label + clause, caveat)


def _doubt(solution: Solution, *, as_stated: bool = False, condition: str = "") -> str:
    """Say that a warning doubts the power or the width, with its better figure; or return "".

    That is of the computed study, or in an audit of the study ``as_stated``. ``condition`` opens
    the clause with the better figure.
    """
    result, other = solution.result, "computed" if as_stated else "stated"
    doubts = [x.figures or {} for x in result.notices if x.kind == "doubt" and x.only_of != other]
    achieved = result.outputs[f"{result.aim}_at_stated"] if as_stated else solution.achieved
    # A doubt may be about another power, such as that of the study without its looks.
    better = [
        x["better"]
        for x in doubts
        if "better" in x and np.isclose(x.get("claimed", achieved), achieved, atol=0.005)
    ]
    if better and solution.model.aim.is_chance:
        shown = " to ".join(dict.fromkeys(f"{x:.0%}" for x in (min(better), max(better))))
        return f"in doubt: {condition}the {wording.aim_label(solution)} is about {shown}"
    if levels := [x["level"] for x in doubts if "level" in x]:
        return f"in doubt: {condition}the true level is about {max(levels):.2g}"
    return "in doubt: see the warning" if doubts else ""


def _as_stated(solution: Solution) -> Figure:
    """Return what the stated values achieve, with a lower figure under a doubt or with dropout."""
    outputs, aim = solution.result.outputs, solution.result.aim
    label, caveats = wording.aim_label(solution), []
    if (value := outputs.get(f"{aim}_in_doubt")) is not None:
        better = wording.aim_value(solution, value)
        caveats.append(f"in doubt: as stated, the {label} is about {better}")
    elif doubt := _doubt(solution, as_stated=True, condition="as stated, "):
        caveats.append(doubt)
    if (value := outputs.get(f"{aim}_at_stated_after_dropout")) is not None:
        lower = wording.aim_value(solution, value)
        caveats.append(f"if the stated size is the number enrolled, the {label} is {lower}")
    value = wording.aim_value(solution, outputs[f"{aim}_at_stated"])
    return Figure(value, f"{label} as stated{_assumption(solution)}", "; ".join(caveats))


def _assumption(solution: Solution) -> str:
    """Return the clause that says what a conditional power assumes of the data to come, or ""."""
    assumed = solution.result.inputs.get("assume") if solution.model.conditional else None
    return _ASSUMPTIONS.get(str(assumed), "")


def verdict_of(solution: Solution) -> tuple[str, str]:
    """Return the adequacy of a stated size, and its words. Both are empty if none is stated."""
    result, aim = solution.result, solution.model.aim
    verdict = adequacy_of(result) or ""
    after_dropout = result.outputs.get(f"{aim.key}_at_stated_after_dropout")
    target = result.inputs.get(aim.key, solution.achieved)
    if verdict == "sufficient" and after_dropout and judged(aim, after_dropout, target) != verdict:
        return "unclear", "sufficient only if all are analysed"
    if verdict == result.outputs.get("adequacy"):
        return verdict, adequacy.verdict_in_words(result)
    return verdict, adequacy.VERDICTS.get(verdict, "")


def _solved_value(solution: Solution, key: str) -> str:
    """Format the unknown. A difference far inside its margin has only the margin's precision."""
    result, effect = solution.result, solution.study.effect
    parameter, value = solution.catalogue.parameters[key], result.outputs.get(key)
    margin = abs(result.inputs.get("margin") or 0) if effect and not effect.ratio else 0
    if parameter.role == "effect" and isinstance(value, float) and abs(value) < margin / 10:
        rounded = round(value, 2 - math.ceil(math.log10(margin))) + 0.0  # never minus zero
        return wording.quantity(parameter, rounded, result.inputs.get("unit"), 4)
    return wording.value_in_words(solution, key, 4)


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
    words = wording.words_of(solution).test
    size = wording.size_in_words(solution, words)
    if wording.aims_at_criteria(solution):
        yield wording.criteria_in_words(solution, size)
    else:
        verb = "needs" if solution.question.is_size else "has"
        yield f"The study {verb} {'at most ' if wording.may_stop(solution) else ''}{size}."
    if enrolment := wording.enrolment_in_words(solution, words):
        verb = wording.terms(solution).enrol
        yield f"To allow for {wording.losses_in_words(solution)}, {verb} {enrolment}."
    if screening := screening_in_words(solution):
        yield screening
