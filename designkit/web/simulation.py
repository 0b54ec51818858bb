"""The sentences in which the page gives the result of a simulation."""

from designkit.contract.figures import percent
from designkit.presenting import monte_carlo, wording
from designkit.presenting.documents import simulation_check
from designkit.solving.by_simulation import level_doubt
from designkit.solving.solution import Solution
from designkit.web import headline

_VERDICTS = {
    "agrees": "The {} is confirmed.",
    "level-in-doubt": "The {} is confirmed, but not the significance level.",
    "differs": "Not confirmed.",
}


def verdict_of(verified: Solution) -> str:
    """Return the verdict of `verify`, unless it agrees at a level that sizing would doubt."""
    outputs = verified.result.outputs
    if outputs["verdict"] == "agrees" and _has_level(verified) and verified.catalogue.has_alpha:
        level, error = outputs[monte_carlo.LEVEL], outputs[f"{monte_carlo.LEVEL}_se"]
        if level_doubt(verified.study, level, error).where:
            return "level-in-doubt"
    return str(outputs["verdict"])


def _has_level(verified: Solution) -> bool:
    """Return whether the simulation estimated a type I error rate."""
    return not verified.model.conditional and monte_carlo.LEVEL in verified.result.outputs


def verdict_sentences(verified: Solution) -> str:
    """Say what `verify` confirms of the answer, and what it simulated."""
    outputs, aim, verdict = verified.result.outputs, verified.model.aim, verdict_of(verified)
    checked = "answer" if wording.aims_at_criteria(verified) else wording.aim_label(verified)
    texts = [_VERDICTS.get(verdict, "A simulation cannot confirm this answer.").format(checked)]
    if verdict in _VERDICTS or f"simulated_{aim.key}" in outputs:
        texts.append(simulation_check.sentence(verified, outputs))
    if aim.is_chance and (error := outputs.get(f"simulated_{aim.key}_se")):
        texts.append(f"The standard error of that {aim.label} is {monte_carlo.in_points(error)}.")
    if outputs["verdict"] == "agrees" and _has_level(verified):
        texts.append(f"The simulated level is {percent(outputs[monte_carlo.LEVEL])}.")
    if verdict == "level-in-doubt":
        allowed = wording.level_in_percent(float(verified.study.allowed_level))
        texts.append(f"That is clearly above the {allowed} that is allowed.")
    return " ".join(texts)


def answer_sentences(simulated: Solution) -> str:
    """Give an answer that was found by simulation, with its Monte Carlo errors."""
    result, question = simulated.result, simulated.question
    value = wording.aim_value(simulated, simulated.achieved)
    texts = [f"The {wording.aim_label(simulated)} is {value}"]
    of_aim, *of_unknown = monte_carlo.error_sentences(simulated)
    if simulated.model.aim.is_chance and (error := result.outputs[f"{result.aim}_se"]):
        texts[0] += f", with a standard error of {monte_carlo.in_points(error)}."
    else:
        texts[0] += f". {of_aim}"
    if question.is_size:
        texts[:0] = headline.size_sentences(simulated)
    elif question.has_target:
        first = headline.figures_of(simulated)[0]
        texts.insert(0, f"The {first.label} is {first.value}.")
    text = " ".join([*texts, *of_unknown])
    return f"By simulation, {text[0].lower()}{text[1:]}"
