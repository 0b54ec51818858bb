"""Giving the keys above a header to each row, as a spec's top-level keys are given."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import attrs

from designkit.questions.scenario import Scenario
from designkit.reading.list_cells import parse_list_cell
from designkit.reading.preambles import Preamble
from designkit.reading.specs import unusable_keys
from designkit.reading.table_rows import Table


@attrs.frozen
class SharedKeys:
    """The keys set above a header, which the rows below it inherit."""

    values: Mapping[str, Any] = attrs.field(factory=dict)
    lines: Mapping[str, int] = attrs.field(factory=dict)
    unusable: frozenset[str] = frozenset()
    missing_key_warnings: Mapping[str, str] = attrs.field(factory=dict)
    kept: Mapping[str, Any] = attrs.field(factory=dict)
    warnings: tuple[str, ...] = ()

    def extended(
        self,
        preamble: Preamble,
        below: Sequence[Scenario],
        spellings: Mapping[str, str],
        *,
        is_complete: bool,
    ) -> "SharedKeys":
        """Return these keys with those of a later preamble added.

        ``below`` are the scenarios that follow it, and ``is_complete`` says that there are no more.
        ``spellings`` maps the user's own keys to the user's spelling.
        """
        mark = below[0].origin.mark if below else None
        kept = {spellings[key]: x for key, x in preamble.values.items() if key in spellings}
        new = {
            key: parse_list_cell(x, mark) if type(x) is str and x[0] in "[{" else x
            for key, x in preamble.values.items()
            if key not in spellings
        }
        values = {**self.values, **new}
        unusable = unusable_keys(values, (each.values for each in below)) if new else set()
        overridden = [
            k for k in new if is_complete and below and all(k in each.values for each in below)
        ]
        warnings = (
            f"Line {preamble.lines[key]} gives {key}, but each row has its own, so it was not used."
            for key in overridden
        )
        return SharedKeys(
            values,
            {**self.lines, **preamble.lines},
            self.unusable.difference(new) | unusable.intersection(new),
            {k: x for k, x in self.missing_key_warnings.items() if k not in new}
            | preamble.missing_key_warnings,
            {**self.kept, **kept},
            tuple(warnings),
        )

    def apply_to(self, scenario: Scenario) -> Scenario:
        """Return the scenario with the shared keys that it lacks, and the warnings about them."""
        if not scenario.values or not (self.values or self.missing_key_warnings or self.kept):
            return scenario
        inherited = {key: x for key, x in self.values.items() if key not in scenario.values}
        origin = scenario.origin
        given = set(scenario.values)
        if "sides" in given or "sides" in inherited:
            given.add("alternative")
        warnings = (text for key, text in self.missing_key_warnings.items() if key not in given)
        origin = attrs.evolve(
            origin,
            lines={**origin.lines, **{key: self.lines[key] for key in inherited}},
            inherited=frozenset(inherited) - self.unusable,
            warnings=tuple(dict.fromkeys([*origin.warnings, *warnings, *self.warnings])),
        )
        kept = {**(scenario.kept or {})}
        kept |= {name: x for name, x in self.kept.items() if kept.get(name) in ("", None)}
        return Scenario(inherited | scenario.values, origin, scenario.line, kept or None)

    def as_columns_of(self, table: Table) -> Table | None:
        """Return the table with a column added for each key, or None if rows would differ."""
        has_lists = any(isinstance(x, list | dict) for x in self.values.values())
        if (
            has_lists
            or self.missing_key_warnings
            or self.kept
            or self.values.keys() & {*table.keys}
        ):
            return None
        wider = copy(table)
        wider.key_columns = [*table.key_columns, *enumerate(self.values, len(table.keys))]
        return wider
