"""A scenario as it was written, and where."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs

from designkit.contract.values import DecimalMark


@attrs.frozen(eq=False)
class Origin:
    """Where some scenarios were read, and what was found wrong while reading them."""

    file: str | None = None
    lines: Mapping[str, int] = attrs.field(factory=dict)  # of each key, in a spec
    columns: Mapping[str, str] = attrs.field(factory=dict)  # of each key, in a table
    inherited: frozenset[str] = frozenset()  # the keys that come from the top of the file
    mark: DecimalMark = None
    problems: tuple[str, ...] = ()  # found while reading, each with its place
    default_name: str | None = None
    warnings: tuple[str, ...] = ()  # for each of its results, of the kind `note`
    checks: tuple[str, ...] = ()  # and those of the kind `check`


class Scenario(NamedTuple):
    """One study's keys and values, not yet validated."""

    values: dict[str, Any]
    origin: Origin = Origin()
    line: int = 0
    kept: Mapping[str, Any] | None = None  # the user's own columns, which are copied to the result

    @property
    def source(self) -> str | None:
        """The place as "file:line", or the file alone; None if it was not read from a file."""
        file = self.origin.file
        return f"{file}:{self.line}" if self.line else file

    def place(self, key: str | None) -> str:
        """Return the file, line and cell of a key, to start a message; "" without a file."""
        origin = self.origin
        if origin.file is None:
            return ""
        key = key or ""
        if key in origin.lines:
            return f"{origin.file}:{origin.lines[key]}: "
        cell = f" (cell {origin.columns[key]}{self.line})" if key in origin.columns else ""
        return f"{self.source}{cell}: "

    def with_problem(self, message: str) -> "Scenario":
        """Return a copy with one more reading error, which makes the scenario fail."""
        problems = (*self.origin.problems, message)
        return self._replace(origin=attrs.evolve(self.origin, problems=problems))

    def with_warning(self, message: str) -> "Scenario":
        """Return a copy whose result will have this warning, of the kind `note`."""
        warnings = (*self.origin.warnings, message)
        return self._replace(origin=attrs.evolve(self.origin, warnings=warnings))

    def with_checks(self, messages: tuple[str, ...]) -> "Scenario":
        """Return a copy whose result will have these warnings, of the kind `check`.

        A scenario with no keys is returned unchanged.
        """
        if not messages or not self.values:
            return self
        checks = (*self.origin.checks, *messages)
        return self._replace(origin=attrs.evolve(self.origin, checks=checks))


def unreadable(file: str, message: str, line: int = 0) -> Scenario:
    """Return a scenario that only carries the error of a file that could not be read."""
    scenario = Scenario({}, Origin(file, default_name=file), line)
    return scenario.with_problem(scenario.place(None) + message)
