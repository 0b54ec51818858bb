"""The scenario on the page, with the origin of each value."""

import json
from contextlib import suppress

import attrs

from designkit.contract.common_keys import STILL_EXAMPLES
from designkit.questions.examples import examples_in
from designkit.web.address import Keys


@attrs.define
class Draft:
    """A value is the user's own, unless it is among the examples or the answers."""

    values: Keys = attrs.field(factory=dict)
    examples: set[str] = attrs.field(factory=set)
    answers: Keys = attrs.field(factory=dict)  # that were found, and then became given values
    aside: dict[str, str] = attrs.field(factory=dict)  # own values not in use, by their meaning
    notes: list[str] = attrs.field(factory=list)  # what the last choice did to own values

    @classmethod
    def of(cls, keys: Keys, memory: str = "") -> "Draft":
        values = {key: text for key, text in keys.items() if key != STILL_EXAMPLES}
        draft = cls(values, set(examples_in(keys)) & values.keys())
        with suppress(ValueError, TypeError, AttributeError):  # the browser's history holds it
            draft.answers, draft.aside = (
                {key: str(text) for key, text in each.items()} for each in json.loads(memory)
            )
        return draft

    @property
    def keys(self) -> Keys:
        """As the address and the spec have them."""
        examples = ", ".join(key for key in self.values if key in self.examples)
        return self.values | ({STILL_EXAMPLES: f"[{examples}]"} if examples else {})

    @property
    def memory(self) -> str:
        """What the browser keeps beside the address."""
        return json.dumps([self.answers, self.aside])

    @property
    def own(self) -> Keys:
        return {
            key: text
            for key, text in self.values.items()
            if key not in self.examples and self.answers.get(key) != text
        }

    def copy(self) -> "Draft":
        return Draft({**self.values}, {*self.examples}, {**self.answers}, {**self.aside})

    def put(self, key: str, text: str, *, example: bool = False) -> None:
        self.drop(key) if key in self.examples else self.answers.pop(key, None)
        self.values[key] = text
        self.examples |= {key} if example else set()

    def drop(self, *keys: str) -> None:
        for key in keys:
            self.values.pop(key, None)
            self.answers.pop(key, None)
            self.examples.discard(key)
