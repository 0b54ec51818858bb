"""The text that goes into a protocol: one paragraph, and a second for any interim analyses.

`Facts` holds the parts, as `phrases`, `claims` and `enrolment` word them. One function for each
kind of answer joins them into sentences. An empty string stands for a sentence that does not
apply, and is dropped.
"""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from designkit.contract.errors import listed
from designkit.contract.figures import percent
from designkit.presenting import adequacy, monte_carlo, wording
from designkit.presenting.documents import claims, enrolment
from designkit.presenting.documents.checklist import better_power, example_labels, limitations
from designkit.presenting.documents.interim_look import harm_in_words
from designkit.presenting.documents.phrases import ACHIEVED, is_sentence, phrases_of
from designkit.presenting.documents.stated_study import stated_study
from designkit.presenting.tables.layout import representative_solutions, varying_keys
from designkit.presenting.wording import article, common_to_all, sentence, split_sentences
from designkit.solving.results import Result
from designkit.solving.solution import Solution

Sentences = Iterator[str]

_SPARE_POWER = 0.01  # more than this above its target, the power is "at least" the target
_SHORT_ASSUMPTION = 60  # characters; one this short joins the sentence on the power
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
        facts = _shared_facts(solutions, varying)
        text = _grid_text(solutions, facts, varying, table)
    elif first.model.conditional:
        facts = facts_of(first)
        text = _interim_text(first, facts)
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
    main = [*text, *_users_sentences(first), check, *doubts]
    return [" ".join(filter(None, x)) for x in ([_draft(first)], main, facts.stopping) if any(x)]


# The facts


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
    design, stopping = _design_sentences(solution)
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


def _design_sentences(solution: Solution) -> tuple[list[str], list[str]]:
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
    assuming = f", assuming {_joined(assumed)}" if assumed else ""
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


def _shared_facts(solutions: Sequence[Solution], varying: list[str]) -> Facts:
    """Return the facts that hold for every row of a grid."""
    by_row = [dict(_own_sentences(each)) for each in solutions]
    # The designs whose sentences differ between rows, and so are not all kept.
    unworded = {name for row in by_row for name in row if row[name] != by_row[0].get(name)}
    rows = [facts_of(each, varying, unworded=unworded) for each in solutions]
    assumed = [row.details if solutions[0].study.outcomes else row.assumed for row in rows]
    if any(each != assumed[0] for each in assumed):  # as the phrases follow a choice
        rows = [facts_of(each, varying, unworded=unworded, by_labels=True) for each in solutions]
    shared: list[Any] = [
        common_to_all(parts) if isinstance(parts[0], list) else _same(parts)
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


def _same(texts: Sequence[str]) -> str:
    """Return the text that every row has, or "" if they differ."""
    return texts[0] if len(set(texts)) == 1 else ""


# One text for each kind of answer


def _planning_text(
    solution: Solution, facts: Facts, *, lead: str = "We will", verdict: Sequence[str] = ()
) -> Sentences:
    """Yield the text on a study that is being planned: its size, and then what that gives.

    The ``verdict`` on what a protocol states follows the power and its assumptions.
    """
    yield enrolment.opening(solution, facts.setting, lead)
    yield from _openings(solution)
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
    yield from _answer(solution, facts, subject)
    yield from (_unknown_sentence(solution, facts), *verdict, *facts.details)
    yield from _uncertainty(solution)
    yield from _after_size(solution)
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
        reached = _measure(solution, wording.aim_value(solution, outputs[f"{key}_after_dropout"]))
        found.append(
            f"The stated size of {adequacy.stated_sizes(solution.result)} is the number analysed; "
            f"enrolling only so many would give {reached}."
        )
    inputs, aim = solution.result.inputs, solution.model.aim.key
    is_target = adequacy.claims(solution.result).get(aim) == inputs.get(aim)
    return found if is_target else [*found, *adequacy.claim_sentences(solution)]


def _interim_text(solution: Solution, facts: Facts) -> Sentences:
    """Yield the text on a study under way: its data, any decision, and its conditional power."""
    has_ended = solution.study.seen.ended
    decision = list(_openings(solution))
    yield from decision[:1]
    yield from (enrolment.comparison(solution, is_named=False), facts.outcome)
    yield _observed_sentence(solution, facts)
    yield from decision[1:]
    yield harm_in_words(solution)
    if has_ended:
        yield f"The analysis is {_with_level(facts)}, to {facts.goal}."
    else:
        yield from adequacy.protocol_sentences(solution, enrolment.subjects_noun(solution))
        size = wording.size_in_words(solution, wording.words_of(solution).test)
        verb = "needs" if solution.question.is_size else "is planned with"
        yield f"The final analysis {verb} {wording.in_protocol_nouns(solution, size)}."
        if enrolled := wording.enrolment_in_words(solution, wording.words_of(solution).test):
            enrolled = wording.in_protocol_nouns(solution, enrolled)
            yield f"Allowing for {enrolment.losses(solution)}, we will enrol {enrolled}."
        yield f"This gives {_achieved(solution)} to {facts.goal}, using {_with_level(facts)}."
        yield _unknown_sentence(solution, facts)
        yield from adequacy.claim_sentences(solution)
        yield from _uncertainty(solution)
    yield from (*facts.details, *facts.design)
    yield f"The study was planned with {_joined(facts.assumed)}." if facts.assumed else ""
    yield from () if has_ended else _after_size(solution)


def _observed_sentence(solution: Solution, facts: Facts) -> str:
    """Give the data of an interim analysis, which are supposed if one value was solved for."""
    if not facts.observed:
        return ""
    unknown, data = (
        solution.catalogue.parameters.get(str(solution.result.solved)),
        _joined(facts.observed[::-1]),
    )
    if unknown and unknown.observed:
        return f"Suppose that the interim analysis has {data}."
    return f"The {'final' if solution.study.seen.ended else 'interim'} analysis had {data}."


def _grid_text(
    solutions: Sequence[Solution], facts: Facts, varying: list[str], table: str
) -> Sentences:
    """Yield the text on a grid: what its table gives, and what holds for every row."""

    def shared(word: Any, *arguments: Any) -> str:
        return _same([word(each, *arguments) for each in solutions])

    labels = [
        f"the {shared(wording.qualified_label, key) or wording.short_label(solutions[0], key)}"
        for key in varying
    ]
    rows = f"each {'combination' if len(labels) > 1 else 'value'} of {listed(labels)}"
    answer = shared(_grid_answer, facts.goal, varying) or "the answer"
    yield f"{table} gives {answer}, for {rows or 'each row'}."
    yield (size := shared(_grid_size, facts.setting))
    is_named = bool(size) and wording.free_text(solutions[0], "control") in size
    yield from (enrolment.comparison(solutions[0], is_named=is_named), facts.outcome, *facts.design)
    if facts.analysis:
        yield f"The analysis uses {_with_level(facts)}."
    elif facts.level:
        yield f"Each analysis is {facts.level}."
    yield _observed_sentence(solutions[0], facts)
    yield _assumptions(solutions[0], facts.assumed)
    yield from facts.details
    yield shared(_grid_dropout, varying) or shared(enrolment.no_dropout)
    yield shared(_grid_stated_size)


def _grid_answer(solution: Solution, goal: str, varying: list[str]) -> str:
    """Name what a grid's table gives: "the sample size for 90% power to show superiority"."""
    question, goal = solution.question, goal and f" to {goal}"
    if not question.has_target:
        return f"the {wording.aim_label(solution)}{goal}"
    unknown = "sample size" if "n_total" in solution.result.outputs else "number of events"
    if not question.is_size:
        unknown = wording.label_of(solution, str(solution.result.solved))
    if wording.aims_at_criteria(solution):
        return f"the {unknown} that meets every criterion"
    is_varied = solution.model.aim.key in varying
    target = f"the target {wording.aim_label(solution)}" if is_varied else _target(solution)
    return f"the {unknown} {'needed for' if question.is_size else 'that gives'} {target}{goal}"


def _grid_size(solution: Solution, setting: list[str]) -> str:
    """Give the size that a row of a grid was given, or else its allocation."""
    if solution.model.conditional:
        size = wording.size_in_words(solution, wording.words_of(solution).test)
        return "" if solution.question.is_size else f"The final analysis is planned with {size}."
    if solution.question.is_size:
        return enrolment.allocation(solution, setting)
    return " ".join([enrolment.opening(solution, setting), *enrolment.analysed(solution)]).strip()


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


# The sentence on the power, and those around it


def _answer(solution: Solution, facts: Facts, subject: str) -> Sentences:
    """Yield what the size achieves, by which analysis, and under which assumptions."""
    analysis, assumed, achieved = _with_level(facts), facts.assumed, _achieved(solution)
    is_short = len(assumed) == 1 and len(assumed[0]) < _SHORT_ASSUMPTION
    has_long_analysis = facts.goal and ", " in analysis and ACHIEVED not in facts.goal
    is_short = is_short and " and " not in assumed[0] and not has_long_analysis
    is_short = is_short and not is_sentence(facts.goal)
    assuming = f", assuming {assumed[0]}{_source(solution)}" if is_short else ""
    using = f"{assuming} and" if assuming else ", using"
    better = analysis and better_power(solution)
    if wording.aims_at_criteria(solution):
        yield f"{_criteria_clause(solution)} for {analysis}{assuming}."
    elif _solves_detectable_effect(solution, facts):
        smallest = (
            f"smallest {_change(solution)} that can be detected with {achieved} is {facts.detected}"
        )
        if better:
            yield f"By an approximate formula, the {smallest}{assuming}."
            yield from (f"The planned analysis is {analysis}.", better)
        else:
            yield f"The {smallest}{using} {analysis}."
    elif better:
        power = _measure(solution, wording.aim_value(solution, solution.achieved))
        yield f"An approximate formula gives {power} to {facts.goal}{assuming}."
        yield from (f"The planned analysis is {analysis}.", better)
    elif is_sentence(facts.goal):
        yield facts.goal.replace(ACHIEVED, _precision(solution, beside_limits=True))
    elif ACHIEVED in facts.goal:
        yield f"{subject} will {facts.goal.replace(ACHIEVED, _precision(solution))}{assuming}."
    elif wording.words_of(solution).aim and not facts.goal:
        name = wording.words_of(solution).analysis.name
        yield f"The {name}{',' if ', ' in name else ''} is expected to have {achieved}{assuming}."
    elif facts.goal and not (solution.model.aim.hypotheses and analysis):
        yield f"{subject} {achieved} to {facts.goal}{assuming}."
    else:
        yield f"{subject} {achieved}{facts.goal and f' to {facts.goal}'}{using} {analysis}."
    yield "" if is_short else _assumptions(solution, assumed)


def _solves_detectable_effect(solution: Solution, facts: Facts) -> bool:
    """Return whether the answer is the effect that the study is to detect."""
    unknown = solution.catalogue.parameters.get(str(solution.result.solved))
    is_effect = unknown is not None and unknown.role == "effect"
    return is_effect and solution.question.has_target and bool(facts.detected and facts.analysis)


def _with_level(facts: Facts) -> str:
    return _join_level(facts.analysis, facts.level)


def _join_level(analysis: str, level: str) -> str:
    """Join an analysis and its significance level, with a comma after one that has a clause."""
    has_clause = any(mark in analysis for mark in (", ", " at ", " that "))
    return (", " if has_clause else " ").join(filter(None, (analysis, level)))


def _criteria_clause(solution: Solution) -> str:
    """Say whether the size meets the test's criteria, or what share of such a size it is."""
    if solution.achieved >= 1 - 1e-9:
        return "This size meets every criterion"
    return f"This is only {percent(solution.achieved)} of the size that meets every criterion"


def _measure(solution: Solution, value: str) -> str:
    """Word a value of the aim: "90% power", "a half-width of 2 mmHg"."""
    label, aim, words = wording.aim_label(solution), solution.model.aim, wording.words_of(solution)
    if aim.hypotheses:
        return f"{value} {label}"
    if aim.is_chance and words.test.claim and not words.aim:
        return f"a probability of {value}"
    return f"{article(label)} of {value}"


def _target(solution: Solution) -> str:
    """Return the target as a phrase, such as "90% power"; without one, what is achieved."""
    target = solution.result.inputs.get(solution.model.aim.key, solution.achieved)
    return _measure(solution, wording.aim_value(solution, target, exact=True))


def _spare(solution: Solution) -> float:
    """Return how far the answer lies beyond its target, or NaN if it has none."""
    aim = solution.model.aim
    excess = solution.achieved - solution.result.inputs.get(aim.key, math.nan)
    return float(-excess if aim.falls else excess)


def _reaches_target(solution: Solution) -> bool:
    """Return whether there is a target, and it is reached to within any Monte Carlo error."""
    error = solution.result.outputs.get(f"{solution.model.aim.key}_se", 0)
    return bool(_spare(solution) > -1e-6 - 2 * error)


def _achieved(solution: Solution) -> str:
    """Word the target where it is just reached, and else the power or other aim as computed."""
    if not _reaches_target(solution):
        return _measure(solution, wording.aim_value(solution, solution.achieved))
    if solution.model.aim.hypotheses and _spare(solution) > _SPARE_POWER:
        return f"at least {_target(solution)}"
    return _target(solution)


def _precision(solution: Solution, *, beside_limits: bool = False) -> str:
    """Give the target of a precision where it is reached, and else the precision as computed.

    Beside the expected limits, a target is given only if it is also what they show.
    """
    excess = solution.achieved - (solution.model.aim.above or 0)
    if not _reaches_target(solution) or (beside_limits and _spare(solution) > 0.01 * excess):
        return wording.aim_amount(solution, solution.achieved)
    return wording.aim_amount(solution, solution.result.inputs[solution.model.aim.key], exact=True)


def _joined(phrases: Sequence[str]) -> str:
    """List phrases, with a comma or semicolons between them where they hold lists themselves."""
    *others, last = phrases
    if others and any("," in each.replace(",0", "") for each in phrases):
        return f"{'; '.join(others)}; and {last}"
    if others and any(" and " in each for each in phrases):
        return f"{', '.join(others)}, and {last}"
    return listed(phrases)


def _assumptions(solution: Solution, assumed: Sequence[str]) -> str:
    """Return the sentence that lists the assumed values, with their source."""
    if assumed:
        return f"We assume {_joined(assumed)}{_source(solution)}."
    source = _source(solution) and wording.free_text(solution, "assumptions")
    return source and f"The source of the assumed values is {source}."


def _is_whole_sentence(text: str) -> bool:
    return text[:1].isupper() and len(text.split()) >= _WORDS_IN_A_SENTENCE


def _source(solution: Solution) -> str:
    """Return the user's source of the assumptions in brackets, unless it is a sentence itself."""
    text = wording.free_text(solution, "assumptions")
    return f" (source: {text})" if text and not _is_whole_sentence(text) else ""


def _users_sentences(solution: Solution) -> Sentences:
    """Yield the user's own sentences on the assumptions and on the choice of the effect."""
    if _is_whole_sentence(source := wording.free_text(solution, "assumptions")):
        yield f"{source}."
    if rationale := wording.free_text(solution, "rationale"):
        yield f"{sentence(rationale)}."


def _openings(solution: Solution) -> Sentences:
    return split_sentences(text for each in wording.findings_of(solution) for text in each.opening)


def _after_size(solution: Solution) -> Sentences:
    """Yield the plugins' sentences on the answer, but for what other sentences give."""
    findings = (x for x in wording.findings_of(solution) if not (x.by_outcome or x.enrolled))
    texts = (text for each in findings for text in each.after_size)
    stopping = _design_sentences(solution)[1]
    return (text for text in split_sentences(texts) if text not in stopping)


def _unknown_sentence(solution: Solution, facts: Facts) -> str:
    """Say which value was solved for, if not the size; or that the size is short of its target."""
    question, key, measure = (
        solution.question,
        str(solution.result.solved),
        wording.aim_label(solution),
    )
    if not question.has_target or _solves_detectable_effect(solution, facts):
        return ""
    if question.is_size:
        is_met = wording.aims_at_criteria(solution) or _reaches_target(solution)
        return "" if is_met else f"That is short of the target, which is {_target(solution)}."
    parameter, label = solution.catalogue.parameters[key], wording.short_label(solution, key)
    if wording.aims_at_criteria(solution):
        return f"The {label} was calculated as the value at which every criterion is just met."
    if parameter.role == "size" or parameter.whole or (parameter.dimension and not parameter.role):
        return f"The {label} was chosen to reach this {measure}."
    return f"The {label} was calculated as the value at which the study has this {measure}."


def _change(solution: Solution) -> str:
    """Name an effect by its direction, as a smaller one may be detected in the other."""
    effect, trial = solution.study.effect, solution.study.trial
    if effect is None or effect.unsigned:
        return "effect"
    side, kind = effect.distance_from(trial.null), solution.study.abilities.outcome_kind
    better = solution.model.sides.better or effect.better
    if better and enrolment.is_randomised(solution):
        return f"effect in favour of the {'treatment' if side * better > 0 else 'control'}"
    direction = "above" if side > 0 else "below"
    if effect.absolute:
        return f"effect {direction} the reference value"
    # The order of categories need not be that of the scale's own numbers.
    if kind == "categorical" or not solution.catalogue.sizes.groups:
        return f"effect {direction} {wording.on_effect_scale(solution, trial.null, 4)}"
    return "increase" if side > 0 else "decrease"


def _uncertainty(solution: Solution) -> Sentences:
    """Yield how uncertain the answer is: through priors, a pilot's estimates or a simulation."""
    if solution.model.priors:
        yield from _assurance_sentences(solution)
    if f"{solution.model.aim.key}_lower" in solution.result.outputs:
        yield _confidence_interval_sentence(solution)
    if solution.model.is_simulated:
        yield monte_carlo.estimate_sentence(solution)


def _confidence_interval_sentence(solution: Solution) -> str:
    """Give the interval for the power and the size that follows from a pilot's estimates."""
    outputs, inputs, key = solution.result.outputs, solution.result.inputs, solution.model.aim.key
    level = f"{percent(inputs['confidence'], exact=True)} " if "confidence" in inputs else ""
    lower, upper = (wording.aim_value(solution, outputs[f"{key}_{x}"]) for x in ("lower", "upper"))
    sizes = ""
    if "n_lower" in outputs and "n_upper" in outputs:
        sizes = f", and for the number analysed {outputs['n_lower']:,} to {outputs['n_upper']:,}"
    return (
        f"As the assumptions are estimates, the {level}confidence interval for the "
        f"{wording.aim_label(solution)} is {lower} to {upper}{sizes}."
    )


def _assurance_sentences(solution: Solution) -> Sentences:
    """Yield the assurance, and the power at the priors' medians."""
    outputs = solution.result.outputs
    several = len(solution.model.priors) > 1
    priors, medians = (
        ("independent priors", "their medians") if several else ("prior", "its median")
    )
    if solution.model.aim.key == "assurance":
        power = percent(outputs["power"])
        yield f"Assurance is the power averaged over the {priors}; at {medians}, power is {power}."
    else:
        yield (
            f"The power above is at the prior median{'s' if several else ''}; averaged over the "
            f"{priors}, it is {percent(outputs['assurance'])} (the assurance)."
        )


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
