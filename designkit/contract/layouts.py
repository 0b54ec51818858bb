"""The layouts that can go around a test's own: clusters, further arms, and named counts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any, ClassVar

import attrs
import numpy as np

from designkit.contract import released
from designkit.contract.parameters import Parameter
from designkit.contract.records import Notice, Words
from designkit.contract.sample import Sample
from designkit.contract.sizes import (
    Outputs,
    Sizes,
    TwoGroups,
    Values,
    counted,
    dropouts,
    size_parameter,
)
from designkit.numerics.arrays import Array, Columns
from designkit.numerics.rounding import enrolment, is_whole, remaining, round_down, round_up

_UNROUNDED = "unrounded step"  # marks the values of a search, whose counts stay fractional


def _as_tuple(keys: str | Iterable[str]) -> tuple[str, ...]:
    """Return key names as a tuple, in which a single string is one name."""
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
    stems: ClassVar[tuple[str, ...]] = ("n", "clusters")
    depth: ClassVar[int] = 1

    @property
    def unknown(self) -> str:
        """The name that a result gives to a solved size: "clusters_per_group"."""
        return self.each

    def around(self, inner: Sizes) -> Sizes | None:
        """Return this layout around a test's two groups, or None for any other layout."""
        if isinstance(inner, TwoGroups) and inner.depth == 0:
            return attrs.evolve(self, subjects=inner)
        return None

    def with_arms(self, key: str) -> TwoGroups:
        """Return this layout, and that of its subjects, for as many arms as ``key`` gives."""
        return attrs.evolve(self, arms=key, subjects=self.subjects.with_arms(key))

    def cluster_size(self, values: Mapping[str, Array]) -> Array:
        """Return the number of subjects in one cluster, the product of the ``size`` keys."""
        return reduce(np.multiply, (values[key] for key in self.size))

    def _other_group(self, given: Array, by_ratio: Array) -> Array:
        """Return the other group's clusters: ``by_ratio``, rounded up where ``given`` is whole."""
        return np.where(is_whole(given), round_up(by_ratio), by_ratio)[()]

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
        """Return the clusters and the subjects. A cluster that is partly filled counts as one."""
        subjects = {key: round_up(count) for key, count in self._subject_counts(values).items()}
        clusters = dict(zip(self.groups, map(round_up, self.counts(values)), strict=True))
        return super().outputs(values | clusters, test) | self.subjects.outputs(subjects, test)

    def warnings(self, values: Columns, test: Any) -> Iterator[Notice]:
        """Yield the warnings of two groups, and one where a count of clusters is fractional."""
        yield from super().warnings(values, test)
        first, second = self.counts(values)
        text = (
            "These subjects fill {first:.4g} and {second:.4g} clusters; the answer is that of so "
            "many, and lies between those of whole numbers of clusters."
        )
        is_partial = ~(is_whole(first) & is_whole(second))
        yield Notice(is_partial, text, values={"first": first, "second": second})

    def errors(self, values: Columns, test: Any) -> Iterator[Notice]:
        """Refuse a group that is too small, and an enrolled cluster size that cannot be used.

        That is one which dropout takes below 1, or makes differ by group.
        """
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
        stems = self.stems if "cluster_dropout" in values else ("n",)
        found = (self._enrolled_outputs(stem, outputs, values) for stem in stems)
        return {key: count for each in found for key, count in each.items()}

    def _to_enrolled(self, stem: str, group: int, count: Array, values: Values) -> Array:
        """Return how many one group enrols, for ``count`` clusters to be analysed.

        The result is in clusters if ``stem`` is "clusters", and else in subjects. ``group`` is 0 or
        1.
        """
        clusters = enrolment(count, values.get("cluster_dropout", np.zeros(())))
        return clusters if stem == "clusters" else self._enrolled_in(clusters, group, values)

    def _enrolled_in(self, clusters: Array, group: int, values: Values) -> Array:
        """Return the subjects to enrol in these clusters of group 0 or 1, allowing for dropout."""
        subjects, dropout = clusters * self.cluster_size(values), dropouts(values)[group]
        if values.keys() & {"cluster_dropout", f"{self.size[-1]}_enrolled"}:
            return round_up(subjects / (1 - dropout))
        return enrolment(round_up(subjects), dropout)

    def _to_analysed(self, stem: str, group: int, count: Array, values: Values) -> Array:
        """Return the clusters that a group analyses, if it enrols ``count``.

        ``count`` is in subjects if ``stem`` is "n", and else in clusters. Subjects may fill part of
        a cluster, which counts as that part unless clusters are lost.
        """
        if stem == "n":
            size, dropout = self.cluster_size(values), dropouts(values)[group]
            full = round_down(count * (1 - dropout) / size)
            has_more = count > self._enrolled_in(full, group, values)
            count = np.maximum(full, has_more * remaining(count, dropout) / size)
        lost = values.get("cluster_dropout", 0.0)
        return np.where(lost > 0, remaining(count, lost), count)[()]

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
class TreatedClusters(Sizes):
    """Two groups of subjects, the first in clusters whose size is the key that ``size`` names."""

    size: str = attrs.field(default="cluster_size", kw_only=True)

    depth: ClassVar[int] = 1

    def around(self, inner: Sizes) -> Sizes | None:
        """Return a test's two groups with group 1 in whole clusters; None for any other layout."""
        if isinstance(inner, TwoGroups) and inner.depth == 0:
            return attrs.evolve(inner, treated_in=self.size)
        return None

    def parameters(self) -> list[Parameter]:
        """Return no size keys, because the inner layout declares them."""
        return []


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


@attrs.frozen(eq=False)
class Layout(Sizes):
    """A plugin's own layout. Its method ``lay_out(step)`` gives each count by name.

    Counts called ``n_...``, but for ``n_per_...``, are cells of subjects, and ``n_total`` is their
    sum unless it is given too. ``groups`` names the cells that make up group 1 and group 2.
    ``words`` names counts in braces. ``also`` holds the help of other counts that may be given as
    the size; they must be proportional to the step.
    """

    key: str
    help: str
    words: str = ""
    minimum: int = attrs.field(default=2, kw_only=True)
    also: Mapping[str, str] | None = attrs.field(default=None, kw_only=True)
    group_cells: Sequence[str] = attrs.field(default=(), kw_only=True, alias="groups")
    # The test's layout, or its clusters, where this is a design's.
    inner: Sizes | None = attrs.field(default=None, kw_only=True)
    plugin: Any = attrs.field(default=None, kw_only=True)  # whose ``lay_out`` gives the counts

    depth: ClassVar[int] = 2

    def __attrs_post_init__(self) -> None:
        """Raise TypeError unless ``groups`` is empty or names two groups with no shared cell."""
        groups = self.group_cells
        if groups and (len(groups) != 2 or not all(isinstance(each, str) for each in groups)):
            raise TypeError('groups names the cells of two groups, as ("n_both n_a", "n_b n_none")')
        cells = " ".join(groups).split()
        if len(cells) > len(set(cells)):
            raise TypeError("groups names a cell twice, but no subject is in both groups")

    @property
    def _other_counts(self) -> dict[str, str]:
        """The help of each count besides the step that may be given as the size."""
        helps = {"n_total": "number of subjects in all", **(self.also or {})}
        return {key: help for key, help in helps.items() if key != self.key}

    def around(self, inner: Sizes) -> Sizes | None:
        """Return this layout around a test's layout or its clusters, or None if it does not fit."""
        fits = inner.depth == 0 or isinstance(inner, Clusters)
        if self.group_cells and not isinstance(inner, TwoGroups):
            return None
        return attrs.evolve(self, inner=inner) if fits else None

    def owned_by(self, plugin: Any) -> Sizes:
        """Return a copy that gets its counts from this plugin's ``lay_out``."""
        return attrs.evolve(self, plugin=plugin)

    def _key_for(self, count: str) -> str:
        """Return the key of a count: its own name, or around clusters ``clusters_`` for ``n_``."""
        renamed = isinstance(self.inner, Clusters) and (count == "n" or count.startswith("n_"))
        return f"clusters{count[1:]}" if renamed else count

    @property
    def unknown(self) -> str:
        """The key of the step, which names the size when the size was solved for."""
        return self._key_for(self.key)

    def parameters(self) -> list[Parameter]:
        """Return the declarations of the size keys: the layout's own, the total and ``also``."""
        helps = {self.key: self.help, **self._other_counts}
        if isinstance(self.inner, Clusters):
            helps = {key: f"{help}, counted in clusters" for key, help in helps.items()}
            helps["n_total"] = "number of clusters in all"
        return [
            size_parameter(self._key_for(key), help, self.minimum) for key, help in helps.items()
        ]

    def forms(self) -> tuple[str, ...]:
        """Return the size keys, any one of which gives the size by itself."""
        return tuple(map(self._key_for, (self.key, *self._other_counts)))

    def at_step(self, step: Array, values: Columns, *, whole: bool) -> Columns:
        """Return the size keys at a step of the search, marked as unrounded unless ``whole``."""
        return {self.unknown: step} if whole else {self.unknown: step, _UNROUNDED: step}

    def _counts_at_step(self, step: Array, *, whole: bool) -> Columns:
        """Return the plugin's counts at this step with their total, rounded up if ``whole``."""
        counts = {self.key: step, **self.plugin.lay_out(step)}
        counts = {key: round_up(count) if whole else count for key, count in counts.items()}
        return counts | {"n_total": counts.get("n_total", sum(_subject_cells(counts).values()))}

    def _step(self, values: Mapping[str, Array]) -> Array:
        """Return the value of the layout's own key, as given or from a proportional count."""
        if self.unknown in values:
            return values[self.unknown]
        key = next(key for key in self._other_counts if self._key_for(key) in values)
        given = values[self._key_for(key)]
        per_step = self._counts_at_step(np.ones_like(given), whole=False)
        step, cells = given / per_step[key], _subject_cells(per_step).values()
        if isinstance(self.inner, Clusters) or not self._follows_from("n_enrolled", values):
            return step
        # Subjects are lost cell by cell, so the smallest cell is rounded down.
        smallest, dropout = reduce(np.minimum, cells, per_step[key]), values.get("dropout", 0.0)
        left = remaining(values["n_enrolled"] * smallest / per_step[key], dropout)
        return np.where(dropout > 0, left / smallest, step)[()]

    def _counts(self, values: Mapping[str, Array]) -> Columns:
        """Return every count of the layout by name, for the size that ``values`` gives."""
        whole = self.unknown in values and _UNROUNDED not in values
        return self._counts_at_step(self._step(values), whole=whole)

    def _group_sizes(self, counts: Columns) -> tuple[Array, Array] | None:
        """Return the sizes of group 1 and group 2, or None if the counts do not name them."""
        if self.group_cells:
            first, second = (sum(counts[x] for x in cells.split()) for cells in self.group_cells)
            return np.asarray(first)[()], np.asarray(second)[()]
        return (counts["n1"], counts["n2"]) if counts.keys() >= {"n1", "n2"} else None

    def _inner_values(self, values: Mapping[str, Array], counts: Columns) -> Columns:
        """Return the size keys of the inner layout. Groups that are not named get half each."""
        half = counts["n_total"] / 2
        groups = self._group_sizes(counts) or (counts.get("n1", half), counts.get("n2", half))
        if isinstance(self.inner, Clusters):
            sizes = {key: values[key] for key in self.inner.size}
            return dict(zip(self.inner.groups, groups, strict=True)) | sizes
        return dict(zip(TwoGroups.groups, groups, strict=True))

    def sample(self, values: Mapping[str, Array], test: Any) -> Sample:
        """Return the test's groups, with this layout's named counts attached."""
        counts = self._counts(values)
        if isinstance(self.inner, TwoGroups) or self.group_cells or "n2" in counts:
            sample = (self.inner or TwoGroups()).sample(self._inner_values(values, counts), test)
        else:
            total = counts["n_total"]
            sample = (self.inner or Sizes()).sample({"n": total, "n_total": total}, test)
        return sample._replace(counts=counts)

    def hides_groups(self, values: Mapping[str, Array]) -> Array:
        """Return where the test needs two groups, and this layout's cells do not determine them."""
        counts = self._counts(values)
        if not isinstance(self.inner, TwoGroups) or self._group_sizes(counts):
            return np.zeros((), dtype=bool)
        return ~released.splits_into_equal_halves(_subject_cells(counts))

    def errors(self, values: Columns, test: Any) -> Iterator[Notice]:
        """Refuse a given count, such as a total, that puts the layout's key below its minimum."""
        for key in {*map(self._key_for, self._other_counts)} & values.keys():
            text = f"this leaves {self.unknown} below {self.minimum}. Raise it."
            yield Notice(self._step(values) < self.minimum - 1e-9, text, key)

    def warnings(self, values: Columns, test: Any) -> Iterator[Notice]:
        """Yield a warning where the given size makes the layout's own count fractional."""
        step = self._step(values)
        text = f"This size makes {self.unknown} {{step:.4g}}; the answer is that of an even split."
        yield Notice(~is_whole(step), text, values={"step": step})

    def outputs(self, values: Columns, test: Any) -> Columns:
        """Return each count, NaN where it is fractional, with the total subjects and any events."""
        counts = self._counts(values)
        found = {
            self._key_for(key): np.where(is_whole(count), np.round(count), np.nan)
            for key, count in counts.items()
        }
        if isinstance(self.inner, TwoGroups):
            inside = self.inner.outputs(self._inner_values(values, counts), test)
            found |= {key: inside[key] for key in ("events", "events_expected") if key in inside}
        subjects = counts["n_total"]
        if isinstance(self.inner, Clusters):
            subjects = subjects * self.inner.cluster_size(values)
        return found | {"n_total": round_up(subjects)}

    def enrolled(self, outputs: Columns, values: Columns) -> Columns:
        """Return the numbers to enrol in each cell and in all, allowing for dropout."""
        cells = {k: enrolment(v, values["dropout"]) for k, v in _subject_cells(outputs).items()}
        together = enrolment(outputs["n_total"], values["dropout"])
        adds_up = sum(_subject_cells(outputs).values()) == outputs["n_total"]
        each = {f"{key}_enrolled": count for key, count in cells.items()}
        if self._follows_from("n_enrolled", values):
            return each | {"n_enrolled": values["n_enrolled"]}
        return each | {"n_enrolled": np.where(adds_up, sum(cells.values()), together)}

    def enrolled_keys(self) -> dict[str, str]:
        """Map each key for subjects before dropout to the size key that it replaces.

        Around clusters there is only ``n_enrolled``, which replaces the total of clusters.
        """
        if isinstance(self.inner, Clusters):
            return {"n_enrolled": self._key_for("n_total")}
        keys = super().enrolled_keys().items()
        return {enrolled: key for enrolled, key in keys if key.split("_")[0] in ("n", "n1", "n2")}

    def analysed(self, key: str, values: Values) -> Array:
        """Return what dropout leaves of the enrolled count ``key``.

        With clusters inside the layout, it is converted from subjects to clusters.
        """
        size = self.inner.cluster_size(values) if isinstance(self.inner, Clusters) else 1
        return super().analysed(key, values) / size

    def in_words(self, outputs: Outputs, words: Words) -> str:
        """Return the size as a phrase: any clusters, else the layout's template, else the total."""
        total = counted(outputs["n_total"], words.subjects)
        shown = {key: f"{count:,}" for key, count in outputs.items() if isinstance(count, int)}
        if isinstance(self.inner, Clusters):
            cells = {k: x for k, x in shown.items() if k.startswith("clusters_")}
            whole = cells.pop("clusters_total", None)
            unit = self.unknown.replace("_", " ")
            each = f", with {cells[self.unknown]} {unit}" if self.unknown in cells else ""
            return f"{whole} clusters ({total}){each}" if whole else total
        try:
            return self.words.format(**shown) if self.words else total
        except KeyError:  # a count that is not whole
            return total

    def step_in_words(self, outputs: Outputs, words: Words, solved: str) -> tuple[float, str]:
        """Return the solved value of the layout's own key, or NaN if absent, and its label."""
        label = self.parameters()[0].label.removeprefix("number of ")
        if isinstance(self.inner, Clusters):
            label += ", counted in clusters"
        return outputs.get(self.unknown, np.nan), label


def _subject_cells(counts: Columns) -> Columns:
    """Return the counts that are separate cells of subjects, leaving out totals and rates."""
    named = (key for key in counts if key.startswith("n_") or key in ("n1", "n2"))
    return {key: counts[key] for key in named if key != "n_total" and "_per_" not in key}
