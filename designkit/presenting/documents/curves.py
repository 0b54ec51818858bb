"""The numbers behind a figure: power along one key, around a solved design."""

from typing import NamedTuple

import attrs
import numpy as np

from designkit.contract.aims import ASSURANCE, POWER
from designkit.contract.errors import InvalidInputError, listed
from designkit.numerics.arrays import Array, Columns, length, spread
from designkit.presenting.wording import label_of, sentence, words_of
from designkit.solving.assurance import ceiling
from designkit.solving.key_search import find_value
from designkit.solving.solution import Solution

SIZE = "size"
_POINTS, _AVERAGED_POINTS, _COSTLY_POINTS = 121, 41, 9
_MOST_TEETH = 400  # sizes drawn for an exact test, every one of them


class Axis(NamedTuple):
    key: str  # SIZE, or a numeric key
    label: str


def choose_axis(solution: Solution, asked: str | None) -> Axis:
    catalogue, solved = solution.catalogue, str(solution.result.solved)
    effect = solution.key_with_role("effect")
    if asked is None:
        asked = SIZE if solution.question.is_size or not solution.question.has_target else solved
        if asked == SIZE and effect and (solution.model.conditional or catalogue.has_own_search):
            asked = effect
    key = effect if asked == "effect" else asked
    if key in (SIZE, "n", *catalogue.size_keys):
        if catalogue.has_own_search and effect:
            raise InvalidInputError(
                "this design's other keys depend on its size. Plot against effect."
            )
        return Axis(SIZE, sentence(_step(solution)[1]))
    numeric = [
        k
        for k in solution.values
        if k in catalogue.parameters
        and k
        not in (catalogue.aim.key, "dropout", *solution.question.open_keys, *solution.model.priors)
    ]
    if key not in numeric:
        others = listed(["size", *(k for k in numeric if k not in catalogue.size_keys)], "or")
        raise InvalidInputError(
            f"{asked} is no numeric key of this scenario. Plot against {others}."
        )
    parameter, unit = catalogue.parameters[key], solution.result.inputs.get("unit")
    return Axis(
        key,
        sentence(label_of(solution, key))
        + (f" ({unit})" if unit and parameter.unit == "outcome" else ""),
    )


def _step(solution: Solution) -> tuple[float, str]:
    result, words = solution.result, words_of(solution).test
    return solution.catalogue.sizes.step_in_words(result.outputs, words, str(result.solved))


def position(solution: Solution, axis: Axis) -> float:
    """Where the solved design lies on the axis."""
    if axis.key != SIZE:
        return float(solution.values[axis.key][0])
    step = _step(solution)[0]
    return float(solution.study.trial.n1 if np.isnan(step) else step)


def span(solution: Solution, axis: Axis) -> tuple[float, float]:
    """A stretch of the axis over which power goes from low to high, and that holds the design."""
    here, aim = position(solution, axis), solution.model.aim
    if axis.key == SIZE:
        least = solution.catalogue.sizes.minimum
        return max(least, here / 5 * (not aim.is_chance)), max(1.8 * here, here + 5)
    parameter = solution.catalogue.parameters[axis.key]
    floor = 0.02 if solution.model.conditional else min(2 * float(solution.study.trial.alpha), 0.5)
    ends = np.array([floor, 0.5, 0.99]) if aim.is_chance else np.array([solution.achieved])
    values = solution.varied({aim.key: ends})
    del values[axis.key]
    with np.errstate(all="ignore"):
        found = find_value(solution.model, values, parameter).value
    ends = np.append(found[np.isfinite(found)], here)
    if (
        parameter.role in (None, "size") and here > 0 and parameter.low >= 0
    ):  # a scale, such as an SD
        ends = np.clip(np.append(ends, [here / 2, here * 1.5]), here / 4, here * 3)
    margin = 0.1 * np.ptp(ends) or 0.5 * abs(here) or 0.1
    return max(ends.min() - margin, parameter.low), min(ends.max() + margin, parameter.high)


def _points(solution: Solution) -> int:
    if solution.study.abilities.simulated:
        return _COSTLY_POINTS
    return _AVERAGED_POINTS if solution.model.priors else _POINTS


def points(solution: Solution, axis: Axis, low: float, high: float) -> Array:
    here = position(solution, axis)
    if axis.key == SIZE and solution.study.sawtoothed:
        low = max(low, here - _MOST_TEETH // 2)
        return np.arange(np.ceil(low), min(high, low + _MOST_TEETH) + 1)
    x = np.append(np.linspace(low, high, _points(solution)), here)
    if axis.key == SIZE:
        return np.unique(np.round(x))
    parameter = solution.catalogue.parameters[axis.key]
    x = np.unique(np.round(x) if parameter.whole is True else x)
    return x[parameter.admits(x)]


def values_along(solution: Solution, axis: Axis, x: Array) -> Columns:
    if axis.key != SIZE:
        values = solution.varied({axis.key: x})
        if axis.key == "ratio" and "n1" in values:  # the same total, shared differently
            total = values.pop("n1") + values.pop("n2")
            values |= {} if "events" in values else {"n_total": total}
        return values
    sizes, trial = solution.catalogue.sizes, solution.study.trial
    held = [
        key
        for key in sizes.groups
        if solution.result.solved in sizes.groups and key != solution.result.solved
    ]
    values = solution.varied({"ratio": np.full(x.size, trial.nominal_ratio)})
    if "events" in trial.counts:  # the subjects are given too, and stay
        return solution.varied({"events": x})
    values = {k: v for k, v in values.items() if k in held or k not in solution.catalogue.size_keys}
    return values | sizes.at_step(x, values, whole=True)


def under_priors(solution: Solution, values: Columns) -> dict[str, Array]:
    """Power, assurance and its ceiling."""
    found = {}
    for label, aim in (("assurance", ASSURANCE), ("power at the priors' medians", POWER)):
        model = attrs.evolve(solution.model, aim=aim)
        found[label] = attrs.evolve(solution, model=model).achieved_at(values)
    with np.errstate(all="ignore"):
        same = [
            key for key in values if np.ptp(values[key]) and key not in solution.catalogue.size_keys
        ]
        limit = ceiling(solution.model, values if same else solution.values)
    return found | {"ceiling of assurance": spread(limit, length(values))}


def band(solution: Solution, values: Columns) -> list[Array]:
    """Power at each end of the pilot's interval, if there is one."""
    changes = solution.catalogue.test.plausible_range(solution.model.test(values)) or ()
    size = length(values)
    return [
        solution.achieved_at(values | {k: spread(v, size) for k, v in c.items()}) for c in changes
    ]


def assumptions(solution: Solution, values: Columns) -> dict[str, Array]:
    """A conditional test's power under each of its assumptions."""
    with np.errstate(all="ignore"):
        study, valid = solution.model.study(values), solution.model.valid(values)
        outputs = study.abilities.outputs(study.test, study.seen) or {}
    return {
        key.removeprefix("power_").replace("_", " "): np.where(valid, power, np.nan)
        for key, power in outputs.items()
        if key.startswith("power_")
    }
