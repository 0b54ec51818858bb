"""The data of a power curve: its axis, its points, and the power at each.

An axis is a numeric key, or `SIZE`.
"""

import attrs
import numpy as np

from designkit.contract.aims import ASSURANCE, POWER
from designkit.contract.errors import InvalidInputError, listed
from designkit.numerics.arrays import Array, Columns, length, spread
from designkit.presenting.documents import nearby
from designkit.presenting.wording import in_protocol_nouns, label_with_unit, sentence, words_of
from designkit.solving.assurance import ceiling
from designkit.solving.key_search import find_value
from designkit.solving.solution import Solution

SIZE = "size"
CEILING = "ceiling of assurance"
_POINTS = 121
_POINTS_WITH_PRIORS = 41  # fewer, since each is slow to compute
_POINTS_IF_SIMULATED = 9
_MOST_EXACT_SIZES = 400  # the power of an exact test is saw-toothed, so every size is drawn


def choose_axis(solution: Solution, asked: str | None) -> str:
    """Return the axis for the key that the user asked for.

    The default is the key that was solved for, or else the size; the effect if the size is fixed.
    """
    catalogue, effect_key = solution.catalogue, solution.key_with_role("effect")
    if asked is None and solution.question.has_target and not solution.question.is_size:
        solved = str(solution.result.solved)
        asked = SIZE if solved == "dropout" else solved  # it only changes the size analysed
    elif asked is None:
        is_size_fixed = solution.model.conditional or catalogue.has_own_search
        asked = effect_key if effect_key and is_size_fixed else SIZE
    key = effect_key if asked == "effect" else asked
    if key in (SIZE, "n", *catalogue.size_keys):
        if catalogue.has_own_search and effect_key:
            raise InvalidInputError(
                "this design's other keys depend on its size. Plot against effect."
            )
        return SIZE
    excluded = {catalogue.aim.key, "dropout", *solution.question.open_keys, *solution.model.priors}
    excluded |= catalogue.simulation_keys
    numeric = [k for k in solution.values if k in catalogue.parameters and k not in excluded]
    if key not in numeric:
        others = listed(["size", *(k for k in numeric if k not in catalogue.size_keys)], "or")
        raise InvalidInputError(
            f"{asked} is a setting of the simulation. Plot against {others}."
            if key in catalogue.simulation_keys
            else f"{asked} is no numeric key of this scenario. Plot against {others}."
        )
    return key


def axis_label(solution: Solution, axis: str) -> str:
    """Return the axis's title: a key's label with its unit, or what the size counts."""
    if axis != SIZE:
        return label_with_unit(solution, axis)
    return sentence(in_protocol_nouns(solution, _size_and_noun(solution)[1]))


def _size_and_noun(solution: Solution) -> tuple[float, str]:
    """Return the size as the size axis counts it, and what that is: "subjects per group"."""
    result, words = solution.result, words_of(solution).test
    return solution.catalogue.sizes.step_in_words(result.outputs, words, str(result.solved))


def position(solution: Solution, axis: str) -> float:
    """Return the coordinate of the solved design on the axis."""
    if axis != SIZE:
        return float(solution.values[axis][0])
    size = _size_and_noun(solution)[0]
    return float(solution.study.trial.n1 if np.isnan(size) else size)


def axis_limits(solution: Solution, axis: str) -> tuple[float, float]:
    """Return limits that hold the design, and between which power goes from low to high."""
    here, aim = position(solution, axis), solution.model.aim
    if axis == SIZE:
        least = solution.catalogue.sizes.minimum
        return least if aim.is_chance else max(least, here / 5), max(1.8 * here, here + 5)
    parameter = solution.catalogue.parameters[axis]
    found = _landmarks(solution, axis)
    ends = np.append(found[np.isfinite(found)], here)
    is_scale = parameter.role in (None, "size") and here > 0 and parameter.low >= 0  # as an SD is
    if is_scale:
        ends = np.clip(np.append(ends, [here / 2, here * 1.5]), here / 4, here * 3)
    padding = 0.1 * np.ptp(ends) or 0.5 * abs(here) or 0.1
    return max(ends.min() - padding, parameter.low), min(ends.max() + padding, parameter.high)


def _landmarks(solution: Solution, key: str) -> Array:
    """Return values of a key at which power is low, middling and high; NaN for one not found."""
    aim, parameter = solution.model.aim, solution.catalogue.parameters[key]
    if solution.catalogue.test.simulated:  # it has no formula to search
        here, null = position(solution, key), parameter.null
        return np.array([] if null is None else [null + x * (here - null) for x in (0.2, 1.4)])
    floor = 0.02 if solution.model.conditional else min(2 * float(solution.study.trial.alpha), 0.5)
    targets = np.array([floor, 0.5, 0.99]) if aim.is_chance else np.array([solution.achieved])
    values = solution.varied({aim.key: targets})
    del values[key]
    with np.errstate(all="ignore"):
        return find_value(solution.model.by_formula, values, parameter).value


def points(solution: Solution, axis: str, low: float, high: float) -> Array:
    """Return the valid coordinates between the limits at which to compute the curve."""
    here = position(solution, axis)
    if axis == SIZE and solution.study.sawtoothed and not solution.model.is_simulated:
        low = max(low, here - _MOST_EXACT_SIZES // 2)
        return np.arange(np.ceil(low), min(high, low + _MOST_EXACT_SIZES) + 1)
    count = _POINTS_WITH_PRIORS if solution.model.priors else _POINTS
    x = np.append(np.linspace(low, high, count), here)
    if solution.model.is_simulated:  # the design's own mark has more runs than a point
        x = np.linspace(low, high, _POINTS_IF_SIMULATED)
    if axis == SIZE:
        return np.unique(np.round(x))
    parameter = solution.catalogue.parameters[axis]
    x = np.unique(np.round(x) if parameter.whole is True else x)
    return x[parameter.admits(x)]


def values_along(solution: Solution, axis: str, x: Array) -> Columns:
    """Return the scenario's values with one row for each coordinate on the axis."""
    if axis != SIZE:
        values = solution.varied({axis: x})
        if axis == "ratio" and "n1" in values:  # the same total, shared differently
            total = values["n1"] + values["n2"]
            values = _without(solution, values, {"n1", "n2", "n_total", "n_per_group"})
            if "events" not in values:
                values["n_total"] = total
        return values
    sizes, trial, solved = solution.catalogue.sizes, solution.study.trial, solution.result.solved
    if "events" in trial.counts:  # the subjects are given too, and stay
        return solution.varied({"events": x})
    # Where one group's size was solved for, the other group's is held fixed.
    held = set(sizes.groups) - {solved} if solved in sizes.groups else set()
    values = solution.varied({"ratio": np.full(x.size, trial.nominal_ratio)})
    values = _without(solution, values, {*solution.catalogue.size_keys} - held)
    return values | sizes.at_step(x, values, whole=True)


def _without(solution: Solution, values: Columns, keys: set[str]) -> Columns:
    """Drop these keys, and any alternative key that gives one of them, as `n_enrolled` does."""
    replaced = solution.question.reworded
    return {key: x for key, x in values.items() if (replaced.get(key) or key) not in keys}


def assurance_curves(solution: Solution, values: Columns) -> dict[str, Array]:
    """Return the assurance, the power at the priors' medians and the ceiling, each by its label."""
    curves = {}
    for label, aim in (("assurance", ASSURANCE), ("power at the priors' medians", POWER)):
        model = attrs.evolve(solution.model, aim=aim)
        curves[label] = nearby.achieved(attrs.evolve(solution, model=model), values)
    with np.errstate(all="ignore"):
        # The ceiling does not depend on the size, so along that axis one row is enough.
        varies = any(np.ptp(values[k]) for k in values if k not in solution.catalogue.size_keys)
        limit = ceiling(solution.model.by_formula, values if varies else solution.values)
    return curves | {CEILING: spread(limit, length(values))}


def confidence_band(solution: Solution, values: Columns) -> list[Array]:
    """Return the power at each end of a pilot estimate's confidence interval, if there is one."""
    ends = solution.catalogue.test.plausible_range(solution.model.test(values)) or ()
    size = length(values)
    return [
        nearby.achieved(solution, values | {key: spread(x, size) for key, x in end.items()})
        for end in ends
    ]


def conditional_powers(solution: Solution, values: Columns) -> dict[str, Array]:
    """Return the conditional power under each assumption about the remaining data, by its name."""
    with np.errstate(all="ignore"):
        study, valid = solution.model.study(values), solution.model.valid(values)
        outputs = study.abilities.outputs(study.test, study.seen) or {}
    return {
        key.removeprefix("power_").replace("_", " "): np.where(valid, power, np.nan)
        for key, power in outputs.items()
        if key.startswith("power_")
    }
