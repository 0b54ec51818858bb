"""The rows outside a table: keys for its scenarios, a table whose header is wrong, or neither.

A cell is used only if it plainly gives a key a value. `unused_cells` reports all the others.
"""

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
from designkit.reading.described_choices import Description
from designkit.reading.headers import Row, is_key, is_quantity, is_test, key_of, looks_like_value
from designkit.reading.sheets.cells import merged_in
from designkit.reading.unused_cells import HYPOTHESIS, Unused, Usage
from designkit.registry.catalogue import every_catalogue, vocabulary
from designkit.registry.plugins import registry
from designkit.registry.stack import design_names

# A label and its value in one cell. The colon in "Randomised 3:2" is that of a ratio.
_PAIR = re.compile(r"(?![\w -]* \d+ ?:)([^\W\d][\w -]*?)\s*[:=]\s*(\d+ ?: ?\d+|[^:=]+)")
_COMMENT = re.compile(r"#(?! of |N/A|[A-Z/0]+[!?])")  # not "# of looks", nor an error, as #REF!
_CITES = re.compile(r"(study|studie|trial|author|paper|source|reference|citation)s?")

_Cells = dict[int, Any]  # the filled cells of a row, by column


@attrs.define
class Preamble:
    """The keys that some rows outside a table give, and their cells that give none."""

    file: str
    kept: Collection[str] = ()  # the user's own keys
    is_misplaced: bool = False  # whether no header follows, so that the keys apply to nothing
    values: dict[str, Any] = attrs.field(factory=dict)
    lines: dict[str, int] = attrs.field(factory=dict)
    faults: dict[str, str] = attrs.field(factory=dict)  # an error for each row that takes the key
    merged: dict[str, object] = attrs.field(factory=dict)  # the merged cell that gave a key, if any
    unused: list[Unused] = attrs.field(factory=list)
    descriptions: dict[Description, int] = attrs.field(factory=dict)  # each one's index in `unused`
    unread_tables: list[Scenario] = attrs.field(factory=list)  # an error for each headerless table

    def read(self, rows: Sequence[Row], columns: Collection[str] = ()) -> "Preamble":
        """Collect the keys in ``rows``, and return self. ``columns`` are the header's keys."""
        filled = []
        for line, cells in rows:
            found = {0: cells} if isinstance(cells, Unreadable) else headers.filled_cells(cells)
            if found and _is_comment(found):
                self.unused.append(Unused(f"line {line}", [*found.values()], False))
            elif found and not str(found.get(0)).lower().startswith("sep="):
                filled.append((line, found))
        merged = {line: merged_in(cells) for line, cells in rows}
        # Within a block of adjacent rows, the line number minus the position is constant.
        for _, adjacent in groupby(enumerate(filled), lambda each: each[1][0] - each[0]):
            for key, value, line, column in self._read_block([x for _, x in adjacent], columns):
                self._set(key, value, line)
                if column in merged[line]:
                    self.merged[key] = merged[line][column]
        return self

    def _read_block(
        self, block: list[tuple[int, _Cells]], columns: Collection[str]
    ) -> Iterator[tuple[str, Any, int, int]]:
        """Yield each key in adjacent rows, with its value and the value's line and column."""
        while block:
            (line, cells), *block = block
            below = [each for _, each in block]
            keys = {*map(key_of, cells.values())}
            if _has_values_below(cells, below) and not self._is_header(keys, columns):
                line, values = block.pop(0)
                yield from ((key_of(label), values[at], line, at) for at, label in cells.items())
            elif _starts_a_table([*cells.values()], [[*each.values()] for each in below]):
                lines = f"lines {line} to {block[-1][0]} look" if block else "this line looks"
                text = f"{lines} like a table, but it has no column called test, so it is unread."
                self.unread_tables.append(
                    unreadable(self.file, f"{text} Correct its header.", line)
                )
                return
            else:
                yield from self._read_pairs(_tokens(cells), line)

    def _is_header(self, keys: set[str], columns: Collection[str]) -> bool:
        """Return whether a row of keys over one row of values is a table, and not settings."""
        return _make_a_scenario(keys) if self.is_misplaced else not keys.isdisjoint(columns)

    def _read_pairs(
        self, tokens: list[tuple[int, Any]], line: int
    ) -> Iterator[tuple[str, Any, int, int]]:
        """Yield each key that has its value in the next cell, and record the other cells."""
        cells, at, place, unused = [cell for _, cell in tokens], 0, f"line {line}", []
        while at < len(cells):
            label, *rest = cells[at : at + 3]
            key = key_of(label)
            if rest and (key in self.kept or _is_value_for(key, rest[0], is_alone=len(cells) == 2)):
                yield key, rest[0], line, tokens[at + 1][0]
                if rest[1:] and is_quantity(rest[1]):
                    self._add_fault(key, "this key has several values. Write a list: [a, b].", line)
                at, place = at + 2, f"line {line}, beside {label}: {rest[0]}"
            else:
                unused.append(label)
                at += 1
        if len(unused) == len(cells) == 2 and _takes_a_choice(key_of(cells[0])):
            self.descriptions[Description(key_of(cells[0]), str(cells[1]), line)] = len(self.unused)
        self.unused.append(Unused(place, unused))

    def _set(self, key: str, value: Any, line: int) -> None:
        """Record a key's value and line, with a fault if the key was given before."""
        if key in self.values:
            self._add_fault(key, f"this key is already on line {self.lines[key]}. Keep one.", line)
        self.values[key], self.lines[key] = value, line

    def _add_fault(self, key: str, reason: str, line: int) -> None:
        self.faults[key] = f"{self.file}:{line}: {key}: {reason}"

    def settle_descriptions(self, rows: Sequence[Scenario]) -> None:
        """Give the rows each text that asks for another choice, so that they refuse it.

        Any other such text stays unused, with a remedy that names the choice in use.
        """
        for each, at in self.descriptions.items():
            questions = each.questions(rows)
            if any(map(each.contradicts, questions)) and each.key not in self.values:
                self._set(each.key, each.text, each.line)
                self.unused[at] = Unused("", [])
            elif remedy := " ".join(dict.fromkeys(map(each.remedy, questions))):
                self.unused[at] = self.unused[at]._replace(remedy=remedy)

    def discard(self, key: str, *, is_error: bool = False) -> None:
        """Count a key and its value among the unused cells."""
        place, cells = f"line {self.lines.pop(key)}", [key, self.values.pop(key)]
        is_doubtful = key in vocabulary() and key not in FREE_TEXT
        self.unused.append(Unused(place, cells, is_doubtful, is_error=is_error))

    def errors(self, usage: Usage) -> list[Scenario]:
        """Discard the misplaced keys, and return an error for each one that a scenario lacks.

        Each unread table has an error too.
        """
        errors = list(self.unread_tables)
        text = "a key applies only to a table below it, on its sheet. Move it above the header."
        for key, value in list(self.values.items()) if self.is_misplaced else ():
            if is_error := usage.lacks(key, value):
                errors.append(unreadable(self.file, f"{key}: {text}", self.lines[key]))
            self.discard(key, is_error=is_error)
        return errors


def keys_with_values(row: Sequence[Any]) -> list[str]:
    """Return the keys that have a value beside them in this row, other than free-text keys."""
    found = Preamble("").read([(0, row)]).values
    return [key for key, value in found.items() if key not in FREE_TEXT and not is_key(value)]


def is_title_or_setting(row: Sequence[Any]) -> bool:
    """Return whether a row below a header looks like a title or a key-value pair, not data."""
    filled = headers.filled_cells(row)
    cells = [] if _is_comment(filled) else [cell for _, cell in _tokens(filled)]
    if len(cells) < 2:
        return bool(cells) and not looks_like_value(cells[0]) and not is_test(cells[0])
    if key_of(cells[0]) in FREE_TEXT:  # "control" may be the name of a scenario
        return len(cells) == 2 and not looks_like_value(cells[1])
    return is_key(cells[0])


def _is_comment(cells: _Cells) -> bool:
    return bool(_COMMENT.match(str(next(iter(cells.values())))))


def _tokens(cells: _Cells) -> list[tuple[int, Any]]:
    """List a row's cells with their columns. A merged cell counts once, and "n = 40" as two."""
    once = (next(same) for _, same in groupby(cells.items(), lambda each: each[1]))
    return [(at, x) for at, cell in once if cell not in ("=", ":") for x in _split_pairs(cell)]


def _split_pairs(cell: Any) -> list[Any]:
    """Split a cell such as "alpha = 1%; ratio = 2" into keys and values. Leave others whole."""
    parts = re.split(r";\s*|,\s+", cell) if type(cell) is str and len(cell) < 200 else []
    pairs = [_PAIR.fullmatch(part) for part in parts]
    is_plain = (x and (headers.is_number(x[2]) or _is_value_for(key_of(x[1]), x[2])) for x in pairs)
    return [word for x in pairs if x for word in x.groups()] if pairs and all(is_plain) else [cell]


def _is_value_for(key: str, value: Any, *, is_alone: bool = False) -> bool:
    """Return whether a cell is plainly meant as this key's value. It may still be refused.

    ``is_alone`` says that the key and the value are all that their row holds.
    """
    parameter = vocabulary().get(key)
    if parameter is None:
        return False
    if parameter.kind in ("number", "numbers"):
        return looks_like_value(value)
    if key in FREE_TEXT:  # but "Treatment, Control" and "Assumptions, Value" are headings
        return is_alone and not is_key(value) and key_of(value) not in ("value", "values")
    if is_alone and (isinstance(value, Unreadable) or str(value)[0] in "[#"):  # a list, or #N/A
        return True
    if key == "design":
        return all(registry().owners("design", choice_name(x)) for x in design_names(str(value)))
    if key in ("test", "solve"):
        return is_test(value) if key == "test" else is_alone or is_key(value)
    return is_alone if parameter.kind == "text" else _is_choice(key, value, or_a_slip=is_alone)


def _takes_a_choice(key: str) -> bool:
    return key in vocabulary() and vocabulary()[key].kind == "choice"


def _is_choice(key: str, value: Any, *, or_a_slip: bool) -> bool:
    """Return whether some test accepts this word for the key, or if asked, nearly does."""
    words = set[str]()
    for parameter in filter(None, (each.parameter(key) for each in every_catalogue())):
        words.update(parameter.choices)
        with suppress(InvalidInputError):
            read_value(parameter, value)
            return True
    text = choice_name(str(value)[:200])
    is_slip = headers.is_number(value) or HYPOTHESIS.fullmatch(text) or nearest(text, words)
    return or_a_slip and bool(is_slip)


def _has_values_below(cells: _Cells, below: list[_Cells]) -> bool:
    """Return whether a row of keys is followed by exactly one row of their values."""
    if not below or cells.keys() != below[0].keys():
        return False
    if below[1:] and looks_like_value(next(iter(below[1].values()))):
        return False
    pairs = ((key_of(label), below[0][at]) for at, label in cells.items())
    return all(_is_value_for(key, x) and not headers.is_year_or_date(x) for key, x in pairs)


def _make_a_scenario(keys: set[str]) -> bool:
    """Return whether two of the keys are a test's own, a power or a size, unlike mere settings."""
    own = {key for each in every_catalogue() for key in (*each.test.parameters, *each.size_keys)}
    return len(keys & {"power", *own}) > 1


def _starts_a_table(cells: list[Any], below: list[list[Any]]) -> bool:
    """Return whether a row is a header with no column "test", or a scenario with no header."""
    if any(map(looks_like_value, cells)):
        pairs = pairwise([None, *cells])
        tests = [x for label, x in pairs if is_test(x) and not _is_value_for(key_of(label), x)]
        return len(cells) > 2 and any(map(is_quantity, cells)) and not all(map(is_key, tests))
    if len(cells) < 2 or not headers.is_header_without_test(cells):
        return False
    if _CITES.fullmatch(key_of(cells[0])) and "power" not in map(key_of, cells):
        return False  # the findings of other studies
    return any(
        any(map(looks_like_value, row)) and (len(row) > 2 or not is_key(row[0])) for row in below
    )
