"""The other ways in which a protocol may have come to its numbers."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from designkit.checking.audit.case import AuditCase
from designkit.checking.audit.claims import COUNTS, ENROLLED, GROUPS, SIZES, Outputs, is_near

_GROUP_AND_TOTAL = (
    ("n_per_group", "n_total"),
    ("n_per_group_enrolled", "n_enrolled"),
    ("clusters_per_group", "clusters_total"),
)
_ROUNDINGS = (("to the nearest", round), ("down", math.floor), ("up, in total", math.ceil))
_SEEDS_APART = 2 * math.sqrt(2)  # standard errors, within which 95% of two simulations agree
ROUND_NUMBERS = (5, 10, 50, 100)
_MOST_ROUNDING = 1.05  # the largest factor by which a round number may exceed the size


class Convention(NamedTuple):
    """One way in which a protocol's calculation may differ from ours."""

    name: str
    only_alone: bool = False  # beside another convention, it would mostly explain sizes by chance
    pads: bool = False  # it rounds up to a round number
    swaps: bool = False  # it takes a group's size for the total, or the reverse
    inflates: bool = False  # it inflates the size for dropout
    changes_question: bool = False  # so it is only called possible


Z_IS_TWO = Convention("z = 2 for 1.96", only_alone=True)


class Reading(NamedTuple):
    """One candidate explanation of a protocol's numbers: conventions, and their outputs.

    With no conventions, the outputs are the scenario's own.
    """

    conventions: tuple[Convention, ...]
    outputs: Outputs

    @classmethod
    def by(cls, convention: Convention, outputs: Outputs, changes: Outputs) -> "Reading":
        """Return the reading in which one convention makes these changes to the outputs."""
        return cls((convention,), {**outputs, **changes})

    @property
    def name(self) -> str:
        """The conventions' names, joined for the output ``reproduced_by``."""
        return " together with ".join(each.name for each in self.conventions)

    @property
    def is_only_possible(self) -> bool:
        """Whether a match could be chance: it takes two conventions, or changes the question."""
        return len(self.conventions) > 1 or self.conventions[0].changes_question


def single_readings(case: AuditCase, calculations: list[Reading]) -> Iterator[Reading]:
    """Yield the outputs under each single convention.

    ``calculations`` are the readings from solving again by another method or level.
    """
    yield from calculations
    yield from _other_seeds(case)
    if rounded := {key: case.claims[key].value for key in case.rounded_effects}:
        fewer_digits = Convention("another rounding: the effect to fewer digits", only_alone=True)
        yield Reading.by(fewer_digits, case.outputs, rounded)
    yield from _group_total_swaps(case.outputs)
    yield from _arithmetic_readings(case)
    for reading in (Reading((), case.outputs), *calculations):
        yield from _design_effect_on_subjects(reading, case)


def _other_seeds(case: AuditCase) -> Iterator[Reading]:
    """Yield the reading "another seed" if Monte Carlo error explains every stated value."""
    ours = case.solution.result.outputs
    if not case.solution.model.is_simulated or not case.claims.keys() <= ours.keys():
        return
    shares = [ours[f"{key}_se"] / ours[key] for key in COUNTS if f"{key}_se" in ours]
    for key, claim in case.claims.items():
        error = ours[key] * max(shares, default=0) if key in COUNTS else ours.get(f"{key}_se", 0)
        if abs(claim.value - ours[key]) > _SEEDS_APART * error + claim.tolerance:
            return
    stated = {key: type(ours[key])(claim.value) for key, claim in case.claims.items()}
    yield Reading.by(Convention("another seed", only_alone=True), case.outputs, stated)


def _arithmetic_readings(case: AuditCase) -> Iterator[Reading]:
    """Yield the outputs under each other way to round, or to allow for dropout."""
    if case.is_within_reach(case.outputs):
        for way in (_roundings, _round_numbers, _dropout_inflations):
            yield from way(case.outputs, case.dropout)


def paired_readings(
    case: AuditCase, single: list[Reading], double: list[Reading]
) -> Iterator[Reading]:
    """Yield the outputs under each pair of conventions.

    ``single`` and ``double`` are the readings from solving again with one change and with two.
    """
    yield from double
    near = [each for each in single if case.is_within_reach(each.outputs)]
    same_question = [each for each in near if not each.is_only_possible]
    own = list(_arithmetic_readings(case)) if case.dropout else []
    inflated = [each for each in own if each.conventions[0].inflates]
    padded = [each for each in own if each.conventions[0].pads]
    for first, second in (
        (same_question + inflated, _round_numbers),
        (near + padded, _dropout_inflations),
        (same_question, _roundings),
        (single, lambda outputs, _: _group_total_swaps(outputs)),
    ):
        for a in (each for each in first if not each.conventions[0].only_alone):
            for b in second(a.outputs, case.dropout):
                if not b.conventions[0].only_alone:
                    yield Reading(a.conventions + b.conventions, b.outputs)


def just_above(case: AuditCase) -> Reading:
    """Return a reading with each stated size that is up to 1%, or 1, above the computed one."""
    sizes = {
        key: int(claim.value)
        for key, claim in case.claims.items()
        if key in COUNTS and case.solution.question.is_size
        if any(x < claim.value and is_near(claim.value, x) for x in claim.counts(case.outputs, key))
    }
    name = "another rounding: just above the computed size"
    return Reading.by(Convention(name), case.outputs, sizes)


def _design_effect_on_subjects(reading: Reading, case: AuditCase) -> Iterator[Reading]:
    """Yield readings whose size is the unclustered size times the design effect.

    Unlike the computed size, it is not rounded up to whole clusters.
    """
    outputs = reading.outputs
    if not outputs.keys() >= {"design_effect", "n_continuous", "n_per_group", "clusters1"}:
        return
    if any(each.only_alone or each.changes_question for each in reading.conventions):
        return
    each = outputs["n_continuous"] * outputs["n_per_group"] / outputs["n_total"]
    names = [*(x.name for x in reading.conventions), "a design effect on the subjects"]
    convention, factor = Convention(" with ".join(names)), outputs["design_effect"]
    for size in {math.ceil(each), math.ceil(math.ceil(each / factor) * factor - 1e-9)}:
        yield from _with_sizes(convention, outputs, dict.fromkeys(GROUPS[:3], size), case.dropout)


def _group_total_swaps(outputs: Outputs) -> Iterator[Reading]:
    """Yield the outputs with a group's size taken for the total, and the reverse."""
    pairs = [(each, total) for each, total in _GROUP_AND_TOTAL if each in outputs]
    if pairs:
        as_total = {total: outputs[each] for each, total in pairs}
        as_group = {each: outputs[total] for each, total in pairs}
        yield Reading.by(Convention("per group taken for total", swaps=True), outputs, as_total)
        yield Reading.by(Convention("total taken for per group", swaps=True), outputs, as_group)


def _with_summed_total(sizes: Outputs, outputs: Outputs, suffix: str = "") -> dict[str, Any]:
    """Return these sizes with their total as the sum of the groups, each rounded by itself."""
    first, second, each = (sizes.get(key + suffix) for key in ("n1", "n2", "n_per_group"))
    total = "n_enrolled" if suffix else "n_total"
    if first is not None and second is not None:
        treatments = (outputs["n_total"] - outputs["n2"]) // outputs["n1"]
        return {**sizes, total: treatments * first + second}
    if each is not None:
        return {**sizes, total: each * outputs["n_total"] // outputs["n_per_group"]}
    return dict(sizes)


def _enrolled_sizes(outputs: Outputs, rule: Callable[[int], float]) -> dict[str, int]:
    """Return the number to enrol for each size, by this rule for dropout, rounded up."""
    return {to: math.ceil(rule(outputs[k]) - 1e-9) for k, to in ENROLLED.items() if k in outputs}


def _with_sizes(
    convention: Convention, outputs: Outputs, sizes: Outputs, dropout: float
) -> Iterator[Reading]:
    """Yield the readings with these sizes, and with the numbers to enrol for this dropout.

    The first keeps the total as it is given, and a second takes the groups' sum if that differs.
    """
    given, summed = {**outputs, **sizes}, {**outputs, **_with_summed_total(sizes, outputs)}
    for changed in (given,) if given == summed else (given, summed):
        enrolled = _enrolled_sizes(changed, lambda size: size / (1 - dropout)) if dropout else {}
        yield Reading.by(convention, changed, _with_summed_total(enrolled, outputs, "_enrolled"))


def _with_enrolled(convention: Convention, outputs: Outputs, sizes: Outputs) -> Iterator[Reading]:
    """Yield two readings with these numbers enrolled: with their total, and the groups' sum."""
    for each in (sizes, _with_summed_total(sizes, outputs, "_enrolled")):
        yield Reading.by(convention, outputs, each)


def _roundings(outputs: Outputs, dropout: float) -> Iterator[Reading]:
    """Yield the outputs with the unrounded size rounded in other ways, or power rounded down."""
    unrounded: dict[str, float] = {}
    if "n_continuous" in outputs:
        shrink = outputs["n_continuous"] / outputs["n_total"]
        unrounded = {key: outputs[key] * shrink for key in (*SIZES, "n_screened") if key in outputs}
    if "events_continuous" in outputs:
        unrounded["events"] = outputs["events_continuous"]
    for name, rule in _ROUNDINGS if unrounded else ():
        sizes = {key: int(rule(size)) for key, size in unrounded.items()}
        convention = Convention(f"another rounding: {name}", only_alone=rule is not round)
        yield from _with_sizes(convention, outputs, sizes, dropout)
    if "power" in outputs:
        power = math.floor(100 * outputs["power"]) / 100
        convention = Convention("another rounding: power rounded down")
        yield Reading.by(convention, outputs, {"power": power})


def round_number(size: int, step: int) -> int | None:
    """Return a size rounded up to a multiple of ``step``, or None if that adds over 5%."""
    rounded = -(-size // step) * step
    return rounded if rounded <= _MOST_ROUNDING * size else None


def _round_numbers(outputs: Outputs, dropout: float) -> Iterator[Reading]:
    """Yield the outputs with sizes rounded up, by at most 5%, to a multiple of 5, 10, 50 or 100."""

    def padded(keys: tuple[str, ...], step: int) -> dict[str, int]:
        return {k: x for k in keys if k in outputs and (x := round_number(outputs[k], step))}

    for step in ROUND_NUMBERS:
        name = f"another rounding: up to a multiple of {step}"
        convention = Convention(name, only_alone=step == 5, pads=True)
        sizes = {key: outputs[key] for key in GROUPS if key in outputs} | padded(SIZES, step)
        yield from _with_sizes(convention, outputs, sizes, dropout)
        if enrolled := padded(tuple(ENROLLED.values()), step):
            yield from _with_enrolled(convention, outputs, enrolled)


def _dropout_inflations(outputs: Outputs, dropout: float) -> Iterator[Reading]:
    """Yield the outputs under other ways to inflate the size for dropout."""
    if not dropout or "n_total" not in outputs:
        return
    grown = _enrolled_sizes(outputs, lambda size: size * (1 + dropout))
    multiplied = Convention("dropout multiplied instead of divided", inflates=True)
    yield from _with_enrolled(multiplied, outputs, grown)
    whole = _enrolled_sizes(outputs, lambda size: size / (1 - dropout))
    name = "another rounding: dropout applied to the total"
    yield Reading.by(Convention(name, only_alone=True, inflates=True), outputs, whole)
