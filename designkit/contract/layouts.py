"""Layouts that a design puts around a test's own: clusters, and further arms."""

from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from typing import Any, ClassVar

import attrs
import numpy as np

from designkit.contract.parameters import Parameter
from designkit.contract.records import Notice, Words
from designkit.contract.sample import Sample
from designkit.contract.sizes import Outputs, Sizes, TwoGroups, dropouts
from designkit.numerics.arrays import Array, Columns
from designkit.numerics.rounding import enrolment, round_up


def _as_tuple(keys: str | Iterable[str]) -> tuple[str, ...]:
    """Return one key, or several, as a tuple of keys."""
    return (keys,) if isinstance(keys, str) else tuple(keys)


@attrs.frozen
class Clusters(TwoGroups):
    """Two groups of clusters. ``size`` names the keys whose product is a cluster's size."""

    size: tuple[str, ...] = attrs.field(
        default=("cluster_size",), kw_only=True, converter=_as_tuple
    )
    subjects: TwoGroups = attrs.field(factory=TwoGroups, kw_only=True)  # the test's own layout

    groups: ClassVar[tuple[str, ...]] = ("clusters1", "clusters2")
    total: ClassVar[str] = "clusters_total"
    each: ClassVar[str] = "clusters_per_group"
    noun: ClassVar[str] = "clusters"
    depth: ClassVar[int] = 1

    @property
    def unknown(self) -> str:
        """The name that a result gives to the size when the size was solved for."""
        return self.each

    def around(self, inner: Sizes) -> Sizes | None:
        """Return this layout around a test's two groups, or None for any other layout."""
        if isinstance(inner, TwoGroups) and inner.depth == 0:
            return attrs.evolve(self, subjects=inner)
        return None

    def with_arms(self, key: str) -> TwoGroups:
        """Return this layout for several treatment arms, whose number is given by ``key``."""
        return attrs.evolve(self, arms=key, subjects=self.subjects.with_arms(key))

    def cluster_size(self, values: Mapping[str, Array]) -> Array:
        """Return the number of subjects in one cluster, the product of the ``size`` keys."""
        return reduce(np.multiply, (values[key] for key in self.size))

    def _subject_counts(self, values: Mapping[str, Array]) -> Columns:
        """Return the size keys of the test's own layout: each group's clusters times their size."""
        first, second = self.counts(values)
        arms = {self.arms: values[self.arms]} if self.arms else {}
        size = self.cluster_size(values)
        return {"n1": first * size, "n2": second * size} | arms

    def sample(self, values: Mapping[str, Array], test: Any) -> Sample:
        """Return the test's two groups, with the clusters as their independent units."""
        sample = self.subjects.sample(self._subject_counts(values), test)
        pairs = zip(sample.groups, self.counts(values), strict=True)
        return sample.with_groups(*(group._replace(units=count) for group, count in pairs))

    def outputs(self, values: Columns, test: Any) -> Columns:
        """Return the numbers of clusters and of subjects, as outputs."""
        subjects = {key: round_up(count) for key, count in self._subject_counts(values).items()}
        return super().outputs(values, test) | self.subjects.outputs(subjects, test)

    def errors(self, values: Columns, test: Any) -> Iterator[Notice]:
        """Yield a notice where a group is too small, or dropout leaves the clusters invalid."""
        yield from super().errors(values, test)
        key = f"{self.size[-1]}_enrolled"
        if key in values:
            text = "the clusters as analysed would differ by group. Give one dropout for both."
            yield Notice(np.abs(np.subtract(*dropouts(values))) > 0, text, key)
            text = "after dropout, this leaves under 1 in a cluster. Raise it."
            yield Notice(values[self.size[-1]] < 1, text, key)

    def enrolled(self, outputs: Columns, values: Columns) -> Columns:
        """Return the clusters and subjects to enrol, allowing for the loss of either.

        The subjects of a cluster that is lost count as enrolled.
        """
        if not values.keys() & {"cluster_dropout", f"{self.size[-1]}_enrolled"}:
            return super().enrolled(outputs, values)
        lost = values.get("cluster_dropout", np.zeros(1))
        first, second = (enrolment(outputs[key], lost) for key in self.groups)
        size, kept = self.cluster_size(values), [1 - share for share in dropouts(values)]
        n1, n2 = round_up(first * size / kept[0]), round_up(second * size / kept[1])
        copies = self.treatments(values)
        found = {"n1_enrolled": n1, "n2_enrolled": n2, "n_enrolled": copies * n1 + n2}
        if "cluster_dropout" in values:
            found |= {"clusters1_enrolled": first, "clusters2_enrolled": second}
            found["clusters_enrolled"] = copies * first + second
        return found

    def enrolment_in_words(self, outputs: Outputs, words: Words) -> str:
        """Return the numbers to enrol as a phrase, with the clusters if some may be lost."""
        subjects = super().enrolment_in_words(outputs, words)
        if "clusters_enrolled" not in outputs:
            return subjects
        first, second, total = (outputs[f"clusters{x}_enrolled"] for x in ("1", "2", ""))
        return f"{self._two_groups_in_words(first, second, total, self.noun, words)} ({subjects})"

    def in_words(self, outputs: Outputs, words: Words) -> str:
        """Return the size as a phrase: the clusters, and then the subjects in brackets."""
        first, second, total = (outputs[key] for key in (*self.groups, self.total))
        clusters = self._two_groups_in_words(first, second, total, self.noun, words)
        return f"{clusters} ({self._subjects_in_words(outputs, words)})"


@attrs.frozen
class Arms(Sizes):
    """A control and several treatments like group 1, for a design with an ``arms`` key."""

    depth: ClassVar[int] = 3

    def around(self, inner: Sizes) -> Sizes | None:
        """Return the inner layout of two groups extended to several arms; None for any other."""
        return inner.with_arms("arms") if isinstance(inner, TwoGroups) and not inner.arms else None

    def parameters(self) -> list[Parameter]:
        """Return no size keys, because the inner layout declares them."""
        return []
