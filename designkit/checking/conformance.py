"""The conformance kit: what every test and design must satisfy, built in or not."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from designkit.checking import drawing
from designkit.checking.simulation import tests_under_null, verify
from designkit.contract.effects import depth_in_alternative, distance_from_null
from designkit.contract.errors import DesignkitError, explain
from designkit.contract.fixed import Fixed
from designkit.contract.parameters import parameters_of
from designkit.contract.protocols import optional
from designkit.numerics.arrays import take
from designkit.reading.scenario import Scenario
from designkit.solving.catalogue import Catalogue, catalogue_of, every_catalogue, variants_of
from designkit.solving.registry import registry
from designkit.solving.results import Result
from designkit.solving.scenarios import solve_scenarios
from designkit.solving.solution import Solution, keys_of, resolved

SIMULATION_ALLOWANCE = 0.04  # wider than verify's: a large-sample formula may be rough, not wrong
_RUNS = 2000


class Violation(NamedTuple):
    property: str
    detail: str
    inputs: dict[str, Any]

    def __str__(self) -> str:
        given = ", ".join(f"{key}: {value}" for key, value in self.inputs.items() if key != "solve")
        return f"{self.property}: {self.detail}\n    input: {{{given}}}"


@attrs.define
class Report:
    checked: dict[str, int] = attrs.field(factory=dict)  # inputs on which each property applied
    violations: list[Violation] = attrs.field(factory=list)


# Yields None for each comparison that holds, and for one that fails what is wrong and its changes.
Outcome = Iterator[tuple[str, dict[str, Any]] | None]


def check(name: str, *, draws: int = 12, seed: int = 0) -> Report:
    """Check the test or design of this name."""
    rng, report = np.random.default_rng(seed), Report(dict.fromkeys(PROPERTIES, 0))
    catalogues, usable = _catalogues(name), 0
    for _ in range(40 * draws):
        catalogue = catalogues[rng.integers(len(catalogues))]
        keys = drawing.draw_scenario(catalogue, rng)
        result = _interesting(catalogue, keys, rng)
        if result.error and result.error.code == "plugin":
            report.violations.append(Violation("probability", result.error.message, keys))
        elif not result.error:
            _check_one(result, rng, report)
            usable += 1
        if usable == draws or len(report.violations) >= draws:
            break
    if not usable and not report.violations:
        reason = result.error.message if result.error else ""
        report.violations.append(
            Violation("domains", f"no drawn input was accepted: {reason}", keys)
        )
    return report


def _catalogues(name: str) -> list[Catalogue]:
    if registry().owners("design", name):
        design = registry().find("design", name)
        return [each for each in every_catalogue() if each.design is design]
    return [catalogue_of(test, Fixed) for test in variants_of(registry().find("test", name))]


def _solved(keys: dict[str, Any]) -> Result:
    return solve_scenarios([Scenario({k: v for k, v in keys.items() if v is not None})])[0]


def _interesting(catalogue: Catalogue, keys: dict[str, Any], rng: np.random.Generator) -> Result:
    """The drawn scenario, with its effect or margin moved to where power is neither 0 nor 1."""
    target = round(rng.uniform(0.5, 0.9), 3)
    effects = [key for key in catalogue.with_role("effect") if key in keys][:1]
    equivalence = keys.get("alternative") == "equivalence"
    if effects and drawing.wants_margin(catalogue, keys, rng):
        # First a small effect, so that the margin which goes with it is a modest one.
        side = "greater" if equivalence else keys.get("alternative")
        small = _solved(
            keys | {effects[0]: None, "solve": effects[0], "power": 0.2, "alternative": side}
        )
        keys, effects = (
            keys | {effects[0]: small.outputs.get(effects[0], keys[effects[0]])},
            ["margin"],
        )
    direction = (
        ("above", "below")[rng.integers(2)] if keys.get("alternative") == "two-sided" else None
    )
    for key in effects:
        found = _solved(keys | {key: None, "solve": key, "power": target, "direction": direction})
        if not found.error:
            keys = keys | {key: float(f"{found.outputs[key]:.8g}")}
    return _solved(keys)


def _check_one(result: Result, rng: np.random.Generator, report: Report) -> None:
    for name, examine in PROPERTIES.items():
        outcomes: list[tuple[str, dict[str, Any]] | None]
        try:
            with np.errstate(all="ignore"):
                outcomes = list(examine(Solution.of(result), rng))
        except Exception as error:  # a plugin can raise anything
            outcomes = [(str(error) if isinstance(error, DesignkitError) else explain(error), {})]
        report.checked[name] += bool(outcomes)
        faults = [outcome for outcome in outcomes if outcome]
        report.violations += [Violation(name, text, keys_of(result) | c) for text, c in faults[:1]]


def _numeric_keys(solution: Solution) -> list[str]:
    own = {**parameters_of(solution.catalogue.test), **parameters_of(solution.catalogue.design)}
    return [key for key in solution.question.numeric if key in own or key in ("alpha", "margin")]


def _size_key(solution: Solution) -> str:
    return next(key for key in solution.catalogue.size_keys if key in solution.result.inputs)


def _in_alternative(solution: Solution) -> bool:
    parts = solution.parts
    inside = parts.effect is None or depth_in_alternative(parts.effect, parts.trial) > 0
    return bool(inside) and solution.result.outputs["power"] > parts.trial.alpha


def _probability(solution: Solution, rng: np.random.Generator) -> Outcome:
    """Far across the domains, and from the least size to a great one."""
    parameters, size = solution.catalogue.parameters, _size_key(solution)
    keys = [key for key in _numeric_keys(solution) if key != "margin"]
    sizes = (parameters[size].low, parameters[size].low + 3, 40, 1000, 10**6, 10**9)
    changes = [
        {k: drawing.draw_number(parameters[k], rng, 2.5) for k in keys} | {size: n} for n in sizes
    ]
    for change, result in zip(changes, resolved(solution.result, changes), strict=True):
        yield (
            (result.error.message, change)
            if result.error and result.error.code == "plugin"
            else None
        )


def _null(solution: Solution, _: np.random.Generator) -> Outcome:
    parts = solution.parts
    if solution.model.conditional or not getattr(parts.test, "keeps_alpha", True):
        return
    for test in tests_under_null(solution):
        rate = np.asarray(parts.design.power(test, parts.trial)).item()
        text = f"with the effect moved to the null, power is {rate:.6g}, above alpha"
        yield None if rate <= parts.trial.alpha * (1 + 1e-4) else (text, {})


def _rising(solution: Solution, _: np.random.Generator) -> Outcome:
    declared = getattr(solution.parts.test, "sawtoothed", False) or solution.model.conditional
    if declared or not _in_alternative(solution):
        return
    key = _size_key(solution)
    sizes = solution.values[key][0] * np.array([1, 1, 1, 1, 2, 4, 16]) + np.array(
        [0, 2, 4, 6, 0, 0, 0]
    )
    sizes = np.unique(np.append(sizes, sizes[0] + 1))
    power = solution.power_at(solution.varied({key: sizes}))
    for step in range(1, sizes.size):
        text = (
            f"power falls to {power[step]:.6g} at {key} {sizes[step]:g}, from {power[step - 1]:.6g}"
        )
        yield (text, {key: int(sizes[step - 1])}) if power[step] < power[step - 1] - 1e-9 else None


def _arrays(solution: Solution, rng: np.random.Generator) -> Outcome:
    parameters, size = solution.catalogue.parameters, _size_key(solution)
    changes = {size: solution.values[size][0] + np.arange(4) * 7}
    for key in (key for key in _numeric_keys(solution) if not parameters[key].whole):
        moved = solution.values[key][0] * (1 + rng.uniform(-0.01, 0.01, 4))
        changes[key] = np.where(parameters[key].admits(moved), moved, solution.values[key][0])
    values = solution.varied(changes)
    for row, together in enumerate(solution.power_at(values)):
        alone = solution.power_at(take(values, [row]))[0]
        same = np.isclose(alone, together, rtol=0, atol=1e-7, equal_nan=True)
        text = f"power is {alone:.8g} alone, and {together:.8g} in an array"
        yield None if same else (text, {key: float(column[row]) for key, column in changes.items()})


def _reachable_targets(solution: Solution) -> Iterator[tuple[str, float]]:
    """For each key, a power between two that it gives, so that a solution must exist."""
    if not (solution.model.conditional or _in_alternative(solution)):
        return
    for key in _numeric_keys(solution):
        value, parameter = solution.values[key][0], solution.catalogue.parameters[key]
        moves = np.array(
            [0, 1, -1] if parameter.whole else [0, 1e-3 * value, -1e-3 * value, 0.05 * value]
        )
        points = (value + moves)[parameter.admits(value + moves)]
        values = solution.varied({key: points})
        power, side = solution.power_at(values), solution.model.each(values, lambda p: p.trial.side)
        # Where the side of benefit flips, a one-sided futility rule makes power jump.
        moved = power[(np.abs(power - power[0]) > 1e-7) & (side == side[0])]
        if moved.size and 0.15 < moved[0] < 0.995 and 0.15 < power[0] < 0.995:
            yield key, float(0.618 * power[0] + 0.382 * moved[0])


def _side(solution: Solution) -> dict[str, Any]:
    parts = solution.parts
    if parts.effect is None or parts.trial.alternative not in ("two-sided", "equivalence"):
        return {}
    return {"direction": "below" if distance_from_null(parts.effect, parts.trial) < 0 else "above"}


def _round_trip(solution: Solution, _: np.random.Generator) -> Outcome:
    result, steps = solution.result, getattr(solution.parts.test, "sawtoothed", False)
    for key, target in _reachable_targets(solution):
        change = {key: None, "solve": key, "power": target} | _side(solution)
        (back,) = resolved(result, [change])
        if back.error:
            yield f"solving for {key} fails: {back.error.message}", {"power": target}
            continue
        gap = back.outputs["power"] - target
        jumps = steps or solution.catalogue.parameters[key].whole
        text = f"the solved {key} gives power {back.outputs['power']:.8g}, not the target"
        yield None if (gap > -1e-7 if jumps else abs(gap) < 1e-7) else (text, {"power": target})
    size, power = _size_key(solution), result.outputs["power"]
    if not solution.model.conditional and _in_alternative(solution) and 0.15 < power < 0.995:
        (back,) = resolved(result, [{size: None, "solve": "n", "power": power - 1e-7}])
        got, given = back.outputs.get(size, np.inf), result.inputs[size]
        text = f"the power at {size} {given} solves to {size} {got}"
        yield None if got <= given + 1 and (steps or got >= given - 2) else (text, {})


def _inverses(solution: Solution, _: np.random.Generator) -> Outcome:
    if solution.catalogue.design is not Fixed or not hasattr(solution.parts.test, "inverse"):
        return
    side = _side(solution).get("direction")
    model = attrs.evolve(
        solution.model, words=dict(solution.model.words) | ({"direction": side} if side else {})
    )
    for key, target in _reachable_targets(solution):
        parts = model.parts(
            solution.values | {key: np.array([np.nan]), "power": np.array([target])}
        )
        claimed = optional(parts.test, "inverse", key, parts.trial)
        if claimed is not None:
            power = solution.power_at(solution.varied({key: np.ravel(claimed)}))[0]
            text = (
                f"its {key} of {np.ravel(claimed)[0]:.8g} gives power {power:.8g}, not the target"
            )
            yield None if abs(power - target) < 1e-6 else (text, {"power": target})
    parts, target = solution.parts, solution.result.outputs["power"]
    if not solution.model.conditional and _in_alternative(solution) and target < 0.995:
        claimed = optional(
            parts.test, "inverse", "n", attrs.evolve(parts.trial.scaled(0.5), target=target)
        )
        if claimed is not None:
            size = np.ravel(claimed)[0]
            text = f"its size for the power at {parts.trial.size:g} is {size:.8g}"
            yield None if abs(size / parts.trial.size - 1) < 1e-4 else (text, {})


def _simulation(solution: Solution, rng: np.random.Generator) -> Outcome:
    result = attrs.evolve(solution.result, warnings=[])
    notices = optional(solution.parts.test, "warnings", solution.parts.analysed) or ()
    if any(notice.doubt and notice.where for notice in notices):
        return  # the plugin itself says that its formula may not hold here
    found = verify(result, _RUNS, int(rng.integers(2**31)), SIMULATION_ALLOWANCE)
    if found["verdict"] != "not-simulated":
        text = (
            f"power is {result.outputs['power']:.4f}, but {found['simulated_power']:.4f} of runs "
            f"reject ({found.get('simulated_alpha', np.nan):.4f} under the null)"
        )
        yield None if found["verdict"] == "agrees" else (text, {})


PROPERTIES: dict[str, Callable[[Solution, np.random.Generator], Outcome]] = {
    "probability": _probability,
    "null": _null,
    "rising": _rising,
    "arrays": _arrays,
    "round-trip": _round_trip,
    "inverses": _inverses,
    "simulation": _simulation,
}
