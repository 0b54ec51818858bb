"""Judging and reporting the cells of a sheet that were not used.

All of them are quoted once, in a note. Those that could have changed an answer are also quoted in
one check, which the sheet's rows carry.
"""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import attrs

from designkit.contract.common_keys import FREE_TEXT
from designkit.contract.names import choice_name
from designkit.contract.values import Unreadable
from designkit.questions.other_names import standard_words
from designkit.questions.scenario import Scenario
from designkit.reading.described_choices import ChoicesInUse
from designkit.reading.headers import UnreadableCell, UnreadableDate, is_quantity, key_of
from designkit.registry.catalogue import every_catalogue, vocabulary
from designkit.registry.plugins import registry

HYPOTHESIS = re.compile(r"\b((one|1).?(sided|tailed)|non.?inferiority|equivalence)\b", re.I)
_SHARE_OR_RATIO = re.compile(
    r"""% | per\ ?cent
    | (?<![\w.,]) 0? [.,] \d+ (?![.,]?\d)  # a number below 1, which is no part of a date
    | (?<![\w-]) \d ([.,]\d+)? e-\d  # and one with an exponent
    | (?<![\d:]) (?!([01]?\d|2[0-3]):[0-5]\d) \d+ \ ?:\ ? \d+  # a ratio, which is no time of day
    """,
    re.IGNORECASE | re.VERBOSE,
)
# The last word of a label whose number identifies something, and measures nothing.
_IDENTIFIES = re.compile(
    r"(^|_)(no|nr|number|id|ref|reference|code|version|draft|revision|amendment|page|table"
    r"|protocol|study|trial|site)[\W_]*$"
)
_LONG_NUMBER = re.compile(r"\d[\d -]{3,}")  # such as a registration's, unless it counts subjects
_SUBJECTS = re.compile("patients|participants|subjects|size")
# The keys that a label can name by another word, as "Tails" does, by their standard words.
_KEY_OF_WORD = {"side": "sides", "alpha": "alpha", "dropout": "dropout", "allocation": "ratio"}
_MOST_QUOTES, _LONGEST_QUOTE = 50, 300
_REMEDY = (
    "If it should apply, give it as a column, or above the header as a key with a valid value in "
    "the next cell."
)


class Usage(NamedTuple):
    """What the scenarios of a sheet, or of a workbook, are known to use."""

    tests: frozenset[str] = frozenset()
    given: frozenset[str] = frozenset()  # the keys that every scenario has in its own row

    @classmethod
    def of(cls, rows: Sequence[Scenario], *, is_complete: bool) -> "Usage":
        """Summarise the keys of some scenarios. ``is_complete`` says that there are no others."""
        written = (row.values.get("test") for row in rows)
        tests = {str(x) for each in written for x in (each if isinstance(each, list) else [each])}
        own = [row.values.keys() - row.origin.inherited for row in rows if is_complete]
        given = set.intersection(*own) if own else set()
        return cls(frozenset(map(choice_name, tests)), frozenset(given))

    def __or__(self, other: "Usage") -> "Usage":
        return Usage(self.tests | other.tests, self.given & other.given)

    def lacks(self, key: str, value: Any = None) -> bool:
        """Return whether this key could change a scenario that does not give it.

        It must be a key of one of the tests, alone or in some design. Two arms need no design.
        """
        if key in FREE_TEXT or key in self.given or (key == "arms" and value in (2, "2")):
            return False
        return key in _keys_of(self.tests, *registry().plugins)


@lru_cache(maxsize=64)
def _keys_of(tests: frozenset[str], *_plugins: object) -> set[str]:
    """Collect the keys of these tests. The plugins are part of the cache's key."""
    own = (each for each in every_catalogue() if choice_name(each.test.name) in tests)
    keys = {key for each in own for key in (*each.parameters, *each.spellings)}
    return keys | {"n"}  # a test of two groups refuses it only because it is ambiguous


class Unused(NamedTuple):
    """Some cells of one row or column that were not used."""

    place: str  # such as "line 3"
    cells: Sequence[Any]
    is_doubtful: bool | None = None  # None leaves it to what the cells hold
    remedy: str = _REMEDY
    is_error: bool = False  # whether an error reports it, so that the note need not

    def __str__(self) -> str:
        if type(self.cells[0]) is Unreadable:
            return f"{self.place}, which cannot be read ({self.cells[0].rstrip('.')})"
        shown = (each.shown if isinstance(each, UnreadableCell) else each for each in self.cells)
        text = " ".join(", ".join(map(str, shown)).split())
        cut = "..." if len(text) > _LONGEST_QUOTE else ""
        return f'"{text[:_LONGEST_QUOTE]}{cut}" ({self.place})'

    def needs_a_check(self, usage: Usage, choices: ChoicesInUse) -> bool:
        if self.is_doubtful is not None:
            return self.is_doubtful
        if any(choices.lack_one_in(cell) for cell in self.cells if type(cell) is str):
            return True
        has_quantity = any(_is_labelled_quantity(*pair) for pair in pairwise(self.cells))
        return has_quantity or any(_may_be_an_input(cell, usage) for cell in self.cells)


def _is_labelled_quantity(label: Any, number: Any) -> bool:
    """Return whether two cells read like "Tails, 1", and not like "Version, 2" or "IRAS, 28765"."""
    if type(label) is not str or not is_quantity(number) or _IDENTIFIES.search(key_of(label)):
        return False
    is_long = _LONG_NUMBER.fullmatch(str(number).removesuffix(".0"))
    return not is_long or bool(_SUBJECTS.search(key_of(label)))


def _may_be_an_input(cell: Any, usage: Usage) -> bool:
    """Return whether a cell holds a percentage, a number below 1, a ratio, or the name of a key.

    A key counts only if it could change a row: "power" in a title does not, if every row gives it.
    Nor does one that numbers an outcome, as in "second draft".
    """
    if isinstance(cell, Unreadable):  # such as a formula with no result
        return not isinstance(cell, UnreadableDate)
    if not isinstance(cell, str):
        return type(cell) in (int, float) and cell < 1
    words, keys = re.findall(r"\w\w+|\w(?!\.)", cell[:2000]), vocabulary()  # no initials
    phrases = (" ".join(words[at : at + n]) for at in range(len(words)) for n in (1, 2, 3))
    named = {key for key in map(key_of, phrases) if key in keys and not keys[key].names_test}
    if HYPOTHESIS.search(cell):
        named.add("alternative")
    label = standard_words(re.split("[:=(]", cell[:200])[0]) - {"level", "number", "proportion"}
    named |= {key for word, key in _KEY_OF_WORD.items() if label == {word}}
    return bool(_SHARE_OR_RATIO.search(cell) or any(map(usage.lacks, named - {"test"})))


def _quotes(unused: Sequence[Unused]) -> str:
    """Quote the first of these cells with their places, and count the rest."""
    more = len(unused) - _MOST_QUOTES
    return "; ".join(map(str, unused[:_MOST_QUOTES])) + (f"; and {more:,} more" if more > 0 else "")


@attrs.define
class UnusedCells:
    """The unused cells of one sheet, as far as it has been read."""

    usage: Usage
    choices: ChoicesInUse
    cells: list[Unused] = attrs.field(factory=list)
    doubtful: list[Unused] = attrs.field(factory=list)
    checks: tuple[str, ...] = ()  # for each row: one check, or none

    def add(self, unused: Iterable[Unused]) -> bool:
        """Record more unused cells, and return whether any of them needs a check."""
        new = [each for each in unused if each.cells]
        self.cells += [each for each in new if not each.is_error]
        doubtful = [each for each in new if each.needs_a_check(self.usage, self.choices)]
        if doubtful:
            self.doubtful += doubtful
            remedy = " ".join(dict.fromkeys(each.remedy for each in self.doubtful))
            quotes = _quotes(self.doubtful)
            self.checks = (f"The sheet has text that was not used: {quotes}. {remedy}",)
        return bool(doubtful)

    def note(self) -> str:
        return f"these cells belong to no scenario, and were not used: {_quotes(self.cells)}."
