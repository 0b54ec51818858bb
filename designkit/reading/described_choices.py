"""Text that may name one of a key's choices, as in "Method, Two-sample t test".

It may only describe the choice that the rows have anyway, or it may ask for another one.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from designkit.contract.errors import listed
from designkit.contract.parameters import Parameter
from designkit.questions.grouping import by_question
from designkit.questions.question import Question
from designkit.questions.scenario import Scenario
from designkit.questions.similar_keys import matching_choices, most_specific_choices
from designkit.reading.grids import expand
from designkit.reading.options import Reading
from designkit.registry.plugins import registry
from designkit.registry.search import search

# Choices that a title or a remark often holds in their everyday sense.
_EVERYDAY = {"1", "2", "all", "any", "between", "control", "first", "formula", "greater", "last"}
_EVERYDAY |= {"less", "mean", "none", "planned", "within"}


def _questions(rows: Iterable[Scenario]) -> list[Question]:
    """Return the questions that these rows ask. A row with lists counts as its first scenario."""
    asked = by_question([next(expand(each, Reading())) for each in rows])
    return [x for _, x in asked if isinstance(x, Question)]


class ChoicesInUse:
    """The choices that a sheet's rows use, whether they give them or leave them at the default."""

    def __init__(self, rows: Sequence[Scenario]) -> None:
        self.rows = rows

    @cached_property
    def _by_key(self) -> dict[tuple[str, tuple[str, ...]], tuple[Parameter, set[str]]]:
        """Each key that takes a choice, with the choices in use. Most sheets never need this."""
        found: dict[tuple[str, tuple[str, ...]], tuple[Parameter, set[str]]] = {}
        for question in _questions(self.rows):
            for key, choice in question.choices.items():
                if (each := question.catalogue.parameters.get(key)) and each.kind == "choice":
                    found.setdefault((key, tuple(each.choices)), (each, set()))[1].add(choice)
        return found

    def lack_one_in(self, text: str) -> bool:
        """Return whether a text names a choice that no row uses, as "Fisher exact" may."""
        text = text[:200]
        return any(
            {*(most_specific_choices(text, key) or matching_choices(text, key))} - used - _EVERYDAY
            for key, used in self._by_key.values()
        )


class Description(NamedTuple):
    """A key, and text that is none of its choices."""

    key: str
    text: str
    line: int

    def questions(self, rows: Iterable[Scenario]) -> list[Question]:
        """Return the `Question` of each row that has this choice, but does not give it itself."""
        lacking = (x for x in rows if self.key not in x.values.keys() - x.origin.inherited)
        return [x for x in _questions(lacking) if self.key in x.choices]

    def contradicts(self, question: Question) -> bool:
        """Return whether the text names another choice, or another variant of the test."""
        catalogue, text = question.catalogue, self.text[:200]
        named = matching_choices(text, catalogue.parameters[self.key])
        matches = search(text, registry().usable()).matches
        variants = [x.keys for x in matches if x.keys and x.plugin.name == catalogue.test.name]
        others = {*named} - {question.choices[self.key]}
        if not variants or (named and others == {*named}):
            return bool(others)
        return not all(
            question.choices.get(key) == x if isinstance(x, str) else key in question.numeric
            for key, x in variants[0].items()
            if key != "better"  # which is only the example's
        )

    def remedy(self, question: Question) -> str:
        """Return a sentence with the choice that was used, and those that can be written."""
        key, catalogue = self.key, question.catalogue
        used = f"{'the default, ' * (key in question.defaults)}{key}: {question.choices[key]}"
        choices = listed(catalogue.parameters[key].choices)
        return f"For {catalogue.test.name}, the rows use {used}. The choices are {choices}."
