"""Layouts that a design puts around a test's own: clusters, and further arms."""

from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any, ClassVar

import attrs
import numpy as np

from designkit.contract.parameters import Parameter
from designkit.contract.records import Words
from designkit.contract.sample import Sample
from designkit.contract.sizes import Outputs, Sizes, TwoGroups
from designkit.numerics.arrays import Array, Columns
from designkit.numerics.rounding import round_up


def _as_keys(keys: str | Iterable[str]) -> tuple[str, ...]:
    return (keys,) if isinstance(keys, str) else tuple(keys)


@attrs.frozen
class Clusters(TwoGroups):
    """Two groups of clusters. ``size`` names the keys whose product is a cluster's size."""

    size: tuple[str, ...] = attrs.field(default=("cluster_size",), kw_only=True, converter=_as_keys)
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

    def cluster_size(self, values: Mapping[str, Array]) -> Array:
        return reduce(np.multiply, (values[key] for key in self.size))

    def _subjects(self, values: Mapping[str, Array]) -> Columns:
        first, second = self.counts(values)
        arms = {self.arms: values[self.arms]} if self.arms else {}
        size = self.cluster_size(values)
        return {"n1": first * size, "n2": second * size} | arms

    def sample(self, values: Mapping[str, Array], test: Any) -> Sample:
        sample = self.subjects.sample(self._subjects(values), test)
        pairs = zip(sample.groups, self.counts(values), strict=True)
        return sample.with_groups(*(group._replace(units=count) for group, count in pairs))

    def outputs(self, values: Columns, test: Any) -> Columns:
        subjects = {key: round_up(count) for key, count in self._subjects(values).items()}
        return super().outputs(values, test) | self.subjects.outputs(subjects, test)

    def in_words(self, outputs: Outputs, words: Words) -> str:
        subjects = TwoGroups(arms=self.arms).in_words(outputs, words)
        return f"{super().in_words(outputs, words)} ({subjects})"


@attrs.frozen
class Arms(Sizes):
    """A control and several treatments like group 1, for a design with an ``arms`` key."""

    depth: ClassVar[int] = 3

    def around(self, inner: Sizes) -> Sizes | None:
        return inner.with_arms("arms") if isinstance(inner, TwoGroups) and not inner.arms else None

    def parameters(self) -> list[Parameter]:
        return []
