"""Splitting the cells outside a table into entries: keys with values, and everything else.

This module says only what the cells look like. `sheet_rule` decides what becomes of them.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import groupby, pairwise
from typing import Any, Literal, NamedTuple

from designkit.contract.common_keys import FREE_TEXT
from designkit.contract.errors import InvalidInputError, nearest
from designkit.contract.names import choice_name
from designkit.contract.values import Unreadable, read_value
from designkit.reading import headers
from designkit.reading.headers import Row, is_key, is_quantity, is_test, key_of, looks_like_value
from designkit.reading.sheets.cells import merged_in
from designkit.registry.catalogue import every_catalogue
from designkit.registry.plugins import registry
from designkit.registry.stack import design_names

HYPOTHESIS = re.compile(r"\b((one|1).?(sided|tailed)|non.?inferiority|equivalence)\b", re.I)
# A label and its value in one cell. The colon in "Randomised 3:2" is that of a ratio.
_PAIR = re.compile(r"(?![\w -]* \d+ ?:)([^\W\d][\w -]*?)\s*[:=]\s*(\d+ ?: ?\d+|[^:=]+)")
_CITES = re.compile(r"(study|studie|trial|author|paper|source|reference|citation)s?")

_Cells = dict[int, Any]  # the filled cells of a row, by column


class Entry(NamedTuple):
    """Some cells outside the tables of a sheet, which belong together.

    A "setting" is a key and what is plainly meant as its value. A "description" is a key and text
    that is none of its choices. A "table" lacks a valid header. A "comment" starts with #.
    """

    kind: Literal["setting", "description", "table", "comment", "text"]
    line: int
    cells: Sequence[Any]
    value: Any = None  # of a setting or a description
    place: str = ""  # where the line does not say enough
    fault: str = ""
    merged: object = None  # the merged cell that holds the value, if any
    header: int | None = None  # the line of the header that it is above, if any
    is_refused: bool = False  # whether each row gets it as its own key, and so reports it

    @property
    def key(self) -> str:
        return key_of(self.cells[0])


def read_entries(
    rows: Sequence[Row], kept: Collection[str] = (), columns: Collection[str] | None = None
) -> list[Entry]:
    """List the entries in some rows.

    ``kept`` are the user's own keys, and ``columns`` the keys of any header below these rows.
    """
    found, filled = [], []
    merged = {line: merged_in(cells) for line, cells in rows}
    for line, row in rows:
        cells = {0: row} if isinstance(row, Unreadable) else headers.filled_cells(row)
        if cells and _is_comment(cells):
            found.append(Entry("comment", line, [*cells.values()]))
        elif cells and not str(cells.get(0)).lower().startswith("sep="):
            filled.append((line, cells))
    # Within a block of adjacent rows, the line number minus the position is constant.
    for _, adjacent in groupby(enumerate(filled), lambda each: each[1][0] - each[0]):
        for entry, column in _read_block([row for _, row in adjacent], kept, columns):
            found.append(entry._replace(merged=merged[entry.line].get(column)))
    return sorted(found, key=lambda entry: entry.line)


def _read_block(
    block: list[tuple[int, _Cells]], kept: Collection[str], columns: Collection[str] | None
) -> Iterator[tuple[Entry, int]]:
    """Yield the entries in adjacent rows, each with the column of its value."""
    while block:
        (line, cells), *block = block
        below = [each for _, each in block]
        if _has_values_below(cells, below) and not _heads_a_table(cells, columns):
            line, values = block.pop(0)
            for at, label in cells.items():
                yield Entry("setting", line, (label, values[at]), values[at]), at
        elif _starts_a_table([*cells.values()], [[*each.values()] for each in below]):
            lines = f"lines {line} to {block[-1][0]} look" if block else "this line looks"
            text = f"{lines} like a table, but it has no column called test, so it is unread."
            yield Entry("table", line, [*cells.values()], fault=f"{text} Correct its header."), 0
            return
        else:
            yield from _read_row(line, _tokens(cells), kept)


def _read_row(
    line: int, tokens: list[tuple[int, Any]], kept: Collection[str]
) -> Iterator[tuple[Entry, int]]:
    """Yield each key that has its value in the next cell, and then the row's other cells."""
    cells, at, place, others = [cell for _, cell in tokens], 0, "", []
    while at < len(cells):
        label, *rest = cells[at : at + 3]
        key = key_of(label)
        if rest and (key in kept or _is_value_for(key, rest[0], is_alone=len(cells) == 2)):
            has_several = rest[1:] and is_quantity(rest[1])
            fault = "this key has several values. Write a list: [a, b]." if has_several else ""
            yield Entry("setting", line, (label, rest[0]), rest[0], fault=fault), tokens[at + 1][0]
            at, place = at + 2, f"line {line}, beside {label}: {rest[0]}"
        else:
            others.append(label)
            at += 1
    if len(others) == len(cells) == 2 and headers.kind_of(key_of(cells[0])) == "choice":
        yield Entry("description", line, cells, str(cells[1])), 0
    elif others:
        yield Entry("text", line, others, place=place), 0


def keys_with_values(row: Sequence[Any]) -> list[str]:
    """Return the keys that have a value beside them in this row, other than free-text keys."""
    settings = (each for each in read_entries([(0, row)]) if each.kind == "setting")
    return [each.key for each in settings if each.key not in FREE_TEXT and not is_key(each.value)]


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
    first = str(next(iter(cells.values())))
    return first.startswith("#") and not (first.startswith("# of ") or headers.is_error(first))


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
    kind = headers.kind_of(key)
    if kind in (None, "number", "numbers"):
        return bool(kind) and looks_like_value(value)
    if key in FREE_TEXT:  # but "Treatment, Control" and "Assumptions, Value" are headings
        return is_alone and not is_key(value) and key_of(value) not in ("value", "values")
    if is_alone and (isinstance(value, Unreadable) or str(value)[0] in "[#"):  # a list, or #N/A
        return True
    if key == "design":
        return all(registry().owners("design", choice_name(x)) for x in design_names(str(value)))
    if key in ("test", "solve"):
        return is_test(value) if key == "test" else is_alone or is_key(value)
    return is_alone if kind == "text" else _is_choice(key, value, or_a_typo=is_alone)


def _is_choice(key: str, value: Any, *, or_a_typo: bool) -> bool:
    """Return whether some test accepts this word for the key, or if asked, nearly does."""
    words = set[str]()
    for parameter in filter(None, (each.parameter(key) for each in every_catalogue())):
        words.update(parameter.choices)
        with suppress(InvalidInputError):
            read_value(parameter, value)
            return True
    text = choice_name(str(value)[:200])
    is_typo = headers.is_number(value) or HYPOTHESIS.fullmatch(text) or nearest(text, words)
    return or_a_typo and bool(is_typo)


def _has_values_below(cells: _Cells, below: list[_Cells]) -> bool:
    """Return whether a row of keys is followed by exactly one row of their values."""
    if not below or cells.keys() != below[0].keys():
        return False
    if below[1:] and looks_like_value(next(iter(below[1].values()))):
        return False
    pairs = ((key_of(label), below[0][at]) for at, label in cells.items())
    return all(_is_value_for(key, x) and not headers.is_year_or_date(x) for key, x in pairs)


def _heads_a_table(cells: _Cells, columns: Collection[str] | None) -> bool:
    """Return whether a row of keys over one row of values is a table, and not settings.

    A table repeats a column of the header below, or else has two of a test's keys, power and size.
    """
    keys = {*map(key_of, cells.values())}
    if columns is not None:
        return not keys.isdisjoint(columns)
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
