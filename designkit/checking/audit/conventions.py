"""The other ways in which a protocol may have come to its numbers."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

from designkit.checking.audit.claims import ENROLLED, Outputs, with_groups_enrolled
from designkit.contract.effects import distance_from_null
from designkit.solving.solution import Solution, resolved

_GROUPS = ("n1", "n2", "n_per_group", "clusters1", "clusters2", "clusters_per_group")
_SIZES = (*_GROUPS, "n", "n_total", "clusters_total", "events")
_GROUP_AND_TOTAL = (
    ("n_per_group", "n_total"),
    ("n_per_group_enrolled", "n_enrolled"),
    ("clusters_per_group", "clusters_total"),
)
_ROUND_NUMBERS, _MOST_ROUNDING = (5, 10, 50, 100), 1.05


class Convention(NamedTuple):
    name: str
    only_alone: bool = False  # beside another convention, it would mostly explain sizes by chance
    pads: bool = False  # it rounds up to a round number
    swaps: bool = False  # it takes a group's size for the total, or the reverse


class Reading(NamedTuple):
    conventions: tuple[Convention, ...]
    outputs: Outputs

    @property
    def name(self) -> str:
        return " together with ".join(each.name for each in self.conventions)


def readings(solution: Solution) -> Iterator[list[Reading]]:
    """Those by one convention, and then those by two."""
    dropout = solution.result.inputs.get("dropout", 0)
    own = with_groups_enrolled(solution.result.outputs)
    changes = _changes(solution)
    calculations = _calculated(solution, [((name,), change) for name, change in changes.items()])
    swapped, rounded = list(_swaps(own)), list(_roundings(own, dropout))
    padded, allowed = list(_round_numbers(own, dropout)), list(_allowances(own, dropout))
    yield calculations + swapped + rounded + padded + allowed
    pairs = [
        ((first, second), {**changes[first], **changes[second]})
        for first, second in combinations(changes, 2)
        if not changes[first].keys() & changes[second].keys()
    ]
    twice = [
        *_calculated(solution, pairs),
        *_then(calculations + allowed, lambda outputs: _round_numbers(outputs, dropout)),
        *_then(calculations + rounded + padded, lambda outputs: _allowances(outputs, dropout)),
        *_then(calculations, lambda outputs: _roundings(outputs, dropout)),
        *_then(calculations, _swaps),
    ]
    yield [each for each in twice if not any(x.only_alone for x in each.conventions)]


def _then(first: list[Reading], second: Callable[[Outputs], Iterator[Reading]]) -> list[Reading]:
    return [
        Reading(a.conventions + b.conventions, b.outputs) for a in first for b in second(a.outputs)
    ]


def _calculated(
    solution: Solution, changes: Sequence[tuple[tuple[str, ...], Mapping[str, Any]]]
) -> list[Reading]:
    results = resolved(solution.result, (change for _, change in changes))
    return [
        Reading(tuple(map(Convention, names)), with_groups_enrolled(result.outputs))
        for (names, _), result in zip(changes, results, strict=True)
        if not result.error
    ]


def _changes(solution: Solution) -> dict[str, Mapping[str, Any]]:
    inputs, study = solution.result.inputs, solution.study
    changes = dict(solution.catalogue.test.conventions(study.given_test))
    method = solution.catalogue.parameters.get("method")
    named = {change.get("method") for change in changes.values()} | {inputs.get("method")}
    others = (each for each in (method.choices if method else ()) if each not in named)
    changes |= {f"method: {other}": {"method": other} for other in others}
    for abilities, design in study.layers:
        changes |= dict(abilities.conventions(design))
    trial, written = study.trial, inputs.get("alternative")
    if written == "two-sided":
        below = study.effect is not None and distance_from_null(study.effect, trial) < 0
        one_sided = {"alternative": "less" if below else "greater", "direction": None}
        changes["one-sided for two-sided"] = one_sided
    elif written == "non-inferiority":
        changes["two-sided for one-sided"] = {"alpha": inputs.get("alpha", 0) / 2}
        changes["one-sided for two-sided"] = {"alpha": inputs.get("alpha", 0) * 2}
    elif written in ("greater", "less", "one-sided"):
        changes["two-sided for one-sided"] = {"alternative": "two-sided"}
    return changes


def _swaps(outputs: Outputs) -> Iterator[Reading]:
    pairs = [(each, total) for each, total in _GROUP_AND_TOTAL if each in outputs]
    if pairs:
        as_total = {total: outputs[each] for each, total in pairs}
        as_group = {each: outputs[total] for each, total in pairs}
        yield Reading(
            (Convention("per group taken for total", swaps=True),), {**outputs, **as_total}
        )
        yield Reading(
            (Convention("total taken for per group", swaps=True),), {**outputs, **as_group}
        )


def _summed(sizes: Outputs, outputs: Outputs, suffix: str = "") -> dict[str, Any]:
    """These sizes with their total as the sum of the groups, each rounded by itself."""
    first, second, each = (sizes.get(key + suffix) for key in ("n1", "n2", "n_per_group"))
    total = "n_enrolled" if suffix else "n_total"
    if first is not None and second is not None:
        treatments = (outputs["n_total"] - outputs["n2"]) // outputs["n1"]
        return {**sizes, total: treatments * first + second}
    if each is not None:
        return {**sizes, total: each * outputs["n_total"] // outputs["n_per_group"]}
    return dict(sizes)


def _enrolling(outputs: Outputs, rule: Callable[[int], float]) -> dict[str, int]:
    return {to: math.ceil(rule(outputs[k]) - 1e-9) for k, to in ENROLLED.items() if k in outputs}


def _resized(outputs: Outputs, sizes: Outputs, dropout: float) -> Iterator[Outputs]:
    """The outputs with other sizes, whose total is its own or the groups' sum."""
    for changed in ({**outputs, **sizes}, {**outputs, **_summed(sizes, outputs)}):
        enrolled = _enrolling(changed, lambda size: size / (1 - dropout)) if dropout else {}
        yield changed | _summed(enrolled, outputs, "_enrolled")


def _roundings(outputs: Outputs, dropout: float) -> Iterator[Reading]:
    unrounded: dict[str, float] = {}
    if "n_continuous" in outputs:
        shrink = outputs["n_continuous"] / outputs["n_total"]
        unrounded = {key: outputs[key] * shrink for key in _SIZES if key in outputs}
    if "events_continuous" in outputs:
        unrounded["events"] = outputs["events_continuous"]
    rules: dict[str, Callable[[float], int]] = {
        "to the nearest": round,
        "down": math.floor,
        "up, in total": math.ceil,
    }
    for name, rule in rules.items() if unrounded else ():
        sizes = {key: int(rule(size)) for key, size in unrounded.items()}
        for each in _resized(outputs, sizes, dropout):
            yield Reading(
                (Convention(f"another rounding: {name}", only_alone=rule is not round),), each
            )
    if "power" in outputs:
        power = math.floor(100 * outputs["power"]) / 100
        yield Reading(
            (Convention("another rounding: power rounded down"),), {**outputs, "power": power}
        )


def _round_numbers(outputs: Outputs, dropout: float) -> Iterator[Reading]:
    def padded(keys: tuple[str, ...], step: int) -> dict[str, int]:
        sizes = {key: -(-outputs[key] // step) * step for key in keys if key in outputs}
        return {key: size for key, size in sizes.items() if size <= _MOST_ROUNDING * outputs[key]}

    for step in _ROUND_NUMBERS:
        names = (Convention(f"another rounding: up to a multiple of {step}", step == 5, pads=True),)
        sizes = {key: outputs[key] for key in _GROUPS if key in outputs} | padded(_SIZES, step)
        yield from (Reading(names, each) for each in _resized(outputs, sizes, dropout))
        if enrolled := padded(tuple(ENROLLED.values()), step):
            for each in (enrolled, _summed(enrolled, outputs, "_enrolled")):
                yield Reading(names, {**outputs, **each})


def _allowances(outputs: Outputs, dropout: float) -> Iterator[Reading]:
    if not dropout or "n_total" not in outputs:
        return
    grown = _enrolling(outputs, lambda size: size * (1 + dropout))
    for each in (grown, _summed(grown, outputs, "_enrolled")):
        yield Reading((Convention("dropout multiplied instead of divided"),), {**outputs, **each})
    whole = _enrolling(outputs, lambda size: size / (1 - dropout))
    yield Reading(
        (Convention("another rounding: dropout applied to the total", only_alone=True),),
        {**outputs, **whole},
    )
