"""The rows above a table's header: titles, keys for every row, or a table whose header is wrong."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import groupby, pairwise
from typing import Any

import attrs

from designkit.contract.common_keys import FREE_TEXT
from designkit.contract.errors import InvalidInputError, nearest
from designkit.contract.names import choice_name
from designkit.contract.values import Unreadable, read_value
from designkit.questions.scenario import Scenario, unreadable
from designkit.reading import headers
from designkit.reading.headers import Row, is_key, is_number, is_test, key_of, looks_like_value
from designkit.registry.catalogue import every_catalogue, vocabulary
from designkit.registry.plugins import registry
from designkit.registry.stack import design_names

_RATIO = re.compile(r"\d+ ?: ?\d+")
_PAIR = re.compile(rf"([^\W\d][\w -]*?)\s*[:=]\s*({_RATIO.pattern}|[^:=]+)")
_HYPOTHESIS = re.compile(
    r"\b((one|1).?(sided|tailed)|non.?inferiority|equivalence)\b", re.IGNORECASE
)
# A key with a number in a sentence, as in "alpha of 0.01", "n = 40" and "20% dropout".
_KEY_IN_TEXT = re.compile(
    r"(\w+)(?: level| rate| of| is| at)*\s*(?=[:=<]\s*[-.\d]|\d*[.,]\d|\d+ ?%)|% (?=(\w+))"
)
_SHARE = re.compile(r"\d ?%|(?<![\w.,])0?[.,]\d+(?![.,]?\d)")  # 20% or 0.2, within a sentence
_YEAR_OR_DATE = re.compile(r"(19|20)\d\d([-.]\d\d?){0,2}|\d\d?[-.]\d\d?[-.]\d+")
_COUNTS_DOCUMENTS = re.compile(r"version|revision|draft|page|table|phase|protocol|amendment")
_COUNTS_SUBJECTS = re.compile(r"^n\b|size|total|patient|subject|participant|event|enrol|group|arm")

_Cells = dict[int, Any]  # the filled cells of a row, by column


@attrs.define
class Preamble:
    """The settings found above a table's header, and the errors and warnings about those rows."""

    file: str
    kept: Collection[str] = ()  # the user's own keys
    values: dict[str, Any] = attrs.field(factory=dict)
    lines: dict[str, int] = attrs.field(factory=dict)
    problems: list[str] = attrs.field(factory=list)  # errors, repeated for each scenario
    warnings: list[str] = attrs.field(factory=list)
    # Maps a key that is mentioned but not readable to the warning for scenarios that lack that key.
    missing_key_warnings: dict[str, str] = attrs.field(factory=dict)
    unread_tables: list[Scenario] = attrs.field(factory=list)  # an error for each headerless table

    def read(self, rows: Sequence[Row], columns: Collection[str] = ()) -> "Preamble":
        """Collect the settings in ``rows``, and return self. ``columns`` are the header's keys."""
        for line, cells in rows:
            if isinstance(cells, Unreadable):
                self.warnings.append(f"Line {line}, above the header, was not used: {cells}")
        uncommented = ((line, _uncommented_cells(cells)) for line, cells in rows)
        numbered = enumerate((line, cells) for line, cells in uncommented if cells)
        # Within a block of adjacent rows, the line number minus the position is constant.
        for _, adjacent in groupby(numbered, lambda each: each[1][0] - each[0]):
            self._read_block([row for _, row in adjacent], columns)
        return self

    def _read_block(self, block: list[tuple[int, _Cells]], columns: Collection[str]) -> None:
        """Read adjacent rows as keys above values, as key-value pairs, or as an unread table."""
        while block:
            (line, cells), *block = block
            below = [each for _, each in block]
            if _has_values_below(cells, below) and not {*map(key_of, cells.values())} & {*columns}:
                line, values = block.pop(0)
                for column, label in cells.items():
                    self._set(key_of(label), values[column], line)
            elif _starts_a_table([*cells.values()], [[*each.values()] for each in below]):
                lines = f"lines {line} to {block[-1][0]} look" if block else "this line looks"
                text = f"{lines} like a table, but it has no column called test, so it is unread."
                self.unread_tables.append(
                    unreadable(self.file, f"{text} Correct its header.", line)
                )
                return
            else:
                self._read_settings(_tokens(cells), line)
                for column, value in below[0].items() if below else ():
                    key = key_of(cells.get(column))
                    if key not in self.values and _is_value_below(key, value):
                        self.missing_key_warnings[key] = _unused_warning(_tokens(cells), line)

    def _read_settings(self, cells: list[Any], line: int) -> None:
        """Set each key that has its value in the next cell. Other cells are titles or remarks."""
        at, is_alone, is_unused = 0, len(cells) == 2, False
        while at < len(cells):
            label, *rest = cells[at : at + 3]
            key = key_of(label)
            if rest and (key in self.kept or _is_value_for(key, rest[0], is_alone=is_alone)):
                self._set(key, rest[0], line)
                if rest[1:] and _is_quantity(rest[1]):
                    self._add_error(key, "this key has several values. Write a list: [a, b].", line)
                if rest[1:] == ["%"] and "%" not in str(rest[0]):
                    self.warnings.append(
                        f"Line {line} has % in a cell of its own, which was not used. If {key} is "
                        f"{rest[0]}%, write that in one cell."
                    )
                at += 2
                continue
            mentioned = [*_mentioned_keys(label, rest[:1], is_alone=is_alone)]
            self.missing_key_warnings |= dict.fromkeys(mentioned, _unused_warning(cells, line))
            is_unused |= not mentioned and not is_number(label) and _mentions_a_share(label)
            before = key_of(cells[at - 1]) if at else ""
            is_unused |= _is_quantity(label) and not _COUNTS_DOCUMENTS.search(before)
            is_unused |= is_number(label) and bool(_COUNTS_SUBJECTS.search(before))  # no year
            is_unused |= bool(rest) and _is_misspelt(key, rest[0])
            at += 1
        if is_unused:
            self.warnings.append(_unused_warning(cells, line))

    def _set(self, key: str, value: Any, line: int) -> None:
        """Record a key's value and line, with an error if the key is already set."""
        if key in self.values:
            self._add_error(key, f"this key is already on line {self.lines[key]}. Keep one.", line)
        self.values[key], self.lines[key] = value, line

    def _add_error(self, key: str, reason: str, line: int) -> None:
        """Record an error in a key above the header. It fails every scenario below."""
        self.problems.append(f"{self.file}:{line}: {key}: {reason}")


def keys_with_values(row: Sequence[Any]) -> list[str]:
    """Return the keys that have a value beside them in this row, other than free-text keys."""
    found = Preamble("").read([(0, row)]).values
    return [key for key, value in found.items() if key not in FREE_TEXT and not is_key(value)]


def is_title_or_setting(row: Sequence[Any]) -> bool:
    """Return whether a row below a header looks like a title or a key-value pair, not data."""
    cells = _tokens(_uncommented_cells(row))
    if len(cells) < 2:
        return bool(cells) and not looks_like_value(cells[0]) and not is_test(cells[0])
    if key_of(cells[0]) in FREE_TEXT:  # "control" may be the name of a scenario
        return len(cells) == 2 and not looks_like_value(cells[1])
    return is_key(cells[0])


def _uncommented_cells(cells: Sequence[Any] | Unreadable) -> _Cells:
    """Return a row's filled cells by column, or none if the row is a comment.

    A comment starts with #. But before a single number, # may mean "number of".
    """
    filled = headers.filled_cells(cells)
    first, *rest = filled.values() or [""]
    is_setting = len(rest) == 1 and _is_quantity(rest[0]) and not is_key(str(first).lstrip("#"))
    return {} if str(first).startswith("#") and not is_setting else filled


def _tokens(cells: _Cells) -> list[Any]:
    """List a row's cells. A merged cell counts once, and "alpha = 0.01" counts as two."""
    once = (cell for cell, _ in groupby(cells.values()) if cell not in ("=", ":"))
    return [word for cell in once for word in _split_settings(cell)]


def _split_settings(cell: Any) -> list[Any]:
    """Split a cell such as "alpha = 1%; ratio = 2" into keys and values. Leave others whole."""
    parts = re.split(r";\s*|,\s+", cell) if type(cell) is str and len(cell) < 200 else []
    pairs = [_PAIR.fullmatch(part) for part in parts]
    if pairs and all(x and (is_number(x[2]) or _is_value_for(key_of(x[1]), x[2])) for x in pairs):
        return [word for pair in pairs if pair for word in pair.groups()]
    return [cell]


def _is_quantity(cell: Any) -> bool:
    """Return whether a cell is a number or a ratio, and not a year or a date."""
    if isinstance(cell, Unreadable):  # such as a formula with no result
        return not isinstance(cell, headers.UnreadableDate)
    if type(cell) is str and _RATIO.fullmatch(cell):
        return True
    return is_number(cell) and not _YEAR_OR_DATE.fullmatch(str(cell))


def _mentions_a_share(cell: Any) -> bool:
    """Return whether a text holds a percentage, or a number below 1 that is no version number."""
    text = str(cell)[:500].lower()
    found = _SHARE.findall(text)
    return any("%" in each or not _COUNTS_DOCUMENTS.search(text) for each in found)


def _is_value_for(key: str, value: Any, *, is_alone: bool = False) -> bool:
    """Return whether a cell is plausibly meant as this key's value.

    The test is more lenient if the key and the value are alone in their row (``is_alone``).
    """
    parameter = vocabulary().get(key)
    if parameter is None:
        return False
    if parameter.kind in ("number", "numbers"):
        return looks_like_value(value)
    if key in FREE_TEXT:  # but "Treatment, Control" and "Assumptions, Value" are headings
        return is_alone and not is_key(value) and key_of(value) not in ("value", "values")
    if key == "design":  # a title often describes the design in its own words
        return all(registry().owners("design", choice_name(x)) for x in design_names(str(value)))
    if key in ("test", "solve"):
        return is_alone or (is_test if key == "test" else is_key)(value)
    return is_alone or _is_choice(key, value)


def _is_choice(key: str, value: Any) -> bool:
    """Return whether any installed test accepts this value as a choice for the key."""
    for parameter in filter(None, (each.parameter(key) for each in every_catalogue())):
        with suppress(InvalidInputError):
            read_value(parameter, value)
            return parameter.kind != "text"
    return False


def _is_misspelt(key: str, value: Any) -> bool:
    """Return whether an unknown key is close to a known one that would accept this value."""
    meant = None if key in vocabulary() else nearest(key, vocabulary())
    return meant is not None and _is_value_for(meant, value)


def _mentioned_keys(label: Any, following: list[Any], *, is_alone: bool) -> Iterator[str]:
    """Yield the keys that a cell seems to set, although it cannot be read as a setting."""
    text, key = str(label)[:500], key_of(label)
    if following and is_key(label) and key not in FREE_TEXT and not is_key(following[0]):
        value = choice_name(str(following[0])[:200])
        if key != "design" or is_alone or nearest(value, registry().names("design")):
            yield key
    if _HYPOTHESIS.search(text):
        yield "alternative"
    pair = _PAIR.match(text)
    in_text = [before or after for before, after in _KEY_IN_TEXT.findall(text)]
    if pair:
        in_text.append(pair[1])
    for each in map(key_of, in_text):
        if each in vocabulary() and vocabulary()[each].kind != "text":
            yield each


def _unused_warning(cells: list[Any], line: int) -> str:
    shown = ", ".join(map(str, cells))[:200]
    return (
        f'Line {line} has "{shown}" outside the table. Not all of it is a known key with its '
        "value in the next cell, and that part was not used."
    )


def _has_values_below(cells: _Cells, below: list[_Cells]) -> bool:
    """Return whether a row of keys is followed by exactly one row of their values."""
    if not below or cells.keys() != below[0].keys():
        return False
    if below[1:] and looks_like_value(next(iter(below[1].values()))):
        return False
    return all(_is_value_below(key_of(label), below[0][at]) for at, label in cells.items())


def _is_value_below(key: str, value: Any) -> bool:
    """Return whether the cell under a key is plausibly its value, and not a year or a date."""
    return _is_value_for(key, value) and not _YEAR_OR_DATE.fullmatch(str(value))


def _starts_a_table(cells: list[Any], below: list[list[Any]]) -> bool:
    """Return whether a row is a header with no column "test", or a scenario with no header."""
    if any(map(looks_like_value, cells)):
        pairs = pairwise([None, *cells])
        tests = [x for label, x in pairs if is_test(x) and not _is_value_for(key_of(label), x)]
        return len(cells) > 2 and any(map(_is_quantity, cells)) and not all(map(is_key, tests))
    if len(cells) < 2 or not headers.is_header_without_test(cells):
        return False
    return any(
        any(map(looks_like_value, row)) and (len(row) > 2 or not is_key(row[0])) for row in below
    )
