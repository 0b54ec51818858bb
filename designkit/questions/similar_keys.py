"""Searching the keys' names, help texts and choices for the words that a user wrote."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Hashable, Iterable
from functools import lru_cache
from typing import Any

from designkit.contract.errors import InvalidInputError
from designkit.contract.parameters import Parameter
from designkit.contract.time_units import split_unit
from designkit.contract.values import read_number, read_value
from designkit.questions.other_names import standard_words

# Words that say which of several like quantities is meant, and not what the quantity is.
_QUALIFIERS = (("treatment", "control"), ("true", "null"), ("lower", "upper"), ("each", "total"))
_GROUPS = set(_QUALIFIERS[0])
_OTHER_KINDS = (
    *(("number", kind) for kind in ("mean", "sd", "ratio", "correlation")),
    *(("time", kind) for kind in ("proportion", "sd")),
    ("proportion", "odd"),
)
_CONTRASTS = {"difference", "deviation", "ratio", "reduction", "increase"}
_MINOR = {word for pair in _QUALIFIERS for word in pair} | {"number", "group"}
_COMMON = _MINOR | {"proportion", "ratio", "subject"}  # too common to tell keys apart
_PARTLY = 0.7  # for a key whose whole name is part of what was written, and for a contrast of it
_ONE_GROUP = 0.85  # for the key of one group, where none was named
_LEAST_PERCENTAGE = 10  # from here up, a number may be a share without its % sign
_HALF = 0.5  # the weight of a minor word, and of a word that is only in the rest of the help


def likeness(written: str, parameter: Parameter, *, is_needed: bool = False) -> float:
    """Return how well a key fits a written name: 0 for not at all, and 1 for the same words.

    A key of the other group or the other hypothesis never fits, and nor does a time for a rate.
    Common words alone count in full only for a key that is needed.
    """
    wanted = standard_words(written)
    if not wanted:
        return float(written in parameter.name.split("_"))
    if re.fullmatch("[a-z]+[^su]s", written):  # a plural is a count
        wanted |= {"number"}
    title, rest = _words_of(parameter)
    if _are_opposed(wanted, title):
        return 0.0
    in_title = {word for word in wanted if _is_among(word, title)}
    in_rest = {word for word in wanted - in_title if _is_among(word, rest)}
    if in_title | in_rest <= {"number"} < wanted:  # both count something, but not the same
        return 0.0
    explained = (_weight(in_title) + _HALF * _weight(in_rest)) / _weight(wanted)
    # Of two keys with the same words, the one with fewer other words fits better.
    label = standard_words(parameter.label)
    unmatched = {word for word in label if not _is_among(word, wanted)}
    if in_title | in_rest <= _COMMON and not (is_needed or unmatched <= _COMMON):
        explained *= _HALF**2
    if parameter.role == "effect" and unmatched & _CONTRASTS and "effect" not in wanted:
        explained *= _PARTLY  # a difference in risks is not a risk
    if title & _GROUPS and not wanted & _GROUPS:
        explained *= _ONE_GROUP
    name = standard_words(parameter.name)
    if f"_{parameter.name}_" in f"_{written}_" and name <= wanted and not name <= _COMMON:
        explained = max(explained, _PARTLY)
    return explained * (1 - 0.3 * _weight(unmatched) / (_weight(label) or 1))


def _are_opposed(wanted: frozenset[str], offered: frozenset[str]) -> bool:
    """Return whether two names are of different groups, hypotheses or kinds of quantity."""
    both_count_subjects = "subject" in wanted & offered
    for pair in (*_QUALIFIERS, *(() if both_count_subjects else _OTHER_KINDS)):
        one, other = wanted.intersection(pair), offered.intersection(pair)
        if one and other and one.isdisjoint(other):
            return True
    return False


def matching_choices(written: str, parameter: Parameter) -> list[str]:
    """Return the choices of a key that have all of these words, or whose words are all among them.

    A choice with the very same words is returned alone, or with its variants that add a prefix.
    """
    wanted = standard_words(written)
    spellings = {choice: choice for choice in parameter.choices} | dict(parameter.synonyms)
    same, partly = [], []
    for spelling, choice in spellings.items():
        words = standard_words(spelling)
        shared = {word for word in words if _is_among(word, wanted)}
        if len(shared) == len(words) == len(wanted) > 0:
            same.append(choice)
        elif len(shared) in (len(words), len(wanted)) and not shared <= _COMMON:
            partly.append(choice)
    same += [x for x in partly if x.endswith(tuple(f"-{choice}" for choice in same))]
    return [choice for choice in parameter.choices if choice in (same or partly)]


def most_specific_choices(written: str, parameter: Parameter) -> list[str]:
    """Return the matching choices, without the key's first choice if another matches too.

    A key lists its plain choice first: "Welch t test" names t, and means welch. A text that denies
    something, as in "without continuity correction", does not mean the choice that it names.
    """
    found = matching_choices(written, parameter)
    if denial := re.search(r"\b(no|not|without)\b", written.lower()):
        return [x for x in found if denial[0] in x.split("-")]
    if len(found) < 2 or found[0] != parameter.choices[0] or " or " in written:
        return found
    are_variants = any(standard_words(found[0]) & standard_words(x) for x in found[1:])
    return found if are_variants else found[1:]


def could_take(parameter: Parameter, value: Any) -> bool:
    """Return whether a value is of this key's kind, and in its range, perhaps as a percentage.

    This is lenient, as it only filters hints: text that is no number passes for a numeric key. A
    key for free text never passes.
    """
    value = value[0] if isinstance(value, list | tuple) and value else value
    if parameter.kind == "text":
        return False
    try:
        if parameter.kind == "flag":
            return isinstance(read_value(parameter, value), bool)
        if parameter.kind == "choice":
            return not re.match(r"[-\d.]+%?$", str(value)) or str(value) in parameter.choices
        number = read_number(split_unit(value)[0])
    except InvalidInputError:  # a word or a ratio says too little to rule a key out
        return parameter.kind != "flag" and not isinstance(value, bool)
    if parameter.whole is True and not number.is_integer():
        return False
    is_share = parameter.high <= 1 and number >= _LEAST_PERCENTAGE
    return bool(parameter.admits(number / 100 if is_share else number))


def kinds_of_values(parameters: Iterable[Parameter]) -> Callable[[Any], Hashable]:
    """Return a grouping function, which is equal for values that get the same hints.

    Those are plain numbers between the same bounds of these keys, which `could_take` cannot tell
    apart. Any other value is a group of its own.
    """
    ends = {end for each in parameters for end in (each.low, each.high)}
    bounds = sorted({_LEAST_PERCENTAGE, *ends, *(100 * end for end in ends)})

    def kind(value: Any) -> Hashable:
        text = str(value)
        if len(text) == 1 or not re.fullmatch(r"-?\d+(\.\d+)?", text):  # a digit may be a choice
            return text
        number = float(text)
        return bisect_left(bounds, number), bisect_right(bounds, number), number.is_integer()

    return kind


@lru_cache(maxsize=4096)
def _words_of(parameter: Parameter) -> tuple[frozenset[str], frozenset[str]]:
    """Return the words of a key's name and label, and those of its help and its choices."""
    role = "effect" if parameter.role == "effect" else ""
    title = " ".join([parameter.name, *parameter.spellings, "is", parameter.label, role])
    rest = " ".join([parameter.help, *parameter.choices, parameter.role or ""])
    return standard_words(title), standard_words(rest)


def _weight(words: Iterable[str]) -> float:
    """Return the number of words, in which a minor word such as "group" counts as a half."""
    return sum(_HALF if word in _MINOR else 1.0 for word in words)


def _is_among(word: str, words: frozenset[str]) -> bool:
    """Return whether a word is there, perhaps with another ending, as corrected for correction."""
    stems = ((other, max(6, min(len(word), len(other)) - 3)) for other in words)
    return any(word[:length] == other[:length] for other, length in stems)
