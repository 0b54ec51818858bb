"""The text of the command `list`: every plugin, or those that some words find."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from designkit.contract.abilities import Abilities, TestAbilities, Topic, abilities_of
from designkit.contract.errors import DesignkitError, listed
from designkit.contract.figures import figure
from designkit.contract.names import key_name, query_words
from designkit.contract.sizes import SeveralGroups, TwoGroups
from designkit.presenting.guidance.describe import named, summary
from designkit.presenting.guidance.starter import choose_starter_test, example_keys
from designkit.presenting.tables.text import labelled, pairs, wrap
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import find_catalogue
from designkit.registry.plugins import KINDS, Kind, registry
from designkit.registry.search import Match, search
from designkit.solving.scenarios import solve_scenarios

_NAME_WIDTH = 21
_SECTION_TITLES = {
    "design": "Designs, which stack with +",
    "aim": "Aims in place of power, each by its key",
}
_NEXT_STEP = "`designkit describe NAME` gives the keys, and `designkit new NAME` a starter."
_TUTORIAL = "To add a method as a plugin, follow docs/plugin-tutorial.md."


def listing() -> Iterator[str]:
    """Yield the lines that list the tests by topic, the designs and the aims."""
    titles = (*(topic.value for topic in Topic), *_SECTION_TITLES.values())
    sections: dict[str, list[str]] = {title: [] for title in titles}
    for kind in KINDS:
        for name in sorted(registry().names(kind)):
            owners = registry().owners(kind, name)
            for title, declared in _entries(kind, owners[0].members[kind, name]):
                text = summary(declared) if len(owners) == 1 else "claimed by two plugins"
                sections[title].append(labelled(name, text or "-", _NAME_WIDTH))
    for title, lines in sections.items():
        if lines:
            yield from (title, *lines, "")
    yield _NEXT_STEP


def _entries(kind: Kind, declared: type) -> Iterator[tuple[str, type]]:
    """Yield the section title and the class of each entry that a plugin class has in the list.

    A test has a second entry if its variant for estimation belongs to another topic.
    """
    if kind != "test":
        yield _SECTION_TITLES[kind], declared
        return
    test = abilities_of(declared)
    yield _topic(test).value, declared
    if test.for_estimation and abilities_of(test.for_estimation).topic != test.topic:
        yield _topic(abilities_of(test.for_estimation)).value, test.for_estimation


def _topic(test: TestAbilities) -> Topic:
    """Return the topic that a test declares, or else infer one from its outcome and its groups."""
    if test.topic:
        return test.topic
    if test.specialise:
        return Topic.UNDER_WAY
    if test.outcome_kind == "association":
        return Topic.ASSOCIATION
    compares = isinstance(test.sizes, TwoGroups | SeveralGroups)
    within = getattr(test.declared, "within_subjects", False) is True
    return Topic.GROUPS if compares and not within else Topic.ONE_GROUP


def search_results(query: str) -> Iterator[str]:
    """Yield the lines that answer a query: each plugin that it finds, with a spec that runs."""
    matches, lacking = find_matches(query)
    if lacking:
        yield wrap(f"No installed plugin has a method for {listed(lacking)}. {_TUTORIAL}", "")
    elif not matches:
        yield wrap(f"Nothing matches {query}. `designkit list` shows everything. {_TUTORIAL}", "")
    if not matches:
        return
    yield "\nThese match only your other words" if lacking else "Matches, each with an example"
    for match in matches:
        yield labelled(match.plugin.name, summary(match.plugin.declared) or "-", _NAME_WIDTH)
        if spec := example_spec(match):
            written = pairs((f"{key}:", figure(value)) for key, value in spec.items())
            yield wrap(f"{{{written}}}", " " * 4, " " * 5)
        yield ""
    yield "Save a spec as a file, with your own numbers, for `designkit run`."
    yield _NEXT_STEP


def find_matches(query: str) -> tuple[list[Match], list[str]]:
    """Return the plugins that a query finds, and the methods in it that no plugin has.

    Declared terms and the names of keys count first. Descriptions are searched if those fail.
    """
    plugins, key = registry().usable(), key_name(query)
    matches, lacking, _ = search(query, plugins)
    if lacking:
        return matches, lacking
    found = [match.plugin for match in matches]
    for kind, plugin in plugins:
        if key in plugin.parameters and plugin not in found:
            matches.append(Match(kind, plugin, {key: plugin.parameters[key].typical()}))
    return matches or [Match(kind, x, {}) for kind, x in plugins if _mentions(x, query)], []


def _mentions(plugin: Abilities, query: str) -> bool:
    """Return whether each word of a query starts a word of a plugin's docstrings or keys."""
    keys = (f"{key} {each.label}" for key, each in plugin.parameters.items())
    about = (x.__doc__ or "" for x in plugin.declared.__mro__ if hasattr(x, "name"))
    text, wanted = " ".join(query_words(" ".join([plugin.name, *about, *keys]))), query_words(query)
    return bool(wanted) and all(re.search(rf"\b{word}", text) for word in wanted)


def _fails(spec: dict[str, Any]) -> bool:
    """Solve the spec, and return whether that gives an error."""
    return any(result.error for result in solve_scenarios([Scenario(spec)]))


def example_spec(match: Match) -> dict[str, Any] | None:
    """Return an example spec for a search match, or None if none can be solved.

    It has the keys that the search matched, if it can be solved with them.
    """
    name = match.plugin.name
    selected: Mapping[str, Any] = named(name, {}) if match.kind == "aim" else {match.kind: name}
    for given in ({**selected, **match.keys}, selected):
        with suppress(DesignkitError):
            given = {"test": given.get("test") or choose_starter_test(given), **given}
            catalogue = find_catalogue(given)
            spec = example_keys(catalogue, given)
            # A simulation is too slow to try for a list.
            if not catalogue.test.has_formula or not _fails(spec):
                return spec
    return None
