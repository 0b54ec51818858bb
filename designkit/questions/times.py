"""The keys of a scenario that are times, and the one unit to which they are converted."""

from collections.abc import Mapping
from typing import Any

import attrs

from designkit.contract.common_keys import STATED
from designkit.contract.errors import InvalidInputError, listed
from designkit.contract.parameters import Parameter
from designkit.contract.time_units import DAYS, first_unit, time_unit
from designkit.contract.values import TimeScale, read_text
from designkit.registry.catalogue import Catalogue


def with_dimension(catalogue: Catalogue, parameter: Parameter) -> Parameter:
    """Return a key's declaration, with the dimension (time or rate) that it has here.

    A `stated_` key takes that of the key which it states. A test's ``other_times`` names the times
    that it does not declare: outputs, and the core's keys.
    """
    name = parameter.name.removeprefix(STATED)
    own = catalogue.parameter(name)
    tests = {"": catalogue} | {f"{key}_": each for key, each in catalogue.outcomes.items()}
    for prefix, each in tests.items():
        if name.removeprefix(prefix) in getattr(each.test.declared, "other_times", ()):
            return attrs.evolve(parameter, dimension="time")
    if own and own.dimension != parameter.dimension:
        return attrs.evolve(parameter, dimension=own.dimension)
    return parameter


def unit_is_of_time(catalogue: Catalogue) -> bool:
    """Return whether the test has times or rates, so that ``unit`` names a unit of time."""
    return any(parameter.dimension for parameter in catalogue.test.parameters.values())


def time_unit_keys(catalogue: Catalogue) -> list[str]:
    """Return the keys that can name the unit of time: the ``unit`` of each outcome with times."""
    outcomes = {"unit": catalogue} | {f"{key}_unit": x for key, x in catalogue.outcomes.items()}
    return [key for key, each in outcomes.items() if unit_is_of_time(each)]


def _check_one_time_unit(catalogue: Catalogue, given: Mapping[str, Any], usual: str = "") -> None:
    """Raise `InvalidInputError` unless all outcomes have one unit of time, ``usual`` if set."""
    for key in time_unit_keys(catalogue):
        named = read_text(given.get(key))
        unit = time_unit(named) or named
        if unit and usual and unit != usual:
            text = (
                f"all outcomes have one unit of time, which here is {usual}. Give all times in it."
            )
            raise InvalidInputError(text, key)
        usual = usual or unit


def time_scale(catalogue: Catalogue, given: Mapping[str, Any]) -> TimeScale | None:
    """Return the unit to which the given times are converted, or None if none of them has a unit.

    It is the scenario's ``unit``, or else that of the first time that has one. Raise
    `InvalidInputError` if ``unit`` is no unit of time, or if the outcomes' units differ.
    """
    scale = _time_scale(catalogue, given)
    if catalogue.outcomes:
        _check_one_time_unit(catalogue, given, scale.unit if scale else "")
    return scale


def _time_scale(catalogue: Catalogue, given: Mapping[str, Any]) -> TimeScale | None:
    """Return what `time_scale` does, without comparing the units of further outcomes."""
    for key, raw in given.items():
        unit = first_unit(raw)
        parameter = catalogue.parameter(key) if unit else None
        if unit and parameter and with_dimension(catalogue, parameter).dimension == "time":
            break
    else:
        return None
    if not unit_is_of_time(catalogue):
        return TimeScale(unit, "Give every time its unit, and no rate; or give no time a unit.")
    named = read_text(given.get("unit"))
    if not named:
        remedy = (
            "Add {key unit}, which all rates are per, and which all bare times are in. A "
            "time that has its own unit is converted to it."
        )
        return TimeScale(unit, remedy)
    if scenarios_own := time_unit(named):
        return TimeScale(scenarios_own)
    text = f"{{key {key}}} cannot be converted to {named}. Write {listed(DAYS, 'or')}."
    raise InvalidInputError(text, "unit")
