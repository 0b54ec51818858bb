"""The standard spelling of keys and choices, and the words by which names are compared."""

import re
from functools import lru_cache

_KEY_SPELLINGS = {"sig_level": "alpha", "significance_level": "alpha"}
_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2212"
# Zero-width characters, which come with text that is pasted from a web page or a word processor.
INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"))

_STOP_WORDS = {"a", "an", "and", "by", "for", "in", "is", "of", "or", "the", "to", "with", "test"}
_SYNONYMS = {"1": "treatment", "2": "control", "intervention": "treatment", "placebo": "control"}
_GROUP_WORDS = set(_SYNONYMS.values())  # too common to make a match by themselves
# In the name of a method, "a" can matter, as in A/B, and these words do not.
_QUERY_STOP_WORDS = _STOP_WORDS - {"a"} | {
    "analysi",
    "design",
    "method",
    "study",
    "testing",
    "trial",
}


@lru_cache(maxsize=4096)
def key_name(written: str) -> str:
    """Return a key's standard spelling: `Effect Size` and `effect.size` both give effect_size."""
    key = re.sub(rf"[\s._{_DASHES}-]+", "_", written.translate(INVISIBLE).strip().lower())
    return _KEY_SPELLINGS.get(key, key)


@lru_cache(maxsize=4096)
def choice_name(written: str) -> str:
    """Return a choice's standard spelling: `Two.Sided` gives two-sided, and `O'Brien` obrien."""
    plain = written.translate(INVISIBLE).strip().lower().replace("\u00d7", "x")
    plain = re.sub("['\u2019]", "", plain)
    return re.sub(rf"[\s._{_DASHES}-]+", "-", plain)


def singular_words(text: str) -> list[str]:
    """Split a text into lower-case words and numbers, without any plural or possessive s."""
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"['\u2019]s\b|['\u2019]", "", text.lower()))
    return [word.removesuffix("s") if len(word) > 3 else word for word in words]


def query_words(text: str) -> frozenset[str]:
    """Return the set of a search query's words: singular, in British spelling, no stop words."""
    british = re.sub(r"iz(?=e|ation)", "is", text.lower())
    return frozenset(singular_words(british)) - _QUERY_STOP_WORDS


def same_words(written: str, other: str) -> bool:
    """Return whether two names have the same words in any order, as `control_sd` and `sd2` do.

    ``other`` may also name a group where ``written`` names none, as `median2` does for `median`.
    """
    wanted, words = (
        {_SYNONYMS.get(word, word) for word in singular_words(each)} - _STOP_WORDS
        for each in (written, other)
    )
    return bool(wanted - _GROUP_WORDS) and wanted in (words, words - _GROUP_WORDS)
