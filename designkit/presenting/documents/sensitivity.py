"""The sensitivity table: power and size when one assumption at a time is changed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from designkit.contract.abilities import Topic, abilities_of
from designkit.contract.aims import POWER
from designkit.contract.effects import with_effect
from designkit.contract.figures import probability
from designkit.contract.parameters import Parameter
from designkit.contract.records import Effect
from designkit.presenting import adequacy, monte_carlo, wording
from designkit.presenting.documents import curves, enrolment, nearby
from designkit.presenting.tables.layout import Grid
from designkit.solving.solution import Solution, resolved
from designkit.solving.study import Study

_MOVES = (-0.2, -0.1, 0.1, 0.2)  # relative changes of the effect; other keys take the largest


def sensitivity(solution: Solution) -> tuple[str, Grid] | None:
    """Return the sensitivity table after its explanation, or None if no change has an effect."""
    result = solution.result
    studies = (solution.study, *solution.study.outcomes.values())
    changes = [x for study in studies for x in _effect_changes(solution, study)]
    changes += _other_changes(solution)
    is_costly = solution.model.is_simulated or solution.catalogue.has_own_search
    resizes = solution.question.is_size and not is_costly
    moves = [{key: value} | _with_same_effect(solution, key, value) for key, value in changes]
    resized = resolved(result, moves) if resizes else []
    size_columns = _size_columns(solution) if resizes else {}

    def result_cells(achieved: float, outputs: dict[str, Any], level: float | None) -> list[str]:
        sizes = (f"{outputs[key]:,}" if key in outputs else "none" for key in size_columns)
        shown_level = "" if level is None else probability(level)
        return [wording.aim_value(solution, achieved), *sizes, shown_level]

    as_designed = result_cells(solution.achieved, result.outputs, None)
    unchanged = as_designed
    if solution.model.is_simulated and changes:  # with the rows' own random numbers
        unchanged = result_cells(nearby.achieved(solution, solution.values)[0], {}, None)
    rows, influential_keys = [], set()
    for index, (key, value) in enumerate(changes):
        achieved = _achieved_with(solution, key, moves[index])
        if np.isnan(achieved):
            continue
        outputs = resized[index].outputs if resizes else {}
        cells = result_cells(achieved, outputs, _level_with(solution, key, value))
        if cells != unchanged:
            influential_keys.add(key)
        label = wording.sentence(wording.label_of(solution, key))
        rows.append((key, [label, wording.grid_value(solution, key, value), *cells]))
    if not influential_keys:
        return None
    table = [["All as designed", "", *as_designed]]
    table += [row for key, row in rows if key in influential_keys]
    measure = wording.sentence(wording.aim_label(solution))
    size = "the computed size" if adequacy.stated_sizes(result) else "this size"
    header = ["Assumption", "Value", f"{measure} at {size}"]
    header += size_columns.values()
    has_levels = any(row[-1] for row in table)
    text = _explanation(solution, size_columns, has_levels=has_levels)
    text += _same_effect_sentence(solution, [x for x in moves if next(iter(x)) in influential_keys])
    header.append("Level" if solution.catalogue.has_alpha else "Type I error")
    if not has_levels:
        return text, Grid(header[:-1], [row[:-1] for row in table])
    level = result.outputs.get(monte_carlo.LEVEL) if solution.model.is_simulated else None
    level = level or _rejection_rate(solution, float(solution.study.trial.null))
    table[0][-1] = probability(level or 0.0)
    return text, Grid(header, table)


def _explanation(solution: Solution, size_columns: dict[str, str], *, has_levels: bool) -> str:
    """Return the sentences that say how to read the sensitivity table."""
    text = "Each row changes one assumption, and keeps the size."
    has_events = _events_follow_from_subjects(solution) and "events" in solution.values
    if has_events and not wording.ends_on_date(solution):
        text += (
            " For the effect that is the number of events, and otherwise the number of subjects."
        )
    if size_columns:
        text += " It also gives the size that the target would then need"
        losses, terms = wording.losses_in_words(solution), wording.terms(solution)
        if "n_enrolled" in size_columns:
            text += (
                f": the number {terms.enrolled} includes {losses}, and the number analysed does not"
            )
        elif enrolment.no_dropout(solution):
            text += f", with no allowance for {terms.dropout}"
        text += "."
    if has_levels:
        name = "level" if solution.catalogue.has_alpha else "type I error"
        text += (
            f" The {name} is the chance of a false claim if that row's reference value is the "
            "true one, and the study is analysed against the planned one."
        )
    if precision := nearby.precision_in_words([solution]):
        text += f" Each figure below the first row is from {precision}."
    return text


def _events_follow_from_subjects(solution: Solution) -> bool:
    """Return whether the subjects are counted, with no separately fixed number of events."""
    return "n1" in solution.values and not solution.study.trial.counts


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
    for pair in dict.fromkeys(map(tuple, made)):
        baseline, other = (wording.label_of(solution, key) for key in pair)
        if effect := solution.study.of_key(pair[0])[0].effect:
            sentences.append(
                f" The {other} moves with the {baseline}, so that the {effect.label} stays the "
                "same."
            )
    return "".join(sentences)


def _achieved_with(solution: Solution, key: str, changes: dict[str, float]) -> float:
    """Return the power, or another aim, at the same size with ``key`` changed; NaN if invalid."""
    values = solution.varied(changes)
    keeps_events = key in solution.catalogue.with_role("effect") and not wording.ends_on_date(
        solution
    )
    if _events_follow_from_subjects(solution) and not keeps_events:
        values.pop("events", None)  # the subjects are held fixed, so their events may change
    return float(nearby.achieved(solution, values)[0])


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
    nouns = {
        "clusters_total": "Clusters analysed"
        if "clusters_enrolled" in outputs
        else "Clusters needed",
        "events": "Events needed",
        "n_total": f"{total} {'analysed' if has_losses else 'needed'}",
        "n_enrolled": f"{total} {wording.terms(solution).enrolled}" if has_losses else "",
        "n_screened": "People screened",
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
    values = dict.fromkeys(_rounded(x, step) for x in others)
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
        is_effect = solution.catalogue.role_of(key) == "effect" and solution.model.aim.hypotheses
        study, name = solution.study.of_key(key)
        of_a_design = owners[key] is not solution.catalogue.test
        if study is not solution.study:
            of_a_design = name not in abilities_of(study.given_test).parameters
        is_chosen = key == "confidence" or owners[key] in stops or (of_a_design and owners[key].aim)
        if given and is_scale and not (is_effect or is_chosen):
            here = float(solution.values[key][0])
            yield from ((key, x) for x in _nearby_values(parameter, here, of_a_design=of_a_design))


def _nearby_values(parameter: Parameter, here: float, *, of_a_design: bool) -> list[float]:
    """Return a value below and one above the assumed one, each about 20% away.

    What may also be 0, such as a delay or an ICC, is less well known, so is halved and doubled.
    """
    may_be_absent = of_a_design or parameter.optional or parameter.default == 0
    is_small = parameter.at_least == 0 and 2 * here < parameter.high
    if may_be_absent and is_small and not (parameter.role or parameter.observed):
        return [here / 2, here * 2]
    step = min(_MOVES[-1] * abs(here), (parameter.high - here) / 2 or np.inf)
    values = (_rounded(here + move, step) for move in (-step, step))
    return [value for value in values if parameter.admits(value)]
