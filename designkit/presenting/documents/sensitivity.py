"""What becomes of power and size if an assumption is somewhat off."""

from collections.abc import Iterator

import numpy as np

from designkit.contract.effects import with_effect
from designkit.contract.parameters import parameters_of
from designkit.presenting import wording
from designkit.presenting.documents import curves
from designkit.presenting.tables.layout import Grid
from designkit.solving.solution import Solution, resolved

_MOVES = (-0.2, -0.1, 0.1, 0.2)


def sensitivity_table(solution: Solution) -> Grid | None:
    result, parameters = solution.result, solution.catalogue.parameters
    changes = [*_effect_changes(solution), *_other_changes(solution)]
    if not changes:
        return None
    sizes = (
        resolved(result, [{key: value} for key, value in changes])
        if solution.question.is_size
        else []
    )
    counted = next(key for key in ("clusters_total", "events", "n_total") if key in result.outputs)
    unit, rows = result.inputs.get("unit"), []
    for row, (key, value) in enumerate(changes):
        values = solution.varied({key: np.array([value])})
        if "n1" in values and key not in solution.catalogue.with_role("effect"):
            values.pop("events", None)  # the subjects are what is held; their events may change
        (power,) = solution.power_at(values)
        if not np.isnan(power):
            shown = wording.quantity(parameters[key], value, unit, 4)
            rows.append([wording.sentence(parameters[key].label), shown, wording.percent(power)])
            if sizes:
                needed = sizes[row].outputs
                rows[-1] += [
                    f"{needed[k]:,}" if k in needed else "none"
                    for k in _size_columns(counted, result.outputs)
                ]
    nouns = {"clusters_total": "Clusters", "events": "Events", "n_total": "Total size"}
    header = ["Assumption", "Value", "Power at this size"]
    header += (
        [f"{nouns[key]} needed" for key in _size_columns(counted, result.outputs)] if sizes else []
    )
    return Grid(header, rows) if rows else None


def _size_columns(counted: str, outputs: dict[str, object]) -> list[str]:
    return [key for key in dict.fromkeys((counted, "n_total")) if key in outputs]


def _effect_changes(solution: Solution) -> Iterator[tuple[str, float]]:
    """The effect moved by a share of its distance from the null, or from the nearer limit."""
    key, effect, trial = (
        solution.key_with_role("effect"),
        solution.parts.effect,
        solution.parts.trial,
    )
    if key is None:
        return
    here = float(solution.values[key][0])
    if solution.model.conditional or effect is None:
        low, high = curves.span(solution, curves.Axis(key, ""))
        moved = [here + move * (high - low) for move in _MOVES]
    else:
        distance = min(abs(effect.distance_from(null)) for _, null in trial.tails())
        targets = (effect.at_distance(effect.value, move * distance) for move in _MOVES)
        tests = (with_effect(solution.parts.test, float(target)) for target in targets)
        moved = [getattr(test, key, None) for test in tests]  # type: ignore[misc]
    admitted = (x for x in moved if x is not None and solution.catalogue.parameters[key].admits(x))
    yield from ((key, float(f"{x:.6g}")) for x in admitted if x != here)


def _other_changes(solution: Solution) -> Iterator[tuple[str, float]]:
    """Given values that have a scale of their own, such as an SD or a rate, moved by a share."""
    catalogue = solution.catalogue
    own = {**parameters_of(catalogue.test), **parameters_of(catalogue.design)}
    for key, parameter in own.items():
        given = key in solution.question.numeric and solution.values[key][0] != 0
        scale = np.isfinite(parameter.low) and not (parameter.whole or parameter.optional)
        if given and scale and parameter.role != "effect" and key != "confidence":
            values = (
                float(f"{solution.values[key][0] * (1 + move):.4g}")
                for move in (_MOVES[0], _MOVES[-1])
            )
            yield from ((key, value) for value in values if parameter.admits(value))
