"""Finding a plugin that hands a test the wrong trial."""

import sys
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

import attrs
import numpy as np

from designkit.contract.effects import effect_of
from designkit.contract.records import Notice
from designkit.contract.trial import Trial
from designkit.solving.study import Study

_REMEDY = "Its author can declare that test with designkit.outcome, or give it trial.but(null=...)."


def calls_of_power(work: Callable[[], object]) -> list[tuple[Any, Trial]]:
    """Each test whose power the work asks for, and the trial that it is given."""
    calls: list[tuple[Any, Trial]] = []

    def record(frame: FrameType, event: str, _: object) -> None:
        code = frame.f_code
        if event == "call" and code.co_name == "power" and code.co_argcount == 2:
            test, trial = (frame.f_locals.get(name) for name in code.co_varnames[:2])
            if isinstance(trial, Trial) and attrs.has(type(test)):
                calls.append((test, trial))

    if sys.getprofile() is not None:  # a profiler has the hook, and could not be given it back
        return calls
    sys.setprofile(record)
    try:
        work()
    finally:
        sys.setprofile(None)
    return calls


def wrong_trials(study: Study) -> Iterator[Notice]:
    """For one scenario. A notice with a key is an error."""
    calls = calls_of_power(study.achieved)
    yield from _lost_changes(study, calls)
    yield from _borrowed_hypotheses(study, calls)


def _lost_changes(study: Study, calls: list[tuple[Any, Trial]]) -> Iterator[Notice]:
    plain = study.trial.but(see=None)
    for abilities, design in study.layers:
        if abilities.analysed and abilities.analysed(design, study.test, plain) is None:
            text = f"The design {abilities.name} changes nothing here, as it returns no trial."
            yield Notice(True, text, kind="check", remedy="Its author can mend `analysed`.")
    own = [trial for test, trial in calls if test is study.test]
    changed = study.seen.n != plain.n or study.seen.tail_alpha != plain.tail_alpha
    if study.owner and changed and own and all(trial.see is not None for trial in own):
        text = (
            f"{study.owner[0].name} leaves out what the other designs do. Its author can give the "
            "test trial.seen, in place of trial."
        )
        yield Notice(True, text, "design")


def _borrowed_hypotheses(study: Study, calls: list[tuple[Any, Trial]]) -> Iterator[Notice]:
    """A null on another scale is an error; a shared margin is an assumption."""
    own = study.trial
    no_effect = 0.0 if study.effect is None else study.effect.null
    has_margin = own.alternative == "equivalence" or bool(np.any(own.null != no_effect))
    by_design = study.owner is not None and any(test is study.test for test, _ in calls)
    caller = (study.owner[0] if study.owner else study.abilities).name
    others = {type(test): test for test, trial in calls if trial.null is own.null}
    known = (study, *study.outcomes.values())
    for test in (x for x in others.values() if not any(isinstance(y.test, type(x)) for y in known)):
        effect, name = effect_of(test), getattr(test, "name", "another test")
        if effect is not None and not has_margin and np.any(effect.null != no_effect):
            text = (
                f"{caller} gives {name} the null value of {study.abilities.name}, "
                f"{float(own.null):g}, but no effect is {float(effect.null):g} there. {_REMEDY}"
            )
            yield Notice(True, text, "design" if study.owner else "test")
        elif has_margin and by_design:
            text = f"{caller} gives {name} the margin of {study.abilities.name} too."
            yield Notice(True, text, kind="assumption", remedy=_REMEDY)
