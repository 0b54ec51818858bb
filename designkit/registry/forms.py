"""Forms: alternative sets of keys, such as ``delta sd`` or ``effect_size``."""

from collections.abc import Callable, Collection, Iterable
from functools import cached_property

import attrs

from designkit.contract.errors import InvalidInputError
from designkit.contract.placeholders import listed_keys


@attrs.frozen(slots=False)
class Forms:
    """Alternative sets of keys. A scenario gives exactly one of them, less its unknown."""

    ordered: tuple[tuple[str, ...], ...]
    original_count: int  # how many come from ``forms``; the rest come from ``added_forms``

    @classmethod
    def of(
        cls, written: Iterable[str], added: Iterable[str] = (), without: Collection[str] = ()
    ) -> "Forms":
        """Parse forms written as "delta sd", and leave out any that has a key in ``without``.

        ``added`` holds the forms that were added after a release, which come last.
        """

        def split_into_keys(forms: Iterable[str]) -> list[tuple[str, ...]]:
            split = (tuple(form.split()) for form in forms)
            return [keys for keys in split if set(keys).isdisjoint(without)]

        original = split_into_keys(written)
        return cls((*original, *split_into_keys(added)), len(original))

    @cached_property
    def keys(self) -> frozenset[str]:
        """Every key that is in some form."""
        return frozenset(key for form in self.ordered for key in form)

    @cached_property
    def original(self) -> "Forms":
        """These forms without those that were added after a release."""
        return Forms(self.ordered[: self.original_count], self.original_count)

    @cached_property
    def _with_sets(self) -> list[tuple[tuple[str, ...], frozenset[str]]]:
        """Each form with its keys as a set. A test may have hundreds, which are searched often."""
        return [(form, frozenset(form)) for form in self.ordered]

    def holding(self, keys: set[str]) -> list[tuple[str, ...]]:
        """Return the forms that contain all the given keys, ignoring keys that are in no form."""
        ours = keys & self.keys
        return [form for form, keys_of_form in self._with_sets if ours <= keys_of_form]

    def gaps(self, keys: set[str], defaults: set[str]) -> list[list[str]]:
        """Return the keys still missing from each form that fits the given keys, fewest first.

        A key in ``defaults`` is never missing.
        """
        known = keys | defaults
        return sorted(([k for k in form if k not in known] for form in self.holding(keys)), key=len)

    def conflict(self, keys: list[str], name: Callable[[str], str]) -> InvalidInputError:
        """Return the error for given keys that fit no one form, naming a pair that clashes.

        ``name`` maps a key to the name under which the scenario gave it.
        """
        ours = [key for key in keys if key in self.keys]
        pairs = ((a, b) for i, b in enumerate(ours) for a in ours[:i])
        clash = next((pair for pair in pairs if not self.holding(set(pair))), ours)
        names = [name(key) for key in clash]
        text = f"{listed_keys(names)} cannot be given together. Drop one."
        for key in clash:
            always = set.intersection(*map(set, self.holding({key})))
            if partners := sorted(always.difference(keys, *self.ordered[:1])):
                text += f" If you keep {{key {name(key)}}}, it needs {listed_keys(partners)}."
        return InvalidInputError(text, names[-1])
