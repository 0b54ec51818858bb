"""The menus that choose a form: one of the sets of keys that a test or design can be given."""

from collections.abc import Collection, Iterator
from functools import cache
from typing import NamedTuple, TypeAlias

from designkit.contract.abilities import TestAbilities
from designkit.registry.catalogue import Catalogue
from designkit.registry.forms import Forms
from designkit.web.address import Keys
from designkit.web.outline import declared_parameter, inner_test

Form: TypeAlias = tuple[str, ...]

MAX_MENU_ENTRIES = 25
_MAX_FORMS_IN_ONE_MENU = 15  # with more forms, their parts are asked for apart
_OTHER_KEYS_LABELS = {"time-to-event": "The timeline", "continuous": "The spread"}


class Menu(NamedTuple):
    """A menu that chooses a form, or one part of a form, such as the effect."""

    label: str  # may hold placeholders
    forms: Forms
    keys: frozenset[str]  # the part of a form that it chooses

    def part_of(self, form: Form) -> Form:
        """Return those keys of a form that this menu chooses, in the form's order."""
        return tuple(sorted(self.keys.intersection(form), key=form.index))


def forms_of(catalogue: Catalogue, keys: Keys) -> list[Forms]:
    """List the forms of the test and of each design, with the alternative keys for an effect."""
    names = catalogue.alternative_keys
    effects = (key for key in names if declared_parameter(catalogue, keys, key).role == "effect")
    offered = tuple(key for key in effects if catalogue.aim.hypotheses or key in keys)
    return _with_alternative_keys(catalogue, inner_test(catalogue, keys), offered)


@cache
def _with_alternative_keys(
    catalogue: Catalogue, test: TestAbilities, alternative_keys: tuple[str, ...]
) -> list[Forms]:
    """Return the catalogue's forms, plus a variant for each alternative key for an effect."""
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
    """Return the shortest of the forms that hold most of the given keys."""
    relevant = forms.keys.intersection(given)
    if not relevant:
        return forms.ordered[0]
    return min(forms.ordered, key=lambda form: (len(relevant.difference(form)), len(form)))


def nearest_form(
    menu: Menu, part: Collection[str], others: list[Menu], keys: Collection[str], own: Keys
) -> Form:
    """Return the form with the chosen part that loses fewest of the user's values.

    Among those, it changes the fewest other menus.
    """
    relevant = menu.forms.keys.intersection(keys)

    def change(form: Form) -> tuple[int, int]:
        """Count the user's values that a form would lose, and the other menus it would change."""
        changed = (each for each in others if each.keys & (relevant ^ {*form}))
        return len(relevant.difference(form) & own.keys()), len([*changed])

    fitting = [form for form in menu.forms.ordered if {*menu.part_of(form)} == {*part}]
    return min(fitting or [form_in_use(menu.forms, keys)], key=change)


def menus(catalogue: Catalogue, keys: Keys) -> Iterator[Menu]:
    """Yield a menu for each test or design that has several forms, or one for each part."""
    for forms in (each for each in forms_of(catalogue, keys) if each.ordered[1:]):
        owner = catalogue.owners.get(min(forms.keys), catalogue.test)
        if len(forms.ordered) > _MAX_FORMS_IN_ONE_MENU:
            roles = tuple(
                (key, declared_parameter(catalogue, keys, key).role) for key in forms.keys
            )
            yield from _split_menu(catalogue, inner_test(catalogue, keys), forms, roles)
        else:
            label = "What is known" if owner is catalogue.test else f"For {owner.name}, give"
            yield Menu(label, forms, forms.keys)


@cache
def _split_menu(
    catalogue: Catalogue,
    test: TestAbilities,
    forms: Forms,
    roles: tuple[tuple[str, str | None], ...],
) -> list[Menu]:
    """Split a long menu of forms into one for each part: the effect, the control and so on."""
    own = catalogue.parameters
    observed = {key for key, _ in roles if own[key].observed}
    effects, controls = (
        {key for key, role in roles if role == wanted} - observed
        for wanted in ("effect", "baseline")
    )
    results = {key for key in observed if own[key].role}

    def companions(key: str, part: set[str]) -> int:
        """Count the keys of ``part`` that share a form with this key."""
        return len(part.intersection(x for form in forms.ordered if key in form for x in form))

    # A key joins the part whose place it takes, or the one control value that it qualifies.
    rest = forms.keys - observed - effects - controls
    effects |= {key for key in rest if not companions(key, effects)}
    controls |= {
        key for key in rest - effects if len(controls) > 1 and companions(key, controls) < 2
    }
    results |= {key for key in observed - results if not companions(key, results)}
    rest_label = _OTHER_KEYS_LABELS.get(test.outcome_kind if controls else "", "Also known")
    parts = {
        "The planned effect" if observed else "The effect": effects,
        "{trial The control|{Group2}}": controls,
        rest_label: rest - effects - controls,
        "What was seen": results,
        "Its precision": observed - results,
    }
    return [Menu(label, forms, frozenset(part)) for label, part in parts.items() if part]
