"""Finding a name by what it means, where it is no slip of the pen."""

import re
from collections.abc import Mapping

_EMPTY = {"a", "an", "and", "by", "for", "in", "is", "of", "or", "the", "to", "with", "test"}
_SAME = {"1": "treatment", "2": "control", "intervention": "treatment", "placebo": "control"}


def _words(text: str) -> set[str]:
    found = (_SAME.get(word, word) for word in re.findall(r"[a-z]+|\d+", text.lower()))
    return {word.removesuffix("s") if len(word) > 3 else word for word in found} - _EMPTY


def by_meaning(written: str, described: Mapping[str, str], *, by_name: bool) -> list[str]:
    """The few names that share the most words with it, in themselves or in their descriptions.

    With ``by_name``, those that share one in themselves come first.
    """
    wanted = _words(written)
    if not wanted - {*_SAME.values()}:
        return []
    scores = {
        name: (len(shared), by_name and bool(wanted & _words(name)))
        for name, text in described.items()
        if (shared := wanted & _words(f"{name} {text}")) - {*_SAME.values()}
    }
    best = max(scores.values(), default=(0, False))
    found = [name for name, score in scores.items() if score == best]
    return found if len(found) <= 5 and 2 * best[0] > len(wanted) else []
