"""Layouts that go around a test's own, and the layout that a plugin defines for itself."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from designkit.contract.parameters import Parameter
from designkit.contract.records import Notice, Words
from designkit.contract.sizes import Outputs, Sizes, TwoGroups, count_key, counted
from designkit.numerics.arrays import Array, Columns
from designkit.numerics.rounding import enrolment, is_whole, round_up

_UNROUNDED = "unrounded step"  # marks the values of a search, whose counts stay fractional


@attrs.frozen
class Clusters(TwoGroups):
    """Two groups of clusters, for a design with a ``cluster_size`` key."""

    subjects: TwoGroups = attrs.field(factory=TwoGroups, kw_only=True)  # the test's own layout

    groups: ClassVar[tuple[str, ...]] = ("clusters1", "clusters2")
    total: ClassVar[str] = "clusters_total"
    each: ClassVar[str] = "clusters_per_group"
    noun: ClassVar[str] = "clusters"
    depth: ClassVar[int] = 1

    @property
    def unknown(self) -> str:
        return self.each

    def around(self, inner: Sizes) -> Sizes | None:
        if isinstance(inner, TwoGroups) and inner.depth == 0:
            return attrs.evolve(self, subjects=inner)
        return None

    def with_arms(self, key: str) -> TwoGroups:
        return attrs.evolve(self, arms=key, subjects=self.subjects.with_arms(key))

    def _subjects(self, values: Mapping[str, Array]) -> Columns:
        first, second = self.counts(values)
        arms = {self.arms: values[self.arms]} if self.arms else {}
        return {"n1": first * values["cluster_size"], "n2": second * values["cluster_size"]} | arms

    def resolve(self, values: Mapping[str, Array], test: Any) -> dict[str, Any]:
        first, second = self.counts(values)
        sizes = self.subjects.resolve(self._subjects(values), test)
        return sizes | {"units1": first, "units2": second}

    def outputs(self, values: Columns, test: Any) -> Columns:
        subjects = {key: round_up(count) for key, count in self._subjects(values).items()}
        return super().outputs(values, test) | self.subjects.outputs(subjects, test)

    def in_words(self, outputs: Outputs, words: Words) -> str:
        subjects = TwoGroups(arms=self.arms).in_words(outputs, words)
        return f"{super().in_words(outputs, words)} ({subjects})"


@attrs.frozen
class Arms(Sizes):
    """A control and several treatments like group 1, for a design with an ``arms`` key."""

    depth: ClassVar[int] = 2

    def around(self, inner: Sizes) -> Sizes | None:
        return inner.with_arms("arms") if isinstance(inner, TwoGroups) and not inner.arms else None

    def parameters(self) -> list[Parameter]:
        return []


@attrs.frozen(init=False, eq=False)
class Layout(Sizes):
    """A plugin's own layout. Its method ``lay_out(step)`` gives each count by name.

    Counts called ``n_...``, but for ``n_per_...``, are groups of subjects, and ``n_total`` is their
    sum unless it is given too. ``words`` names counts in braces. ``also`` holds the help of other
    counts that may be given as the size; they must be proportional to the step.
    """

    key: str = ""
    help: str = ""
    words: str = ""
    also: Mapping[str, str] = attrs.field(factory=dict)
    inner: Sizes | None = None  # the test's layout, where this is a design's
    plugin: Any = None

    depth: ClassVar[int] = 1

    def __init__(
        self,
        key: str,
        help: str,
        words: str = "",
        *,
        minimum: int = 2,
        also: Mapping[str, str] | None = None,
        inner: Sizes | None = None,
        plugin: Any = None,
    ) -> None:
        others = {"n_total": "number of subjects in all", **(also or {})}
        others.pop(key, None)
        self.__attrs_init__(minimum, key, help, words, others, inner, plugin)

    @property
    def unknown(self) -> str:
        return self.key

    def around(self, inner: Sizes) -> Sizes | None:
        return attrs.evolve(self, inner=inner) if inner.depth == 0 else None

    def owned_by(self, plugin: Any) -> Sizes:
        return attrs.evolve(self, plugin=plugin)

    def parameters(self) -> list[Parameter]:
        helps = {self.key: self.help, **self.also}
        return [count_key(key, help, self.minimum) for key, help in helps.items()]

    def forms(self) -> tuple[str, ...]:
        return (self.key, *self.also)

    def at_step(self, step: Array, values: Columns, *, whole: bool) -> Columns:
        return {self.key: step} if whole else {self.key: step, _UNROUNDED: step}

    def _laid_out(self, step: Array, *, whole: bool) -> Columns:
        counts = {self.key: step, **self.plugin.lay_out(step)}
        counts = {key: round_up(count) if whole else count for key, count in counts.items()}
        return counts | {"n_total": counts.get("n_total", sum(_groups(counts).values()))}

    def _step(self, values: Mapping[str, Array]) -> Array:
        if self.key in values:
            return values[self.key]
        key = next(key for key in self.also if key in values)
        return values[key] / self._laid_out(np.ones_like(values[key]), whole=False)[key]

    def _counts(self, values: Mapping[str, Array]) -> Columns:
        whole = self.key in values and _UNROUNDED not in values
        return self._laid_out(self._step(values), whole=whole)

    def resolve(self, values: Mapping[str, Array], test: Any) -> dict[str, Any]:
        counts = self._counts(values)
        total, sizes = counts["n_total"], {"counts": counts}
        if isinstance(self.inner, TwoGroups) or "n2" in counts:
            groups = {key: counts.get(key, total / 2) for key in ("n1", "n2")}
            return (self.inner or TwoGroups()).resolve(groups, test) | sizes
        return (self.inner or Sizes()).resolve({"n": total, "n_total": total}, test) | sizes

    def errors(self, values: Columns, test: Any) -> Iterator[Notice]:
        for key in self.also.keys() & values.keys():
            text = f"this leaves {self.key} below {self.minimum}. Raise it."
            yield Notice(self._step(values) < self.minimum - 1e-9, text, key)

    def warnings(self, values: Columns, test: Any) -> Iterator[Notice]:
        step = self._step(values)
        text = f"This size makes {self.key} {{step:.4g}}; the answer is that of an even split."
        yield Notice(~is_whole(step), text, values={"step": step})

    def outputs(self, values: Columns, test: Any) -> Columns:
        counts = self._counts(values)
        whole = {k: np.where(is_whole(v), np.round(v), np.nan) for k, v in counts.items()}
        return whole | {"n_total": round_up(counts["n_total"])}

    def enrolled(self, outputs: Columns, values: Columns) -> Columns:
        groups = {k: enrolment(v, values["dropout"]) for k, v in _groups(outputs).items()}
        together = enrolment(outputs["n_total"], values["dropout"])
        adds_up = sum(_groups(outputs).values()) == outputs["n_total"]
        each = {f"{key}_enrolled": count for key, count in groups.items()}
        return each | {"n_enrolled": np.where(adds_up, sum(groups.values()), together)}

    def in_words(self, outputs: Outputs, words: Words) -> str:
        total = counted(outputs["n_total"], words.subjects)
        shown = {key: f"{count:,}" for key, count in outputs.items() if isinstance(count, int)}
        try:
            return self.words.format(**shown) if self.words else total
        except KeyError:  # a count that is not whole
            return total

    def step_in_words(self, outputs: Outputs, words: Words, solved: str) -> tuple[float, str]:
        return outputs.get(self.key, np.nan), self.parameters()[0].label.removeprefix("number of ")


def _groups(counts: Columns) -> Columns:
    named = (key for key in counts if key.startswith("n_") or key in ("n1", "n2"))
    return {key: counts[key] for key in named if key != "n_total" and "_per_" not in key}
