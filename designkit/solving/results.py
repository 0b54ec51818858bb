"""The public result of one scenario, or of an array call, and lists of results."""

import math
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import attrs
import numpy as np

from designkit.contract.columns import LEADING_COLUMNS, TRAILING_COLUMNS, Column
from designkit.contract.errors import Failure
from designkit.contract.placeholders import plain
from designkit.contract.records import Shown, WarningKind
from designkit.numerics.arrays import Array, Columns

if TYPE_CHECKING:
    import pandas as pd

FrameRow: TypeAlias = "tuple[pd.Index, int]"


@attrs.define
class RowNotice:
    """A warning about one scenario, in its parts."""

    kind: WarningKind
    statement: str  # what is so; a protocol may quote it
    remedy: str = ""  # what to change in the spec
    key: str | None = None
    figures: Mapping[str, Any] | None = None  # the numbers in the text, by name
    template: str = ""  # the statement with its placeholders, which a protocol words differently
    about_study: bool = False  # false if it is about the file, or about a command such as `audit`
    remedy_template: str = ""  # the remedy with its placeholders, of which the page makes buttons
    only_of: Literal["computed", "stated"] | None = None  # in an audit: the study that it is about
    policy_sentence: str = ""  # as in `Notice`; with its figures, it ends the template

    @property
    def text(self) -> str:
        """The whole message: the statement, followed by any remedy."""
        return f"{self.statement} {self.remedy}" if self.remedy else self.statement


class NoticeColumn(NamedTuple):
    """One notice, in all the rows to which it applies. Rows that read alike share a wording."""

    rows: Array
    wordings: list[RowNotice]  # the distinct ones, without their figures
    codes: Array  # for each of the rows, the index of its wording
    figures: Columns  # for each of the rows, the numbers in its text

    def by_row(self) -> Iterator[tuple[int, RowNotice]]:
        """Yield each row with its own notice."""
        figures = {name: column.tolist() for name, column in self.figures.items()}
        for at, (row, code) in enumerate(zip(self.rows.tolist(), self.codes.tolist(), strict=True)):
            notice = self.wordings[code]
            if figures:
                notice = attrs.evolve(notice, figures={k: x[at] for k, x in figures.items()})
            yield row, notice

    def among(self, keep: Array) -> "NoticeColumn":
        """Return the notice in those of its rows for which ``keep`` is true."""
        figures = {name: column[keep] for name, column in self.figures.items()}
        return NoticeColumn(self.rows[keep], self.wordings, self.codes[keep], figures)


def notices_by_row(columns: Iterable[NoticeColumn]) -> dict[int, list[RowNotice]]:
    """Return the notices of each row that has any, with their figures."""
    found: dict[int, list[RowNotice]] = {}
    for column in columns:
        for row, notice in column.by_row():
            found.setdefault(row, []).append(notice)
    return found


@attrs.define(eq=False, repr=False)
class ElementNotices(Sequence[Any]):
    """The notices of an array call. It is indexed like ``warnings``, and gives `RowNotice` tuples.

    They stay in columns until they are read, since an object for each takes time and memory.
    """

    shape: tuple[int, ...]
    columns: list[NoticeColumn]  # their rows are positions in the flattened array
    _cells: Array | None = attrs.field(default=None, init=False)

    def of_first(self, count: int) -> dict[int, list[RowNotice]]:
        """Return the notices of each of the first ``count`` elements that has any."""
        return notices_by_row(column.among(column.rows < count) for column in self.columns)

    def __getitem__(self, index: Any) -> Any:
        if self._cells is None:
            found, size = notices_by_row(self.columns), math.prod(self.shape)
            cells = (tuple(found.get(row, ())) for row in range(size))
            self._cells = np.fromiter(cells, object, size).reshape(self.shape)
        return self._cells[index]

    def __len__(self) -> int:
        return self.shape[0] if self.shape else 0

    def __repr__(self) -> str:
        return repr(self[...])


def _as_dicts(results: "Sequence[Result]", html: bool) -> str:
    """Render results as a list of dictionaries. This is the fallback `display`."""
    return str([result.to_dict() for result in results])


# Renders results as text or as HTML. `api` replaces it, since this layer cannot import presenters.
display: "Callable[[Sequence[Result], bool], str]" = _as_dicts


def _notices_from_texts(result: "Result") -> list[RowNotice]:
    """Return the notices of a result that was made from the texts of its warnings alone."""
    pairs = zip(result.warning_kinds, result.warnings, strict=False)
    return [RowNotice(kind, text) for kind, text in pairs]


@attrs.define(weakref_slot=False, repr=False)
class Result:
    """One scenario's answer, or its error.

    From `solve` with arrays, numbers are arrays, and ``errors``, ``warnings``,
    ``warning_kinds`` and ``notices`` hold each element's own.
    """

    name: str | None
    source: str | None
    test: str | None
    design: str | None
    solved: str | None
    inputs: dict[str, Any]
    outputs: dict[str, Any]
    warnings: Any  # the texts of the `notices`
    error: Failure | None = None
    defaults: tuple[str, ...] = ()  # the inputs that the scenario did not give
    plugins: Mapping[str, str] = attrs.field(factory=dict)  # test or design -> package, version
    kept: Mapping[str, Any] | None = None  # the user's own columns
    from_table: bool = False  # a row of a sheet, which is shown with the sheet's other rows
    errors: Any = None
    aim: str = "power"  # the key of what was aimed at
    counts: frozenset[str] = frozenset()  # from arrays: the outputs that are whole numbers
    warning_kinds: Any = attrs.field(
        default=attrs.Factory(lambda self: ["note"] * len(self.warnings), takes_self=True)
    )
    # Maps an alternative key to the key that it replaces, and a redundant key to None.
    reworded: Mapping[str, str | None] = attrs.field(factory=dict, eq=False)
    shown: Shown = attrs.field(default=Shown(), eq=False)
    notices: Sequence[RowNotice] = attrs.field(
        default=attrs.Factory(_notices_from_texts, takes_self=True), eq=False, kw_only=True
    )
    # The solver's final values, from which the study is rebuilt without solving it again.
    state: Mapping[str, float] | None = attrs.field(default=None, eq=False, kw_only=True)
    # For a row of a data frame: that frame's index, and the row's position in it.
    frame_row: "FrameRow | None" = attrs.field(default=None, eq=False, kw_only=True)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in attrs.fields(Result)}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """Unpickle. A result from an earlier release takes the defaults of the fields it lacks."""
        Result.__init__(self, **fields)

    def warn(self, text: str, kind: WarningKind = "note") -> None:
        """Append a warning to this result after it is solved, as an audit or `verify` does."""
        notice = RowNotice(kind, plain(text), template=text)
        self.notices = [*self.notices, notice]
        self.warnings, self.warning_kinds = (
            [*self.warnings, notice.text],
            [*self.warning_kinds, kind],
        )

    def __repr__(self) -> str:
        """Return the result as the text that is displayed to users."""
        return display([self], False)

    def _repr_html_(self) -> str:
        return display([self], True)

    def input_column(self, key: str) -> str:
        """Return an input's title in a table, where the target is ``target_power``."""
        return input_column(key, self.aim)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as in JSON output."""
        return {
            "name": self.name,
            "source": self.source,
            "test": self.test,
            "design": self.design,
            "solved": self.solved,
            "inputs": self.inputs,
            "outputs": self.outputs,
            "warnings": self.warnings,
            "warning_kinds": self.warning_kinds,
            "error": self.error and self.error._asdict(),
            "defaults": list(self.defaults),
            "plugins": dict(self.plugins),
            **({"kept": dict(self.kept)} if self.kept else {}),
        }

    def to_record(self) -> dict[str, Any]:
        """Return the result as one row of a table; from arrays, as the table's columns."""
        record = self._own_record()
        return record | self._kept_cells(record)

    def _own_record(self) -> dict[str, Any]:
        """Return the row without the user's own columns."""
        record = self._cells(LEADING_COLUMNS)
        record |= {self.input_column(key): value for key, value in self.inputs.items()}
        record |= self.outputs
        if self.errors is None:
            record |= self._cells(TRAILING_COLUMNS)
        else:
            rows = [each._cells(TRAILING_COLUMNS) for each in self.elements()]
            for title in TRAILING_COLUMNS:
                cells = np.array([row[title] for row in rows], dtype=object)
                record[title] = cells.reshape(self.errors.shape)
        return record

    def _kept_cells(self, taken: Container[str]) -> dict[str, Any]:
        """Return the user's own columns, renamed where their titles are in ``taken``."""
        return {kept_column(key, taken): v for key, v in (self.kept or {}).items()}

    def to_frame(self) -> "pd.DataFrame":
        """Return a frame of one row; from arrays, with a row for each element."""
        return Results([self]).to_frame()

    def elements(self, most: int | None = None) -> Iterator["Result"]:
        """Yield this result; from arrays, a result for each of the first ``most`` elements."""
        if self.errors is None:
            yield self
            return
        inputs, outputs = (
            {k: x.ravel()[:most].tolist() for k, x in part.items() if isinstance(x, np.ndarray)}
            for part in (self.inputs, self.outputs)
        )
        errors = self.errors.ravel()[:most]
        rows = zip(errors, self.warnings.ravel(), self.warning_kinds.ravel(), strict=False)
        # A result that an earlier release pickled has only the texts of its notices.
        own = self.notices.of_first(errors.size) if isinstance(self.notices, ElementNotices) else {}
        for row, (error, warnings, kinds) in enumerate(rows):
            given = self.inputs | {key: column[row] for key, column in inputs.items()}
            found = {key: column[row] for key, column in outputs.items() if column[row] is not None}
            found |= {key: int(found[key]) for key in self.counts if key in found}
            yield attrs.evolve(
                self,
                inputs=given,
                outputs=found,
                warnings=list(warnings),
                warning_kinds=list(kinds),
                notices=own.get(row) or list(map(RowNotice, kinds, warnings)),
                error=error,
                errors=None,
            )

    def remarks(self) -> tuple[Any, ...]:
        """Return the values of the `TRAILING_COLUMNS`, which end this result's row in a table."""
        return tuple(self._cells(TRAILING_COLUMNS).values())

    def _cells(self, columns: Mapping[str, Column]) -> dict[str, Any]:
        """Return this result's table cell for each of these columns, by title."""
        return {title: cell(getattr(self, field)) for title, (field, cell) in columns.items()}


def input_column(key: str, aim: str) -> str:
    """Return an input's column title: ``target_<key>`` for power or the aim, else the key."""
    return f"target_{key}" if key in ("power", aim) else key


def kept_column(key: str, taken: Container[object]) -> str:
    """Return the title of a user's own column, with " (kept)" added if it is in ``taken``."""
    return f"{key} (kept)" if key in taken else key


class Results(list[Result]):
    """Results in the order of the input."""

    def to_records(self) -> list[dict[str, Any]]:
        """Return a row of a table for each scenario or element, as a dictionary."""
        rows = [each for result in self for each in result.elements()]
        records = [each._own_record() for each in rows]
        taken = set[str]().union(*records)  # so that a kept column has one title in every row
        return [x | each._kept_cells(taken) for x, each in zip(records, rows, strict=True)]

    def __repr__(self) -> str:
        """Return the results as the text that is displayed to users."""
        return display(self, False)

    def _repr_html_(self) -> str:
        return display(self, True)

    def to_frame(self) -> "pd.DataFrame":
        """Return a table of the results. If all came from data frames, it has their index."""
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError(missing_extra("A data frame", "pandas")) from error
        frame = pd.DataFrame.from_records(self.to_records())
        rows = [result.frame_row for result in self if result.frame_row]
        if rows and len(rows) == len(frame):
            runs = (list(run) for _, run in groupby(rows, lambda row: id(row[0])))
            first, *others = (run[0][0].take([position for _, position in run]) for run in runs)
            frame.index = first.append(others) if others else first
        last = [column for column in TRAILING_COLUMNS if column in frame]
        return frame[[*(column for column in frame if column not in last), *last]]


def missing_extra(feature: str, extra: str) -> str:
    """Return the message for a feature whose optional dependency is not installed."""
    return f'{feature} needs {extra}. In the designkit-power clone, run: pip install ".[{extra}]"'
