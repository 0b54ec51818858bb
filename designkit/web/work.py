"""What the page asks for. Each function runs in a worker, and calls the Python API."""

import io
import tempfile
from collections.abc import Iterable
from contextlib import chdir
from itertools import islice
from pathlib import Path
from typing import Any

from designkit import api
from designkit.contract import figures
from designkit.contract.errors import InvalidInputError
from designkit.presenting.documents import plots
from designkit.presenting.documents.paragraph import checklist, paragraphs
from designkit.presenting.documents.report import heading_of
from designkit.presenting.tables import layout
from designkit.presenting.tables.formats import FORMATS
from designkit.presenting.tables.layout import Grid
from designkit.presenting.tables.terminal import answer_lines
from designkit.presenting.tables.verdicts import resized_keys, simulated_rates
from designkit.reading.objects import read_object
from designkit.reading.options import Reading
from designkit.reading.sources import read_paths
from designkit.solving.results import Results
from designkit.solving.solution import Solution
from designkit.web.address import Keys, as_spec
from designkit.web.cautions import cautions
from designkit.web.worker_pool import reported_progress

MOST_IN_A_GRID, MOST_TO_VERIFY, MOST_IN_A_SHEET, ROWS_SHOWN = 500, 20, 5000, 200


def _check_count(scenarios: Iterable[object], most: int, what: str) -> None:
    if sum(1 for _ in islice(scenarios, most + 1)) > most:
        raise InvalidInputError(
            f"the page takes {what} of up to {most:,} scenarios. Use the command line for more."
        )


def _spec(keys: Keys, most: int = MOST_IN_A_GRID) -> dict[str, Any]:
    spec = as_spec(keys)
    _check_count(read_object(spec, "spec", Reading()), most, "a grid")
    return {"name": keys.get("study", "Scenario")} | spec


def answer(keys: Keys) -> dict[str, Any]:
    """Errors are grouped by the key that they concern. Those with no key are under ""."""
    results = api.run(_spec(keys))
    solved = [result for result in results if not result.error]
    notes = layout.remarks(results)
    faults = {k: x for each in results if each.error for k, x in each.error.faults.items()}
    errors: dict[str, list[str]] = {}
    for text in (text for kind, text in notes if kind == "Error"):
        line = max((line for line in faults if text.startswith(line)), key=len, default="")
        key, message = faults.get(line, (None, ""))
        errors.setdefault(key or "", []).append(message + text.removeprefix(line))
    found: dict[str, Any] = {
        "errors": errors,
        "warnings": [text for kind, text in notes if kind == "Warning"][:12],
    }
    if not solved:
        return found
    solution = Solution.of(solved[0])
    found["warnings"][:0] = cautions(solution.catalogue, keys)
    found |= {"paragraphs": paragraphs(results), "solved": True}
    if len(results) > 1:
        grid = layout.grid_table(results)
        return found | {
            "table": grid._replace(header=[heading_of(x, solution) for x in grid.header])
        }
    outputs, unknown = solution.result.outputs, str(solution.result.solved)
    keys_found = solution.catalogue.size_keys if solution.question.is_size else [unknown]
    given = next((f"{k}={figures.figure(outputs[k], 4)}" for k in keys_found if k in outputs), "")
    return found | {
        "lines": list(answer_lines(solution)),
        "table": next((table for _, table in layout.own_tables(solution)), None),
        "checklist": [] if solution.model.conditional else checklist(solution),
        "found": given,
    }


def figure(keys: Keys) -> bytes:
    """Draw the panels of `plot` in one column. Automatic margins would draw them twice."""
    panels, skipped = plots.all_panels(api.run(_spec(keys) | {"name": ""}), None)
    if not panels:
        raise InvalidInputError(skipped[0] if skipped else "nothing is solved.")
    page, edge = plots.figure_of(panels, columns=1), 1 / len(panels)
    page.set_layout_engine(None)
    page.subplots_adjust(0.13, 0.13 * edge, 0.98, 1 - 0.07 * edge, hspace=0.3)
    return plots.saved(page, "svg")


def report(keys: Keys) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        api.report(_spec(keys), Path(folder, "report.docx"))
        return Path(folder, "report.docx").read_bytes()


def verification(keys: Keys, resize: bool = False) -> dict[str, Any]:
    task = api.verification(api.RUNS, 0, resize=resize, progress=reported_progress)
    results = api.worked(task, [_spec(keys, MOST_TO_VERIFY)], (), None)
    notes = layout.remarks(results)
    first = next((result for result in results if not result.error), None)
    if first is None:
        return {"notes": notes}
    if len(results) > 1:
        shown = ["verdict", first.aim, f"simulated_{first.aim}", *resized_keys(results)]
        return {"table": layout.grid_table(results, shown), "notes": notes}
    rows = [list(pair) for pair in simulated_rates(first)]
    return {"table": Grid(rows[0], rows[1:]), "notes": notes}


def sheet(name: str, content: bytes, keep: str, audit: bool) -> dict[str, Any]:
    """``name`` is a plain file name, which the results give as their source."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path(name).write_bytes(content)
        _check_count(read_paths([name], Reading.of([keep], None)), MOST_IN_A_SHEET, "a sheet")
        results = (api.audit if audit else api.run)(name, keep=[keep])
    table = io.BytesIO()
    FORMATS["csv"].write([FORMATS["csv"].encode(results)], table)
    failed = sum(result.error is not None for result in results)
    counts = [f"{len(results) - failed:,} solved", f"{failed:,} failed"]
    if audit:
        underpowered = sum(result.outputs.get("adequacy") == "underpowered" for result in results)
        counts.insert(0, f"{underpowered:,} underpowered")
    return {
        "summary": ", ".join(counts)
        + "."
        + f" The first {ROWS_SHOWN} are shown." * (len(results) > ROWS_SHOWN),
        "table": _rows(Results(results[:ROWS_SHOWN]), audit=audit),
        "notes": layout.remarks(results)[:50],
        "csv": table.getvalue().decode(),
    }


def _rows(results: Results, *, audit: bool) -> Grid | None:
    if all(result.error for result in results):
        return None
    checks = ("adequacy", "power_at_stated", "verdict", "reproduced_by") if audit else ()
    shown = [key for key in checks if any(key in result.outputs for result in results)]
    return layout.grid_table(results, [*dict.fromkeys([*shown, *layout.answer_keys(results)])])
