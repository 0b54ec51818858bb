"""Completing a scenario whose target or assumptions are given only as `stated_` keys."""

from typing import Any

from designkit.checking.audit.stated_studies import round_down
from designkit.contract.common_keys import STATED
from designkit.contract.errors import DesignkitError
from designkit.contract.protocol_keys import GROUP_DROPOUTS
from designkit.contract.values import FLOOR, read_number
from designkit.questions.question_cache import ask
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import Catalogue, find_catalogue

_ALLOCATION = ("ratio", "share1")


def states_something(scenario: Scenario) -> bool:
    return any(key.startswith(STATED) for key in scenario.values)


def completions(scenario: Scenario, *, allocate: bool) -> list[Scenario]:
    """Fill in a scenario's missing keys from its stated values, and return what to solve.

    A second scenario, if there is one, is the fallback for when no size reaches the stated target.
    With ``allocate``, stated groups set the allocation ratio even of a scenario that is complete
    without it.
    """
    values, inherited = scenario.values, scenario.origin.inherited
    stated = {
        key.removeprefix(STATED): FLOOR.sub("", raw) if isinstance(raw, str) else raw
        for key, raw in values.items()
        if key.startswith(STATED) and key.removeprefix(STATED) not in values
    }

    def is_complete(extra: dict[str, Any]) -> bool:
        keys = values | extra
        return not ask(find_catalogue(keys, inherited), keys, inherited).errors

    try:
        catalogue = find_catalogue(stated | values, inherited)
        key, sized = catalogue.aim.key, not values.keys().isdisjoint(catalogue.size_keys)
        target = {key: stated[key]} if key in stated and "beta" not in values else {}
        parameters = {k: p for k in stated if (p := catalogue.parameter(k)) and k != key}
        assumed = {k: stated[k] for k, p in parameters.items() if p.role != "size"}
        asked = {"solve": key} if sized and target and "solve" not in values else {}
        extra = next(filter(is_complete, ({}, asked, target, assumed, target | assumed)), None)
        if extra is None:  # what is solved may be the effect, at the stated size
            sizes = _stated_size(catalogue, stated)
            candidates = (sizes, sizes | target, sizes | assumed)
            return [scenario._replace(values=values | next(filter(is_complete, candidates), {}))]
        if (allocate or extra) and not sized:
            ratio = _stated_ratio(catalogue, stated, values)
            if values.keys().isdisjoint(_ALLOCATION) and ratio and is_complete(extra | ratio):
                extra = extra | ratio
        found = [scenario._replace(values=values | extra)]
        if key in extra and not sized:
            sizes = {k: x for k, x in extra.items() if k not in (key, "ratio")}
            sizes |= _stated_size(catalogue, stated) | {"solve": key}
            if is_complete(sizes):
                found.append(scenario._replace(values=values | sizes))
    except DesignkitError:
        return [scenario]
    return found


def _stated_size(catalogue: Catalogue, stated: dict[str, Any]) -> dict[str, Any]:
    """Return one statement of the size: both groups if they are stated, or else the first key."""
    groups = catalogue.sizes.groups
    if groups and stated.keys() >= {*groups}:
        return {key: stated[key] for key in groups}
    return next(({key: stated[key]} for key in catalogue.size_keys if key in stated), {})


def _stated_ratio(
    catalogue: Catalogue, stated: dict[str, Any], values: dict[str, Any]
) -> dict[str, float]:
    """Return the allocation ratio of unequal stated groups as the key `ratio`, or no key."""
    for suffix in ("", "_analysed", "_enrolled"):
        keys = [group + suffix for group in catalogue.sizes.groups]
        if keys and stated.keys() >= {*keys}:
            first, second = (read_number(stated[key]) for key in keys)
            kept = [1 - read_number(values.get(key, 0)) for key in GROUP_DROPOUTS]
            if kept[0] != kept[1] and suffix != "_analysed":
                left = round_down(first * kept[0]), round_down(second * kept[1])
                first, second = left if suffix or left[0] == left[1] else (first, second)
            return {"ratio": first / second} if first != second and min(first, second) > 0 else {}
    return {}
