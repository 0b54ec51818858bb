"""One solved scenario with its model alive again, for words, plots, simulation and audit."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from designkit.contract.aims import ASSURANCE, POWER
from designkit.contract.errors import DesignkitError
from designkit.numerics.arrays import Array, Columns, Numbers, take
from designkit.questions.grouping import by_question, numeric_columns
from designkit.questions.question import Question
from designkit.questions.scenario import Origin, Scenario
from designkit.registry.catalogue import Catalogue
from designkit.solving.assurance import at_medians
from designkit.solving.engine import answer
from designkit.solving.model import Model
from designkit.solving.results import Result
from designkit.solving.scenarios import solve_scenarios
from designkit.solving.study import Study


def keys_of(result: Result) -> dict[str, Any]:
    """The scenario that gives this result, with its defaults left to be defaults."""
    unused = {*result.defaults, *(key for key, given in result.reworded.items() if given is None)}
    given = {key: value for key, value in result.inputs.items() if key not in unused}
    return {"test": result.test, "design": result.design, "solve": result.solved, **given}


def scenario_of(result: Result) -> Scenario:
    """The same, under the result's name and source."""
    keys = {key: value for key, value in keys_of(result).items() if value is not None}
    return Scenario(keys, Origin(result.source, default_name=result.name), kept=result.kept)


def changed(result: Result, change: Mapping[str, Any]) -> Scenario:
    """None takes a key out. A key that is changed takes the place of its stand-in."""
    replaced = {key: None for key, given in result.reworded.items() if given in change}
    keys = keys_of(result) | replaced | dict(change)
    return Scenario({key: value for key, value in keys.items() if value is not None})


def resolved(result: Result, changes: Iterable[Mapping[str, Any]]) -> list[Result]:
    """The same scenario solved again under each change."""
    return solve_scenarios([changed(result, change) for change in changes])


@attrs.frozen(eq=False, slots=False)
class Solution:
    result: Result
    question: Question
    model: Model
    values: Columns  # of length one, with the unknown, and without the keys that stand-ins give

    @classmethod
    def of(cls, result: Result) -> "Solution":
        return next(cls.each([result]))

    @classmethod
    def each(cls, results: Sequence[Result]) -> Iterator["Solution"]:
        """Those of solved results, in no order. They are solved again, together."""
        scenarios = [Scenario(keys_of(result)) for result in results]
        for indices, question in by_question(scenarios):
            if not isinstance(question, Question) or question.errors:
                raise question.errors[0] if isinstance(question, Question) else question  # type: ignore[misc]
            cells = {key: [scenarios[i].values[key] for i in indices] for key in question.numeric}
            columns, _ = numeric_columns(question, cells, len(indices))
            for answers in answer(question, columns, np.arange(len(indices))):
                if answers.errors or answers.model is None:
                    raise next(iter(answers.errors.values()))[0]
                replaced = question.alternative_keys.values()
                own = {k: x for k, x in answers.values.items() if k not in replaced}
                for place, row in enumerate(answers.rows.tolist()):
                    values = take(own, slice(place, place + 1))
                    yield cls(results[indices[row]], question, answers.model, values)

    @property
    def catalogue(self) -> Catalogue:
        return self.question.catalogue

    @cached_property
    def study(self) -> Study:
        with np.errstate(all="ignore"):
            model = at_medians(self.model) if self.model.aim is ASSURANCE else self.model
            return model.study(self.values)

    @property
    def achieved(self) -> float:
        """Power, or the value of whatever else was aimed at."""
        return float(self.result.outputs[self.model.aim.key])

    @contextmanager
    def blaming(self) -> Iterator[None]:
        """Whatever a plugin raises in here becomes this scenario's error, and no other's."""
        try:
            with np.errstate(all="ignore"):
                yield
        except DesignkitError:
            raise
        except Exception as error:
            raise self.model.blame(error) from error

    def key_with_role(self, role: str) -> str | None:
        keys = (key for key in self.catalogue.with_role(role) if key not in self.question.open_keys)
        return next((key for key in keys if key in self.values), None)

    def varied(self, changes: Mapping[str, Numbers]) -> Columns:
        """This design, as many times over as there are changed values."""
        size = max(np.size(value) for value in changes.values())
        copies = take(self.values, np.zeros(size, dtype=int))
        planned = self.model.aim is POWER and not self.model.conditional
        if planned and self.study.trial.alpha < self.achieved < 0.9999:
            copies.setdefault("power", np.full(size, self.achieved))  # what a design was made for
        return copies | {k: np.broadcast_to(v, size).astype(float) for k, v in changes.items()}

    def achieved_at(self, values: Columns) -> Array:
        """What is aimed at, and NaN where the values are not allowed."""
        with np.errstate(all="ignore"):
            allowed = self.model.valid(values)
            found = np.full(allowed.size, np.nan)
            if allowed.any():
                found[allowed] = self.model.achieved(take(values, allowed))
        return found
