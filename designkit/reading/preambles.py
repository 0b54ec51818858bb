"""The rows above a table's header: titles, keys for every row, or a table whose header is wrong."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

from designkit.contract.common_keys import FREE_TEXT
from designkit.contract.errors import nearest
from designkit.contract.names import choice_name, key_name
from designkit.contract.parameters import Parameter
from designkit.contract.values import Unreadable
from designkit.questions.scenario import Scenario, unreadable
from designkit.reading.headers import EMPTY_CELLS, Row
from designkit.registry.catalogue import vocabulary
from designkit.registry.plugins import registry
from designkit.registry.stack import design_names

_KEY_AND_NUMBER = re.compile(r"([\w -]+?)\s*[:=]\s*([-+]?[\d.,]*\d\s*%?)")
_STARTS_AS_VALUE = re.compile(r"[-+\u2212.,\[{#]*\d|[\[{#]")


class Preamble(NamedTuple):
    values: dict[str, Any]
    lines: dict[str, int]
    problems: list[str]  # of each row under the header
    warnings: list[str]
    lost_tables: list[Scenario]


def read_preamble(rows: Sequence[Row], file: str) -> Preamble:
    found = Preamble({}, {}, [], [], [])
    filled = [(line, _filled(cells)) for line, cells in rows]
    for _, group in groupby(filled, lambda row: bool(row[1])):
        block = list(group)
        for at, (line, cells) in enumerate(block):
            if _is_table(cells, [cells for _, cells in block[at + 1 :]]):
                text = (
                    f"lines {line} to {block[-1][0]} look like a table, but it has no column "
                    "called test, so it is unread. Correct its header."
                )
                found.lost_tables.append(unreadable(file, text, line))
                break
            _take_keys(found, cells, file, line)
    return found


def _filled(cells: Sequence[Any] | Unreadable) -> list[Any]:
    if isinstance(cells, Unreadable):
        return []
    stripped = (cell.strip() if type(cell) is str else cell for cell in cells)
    filled = [cell for cell in stripped if cell not in EMPTY_CELLS]
    if filled and str(filled[0]).startswith("#"):
        return []
    if len(filled) == 1 and (pair := _KEY_AND_NUMBER.fullmatch(str(filled[0])[:100])):
        return [*pair.groups()]
    return filled


def _is_value(cell: Any) -> bool:
    return type(cell) is not str or bool(_STARTS_AS_VALUE.match(cell))


def _name(cell: Any) -> str:
    return key_name(str(cell)[:100])


def _is_table(cells: list[Any], below: list[list[Any]]) -> bool:
    if len(cells) < 3 or any(map(_is_value, cells)):
        return False
    has_keys = sum(_name(cell) in vocabulary() for cell in cells) > 1
    return has_keys and any(len(row) > 2 and any(map(_is_value, row)) for row in below)


def _take_keys(found: Preamble, cells: list[Any], file: str, line: int) -> None:
    """Take each key that has its value in the next cell. Other cells are titles or remarks."""
    at = 0
    while at + 1 < len(cells):
        key, value = _name(cells[at]), cells[at + 1]
        parameter = vocabulary().get(key)
        at += 1
        if key in FREE_TEXT:  # a title of the sheet, not of a row
            at += 1
        elif parameter and _fits(parameter, value, is_alone=len(cells) == 2):
            if key in found.values:
                found.problems.append(
                    f"{file}:{line}: {key}: this key is already on line {found.lines[key]}. "
                    "Keep one."
                )
            found.values[key], found.lines[key] = value, line
            at += 1
        elif (key == "design" and len(cells) == 2) or _is_misspelt(cells[at - 1], value):
            found.warnings.append(
                f'Line {line} has "{cells[at - 1]}" and "{value}" above the header. They are not '
                "a known key and its value, so they were not used."
            )


def _fits(parameter: Parameter, value: Any, *, is_alone: bool) -> bool:
    if parameter.kind in ("number", "numbers"):
        return _is_value(value)
    if parameter.name == "design":  # a title often describes the design in its own words
        names = design_names(str(value))
        return all(registry().owners("design", choice_name(name)) for name in names)
    return is_alone or choice_name(str(value)) in parameter.choices


def _is_misspelt(key: Any, value: Any) -> bool:
    return _is_value(value) and not _is_value(key) and bool(nearest(_name(key), vocabulary()))
