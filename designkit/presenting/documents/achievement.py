"""The sentences on what a study's size achieves: its power, its precision or its criteria."""

import math
import re

from designkit.contract.aims import ASSURANCE
from designkit.contract.figures import percent
from designkit.presenting import monte_carlo, wording
from designkit.presenting.documents.enrolment import is_randomised
from designkit.presenting.documents.facts import (
    Facts,
    Sentences,
    analysis_with_level,
    assumptions_sentence,
    in_lower_case,
)
from designkit.presenting.documents.formula_error import FormulaError, roughly
from designkit.presenting.documents.phrases import ACHIEVED, is_sentence
from designkit.presenting.wording import article, sentence
from designkit.solving.solution import Solution

_SPARE_POWER = 0.01  # more than this above its target, the power is "at least" the target
_SHORT_ASSUMPTION = 60  # characters; one this short joins the sentence on the power


def power_sentences(
    solution: Solution, facts: Facts, subject: str, error: FormulaError | None
) -> Sentences:
    """Yield what the size achieves, by which analysis, and under which assumptions.

    ``subject`` opens the first sentence, as "This gives". Where the formula has a known ``error``,
    the text claims no more than the better figure.
    """
    corrected = error.better if error and error.is_optimistic else None
    analysis, assumed, goal = analysis_with_level(facts), facts.assumed, facts.goal
    has_long_analysis = goal and ", " in analysis and ACHIEVED not in goal
    is_short = len(assumed) == 1 and len(assumed[0]) < _SHORT_ASSUMPTION
    is_short = is_short and not (" and " in assumed[0] or has_long_analysis or is_sentence(goal))
    assuming = f", assuming {assumed[0]}" if is_short else ""
    achieved, words = achieved_in_words(solution, error), wording.words_of(solution)
    if wording.aims_at_criteria(solution):
        text = f"{_criteria_clause(solution)} for {analysis}{assuming}."
    elif is_sentence(goal):
        text = goal.replace(ACHIEVED, _precision(solution, beside_limits=True))
    elif ACHIEVED in goal:
        precision = (
            _precision(solution) if corrected is None else f"about {roughly(solution, corrected)}"
        )
        text = f"{subject} will {goal.replace(ACHIEVED, precision)}{assuming}."
    elif words.aim and not goal:
        name = words.analysis.name
        text = f"The {name}{',' if ', ' in name else ''} is expected to have {achieved}{assuming}."
    elif goal and not (solution.model.aim.hypotheses and analysis):
        text = f"{subject} {achieved}{to_goal(solution, goal)}{assuming}."
    else:
        using = f"{assuming} and" if assuming else ", using"
        text = f"{subject} {achieved}{to_goal(solution, goal)}{using} {analysis}."
    lead = outcome_lead(solution, facts)
    yield lead + in_lower_case(text) if lead else text
    if corrected is not None and _is_short_of_target(solution, corrected):
        yield f"That is short of the target, which is {target_in_words(solution)}."
    elif _solves_detectable_effect(solution, facts) and not error:
        effect = solution.study.effect
        direction = "" if effect is None or effect.unsigned else " in that direction"
        yield f"That is the smallest effect{direction} that can be detected with this power."
    yield from facts.level_sentences
    yield "" if is_short else assumptions_sentence(solution, assumed)


def to_goal(solution: Solution, goal: str) -> str:
    """Join a goal to its aim, after a space: power "to show", or a probability "of showing" it."""
    if not goal or not _is_called_probability(solution):
        return goal and f" to {goal}"
    verb, space, rest = goal.partition(" ")
    return f" of {re.sub('(?<!e)e$', '', verb)}ing{space}{rest}"


def _is_called_probability(solution: Solution) -> bool:
    """Return whether the aim is an assurance, or the chance of a claim that tests no hypothesis."""
    aim, words = solution.model.aim, wording.words_of(solution)
    has_own_claim = aim.is_chance and words.test.claim and not (aim.hypotheses or words.aim)
    return aim is ASSURANCE or bool(has_own_claim)


def _is_short_of_target(solution: Solution, value: float) -> bool:
    """Return whether a corrected power is over a percentage point below a target that was set."""
    aim = solution.model.aim
    return aim.is_chance and value < solution.result.inputs.get(aim.key, 0) - _SPARE_POWER


def outcome_lead(solution: Solution, facts: Facts) -> str:
    """Return "For the primary outcome, pain, ", or "" if no name is left to give."""
    if facts.outcome and is_randomised(solution):
        return f"For the {wording.terms(solution).outcome}, {facts.outcome}, "
    return facts.outcome and f"For {facts.outcome}, "


def _solves_detectable_effect(solution: Solution, facts: Facts) -> bool:
    """Return whether the answer is the effect that the study is to detect."""
    unknown = solution.catalogue.parameters.get(str(solution.result.solved))
    is_effect = unknown is not None and unknown.role == "effect"
    return is_effect and solution.question.has_target and bool(facts.is_detected and facts.analysis)


def _criteria_clause(solution: Solution) -> str:
    """Say whether the size meets the test's criteria, or what share of such a size it is."""
    if solution.achieved >= 1 - 1e-9:
        return "This size reaches the calculated minimum"
    return f"This is only {percent(solution.achieved)} of the calculated minimum size"


def aim_in_words(solution: Solution, value: str) -> str:
    """Word a value of the aim: "90% power", "a half-width of 2 mmHg"."""
    label, aim = wording.aim_label(solution), solution.model.aim
    if _is_called_probability(solution):
        return f"{article(value)} probability{' (assurance)' if aim is ASSURANCE else ''}"
    if aim.hypotheses:
        return f"{value} {label}"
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


def achieved_in_words(solution: Solution, error: FormulaError | None = None) -> str:
    """Word the target where it is just reached, and else the power or other aim as computed.

    Where the formula's ``error`` makes it promise too much, the better figure takes its place.
    """
    aim = solution.model.aim
    if error and error.is_optimistic:
        return f"about {aim_in_words(solution, roughly(solution, error.better))}"
    if not _reaches_target(solution):
        return aim_in_words(solution, wording.aim_value(solution, solution.achieved))
    if aim.hypotheses and (error or _spare(solution) > _SPARE_POWER):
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


def uncertainty_sentences(solution: Solution) -> Sentences:
    """Yield how uncertain the answer is: through priors, a pilot's estimates or a simulation."""
    if solution.model.priors:
        yield _assurance_sentence(solution)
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


def prior_sentence(facts: Facts) -> str:
    """Give every prior in one sentence, or return "" if there is none."""
    return sentence("; ".join(facts.priors)) + "." if facts.priors else ""


def _assurance_sentence(solution: Solution) -> str:
    """Give the assurance, and the power at the priors' medians."""
    outputs = solution.result.outputs
    priors, medians = ("the prior", "its median")
    if len(solution.model.priors) > 1:
        priors, medians = ("the independent priors", "their medians")
    if solution.model.aim is ASSURANCE:
        effect = solution.study.effect
        has_direction = solution.study.trial.two_sided and effect and not effect.unsigned
        counted = " in the expected direction," if has_direction else ""
        return (
            f"The assurance is the power{counted} averaged over {priors}; at {medians}, the power "
            f"is {percent(outputs['power'])}."
        )
    return (
        f"Averaged over {priors}, the power is {percent(outputs['assurance'])} (the assurance); "
        f"the power above is that at {medians}."
    )
