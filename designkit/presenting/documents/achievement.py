"""The sentences on what a study's size achieves: its power, its precision or its criteria."""

import math

from designkit.contract.figures import percent
from designkit.presenting import monte_carlo, wording
from designkit.presenting.documents import enrolment
from designkit.presenting.documents.checklist import better_power
from designkit.presenting.documents.facts import (
    Facts,
    Sentences,
    analysis_with_level,
    assumptions_sentence,
    source_in_brackets,
)
from designkit.presenting.documents.phrases import ACHIEVED, is_sentence
from designkit.presenting.wording import article
from designkit.solving.solution import Solution

_SPARE_POWER = 0.01  # more than this above its target, the power is "at least" the target
_SHORT_ASSUMPTION = 60  # characters; one this short joins the sentence on the power


def power_sentences(solution: Solution, facts: Facts, subject: str) -> Sentences:
    """Yield what the size achieves, by which analysis, and under which assumptions."""
    analysis, assumed, achieved = (
        analysis_with_level(facts),
        facts.assumed,
        achieved_in_words(solution),
    )
    is_short = len(assumed) == 1 and len(assumed[0]) < _SHORT_ASSUMPTION
    has_long_analysis = facts.goal and ", " in analysis and ACHIEVED not in facts.goal
    is_short = is_short and " and " not in assumed[0] and not has_long_analysis
    is_short = is_short and not is_sentence(facts.goal)
    assuming = f", assuming {assumed[0]}{source_in_brackets(solution)}" if is_short else ""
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
        power = aim_in_words(solution, wording.aim_value(solution, solution.achieved))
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
    yield "" if is_short else assumptions_sentence(solution, assumed)


def _solves_detectable_effect(solution: Solution, facts: Facts) -> bool:
    """Return whether the answer is the effect that the study is to detect."""
    unknown = solution.catalogue.parameters.get(str(solution.result.solved))
    is_effect = unknown is not None and unknown.role == "effect"
    return is_effect and solution.question.has_target and bool(facts.detected and facts.analysis)


def _criteria_clause(solution: Solution) -> str:
    """Say whether the size meets the test's criteria, or what share of such a size it is."""
    if solution.achieved >= 1 - 1e-9:
        return "This size meets every criterion"
    return f"This is only {percent(solution.achieved)} of the size that meets every criterion"


def aim_in_words(solution: Solution, value: str) -> str:
    """Word a value of the aim: "90% power", "a half-width of 2 mmHg"."""
    label, aim, words = wording.aim_label(solution), solution.model.aim, wording.words_of(solution)
    if aim.hypotheses:
        return f"{value} {label}"
    if aim.is_chance and words.test.claim and not words.aim:
        return f"a probability of {value}"
    return f"{article(label)} of {value}"


def target_in_words(solution: Solution) -> str:
    """Return the target as a phrase, such as "90% power"; without one, what is achieved."""
    target = solution.result.inputs.get(solution.model.aim.key, solution.achieved)
    return aim_in_words(solution, wording.aim_value(solution, target, exact=True))


def _spare(solution: Solution) -> float:
    """Return how far the answer lies beyond its target, or NaN if it has none."""
    aim = solution.model.aim
    excess = solution.achieved - solution.result.inputs.get(aim.key, math.nan)
    return float(-excess if aim.falls else excess)


def _reaches_target(solution: Solution) -> bool:
    """Return whether there is a target, and it is reached to within any Monte Carlo error."""
    error = solution.result.outputs.get(f"{solution.model.aim.key}_se", 0)
    return bool(_spare(solution) > -1e-6 - 2 * error)


def achieved_in_words(solution: Solution) -> str:
    """Word the target where it is just reached, and else the power or other aim as computed."""
    if not _reaches_target(solution):
        return aim_in_words(solution, wording.aim_value(solution, solution.achieved))
    if solution.model.aim.hypotheses and _spare(solution) > _SPARE_POWER:
        return f"at least {target_in_words(solution)}"
    return target_in_words(solution)


def _precision(solution: Solution, *, beside_limits: bool = False) -> str:
    """Give the target of a precision where it is reached, and else the precision as computed.

    Beside the expected limits, a target is given only if it is also what they show.
    """
    excess = solution.achieved - (solution.model.aim.above or 0)
    if not _reaches_target(solution) or (beside_limits and _spare(solution) > 0.01 * excess):
        return wording.aim_amount(solution, solution.achieved)
    return wording.aim_amount(solution, solution.result.inputs[solution.model.aim.key], exact=True)


def unknown_sentence(solution: Solution, facts: Facts) -> str:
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
        return (
            "" if is_met else f"That is short of the target, which is {target_in_words(solution)}."
        )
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


def uncertainty_sentences(solution: Solution) -> Sentences:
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
