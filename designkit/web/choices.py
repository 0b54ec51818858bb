"""What the page's opening questions offer, and how a changed answer rewrites the scenario."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from designkit.contract import common_keys
from designkit.contract.abilities import abilities_of, design_abilities
from designkit.contract.aims import ASSURANCE, POWER, Aim
from designkit.contract.errors import DesignkitError
from designkit.contract.fixed import Fixed
from designkit.contract.sizes import OneGroup, SeveralGroups, TwoGroups
from designkit.presenting.guidance.starter import example_keys
from designkit.questions.asking import ask
from designkit.questions.priors import is_prior
from designkit.registry.catalogue import Catalogue, find_catalogue, selector_keys
from designkit.registry.plugins import registry
from designkit.web.address import Keys, as_spec, as_text

SIZE = "size"
KINDS = {
    "continuous": "A measurement",
    "binary": "Yes or no",
    "categorical": "A rank or a category",
    "count": "A count of events",
    "time-to-event": "The time to an event",
    "association": "An association",
    "other": "Something else",
}
GROUPS = {
    "two": "Two groups",
    "one": "One group, or pairs",
    "several": "Several groups",
    "other": "Another layout",
}
_CARRIED = {*common_keys.FREE_TEXT, "alpha", "power", "dropout", "design", "study_type"}


def tests() -> dict[str, tuple[str, str]]:
    """Each test's kind of outcome and its groups; two groups, and the most general, first."""
    found = {}
    every = map(abilities_of, registry().classes("test"))
    for abilities in sorted(
        every, key=lambda abilities: (abilities.information is None, abilities.gives_way)
    ):
        layouts = {"two": TwoGroups, "one": OneGroup, "several": SeveralGroups}
        groups = next(
            (k for k, kind in layouts.items() if isinstance(abilities.sizes, kind)), "other"
        )
        found[abilities.name] = (
            abilities.outcome_kind if abilities.outcome_kind in KINDS else "other",
            groups,
        )
    return dict(
        sorted(
            found.items(), key=lambda x: (list(KINDS).index(x[1][0]), list(GROUPS).index(x[1][1]))
        )
    )


def aims() -> dict[str, Aim]:
    added = (design_abilities(each).aim for each in registry().classes("aim"))
    return {aim.key: aim for aim in (POWER, ASSURANCE, *filter(None, added))}


def catalogue_for(keys: Keys) -> Catalogue | None:
    """That of as much of the scenario as can be told."""
    without_design = {key: text for key, text in keys.items() if key != "design"}
    for some in (keys, without_design, {"test": keys.get("test", "")}):
        with suppress(DesignkitError):
            return find_catalogue(as_spec(some))
    return None


def unknown_of(catalogue: Catalogue, keys: Keys) -> str:
    with suppress(DesignkitError):
        spec = as_spec(keys)
        first = {k: x[0] if _is_grid(catalogue, k, x) else x for k, x in spec.items()}
        question = ask(catalogue, first, frozenset())
        if question.is_size and question.unknown not in catalogue.sizes.groups:
            return SIZE
        if not question.errors or "solve" in keys:
            return question.unknown
    return catalogue.aim.key if keys.keys() & catalogue.size_keys else SIZE


def _is_grid(catalogue: Catalogue, key: str, value: Any) -> bool:
    parameter = catalogue.parameter(key)
    return isinstance(value, list) and bool(value and parameter and parameter.kind != "numbers")


def starting() -> Keys:
    return _completed({"test": next(iter(tests()))}, SIZE, None)


def after_change(keys: Keys, controls: Mapping[str, str]) -> Keys:
    """``controls`` are the page's own fields, with the one that was ``changed``."""
    changed, unknown, aim = (controls.get(key, "") for key in ("changed", "unknown", "aim"))
    if changed in ("kind", "groups"):
        wanted = (controls.get("kind"), controls.get("groups"))
        offered = [(name, place) for name, place in tests().items() if place[0] == wanted[0]]
        test = next((name for name, place in offered if place == wanted), None)
        keys, changed = keys | {"test": test or next(iter(offered), [""])[0]}, "test"
    if changed == "test" or changed in selector_keys(keys.get("test", "")):
        kept = {key: text for key, text in keys.items() if key in (*_CARRIED, "test", changed)}
        return _completed(kept, SIZE, aim if aim != ASSURANCE.key else None)
    if changed == "unknown":  # the last answer becomes a given
        key, _, value = controls.get("found", "").partition("=")
        return _completed(keys | ({key: value} if value else {}), unknown, aim)
    if changed == "aim":
        keys = {key: text for key, text in keys.items() if key not in (*aims(), "beta")}
        return _completed(keys, SIZE, aim)
    if changed.startswith("form") and (catalogue := catalogue_for(keys)):
        form = controls.get(changed, "").split()
        others = next((f.keys - {*form} for f in catalogue.forms if tuple(form) in f.ordered), ())
        examples = {k: as_text(p.typical()) for k in form if (p := catalogue.parameter(k))}
        keys = examples | {key: text for key, text in keys.items() if key not in others}
        return _completed(keys, SIZE if unknown in others else unknown, aim)
    if changed == "design":
        return _completed(keys, unknown, aim)
    if changed == "alternative" and keys.get(changed) not in ("non-inferiority", "equivalence"):
        keys = {key: text for key, text in keys.items() if key != "margin"}
    return _without_idle(keys) if changed else keys


def _without_idle(keys: Keys) -> Keys:
    """A choice takes with it the keys that applied only under the last one."""
    catalogue = catalogue_for(keys)
    if catalogue is None:
        return keys
    known = with_defaults(catalogue, keys)
    return {k: x for k, x in keys.items() if not (p := catalogue.parameter(k)) or p.applies(known)}


def with_defaults(catalogue: Catalogue, keys: Keys) -> dict[str, Any]:
    known: dict[str, Any] = dict(keys)
    known |= {"sequential": True} if any(x.stops_early for x in catalogue.designs) else {}
    for key, parameter in catalogue.parameters.items():
        default = parameter.default(known) if callable(parameter.default) else parameter.default
        if default is not None and parameter.applies(known):
            known.setdefault(key, default)
    return known


def _completed(keys: Keys, unknown: str, aim: str | None) -> Keys:
    """With an example for each value that is needed, and without the unknown."""
    keys = {key: text for key, text in keys.items() if key != "solve"}
    if keys.get("design") in ("", Fixed.name):
        del keys["design"]
    chosen = aims().get(aim or "", POWER)
    try:
        asked = {} if chosen is POWER else {"solve": chosen.key}
        catalogue = find_catalogue(as_spec(keys) | asked)
    except DesignkitError:  # the answer will say why
        return keys | ({} if chosen is POWER else {chosen.key: as_text(chosen.parameter.typical())})
    keys = {key: text for key, text in keys.items() if catalogue.parameter(key)}
    target = catalogue.aim.key
    unknown = unknown if unknown in catalogue.parameters else SIZE
    ways = {key: each.key for key, each in catalogue.stand_ins.items() if each.key != "dropout"}
    keys = {k: x for k, x in keys.items() if ways.get(k, k) != ways.get(unknown, unknown)}
    size = {key: text for key, text in keys.items() if key in catalogue.size_keys}
    rest = {key: text for key, text in keys.items() if key not in size}
    rest |= {"solve": unknown} if unknown in ways else {}
    filled = {key: as_text(x) for key, x in example_keys(catalogue, rest).items()}
    if catalogue.test.conditional and not keys.keys() & {target, *size}:
        unknown = target  # what is asked at a look is the chance of success
    if "beta" in keys and catalogue.has(common_keys.BETA):
        filled.pop(target, None)
    if unknown == SIZE:
        filled = {key: text for key, text in filled.items() if key not in catalogue.size_keys}
        filled.setdefault(
            "beta" if "beta" in keys else target, as_text(catalogue.aim.parameter.typical())
        )
    else:
        filled |= size or (
            {} if filled.keys() & catalogue.size_keys else {catalogue.size_keys[0]: "100"}
        )
        if unknown != target and "beta" not in keys:
            filled.setdefault(target, as_text(catalogue.aim.parameter.typical()))
        filled = {
            k: x for k, x in filled.items() if k != unknown and (k, unknown) != ("beta", target)
        }
        filled |= {} if unknown == POWER.key else {"solve": unknown}
    return _with_a_prior(catalogue, filled) if catalogue.aim is ASSURANCE else filled


def _with_a_prior(catalogue: Catalogue, keys: Keys) -> Keys:
    if not any(map(is_prior, as_spec(keys).values())):
        for key in (key for key in catalogue.with_role("effect") if key in keys):
            with suppress(ValueError):
                spread = abs(float(keys[key])) / 10
                return keys | {key: f"{{prior: normal, mean: {keys[key]}, sd: {spread:.2g}}}"}
    return keys
