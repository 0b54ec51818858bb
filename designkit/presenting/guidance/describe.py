"""`list` and `describe`."""

import inspect
from collections.abc import Iterator, Mapping

from designkit.contract import common_keys
from designkit.contract.errors import listed
from designkit.contract.parameters import Parameter, parameters_of
from designkit.presenting.tables.text import labelled, wrap
from designkit.presenting.wording import figure
from designkit.solving.catalogue import Catalogue, find_catalogue, selector_keys
from designkit.solving.registry import Kind, registry

_KEY_WIDTH = 20


def summary(declared: type) -> str:
    return " ".join(inspect.cleandoc(declared.__doc__ or "").split("\n\n")[0].split())


def listing() -> Iterator[str]:
    kinds: tuple[Kind, ...] = ("test", "design")
    for kind in kinds:
        yield f"{kind.capitalize()}s"
        for name in registry().names(kind):
            owners = registry().owners(kind, name)
            text = (
                summary(owners[0].members[kind, name])
                if len(owners) == 1
                else "claimed by two plugins"
            )
            yield labelled(name, text or "-", _KEY_WIDTH)
        yield ""
    yield "`designkit describe NAME` gives the keys, and `designkit new NAME` a starter."


def key_help(parameter: Parameter) -> str:
    facts = [parameter.domain_in_words()] if parameter.kind != "text" else []
    if parameter.default is not None and not callable(parameter.default):
        facts.append(f"default {figure(parameter.default)}")
    if parameter.when:
        facts.append(f"with {parameter.condition_in_words()}")
    facts = [fact for fact in facts if fact]
    return parameter.help + (f" ({'; '.join(facts)})" if facts else "")


def _keys(title: str, parameters: Mapping[str, Parameter]) -> Iterator[str]:
    if parameters:
        yield f"\n{title}"
        yield from (labelled(key, key_help(each), _KEY_WIDTH) for key, each in parameters.items())


def _forms(declared: type) -> Iterator[str]:
    forms = [listed(form.split()) for form in getattr(declared, "forms", ())]
    if len(forms) > 1:
        yield "\nGive one of these sets, less the unknown"
        yield from (wrap(form, "  - ", "    ") for form in forms[:16])
        if len(forms) > 16:
            yield f"  and {len(forms) - 16} more of the same pattern"


def describe_design(name: str) -> Iterator[str]:
    design = registry().find("design", name)
    yield wrap(f"{name}: {summary(design)}", "")
    yield from _keys("Keys, besides the test's", parameters_of(design))
    yield from _forms(design)
    sizes = getattr(design, "sizes", None)
    yield from _keys(
        "Size, in place of the test's", {p.name: p for p in sizes.parameters()} if sizes else {}
    )


def describe_test(given: Mapping[str, str]) -> Iterator[str]:
    catalogue: Catalogue = find_catalogue(given)
    test, registered = catalogue.test, registry().find("test", given["test"])
    yield wrap(f"{test.name}: {summary(registered)}", "")
    yield wrap(f"From the plugin {registry().owners('test', test.name)[0]}.", "")
    for key in selector_keys(registered):
        yield wrap(
            f"Its keys depend on {key}: add {key}=NAME to this command to see another's.", ""
        )
    own = {**parameters_of(test), **parameters_of(catalogue.design)}
    sizes = {parameter.name: parameter for parameter in catalogue.sizes.parameters()}
    yield from _keys("Keys", own)
    yield from _forms(test)
    yield from _keys("Size", sizes)
    rest = {
        k: p
        for k, p in catalogue.parameters.items()
        if k not in {*own, *sizes, *common_keys.FREE_TEXT}
    }
    yield from _keys("Question", rest)
    yield "\nFree text, for the report"
    yield wrap(", ".join(key for key in common_keys.TEXT if key in common_keys.FREE_TEXT))
