"""Asking the plugins of a solved scenario for their `Words` and their `Findings`."""

from collections.abc import Iterator
from typing import Any, TypeVar

from designkit.contract.errors import DesignkitError
from designkit.contract.records import Findings, Words
from designkit.solving.solution import Solution
from designkit.solving.study import Study

Text = TypeVar("Text", Words, Findings)


def plugin_texts(
    solution: Solution, study: Study, expected: type[Text], *extra: object
) -> Iterator[tuple[str, Text | DesignkitError | None]]:
    """Yield the name of the test and of each design, with its `words` or its `findings`.

    A plugin that fails gives its error in their place, so that the others are still asked.
    """
    calls: list[tuple[Any, ...]] = [(study.abilities, study.test, study.seen)]
    calls += [(abilities, design, study.test, study.trial) for abilities, design in study.layers]
    for abilities, plugin, *arguments in calls:
        try:
            with solution.blaming():
                returned = getattr(abilities, expected.__name__.lower())(plugin, *arguments, *extra)
        except DesignkitError as error:
            yield plugin.name, error
            continue
        if not (returned is None or isinstance(returned, expected)):
            kind = type(returned).__name__
            returned = DesignkitError(f"it returned {kind}, and not {expected.__name__}.")
        yield plugin.name, returned
