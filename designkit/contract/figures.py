"""The formatting of numbers for sentences and tables."""

from typing import Any

from designkit.numerics.arrays import Numbers

_PLURALS = ("minutes", "hours", "days", "weeks", "months", "years", "points")


def figure(value: Any, digits: int = 6) -> str:
    """Format a number to significant digits, or a flag, a list or a prior as a spec writes it.

    None gives an empty string.
    """
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list | tuple):
        return f"[{', '.join(figure(item, digits) for item in value)}]"
    if isinstance(value, dict):  # a prior
        name, *numbers = value.values()
        return f"{name}({', '.join(figure(number, digits) for number in numbers)})"
    if isinstance(value, float):
        if 10 ** (digits - 1) <= abs(value) < 1e15:
            return f"{value:.0f}"
        return f"{value + 0.0:.{digits}g}"  # adding 0 turns -0.0 into 0.0
    return "" if value is None else str(value)


def probability(value: float) -> str:
    """Format a probability to four decimals; as ">0.9999" near 1, and to two digits near 0."""
    if value > 0.99995:
        return ">0.9999"
    return f"{value:.4f}" if value >= 0.001 or value == 0 else f"{value:.2g}"


def percent(value: float, *, exact: bool = False) -> str:
    """Format a fraction as a percentage: to one decimal, or with ``exact`` up to six digits.

    Without ``exact``, a value near 0 keeps two digits, and one near 1 is "over 99.9%".
    """
    if exact or abs(value) < 0.001:
        return f"{100 * value:.{6 if exact else 2}g}%"
    return "over 99.9%" if value > 0.9995 else f"{value:.1%}"


def with_unit(value: Numbers, unit: str | None, digits: int = 6) -> str:
    """Format a number to significant digits, followed by any unit: "6 months", "1 month"."""
    shown = figure(float(value), digits)
    if unit and unit.rpartition(" ")[2] in _PLURALS and shown == "1":
        return f"1 {unit.removesuffix('s')}"
    return f"{shown} {unit}" if unit else shown
