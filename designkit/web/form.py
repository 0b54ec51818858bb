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
from designkit.web.form_menus import MAX_MENU_ENTRIES, form_in_use, forms_of, menus
from designkit.web.outline import SIZE
from designkit.web.revision import revised
from designkit.web.typing_aids import as_in_a_field

_ALWAYS_SHOWN = ("ratio", "alternative", "alpha", "dropout")
_NEVER_THE_UNKNOWN = ("beta", "dropout", "dropout1", "dropout2", "cluster_dropout")
_STATED_SIZES = {"n_total": "The total", "n_enrolled": "The total to enrol, with dropout"}


class Field(NamedTuple):
    """One input of the form: a menu if it has options, and otherwise a text or check box."""

    name: str  # a key; or, after an underscore, one of the page's own controls
    label: str
    value: str = ""
    options: dict[str, str] | None = None
    hint: str = ""
    placeholder: str = ""
    example: str = ""  # is used while the field is empty
    disabled: bool = False


def form_of(draft: Draft) -> dict[str, Any]:
    """Return the variables with which the template form.html shows this draft."""
    keys = draft.values
    catalogue = outline.catalogue_for(keys)
    start = starts.start_of(catalogue, keys)
    interim = starts.interim_test()
    hidden = ["test", "solve"]
    if interim and start == "interim":
        hidden.append(interim[1])
    parts: dict[str, list[Field]] = {name: [] for name in ("main", "rare", "words")}
    parts["opening"] = list(_test_menus(catalogue, draft, start))
    if catalogue:
        form = _FormBuilder(catalogue, draft, start)
        parts["opening"] += [form.aim_menu(), form.unknown_menu()]
        parts["main"] += form.form_menus()
        for part, field in form.fields():
            if field.name not in (*hidden, "design"):
                parts[part].append(field)
    shown = {*hidden, "design", *(field.name for fields in parts.values() for field in fields)}
    unknown_keys = (key for key in keys if key not in shown)
    parts["main"] += [
        Field(key, sentence(key.replace("_", " ")), keys[key]) for key in unknown_keys
    ]
    chosen = [x.name for x in (*parts["main"], *parts["rare"]) if x.options and x.name[0] != "_"]
    return parts | {
        "starts": {key: each for key, each in starts.STARTS.items() if starts.tests_for(key)},
        "start": start,
        "designs": _design_boxes(catalogue, draft),
        "hidden": {key: keys.get(key, "") for key in hidden}
        | {"_before": urlencode({key: keys.get(key, "") for key in ("design", *chosen)})},
    }


def _test_menus(catalogue: Catalogue | None, draft: Draft, start: str) -> Iterator[Field]:
    """Yield the menus for the kind of outcome, the layout of groups, and the test."""
    tests, about = starts.tests_for(start), ""
    name, category = draft.values.get("test", ""), next(iter(tests.values()))
    if catalogue:
        test = starts.studied_test(catalogue, draft.values)
        name, category = test.name, starts.category_of(test)
        tests, about = tests | {name: category}, summary(registry().find("test", name))
    kinds = {k: x for k, x in starts.KINDS.items() if any(k == p.kind for p in tests.values())}
    yield Field("_kind", "The outcome", category.kind, kinds)
    layouts = {k: x for k, x in starts.GROUPS.items() if (category.kind, k) in tests.values()}
    yield Field("_groups", "The groups", category.groups, layouts)
    names = {each: each for each in tests if tests[each] == category}
    yield Field("_test", "The test", name, names | {name: name}, about)


def _design_boxes(catalogue: Catalogue | None, draft: Draft) -> Iterator[Field]:
    """Yield a check box for each design. One that does not fit has the reason as placeholder."""
    stacked = [name for name in outline.designs_of(draft.values) if name != Fixed.name]
    every = {design_abilities(each).name: each for each in registry().classes("design")}
    for name in dict.fromkeys([*every, *stacked]):
        if name == Fixed.name:
            continue
        about = summary(every[name]) if name in every else ""
        field = Field(name, sentence(name), "on" if name in stacked else "", hint=about)
        if catalogue and name not in stacked:
            request = choices.current_request(catalogue, draft.values)
            extended = choices.with_designs(draft, [*stacked, name])
            tried = revised(extended, draft.values, request)
            if error := choices.new_error(draft, tried):
                is_fixable = error.key in design_abilities(every[name]).parameters
                field = field._replace(placeholder=error.message, disabled=not is_fixable)
        yield field


class _FormBuilder:
    """Builds the fields that depend on the scenario's test and designs."""

    def __init__(self, catalogue: Catalogue, draft: Draft, start: str) -> None:
        self.catalogue, self.draft, self.keys, self.start = catalogue, draft, draft.values, start
        self.request = choices.current_request(catalogue, self.keys)
        self.unknown = self.request.unknown
        self.known = outline.with_defaults(catalogue, self.keys)
        self.given = {catalogue.spellings.get(key, key) for key in (*self.keys, self.unknown)}
        every = forms_of(catalogue, self.keys)
        self.form_keys = [key for forms in every for key in form_in_use(forms, self.given)]
        self.other_forms = {key for forms in every for key in forms.keys} - {*self.form_keys}
        self._label = partial(outline.label_of, catalogue, self.keys)

    def _applies(self, key: str) -> bool:
        """Return whether a key applies under the scenario's choices and forms."""
        instead = self.catalogue.alternative_keys.get(key)
        if instead and key not in self.form_keys and not self._applies(instead.key):
            return False
        return key not in self.other_forms and self.catalogue.parameters[key].applies(self.known)

    def aim_menu(self) -> Field:
        """Return the menu of the aims, such as power or precision, that the scenario accepts."""
        own = self.catalogue.aim
        offered = {own.key: own} if self.catalogue.test.aim else outline.aims() | {own.key: own}

        def is_accepted(key: str) -> bool:
            """Return whether switching to this aim would bring no new input error."""
            request = attrs.evolve(self.request, aim=key, unknown=SIZE)
            tried = revised(self.draft, self.keys, request)
            return not choices.new_error(self.draft, tried)

        labels = {k: sentence(x.label) for k, x in offered.items() if x is own or is_accepted(k)}
        return Field("_aim", "The aim", own.key, labels)

    def unknown_menu(self) -> Field:
        """Return the menu of the keys that can be solved for, with the given keys first."""
        catalogue, spec = self.catalogue, as_spec(self.keys)
        options = {SIZE: "The size", catalogue.aim.key: f"The {catalogue.aim.label}"}
        keys = [
            key
            for key, p in catalogue.parameters.items()
            if p.kind == "number" and self._applies(key) and key in self.known
            if key not in (*catalogue.size_keys, *options, *_NEVER_THE_UNKNOWN)
            if key not in catalogue.simulation_keys
            if not (p.instead_of and p.instead_of.key in catalogue.size_keys)
            if not is_prior(spec.get(key))
            if not (catalogue.test.conditional and (p.whole or key == "ratio"))
        ]
        if self.request.stated is not None:  # the verdict is on the size
            options, keys = {SIZE: options[SIZE]}, []
        keys = sorted(dict.fromkeys([*keys, self.unknown]), key=lambda key: key not in self.given)
        for key in [key for key in keys if key not in options][: MAX_MENU_ENTRIES - len(options)]:
            options[key] = f"{sentence(self._label(key))} ({key})"
        return Field("_unknown", "Find", self.unknown, options)

    def form_menus(self) -> Iterator[Field]:
        """Yield the menus that choose which keys to give, and which size the protocol states."""
        terms = terms_of(outline.inner_test(self.catalogue, self.keys), self.keys)
        for number, menu in enumerate(menus(self.catalogue, self.keys)):
            options: dict[str, str] = {}
            for part in map(menu.part_of, menu.forms.ordered):
                label = sentence(listed(map(self._label, part)) or "not given")
                options.setdefault(" ".join(sorted(part)), label)
            if len(options) > 1:
                chosen = " ".join(sorted(menu.part_of(form_in_use(menu.forms, self.given))))
                yield Field(f"_form{number}", terms.fill(menu.label), chosen, options)
        stated = [key for key in self.keys if key.startswith(STATED)]
        if len(stated) == 1:
            options = {STATED + key: label for key, label in self._stated_sizes().items()}
            options = {stated[0]: stated[0]} | options
            yield Field("_stated", "The protocol states", stated[0], options)

    def _stated_sizes(self) -> dict[str, str]:
        """Map each size that a protocol may state to its label."""
        own = {key: f"The {self._label(key)}" for key in self.catalogue.size_keys}
        return _STATED_SIZES | {k: x for k, x in own.items() if k not in ("n", "n_total")}

    def fields(self) -> Iterator[tuple[str, Field]]:
        """Yield the field of each key that can be given, with its section: main, rare or words."""
        catalogue, keys = self.catalogue, self.keys
        for key in (key for key in keys if key.startswith(STATED)):
            what = self._stated_sizes().get(key.removeprefix(STATED))
            label = what or sentence(key.removeprefix(STATED).replace("_", " "))
            yield "main", self._field(catalogue.parameter(key), f"{label}, as stated")
        required = {*required_keys(catalogue, keys, self.unknown, self.form_keys)}
        if not catalogue.aim.hypotheses:  # an effect that the width does not depend on
            required -= {*catalogue.with_role("effect")}
        main = {*_ALWAYS_SHOWN, *keys, *required, *starts.STARTS[self.start].shows}
        main |= {*selector_keys(catalogue.test.name), *(set(self.form_keys) & self.known.keys())}
        main |= catalogue.simulation_keys
        main |= {key for design in catalogue.designs for key in design.example}
        if outline.is_non_inferiority(catalogue, keys):
            main.add("better")
        own = [*self.form_keys, *catalogue.test.parameters, *catalogue.own]
        for key in dict.fromkeys([*own, *MARGIN_KEYS, "better", *catalogue.parameters]):
            if key not in catalogue.parameters or (key not in keys and not self._can_be_given(key)):
                continue
            part = "main" if key in main else "rare"
            is_words = key in (*FREE_TEXT, STUDY_TYPE.name)
            field = self._field(catalogue.parameters[key], sentence(self._label(key)))
            yield "words" if is_words else part, field

    def _can_be_given(self, key: str) -> bool:
        """Return whether the user could give this key, which has no value yet."""
        catalogue = self.catalogue
        unknown = catalogue.size_keys[0] if self.unknown == SIZE else self.unknown
        if key in ("requires", STILL_EXAMPLES, unknown) or not self._applies(key):
            return False
        if key in outline.unoffered_keys(catalogue):
            return False
        replaced = {x.key for name, x in catalogue.alternative_keys.items() if name in self.given}
        return key not in replaced and not displaces(catalogue, self.keys, key, unknown)

    def _field(self, parameter: Parameter | None, label: str) -> Field:
        """Return the input for one key, with its value, example or default, and its hint."""
        assert parameter is not None
        key, text = parameter.name, self.keys.get(parameter.name, "")
        default = self.known.get(key) if not text else None
        if default is None and not callable(parameter.default):
            default = parameter.default
        if default is None and key in self.catalogue.simulation_keys:
            default = "formula"
        hint = parameter.help.removeprefix(parameter.label).lstrip(",;: ")
        hint = hint if hint.partition(" ")[0] in self.catalogue.parameters else sentence(hint)
        example, own = (text, "") if key in self.draft.examples else ("", text)
        if example:
            placeholder = f"example: {as_in_a_field(example)}"
        else:
            placeholder = "" if default is None else f"default: {figure(default)}"
        field = Field(key, label, own, hint=hint, example=example)
        if parameter.kind in ("choice", "flag"):
            words = filter(None, [*self._choices(parameter), own])
            return field._replace(options={"": placeholder or "not given"} | {x: x for x in words})
        if parameter.kind == "text":
            return field
        if parameter.kind == "numbers" and not placeholder:
            placeholder = "a; b; c"
        return field._replace(value=as_in_a_field(own), placeholder=placeholder)

    def _choices(self, parameter: Parameter) -> list[str]:
        """List the options of a flag or a choice. A key that names a test gets those it accepts."""
        if parameter.kind == "flag" or parameter.choices:
            return list(parameter.choices or ("true", "false"))
        others = (self.keys | {parameter.name: name} for name in starts.tests_for("other"))
        return [each[parameter.name] for each in others if starts.accepts(each)]
