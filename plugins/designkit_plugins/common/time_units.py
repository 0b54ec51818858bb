"""Times and their unit, in the report of a test that has rates or hazards."""

from collections.abc import Sequence

import designkit as dk
from designkit import Numbers


def unit_of_time(answer: dk.Answer, per_time: str) -> tuple[list[str], list[str]]:
    """Return a report's sentence on the unit of time, and its gap if no unit is given.

    ``per_time`` names what is counted per unit of time, such as "hazards".
    """
    if not answer.unit:
        sentence = f"All times are in one unit, and {per_time} are per that unit."
        return [sentence], ["the unit of time"]
    singular = answer.with_unit(1, answer.unit).removeprefix("1 ")
    return [f"Times are in {answer.unit}, and {per_time} are per {singular}."], []


def time_in_words(answer: dk.Answer, time: Numbers) -> str:
    """Format a time with its unit, as "12 months", or as "time 12" without one."""
    return answer.with_unit(time, answer.unit, 4) if answer.unit else f"time {time:.4g}"


def values_in_steps(
    answer: dk.Answer, values: Sequence[Numbers], breaks: Sequence[float] | None, since: str
) -> str:
    """Describe a piecewise constant value in words, with time counted from ``since``."""
    pairs = zip(values, breaks or (), strict=False)
    steps = [f"{value:.4g} until {time_in_words(answer, end)}" for value, end in pairs]
    if not steps:
        return f"{values[-1]:.4g}"
    steps[0] += f" from {since}"
    return dk.listed([*steps, f"{values[-1]:.4g} after that"])
