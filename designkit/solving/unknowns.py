"""Running the search for a question's unknown, and recording what it finds or why it fails."""

from collections.abc import Callable
from typing import Any

import numpy as np

from designkit.contract.errors import DesignkitError, InvalidInputError, UnreachableError, listed
from designkit.contract.records import Notice
from designkit.numerics.arrays import Array, Columns, spread, take
from designkit.questions.question import Question
from designkit.solving import unreachable
from designkit.solving.active_rows import ActiveRows
from designkit.solving.by_side import with_open_unknown
from designkit.solving.key_search import FoundValue, excess_over_least_size, find_value
from designkit.solving.model import Model
from designkit.solving.sawtooth import scan_teeth
from designkit.solving.size_search import Curve, FoundSize, find_size


def nan_error(question: Question, model: Model) -> DesignkitError:
    """Return the error for a power of NaN: a key that it needs is missing, or a plugin failed."""
    if question.open_keys:
        keys = listed(question.open_keys)
        return InvalidInputError(f"here the {model.aim.label} depends on {keys}. Add it.")
    return model.blame()


def solve_for_size(question: Question, active: ActiveRows) -> None:
    """Add to each row the least size that reaches its target, and fail the rows that have none."""
    model = active.model
    if question.catalogue.has_own_search:
        _use_plugins_search(question, active)
    else:
        found = search_steps(question, active)
        set_sizes(active, found.step, found.unrounded, lambda x: search_size(model, x)[1].step)
        if question.catalogue.outcomes:  # their power follows the subjects, as now rounded
            active.outputs.pop(model.aim.key, None)
    model.wrapper.check_notices(model.errors, active.values, are_errors=True)
    active.refuse(model.errors(active.values))


def search_steps(question: Question, active: ActiveRows) -> FoundSize:
    """Search by the formula, fail the rows that no size serves, and return the others' steps."""
    model = active.model
    curve, found = search_size(model, active.values)
    is_lost = np.isnan(found.step) | curve.broken
    if model.aim.is_chance and not model.aim.falls:
        active.outputs[model.aim.key] = found.power
    if found.stable is not None:
        active.outputs["n_stable"] = found.stable
    if not model.is_simulated:  # a simulation goes on from this size
        text = "The size is set by the least that the first look allows, and not by the target."
        active.warn([Notice(found.set_by_looks, text)])
    lost = is_lost.nonzero()[0].tolist()
    active.fail({index: [_size_error(question, curve, found, index)] for index in lost})
    found.step, found.unrounded = found.step[~is_lost], found.unrounded[~is_lost]
    return found


def search_size(model: Model, values: Columns) -> tuple[Curve, FoundSize]:
    """Return the rows' power curve by the formula, and the least steps that reach the targets."""
    curve = Curve(model, values)
    found = find_size(curve)
    if curve.unit.sawtoothed:
        scan_teeth(curve, found)
    return curve, found


def _size_error(question: Question, curve: Curve, found: FoundSize, index: int) -> DesignkitError:
    """Return the error of a row for which the search found no size."""
    if curve.broken[index]:
        return nan_error(question, curve.model)
    return UnreachableError(unreachable.no_size(curve, found, index))


def _use_plugins_search(question: Question, active: ActiveRows) -> None:
    """Call a plugin's own `search_size` for each row, and add the keys that it chose."""
    chosen: list[dict[str, Any]] = []
    errors: dict[int, list[DesignkitError]] = {}
    unsolved = with_open_unknown(question, active.model, active.values)
    for index in range(active.size):
        study = active.model.study(take(unsolved, [index]))
        try:
            chosen.append(dict(study.search_size()))
        except DesignkitError as error:
            errors[index] = [error]
    active.fail(errors)
    found = {key: np.array([each[key] for each in chosen], dtype=float) for key in chosen[0]}
    active.values = active.values | found
    own = question.catalogue.own
    active.outputs = {key: column for key, column in found.items() if key in own}
    active.counts |= {key for key in active.outputs if own[key].whole}


def set_sizes(
    active: ActiveRows, step: Array, unrounded: Array, steps_at: Callable[[Columns], Array]
) -> None:
    """Turn the step that was found into the size keys, and add the unrounded sizes as outputs.

    ``steps_at`` searches again, for the sizes at each end of a key's plausible range.
    """
    model, given = active.model, active.values
    test, layout, curve = model.test(given), model.layout(given), Curve(model, given)
    is_smooth = ~np.isnan(unrounded)
    fractional = curve.at(np.where(is_smooth, unrounded, step), slice(None), whole=False)
    for key, column in layout.unrounded_outputs(fractional, test).items():
        active.outputs[key] = np.where(is_smooth, column, np.nan)
    whole = curve.at(step, slice(None), whole=True)
    active.values = whole | layout.settle(whole, fractional, test)
    # A smaller SD needs fewer subjects, so the optimistic end is the lower size.
    ends = model.catalogue.test.plausible_range(test) or ()
    for end, change in zip(("upper", "lower"), ends, strict=False):
        changed = given | {key: spread(value, active.size) for key, value in change.items()}
        sizes = model.size_outputs(
            Curve(model, changed).at(steps_at(changed), slice(None), whole=True)
        )
        for name, key in (("n", "n_total"), ("n1", "n1"), ("n2", "n2")):
            if key in sizes:
                active.outputs[f"{name}_{end}"] = sizes[key]
                active.counts.add(f"{name}_{end}")


def solve_for_key(question: Question, active: ActiveRows) -> None:
    """Add to each row the value of the unknown (not a size) that gives its target, or fail it.

    It warns if a second value gives the target too, or if the least allowed size sets the value.
    """
    model, key = active.model, question.unknown
    found = find_value(model, active.values, question.catalogue.parameters[key])
    lost = np.flatnonzero(np.isnan(found.value)).tolist()
    errors = {index: [_key_error(question, active, found, index)] for index in lost}
    text = f"Another {{key_label {key}}}, {{other:.4g}}, gives this {model.aim.label} too."
    active.warn([Notice(_has_second(question, active, found), text, key, {"other": found.other})])
    active.values = active.values | {key: found.value}
    active.fail(errors)
    at_limit = np.abs(model.each(active.values, excess_over_least_size)) < 1e-6
    text = f"{{Key {key}}} is set by the least size that the test allows, and not by the target."
    active.warn([Notice(at_limit, text)])


def _has_second(question: Question, active: ActiveRows, found: FoundValue) -> Array:
    """Return where a second value of the unknown gives the target exactly."""
    model, has_second = active.model, ~np.isnan(found.other)
    if has_second.any():
        unsolved = model.study(with_open_unknown(question, model, active.values))
        # At a tooth, or at the least size, power only jumps past the target.
        if unsolved.sawtoothed or np.any(unsolved.least_size() != 0):
            others = take(active.values | {question.unknown: found.other}, has_second)
            has_second[has_second] = np.abs(model.progress(others) - model.goal(others)) < 1e-9
    return has_second


def _key_error(
    question: Question, active: ActiveRows, found: FoundValue, index: int
) -> DesignkitError:
    """Return the error of a row for which the search found no value of the unknown."""
    model, key, row = active.model, question.unknown, take(active.values, [index])
    if not np.isnan(found.nearest_power[index]):
        text = unreachable.no_value(model, row, key, found, index)
        return UnreachableError(f"{text} {question.why_unknown}".rstrip())
    typical = float(question.catalogue.parameters[key].typical())
    if error := unreachable.no_valid_value(model, row, key, typical):
        return error
    if not np.isnan(model.achieved(row | {key: np.array([typical])})[0]):
        text = f"no {key} puts the effect on the side that is tested."
        other = unreachable.other_direction(model, row, key)
        return UnreachableError(f"{text} {other or 'Check its sign, and the alternative.'}")
    return nan_error(question, model)
