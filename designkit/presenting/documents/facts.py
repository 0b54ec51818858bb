"""The parts of a protocol's text on one solved row, and those that the rows of a grid share."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from designkit.contract.errors import listed
from designkit.presenting import wording
from designkit.presenting.documents import claims
from designkit.presenting.documents.checklist import limitations
from designkit.presenting.documents.phrases import phrases_of
from designkit.presenting.wording import article, common_to_all, sentence, split_sentences
from designkit.solving.solution import Solution

Sentences = Iterator[str]

_WORDS_IN_A_SENTENCE = 5  # a user's text of fewer words is taken for a phrase
# What a grid may leave out of a stopping rule: a parameter in brackets, the error spent, or both.
_BRACKETS, _SHARE = r" \([^()]*\)", r" of [\d.]+%"
_OPTIONAL_FIGURES = [re.compile(x) for x in (_BRACKETS, _SHARE, f"{_BRACKETS}|{_SHARE}")]


class Facts(NamedTuple):
    """The parts of the text on one solved row. A grid keeps those that all its rows share."""

    setting: list[str]  # phrases that follow the number to enrol
    outcome: str  # a sentence, unless the goal names the outcome
    design: list[str]  # sentences that come before the power
    goal: str  # follows "90% power to"
    detected: str  # the effect, where the goal is to detect it
    analysis: str  # follows "using"
    level: str  # follows the analysis
    assumed: list[str]  # phrases that follow "We assume"
    observed: list[str]  # phrases for the data of an interim analysis
    details: list[str]  # sentences that follow the assumptions
    doubts: list[str]
    stopping: list[str]  # the sentences of the second paragraph


def facts_of(solution: Solution, varying: Collection[str] = (), **options: Any) -> Facts:
    """Collect the parts of the text on one row. The ``options`` are those of `phrases_of`."""
    phrases, words = phrases_of(solution, varying=varying, **options), wording.words_of(solution)
    goal, assumed = claims.goal(solution, phrases.effect, varying), phrases.assumed
    outcome, effect = wording.free_text(solution, "outcome"), solution.study.effect
    is_detected = claims.detects_effect(solution) and phrases.effect and not solution.study.outcomes
    if phrases.effect and not is_detected:
        assumed = [_as_assumption(solution, phrases.effect), *assumed]
    if outcome and is_detected and effect and effect.in_outcome_units and _is_plain_mean(solution):
        goal, outcome = f"{goal} in {outcome}", ""
    if phrases.consequences:
        goal += f" ({listed(phrases.consequences)})"
    analysis, (level, level_sentences) = claims.analysis(solution), claims.level(solution)
    details = [words.analysis.details, *wording.findings_of(solution)[0].after_details]
    details += phrases.sentences
    if solution.study.outcomes:  # the power is that of them all, so each has its own sentence
        own_goal = "" if claims.detects_effect(solution) else goal
        outcomes = [_Outcome("first", outcome, _join_level(analysis, level), own_goal, assumed)]
        outcomes += _further_outcomes(solution, phrases.by_outcome, bool(level))
        powers = [] if varying else _outcome_powers(solution)
        each = (_outcome_sentence(x, power or "") for x, power in zip_longest(outcomes, powers))
        details, level_sentences = [*level_sentences, *each, *details], []
        goal = "succeed by its rule for several outcomes"
        outcome, analysis, level, assumed = "", "", "", []
    if phrases.claim:
        goal = phrases.claim
    design, stopping = design_sentences(solution)
    return Facts(
        setting=phrases.setting,
        outcome=outcome and f"The {wording.terms(solution).outcome} is {outcome}.",
        design=design,
        goal=goal,
        detected=goal.removeprefix("detect ") if is_detected and not phrases.claim else "",
        analysis=analysis,
        level=level,
        assumed=list(filter(None, assumed)),
        observed=phrases.observed,
        details=list(split_sentences([*details, *level_sentences])),
        doubts=limitations(solution),
        stopping=stopping,
    )


def _is_plain_mean(solution: Solution) -> bool:
    """Return whether the effect is a difference in the one continuous outcome of the study."""
    study = solution.study
    is_continuous = study.abilities.outcome_kind == "continuous"
    return is_continuous and not (study.effect and study.effect.absolute)


def _as_assumption(solution: Solution, effect_phrase: str) -> str:
    """Word an effect that is assumed, as under a margin. An effect of 0 is no difference."""
    effect = solution.study.effect
    if effect is None or effect.value != 0 or effect.null != 0 or effect.absolute:
        return effect_phrase
    return "no true difference"


def design_sentences(solution: Solution) -> tuple[list[str], list[str]]:
    """Return the sentences of the designs: those for the first paragraph, and for the second."""
    words, findings = wording.words_of(solution), wording.findings_of(solution)[1:]
    design: list[str] = []
    stopping: list[str] = []
    for (abilities, _), found in zip(solution.study.layers, findings, strict=True):
        own = words.by_plugin[abilities.name]
        texts = [own.details, *found.after_details]
        if own.details and _differs_by_outcome(solution, abilities.parameters):
            texts[0] = f"For the first outcome, {own.details[0].lower()}{own.details[1:]}"
        if own is words.aim:  # its details are those of the analysis
            texts = [*found.after_details]
        elif not (own.details or own.setting or own.analysis or own.level or own.notes):
            texts.insert(0, f"We use {article(own.name)}.")
        texts = [wording.in_protocol_nouns(solution, text) for text in texts]
        if abilities.stops_early or own.may_stop:
            stopping += [*found.after_size, *texts]
        else:
            design += texts
    return list(split_sentences(design)), list(split_sentences(stopping))


def _differs_by_outcome(solution: Solution, keys: Collection[str]) -> bool:
    """Return whether a further outcome can have its own value of a given key among these."""
    catalogue, result = solution.catalogue, solution.result
    given = {*result.inputs, result.solved}.difference(result.defaults).intersection(keys)
    return any(f"{x}_{key}" in catalogue.parameters for x in catalogue.outcomes for key in given)


class _Outcome(NamedTuple):
    """The parts of the sentence on one of several outcomes."""

    ordinal: str
    name: str
    analysis: str
    goal: str
    assumed: list[str]


def _outcome_powers(solution: Solution) -> list[str]:
    return [power for each in wording.findings_of(solution) for power in each.by_outcome]


def _outcome_sentence(outcome: _Outcome, power: str) -> str:
    """Give the analysis, any power and the assumptions of one of several outcomes."""
    ordinal, name, analysis, goal, assumed = outcome
    assuming = f", assuming {joined(assumed)}" if assumed else ""
    clause = f"{analysis}{',' if ', ' in analysis else ''} has {power}"
    return (
        f"For the {ordinal} outcome{name and f', {name}'}, "
        f"{clause if power else f'we use {analysis}'}{goal and f' to {goal}'}{assuming}."
    )


def _further_outcomes(
    solution: Solution, assumed: dict[str, list[str]], with_levels: bool
) -> Iterator[_Outcome]:
    for each in wording.further_outcomes(solution):
        analysis = _join_level(each.analysis, each.level if with_levels else "")
        goal = f"show that {each.claim}" if each.claim else ""
        name = wording.outcome_name(solution, each.key)
        yield _Outcome(each.name, name, analysis, goal, assumed[each.key])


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
    return Facts(*shared)._replace(stopping=_shared_rules([row.stopping for row in rows]))


def _shared_rules(rows: Sequence[list[str]]) -> list[str]:
    """Return the sentences on stopping that hold for every row, less any figures that differ."""

    def shared(text: str) -> str:
        for pattern in _OPTIONAL_FIGURES:
            short = pattern.sub("", text)
            if all(any(pattern.sub("", each) == short for each in row) for row in rows):
                return short
        return ""

    common = common_to_all(rows)
    return list(filter(None, (text if text in common else shared(text) for text in rows[0])))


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
    return _join_level(facts.analysis, facts.level)


def _join_level(analysis: str, level: str) -> str:
    """Join an analysis and its significance level, with a comma after one that has a clause."""
    has_clause = any(mark in analysis for mark in (", ", " at ", " that "))
    return (", " if has_clause else " ").join(filter(None, (analysis, level)))


def joined(phrases: Sequence[str]) -> str:
    """List phrases, with a comma or semicolons between them where they hold lists themselves."""
    *others, last = phrases
    if others and any("," in each.replace(",0", "") for each in phrases):
        return f"{'; '.join(others)}; and {last}"
    if others and any(" and " in each for each in phrases):
        return f"{', '.join(others)}, and {last}"
    return listed(phrases)


def assumptions_sentence(solution: Solution, assumed: Sequence[str]) -> str:
    """Return the sentence that lists the assumed values, with their source."""
    if assumed:
        return f"We assume {joined(assumed)}{source_in_brackets(solution)}."
    source = source_in_brackets(solution) and wording.free_text(solution, "assumptions")
    return source and f"The source of the assumed values is {source}."


def _is_whole_sentence(text: str) -> bool:
    return text[:1].isupper() and len(text.split()) >= _WORDS_IN_A_SENTENCE


def source_in_brackets(solution: Solution) -> str:
    """Return the user's source of the assumptions in brackets, unless it is a sentence itself."""
    text = wording.free_text(solution, "assumptions")
    return f" (source: {text})" if text and not _is_whole_sentence(text) else ""


def users_sentences(solution: Solution) -> Sentences:
    """Yield the user's own sentences on the assumptions and on the choice of the effect."""
    if _is_whole_sentence(source := wording.free_text(solution, "assumptions")):
        yield f"{source}."
    if rationale := wording.free_text(solution, "rationale"):
        yield f"{sentence(rationale)}."


def plugin_openings(solution: Solution) -> Sentences:
    return split_sentences(text for each in wording.findings_of(solution) for text in each.opening)


def plugin_conclusions(solution: Solution) -> Sentences:
    """Yield the plugins' sentences on the answer, but for what other sentences give."""
    findings = (x for x in wording.findings_of(solution) if not (x.by_outcome or x.enrolled))
    texts = (text for each in findings for text in each.after_size)
    stopping = design_sentences(solution)[1]
    return (text for text in split_sentences(texts) if text not in stopping)
