"""Plain text that fits 80 columns."""

import textwrap
from collections.abc import Iterable, Iterator

from designkit.presenting.tables.layout import Grid
from designkit.presenting.tables.safety import one_line

WIDTH = 80
_WIDEST_CELL = 28
_UNBREAKABLE_SPACE = "\x00"  # keeps a key and its value on the same line


def wrap(text: str, indent: str = "  ", hanging: str | None = None) -> str:
    """Fill the text to the terminal's width, indenting lines after the first by ``hanging``."""
    filled = textwrap.fill(
        text,
        WIDTH,
        initial_indent=indent,
        subsequent_indent=indent if hanging is None else hanging,
        break_on_hyphens=False,
    )
    return with_plain_spaces(filled)


def with_plain_spaces(text: str) -> str:
    """Return the text with the non-breaking marks of `pairs` replaced by spaces."""
    return text.replace(_UNBREAKABLE_SPACE, " ")


def pairs(items: Iterable[tuple[str, str]]) -> str:
    """Join keys and values as "alpha 0.05, ratio 1", so that `wrap` never splits a pair."""
    texts = (f"{one_line(key)}{_UNBREAKABLE_SPACE}{one_line(value)}" for key, value in items)
    return ", ".join(texts).replace(" (SE ", f"{_UNBREAKABLE_SPACE}(SE{_UNBREAKABLE_SPACE}")


def labelled(label: str, text: str, width: int = 13) -> str:
    """Wrap text beside a label. Users' text must have been through `pairs` or `one_line`."""
    if len(label) >= width:
        return f"  {label}\n{wrap(text, ' ' * (width + 2))}"
    return wrap(text, f"  {label:<{width}}", " " * (width + 2))


def tabulated(grid: Grid, widest: int = _WIDEST_CELL) -> Iterator[str]:
    """Yield a table. Columns that do not fit continue below, after the leading columns again."""
    from tabulate import tabulate

    table = [[_clipped(cell, widest) for cell in row] for row in (grid.header, *grid.rows)]
    columns = list(zip(*table, strict=True))
    widths = [max(len(column[0]) + 2, *map(len, column)) + 2 for column in columns]
    stub = list(range(min(grid.stub, len(widths))))
    while stub and sum(widths[: len(stub)]) + max(widths[len(stub) :], default=0) > WIDTH:
        stub.pop()
    column_groups, numeric = [list(stub)], grid.numeric_columns()
    for index in range(len(stub), len(widths)):
        if sum(widths[each] for each in column_groups[-1]) + widths[index] > WIDTH:
            column_groups.append(list(stub))
        column_groups[-1].append(index)
    for group in column_groups:
        header, *rows = ([row[index] for index in group] for row in table)
        alignments = ["right" if numeric[index] else "left" for index in group]
        text = tabulate(rows, header, disable_numparse=True, colalign=alignments)
        yield textwrap.indent(text, "  ")


def _clipped(cell: str, widest: int) -> str:
    """Cut the middle out of long text. A number is never long enough to be cut."""
    cell = one_line(cell)
    return cell if len(cell) <= widest else f"{cell[: widest - 13]}...{cell[-10:]}"
