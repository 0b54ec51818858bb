"""Completing a scenario whose target or assumptions are given only as `stated_` keys."""

from typing import Any

import numpy as np

from designkit.checking.audit.claims import COUNTS, is_count
from designkit.contract.common_keys import STATED
from designkit.contract.errors import DesignkitError
from designkit.contract.protocol_keys import GROUP_DROPOUTS
from designkit.contract.values import FLOOR, read_number
from designkit.numerics.rounding import remaining
from designkit.questions.question_cache import ask
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import Catalogue, find_catalogue
from designkit.solving.results import Result

_ALLOCATION = ("ratio", "share1")


def states_something(scenario: Scenario) -> bool:
    """Return whether the scenario has any `stated_` key."""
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
    only_counts = stated.keys() <= COUNTS  # which never choose the catalogue

    def is_complete(extra: dict[str, Any]) -> bool:
        keys = values | extra
        own = find_catalogue(keys, inherited) if extra or not only_counts else catalogue
        return not ask(own, keys, inherited).errors

    try:
        catalogue = find_catalogue(stated | values, inherited)
        key, sized = catalogue.aim.key, not values.keys().isdisjoint(_size_keys(catalogue))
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


def with_stated_keys(scenario: Scenario, result: Result) -> list[Scenario]:
    """Return variants of the scenario that use stated keys which its result lacks.

    Such a key is given as an input, or becomes the effect to solve for. The preferred variant is
    last. There are none if the result failed or lacks nothing.
    """
    stated = {k.removeprefix(STATED): x for k, x in scenario.values.items() if k.startswith(STATED)}
    lacking = [k for k in stated if k not in (*COUNTS, *result.inputs, *result.outputs)]
    if result.error or not lacking:
        return []
    catalogue = find_catalogue(scenario.values, scenario.origin.inherited)
    given = {k: stated[k] for k in lacking if k in catalogue.parameters and k != catalogue.aim.key}
    effects = catalogue.with_role("effect")
    changes = [given] if given else []
    for key in given.keys() & effects:
        others = {k: x for k, x in given.items() if k != key}
        changes.insert(0, others | ({"solve": key} if result.solved in effects else {}))
    return [scenario._replace(values=scenario.values | each) for each in changes if each]


def _size_keys(catalogue: Catalogue) -> list[str]:
    """Return the keys that can give the size, as analysed and then as enrolled or screened."""
    return [
        *catalogue.size_keys,
        *(x for x in catalogue.alternative_keys if is_count(x, catalogue)),
    ]


def _stated_size(catalogue: Catalogue, stated: dict[str, Any]) -> dict[str, Any]:
    """Return the stated size as keys: both groups if stated, or else the first size key."""
    keys = [key for key in _size_keys(catalogue) if key in stated]
    for suffix in ("", "_enrolled"):
        groups = [group + suffix for group in catalogue.sizes.groups]
        if groups and {*keys} >= {*groups}:
            return {key: stated[key] for key in groups}
    return {key: stated[key] for key in keys[:1]}


def _stated_ratio(
    catalogue: Catalogue, stated: dict[str, Any], values: dict[str, Any]
) -> dict[str, float]:
    """Return {"ratio": ...} from two unequal stated groups, and otherwise {}.

    If the groups' dropout rates differ, numbers enrolled are first reduced to those analysed.
    """
    for suffix in ("", "_analysed", "_enrolled"):
        keys = [group + suffix for group in catalogue.sizes.groups]
        if keys and stated.keys() >= {*keys}:
            first, second = (read_number(stated[key]) for key in keys)
            lost = [read_number(values.get(key, 0)) for key in GROUP_DROPOUTS]
            if lost[0] != lost[1] and suffix != "_analysed":
                left = remaining(np.array([first, second]), np.array(lost)).tolist()
                first, second = left if suffix or left[0] == left[1] else (first, second)
            return {"ratio": first / second} if first != second and min(first, second) > 0 else {}
    return {}
