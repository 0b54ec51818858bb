"""The key that says what the words beside a number say, as `sides` does for "2.5% one-sided"."""

import re
from typing import Any

from designkit.contract.errors import InvalidInputError, StrayWordsError
from designkit.contract.parameters import Parameter
from designkit.contract.values import number_and_words, read_text
from designkit.questions.candidates import candidates, candidates_in_words
from designkit.questions.other_names import advice_on_words
from designkit.registry.catalogue import Catalogue


def with_key_for_words(
    error: InvalidInputError, catalogue: Catalogue, parameter: Parameter, raw: Any
) -> InvalidInputError:
    """Return the error for a value, with the way to say any words that stand beside its number."""
    if not isinstance(error, StrayWordsError):
        return error
    items = map(read_text, raw if isinstance(raw, list | tuple) else [raw])
    number, words = next((x for x in map(number_and_words, items) if x[1]), ("", ""))
    if not words:
        return error
    advice = advice_on_words(catalogue, parameter, number, words)
    advice = advice or _other_key(catalogue, parameter, words)
    advice = advice or _as_unit(parameter, number, words)
    advice = advice or (
        f"This key is the {parameter.help}. If the words make it something else, convert the "
        f"number, or use another key: `designkit describe {catalogue.test.name}` lists them."
    )
    return InvalidInputError(f"{error.message} {advice}", error.key)


def _other_key(catalogue: Catalogue, parameter: Parameter, words: str) -> str:
    """Return a sentence with another key that the words are the name of, or ""."""
    name = "_".join(re.findall(r"[a-z\d]+", words.lower()))
    found = candidates(catalogue, name, None, {}, []) if name and name != parameter.name else []
    return candidates_in_words([each for each in found if each.parameter.name == name])


def _as_unit(parameter: Parameter, number: str, words: str) -> str:
    """Return the advice for words that may be the outcome's unit, or ""."""
    if parameter.unit != "outcome" or parameter.dimension:
        return ""
    return (
        f"If they are the outcome's unit, write {number}, add unit: {words}, and convert the other "
        "values to that unit."
    )
