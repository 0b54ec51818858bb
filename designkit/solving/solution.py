"""A result together with its model and study, for wording, plots, simulation and audit."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np

from designkit.contract.aims import ASSURANCE, POWER
from designkit.contract.errors import DesignkitError
from designkit.numerics.arrays import Array, Columns, Numbers, take
from designkit.numerics.caching import cached
from designkit.questions.grouping import by_question
from designkit.questions.question import Question
from designkit.questions.scenario import Origin, Scenario
from designkit.registry.catalogue import Catalogue
from designkit.solving.assurance import at_medians
from designkit.solving.engine import SIDE, model_of
from designkit.solving.model import Model
from designkit.solving.results import Result
from designkit.solving.scenarios import solve_scenarios
from designkit.solving.study import Study


def keys_of(result: Result) -> dict[str, Any]:
    """Return the keys of a scenario that gives this result, without its defaults."""
    unused = {*result.defaults, *(key for key, given in result.reworded.items() if given is None)}
    given = {key: value for key, value in result.inputs.items() if key not in unused}
    return {"test": result.test, "design": result.design, "solve": result.solved, **given}


def scenario_of(result: Result) -> Scenario:
    """Return a scenario that gives this result, under the result's name and source."""
    keys = {key: value for key, value in keys_of(result).items() if value is not None}
    return Scenario(keys, Origin(result.source, default_name=result.name), kept=result.kept)


def changed(result: Result, change: Mapping[str, Any]) -> Scenario:
    """Return the result's scenario with some keys changed.

    None removes a key. A changed key also removes any alternative key that replaced it.
    """
    replaced = {key: None for key, given in result.reworded.items() if given in change}
    keys = keys_of(result) | replaced | dict(change)
    return Scenario({key: value for key, value in keys.items() if value is not None})


def resolved(result: Result, changes: Iterable[Mapping[str, Any]]) -> list[Result]:
    """Solve the result's scenario again under each change of keys, and return the new results."""
    return solve_scenarios([changed(result, change) for change in changes])


def _state_of(result: Result) -> Mapping[str, float]:
    """Return the solver's final values, solving again if none were kept. Raise a result's error."""
    if result.state is None:
        (result,) = resolved(result, [{}])
    if result.error:
        raise result.error.as_exception()
    assert result.state is not None
    return result.state


def _model_of(question: Question, side: float) -> Model:
    """Return the model that gave a result: with its tested side, and any simulation."""
    model = model_of(question)
    model = attrs.evolve(model, sides=model.sides.toward(side)) if side else model
    if not model.is_simulated:
        return model
    from designkit.solving.by_simulation import with_simulated_power

    return with_simulated_power(model)


@attrs.frozen(eq=False, slots=False)
class Solution:
    """One solved scenario, with the model that can evaluate it at other values too."""

    result: Result
    question: Question
    model: Model
    values: Columns  # one row, with the unknown, and without keys that alternative keys replace

    @classmethod
    def of(cls, result: Result) -> "Solution":
        """Return the solution of one result, which must have no error."""
        return next(cls.each([result]))

    @classmethod
    def each(cls, results: Sequence[Result]) -> Iterator["Solution"]:
        """Yield the solutions of results that have no error, in any order, without solving."""
        for indices, question in by_question([Scenario(keys_of(result)) for result in results]):
            if not isinstance(question, Question) or question.errors:
                raise question.errors[0] if isinstance(question, Question) else question  # type: ignore[misc]
            models: dict[float, Model] = {}
            left_out = {SIDE, *question.alternative_keys.values()}
            left_out |= {rule.key for rule in question.implied}
            for result in (results[index] for index in indices):
                state = _state_of(result)
                if state[SIDE] not in models:
                    models[state[SIDE]] = _model_of(question, state[SIDE])
                values = {key: np.array([x]) for key, x in state.items() if key not in left_out}
                yield cls(result, question, models[state[SIDE]], values)

    @property
    def catalogue(self) -> Catalogue:
        return self.question.catalogue

    @cached
    def study(self) -> Study:
        """The study at the solved values; with priors, at their medians."""
        with np.errstate(all="ignore"):
            model = at_medians(self.model) if self.model.aim is ASSURANCE else self.model
            return model.study(self.values)

    @property
    def achieved(self) -> float:
        """The power, or the value of another aim."""
        return float(self.result.outputs[self.model.aim.key])

    @contextmanager
    def blaming(self) -> Iterator[None]:
        """Turn any exception of a plugin, inside this context, into an error that names it."""
        try:
            with np.errstate(all="ignore"):
                yield
        except DesignkitError:
            raise
        except Exception as error:
            raise self.model.blame(error) from error

    def key_with_role(self, role: str, outcome: Study | None = None) -> str | None:
        """Return the first key that has this role, such as "effect", and a value; else None.

        It is a key of the first outcome, or of the one whose study is ``outcome``.
        """
        keys = self.catalogue.with_role(role)
        if outcome and outcome is not self.study:
            own = (key for key in self.catalogue.own if self.study.of_key(key)[0] is outcome)
            keys = [key for key in own if self.catalogue.role_of(key) == role]
        return next(
            (x for x in keys if x in self.values and x not in self.question.open_keys), None
        )

    def varied(self, changes: Mapping[str, Numbers]) -> Columns:
        """Return this scenario's values, with a row for each element of the changed ones."""
        size = max(np.size(value) for value in changes.values())
        copies = take(self.values, np.zeros(size, dtype=int))
        planned = self.model.aim is POWER and not self.model.conditional
        if planned and self.study.trial.alpha < self.achieved < 0.9999:
            copies.setdefault("power", np.full(size, self.achieved))  # what a design was made for
        return copies | {k: np.broadcast_to(v, size).astype(float) for k, v in changes.items()}

    def achieved_at(self, values: Columns) -> Array:
        """Return the power, or another aim's value, for each row; NaN where it is not valid."""
        with np.errstate(all="ignore"):
            allowed = self.model.valid(values)
            found = np.full(allowed.size, np.nan)
            if allowed.any():
                found[allowed] = self.model.achieved(take(values, allowed))
        return found
