"""The sentences in which the page gives the result of a simulation."""

from designkit.contract.figures import percent
from designkit.presenting import monte_carlo, wording
from designkit.presenting.documents import simulation_check
from designkit.solving.solution import Solution
from designkit.web import headline

_VERDICTS = {"agrees": "Confirmed.", "differs": "Not confirmed."}


def verdict_sentences(verified: Solution) -> str:
    """Say whether `verify` agrees with the answer, and what it simulated."""
    outputs, aim = verified.result.outputs, verified.model.aim
    texts = [_VERDICTS.get(outputs["verdict"], "A simulation cannot confirm this answer.")]
    if outputs["verdict"] in _VERDICTS or f"simulated_{aim.key}" in outputs:
        texts.append(simulation_check.sentence(verified, outputs))
    if aim.is_chance and (error := outputs.get(f"simulated_{aim.key}_se")):
        texts.append(f"The standard error of that {aim.label} is {monte_carlo.in_points(error)}.")
    level = None if verified.model.conditional else outputs.get(monte_carlo.LEVEL)
    if outputs["verdict"] == "agrees" and level is not None:
        texts.append(f"The simulated level is {percent(level)}.")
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
