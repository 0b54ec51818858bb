"""The sizes that a calculation by hand can give, which rounds after each of its steps."""

import math
from collections.abc import Callable, Iterable, Iterator

from designkit.checking.audit.case import AuditCase
from designkit.checking.audit.claims import ENROLLED, ENTERING, Outputs
from designkit.checking.audit.conventions import (
    ROUND_NUMBERS,
    Z_IS_TWO,
    Convention,
    Reading,
    round_number,
)

Step = Callable[[float], float]
Reached = dict[str, set[int]]  # the values that each count can have
_STEPS = ("design_effect", "population", "n_screened")
_EACH_ROUNDED_UP = Convention("another rounding: each size up to a round number", only_alone=True)


def readings(case: AuditCase, calculations: list[Reading]) -> Iterator[Reading]:
    """Yield the stated sizes that each way of working by hand reaches, the plainest way first.

    ``calculations`` are the readings from solving again, of which that with z = 2 is used.
    """
    if not case.solution.question.is_size:
        return
    if len(case.counts) > 1:
        yield _reading(case, _EACH_ROUNDED_UP, case.outputs, _rounded_up(case))
    if any(design.stops_early for design in case.solution.catalogue.designs):
        return  # nobody works out the boundaries by hand
    with_two = (each for each in calculations if each.conventions == (Z_IS_TWO,))
    for formula in (Reading((), case.outputs), *with_two):
        if "n_continuous" not in formula.outputs or not case.is_within_reach(formula.outputs):
            continue
        is_one_step = not case.dropout and formula.outputs.keys().isdisjoint(_STEPS)
        if is_one_step and not formula.conventions:  # that is just another rounding
            continue
        for losses, steps in _ways_to_inflate(case).items():
            name = ", ".join(filter(None, ("rounded at each step", formula.name, losses)))
            convention = Convention(f"a calculation by hand: {name}", only_alone=True)
            yield _reading(case, convention, formula.outputs, _reached(formula.outputs, steps))


def _reading(case: AuditCase, convention: Convention, own: Outputs, reached: Reached) -> Reading:
    """Return these outputs with each stated count that is reached, as analysed or as enrolled."""
    found = {
        name: int(claim.value)
        for key, claim in case.counts.items()
        for name in (key, key if claim.is_analysed else ENTERING.get(key, key))
        if claim.value in reached.get(name, ())
    }
    return Reading.by(convention, own, found)


def _rounded_up(case: AuditCase) -> Reached:
    """Return the round numbers just above each count, or above what the stated groups make it."""
    ours, reached = case.outputs, Reached()
    stated = {key: claim.value for key, claim in case.counts.items() if key in ours}
    for key in (*ENTERING, *ENTERING.values(), "events", "n_screened"):
        if key not in ours:
            continue
        # A count that follows from another stated one grows with that one's rounding.
        earlier = (x for x in stated if x != key and (x == "events" or ours[x] < ours[key]))
        sizes = {ours[key], *(math.ceil(ours[key] * stated[x] / ours[x]) for x in earlier)}
        rounded = (round_number(size, step) for size in sizes for step in ROUND_NUMBERS)
        reached[key] = sizes | set(filter(None, rounded))
    return reached


def _ways_to_inflate(case: AuditCase) -> dict[str, list[Step]]:
    """Return the steps of each way to allow for the losses, by its name."""
    shares = case.solution.result.inputs.get("losses") or [case.dropout]
    if not any(shares):
        return {"": []}

    def divided(share: float) -> Step:
        return lambda size: size / (1 - share)

    def multiplied(share: float) -> Step:
        return lambda size: size * (1 + share)

    ways = {"": [*map(divided, shares)], "dropout multiplied": [*map(multiplied, shares)]}
    if shares[1:]:
        ways |= {"the losses added together": [divided(sum(shares))]} if sum(shares) < 1 else {}
        ways["the losses added together and multiplied"] = [multiplied(sum(shares))]
    return ways


def _reached(outputs: Outputs, losses: list[Step]) -> Reached:
    """Return the values of each count after the formula, the design, and then the losses."""
    size, population = outputs["n_continuous"], outputs.get("population")
    factor, design = outputs.get("design_effect", 1), list[Step]()
    if factor != 1:
        size /= factor
        design.append(lambda n: n * factor)
    if population:
        size *= (population - 1) / max(population - outputs["n_continuous"], 1e-9)
        design.append(lambda n: n / (1 + (n - 1) / population))
    reached = Reached()
    for key in ENROLLED.keys() & outputs.keys():
        reached[key] = _after(_whole([size * outputs[key] / outputs["n_total"]]), design)
        reached[ENROLLED[key]] = _after(reached[key], losses)
    if "n_per_group" in outputs:  # equal groups are worked out one by one
        groups = outputs["n_total"] // outputs["n_per_group"]
        for each, total in (("n_per_group", "n_total"), ("n_per_group_enrolled", "n_enrolled")):
            reached[total] = {groups * x for x in reached[each]}
    elif "n1" in outputs:
        copies = (outputs["n_total"] - outputs["n2"]) // outputs["n1"]
        for end, total in (("", "n_total"), ("_enrolled", "n_enrolled")):
            reached[total] = {
                copies * x + y for x in reached[f"n1{end}"] for y in reached[f"n2{end}"]
            }
    if "n_screened" in outputs:
        found = outputs["prevalence"]
        found = 1 - found if outputs.get("accuracy") == "specificity" else found
        reached["n_screened"] = _after(reached["n_enrolled"], [lambda n: n / found])
    return reached


def _after(sizes: set[int], steps: Iterable[Step]) -> set[int]:
    """Return the sizes that follow from these, with each step applied and rounded in turn."""
    for step in steps:
        sizes = _whole(map(step, sizes))
    return sizes


def _whole(sizes: Iterable[float]) -> set[int]:
    """Return each size rounded both ways, allowing for floating-point error."""
    return {x for size in sizes for x in (math.floor(size + 1e-9), math.ceil(size - 1e-9))}
