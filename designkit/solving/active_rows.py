"""Keeping each row's errors and warnings, while the rows that are left go on together."""

from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

from designkit.contract.errors import DesignkitError, InvalidInputError, PluginError, listed
from designkit.contract.records import Notice, WarningKind
from designkit.numerics.arrays import Array, Columns, spread, take
from designkit.solving.model import Model


@attrs.define(eq=False)
class Answers:
    """The outcome for some of a group's rows. ``rows`` numbers those that were solved."""

    rows: Array
    values: Columns = attrs.field(factory=dict)  # every numeric key, the unknown too
    model: Model | None = None
    outputs: Columns = attrs.field(factory=dict)
    counts: set[str] = attrs.field(factory=set)  # the outputs that are whole numbers
    warnings: dict[int, list[tuple[str, WarningKind]]] = attrs.field(factory=dict)
    errors: dict[int, list[DesignkitError]] = attrs.field(factory=dict)
    defaults: Columns = attrs.field(factory=dict)  # those that only solving could settle


class NothingLeftError(Exception):
    """Every row has failed, and its error is recorded."""


class RowErrors:
    def __init__(self, model: Model, values: Columns, rows: Array) -> None:
        self.model, self.found = model, Answers(rows, values, model)
        self.extra: Columns = {}  # what a search learnt, kept in step with the rows

    @property
    def values(self) -> Columns:
        return self.found.values

    def fail(self, errors: dict[int, list[DesignkitError]]) -> None:
        if not errors:
            return
        found = self.found
        found.errors |= {int(found.rows[index]): each for index, each in errors.items()}
        kept = np.delete(np.arange(found.rows.size), list(errors))
        found.rows, found.values = found.rows[kept], take(found.values, kept)
        self.extra = take(self.extra, kept)
        if not kept.size:
            raise NothingLeftError

    def refuse(
        self,
        notices: Iterable[Notice],
        kind: Callable[[str, str | None], DesignkitError],
        values: Columns | None = None,
    ) -> None:
        errors: dict[int, list[DesignkitError]] = {}
        names = {given: key for key, given in reversed([*self.model.alternative_keys.items()])}
        for notice in notices:
            key = names.get(notice.key or "", notice.key)
            for index, text in self._texts(notice, values or self.values).items():
                is_new = key is None or all(x.key != key for x in errors.get(index, ()))
                if (kind is InvalidInputError and is_new) or index not in errors:
                    errors.setdefault(index, []).append(kind(text, key))
            if notice.where is True:  # later checks may rely on this one having passed
                break
        self.fail(errors)

    def warn(self, notices: Iterable[Notice], way: str = "") -> None:
        """``way`` ends each doubt that offers nothing itself."""
        for notice in notices:
            last = way if notice.doubt and not notice.key else ""
            for index, text in self._texts(notice, self.values, last).items():
                warnings = self.found.warnings.setdefault(int(self.found.rows[index]), [])
                named = text.split(maxsplit=1)[0] in self.model.catalogue.parameters
                warnings.append((text if named else text[0].upper() + text[1:], notice.kind))

    def _texts(self, notice: Notice, values: Columns, last: str = "") -> dict[int, str]:
        if notice.where is False:
            return {}
        where = np.asarray(notice.where, dtype=bool)
        if where.size in (1, self.found.rows.size) and not np.count_nonzero(where):
            return {}
        rows = np.flatnonzero(spread(where, self.found.rows.size))
        offers = [""] * rows.size
        if rows.size and notice.instead:
            offers = remedies(self.model, notice, take(values, rows))
        both = zip(rows.tolist(), offers, strict=True)
        return {index: notice.for_row(index) + (offer or last) for index, offer in both}


def remedies(model: Model, notice: Notice, values: Columns) -> list[str]:
    """For each row, a sentence that offers the changes under which it has no error."""
    parameters, usable = model.catalogue.parameters, {}
    for change in notice.instead:
        known = all(key in parameters and x in parameters[key].choices for key, x in change.items())
        if known and any(model.choices.get(key) != word for key, word in change.items()):
            changed = attrs.evolve(model, choices={**model.choices, **change})
            usable[listed(f"{k}: {x}" for k, x in change.items())] = changed.valid(values).tolist()
    offers = []
    for row in range(len(next(iter(values.values())))):
        texts = [text for text, rows in usable.items() if rows[row]]
        key = texts[0].partition(": ")[0] if texts else ""
        shortened = texts[:1] + [text.removeprefix(f"{key}: ") for text in texts[1:]]
        offers.append(f" Use {listed(shortened, 'or')}." if texts else "")
    return offers


def as_column(value: Any, size: int) -> Array:
    """One element for each row. A Python list is one value, shared by all rows."""
    if isinstance(value, list | tuple):
        column = np.empty(size, dtype=object)
        for row in range(size):
            column[row] = list(value)
        return column
    column = np.asarray(value)
    if column.dtype.kind not in "biufUO":
        raise PluginError(
            f"a plugin gave an output of type {column.dtype}, which cannot be stored."
        )
    return spread(column, size)
