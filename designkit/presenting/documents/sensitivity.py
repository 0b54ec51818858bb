"""What becomes of power and size if an assumption is somewhat off."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from designkit.contract.abilities import Topic
from designkit.contract.aims import POWER
from designkit.contract.effects import with_effect
from designkit.contract.figures import probability
from designkit.contract.parameters import Parameter
from designkit.contract.records import Effect
from designkit.presenting import adequacy, wording
from designkit.presenting.documents import curves
from designkit.presenting.documents.document import Paragraph
from designkit.presenting.tables.layout import Grid
from designkit.solving.solution import Solution, resolved

_MOVES = (-0.2, -0.1, 0.1, 0.2)


def sensitivity(solution: Solution) -> tuple[Paragraph, Grid] | None:
    """The table, after the sentences that say how to read it."""
    result, parameters = solution.result, solution.catalogue.parameters
    changes = [*_effect_changes(solution), *_other_changes(solution)]
    costly = solution.study.abilities.simulated or solution.catalogue.has_own_search
    resizes = solution.question.is_size and not costly
    sizes = resolved(result, [{key: value} for key, value in changes]) if resizes else []
    columns = _size_columns(solution) if resizes else {}

    def cells(achieved: float, needed: dict[str, Any], level: float | None) -> list[str]:
        counts = (f"{needed[key]:,}" if key in needed else "none" for key in columns)
        shown = "" if level is None else probability(level)
        return [wording.aim_value(solution, achieved), *counts, shown]

    unit, rows = result.inputs.get("unit"), []
    own = cells(solution.achieved, result.outputs, None)
    for index, (key, value) in enumerate(changes):
        if not np.isnan(achieved := _achieved_with(solution, key, value)):
            needed = sizes[index].outputs if sizes else {}
            found = cells(achieved, needed, _level_with(solution, key, value))
            label = wording.sentence(wording.label_of(solution, key))
            rows.append((key, [label, wording.quantity(parameters[key], value, unit, 4), *found]))
    telling = {key for key, row in rows if row[2:] != own}
    table = [["All as designed", "", *own], *(row for key, row in rows if key in telling)]
    if not telling:
        return None
    measure = wording.aim_label(solution)
    size = "the computed size" if adequacy.stated_sizes(result) else "this size"
    header = ["Assumption", "Value", f"{wording.sentence(measure)} at {size}"]
    header += [f"{noun} needed" for noun in columns.values()]
    text = "Each row changes one assumption, and keeps the size."
    if _derives_its_events(solution) and "events" in solution.values:
        text += (
            " For the effect that is the number of events, and otherwise the number of subjects."
        )
    text += " It also gives the size that the target would then need." * bool(columns)
    if not any(row[-1] for row in table):
        return Paragraph(text), Grid(header, [row[:-1] for row in table])
    text += (
        " The level is the chance of a false claim if that row's reference value is the true one, "
        "and the study is analysed against the planned one."
    )
    table[0][-1] = probability(_level_at(solution, float(solution.study.trial.null)) or 0.0)
    return Paragraph(text), Grid([*header, "Level"], table)


def _derives_its_events(solution: Solution) -> bool:
    return "n1" in solution.values and not solution.study.trial.counts


def _achieved_with(solution: Solution, key: str, value: float) -> float:
    values = solution.varied({key: np.array([value])})
    if _derives_its_events(solution) and key not in solution.catalogue.with_role("effect"):
        values.pop("events", None)  # the subjects are what is held; their events may change
    return float(solution.achieved_at(values)[0])


def _level_with(solution: Solution, key: str, value: float) -> float | None:
    """Where one group is compared with a reference value from outside, and this key is that."""
    study, model, own = solution.study, solution.model, solution.key_with_role("effect")
    effect, trial = study.effect, study.trial
    if effect is None or effect.unsigned or own in (None, key) or trial.n2 > 0:
        return None
    if model.aim is not POWER or model.conditional or trial.alternative == "equivalence":
        return None
    if trial.null != effect.null or study.abilities.within_subjects(study.test):
        return None
    if study.abilities.topic is Topic.MEASUREMENT:  # its null value is chosen, and not estimated
        return None

    def effect_with(changed: str, to: float) -> Effect:
        with np.errstate(all="ignore"):
            return model.study(solution.varied({changed: to})).effect or effect

    if effect.absolute and (moved := effect_with(key, value).absolute):
        shift = float(moved[1] - effect.absolute[1])
        return _level_at(solution, shift) if shift else None
    is_reference = effect_with(str(own), solution.values[key][0]).value == effect.null
    return _level_at(solution, float(effect_with(str(own), value).value)) if is_reference else None


def _level_at(solution: Solution, effect: float) -> float | None:
    with np.errstate(all="ignore"):
        test = with_effect(solution.study.given_test, effect)
        level = np.nan if test is None else np.ravel(solution.study.with_test(test).achieved())[0]
    return None if np.isnan(level) else float(level)


def _rounded(value: float, step: float) -> float:
    """To a round number that is within a quarter of the step between rows."""
    unit = 10.0 ** np.floor(np.log10(abs(step) / 2))
    unit *= 5 if 5 * unit <= abs(step) / 2 else 1
    return float(f"{round(value / unit) * unit:.12g}")


def _size_columns(solution: Solution) -> dict[str, str]:
    """The outputs that count the study, with their nouns."""
    outputs, total = solution.result.outputs, "Total size"
    if not solution.catalogue.test.counts_everyone or "n_screened" in outputs:
        total = wording.sentence(wording.words_of(solution).test.subjects)
    nouns = {"clusters_total": "Clusters", "events": "Events", "n_total": total}
    return {key: x for key, x in (nouns | {"n_screened": "Screened"}).items() if key in outputs}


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
        given = solution.question.alternative_keys.get(key, key)
        moved = [getattr(test, given, None) for test in tests]  # type: ignore[misc]
        moved = moved if given == key else [_as_stand_in(solution, key, x) for x in moved if x]
    others = [float(x) for x in moved if x is not None and x != here]
    step = min((abs(x - here) for x in others), default=0.0)
    values = dict.fromkeys(_rounded(x, step) for x in others)
    yield from ((key, x) for x in values if solution.catalogue.parameters[key].admits(x))


def _as_stand_in(solution: Solution, key: str, wanted: float) -> float:
    """The stand-in's value that gives this value of its key, by Newton's method."""
    convert, x = solution.catalogue.alternative_keys[key].value, solution.values[key]
    for _ in range(5):
        here, there = (convert(solution.values | {key: x + step}) for step in (0, 1e-6))
        x = x + (wanted - here) * 1e-6 / (there - here)
    return float(x[0])


def _other_changes(solution: Solution) -> Iterator[tuple[str, float]]:
    """Given values that have a scale of their own, such as an SD or a rate."""
    owners, stops = (
        solution.catalogue.owners,
        [x for x, _ in solution.study.layers if x.stops_early],
    )
    for key, parameter in solution.catalogue.own.items():
        given = key in solution.question.numeric and solution.values[key][0] != 0
        is_scale = np.isfinite(parameter.low) and not parameter.whole
        is_effect = parameter.role == "effect" and solution.model.aim.hypotheses
        of_a_design = owners[key] is not solution.catalogue.test
        is_chosen = key == "confidence" or owners[key] in stops or (of_a_design and owners[key].aim)
        if given and is_scale and not (is_effect or is_chosen):
            here = float(solution.values[key][0])
            yield from ((key, x) for x in _around(parameter, here, of_a_design=of_a_design))


def _around(parameter: Parameter, here: float, *, of_a_design: bool) -> list[float]:
    """What may also be absent, such as a delay or an ICC, is seldom known within a factor of 2."""
    may_be_absent = of_a_design or parameter.optional or parameter.default == 0
    is_small = parameter.at_least == 0 and 2 * here < parameter.high
    if may_be_absent and is_small and not (parameter.role or parameter.observed):
        return [here / 2, here * 2]
    step = min(_MOVES[-1] * abs(here), (parameter.high - here) / 2 or np.inf)
    values = (_rounded(here + move, step) for move in (-step, step))
    return [value for value in values if parameter.admits(value)]
