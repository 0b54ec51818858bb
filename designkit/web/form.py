"""The page's form, from the declarations of the test and its designs."""

from collections.abc import Collection, Iterator
from functools import partial
from itertools import count
from typing import Any, NamedTuple
from urllib.parse import urlencode

from designkit.contract.abilities import design_abilities
from designkit.contract.common_keys import (
    BETA,
    FREE_TEXT,
    LOSSES,
    MARGIN_KEYS,
    STATED,
    STILL_EXAMPLES,
    STUDY_TYPE,
)
from designkit.contract.errors import listed
from designkit.contract.fixed import Fixed
from designkit.contract.parameters import Parameter
from designkit.contract.protocol_keys import GROUP_DROPOUTS
from designkit.presenting.guidance.describe import summary
from designkit.presenting.study_types import terms_of
from designkit.presenting.wording import sentence
from designkit.questions.priors import is_prior
from designkit.registry.catalogue import Catalogue, selector_keys
from designkit.registry.plugins import registry
from designkit.web import choices, labels, outline, starts
from designkit.web.address import as_spec
from designkit.web.draft import Draft
from designkit.web.example_values import displaces, gives_unknown, required_keys
from designkit.web.form_menus import VACCINE_EFFICACY, form_in_use, forms_of, implied_by, menus
from designkit.web.outline import SIZE
from designkit.web.refusals import further_tests
from designkit.web.revision import revised
from designkit.web.typing_aids import as_in_a_field

_MAX_UNKNOWNS = 25
_NEVER_THE_UNKNOWN = ("beta", "dropout", *GROUP_DROPOUTS, "cluster_dropout")
_VACCINE_MARGIN = f"{VACCINE_EFFICACY}0"
_HYPOTHESIS_KEYS = ("alternative", "sides", *MARGIN_KEYS, _VACCINE_MARGIN, "better", "direction")
_ALLOCATION_KEYS = ("ratio", "share1", "dropout", *GROUP_DROPOUTS, "cluster_dropout", "losses")
_SUBJECT_COUNTS = ("n", "n1", "n2", "n_per_group", "n_total")
_ALWAYS_OPEN = ("_kind", "_groups", "_test", "power_by", STUDY_TYPE.name)
_TITLES = {
    "assumptions": "Assumptions",
    "analysis": "Target and analysis",
    "size": "Size and losses",
    "words": "Words for the protocol",
}


class Field(NamedTuple):
    """One input of the form: a menu if it has options, and otherwise a text or check box."""

    name: str  # a key; or, after an underscore, one of the page's own controls
    label: str
    value: str = ""
    options: dict[str, str] | None = None
    hint: str = ""
    default: str = ""  # is used while the field is empty
    example: str = ""  # likewise, but it is written in the spec
    stands_in: bool = False  # for a usual field, which returns once this one is emptied


class Section(NamedTuple):
    """The fields under one heading. Those in ``more`` are folded away."""

    title: str
    fields: list[Field]
    more: list[Field]


def form_of(draft: Draft) -> dict[str, Any]:
    """Return the variables with which the template form.html shows this draft."""
    keys = draft.values
    catalogue = outline.catalogue_for(keys)
    start = starts.start_of(catalogue, keys)
    interim = starts.interim_test()
    hidden = ["test", "solve", *([interim[1]] if interim and start == "interim" else [])]
    sections = {"study": Section("Study", list(_test_menus(catalogue, draft, start)), [])}
    sections |= {name: Section(title, [], []) for name, title in _TITLES.items()}
    if catalogue:
        _FormBuilder(catalogue, draft, start, sections).add_fields({*hidden, "design"})
    fields = {x.name: x for each in sections.values() for x in (*each.fields, *each.more)}
    for key in (key for key in keys if key not in (*fields, *hidden, "design")):
        fields[key] = Field(key, labels.quoted(key), keys[key])
        sections["assumptions"].fields.append(fields[key])
    chosen = [name for name, field in fields.items() if field.options and name[0] != "_"]
    before = urlencode({key: keys.get(key, "") for key in ("design", *chosen)})
    return {
        "starts": {key: each for key, each in starts.STARTS.items() if starts.tests_for(key)},
        "start": start,
        "sections": sections,
        "fields": fields,
        "designs": _design_boxes(catalogue, draft),
        "hidden": {key: keys.get(key, "") for key in hidden} | {"_before": before},
    }


def options_to_try(draft: Draft) -> dict[str, list[str]]:
    """Map each menu that revises the scenario to its other options. Find comes first."""
    fields = form_of(draft)["fields"]
    return {
        name: [x for x in field.options if x != (field.value or field.example or field.default)]
        for name, field in ({"_unknown": fields["_unknown"]} | fields).items()
        if field.options and name not in _ALWAYS_OPEN
    }


def _test_menus(catalogue: Catalogue | None, draft: Draft, start: str) -> Iterator[Field]:
    """Yield the menus for the kind of outcome, the layout of groups, and the test."""
    tests = starts.tests_for(start)
    name, category = draft.values.get("test", ""), next(iter(tests.values()))
    if catalogue:
        test = starts.studied_test(catalogue, draft.values)
        name, category = test.name, starts.category_of(test)
        tests = tests | {name: category}
    kinds = {k: x for k, x in starts.KINDS.items() if any(k == p.kind for p in tests.values())}
    yield Field("_kind", "Outcome", category.kind, kinds)
    layouts = {k: x for k, x in starts.GROUPS.items() if (category.kind, k) in tests.values()}
    yield Field("_groups", "Groups", category.groups, layouts)
    estimates = catalogue is not None and not catalogue.aim.hypotheses
    alike = (each for each in tests if tests[each] == category)
    titles = {each: labels.title_of_test(each, estimates=estimates) for each in alike}
    about = ""
    if catalogue:
        text = f"{titles[name]}." if estimates else summary(registry().find("test", name))
        about = f"{text} Its name is {name}."
    yield Field("_test", "Test", name, titles | {name: titles.get(name, name)}, about)


def _design_boxes(catalogue: Catalogue | None, draft: Draft) -> Iterator[Field]:
    """Yield a check box for each design that is in use, or that can be added."""
    stacked = [name for name in outline.designs_of(draft.values) if name != Fixed.name]
    every = {design_abilities(each).name: each for each in registry().classes("design")}

    def can_be_added(name: str) -> bool:
        """Return whether the design brings no error, but in an example that the user can change."""
        if catalogue is None or name == Fixed.name:
            return False
        request = choices.current_request(catalogue, draft.values)
        tried = revised(draft.with_designs([*stacked, name]), draft.values, request)
        error = outline.new_error(draft.values, tried.values)
        return error is None or error.key in tried.examples - draft.examples

    for name in dict.fromkeys([*every, *stacked]):
        if name in stacked or can_be_added(name):
            about = summary(every[name]) if name in every else ""
            yield Field(
                name, labels.title_of_design(name), "on" if name in stacked else "", hint=about
            )


def _is_restatement(parameter: Parameter) -> bool:
    """Return whether a key of the core only restates another, as beta does power."""
    return parameter in (BETA, LOSSES) or (parameter.name == "sides" and bool(parameter.added))


class _FormBuilder:
    """Adds to the sections those fields that depend on the scenario's test and designs."""

    def __init__(
        self, catalogue: Catalogue, draft: Draft, start: str, sections: dict[str, Section]
    ) -> None:
        self.catalogue, self.draft, self.keys, self.start = catalogue, draft, draft.values, start
        self.sections = sections
        self.request = choices.current_request(catalogue, self.keys)
        self.unknown = self.request.unknown
        self._finds_effect = outline.is_sided(catalogue, self.keys, self.unknown)
        self.known = outline.with_defaults(catalogue, self.keys) | outline.choices_made(self.keys)
        self.given = {catalogue.spellings.get(key, key) for key in (*self.keys, self.unknown)}
        implied = implied_by(catalogue, self.given)
        self.forms = {
            x: form_in_use(x, self.given | implied) for x in forms_of(catalogue, self.keys)
        }
        self.form_keys = [key for form in self.forms.values() for key in form if key not in implied]
        self.other_forms = {key for forms in self.forms for key in forms.keys} - {*self.form_keys}
        self._stand_ins = {
            key
            for key, parameter in catalogue.parameters.items()
            if key in self.given and (parameter.instead_of or _is_restatement(parameter))
        }
        self.terms = terms_of(outline.inner_test(catalogue, self.keys), self.keys)
        self._outcome_of = partial(outline.outcome_of, catalogue)
        self._label = partial(labels.label_of, catalogue, self.keys)

    def add_fields(self, hidden: set[str]) -> None:
        """Add the page's own menus, and a field for each key that can be given."""
        catalogue, keys, prominent = self.catalogue, self.keys, self._prominent_keys()
        placed = {*hidden, *(key for key, p in catalogue.own.items() if p.names_test)}

        def place(*names: str) -> None:
            """Add the field of each of these keys that is offered, unless it has one already."""
            for key in (key for key in names if key not in placed):
                placed.add(key)
                parameter = catalogue.parameter(key)
                if parameter and (key in keys or self._can_be_given(key)):
                    section = self._section_of(key)
                    fields = section.fields if key in prominent else section.more
                    fields.append(self._field(parameter))

        self.sections["study"].fields.extend((self._aim_menu(), self._unknown_menu()))
        self.sections["study"].fields.extend(self._stated_menu())
        self.sections["size"].fields.extend(self._size_menu())
        for key in (key for key in catalogue.own if not self._outcome_of(key)):
            self._section_of(key)  # so that a design comes before its outcomes
        for key in self._outcome_keys():
            self._section_of(key).fields.append(self._field(catalogue.parameters[key]))
        names = (f"_form{number}" for number in count())
        for forms, current in self.forms.items():
            for menu in menus(catalogue, keys, forms, current):
                if len(menu.options) > 1:
                    options = {" ".join(x): self._title(part) for part, x in menu.options.items()}
                    field = Field(
                        next(names), self.terms.fill(menu.label), " ".join(current), options
                    )
                    self._section_of(min(menu.keys)).fields.append(field)
                place(*(key for key in current if key in menu.keys))
                if self._has_times(menu.keys.intersection(current)):
                    place("unit")
        place(*(key for key in keys if key.startswith(STATED)), catalogue.aim.key, BETA.name)
        place(*_HYPOTHESIS_KEYS, "alpha", *catalogue.own, *catalogue.size_keys)
        place(*catalogue.parameters)

    def _outcome_keys(self) -> list[str]:
        """List the keys that name further outcomes: those in use, and the next one."""
        every = [key for key, parameter in self.catalogue.own.items() if parameter.names_test]
        free = [key for key in every if key not in self.keys]
        return [key for key in every if key not in free[1:]]

    def _section_of(self, key: str) -> Section:
        """Return the section of a key. Each design, and each further outcome, has its own."""
        catalogue, owner = self.catalogue, self.catalogue.owners.get(key)
        parameter = catalogue.parameter(key)
        assert parameter is not None
        if owner and owner is not catalogue.test and not owner.aim:
            outcome = self._outcome_of(key)
            title = labels.title_of_design(f"{outcome} outcome" if outcome else owner.name)
            return self.sections.setdefault(f"of-{outcome or owner.name}", Section(title, [], []))
        if key == "unit" and self._has_times(self.given):
            return self.sections["assumptions"]
        if key in (*FREE_TEXT, STUDY_TYPE.name):
            return self.sections["words"]
        if key.startswith(STATED):
            return self.sections["study"]
        if parameter.role == "size" or key in _ALLOCATION_KEYS:
            return self.sections["size"]
        is_assumed = owner is catalogue.test and parameter.kind != "choice"
        is_assumed |= key in starts.STARTS[self.start].shows
        return self.sections["assumptions" if is_assumed else "analysis"]

    def _prominent_keys(self) -> set[str]:
        """Return the keys that are never folded away: all that have a value or a default."""
        catalogue, keys = self.catalogue, self.keys
        required = {*required_keys(catalogue, keys, self.unknown, self.form_keys)}
        if not catalogue.aim.hypotheses:  # an effect that the width does not depend on
            required -= {*catalogue.with_role("effect")}
        shown = {*keys, *required, *starts.STARTS[self.start].shows, "dropout"}
        shown |= {key for key, value in self.known.items() if value is not False}
        shown |= {*selector_keys(catalogue.test.name)}
        shown |= {key for design in catalogue.designs for key in design.example}
        shown |= {key for key, parameter in catalogue.own.items() if "" in parameter.labels}
        shown |= catalogue.simulation_keys
        if outline.is_non_inferiority(catalogue, keys):
            shown.add("better")
        if self._has_times(self.given):
            shown.add("unit")
        if self._finds_effect:
            shown.add("direction")
        return shown | ({_VACCINE_MARGIN} if VACCINE_EFFICACY in self.given else set())

    def _has_times(self, keys: Collection[str]) -> bool:
        """Return whether these keys include a time or a rate of the test, which needs a unit."""
        return any(p.dimension for key, p in self.catalogue.test.parameters.items() if key in keys)

    def _applies(self, key: str) -> bool:
        """Return whether a key applies under the scenario's choices and forms."""
        instead = self.catalogue.alternative_keys.get(key)
        if instead and key not in self.form_keys and not self._applies(instead.key):
            return False
        return key not in self.other_forms and self.catalogue.parameters[key].applies(self.known)

    def _is_duplicate(self, key: str) -> bool:
        """Return whether another field or menu says what this key does, as power does for beta."""
        catalogue, parameter = self.catalogue, self.catalogue.parameters[key]
        if key == _VACCINE_MARGIN:
            return VACCINE_EFFICACY not in self.given or "margin" in self.keys
        if key == "margin" and _VACCINE_MARGIN in catalogue.parameters:
            return VACCINE_EFFICACY in self.given
        if key == "direction":  # `better` gives the side of benefit
            return not self._finds_effect and "better" in catalogue.parameters
        if key in catalogue.size_keys:
            return bool(self._size_forms())
        is_alternative = bool(parameter.instead_of) and key not in GROUP_DROPOUTS
        return (is_alternative and key not in self.form_keys) or _is_restatement(parameter)

    def _can_be_given(self, key: str) -> bool:
        """Return whether to offer a field for this key, which has no value yet."""
        catalogue = self.catalogue
        if key in ("requires", STILL_EXAMPLES, *outline.unoffered_keys(catalogue)):
            return False
        if not self._applies(key) or self._is_duplicate(key):
            return False
        if catalogue.parameters[key].observed and not catalogue.test.conditional:
            return False
        is_replaced = any(displaces(catalogue, self.keys, x, key) for x in self._stand_ins)
        return not (is_replaced or gives_unknown(catalogue, self.keys, key, self.unknown))

    def _aim_menu(self) -> Field:
        """Return the menu of the aims, such as power or precision, that the scenario accepts."""
        own = self.catalogue.aim
        offered = {own.key: own} if self.catalogue.test.aim else outline.aims() | {own.key: own}

        def is_accepted(key: str) -> bool:
            """Return whether switching to this aim would keep it, and bring no new input error."""
            tried = revised(self.draft, self.keys, self.request.with_aim(key)).values
            catalogue = outline.catalogue_for(tried) or self.catalogue
            return catalogue.aim.key == key and not outline.new_error(self.keys, tried)

        options = {k: sentence(x.label) for k, x in offered.items() if x is own or is_accepted(k)}
        return Field("_aim", "Sized for", own.key, options)

    def _unknown_menu(self) -> Field:
        """Return the menu of the keys that can be solved for, with the given keys first."""
        catalogue, spec = self.catalogue, as_spec(self.keys)
        options = {SIZE: "Sample size", catalogue.aim.key: sentence(catalogue.aim.label)}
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
        for key in [key for key in keys if key not in options][: _MAX_UNKNOWNS - len(options)]:
            options[key] = sentence(self._label(key))
        return Field("_unknown", "Find", self.unknown, options)

    def _title(self, keys: tuple[str, ...]) -> str:
        """Name a set of keys in a menu, by those of them that have no default."""
        needed = [key for key in keys if self.catalogue.parameters[key].default is None]
        return sentence(self._short_label(*(needed or keys)) or "not given")

    def _size_forms(self) -> list[tuple[str, ...]]:
        """List the sets of keys that can give the size; none if it is unknown or partly seen."""
        catalogue, sizes = self.catalogue, outline.keys_of_size(self.catalogue)
        if self.unknown in (SIZE, *sizes) or catalogue.test.conditional:
            return []
        groups = {*catalogue.sizes.groups}
        forms = [{*form} & {*sizes} for form in catalogue.size_forms.ordered]
        # One group's size says what the total does, and events go with the total alone.
        forms = [x for x in forms if x == groups or not (x & groups)]
        forms = [x for x in forms if len(x) == 1 or catalogue.sizes.each not in x]
        forms += [{key} for key in sizes if key == "n_enrolled" or key in catalogue.own]
        forms.append(self.keys.keys() & sizes)
        return list(dict.fromkeys(tuple(key for key in sizes if key in x) for x in forms if x))

    def _size_menu(self) -> Iterator[Field]:
        """Yield the menu that chooses which size is given, if there is a choice."""
        forms = self._size_forms()
        if forms[1:]:
            options = {" ".join(form): self._title(form) for form in forms}
            given = (key for key in outline.keys_of_size(self.catalogue) if key in self.keys)
            yield Field("_size", "Size given as", " ".join(given), options)

    def _stated_menu(self) -> Iterator[Field]:
        """Yield the menu that chooses which size the protocol states, if it states one."""
        stated = [key for key in self.keys if key.startswith(STATED)]
        if len(stated) == 1:
            own = self.catalogue.parameters
            sizes = [key for key in self.catalogue.size_keys if own[key].kind == "number"]
            sizes += ["n_enrolled"] if "n" in sizes else ["n_total", "n_enrolled"]
            names = (*(STATED + key for key in sizes), stated[0])
            options = {key: sentence(self._label(key).removeprefix("stated ")) for key in names}
            yield Field("_stated", "The protocol states", stated[0], options)

    def _short_label(self, *keys: str) -> str:
        """List the keys' labels without the name of a further outcome, which its heading gives.

        Where there can be dropout, a number of subjects is said to be of those analysed.
        """
        each = [self._label(x).removeprefix(f"{self._outcome_of(x)} outcome's ") for x in keys]
        label = listed(each).replace(" and number of subjects in ", " and in ")
        is_analysed = "dropout" in self.catalogue.parameters and {*keys} & {*_SUBJECT_COUNTS}
        return f"{label}, as analysed" if is_analysed else label

    def _field(self, parameter: Parameter) -> Field:
        """Return the input for one key, with its value, example or default, and its help."""
        key, text = parameter.name, self.keys.get(parameter.name, "")
        others = {k: x for k, x in self.keys.items() if k != key}
        known = outline.with_defaults(self.catalogue, others) if text else self.known
        if text and parameter.kind == "choice":
            known |= outline.choices_made(others)
        default = labels.default_text(self.catalogue, others, key, known)
        example, own = (text, "") if key in self.draft.examples else ("", text)
        hint = f"{sentence(self.terms.fill(parameter.help_template))}."
        label = sentence(self._short_label(key))
        stands_in = key in self._stand_ins and key not in self.form_keys
        field = Field(key, label, own, None, hint, default, example, stands_in)
        if parameter.kind in ("choice", "flag"):
            words = filter(None, [*self._choices(parameter), text])
            sides = labels.side_labels(self.catalogue, self.keys, key)
            options = {x: sides.get(x) or labels.choice_label(parameter, x) for x in words}
            return field._replace(options=options)
        return field if parameter.kind == "text" else field._replace(value=as_in_a_field(own))

    def _choices(self, parameter: Parameter) -> list[str]:
        """List the options of a flag or a choice. A key that names a test gets those it accepts."""
        if parameter.kind == "flag" or parameter.choices:
            return list(parameter.choices or ("true", "false"))
        if parameter.names_test:  # every further outcome takes the tests that the second does
            design, second = self.catalogue.owners[parameter.name].name, self._outcome_keys()[0]
            return further_tests(self.catalogue.test.name, design, second)
        others = (self.keys | {parameter.name: name} for name in starts.tests_for("other"))
        return [each[parameter.name] for each in others if starts.accepts(each)]
