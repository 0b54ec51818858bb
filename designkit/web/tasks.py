"""The page's computations. Each function runs in a worker process, and calls the Python API."""

import io
import warnings
from collections.abc import Iterable
from contextlib import chdir
from itertools import islice
from pathlib import Path
from typing import Any

import attrs

from designkit import api
from designkit.contract.common_keys import STATED
from designkit.contract.errors import InvalidInputError
from designkit.presenting import monte_carlo
from designkit.presenting.documents import plots
from designkit.presenting.tables import layout
from designkit.presenting.tables.formats import FORMATS
from designkit.presenting.tables.layout import Grid
from designkit.presenting.tables.text import with_plain_spaces
from designkit.presenting.tables.verdicts import resized_keys, simulated_rates
from designkit.questions.scenario import Scenario
from designkit.reading.objects import read_object
from designkit.reading.options import Reading
from designkit.reading.sources import read_paths
from designkit.running.chunks import adequacy_of, is_simulated
from designkit.solving.results import Results
from designkit.web.address import Keys, as_spec
from designkit.web.answer import answer_of
from designkit.web.outline import catalogue_for
from designkit.web.typing_aids import ambiguities
from designkit.web.worker_pool import report_progress

_MAX_IN_A_GRID, _MAX_TO_VERIFY, _MAX_IN_A_SHEET, _ROWS_SHOWN = 500, 20, 5000, 200


def _admit(read: Iterable[object], limit: int, what: str) -> None:
    """Refuse more scenarios than the limit for ``what``. Report the progress of those simulated."""
    scenarios = [each for each in islice(read, limit + 1) if isinstance(each, Scenario)]
    if len(scenarios) > limit:
        raise InvalidInputError(
            f"the page takes {what} of up to {limit:,} scenarios. Use the command line for more."
        )
    report_progress(sum(map(is_simulated, scenarios)))


def _limited_spec(keys: Keys, limit: int = _MAX_IN_A_GRID) -> dict[str, Any]:
    """Return the page's keys as a named spec, unless its grid has more cells than the limit."""
    spec = as_spec(keys)
    _admit(read_object(spec, "spec", Reading()), limit, "a grid")
    return {"name": keys.get("study", "Scenario")} | spec


def answer(keys: Keys) -> dict[str, Any]:
    """Solve or audit the scenario, and return the variables of the answer's templates.

    If any of the results is simulated, they are under ``simulated``, so that `figure` can use them.
    """
    catalogue = catalogue_for(keys)
    if errors := list(ambiguities(catalogue, keys) if catalogue else ()):
        return {"errors": {error.key: [error.message] for error in errors}}
    is_stated = any(key.startswith(STATED) for key in keys)
    results = (api.audit if is_stated else api.run)(_limited_spec(keys))
    is_slow = any(map(monte_carlo.is_simulated, results))
    return answer_of(results, keys) | {"simulated": results if is_slow else None}


def figure(keys: Keys, solved: Results | None = None) -> bytes:
    """Return an SVG of the scenario's plots, in one column. Solve it, unless it is ``solved``."""
    results = solved or api.run(_limited_spec(keys))
    for result in results:
        result.name = ""  # the page has no need of a title
    panels, skipped = plots.all_panels(results, None)
    if not panels:
        raise InvalidInputError(skipped[0] if skipped else "nothing is solved.")
    page, edge = plots.figure_of(panels, columns=1), 1 / len(panels)
    page.set_layout_engine(None)  # automatic margins would draw the panels twice
    page.subplots_adjust(0.13, 0.13 * edge, 0.98, 1 - 0.07 * edge, hspace=0.3)
    return plots.as_bytes(page, "svg")


def report(folder: str, keys: Keys) -> bytes:
    """Write the scenario's Word report in a temporary folder, and return its bytes."""
    api.report(_limited_spec(keys), Path(folder, "report.docx"))
    return Path(folder, "report.docx").read_bytes()


def verification(keys: Keys, resize: bool = False) -> dict[str, Any]:
    """Simulate the scenario, and return the table and the notes that give the verdict."""
    task = api.verification(None, 0, resize=resize)
    results = api.run_task(task, [_limited_spec(keys, _MAX_TO_VERIFY)], (), None)
    notes = layout.remarks(results)
    first = next((result for result in results if not result.error), None)
    if first is None:
        return {"notes": notes}
    if len(results) > 1:
        shown = ["verdict", first.aim, f"simulated_{first.aim}", *resized_keys(results)]
        return {"table": layout.grid_table(results, shown), "notes": notes}
    rows = [[label, with_plain_spaces(text)] for label, text in simulated_rates(first)]
    return {"table": Grid(rows[0], rows[1:]), "notes": notes}


def sheet(folder: str, name: str, content: bytes, keep: str, audit: bool) -> dict[str, Any]:
    """Solve or audit an uploaded file, and return its summary, table, notes and CSV.

    ``name`` is a plain file name, which the results give as their source.
    """
    file_notes: list[str] = []
    reading = attrs.evolve(Reading.of([keep], None), note=file_notes.append)
    with chdir(folder), warnings.catch_warnings(action="ignore", category=api.LeftOutWarning):
        Path(name).write_bytes(content)
        _admit(read_paths([name], reading), _MAX_IN_A_SHEET, "a sheet")
        results = (api.audit if audit else api.run)(name, keep=[keep])
    table = io.BytesIO()
    FORMATS["csv"].write([FORMATS["csv"].encode(results)], table)
    failed = sum(result.error is not None for result in results)
    counts = [f"{len(results) - failed:,} solved", f"{failed:,} failed"]
    if audit:
        underpowered = sum(adequacy_of(result) == "underpowered" for result in results)
        counts.insert(0, f"{underpowered:,} underpowered")
    summary = f"{', '.join(counts)}."
    if len(results) > _ROWS_SHOWN:
        summary += f" The first {_ROWS_SHOWN} are shown."
    return {
        "summary": summary,
        "table": _results_table(Results(results[:_ROWS_SHOWN]), audit=audit),
        "notes": [*(("Warning", text) for text in file_notes), *layout.remarks(results)][:50],
        "csv": table.getvalue().decode(),
    }


def _results_table(results: Results, *, audit: bool) -> Grid | None:
    """Tabulate the answers, and an audit's verdicts. Return None if every result failed."""
    if all(result.error for result in results):
        return None
    checks = ("adequacy", "power_at_stated", "verdict", "reproduced_by") if audit else ()
    shown = [key for key in checks if any(key in result.outputs for result in results)]
    return layout.grid_table(results, [*dict.fromkeys([*shown, *layout.answer_keys(results)])])
