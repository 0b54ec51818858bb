"""The scenario on the page, with the origin of each value."""

import json
from contextlib import suppress

import attrs

from designkit.contract.common_keys import STILL_EXAMPLES
from designkit.questions.examples import examples_in
from designkit.web.address import Keys


@attrs.define
class Draft:
    """The scenario on the page. A value is the user's, unless it is an example or an answer."""

    values: Keys = attrs.field(factory=dict)
    examples: set[str] = attrs.field(factory=set)
    answers: Keys = attrs.field(factory=dict)  # that were found, and then became given values
    stash: dict[str, str] = attrs.field(factory=dict)  # the user's unused values, by meaning
    notes: list[str] = attrs.field(factory=list)  # what the last choice did to the user's values

    @classmethod
    def of(cls, keys: Keys, memory: str = "") -> "Draft":
        """Build a draft from the keys in the URL and the `memory` that the browser kept."""
        values = {key: text for key, text in keys.items() if key != STILL_EXAMPLES}
        draft = cls(values, set(examples_in(keys)) & values.keys())
        with suppress(ValueError, TypeError, AttributeError):  # the browser's history holds it
            draft.answers, draft.stash = (
                {key: str(text) for key, text in each.items()} for each in json.loads(memory)
            )
        return draft

    @property
    def keys(self) -> Keys:
        """Return the values with the key that lists the examples, as the URL and spec hold them."""
        examples = ", ".join(key for key in self.values if key in self.examples)
        return self.values | ({STILL_EXAMPLES: f"[{examples}]"} if examples else {})

    @property
    def memory(self) -> str:
        """Return the answers and the stash as JSON, for the browser to keep beside the URL."""
        return json.dumps([self.answers, self.stash])

    @property
    def user_values(self) -> Keys:
        """Return the values that the user typed, or that were converted from such values."""
        return {
            key: text
            for key, text in self.values.items()
            if key not in self.examples and self.answers.get(key) != text
        }

    def copy(self) -> "Draft":
        """Return an independent copy, without the notes."""
        return Draft({**self.values}, {*self.examples}, {**self.answers}, {**self.stash})

    def with_designs(self, designs: list[str]) -> "Draft":
        """Return a copy with this stack of designs."""
        draft = self.copy()
        draft.drop("design")
        draft.values |= {"design": " + ".join(designs)} if designs else {}
        return draft

    def put(self, key: str, text: str, *, example: bool = False) -> None:
        """Set a key's value, as the user's own or as an example."""
        if key in self.examples:
            self.drop(key)
        self.answers.pop(key, None)
        self.values[key] = text
        if example:
            self.examples.add(key)

    def drop(self, *keys: str) -> None:
        """Remove these keys, without stashing their values."""
        for key in keys:
            self.values.pop(key, None)
            self.answers.pop(key, None)
            self.examples.discard(key)
