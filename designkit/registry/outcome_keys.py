"""The keys of a further outcome, which are those of its test and hypothesis with a prefix."""

from collections.abc import Callable, Iterable, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import attrs

from designkit.contract import common_keys
from designkit.contract.abilities import Abilities, DesignAbilities, TestAbilities, design_abilities
from designkit.contract.errors import InvalidInputError
from designkit.contract.names import key_name
from designkit.contract.parameters import InsteadOf, Parameter
from designkit.contract.protocol_keys import relative_change_keys
from designkit.contract.sizes import OneGroup, SeveralGroups, TwoGroups
from designkit.registry.forms import Forms
from designkit.registry.plugins import registry

_ALTERNATIVES = (*common_keys.ALTERNATIVES, "equivalence", "one-sided", "non-inferiority")
_ALPHA = attrs.evolve(
    common_keys.ALPHA,
    help="significance level; by default, that of the first outcome on each side that is tested",
    default=None,
    optional=True,
)


class Donor(NamedTuple):
    """The earlier outcome from which a further one inherits its test's ``subject_keys``."""

    key: str  # that names it, or "" for the first outcome
    inherited: frozenset[str]


def donor_of(test: TestAbilities, earlier: Mapping[str, TestAbilities]) -> Donor | None:
    """Return the earlier outcome from which a test inherits ``subject_keys``, or None.

    It is the first in ``earlier`` whose test shares some of those keys.
    """
    own = subject_keys(test)
    donors = (Donor(key, own & subject_keys(each)) for key, each in earlier.items())
    return next((donor for donor in donors if donor.inherited), None)


def subject_keys(plugin: Abilities) -> frozenset[str]:
    """Return the keys that describe the subjects, and so hold for all of their outcomes."""
    return frozenset(" ".join(plugin.subject_keys).split())


def nested_keys(key: str, value: Any) -> dict[str, str]:
    """Map the names inside ``second: {test: ..., p1: ...}`` to the keys that they stand for.

    The result is empty for any other value, such as a range or a prior.
    """
    names = {x: key_name(str(x)) for x in value} if isinstance(value, Mapping) else {}
    if not names or {"from", "prior"} & {*names.values()}:
        return {}
    declared = (design_abilities(each).parameters.get(key) for each in registry().classes("design"))
    if not any(each and each.names_test for each in declared):
        return {}
    return {x: key if name == "test" else f"{key}_{name}" for x, name in names.items()}


def without_prefix(key: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values whose names start with ``key`` and an underscore, with that removed."""
    start = f"{key}_"
    return {name.removeprefix(start): x for name, x in values.items() if name.startswith(start)}


def outcome_parameters(
    key: str, first: TestAbilities, test: TestAbilities, donor: Donor | None
) -> dict[str, Parameter]:
    """Return the declarations of a further outcome's keys, each with ``key`` as its prefix.

    ``test`` is that outcome's test, and ``first`` the first outcome's. Keys that it inherits from
    ``donor`` become optional.
    """
    own = {each.name: each for each in relative_change_keys(test)} | dict(test.parameters)
    for parameter in test.parameters.values():  # the first outcome alone says how a size is counted
        if parameter.role == "size" and parameter.instead_of:
            for name in (parameter.name, *parameter.instead_of.needs):
                own.pop(name, None)
    for parameter in common_keys.hypothesis_parameters(test):
        if parameter.name == "alternative":
            choices = tuple(each for each in parameter.choices if each in _ALTERNATIVES)
            own[parameter.name] = attrs.evolve(parameter, choices=choices)
        elif parameter.name in (*common_keys.MARGIN_KEYS, "better", "direction"):
            own[parameter.name] = parameter
    if test.has_alpha:
        own["alpha"] = _ALPHA if first.has_alpha else common_keys.ALPHA
    for name, label in common_keys.OUTCOME_TEXT.items():
        if f"{key}_{name}" in common_keys.FREE_TEXT:
            own.setdefault(name, attrs.evolve(common_keys.TEXT[name], help=label))
    found = {f"{key}_{name}": prefixed(key, x) for name, x in own.items()}
    for name in donor.inherited if donor else ():
        # It has no default, which would hide the donor's value, and applies where the donor's does.
        parameter, prefix = found[f"{key}_{name}"], f"{donor.key}_" if donor and donor.key else ""
        when = {**parameter.when, **{prefix + k: x for k, x in own[name].when.items()}}
        found[parameter.name] = attrs.evolve(parameter, default=None, optional=True, when=when)
    return found


def outcome_design_keys(design: DesignAbilities) -> list[str]:
    """Return the keys of a design that may differ by outcome, such as an ICC.

    A design that computes the answer itself has none.
    """
    if design.owns_power:
        return []
    return [
        name
        for name, x in design.parameters.items()
        if x.kind == "number" and not (x.role or x.instead_of or name in subject_keys(design))
    ]


def design_parameters(key: str, design: DesignAbilities) -> list[Parameter]:
    """Return a design's keys that may differ by outcome, as optional keys prefixed with ``key``."""
    found = (prefixed(key, design.parameters[name]) for name in outcome_design_keys(design))
    return [
        attrs.evolve(
            x,
            help=f"{x.label_template}; by default, that of the first",
            default=None,
            optional=True,
            when={},
        )
        for x in found
    ]


def prefixed(key: str, parameter: Parameter) -> Parameter:
    """Return a copy of a declaration for the further outcome ``key``: sd becomes second_sd.

    Every other key that it names gets the prefix too, and it loses its role and its null value.
    """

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


def outcome_forms(key: str, test: TestAbilities, donor: Donor | None) -> Forms:
    """Return a test's alternative sets of keys, with ``key`` as the prefix of each name.

    Each set is also complete without any of the keys that can be inherited.
    """

    def shortened(form: list[str]) -> Iterable[list[str]]:
        """Yield the form with each subset of its inherited keys left out, the empty one too."""
        spare = [name for name in form if donor and name in donor.inherited]
        left_out = (x for count in range(len(spare) + 1) for x in combinations(spare, count))
        return ([name for name in form if name not in each] for each in left_out)

    forms = (x for form in (*test.forms, *test.added_forms) for x in shortened(form.split()))
    return Forms.of(dict.fromkeys(" ".join(f"{key}_{name}" for name in form) for form in forms))


def have_same_groups(first: TestAbilities, other: TestAbilities) -> bool:
    """Return whether two tests have the same kind of layout, such as two groups each."""
    kinds = (OneGroup, TwoGroups, SeveralGroups)
    return type(first.sizes) is type(other.sizes) or any(
        isinstance(first.sizes, kind) and isinstance(other.sizes, kind) for kind in kinds
    )


def check_same_subjects(key: str, first: TestAbilities, other: TestAbilities) -> None:
    """Refuse a further outcome's test that has no formula for power, or has other groups."""
    if other.achieved is None or other.aim or other.conditional or not other.has_formula:
        raise InvalidInputError(f"{other.name} has no formula for the power of a whole study.", key)
    if not have_same_groups(first, other):
        text = f"{first.name} and {other.name} do not have the same groups. Name another test."
        raise InvalidInputError(text, key)
