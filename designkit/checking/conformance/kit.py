"""The conformance kit: every test, design and aim, built in or not, on drawn scenarios."""

from types import CodeType
from typing import Any, NamedTuple

import attrs
import numpy as np

from designkit.checking.conformance import drawing
from designkit.checking.conformance.properties import FOR_ANY_SEARCH, PROPERTIES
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
    property: str
    detail: str
    inputs: dict[str, Any]

    def __str__(self) -> str:
        given = ", ".join(f"{key}: {value}" for key, value in self.inputs.items() if key != "solve")
        return f"{self.property}: {self.detail}" + (f"\n    input: {{{given}}}" if given else "")


@attrs.define
class Report:
    checked: dict[str, int] = attrs.field(factory=dict)  # inputs on which each property applied
    violations: list[Violation] = attrs.field(factory=list)


def check(name: str, *, draws: int = 12, seed: int = 0) -> Report:
    """Check the test, design, stack of designs or aim of this name."""
    rng, report = np.random.default_rng(seed), Report(dict.fromkeys(PROPERTIES, 0))
    names = design_names(name)
    kind: Kind = next((kind for kind in _KINDS if registry().owners(kind, names[0])), "test")
    classes = tuple(registry().find(kind, each) for each in names)
    report.violations += [fault for each in classes for fault in _misspelt(kind, each)]
    report.violations += [fault for each in classes for fault in _unknown_needs(kind, each)]
    catalogues, usable = _catalogues(kind, classes), 0
    # Most designs are for two groups, so every other input has them while that is fruitful.
    usual = [
        x for x in catalogues if isinstance(x.test.sizes, TwoGroups) and not x.test.conditional
    ]
    for attempt in range(40 * draws):
        some = usual if usual and usable % 2 == 0 and attempt < 10 * draws else catalogues
        catalogue = some[rng.integers(len(some))]
        keys = drawing.draw_scenario(catalogue, rng)
        result = interesting(catalogue, keys, rng)
        if result.error and result.error.code == "plugin":
            cause = result.error.cause
            broken = cause.rule if isinstance(cause, ContractError) else "probability"
            report.violations.append(Violation(broken, result.error.message, keys))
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


def _misspelt(kind: Kind, declared: type) -> list[Violation]:
    """An optional member under a wrong name would be passed over in silence."""
    abilities = read_class(kind, declared)
    unknown = [
        x
        for x in dir(declared)
        if x[0] != "_" and x not in {*abilities.understood, *abilities.fields}
    ]
    absent = [name for name in abilities.understood if not hasattr(declared, name)]
    return [
        Violation("names", f"{name} is never looked for. Did you mean {close}?", {})
        for name in unknown
        if (close := nearest(name, absent)) and not _is_used(declared, name)
    ]


def _unknown_needs(kind: Kind, declared: type) -> list[Violation]:
    needs = getattr(declared, "needs", ())
    if kind == "test" or isinstance(needs, property) or callable(needs):
        return []
    unknown = (each for each in as_needs(needs) if not isinstance(each, Need))
    return [
        Violation("names", f"needs has {x!r}, which is no member of Need.", {}) for x in unknown
    ]


def _is_used(declared: type, name: str) -> bool:
    """Whether the class's own code mentions it, as it would a helper."""
    codes = code_of(declared)
    codes += [inner for code in codes for inner in code.co_consts if isinstance(inner, CodeType)]
    return any(name in code.co_names for code in codes)


def _catalogues(kind: Kind, classes: tuple[type, ...]) -> list[Catalogue]:
    if kind == "test":
        return [catalogue_of(test) for test in variants_of(classes[0])]
    found, refusal = [], None
    for test in every_test():
        try:
            found.append(catalogue_of(test, *(((), classes[0]) if kind == "aim" else (classes,))))
        except DesignkitError as error:
            refusal = error
    if refusal and not found:
        raise refusal
    return found


def _solved(keys: dict[str, Any]) -> Result:
    return solve_scenarios([Scenario({k: v for k, v in keys.items() if v is not None})])[0]


def interesting(catalogue: Catalogue, keys: dict[str, Any], rng: np.random.Generator) -> Result:
    """The drawn scenario, with its effect or margin moved to where power is neither 0 nor 1."""
    if (drawn := _solved(keys)).error and "margin" not in drawn.error.message:
        return drawn
    if catalogue.aim.key != "power" or catalogue.has_own_search:
        return drawn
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
    searched = Solution.of(result).catalogue.has_own_search
    for name, examine in PROPERTIES.items():
        if searched and name not in FOR_ANY_SEARCH:
            continue
        outcomes: list[tuple[str, dict[str, Any]] | None]
        try:
            with np.errstate(all="ignore"):
                outcomes = list(examine(Solution.of(result), rng))
        except (Exception, SystemExit) as error:  # a plugin can raise anything
            outcomes = [(str(error) if isinstance(error, DesignkitError) else explain(error), {})]
        report.checked[name] += bool(outcomes)
        faults = [outcome for outcome in outcomes if outcome]
        report.violations += [Violation(name, text, keys_of(result) | c) for text, c in faults[:1]]
