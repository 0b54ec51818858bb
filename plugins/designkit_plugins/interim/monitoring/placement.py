"""Which look an interim analysis is, and the boundaries as the looks really fell."""

from functools import lru_cache
from typing import NamedTuple

import attrs
import numpy as np

from designkit_plugins.interim.shared.boundaries import Boundaries, boundaries
from designkit_plugins.interim.shared.plan import (
    CLASSICAL,
    CLOSEST_LOOKS,
    FINAL,
    GIVEN,
    NOMINAL,
    OWN_SPENDING,
    UNPLANNED,
    Plan,
)


class MisplacedError(Exception):
    """The looks cannot have fallen so. Its arguments are the reason and the key."""


class Place(NamedTuple):
    bounds: Boundaries
    following: int  # the index of the first look still to come
    is_look: bool  # whether the interim is the look before that one

    @property
    def is_final(self) -> bool:
        return self.following == len(self.bounds.plan.timing)

    @property
    def name(self) -> int | str:
        return FINAL if self.is_final else self.following if self.is_look else UNPLANNED


@lru_cache(maxsize=4096)
def place(
    plan: Plan,
    power: float | None,
    fraction: float,
    asked: int | str | None,
    earlier: tuple[float, ...] | None,
) -> Place:
    """``fraction`` and ``earlier`` are shares of the planned information."""
    planned = plan.timing[:-1]
    if earlier is not None and plan.names_its_looks:
        _check_numbers(plan, fraction, asked, earlier)
    look = _which(planned, fraction, asked, earlier)
    held = earlier if earlier is not None else planned[:look]
    if np.any(np.diff([*held, fraction]) < CLOSEST_LOOKS):
        if earlier is not None:
            raise MisplacedError(
                "these must rise, and stay below the interim size.", "earlier_looks"
            )
        if isinstance(asked, int):
            text = "an earlier look was planned for later than this. Add earlier_looks."
            raise MisplacedError(text, "look")
    if look is None and earlier is None:
        held = tuple(time for time in planned if time <= fraction)
    if asked == FINAL:
        held = tuple(time for time in held if time <= fraction - CLOSEST_LOOKS)
    done = (*held, fraction) if look is not None and asked != FINAL else held
    ahead = [k for k in range(len(done), len(planned)) if planned[k] >= fraction + CLOSEST_LOOKS]
    if done and done[-1] > 1 - CLOSEST_LOOKS:
        raise MisplacedError("a look at the final size is the last. Add look: final.", "look")
    moved = _moved(plan, done, ahead, power)
    if asked != FINAL:
        return Place(boundaries(moved, power), len(done), look is not None)
    return Place(_ending(boundaries(moved, power), len(done), fraction), len(done) + 1, True)


def is_near_look(timing: tuple[float, ...], index: int, fraction: float) -> bool:
    """Within a quarter of the gap before that look."""
    gap = np.diff(timing, prepend=0)[index]
    return bool(abs(timing[index] - fraction) <= gap / 4 + 1e-12)


def _check_numbers(
    plan: Plan, fraction: float, asked: int | str | None, earlier: tuple[float, ...]
) -> None:
    """Where each look has a rule of its own, a look is never given another's on a guess."""
    for index, held in enumerate(earlier[: len(plan.timing) - 1]):
        nearest = int(np.argmin(np.abs(np.subtract(plan.timing[:-1], held))))
        if nearest > index and is_near_look(plan.timing, nearest, held):
            text = (
                f"this puts look {index + 1} where look {nearest + 1} was planned, and their rules "
                "differ. List one that was not held too, at its planned size; or change timing."
            )
            raise MisplacedError(text, "earlier_looks")
    index = len(earlier)
    if (
        asked is None
        and index < len(plan.timing) - 1
        and not is_near_look(plan.timing, index, fraction)
    ):
        text = (
            f"this is at {fraction:.0%} of the information, and look {index + 1} was planned at "
            f"{plan.timing[index]:.0%}. Add look: {index + 1}, or look: unplanned."
        )
        raise MisplacedError(text, "look")


def _which(
    planned: tuple[float, ...],
    fraction: float,
    asked: int | str | None,
    earlier: tuple[float, ...] | None,
) -> int | None:
    """The look's index, or None for an unplanned one."""
    if asked == UNPLANNED:
        return None
    if earlier is not None:
        if isinstance(asked, int) and asked != len(earlier) + 1:
            raise MisplacedError(f"after earlier_looks, this is look {len(earlier) + 1}.", "look")
        return len(earlier)
    if asked == FINAL:
        return len(planned)
    if isinstance(asked, int):
        if asked > len(planned):
            text = f"the plan has no interim look {asked}. For the last analysis, write final."
            raise MisplacedError(text, "look")
        return asked - 1
    distances = np.abs(np.subtract(planned, fraction))
    near = np.flatnonzero(distances <= np.diff(planned, prepend=0) / 4 + 1e-12)
    return int(near[np.argmin(distances[near])]) if near.size else None


def _moved(plan: Plan, done: tuple[float, ...], ahead: list[int], power: float | None) -> Plan:
    """Spending boundaries are computed afresh for this plan; any others keep their values."""
    timing = (*done, *(plan.timing[k] for k in ahead), 1.0)
    if np.shape(timing) == np.shape(plan.timing) and np.allclose(timing, plan.timing, 0, 1e-12):
        return plan
    kept, moved = [*range(len(done)), *ahead], attrs.evolve(plan, timing=timing)
    by_number = plan.efficacy in (*CLASSICAL, NOMINAL, OWN_SPENDING) or plan.futility == GIVEN
    if len(done) >= len(plan.timing) and (by_number or plan.no_efficacy or plan.no_futility):
        text = (
            "this is more looks than the plan has boundaries for. Write look: unplanned or final."
        )
        raise MisplacedError(text, "earlier_looks")
    moved = attrs.evolve(
        moved,
        no_efficacy=tuple(new for new, old in enumerate(kept) if old in plan.no_efficacy),
        no_futility=tuple(new for new, old in enumerate(kept) if old in plan.no_futility),
    )
    if plan.efficacy in (NOMINAL, OWN_SPENDING):
        own, last = plan.efficacy_values, len(plan.timing) - 1
        moved = attrs.evolve(moved, efficacy_values=(*(own[k] for k in kept), *own[last:]))
    if plan.efficacy in CLASSICAL:
        values = tuple(boundaries(plan, power).efficacy[[*kept, -1]].tolist())
        moved = attrs.evolve(moved, efficacy=GIVEN, efficacy_values=values)
    if plan.futility == GIVEN:
        moved = attrs.evolve(moved, futility_values=tuple(plan.futility_values[k] for k in kept))
    return moved


def _ending(bounds: Boundaries, held: int, fraction: float) -> Boundaries:
    """The earlier boundaries stand, and the last spends all that is left at the size reached.

    A last level that the protocol gives stands too.
    """
    last = bounds.plan.efficacy_values[-1:] if bounds.plan.sets_own_level else ()
    plan = attrs.evolve(
        bounds.plan,
        timing=(*(time / fraction for time in bounds.plan.timing[:held]), 1.0),
        efficacy=NOMINAL if last else GIVEN,
        efficacy_values=(*bounds.efficacy[:held].tolist(), *last),
        no_efficacy=(),
        no_futility=tuple(look for look in bounds.plan.no_futility if look < held),
    )
    if plan.futility != "none":
        lows = tuple(bounds.futility[:held].tolist())
        plan = attrs.evolve(plan, futility=GIVEN, futility_values=lows)
    return boundaries(plan)
