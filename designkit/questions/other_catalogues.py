"""The catalogues that a scenario would have with one more design, another aim or another test."""

from collections.abc import Mapping, Set
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from designkit.contract.abilities import Abilities, TestAbilities, abilities_of
from designkit.contract.aims import POWER
from designkit.contract.errors import DesignkitError
from designkit.contract.parameters import Parameter
from designkit.contract.trial import Trial
from designkit.contract.values import read_value
from designkit.registry.catalogue import Catalogue, catalogue_of
from designkit.registry.plugins import registry
from designkit.registry.stack import designs_without_alpha, unmet_needs


def further_stacks(catalogue: Catalogue) -> list[Catalogue]:
    """Return a catalogue for each installed design that can be added to the scenario's."""
    aim = next((each.declared for each in catalogue.designs if each.aim), None)
    found = []
    for design in registry().classes("design"):
        with suppress(DesignkitError):
            found.append(
                catalogue_of(catalogue.test.declared, (*_design_classes(catalogue), design), aim)
            )
    return found


def other_aims(catalogue: Catalogue) -> list[Catalogue]:
    """Return a catalogue for each aim that could replace power; none if it is not the aim."""
    found = []
    for aim in registry().classes("aim") if catalogue.aim is POWER else ():
        with suppress(DesignkitError):
            found.append(catalogue_of(catalogue.test.declared, _design_classes(catalogue), aim))
    return found


def _design_classes(catalogue: Catalogue) -> tuple[type, ...]:
    """Return the classes of the catalogue's designs, without any plugin of an aim."""
    return tuple(each.declared for each in catalogue.designs if each.aim is None)


def keys_of(test: TestAbilities) -> dict[str, Parameter]:
    """Return the keys that a test declares, for a power or for an interval."""
    estimate = abilities_of(test.for_estimation) if test.for_estimation else test
    return {**estimate.parameters, **test.parameters}


def tests_that_fit(written: Set[str]) -> list[TestAbilities]:
    """Return the tests that declare the most of these keys; none if more than three are tied.

    Of tests with equally many, those that have them in their usual forms come first.
    """
    tests = [abilities_of(each) for each in registry().classes("test")]
    shared = [[p for key, p in keys_of(test).items() if key in written] for test in tests]
    fits = [(len(keys), sum(not p.added for p in keys)) for keys in shared]
    best = [test for test, fit in zip(tests, fits, strict=True) if fit == max(fits) and fit[0]]
    return best if len(best) <= 3 else []


def stack_refusal(catalogue: Catalogue, given: Mapping[str, Any]) -> str | None:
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
