"""Whether a key at the top of a spec, or above a header, has any effect on the scenarios."""

from collections.abc import Iterable, Iterator, Sequence

import attrs

from designkit.questions.grouping import by_question
from designkit.questions.question import Question
from designkit.questions.scenario import Scenario
from designkit.reading.grids import expand
from designkit.reading.options import Reading
from designkit.registry.catalogue import choice_keys


def is_ignored(key: str, scenarios: Sequence[Scenario]) -> bool:
    """Return whether each scenario that inherits this key would refuse it as its own."""
    heirs = [each for each in scenarios if key in each.origin.inherited]
    if any(_validity(_as_own(key, each) for each in heirs)):
        return False
    choices = choice_keys()
    if any(
        isinstance(value, list) and x in choices for y in heirs for x, value in y.values.items()
    ):
        return False  # a later scenario of the grid may use it
    return any(_validity(heirs))


def _as_own(key: str, scenario: Scenario) -> Scenario:
    """Return the scenario as if it gave an inherited key itself."""
    inherited = scenario.origin.inherited - {key}
    return scenario._replace(origin=attrs.evolve(scenario.origin, inherited=inherited))


def _validity(scenarios: Iterable[Scenario]) -> Iterator[bool]:
    """Yield whether each scenario's keys are valid. One with lists counts as its first cell."""
    for scenario in scenarios:
        for _, question in by_question([next(expand(scenario, Reading()))]):
            yield isinstance(question, Question) and not question.errors
