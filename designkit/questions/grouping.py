"""Scenarios, grouped by the question that they ask, and their numbers as columns."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import attrs
import numpy as np

from designkit.contract.common_keys import STILL_EXAMPLES
from designkit.contract.errors import DesignkitError, InvalidInputError, UnknownKeyError
from designkit.contract.time_units import first_unit, split_unit
from designkit.contract.values import is_percentage, last_digit, read_column, read_text
from designkit.numerics.arrays import Columns
from designkit.questions.candidates import with_other_keys_in_mind
from designkit.questions.other_catalogues import stack_refusal
from designkit.questions.question import Question, is_choice, minds_percent_sign
from designkit.questions.question_cache import ask
from designkit.questions.scenario import Scenario
from designkit.questions.similar_keys import kinds_of_values
from designkit.questions.stray_words import with_key_for_words
from designkit.questions.times import time_unit_keys, with_dimension
from designkit.registry.catalogue import Catalogue, find_catalogue, selector_keys, vocabulary

Groups = list[list[int]]  # of the indices of scenarios

_DECIDING_KEYS = ("test", "design", "solve", "requires", STILL_EXAMPLES)


def _frozen(value: Any) -> Hashable:
    """Return a hashable equivalent of a list or a mapping."""
    if isinstance(value, list | tuple):
        return tuple(map(_frozen, value))
    return repr(value) if isinstance(value, Mapping) else value


def _partition(indices: Sequence[int], signature: Callable[[int], Any]) -> Groups:
    """Group the indices that have the same signature, in order of first appearance."""
    groups: dict[Hashable, list[int]] = {}
    for index in indices:
        key = signature(index)
        try:
            groups.setdefault(key, []).append(index)
        except TypeError:
            groups.setdefault(_frozen(key), []).append(index)
    return list(groups.values())


def _by_values(scenarios: Sequence[Scenario], indices: list[int], keys: Iterable[str]) -> Groups:
    """Split scenarios that have the same keys by their values of some of those keys."""
    present = [key for key in keys if key in scenarios[indices[0]].values]
    if not present:
        return [indices]
    pick = itemgetter(*present)
    return _partition(indices, lambda index: pick(scenarios[index].values))


def by_question(
    scenarios: Sequence[Scenario],
) -> Iterator[tuple[list[int], Question | DesignkitError | None]]:
    """Yield the indices of each group of scenarios that ask one question, and that question.

    An error takes the question's place if the test or a design cannot be found, and None does if
    the scenario could not be read.
    """

    def shape(index: int) -> Hashable:
        values, origin, _, _ = scenarios[index]
        return tuple(values), origin.inherited, origin.mark, bool(origin.problems)

    for same_keys in _partition(range(len(scenarios)), shape):
        values, origin, _, _ = scenarios[same_keys[0]]
        if origin.problems and "test" not in values:
            yield same_keys, None
            continue
        for same_test in _by_catalogue(scenarios, same_keys):
            try:
                catalogue = find_catalogue(scenarios[same_test[0]].values, origin.inherited)
            except DesignkitError as error:
                yield same_test, with_other_keys_in_mind(error, scenarios[same_test[0]].values)
                continue
            for indices in _by_choices(scenarios, same_test, catalogue):
                for alike in _by_unusable_values(scenarios, indices, catalogue):
                    values = scenarios[alike[0]].values
                    question = ask(catalogue, values, origin.inherited, origin.mark)
                    yield alike, _with_design_refusal(question, values)


def _with_design_refusal(question: Question, written: Mapping[str, Any]) -> Question:
    """Return a question that has errors with the refusal of its design first, if it is refused.

    Misspelt keys and invalid values are still reported. Errors that ask for other keys are left
    out, because the design would be refused with those keys too.
    """
    catalogue = question.catalogue
    if not (question.errors and catalogue.designs):
        return question
    refusal = stack_refusal(catalogue, {**question.numeric, **question.choices})
    if refusal is None:
        return question
    usable = {key for key in written if catalogue.parameter(key)}
    kept = [x for x in question.errors if isinstance(x, UnknownKeyError) or x.key in usable]
    return attrs.evolve(question, errors=(InvalidInputError(refusal, "design"), *kept))


def _by_unusable_values(
    scenarios: Sequence[Scenario], indices: list[int], catalogue: Catalogue
) -> Groups:
    """Split scenarios by the values of keys that they cannot use, on which the hints depend."""
    values, origin, _, _ = scenarios[indices[0]]
    own = (key for key in values if key not in origin.inherited) if len(indices) > 1 else ()
    if not (keys := [key for key in own if catalogue.parameter(key) is None]):
        return [indices]
    kind = kinds_of_values(vocabulary().values())
    return _partition(indices, lambda at: tuple(kind(scenarios[at].values[key]) for key in keys))


def _by_catalogue(scenarios: Sequence[Scenario], indices: list[int]) -> Groups:
    """Split scenarios that have the same keys by the values that decide which keys are allowed."""
    if len(indices) == 1:
        return [indices]
    groups = []
    for group in _by_values(scenarios, indices, _DECIDING_KEYS):
        values = scenarios[group[0]].values
        keys = selector_keys(read_text(values.get("test")), read_text(values.get("design")))
        groups += _by_values(scenarios, group, keys)
    return groups


def _by_choices(scenarios: Sequence[Scenario], indices: list[int], catalogue: Catalogue) -> Groups:
    """Split scenarios of one test and design by their choices, flags, lists and priors.

    Percent signs that matter, and units of time, split them too.
    """
    if len(indices) == 1:
        return [indices]
    values = [scenarios[index].values for index in indices]
    given = {key: p for key in values[0] if (p := catalogue.parameter(key)) and p.kind != "text"}
    groups = _by_values(scenarios, indices, [key for key in given if given[key].kind != "number"])

    minding = (key for key in given if minds_percent_sign(given[key]))
    signed = {key for key in minding if _has_type(map(itemgetter(key), values), str)}

    def word(key: str, index: int) -> Any:
        """Return what a numeric key adds to the question: a word, a prior, or a percent sign."""
        raw = scenarios[index].values[key]
        return raw if is_choice(given[key], raw) else key in signed and is_percentage(raw)

    for key in (key for key in given if given[key].kind == "number"):
        if given[key].choices or key in signed or _has_type(map(itemgetter(key), values), Mapping):
            groups = [part for group in groups for part in _partition(group, partial(word, key))]
    times = [key for key in given if with_dimension(catalogue, given[key]).dimension == "time"]
    with_units = [key for key in times if _has_unit(list(map(itemgetter(key), values)))]
    unit_keys = time_unit_keys(catalogue)

    def units(index: int) -> Hashable:
        """Return the scenario's unit and those of its times, which decide how times are read."""
        own = scenarios[index].values
        named = (read_text(own.get(key)) for key in unit_keys)
        return *named, *(split_unit(own[key])[1] for key in with_units)

    if not (with_units or values[0].keys() & unit_keys):
        return groups
    return [part for x in groups for part in _partition(x, units)]


def _has_unit(cells: list[Any]) -> bool:
    """Return whether any of these values is written with a unit of time."""
    return not set(map(type, cells)) <= {int, float} and any(map(first_unit, cells))


def _has_type(cells: Iterable[Any], wanted: type) -> bool:
    """Return whether any of these values is an instance of the type."""
    return any(issubclass(kind, wanted) for kind in set(map(type, cells)))


def slack_key(key: str) -> str:
    """Return the name of the column that holds a redundant key's tolerance for rounding."""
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
        scale = question.time_scale
        if scale:
            parameter = with_dimension(question.catalogue, parameter)
        column, found = read_column(parameter, cells[written], mark, scale)
        columns[key] = np.round(1 - column, 15) if (key, written) == ("power", "beta") else column
        if key in question.checked:
            columns[slack_key(key)] = np.array([last_digit(x, scale) / 2 for x in cells[written]])
        for row, error in found.items():
            columns[key][row] = np.nan
            raw = cells[written][row]
            advised = with_key_for_words(error, question.catalogue, parameter, raw, question.units)
            errors.setdefault(row, []).append(advised)
    return columns | {k: np.full(size, v) for k, v in question.numeric_defaults.items()}, errors
