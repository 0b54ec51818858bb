"""Finding an outsider's plugin that gives a test the wrong trial.

Each check runs the plugin on one scenario with a substitute for one of its arguments: a test that
records the trials that it is given, or a null value that fails when it is used.
"""

import traceback
from collections.abc import Iterator
from contextvars import ContextVar
from functools import cache
from typing import Any, cast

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
_USES_PROBED = 20  # at each end of a calculation; an exact test may use its null hundreds of times

_recorded: ContextVar[list[Trial]] = ContextVar("recorded")


def misused_trials(study: Study) -> Iterator[Notice]:
    """Yield the ways in which the plugins of one scenario give a test the wrong trial.

    A notice with a key is an error, and one without is a warning.
    """
    given = trials_given_to_test(study) if study.owner else []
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
    yield from _borrowed_hypotheses(study, design_calls_test=bool(given))


def trials_given_to_test(study: Study) -> list[Trial]:
    """Return each trial for which the study's test is asked its power, in one evaluation."""
    test: Any = study.test
    if not hasattr(test, "power"):
        return []
    keys = {x.alias: getattr(test, x.name) for x in attrs.fields(type(test)) if x.init}
    declared: type = type(test)
    trials: list[Trial] = []
    token = _recorded.set(trials)
    try:
        attrs.evolve(study, test=_recording_subclass(declared)(**keys)).achieved()
    finally:
        _recorded.reset(token)
    return trials


@cache
def _recording_subclass(declared: type) -> Any:
    """Return a subclass of a test whose `power` also records the trial that it is given."""

    class Recording(declared):  # type: ignore[misc]
        def power(self, trial: Trial) -> Any:
            _recorded.get([]).append(trial)
            return super().power(trial)

    return Recording


def _borrowed_hypotheses(study: Study, *, design_calls_test: bool) -> Iterator[Notice]:
    """Report each further test that is given the hypothesis of the study's own test.

    A null value on another scale is an error. A shared margin is an assumption.
    """
    trial = study.trial
    no_effect = 0.0 if study.effect is None else study.effect.null
    has_margin = trial.alternative == "equivalence" or bool(np.any(trial.null != no_effect))
    caller = (study.owner[0] if study.owner else study.abilities).name
    declared = [each.test for each in (study, *study.outcomes.values())]
    for test in _tests_using_null(study):
        if any(isinstance(each, type(test)) for each in declared):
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


def _tests_using_null(study: Study) -> list[Test]:
    """Return one test of each class that uses the study's null value or equivalence limits.

    Each use is made to fail in turn, and the traceback names the tests. The power alone cannot
    tell: a probability of 0.6 tested against 0 behaves just as a difference of 0.6 does.
    """
    counter = _UseCounter()
    tests = _failing_tests(study, counter)
    uses = range(counter.count)
    for use in sorted({*uses[:_USES_PROBED], *uses[-_USES_PROBED:]}):
        tests += _failing_tests(study, _UseCounter(fail_at=use))
    return list({type(test): test for test in tests}.values())


def _failing_tests(study: Study, counter: "_UseCounter") -> list[Test]:
    """Compute power with a counted null value and limits, and return the tests that fail."""
    values = {key: getattr(study.trial, key) for key in ("null", "lower", "upper")}
    counted = {key: _CountedNumber(x, counter) for key, x in values.items() if x is not None}
    try:
        attrs.evolve(study, trial=study.trial.but(**counted)).achieved()
    except (_NullUsed, Exception) as failure:  # an operation that the substitute lacks is a use too
        return list(_tests_in_traceback(failure))
    return []


def _tests_in_traceback(failure: BaseException) -> Iterator[Test]:
    """Yield each test that was computing its power, with the counted null value, at the failure."""
    for frame, _ in traceback.walk_tb(failure.__traceback__):
        code = frame.f_code
        if code.co_name == "power" and code.co_argcount == 2:  # a design's takes three
            test, trial = (frame.f_locals.get(name) for name in code.co_varnames[:2])
            if attrs.has(type(test)) and isinstance(getattr(trial, "null", None), _CountedNumber):
                yield cast(Test, test)


class _NullUsed(BaseException):
    """The chosen use of a null value was reached. A plugin's `except Exception` lets it pass."""


@attrs.define
class _UseCounter:
    fail_at: int | None = None
    count: int = 0

    def record_use(self) -> None:
        """Count one use, or raise `_NullUsed` if it is the one at which to fail."""
        if self.count == self.fail_at:
            raise _NullUsed
        self.count += 1


class _CountedNumber(NDArrayOperatorsMixin):
    """A substitute for a NumPy number that reports each use of its value to a counter."""

    def __init__(self, value: Array, counter: _UseCounter) -> None:
        self._value, self._counter = value, counter

    def _use(self) -> Any:
        self._counter.record_use()
        return np.asarray(self._value)[()]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self._use(), dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, /, *inputs: Any, **options: Any) -> Any:
        if any(each is self for each in options.get("out", ())):
            del options["out"]  # as for a NumPy number, `x -= 1` makes a new one
        values = (x._use() if isinstance(x, _CountedNumber) else x for x in inputs)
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
