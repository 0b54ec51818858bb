"""The menus that choose a form: one of the sets of keys that a test or design can be given."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple, TypeAlias

from designkit.contract.abilities import TestAbilities
from designkit.registry.catalogue import Catalogue
from designkit.registry.forms import Forms
from designkit.web.address import Keys
from designkit.web.outline import declared_parameter, inner_test, outcome_of

Form: TypeAlias = tuple[str, ...]

VACCINE_EFFICACY = "vaccine_efficacy"
_OUTCOMES_OF_VACCINES = ("binary", "count", "time-to-event")
_OTHER_KEYS_LABELS = {"time-to-event": "Timeline", "continuous": "Spread given as"}


class Menu(NamedTuple):
    """A menu that chooses one part of a form, such as the effect."""

    label: str  # may hold placeholders
    keys: frozenset[str]  # all that this part can have
    options: dict[Form, Form]  # each value of the part, with the whole form that it leads to


def forms_of(catalogue: Catalogue, keys: Keys) -> list[Forms]:
    """List the forms of the test and of each design, with the alternative keys for an effect."""
    names = catalogue.alternative_keys
    effects = (key for key in names if declared_parameter(catalogue, keys, key).role == "effect")
    usable = tuple(key for key in effects if catalogue.aim.hypotheses or key in keys)
    return _with_alternative_keys(catalogue, inner_test(catalogue, keys), usable)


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
                if {*instead.needs, instead.key} <= {*form}
                and effects.intersection(form) <= {instead.key}
            ]
    return [Forms(tuple(forms), len(forms)) for forms in every]


def implied_by(catalogue: Catalogue, keys: Collection[str]) -> set[str]:
    """Return the test's keys that follow from the designs' keys among these."""
    return {rule.key for key, rule in catalogue.implying_keys.items() if key in keys}


def form_in_use(forms: Forms, given: Collection[str]) -> Form:
    """Return the shortest form that holds most of the given keys; with none given, the first."""
    is_open = forms.keys.isdisjoint(given)
    return forms.ordered[0] if is_open else nearest_form(sorted(forms.ordered, key=len), given)


def nearest_form(forms: Iterable[Form], given: Collection[str]) -> Form:
    """Return the first of the forms that keep most of the given keys."""
    return min(forms, key=lambda form: len({*given}.difference(form)))


def menus(catalogue: Catalogue, keys: Keys, forms: Forms, current: Form) -> Iterator[Menu]:
    """Yield a menu for each part of the forms. Its options suit the parts before it."""
    roles = {key: declared_parameter(catalogue, keys, key).role for key in forms.keys}
    further = catalogue.outcomes.get(outcome_of(catalogue, min(forms.keys)))
    test = further.test if further else inner_test(catalogue, keys)
    restated = {*catalogue.alternative_keys}
    if test.outcome_kind in _OUTCOMES_OF_VACCINES and test.sizes.groups:
        restated.discard(VACCINE_EFFICACY)
    # A design's key that implies one which this test lacks would only be refused.
    restated |= {key for x in catalogue.designs for key in x.implies} - {*catalogue.implying_keys}
    offered = [form for form in forms.ordered if restated.isdisjoint(form)]
    fitting = list(dict.fromkeys([*_without_duplicates(catalogue, offered, roles), current]))
    parts = _parts(catalogue, test, forms, roles)
    for label, part in parts.items():
        by_value: dict[frozenset[str], list[Form]] = {}
        for form in fitting:
            by_value.setdefault(part.intersection(form), []).append(form)
        fitting = by_value[part.intersection(current)]
        nearest = (current if x is fitting else nearest_form(x, current) for x in by_value.values())
        options = {tuple(key for key in form if key in part): form for form in nearest}
        yield Menu(label, part, options)


def _without_duplicates(
    catalogue: Catalogue, forms: list[Form], roles: Mapping[str, str | None]
) -> list[Form]:
    """Return the forms that are worth offering, one for each way of describing a study.

    A form with two effects, such as `delta p1`, only restates the control's value. So does one that
    adds to another form a key that only a different effect needs, as `delta mu2 sd` does, and
    one that joins two other forms.
    """
    effects = {key for key, role in roles.items() if role == "effect"}
    observed = {key for key in effects if catalogue.parameters[key].observed}
    single = [
        form
        for form in forms
        if all(len(each.intersection(form)) < 2 for each in (effects - observed, observed))
    ]
    sets = {frozenset(form) for form in single}
    holding = ([form for form in sets if key in form] for key in effects - observed)
    needed = {key for each in holding if each for key in frozenset.intersection(*each)} - effects

    def is_duplicate(form: Form) -> bool:
        """Return whether a form only adds a needless key to another, or joins two others."""
        adds_a_key = any({*form} - {key} in sets for key in needed.intersection(form))
        return adds_a_key or any(x < {*form} and {*form} - x in sets for x in sets if x)

    return [form for form in single if not is_duplicate(form)]


def _parts(
    catalogue: Catalogue, test: TestAbilities, forms: Forms, roles: Mapping[str, str | None]
) -> dict[str, frozenset[str]]:
    """Divide the keys of the forms by what they describe, and label each part."""
    observed = {key for key in forms.keys if catalogue.parameters[key].observed}
    results, seen_controls = (
        {key for key in observed if catalogue.parameters[key].role == role}
        for role in ("effect", "baseline")
    )
    effects, controls = (
        {key for key in forms.keys - observed if roles[key] == role}
        for role in ("effect", "baseline")
    )
    rest = {*forms.keys} - observed - effects - controls
    precision = observed - results - seen_controls
    for part, others in ((effects, rest), (controls, rest), (results, precision)):
        # A key that is never given beside a part's keys takes their place.
        beside = {key for form in forms.ordered if part.intersection(form) for key in form}
        part |= others - beside if part else set()
        others -= part
    rest_label = _OTHER_KEYS_LABELS.get(test.outcome_kind, "Also known")
    parts = {
        "Planned effect given as" if observed else "Effect given as": effects,
        "{trial Control group|{Group2}} given as": controls,
        rest_label if effects else "Given as": rest,
        "Interim result given as": results,
        "{trial Control group|{Group2}} so far": seen_controls,
        "Its precision": precision,
    }
    return {label: frozenset(part) for label, part in parts.items()}
