"""Finding an outsider's plugin that gives a test the wrong trial.

The plugin is run once on one scenario, with two substitutes: a test that records the trials that
it is given, and a null value that records the tests that use it.
"""

import inspect
import traceback
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from functools import cache
from types import FrameType
from typing import Any

import attrs
import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from designkit.contract.effects import effect_of
from designkit.contract.protocols import Test
from designkit.contract.records import Notice
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array
from designkit.solving.study import Study

_REMEDY = "Its author can declare that test with designkit.outcome, or give it trial.but(null=...)."

_recorded: ContextVar[list[Trial]] = ContextVar("recorded")


def misused_trials(study: Study) -> Iterator[Notice]:
    """Yield the ways in which the plugins of one scenario give a test the wrong trial.

    A notice with a key is an error, and one without is a warning.
    """
    given, users = _observe(study)
    plain = study.trial.without_designs()
    for abilities, design in study.layers:
        if abilities.analysed and abilities.analysed(design, study.test, plain) is None:
            text = f"The design {abilities.name} changes nothing here, as it returns no trial."
            yield Notice(True, text, kind="check", remedy="Its author can mend `analysed`.")
    # The other designs changed the trial, yet this one gave the test only unchanged ones.
    changed = study.seen.n != plain.n or study.seen.tail_alpha != plain.tail_alpha
    if study.owner and changed and given and all(trial.see is not None for trial in given):
        text = (
            f"{study.owner[0].name} leaves out what the other designs do. Its author can give the "
            "test trial.seen, in place of trial."
        )
        yield Notice(True, text, "design")
    yield from _borrowed_hypotheses(study, users, design_calls_test=bool(given))


def _observe(study: Study) -> tuple[list[Trial], Iterable[Test]]:
    """Return the trials that a design gives the test, and each test that uses the null or limits.

    One evaluation finds both, as a plugin may cache its answer. The power alone cannot tell: a
    probability of 0.6 tested against 0 behaves just as a difference of 0.6 does.
    """
    users: dict[type, Test] = {}
    values = {key: getattr(study.trial, key) for key in ("null", "lower", "upper")}
    watched = {key: _WatchedNumber(x, users) for key, x in values.items() if x is not None}
    try:
        given = trials_given_to_test(attrs.evolve(study, trial=study.trial.but(**watched)))
    except Exception as failure:  # an operation that the substitute lacks is a use too
        users |= _tests_in(traceback.walk_tb(failure.__traceback__))
        given = trials_given_to_test(study)
    return given, users.values()


def trials_given_to_test(study: Study) -> list[Trial]:
    """Evaluate the study once, and return each trial for which a design asks its test's power."""
    test: Any = study.test
    if study.owner and hasattr(test, "power"):
        declared: type = type(test)
        keys = {x.alias: getattr(test, x.name) for x in attrs.fields(declared) if x.init}
        study = attrs.evolve(study, test=_recording_subclass(declared)(**keys))
    trials: list[Trial] = []
    token = _recorded.set(trials)
    try:
        study.achieved()
    finally:
        _recorded.reset(token)
    return trials


class _Recording:
    """Mixed into a test's class, to record the trial that its `power` is given."""

    def power(self, trial: Trial) -> Any:
        """Record the trial that the test is given, and return the test's own power."""
        _recorded.get([]).append(trial)
        return super().power(trial)  # type: ignore[misc]


@cache
def _recording_subclass(declared: type) -> Any:
    """Return a subclass of a test whose `power` records each trial that it is given."""
    return type("Recording", (_Recording, declared), {})


def _borrowed_hypotheses(
    study: Study, users: Iterable[Test], *, design_calls_test: bool
) -> Iterator[Notice]:
    """Report each further test that is given the hypothesis of the study's own test.

    A null value on another scale is an error. A shared margin is an assumption.
    """
    trial = study.trial
    no_effect = 0.0 if study.effect is None else study.effect.null
    has_margin = trial.alternative == "equivalence" or bool(np.any(trial.null != no_effect))
    caller = (study.owner[0] if study.owner else study.abilities).name
    declared = [each.test for each in (study, *study.outcomes.values())]
    for test in users:
        if isinstance(test, _Recording) or any(isinstance(each, type(test)) for each in declared):
            continue
        effect, name = effect_of(test), getattr(test, "name", "another test")
        if effect is not None and not has_margin and np.any(effect.null != no_effect):
            text = (
                f"{caller} gives {name} the null value of {study.abilities.name}, "
                f"{float(trial.null):g}, but no effect is {float(effect.null):g} there. {_REMEDY}"
            )
            yield Notice(True, text, "design" if study.owner else "test")
        elif has_margin and design_calls_test:
            text = f"{caller} gives {name} the margin of {study.abilities.name} too."
            yield Notice(True, text, kind="assumption", remedy=_REMEDY)


def _tests_in(stack: Iterable[tuple[FrameType, int]]) -> dict[type, Any]:
    """Return, by class, each test that is computing its power with the watched null value."""
    tests = {}
    for frame, _ in stack:
        code = frame.f_code
        if code.co_name == "power" and code.co_argcount >= 2:  # a design's second is no trial
            test, trial = (frame.f_locals.get(name) for name in code.co_varnames[:2])
            if attrs.has(type(test)) and isinstance(getattr(trial, "null", None), _WatchedNumber):
                tests[type(test)] = test
    return tests


class _WatchedNumber(NDArrayOperatorsMixin):
    """A substitute for a NumPy number that adds to ``users`` each test that uses its value."""

    def __init__(self, value: Array, users: dict[type, Test]) -> None:
        self._value, self._users = value, users

    def _use(self) -> Any:
        """Record which tests on the call stack read this number, and return its value."""
        self._users |= _tests_in(reversed([*traceback.walk_stack(inspect.currentframe())]))
        return np.asarray(self._value)[()]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self._use(), dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, /, *inputs: Any, **options: Any) -> Any:
        if any(each is self for each in options.get("out", ())):
            del options["out"]  # as for a NumPy number, `x -= 1` makes a new one
        values = (x._use() if isinstance(x, _WatchedNumber) else x for x in inputs)
        return getattr(ufunc, method)(*values, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._use(), name)

    def __float__(self) -> float:
        return float(self._use())

    def __round__(self, digits: int | None = None) -> Any:
        return round(self._use(), digits)

    def __format__(self, form: str) -> str:
        return format(self._use(), form)

    def __bool__(self) -> bool:
        return bool(self._use())

    def __hash__(self) -> int:
        return hash(self._use())
