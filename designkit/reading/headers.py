"""Finding a table's header among titles and data."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal, Self, TypeAlias

from designkit.contract.common_keys import FREE_TEXT
from designkit.contract.names import choice_name, key_name
from designkit.contract.values import Unreadable
from designkit.registry.catalogue import every_catalogue, vocabulary
from designkit.registry.plugins import registry

# A row's number and its cells. If the row cannot be read, the reason replaces the cells.
Row: TypeAlias = tuple[int, Sequence[Any] | Unreadable]


EMPTY_CELLS = ("", "NA", None)  # R writes NA for an empty cell
HEADER_KEYWORDS = ("test", "power")  # a header below the first one has one of these keys
_COMMON_KEYS = frozenset(("power", "alpha", "name", "n"))  # known without importing any plugin
_NUMBER = re.compile(r"[-+\u2212.,]*\d[\d.,eE %-]*")
_RATIO = re.compile(r"\d+ ?: ?\d+")
_YEAR_OR_DATE = re.compile(r"(19|20)\d\d([-.]\d\d?){0,2}|\d\d?[-.]\d\d?[-.]\d+")
_ERROR = re.compile(r"#(N/?[A-Z]|ERROR|[^\sa-z]+[!?])|Err:\d+")  # also as in German: #NV, #BEZUG!
_STARTS_AS_VALUE = re.compile(r"[-+\u2212.,\[{#]*\d|[\[{#]")


class UnreadableCell(Unreadable):
    """A workbook's cell that cannot be a number. In a column of text, a date or time is fine."""

    kind: str
    shown: str

    @classmethod
    def of(cls, kind: Literal["date", "time", "formula"], shown: str, reason: str) -> Self:
        cell = cls(reason)
        cell.kind, cell.shown = kind, shown
        return cell


def shown(cell: Any) -> Any:
    """Return a cell as the spreadsheet shows it, and not the reason why it is unreadable."""
    return cell.shown if isinstance(cell, UnreadableCell) else cell


def filled_cells(cells: Sequence[Any] | Unreadable) -> dict[int, Any]:
    """Map the column index of each non-empty cell to its stripped value."""
    if isinstance(cells, Unreadable):
        return {}
    stripped = (cell.strip() if type(cell) is str else cell for cell in cells)
    return {at: cell for at, cell in enumerate(stripped) if cell not in EMPTY_CELLS}


def key_of(cell: Any) -> str:
    """Return a cell's text as a key in standard spelling, without a trailing ":" or "="."""
    return key_name(str("" if cell is None else cell)[:200].rstrip(":= "))


def is_key(cell: Any) -> bool:
    """Return whether a cell names a key of any installed test or design."""
    return key_of(cell) in vocabulary()


def kind_of(key: str) -> str | None:
    """Return the kind of value that a key takes, such as "number", or None if it is unknown."""
    return vocabulary()[key].kind if key in vocabulary() else None


def keys_of_test(test: Any) -> set[str]:
    """Return a test's keys, alone and in each design."""
    return _keys_of(choice_name(str(test)), *registry().plugins)


@lru_cache(maxsize=256)
def _keys_of(test: str, *_plugins: object) -> set[str]:  # the plugins are part of the cache's key
    own = (each for each in every_catalogue() if choice_name(each.test.name) == test)
    keys = {key for each in own for key in (*each.parameters, *each.spellings)}
    return keys | {"n"}  # a test of two groups refuses it only because it is ambiguous


def may_name_a_scenario(cell: Any, test: str) -> bool:
    """Return whether a cell is no setting for this test, as "control" and "Pilot" are not."""
    return key_of(cell) in FREE_TEXT or key_of(cell) not in keys_of_test(test)


def is_error(cell: Any) -> bool:
    """Return whether a cell holds the result of a broken formula, such as #REF!."""
    return type(cell) is str and bool(_ERROR.fullmatch(cell))


def is_test(cell: Any) -> bool:
    """Return whether a cell holds the name of an installed test."""
    return type(cell) is str and bool(registry().owners("test", cell[:200]))


def is_number(cell: Any) -> bool:
    """Return whether a cell is a number, or text that is written like one."""
    return type(cell) in (int, float) or (type(cell) is str and bool(_NUMBER.fullmatch(cell)))


def is_year_or_date(cell: Any) -> bool:
    return getattr(cell, "kind", "") == "date" or bool(_YEAR_OR_DATE.fullmatch(str(cell)))


def is_quantity(cell: Any) -> bool:
    """Return whether a cell is a number, a ratio or a formula, and not a year or a date."""
    is_ratio = type(cell) is str and bool(_RATIO.fullmatch(cell))
    is_value = is_ratio or is_number(cell) or isinstance(cell, Unreadable)
    return is_value and not is_year_or_date(cell)


def looks_like_value(cell: Any) -> bool:
    """Return whether a cell is meant as a number or a list, even if it is not a valid one."""
    return type(cell) is not str or bool(_STARTS_AS_VALUE.match(cell))


def _keys_in(cells: Sequence[Any]) -> list[str]:
    """Return the row's non-empty cells, spelt as keys."""
    return [key_of(cell) for cell in filled_cells(cells).values()]


def has_test_column(cells: Sequence[Any]) -> bool:
    """Return whether the row has a cell "test" and another cell. A title can have these too."""
    names = _keys_in(cells)
    return "test" in names and len(names) > 1


def _test_set_by(names: Sequence[str]) -> str:
    """Return the name of a test that follows "test", as in "test, two-sample", or else "".

    Some tests, such as correlation, are also keys. They count only if the row has no other name.
    """
    tests = (second for first, second in pairwise(names) if first == "test" and is_test(second))
    return next((x for x in tests if not is_key(x) or len({*names}) == 2), "")


def _has_known_key(names: Sequence[str]) -> bool:
    """Return whether any name is a known key, other than "test" or the name of a test."""
    if _COMMON_KEYS.intersection(names):
        return True
    return any(name != "test" and name in vocabulary() and not is_test(name) for name in names)


def is_header(cells: Sequence[Any]) -> bool:
    """Return whether a row is a header: it has a column "test" and another known key."""
    names = _keys_in(cells)
    return has_test_column(cells) and _has_known_key(names) and not _test_set_by(names)


def is_repeated_header(cells: Sequence[Any]) -> bool:
    """Return whether a row below the first header is a new header. A header holds no number."""
    for cell in reversed(cells):
        if cell not in EMPTY_CELLS and (
            not isinstance(cell, str) or _NUMBER.fullmatch(cell.strip())
        ):
            return False
    names = _keys_in(cells)
    return has_test_column(cells) or ("power" in names and _has_known_key([*{*names} - {"power"}]))


def is_test_or_solve_setting(cells: Sequence[Any]) -> bool:
    """Return whether a row that looks like a header sets the key `test` or `solve` instead."""
    names = _keys_in(cells)
    return bool(_test_set_by(names)) or (len(names) == 2 and names[0] == "solve")


def is_header_without_test(cells: Sequence[Any]) -> bool:
    """Return whether the filled cells are two or more keys, or one key alone, with no value."""
    if not cells or any(map(looks_like_value, cells)) or key_of(cells[0]) in ("test", "solve"):
        return False
    return sum(map(is_key, cells)) >= min(2, len(cells))


def header_position(head: Sequence[Row]) -> int | None:
    """Return the index of the header among a table's first rows, or None if there is none.

    The header needs no column called test if a row above it sets the test.
    """
    rows = [(at, list(filled_cells(cells).values())) for at, (_, cells) in enumerate(head)]
    rows = [row for row in rows if row[1]]
    test = ""
    for (at, cells), (_, below) in pairwise([*rows, (0, [])]):
        if is_header(cells) or (test and _is_header_above(cells, below, test)):
            return at
        test = _test_set_by(_keys_in(cells)) or test
    return None


def _is_header_above(cells: list[Any], below: list[Any], test: str) -> bool:
    """Return whether ``cells`` is a header for the row ``below``, and not a transposed row."""
    if not is_header_without_test(cells) or not any(map(looks_like_value, below)):
        return False
    return len(below) == 1 if len(cells) == 1 else may_name_a_scenario(below[0], test)
