"""The sentences in which the page gives the result of a simulation."""

from designkit.contract.figures import percent
from designkit.presenting import monte_carlo, wording
from designkit.presenting.documents import simulation_check
from designkit.solving.solution import Solution
from designkit.web import headline

_OPENINGS = {
    "agrees": "The simulation agrees with the answer.",
    "differs": "The simulation differs from the answer.",
}


def verdict_sentences(verified: Solution) -> str:
    """Say whether `verify` agrees with the answer, and what it simulated."""
    outputs, aim = verified.result.outputs, verified.model.aim
    texts = [_OPENINGS.get(outputs["verdict"], "A simulation cannot confirm this answer.")]
    if outputs["verdict"] in _OPENINGS or f"simulated_{aim.key}" in outputs:
        texts.append(simulation_check.sentence(verified, outputs))
    if error := outputs.get(f"simulated_{aim.key}_se"):
        texts.append(f"The {wording.aim_label(verified)} has a {_error(verified, error)}.")
    if outputs["verdict"] == "agrees" and (level := outputs.get(monte_carlo.LEVEL)) is not None:
        texts.append(f"The null hypothesis, where true, was rejected in {percent(level)} of runs.")
    return " ".join(texts)


def answer_sentences(simulated: Solution) -> str:
    """Give an answer that was found by simulation, with its Monte Carlo errors."""
    result, question = simulated.result, simulated.question
    value = wording.aim_value(simulated, simulated.achieved)
    error = _error(simulated, result.outputs[f"{result.aim}_se"])
    achieved = f"the {wording.aim_label(simulated)} is {value}, with a {error}."
    if not question.has_target:
        return f"By simulation, {achieved}"
    if question.is_size:
        found = headline.size_sentence(simulated)
    else:
        first = headline.figures_of(simulated)[0]
        found = f"the {first.label} is {first.value}."
    _, *of_unknown = monte_carlo.error_sentences(simulated)
    return " ".join([f"By simulation, {found[0].lower()}{found[1:]} Then {achieved}", *of_unknown])


def _error(solution: Solution, error: float) -> str:
    """Word the Monte Carlo standard error of the power, or of another aim."""
    in_words = monte_carlo.in_points if solution.model.aim.is_chance else monte_carlo.error_text
    return f"standard error of {in_words(error)}"
