"""The rows that are still being solved, with the errors and warnings of each."""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import compress
from typing import Any, TypeAlias

import attrs
import numpy as np

from designkit.contract.errors import DesignkitError, InvalidInputError, PluginError
from designkit.contract.placeholders import capitalised, change_placeholder, plain, with_figures
from designkit.contract.records import Notice
from designkit.numerics.arrays import Array, Columns, length, spread, take
from designkit.solving.model import Model
from designkit.solving.results import NoticeColumn, RowNotice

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
    notices: list[NoticeColumn] = attrs.field(factory=list)  # by row number

    @property
    def size(self) -> int:
        return self.rows.size

    def fail(self, errors: dict[int, list[DesignkitError]]) -> None:
        """Record errors by index, and drop their rows. Raise `NoRowsLeftError` if none is left."""
        if not errors:
            return
        for index, each in errors.items():
            self.errors[int(self.rows[index])] = each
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
        for notice in notices:
            if not _applies(notice, self.size):
                continue
            replacing = (
                new for new, old in self.model.alternative_keys.items() if old == notice.key
            )
            key = next(replacing, notice.key)
            for index, own in _worded(notice, self.model, values or self.values).by_row():
                is_new = key is None or all(x.key != key for x in errors.get(index, ()))
                if (error_type is InvalidInputError and is_new) or index not in errors:
                    template = f"{own.template} {own.remedy_template}".rstrip()
                    errors.setdefault(index, []).append(error_type(template, key))
            if notice.where is True:  # later checks may rely on this one having passed
                break
        self.fail(errors)

    def warn(self, notices: Iterable[Notice], default_remedy: RemedyOf | None = None) -> None:
        """Record each notice as a warning of the rows to which it applies.

        ``default_remedy`` is added to a doubt that has no key, and suggests no other choice.
        """
        keys = self.model.catalogue.parameters
        for notice in notices:
            if not _applies(notice, self.size):
                continue
            fallback = default_remedy if notice.doubt and not notice.key else None
            column = _worded(notice, self.model, self.values, fallback)
            for own in column.wordings:
                text = own.statement
                if text[:1].islower() and text.partition(" ")[0].rstrip(":,") not in keys:
                    own.statement, own.template = capitalised(text), capitalised(own.template)
            self.notices.append(column._replace(rows=self.rows[column.rows]))


def _applies(notice: Notice, size: int) -> bool:
    """Return whether a notice holds for any of ``size`` rows. Raise if it has another length."""
    if notice.where is False:
        return False
    return bool(np.count_nonzero(spread(np.asarray(notice.where, dtype=bool), size)))


def _worded(
    notice: Notice, model: Model, values: Columns, default_remedy: RemedyOf | None = None
) -> NoticeColumn:
    """Return a notice's text for each row to which it applies, with figures and remedies."""
    (indices,) = spread(np.asarray(notice.where, dtype=bool), length(values)).nonzero()
    offers = offered_choices(model, notice, take(values, indices)) if notice.instead else [""]
    if default_remedy and not all(offers):
        fallback = default_remedy(model, take(values, indices[:1]))
        offers = [offer or fallback for offer in offers]
    figures = {name: np.ravel(value) for name, value in notice.values.items()}
    figures = {name: x[indices] if x.size > 1 else x for name, x in figures.items()}
    # If nothing differs by row, the notice is worded once for all.
    count = max([len(offers), *(x.size for x in figures.values())])
    columns = [spread(x, count).tolist() for x in figures.values()]
    distinct: dict[tuple[str, str, str], int] = {}
    codes = []
    for offer, *numbers in zip(offers * (count // len(offers)), *columns, strict=True):
        own = dict(zip(figures, numbers, strict=True))
        remedy = notice.remedy and with_figures(notice.remedy, own)
        texts = with_figures(notice.text, own), remedy, offer
        codes.append(distinct.setdefault(texts, len(distinct)))
    return NoticeColumn(
        indices,
        [_wording(notice, *each) for each in distinct],
        spread(np.array(codes), indices.size),
        {name: spread(x, indices.size) for name, x in figures.items()},
    )


def _wording(notice: Notice, template: str, remedy: str, offer: str) -> RowNotice:
    """Return the notice with these texts, which have their figures but keep their placeholders."""
    remedy = f"{remedy} {offer}".rstrip() if remedy else offer
    texts = plain(template), plain(remedy)
    sentence = notice.policy_sentence
    return RowNotice(
        notice.kind, *texts, notice.key, {}, template, True, remedy, policy_sentence=sentence
    )


def offered_choices(model: Model, notice: Notice, values: Columns) -> list[str]:
    """Return a remedy that offers the valid choices of ``notice.instead``: by row, or one ""."""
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

    return list(map(offer, *usable)) if usable else [""]


def as_column(value: Any, size: int) -> Array:
    """Return an output with one element for each row. A Python list is one value for all rows.

    Raise `PluginError` for a type that a result cannot store.
    """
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
