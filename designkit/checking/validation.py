"""Recomputing the reference figures that plugins ship."""

import csv
import importlib.metadata
import platform
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import yaml

from designkit.contract.errors import explain
from designkit.questions.scenario import Scenario
from designkit.registry.plugins import registry
from designkit.solving.results import Result
from designkit.solving.scenarios import solve_scenarios
from designkit.version import __version__

RULE = (
    "A whole number or a word must match exactly. A real number must be within its case's "
    "tolerance, or else within 1e-6 (relative, above 1)."
)
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, AttributeError, yaml.YAMLError)


class Case(NamedTuple):
    """A scenario with the outputs that a published source gives for it."""

    source: str
    spec: dict[str, Any]
    expect: dict[str, Any]
    tolerance: dict[str, float]


@attrs.define
class Tally:
    """The counts of one source's cases, and the largest deviation among them."""

    cases: int = 0
    failed: int = 0
    deviation: float = 0.0


@attrs.define
class Validation:
    sources: dict[str, Tally] = attrs.field(factory=dict)
    faults: list[str] = attrs.field(factory=list)

    @property
    def passed(self) -> bool:
        """Whether at least one reference case was run, and no fault was found."""
        return bool(self.sources) and not self.faults

    def summary(self) -> str:
        """Return one line that says whether validation passed, and how many cases hold."""
        cases = sum(tally.cases for tally in self.sources.values())
        held = cases - sum(tally.failed for tally in self.sources.values())
        verdict = "PASSED" if self.passed else "FAILED"
        return f"{verdict}: {held:,} of {cases:,} reference cases hold."


def versions() -> dict[str, str]:
    """Return the versions of designkit, Python, the libraries and the plugins, and the platform."""
    found = {"designkit": __version__, "Python": platform.python_version()}
    for name in ("numpy", "scipy", "attrs", "pluggy", "PyYAML"):
        found[name] = importlib.metadata.version(name)
    for plugin in registry().plugins:
        if plugin.failure:
            found[f"plugin {plugin.name}"] = "failed to load"
        else:
            found[plugin.package] = plugin.version
    return found | {"platform": platform.platform()}


def read_cases(path: Path) -> Iterator[Case]:
    """Yield the reference cases of a YAML file. An entry with a `table` gives one for each row."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    for entry in yaml.load(path.read_text(encoding="utf-8"), loader):
        source, spec = str(entry["source"]), entry["spec"]
        tolerance = {key: float(value) for key, value in entry.get("tolerance", {}).items()}
        if not entry["expect"]:
            raise ValueError(f"the case of {source} expects nothing")
        if "table" not in entry:
            yield Case(source, spec, dict(entry["expect"]), tolerance)
            continue
        with (path.parent / entry["table"]).open(encoding="utf-8", newline="") as table:
            for row in csv.DictReader(table):
                expect = {key: float(row.pop(key)) for key in entry["expect"]}
                yield Case(source, spec | row, expect, tolerance)


def validate() -> Validation:
    """Solve the reference cases of every plugin, and compare each with its expected outputs."""
    validation, cases = Validation(), []
    for plugin in registry().plugins:
        for path in [] if plugin.failure else plugin.cases:
            try:
                cases += list(read_cases(path))
            except _UNREADABLE as error:
                validation.faults.append(f"{plugin}: {path.name} is unreadable: {explain(error)}")
    for case, result in zip(cases, solve_scenarios([Scenario(c.spec) for c in cases]), strict=True):
        tally = validation.sources.setdefault(case.source, Tally())
        faults, deviation = compare(case, result)
        tally.cases += 1
        tally.failed += bool(faults)
        tally.deviation = max(tally.deviation, deviation)
        spec = ", ".join(f"{key}: {value}" for key, value in case.spec.items())
        validation.faults += [f"{case.source}: {fault} ({spec})" for fault in faults]
    return validation


def compare(case: Case, result: Result) -> tuple[list[str], float]:
    """Return how a result differs from its reference case, and the largest numeric deviation."""
    if wanted := case.expect.get("error"):
        holds = result.error is not None and wanted in ("any", result.error.code)
        return [] if holds else [f"expected the error {wanted}"], 0.0
    if result.error:
        return [result.error.message], 0.0
    faults, largest = [], 0.0
    for key, expected in case.expect.items():
        got = result.outputs.get(key)
        deviations = list(_deviations(got, expected, case.tolerance.get(key)))
        largest = max([largest, *(deviation for deviation, _ in deviations)])
        if not all(holds for _, holds in deviations):
            faults.append(f"{key} should be {expected}, and is {got}")
    return faults, largest


def _deviations(got: Any, expected: Any, tolerance: float | None) -> Iterator[tuple[float, bool]]:
    """Yield, for each element of an output, its absolute deviation and whether that is allowed."""
    if isinstance(expected, list) and isinstance(got, list) and len(got) == len(expected):
        for pair in zip(got, expected, strict=True):
            yield from _deviations(*pair, tolerance)
    elif not isinstance(got, int | float) or not _is_number(expected):
        yield 0.0, got == expected
    else:
        default = 0.0 if isinstance(got, int) else 1e-6 * max(1.0, abs(float(expected)))
        deviation = abs(got - float(expected))
        yield deviation, deviation <= (default if tolerance is None else tolerance)


def _is_number(value: Any) -> bool:
    """Return whether a value is a number, or the text of one: YAML reads 1e-3 as text."""
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True
