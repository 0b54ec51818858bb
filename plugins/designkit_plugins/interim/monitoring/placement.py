"""Which look an interim analysis is, with its boundaries and the weights of its stages."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import attrs
import numpy as np

from designkit_plugins.interim.planning.keys import FINAL, UNPLANNED
from designkit_plugins.interim.shared.boundaries import Boundaries, boundaries
from designkit_plugins.interim.shared.plan import CLASSICAL, CLOSEST_LOOKS, GIVEN, NOMINAL, Plan

_MUST_RISE = "these must rise, and stay below the interim size."


class MisplacedError(Exception):
    """The looks that were held do not fit the plan. Its arguments are the message and the key."""


class Placement(NamedTuple):
    """The position of an analysis among the looks, with the boundaries that apply to it."""

    bounds: Boundaries
    following: int  # the index of the first look still to come
    is_look: bool  # false for an unplanned analysis, which has no boundary

    @property
    def is_final(self) -> bool:
        return self.following == len(self.bounds.plan.timing)

    @property
    def name(self) -> int | str:
        """The value of the output `look`: the look's number, "final" or "unplanned"."""
        if self.is_final:
            return FINAL
        return self.following if self.is_look else UNPLANNED

    @property
    def efficacy_boundary(self) -> float:
        """The z at or above which this look rejects the null hypothesis."""
        return float(self.bounds.efficacy[self.following - 1])

    @property
    def harm_boundary(self) -> float:
        """The z at or below which this look shows harm; -inf in a one-sided design."""
        return float(self.bounds.walk.harm[self.following - 1])


@lru_cache(maxsize=4096)
def place(
    plan: Plan,
    power: float | None,
    fraction: float,
    asked: int | str | None,
    earlier: tuple[float, ...] | None,
) -> Placement:
    """Identify which look an analysis is, and recompute the boundaries for the looks as held.

    ``fraction`` and ``earlier`` are the information fractions of this analysis and of the earlier
    looks. ``asked`` is the value of the key `look`, and ``power`` the design power. Raise
    `MisplacedError` if they do not fit the plan.
    """
    planned = plan.timing[:-1]
    if earlier is not None and plan.has_rules_by_look_number:
        _check_look_numbers(plan, fraction, asked, earlier)
    look = _look_index(planned, fraction, asked, earlier)
    held = earlier if earlier is not None else planned[:look]
    if np.any(np.diff([*held, fraction]) < CLOSEST_LOOKS):
        if earlier is not None:
            raise MisplacedError(_MUST_RISE, "earlier_looks")
        if isinstance(asked, int):
            text = "an earlier look was planned for later than this. Add {key earlier_looks}."
            raise MisplacedError(text, "look")
    if look is None and earlier is None:
        held = tuple(time for time in planned if time <= fraction)
    if asked == FINAL:
        held = tuple(time for time in held if time <= fraction - CLOSEST_LOOKS)
    done = (*held, fraction) if look is not None and asked != FINAL else held
    ahead = [k for k in range(len(done), len(planned)) if planned[k] >= fraction + CLOSEST_LOOKS]
    if done and done[-1] > 1 - CLOSEST_LOOKS:
        raise MisplacedError("a look at the final size is the last. {Add look: final}.", "look")
    bounds = boundaries(_retimed_plan(plan, done, ahead, power), power)
    if asked == FINAL:
        return Placement(_final_boundaries(bounds, len(done), fraction), len(done) + 1, True)
    return Placement(bounds, len(done), look is not None)


def is_near_look(timing: tuple[float, ...], index: int, fraction: float) -> bool:
    """Return whether a fraction is near a planned look: within a quarter of the gap before it."""
    gap = np.diff(timing, prepend=0)[index]
    return bool(abs(timing[index] - fraction) <= gap / 4 + 1e-12)


def _check_look_numbers(
    plan: Plan, fraction: float, asked: int | str | None, earlier: tuple[float, ...]
) -> None:
    """Raise `MisplacedError` for a look so far off its plan that it may be another look."""
    for index, held in enumerate(earlier[: len(plan.timing) - 1]):
        nearest = int(np.argmin(np.abs(np.subtract(plan.timing[:-1], held))))
        if nearest > index and is_near_look(plan.timing, nearest, held):
            text = (
                f"this puts look {index + 1} where look {nearest + 1} was planned, and their rules "
                "differ. List one that was not held too, at its planned size; or change "
                "{key timing}."
            )
            raise MisplacedError(text, "earlier_looks")
    index = len(earlier)
    is_unnamed_interim = asked is None and index < len(plan.timing) - 1
    if is_unnamed_interim and not is_near_look(plan.timing, index, fraction):
        text = (
            f"this is at {fraction:.0%} of the information, and look {index + 1} was planned at "
            f"{plan.timing[index]:.0%}. {{Add look: {index + 1}|look: unplanned}}."
        )
        raise MisplacedError(text, "look")


def _look_index(
    planned: tuple[float, ...],
    fraction: float,
    asked: int | str | None,
    earlier: tuple[float, ...] | None,
) -> int | None:
    """Return the index of the planned look that this analysis is, or None if it is unplanned.

    Raise `MisplacedError` if the look's number contradicts the plan or the earlier looks.
    """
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
    near = [index for index in range(len(planned)) if is_near_look(planned, index, fraction)]
    return min(near, key=lambda index: abs(planned[index] - fraction), default=None)


def _retimed_plan(
    plan: Plan, done: tuple[float, ...], ahead: list[int], power: float | None
) -> Plan:
    """Return the plan with the fractions of the looks ``done``, then the planned looks ``ahead``.

    Spending boundaries are recomputed for the new timing; any others keep their values.
    """
    timing = (*done, *(plan.timing[k] for k in ahead), 1.0)
    if np.shape(timing) == np.shape(plan.timing) and np.allclose(timing, plan.timing, 0, 1e-12):
        return plan
    by_number = plan.has_rules_by_look_number or plan.efficacy in CLASSICAL
    if len(done) >= len(plan.timing) and (by_number or plan.futility == GIVEN):
        text = (
            "this is more looks than the plan has boundaries for. "
            "{Write look: unplanned|look: final}."
        )
        raise MisplacedError(text, "earlier_looks")
    kept, efficacy, values = [*range(len(done)), *ahead], plan.efficacy, plan.efficacy_values
    if efficacy in CLASSICAL:
        efficacy, values = GIVEN, tuple(boundaries(plan, power).efficacy.tolist())
    if values:  # that of the final analysis, if there is one, stays last
        values = (*(values[k] for k in kept), *values[len(plan.timing) - 1 :])
    return attrs.evolve(
        plan,
        timing=timing,
        efficacy=efficacy,
        efficacy_values=values,
        futility_values=tuple(plan.futility_values[k] for k in kept if plan.futility == GIVEN),
        no_efficacy=tuple(new for new, old in enumerate(kept) if old in plan.no_efficacy),
        no_futility=tuple(new for new, old in enumerate(kept) if old in plan.no_futility),
    )


def _final_boundaries(bounds: Boundaries, held: int, fraction: float) -> Boundaries:
    """Return the boundaries for a final analysis at this fraction, after ``held`` interim looks.

    The earlier boundaries are kept. The last spends the remaining alpha, unless the protocol gives
    its level.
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


def check_lagging_look(plan: Plan, fraction: float, asked: int | str | None) -> None:
    """Raise `MisplacedError` if a look has no number, or is far later than planned.

    This is for tests whose information lags behind enrolment. There, such a look's size is probably
    the number enrolled, which would overstate the information.
    """
    if asked in (FINAL, UNPLANNED):
        return
    if isinstance(asked, int) and (
        asked >= len(plan.timing)
        or fraction < plan.timing[asked - 1]
        or is_near_look(plan.timing, asked - 1, fraction)
    ):
        return
    text = (
        "here information lags behind enrolment. As the interim size, give the final size times "
        "the share of the information that is in, and name the look by its number or as "
        "unplanned. For a look that is far later than planned, change {key timing}."
    )
    raise MisplacedError(text, "look")


class Combined(NamedTuple):
    """The inverse normal combination of the stages so far."""

    z: tuple[float, ...]  # at each look so far
    timing: tuple[float, ...]  # the planned fractions of those looks
    efficiency: float  # the information in the last z, relative to that of the pooled data


def combine(
    z: Sequence[float], sizes: Sequence[float], timing: Sequence[float], asked: int | str | None
) -> Combined:
    """Combine the stages so far with their planned weights (Lehmacher and Wassmer 1999).

    ``z`` holds the cumulative z at each of ``sizes``, and ``timing`` the planned fractions.
    """
    _check_stages(sizes, len(timing), asked)
    shares, times = np.divide(sizes, sizes[-1]), np.array(timing[: len(z)])
    steps, weights = (np.sqrt(np.diff(x, prepend=0)) for x in (shares, times))
    stagewise = np.diff(np.multiply(z, np.sqrt(shares)), prepend=0) / steps
    combined = np.cumsum(weights * stagewise) / np.sqrt(times)
    efficiency = float(weights @ steps) ** 2 / times[-1]
    return Combined(tuple(combined.tolist()), tuple(times.tolist()), efficiency)


def _check_stages(sizes: Sequence[float], planned: int, asked: int | str | None) -> None:
    """Raise `MisplacedError` unless the sizes rise, and each stage is a planned look.

    Only those have weights in the inverse normal combination.
    """
    if np.any(np.diff(sizes) <= 0):
        raise MisplacedError(_MUST_RISE, "earlier_looks")
    if asked == UNPLANNED:
        text = "an unplanned look has no planned weight, so it cannot use earlier_z. Drop it."
        raise MisplacedError(text, "look")
    if len(sizes) > planned or (asked == FINAL and len(sizes) < planned):
        text = (
            f"each stage has its weight in the plan, which has {planned - 1} before the last. "
            "List each interim look of the plan that was held, and no other."
        )
        raise MisplacedError(text, "earlier_looks")
    if len(sizes) == planned and asked != FINAL:
        text = "every interim look has been held, so this is the last. {Add look: final}."
        raise MisplacedError(text, "earlier_looks")
