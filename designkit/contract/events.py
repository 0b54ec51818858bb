"""The layouts of studies that are sized in events."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from designkit.contract.abilities import abilities_of
from designkit.contract.errors import InvalidInputError
from designkit.contract.parameters import Parameter
from designkit.contract.records import Notice, Words
from designkit.contract.sample import Sample
from designkit.contract.sizes import OneGroup, Outputs, TwoGroups, size_parameter
from designkit.numerics.arrays import Array, Columns
from designkit.numerics.rounding import round_up

# A test with a calendar gives these names to the time from the last entry to the final analysis
# (a key, and an output where it follows from the events), and to the time from the start to it.
FOLLOW_UP, STUDY_DURATION = "follow_up", "study_duration"
_DERIVED = "derived subjects"  # marks values whose subjects follow from their events


def _event_probabilities(test: Any, subjects: Array | None = None) -> tuple[Array, Array] | None:
    """Return each group's probability of an event, or None if the test does not give them.

    ``subjects`` is the total enrolled, for a test whose probabilities depend on it.
    """
    if test is None:  # the caller wants the sizes alone
        return None
    abilities = abilities_of(test)
    found = None if subjects is None else abilities.event_chances_among(test, subjects)
    return found or abilities.event_chances(test)


def with_expected_events(sample: Sample, test: Any) -> Sample | None:
    """Return the sample with each group's expected events; None without event probabilities."""
    first, second = sample.groups
    chances = _event_probabilities(test, sample.treatments * first.subjects + second.subjects)
    if chances is None:
        return None
    pairs = zip(sample.groups, chances, strict=True)
    return sample.with_groups(*(x._replace(events=x.subjects * chance) for x, chance in pairs))


def _fixed_point(function: Callable[[Array], Array], start: Array) -> Array:
    """Return the positive n at which ``function(n)`` is n, by the secant method on logarithms."""
    previous, n = start, function(start)
    previous_gap = np.log(n / previous)
    for _ in range(50):
        gap = np.log(function(n) / n)
        moving = np.abs(gap) > 1e-13
        if not np.any(moving):
            break
        slope = np.clip(np.log(n / previous) / (previous_gap - gap), 0.05, 2)
        previous, previous_gap = n, gap
        n = np.where(moving, n * np.exp(gap * np.nan_to_num(slope, nan=0.5)), n)[()]
    return n


@attrs.frozen
class Events(TwoGroups):
    """Two groups followed until an event.

    The size is ``events``. Where the test's ``event_chances()`` gives each group's chance of an
    event, subjects follow from the events, or may be given in their place. Where it gives none,
    both may be given, and ``trial.counts`` then holds the events.
    """

    @property
    def unknown(self) -> str:
        """The name that a result gives to a solved size, which here is "events"."""
        return "events"

    def parameters(self) -> list[Parameter]:
        """Return the declarations of ``events`` and of the size keys of two groups."""
        where = "one treatment arm and the control" if self.arms else "both groups"
        events = size_parameter("events", f"number of events in {where} together", self.minimum)
        return [events, *super().parameters()]

    def forms(self) -> tuple[str, ...]:
        """Return the alternative sets of size keys: events with a ratio, or the subjects."""
        return ("events ratio", *super().forms())

    def added_forms(self) -> tuple[str, ...]:
        """Return the sets of size keys that give both the events and the subjects."""
        return tuple(f"events {form}" for form in super().forms())

    def at_step(self, step: Array, values: Columns, *, whole: bool) -> Columns:
        """Return the size keys at a step of the search: the events, or the one unknown group."""
        if any(key in values for key in self.groups):
            return super().at_step(step, values, whole=whole)
        return {"events": step}

    def _has_subjects(self, values: Mapping[str, Array]) -> bool:
        """Return whether the scenario gives the subjects, rather than deriving them from events."""
        given = any(key in values for key in (*self.groups, self.each, self.total))
        return given and not (_DERIVED in values and "events" in values)

    def sample(self, values: Mapping[str, Array], test: Any) -> Sample:
        """Return the two groups with their subjects and events, whichever of those are given.

        Raise `InvalidInputError` for subjects alone without event probabilities, and for subjects
        and events together where the test's own follow-up already links them.
        """
        if not self._has_subjects(values):
            return self._sample_from_events(values, test)
        sample = super().sample(values, test)
        expected = with_expected_events(sample, test)
        if "events" in values:
            if expected is not None and not getattr(test, "assumes_follow_up", False):
                text = "with the subjects, this settles the follow-up. Drop one of the three."
                raise InvalidInputError(text, "events")
            return sample.with_events(values["events"])._replace(
                counts={"events": values["events"]}
            )
        if expected is None:
            missing = getattr(test, "missing_timeline", "the survival and the length of follow-up")
            raise InvalidInputError(
                f"subjects say nothing of power without their chance of an event. Add {missing}, "
                "or give events at a set ratio."
            )
        return expected

    def _sample_from_events(self, values: Mapping[str, Array], test: Any) -> Sample:
        """Return the two groups whose subjects are expected to have the given number of events."""
        events, share = values["events"], values["ratio"] / (1 + values["ratio"])
        copies = self.treatments(values)

        def needed(n: Array) -> Array:
            """Return the subjects needed for the events, at the probabilities for n subjects."""
            chances = _event_probabilities(test, n * (copies * share + 1 - share))
            if chances is None:
                return events
            return events / (share * chances[0] + (1 - share) * chances[1])

        n = _fixed_point(needed, events)  # the probabilities may depend on the size itself
        sample = Sample.of(n * share, n * (1 - share), treatments=copies)
        expected = with_expected_events(sample, test)
        return (expected or sample._replace(subjects_known=False)).with_events(events)

    def _total_events(self, values: Columns, test: Any) -> Array:
        """Return the number of events in both groups, whether it is given or expected."""
        return np.asarray(self.sample(values, test).events)

    def errors(self, values: Columns, test: Any) -> Iterator[Notice]:
        """Refuse invalid groups, and more events than subjects, if subjects are given."""
        if self._has_subjects(values):
            yield from super().errors(values, test)
            sample = self.sample(values, test)
            text = "{n:.0f} subjects cannot have this many events. Lower it, or enrol more."
            too_many = np.greater(self._total_events(values, test), sample.subjects * (1 + 1e-9))
            yield Notice(too_many, text, "events", {"n": sample.subjects})

    def settle(self, values: Columns, unrounded: Columns | None, test: Any) -> Columns:
        """Return the whole numbers of subjects that follow from the solved number of events.

        They come from the ``unrounded`` solution if there is one. The result is empty if the
        subjects are given, or if the test has no event probabilities.
        """
        if self._has_subjects(values) or _event_probabilities(test) is None:
            return {}
        first, second = self.sample(unrounded or values, test).groups
        smaller = np.maximum(round_up(np.minimum(first.subjects, second.subjects)), self.minimum)
        unsized = {key: x for key, x in values.items() if key not in self.groups}
        groups = super().at_step(smaller, unsized, whole=True)
        return groups | {_DERIVED: smaller}

    def outputs(self, values: Columns, test: Any) -> Columns:
        """Return the events as outputs, with the subjects where they are known."""
        if "events" not in values:
            expected = self._total_events(values, test)
            events = {"events": np.floor(expected + 1e-6), "events_expected": expected}
            return events | super().outputs(values, test)
        counted = "n1" in values or self._has_subjects(values)
        return {"events": values["events"]} | (super().outputs(values, test) if counted else {})

    def unrounded_outputs(self, values: Columns, test: Any) -> Columns:
        """Return the unrounded events, with the unrounded subjects where they are known."""
        subjects = (
            {} if _event_probabilities(test) is None else super().unrounded_outputs(values, test)
        )
        return {"events_continuous": self._total_events(values, test)} | subjects

    def in_words(self, outputs: Outputs, words: Words) -> str:
        """Return the size as a phrase that starts with the number of events."""
        events = f"{outputs['events']:,} events"
        if "events_expected" in outputs:
            events += " expected"
        if self.arms:
            events += " in each comparison"
        return f"{events} ({super().in_words(outputs, words)})" if "n_total" in outputs else events

    def step_in_words(self, outputs: Outputs, words: Words, solved: str) -> tuple[float, str]:
        """Return the count that the search varied, and its noun: events, or a group's subjects."""
        if solved in self.groups:
            return super().step_in_words(outputs, words, solved)
        return outputs["events"], "events in each comparison" if self.arms else "events"


@attrs.frozen
class EventsInOneGroup(OneGroup):
    """One group that is followed until an event.

    The size is ``events``. Where the key that ``chance`` names gives the share of subjects who have
    an event, subjects follow from the events, or ``n`` may be given in their place.
    """

    chance: str = attrs.field(kw_only=True)

    @property
    def unknown(self) -> str:
        """The name that a result gives to a solved size, which here is "events"."""
        return "events"

    def parameters(self) -> list[Parameter]:
        """Return the declarations of the size keys ``events`` and ``n``."""
        return [size_parameter("events", "number of events", self.minimum), *super().parameters()]

    def forms(self) -> tuple[str, ...]:
        """Return the alternative size keys: ``events`` or ``n``."""
        return ("events", "n")

    def at_step(self, step: Array, values: Columns, *, whole: bool) -> Columns:
        """Return the search's step as ``events``, unchanged."""
        return {"events": step}

    def sample(self, values: Mapping[str, Array], test: Any) -> Sample:
        """Return the group with its subjects and its events, whichever of those are given.

        Raise `InvalidInputError` if subjects are given without their probability of an event.
        """
        if "events" in values:
            subjects = values["events"] / values.get(self.chance, 1.0)
            sample = Sample.of(subjects, subjects_known=self.chance in values)
            return sample.with_events(values["events"])
        if self.chance not in values:
            text = "subjects say nothing of power without their chance of an event."
            raise InvalidInputError(f"{text} Add {self.chance}, or give events.")
        return Sample.of(values["n"]).with_events(values["n"] * values[self.chance])

    def settle(self, values: Columns, unrounded: Columns | None, test: Any) -> Columns:
        """Return the whole number of subjects that follows from the events.

        The result is empty if ``n`` is given, or if the event probability is not.
        """
        if "n" in values or self.chance not in values:
            return {}
        subjects = round_up(self.sample(unrounded or values, test).subjects)
        return {"n": np.maximum(subjects, values["events"])}

    def outputs(self, values: Columns, test: Any) -> Columns:
        """Return the events, with the subjects where they are known."""
        subjects = super().outputs(values, test) if "n" in values else {}
        if "events" in values:
            return {"events": values["events"]} | subjects
        expected = np.asarray(self.sample(values, test).events)
        return {"events": np.floor(expected + 1e-6), "events_expected": expected} | subjects

    def unrounded_outputs(self, values: Columns, test: Any) -> Columns:
        """Return the unrounded events, with the subjects if the event probability is given."""
        subjects = super().unrounded_outputs(values, test) if self.chance in values else {}
        return {"events_continuous": values["events"]} | subjects

    def enrolled_keys(self) -> dict[str, str]:
        """Map ``n_enrolled`` to ``n``. The events have no count before dropout."""
        return {"n_enrolled": "n"}

    def in_words(self, outputs: Outputs, words: Words) -> str:
        """Return the size as a phrase that starts with the number of events."""
        events = f"{outputs['events']:,} events"
        if "events_expected" in outputs:
            events += " expected"
        return f"{events} ({super().in_words(outputs, words)})" if "n_total" in outputs else events

    def step_in_words(self, outputs: Outputs, words: Words, solved: str) -> tuple[float, str]:
        """Return the solved number of events, and the noun "events"."""
        return outputs["events"], "events"
