"""The options and limits that all readers share."""

from collections.abc import Callable, Iterable, Mapping

import attrs

from designkit.contract.names import key_name
from designkit.registry.catalogue import every_catalogue

MAX_SPEC_BYTES = 20_000_000
MAX_NESTING = 20
MAX_ALIASED_VALUES = 1_000_000
MAX_GRID_CELLS = 2_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_CELL_LENGTH = 131_072  # the csv module's own limit
MAX_COLUMNS = 2_000
HEADER_DEPTH = 50  # a table's header must be within this many rows of the top
TOO_DEEP = f"this is nested past the limit of {MAX_NESTING} levels."
LONG_CELL = f"a cell here is past the limit of {MAX_CELL_LENGTH:,} characters. Shorten it."
TOO_WIDE = f"this table is past the limit of {MAX_COLUMNS:,} columns. Clear those far to the right."

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # the first bytes of a workbook


class ReadError(Exception):
    """A file, or a document in one, cannot be read any further."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.message, self.line = message, line


class ResultsError(ReadError):
    """A file or a sheet holds designkit's results, where scenarios were expected."""

    def __init__(self) -> None:
        super().__init__("this holds results, not scenarios. Run the file that they came from.")


def _ignore(_: object) -> None:
    """Do nothing. This is the default of each callback."""


@attrs.frozen
class Reading:
    """The options for reading scenarios, and the callbacks through which readers report."""

    # Maps the standard spelling of each of the user's own columns to the user's spelling.
    keep: Mapping[str, str] = attrs.field(factory=dict)
    encoding: str | None = None
    note: Callable[[str], None] = _ignore  # called with notes, such as that a file was skipped
    left_out: Callable[[str], None] = _ignore  # called too, if cells or sheets were not used
    expect: Callable[[int], None] = _ignore  # called with the number of further scenarios
    in_blocks: bool = False  # whether a large table may be read as `tables.TableBlock`s

    def report_unused(self, text: str) -> None:
        """Report cells or a sheet that no scenario uses."""
        self.note(text)
        self.left_out(text)

    @classmethod
    def of(cls, keep: Iterable[str], encoding: str | None) -> "Reading":
        """Build the options from --keep, whose items may be comma-separated, and --encoding."""
        names = [name.strip() for each in keep for name in each.split(",") if name.strip()]
        # A key that designkit knows is already in the output. Keeping it as a user's column would
        # remove it from the calculation.
        taken = _reserved_names() if names else set()
        own = {key_name(name): name for name in names if key_name(name) not in taken}
        return cls(own, encoding)


def _reserved_names() -> set[str]:
    """Return the names of the keys that a kept column cannot have.

    A setting such as `seed`, or a key of a plugin that says so, is newer than users' columns of
    that name, and yields to them.
    """
    return {
        name
        for catalogue in every_catalogue()
        for key, parameter in catalogue.parameters.items()
        if not (parameter.is_setting or getattr(catalogue.owners.get(key), "keys_give_way", False))
        for name in (key, *parameter.spellings)
    }
