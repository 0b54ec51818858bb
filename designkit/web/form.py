"""The page's form, from the declarations of the test and its designs."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import urlencode

import attrs

from designkit.contract.abilities import design_abilities
from designkit.contract.common_keys import (
    FREE_TEXT,
    MARGIN_KEYS,
    STATED,
    STILL_EXAMPLES,
    STUDY_TYPE,
)
from designkit.contract.errors import listed
from designkit.contract.figures import figure
from designkit.contract.fixed import Fixed
from designkit.contract.parameters import Parameter
from designkit.presenting.guidance.describe import summary
from designkit.presenting.study_types import terms_of
from designkit.presenting.wording import sentence
from designkit.questions.priors import is_prior
from designkit.registry.catalogue import Catalogue, selector_keys
from designkit.registry.plugins import registry
from designkit.web import choices, outline, starts
from designkit.web.address import as_spec
from designkit.web.draft import Draft
from designkit.web.example_values import displaces, required_keys
from designkit.web.form_menus import MOST_ENTRIES, form_in_use, forms_of, menus
from designkit.web.outline import SIZE
from designkit.web.rewriting import rewritten
from designkit.web.typing_aids import as_in_a_field

_ALWAYS_SHOWN = ("ratio", "alternative", "alpha", "dropout")
_NEVER_FOUND = ("beta", "dropout", "dropout1", "dropout2", "cluster_dropout")
_STATED_SIZES = {"n_total": "The total", "n_enrolled": "The total to enrol, with dropout"}


class Field(NamedTuple):
    name: str  # a key; or, after an underscore, one of the page's own controls
    label: str
    value: str = ""
    options: dict[str, str] | None = None
    hint: str = ""
    placeholder: str = ""
    example: str = ""  # is used while the field is empty
    disabled: bool = False


def form_of(draft: Draft) -> dict[str, Any]:
    keys = draft.values
    catalogue = outline.catalogue_for(keys)
    start = starts.start_of(catalogue, keys)
    look = starts.look_test()
    hidden = ["test", "solve", *([look[1]] if look and start == "interim" else [])]
    parts: dict[str, list[Field]] = {name: [] for name in ("main", "rare", "words")}
    parts["opening"] = list(_test_menus(catalogue, draft, start))
    if catalogue:
        form = _Form(catalogue, draft, start)
        parts["opening"] += [form.aim_menu(), form.unknown_menu()]
        parts["main"] += form.form_menus()
        for part, field in form.fields():
            parts[part] += [] if field.name in (*hidden, "design") else [field]
    shown = {*hidden, "design", *(field.name for fields in parts.values() for field in fields)}
    strays = (key for key in keys if key not in shown)
    parts["main"] += [Field(key, sentence(key.replace("_", " ")), keys[key]) for key in strays]
    chosen = [x.name for x in (*parts["main"], *parts["rare"]) if x.options and x.name[0] != "_"]
    return parts | {
        "starts": {key: each for key, each in starts.STARTS.items() if starts.tests_for(key)},
        "start": start,
        "designs": _designs(catalogue, draft),
        "hidden": {key: keys.get(key, "") for key in hidden}
        | {"_before": urlencode({key: keys.get(key, "") for key in ("design", *chosen)})},
    }


def _test_menus(catalogue: Catalogue | None, draft: Draft, start: str) -> Iterator[Field]:
    tests, about = starts.tests_for(start), ""
    name, place = draft.values.get("test", ""), next(iter(tests.values()))
    if catalogue:
        test = starts.studied_test(catalogue, draft.values)
        name, place = test.name, starts.place_of(test)
        tests, about = tests | {name: place}, summary(registry().find("test", name))
    kinds = {k: x for k, x in starts.KINDS.items() if any(k == p.kind for p in tests.values())}
    yield Field("_kind", "The outcome", place.kind, kinds)
    layouts = {k: x for k, x in starts.GROUPS.items() if (place.kind, k) in tests.values()}
    yield Field("_groups", "The groups", place.groups, layouts)
    names = {each: each for each in tests if tests[each] == place}
    yield Field("_test", "The test", name, names | {name: name}, about)


def _designs(catalogue: Catalogue | None, draft: Draft) -> Iterator[Field]:
    """A design that would be refused has the reason as its placeholder."""
    stacked = [name for name in outline.designs_of(draft.values) if name != Fixed.name]
    every = {design_abilities(each).name: each for each in registry().classes("design")}
    for name in dict.fromkeys([*every, *stacked]):
        about = summary(every[name]) if name in every else ""
        field = Field(name, sentence(name), "on" * (name in stacked), hint=about)
        if catalogue and name not in (*stacked, Fixed.name):
            request = choices.present_request(catalogue, draft.values)
            tried = rewritten(choices.with_designs(draft, [*stacked, name]), draft.values, request)
            if error := choices.new_refusal(draft, tried):
                is_curable = error.key in design_abilities(every[name]).parameters
                field = field._replace(placeholder=error.message, disabled=not is_curable)
        if name != Fixed.name:
            yield field


class _Form:
    def __init__(self, catalogue: Catalogue, draft: Draft, start: str) -> None:
        self.catalogue, self.draft, self.keys, self.start = catalogue, draft, draft.values, start
        self.request = choices.present_request(catalogue, self.keys)
        self.unknown = self.request.unknown
        self.known = outline.with_defaults(catalogue, self.keys)
        self.given = {catalogue.spellings.get(key, key) for key in (*self.keys, self.unknown)}
        every = forms_of(catalogue, self.keys)
        self.in_forms = [key for forms in every for key in form_in_use(forms, self.given)]
        self.other_forms = {key for forms in every for key in forms.keys} - {*self.in_forms}
        self._label = partial(outline.label_of, catalogue, self.keys)

    def _applies(self, key: str) -> bool:
        instead = self.catalogue.alternative_keys.get(key)
        if instead and key not in self.in_forms and not self._applies(instead.key):
            return False
        return key not in self.other_forms and self.catalogue.parameters[key].applies(self.known)

    def aim_menu(self) -> Field:
        own = self.catalogue.aim
        offered = {own.key: own} if self.catalogue.test.aim else outline.aims() | {own.key: own}

        def is_accepted(key: str) -> bool:
            tried = rewritten(
                self.draft, self.keys, attrs.evolve(self.request, aim=key, unknown=SIZE)
            )
            return not choices.new_refusal(self.draft, tried)

        labels = {k: sentence(x.label) for k, x in offered.items() if x is own or is_accepted(k)}
        return Field("_aim", "The aim", own.key, labels)

    def unknown_menu(self) -> Field:
        """The keys that have a value come first. Of the rest, as many as there is room for."""
        catalogue, spec = self.catalogue, as_spec(self.keys)
        options = {SIZE: "The size", catalogue.aim.key: f"The {catalogue.aim.label}"}
        keys = [
            key
            for key, p in catalogue.parameters.items()
            if p.kind == "number" and self._applies(key) and key in self.known
            if key not in (*catalogue.size_keys, *options, *_NEVER_FOUND)
            if not (p.instead_of and p.instead_of.key in catalogue.size_keys)
            if not is_prior(spec.get(key))
            if not (catalogue.test.conditional and (p.whole or key == "ratio"))
        ]
        if self.request.stated is not None:  # the verdict is on the size
            options, keys = {SIZE: options[SIZE]}, []
        keys = sorted(dict.fromkeys([*keys, self.unknown]), key=lambda key: key not in self.given)
        for key in [key for key in keys if key not in options][: MOST_ENTRIES - len(options)]:
            options[key] = f"{sentence(self._label(key))} ({key})"
        return Field("_unknown", "Find", self.unknown, options)

    def form_menus(self) -> Iterator[Field]:
        terms = terms_of(outline.inner_test(self.catalogue, self.keys), self.keys)
        for number, menu in enumerate(menus(self.catalogue, self.keys)):
            parts = {frozenset(x): x for x in map(menu.part_of, reversed(menu.forms.ordered))}
            chosen = frozenset(menu.part_of(form_in_use(menu.forms, self.given)))
            options = {
                " ".join(sorted(part)): sentence(
                    listed(map(self._label, parts[part])) or "not given"
                )
                for part in dict.fromkeys(map(frozenset, map(menu.part_of, menu.forms.ordered)))
            }
            if len(options) > 1:
                yield Field(
                    f"_form{number}", terms.sentences(menu.label), " ".join(sorted(chosen)), options
                )
        stated = [key for key in self.keys if key.startswith(STATED)]
        if len(stated) == 1:
            options = {STATED + key: label for key, label in self._stated_sizes().items()}
            options = {stated[0]: stated[0]} | options
            yield Field("_stated", "The protocol states", stated[0], options)

    def _stated_sizes(self) -> dict[str, str]:
        own = {key: f"The {self._label(key)}" for key in self.catalogue.size_keys}
        return _STATED_SIZES | {k: x for k, x in own.items() if k not in ("n", "n_total")}

    def fields(self) -> Iterator[tuple[str, Field]]:
        catalogue, keys = self.catalogue, self.keys
        for key in (key for key in keys if key.startswith(STATED)):
            what = self._stated_sizes().get(key.removeprefix(STATED))
            label = what or sentence(key.removeprefix(STATED).replace("_", " "))
            yield "main", self._field(catalogue.parameter(key), f"{label}, as stated")
        required = {*required_keys(catalogue, keys, self.unknown, self.in_forms)}
        if not catalogue.aim.hypotheses:  # an effect that the width does not depend on
            required -= {*catalogue.with_role("effect")}
        main = {*_ALWAYS_SHOWN, *keys, *required, *starts.STARTS[self.start].shows}
        main |= {*selector_keys(catalogue.test.name), *(set(self.in_forms) & self.known.keys())}
        main |= {key for design in catalogue.designs for key in design.example}
        main |= {"better"} if self.known.get("alternative") == "non-inferiority" else set()
        first = [*self.in_forms, *catalogue.test.parameters, *catalogue.own, *MARGIN_KEYS, "better"]
        for key in dict.fromkeys([*first, *catalogue.parameters]):
            if key not in catalogue.parameters or (key not in keys and not self._is_open(key)):
                continue
            part = "main" if key in main else "rare"
            is_words = key in (*FREE_TEXT, STUDY_TYPE.name)
            field = self._field(catalogue.parameters[key], sentence(self._label(key)))
            yield "words" if is_words else part, field

    def _is_open(self, key: str) -> bool:
        """Whether the user could give this key, which has no value yet."""
        catalogue = self.catalogue
        unknown = catalogue.size_keys[0] if self.unknown == SIZE else self.unknown
        if key in ("requires", STILL_EXAMPLES, unknown) or not self._applies(key):
            return False
        replaced = {x.key for name, x in catalogue.alternative_keys.items() if name in self.given}
        return key not in replaced and not displaces(catalogue, self.keys, key, unknown)

    def _field(self, parameter: Parameter | None, label: str) -> Field:
        assert parameter is not None
        key, text = parameter.name, self.keys.get(parameter.name, "")
        default = self.known.get(key) if not text else None
        if default is None and not callable(parameter.default):
            default = parameter.default
        hint = parameter.help.removeprefix(parameter.label).lstrip(",;: ")
        hint = hint if hint.partition(" ")[0] in self.catalogue.parameters else sentence(hint)
        example, own = (text, "") if key in self.draft.examples else ("", text)
        blank = "" if default is None else f"default: {figure(default)}"
        blank = f"example: {as_in_a_field(example)}" if example else blank
        field = Field(key, label, own, hint=hint, example=example)
        if parameter.kind in ("choice", "flag"):
            words = (*self._words(parameter), *[own] * bool(own))
            return field._replace(options={"": blank or "not given"} | {x: x for x in words})
        if parameter.kind == "text":
            return field
        blank = blank or "a; b; c" * (parameter.kind == "numbers")
        return field._replace(value=as_in_a_field(own), placeholder=blank)

    def _words(self, parameter: Parameter) -> list[str]:
        if parameter.kind == "flag" or parameter.choices:
            return list(parameter.choices or ("true", "false"))
        others = (self.keys | {parameter.name: name} for name in starts.tests_for("other"))
        return [each[parameter.name] for each in others if starts.accepts(each)]
