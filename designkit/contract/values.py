"""Parsing and validating a value as a person typed it, according to its key's declaration."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from designkit.contract.errors import InvalidInputError, StrayWordsError, listed, nearest
from designkit.contract.names import INVISIBLE, choice_name
from designkit.contract.parameters import Parameter
from designkit.contract.time_units import converted, split_unit
from designkit.numerics.arrays import Array
from designkit.numerics.rounding import is_whole

# The decimal mark that a table's other cells show it to use; "?" if it could be either. With
# None, as in a spec, a point is a decimal point.
DecimalMark: TypeAlias = Literal[".", ",", "?"] | None

_MINUS = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-"))
# Cohen's conventional effects: d and h; f; f-squared; r and w.
_COHEN = {
    "small": (0.2, 0.1, 0.02, 0.1),
    "medium": (0.5, 0.25, 0.15, 0.3),
    "large": (0.8, 0.4, 0.35, 0.5),
}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2})((?P<mark>[ ,.'\u2019_])\d{3}(?:(?P=mark)\d{3})*)(.*)")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_TIME = re.compile(r"(?=0\d:|\d+:0\d|\d+:\d\d[: ])(\d+):(\d\d)(:\d\d)?( ?[ap]m)?", re.IGNORECASE)
# The first number in some words. That of "1-sided" or "5-year" is part of its word.
_NUMBER = re.compile(r"(?<![\w.])(?!\d+-[A-Za-z])[+-]?\.?\d([\d.,/:]*\d)?([eE][+-]?\d+)?( ?%)?")
FLOOR = re.compile(r"^\s*(>=?|\u2265|at least|over|more than)\s*", re.IGNORECASE)
CURLY_QUOTES = "\u201c\u201d\u201e\u2018"
CURLY_REMEDY = 'Curly quotation marks do not quote: replace them with straight ones (").'
_TRUE, _FALSE = ("true", "yes", "on", "y", "1"), ("false", "no", "off", "n", "0")


class Unreadable(str):
    """Stands for a value that a file's reader could not parse. The text is the reason."""

    __slots__ = ()


class TimeScale(NamedTuple):
    """The unit to which a scenario's times are converted, where some are written with a unit."""

    unit: str
    remedy: str = ""  # if set, the scenario does not name the unit, so bare numbers are ambiguous

    def bare_error(self, parameter: Parameter) -> InvalidInputError:
        """Return the error for a time or a rate whose unit is not known."""
        asks = (
            "is this rate per year, per month, per week or per day? A time has its unit, but the "
            "rate need not be per that unit."
            if parameter.dimension == "rate"
            else "is this in years, months, weeks or days? Another time has a unit, but this one "
            "need not be in it."
        )
        text = f"{asks} {self.remedy}"
        return InvalidInputError(text, parameter.name)


def read_value(
    parameter: Parameter, raw: Any, mark: DecimalMark = None, scale: TimeScale | None = None
) -> Any:
    """Parse a value and validate it against its key's domain, or raise `InvalidInputError`."""
    try:
        if isinstance(raw, Unreadable):
            raise InvalidInputError(raw)
        if parameter.kind == "number":
            return _read_quantity(parameter, raw, mark, scale)
        if parameter.kind == "numbers":
            return _read_numbers(parameter, raw, mark, scale)
        if parameter.kind == "text":
            return read_text(raw)
        return _read_choice_or_flag(parameter, raw)
    except InvalidInputError as error:
        raise type(error)(error.template, parameter.name) from None


def read_column(
    parameter: Parameter,
    cells: Sequence[Any] | Array,
    mark: DecimalMark,
    scale: TimeScale | None = None,
) -> tuple[Array, dict[int, InvalidInputError]]:
    """Parse one numeric key of many scenarios, and return the numbers and the errors by row."""
    column = _read_plain_column(cells, mark)
    valid = parameter.admits(column)
    if parameter.whole is True:
        with np.errstate(invalid="ignore"):  # for an infinite value
            valid &= is_whole(column)
        column = np.rint(column)
    if scale and scale.remedy and parameter.dimension:
        valid &= column == 0
    errors: dict[int, InvalidInputError] = {}
    parsed: dict[str, float] = {}
    for row in (~valid).nonzero()[0].tolist():
        cell = cells[row]
        try:
            if type(cell) is not str:
                column[row] = read_value(parameter, cell, mark, scale)
            elif cell in parsed:
                column[row] = parsed[cell]
            else:
                column[row] = parsed[cell] = read_value(parameter, cell, mark, scale)
        except InvalidInputError as error:
            errors[row] = error
    return column, errors


def _read_plain_column(cells: Sequence[Any] | Array, mark: DecimalMark) -> Array:
    """Convert a column of plain numbers in one step. NaN marks cells to parse one by one."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf":
        return cells.astype(float)
    kinds = set(map(type, cells))
    with suppress(ValueError, OverflowError):
        if kinds <= {int, float}:
            return np.array(cells, dtype=float)
        if kinds == {str} and mark in (".", None) and not re.search(r"[^0-9.eE+-]", "".join(cells)):
            return np.array(list(map(float, cells)))
    return np.full(len(cells), np.nan)


def _read_quantity(
    parameter: Parameter, raw: Any, mark: DecimalMark, scale: TimeScale | None
) -> float:
    """Parse and validate one number of a key. A time with a unit is converted to the scale's."""
    number, unit = split_unit(raw) if scale and parameter.dimension == "time" else (raw, None)
    value = read_number(number, mark, parameter if parameter.kind == "number" else None)
    if scale and unit:
        value = converted(value, unit, scale.unit)
    elif scale and scale.remedy and parameter.dimension and value != 0:
        raise scale.bare_error(parameter)
    return _validate_number(parameter, value, raw)


def read_number(raw: Any, mark: DecimalMark = None, parameter: Parameter | None = None) -> float:
    """Parse a number, a percentage or a fraction, or raise `InvalidInputError`.

    The key ``ratio`` may also be written as 2:1. The key's bounds are not checked here.
    """
    if type(raw) is float:
        return raw
    if isinstance(raw, Unreadable):
        raise InvalidInputError(raw)
    if not isinstance(raw, str):
        with suppress(TypeError, ValueError, OverflowError):
            if not isinstance(raw, bool | np.bool_):
                return float(raw)
        raise InvalidInputError(f"{_for_message(raw)} is not a number.")
    text = " ".join(raw.translate(_MINUS).translate(INVISIBLE).split())
    if parameter is not None and parameter.name == "stated_power":
        text = FLOOR.sub("", text)
    if parameter is not None and (usual := _COHEN.get(text.lower())):
        d, f, f_squared, r = usual
        raise InvalidInputError(
            f"{text} is not a number. This key is the {parameter.label}. Cohen's {text} effect is "
            f"{d} for a standardised difference (d) or h, {f} for f, {f_squared} for f-squared, "
            f"and {r} for a correlation or w."
        )
    whole = parameter is not None and parameter.whole is True
    if text.endswith("%") and not whole:
        return float(_parse_decimal(text[:-1].strip(), raw, mark, whole) / 100)
    is_ratio = parameter is not None and parameter.name == "ratio"
    if is_ratio and (time := _TIME.fullmatch(text)):
        raise InvalidInputError(time_in_place_of_ratio(raw, time[1], time[2]))
    parts = re.split("[:/]" if is_ratio else "/", text)
    if len(parts) == 2:
        top, bottom = (_parse_decimal(part.strip(), raw, mark, False) for part in parts)
        if bottom == 0:
            raise InvalidInputError(f"{raw} divides by zero.")
        return float(top / bottom)
    return float(_parse_decimal(text, raw, mark, whole))


def is_percentage(raw: Any) -> bool:
    """Return whether a value is text with a % sign in it."""
    return isinstance(raw, str) and "%" in raw


def last_digit(raw: Any, scale: TimeScale | None = None) -> float:
    """Return the place value of a number's last written digit, such as 0.01 for 2.50.

    A fraction is exact, and gives 0.
    """
    number, unit = split_unit(raw)
    if unit and scale:
        return converted(last_digit(number), unit, scale.unit)
    text = str(raw).translate(_MINUS).replace(",", ".").strip()
    text = text if isinstance(raw, str) else text.removesuffix(".0")
    digits = text.rstrip("% ")
    if not _PLAIN.fullmatch(digits):
        return 0.0
    exponent = int(Decimal(digits).as_tuple().exponent)
    return 10.0 ** (exponent - 2 if is_percentage(text) else exponent)


def time_in_place_of_ratio(shown: str, hours: str | int, minutes: str | int) -> str:
    """Return the error message for a ratio, such as 2:1, that a spreadsheet made a time of day."""
    return (
        f"{shown} is a time of day: a spreadsheet makes one of a ratio such as "
        f"{int(hours)}:{int(minutes)}. Write the ratio as one number, or format the cell as text."
    )


def _parse_decimal(text: str, raw: str, mark: DecimalMark, whole: bool) -> Decimal:
    """Parse digits with any thousands separators and decimal mark, and refuse ambiguous ones.

    ``raw`` is the value as it was written, for messages.
    """
    if either := _AMBIGUOUS.fullmatch(text):
        if either[1] == (mark or "."):
            return Decimal(text.replace(",", "."))
        if mark in (".", ",") and whole:
            return Decimal(text.replace(either[1], ""))
        thousands, fraction = text.replace(either[1], ""), Decimal(text.replace(",", "."))
        raise InvalidInputError(
            f"{raw} is ambiguous: its mark may separate thousands or decimals. "
            f"Write {thousands} or {fraction.normalize():f}."
        )
    grouped = _GROUPED.fullmatch(text)
    if grouped and re.fullmatch(r"([.,]\d*)?", grouped[4]) and grouped["mark"] not in grouped[4]:
        text = grouped[1] + grouped[2].replace(grouped["mark"], "") + grouped[4]
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text):
        fault = f"{_for_message(raw)} is not a number."
        if words := number_and_words(raw)[1]:
            reason = f'"{_for_message(words)}" cannot be read here, and may change its meaning.'
            raise StrayWordsError(f"{fault} {reason}")
        raise InvalidInputError(f"{fault} Write one number, as in 12.5.")
    return Decimal(text)


def number_and_words(text: str) -> tuple[str, str]:
    """Split "5% per year" into "5%" and "per year". Without a number and words, both are empty.

    A spreadsheet's error, such as #DIV/0!, holds no number.
    """
    text = text.translate(_MINUS)
    found = None if text.lstrip().startswith("#") else _NUMBER.search(text)
    words = " ".join(_NUMBER.sub(" ", text, count=1).split()).strip("(), ")
    return (found[0], words) if found and any(map(str.isalpha, words)) else ("", "")


def _validate_number(parameter: Parameter, value: float, raw: Any) -> float:
    """Return the value if it is in the key's domain, and else raise `InvalidInputError`."""
    if parameter.low < value < parameter.high and parameter.whole is not True:
        return value
    shown = raw.strip() if isinstance(raw, str) else f"{value:.12g}"
    if not math.isfinite(value):
        raise InvalidInputError(f"{shown} is not a finite number.")
    if parameter.whole is True:
        if not is_whole(value):
            near = f"{math.floor(value)} or {math.ceil(value)}"
            raise InvalidInputError(f"{shown} is not a whole number. Write {near}.")
        value = float(round(value))
    if parameter.admits(value):
        return value
    rule = "between 0 and 1" if parameter.name == "power" else parameter.bounds_in_words(value)
    raise InvalidInputError(f"{shown} is not {rule}.{_percentage_remedy(parameter, value, shown)}")


def _percentage_remedy(parameter: Parameter, value: float, shown: str) -> str:
    """Return advice for a value out of range that may be a percentage without its sign, or ""."""
    too_high = parameter.high == 1 or value > parameter.high
    if not (too_high and 1 < value < 100 and "%" not in shown and parameter.admits(value / 100)):
        return ""
    usual = None if parameter.unit == "share" else parameter.example
    if usual and usual > 0.5 and value < 2:  # an area of 1.2 is too high, and was never 1.2%
        return f" Give a value in that range, such as {usual:g}."
    return f" Write {value / 100:.12g} or {shown}%."


def _read_numbers(
    parameter: Parameter, raw: Any, mark: DecimalMark, scale: TimeScale | None
) -> tuple[float, ...]:
    """Parse a list of numbers, and validate each against the key's domain."""
    is_list = isinstance(raw, list | tuple | np.ndarray)
    if parameter.one_for_all and not is_list:
        return (_read_quantity(parameter, raw, mark, scale),)
    if not is_list or len(raw) == 0:
        remedy = "Write it as [a, b, c]."
        raise InvalidInputError(f"{_for_message(raw)} is not a list of numbers. {remedy}")
    return tuple(_read_quantity(parameter, item, mark, scale) for item in raw)


def read_text(raw: Any) -> str:
    """Return any value as stripped text. The items of a list or a mapping are joined with "; "."""
    if raw is None:
        return ""
    if isinstance(raw, str):
        return str(raw).strip()
    if isinstance(raw, list | tuple):
        return "; ".join(map(read_text, raw))
    if isinstance(raw, Mapping):
        return "; ".join(f"{key}: {read_text(value)}" for key, value in raw.items())
    return str(raw).strip()


def _read_choice_or_flag(parameter: Parameter, raw: Any) -> str | bool:
    """Parse a choice or a flag, or raise `InvalidInputError` with the word likely meant."""
    word = choice_name(str(raw))
    if parameter.kind == "flag":
        if word in _TRUE + _FALSE:
            return word in _TRUE
        raise InvalidInputError(f"{_for_message(raw)} is neither true nor false.")
    spelled = {choice_name(choice): choice for choice in parameter.choices}
    if parameter.synonyms.get(word) in parameter.choices:
        return parameter.synonyms[word]
    if word in spelled or not spelled:
        return spelled.get(word, word)
    start = word.replace("-", "")
    begun = [x for x in spelled if len(word) > 2 and x.replace("-", "").startswith(start)]
    close = nearest(word, spelled) or (begun[0] if len(begun) == 1 else None)
    hint = f" Did you mean {spelled[close]}?" if close else ""
    if word.startswith("one-") and "greater" in spelled and not close:
        hint = " For a one-sided test, say which side."
    if word == "superiority" and "two-sided" in spelled:
        hint = " A superiority trial is two-sided, unless its protocol says one-sided."
    raise InvalidInputError(f"{_for_message(raw)} is not {listed(parameter.choices, 'or')}.{hint}")


def _for_message(raw: Any) -> str:
    """Return a value as an error message quotes it: shortened, or described if it is not text."""
    if isinstance(raw, Mapping | list | tuple):
        return "a mapping" if isinstance(raw, Mapping) else "a list"
    text = "" if raw is None else str(raw).strip()
    return (text if len(text) <= 60 else text[:57] + "...") or "an empty value"
