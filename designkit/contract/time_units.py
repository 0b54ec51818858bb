"""Units of time, and times that are written with one, such as "74 weeks"."""

import re
from typing import Any

DAYS = {
    "minutes": 1 / 1440,
    "hours": 1 / 24,
    "days": 1.0,
    "weeks": 7.0,
    "months": 365.25 / 12,
    "years": 365.25,
}
_SHORT = {"min": "minutes", "h": "hours", "hr": "hours", "d": "days", "w": "weeks", "wk": "weeks"}
_SHORT |= {"mo": "months", "mth": "months", "y": "years", "yr": "years"}
_NAMES = {unit.removesuffix("s"): unit for unit in DAYS} | _SHORT
_WITH_WORD = re.compile(r"(.*[\d.])\s*([a-z]+)\.?", re.IGNORECASE)


def time_unit(word: Any) -> str | None:
    """Return the unit of time that a word names, as "weeks" for "wk", or None if it names none."""
    return _NAMES.get(word.strip().lower().removesuffix("s")) if isinstance(word, str) else None


def split_unit(raw: Any) -> tuple[Any, str | None]:
    """Split "74 weeks" into "74" and "weeks". Any other value is returned whole, with None."""
    found = _WITH_WORD.fullmatch(raw.strip()) if isinstance(raw, str) else None
    unit = time_unit(found[2]) if found else None
    return (found[1], unit) if found and unit else (raw, None)


def first_unit(raw: Any) -> str | None:
    """Return the unit written with a time, or the first in a list of times; None if none is."""
    items = raw if isinstance(raw, list | tuple) else [raw]
    return next(filter(None, (split_unit(item)[1] for item in items)), None)


def converted(time: float, unit: str, to: str) -> float:
    """Convert a time between units, to 15 digits so that a whole result is exactly whole."""
    return time if unit == to else float(f"{time * DAYS[unit] / DAYS[to]:.15g}")
