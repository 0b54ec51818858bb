"""All the keys of one test in one design, and the sets of them that go together."""

from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import Any

import attrs

from designkit.contract import common_keys
from designkit.contract.errors import (
    DesignkitError,
    InvalidInputError,
    PluginError,
    explain,
    listed,
)
from designkit.contract.fixed import Fixed
from designkit.contract.parameters import Parameter, parameters_of
from designkit.contract.sizes import Sizes, sizes_of
from designkit.reading.values import read_text, read_value
from designkit.solving.registry import registry


@attrs.frozen(slots=False)
class Forms:
    """Alternative sets of keys. A scenario gives exactly one of them, less its unknown."""

    ordered: tuple[tuple[str, ...], ...]

    @classmethod
    def of(cls, written: tuple[str, ...]) -> "Forms":
        return cls(tuple(tuple(form.split()) for form in written))

    @cached_property
    def keys(self) -> frozenset[str]:
        return frozenset(key for form in self.ordered for key in form)

    def holding(self, keys: set[str]) -> list[tuple[str, ...]]:
        ours = keys & self.keys
        return [form for form in self.ordered if ours.issubset(form)]

    def gaps(self, keys: set[str], defaults: set[str]) -> list[list[str]]:
        """For each form that holds these keys, what it still needs; the shortest first."""
        known = keys | defaults
        return sorted(([k for k in form if k not in known] for form in self.holding(keys)), key=len)

    def conflict(self, keys: list[str]) -> InvalidInputError:
        ours = [key for key in keys if key in self.keys]
        pairs = ((a, b) for i, b in enumerate(ours) for a in ours[:i])
        clash = next((pair for pair in pairs if not self.holding(set(pair))), ours)
        return InvalidInputError(f"{listed(clash)} cannot be given together. Drop one.", clash[-1])


@attrs.frozen(eq=False)
class Catalogue:
    test: Any
    design: Any
    sizes: Sizes
    parameters: Mapping[str, Parameter]
    size_forms: Forms
    forms: tuple[Forms, ...]  # of the test and of the design

    def parameter(self, key: str) -> Parameter | None:
        if key.startswith(common_keys.STATED):
            return common_keys.stated(key)
        return self.parameters.get(key)

    def with_role(self, role: str) -> list[str]:
        return [key for key, parameter in self.parameters.items() if parameter.role == role]

    @property
    def size_keys(self) -> list[str]:
        return [parameter.name for parameter in self.sizes.parameters() if parameter.role]

    @property
    def title(self) -> str:
        design = "" if self.design is Fixed else f" in a {self.design.name} design"
        return f"{self.test.name}{design}"


@cache
def catalogue_of(test: type, design: type = Fixed) -> Catalogue:
    sizes = sizes_of(test, design)
    own = [*parameters_of(test).values(), *parameters_of(design).values()]
    declared = [
        *own,
        *sizes.parameters(),
        common_keys.POWER,
        *common_keys.hypothesis_parameters(test),
        common_keys.DROPOUT,
        *common_keys.TEXT.values(),
    ]
    parameters = {parameter.name: parameter for parameter in declared}
    if len(parameters) < len(declared):
        names = [parameter.name for parameter in declared]
        twice = listed(name for name in parameters if names.count(name) > 1)
        raise InvalidInputError(f"this test and this design both have the key {twice}.", "design")
    forms = [Forms.of(tuple(getattr(owner, "forms", ()))) for owner in (test, design)]
    return Catalogue(
        test,
        design,
        sizes,
        parameters,
        Forms.of(sizes.forms()),
        tuple(each for each in forms if each.ordered),
    )


def selector_keys(test: type) -> list[str]:
    """The keys whose values decide which other keys a composed test has."""
    return list(parameters_of(test)) if hasattr(test, "specialise") else []


def naming_keys() -> list[str]:
    """The keys that can name a test or a design."""
    inner = (key for test in registry().classes("test") for key in selector_keys(test))
    return ["test", "design", *inner]


def find_catalogue(given: Mapping[str, Any]) -> Catalogue:
    """The catalogue for a scenario as written."""
    for name in required_plugins(given.get("requires")):
        registry().require(name)
    if given.get("test") is None:
        raise InvalidInputError("no test is named. Add one; `designkit list` shows them.", "test")
    test: Any = registry().find("test", read_text(given["test"]))
    design = registry().find("design", read_text(given.get("design", "fixed")))
    if hasattr(test, "specialise"):
        chosen = {
            key: read_value(parameter, given[key]) if key in given else parameter.default
            for key, parameter in parameters_of(test).items()
        }
        try:
            test = test.specialise(chosen)
        except DesignkitError:
            raise
        except Exception as error:
            raise PluginError(f"the plugin {test.name} failed: {explain(error)}") from error
    return catalogue_of(test, design)


def required_plugins(raw: Any) -> list[str]:
    return [name.strip() for name in read_text(raw).replace(",", ";").split(";") if name.strip()]


def every_catalogue() -> Iterator[Catalogue]:
    """Each test in each design that can count its size, and each form of a composed test."""
    for test in every_test():
        for design in registry().classes("design"):
            try:
                yield catalogue_of(test, design)
            except DesignkitError:
                continue


def every_test() -> Iterator[type]:
    for test in registry().classes("test"):
        yield from variants_of(test)


def variants_of(test: Any) -> list[type]:
    """A test itself or, for a composed one, the classes that it can become."""
    if not hasattr(test, "specialise"):
        return [test]
    defaults = {key: parameter.default for key, parameter in parameters_of(test).items()}
    found = []
    for key, parameter in parameters_of(test).items():
        words = parameter.choices or (parameter.default, *registry().names("test"))
        for word in dict.fromkeys(words):
            try:
                found.append(test.specialise(defaults | {key: word}))
            except Exception:
                continue
    return found


def vocabulary() -> Mapping[str, Parameter]:
    """Every key that some test or design has."""
    return _vocabulary(tuple(registry().plugins))


@cache
def _vocabulary(_plugins: tuple[object, ...]) -> Mapping[str, Parameter]:
    known: dict[str, Parameter] = {}
    for catalogue in every_catalogue():
        known = dict(catalogue.parameters) | known
    return known
