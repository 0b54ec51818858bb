"""Times and their unit, in the report of a test that has rates or hazards."""

from collections.abc import Sequence

import designkit as dk
from designkit import Numbers


def unit_of_time(answer: dk.Answer, per_time: str) -> tuple[list[str], list[str]]:
    """A sentence on what is counted per unit of time, and the gap where no unit is given."""
    if not answer.unit:
        return [f"All times are in one unit, and {per_time} are per that unit."], [
            "the unit of time"
        ]
    one = answer.with_unit(1, answer.unit).removeprefix("1 ")
    return [f"Times are in {answer.unit}, and {per_time} are per {one}."], []


def time_in_words(answer: dk.Answer, time: Numbers) -> str:
    return answer.with_unit(time, answer.unit, 4) if answer.unit else f"time {time:.4g}"


def values_in_steps(
    answer: dk.Answer, values: Sequence[Numbers], breaks: Sequence[float] | None, since: str
) -> str:
    """A value for each piece of time, which is counted from ``since``."""
    pairs = zip(values, breaks or (), strict=False)
    steps = [f"{value:.4g} until {time_in_words(answer, end)}" for value, end in pairs]
    steps[:1] = [f"{step} from {since}" for step in steps[:1]]
    return dk.listed([*steps, f"{values[-1]:.4g}" + " after that" * bool(steps)])
