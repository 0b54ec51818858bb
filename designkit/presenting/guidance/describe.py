"""The text of the command `describe`."""

import inspect
from collections.abc import Iterator, Mapping
from typing import Any

from designkit.contract import common_keys
from designkit.contract.abilities import (
    Abilities,
    DesignAbilities,
    abilities_of,
    design_abilities,
)
from designkit.contract.aims import CRITERIA
from designkit.contract.errors import listed
from designkit.contract.figures import figure
from designkit.contract.names import choice_name, key_name
from designkit.contract.parameters import Parameter
from designkit.presenting.tables.text import labelled, wrap
from designkit.registry.catalogue import Catalogue, find_catalogue, selector_keys
from designkit.registry.plugins import Kind, registry
from designkit.registry.stack import design_names

_KEY_WIDTH = 21
_MOST_FORMS = 16


def summary(declared: type) -> str:
    """Return the first paragraph of a plugin class's docstring, on one line."""
    return " ".join(inspect.cleandoc(declared.__doc__ or "").split("\n\n")[0].split())


def named(name: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the scenario keys that select the test, design or aim of this name.

    For "cluster", that is {"design": "cluster"}. The ``settings`` are added to them.
    """
    given = {key_name(key): value for key, value in settings.items()}
    if choice_name(name) in registry().names("aim"):
        aim = design_abilities(registry().find("aim", name)).aim
        return {"solve": aim and aim.key} | given
    is_design = registry().owners("design", design_names(name)[0])
    return {"design": name} | given if is_design else {"test": choice_name(name)} | given


def description(name: str, settings: Mapping[str, Any]) -> Iterator[str]:
    """Yield the lines of `describe` for a test, an aim, or one or more designs."""
    given = named(name, settings)
    if "test" in given:
        yield from _describe_test(given)
        return
    kind: Kind = "design" if "design" in given else "aim"
    for number, each in enumerate(design_names(name)):
        if number > 0:
            yield ""
        yield from _describe_design(design_abilities(registry().find(kind, each)))


def key_help(parameter: Parameter) -> str:
    """Return a key's help, followed by its domain, default, conditions and other spellings."""
    facts = [parameter.domain_in_words()] if parameter.kind != "text" else []
    if parameter.default is not None and not callable(parameter.default):
        facts.append(f"default {figure(parameter.default)}")
    if parameter.when:
        facts.append(f"with {parameter.condition_in_words()}")
    if parameter.names_test:
        facts.append(f"that test's keys then begin with {parameter.name}_")
    facts += [f"also written {other}" for other in parameter.spellings]
    facts = [fact for fact in facts if fact]
    return parameter.help + (f" ({'; '.join(facts)})" if facts else "")


def simulation_settings(catalogue: Catalogue) -> dict[str, Parameter]:
    """Return the simulation keys that help should offer for this test, design and aim.

    There are none if the study cannot be simulated. `power_by` is left out if there is no formula
    to choose.
    """
    can_draw = catalogue.test.can_simulate or any(each.simulate for each in catalogue.designs)
    keys = catalogue.simulation_keys if can_draw and catalogue.aim is not CRITERIA else set()
    keys = keys if catalogue.test.has_formula else keys - {"power_by"}
    return {key: each for key, each in catalogue.parameters.items() if key in keys}


def _key_section(title: str, parameters: Mapping[str, Parameter]) -> Iterator[str]:
    """Yield a title and the help of each key, or nothing if there are no keys."""
    if parameters:
        yield f"\n{title}"
        yield from (labelled(key, key_help(each), _KEY_WIDTH) for key, each in parameters.items())


def _forms_section(plugin: Abilities) -> Iterator[str]:
    """Yield the alternative sets of keys that a plugin accepts, if it has several."""
    forms = [
        listed(form.split()) or "none of them" for form in (*plugin.forms, *plugin.added_forms)
    ]
    if len(forms) > 1:
        yield "\nGive one of these sets, less the unknown"
        yield from (wrap(form, "  - ", "    ") for form in forms[:_MOST_FORMS])
        if len(forms) > _MOST_FORMS:
            yield f"  and {len(forms) - _MOST_FORMS} more of the same pattern"


def _describe_design(design: DesignAbilities) -> Iterator[str]:
    """Yield the summary of a design or an aim, and the help of its keys."""
    yield wrap(f"{design.name}: {summary(design.declared)}", "")
    target = {design.aim.key: design.aim.parameter} if design.aim else {}
    yield from _key_section("Keys, besides the test's", target | dict(design.parameters))
    yield from _forms_section(design)
    sizes = design.sizes.parameters() if design.sizes else []
    yield from _key_section("Size, in place of the test's", {p.name: p for p in sizes})


def _describe_test(given: Mapping[str, Any]) -> Iterator[str]:
    """Yield the summary of a test, and the help of every key that a scenario of it can have."""
    catalogue = find_catalogue(given)
    name = catalogue.test.name
    yield wrap(f"{name}: {summary(registry().find('test', name))}", "")
    yield wrap(f"From the plugin {registry().owners('test', name)[0]}.", "")
    if not catalogue.test.has_formula:
        yield "It has no formula, so every answer is simulated."
    for key in selector_keys(name):
        yield wrap(
            f"Its keys depend on {key}: add {key}=NAME to this command to see another's.", ""
        )
    sizes = {parameter.name: parameter for parameter in catalogue.sizes.parameters()}
    yield from _key_section("Keys", catalogue.own)
    yield from _forms_section(catalogue.test)
    yield from _key_section("Size", sizes)
    elsewhere = {*catalogue.own, *sizes, *common_keys.FREE_TEXT, *catalogue.simulation_keys}
    question = {key: each for key, each in catalogue.parameters.items() if key not in elsewhere}
    yield from _key_section("Question", question)
    yield from _key_section("Simulation", simulation_settings(catalogue))
    if (estimated := catalogue.test.for_estimation) and catalogue.aim.hypotheses:
        title = "For precision: half_width, and these keys"
        yield from _key_section(title, abilities_of(estimated).parameters)
    yield "\nWhat a protocol states, for audit"
    yield wrap(f"Any size, target or output, after {common_keys.STATED}, as in stated_n_total.")
    yield "\nFree text, for the report"
    yield wrap(", ".join(key for key in common_keys.TEXT if key in common_keys.FREE_TEXT))
