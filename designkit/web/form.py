"""The page's form, from the declarations of the test and its designs."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from designkit.contract import common_keys
from designkit.contract.abilities import design_abilities
from designkit.contract.common_keys import STUDY_TYPE
from designkit.contract.errors import listed
from designkit.contract.figures import figure
from designkit.contract.fixed import Fixed
from designkit.contract.names import choice_name
from designkit.contract.parameters import Parameter
from designkit.contract.protocol_words import GROUP_DROPOUTS
from designkit.presenting.guidance.describe import summary
from designkit.presenting.study_types import terms_of
from designkit.presenting.wording import sentence
from designkit.registry.catalogue import Catalogue, selector_keys
from designkit.registry.plugins import registry
from designkit.registry.stack import design_names
from designkit.web import choices
from designkit.web.address import Keys

_ALWAYS_SHOWN = ("alternative", "alpha", "dropout")
_NEVER_FOUND = ("beta", "dropout", *GROUP_DROPOUTS, "cluster_dropout")
_OWN_CONTROLS = ("test", "design", "solve")


class Field(NamedTuple):
    name: str  # a key; or, after an underscore, one of the page's own controls
    label: str
    value: str = ""
    options: dict[str, str] | None = None
    hint: str = ""
    placeholder: str = ""


def form_of(keys: Keys) -> dict[str, Any]:
    catalogue = choices.catalogue_for(keys)
    unknown = choices.unknown_of(catalogue, keys) if catalogue else choices.SIZE
    stacked = [choice_name(name) for name in design_names(keys.get("design", "")) if name]
    offered = {design_abilities(each).name: summary(each) for each in registry().classes("design")}
    offered |= {name: "" for name in stacked if name not in offered}
    designs = [
        Field(name, sentence(name), "on" * (name in stacked), hint=hint)
        for name, hint in offered.items()
        if name != Fixed.name
    ]
    sections: dict[str, list[Field]] = {"main": [], "rare": [], "words": []}
    for section, field in _fields(catalogue, keys, unknown) if catalogue else ():
        sections[section].append(field)
    shown = {field.name for fields in sections.values() for field in fields}
    strays = (key for key in keys if key not in (*shown, *_OWN_CONTROLS))
    sections["main"] += [Field(key, sentence(key.replace("_", " ")), keys[key]) for key in strays]
    opening = list(_opening(catalogue, keys, unknown))
    return sections | {"opening": opening, "designs": designs, "solve": keys.get("solve", "")}


def _opening(catalogue: Catalogue | None, keys: Keys, unknown: str) -> Iterator[Field]:
    tests, test = choices.tests(), catalogue.test.name if catalogue else keys.get("test", "")
    kind, groups = tests.get(test, next(iter(tests.values())))
    kinds = {k: text for k, text in choices.KINDS.items() if any(k == x for x, _ in tests.values())}
    yield Field("_kind", "The outcome", kind, kinds)
    layouts = {k: text for k, text in choices.GROUPS.items() if (kind, k) in tests.values()}
    yield Field("_groups", "The groups", groups, layouts)
    names = {name: name for name, place in tests.items() if place == (kind, groups)}
    about = summary(registry().find("test", test)) if test in tests else ""
    yield Field("test", "The test", test, names | {test: test}, about)
    if catalogue is None:
        return
    aims = {catalogue.aim.key: catalogue.aim} if catalogue.test.aim else choices.aims()
    labels = {
        key: sentence(aim.label) for key, aim in ({catalogue.aim.key: catalogue.aim} | aims).items()
    }
    yield Field("_aim", "The aim", catalogue.aim.key, labels)
    known = choices.with_defaults(catalogue, keys)
    numeric = {
        key: f"{sentence(terms_of(catalogue.test, keys).label(p.label))} ({key})"
        for key, p in catalogue.parameters.items()
        if p.kind == "number" and p.applies(known) and _in_use(catalogue, keys, unknown, key)
        if key not in (*catalogue.size_keys, catalogue.aim.key, *_NEVER_FOUND) or key == unknown
        if not (p.instead_of and p.instead_of.key in catalogue.size_keys)
    }
    first = {choices.SIZE: "The size", catalogue.aim.key: f"The {catalogue.aim.label}"}
    yield Field("_unknown", "Find", unknown, first | numeric | first)


def _forms(catalogue: Catalogue, keys: Keys, unknown: str) -> list[tuple[str, ...]]:
    """For the test and each design, the set of keys that the scenario has taken up."""
    given = {catalogue.spellings.get(key, key) for key in (*keys, unknown)}
    given |= {each.key for key, each in catalogue.stand_ins.items() if key in given}
    return [min(forms.holding(given) or forms.ordered[:1], key=len) for forms in catalogue.forms]


def _in_use(catalogue: Catalogue, keys: Keys, unknown: str, key: str) -> bool:
    if instead := catalogue.stand_ins.get(key):
        applies = catalogue.parameters[instead.key].applies(choices.with_defaults(catalogue, keys))
        return applies and all(
            _in_use(catalogue, keys, unknown, x) for x in (instead.key, *instead.needs)
        )
    in_some = any(key in forms.keys for forms in catalogue.forms)
    return not in_some or any(key in form for form in _forms(catalogue, keys, unknown))


def _fields(catalogue: Catalogue, keys: Keys, unknown: str) -> Iterator[tuple[str, Field]]:
    known, parameters = choices.with_defaults(catalogue, keys), catalogue.parameters
    chosen, name_of = _forms(catalogue, keys, unknown), terms_of(catalogue.test, keys).label
    for number, (forms, form) in enumerate(zip(catalogue.forms, chosen, strict=True)):
        labels = {
            " ".join(each): sentence(
                listed(name_of(parameters[key].label) for key in each) or "none"
            )
            for each in forms.ordered
        }
        if len(labels) > 1:
            owner = catalogue.owners.get(next(iter(forms.keys)), catalogue.test)
            label = "What is known" if owner is catalogue.test else f"For {owner.name}, give"
            yield "main", Field(f"_form{number}", label, " ".join(form), labels)
    needed = {*_ALWAYS_SHOWN, *keys, *(key for form in chosen for key in form), catalogue.aim.key}
    needed |= {"non-inferiority": {"margin", "better"}, "equivalence": {"margin"}}.get(
        keys.get("alternative", ""), set()
    )
    needed |= {*selector_keys(catalogue.test.name)}
    if unknown != choices.SIZE and not keys.keys() & catalogue.size_keys:
        needed.add(catalogue.size_keys[0])
    replaced = {x.key for key, x in catalogue.stand_ins.items() if key in (*keys, unknown)}
    for key, parameter in parameters.items():
        idle = key in replaced or not (
            parameter.applies(known) and _in_use(catalogue, keys, unknown, key)
        )
        is_found = key == unknown or (unknown == choices.SIZE and key in catalogue.size_keys)
        if key in _OWN_CONTROLS or (key not in keys and (idle or is_found or key == "requires")):
            continue
        required = key in catalogue.own and key not in known and not parameter.optional
        section = "main" if key in needed or required else "rare"
        field = _field(parameter, keys.get(key, ""), known.get(key) if key not in keys else None)
        field = field._replace(label=sentence(name_of(parameter.label)))
        yield "words" if key in (*common_keys.FREE_TEXT, STUDY_TYPE.name) else section, field


def _field(parameter: Parameter, value: str, default: Any) -> Field:
    default = parameter.default if default is None and not callable(parameter.default) else default
    hint = sentence(parameter.help.removeprefix(parameter.label).lstrip(",;: "))
    field = Field(
        parameter.name, sentence(parameter.label), value, hint=hint, placeholder=figure(default)
    )
    if parameter.kind == "numbers":
        return field._replace(placeholder="[a, b, c]")
    if parameter.kind not in ("choice", "flag"):
        return field
    words = ("true", "false") if parameter.kind == "flag" else parameter.choices
    blank = {"": f"{figure(default)} (default)" if default is not None else "not given"}
    options = {word: word for word in (*(words or choices.tests()), *[value] * bool(value))}
    return field._replace(options=blank | options)
