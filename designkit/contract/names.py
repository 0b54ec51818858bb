"""Normalising the spelling of keys and choices."""

import re
from functools import lru_cache

_KEY_SPELLINGS = {"sig_level": "alpha", "significance_level": "alpha"}
_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2212"
# Zero-width characters, which come with text that is pasted from a web page or a word processor.
INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"))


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
