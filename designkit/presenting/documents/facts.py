"""The parts of a protocol's text on one solved row, and those that the rows of a grid share."""

from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from designkit.contract.errors import listed
from designkit.presenting import wording
from designkit.presenting.documents import claims, enrolment
from designkit.presenting.documents.checklist import limitations
from designkit.presenting.documents.phrases import Phrases, phrases_of
from designkit.presenting.names import NAMED_KEYS, Names, without_names
from designkit.presenting.wording import (
    article,
    common_to_all,
    free_text,
    sentence,
    split_sentences,
)
from designkit.solving.solution import Solution
from designkit.solving.study import Study

Sentences = Iterator[str]

_WORDS_IN_A_SENTENCE = 5  # a user's text of fewer words is taken for a phrase


class Facts(NamedTuple):
    """The parts of the text on one solved row. A grid keeps those that all its rows share."""

    setting: list[str]  # phrases that follow the number to enrol
    purpose: str  # "compare a drug with placebo", unless a phrase names the treatments
    outcome: str  # the user's name for it, unless a phrase has that
    layout: list[str]  # the sentences of a design that lays out the size; they precede the power
    goal: str  # follows "90% power to"
    is_detected: bool  # whether the goal is to detect the effect
    analysis: str  # follows "using"
    level: str  # follows the analysis
    level_sentences: list[str]  # in its place, where a design divides alpha or a test has a rule
    assumed: list[str]  # phrases that follow "We assume"
    priors: list[str]  # a clause for each
    observed: list[str]  # phrases for the data of an interim analysis
    design: list[str]  # the sentences of the other designs; they follow the assumptions
    details: list[str]  # further sentences
    doubts: list[str]
    stopping: list[str]  # the second paragraph, for designs that give no `Findings.rules`


def facts_of(solution: Solution, varying: Collection[str] = (), **options: Any) -> Facts:
    """Collect the parts of the text on one row. The ``options`` are those of `phrases_of`."""
    phrases, words = phrases_of(solution, varying=varying, **options), wording.words_of(solution)
    goal, assumed = claims.goal(solution, phrases.effect, varying), phrases.assumed
    is_detected = bool(claims.detects_effect(solution) and phrases.effect)
    if phrases.effect and not (is_detected and (solution.study.outcomes or not phrases.claim)):
        assumed = [_as_assumption(solution.study, phrases.effect), *assumed]
    analysis, (level, level_sentences) = claims.analysis(solution), claims.level(solution)
    layout, design, stopping = design_sentences(solution)
    details = [words.analysis.details, *wording.findings_of(solution)[0].after_details]
    details += phrases.choices
    claim = phrases.claim
    if solution.study.outcomes:  # the power is that of them all, so each has its own sentence
        first = _Outcome("first", _join_level(analysis, level), goal, assumed)
        each = _outcome_sentences(solution, first, phrases, has_level=bool(level), grid=varying)
        details = [*each, *design, *details]
        claim = (claim or "succeed by its rule for several outcomes") + _outcome_names(solution)
        analysis, level, assumed, design = "", "", [], []
    keys = ("treatment", "control") if solution.study.outcomes else NAMED_KEYS
    names = Names({key: free_text(solution, key) for key in keys})
    fill = without_names if solution.model.conditional else names.fill  # its data come first
    setting = [fill(x) for x in phrases.setting if x]  # in the order in which they are read
    goal = fill(claim or goal)
    assumed = [fill(x) for x in assumed if x]
    if enrolment.is_measured_twice(solution):
        setting.insert(0, "each giving one pair of measurements")
    return Facts(
        setting=setting,
        purpose=enrolment.purpose(solution, names.unused("treatment"), names.unused("control")),
        outcome=names.unused("outcome"),
        layout=layout,
        goal=goal,
        is_detected=is_detected and not claim,
        analysis=analysis,
        level=level,
        level_sentences=list(split_sentences(level_sentences)),
        assumed=assumed,
        priors=phrases.priors,
        observed=phrases.observed,
        design=design,
        details=list(split_sentences(details)),
        doubts=limitations(solution),
        stopping=stopping,
    )


def _as_assumption(study: Study, effect_phrase: str) -> str:
    """Word an effect that is assumed, as under a margin. An effect of 0 is no difference."""
    effect = study.effect
    if effect is None or effect.value != 0 or effect.null != 0 or effect.absolute:
        return effect_phrase
    return "no true difference"


def design_sentences(solution: Solution) -> tuple[list[str], list[str], list[str]]:
    """Return the sentences of the designs: on the layout, on other features, and on stopping."""
    words, findings = wording.words_of(solution), wording.findings_of(solution)[1:]
    in_nouns = partial(wording.in_protocol_nouns, solution)
    layout: list[str] = []
    others: list[str] = []
    stopping: list[str] = []
    for (abilities, _), found in zip(solution.study.layers, findings, strict=True):
        own = words.by_plugin[abilities.name]
        texts = [in_nouns(text) for text in (own.details, *found.after_details)]
        if own.details and _differs_by_outcome(solution, abilities.parameters):
            first = wording.outcome_title(solution, "first")
            texts[0] = f"For {first}, {in_lower_case(texts[0])}"
        if own is words.aim:  # its details are those of the analysis
            texts = texts[1:]
        elif not any((own.details, own.setting, own.stated, own.analysis, own.level, own.notes)):
            texts.insert(0, f"We use {article(in_nouns(own.name))}.")
        if abilities.stops_early or own.may_stop:
            stopping += [*(() if found.rules else found.after_size), *texts]
        else:
            (layout if abilities.sizes else others).extend(texts)
    return [*split_sentences(layout)], [*split_sentences(others)], [*split_sentences(stopping)]


def in_lower_case(text: str) -> str:
    """Put the first letter of a sentence in lower case, so that it can follow a comma."""
    return text[:1].lower() + text[1:]


def _differs_by_outcome(solution: Solution, keys: Collection[str]) -> bool:
    """Return whether a further outcome can have its own value of a given key among these."""
    catalogue, result = solution.catalogue, solution.result
    given = {*result.inputs, result.solved}.difference(result.defaults).intersection(keys)
    return any(f"{x}_{key}" in catalogue.parameters for x in catalogue.outcomes for key in given)


class _Outcome(NamedTuple):
    """The parts of the sentence on one of several outcomes."""

    key: str
    analysis: str
    goal: str
    assumed: list[str]


def _outcome_names(solution: Solution) -> str:
    """List the names of several outcomes after a colon, or return "" unless each has one."""
    names = [wording.outcome_name(solution, key) for key in ("first", *solution.study.outcomes)]
    return f": {joined(names)}" if all(names) else ""


def _outcome_sentences(
    solution: Solution, first: _Outcome, phrases: Phrases, *, has_level: bool, grid: Collection[str]
) -> Iterator[str]:
    """Yield a sentence for each of several outcomes, with its analysis, power and assumptions.

    A ``grid``, given as its varying keys, leaves the powers to its table.
    """
    outcomes = [first]
    for each in wording.further_outcomes(solution):
        effect, assumed = phrases.by_outcome[each.key]
        if effect and each.has_margin:
            assumed = [_as_assumption(solution.study.outcomes[each.key], effect), *assumed]
        analysis = _join_level(each.analysis, each.level if has_level else "")
        goal = claims.further_goal(solution, each, effect)
        outcomes.append(_Outcome(each.key, analysis, goal, assumed))
    powers = [] if grid else [x for each in wording.findings_of(solution) for x in each.by_outcome]
    for index, (key, analysis, goal, assumed) in enumerate(outcomes):
        power = powers[index] if powers else ""
        clause = f"{analysis}{',' if ', ' in analysis else ''} has {power}"
        clause = clause if power else f"we use {analysis}"
        assuming = f", assuming {joined(assumed)}" if assumed else ""
        text = f"{clause}{goal and f' to {goal}'}{assuming}"
        yield f"For {wording.outcome_title(solution, key)}, {without_names(text)}."


def shared_facts(solutions: Sequence[Solution], varying: list[str]) -> Facts:
    """Return the facts that hold for every row of a grid."""
    by_row = [dict(_own_sentences(each)) for each in solutions]
    # The designs whose sentences differ between rows, and so are not all kept.
    unworded = {name for row in by_row for name in row if row[name] != by_row[0].get(name)}
    rows = [facts_of(each, varying, unworded=unworded) for each in solutions]
    assumed = [row.details if solutions[0].study.outcomes else row.assumed for row in rows]
    if any(each != assumed[0] for each in assumed):  # as the phrases follow a choice
        rows = [facts_of(each, varying, unworded=unworded, by_labels=True) for each in solutions]
    shared: list[Any] = [
        common_to_all(parts) if isinstance(parts[0], list) else same_in_all(parts)
        for parts in zip(*rows, strict=True)
    ]
    return Facts(*shared)


def _own_sentences(solution: Solution) -> Iterator[tuple[str, list[str]]]:
    """Yield each design's name, with the sentences in which it gives its keys."""
    words, findings = wording.words_of(solution).by_plugin, wording.findings_of(solution)[1:]
    for (design, _), found in zip(solution.study.layers, findings, strict=True):
        yield (
            design.name,
            [words[design.name].details, *(found.after_size if design.stops_early else ())],
        )


def same_in_all(texts: Sequence[str]) -> str:
    """Return the text that every row has, or "" if they differ."""
    return texts[0] if len(set(texts)) == 1 else ""


def analysis_with_level(facts: Facts) -> str:
    """Return "a t test at a two-sided significance level of 5%", or the like."""
    return _join_level(facts.analysis, facts.level)


def _join_level(analysis: str, level: str) -> str:
    """Join an analysis and its significance level, with a comma after one that has a clause."""
    has_clause = any(mark in analysis for mark in (", ", " at ", " that "))
    return (", " if has_clause else " ").join(filter(None, (analysis, level)))


def joined(phrases: Sequence[str]) -> str:
    """List phrases, with a comma or semicolons between them where they hold lists themselves."""
    *others, last = phrases
    has_commas = any(", " in each for each in phrases)
    if has_commas and others[1:]:
        return f"{'; '.join(others)}; and {last}"
    if others and (has_commas or any(" and " in each for each in phrases)):
        return f"{', '.join(others)}, and {last}"
    return listed(phrases)


def assumptions_sentence(solution: Solution, assumed: Sequence[str]) -> str:
    """Return the sentence that lists the assumed values, or "" if there are none."""
    return f"We assume {joined(assumed)}." if assumed else ""


def source_sentence(solution: Solution) -> str:
    """Return the user's sentence on where the assumed values come from, or make one of a phrase."""
    text = free_text(solution, "assumptions")
    if text[:1].isupper() and len(text.split()) >= _WORDS_IN_A_SENTENCE:
        return f"{text}."
    return text and f"The assumptions are based on {text}."


def rationale_sentence(solution: Solution) -> str:
    """Return the user's sentence on the choice of the effect, or "" if there is none."""
    text = free_text(solution, "rationale")
    return text and f"{sentence(text)}."


def plugin_openings(solution: Solution) -> Sentences:
    """Yield the sentences that the plugins put before the size."""
    return split_sentences(text for each in wording.findings_of(solution) for text in each.opening)


def plugin_conclusions(solution: Solution) -> Sentences:
    """Yield the plugins' sentences on the answer, but for what other sentences give."""
    every = wording.findings_of(solution)
    findings = (x for x in every if not (x.by_outcome or x.enrolled or x.rules or x.in_account))
    texts = (text for each in findings for text in each.after_size)
    *_, stopping = design_sentences(solution)
    return (text for text in split_sentences(texts) if text not in stopping)
