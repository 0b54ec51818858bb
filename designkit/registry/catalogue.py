"""All the keys of one test in a stack of designs, under one aim."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache, cached_property
from typing import Any

import attrs

from designkit.contract import common_keys, protocol_words
from designkit.contract.abilities import (
    Abilities,
    DesignAbilities,
    TestAbilities,
    abilities_of,
    design_abilities,
)
from designkit.contract.aims import ASSURANCE, POWER, Aim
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
    shown: Shown

    def parameter(self, key: str) -> Parameter | None:
        if key.startswith(common_keys.STATED):
            return common_keys.stated(key)
        return self.parameters.get(self.spellings.get(key, key))

    def has(self, parameter: Parameter) -> bool:
        """Whether one of the core's keys is here, and has not given way to a plugin's."""
        return self.parameters.get(parameter.name) is parameter

    def with_role(self, role: str) -> list[str]:
        return [key for key, parameter in self.parameters.items() if parameter.role == role]

    @cached_property
    def own(self) -> dict[str, Parameter]:
        """The keys of the test, the designs and the aim."""
        return {key: self.parameters[key] for key in self.owners}

    @cached_property
    def alternative_keys(self) -> dict[str, InsteadOf]:
        """The keys that are other ways to give a key. Those that others use come first."""
        found = {key: p.instead_of for key, p in self.parameters.items() if p.instead_of}
        usable = (pair for pair in found.items() if pair[1].key in self.parameters)
        return dict(
            sorted(usable, key=lambda pair: (pair[1].key != "ratio", pair[1].key != "dropout"))
        )

    @property
    def has_own_search(self) -> bool:
        return bool(self.test.search_size or any(design.search_size for design in self.designs))

    @cached_property
    def size_keys(self) -> list[str]:
        return [parameter.name for parameter in self.sizes.parameters() if parameter.role]

    @property
    def title(self) -> str:
        design = "" if self.design_name == Fixed.name else f" in a {self.design_name} design"
        aim = "" if self.aim is POWER else f", for {self.aim.key},"
        return f"{self.test.name}{design}{aim}"


@cache
def catalogue_of(
    declared: type,
    designs: tuple[type, ...] = (),
    aimed: type | Aim | None = None,
    outcomes: tuple[type, ...] = (),
) -> Catalogue:
    """``outcomes`` are the tests that the designs' keys name; by default, their examples."""
    test, layers = abilities_of(declared), stack.in_order(designs)
    stack.check_refusals(test, layers)
    name = " + ".join(design.name for design in layers) or Fixed.name
    layers += (design_abilities(aimed),) if isinstance(aimed, type) else ()
    aim = aimed if isinstance(aimed, Aim) else _one_aim(test, layers)
    if test.for_estimation and not aim.hypotheses:
        test = abilities_of(test.for_estimation)
    sizes = stack.layout_of(test, layers)
    owners = _owners([test, *layers])
    allowed = next((design.alternatives for design in layers if design.alternatives), None)
    core = [
        *sizes.parameters(),
        aim.parameter,
        *([common_keys.BETA] if aim is POWER else []),
        *(common_keys.hypothesis_parameters(test, allowed) if aim.hypotheses else []),
        common_keys.DROPOUT,
        common_keys.LOSSES,
        common_keys.STUDY_TYPE,
        *common_keys.TEXT.values(),
    ]
    if twice := [p.name for p in core if p.name in owners and not p.added]:
        text = f"{owners[twice[0]].name} has a key {twice[0]}, which is taken in this scenario."
        raise InvalidInputError(text, "design")
    parameters = {key: owner.parameters[key] for key, owner in owners.items()}
    parameters |= {p.name: p for p in core if p.name not in owners}
    for change in protocol_words.changes_of_a_ratio(test):
        if parameters.setdefault(change.name, change) is change:
            owners[change.name] = test
    further_words = [*protocol_words.of_the_layout(sizes, parameters)]
    further_words += protocol_words.least_reductions(test) if aim.hypotheses else ()
    if parameters.keys() & protocol_words.GROUP_DROPOUTS:  # they come as a pair
        further_words = [p for p in further_words if p.name not in protocol_words.GROUP_DROPOUTS]
    parameters |= {p.name: p for p in further_words if p.name not in parameters}
    named = _outcome_keys(designs)
    tests = outcomes or [registry().find("test", p.example, key) for key, p in named.items()]
    further = {key: catalogue_of(each) for key, each in zip(named, tests, strict=True)}
    for key, other in further.items():
        outcome_keys.check_same_subjects(key, test, other.test)
        own = outcome_keys.outcome_parameters(key, other.test)
        if taken := own.keys() & parameters.keys():
            raise InvalidInputError(f"two keys here would be called {min(taken)}.", key)
        parameters |= own
        owners |= dict.fromkeys(own, owners[key])
    spellings = {other: key for key, p in parameters.items() for other in p.spellings}
    forms = (
        Forms.of(
            each.forms, each.added_forms, [k for k in each.parameters if owners[k] is not each]
        )
        for each in (test, *layers)
    )
    further_forms = (outcome_keys.outcome_forms(key, each.test) for key, each in further.items())
    return Catalogue(
        test,
        layers,
        name,
        aim,
        sizes,
        parameters,
        owners,
        {other: key for other, key in spellings.items() if other not in parameters},
        Forms.of(sizes.forms(), sizes.added_forms()),
        tuple(each for each in (*forms, *further_forms) if each.ordered),
        further,
        sum((design.shown for design in layers), test.shown),
    )


def _outcome_keys(designs: Iterable[type]) -> dict[str, Parameter]:
    declared = (pair for each in designs for pair in design_abilities(each).parameters.items())
    return {key: parameter for key, parameter in declared if parameter.names_test}


def _one_aim(test: TestAbilities, layers: tuple[DesignAbilities, ...]) -> Aim:
    aiming = [each for each in (test, *layers) if each.aim]
    if not aiming:
        return POWER
    aim = aiming[0].aim
    assert aim is not None
    powered = [design.name for design in layers if design.owns_power and not design.aim]
    if aiming[1:]:
        text = f"{listed(each.name for each in aiming)} each have an aim, and a study has one."
        raise InvalidInputError(text, "design")
    if powered:
        text = f"{powered[0]} computes a power, so it cannot aim at {aim.key}. Drop one of them."
        raise InvalidInputError(text, "design")
    return aim


def _owners(plugins: list[Abilities]) -> dict[str, Abilities]:
    """Who has each key. Of two with one name, an aim's is used, or else the one not `added`."""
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
    """The keys whose values decide which other keys there are."""
    names = (name for name in stack.design_names(design) if name)
    designs = [
        registry().find("design", x) for x in names if len(registry().owners("design", x)) == 1
    ]
    is_known = len(registry().owners("test", test)) == 1
    own = abilities_of(registry().find("test", test)).selectors if is_known else ()
    return (*own, *_outcome_keys(designs))


def find_catalogue(given: Mapping[str, Any], inherited: Collection[str] = ()) -> Catalogue:
    """The catalogue for a scenario as written."""
    for name in required_plugins(given.get("requires")):
        registry().require(name)
    if given.get("test") is None:
        raise InvalidInputError("no test is named. Add one; `designkit list` shows them.", "test")
    test = _specialised(abilities_of(registry().find("test", read_text(given["test"]))), given)
    written = read_text(given.get("design", Fixed.name))
    whole = registry().owners("design", written) if "+" in written else []
    names = [written] if whole else stack.design_names(written)
    if not all(names):
        raise InvalidInputError("a name is missing beside a +. Write as in a + b.", "design")
    designs = tuple(registry().find("design", name) for name in names)
    outcomes = tuple(_named_test(each, given) for each in _outcome_keys(designs).values())
    catalogue = catalogue_of(test, designs, None, outcomes)
    aim = _aimed_at(catalogue, given, inherited)
    return catalogue_of(test, designs, aim, outcomes) if aim else catalogue


def _named_test(parameter: Parameter, given: Mapping[str, Any]) -> type:
    """Without a name, the key's example stands in, until the key is reported as missing."""
    key, name = parameter.name, given.get(parameter.name, parameter.example)
    if not isinstance(name, str):
        raise InvalidInputError("name one test here. `designkit list` shows them.", key)
    test = abilities_of(registry().find("test", name, key))
    return _specialised(test, outcome_keys.without_prefix(key, given))


class _Chosen(dict[str, Any]):
    def __missing__(self, key: str) -> Any:
        raise InvalidInputError("this decides which other keys there are. Give one value.", key)


def _specialised(test: TestAbilities, given: Mapping[str, Any]) -> type:
    if test.specialise is None:
        return test.declared
    chosen = _Chosen()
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


def _aimed_at(
    catalogue: Catalogue, given: Mapping[str, Any], inherited: Collection[str]
) -> type | Aim | None:
    """The aim whose key stands in place of power. An inherited one gives way to an own target."""
    asked = key_name(read_text(given.get("solve")))
    strange = [key for key in (asked, *given) if key and catalogue.parameter(key) is None]
    if not strange or catalogue.aim is not POWER:
        return None
    aims: dict[str, type | Aim] = {ASSURANCE.key: ASSURANCE}
    aims |= {aim.key: each for each in registry().classes("aim") if (aim := _aim_of(each))}
    keys = [key for key in strange if key in aims]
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


def _aim_of(declared: type) -> Aim | None:
    return design_abilities(declared).aim


def required_plugins(raw: Any) -> list[str]:
    return [name.strip() for name in read_text(raw).replace(",", ";").split(";") if name.strip()]


def every_catalogue() -> Iterator[Catalogue]:
    """Each form of each test, in each design that can count its size, and under each aim."""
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
    for test in registry().classes("test"):
        yield from variants_of(test)


def variants_of(declared: type) -> list[type]:
    """A test itself or, for a composed one, the classes that it can become."""
    test = abilities_of(declared)
    if test.specialise is None:
        return [declared]
    selectors = {key: test.parameters[key] for key in test.selectors}
    usual = {key: parameter.typical() for key, parameter in selectors.items()}
    variants = [usual]
    for key, parameter in selectors.items():
        if parameter.kind == "choice":
            variants += [usual | {key: x} for x in parameter.choices or registry().names("test")]
    found = []
    for chosen in variants:
        try:
            found.append(test.specialise(chosen))
        except Exception:
            continue
    return list(dict.fromkeys(found))


def vocabulary() -> Mapping[str, Parameter]:
    """Every key that some test or design has."""
    return _vocabulary(tuple(registry().plugins))


@cache
def _vocabulary(_plugins: tuple[object, ...]) -> Mapping[str, Parameter]:
    known: dict[str, Parameter] = {}
    for catalogue in every_catalogue():
        others = {other: catalogue.parameters[key] for other, key in catalogue.spellings.items()}
        known = others | dict(catalogue.parameters) | known
    return known
