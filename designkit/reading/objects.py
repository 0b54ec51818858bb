"""Specs and tables that are already in Python: dicts, lists of them, and data frames."""

import sys
from collections.abc import Iterator, Mapping
from typing import Any

from designkit.contract.errors import InvalidInputError
from designkit.contract.names import key_name
from designkit.questions.scenario import Origin, Scenario, unreadable
from designkit.reading.headers import key_of
from designkit.reading.options import MAX_NESTING, TOO_DEEP, ReadError, Reading
from designkit.reading.specs import read_tree
from designkit.reading.tables import Read, read_table
from designkit.reading.yaml_tree import YamlList, YamlMapping


def is_frame(source: object) -> bool:
    """Return whether this is a pandas data frame, without importing pandas."""
    pandas = sys.modules.get("pandas")  # if pandas was never imported, this cannot be a frame
    return pandas is not None and isinstance(source, pandas.DataFrame)


def read_frame(frame: Any, label: str, reading: Reading) -> Read:
    """Yield the scenarios of a pandas data frame. Messages count its rows from 1."""
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    rows = ([_as_yaml_tree(x, line, 0) for x in row] for line, row in enumerate(cells, 1))
    try:
        yield from read_table(
            [*enumerate([list(frame.columns), *rows])], Origin(label), reading, ","
        )
    except ReadError as error:
        yield unreadable(label, error.message, error.line)


def row_of(frame: Any, scenario: Scenario) -> tuple[Any, int] | None:
    """Return the frame's index and the position of the row that gave a scenario, if one did."""
    is_by_row = scenario.line and "test" in map(key_of, frame.columns)
    return (frame.index, scenario.line - 1) if is_by_row else None


def read_object(source: object, label: str, reading: Reading) -> Iterator[Scenario]:
    """Read a dict as a spec, or a list of dicts as its scenarios.

    Messages give a scenario's position in the list in place of a line number.
    """
    yield from read_tree(_as_yaml_tree(source, 1, 0), label, reading)


def _as_yaml_tree(value: Any, line: int, depth: int) -> Any:
    """Convert Python data to the tree that the YAML reader gives, with ``line`` as its line."""
    if depth > MAX_NESTING:
        raise InvalidInputError(TOO_DEEP)
    if isinstance(value, Mapping):
        mapping = YamlMapping(line)
        for written, item in value.items():
            mapping.add(key_name(str(written)), _as_yaml_tree(item, line, depth + 1), line)
        return mapping
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        items = YamlList()
        for number, item in enumerate(value, 1):
            items.lines.append(number if isinstance(item, Mapping) and depth < 2 else line)
            items.append(_as_yaml_tree(item, items.lines[-1], depth + 1))
        return items
    return value
