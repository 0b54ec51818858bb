"""The layout of several groups whose sizes may be listed one by one, in `n_by_group`."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

import designkit as dk
from designkit import Array

_Columns: TypeAlias = dict[str, Array]
_KEY = "n_by_group"
_GROUP = "size of group "  # with a number, it names each listed size among the solver's values
SMALLEST = "smallest group"  # a count that the sample has only if the groups are listed


def enrolled_for(analysed: Array, dropout: Array) -> Array:
    """Return the number to enrol in one group, so that ``analysed`` remain after dropout."""
    return dk.OneGroup().enrolled({"n_total": analysed}, {"dropout": dropout})["n_enrolled"]


@attrs.frozen
class ListedGroups(dk.SeveralGroups):
    """Equal groups, or those of the test's ``n_by_group``, which a curve scales in proportion."""

    def parameters(self) -> list[Any]:
        """Return the size keys of equal groups, and `n_by_group`."""
        each, total = super().parameters()
        listed = attrs.evolve(
            each,
            name=_KEY,
            kind="numbers",
            help="group sizes, where they are unequal",
            optional=True,
            example=(20, 25, 30),
            added=True,
        )
        return [each, total, listed]

    def added_forms(self) -> tuple[str, ...]:
        """Return the one further way to give the size: as the list `n_by_group`."""
        return (_KEY,)

    def enrolled_keys(self) -> dict[str, str]:
        """Return the keys that give a size as a number enrolled; `n_by_group` has none."""
        return {name: key for name, key in super().enrolled_keys().items() if key != _KEY}

    def _with_total(self, values: Mapping[str, Array], test: Any) -> _Columns:
        """Return the values, with the sum of the listed groups if no other key gives the size."""
        if test.n_by_group is None or "n_per_group" in values:
            return dict(values)
        return {**values, "n_total": np.full_like(values["alpha"], sum(test.n_by_group))[()]}

    def sample(self, values: Mapping[str, Array], test: Any) -> Any:
        """Return a sample of one group of the average size, which represents all the groups.

        With `n_by_group`, its counts also hold the size of the smallest group.
        """
        sample = super().sample(self._with_total(values, test), test)
        if test.n_by_group is None:
            return sample
        share = min(test.n_by_group) / sum(test.n_by_group)
        return sample._replace(counts={SMALLEST: share * sample.subjects})

    def errors(self, values: _Columns, test: Any) -> Iterator[dk.Notice]:
        """Yield the errors of equal groups; none where `n_by_group` is given."""
        if test.n_by_group is None:
            yield from super().errors(values, test)

    def warnings(self, values: _Columns, test: Any) -> Iterator[dk.Notice]:
        """Yield the warnings of equal groups; none where `n_by_group` is given."""
        if test.n_by_group is None:
            yield from super().warnings(values, test)

    def settle(self, values: _Columns, unrounded: _Columns | None, test: Any) -> _Columns:
        """Return each size in `n_by_group` as a column, for `enrolled`; empty without that key."""
        sizes = enumerate(test.n_by_group or (), 1)
        return {f"{_GROUP}{group}": np.full_like(values["alpha"], n) for group, n in sizes}

    def outputs(self, values: _Columns, test: Any) -> _Columns:
        """Return the sizes as outputs; `n_per_group` is NaN where the listed groups are unequal."""
        found = super().outputs(self._with_total(values, test), test)
        if len(set(test.n_by_group or ())) > 1:
            found["n_per_group"] = found["n_per_group"] * np.nan
        return found

    def enrolled(self, outputs: _Columns, values: _Columns) -> _Columns:
        """Return the numbers to enrol; for listed groups, each is rounded up before the total."""
        found = super().enrolled(outputs, values)
        if listed := [n for key, n in values.items() if key.startswith(_GROUP)]:
            found["n_enrolled"] = np.sum([enrolled_for(n, values["dropout"]) for n in listed], 0)
        return found

    def step_in_words(
        self, outputs: Mapping[str, Any], words: dk.Words, solved: str
    ) -> tuple[float, str]:
        """Return the size per group and its unit; NaN and "on average" for unequal groups."""
        count, unit = super().step_in_words(outputs, words, solved)
        return count, f"{unit}, on average" if np.isnan(count) else unit
