"""Giving the keys above a header to each row, as a spec's top-level keys are given."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import attrs

from designkit.questions.scenario import Scenario
from designkit.reading.list_cells import cell_with_list
from designkit.reading.preambles import Preamble
from designkit.reading.specs import unusable_keys
from designkit.reading.table_rows import Table


@attrs.frozen
class SharedKeys:
    values: Mapping[str, Any] = attrs.field(factory=dict)
    lines: Mapping[str, int] = attrs.field(factory=dict)
    unusable: frozenset[str] = frozenset()
    doubts: Mapping[str, str] = attrs.field(factory=dict)
    kept: Mapping[str, Any] = attrs.field(factory=dict)
    warnings: tuple[str, ...] = ()

    def extended(
        self,
        preamble: Preamble,
        below: Sequence[Scenario],
        spellings: Mapping[str, str],
        *,
        is_all: bool,
    ) -> "SharedKeys":
        """Add the keys of a later preamble. ``spellings`` are those of the user's own keys.

        With ``is_all``, there are no more scenarios than those ``below``.
        """
        mark = below[0].origin.mark if below else None
        kept = {spellings[key]: x for key, x in preamble.values.items() if key in spellings}
        new = {
            key: cell_with_list(x, mark) if type(x) is str and x[0] in "[{" else x
            for key, x in preamble.values.items()
            if key not in spellings
        }
        values = {**self.values, **new}
        unusable = unusable_keys(values, (each.values for each in below)) if new else set()
        idle = [k for k in new if is_all and below and all(k in each.values for each in below)]
        warnings = (
            f"Line {preamble.lines[key]} gives {key}, but each row has its own, so it was not used."
            for key in idle
        )
        return SharedKeys(
            values,
            {**self.lines, **preamble.lines},
            self.unusable.difference(new) | unusable.intersection(new),
            {k: x for k, x in self.doubts.items() if k not in new} | preamble.doubts,
            {**self.kept, **kept},
            tuple(warnings),
        )

    def given_to(self, scenario: Scenario) -> Scenario:
        if not scenario.values or not (self.values or self.doubts or self.kept):
            return scenario
        taken = {key: x for key, x in self.values.items() if key not in scenario.values}
        origin = scenario.origin
        said = {
            *scenario.values,
            *["alternative"] * ("sides" in scenario.values or "sides" in taken),
        }
        doubts = (text for key, text in self.doubts.items() if key not in said)
        origin = attrs.evolve(
            origin,
            lines={**origin.lines, **{key: self.lines[key] for key in taken}},
            inherited=frozenset(taken) - self.unusable,
            warnings=tuple(dict.fromkeys([*origin.warnings, *doubts, *self.warnings])),
        )
        kept = {**(scenario.kept or {})}
        kept |= {name: x for name, x in self.kept.items() if kept.get(name) in ("", None)}
        return Scenario(taken | scenario.values, origin, scenario.line, kept or None)

    def as_columns_of(self, table: Table) -> Table | None:
        """The table with a further column for each key, if the keys act alike on every row."""
        has_lists = any(isinstance(x, list | dict) for x in self.values.values())
        if has_lists or self.doubts or self.kept or self.values.keys() & {*table.keys}:
            return None
        wider = copy(table)
        wider.key_columns = [*table.key_columns, *enumerate(self.values, len(table.keys))]
        return wider
