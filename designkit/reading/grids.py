"""Lists and ranges in a scenario become a grid of scenarios."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import Any

import attrs

from designkit.contract import common_keys
from designkit.contract.errors import DesignkitError, InvalidInputError
from designkit.contract.values import DecimalMark, Unreadable, read_number
from designkit.questions.priors import is_prior
from designkit.questions.question_cache import ask
from designkit.questions.scenario import Scenario
from designkit.reading.options import MAX_GRID_CELLS, Reading
from designkit.registry.catalogue import Catalogue, find_catalogue, vocabulary

_NEVER_AN_AXIS = common_keys.FREE_TEXT | {"requires"}


class _Range(Sequence[float]):
    """A range computed in whole numbers, so that 0.1 to 0.3 by 0.1 ends exactly at 0.3."""

    def __init__(self, start: Fraction, step: Fraction, count: int) -> None:
        self.scale = math.lcm(start.denominator, step.denominator)
        first, stride = int(start * self.scale), int(step * self.scale)
        self.scaled = range(first, first + stride * count, stride)

    def __len__(self) -> int:
        return len(self.scaled)

    def __getitem__(self, index: Any) -> Any:
        return self.scaled[index] / self.scale


def expand(scenario: Scenario, reading: Reading) -> Iterator[Scenario]:
    """Yield a scenario for each cell of the grid. The last key varies fastest.

    A scenario with no list or range is yielded as it is.
    """
    for cell in _cells(scenario, reading):
        reading.report_kept_keys(cell)
        yield cell


def _cells(scenario: Scenario, reading: Reading) -> Iterator[Scenario]:
    """Yield a scenario for each combination of the values in this one's lists and ranges."""
    values = scenario.values
    axis_keys = [k for k, v in values.items() if _is_axis(v) and k not in _NEVER_AN_AXIS]
    if not axis_keys:
        yield scenario
        return
    catalogue = _common_catalogue(values, scenario.origin.inherited)
    axes: dict[str, Sequence[Any]] = {}
    for key in axis_keys:
        known = (catalogue.parameter(key) if catalogue else None) or vocabulary().get(key)
        takes_list = known is not None and known.kind == "numbers"
        try:
            axes[key] = _axis_values(values[key], scenario.origin.mark, takes_list=takes_list)
        except InvalidInputError as error:
            axes[key] = [Unreadable(error.message)]
    if catalogue:
        _shorten_unused_axes(axes, scenario, catalogue)
    if catalogue and "dropout1" in catalogue.alternative_keys and len(axes.get("dropout", ())) == 2:
        text = (
            "Two values of dropout make two scenarios. For one in each group, write dropout1 and "
            "dropout2."
        )
        origin = attrs.evolve(scenario.origin, warnings=(*scenario.origin.warnings, text))
        scenario = scenario._replace(origin=origin)
    cells = math.prod(len(axis) for axis in axes.values())
    if cells > MAX_GRID_CELLS:
        scenario = scenario.with_problem(
            f"{scenario.place(None)}this grid has {cells:,} cells, past the limit of "
            f"{MAX_GRID_CELLS:,}. Use longer steps, or split it into several scenarios."
        )
    if scenario.origin.problems:  # report a problem once, not once for each cell
        axes = {key: [axis[0]] for key, axis in axes.items()}
    else:
        reading.expect(cells - 1)
    for cell in product(*axes.values()):
        yield scenario._replace(values=values | dict(zip(axes, cell, strict=True)))


def _is_axis(value: Any) -> bool:
    """Return whether a value is a list or a range, and so an axis of a grid. A prior is not."""
    return isinstance(value, list | dict) and not is_prior(value)


def _common_catalogue(values: Mapping[str, Any], inherited: frozenset[str]) -> Catalogue | None:
    """Return the scenario's catalogue, or None if it is unknown or differs between cells."""
    if any(isinstance(values.get(key), list | dict) for key in ("test", "design")):
        return None
    try:
        return find_catalogue(values, inherited)
    except DesignkitError:
        return None


def _shorten_unused_axes(
    axes: dict[str, Sequence[Any]], scenario: Scenario, catalogue: Catalogue
) -> None:
    """Keep only the first value of an inherited list that this scenario does not use.

    Otherwise the same result would be repeated for each value.
    """
    inherited = [key for key in axes if key in scenario.origin.inherited and key != "solve"]
    if not inherited:
        return
    choices = [key for key in axes if (p := catalogue.parameter(key)) and p.kind != "number"]
    first = scenario.values | {key: axis[0] for key, axis in axes.items()}
    variants = [first, *(first | {key: choice} for key in choices for choice in axes[key])]
    questions = [ask(catalogue, each, scenario.origin.inherited) for each in variants]
    for key in inherited:
        is_used = any(
            key in (*question.numeric.values(), *question.choices, *question.priors)
            and key not in question.defaults
            for question in questions
        )
        if key != "sides" and not is_used:
            axes[key] = [axes[key][0]]


def _axis_values(value: Any, mark: DecimalMark, *, takes_list: bool) -> Sequence[Any]:
    """Return the values of one key. If the key ``takes_list``, a whole list is one value."""
    if isinstance(value, dict):
        steps = _parse_range(value, mark)
        if not takes_list:
            return steps
        if len(steps) > 10_000:
            raise InvalidInputError("this range is too long for one list.")
        return [tuple(steps)]
    if not value:
        raise InvalidInputError("the list is empty. Give values, or leave the key out.")
    if takes_list:
        rows = value if all(isinstance(item, list) for item in value) else [value]
        return [tuple(row) for row in rows]
    sequences = [
        _parse_range(x, mark) if isinstance(x, dict) and _is_axis(x) else [x] for x in value
    ]
    if sum(map(len, sequences)) > MAX_GRID_CELLS:
        raise InvalidInputError(f"this passes a grid's limit of {MAX_GRID_CELLS:,} cells.")
    return [item for sequence in sequences for item in sequence]


def _parse_range(written: Mapping[str, Any], mark: DecimalMark) -> _Range:
    """Validate a range written as {from, to, step}, and return its sequence of numbers."""
    if set(written) != {"from", "to", "step"} or getattr(written, "duplicates", None):
        raise InvalidInputError(
            "a range has from, to and step, as in {from: 10, to: 14, step: 2}; "
            "and a prior its name, as in {prior: normal, mean: 5, sd: 2}."
        )
    numbers = [read_number(written[key], mark) for key in ("from", "to", "step")]
    if not all(map(math.isfinite, numbers)):
        raise InvalidInputError("a range needs finite numbers.")
    start, end, step = (Fraction(repr(number)) for number in numbers)
    if step == 0 or (end - start) / step < 0:
        remedy = f"Use a step {'above' if end >= start else 'below'} 0."
        raise InvalidInputError(f"a step of {numbers[2]:g} never gets to {numbers[1]:g}. {remedy}")
    count = math.floor((end - start) / step + Fraction(1, 10**9)) + 1
    if count > MAX_GRID_CELLS:
        limit = f"a grid's limit of {MAX_GRID_CELLS:,} cells"
        raise InvalidInputError(f"this range passes {limit}. Use a longer step.")
    return _Range(start, step, count)
