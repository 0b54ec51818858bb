"""Error messages, with remedies, for keys that a scenario cannot use."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import chain
from typing import Any

import attrs
import numpy as np

from designkit.contract.abilities import Abilities, abilities_of, design_abilities
from designkit.contract.errors import (
    DesignkitError,
    InvalidInputError,
    UnknownKeyError,
    listed,
    nearest,
)
from designkit.contract.fixed import Fixed
from designkit.contract.layouts import Clusters
from designkit.contract.names import same_words
from designkit.contract.parameters import Parameter
from designkit.contract.protocol_keys import CHANGES, REDUCTION_MARGINS, layout_keys
from designkit.contract.trial import Trial
from designkit.contract.values import read_value
from designkit.questions.other_names import advice_on, keys_meant_by
from designkit.registry.catalogue import Catalogue, catalogue_of, vocabulary
from designkit.registry.plugins import registry
from designkit.registry.stack import designs_without_alpha, unmet_needs

_WORDS_FOR_SIZE = ("n", "sample_size", "size", "subjects", "patients", "participants")


def inapplicable_key_message(catalogue: Catalogue, parameter: Parameter) -> str:
    """Return the message for a key whose ``when`` condition the scenario does not meet.

    It names only the conditions that this scenario could meet.
    """
    when: dict[str, Any] = {}
    for key, wanted in parameter.when.items():
        other = catalogue.parameters.get(key)
        if isinstance(wanted, bool) or other is None:
            when[key] = wanted
        elif words := [word for word in wanted if word in other.choices]:
            when[key] = words
    advice = advice_on(catalogue, parameter.name)
    if not when:
        return f"{catalogue.title} cannot use this key. {advice or 'Drop it.'}"
    condition = attrs.evolve(parameter, when=when).condition_in_words()
    return f"this applies only with {condition}. {advice}".rstrip()


def unusable_key_error(catalogue: Catalogue, key: str, given: Mapping[str, Any]) -> DesignkitError:
    """Return the error for a key that is not in the scenario's catalogue, with a remedy."""
    if key in _WORDS_FOR_SIZE or key in vocabulary():
        return InvalidInputError(_misplaced_key_message(catalogue, key, given), key)
    remedy = _sentences(_suggestion(catalogue, key), advice_on(catalogue, key))
    return UnknownKeyError(f"there is no such key. {remedy or _describe_hint(catalogue)}", key)


def intended_key(catalogue: Catalogue, key: str) -> str | None:
    """Return the key that an unknown one surely means, as a typo or a known synonym, or None."""
    meant = _keys_of_same_meaning(catalogue, key)
    return meant[0] if len(meant) == 1 else None


def _keys_of_same_meaning(catalogue: Catalogue, key: str) -> list[str]:
    """Return the keys that an unusable one may stand for, with its value as it is.

    A known term is looked up, and never taken for a typo. Otherwise a key must have the same words
    in its name or its label, because one word more or less often means another quantity.
    """
    if (known := keys_meant_by(catalogue, key)) is not None:
        return known
    keys = {name: p for name, p in catalogue.parameters.items() if p.kind != "text"}
    if key in vocabulary():  # it has its own meaning elsewhere, so a likeness is not enough
        return [name for name in keys if name in (f"{key}1", f"{key}2") and same_words(key, name)]
    if alike := [x for x, p in keys.items() if same_words(key, x) or same_words(key, p.label)]:
        return alike
    close = nearest(key, catalogue.parameters) or nearest(key, _keys_of_aims())
    return [close] if close else []


def _suggestion(catalogue: Catalogue, key: str) -> str:
    """Return "Did you mean ...?" with the keys of the same meaning, or else "".

    Each comes with its label, unless there is one key and its name says enough.
    """
    meant, keys = _keys_of_same_meaning(catalogue, key), {**vocabulary(), **catalogue.parameters}
    if len(meant) == 1 and (nearest(key, meant) or same_words(meant[0], keys[meant[0]].label)):
        return f"Did you mean {meant[0]}?"
    named = listed((f"{name} ({keys[name].label})" for name in meant), "or")
    return f"Did you mean {named}?" if meant else ""


def _sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def _other_tests_hint(key: str, given: Mapping[str, Any]) -> str:
    """Return a sentence that names the tests with this key that best fit the given keys.

    It is empty if there are none, or more than three.
    """
    every = {test.name: test.parameters for test in map(abilities_of, registry().classes("test"))}
    having = {name: len(own.keys() & given.keys()) for name, own in every.items() if key in own}
    best = [name for name, count in having.items() if count == max(having.values())]
    return f"It is a key of test: {listed(best, 'or')}." if 0 < len(best) <= 3 else ""


def _describe_hint(catalogue: Catalogue) -> str:
    design = catalogue.design_name.replace(" ", "")
    setting = f" design={design}" if design != Fixed.name else ""
    return f"`designkit describe {catalogue.test.name}{setting}` lists the keys."


def _misplaced_key_message(catalogue: Catalogue, key: str, given: Mapping[str, Any]) -> str:
    """Return the message for a key that belongs to another test, design or aim, with a remedy."""
    keys = catalogue.parameters
    if key in _WORDS_FOR_SIZE and "n_per_group" in keys:
        return "this is ambiguous with more than one group. Write n_per_group or n_total."
    if key in _WORDS_FOR_SIZE:
        return f"{catalogue.title} cannot use this key. {_size_hint(catalogue)}"
    suggestion, advice = _suggestion(catalogue, key), advice_on(catalogue, key)
    hints = _sentences(suggestion, _other_tests_hint(key, given))
    remedy = hints or ("" if advice else _describe_hint(catalogue))
    describes_its_test = not given.keys().isdisjoint(catalogue.with_role("effect"))
    estimated = catalogue.test.for_estimation
    stacks = _stacks_with_key(catalogue, key)
    refusals = {x.design_name: _stack_refusal(x, given) for x in stacks}
    if key == "alpha" and catalogue.aim.hypotheses:
        remedy = "It decides by a rule of its own, and has no significance level. Drop alpha."
    elif designs := [name for name, refusal in refusals.items() if not refusal]:
        label = next(x for x in stacks if x.design_name == designs[0]).parameters[key].label
        remedy = f"It goes with design: {listed(designs, 'or')}, for the {label}; add that line."
        remedy = _sentences(suggestion, remedy)
    elif estimated and key in abilities_of(estimated).parameters and key not in keys:
        remedy = "It goes with half_width, in place of power."
    elif refusals and not (suggestion or advice) and (describes_its_test or not hints):
        remedy = f"It is a key of another design, but {next(iter(refusals.values()))}"
    elif key in (*CHANGES, *REDUCTION_MARGINS):
        remedy = "It is for a test of a ratio. Give the effect itself. " + _describe_hint(catalogue)
    elif vocabulary()[key].role == "size":
        remedy = _size_hint(catalogue)
    elif key.startswith("margin") and catalogue.aim.hypotheses:
        remedy = "It tests no margin: its formula holds only against no effect."
    elif key in ("power", "beta"):
        remedy = f"It aims at {catalogue.aim.key}, and a study has one target. Drop one."
    elif key == "alpha" and "confidence" in keys:
        remedy = f"It aims at {catalogue.aim.key}. In place of alpha, give 1 less it as confidence."
    elif not catalogue.aim.hypotheses and key in ("alpha", "alternative", "sides"):
        remedy = f"It aims at {catalogue.aim.key}, and has no hypotheses. Drop {key}."
    elif aims := _aims_with_key(key):
        remedy = f"It goes with {listed(aims, 'or')}, in place of power."
    return _sentences(f"{catalogue.title} cannot use this key.", remedy, advice)


def _keys_of_aims() -> list[str]:
    """Return the targets and the other keys of every aim."""
    aims = [design_abilities(each) for each in registry().classes("aim")]
    return [key for each in aims if each.aim for key in (each.aim.key, *each.parameters)]


def _aims_with_key(key: str) -> list[str]:
    """Return the target keys, such as ``half_width``, of the aims that declare this key."""
    aims = map(design_abilities, registry().classes("aim"))
    return [each.aim.key for each in aims if each.aim and key in each.parameters]


def _size_hint(catalogue: Catalogue) -> str:
    return f"Give the size as {listed(catalogue.size_keys, 'or')}."


def _stacks_with_key(catalogue: Catalogue, key: str) -> list[Catalogue]:
    """Return the catalogues that add one design to the scenario's, and so gain this key."""
    stacked = tuple(each.declared for each in catalogue.designs if each.aim is None)
    found = []
    for design in registry().classes("design"):
        abilities = design_abilities(design)
        sizes = [p.name for p in abilities.sizes.parameters() if p.role] if abilities.sizes else []
        if isinstance(abilities.sizes, Clusters):
            words = (p.name for p in layout_keys(abilities.sizes, abilities.parameters))
            sizes += [name for name in words if name.startswith("cluster")]
        if key in (*abilities.parameters, *sizes) and not (key.startswith("n_") and key in sizes):
            with suppress(DesignkitError):
                found.append(catalogue_of(catalogue.test.declared, (*stacked, design)))
    return found


def _stack_refusal(catalogue: Catalogue, given: Mapping[str, Any]) -> str | None:
    """Return why the catalogue's designs would refuse its test, or None if they would not.

    The plugins are tried with the given choices and their example numbers.
    """
    # A plugin can raise anything, and its examples need not fit together.
    with suppress(Exception), np.errstate(all="ignore"):
        test = _example_instance(catalogue.test, given)
        layers = [(x, _example_instance(x, given)) for x in catalogue.designs if not x.aim]
        size: Any = np.float64(100)
        trial = Trial(n=2 * size, n1=size, n2=size)
        own = (abilities.errors(design, test, trial) or () for abilities, design in layers)
        of_core = designs_without_alpha(layers, test, trial), unmet_needs(layers, test)
        for notice in chain(*of_core, chain.from_iterable(own)):
            if notice.key == "design" and notice.where is True:
                return notice.for_row(0)
    return None


def _example_instance(plugin: Abilities, given: Mapping[str, Any]) -> Any:
    """Build a plugin's instance from the given choices, with defaults or examples as numbers."""
    forms = [set(form.split()) for form in (*plugin.forms, *plugin.added_forms)]
    unused = set[str]().union(*forms)
    if chosen := unused & given.keys():  # the form that is given, with its unknown
        unused -= next((form for form in forms if chosen <= form), set())
    elif plugin.forms:
        unused -= forms[0]
    values = {}
    for key, parameter in plugin.parameters.items():
        is_computed = callable(parameter.default)
        if parameter.kind == "choice" and key in given:
            values[key] = read_value(parameter, given[key])
        elif key in given or not (key in unused or parameter.optional or is_computed):
            plain = not (parameter.default is None or is_computed)
            value = parameter.default if plain else parameter.typical()
            values[key] = np.float64(value) if parameter.kind == "number" else value
    return plugin.declared(**values)
