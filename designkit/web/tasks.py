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
from designkit.questions.scenario import Scenario
from designkit.reading.objects import read_object
from designkit.reading.options import Reading
from designkit.reading.sources import read_paths
from designkit.running.chunks import adequacy_of, is_simulated
from designkit.solving.results import Results
from designkit.solving.solution import Solution
from designkit.web import charts, simulation
from designkit.web.address import Keys, as_spec
from designkit.web.answer import answer_of, labelled_grid
from designkit.web.draft import Draft
from designkit.web.form import options_to_try
from designkit.web.labels import label_of
from designkit.web.messages import messages_of, plain_message
from designkit.web.outline import catalogue_for
from designkit.web.refusals import refused_options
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

    If a result is simulated, all are under ``simulated``, so that `figures` can use them.
    """
    catalogue = catalogue_for(keys)
    if catalogue and (errors := list(ambiguities(catalogue, keys))):
        named = ((x.message, x.key, label_of(catalogue, keys, x.key or "")) for x in errors)
        return {"messages": [plain_message("error", *each) for each in named]}
    is_stated = any(key.startswith(STATED) for key in keys)
    results = (api.audit if is_stated else api.run)(_limited_spec(keys))
    is_slow = any(map(monte_carlo.is_simulated, results))
    return answer_of(results, keys) | {"simulated": results if is_slow else None}


def refused(keys: Keys, memory: str, found: str) -> dict[str, dict[str, str]]:
    """Map each menu to its options that would lead to no answer, each with the reason."""
    draft = Draft.of(keys, memory)
    return refused_options(draft, options_to_try(draft), found)


def figures(keys: Keys, width: int, solved: Results | None = None) -> list[dict[str, Any]]:
    """Draw the scenario's charts at this width in pixels. Solve it, unless it is ``solved``."""
    panels, _ = plots.all_panels(solved or api.run(_limited_spec(keys)), None)
    return [charts.chart_of(panel, width) for panel in panels]


def report(folder: str, keys: Keys) -> bytes:
    """Write the scenario's Word report in the caller's folder, and return its bytes."""
    api.report(_limited_spec(keys), Path(folder, "report.docx"))
    return Path(folder, "report.docx").read_bytes()


def verification(keys: Keys) -> dict[str, Any]:
    """Check the answer by simulation. Return the verdict in words, or as a grid's table."""
    task = api.verification(None, 0)
    results = api.run_task(task, [_limited_spec(keys, _MAX_TO_VERIFY)], (), None)
    for result in results:  # the answer has given the other warnings
        result.notices = [notice for notice in result.notices if not notice.about_study]
        result.warnings = [notice.text for notice in result.notices]
        result.warning_kinds = [notice.kind for notice in result.notices]
    found: dict[str, Any] = {"messages": messages_of(results, catalogue_for(keys), keys)}
    if first := next((result for result in results if not result.error), None):
        solution = Solution.of(first)
        if len(results) > 1:
            shown = ("verdict", first.aim, f"simulated_{first.aim}")
            return found | {"grid": labelled_grid(results, solution, shown)}
        found["sentence"] = simulation.verdict_sentences(solution)
        found["verdict"] = simulation.verdict_of(solution)
    return found


def simulated_answer(keys: Keys) -> dict[str, Any]:
    """Return the `answer` to a simulated scenario, with a sentence on it if it was solved."""
    found = answer(keys)
    if found.get("figures") and found["simulated"]:
        found["sentence"] = simulation.answer_sentences(Solution.of(found["simulated"][0]))
    return found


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
