"""Finding a table's header among titles and data."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeAlias

from designkit.contract.columns import SIGNS_OF_RESULTS
from designkit.contract.common_keys import FREE_TEXT
from designkit.contract.names import key_name
from designkit.contract.values import Unreadable
from designkit.registry.catalogue import vocabulary
from designkit.registry.plugins import registry

# A row's number and its cells. If the row cannot be read, the reason replaces the cells.
Row: TypeAlias = tuple[int, Sequence[Any] | Unreadable]

HEADER_DEPTH = 50  # the header must be within this many rows of the top
EMPTY_CELLS = ("", "NA", None)  # R writes NA for an empty cell
SIGNS_OF_A_HEADER = ("test", "power")  # a header below the first one has one of these keys
_USUAL_KEYS = frozenset(("power", "alpha", "name", "n"))  # known without importing any plugin
_NUMBER = re.compile(r"[-+\u2212.,]*\d[\d.,eE %-]*")
_STARTS_AS_VALUE = re.compile(r"[-+\u2212.,\[{#]*\d|[\[{#]")


class UnreadableDate(Unreadable):
    """In a column it is a mistake, and in a title it is not."""

    __slots__ = ()


def filled(cells: Sequence[Any] | Unreadable) -> dict[int, Any]:
    """The cells that are not empty, by column."""
    if isinstance(cells, Unreadable):
        return {}
    stripped = (cell.strip() if type(cell) is str else cell for cell in cells)
    return {at: cell for at, cell in enumerate(stripped) if cell not in EMPTY_CELLS}


def key_of(cell: Any) -> str:
    """The key that a cell would name. A label may end in a colon or an equals sign."""
    return key_name(str("" if cell is None else cell)[:200].rstrip(":= "))


def is_key(cell: Any) -> bool:
    return key_of(cell) in vocabulary()


def is_test(cell: Any) -> bool:
    return type(cell) is str and bool(registry().owners("test", cell[:200]))


def is_number(cell: Any) -> bool:
    return type(cell) in (int, float) or (type(cell) is str and bool(_NUMBER.fullmatch(cell)))


def is_value(cell: Any) -> bool:
    """Whether a cell is meant as a number or a list, even if it is not a valid one."""
    return type(cell) is not str or bool(_STARTS_AS_VALUE.match(cell))


def _names(cells: Sequence[Any]) -> list[str]:
    return [key_of(cell) for cell in cells if cell not in EMPTY_CELLS]


def names_a_test(cells: Sequence[Any]) -> bool:
    """Whether the row has a cell "test" and another cell. A title can have these too."""
    names = _names(cells)
    return "test" in names and len(names) > 1


def _gives_a_test(names: Sequence[str]) -> bool:
    """Whether "test" has its value beside it. Some tests, such as correlation, are also keys."""
    return any(
        first == "test" and is_test(second) and (not is_key(second) or len({*names}) == 2)
        for first, second in pairwise(names)
    )


def _has_a_key(names: Sequence[str]) -> bool:
    if _USUAL_KEYS.intersection(names):
        return True
    return any(name != "test" and name in vocabulary() and not is_test(name) for name in names)


def is_header(cells: Sequence[Any]) -> bool:
    names = _names(cells)
    return names_a_test(cells) and _has_a_key(names) and not _gives_a_test(names)


def is_later_header(cells: Sequence[Any]) -> bool:
    """Whether a row below the first header is a new header. A header holds no number."""
    for cell in reversed(cells):
        if cell not in EMPTY_CELLS and (
            not isinstance(cell, str) or _NUMBER.fullmatch(cell.strip())
        ):
            return False
    names = _names(cells)
    return names_a_test(cells) or ("power" in names and _has_a_key([*{*names} - {"power"}]))


def is_pair_of_words(cells: Sequence[Any]) -> bool:
    """Whether a row that looks like a header gives the test, or the unknown."""
    names = _names(cells)
    return _gives_a_test(names) or (len(names) == 2 and names[0] == "solve")


def is_header_without_test(cells: Sequence[Any]) -> bool:
    """Whether a row's filled cells name two keys, or are one key, and hold no value."""
    if not cells or any(map(is_value, cells)) or key_of(cells[0]) in ("test", "solve"):
        return False
    return sum(map(is_key, cells)) >= min(2, len(cells))


def is_results_header(cells: Sequence[Any]) -> bool:
    return SIGNS_OF_RESULTS.issubset(map(str, cells))


def header_position(head: Sequence[Row]) -> int | None:
    """Find the header. It needs no column called test if a row above it gives the test."""
    rows = [(at, list(filled(cells).values())) for at, (_, cells) in enumerate(head)]
    rows = [row for row in rows if row[1]]
    gives_test = False
    for (at, cells), (_, below) in pairwise([*rows, (0, [])]):
        if is_header(cells) or (gives_test and _heads_a_row(cells, below)):
            return at
        gives_test = gives_test or _gives_a_test(_names(cells))
    return None


def _heads_a_row(cells: list[Any], below: list[Any]) -> bool:
    """Tell a header from a row of a table in which the keys run down a column."""
    if not is_header_without_test(cells) or not any(map(is_value, below)):
        return False
    if len(cells) == 1:
        return len(below) == 1
    return not is_key(below[0]) or key_of(below[0]) in FREE_TEXT  # a row may be called "control"
