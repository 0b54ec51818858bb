"""The options and limits that all readers share."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import attrs

from designkit.contract.errors import DesignkitError
from designkit.contract.names import key_name
from designkit.contract.released_keys import RELEASED_KEYS
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import find_catalogue, vocabulary
from designkit.registry.plugins import read_class, registry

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
    # For each kept column that has a key's name and is not yet reported, the tests and designs
    # that were found to lack that key.
    unreported: dict[str, set[str]] = attrs.field(factory=dict)

    def report_unused(self, text: str) -> None:
        """Report cells or a sheet that no scenario uses."""
        self.note(text)
        self.left_out(text)

    def report_kept_keys(self, scenario: Scenario) -> None:
        """Report, once in a run, each kept column that this scenario could take as a key."""
        if not (self.unreported and scenario.kept):
            return
        plugins = str([scenario.values.get(key) for key in ("test", "design")])
        for name, value in scenario.kept.items():
            key = key_name(name)
            if value in ("", None) or plugins in self.unreported.get(key, [plugins]):
                continue
            self.unreported[key].add(plugins)
            if _takes(scenario.values, key, value):
                del self.unreported[key]
                self.report_unused(
                    f"{scenario.source}: {name} was kept as your own column, and was not used as "
                    "the key of that name. To use it, leave it out of --keep."
                )

    @classmethod
    def of(cls, keep: Iterable[str], encoding: str | None) -> "Reading":
        """Build the options from --keep, whose items may be comma-separated, and --encoding."""
        names = [name.strip() for each in keep for name in each.split(",") if name.strip()]
        taken = RELEASED_KEYS | _keys_of_outsiders() if names else ()
        own = {key_name(name): name for name in names if key_name(name) not in taken}
        return cls(own, encoding, unreported={key: set() for key in own if key in vocabulary()})


def _keys_of_outsiders() -> set[str]:
    """Return the keys of the plugins that are not built in. No kept column ever replaced one."""
    return {
        name
        for plugin in registry().plugins
        if not plugin.built_in
        for (kind, _), declared in plugin.members.items()
        for key, parameter in read_class(kind, declared).parameters.items()
        for name in (key, *parameter.spellings)
    }


def _takes(values: Mapping[str, Any], key: str, value: Any) -> bool:
    """Return whether a scenario's test or designs have this key, or would have it as an aim."""
    for given in (values, {**values, key: value}):
        with suppress(DesignkitError):
            if find_catalogue(given).parameter(key):
                return True
    return False
