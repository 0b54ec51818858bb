"""The user's names for the outcome and the treatments, as a protocol's phrases take them in.

    placeholder                      with a name                without one
    {in_outcome}                     " in the pain score"       nothing
    {name treatment|the predictor}   "serum lactate"            "the predictor"

`{for_outcome}`, `{of_outcome}` and `{against_outcome}` are like the first.
`{Name ...}` starts a sentence.
"""

import re
from collections.abc import Iterator, Mapping

from designkit.contract.placeholders import capitalised

NAMED_KEYS = ("outcome", "treatment", "control")
_QUANTITIES = ("the mean", "prevalence")  # "the prevalence of asthma", and not "for" it
_PLACEHOLDER = re.compile(r"\{(?:(for|in|of|against)_outcome|[Nn]ame (\w+)\|([^{}]*))\}")


class Names:
    """Fills the phrases of one text, and records which names they have given."""

    def __init__(self, by_key: Mapping[str, str]) -> None:
        self._by_key = by_key
        self._given: set[str] = set()

    def fill(self, text: str) -> str:
        """Replace the placeholders. One with a preposition names the outcome only once."""

        def replacement(match: re.Match[str]) -> str:
            preposition, key, default = match[1], match[2] or "outcome", match[3] or ""
            name = self.unused(key) if preposition else self._by_key.get(key, "")
            self._given.add(key)
            if preposition == "for" and text[: match.start()].endswith(_QUANTITIES):
                preposition = "of"
            if match[0].startswith("{Name"):
                name, default = capitalised(name), capitalised(default)
            return (f" {preposition} {name}" if preposition else name) if name else default

        return _PLACEHOLDER.sub(replacement, text)

    def unused(self, key: str) -> str:
        """Return the name for a key, or "" if it has none or a phrase has given it already."""
        return "" if key in self._given else self._by_key.get(key, "")


def without_names(text: str) -> str:
    """Return a phrase as it reads where the user has named nothing."""
    return Names({}).fill(text)


def defaults_in(text: str) -> Iterator[tuple[str, str]]:
    """Yield each key whose name a phrase asks for, with the words that stand in for that name."""
    return ((x[2], x[3]) for x in _PLACEHOLDER.finditer(text) if x[2])
