"""All the keys of one test in a stack of designs, under one aim."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache, cached_property
from typing import Any

import attrs

from designkit.contract import common_keys, protocol_keys
from designkit.contract.abilities import (
    Abilities,
    DesignAbilities,
    TestAbilities,
    abilities_of,
    design_abilities,
)
from designkit.contract.aims import ASSURANCE, POWER, Aim
from designkit.contract.draw_only import completed
from designkit.contract.errors import DesignkitError, InvalidInputError, listed
from designkit.contract.fixed import Fixed
from designkit.contract.names import key_name
from designkit.contract.parameters import InsteadOf, Parameter
from designkit.contract.records import Shown
from designkit.contract.sizes import Sizes
from designkit.contract.values import read_text, read_value
from designkit.registry import outcome_keys, stack
from designkit.registry.blame import blame
from designkit.registry.forms import Forms
from designkit.registry.plugins import registry


@attrs.frozen(eq=False, slots=False)
class Catalogue:
    """Every key that a scenario may use, given its test, its stack of designs and its aim."""

    test: TestAbilities
    designs: tuple[DesignAbilities, ...]  # in order, and with any aim's plugin last
    design_name: str
    aim: Aim
    sizes: Sizes
    parameters: Mapping[str, Parameter]
    owners: Mapping[str, Abilities]  # of each key that is a plugin's own
    spellings: Mapping[str, str]  # other names of keys
    size_forms: Forms
    forms: tuple[Forms, ...]  # of the test and of the designs
    outcomes: Mapping[str, "Catalogue"]  # of each further outcome's test, by the key that names it
    donors: Mapping[str, outcome_keys.Donor]  # of each further outcome that inherits keys
    shown: Shown

    def parameter(self, key: str) -> Parameter | None:
        """Return the declaration of a key under any of its spellings, or None if it is not here.

        Any key that starts with ``stated_`` has one, as a claim for an audit.
        """
        if key.startswith(common_keys.STATED):
            name = key.removeprefix(common_keys.STATED)
            own = self.parameters.get(name)
            is_list = own.kind == "numbers" if own else name in self.shown.lists
            return common_keys.stated(key, is_list=is_list)
        return self.parameters.get(self.spellings.get(key, key))

    def has(self, parameter: Parameter) -> bool:
        """Return whether one of the core's keys is here, and no plugin's key has replaced it."""
        return self.parameters.get(parameter.name) is parameter

    def role_of(self, key: str) -> str | None:
        """Return a key's role; for a further outcome's key, the role that it has in its test."""
        for name, other in self.outcomes.items():
            if key.startswith(f"{name}_") and (own := other.own.get(key.removeprefix(f"{name}_"))):
                return own.role
        return self.parameters[key].role

    def with_role(self, role: str) -> list[str]:
        """Return the names of the keys with this role: "effect", "baseline" or "size"."""
        return [key for key, parameter in self.parameters.items() if parameter.role == role]

    @cached_property
    def own(self) -> dict[str, Parameter]:
        """The keys that the test, the designs and the aim declare, as opposed to the core."""
        return {key: self.parameters[key] for key in self.owners}

    @cached_property
    def alternative_keys(self) -> dict[str, InsteadOf]:
        """Each alternative key, such as ``reduction``, with how it gives the key that it replaces.

        Those for ``ratio`` and ``dropout`` come first, because others may be computed from them.
        """
        found = {key: p.instead_of for key, p in self.parameters.items() if p.instead_of}
        usable = (pair for pair in found.items() if pair[1].key in self.parameters)
        return dict(
            sorted(usable, key=lambda pair: (pair[1].key != "ratio", pair[1].key != "dropout"))
        )

    @cached_property
    def implying_keys(self) -> dict[str, InsteadOf]:
        """Each key of a design that also gives a key of the test, with the rule for its value.

        For example, the date of the last look gives the follow-up. Unlike an alternative key, it
        keeps its own meaning, and may stand beside the other.
        """
        return {
            key: rule
            for design in self.designs
            for key, rule in design.implies.items()
            if self.owners[key] is design and rule.key in self.test.parameters
        }

    @cached_property
    def simulation_keys(self) -> set[str]:
        """Those of ``power_by``, ``runs`` and ``seed`` that are the core's, and not a plugin's."""
        return {key for key, parameter in self.parameters.items() if parameter.is_setting}

    @property
    def has_alpha(self) -> bool:
        """Whether the study has a significance level. If not, ``trial.alpha`` means nothing."""
        return self.aim.hypotheses and self.test.has_alpha

    @property
    def has_own_search(self) -> bool:
        """Whether the test or a design finds the size by its own ``search_size``."""
        return bool(self.test.search_size or any(design.search_size for design in self.designs))

    @cached_property
    def size_keys(self) -> list[str]:
        """The names of the keys that give the size, without the allocation ratio."""
        return [parameter.name for parameter in self.sizes.parameters() if parameter.role]

    @property
    def title(self) -> str:
        """The test with any design and aim, as messages name it: "anova in a cluster design"."""
        design = "" if self.design_name == Fixed.name else f" in a {self.design_name} design"
        aim = "" if self.aim is POWER else f", for {self.aim.key},"
        return f"{self.test.name}{design}{aim}"


@cache
def catalogue_of(
    declared: type,
    designs: tuple[type, ...] = (),
    aimed: type | Aim | None = None,
    outcomes: tuple[type | None, ...] = (),
) -> Catalogue:
    """Build the catalogue of a test's class with these designs and this aim, or refuse them.

    ``aimed`` is an aim or its plugin's class; with None, it is the test's or a design's own, or
    else power. ``outcomes`` are the tests of the designs' further outcomes, with None for an
    optional one that is left out; by default, the examples of those that are required.
    """
    test, layers = abilities_of(completed(declared)), stack.in_order(designs)
    stack.check_refusals(test, layers)
    name = " + ".join(design.name for design in layers) or Fixed.name
    layers += (design_abilities(aimed),) if isinstance(aimed, type) else ()
    aim = aimed if isinstance(aimed, Aim) else _single_aim(test, layers)
    if test.for_estimation and not aim.hypotheses:
        test = abilities_of(test.for_estimation)
    sizes = stack.layout_of(test, layers)
    parameters, owners = _merge_keys(test, layers, sizes, aim)
    named = _keys_naming_tests(designs)
    tests = outcomes or [_named_test(parameter, {}) for parameter in named.values()]
    further = {key: catalogue_of(each) for key, each in zip(named, tests, strict=True) if each}
    earlier, donors = {"": test}, {}
    for key, other in further.items():
        outcome_keys.check_same_subjects(key, test, other.test)
        stack.check_refusals(other.test, layers)
        if named[key].inherits and (donor := outcome_keys.donor_of(other.test, earlier)):
            donors[key] = donor
        earlier[key] = other.test
        own = outcome_keys.outcome_parameters(key, test, other.test, donors.get(key))
        own = {name: x for name, x in own.items() if name not in owners[key].refused_keys}
        if taken := own.keys() & parameters.keys():
            raise InvalidInputError(f"two keys here would be called {min(taken)}.", key)
        parameters |= own
        owners |= {name: owners[key] for name, x in own.items() if x.kind != "text"}
        for design in layers:
            for parameter in outcome_keys.design_parameters(key, design):
                if parameters.setdefault(parameter.name, parameter) is parameter:
                    owners[parameter.name] = design
    spellings = {other: key for key, p in parameters.items() for other in p.spellings}
    forms = (
        Forms.of(
            each.forms, each.added_forms, [k for k in each.parameters if owners[k] is not each]
        )
        for each in (test, *layers)
    )
    further_forms = (
        outcome_keys.outcome_forms(key, x.test, donors.get(key)) for key, x in further.items()
    )
    return Catalogue(
        test=test,
        designs=layers,
        design_name=name,
        aim=aim,
        sizes=sizes,
        parameters=parameters,
        owners=owners,
        spellings={other: key for other, key in spellings.items() if other not in parameters},
        size_forms=Forms.of(sizes.forms(), sizes.added_forms()),
        forms=tuple(each for each in (*forms, *further_forms) if each.ordered),
        outcomes=further,
        donors=donors,
        shown=sum((design.shown for design in layers), test.shown),
    )


def _merge_keys(
    test: TestAbilities, layers: tuple[DesignAbilities, ...], sizes: Sizes, aim: Aim
) -> tuple[dict[str, Parameter], dict[str, Abilities]]:
    """Return the plugins' keys together with the core's, and the owner of each plugin's key.

    Raise `InvalidInputError` if a plugin declares a key that the core has in this scenario.
    """
    owners = _key_owners([test, *layers])
    core = [*sizes.parameters(), aim.parameter]
    if aim is POWER:
        core.append(common_keys.BETA)
    if aim.hypotheses:
        allowed = next((design.alternatives for design in layers if design.alternatives), None)
        core += common_keys.hypothesis_parameters(test, allowed)
    core += [common_keys.DROPOUT, common_keys.LOSSES, common_keys.STUDY_TYPE]
    taken = {*owners, *(p.name for p in core)}
    taken |= {other for key, owner in owners.items() for other in owner.parameters[key].spellings}
    if "power_by" not in taken:
        core += (p for p in common_keys.simulation_parameters(test) if p.name not in taken)
    core += common_keys.TEXT.values()
    if twice := [p.name for p in core if p.name in owners and not p.added]:
        text = f"{owners[twice[0]].name} has a key {twice[0]}, which is taken in this scenario."
        raise InvalidInputError(text, "design")
    parameters = {key: owner.parameters[key] for key, owner in owners.items()}
    parameters |= {p.name: p for p in core if p.name not in owners}
    for key in parameters.keys() & common_keys.MARGIN_KEYS if test.added_margins else ():
        parameters[key] = attrs.evolve(parameters[key], added="reused")
    for change in protocol_keys.relative_change_keys(test):
        if parameters.setdefault(change.name, change) is change:
            owners[change.name] = test
    added = [*protocol_keys.layout_keys(sizes, parameters)]
    added += protocol_keys.reduction_margin_keys(test) if aim.hypotheses else ()
    if parameters.keys() & protocol_keys.GROUP_DROPOUTS:  # they come as a pair
        added = [p for p in added if p.name not in protocol_keys.GROUP_DROPOUTS]
    parameters |= {p.name: p for p in added if p.name not in parameters}
    return parameters, owners


def _keys_naming_tests(designs: Iterable[type]) -> dict[str, Parameter]:
    """Return the designs' keys whose value names the test of a further outcome."""
    declared = (pair for each in designs for pair in design_abilities(each).parameters.items())
    return {key: parameter for key, parameter in declared if parameter.names_test}


def _single_aim(test: TestAbilities, layers: tuple[DesignAbilities, ...]) -> Aim:
    """Return the aim that the test or a design declares, or else power. Two aims are refused."""
    aiming = [each for each in (test, *layers) if each.aim]
    if not aiming:
        return POWER
    aim = aiming[0].aim
    assert aim is not None
    powered = [design.name for design in layers if design.owns_power and not design.aim]
    if len(aiming) > 1:
        text = f"{listed(each.name for each in aiming)} each have an aim, and a study has one."
        raise InvalidInputError(text, "design")
    if powered:
        text = f"{powered[0]} computes a power, so it cannot aim at {aim.key}. Drop one of them."
        raise InvalidInputError(text, "design")
    return aim


def _key_owners(plugins: list[Abilities]) -> dict[str, Abilities]:
    """Map each key to the plugin that declares it, and refuse a key that two plugins declare.

    A clash is allowed if one key is ``added``, which then yields, or belongs to an aim, which wins.
    """
    owners: dict[str, Abilities] = {}
    for plugin in plugins:
        for key, parameter in plugin.parameters.items():
            other = owners.setdefault(key, plugin)
            if other is plugin or parameter.added:
                continue
            if not (other.parameters[key].added or plugin.aim):
                text = f"{other.name} and {plugin.name} both have the key {key}."
                raise InvalidInputError(text, "design")
            owners[key] = plugin
    return owners


def selector_keys(test: str, design: str = Fixed.name) -> tuple[str, ...]:
    """Return the keys whose values decide which other keys this test and design have.

    An unknown or ambiguous name contributes no key.
    """
    names = (name for name in stack.design_names(design) if name)
    designs = [
        registry().find("design", x) for x in names if len(registry().owners("design", x)) == 1
    ]
    is_known = len(registry().owners("test", test)) == 1
    own = abilities_of(registry().find("test", test)).selectors if is_known else ()
    return (*own, *_keys_naming_tests(designs))


def find_catalogue(given: Mapping[str, Any], inherited: Collection[str] = ()) -> Catalogue:
    """Return the catalogue for a scenario's keys as written, or raise a `DesignkitError`.

    ``inherited`` names the keys that the scenario inherits; an aim among them yields to its own
    target.
    """
    for name in required_plugins(given.get("requires")):
        registry().require(name)
    if given.get("test") is None:
        raise InvalidInputError(
            "no test is named. Add one{spec ; `designkit list` shows them|}.", "test"
        )
    test = _specialised_class(
        abilities_of(registry().find("test", read_text(given["test"]))), given
    )
    written = read_text(given.get("design", Fixed.name))
    whole = registry().owners("design", written) if "+" in written else []
    names = [written] if whole else stack.design_names(written)
    if not all(names):
        raise InvalidInputError("a name is missing beside a +. Write as in a + b.", "design")
    designs = tuple(registry().find("design", name) for name in names)
    outcomes = tuple(_named_test(x, given, test) for x in _keys_naming_tests(designs).values())
    catalogue = catalogue_of(test, designs, None, outcomes)
    aim = _requested_aim(catalogue, given, inherited)
    catalogue = catalogue_of(test, designs, aim, outcomes) if aim else catalogue
    unknown = catalogue.parameters.get(key_name(read_text(given.get("solve"))))
    return _with_one_number(catalogue, unknown) if unknown and unknown.one_for_all else catalogue


@cache
def _with_one_number(catalogue: Catalogue, parameter: Parameter) -> Catalogue:
    """Return the catalogue in which a key that takes a list takes one number, to be solved for."""
    number = attrs.evolve(
        parameter, kind="number", one_for_all=False, example=parameter.typical()[0]
    )
    return attrs.evolve(catalogue, parameters={**catalogue.parameters, number.name: number})


def _named_test(
    parameter: Parameter, given: Mapping[str, Any], first: type | None = None
) -> type | None:
    """Return the test class that a further outcome's key names; None if optional and not given.

    If a required key is not given, it is reported as missing later. Until then its example is used,
    or the ``first`` outcome's test if the example has other groups.
    """
    if parameter.optional and parameter.name not in given:
        return None
    key, name = parameter.name, given.get(parameter.name, parameter.example)
    if not isinstance(name, str):
        raise InvalidInputError("name one test here.{spec  `designkit list` shows them.|}", key)
    test = abilities_of(registry().find("test", name, key))
    if first and key not in given and not outcome_keys.have_same_groups(abilities_of(first), test):
        return first
    return _specialised_class(test, outcome_keys.without_prefix(key, given))


class _SelectorValues(dict[str, Any]):
    """The values that ``specialise`` is given. Reading one that was an array is an input error."""

    def __missing__(self, key: str) -> Any:
        """Raise `InvalidInputError`: the key has several values, and a selector needs one."""
        raise InvalidInputError("this decides which other keys there are. Give one value.", key)


def _specialised_class(test: TestAbilities, given: Mapping[str, Any]) -> type:
    """Return the class that a test's ``specialise`` chooses for these keys, or else its own.

    An invalid value of such a key raises `InvalidInputError`. A fault in ``specialise`` is raised
    as that plugin's error.
    """
    if test.specialise is None:
        return test.declared
    chosen = _SelectorValues()
    for key in test.selectors:
        parameter = test.parameters[key]
        try:
            chosen[key] = read_value(parameter, given[key]) if key in given else parameter.default
        except InvalidInputError:
            if parameter.kind != "number":  # an array, which is fine unless it is looked at
                raise
    try:
        return test.specialise(chosen)
    except DesignkitError:
        raise
    except Exception as error:
        raise blame(registry().owners("test", test.name), test.name, error) from error


def _requested_aim(
    catalogue: Catalogue, given: Mapping[str, Any], inherited: Collection[str]
) -> type | Aim | None:
    """Return the aim whose key the scenario gives or solves for in place of power, or None.

    An inherited aim yields to the scenario's own target. Raise `InvalidInputError` if both an aim
    and a power are inherited.
    """
    asked = key_name(read_text(given.get("solve")))
    named = given if asked in ("", catalogue.sizes.unknown) else (asked, *given)
    unknown_keys = [key for key in named if catalogue.parameter(key) is None]
    if not unknown_keys or catalogue.aim is not POWER:
        return None
    aims: dict[str, type | Aim] = {ASSURANCE.key: ASSURANCE}
    for declared in registry().classes("aim"):
        if aim := design_abilities(declared).aim:
            aims[aim.key] = declared
    keys = [key for key in unknown_keys if key in aims]
    own = [key for key in keys if key not in inherited or key == asked]
    targets = {POWER.key, common_keys.BETA.name} & {asked, *given}
    if own or not keys or any(key not in inherited for key in targets):
        return aims[own[0]] if own else None
    if targets:
        text = (
            f"this scenario inherits both {keys[0]} and a power. Give it the one that it aims at."
        )
        raise InvalidInputError(text, keys[0])
    return aims[keys[0]]


def required_plugins(raw: Any) -> list[str]:
    """Split the value of ``requires`` into the names of plugins."""
    return [name.strip() for name in read_text(raw).replace(",", ";").split(";") if name.strip()]


def every_catalogue() -> Iterator[Catalogue]:
    """Yield the catalogue of each test with each single design, and each aim, that it allows."""
    around: list[tuple[tuple[type, ...], type | Aim | None]] = [
        *(((design,), None) for design in registry().classes("design")),
        *(((), aim) for aim in registry().classes("aim")),
        ((), ASSURANCE),
    ]
    for test in every_test():
        for designs, aim in around:
            try:
                yield catalogue_of(test, designs, aim)
            except DesignkitError:
                continue


def every_test() -> Iterator[type]:
    """Yield the class of every test, with a composed test replaced by its variants."""
    for test in registry().classes("test"):
        yield from variants_of(test)


def variants_of(declared: type) -> list[type]:
    """Return the classes that a test's ``specialise`` can give, or else the test's own class.

    It tries every choice of each selector, and skips combinations that raise.
    """
    test = abilities_of(declared)
    if test.specialise is None:
        return [declared]
    selectors = {key: test.parameters[key] for key in test.selectors}
    usual = {key: parameter.typical() for key, parameter in selectors.items()}
    variants = [usual]
    for key, parameter in selectors.items():
        if parameter.kind == "choice":
            words = parameter.choices or registry().names("test")
            variants += [each | {key: word} for each in variants for word in words]
    found = []
    for chosen in variants:
        try:
            found.append(test.specialise(chosen))
        except Exception:
            continue
    return list(dict.fromkeys(found))


def vocabulary() -> Mapping[str, Parameter]:
    """Return the declaration of every key that some test, design or aim has, by name.

    A plugin's key takes precedence over a setting of the simulation that has its name.
    """
    return _vocabulary(tuple(registry().plugins))


@cache
def _vocabulary(_plugins: tuple[object, ...]) -> Mapping[str, Parameter]:
    """Collect the keys of every catalogue. The argument only keys the cache to the plugins."""
    known: dict[str, Parameter] = {}
    for catalogue in every_catalogue():
        others = {other: catalogue.parameters[key] for other, key in catalogue.spellings.items()}
        own = others | dict(catalogue.parameters)
        known = own | known | {k: p for k, p in own.items() if k in known and known[k].is_setting}
    return _Vocabulary(known)


class _Vocabulary(Mapping[str, Parameter]):
    """The known keys. A further outcome's keys, such as ``third_sd``, are found but not listed."""

    def __init__(self, known: dict[str, Parameter]) -> None:
        self._known = known
        self._outcomes = [key for key, parameter in known.items() if parameter.names_test]

    def __getitem__(self, key: str) -> Parameter:
        """Return a key's declaration, building one with a prefix for a further outcome's key."""
        for name in () if key in self._known else self._outcomes:
            own = self._known.get(key.removeprefix(f"{name}_"))
            if own and own.kind != "text":
                return outcome_keys.prefixed(name, own)
        return self._known[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._known)

    def __len__(self) -> int:
        return len(self._known)


def choice_keys() -> set[str]:
    """Return the keys whose values are words that select a test, a design or a method."""
    return {"test", "design", *(key for key, x in vocabulary().items() if x.kind == "choice")}
