"""Computed designs, and their flat form."""

from collections.abc import Container, Mapping
from typing import TYPE_CHECKING, Any

import attrs

from designkit.contract.errors import Failure

if TYPE_CHECKING:
    import pandas as pd

LEADING_COLUMNS = ("name", "source", "test", "design", "solved")
TRAILING_COLUMNS = ("defaults", "plugins", "warnings", "error")


@attrs.define(weakref_slot=False)
class Result:
    """One scenario's answer, or its error.

    From `solve` with arrays, numbers are arrays, and ``errors`` and ``warnings`` hold each
    element's own.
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
            "error": self.error and self.error._asdict(),
            "defaults": list(self.defaults),
            "plugins": dict(self.plugins),
            **({"kept": dict(self.kept)} if self.kept else {}),
        }

    def to_record(self) -> dict[str, Any]:
        """The result as one row of a table."""
        record = {key: getattr(self, key) for key in LEADING_COLUMNS}
        record |= {input_column(key): value for key, value in self.inputs.items()}
        record |= self.outputs
        record |= dict(zip(TRAILING_COLUMNS, self.remarks(), strict=True))
        return record | {kept_column(key, record): v for key, v in (self.kept or {}).items()}

    def remarks(self) -> tuple[str, str, str, str | None]:
        return (
            ", ".join(self.defaults),
            ", ".join(dict.fromkeys(self.plugins.values())),
            " ".join(self.warnings),
            self.error.message if self.error else None,
        )


def input_column(key: str) -> str:
    return "target_power" if key == "power" else key


def kept_column(key: str, ours: Container[object]) -> str:
    return f"{key} (kept)" if key in ours else key


class Results(list[Result]):
    """Results in the order of the input."""

    def to_records(self) -> list[dict[str, Any]]:
        return [result.to_record() for result in self]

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
