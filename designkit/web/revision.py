"""A scenario that is being revised after a choice on the page.

A user's value is kept while it means the same. Otherwise it is converted, or stashed until it has
that meaning again (`carry_over.py`). A required key with no value gets an example, which is marked
as one (`missing_values.py`).
"""

import attrs

from designkit.contract.aims import ASSURANCE, POWER
from designkit.contract.errors import listed
from designkit.registry.catalogue import Catalogue
from designkit.web.address import Keys
from designkit.web.conversions import derived_values
from designkit.web.draft import Draft
from designkit.web.example_values import displaces
from designkit.web.form_menus import Form
from designkit.web.meanings import meanings_of
from designkit.web.outline import SIZE, catalogue_for, inner_test, label_of, unknown_of


@attrs.frozen
class Request:
    """What the user has chosen, beyond the keys themselves."""

    unknown: str = SIZE
    aim: str = POWER.key
    form: Form | None = None
    stated: str | None = None  # the key of a stated size; "" for the usual one
    found: Keys = attrs.field(factory=dict)  # the last answer


class Revision:
    """A draft that is edited in place, with what it was before the user's choice."""

    def __init__(self, catalogue: Catalogue, draft: Draft, before: Keys, request: Request) -> None:
        self.catalogue, self.draft, self.request = catalogue, draft, request
        self.before = before  # the keys without the choice
        self.original = draft.copy()  # with the choice, but not yet revised
        self.old_catalogue = catalogue_for(before) or catalogue
        self.old_unknown = unknown_of(self.old_catalogue, before)
        self.old_meanings = meanings_of(self.old_catalogue, before, self.old_unknown)
        old_test = inner_test(self.old_catalogue, before)
        self.is_same_test = old_test is inner_test(catalogue, draft.values)
        self.unknown = request.unknown if request.unknown in catalogue.parameters else SIZE
        gets_a_prior = catalogue.aim is ASSURANCE and self.old_catalogue.aim is not ASSURANCE
        if gets_a_prior and self.unknown in catalogue.with_role("effect"):
            self.unknown = SIZE
        self.form_keys: list[str] = []  # of the chosen forms, once they are chosen
        self.converted: list[str] = []  # keys whose values were derived from the user's

    @property
    def values(self) -> Keys:
        """Return the draft's current text for each key."""
        return self.draft.values

    def meanings(self) -> dict[str, str]:
        """Map each key that applies to its meaning in the revised scenario."""
        keys = dict.fromkeys(self.form_keys, "") | self.values
        return meanings_of(self.catalogue, keys, self.unknown)

    def stash(self, *keys: str) -> None:
        """Remove these keys, and stash those of the user's under the meanings that they had."""
        user_values = self.draft.user_values
        for key in keys:
            if key in user_values and key in self.old_meanings:
                self.draft.stash[self.old_meanings[key]] = user_values[key]
            self.draft.drop(key)

    def determines_unknown(self, key: str) -> bool:
        """Return whether a value for this key would give the quantity that is being solved for."""
        unknown = self.catalogue.size_keys[0] if self.unknown == SIZE else self.unknown
        if self.unknown in self.catalogue.sizes.groups:  # the other group's size is given
            return key == unknown
        return key == unknown or displaces(self.catalogue, self.values, key, unknown)

    def is_covered(self, key: str) -> bool:
        """Return whether a key needs no value: it is given, the unknown, or replaced by another."""
        return (
            key in self.values
            or self.determines_unknown(key)
            or any(displaces(self.catalogue, self.values, given, key) for given in self.values)
        )

    def add_notes(self) -> None:
        """Tell the user which of their values were converted, and which were stashed."""
        draft, user_values = self.draft, self.draft.user_values
        sources = user_values if self.request.form else {}
        kept = {*user_values, *derived_values(self.catalogue, sources, self.values), "solve"}
        earlier = self.original.user_values
        stashed = {key: text for key, text in earlier.items() if key not in kept}
        stashed |= {key: text for key, text in earlier.items() if key in draft.examples}

        def in_words(catalogue: Catalogue, keys: Keys) -> str:
            """List the keys by their labels, each with its value in brackets."""
            return listed(f"{label_of(catalogue, self.values, k)} ({x})" for k, x in keys.items())

        if self.converted:
            converted = in_words(self.catalogue, {key: self.values[key] for key in self.converted})
            draft.notes.append(f"Worked out from your values: {converted}.")
        if stashed:
            text = in_words(self.old_catalogue, stashed)
            draft.notes.append(f"Set aside, until you go back: {text}.")
