"""Suggestions for an unknown name that is not a misspelling, found by the words that it shares."""

import re
from collections.abc import Mapping

_STOP_WORDS = {"a", "an", "and", "by", "for", "in", "is", "of", "or", "the", "to", "with", "test"}
_SYNONYMS = {"1": "treatment", "2": "control", "intervention": "treatment", "placebo": "control"}
_GROUP_WORDS = set(_SYNONYMS.values())  # too common to make a match by themselves
_MOST_SUGGESTIONS = 5


def _search_terms(text: str) -> set[str]:
    """Split a text into singular, lower-case words, without the stop words."""
    words = (_SYNONYMS.get(word, word) for word in re.findall(r"[a-z]+|\d+", text.lower()))
    return {word.removesuffix("s") if len(word) > 3 else word for word in words} - _STOP_WORDS


def by_meaning(written: str, described: Mapping[str, str], *, by_name: bool) -> list[str]:
    """Return the names that share the most words with ``written``, or none if the match is weak.

    ``described`` maps each name to its description, whose words count too. With ``by_name``, a
    tie goes to the names that themselves hold one of the words.
    """
    wanted = _search_terms(written)
    scores = {}
    for name, description in described.items():
        shared = wanted & _search_terms(f"{name} {description}")
        if shared - _GROUP_WORDS:
            scores[name] = (len(shared), by_name and bool(wanted & _search_terms(name)))
    best = max(scores.values(), default=(0, False))
    names = [name for name, score in scores.items() if score == best]
    shares_most_words = 2 * best[0] > len(wanted)
    return names if shares_most_words and len(names) <= _MOST_SUGGESTIONS else []
