"""Study specs, in YAML or JSON: scenarios, and the keys that they inherit."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from pathlib import PurePath
from typing import Any

import attrs

from designkit.contract.common_keys import MARGIN_KEYS
from designkit.contract.errors import DesignkitError, nearest
from designkit.contract.values import Unreadable, read_text, read_value
from designkit.questions.scenario import Origin, Scenario, unreadable
from designkit.reading.grids import expand
from designkit.reading.inheritance import is_ignored
from designkit.reading.options import ReadError, Reading, ResultsError
from designkit.reading.yaml_tree import YamlList, YamlMapping, documents
from designkit.registry.catalogue import Catalogue, find_catalogue, selector_keys, vocabulary
from designkit.registry.outcome_keys import nested_keys
from designkit.registry.plugins import registry
from designkit.version import FORMAT

_WHAT_A_SPEC_IS = "a spec is a set of `key: value` lines; `designkit new two-sample` writes one."
_NOT_INHERITED = (
    "The top-level {key} is not used here, since it may have another meaning in another scenario. "
    "To use it, write it in this scenario too; otherwise, give it an empty value here."
)
_IGNORED = (
    "The top-level {key} was not used by any scenario. Remove it, or write it in a scenario to "
    "see why it does not apply."
)


def read_spec(text: str, file: str, reading: Reading) -> Iterator[Scenario]:
    """Yield the scenarios of each document in YAML or JSON text, with grids expanded."""
    empty = True
    for tree in documents(text):
        empty = False
        yield from read_tree(tree, file, reading)
    if empty:
        raise ReadError(f"this holds no scenario: {_WHAT_A_SPEC_IS}")


def read_tree(tree: Any, file: str, reading: Reading) -> Iterator[Scenario]:
    """Yield the scenarios of one parsed document, with grids expanded."""
    try:
        scenarios = _tree_scenarios(tree, file, reading)
    except ReadError as error:
        scenarios = [unreadable(file, error.message, error.line)]
    reading.expect(len(scenarios))
    for scenario in scenarios:
        yield from expand(scenario, reading)


def _tree_scenarios(tree: Any, file: str, reading: Reading) -> list[Scenario]:
    """List the scenarios of one parsed document, each with the top-level keys it inherits."""
    if isinstance(tree, ReadError):
        raise tree
    if _are_results(tree):
        raise ResultsError
    listed: Any
    if isinstance(tree, YamlList):
        top, listed = YamlMapping(1), tree
    elif isinstance(tree, YamlMapping):
        top, listed = tree, tree.pop("scenarios", tree)  # with no list, it is its own scenario
    else:
        raise ReadError(tree if isinstance(tree, Unreadable) else _WHAT_A_SPEC_IS, 1)
    version = top.pop("format", str(FORMAT))
    if read_text(version) != str(FORMAT):
        message = f"format: this release reads format {FORMAT}, not {read_text(version)}."
        raise ReadError(f"{message} Upgrade designkit-power.", top.lines["format"])
    for mapping in (top, *(listed if isinstance(listed, YamlList) else ())):
        if isinstance(mapping, YamlMapping):
            _flatten_outcomes(mapping)
    title = read_text(top.get("study")) or PurePath(file).stem
    if listed is top:
        return [_merged_scenario(YamlMapping(top.line), top, set(), title, file, reading)]
    if not isinstance(listed, YamlList) or not listed:
        message = "scenarios: this must be a list, each scenario starting with a dash."
        raise ReadError(message, top.lines.get("scenarios", 1))
    mappings = [each for each in listed if isinstance(each, YamlMapping)]
    unusable = unusable_keys(top, mappings)
    withheld = iter(_reserve_keys_of_other_plugins(top, mappings))
    scenarios = []
    for number, (own, line) in enumerate(zip(listed, listed.lines, strict=True), 1):
        if isinstance(own, YamlMapping):
            name = f"{title} {number}" if len(listed) > 1 else title
            scenario = _merged_scenario(top, own, unusable, name, file, reading)
            checks = tuple(_NOT_INHERITED.format(key=key) for key in next(withheld))
            scenarios.append(scenario._replace(origin=attrs.evolve(scenario.origin, checks=checks)))
        else:
            reason = own if isinstance(own, Unreadable) else f"not a scenario: {_WHAT_A_SPEC_IS}"
            scenarios.append(unreadable(file, reason, line))
    ignored = [key for key in top if is_ignored(key, scenarios)]
    return [_with_checks(each, ignored) for each in scenarios] if ignored else scenarios


def _with_checks(scenario: Scenario, ignored: Iterable[str]) -> Scenario:
    """Return the scenario with a check for each of these keys that it inherits to no effect."""
    origin = scenario.origin
    checks = (_IGNORED.format(key=key) for key in ignored if key in origin.inherited)
    return scenario._replace(origin=attrs.evolve(origin, checks=(*origin.checks, *checks)))


def _flatten_outcomes(mapping: YamlMapping) -> None:
    """Replace each nested outcome, as in ``second: {test: ..., p1: ...}``, by its prefixed keys."""
    for key, nested in list(mapping.items()):
        if names := nested_keys(key, nested):
            del mapping[key]
            for name, flat in names.items():
                mapping.add(flat, nested[name], nested.lines[name])
            mapping.duplicates += [(names[name], line) for name, line in nested.duplicates]


def _are_results(tree: Any) -> bool:
    """Return whether a document is a result, a list of them, or a whole output in JSON."""
    first = tree[0] if isinstance(tree, list) and tree else tree
    signs = ({"designkit", "results"}, {"inputs", "outputs", "solved"})
    return isinstance(first, dict) and any(each <= first.keys() for each in signs)


def _merged_scenario(
    top: YamlMapping, own: YamlMapping, unusable: set[str], name: str, file: str, reading: Reading
) -> Scenario:
    """Build one scenario from the spec's top-level keys and its own, which override them."""
    # A scenario can remove an inherited key by leaving it empty.
    values = {key: value for key, value in {**top, **own}.items() if value is not None}
    kept = {spelt: read_text(values.pop(k)) for k, spelt in reading.keep.items() if k in values}
    lines = top.lines | own.lines
    problems = [
        f"{file}:{line}: {key}: this key is already on line {mapping.lines[key]}. Keep one."
        for mapping in (top, own)
        for key, line in mapping.duplicates
    ]
    for key in [key for key, value in values.items() if isinstance(value, Unreadable)]:
        problems.append(f"{file}:{lines[key]}: {key}: {values[key]}")
    # An unknown key with no value is probably a typing error, so it is kept and reported. YAML
    # reads `{alpha: 0,05}` as alpha: 0 and a key "05", and `{sd:12}` as a key "sd:12".
    for key, value in {**top, **own}.items():
        if value is None and key not in vocabulary() and key not in reading.keep:
            values[key], unusable = "", unusable | {key}
    inherited = frozenset(top.keys() - own.keys() - unusable)
    origin = Origin(file, lines, inherited=inherited, problems=tuple(problems), default_name=name)
    return Scenario(values, origin, own.line, kept or None)


def unusable_keys(top: Mapping[str, Any], scenarios: Iterable[Mapping[str, Any]]) -> set[str]:
    """Find the top-level keys that no scenario can use.

    Every scenario reports such a key as an error, and does not ignore it as inherited.
    """
    unusable, all_known = set(top), True
    for own in scenarios:
        if not unusable:
            break
        for catalogue in _possible_catalogues(top, own):
            if catalogue is None:
                all_known = False
            else:
                unusable = {key for key in unusable if not _accepts(catalogue, key, top[key])}
    if all_known:
        return unusable
    # A test or design was not found, and the key may belong to it. So report only a key that looks
    # like a misspelling of a known key.
    return {key for key in unusable if key not in vocabulary() and nearest(key, vocabulary())}


def _reserve_keys_of_other_plugins(
    top: YamlMapping, scenarios: list[YamlMapping]
) -> list[list[str]]:
    """Keep a spec's meaning when a plugin gains a key that another one already has.

    If one scenario's plugin has always had a top-level key, that key is not inherited by scenarios
    in which it was added later, or is the key of the aim. Between built-ins, that holds for the
    keys that are marked as ``added="reused"``.

    Return, for each scenario, the withheld keys to warn of. A size, an effect or a baseline is not
    among them, since a scenario that needs one is refused without it.
    """
    withheld: list[list[str]] = [[] for _ in scenarios]
    if not top:
        return withheld
    built_in = all(plugin.built_in or plugin.waiting for plugin in registry().known)
    found = [(own, list(filter(None, _possible_catalogues(top, own)))) for own in scenarios]
    reserved = {
        key
        for _, catalogues in found
        for catalogue in catalogues
        for key, parameter in catalogue.parameters.items()
        if key in top and not parameter.added
        if key in MARGIN_KEYS or (key in catalogue.own and not catalogue.owners[key].aim)
    }
    for (own, catalogues), keys in zip(found, withheld, strict=True):
        for key, catalogue in product(sorted(reserved - own.keys()), catalogues):
            parameter = catalogue.parameter(key)
            added = parameter and parameter.added
            if added == "reused" or (not built_in and (added or key == catalogue.aim.key)):
                own[key], own.lines[key] = None, top.lines[key]
                if parameter and not parameter.role and key not in keys:
                    keys.append(key)
    return withheld


def _possible_catalogues(
    top: Mapping[str, Any], own: Mapping[str, Any]
) -> Iterator[Catalogue | None]:
    """Yield the catalogue of each test and design that a scenario lists, or None if unknown."""
    values = {key: value for key, value in {**top, **own}.items() if value is not None}
    inherited = top.keys() - own.keys()

    def listed(key: str, default: str) -> list[Any]:
        """Return the values that the scenario lists for a key, or its one value."""
        value = values.get(key) or default
        return value[:50] if isinstance(value, list) else [value]

    for test in listed("test", ""):
        chosen = [key for key in selector_keys(read_text(test)) if key in values]
        for design, *choices in product(
            listed("design", "fixed"), *(listed(key, "") for key in chosen)
        ):
            cell = {"test": test, "design": design, **dict(zip(chosen, choices, strict=True))}
            try:
                yield find_catalogue(values | cell, inherited)
            except DesignkitError:
                yield None


def _accepts(catalogue: Catalogue, key: str, value: Any) -> bool:
    """Return whether the catalogue has this key and, for `method`, also this value."""
    parameter = catalogue.parameter(key)
    if parameter is None or key != "method" or value is None:
        return parameter is not None
    try:
        for method in value if isinstance(value, list) else [value]:
            read_value(parameter, method)
    except DesignkitError:
        return False
    return True
