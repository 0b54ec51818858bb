"""Study specs, in YAML or JSON: scenarios, and the keys that they inherit."""

from collections.abc import Iterator
from itertools import product
from pathlib import PurePath
from typing import Any

from designkit.contract.errors import DesignkitError, nearest
from designkit.contract.values import Unreadable, read_text, read_value
from designkit.questions.scenario import Origin, Scenario, unreadable
from designkit.reading.grids import expand
from designkit.reading.options import ReadError, Reading
from designkit.reading.yaml_tree import Block, Items, documents
from designkit.registry.catalogue import Catalogue, find_catalogue, selector_keys, vocabulary
from designkit.registry.plugins import registry
from designkit.version import FORMAT

_SHAPE = "a spec is a set of `key: value` lines; `designkit new two-sample` writes one."


def read_spec(text: str, file: str, reading: Reading) -> Iterator[Scenario]:
    empty = True
    for tree in documents(text):
        empty = False
        yield from read_tree(tree, file, reading)
    if empty:
        raise ReadError(f"this holds no scenario: {_SHAPE}")


def read_tree(tree: Any, file: str, reading: Reading) -> Iterator[Scenario]:
    try:
        scenarios = _scenarios(tree, file, reading)
    except ReadError as error:
        scenarios = [unreadable(file, error.message, error.line)]
    reading.expect(len(scenarios))
    for scenario in scenarios:
        yield from expand(scenario, reading)


def _scenarios(tree: Any, file: str, reading: Reading) -> list[Scenario]:
    if isinstance(tree, ReadError):
        raise tree
    listed: Any
    if isinstance(tree, Items):
        top, listed = Block(1), tree
    elif isinstance(tree, Block):
        top, listed = tree, tree.pop("scenarios", Items() if "scenarios" in tree else tree)
    else:
        raise ReadError(tree if isinstance(tree, Unreadable) else _SHAPE, 1)
    version = top.pop("format", str(FORMAT))
    if read_text(version) != str(FORMAT):
        message = f"format: this release reads format {FORMAT}, not {read_text(version)}."
        raise ReadError(f"{message} Upgrade designkit-power.", top.lines["format"])
    title = read_text(top.get("study")) or PurePath(file).stem
    if listed is top:
        return [_scenario(Block(top.line), top, set(), title, file, reading)]
    if not isinstance(listed, Items) or not listed:
        message = "scenarios: this must be a list, each scenario starting with a dash."
        raise ReadError(message, top.lines.get("scenarios", 1))
    blocks = [each for each in listed if isinstance(each, Block)]
    idle = _idle_keys(top, blocks)
    _leave_to_outsiders(top, blocks)
    return [
        _scenario(top, each, idle, f"{title} {number}" if listed[1:] else title, file, reading)
        if isinstance(each, Block)
        else unreadable(
            file, each if isinstance(each, Unreadable) else f"not a scenario: {_SHAPE}", line
        )
        for number, (each, line) in enumerate(zip(listed, listed.lines, strict=True), 1)
    ]


def _scenario(
    top: Block, own: Block, idle: set[str], name: str, file: str, reading: Reading
) -> Scenario:
    # A key left empty is left out, even where it would be inherited.
    values = {key: value for key, value in {**top, **own}.items() if value is not None}
    kept = {spelt: read_text(values.pop(k)) for k, spelt in reading.keep.items() if k in values}
    lines = top.lines | own.lines
    problems = [
        f"{file}:{line}: {key}: this key is already on line {block.lines[key]}. Keep one."
        for block in (top, own)
        for key, line in block.duplicates
    ]
    for key in [key for key, value in values.items() if isinstance(value, Unreadable)]:
        problems.append(f"{file}:{lines[key]}: {key}: {values[key]}")
    # `{alpha: 0,05}` is alpha: 0 and a key 05, and `{sd:12}` one key: neither may pass as empty.
    for key, value in {**top, **own}.items():
        if value is None and key not in vocabulary() and key not in reading.keep:
            values[key], idle = "", idle | {key}
    inherited = frozenset(top.keys() - own.keys() - idle)
    origin = Origin(file, lines, inherited=inherited, problems=tuple(problems), default_name=name)
    return Scenario(values, origin, own.line, kept or None)


def _idle_keys(top: Block, scenarios: list[Block]) -> set[str]:
    """Top-level keys that no scenario can use. Each then gets the error, and none ignores it."""
    idle, all_known = set(top), True
    for own in scenarios if top else ():
        for catalogue in _catalogues(top, own):
            if catalogue is None:
                all_known = False
            else:
                idle = {key for key in idle if not _usable(catalogue, key, top[key])}
    if all_known:
        return idle
    # The key may belong to the test that is missing; only a near miss of ours is surely wrong.
    return {key for key in idle if key not in vocabulary() and nearest(key, vocabulary())}


def _leave_to_outsiders(top: Block, scenarios: list[Block]) -> None:
    """A top-level key that is there for an outsider's plugin is not taken by a newer built-in."""
    if all(plugin.built_in or plugin.waiting for plugin in registry().known):
        return
    found = [(own, list(filter(None, _catalogues(top, own)))) for own in scenarios]
    theirs = {
        key
        for _, catalogues in found
        for catalogue in catalogues
        for key, parameter in catalogue.own.items()
        if key in top and not parameter.added and not catalogue.owners[key].aim
    }
    for own, catalogues in found:
        for key, catalogue in product(theirs - own.keys(), catalogues):
            parameter = catalogue.parameter(key)
            if (parameter and parameter.added) or key == catalogue.aim.key:
                own[key], own.lines[key] = None, top.lines[key]


def _catalogues(top: Block, own: Block) -> Iterator[Catalogue | None]:
    values = {key: value for key, value in {**top, **own}.items() if value is not None}
    inherited = top.keys() - own.keys()

    def each(key: str, default: str) -> list[Any]:
        value = values.get(key) or default
        return value[:50] if isinstance(value, list) else [value]

    for test in each("test", ""):
        chosen = [key for key in selector_keys(read_text(test)) if key in values]
        for design, *words in product(each("design", "fixed"), *(each(key, "") for key in chosen)):
            cell = {"test": test, "design": design, **dict(zip(chosen, words, strict=True))}
            try:
                yield find_catalogue(values | cell, inherited)
            except DesignkitError:
                yield None


def _usable(catalogue: Catalogue, key: str, value: Any) -> bool:
    parameter = catalogue.parameter(key)
    if parameter is None or key != "method" or value is None:
        return parameter is not None
    try:
        for method in value if isinstance(value, list) else [value]:
            read_value(parameter, method)
    except DesignkitError:
        return False
    return True
