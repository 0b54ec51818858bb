"""Alternative sets of keys. A scenario gives exactly one of them, less its unknown."""

from collections.abc import Callable, Collection, Iterable
from functools import cached_property

import attrs

from designkit.contract.errors import InvalidInputError, listed


@attrs.frozen(slots=False)
class Forms:
    ordered: tuple[tuple[str, ...], ...]
    first: int  # how many of them their plugin had at first; the rest were added

    @classmethod
    def of(
        cls, written: Iterable[str], added: Iterable[str] = (), without: Collection[str] = ()
    ) -> "Forms":
        first, later = (
            [form for each in group if not {*(form := tuple(each.split()))} & {*without}]
            for group in (written, added)
        )
        return cls((*first, *later), len(first))

    @cached_property
    def keys(self) -> frozenset[str]:
        return frozenset(key for form in self.ordered for key in form)

    @cached_property
    def at_first(self) -> "Forms":
        return Forms(self.ordered[: self.first], self.first)

    def holding(self, keys: set[str]) -> list[tuple[str, ...]]:
        ours = keys & self.keys
        return [form for form in self.ordered if ours.issubset(form)]

    def gaps(self, keys: set[str], defaults: set[str]) -> list[list[str]]:
        """For each form that holds these keys, what it still needs; the shortest first."""
        known = keys | defaults
        return sorted(([k for k in form if k not in known] for form in self.holding(keys)), key=len)

    def conflict(self, keys: list[str], name: Callable[[str], str]) -> InvalidInputError:
        ours = [key for key in keys if key in self.keys]
        pairs = ((a, b) for i, b in enumerate(ours) for a in ours[:i])
        clash = next((pair for pair in pairs if not self.holding(set(pair))), ours)
        names = [name(key) for key in clash]
        return InvalidInputError(f"{listed(names)} cannot be given together. Drop one.", names[-1])
