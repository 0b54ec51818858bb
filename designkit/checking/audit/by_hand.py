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
    """Yield a reading for each way to calculate the size by hand, the simplest first.

    Each has the stated counts which that way can give, by rounding up or down after each step.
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
            yield _reading(
                case, convention, formula.outputs, _reachable_counts(formula.outputs, steps)
            )


def _reading(case: AuditCase, convention: Convention, own: Outputs, reached: Reached) -> Reading:
    """Return a reading of the ``own`` outputs, with each stated count that is in ``reached``.

    A count may match as the number analysed or as the number enrolled.
    """
    found = {
        name: int(claim.value)
        for key, claim in case.counts.items()
        for name in (key, key if claim.is_analysed else ENTERING.get(key, key))
        if claim.value in reached.get(name, ())
    }
    return Reading.by(convention, own, found)


def _rounded_up(case: AuditCase) -> Reached:
    """Return the values that each count can have when it is rounded up to a round number.

    A count may also have been scaled up first, in proportion to another stated count.
    """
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
    """Return by name each way to inflate a size for dropout, as functions to apply in turn."""
    shares = case.solution.result.inputs.get("losses") or [case.dropout]
    if not any(shares):
        return {"": []}

    def divided(share: float) -> Step:
        return lambda size: size / (1 - share)

    def multiplied(share: float) -> Step:
        return lambda size: size * (1 + share)

    ways = {"": [*map(divided, shares)], "dropout multiplied": [*map(multiplied, shares)]}
    if len(shares) > 1:
        if sum(shares) < 1:
            ways["the losses added together"] = [divided(sum(shares))]
        ways["the losses added together and multiplied"] = [multiplied(sum(shares))]
    return ways


def _reachable_counts(outputs: Outputs, losses: list[Step]) -> Reached:
    """Return every value that each count can have if each step is rounded up or down.

    The steps are the formula, the design effect, the finite population correction, the ``losses``
    and screening.
    """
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
        reached[key] = _after_steps(
            _floors_and_ceilings([size * outputs[key] / outputs["n_total"]]), design
        )
        reached[ENROLLED[key]] = _after_steps(reached[key], losses)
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
        reached["n_screened"] = _after_steps(reached["n_enrolled"], [lambda n: n / found])
    return reached


def _after_steps(sizes: set[int], steps: Iterable[Step]) -> set[int]:
    """Return the sizes that follow from these, with each step applied and rounded in turn."""
    for step in steps:
        sizes = _floors_and_ceilings(map(step, sizes))
    return sizes


def _floors_and_ceilings(sizes: Iterable[float]) -> set[int]:
    """Return each size rounded down and rounded up, allowing for floating-point error."""
    return {x for size in sizes for x in (math.floor(size + 1e-9), math.ceil(size - 1e-9))}
