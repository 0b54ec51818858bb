"""How a study's size is counted: the keys, the whole numbers, the outputs and their wording.

The search for a size varies one number, the step, such as the smaller group or the events. A layout
turns a step into its own size keys, and those keys into a `Sample`. This module and `events` have
the layouts of tests; `layouts` has those that designs put around them.

A layout also converts between the numbers analysed and enrolled, group by group: `Sizes.enrolled`
rounds up, and its inverse `Sizes.analysed` rounds down.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, ClassVar, TypeAlias

import attrs
import numpy as np

from designkit.contract.parameters import Parameter
from designkit.contract.records import Notice, Words
from designkit.contract.sample import Sample
from designkit.numerics.arrays import Array, Columns, Numbers
from designkit.numerics.rounding import enrolment, is_whole, remaining, round_down, round_up

LARGEST = 1e12  # a size search gives up here

_UNROUNDED_STEP = 2.0**40  # so large that rounding does not show in the shares of the groups
_ENROLLED_TOTALS = {"n_enrolled", "clusters_enrolled"}
_ENROLLED_IN_BOTH_GROUPS = {
    *_ENROLLED_TOTALS,
    "n_per_group_enrolled",
    "clusters_per_group_enrolled",
}

Outputs: TypeAlias = Mapping[str, Any]  # of one solved scenario
Values: TypeAlias = Mapping[str, Array]  # the numeric keys of some scenarios


@cache
def size_parameter(name: str, help: str, least: int) -> Parameter:
    """Declare a key that gives a size, as a whole number of at least ``least``."""
    return Parameter(
        name=name, kind="number", help=help, at_least=least, at_most=1e15, whole=True, role="size"
    )


_RATIO = Parameter(
    name="ratio",
    kind="number",
    help="allocation ratio, group 1 over group 2, as 2 or 2:1",
    at_least=1e-6,
    at_most=1e6,
    default=1.0,
    choices=("optimal",),
)


def dropouts(values: Mapping[str, Any]) -> tuple[Any, Any]:
    """Return the dropout rates of group 1 and of group 2, which are 0 if none is given.

    Both are ``dropout``, unless ``values`` has ``dropout1`` and ``dropout2`` as well.
    """
    both = values.get("dropout", 0.0)
    by_group = "dropout" in values and "dropout1" in values and "dropout2" in values
    return (values["dropout1"], values["dropout2"]) if by_group else (both, both)


def enrolled_name(key: str) -> str:
    """Return the name of a count before dropout: `n1_enrolled` for `n1`, `n_enrolled` for `n`."""
    return f"{key.removesuffix('_total')}_enrolled"


def counted(count: int, noun: str) -> str:
    """Return a count with its plural noun, which is made singular for 1: "1 subject"."""
    return f"{count:,} {noun if count != 1 else noun.removesuffix('s')}"


def _clusters_for(subjects: Array, size: Numbers) -> Array:
    """Return how many clusters the subjects take. Clusters of a fractional size round up."""
    return round_down((subjects - 1) / size) + 1


@attrs.frozen
class Sizes:
    """One group of ``n`` subjects, and the base of the other layouts."""

    minimum: int = 2

    groups: ClassVar[tuple[str, ...]] = ()  # the keys of two groups' own counts
    total: ClassVar[str | None] = None  # the key of those counts' sum
    each: ClassVar[str | None] = None  # the key of equal groups
    depth: ClassVar[int] = 0  # the layouts of designs are applied in rising order of this

    @property
    def unknown(self) -> str:
        """The name that a result gives to the size when the size was solved for."""
        return "n"

    def around(self, inner: "Sizes") -> "Sizes | None":
        """Return this design's layout wrapped around ``inner``, or None if they do not combine."""
        return self if inner.depth == 0 else None

    def owned_by(self, plugin: Any) -> "Sizes":
        """Return this layout bound to the plugin that declared it, if it calls that plugin."""
        return self

    def parameters(self) -> list[Parameter]:
        """Return the declarations of the keys that give the size."""
        return [size_parameter("n", "number of subjects", self.minimum)]

    def forms(self) -> tuple[str, ...]:
        """Return the alternative sets of size keys, each as names with spaces between them."""
        return ("n",)

    def added_forms(self) -> tuple[str, ...]:
        """Return further sets of size keys, which an inherited key alone never selects."""
        return ()

    def at_step(self, step: Array, values: Columns, *, whole: bool) -> Columns:
        """Return the size keys at a step of the search, as whole numbers if ``whole`` is true."""
        return {"n": step}

    def block(self, values: Values) -> Numbers:
        """Return the number of which a solved size of group 1 must be a multiple; here 1."""
        return 1.0

    def sample(self, values: Mapping[str, Array], test: Any) -> Sample:
        """Return the groups that the size keys in ``values`` describe."""
        return Sample.of(values["n"])

    def errors(self, values: Columns, test: Any) -> Iterator[Notice]:
        """Yield an error for each reason to refuse the given size.

        Here, that is an enrolment that leaves fewer than ``minimum`` subjects after dropout.
        """
        if "n_enrolled" in values and "n" in values:
            text = f"after dropout, this leaves fewer than {self.minimum}. Raise it."
            yield Notice(values["n"] < self.minimum, text, "n")

    def warnings(self, values: Columns, test: Any) -> Iterator[Notice]:
        """Yield a notice for each warning about the given size. This base layout has none."""
        yield from ()

    def settle(self, values: Columns, unrounded: Columns | None, test: Any) -> Columns:
        """Return the size keys that follow from the solved size, such as subjects from events.

        ``unrounded`` holds the solution before rounding, if there is one. Here, no key follows.
        """
        return {}

    def outputs(self, values: Columns, test: Any) -> Columns:
        """Return the sizes that a result reports, by name."""
        return {"n": values["n"], "n_total": values["n"]}

    def unrounded_outputs(self, values: Columns, test: Any) -> Columns:
        """Return the outputs that give the solved size before it is rounded up."""
        return {"n_continuous": self.sample(values, test).subjects}

    def enrolled(self, outputs: Columns, values: Columns) -> Columns:
        """Return the numbers to enrol, which are the sizes in ``outputs`` inflated for dropout."""
        return {"n_enrolled": enrolment(outputs["n_total"], values["dropout"])}

    def enrolled_keys(self) -> dict[str, str]:
        """Map each key that gives the size before dropout to the size key that it replaces."""
        return {enrolled_name(p.name): p.name for p in self.parameters() if p.role}

    def analysed(self, key: str, values: Mapping[str, Array]) -> Array:
        """Return the size that the enrolled count ``key`` leaves after dropout, rounded down."""
        return remaining(values[key], values.get("dropout", 0.0))

    def _follows_from(self, key: str, values: Mapping[str, Array]) -> bool:
        """Return whether the size in ``values`` was derived from the enrolled count ``key``.

        The key's presence does not show that, as a plugin's own key may have the same name.
        """
        size = self.enrolled_keys()[key] if key in values else ""
        return size in values and np.array_equal(values[size], self.analysed(key, values))

    def _subjects_in_words(self, counts: Outputs, words: Words) -> str:
        """Return the numbers of subjects, analysed or enrolled, as a phrase: "34 subjects"."""
        return counted(counts["n_total"], words.subjects)

    def in_words(self, outputs: Outputs, words: Words) -> str:
        """Return one scenario's size as a phrase, with any clusters or events."""
        return self._subjects_in_words(outputs, words)

    def enrolment_in_words(self, outputs: Outputs, words: Words) -> str:
        """Return one scenario's numbers to enrol as a phrase."""
        counts = {key: outputs.get(f"{key}_enrolled") for key in ("n1", "n2", "n_per_group")}
        return self._subjects_in_words(counts | {"n_total": outputs["n_enrolled"]}, words)

    def step_in_words(self, outputs: Outputs, words: Words, solved: str) -> tuple[float, str]:
        """Return the count that the search varied in a solved scenario, and its unit in words.

        ``solved`` is the name of the unknown.
        """
        return outputs["n"], words.subjects


@attrs.frozen
class OneGroup(Sizes):
    """One group of ``n`` subjects or pairs."""


@attrs.frozen
class TwoGroups(Sizes):
    """Two groups: ``n_per_group``, ``n_total``, or ``n1`` and ``n2``, with ``ratio``."""

    # The key that counts the arms, where all but the control are like group 1.
    arms: str | None = attrs.field(default=None, kw_only=True)
    # The key that gives the size of group 1's clusters, where that group alone has them.
    treated_in: str | None = attrs.field(default=None, kw_only=True)

    groups: ClassVar[tuple[str, ...]] = ("n1", "n2")
    total: ClassVar[str] = "n_total"
    each: ClassVar[str] = "n_per_group"
    noun: ClassVar[str] = "subjects"
    stems: ClassVar[tuple[str, ...]] = ("n",)  # how the keys of the enrolled counts begin

    def with_arms(self, key: str) -> "TwoGroups":
        """Return this layout for several arms, which the key ``key`` counts with the control."""
        return attrs.evolve(self, arms=key)

    def parameters(self) -> list[Parameter]:
        """Return the declarations of the size per group, the total, each group and the ratio."""
        first, second = self.groups
        number = f"number of {self.noun} in"
        everyone = "all arms" if self.arms else "both groups"
        treated = "each treatment arm" if self.arms else "group 1, the treatment"
        return [
            size_parameter(self.each, f"{number} each group", self.minimum),
            size_parameter(self.total, f"{number} {everyone} together", 2 * self.minimum),
            size_parameter(first, f"{number} {treated}", self.minimum),
            size_parameter(second, f"{number} group 2, the control", self.minimum),
            _RATIO,
        ]

    def forms(self) -> tuple[str, ...]:
        """Return the alternative sets of size keys: any one count with a ratio, or both groups."""
        singles = (self.each, self.total, *self.groups)
        return (*(f"{key} ratio" for key in singles), " ".join(self.groups))

    def treatments(self, values: Mapping[str, Array]) -> Numbers:
        """Return the number of treatment arms, which is 1 unless a design adds arms."""
        return values[self.arms] - 1 if self.arms else 1.0

    def block(self, values: Values) -> Numbers:
        """Return the cluster size of group 1 if that group alone is clustered, and else 1."""
        return values.get(self.treated_in, 1.0) if self.treated_in else 1.0

    def at_step(self, step: Array, values: Columns, *, whole: bool) -> Columns:
        """Return the group sizes at a step, which is the smaller group or the one not given.

        Whole sizes fill any clusters of group 1, and group 2 keeps the ratio to it.
        """
        sizes, (first, second) = self._groups_at_step(step, values, whole=whole), self.groups
        if not (whole and self.treated_in and first in sizes):
            return sizes
        block = self.block(values)
        filled = round_up(_clusters_for(sizes[first], block) * block)
        if second not in sizes:
            return {first: filled}
        return {
            first: filled,
            second: np.maximum(sizes[second], round_down(filled / values["ratio"])),
        }

    def _groups_at_step(self, step: Array, values: Columns, *, whole: bool) -> Columns:
        """Return the group sizes at a step of the search, by key.

        If one group is given, the step is the other. Otherwise it is the smaller group, and the
        larger follows from the ratio, rounded up if ``whole``.
        """
        first, second = self.groups
        if first in values or second in values:
            return {second if first in values else first: step}
        ratio = values["ratio"]
        if not np.count_nonzero(ratio != 1):
            return {first: step, second: step}
        larger = step * np.maximum(ratio, 1 / ratio)
        larger = round_up(larger) if whole else larger
        return {first: np.where(ratio > 1, larger, step), second: np.where(ratio > 1, step, larger)}

    def counts(self, values: Mapping[str, Array]) -> tuple[Array, Array]:
        """Return the sizes of group 1 and group 2, from whichever size keys are given."""
        first, second = map(values.get, self.groups)
        if first is not None and second is not None:
            return first, second
        for key in values.keys() & _ENROLLED_IN_BOTH_GROUPS:
            if key.startswith(self.stems) and self._follows_from(key, values):
                first, second = self._analysed_groups(key, values)
                return first, second
        if self.each in values:
            return values[self.each], values[self.each]
        ratio = values.get("ratio", 1.0)
        if first is not None:
            return first, self._other_group(first, first / ratio)
        if second is not None:
            return self._other_group(second, second * ratio), second
        total, copies = values[self.total], self.treatments(values)
        first = np.floor(total * ratio / (1 + copies * ratio) + 0.5)
        return first, total - copies * first

    def _other_group(self, given: Array, by_ratio: Array) -> Array:
        """Return the size of the group that is not given: ``by_ratio``, rounded up."""
        return round_up(by_ratio)

    def sample(self, values: Mapping[str, Array], test: Any) -> Sample:
        """Return the two groups of independent subjects, with the number of treatment arms."""
        return Sample.of(*self.counts(values), treatments=self.treatments(values))

    def errors(self, values: Columns, test: Any) -> Iterator[Notice]:
        """Refuse a ratio that contradicts equal groups, or leaves a group too small.

        An optimal ratio of an enrolled total is refused too, if the dropout differs by group.
        """
        if self.each in values:
            remedy = f"Give {self.total}, {self.groups[0]} or {self.groups[1]} in its place."
            text = f"unequal groups contradict {self.each}. {remedy}"
            yield Notice(np.abs(values.get("ratio", 1) - 1) > 0, text, "ratio")
        first, second = self.counts(values)
        enrolled = [key for key in self.enrolled_keys() if self._follows_from(key, values)]
        yield Notice(
            np.minimum(first, second) < self.minimum,
            f"this leaves groups of {{first:.0f}} and {{second:.0f}}, and each needs at least "
            f"{self.minimum}. Raise the size, or bring the ratio nearer 1.",
            enrolled[0] if enrolled else "ratio",
            {"first": np.floor(first), "second": np.floor(second)},
        )
        if "ratio" not in values and _ENROLLED_TOTALS.intersection(enrolled):
            text = "the best ratio is that of the groups as analysed. Give one dropout for both."
            yield Notice(np.abs(np.subtract(*dropouts(values))) > 0, text, "ratio")

    def warnings(self, values: Columns, test: Any) -> Iterator[Notice]:
        """Yield warnings about a group that was rounded up, and about group 1's clusters.

        Those are that a cluster is partly filled, or that its size is taken to be after dropout.
        """
        given = [key for key in self.groups if key in values]
        if len(given) == 1:
            exponent = 1 if given[0] == self.groups[1] else -1
            other = values[given[0]] * values["ratio"] ** exponent
            text = "The ratio makes the other group {other:.6g}, which was rounded up."
            is_rounded = ~is_whole(other) & is_whole(values[given[0]])
            yield Notice(is_rounded, text, values={"other": other})
        if self.treated_in and values.keys() & {*self.groups, self.each, self.total}:
            first, block = self.counts(values)[0], self.block(values)
            text = (
                "The subjects in {group1} fill {count:.4g} clusters; the answer is that of so "
                "many, and lies between those of whole numbers of clusters."
            )
            is_partial = round_up(_clusters_for(first, block) * block) > first
            yield Notice(is_partial, text, values={"count": first / block})
        if self.treated_in in values and f"{self.treated_in}_enrolled" not in values:
            dropout = dropouts(values)[0]
            text = (
                f"{{Key {self.treated_in}}} is taken to be the size after dropout, so each cluster "
                "enrols more than {size:.4g}."
            )
            remedy = (
                f"If it is the size at enrolment, give it as {{key {self.treated_in}_enrolled}}."
            )
            shown = {"size": self.block(values)}
            yield Notice(dropout > 0, text, values=shown, kind="assumption", remedy=remedy)

    def outputs(self, values: Columns, test: Any) -> Columns:
        """Return each group's size and the total, with the size per group where they are equal."""
        first, second = self.counts(values)
        is_nested = self.treated_in in values
        return {
            **({"clusters1": _clusters_for(first, self.block(values))} if is_nested else {}),
            self.groups[0]: first,
            self.groups[1]: second,
            self.total: self.treatments(values) * first + second,
            self.each: np.where(first == second, first, np.nan),
        }

    def unrounded_outputs(self, values: Columns, test: Any) -> Columns:
        """Return the total of all arms before it is rounded up, as ``n_continuous``."""
        first, second = self.sample(values, test).groups
        return {"n_continuous": self.treatments(values) * first.subjects + second.subjects}

    def enrolled(self, outputs: Columns, values: Columns) -> Columns:
        """Return the numbers to enrol by group and in all; nothing if ``outputs`` lacks ``n1``."""
        if "n1" not in outputs:
            return {}
        return self._enrolled_outputs("n", outputs, values)

    def _enrolled_outputs(self, stem: str, outputs: Columns, values: Columns) -> Columns:
        """Return each group's enrolment and the total. One that was given stays as given.

        ``stem``, "n" or "clusters", says what is counted and begins the names of the outputs.
        """
        groups = []
        for group, given in enumerate(self._enrolled_groups(stem, values)):
            count = self._to_enrolled(stem, group, outputs[self.groups[group]], values)
            if given is not None:
                left = round_up(self._to_analysed(stem, group, given, values))
                count = np.where(left == outputs[self.groups[group]], given, count)
            groups.append(count)
        first, second = groups
        total = self.treatments(values) * first + second
        return {f"{stem}1_enrolled": first, f"{stem}2_enrolled": second, f"{stem}_enrolled": total}

    def _to_enrolled(self, stem: str, group: int, count: Array, values: Values) -> Array:
        """Return how many one group enrols, for ``count`` to be analysed. Group 1 is 0 here."""
        dropout = dropouts(values)[group]
        if (each := self._enrolled_per_cluster(group, values)) is None:
            return enrolment(count, dropout)
        in_full_clusters = round_up(each * _clusters_for(count, each * (1 - dropout)))
        return np.minimum(enrolment(count, dropout), in_full_clusters)

    def _to_analysed(self, stem: str, group: int, count: Array, values: Values) -> Array:
        """Return one group's size as analysed, if it enrols ``count``. Group 1 is 0 here."""
        dropout = dropouts(values)[group]
        if (each := self._enrolled_per_cluster(group, values)) is None:
            return remaining(count, dropout)
        in_full_clusters = round_up(round_down(count / each) * each * (1 - dropout))
        return np.maximum(remaining(count, dropout), in_full_clusters)

    def _enrolled_per_cluster(self, group: int, values: Values) -> Array | None:
        """Return the cluster size at enrolment, if only group 1 has clusters and it is given.

        ``group`` is 0 for group 1. In every other case the result is None.
        """
        return values.get(f"{self.treated_in}_enrolled") if self.treated_in and not group else None

    def enrolled_keys(self) -> dict[str, str]:
        """Map each count before dropout (per group, total, group 1, group 2) to its size key."""
        sizes = {"_per_group": self.each, "": self.total, "1": self.groups[0], "2": self.groups[1]}
        return {f"{stem}{part}_enrolled": sizes[part] for stem in self.stems for part in sizes}

    def analysed(self, key: str, values: Values) -> Array:
        """Return the size that the enrolled count ``key`` leaves after dropout.

        For a count per group, that is the size of group 2.
        """
        size, (first, second) = self.enrolled_keys()[key], self._analysed_groups(key, values)
        if size == self.total:
            return np.asarray(self.treatments(values) * first + second)[()]
        return np.asarray(first if size == self.groups[0] else second)[()]

    def _analysed_groups(self, key: str, values: Values) -> list[Any]:
        """Return the groups as analysed, from enrolled counts such as ``key``; None if unknown."""
        stem = next(stem for stem in self.stems if key.startswith(stem))
        return [
            None if count is None else self._to_analysed(stem, group, count, values)
            for group, count in enumerate(self._enrolled_groups(stem, values))
        ]

    def _enrolled_groups(self, stem: str, values: Values) -> list[Array | None]:
        """Return each group's enrolment as the scenario gives it, or None where it does not."""
        if f"{stem}_enrolled" in values:
            return [*self._split_enrolled(stem, values[f"{stem}_enrolled"], values)]
        each = values.get(f"{stem}_per_group_enrolled")
        return [values.get(f"{stem}{group}_enrolled", each) for group in "12"]

    def _split_enrolled(self, stem: str, total: Array, values: Values) -> tuple[Array, Array]:
        """Split an enrolled total so that the groups, as analysed, are in the allocation ratio.

        Each group gets at least its part in the largest study that the total is enough for.
        """
        copies, ratio = self.treatments(values), {"ratio": np.asarray(values.get("ratio", 1.0))}

        def needed(step: Array) -> list[Array]:
            """Return the enrolment of each group, if the smaller one analyses ``step``."""
            sizes = self._groups_at_step(step, ratio, whole=True)
            return [self._to_enrolled(stem, i, sizes[x], values) for i, x in enumerate(self.groups)]

        first, second = needed(np.full_like(total, _UNROUNDED_STEP))
        fair_share = np.floor(total * first / (copies * first + second) + 0.5 + 1e-7)
        step = np.ceil(total * _UNROUNDED_STEP / (copies * first + second))
        first, second = needed(step)
        while np.any(too_many := copies * first + second > total):
            step = step - too_many
            first, second = needed(step)
        first = np.clip(fair_share, first, round_down((total - second) / copies))
        return first, total - copies * first

    def _two_groups_in_words(
        self, first: int, second: int, total: int, noun: str, words: Words
    ) -> str:
        """Return the counts of two groups as a phrase: "64 subjects per group, 128 in total"."""
        group = words.group
        members = None if self.arms else words.members
        if members and noun == words.subjects:
            return f"{first:,} {members[0]} and {second:,} {members[1]}, {total:,} in total"
        if first == second:
            return f"{first:,} {noun} per {'arm' if self.arms else group}, {total:,} in total"
        where = (f"{group} 1", f"{group} 2")
        if self.arms:
            where = ("each treatment arm", "the control arm")
        elif group == "group" and not members:
            where = ("the treatment group", "the control group")
        return f"{first:,} {noun} in {where[0]} and {second:,} in {where[1]}, {total:,} in total"

    def _subjects_in_words(self, counts: Outputs, words: Words) -> str:
        """Return both groups' subjects and the total as a phrase, with any clusters of group 1."""
        first, second, total = counts["n1"], counts["n2"], counts["n_total"]
        subjects = self._two_groups_in_words(first, second, total, words.subjects, words)
        if not (self.treated_in and "clusters1" in counts):
            return subjects
        where = "each treatment arm" if self.arms else "the treatment group"
        return f"{subjects}, with {counts['clusters1']:,} clusters in {where}"

    def step_in_words(self, outputs: Outputs, words: Words, solved: str) -> tuple[float, str]:
        """Return the size of the group that the search varied, and a phrase for what it counts."""
        noun = words.subjects if self.noun == "subjects" else self.noun
        if solved in self.groups and words.members and self.noun == "subjects":
            return outputs[solved], words.members[0] if solved == "n1" else f"{noun} in group 2"
        if solved in self.groups:
            side = ("treatment", "control")[self.groups.index(solved)]
            where = f"the {side} group" if words.group == "group" else f"{words.group} {solved[-1]}"
            return outputs[solved], f"{noun} in {where}"
        first, second = (outputs[key] for key in self.groups)
        if words.members and first != second and self.noun == "subjects" and not self.arms:
            return min(first, second), words.members[0] if first < second else f"{noun} in group 2"
        where = "per" if first == second else "in the smaller"
        return min(first, second), f"{noun} {where} {'arm' if self.arms else words.group}"


@attrs.frozen
class SeveralGroups(Sizes):
    """Equal groups, as many as the test's ``group_count()``. ``trial.n1`` is one group."""

    def parameters(self) -> list[Parameter]:
        """Return the declarations of the size keys ``n_per_group`` and ``n_total``."""
        return [
            size_parameter("n_per_group", "number of subjects in each group", self.minimum),
            size_parameter(
                "n_total", "number of subjects in all groups together", 2 * self.minimum
            ),
        ]

    def forms(self) -> tuple[str, ...]:
        """Return the alternative size keys: ``n_per_group`` or ``n_total``."""
        return ("n_per_group", "n_total")

    def at_step(self, step: Array, values: Columns, *, whole: bool) -> Columns:
        """Return the search's step as ``n_per_group``, unchanged."""
        return {"n_per_group": step}

    def _group_size(self, values: Mapping[str, Array], test: Any) -> Array:
        """Return the size of one group, which is fractional if the total does not divide evenly."""
        if "n_total" not in values:
            return values["n_per_group"]
        return self._total(values, test) / test.group_count()

    def _total(self, values: Values, test: Any) -> Array:
        """Return the total that is analysed. An enrolled total loses subjects group by group."""
        groups, dropout = test.group_count(), values.get("dropout", 0.0)
        if not self._follows_from("n_enrolled", values):
            return values["n_total"] if "n_total" in values else values["n_per_group"] * groups
        each, larger = np.divmod(values["n_enrolled"], groups)
        return larger * remaining(each + 1, dropout) + (groups - larger) * remaining(each, dropout)

    def sample(self, values: Mapping[str, Array], test: Any) -> Sample:
        """Return a sample of one group that stands for all the equal groups."""
        return Sample.of(self._group_size(values, test), equal_groups=test.group_count())

    def errors(self, values: Columns, test: Any) -> Iterator[Notice]:
        """Refuse a size that leaves fewer than ``minimum`` subjects in a group."""
        text = f"this leaves fewer than {self.minimum} in a group. Raise it."
        yield Notice(self._group_size(values, test) < self.minimum, text, "n_total")

    def warnings(self, values: Columns, test: Any) -> Iterator[Notice]:
        """Yield a warning where the total does not divide evenly among the groups."""
        text = (
            "{Key n_total} does not divide evenly among the groups; power is that of equal groups."
        )
        yield Notice(~is_whole(self._group_size(values, test)), text)

    def outputs(self, values: Columns, test: Any) -> Columns:
        """Return the total, and the size per group, which is NaN where it is fractional."""
        each, total = self._group_size(values, test), self._total(values, test)
        return {"n_per_group": np.where(is_whole(each), each, np.nan), "n_total": total}

    def enrolled(self, outputs: Columns, values: Columns) -> Columns:
        """Return the numbers to enrol in all and per group; the latter is NaN if groups differ."""
        total, equal = outputs["n_total"], ~np.isnan(outputs["n_per_group"])
        group = np.where(equal, outputs["n_per_group"], total)
        each = enrolment(group, values["dropout"])
        per_group = np.where(equal, each, np.nan)
        if self._follows_from("n_enrolled", values):
            per_group = values["n_enrolled"] * outputs["n_per_group"] / total
            per_group = np.where(is_whole(per_group), np.rint(per_group), np.nan)
            return {"n_per_group_enrolled": per_group, "n_enrolled": values["n_enrolled"]}
        return {"n_per_group_enrolled": per_group, "n_enrolled": each * total / group}

    def _subjects_in_words(self, counts: Outputs, words: Words) -> str:
        """Return a phrase such as "20 subjects per group, 60 in total", or the total alone."""
        each, total = counts.get("n_per_group"), counts["n_total"]
        if each in (None, total):
            return counted(total, words.subjects)
        return f"{each:,} {words.subjects} per {words.group}, {total:,} in total"

    def step_in_words(self, outputs: Outputs, words: Words, solved: str) -> tuple[float, str]:
        """Return the solved size per group, or NaN if absent, and words for what it counts."""
        return outputs.get("n_per_group", np.nan), f"{words.subjects} per {words.group}"
