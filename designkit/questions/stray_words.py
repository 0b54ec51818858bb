"""Advice for a value that has words beside its number, such as "2.5% one-sided"."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from designkit.contract.errors import InvalidInputError, StrayWordsError, listed
from designkit.contract.parameters import Parameter
from designkit.contract.time_units import converted, time_unit
from designkit.contract.values import number_and_words, read_number, read_text
from designkit.questions.candidates import candidates, candidates_in_words
from designkit.questions.other_names import advice_on_words
from designkit.questions.times import time_unit_keys
from designkit.registry.catalogue import Catalogue

_PER_PERIOD = re.compile(r"(?:(?:per|an?|each|every) |/ ?)(?:(?:person|patient|subject)[ -])?(\w+)")
_USUAL_UNITS = ("years", "months", "weeks", "days")
# Words that name a statistic, and so are never a unit of measurement.
_STATISTIC = re.compile(
    r"\b(s\.?e\.?m?|sed|s\.?d|ci|cv|iqr|mad|var|variance|range|errors?|err|std|stderr|standard\w*"
    r"|confidence|interval|\w*quartiles?|\w*centiles?|median|mean|width|squared?)s?\b",
    re.IGNORECASE,
)


def with_key_for_words(
    error: InvalidInputError,
    catalogue: Catalogue,
    parameter: Parameter,
    raw: Any,
    units: Mapping[str, Any],
) -> InvalidInputError:
    """Return a `StrayWordsError` with advice added on what to write in place of the words.

    Any other error is returned unchanged. ``units`` holds the scenario's `unit`, and that of each
    further outcome, if it gives them.
    """
    if not isinstance(error, StrayWordsError):
        return error
    items = map(read_text, raw if isinstance(raw, list | tuple) else [raw])
    number, words = next((x for x in map(number_and_words, items) if x[1]), ("", ""))
    if not words:
        return error
    advice = _as_rate(catalogue, number, words, units) if parameter.dimension == "rate" else ""
    advice = advice or advice_on_words(catalogue, parameter, number, words)
    advice = advice or _other_key(catalogue, parameter, words)
    advice = advice or _as_unit(parameter, number, words, read_text(units.get("unit")))
    advice = advice or (
        f"This key is the {parameter.help}. If the words make it something else, convert the "
        f"number, or use another "
        f"key{{spec : `designkit describe {catalogue.test.name}` lists them|}}."
    )
    return InvalidInputError(f"{error.template} {advice}", error.key)


def _other_key(catalogue: Catalogue, parameter: Parameter, words: str) -> str:
    """Return a hint that offers the key whose name these words are, or ""."""
    name = "_".join(re.findall(r"[a-z\d]+", words.lower()))
    found = candidates(catalogue, name, None, {}, []) if name and name != parameter.name else []
    return candidates_in_words([each for each in found if each.parameter.name == name])


def _as_rate(catalogue: Catalogue, number: str, words: str, units: Mapping[str, Any]) -> str:
    """Return advice that converts a rate such as "5% per year" to the unit of time, or "".

    If the scenario names no unit, the advice gives the rate in each usual one.
    """
    found = _PER_PERIOD.fullmatch(words.lower())
    period = time_unit(found[1].replace("annum", "year")) if found else None
    own = next(filter(None, (time_unit(units.get(x)) for x in time_unit_keys(catalogue))), None)
    with suppress(InvalidInputError):
        rate = read_number(number)
        if period and own:
            return f"The unit of time is {own}, so write {converted(rate, own, period):.6g}."
        if period:
            each = (f"{converted(rate, x, period):.6g} for {x}" for x in _USUAL_UNITS)
            return (
                "All rates are per one unit of time, which is also that of any time written as a "
                f"bare number. Name it with the {{spec key |}}unit, and write {listed(each, 'or')}."
            )
    return ""


def _as_unit(parameter: Parameter, number: str, words: str, unit: str) -> str:
    """Return the advice for words that may be the outcome's unit, or ""."""
    if parameter.unit != "outcome" or parameter.dimension or _STATISTIC.search(words):
        return ""
    if unit:
        return "If they are a unit, write the number alone, in the unit of the other values."
    return (
        f"If they are the outcome's unit, write {number}, add {{key_of unit}} {words}, and convert "
        f"the other "
        "values to that unit."
    )
