"""The columns that every table of results has, before and after its inputs and outputs.

To add a column to CSV, xlsx, records and data frames, add one line here. It may read any field of
a `Result`; one that differs by row belongs in `TRAILING_COLUMNS`. JSON does not follow these.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from designkit.contract.errors import Failure


def unchanged(value: Any) -> Any:
    return value


class Column(NamedTuple):
    field: str  # of a `Result`
    as_cell: Callable[[Any], Any] = unchanged


def _packages(plugins: Mapping[str, str]) -> str:
    """Join the distinct values of a result's ``plugins`` with commas, for one table cell."""
    return ", ".join(dict.fromkeys(plugins.values()))


def _message(error: Failure | None) -> str | None:
    """Return the message of a result's error, or None if it has no error."""
    return error.message if error else None


LEADING_COLUMNS = {title: Column(title) for title in ("name", "source", "test", "design", "solved")}
TRAILING_COLUMNS = {
    "defaults": Column("defaults", ", ".join),
    "plugins": Column("plugins", _packages),
    "warnings": Column("warnings", " ".join),
    "warning_kinds": Column("warning_kinds", ", ".join),
    "error": Column("error", _message),
}
FIXED_COLUMNS = LEADING_COLUMNS | TRAILING_COLUMNS

# Every release has written these titles, so a reader recognises a table of results by them.
SIGNS_OF_RESULTS = frozenset(
    ("name", "source", "test", "design", "solved", "defaults", "plugins", "warnings", "error")
)
