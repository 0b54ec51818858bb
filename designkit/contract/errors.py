"""What can go wrong with a scenario, and how it is told."""

import re
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple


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


class UnknownKeyError(InvalidInputError):
    """No test, design or aim has this key."""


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


class _CodeAndMessage(NamedTuple):
    code: str
    message: str


class Failure(_CodeAndMessage):
    """The ``error`` of a result."""

    cause: BaseException | None = None  # what a plugin raised
    # For each line of the message: the key at fault, and the text without its place and that key.
    faults: Mapping[str, tuple[str | None, str]] = MappingProxyType({})

    def as_exception(self) -> DesignkitError:
        kinds = {kind.code: kind for kind in (InvalidInputError, UnreachableError, PluginError)}
        error = kinds[self.code](self.message)
        error.__cause__ = self.cause
        return error

    def __reduce__(self) -> tuple[Any, ...]:
        return Failure, tuple(self)  # an exception may not survive the way to another process


def nearest(word: str, candidates: Iterable[str]) -> str | None:
    """The one name of which this is a slip of the pen. A name with another meaning is no remedy."""
    slips = {name: _slips(word, name) for name in candidates if _marks(name) == _marks(word)}
    fewest = min(slips.values(), default=3)
    found = [name for name, count in slips.items() if count == fewest]
    if len(found) != 1 or len(word) < 4:
        return None
    may_slip_twice = len(word) >= 8 and word[:2] == found[0][:2]
    return found[0] if fewest <= 1 + may_slip_twice else None


def _marks(name: str) -> list[str]:
    """The parts in which one character is a whole meaning: digits, and the z of z-mean."""
    return re.findall(r"\d+|(?<![a-z])[a-z](?![a-z])", name)


def _slips(first: str, second: str) -> int:
    """Letters added, dropped, changed or swapped (Damerau 1964), counted up to 3."""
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
    names = list(candidates)
    close = nearest(word, names)
    return f"Did you mean {close}?" if close else f"Use {listed(names, 'or')}."


def listed(words: Iterable[str], last: str = "and") -> str:
    """Words as a phrase: a, b and c."""
    items = list(words)
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def explain(error: BaseException) -> str:
    """A plugin's exception in one line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())}".removesuffix(": ")
