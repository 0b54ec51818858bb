"""The sentences in which the page gives the result of a simulation."""

from designkit.contract.errors import listed
from designkit.contract.figures import figure, percent
from designkit.presenting import monte_carlo, wording
from designkit.solving.solution import Solution
from designkit.web import headline

_SIMULATED = "simulated_"
_OPENINGS = {
    "agrees": "The simulation agrees with the answer",
    "differs": "The simulation differs from the answer",
}
_RATES = {"alpha": "type I error rate", "coverage": "coverage", "power": "power"}


def verdict_sentence(verified: Solution) -> str:
    """Say whether `verify` agrees with the answer, with each figure that it simulated."""
    outputs = verified.result.outputs
    names = [key.removeprefix(_SIMULATED) for key in outputs if key.startswith(_SIMULATED)]
    clauses = [_clause(verified, name) for name in names if not name.endswith("_se")]
    opening = _OPENINGS.get(outputs["verdict"], "The simulation cannot confirm the answer")
    return f"{opening}: {listed(clauses)}." if clauses else f"{opening}."


def _clause(verified: Solution, name: str) -> str:
    """Word one simulated figure. That of the aim has its error, and the value that was claimed."""
    outputs, aim = verified.result.outputs, verified.model.aim
    value, error = outputs[_SIMULATED + name], outputs.get(f"{_SIMULATED}{name}_se")
    if name != aim.key:
        label = _RATES.get(name, name.replace("_", " "))
        if name == "alpha" and verified.model.conditional:
            label = "conditional error rate"
        return f"the {label} is {percent(value) if name in _RATES else figure(value, 3)}"
    text = f"the {wording.aim_label(verified)} is {wording.aim_value(verified, value)}"
    details = [f"the answer has {wording.aim_value(verified, verified.achieved)}"]
    if error:
        details.insert(0, _error(verified, error))
    return f"{text} ({'; '.join(details)})"


def answer_sentences(simulated: Solution) -> str:
    """Give an answer that was found by simulation, with its Monte Carlo errors."""
    result, question = simulated.result, simulated.question
    value = wording.aim_value(simulated, simulated.achieved)
    error = _error(simulated, result.outputs[f"{result.aim}_se"])
    achieved = f"the {wording.aim_label(simulated)} is {value} ({error})."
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
    return f"standard error {in_words(error)}"
