"""The layout of a study that is sized in events."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from designkit.contract.abilities import abilities_of
from designkit.contract.errors import InvalidInputError
from designkit.contract.parameters import Parameter
from designkit.contract.records import Notice, Words
from designkit.contract.sample import Sample
from designkit.contract.sizes import Outputs, TwoGroups, count_key
from designkit.numerics.arrays import Array, Columns
from designkit.numerics.rounding import round_up

_DERIVED = "derived subjects"  # marks values whose subjects follow from their events


def _chances(test: Any, subjects: Array | None = None) -> tuple[Array, Array] | None:
    if test is None:  # for the sizes alone
        return None
    abilities = abilities_of(test)
    found = None if subjects is None else abilities.event_chances_among(test, subjects)
    return found or abilities.event_chances(test)


def with_expected_events(sample: Sample, test: Any) -> Sample | None:
    """The groups with the events that their subjects expect; None if the test cannot tell."""
    first, second = sample.groups
    chances = _chances(test, sample.treatments * first.subjects + second.subjects)
    if chances is None:
        return None
    pairs = zip(sample.groups, chances, strict=True)
    return sample.with_groups(*(x._replace(events=x.subjects * chance) for x, chance in pairs))


@attrs.frozen
class Events(TwoGroups):
    """Two groups followed until an event.

    The size is ``events``. Where the test's ``event_chances()`` gives each group's chance of an
    event, subjects follow from the events, or may be given in their place. Where it gives none,
    both may be given, and ``trial.counts`` then holds the events.
    """

    @property
    def unknown(self) -> str:
        return "events"

    def parameters(self) -> list[Parameter]:
        where = "one treatment arm and the control" if self.arms else "both groups"
        events = count_key("events", f"number of events in {where} together", self.minimum)
        return [events, *super().parameters()]

    def forms(self) -> tuple[str, ...]:
        return ("events ratio", *super().forms())

    def added_forms(self) -> tuple[str, ...]:
        return tuple(f"events {form}" for form in super().forms())

    def at_step(self, step: Array, values: Columns, *, whole: bool) -> Columns:
        if any(key in values for key in self.groups):
            return super().at_step(step, values, whole=whole)
        return {"events": step}

    def _has_subjects(self, values: Mapping[str, Array]) -> bool:
        given = any(key in values for key in (*self.groups, self.each, self.total))
        return given and not (_DERIVED in values and "events" in values)

    def sample(self, values: Mapping[str, Array], test: Any) -> Sample:
        if not self._has_subjects(values):
            return self._from_events(values, test)
        sample = super().sample(values, test)
        expected = with_expected_events(sample, test)
        if "events" in values:
            if expected is not None:
                text = "with the subjects, this settles the follow-up. Drop one of the three."
                raise InvalidInputError(text, "events")
            return sample.with_events(values["events"])._replace(
                counts={"events": values["events"]}
            )
        if expected is None:
            raise InvalidInputError(
                "subjects say nothing of power without their chance of an event. Add the "
                "survival and the length of follow-up, or give events at a set ratio."
            )
        return expected

    def _from_events(self, values: Mapping[str, Array], test: Any) -> Sample:
        events, share = values["events"], values["ratio"] / (1 + values["ratio"])
        copies = self.treatments(values)

        def needed(n: Array) -> Array:
            chances = _chances(test, n * (copies * share + 1 - share))
            return (
                events
                if chances is None
                else events / (share * chances[0] + (1 - share) * chances[1])
            )

        # Where the chances depend on the size, a secant on logarithms finds the one that fits.
        before, n = events, needed(events)
        gap_before = np.log(n / before)
        for _ in range(50):
            gap = np.log(needed(n) / n)
            if not np.any(moving := np.abs(gap) > 1e-13):
                break
            slope = np.clip(np.log(n / before) / (gap_before - gap), 0.05, 2)
            before, gap_before, n = (
                n,
                gap,
                np.where(moving, n * np.exp(gap * np.nan_to_num(slope, nan=0.5)), n)[()],
            )
        sample = Sample.of(n * share, n * (1 - share), treatments=copies)
        expected = with_expected_events(sample, test)
        return (expected or sample._replace(subjects_known=False)).with_events(events)

    def _events(self, values: Columns, test: Any) -> Array:
        return np.asarray(self.sample(values, test).events)

    def errors(self, values: Columns, test: Any) -> Iterator[Notice]:
        if self._has_subjects(values):
            yield from super().errors(values, test)
            sample = self.sample(values, test)
            text = "{n:.0f} subjects cannot have this many events. Lower it, or enrol more."
            too_many = np.greater(self._events(values, test), sample.subjects * (1 + 1e-9))
            yield Notice(too_many, text, "events", {"n": sample.subjects})

    def settle(self, values: Columns, unrounded: Columns | None, test: Any) -> Columns:
        if self._has_subjects(values) or _chances(test) is None:
            return {}
        first, second = self.sample(unrounded or values, test).groups
        smaller = np.maximum(round_up(np.minimum(first.subjects, second.subjects)), self.minimum)
        return super().at_step(smaller, {"ratio": values["ratio"]}, whole=True) | {
            _DERIVED: smaller
        }

    def outputs(self, values: Columns, test: Any) -> Columns:
        if "events" not in values:
            expected = self._events(values, test)
            events = {"events": np.floor(expected + 1e-6), "events_expected": expected}
            return events | super().outputs(values, test)
        counted = "n1" in values or self._has_subjects(values)
        return {"events": values["events"]} | (super().outputs(values, test) if counted else {})

    def unrounded_outputs(self, values: Columns, test: Any) -> Columns:
        subjects = {} if _chances(test) is None else super().unrounded_outputs(values, test)
        return {"events_continuous": self._events(values, test)} | subjects

    def in_words(self, outputs: Outputs, words: Words) -> str:
        events = f"{outputs['events']:,} events{' expected' * ('events_expected' in outputs)}"
        events += " in each comparison" if self.arms else ""
        return f"{events} ({super().in_words(outputs, words)})" if "n_total" in outputs else events

    def step_in_words(self, outputs: Outputs, words: Words, solved: str) -> tuple[float, str]:
        if solved in self.groups:
            return super().step_in_words(outputs, words, solved)
        return outputs["events"], "events"
