"""The properties that the conformance kit checks on one solved scenario."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from designkit.checking.conformance import drawing
from designkit.checking.verification import verify
from designkit.contract.aims import POWER
from designkit.contract.effects import distance_from_null, distance_into_alternative
from designkit.contract.errors import DesignkitError
from designkit.contract.layouts import Layout
from designkit.contract.records import Answer, Findings, Words
from designkit.numerics.arrays import take
from designkit.registry.catalogue import Catalogue
from designkit.solving.misused_trials import misused_trials, trials_given_to_test
from designkit.solving.plugin_texts import plugin_texts
from designkit.solving.scalar_code import ScalarCodeWrapper
from designkit.solving.simulation.simulator import null_studies
from designkit.solving.solution import Solution, resolved
from designkit.solving.study import Study
from designkit.solving.unnamed_groups import layout_warnings

SIMULATION_ALLOWANCE = 0.04  # wider than verify's: a large-sample formula may be rough, not wrong
INFORMATION_ALLOWANCE = 0.1  # between a test's power and that of a z test with its information

# A check yields None for each comparison that holds. For one that fails, it yields what is wrong
# and the changes to the scenario that show it. It yields nothing where it does not apply.
Comparisons = Iterator[tuple[str, dict[str, Any]] | None]


def _numeric_keys(solution: Solution) -> list[str]:
    """Return the numeric keys that the checks vary: the plugins' own, alpha and the margin."""
    own = solution.catalogue.own
    return [key for key in solution.question.numeric if key in own or key in ("alpha", "margin")]


def _size_key(solution: Solution) -> str:
    """Return the first size key that is among the scenario's inputs."""
    return next(key for key in solution.catalogue.size_keys if key in solution.result.inputs)


def _in_alternative(solution: Solution) -> bool:
    """Return whether the alternative is true, with power above alpha; True for another aim."""
    study = solution.study
    if solution.model.aim is not POWER:
        return True
    inside = study.effect is None or distance_into_alternative(study.effect, study.trial) > 0
    return bool(inside) and solution.result.outputs["power"] > study.trial.alpha


def _monte_carlo_tolerance(solution: Solution) -> float:
    """Return how far a simulated power may be off by chance, or 0 for a formula."""
    model = solution.model
    return 2.5 / model.simulation(solution.values).runs ** 0.5 if model.is_simulated else 0.0


def _gain(solution: Solution, change: Any) -> Any:
    """Return a change in what is achieved, with the sign that makes an improvement positive."""
    return -change if solution.model.aim.falls else change


def _check_probability(solution: Solution, rng: np.random.Generator) -> Comparisons:
    """Check that the plugin gives a probability for extreme values and sizes, and does not fail."""
    parameters, size = solution.catalogue.parameters, _size_key(solution)
    keys = [key for key in _numeric_keys(solution) if key != "margin"]
    study, least = solution.study, parameters[size].low
    largest = study.abilities.largest_size(study.test) * solution.values[size][0] / study.seen.size
    large = (1000,) if solution.model.is_simulated else (1000, 10**6, 10**9)
    sizes = [int(min(n, largest)) for n in (least, least + 3, 40, *large)]
    drawn = ({k: drawing.draw_number(parameters[k], rng, 2.5) for k in keys} for _ in sizes)
    few = drawing.with_runs(solution.catalogue, drawing.FEW_RUNS)
    changes = [each | few | {size: n} for each, n in zip(drawn, sizes, strict=True)]
    for change, result in zip(changes, resolved(solution.result, changes), strict=True):
        error = result.error
        yield (error.message, change) if error and error.code == "plugin" else None


def _check_null(solution: Solution, _: np.random.Generator) -> Comparisons:
    """Check that power is at most alpha when the effect is moved to the null value."""
    study = solution.study
    is_test = solution.model.aim is POWER and not study.abilities.conditional
    if not (is_test and study.abilities.has_alpha and study.abilities.keeps_alpha(study.test)):
        return
    most, outputs = study.trial.alpha * (1 + 1e-4), solution.result.outputs
    if solution.model.is_simulated:  # a large-sample test may be a little liberal, too
        rates = [outputs["simulated_alpha"]] if "simulated_alpha" in outputs else []
        most = 1.25 * most + 2 * np.sqrt(most) * _monte_carlo_tolerance(solution)
    else:
        rates = [np.asarray(truth.achieved()).item() for truth in null_studies(study)]
    for rate in rates:
        text = f"with the effect moved to the null, power is {rate:.6g}, above alpha"
        yield None if rate <= most else (text, {})


def _check_alpha(solution: Solution, _: np.random.Generator) -> Comparisons:
    """Check that a test's power depends on alpha, or that it declares that it has none."""
    study, model = solution.study, solution.model.by_formula
    if model.aim is not POWER or study.layers or not 0.02 < solution.achieved < 0.98:
        return
    levels = np.array([0.001, 0.01, 0.05, 0.2])
    if study.abilities.has_alpha:
        powers = attrs.evolve(solution, model=model).achieved_at(solution.varied({"alpha": levels}))
        text = "power is the same at any alpha. Use trial.alpha, or declare has_alpha = False"
        yield (text, {}) if np.ptp(powers) == 0 else None
    else:
        text = "it declares has_alpha = False, but its power depends on trial.alpha"
        yield (text, {}) if _power_differs(study, alpha=levels[0]) else None


def _power_differs(study: Study, **changes: Any) -> bool:
    """Return whether the study's power changes when these fields of its trial are changed."""
    changed = attrs.evolve(study, trial=study.trial.but(**changes))
    return bool(np.any(changed.achieved() != study.achieved()))


def _check_rising(solution: Solution, _: np.random.Generator) -> Comparisons:
    """Check that power does not fall as the sample size grows."""
    declared = solution.study.sawtoothed or solution.model.conditional
    if declared or not _in_alternative(solution):
        return
    key = _size_key(solution)
    size = solution.values[key][0]
    sizes = np.union1d(size + np.array([0, 1, 2, 4, 6]), size * np.array([2, 4, 16]))
    aim, power = solution.model.aim, solution.achieved_at(solution.varied({key: sizes}))
    gains = _gain(solution, np.diff(power, prepend=np.nan)) + _monte_carlo_tolerance(solution)
    for step in range(1, sizes.size):
        text = f"{aim.key} goes from {power[step - 1]:.6g} to {power[step]:.6g} at {sizes[step]:g}"
        yield (text, {key: int(sizes[step - 1])}) if gains[step] < -1e-9 else None


def _check_arrays(solution: Solution, rng: np.random.Generator) -> Comparisons:
    """Check that a scenario has the same power alone as in an array of scenarios."""
    parameters, size = solution.catalogue.parameters, _size_key(solution)
    changes = {size: solution.values[size][0] + np.arange(4) * 7}
    for key in (key for key in _numeric_keys(solution) if not parameters[key].whole):
        moved = solution.values[key][0] * (1 + rng.uniform(-0.01, 0.01, 4))
        changes[key] = np.where(parameters[key].admits(moved), moved, solution.values[key][0])
    values = solution.varied(changes)
    unchecked = attrs.evolve(solution.model, wrapper=ScalarCodeWrapper())
    unguarded = attrs.evolve(solution, model=unchecked)
    for row, together in enumerate(unguarded.achieved_at(values)):
        alone = solution.achieved_at(take(values, [row]))[0]
        same = np.isclose(alone, together, rtol=0, atol=1e-7, equal_nan=True)
        text = f"power is {alone:.8g} alone, and {together:.8g} in an array"
        yield None if same else (text, {key: float(column[row]) for key, column in changes.items()})


def _reachable_targets(solution: Solution) -> Iterator[tuple[str, float]]:
    """Yield each key with a target power between two that it gives, so that a root exists."""
    study = solution.study
    if study.abilities.simulated or not (solution.model.conditional or _in_alternative(solution)):
        return
    if np.any(study.least_size() > 0.9 * study.trial.size):
        return
    for key in _numeric_keys(solution):
        value, parameter = solution.values[key][0], solution.catalogue.parameters[key]
        moves = [0, 1, -1] if parameter.whole else [0, 1e-3 * value, -1e-3 * value, 0.05 * value]
        points = value + np.array(moves)
        values = solution.varied({key: points[parameter.admits(points)]})
        power = solution.achieved_at(values)
        side = solution.model.each(values, lambda each: each.trial.side)
        # Where the side of benefit flips, a one-sided futility rule makes power jump.
        moved = power[(np.abs(power - power[0]) > 1e-7) & (side == side[0])]
        if moved.size and _is_moderate(solution, moved[0]) and _is_moderate(solution, power[0]):
            yield key, float(0.618 * power[0] + 0.382 * moved[0])


def _is_moderate(solution: Solution, achieved: float) -> bool:
    """Return whether a power is far enough from 0 and 1 to be solved for accurately."""
    return not solution.model.aim.is_chance or 0.15 < achieved < 0.995


def _direction_of_effect(solution: Solution) -> dict[str, Any]:
    """Return ``{"direction": ...}`` to keep a solved effect on its side; {} if not needed."""
    study = solution.study
    if study.effect is None or solution.model.sides.written not in ("two-sided", "equivalence"):
        return {}
    return {"direction": "below" if distance_from_null(study.effect, study.trial) < 0 else "above"}


def _check_round_trip(solution: Solution, _: np.random.Generator) -> Comparisons:
    """Check that solving for each key reaches the target, and that the size is recovered."""
    result, sawtoothed, aim = solution.result, solution.study.sawtoothed, solution.model.aim
    for key, target in _reachable_targets(solution):
        change = {key: None, "solve": key, aim.key: target} | _direction_of_effect(solution)
        (back,) = resolved(result, [change])
        if back.error and {each.key for each in back.error.faults.values()} == {"solve"}:
            continue  # the plugin refuses this unknown as such, and gives the reason
        if back.error:
            yield f"solving for {key} fails: {back.error.message}", {aim.key: target}
            continue
        gap = _gain(solution, back.outputs[aim.key] - target) / max(target, 1)
        jumps = sawtoothed or solution.catalogue.parameters[key].whole
        text = f"the solved {key} gives {aim.key} {back.outputs[aim.key]:.8g}, not the target"
        holds = gap > -1e-7 if jumps else abs(gap) < 1e-7
        yield None if holds else (text, {aim.key: target})
    size, reached = _size_key(solution), solution.achieved
    if solution.model.conditional or _monte_carlo_tolerance(solution):
        return
    if _in_alternative(solution) and _is_moderate(solution, reached):
        target = reached * (1 - _gain(solution, 1e-7))
        (back,) = resolved(result, [{size: None, "solve": "n", aim.key: target}])
        got, given = back.outputs.get(size, np.inf), result.inputs[size]
        text = f"the {aim.key} at {size} {given} solves to {size} {got}"
        yield None if got <= given + 1 and (sawtoothed or got >= given - 2) else (text, {})


def _check_inverses(solution: Solution, _: np.random.Generator) -> Comparisons:
    """Check that each value from the test's `inverse` method gives the target power."""
    if solution.catalogue.designs or solution.model.aim is not POWER:
        return
    direction = _direction_of_effect(solution).get("direction", "")
    side = {"above": 1.0, "below": -1.0}.get(direction, 0.0)
    model = attrs.evolve(solution.model, sides=attrs.evolve(solution.model.sides, direction=side))
    for key, target in _reachable_targets(solution):
        unsolved = solution.values | {key: np.array([np.nan]), "power": np.array([target])}
        if (claimed := model.study(unsolved).inverse(key)) is not None:
            value = np.ravel(claimed)
            power = solution.achieved_at(solution.varied({key: value}))[0]
            text = f"its {key} of {value[0]:.8g} gives power {power:.8g}, not the target"
            yield None if abs(power - target) < 1e-6 else (text, {"power": target})
    study, target = solution.study, solution.result.outputs["power"]
    if not solution.model.conditional and _in_alternative(solution) and target < 0.995:
        halved = study.trial.scaled(0.5).but(target=target)
        if (claimed := study.abilities.inverse(study.test, "n", halved)) is not None:
            size = np.ravel(claimed)[0]
            text = f"its size for the power at {study.trial.size:g} is {size:.8g}"
            yield None if abs(size / study.trial.size - 1) < 1e-4 else (text, {})


def _check_information(solution: Solution, _: np.random.Generator) -> Comparisons:
    """Check that the test's power is near that of a z test with its `information`.

    Interim analyses and precision use the information where a fixed design uses power.
    """
    study, effect, trial = solution.study, solution.study.effect, solution.study.trial
    doubted = "doubt" in solution.result.warning_kinds
    smooth = not (study.sawtoothed or study.abilities.conditional or doubted)
    if not (study.abilities.information and effect and smooth) or effect.unsigned:
        return
    if study.layers or solution.model.aim is not POWER or not study.abilities.has_alpha:
        return
    se, power = study.abilities.information(study.test, trial) ** -0.5, solution.achieved
    implied = trial.normal_power(effect.value, se, log=effect.ratio)
    text = f"power is {power:.4f}, but a z test with its information has {implied:.4f}"
    unlogged = effect.ratio and abs(trial.normal_power(effect.value, se) - power) < 1e-9
    if unlogged and abs(implied - power) > 1e-4:
        yield f"{text}. For a ratio, pass log=True to normal_power", {}
    else:
        holds = abs(implied - power) <= INFORMATION_ALLOWANCE + _monte_carlo_tolerance(solution)
        yield None if holds else (text, {})


def _check_degrees_of_freedom(solution: Solution, _: np.random.Generator) -> Comparisons:
    """Check that no design tells the test of more independent units than the study has."""
    study = solution.study
    if not study.layers or solution.model.aim is not POWER:
        return
    handed = [study.seen, *trials_given_to_test(study)]
    most = max(float(trial.units) for trial in handed)
    real = float(study.trial.units1 * (study.trial.treatments - 1) + study.trial.units)
    text = (
        f"the test is told of {most:.4g} independent units where there are {real:.4g}. "
        "Use trial.with_variance, and not trial.scaled"
    )
    yield None if most <= real * (1 + 1e-9) else (text, {})


def _check_groups(solution: Solution, _: np.random.Generator) -> Comparisons:
    """Check that a design's layout says which of its counts are the test's groups."""
    layout = solution.model.layout(solution.values)
    if isinstance(layout, Layout) and layout.inner:
        faults = [x for x in layout_warnings(layout, solution.values, solution.study) if x.where]
        yield (faults[0].text, {}) if faults else None


def _check_hypothesis(solution: Solution, _: np.random.Generator) -> Comparisons:
    """Check that a design passes on the right trial, and gives each test its own hypothesis.

    A test that declares no sides must not ask which side is tested.
    """
    study = solution.study
    if study.layers and study.abilities.has_formula:
        faults = list(misused_trials(study))
        yield (faults[0].text, {}) if faults else None
    elif not (study.layers or study.trial.has_sides) and study.effect and not study.effect.unsigned:
        text = 'it has no alternatives, but tests one side. Declare ("two-sided",) or ("greater",)'
        yield (text, {}) if _power_differs(study, alternative="less") else None


def _check_simulation(solution: Solution, rng: np.random.Generator) -> Comparisons:
    """Check that the claimed power agrees with a simulation of the study."""
    result = attrs.evolve(solution.result)
    if "doubt" in result.warning_kinds:
        return
    found = verify(result, drawing.RUNS, int(rng.integers(2**31)), SIMULATION_ALLOWANCE)
    if len(found) > 1:
        figures = [key for key in found if key != "verdict" and not key.endswith("_se")]
        shown = (f"{key} {found[key]:.4f}" for key in figures)
        text = f"{solution.model.aim.key} is {solution.achieved:.4f}, but {', '.join(shown)}"
        yield (text, {}) if found["verdict"] == "differs" else None


def _check_search(solution: Solution, _: np.random.Generator) -> Comparisons:
    """Check that the size found for a target reaches that target."""
    aim, target = solution.model.aim, solution.result.inputs.get(solution.model.aim.key)
    if target is not None:
        shortfall = _gain(solution, target - solution.achieved)
        short = shortfall > 1e-9 + _monte_carlo_tolerance(solution)
        yield (f"its own search gives {aim.key} {solution.achieved:.6g}", {}) if short else None


def _check_words(solution: Solution, _: np.random.Generator) -> Comparisons:
    """Check that the `words` and the `findings` of each plugin can be had for a report."""
    study, result = solution.study, solution.result
    words = list(plugin_texts(solution, study, Words))
    of_test = words[0][1]
    subjects = of_test.subjects if isinstance(of_test, Words) else "subjects"
    answer = Answer(result.outputs, result.inputs.get("unit"), subjects)
    findings = list(plugin_texts(solution, study, Findings, answer))
    for method, texts in (("words", words), ("findings", findings)):
        for name, text in texts:
            if isinstance(text, DesignkitError):
                yield f"the {method} of {name} fail: {text}", {}
            elif text:
                yield None


def properties_of(catalogue: Catalogue) -> Iterable[str]:
    """Return the names of the properties that are checked on a scenario of this catalogue."""
    if catalogue.has_own_search:  # the others change the size alone, which it need not allow
        return "null", "search", "simulation", "words"
    if not (catalogue.test.has_formula or catalogue.test.simulated):  # the core does all the rest
        return "probability", "null", "words"
    return PROPERTIES


PROPERTIES: dict[str, Callable[[Solution, np.random.Generator], Comparisons]] = {
    "probability": _check_probability,
    "null": _check_null,
    "alpha": _check_alpha,
    "rising": _check_rising,
    "arrays": _check_arrays,
    "round-trip": _check_round_trip,
    "inverses": _check_inverses,
    "search": _check_search,
    "information": _check_information,
    "groups": _check_groups,
    "hypothesis": _check_hypothesis,
    "df": _check_degrees_of_freedom,
    "simulation": _check_simulation,
    "words": _check_words,
}
