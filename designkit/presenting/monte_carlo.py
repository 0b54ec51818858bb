"""The Monte Carlo errors of a simulated result, as columns, terminal text and sentences."""

import math
from collections.abc import Iterator

from designkit.contract.figures import percent
from designkit.presenting import wording
from designkit.solving.results import Result
from designkit.solving.solution import Solution

LEVEL, COVERAGE = "simulated_alpha", "simulated_coverage"
_SIZE_LABELS = {
    "events": "number of events",
    "clusters_total": "total number of clusters",
    "n_total": "total size",
}


def is_simulated(result: Result) -> bool:
    """Return whether a result's power, or its other aim, was found by simulation."""
    return f"{result.aim}_se" in result.outputs


def estimated_unknown(result: Result) -> str | None:
    """Return the output that has the Monte Carlo error of the unknown; None if that is the aim."""
    keys = (key for key in (*_SIZE_LABELS, result.solved) if f"{key}_se" in result.outputs)
    return next((key for key in keys if key != result.aim), None)


def estimates(result: Result) -> list[str]:
    """Return the outputs that a simulation estimated. Each has its error under ``_se``."""
    if not is_simulated(result):
        return []
    keys = (result.aim, "power", "assurance", estimated_unknown(result), LEVEL, COVERAGE)
    return [key for key in dict.fromkeys(keys) if key and f"{key}_se" in result.outputs]


def columns(result: Result) -> list[str]:
    """Return the outputs that a table adds for a simulated row: its errors, and its level."""
    others = {"power", "assurance"} - {result.aim}
    keys = (key for key in estimates(result) if key not in others)
    return [key if key in (LEVEL, COVERAGE) else f"{key}_se" for key in keys]


def error_text(error: float) -> str:
    """Format a standard error to two significant digits."""
    if not 1e-9 < error < math.inf:
        return f"{error:.2g}"
    return f"{error:,.{max(1 - math.floor(math.log10(error)), 0)}f}"


def in_points(error: float) -> str:
    """Word the standard error of a probability: "0.27 percentage points"."""
    return f"{error_text(100 * error)} percentage points"


def _precision(solution: Solution, key: str) -> str:
    """Word how precise a simulated probability is, as a clause that follows it."""
    if error := solution.result.outputs[f"{key}_se"]:
        return f"with a Monte Carlo standard error of {in_points(error)}"
    bound = 3 / solution.model.simulation(solution.values).runs  # all runs agreed: rule of three
    return f"to within {in_points(bound)} with 95% confidence"


def unknown_label(solution: Solution, key: str) -> str:
    """Name the `estimated_unknown` as a protocol does."""
    return _SIZE_LABELS.get(key) or wording.key_label(solution, key)


def error_sentences(solution: Solution) -> Iterator[str]:
    """Yield the Monte Carlo errors of the power and of the unknown, if they were simulated."""
    result, aim = solution.result, solution.model.aim
    if not is_simulated(result):
        return
    error, unit = result.outputs[f"{aim.key}_se"], result.inputs.get("unit")
    opening = f"The {wording.aim_label(solution)} is estimated by simulation"
    if aim.is_chance:
        yield f"{opening}, {_precision(solution, aim.key)}."
    else:
        shown = f"{error_text(error)} {wording.aim_unit(solution) or ''}".rstrip()
        if aim.unit == "share" or wording.is_in_percentage_points(solution):
            shown = in_points(error)
        yield f"{opening}, with a Monte Carlo standard error of {shown}."
    if key := estimated_unknown(result):
        error = result.outputs[f"{key}_se"]
        shown = error_text(error)
        if not solution.question.is_size:
            shown = wording.quantity(solution.catalogue.parameters[key], error, unit, 2)
            shown = shown.replace("%", " percentage points")
        yield f"The Monte Carlo standard error of the {unknown_label(solution, key)} is {shown}."


def estimate_sentence(solution: Solution) -> str:
    """Say in one sentence, for a protocol, that the answer is simulated and how precisely."""
    aim, runs = solution.model.aim, solution.model.simulation(solution.values).runs
    studies, label = wording.simulated_studies(solution, runs), wording.aim_label(solution)
    if estimated_unknown(solution.result):  # the search pools the runs at values near the answer
        studies = f"simulated {wording.studies_noun(solution)}"
    text = f"The {label} is estimated from {studies}"
    if aim.is_chance and is_simulated(solution.result):
        estimate = f"The {label} is estimated as {percent(solution.achieved)} from {studies}"
        text = f"{estimate}, {_precision(solution, aim.key)}"
    if level := solution.result.outputs.get(LEVEL):
        error, alpha = solution.result.outputs[f"{LEVEL}_se"], solution.study.trial.alpha
        text += f"; with these assumptions, the simulated type I error rate is {percent(level)}"
        text += f" (standard error {in_points(error)})"
        if alpha < level < alpha + 2 * error:
            text += f", which is within simulation error of {wording.level_in_percent(alpha)}"
    return f"{text}."


def method_sentences(solution: Solution) -> Iterator[str]:
    """Yield how any unknown was found, the simulated level, and what the formula would give."""
    outputs, words = solution.result.outputs, wording.words_of(solution)
    if key := estimated_unknown(solution.result):
        yield f"The {unknown_label(solution, key)} was found by a search over simulated values."
    openings = {
        LEVEL: "Simulated under the null hypothesis, the type I error rate is",
        COVERAGE: "The simulated coverage of the interval is",
    }
    for key in (key for key in estimates(solution.result) if key in openings):
        yield f"{openings[key]} {percent(outputs[key])}, {_precision(solution, key)}."
    if (value := outputs.get(f"{solution.model.aim.key}_formula")) is not None:
        measure, shown = wording.aim_label(solution), wording.aim_value(solution, value)
        source = words.formula or "the formula"
        yield f"For comparison, without simulation the {measure} would be {shown}, from {source}."
