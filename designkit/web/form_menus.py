"""The menus that choose a form: one of the sets of keys that a test or design can be given."""

from collections.abc import Collection, Iterator
from functools import cache
from typing import NamedTuple, TypeAlias

from designkit.contract.abilities import TestAbilities
from designkit.registry.catalogue import Catalogue
from designkit.registry.forms import Forms
from designkit.web.address import Keys
from designkit.web.outline import as_declared, inner_test

Form: TypeAlias = tuple[str, ...]

MOST_ENTRIES = 25
_MOST_IN_ONE_MENU = 15  # with more forms, their parts are asked for apart
_REST = {"time-to-event": "The timeline", "continuous": "The spread"}


class Menu(NamedTuple):
    label: str
    forms: Forms
    keys: frozenset[str]  # the part of a form that it chooses

    def part_of(self, form: Form) -> Form:
        return tuple(sorted(self.keys.intersection(form), key=form.index))


def forms_of(catalogue: Catalogue, keys: Keys) -> list[Forms]:
    """For the test and each design. They include the other ways to give an effect."""
    names = catalogue.alternative_keys
    effects = (key for key in names if as_declared(catalogue, keys, key).role == "effect")
    offered = tuple(key for key in effects if catalogue.aim.hypotheses or key in keys)
    return _with_stand_ins(catalogue, inner_test(catalogue, keys), offered)


@cache
def _with_stand_ins(
    catalogue: Catalogue, test: TestAbilities, alternative_keys: tuple[str, ...]
) -> list[Forms]:
    every = [list(forms.ordered) for forms in catalogue.forms]
    effects = {k for k, p in test.parameters.items() if p.role == "effect"}
    for key in alternative_keys:
        instead = catalogue.alternative_keys[key]
        if not any(instead.key in form for forms in every for form in forms):
            every.append([(instead.key,)])
        for forms in every:
            forms += [
                tuple(key if each == instead.key else each for each in form)
                for form in forms
                if {*instead.needs} <= {*form} and effects.intersection(form) == {instead.key}
            ]
    return [Forms(tuple(forms), len(forms)) for forms in every]


def form_in_use(forms: Forms, given: Collection[str]) -> Form:
    """The shortest that holds the given keys; or else the one that holds most of them."""
    ours = forms.keys.intersection(given)
    if not ours:
        return forms.ordered[0]
    return min(forms.ordered, key=lambda form: (len(ours.difference(form)), len(form)))


def nearest_form(
    menu: Menu, part: Collection[str], others: list[Menu], keys: Collection[str], own: Keys
) -> Form:
    """The first form with this part that keeps most own values, and changes fewest other menus."""
    ours = menu.forms.keys.intersection(keys)

    def change(form: Form) -> tuple[int, int]:
        changed = (each for each in others if each.keys & (ours ^ {*form}))
        return len(ours.difference(form) & own.keys()), len([*changed])

    fitting = [form for form in menu.forms.ordered if {*menu.part_of(form)} == {*part}]
    return min(fitting or [form_in_use(menu.forms, keys)], key=change)


def menus(catalogue: Catalogue, keys: Keys) -> Iterator[Menu]:
    for forms in (each for each in forms_of(catalogue, keys) if each.ordered[1:]):
        owner = catalogue.owners.get(min(forms.keys), catalogue.test)
        if len(forms.ordered) > _MOST_IN_ONE_MENU:
            roles = tuple((key, as_declared(catalogue, keys, key).role) for key in forms.keys)
            yield from _by_part(catalogue, inner_test(catalogue, keys), forms, roles)
        else:
            label = "What is known" if owner is catalogue.test else f"For {owner.name}, give"
            yield Menu(label, forms, forms.keys)


@cache
def _by_part(
    catalogue: Catalogue,
    test: TestAbilities,
    forms: Forms,
    roles: tuple[tuple[str, str | None], ...],
) -> list[Menu]:
    own = catalogue.parameters
    seen = {key for key, _ in roles if own[key].observed}
    effects, controls = (
        {key for key, role in roles if role == wanted} - seen for wanted in ("effect", "baseline")
    )
    results = {key for key in seen if own[key].role}

    def met(key: str, part: set[str]) -> int:
        return len(part.intersection(x for form in forms.ordered if key in form for x in form))

    # A key joins the part whose place it takes, or the one control value that it qualifies.
    rest = forms.keys - seen - effects - controls
    effects |= {key for key in rest if not met(key, effects)}
    controls |= {key for key in rest - effects if len(controls) > 1 and met(key, controls) < 2}
    results |= {key for key in seen - results if not met(key, results)}
    parts = {
        "The planned effect" if seen else "The effect": effects,
        "The control": controls,
        _REST.get(test.outcome_kind if controls else "", "Also known"): rest - effects - controls,
        "What was seen": results,
        "Its precision": seen - results,
    }
    return [Menu(label, forms, frozenset(part)) for label, part in parts.items() if part]
