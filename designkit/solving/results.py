"""Computed designs, and their flat form."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from designkit.contract.columns import LEADING_COLUMNS, TRAILING_COLUMNS
from designkit.contract.errors import Failure
from designkit.contract.records import Shown, WarningKind

if TYPE_CHECKING:
    import pandas as pd


def _as_dicts(results: "Sequence[Result]", html: bool) -> str:
    return str([result.to_dict() for result in results])


# How results show themselves, as text or as HTML. The API puts the presenters' function here.
display: "Callable[[Sequence[Result], bool], str]" = _as_dicts


@attrs.define(weakref_slot=False, repr=False)
class Result:
    """One scenario's answer, or its error.

    From `solve` with arrays, numbers are arrays, and ``errors``, ``warnings`` and
    ``warning_kinds`` hold each element's own.
    """

    name: str | None
    source: str | None
    test: str | None
    design: str | None
    solved: str | None
    inputs: dict[str, Any]
    outputs: dict[str, Any]
    warnings: Any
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
    # Each input that stands in for another key, with that key; with None, one that is only checked.
    reworded: Mapping[str, str | None] = attrs.field(factory=dict, eq=False)
    shown: Shown = attrs.field(default=Shown(), eq=False)

    def warn(self, text: str, kind: WarningKind = "note") -> None:
        self.warnings, self.warning_kinds = [*self.warnings, text], [*self.warning_kinds, kind]

    def __repr__(self) -> str:
        return display([self], False)

    def _repr_html_(self) -> str:
        return display([self], True)

    def input_column(self, key: str) -> str:
        return input_column(key, self.aim)

    def to_dict(self) -> dict[str, Any]:
        """The result as in JSON output."""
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
        """The result as one row of a table; from arrays, as its columns."""
        record = {key: getattr(self, key) for key in LEADING_COLUMNS}
        record |= {self.input_column(key): value for key, value in self.inputs.items()}
        record |= self.outputs
        if self.errors is None:
            record |= dict(zip(TRAILING_COLUMNS, self.remarks(), strict=True))
        else:
            rows = np.array([each.remarks() for each in self.elements()], dtype=object)
            columns = (
                column.reshape(self.errors.shape)
                for column in rows.reshape(-1, len(TRAILING_COLUMNS)).T
            )
            record |= dict(zip(TRAILING_COLUMNS, columns, strict=True))
        return record | {kept_column(key, record): v for key, v in (self.kept or {}).items()}

    def to_frame(self) -> "pd.DataFrame":
        """One row; from arrays, a row for each element."""
        return Results([self]).to_frame()

    def elements(self, most: int | None = None) -> Iterator["Result"]:
        """This result; from arrays, one for each element."""
        if self.errors is None:
            yield self
            return
        inputs, outputs = (
            {k: x.ravel()[:most].tolist() for k, x in part.items() if isinstance(x, np.ndarray)}
            for part in (self.inputs, self.outputs)
        )
        rows = zip(
            self.errors.ravel()[:most],
            self.warnings.ravel(),
            self.warning_kinds.ravel(),
            strict=False,
        )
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
                error=error,
                errors=None,
            )

    def remarks(self) -> tuple[str, str, str, str, str | None]:
        return (
            ", ".join(self.defaults),
            ", ".join(dict.fromkeys(self.plugins.values())),
            " ".join(self.warnings),
            ", ".join(self.warning_kinds),
            self.error.message if self.error else None,
        )


def input_column(key: str, aim: str) -> str:
    """An input's name in a table, where the target stands beside what was reached."""
    return f"target_{key}" if key in ("power", aim) else key


def kept_column(key: str, ours: Container[object]) -> str:
    return f"{key} (kept)" if key in ours else key


class Results(list[Result]):
    """Results in the order of the input."""

    def to_records(self) -> list[dict[str, Any]]:
        return [each.to_record() for result in self for each in result.elements()]

    def __repr__(self) -> str:
        return display(self, False)

    def _repr_html_(self) -> str:
        return display(self, True)

    def to_frame(self) -> "pd.DataFrame":
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError(missing_extra("A data frame", "pandas")) from error
        frame = pd.DataFrame.from_records(self.to_records())
        last = [column for column in TRAILING_COLUMNS if column in frame]
        return frame[[*(column for column in frame if column not in last), *last]]


def missing_extra(feature: str, extra: str) -> str:
    return f'{feature} needs {extra}. In the designkit-power clone, run: pip install ".[{extra}]"'
