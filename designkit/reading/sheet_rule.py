"""The one rule for the cells outside a sheet's tables.

A cell is used only if it plainly gives a key a value. Every other cell is quoted once in a note.
If it holds a percentage, a number below 1, a ratio, or the name of a key or a method, the sheet's
rows also get one check. What is plainly meant as an input, and cannot be used, is an error.
"""

import math
import re
from bisect import bisect_left
from collections.abc import Collection, Sequence
from enum import Enum, auto
from functools import cached_property
from operator import attrgetter
from typing import Any

from designkit.contract.common_keys import FREE_TEXT
from designkit.contract.errors import listed, nearest
from designkit.contract.names import singular_words
from designkit.contract.values import Unreadable
from designkit.questions.grouping import by_question
from designkit.questions.other_names import standard_words
from designkit.questions.question import Question
from designkit.questions.scenario import Scenario, unreadable
from designkit.questions.similar_keys import matching_choices, most_specific_choices
from designkit.reading.entries import HYPOTHESIS, Entry
from designkit.reading.grids import expand
from designkit.reading.headers import is_error, is_year_or_date, key_of, keys_of_test, shown
from designkit.reading.inheritance import is_ignored
from designkit.reading.options import Reading
from designkit.reading.specs import unusable_keys
from designkit.registry.catalogue import vocabulary
from designkit.registry.plugins import registry
from designkit.registry.search import search

_SHARE_OR_RATIO = re.compile(
    r"""% | per\ ?cent
    | (?<![\w.,]) 0? [.,] \d+ (?![.,]?\d)  # a number below 1, which is no part of a date
    | (?<![\w-]) \d ([.,]\d+)? e-\d  # and one with an exponent
    | (?<![\d:]) (?!([01]?\d|2[0-3]):[0-5]\d) \d+ \ ?:\ ? \d+  # a ratio, which is no time of day
    | (?<![\w./]) \d\d? \ ?/\ ? \d\d? (?![\w/])  # or a fraction, which is no date
    | ^\[ [-\d.]+ [,;]\ ? [-\d.]  # a list of numbers
    | \b(\d|one|two|three) [ -](to|in|out\ of)[ -] (\d{1,3}|one|two|three|four|five|ten)\b
    """,
    re.IGNORECASE | re.VERBOSE,
)
# The keys that a label can name by another word, as "Tails" does, by their standard words.
_KEY_OF_WORD = {"side": "sides", "alpha": "alpha", "dropout": "dropout", "allocation": "ratio"}
# Choices and names of methods that a title or a remark often holds in their everyday sense.
_EVERYDAY = {"1", "2", "all", "any", "between", "control", "first", "formula", "greater", "last"}
_EVERYDAY |= {"less", "mean", "none", "planned", "within", "agreement", "detection", "proportion"}
_EVERYDAY |= {"rates", "reliability", "phase II", "secondary endpoint", "A/B", "A/B/C", "A/B/n"}
_MOST_QUOTES, _LONGEST_QUOTE = 50, 300
_MISPLACED = "a key applies only to a table below it, on its sheet. Move it above the header."
_NO_TEST = "these keys look like a scenario, but no test is named. Add a row for test."
_REMEDY = (
    "If it should apply, give it as a column, or above the header as a key with a valid value in "
    "the next cell."
)
_IF_IGNORED = "No row needs that key. Remove it, or give it as a column to see why."


class Outcome(Enum):
    """What becomes of an entry."""

    USED = auto()  # the rows below inherit it, and report a value that is not valid
    IGNORED = auto()  # they inherit it to no effect, so it is quoted in the note and in the check
    REFUSED = auto()  # no row below can use it, so each reports it as its own error
    ERROR = auto()  # it is an error by itself
    CHECKED = auto()  # it is quoted in the note and in the check
    NOTED = auto()  # it is quoted in the note


class Usage:
    """What some rows use. Each row has the keys above its header as inherited ones."""

    def __init__(self, rows: Sequence[Scenario]) -> None:
        self.rows = rows

    @cached_property
    def questions(self) -> list[Question]:
        """The questions that the rows ask. A row with lists counts as its first scenario."""
        asked = by_question([next(expand(row, Reading())) for row in self.rows])
        return [each for _, each in asked if isinstance(each, Question)]

    def has_valid_row(self) -> bool:
        return any(not each.errors for each in self.questions)

    def all_give(self, key: str) -> bool:
        """Return whether every row gives this key itself, perhaps in one of the kept columns."""
        return all(key in _own(row) or key in map(key_of, kept_titles(row)) for row in self.rows)

    def lacks(self, key: str) -> bool:
        """Return whether this is a key of the rows' tests or their designs, which a row lacks."""
        if key in FREE_TEXT or self.all_give(key):
            return False
        written = (row.values.get("test") for row in self.rows)
        tests = (x for each in written for x in (each if isinstance(each, list) else [each]))
        is_known = any(key in keys_of_test(x) for x in tests)
        return is_known or any(each.catalogue.parameter(key) for each in self.questions)

    def can_use(self, key: str, value: Any) -> bool:
        """Return whether some row, in the design that it has, can inherit this value."""
        return any(key not in unusable_keys(x.values | {key: value}, [_own(x)]) for x in self.rows)

    def with_open_choice(self, key: str) -> list[Question]:
        """Return the questions of the rows that have this choice, but do not give it themselves."""
        others = Usage([row for row in self.rows if key not in _own(row)])
        return [each for each in others.questions if key in each.choices]

    def lacks_choice_in(self, text: str) -> bool:
        """Return whether a text names a choice that no row uses, as "Fisher exact" may."""
        used = {pair for each in self.questions for pair in each.choices.items()}
        keys = {x.catalogue.parameters.get(key) for x in self.questions for key in x.choices}
        return any(
            (key.name, choice) not in used and choice not in _EVERYDAY
            for key in keys
            if key and key.kind == "choice"
            for choice in most_specific_choices(text, key) or matching_choices(text, key)
        )

    @cached_property
    def other_methods(self) -> set[str]:
        """The names of the tests and designs that no row uses, each as a `_phrase`."""
        named = (str(row.values.get(key, "")) for row in self.rows for key in ("test", "design"))
        used, own, others = _phrase(" ".join(("fixed", *named))), "", set[str]()
        for kind, plugin in registry().usable():
            # A search term that is one plain word, such as "cohort", says too little.
            terms = {x for x in plugin.search_terms if not (x.isalpha() and x.islower())}
            phrases = {*map(_phrase, {plugin.name, *terms} - _EVERYDAY)}
            if _phrase(plugin.name) in used:
                own += "".join(phrases)
            elif kind != "aim":
                others |= phrases
        return {phrase for phrase in others if phrase not in own}


def _phrase(text: str) -> str:
    """Return a text's words in the singular, with a space on each side, to be found in another."""
    return f" {' '.join(singular_words(text))} "


def _own(row: Scenario) -> dict[str, Any]:
    """Return the keys that a row gives itself, and does not inherit."""
    return {key: x for key, x in row.values.items() if key not in row.origin.inherited}


def kept_titles(row: Scenario) -> tuple[str, ...]:
    """Return the titles of the kept columns that a row fills."""
    return tuple(name for name, x in (row.kept or {}).items() if x not in ("", None))


def apply_rule(
    entries: Sequence[Entry], rows: Sequence[Scenario], file: str, reading: Reading
) -> tuple[list[Entry], list[Scenario], tuple[str, ...]]:
    """Judge a sheet's entries by one of each kind of its rows, and write the note on unused ones.

    Return the settings for the rows, the errors, and the rows' check if they need one.
    """
    sheet, judged = Usage(rows), []
    for entry in entries:
        below = None if entry.header is None else Usage(_rows_below(entry, entries, rows))
        outcome = _classify(entry, sheet, below, reading.keep)
        judged.append((entry._replace(is_refused=outcome is Outcome.REFUSED), outcome))

    def having(*outcomes: Outcome) -> list[Entry]:
        return [entry for entry, outcome in judged if outcome in outcomes]

    if noted := having(Outcome.NOTED, Outcome.CHECKED, Outcome.IGNORED):
        text = "these cells belong to no scenario, and were not used"
        reading.report_unused(f"{file}: {text}: {_quotes(noted)}.")
    unused = having(Outcome.CHECKED, Outcome.IGNORED, Outcome.ERROR)
    doubtful = [each for each in unused if each.kind != "table"]
    ignored = having(Outcome.IGNORED)
    remedies = dict.fromkeys(
        remedy
        for each in doubtful
        for remedy in _remedies(each, sheet) or [_IF_IGNORED if each in ignored else _REMEDY]
    )
    check = f"The sheet has text that was not used: {_quotes(doubtful)}. {' '.join(remedies)}"
    errors = [_error(entry, file) for entry in having(Outcome.ERROR)]
    settings = having(Outcome.USED, Outcome.IGNORED, Outcome.REFUSED)
    return settings, errors, (check,) if doubtful else ()


def _rows_below(
    entry: Entry, entries: Sequence[Entry], rows: Sequence[Scenario]
) -> Sequence[Scenario]:
    """Return the rows below an entry. A description ends where a setting gives its key."""
    start, line = entry.header or 0, attrgetter("line")
    others = entries if entry.kind == "description" else ()
    ends = (x.header for x in others if x.kind == "setting" and x.key == entry.key)
    end = min((x for x in ends if x is not None and x >= start), default=math.inf)
    return rows[bisect_left(rows, start, key=line) : bisect_left(rows, end, key=line)]


def _classify(entry: Entry, sheet: Usage, below: Usage | None, kept: Collection[str]) -> Outcome:
    """Apply the rule to one entry. ``below`` are the rows below it, if it is above a header."""
    key = entry.key
    if entry.kind in ("table", "comment"):
        return Outcome.ERROR if entry.kind == "table" else Outcome.NOTED
    if entry.kind != "text" and _is_meant_as_input(entry, below or sheet, kept if below else ()):
        if below:
            if key not in kept and not below.can_use(key, entry.value):
                return Outcome.REFUSED
            return Outcome.IGNORED if is_ignored(key, below.rows) else Outcome.USED
        if entry.kind == "setting" and key not in FREE_TEXT:
            return Outcome.ERROR
    names_a_key = entry.kind == "setting" and key in vocabulary() and key not in FREE_TEXT
    is_doubtful = names_a_key or any(_may_be_an_input(cell, sheet) for cell in entry.cells)
    return Outcome.CHECKED if is_doubtful or _gives_a_size(entry) else Outcome.NOTED


def _gives_a_size(entry: Entry) -> bool:
    """Return whether an entry is only a number of subjects, as "Sample size, 200" is."""
    words, numbers = re.subn(r"\d+", " ", " ".join(map(str, entry.cells))[:200])
    meaning = standard_words(words) - {"number", "total", "each", "group"}
    return numbers > 0 and meaning == {"subject"}


def _is_meant_as_input(entry: Entry, rows: Usage, kept: Collection[str]) -> bool:
    """Return whether a setting or a description asks for something that the rows do not have."""
    key = entry.key
    if entry.kind == "description":
        return any(_asks_for_another(entry, each) for each in rows.with_open_choice(key))
    if key in kept or key in FREE_TEXT:
        return not rows.all_give(key)
    # A design's key at its least value, as in "Arms, 2" or "Looks, 1", does not ask for the design.
    is_least = key in vocabulary() and str(entry.value) == f"{vocabulary()[key].low:g}"
    return rows.lacks(key) and (not is_least or rows.can_use(key, entry.value))


def _asks_for_another(entry: Entry, question: Question) -> bool:
    """Return whether a description names another choice, or another variant of the test."""
    catalogue, text = question.catalogue, entry.value[:200]
    named = matching_choices(text, catalogue.parameters[entry.key])
    matches = search(text, registry().usable()).matches
    variants = [x.keys for x in matches if x.keys and x.plugin.name == catalogue.test.name]
    others = {*named} - {question.choices[entry.key]}
    if not variants or (named and others == {*named}):
        return bool(others)
    return not all(
        question.choices.get(key) == x if isinstance(x, str) else key in question.numeric
        for key, x in variants[0].items()
        if key != "better"  # which is only the example's
    )


def _may_be_an_input(cell: Any, sheet: Usage) -> bool:
    """Return whether a cell holds a percentage, a number below 1, a ratio, a key or a method.

    A key counts only if it could change a row: "power" in a title does not, if every row gives it.
    """
    if isinstance(cell, Unreadable) or is_error(cell):  # a formula, or a ratio made a time
        return not is_year_or_date(cell)
    if not isinstance(cell, str):
        return type(cell) in (int, float) and cell < 1
    if _SHARE_OR_RATIO.search(cell) or any(map(sheet.lacks, _keys_named(cell[:2000]))):
        return True
    phrase = _phrase(cell[:2000])
    return any(x in phrase for x in sheet.other_methods) or sheet.lacks_choice_in(cell[:200])


def _keys_named(text: str) -> set[str]:
    """Return the keys that a text holds, and any of which it is a misspelling or another name.

    Keys that name a test do not count, as in "t test" and "second draft".
    """
    words, keys = re.findall(r"\w\w+|\w(?!\.)", text), vocabulary()  # no initials
    phrases = (" ".join(words[at : at + n]) for at in range(len(words)) for n in (1, 2, 3))
    label = re.split("[:=(]", text[:200])[0]
    meaning = standard_words(label) - {"level", "number", "proportion"}
    named = {*map(key_of, phrases), nearest(key_of(label), _KEY_OF_WORD.values()) or ""}
    named |= {key for word, key in _KEY_OF_WORD.items() if meaning == {word}}
    named |= {"alternative"} if HYPOTHESIS.search(text) else set()
    return {key for key in named - {"test"} if key in keys and not keys[key].names_test}


def judge_other_sheet(
    entries: Sequence[Entry], rows: Usage, file: str, reading: Reading
) -> list[Scenario]:
    """Return the errors of a sheet without scenarios. If there are none, name it in a note."""
    judged = [(entry, _classify(entry, rows, None, ())) for entry in entries]
    if errors := [_error(entry, file) for entry, outcome in judged if outcome is Outcome.ERROR]:
        return errors
    if _lacks_only_a_test(settings := [each for each in entries if each.kind == "setting"]):
        return [unreadable(file, _NO_TEST, settings[0].line)]
    doubtful = [entry for entry, outcome in judged if outcome is Outcome.CHECKED]
    quotes = f" These cells apply to no scenario: {_quotes(doubtful)}." if doubtful else ""
    reading.report_unused(f"{file}: this sheet holds no scenarios, and was not used.{quotes}")
    return []


def _lacks_only_a_test(settings: Sequence[Entry]) -> bool:
    """Return whether some settings would be a whole scenario of some test."""
    values = {each.key: each.value for each in settings}
    tests = (x for x in registry().names("test") if values and values.keys() <= keys_of_test(x))
    return Usage([Scenario(values | {"test": x}) for x in tests]).has_valid_row()


def _error(entry: Entry, file: str) -> Scenario:
    """Return the error for a table with no valid header, or for a setting in the wrong place."""
    text = entry.fault if entry.kind == "table" else f"{entry.key}: {_MISPLACED}"
    return unreadable(file, text, entry.line)


def _remedies(entry: Entry, sheet: Usage) -> list[str]:
    """For a description, return sentences with the choice in use, and those that can be written."""
    key, sentences = entry.key, []
    for each in sheet.with_open_choice(key) if entry.kind == "description" else ():
        used = f"{'the default, ' if key in each.defaults else ''}{key}: {each.choices[key]}"
        test, choices = each.catalogue.test.name, listed(each.catalogue.parameters[key].choices)
        sentences.append(f"For {test}, the rows use {used}. The choices are {choices}.")
    return sentences


def _quotes(entries: Sequence[Entry]) -> str:
    """Quote the first of these entries with their places, and count the rest."""
    quotes = []
    for each in entries[:_MOST_QUOTES]:
        text = " ".join(", ".join(str(shown(cell)) for cell in each.cells).split())
        cut = "..." if len(text) > _LONGEST_QUOTE else ""
        place = each.place or f"line {each.line}"
        is_unread = type(each.cells[0]) is Unreadable
        reason = f"{place}, which cannot be read ({text.rstrip('.')})"
        quotes.append(reason if is_unread else f'"{text[:_LONGEST_QUOTE]}{cut}" ({place})')
    more = len(entries) - _MOST_QUOTES
    return "; ".join(quotes) + (f"; and {more:,} more" if more > 0 else "")
