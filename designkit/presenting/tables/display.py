"""How results show themselves in a notebook and at Python's prompt: briefly."""

from collections.abc import Sequence
from html import escape
from itertools import islice

from designkit.contract.errors import DesignkitError
from designkit.presenting.tables import layout, terminal
from designkit.presenting.tables.layout import Grid
from designkit.presenting.tables.safety import one_line
from designkit.presenting.tables.text import tabulated, wrap
from designkit.solving.results import Result
from designkit.solving.solution import Solution

_MOST_ROWS, _MOST_REMARKS = 10, 3
_CHECKS = ("adequacy", "verdict")


def _brief(results: Sequence[Result]) -> tuple[list[Result], Grid, list[str]]:
    """Return the first few results, their table, and notes: the count, errors and warnings."""
    rows = list(islice((x for each in results for x in each.elements(_MOST_ROWS)), _MOST_ROWS))
    if not rows:
        return rows, Grid([], []), ["No results."]
    checks = [key for key in _CHECKS if any(key in row.outputs for row in rows)]
    grid = layout.grid_table(rows, [*dict.fromkeys([*layout.answer_keys(rows), *checks])])
    notes = [one_line(f"{kind}: {text}") for kind, text in layout.remarks(rows)[:_MOST_REMARKS]]
    count = sum(1 if each.errors is None else each.errors.size for each in results)
    if count > len(rows):
        notes.insert(0, f"The first {len(rows)} of {count:,} results.")
    return rows, grid, notes


def as_text(results: Sequence[Result]) -> str:
    """Return one result's answer in words, or a short table of several, with any warnings."""
    rows, grid, notes = _brief(results)
    lines = list(tabulated(grid)) if grid.header else []
    if len(rows) == 1 and not rows[0].error and "verdict" not in rows[0].outputs:
        try:
            lines = [wrap(line, "") for line in terminal.answer_lines(Solution.of(rows[0]))]
        except (DesignkitError, KeyError):  # its plugin is no longer here, or it was made by hand
            lines = lines or [f"{rows[0].test}: no outputs"]
    return "\n".join([*lines, *(wrap(note, "") for note in notes)])


def as_html(results: Sequence[Result]) -> str:
    """Return a short table of the results, for a notebook."""
    _, grid, notes = _brief(results)

    def row(tag: str, cells: list[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(one_line(cell))}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row("td", cells) for cells in grid.rows)
    table = f"<table><thead>{row('th', grid.header)}</thead><tbody>{body}</tbody></table>"
    return (table if grid.header else "") + "".join(f"<p>{escape(note)}</p>" for note in notes)
