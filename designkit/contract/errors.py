"""The errors of a scenario, and helpers for wording them."""

import re
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

from designkit.contract.placeholders import listed as listed
from designkit.contract.placeholders import plain


class DesignkitError(Exception):
    """A scenario without an answer. ``code`` is what a result's ``error`` carries.

    The message may hold placeholders, such as {key sd}. ``message`` has them filled in, and
    ``template`` keeps them, so that the page can show a key as a link to its field.
    """

    code: ClassVar[str] = "invalid"

    def __init__(self, message: str, key: str | None = None) -> None:
        self.template, self.message = message, plain(message)
        super().__init__(self.message, key)
        self.key = key

    def __str__(self) -> str:
        """Return "key: message", or the message alone if the error has no key."""
        return f"{self.key}: {self.message}" if self.key else self.message


class InvalidInputError(DesignkitError, ValueError):
    """The scenario is wrong as written."""


class UnknownKeyError(InvalidInputError):
    """No test, design or aim has this key."""


class StrayWordsError(InvalidInputError):
    """A number has words beside it, which cannot be read."""


class UnreachableError(DesignkitError, ValueError):
    """The scenario is well formed, but no value of the unknown reaches the target."""

    code = "unreachable"


class PluginError(DesignkitError):
    """A plugin is missing, failed to load, or failed while computing."""

    code = "plugin"


class ContractError(PluginError):
    """A plugin breaks a rule of the contract, which the conformance kit knows by this name."""

    def __init__(self, message: str, key: str | None = None, rule: str = "") -> None:
        super().__init__(message, key)
        self.rule = rule


class Fault(NamedTuple):
    """One of a scenario's errors, without its place in a file."""

    key: str | None
    message: str
    template: str = ""  # as in `DesignkitError`


class _CodeAndMessage(NamedTuple):
    code: str
    message: str


class Failure(_CodeAndMessage):
    """The ``error`` of a result."""

    cause: BaseException | None = None  # what a plugin raised
    faults: Mapping[str, Fault] = MappingProxyType({})  # by their lines in the message

    def as_exception(self) -> DesignkitError:
        """Return, without raising it, the `DesignkitError` that matches this failure's code."""
        kinds = {kind.code: kind for kind in (InvalidInputError, UnreachableError, PluginError)}
        error = kinds[self.code](self.message)
        error.__cause__ = self.cause
        return error

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the code and the message, without ``cause`` and ``faults``."""
        return Failure, tuple(self)  # an exception may not survive the way to another process


def nearest(word: str, candidates: Iterable[str]) -> str | None:
    """Return the one candidate of which the word is a likely typo, or None.

    A candidate with another meaning, such as ``n2`` for ``n1``, is never returned.
    """
    distances = {
        name: _edit_distance(word, name)
        for name in candidates
        if _significant_symbols(name) == _significant_symbols(word)
    }
    least = min(distances.values(), default=3)
    closest = [name for name, distance in distances.items() if distance == least]
    if len(closest) != 1 or len(word) < 4:
        return None
    allowed = 2 if len(word) >= 8 and word[:2] == closest[0][:2] else 1
    return closest[0] if least <= allowed else None


def _significant_symbols(name: str) -> list[str]:
    """Return the digits and single letters of a name, such as the z of z-mean."""
    return re.findall(r"\d+|(?<![a-z])[a-z](?![a-z])", name)


def _edit_distance(first: str, second: str) -> int:
    """Count the letters added, dropped, changed or swapped (Damerau 1964), up to 3."""
    if abs(len(first) - len(second)) > 2:
        return 3
    rows = [list(range(len(second) + 1))]
    for i, a in enumerate(first, 1):
        row = [i]
        for j, b in enumerate(second, 1):
            row.append(min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (a != b)))
            if i > 1 and j > 1 and (a, b) == (second[j - 2], first[i - 2]):
                row[-1] = min(row[-1], rows[-2][j - 2] + 1)
        rows.append(row)
    return min(rows[-1][-1], 3)


def near_or_all(word: str, candidates: Iterable[str]) -> str:
    """Return "Did you mean X?" if the word is a likely typo, and else "Use A, B or C."."""
    names = list(candidates)
    close = nearest(word, names)
    return f"Did you mean {close}?" if close else f"Use {listed(names, 'or')}."


def explain(error: BaseException) -> str:
    """Return the type and the message of an exception, on one line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())}".removesuffix(": ")
