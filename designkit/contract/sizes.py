"""How a study's size is counted: the keys, the whole numbers, and the outputs.

A solver raises one number, the step (the smaller group, the events, the clusters). A layout
turns a step into its own keys, and its keys into the sizes of a `Trial`.
"""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from designkit.contract.errors import InvalidInputError
from designkit.contract.parameters import Parameter
from designkit.contract.protocols import optional
from designkit.contract.trial import Notice
from designkit.numerics.arrays import Array, Columns
from designkit.numerics.rounding import is_whole, round_up

LARGEST = 1e12  # a size search gives up here


def _count(name: str, help: str, least: int) -> Parameter:
    return Parameter(
        name=name, kind="number", help=help, at_least=least, at_most=1e15, whole=True, role="size"
    )


def _ratio(*words: str) -> Parameter:
    return Parameter(
        name="ratio",
        kind="number",
        help="allocation ratio, group 1 over group 2, as 2 or 2:1",
        at_least=1e-6,
        at_most=1e6,
        default=1.0,
        choices=words,
    )


@attrs.frozen
class Sizes:
    """One group of ``n`` subjects, and the base of the other layouts."""

    minimum: int = 2

    unknown: ClassVar[str] = "n"  # what a result calls the size when it was solved
    groups: ClassVar[tuple[str, ...]] = ()  # the keys of two groups' own counts
    total: ClassVar[str | None] = None  # the key of those counts' sum

    def parameters(self) -> list[Parameter]:
        return [_count("n", "number of subjects", self.minimum)]

    def forms(self) -> tuple[str, ...]:
        return ("n",)

    def at_step(self, step: Array, values: Columns, *, whole: bool) -> Columns:
        return {"n": step}

    def resolve(self, values: Mapping[str, Array], test: Any) -> Columns:
        """The sizes of a `Trial`, from this layout's keys."""
        return {"n": values["n"], "n1": values["n"]}

    def errors(self, values: Columns, test: Any) -> Iterator[Notice]:
        yield from ()

    def warnings(self, values: Columns, test: Any) -> Iterator[Notice]:
        yield from ()

    def settle(self, values: Columns, unrounded: Columns | None, test: Any) -> Columns:
        """Keys to add once the size is solved."""
        return {}

    def outputs(self, values: Columns, test: Any) -> Columns:
        return {"n": values["n"], "n_total": values["n"]}

    def unrounded_outputs(self, values: Columns, test: Any) -> Columns:
        return {"n_continuous": self.resolve(values, test)["n"]}


@attrs.frozen
class OneGroup(Sizes):
    """One group of ``n`` subjects or pairs."""


@attrs.frozen
class TwoGroups(Sizes):
    """Two groups: ``n_per_group``, ``n_total``, or ``n1`` and ``n2``, with ``ratio``."""

    groups: ClassVar[tuple[str, ...]] = ("n1", "n2")
    total: ClassVar[str | None] = "n_total"
    each: ClassVar[str] = "n_per_group"
    counted: ClassVar[str] = "subjects"

    def parameters(self) -> list[Parameter]:
        first, second = self.groups
        return [
            _count(self.each, f"number of {self.counted} in each group", self.minimum),
            _count(
                str(self.total),
                f"number of {self.counted} in both groups together",
                2 * self.minimum,
            ),
            _count(first, f"number of {self.counted} in group 1, the treatment", self.minimum),
            _count(second, f"number of {self.counted} in group 2, the control", self.minimum),
            _ratio("optimal"),
        ]

    def forms(self) -> tuple[str, ...]:
        singles = (self.each, self.total, *self.groups)
        return (*(f"{key} ratio" for key in singles), " ".join(self.groups))

    def at_step(self, step: Array, values: Columns, *, whole: bool) -> Columns:
        first, second = self.groups
        if first in values or second in values:
            return {second if first in values else first: step}
        ratio = values["ratio"]
        larger = step * np.maximum(ratio, 1 / ratio)
        larger = round_up(larger) if whole else larger
        return {first: np.where(ratio > 1, larger, step), second: np.where(ratio > 1, step, larger)}

    def counts(self, values: Mapping[str, Array]) -> tuple[Array, Array]:
        first, second = (values.get(key) for key in self.groups)
        if first is not None and second is not None:
            return first, second
        if self.each in values:
            return values[self.each], values[self.each]
        ratio = values.get("ratio", 1.0)
        if first is not None:
            return first, round_up(first / ratio)
        if second is not None:
            return round_up(second * ratio), second
        total = values[str(self.total)]
        first = np.floor(total * ratio / (1 + ratio) + 0.5)
        return first, total - first

    def resolve(self, values: Mapping[str, Array], test: Any) -> Columns:
        n1, n2 = self.counts(values)
        return {"n": n1 + n2, "n1": n1, "n2": n2}

    def errors(self, values: Columns, test: Any) -> Iterator[Notice]:
        if self.each in values:
            remedy = f"Give {self.total}, {self.groups[0]} or {self.groups[1]} with it."
            text = f"unequal groups contradict {self.each}. {remedy}"
            yield Notice(np.abs(values.get("ratio", 1) - 1) > 0, text, "ratio")
        first, second = self.counts(values)
        yield Notice(
            np.minimum(first, second) < self.minimum,
            f"this leaves groups of {{first:.0f}} and {{second:.0f}}, and each needs at least "
            f"{self.minimum}. Raise the size, or bring the ratio nearer 1.",
            "ratio",
            {"first": first, "second": second},
        )

    def warnings(self, values: Columns, test: Any) -> Iterator[Notice]:
        given = [key for key in self.groups if key in values]
        if len(given) == 1:
            other = values[given[0]] * values["ratio"] ** (1 if given[0] == self.groups[1] else -1)
            text = "The ratio makes the other group {other:.6g}, which was rounded up."
            yield Notice(~is_whole(other), text, values={"other": other})

    def outputs(self, values: Columns, test: Any) -> Columns:
        n1, n2 = self.counts(values)
        equal = np.where(n1 == n2, n1, np.nan)
        return {"n1": n1, "n2": n2, "n_total": n1 + n2, "n_per_group": equal}


@attrs.frozen
class SeveralGroups(Sizes):
    """Equal groups, as many as the test's ``group_count()``. ``trial.n1`` is one group."""

    def parameters(self) -> list[Parameter]:
        return [
            _count("n_per_group", "number of subjects in each group", self.minimum),
            _count("n_total", "number of subjects in all groups together", 2 * self.minimum),
        ]

    def forms(self) -> tuple[str, ...]:
        return ("n_per_group", "n_total")

    def at_step(self, step: Array, values: Columns, *, whole: bool) -> Columns:
        return {"n_per_group": step}

    def resolve(self, values: Mapping[str, Array], test: Any) -> Columns:
        if "n_total" in values:
            return {"n": values["n_total"], "n1": values["n_total"] / test.group_count()}
        return {"n": values["n_per_group"] * test.group_count(), "n1": values["n_per_group"]}

    def errors(self, values: Columns, test: Any) -> Iterator[Notice]:
        text = f"this leaves fewer than {self.minimum} in a group. Raise it."
        yield Notice(self.resolve(values, test)["n1"] < self.minimum, text, "n_total")

    def warnings(self, values: Columns, test: Any) -> Iterator[Notice]:
        text = "n_total does not divide evenly among the groups; power is that of equal groups."
        yield Notice(~is_whole(self.resolve(values, test)["n1"]), text)

    def outputs(self, values: Columns, test: Any) -> Columns:
        sizes = self.resolve(values, test)
        each = np.where(is_whole(sizes["n1"]), sizes["n1"], np.nan)
        return {"n_per_group": each, "n_total": sizes["n"]}


@attrs.frozen
class Events(TwoGroups):
    """Two groups followed until an event.

    The size is ``events``. Where the test's ``event_chances()`` gives each group's chance of an
    event, subjects follow from the events, or may be given in their place.
    """

    unknown: ClassVar[str] = "events"

    def parameters(self) -> list[Parameter]:
        events = _count("events", "number of events in both groups together", self.minimum)
        return [events, *super().parameters()[:-1], _ratio()]

    def forms(self) -> tuple[str, ...]:
        return ("events ratio", *super().forms())

    def at_step(self, step: Array, values: Columns, *, whole: bool) -> Columns:
        if any(key in values for key in self.groups):
            return super().at_step(step, values, whole=whole)
        return {"events": step}

    def resolve(self, values: Mapping[str, Array], test: Any) -> Columns:
        chances = optional(test, "event_chances")
        if "events" not in values:
            if chances is None:
                raise InvalidInputError(
                    "subjects say nothing of power without their chance of an event. Give the size "
                    "as events, or add the survival and the length of follow-up."
                )
            sizes = super().resolve(values, test)
            return sizes | {"events": sizes["n1"] * chances[0] + sizes["n2"] * chances[1]}
        events, share = values["events"], values["ratio"] / (1 + values["ratio"])
        n = events if chances is None else events / (share * chances[0] + (1 - share) * chances[1])
        return {"events": events, "n": n, "n1": n * share, "n2": n * (1 - share)}

    def errors(self, values: Columns, test: Any) -> Iterator[Notice]:
        if "events" not in values:
            yield from super().errors(values, test)

    def settle(self, values: Columns, unrounded: Columns | None, test: Any) -> Columns:
        if "events" not in values or optional(test, "event_chances") is None:
            return {}
        sizes = self.resolve(unrounded or values, test)
        smaller = np.maximum(round_up(np.minimum(sizes["n1"], sizes["n2"])), self.minimum)
        return super().at_step(smaller, {"ratio": values["ratio"]}, whole=True)

    def outputs(self, values: Columns, test: Any) -> Columns:
        if "events" not in values:
            expected = self.resolve(values, test)["events"]
            events = {"events": np.floor(expected + 1e-6), "events_expected": expected}
            return events | super().outputs(values, test)
        subjects = super().outputs(values, test) if "n1" in values else {}
        return {"events": values["events"]} | subjects

    def unrounded_outputs(self, values: Columns, test: Any) -> Columns:
        sizes = self.resolve(values, test)
        subjects = {} if optional(test, "event_chances") is None else {"n_continuous": sizes["n"]}
        return {"events_continuous": sizes["events"]} | subjects


@attrs.frozen
class Clusters(TwoGroups):
    """Two groups of clusters, for a design with a ``cluster_size`` key."""

    subjects: Sizes = attrs.field(factory=TwoGroups, kw_only=True)  # the test's own layout

    unknown: ClassVar[str] = "clusters_per_group"
    groups: ClassVar[tuple[str, ...]] = ("clusters1", "clusters2")
    total: ClassVar[str | None] = "clusters_total"
    each: ClassVar[str] = "clusters_per_group"
    counted: ClassVar[str] = "clusters"

    def resolve(self, values: Mapping[str, Array], test: Any) -> Columns:
        first, second = self.counts(values)
        size = values["cluster_size"]
        sizes = self.subjects.resolve({"n1": first * size, "n2": second * size}, test)
        return sizes | {"units1": first, "units2": second}

    def outputs(self, values: Columns, test: Any) -> Columns:
        first, second = self.counts(values)
        size = values["cluster_size"]
        subjects = {"n1": round_up(first * size), "n2": round_up(second * size)}
        return {
            "clusters1": first,
            "clusters2": second,
            "clusters_total": first + second,
            "clusters_per_group": np.where(first == second, first, np.nan),
        } | self.subjects.outputs(subjects, test)


def sizes_of(test: type, design: type | None = None) -> Sizes:
    """The layout of a test, or that of a design which has its own."""
    own: Sizes = getattr(test, "sizes", OneGroup())
    outer: Sizes | None = getattr(design, "sizes", None)
    if outer is None:
        return own
    if not isinstance(outer, Clusters):
        return outer
    if not isinstance(own, TwoGroups):
        text = f"this design needs a test of two groups, which {test.name} is not."  # type: ignore[attr-defined]
        raise InvalidInputError(text, "design")
    return attrs.evolve(outer, subjects=own)
