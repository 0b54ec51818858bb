"""What becomes of power and size if an assumption is somewhat off."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from designkit.contract.effects import with_effect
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
    costly = solution.study.abilities.simulated or solution.catalogue.has_own_search
    resizes = solution.question.is_size and not costly
    sizes = resolved(result, [{key: value} for key, value in changes]) if resizes else []
    counted = next(key for key in ("clusters_total", "events", "n_total") if key in result.outputs)
    columns = _size_columns(counted, result.outputs) if resizes else []

    def row(label: str, value: str, achieved: float, needed: dict[str, Any]) -> list[str]:
        cells = (f"{needed[key]:,}" if key in needed else "none" for key in columns)
        return [label, value, wording.aim_value(solution, achieved), *cells]

    unit, rows = result.inputs.get("unit"), []
    for index, (key, value) in enumerate(changes):
        values = solution.varied({key: np.array([value])})
        derived = "n1" in values and not solution.study.trial.counts
        if derived and key not in solution.catalogue.with_role("effect"):
            values.pop("events", None)  # the subjects are what is held; their events may change
        (achieved,) = solution.achieved_at(values)
        if not np.isnan(achieved):
            label = wording.sentence(wording.label_of(solution, key))
            shown = wording.quantity(parameters[key], value, unit, 4)
            rows.append(row(label, shown, achieved, sizes[index].outputs if sizes else {}))
    nouns = {"clusters_total": "Clusters", "events": "Events", "n_total": "Total size"}
    if not solution.catalogue.test.counts_everyone:
        nouns["n_total"] = wording.sentence(wording.words_of(solution).test.subjects)
    header = [
        "Assumption",
        "Value",
        f"{wording.sentence(wording.aim_label(solution))} at this size",
    ]
    header += [f"{nouns[key]} needed" for key in columns]
    own = row("All as designed", "", solution.achieved, result.outputs)
    return Grid(header, [own, *rows]) if rows else None


def _rounded(value: float, step: float) -> float:
    """To a round number that is within a quarter of the step between rows."""
    unit = 10.0 ** np.floor(np.log10(abs(step) / 2))
    unit *= 5 if 5 * unit <= abs(step) / 2 else 1
    return float(f"{round(value / unit) * unit:.12g}")


def _size_columns(counted: str, outputs: dict[str, object]) -> list[str]:
    return [key for key in dict.fromkeys((counted, "n_total")) if key in outputs]


def _effect_changes(solution: Solution) -> Iterator[tuple[str, float]]:
    """The effect moved by a share of its distance from the null, or from the nearer limit."""
    key, effect, trial = (
        solution.key_with_role("effect"),
        solution.study.effect,
        solution.study.trial,
    )
    if key is None or key in solution.model.priors or not solution.model.aim.hypotheses:
        return
    here = float(solution.values[key][0])
    if solution.model.conditional or effect is None:
        low, high = curves.span(solution, curves.Axis(key, ""))
        moved = [here + move * (high - low) for move in _MOVES]
    else:
        distance = min(abs(effect.distance_from(null)) for _, null in trial.tails())
        targets = (effect.at_distance(effect.value, move * distance) for move in _MOVES)
        tests = (with_effect(solution.study.given_test, float(target)) for target in targets)
        given = solution.question.stand_ins.get(key, key)
        moved = [getattr(test, given, None) for test in tests]  # type: ignore[misc]
        moved = moved if given == key else [_as_stand_in(solution, key, x) for x in moved if x]
    others = [float(x) for x in moved if x is not None and x != here]
    step = min((abs(x - here) for x in others), default=0.0)
    values = dict.fromkeys(_rounded(x, step) for x in others)
    yield from ((key, x) for x in values if solution.catalogue.parameters[key].admits(x))


def _as_stand_in(solution: Solution, key: str, wanted: float) -> float:
    """The stand-in's value that gives this value of its key, by Newton's method."""
    convert, x = solution.catalogue.stand_ins[key].value, solution.values[key]
    for _ in range(5):
        here, there = (convert(solution.values | {key: x + step}) for step in (0, 1e-6))
        x = x + (wanted - here) * 1e-6 / (there - here)
    return float(x[0])


def _other_changes(solution: Solution) -> Iterator[tuple[str, float]]:
    """Given values that have a scale of their own, such as an SD or a rate, moved by a share."""
    for key, parameter in solution.catalogue.own.items():
        given = key in solution.question.numeric and solution.values[key][0] != 0
        scale = np.isfinite(parameter.low) and not parameter.whole
        scale = scale and (bool(parameter.instead_of) or not parameter.optional)
        is_effect = parameter.role == "effect" and solution.model.aim.hypotheses
        if given and scale and not is_effect and key != "confidence":
            here = solution.values[key][0]
            moves = (_MOVES[0], _MOVES[-1])
            values = (_rounded(here * (1 + move), here * move) for move in moves)
            yield from ((key, value) for value in values if parameter.admits(value))
