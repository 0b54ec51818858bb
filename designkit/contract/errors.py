"""What can go wrong with a scenario, and how it is told."""

import difflib
from collections.abc import Iterable
from typing import ClassVar, NamedTuple


class DesignkitError(Exception):
    """A scenario without an answer. ``code`` is what a result's ``error`` carries."""

    code: ClassVar[str] = "invalid"

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message, key)
        self.message = message
        self.key = key

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message


class InvalidInputError(DesignkitError, ValueError):
    """The scenario is wrong as written."""


class UnreachableError(DesignkitError, ValueError):
    """The scenario is well formed, but no value of the unknown reaches the target."""

    code = "unreachable"


class PluginError(DesignkitError):
    """A plugin is missing, failed to load, or failed while computing."""

    code = "plugin"


class Failure(NamedTuple):
    """The ``error`` of a result."""

    code: str
    message: str

    def as_exception(self) -> DesignkitError:
        kinds = {kind.code: kind for kind in (InvalidInputError, UnreachableError, PluginError)}
        return kinds[self.code](self.message)


def nearest(word: str, candidates: Iterable[str], cutoff: float = 0.6) -> str | None:
    matches = difflib.get_close_matches(word, sorted(candidates), n=1, cutoff=cutoff)
    return matches[0] if matches else None


def listed(words: Iterable[str], last: str = "and") -> str:
    """Words as a phrase: a, b and c."""
    items = list(words)
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def explain(error: BaseException) -> str:
    """A plugin's exception in one line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())}".removesuffix(": ")
