"""The conformance kit, which checks a test, design or aim on scenarios drawn at random."""

from collections.abc import Iterator
from types import CodeType
from typing import Any, NamedTuple

import attrs
import numpy as np

from designkit.checking.conformance import drawing
from designkit.checking.conformance.properties import PROPERTIES, properties_of
from designkit.contract.abilities import Need, as_needs
from designkit.contract.errors import ContractError, DesignkitError, explain, nearest
from designkit.contract.sizes import TwoGroups
from designkit.questions.scenario import Scenario
from designkit.registry.blame import code_of
from designkit.registry.catalogue import Catalogue, catalogue_of, every_test, variants_of
from designkit.registry.plugins import Kind, read_class, registry
from designkit.registry.stack import design_names
from designkit.solving.results import Result
from designkit.solving.scenarios import solve_scenarios
from designkit.solving.solution import Solution, keys_of

_KINDS: tuple[Kind, ...] = ("design", "aim", "test")


class Violation(NamedTuple):
    """A property that a plugin breaks, with the inputs that show it."""

    property: str
    detail: str
    inputs: dict[str, Any]

    def __str__(self) -> str:
        """Return the property and what was wrong, with the scenario's keys on a second line."""
        given = ", ".join(f"{key}: {value}" for key, value in self.inputs.items() if key != "solve")
        text = f"{self.property}: {self.detail}"
        return f"{text}\n    input: {{{given}}}" if given else text


@attrs.define
class Report:
    """What the kit found for one plugin."""

    checked: dict[str, int] = attrs.field(factory=dict)  # inputs on which each property applied
    violations: list[Violation] = attrs.field(factory=list)


def check(name: str, *, draws: int = 12, seed: int = 0) -> Report:
    """Run the conformance kit on the test, design, stack of designs or aim of this name.

    It checks each property on random scenarios, and returns a report of the violations. It stops
    after ``draws`` valid scenarios, or as many violations.
    """
    rng, report = np.random.default_rng(seed), Report(dict.fromkeys(PROPERTIES, 0))
    names = design_names(name)
    kind: Kind = next((kind for kind in _KINDS if registry().owners(kind, names[0])), "test")
    classes = tuple(registry().find(kind, each) for each in names)
    faults = [text for declared in classes for text in _misspelt_members(kind, declared)]
    faults += [text for declared in classes for text in _unknown_needs(kind, declared)]
    report.violations += [Violation("names", text, {}) for text in faults]
    catalogues, usable = _catalogues_to_try(kind, classes), 0
    # Most designs are for two groups, so every second input has them, unless they keep failing.
    two_groups = [
        x for x in catalogues if isinstance(x.test.sizes, TwoGroups) and not x.test.conditional
    ]
    at_random = 10 * max(draws, 4)
    for attempt in range(at_random + 3 * max(at_random, len(catalogues))):
        if attempt < at_random:
            candidates = two_groups if two_groups and usable % 2 == 0 else catalogues
            catalogue = candidates[rng.integers(len(candidates))]
        else:  # in turn, as chance may miss the one test that a design accepts
            catalogue = catalogues[attempt % len(catalogues)]
        keys = drawing.draw_scenario(catalogue, rng)
        result = interesting(catalogue, keys, rng)
        if result.error and result.error.code == "plugin":
            cause = result.error.cause
            rule = cause.rule if isinstance(cause, ContractError) else "probability"
            report.violations.append(Violation(rule, result.error.message, keys))
        elif not result.error:
            _check_properties(result, rng, report)
            usable += 1
        if usable == draws or len(report.violations) >= draws:
            break
    if not usable and not report.violations:
        reason = result.error.message if result.error else ""
        report.violations += [Violation("domains", f"no drawn input was accepted: {reason}", keys)]
    return report


def _misspelt_members(kind: Kind, declared: type) -> Iterator[str]:
    """Report each member whose name is nearly that of an optional one, and so would be ignored."""
    abilities = read_class(kind, declared)
    known = {*abilities.understood, *abilities.fields}
    absent = [name for name in abilities.understood if not hasattr(declared, name)]
    for name in (x for x in dir(declared) if x[0] != "_" and x not in known):
        if (close := nearest(name, absent)) and not _is_used_by_class(declared, name):
            yield f"{name} is never looked for. Did you mean {close}?"


def _unknown_needs(kind: Kind, declared: type) -> Iterator[str]:
    """Report each entry of a design's `needs` that is not a `Need`."""
    needs = getattr(declared, "needs", ())
    if not (kind == "test" or isinstance(needs, property) or callable(needs)):
        unknown = (each for each in as_needs(needs) if not isinstance(each, Need))
        yield from (f"needs has {each!r}, which is no member of Need." for each in unknown)


def _is_used_by_class(declared: type, name: str) -> bool:
    """Return whether the class's own code mentions this name, as it would that of a helper."""
    codes = code_of(declared)
    codes += [inner for code in codes for inner in code.co_consts if isinstance(inner, CodeType)]
    return any(name in code.co_names for code in codes)


def _catalogues_to_try(kind: Kind, classes: tuple[type, ...]) -> list[Catalogue]:
    """Return a catalogue for each variant of a test, or each test that a design or aim accepts.

    If a design or an aim accepts no test, the last refusal is raised.
    """
    if kind == "test":
        return [catalogue_of(test) for test in variants_of(classes[0])]
    found, refusal = [], None
    designs, aim = ((), classes[0]) if kind == "aim" else (classes, None)
    for test in every_test():
        try:
            found.append(catalogue_of(test, designs, aim))
        except DesignkitError as error:
            refusal = error
    if refusal and not found:
        raise refusal
    return found


def _solve(keys: dict[str, Any]) -> Result:
    """Solve one scenario, leaving out the keys whose value is None."""
    return solve_scenarios([Scenario({k: v for k, v in keys.items() if v is not None})])[0]


def interesting(catalogue: Catalogue, keys: dict[str, Any], rng: np.random.Generator) -> Result:
    """Solve a drawn scenario, with its effect or margin moved to give a power from 0.5 to 0.9.

    It is solved as drawn where that cannot be done. The result may have an error.
    """
    full, few = keys, drawing.with_runs(catalogue, drawing.FEW_RUNS)
    keys = keys | few
    drawn = _solve(keys)
    limit = catalogue.parameters.get("margin_lower")
    takes_margin = "margin" in catalogue.parameters and not (limit and limit.default)
    # An equivalence scenario is drawn without its margin, which is solved for below.
    lacks_margin = takes_margin and keys.get("alternative") == "equivalence"
    if drawn.error and not lacks_margin:
        return drawn
    if catalogue.aim.key != "power" or catalogue.has_own_search:
        return drawn
    target = round(rng.uniform(0.5, 0.9), 3)
    unknown = next((key for key in catalogue.with_role("effect") if key in keys), None)
    if unknown and (lacks_margin or (takes_margin and rng.random() < 0.25)):
        keys, unknown = _with_small_effect(keys, unknown), "margin"
    is_two_sided = keys.get("alternative") == "two-sided"
    direction = ("above", "below")[rng.integers(2)] if is_two_sided else None
    if unknown:
        question = {unknown: None, "solve": unknown, "power": target, "direction": direction}
        found = _solve(keys | question)
        if not found.error:
            keys = keys | {unknown: float(f"{found.outputs[unknown]:.8g}")}
    return _solve(keys | {key: full[key] for key in few})


def _with_small_effect(keys: dict[str, Any], effect: str) -> dict[str, Any]:
    """Return the keys with the effect that gives a power of 0.2, so that a margin can be modest."""
    alternative = "greater" if keys.get("alternative") == "equivalence" else keys.get("alternative")
    small = _solve(keys | {effect: None, "solve": effect, "power": 0.2, "alternative": alternative})
    return keys | {effect: small.outputs.get(effect, keys[effect])}


def _check_properties(result: Result, rng: np.random.Generator, report: Report) -> None:
    """Check each property on one solved scenario, and add the findings to the report."""
    for name in properties_of(Solution.of(result).catalogue):
        outcomes: list[tuple[str, dict[str, Any]] | None]
        try:
            with np.errstate(all="ignore"):
                outcomes = list(PROPERTIES[name](Solution.of(result), rng))
        except (Exception, SystemExit) as error:  # a plugin can raise anything
            outcomes = [(str(error) if isinstance(error, DesignkitError) else explain(error), {})]
        report.checked[name] += bool(outcomes)
        if fault := next(filter(None, outcomes), None):
            text, changes = fault
            report.violations.append(Violation(name, text, keys_of(result) | changes))
