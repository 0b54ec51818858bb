"""Scenarios, grouped by the question that they ask, and their numbers as columns."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any

import attrs
import numpy as np

from designkit.contract.common_keys import STILL_EXAMPLES
from designkit.contract.errors import DesignkitError
from designkit.contract.values import is_percentage, last_digit, read_column, read_text
from designkit.numerics.arrays import Columns
from designkit.questions.question import RATIOS, Question, is_choice
from designkit.questions.question_cache import ask
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import (
    Catalogue,
    find_catalogue,
    selector_keys,
)


def _frozen(value: Any) -> Hashable:
    """Return a hashable equivalent of a list or a mapping."""
    if isinstance(value, list | tuple):
        return tuple(map(_frozen, value))
    return repr(value) if isinstance(value, Mapping) else value


def _partition(indices: Sequence[int], signature: Callable[[int], Any]) -> list[list[int]]:
    """Group the indices that have the same signature, in order of first appearance."""
    groups: dict[Hashable, list[int]] = {}
    for index in indices:
        key = signature(index)
        try:
            groups.setdefault(key, []).append(index)
        except TypeError:
            groups.setdefault(_frozen(key), []).append(index)
    return list(groups.values())


def by_question(
    scenarios: Sequence[Scenario],
) -> Iterator[tuple[list[int], Question | DesignkitError | None]]:
    """Yield the indices of each group of scenarios that ask one question, and that question.

    In its place is the error if the test cannot be found, or None if the scenario is unreadable.
    """

    def shape(index: int) -> Hashable:
        values, origin, _, _ = scenarios[index]
        return tuple(values), origin.inherited, origin.mark, bool(origin.problems)

    def by_values(indices: list[int], keys: Sequence[str]) -> list[list[int]]:
        present = [key for key in keys if key in scenarios[indices[0]].values]
        if not present:
            return [indices]
        pick = itemgetter(*present)
        return _partition(indices, lambda index: pick(scenarios[index].values))

    def by_test(indices: list[int]) -> Iterator[list[int]]:
        for group in by_values(indices, ("test", "design", "solve", "requires", STILL_EXAMPLES)):
            test = read_text(scenarios[group[0]].values.get("test"))
            yield from by_values(
                group, selector_keys(test, read_text(scenarios[group[0]].values.get("design")))
            )

    if len(scenarios) == 1 and not scenarios[0].origin.problems:  # there is nothing to sort
        values, origin, _, _ = scenarios[0]
        try:
            catalogue = find_catalogue(values, origin.inherited)
        except DesignkitError as error:
            yield [0], error
        else:
            yield [0], ask(catalogue, values, origin.inherited, origin.mark)
        return
    for same_keys in _partition(range(len(scenarios)), shape):
        first = scenarios[same_keys[0]]
        if first.origin.problems and "test" not in first.values:
            yield same_keys, None
            continue
        for same_test in by_test(same_keys):
            try:
                catalogue = find_catalogue(scenarios[same_test[0]].values, first.origin.inherited)
            except DesignkitError as error:
                yield same_test, error
                continue
            for indices in _by_choices(scenarios, same_test, catalogue, by_values):
                values, origin, _, _ = scenarios[indices[0]]
                yield indices, ask(catalogue, values, origin.inherited, origin.mark)


def _by_choices(
    scenarios: Sequence[Scenario],
    indices: list[int],
    catalogue: Catalogue,
    by_values: Callable[[list[int], Sequence[str]], list[list[int]]],
) -> list[list[int]]:
    """Split scenarios of one test and design by their choices, flags, lists and priors."""
    written = {key: catalogue.parameter(key) for key in scenarios[indices[0]].values}
    given = [p if p.name == key else attrs.evolve(p, name=key) for key, p in written.items() if p]
    groups = by_values(indices, [p.name for p in given if p.kind not in ("number", "text")])
    values = [scenarios[index].values for index in indices]
    for either in (p for p in given if p.kind == "number"):
        cells, is_ratio = map(itemgetter(either.name), values), either.name in RATIOS
        if not (either.choices or is_ratio or _has_mapping(cells)):
            continue

        def word(index: int, either: Any = either, is_ratio: bool = is_ratio) -> Any:
            raw = scenarios[index].values[either.name]
            return raw if is_choice(either, raw) else is_ratio and is_percentage(raw)

        groups = [part for group in groups for part in _partition(group, word)]
    return groups


def _has_mapping(cells: Iterable[Any]) -> bool:
    return any(issubclass(kind, Mapping) for kind in set(map(type, cells)))


def slack_key(key: str) -> str:
    """Name the column that holds how far rounding allows a redundant key to be off."""
    return f"slack of {key}"


def numeric_columns(
    question: Question, cells: Mapping[str, Any], size: int, mark: Any = None
) -> tuple[Columns, dict[int, list[DesignkitError]]]:
    """Read every numeric input as a column, with the defaults, and return the errors by row too."""
    columns: Columns = {}
    errors: dict[int, list[DesignkitError]] = {}
    for key, written in question.numeric.items():
        parameter = question.catalogue.parameter(written)
        assert parameter is not None
        if parameter.name != written:
            parameter = attrs.evolve(parameter, name=written)
        column, found = read_column(parameter, cells[written], mark)
        columns[key] = np.round(1 - column, 15) if (key, written) == ("power", "beta") else column
        if key in question.checked:
            columns[slack_key(key)] = np.array([last_digit(cell) / 2 for cell in cells[written]])
        for row, error in found.items():
            columns[key][row] = np.nan
            errors.setdefault(row, []).append(error)
    return columns | {k: np.full(size, v) for k, v in question.numeric_defaults.items()}, errors
