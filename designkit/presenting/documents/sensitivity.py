"""The sensitivity table: power and size when one assumption at a time is changed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from designkit.contract.abilities import Topic, abilities_of
from designkit.contract.aims import POWER
from designkit.contract.effects import with_effect
from designkit.contract.events import FOLLOW_UP
from designkit.contract.figures import figure
from designkit.contract.parameters import Parameter
from designkit.contract.records import Effect
from designkit.presenting import monte_carlo, wording
from designkit.presenting.documents import curves, enrolment, held_fixed, nearby
from designkit.presenting.documents.interim_look import as_percent
from designkit.presenting.tables.layout import Grid
from designkit.solving.solution import Solution, resolved
from designkit.solving.study import Study

_MOVES = (-0.2, -0.1, 0.1, 0.2)  # relative changes of the effect; other keys take the largest
_NEVER = "events never reached"


def sensitivity(solution: Solution, sized: Solution | None = None) -> tuple[str, Grid] | None:
    """Return the sensitivity table after its explanation, or None if no change has an effect.

    For a study at a stated size, ``sized`` is the scenario that gives the sizes needed.
    """
    sized = sized or solution
    studies = (solution.study, *solution.study.outcomes.values())
    changes = [x for study in studies for x in _effect_changes(solution, study)]
    changes += _other_changes(solution)
    is_costly = solution.model.is_simulated or solution.catalogue.has_own_search
    resizes = sized.question.is_size and not is_costly
    moves = [{key: value} | _with_same_effect(solution, key, value) for key, value in changes]
    resized = resolved(sized.result, moves) if resizes else []
    size_columns = _size_columns(sized) if resizes else {}
    planned_duration = held_fixed.planned_duration(solution)

    def size_cells(outputs: dict[str, Any]) -> list[str]:
        return [f"{outputs[key]:,}" if key in outputs else "none" for key in size_columns]

    def result_cells(achieved: float, duration: float | None, outputs: dict[str, Any]) -> list[str]:
        durations = [figure(duration, 3)] if planned_duration else []
        is_chance = solution.model.aim.is_chance
        shown = as_percent(achieved) if is_chance else wording.aim_amount(solution, achieved)
        return [shown, *durations, *size_cells(outputs)]

    as_designed = [*result_cells(solution.achieved, planned_duration, sized.result.outputs), ""]
    unchanged = as_designed
    if solution.model.is_simulated and changes:  # with the rows' own random numbers
        again = nearby.achieved(solution, solution.values)[0]
        unchanged = [*result_cells(again, planned_duration, {}), ""]
    rows, influential_keys = [], set()
    for index, (key, value) in enumerate(changes):
        values = held_fixed.values_with(solution, moves[index])
        outputs = resized[index].outputs if resizes else {}
        if (level := _level_with(solution, key, value)) is not None:
            # The protocol fixes the reference value of the test, so only the true one changes.
            cells = [*[""] * (len(as_designed) - 1), as_percent(level)]
            moves[index] = {key: value}
        elif values is None:
            continue
        elif not np.isnan(achieved := float(nearby.achieved(solution, values)[0])):
            cells = [*result_cells(achieved, held_fixed.duration(solution, values), outputs), ""]
        elif held_fixed.lacks_events(solution, values):
            cells = ["none", _NEVER, *size_cells(outputs), ""]
        else:
            continue
        if cells != unchanged:
            influential_keys.add(key)
        rows.append(
            (key, [_label(solution, key), wording.grid_value(solution, key, value), *cells])
        )
    if not influential_keys:
        return None
    table = [["All as designed", "", *as_designed]]
    table += [row for key, row in rows if key in influential_keys]
    header = ["Assumption", "Value", wording.sentence(wording.aim_label(solution))]
    if planned_duration:
        header.append(f"Duration ({solution.result.inputs.get('unit') or 'time units'})")
    header += size_columns.values()
    has_levels = any(row[-1] for row in table)
    text = held_fixed.in_words(solution)
    if any(_NEVER in row for row in table):
        text += " In some rows, these participants can never give that many events."
    text += _same_effect_sentence(solution, [x for x in moves if next(iter(x)) in influential_keys])
    text += _explanation(sized, size_columns, has_levels=has_levels)
    if not has_levels:
        return text, Grid(header, [row[:-1] for row in table])
    level = solution.result.outputs.get(monte_carlo.LEVEL) if solution.model.is_simulated else None
    level = level or _rejection_rate(solution, float(solution.study.trial.null))
    table[0][-1] = "" if level is None else as_percent(level)
    return text, Grid([*header, "Type I error"], table)


def _label(solution: Solution, key: str) -> str:
    """Name a row's key. At an interim analysis, one that was also observed is called planned."""
    label = wording.qualified_label(solution, key)
    if solution.model.conditional and f"{key}_interim" in solution.catalogue.parameters:
        label = f"planned {label.removeprefix('true ')}"
    return wording.sentence(wording.in_protocol_nouns(solution, label))


def _explanation(solution: Solution, size_columns: dict[str, str], *, has_levels: bool) -> str:
    """Return the sentences on the columns after the power, each after a space."""
    text = ""
    if size_columns:
        target = solution.result.inputs.get(solution.model.aim.key)
        goal = "the target"
        if target is not None and not wording.aims_at_criteria(solution):
            goal += f" of {wording.aim_amount(solution, target, exact=True)}"
        text += f" The sizes in the table are those that {goal} would need"
        if held_fixed.planned_duration(solution) and FOLLOW_UP in solution.result.inputs:
            text += f" with a minimum follow-up of {wording.value_in_words(solution, FOLLOW_UP)}"
        losses, terms = wording.losses_in_words(solution), wording.terms(solution)
        if "n_enrolled" in size_columns:
            text += f": the number {terms.enrolled} allows for {losses}"
        elif enrolment.no_dropout(solution):
            text += f", with no allowance for {terms.dropout}"
        text += "."
    if has_levels:
        text += (
            " A row for the reference value gives the type I error: the chance of a false claim if "
            "that value is the true one, and the study is analysed against the planned one."
        )
    if precision := nearby.precision_in_words([solution]):
        text += f" Each figure below the first row is from {precision}."
    return text


def _effect_with(solution: Solution, changes: dict[str, float]) -> Effect | None:
    """Return the effect of the outcome whose keys these are, after their changes."""
    with np.errstate(all="ignore"):
        return solution.model.study(solution.varied(changes)).of_key(next(iter(changes)))[0].effect


def _with_same_effect(solution: Solution, key: str, value: float) -> dict[str, float]:
    """Return the change to the effect's key that keeps the effect, where ``key`` is its baseline.

    That is where the effect compares the two keys, as it does `p1` with `p2`. Otherwise, return {}.
    The value is NaN if none keeps the effect, and the table then has no such row.
    """
    study, _ = solution.study.of_key(key)
    effect, effect_key = study.effect, solution.key_with_role("effect", study)
    if (
        effect is None
        or effect_key is None
        or key == effect_key
        or effect_key in solution.model.priors
    ):
        return {}
    alone = _effect_with(solution, {key: value}) or effect
    together = _effect_with(solution, {key: value, effect_key: value}) or effect
    if np.allclose(alone.value, effect.value) or not np.allclose(together.value, effect.null):
        return {}
    with np.errstate(all="ignore"):
        moved, name = solution.model.study(solution.varied({key: value})).of_key(effect_key)
        restored = getattr(with_effect(moved.given_test, effect.value), name, None)
    change = {effect_key: np.nan if restored is None else float(np.ravel(restored)[0])}
    kept = _effect_with(solution, {key: value} | change)
    return change if kept and np.allclose(kept.value, effect.value) else {effect_key: np.nan}


def _same_effect_sentence(solution: Solution, moves: list[dict[str, float]]) -> str:
    """Say which key moves with a baseline to keep the effect, after a space; or return ""."""
    sentences = []
    made = (move for move in moves if len(move) == 2 and not np.isnan([*move.values()]).any())
    pairs = dict.fromkeys(map(tuple, made))
    if pairs and solution.study.outcomes:
        return " Where an outcome's baseline changes, its effect stays the same."
    for pair in pairs:
        baseline, other = (wording.label_of(solution, key) for key in pair)
        if effect := solution.study.of_key(pair[0])[0].effect:
            sentences.append(
                f" The {other} moves with the {baseline}, so that the "
                f"{'distance between them' if effect.absolute else effect.label} stays the same."
            )
    return "".join(sentences)


def _level_with(solution: Solution, key: str, value: float) -> float | None:
    """Return the type I error rate if the true reference value of a one-group test is ``value``.

    Return None if the study has no external reference value, or if ``key`` is not that value.
    """
    study, model, effect_key = solution.study, solution.model, solution.key_with_role("effect")
    effect, trial = study.effect, study.trial
    if effect is None or effect.unsigned or effect_key in (None, key) or trial.n2 > 0:
        return None
    if model.aim is not POWER or model.conditional or trial.alternative == "equivalence":
        return None
    if trial.null != effect.null or study.abilities.within_subjects(study.test) or study.outcomes:
        return None
    if study.abilities.topic is Topic.MEASUREMENT:  # its null value is chosen, and not estimated
        return None

    def effect_with(*changed: str) -> Effect:
        return _effect_with(solution, dict.fromkeys(changed, value)) or effect

    if effect.absolute and (moved := effect_with(key).absolute):
        shift = float(moved[1] - effect.absolute[1])
        return _rejection_rate(solution, shift) if shift else None
    # A key is the reference value if there is no effect once the effect's key moves with it.
    together, alone = (effect_with(str(effect_key), *keys).value for keys in ([key], []))
    if together != effect.null or alone == effect.null:
        return None
    return _rejection_rate(solution, float(alone))


def _rejection_rate(solution: Solution, effect: float) -> float | None:
    """Return the probability that the planned study rejects at this true effect, if it is valid."""
    with np.errstate(all="ignore"):
        test = with_effect(solution.study.given_test, effect)
        if test is None:
            return None
        level = nearby.rejection_rate(solution, solution.study.with_test(test))
    return None if np.isnan(level) else level


def _rounded(value: float, step: float) -> float:
    """Round a value for display, by at most a quarter of the step between rows."""
    unit = 10.0 ** np.floor(np.log10(abs(step) / 2))
    if 5 * unit <= abs(step) / 2:
        unit *= 5
    return float(f"{round(value / unit) * unit:.12g}")


def _size_columns(solution: Solution) -> dict[str, str]:
    """Map each output that gives the study's size to the heading of its column."""
    outputs, total = solution.result.outputs, "Total"
    if not solution.catalogue.test.counts_everyone or "n_screened" in outputs:
        total = wording.sentence(enrolment.subjects_noun(solution))
    has_losses = bool(wording.losses_in_words(solution))
    enrolled = f"needed ({wording.terms(solution).enrolled})"
    stage = " (analysed)" if "clusters_enrolled" in outputs else ""
    nouns = {
        "clusters_total": f"Clusters needed{stage}",
        "clusters_enrolled": f"Clusters {enrolled}",
        "events": "Events needed",
        "n_total": f"{total} needed{' (analysed)' if has_losses else ''}",
        "n_enrolled": f"{total} {enrolled}" if has_losses else "",
        "n_screened": "People needed (screened)",
    }
    return {key: noun for key, noun in nouns.items() if noun and key in outputs}


def _effect_changes(solution: Solution, study: Study) -> Iterator[tuple[str, float]]:
    """Yield one outcome's effect, with values 10% and 20% nearer to and further from the null."""
    key, effect, trial = solution.key_with_role("effect", study), study.effect, study.trial
    if key is None or key in solution.model.priors or not solution.model.aim.hypotheses:
        return
    here = float(solution.values[key][0])
    if solution.model.conditional or effect is None:
        low, high = curves.axis_limits(solution, key)
        moved = [here + move * (high - low) for move in _MOVES]
    else:
        distance = min(abs(effect.distance_from(null)) for _, null in trial.tails())
        targets = (effect.at_distance(effect.value, move * distance) for move in _MOVES)
        tests = (with_effect(study.given_test, float(target)) for target in targets)
        tests_key = solution.question.alternative_keys.get(key, key)
        name = solution.study.of_key(tests_key)[1]
        moved = [getattr(test, name, None) for test in tests]  # type: ignore[misc]
        if tests_key != key:
            moved = [_alternative_key_value(solution, key, x) for x in moved if x]
    others = [float(x) for x in moved if x is not None and x != here]
    step = min((abs(x - here) for x in others), default=0.0)
    values = sorted({_rounded(x, step) for x in others})
    yield from ((key, x) for x in values if solution.catalogue.parameters[key].admits(x))


def _alternative_key_value(solution: Solution, key: str, wanted: float) -> float:
    """Find the value of an alternative key that gives the key it replaces the ``wanted`` value."""
    convert, x = solution.catalogue.alternative_keys[key].value, solution.values[key]
    for _ in range(5):  # Newton's method
        here, there = (convert(solution.values | {key: x + step}) for step in (0, 1e-6))
        x = x + (wanted - here) * 1e-6 / (there - here)
    return float(x[0])


def _other_changes(solution: Solution) -> Iterator[tuple[str, float]]:
    """Yield a lower and a higher value for each nuisance parameter, such as an SD or a rate."""
    owners = solution.catalogue.owners
    stops = [design for design, _ in solution.study.layers if design.stops_early]
    for key, parameter in solution.catalogue.own.items():
        given = key in solution.question.numeric and solution.values[key][0] != 0
        is_scale = np.isfinite(parameter.low) and not parameter.whole
        study, name = solution.study.of_key(key)
        is_effect = key == solution.key_with_role("effect", study) and solution.model.aim.hypotheses
        of_a_design = owners[key] is not solution.catalogue.test
        if study is not solution.study:
            of_a_design = name not in abilities_of(study.given_test).parameters
        is_chosen = key == "confidence" or owners[key] in stops or (of_a_design and owners[key].aim)
        is_idle = parameter.is_definition or key in solution.question.checked
        if given and is_scale and not (is_effect or is_chosen or is_idle):
            here = float(solution.values[key][0])
            values = _nearby_values(parameter, here, of_a_design=of_a_design)
            yield from ((key, x) for x in values if not _changes_the_plan(solution, key, x))


def _changes_the_plan(solution: Solution, key: str, value: float) -> bool:
    """Return whether a value moves the null value, or is a baseline that moves a planned effect."""
    effect, moved = solution.study.of_key(key)[0].effect, _effect_with(solution, {key: value})
    if effect is None or moved is None:
        return False
    if not np.allclose(moved.null, effect.null, equal_nan=True):
        return True
    is_planned_baseline = f"{key}_interim" in solution.catalogue.with_role("baseline")
    if not is_planned_baseline or effect.planned is None or moved.planned is None:
        return False
    return not np.allclose(moved.planned, effect.planned, equal_nan=True)


def _nearby_values(parameter: Parameter, here: float, *, of_a_design: bool) -> list[float]:
    """Return a value below and one above the assumed one, each about 20% away.

    What may also be 0, such as a delay or an ICC, is less well known, so is halved and doubled.
    """
    may_be_absent = of_a_design or parameter.optional or parameter.default == 0
    is_small = parameter.at_least == 0 and 4 * here < parameter.high
    if may_be_absent and is_small and not (parameter.role or parameter.observed):
        return [here / 2, here * 2]
    step = min(_MOVES[-1] * abs(here), (parameter.high - here) / 2 or np.inf)
    values = (_rounded(here + move, step) for move in (-step, step))
    return [value for value in values if parameter.admits(value)]
