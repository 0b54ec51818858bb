"""One solved scenario with its model alive again, for words, plots, simulation and audit."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from designkit.numerics.arrays import Array, Columns, take
from designkit.reading.scenario import Scenario
from designkit.solving.catalogue import Catalogue, find_catalogue
from designkit.solving.engine import answer, model_of
from designkit.solving.model import Model, Parts
from designkit.solving.question import Question, ask
from designkit.solving.results import Result
from designkit.solving.scenarios import numeric_columns, solve_scenarios


def keys_of(result: Result) -> dict[str, Any]:
    """The scenario that gives this result, with its defaults left to be defaults."""
    given = {key: value for key, value in result.inputs.items() if key not in result.defaults}
    return {"test": result.test, "design": result.design, "solve": result.solved, **given}


def resolved(result: Result, changes: Iterable[Mapping[str, Any]]) -> list[Result]:
    """The same scenario solved again under each change; None takes a key out."""
    variants = (keys_of(result) | dict(change) for change in changes)
    return solve_scenarios(
        [Scenario({k: v for k, v in keys.items() if v is not None}) for keys in variants]
    )


@attrs.frozen(eq=False, slots=False)
class Solution:
    result: Result
    question: Question
    model: Model
    values: Columns  # of length one, the unknown included

    @classmethod
    def of(cls, result: Result) -> "Solution":
        keys = keys_of(result)
        question = ask(find_catalogue(keys), keys, frozenset())
        columns, _ = numeric_columns(question, {key: [keys[key]] for key in question.numeric}, 1)
        (answers,) = answer(question, columns, np.arange(1))
        if answers.errors:
            raise answers.errors[0][0]
        return cls(result, question, model_of(question), answers.values)

    @property
    def catalogue(self) -> Catalogue:
        return self.question.catalogue

    @cached_property
    def parts(self) -> Parts:
        return self.model.parts(self.values)

    def key_with_role(self, role: str) -> str | None:
        return next((key for key in self.catalogue.with_role(role) if key in self.values), None)

    def varied(self, changes: Mapping[str, Array]) -> Columns:
        """This design, as many times over as there are changed values."""
        size = max(np.size(value) for value in changes.values())
        copies = take(self.values, np.zeros(size, dtype=int))
        reached = self.result.outputs["power"]
        if not self.model.conditional and self.parts.trial.alpha < reached < 0.9999:
            copies.setdefault("power", np.full(size, reached))  # what a design was made for
        return copies | {k: np.broadcast_to(v, size).astype(float) for k, v in changes.items()}

    def power_at(self, values: Columns) -> Array:
        """Power, and NaN where the values are not allowed."""
        with np.errstate(all="ignore"):
            allowed = self.model.valid(values)
            power = np.full(allowed.size, np.nan)
            if allowed.any():
                power[allowed] = self.model.power(take(values, allowed))
        return power
