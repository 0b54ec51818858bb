"""Times and their unit, in the report of a test that has rates or hazards."""

from collections.abc import Sequence

import designkit as dk
from designkit import Numbers


def per_time(answer: dk.Answer) -> str:
    """Return the unit of a rate, as "per month"."""
    return "per " + answer.with_unit(1, answer.unit or "time unit").removeprefix("1 ")


def time_unit_gaps(answer: dk.Answer) -> list[str]:
    """Return ["the unit of time"] for the report's checklist if the scenario has none; else []."""
    return [] if answer.unit else ["the unit of time"]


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
