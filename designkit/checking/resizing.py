"""The size at which the real analysis reaches the target, for `verify --resize`."""

from typing import Any

import numpy as np

from designkit.contract.errors import DesignkitError, UnreachableError
from designkit.contract.placeholders import capitalised
from designkit.solving import by_simulation
from designkit.solving.results import Result
from designkit.solving.simulation.axes import FIRST_STEP, size_axis
from designkit.solving.simulation.progress import counting_runs
from designkit.solving.simulation.simulator import Simulator
from designkit.solving.simulation.subjects import NotDrawnError
from designkit.solving.solution import Solution, resolved
from designkit.solving.unknowns import search_size


class NotResizedError(DesignkitError):
    """No size was found by simulation, for the reason in the message."""


def resize(solution: Solution, runs: int, seed: int) -> dict[str, Any]:
    """Find by simulation the size that reaches the target, and return the `resized_` outputs.

    Raise `NotResizedError` if the study cannot be simulated, or no size reaches the target.
    """
    sized = _as_size_question(solution)
    model, question = sized.model.by_formula, sized.question
    keys = (*question.numeric, *question.numeric_defaults, *question.open_keys)
    given = model.completed({key: sized.values[key] for key in keys})
    start = FIRST_STEP
    if not model.catalogue.test.simulated:
        start = search_size(model, given)[1].step.item()
    with counting_runs(2.2 * runs) as advance:
        simulator = Simulator(model, seed, advance, may_trust=True)
        try:
            found = by_simulation.find_size(simulator, given, start, runs)
        except (NotDrawnError, UnreachableError) as error:
            raise NotResizedError(error.message) from None
        values = size_axis(model, given, start).values_at(found.value)
        level = simulator.level(values, runs, stream=1) if model.aim.hypotheses else None
    sizes = model.size_outputs(values)
    sizes.pop("events_expected", None)
    sizes |= model.enrolment(sizes, values)
    counts = {key: np.ravel(size)[0] for key, size in sizes.items()}
    outputs: dict[str, Any] = {key: int(x) for key, x in counts.items() if np.isfinite(x)}
    outputs[f"{by_simulation.main_size(sizes)}_se"] = float(found.standard_error)
    outputs[model.aim.key], outputs[f"{model.aim.key}_se"] = map(float, found.achieved)
    outputs |= {"alpha": level.share} if level else {}
    return {f"resized_{key}": value for key, value in outputs.items()}


def _as_size_question(solution: Solution) -> Solution:
    """Return the scenario solved for its size. Without a target, the formula's power is used.

    Raise `NotResizedError` for an interim analysis, a design with its own search, or a scenario for
    which the formula finds no size.
    """
    result, model, catalogue = solution.result, solution.model, solution.catalogue
    if model.conditional:
        raise NotResizedError(
            "this is a study that has begun. Use {key reestimation} for its size."
        )
    if catalogue.has_own_search:
        raise NotResizedError(f"{catalogue.test.name} chooses its own sizes and rules.")
    if solution.question.is_size:
        return solution
    changes: dict[str, Any] = dict.fromkeys(catalogue.size_keys) | {"solve": "size"}
    changes[model.unknown] = result.outputs[model.unknown]
    groups = [key for key in catalogue.sizes.groups if key in result.inputs]
    if len(groups) == 2:
        changes["ratio"] = result.inputs[groups[0]] / result.inputs[groups[1]]
    # Two sizes that were given may have settled another key, which is then held in their place.
    settled = [key for key in catalogue.own if key in result.outputs and key not in result.inputs]
    tried = resolved(result, [changes, *({key: result.outputs[key]} | changes for key in settled)])
    if (found := next((each for each in tried if not each.error), None)) is None:
        raise NotResizedError(
            f"the formula gives no size to start from. {_error_sentence(tried[0])}"
        )
    return Solution.of(found)


def _error_sentence(failed: Result) -> str:
    """Return a failed result's error messages as a sentence, without their places and keys."""
    assert failed.error is not None
    text = " ".join(fault.message for fault in failed.error.faults.values())
    return capitalised(text)
