"""The rows that are still being solved, with the errors and warnings of each."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import compress
from typing import Any, TypeAlias

import attrs
import numpy as np

from designkit.contract.errors import DesignkitError, InvalidInputError, PluginError
from designkit.contract.placeholders import change_placeholder, error_from, plain, with_figures
from designkit.contract.records import Notice
from designkit.numerics.arrays import Array, Columns, length, spread, take
from designkit.solving.model import Model
from designkit.solving.results import RowNotice

RemedyOf: TypeAlias = Callable[[Model, Columns], str]  # is given the first row that needs it


class NoRowsLeftError(Exception):
    """Every row has failed, and its error is recorded."""


@attrs.define(eq=False)
class ActiveRows:
    """Scenarios that are solved together. A row that fails is dropped, and the rest go on.

    An index counts the rows that are left. A row number is that of the `ResultColumns`.
    """

    model: Model
    rows: Array  # the row number at each index
    values: Columns
    outputs: Columns = attrs.field(factory=dict)  # those that are known so far
    counts: set[str] = attrs.field(factory=set)  # the outputs that are whole numbers
    errors: dict[int, list[DesignkitError]] = attrs.field(factory=dict)  # by row number
    notices: dict[int, list[RowNotice]] = attrs.field(factory=dict)  # by row number

    @property
    def size(self) -> int:
        return self.rows.size

    def fail(self, errors: dict[int, list[DesignkitError]]) -> None:
        """Record errors by index, and drop their rows. Raise `NoRowsLeftError` if none is left."""
        if not errors:
            return
        for index, each in errors.items():
            self.errors[int(self.rows[index])] = each
            self.notices.pop(int(self.rows[index]), None)
        kept = np.delete(np.arange(self.size), list(errors))
        self.rows = self.rows[kept]
        self.values, self.outputs = take(self.values, kept), take(self.outputs, kept)
        if not kept.size:
            raise NoRowsLeftError

    def refuse(
        self,
        notices: Iterable[Notice],
        error_type: Callable[[str, str | None], DesignkitError] = InvalidInputError,
        values: Columns | None = None,
    ) -> None:
        """Fail each row to which a notice applies.

        A row gets one error for each key that is invalid, and only the first of any other type.
        """
        errors: dict[int, list[DesignkitError]] = {}
        written = {old: key for key, old in reversed([*self.model.alternative_keys.items()])}
        for notice in notices:
            key = written.get(notice.key or "", notice.key)
            for index, own in by_index(notice, self.model, values or self.values):
                is_new = key is None or all(x.key != key for x in errors.get(index, ()))
                if (error_type is InvalidInputError and is_new) or index not in errors:
                    template = f"{own.template} {own.remedy_template}".rstrip()
                    errors.setdefault(index, []).append(error_from(template, key, error_type))
            if notice.where is True:  # later checks may rely on this one having passed
                break
        self.fail(errors)

    def warn(self, notices: Iterable[Notice], default_remedy: RemedyOf | None = None) -> None:
        """Record warnings. ``default_remedy`` is added to a doubt with no key and no offer."""
        keys = self.model.catalogue.parameters
        for notice in notices:
            fallback = default_remedy if notice.doubt and not notice.key else None
            for index, own in by_index(notice, self.model, self.values, fallback):
                text = own.statement
                if text[:1].islower() and text.partition(" ")[0].rstrip(":,") not in keys:
                    own.statement, own.template = _capitalised(text), _capitalised(own.template)
                self.notices.setdefault(self.rows.item(index), []).append(own)


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def by_index(
    notice: Notice, model: Model, values: Columns, default_remedy: RemedyOf | None = None
) -> Iterator[tuple[int, RowNotice]]:
    """Yield the index of each row to which a notice applies, and the notice with its figures."""
    if notice.where is False:
        return
    where, size = np.asarray(notice.where, dtype=bool), length(values)
    if where.size in (1, size) and not np.count_nonzero(where):
        return
    indices = np.flatnonzero(spread(where, size))
    offers = [""] * indices.size
    if notice.instead:
        offers = offered_choices(model, notice, take(values, indices))
    if default_remedy and not all(offers):
        fallback = default_remedy(model, take(values, indices[:1]))
        offers = [offer or fallback for offer in offers]
    columns = {name: np.ravel(value).tolist() for name, value in notice.values.items()}
    varies = any(len(x) > 1 for x in columns.values())

    @cache  # rows with the same figures and offer share one notice
    def worded(index: int, offer: str) -> RowNotice:
        figures = {name: x[index if len(x) > 1 else 0] for name, x in columns.items()}
        template, remedy = with_figures(notice.text, figures), offer
        if notice.remedy:
            remedy = f"{with_figures(notice.remedy, figures)} {offer}".rstrip()
        texts = plain(template), plain(remedy)
        return RowNotice(notice.kind, *texts, notice.key, figures, template, True, remedy)

    for index, offer in zip(indices.tolist(), offers, strict=True):
        yield index, worded(index if varies else 0, offer)


def offered_choices(model: Model, notice: Notice, values: Columns) -> list[str]:
    """Return, for each row, a remedy that offers the valid choices of ``notice.instead``, or ""."""
    parameters, changes, usable = model.catalogue.parameters, [], []
    for change in notice.instead:
        known = all(key in parameters and x in parameters[key].choices for key, x in change.items())
        if known and any(model.choices.get(key) != word for key, word in change.items()):
            changed = attrs.evolve(model, choices={**model.choices, **change})
            changes.append(change)
            usable.append(changed.valid(values).tolist())

    @cache
    def offer(*is_usable: bool) -> str:
        offered = list(compress(changes, is_usable))
        lead, verb = ("Or ", "use") if notice.remedy else ("", "Use")
        return f"{lead}{change_placeholder(verb, offered)}." if offered else ""

    return list(map(offer, *usable)) if usable else [""] * length(values)


def as_column(value: Any, size: int) -> Array:
    """Return an output with one element for each row. A Python list is one value for all rows."""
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
