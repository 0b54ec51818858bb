"""Phrases that the sentences on looks share: which analysis, a p-value, a value of the effect."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import designkit as dk

STUDY = "{trial trial|study}"
_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")


def capitalised(text: str) -> str:
    """Capitalise the first letter, and leave the others as they are."""
    return text[:1].upper() + text[1:]


def number_word(count: int) -> str:
    """Spell out a number from 1 to 9, and give a larger one in digits."""
    return _NUMBERS[count - 1] if count <= len(_NUMBERS) else str(count)


def ordinal(index: int) -> str:
    """Return "first" for the index 0, and so on up to "20th", the most looks that a design has."""
    return _ORDINALS[index] if index < len(_ORDINALS) else f"{index + 1}th"


def at_analyses(indices: Sequence[int]) -> list[str]:
    """Return a phrase for each look of a list: "at the first analysis", "at the second"."""
    first, *others = (f"at the {ordinal(index)}" for index in indices)
    return [f"{first} analysis", *others]


def p_value(level: float) -> str:
    """Format a nominal level to four decimals, or a small one to two significant digits."""
    if level >= 0.001:
        return f"{level:.{4 if level < 0.1 else 3}f}".rstrip("0").rstrip(".")
    if level < 1e-7:
        return f"{level:.2g}"
    return np.format_float_positional(level, precision=2, fractional=False, trim="-")


def whole_percent(share: float) -> str:
    """Format a probability as a whole percentage, with a decimal near 0 and near 1."""
    if not 0.001 <= share <= 0.999:
        return "less than 0.1%" if share < 0.001 else "over 99.9%"
    return f"{share:.0%}" if 0.0995 <= share < 0.99 else f"{share:.1%}"


def counted_noun(answer: dk.Answer) -> str:
    """Return the plural noun for what the size at a look counts, such as "events"."""
    if "events" in answer.outputs:
        return "events"
    return answer.subjects.replace("subjects", "{subjects}")


class EffectScale(NamedTuple):
    """Formats values of an effect as a protocol gives them, all to the same decimal place."""

    label: str
    origin: float  # is added to a difference from a reference value, to give the value itself
    factor: int  # 100 for percentages and percentage points
    decimals: int
    sign: str  # "%", or nothing
    unit: str  # follows the last of several numbers, with its space

    @classmethod
    def of(cls, effect: dk.Effect, unit: str | None, values: Sequence[float]) -> "EffectScale":
        """Choose the decimals that give two digits of the value that is furthest from no effect."""
        label, origin = effect.absolute or (effect.label, 0.0)
        factor, unit = 100 if effect.of_shares else 1, unit if effect.in_outcome_units else None
        if effect.of_shares:
            unit = None if effect.absolute else "percentage points"
        furthest = factor * max(abs(x - float(effect.null)) for x in values)
        decimals = max(1 - math.floor(math.log10(furthest)), 0) if furthest > 1e-9 else 0
        if effect.ratio:
            decimals = 3 if 1e-9 < furthest < 0.02 or 0 < min(values) < 0.01 else 2
        sign = "%" if effect.of_shares and effect.absolute else ""
        return cls(label, float(origin), factor, decimals, sign, f" {unit}" if unit else "")

    def rounded(self, value: float) -> float:
        """Return the number that is shown for a value of the effect."""
        return round(self.factor * (self.origin + value), self.decimals) + 0.0  # never minus zero

    def number(self, value: float) -> str:
        """Format a value without its unit."""
        return f"{self.rounded(value):,.{self.decimals}f}{self.sign}"

    def with_unit(self, value: float) -> str:
        """Format a value with its unit."""
        shown, unit = self.number(value), self.unit
        if shown == "1" and unit == " percentage points":
            return "1 percentage point"
        return dk.Answer.with_unit(1, unit.strip()) if shown == "1" else shown + unit
