"""Reading a list or a range that is written in one cell."""

import re
from copy import copy
from typing import Any

from designkit.contract.values import DecimalMark, Unreadable
from designkit.reading.yaml_tree import documents

_HIDDEN_COMMA = "\u066b"  # replaces a decimal comma during parsing, as YAML would split there


def parse_list_cell(cell: str, mark: DecimalMark) -> Any:
    """Parse a cell such as "[4, 5]" or "[0,5; 1]" into a list or mapping, or an `Unreadable`."""
    if ";" in cell or mark == ",":
        if ";" not in cell and re.search(r"\d,\d", cell) and ", " not in cell:
            return Unreadable(
                f"{cell} is ambiguous in a table with decimal commas. Separate values with ; ."
            )
        cell = re.sub(r"(?<=\d),(?=\d)", _HIDDEN_COMMA, cell).replace(";", ",")
    trees = list(documents(cell))
    if len(trees) == 1 and isinstance(trees[0], Unreadable):
        return trees[0]
    if len(trees) != 1 or not isinstance(trees[0], list | dict):
        return Unreadable(f"{cell} is not a list such as [0.5, 1].")
    return _restore_commas(trees[0])


def _restore_commas(tree: Any) -> Any:
    """Put decimal commas back in place of the character that hid them from the YAML parser."""
    if isinstance(tree, list):
        return [_restore_commas(item) for item in tree]
    if isinstance(tree, dict):
        restored = copy(tree)  # a copy keeps the record of duplicate keys
        restored.update({key: _restore_commas(item) for key, item in tree.items()})
        return restored
    return tree.replace(_HIDDEN_COMMA, ",") if type(tree) is str else tree
