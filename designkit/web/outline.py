"""Inspecting a scenario on the page without solving it."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import attrs
import numpy as np

from designkit.contract.abilities import TestAbilities, abilities_of, design_abilities
from designkit.contract.aims import ASSURANCE, POWER, Aim
from designkit.contract.common_keys import MARGIN_KEYS
from designkit.contract.effects import effect_of
from designkit.contract.errors import DesignkitError, InvalidInputError
from designkit.contract.names import choice_name
from designkit.contract.parameters import Parameter
from designkit.contract.records import Effect, template_of
from designkit.contract.values import read_value
from designkit.presenting.guidance.describe import simulation_settings
from designkit.questions.grouping import numeric_columns
from designkit.questions.question import Question
from designkit.questions.question_cache import ask
from designkit.questions.scenario import Scenario
from designkit.reading.grids import expand
from designkit.reading.options import Reading
from designkit.registry.catalogue import Catalogue, catalogue_of, find_catalogue, selector_keys
from designkit.registry.outcome_keys import without_prefix
from designkit.registry.plugins import registry
from designkit.registry.stack import design_names
from designkit.solving.by_side import by_side, with_open_unknown
from designkit.solving.engine import model_of
from designkit.web.address import Keys, as_spec

SIZE = "size"


def aims() -> dict[str, Aim]:
    """Map the key of each installed aim, such as power or half_width, to that aim."""
    added = (design_abilities(each).aim for each in registry().classes("aim"))
    return {aim.key: aim for aim in (POWER, ASSURANCE, *filter(None, added))}


def designs_of(keys: Keys) -> list[str]:
    """List the names of the designs that the scenario stacks."""
    return [choice_name(name) for name in design_names(keys.get("design", "")) if name]


def default_outcomes(catalogue: Catalogue) -> Keys:
    """Map each key that must name a further outcome to the test that it starts with.

    That is the first outcome's test, unless that counts events, which say nothing of subjects.
    """
    is_by_events = "events" in catalogue.size_keys
    return {
        key: (further if is_by_events else catalogue).test.name
        for key, further in catalogue.outcomes.items()
        if not catalogue.parameters[key].optional
    }


def catalogue_for(keys: Keys, aim: str | None = None) -> Catalogue | None:
    """Return the scenario's catalogue, falling back to its test's if the rest is invalid.

    ``aim`` overrides the aim that the keys imply. If the test is unknown, the result is None.
    """
    if aim is not None:
        keys = {key: text for key, text in keys.items() if key not in (*aims(), "solve")}
        if aim in aims():
            keys["solve"] = aim
    without_design = {key: text for key, text in keys.items() if key != "design"}
    for some in (keys, without_design, {"test": keys.get("test", "")}):
        with suppress(DesignkitError):
            return find_catalogue(as_spec(some))
    return None


@cache
def inner_test_key(test: str) -> str | None:
    """Return the key by which a test names another that it is built on, or None.

    Conditional power, for example, names its endpoint.
    """
    keys = selector_keys(test)
    own = abilities_of(registry().find("test", test)).parameters if keys else {}
    return next((key for key in keys if own[key].kind == "choice" and not own[key].choices), None)


def inner_test(catalogue: Catalogue, keys: Keys) -> TestAbilities:
    """Return the test that the scenario's test is built on, or else that test itself."""
    if key := inner_test_key(catalogue.test.name):
        with suppress(DesignkitError):
            return abilities_of(registry().find("test", with_defaults(catalogue, keys)[key]))
    return catalogue.test


def declared_parameter(catalogue: Catalogue, keys: Keys, key: str) -> Parameter:
    """Return a key's parameter as the inner test declares it, with its role and null value."""
    own = catalogue.parameters[key]
    if (name := outcome_of(catalogue, key)) not in ("", key):
        return catalogue.outcomes[name].parameters.get(key.removeprefix(f"{name}_"), own)
    if own.instead_of:
        return own if own.role else declared_parameter(catalogue, keys, own.instead_of.key)
    return inner_test(catalogue, keys).parameters.get(key, own)


def outcome_of(catalogue: Catalogue, key: str) -> str:
    """Return the key that names the further outcome to which this key belongs, or ""."""
    names = (name for name, parameter in catalogue.own.items() if parameter.names_test)
    return next((name for name in names if f"{key}_".startswith(f"{name}_")), "")


def outcome_alone(catalogue: Catalogue, keys: Keys, name: str) -> tuple[Catalogue, Keys]:
    """Return the catalogue and the keys of a further outcome, as if it were the only one."""
    alone = catalogue.outcomes[name]
    return alone, without_prefix(name, keys) | {"test": alone.test.name}


def keys_of_size(catalogue: Catalogue) -> list[str]:
    """List the keys that give the size, with those that give it before dropout or screening."""
    sizes = catalogue.size_keys
    return [*sizes, *(key for key, x in catalogue.alternative_keys.items() if x.key in sizes)]


def with_defaults(catalogue: Catalogue, keys: Keys) -> dict[str, Any]:
    """Return the keys with choices in standard spelling, and every default that applies."""
    known: dict[str, Any] = dict(keys)
    for key in keys.keys() & catalogue.parameters.keys():
        if catalogue.parameters[key].kind == "choice":
            with suppress(InvalidInputError):
                known[key] = read_value(catalogue.parameters[key], keys[key])
    if any(design.stops_early for design in catalogue.designs):
        known["sequential"] = True
    if not catalogue.test.sizes.groups:
        known["one_group"] = True
    for key, parameter in sorted(catalogue.parameters.items(), key=lambda x: bool(x[1].when)):
        default = parameter.default(known) if callable(parameter.default) else parameter.default
        if default is not None and parameter.applies(known):
            known.setdefault(key, default)
    return known


def is_simulated(keys: Keys) -> bool:
    """Return whether the scenario, or any cell of its grid, is answered by simulation."""
    catalogue = catalogue_for(keys)
    if catalogue is None or "power_by" not in catalogue.simulation_keys:
        return catalogue is not None and not catalogue.test.has_formula
    return "simulation" in str(with_defaults(catalogue, keys).get("power_by"))


def unoffered_keys(catalogue: Catalogue) -> set[str]:
    """Return the keys of a simulation that mean nothing for this test, design and aim."""
    return catalogue.simulation_keys - simulation_settings(catalogue).keys()


def is_non_inferiority(catalogue: Catalogue, keys: Keys) -> bool:
    """Return whether the scenario tests for non-inferiority, by its keys or by default."""
    return with_defaults(catalogue, keys).get("alternative") == "non-inferiority"


def is_sided(catalogue: Catalogue, keys: Keys, unknown: str) -> bool:
    """Return whether `direction` chooses the side of no effect on which the unknown is sought.

    It does not where the hypothesis, the unknown's own name or a given effect settles the side.
    """
    direction, known = catalogue.parameters.get("direction"), with_defaults(catalogue, keys)
    instead = catalogue.alternative_keys.get(unknown)
    is_settled = known.get("alternative") in ("greater", "less", "non-inferiority")
    if is_settled or (instead and instead.side) or not (direction and direction.applies(known)):
        return False
    if unknown in catalogue.with_role("baseline"):
        effect = example_effect(catalogue, keys, [unknown], {unknown: np.nan})
        return effect is None or bool(np.isnan(effect.value).any())
    return unknown in (*catalogue.with_role("effect"), *MARGIN_KEYS)


def needs_a_margin(catalogue: Catalogue, keys: Keys) -> bool:
    """Return whether the scenario's hypothesis requires the key `margin`."""
    known = with_defaults(catalogue, keys)
    if "margin" not in catalogue.parameters:
        return False
    has_limits = known.keys() & {"margin_lower", "margin_upper"}
    alternative = known.get("alternative")
    return alternative == "non-inferiority" or (alternative == "equivalence" and not has_limits)


def example_effect(
    catalogue: Catalogue,
    keys: Keys,
    extra_keys: Collection[str] = (),
    numbers: Mapping[str, Any] = {},
) -> Effect | None:
    """Return the test's effect with the given and extra keys at typical values, or None.

    ``numbers`` are used in place of the typical values of their keys.
    """
    known = with_defaults(catalogue, keys) | dict.fromkeys(extra_keys)
    known |= {each.key: None for key, each in catalogue.alternative_keys.items() if key in known}
    given: dict[str, Any] = {}
    with suppress(Exception), np.errstate(all="ignore"):  # a plugin can raise anything
        for key, parameter in catalogue.test.parameters.items():
            if key not in known:
                continue
            if parameter.kind in ("choice", "flag"):
                given[key] = None if known[key] in (None, "") else read_value(parameter, known[key])
            else:
                typical = numbers.get(key, parameter.typical())
                given[key] = np.float64(typical) if parameter.kind == "number" else typical
        if "margin" in known and "margin" in attrs.fields_dict(catalogue.test.declared):
            given["margin"] = np.float64(1)  # a margin may change the scale of the effect
        return effect_of(catalogue.test.declared(**given))
    return None


@cache
def null_values(test: TestAbilities) -> dict[str, float]:
    """Map each key that is a signed effect by itself to its value when there is no effect."""
    catalogue, found = catalogue_of(test.declared), {}
    for form in [each.split() for each in (*test.forms, *test.added_forms)] or [[*test.parameters]]:
        effect = example_effect(catalogue, {}, form)
        for key in form if effect and not effect.unsigned else ():
            own = test.parameters[key]
            if effect and own.role == "effect" and np.allclose(own.typical(), effect.value):
                found[key] = float(effect.null)
    declared = {key: p.null for key, p in test.parameters.items() if p.null not in (None, p.low)}
    return found | {key: float(null) for key, null in declared.items() if null is not None}


def first_cell(keys: Keys) -> dict[str, Any]:
    """Return the scenario as a spec; or, if it is a grid, the first of its scenarios."""
    return dict(next(expand(Scenario(as_spec(keys)), Reading())).values)


def _first_question(keys: Keys) -> tuple[Question, dict[str, Any]]:
    """Return the question and the values of the scenario, or of a grid's first cell."""
    first = first_cell(keys)
    return ask(find_catalogue(first), first, frozenset()), first


def choices_made(keys: Keys) -> dict[str, Any]:
    """Return the choices with which the scenario is solved, which other keys may have settled."""
    with suppress(DesignkitError):
        return dict(_first_question(keys)[0].choices)
    return {}


def unknown_of(catalogue: Catalogue, keys: Keys) -> str:
    """Return the key that the scenario solves for, or `SIZE` for its sample size."""
    with suppress(DesignkitError):
        question, _ = _first_question(keys)
        if question.is_size and question.unknown not in catalogue.sizes.groups:
            return SIZE
        if not question.errors or "solve" in keys:
            return question.unknown
    return catalogue.aim.key if keys.keys() & catalogue.size_keys else SIZE


def input_errors(keys: Keys) -> list[DesignkitError]:
    """List the scenario's errors that can be found without a search or computing power."""
    try:
        with np.errstate(all="ignore"):
            return _question_errors(*_first_question(keys))
    except DesignkitError as error:
        return [error]
    except Exception:  # a plugin can raise anything, and the answer will tell of it
        return []


def new_error(before: Keys, after: Keys) -> DesignkitError | None:
    """Return the first input error of ``after`` about a key that had none ``before``, or None."""
    errors = input_errors(after)
    known = {error.key for error in input_errors(before)} if errors else set()
    return next((error for error in errors if error.key not in known), None)


def _question_errors(question: Question, spec: dict[str, Any]) -> list[DesignkitError]:
    """List the errors of the first stage that has any: the keys, the numbers or the model."""
    if question.errors:
        return list(question.errors)
    cells = {written: [spec[written]] for written in question.numeric.values()}
    values, unreadable = numeric_columns(question, cells, 1)
    if unreadable:
        return list(unreadable[0])
    model = model_of(question)
    values |= {key: np.full(1, np.nan) for key in question.open_keys}
    values = model.completed(with_open_unknown(question, model, values))
    for sided, _ in by_side(question, model, values):
        for notice in sided.errors(values):
            if np.any(notice.where):
                return [InvalidInputError(template_of(notice), notice.key)]
    return []
