"""Finding a table's header among titles and data, or finding its keys in a column."""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

from designkit.contract.columns import SIGNS_OF_RESULTS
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
_NUMBER = re.compile(r"[-+.,]*\d[\d.,eE %-]*")


def _names(cells: Sequence[Any]) -> list[str]:
    return [key_name(str(cell)[:100]) for cell in cells if cell not in EMPTY_CELLS]


def names_a_test(cells: Sequence[Any]) -> bool:
    """Whether the row has a cell "test" and another cell. A title can have these too."""
    names = _names(cells)
    return "test" in names and len(names) > 1


def _has_a_key(names: Sequence[str]) -> bool:
    if _USUAL_KEYS.intersection(names):
        return True
    keys = (name for name in names if name != "test" and name in vocabulary())
    return any(not registry().owners("test", name) for name in keys)


def is_header(cells: Sequence[Any]) -> bool:
    return names_a_test(cells) and _has_a_key(_names(cells))


def is_later_header(cells: Sequence[Any]) -> bool:
    """Whether a row below the first header is a new header. A header holds no number."""
    for cell in reversed(cells):
        if cell not in EMPTY_CELLS and (
            not isinstance(cell, str) or _NUMBER.fullmatch(cell.strip())
        ):
            return False
    names = _names(cells)
    return names_a_test(cells) or ("power" in names and _has_a_key([*{*names} - {"power"}]))


def is_results_header(cells: Sequence[Any]) -> bool:
    return SIGNS_OF_RESULTS.issubset(map(str, cells))


def column_of_keys(head: Sequence[Row]) -> int | None:
    """In a table with one scenario in each column, find the column that holds the keys."""
    rows = [cells for _, cells in head if not isinstance(cells, Unreadable)]
    for cells in filter(names_a_test, rows):
        index = next(index for index, cell in enumerate(cells) if cell not in EMPTY_CELLS)
        if is_header([row[index] for row in rows if index < len(row)]):
            return index
    return None
