"""The keys of a further outcome, which are those of its test and hypothesis with a prefix."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs

from designkit.contract import common_keys
from designkit.contract.abilities import TestAbilities
from designkit.contract.errors import InvalidInputError
from designkit.contract.parameters import InsteadOf, Parameter
from designkit.contract.protocol_keys import relative_change_keys
from designkit.contract.sizes import OneGroup, SeveralGroups, TwoGroups
from designkit.registry.forms import Forms

_ALTERNATIVES = (*common_keys.ALTERNATIVES, "equivalence", "non-inferiority")
_ALPHA = attrs.evolve(
    common_keys.ALPHA,
    help="significance level; by default, that of the first outcome on each side that is tested",
    default=None,
    optional=True,
)


def without_prefix(key: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values whose names start with ``key`` and an underscore, with that removed."""
    start = f"{key}_"
    return {name.removeprefix(start): x for name, x in values.items() if name.startswith(start)}


def outcome_parameters(key: str, first: TestAbilities, test: TestAbilities) -> dict[str, Parameter]:
    """Return the declarations of a further outcome's keys, each with ``key`` as its prefix."""
    own = {each.name: each for each in relative_change_keys(test)} | dict(test.parameters)
    for parameter in common_keys.hypothesis_parameters(test):
        if parameter.name == "alternative":
            choices = tuple(each for each in parameter.choices if each in _ALTERNATIVES)
            own[parameter.name] = attrs.evolve(parameter, choices=choices)
        elif parameter.name in common_keys.MARGIN_KEYS:
            own[parameter.name] = parameter
        elif parameter is common_keys.BETTER and test.margins:
            own["better"] = attrs.evolve(parameter, when={"alternative": ("non-inferiority",)})
    if test.has_alpha:
        own["alpha"] = _ALPHA if first.has_alpha else common_keys.ALPHA
    return {f"{key}_{name}": _prefixed(key, x) for name, x in own.items()}


def _prefixed(key: str, parameter: Parameter) -> Parameter:
    """Return a key's declaration for a further outcome, with every key that it names prefixed."""

    def on_own_keys(function: Callable[..., Any]) -> Callable[..., Any]:
        """Wrap a function of a test's keys, so that it takes the keys with their prefix."""
        return lambda values: function(without_prefix(key, values))

    default, instead = parameter.default, parameter.instead_of
    if instead:
        needs = tuple(f"{key}_{other}" for other in instead.needs)
        instead = InsteadOf(f"{key}_{instead.key}", on_own_keys(instead.value), needs)
    return attrs.evolve(
        parameter,
        instead_of=instead,
        name=f"{key}_{parameter.name}",
        help=f"{key.replace('_', ' ')} outcome's {parameter.help_template}",
        default=on_own_keys(default) if callable(default) else default,
        when={f"{key}_{other}": wanted for other, wanted in parameter.when.items()},
        spellings=tuple(f"{key}_{other}" for other in parameter.spellings),
        unit=None if parameter.unit == "outcome" else parameter.unit,
        role=None,
        null=None,
        added=False,
    )


def outcome_forms(key: str, test: TestAbilities) -> Forms:
    """Return a test's alternative sets of keys, with ``key`` as the prefix of each name."""
    forms = (*test.forms, *test.added_forms)
    return Forms.of(" ".join(f"{key}_{name}" for name in form.split()) for form in forms)


def check_same_subjects(key: str, first: TestAbilities, other: TestAbilities) -> None:
    """Refuse a further outcome's test that has no formula for power, or has other groups."""
    if other.achieved is None or other.aim or other.conditional or not other.has_formula:
        raise InvalidInputError(f"{other.name} has no formula for the power of a whole study.", key)
    kinds = (OneGroup, TwoGroups, SeveralGroups)
    same = type(first.sizes) is type(other.sizes) or any(
        isinstance(first.sizes, kind) and isinstance(other.sizes, kind) for kind in kinds
    )
    if not same:
        text = f"{first.name} and {other.name} do not have the same groups. Name another test."
        raise InvalidInputError(text, key)
