"""The other ways in which a protocol may have come to its numbers."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from designkit.checking.audit.case import Audited
from designkit.checking.audit.claims import COUNTS, ENROLLED, GROUPS, SIZES, Outputs, is_near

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
    allows: bool = False  # it allows for dropout
    changes_question: bool = False  # so it is only called possible


class Reading(NamedTuple):
    conventions: tuple[Convention, ...]
    outputs: Outputs

    @property
    def name(self) -> str:
        return " together with ".join(each.name for each in self.conventions)

    @property
    def is_only_possible(self) -> bool:
        return len(self.conventions) > 1 or self.conventions[0].changes_question


def by_one(case: Audited, calculations: list[Reading]) -> Iterator[Reading]:
    """``calculations`` are those under each other method or side."""
    yield from calculations
    yield from _swaps(case.outputs)
    if case.is_within_reach(case.outputs):
        yield from _from_arithmetic(case)
    for reading in (Reading((), case.outputs), *calculations):
        yield from _in_subjects(reading, case)


def _from_arithmetic(case: Audited) -> Iterator[Reading]:
    for way in (_roundings, _round_numbers, _allowances):
        yield from way(case.outputs, case.dropout)


def by_two(case: Audited, single: list[Reading], double: list[Reading]) -> Iterator[Reading]:
    yield from double
    near = [each for each in single if case.is_within_reach(each.outputs)]
    same_question = [each for each in near if not each.is_only_possible]
    own = list(_from_arithmetic(case)) if case.is_within_reach(case.outputs) else []
    allowed = [each for each in own if each.conventions[0].allows]
    rounded = [each for each in own if not each.conventions[0].allows]
    for first, second in (
        (same_question + allowed, _round_numbers),
        (near + [x for x in rounded if x.conventions[0].pads], _allowances),
        (same_question, _roundings),
        (single, lambda outputs, _: _swaps(outputs)),
    ):
        for a in (each for each in first if not each.conventions[0].only_alone):
            for b in second(a.outputs, case.dropout):
                if not b.conventions[0].only_alone:
                    yield Reading(a.conventions + b.conventions, b.outputs)


def just_above(case: Audited) -> Reading:
    """With each size that is stated at most 1%, or one unit, above the computed one."""
    sizes = {
        key: int(claim.value)
        for key, claim in case.claims.items()
        if key in COUNTS and case.solution.question.is_size
        if any(x < claim.value and is_near(claim.value, x) for x in claim.counts(case.outputs, key))
    }
    name = "another rounding: just above the computed size"
    return Reading((Convention(name),), {**case.outputs, **sizes})


def _in_subjects(reading: Reading, case: Audited) -> Iterator[Reading]:
    """The size for single subjects times the design effect, and not in whole clusters."""
    outputs = reading.outputs
    if not outputs.keys() >= {"design_effect", "n_continuous", "n_per_group", "clusters1"}:
        return
    if any(each.only_alone or each.changes_question for each in reading.conventions):
        return
    each = outputs["n_continuous"] * outputs["n_per_group"] / outputs["n_total"]
    name = " with ".join(
        [*(x.name for x in reading.conventions), "a design effect on the subjects"]
    )
    factor = outputs["design_effect"]
    for size in {math.ceil(each), math.ceil(math.ceil(each / factor) * factor - 1e-9)}:
        for changed in _resized(outputs, dict.fromkeys(GROUPS[:3], size), case.dropout):
            yield Reading((Convention(name),), changed)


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
        unrounded = {key: outputs[key] * shrink for key in (*SIZES, "n_screened") if key in outputs}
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
        sizes = {key: outputs[key] for key in GROUPS if key in outputs} | padded(SIZES, step)
        yield from (Reading(names, each) for each in _resized(outputs, sizes, dropout))
        if enrolled := padded(tuple(ENROLLED.values()), step):
            for each in (enrolled, _summed(enrolled, outputs, "_enrolled")):
                yield Reading(names, {**outputs, **each})


def _allowances(outputs: Outputs, dropout: float) -> Iterator[Reading]:
    if not dropout or "n_total" not in outputs:
        return
    grown = _enrolling(outputs, lambda size: size * (1 + dropout))
    for each in (grown, _summed(grown, outputs, "_enrolled")):
        yield Reading(
            (Convention("dropout multiplied instead of divided", allows=True),), {**outputs, **each}
        )
    whole = _enrolling(outputs, lambda size: size / (1 - dropout))
    yield Reading(
        (
            Convention(
                "another rounding: dropout applied to the total", only_alone=True, allows=True
            ),
        ),
        {**outputs, **whole},
    )
