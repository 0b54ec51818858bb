"""The sheets of an ods file.

Calamine is not used here. In ods it reports no merged cells, and reads an error, such as #N/A, as
an empty cell, which would then take its key's default. It also opens all sheets at once, each as a
full rectangle, so that one far cell or one broken tag would lose every sheet.
"""

import datetime
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any
from zipfile import ZipFile

from designkit.reading.sheets.cells import (
    HAS_PASSWORD,
    UNSAVED,
    Cells,
    MergedRange,
    NumberedRow,
    Sheet,
    WorkbookError,
    as_percentage,
    parse_xml,
)

_MAX_ROWS, _MAX_COLUMNS = 1 << 24, 1 << 14  # of a sheet in LibreOffice
_MANIFEST = "META-INF/manifest.xml"
_TABLE = re.compile(rb"""<table:table(?=[\s>])(?:[^>"']|"[^"]*"|'[^']*')*(?<!/)>""")
_CACHE_OF_A_LINK = re.compile(r"'.+'#")  # LibreOffice's copy of a sheet of another workbook
_CELLS = ("table:table-cell", "table:covered-table-cell")
_DURATION = re.compile(r"-?P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def sheets(archive: ZipFile) -> list[Sheet]:
    """List the sheets of an ods archive, without loading their cells."""
    if _MANIFEST in archive.namelist() and b":encryption-data" in archive.read(_MANIFEST):
        raise WorkbookError(HAS_PASSWORD)
    xml = archive.read("content.xml")
    if b"<office:spreadsheet" not in xml:
        raise WorkbookError("this is a document, but not a workbook. Save its table as CSV.")
    tags = list(_TABLE.finditer(xml))
    hidden = _hidden_styles(xml[: tags[0].start()]) if tags else set()
    found = []
    # Each sheet runs to the start of the next, so that broken XML costs only its own sheet.
    for tag, end in zip(tags, [*(x.start() for x in tags[1:]), len(xml)], strict=False):
        attributes = _attributes(tag[0])
        name, is_hidden = (
            attributes.get("table:name", ""),
            attributes.get("table:style-name") in hidden,
        )
        if not _CACHE_OF_A_LINK.match(name):
            found.append(Sheet(name, partial(_load_sheet, xml, tag.start(), end, is_hidden)))
    return found


def _attributes(tag: bytes) -> dict[str, str]:
    """Return the attributes of one XML start tag."""
    found: dict[str, str] = {}
    parse_xml(tag.rstrip(b"/>") + b"/>", lambda _, attributes: found.update(attributes))
    return found


def _hidden_styles(xml: bytes) -> set[str]:
    """Return the names of the table styles that hide a sheet."""
    styles = re.findall(rb"(<style:style\s[^>]*>)\s*(<style:table-properties\s[^>]*>)", xml)
    return {
        _attributes(style)["style:name"]
        for style, properties in styles
        if _attributes(properties).get("table:display") == "false"
    }


def _load_sheet(xml: bytes, start: int, end: int, hidden: bool) -> Cells:
    """Parse the cells of the sheet that lies between these offsets of content.xml."""
    table, closing, rest = xml[start:end].partition(b"</table:table>")
    if b"<table:table-row" in rest:
        raise ValueError("there are rows after its end")
    reader = _TableReader()
    parse_xml(table + closing, reader.start, reader.end, reader.text)
    height = sum(len(rows) for rows, _ in reader.rows)
    return Cells(height, reader.numbered_rows(), reader.merged, reader.shows_percent, hidden)


class _TableReader:
    """Expat handlers that collect a sheet's cells, with repeats stored once as a range."""

    def __init__(self) -> None:
        self.rows: list[tuple[range, list[tuple[range, Any]]]] = []
        self.merged: list[MergedRange] = []
        self.percentages: dict[int, list[range]] = {}  # columns, by the first of equal rows
        self.first_of_equal_rows = 0  # of the row that was last given out
        self.these_rows, self.column = range(0), 0
        self.cells: list[tuple[range, Any]] = []
        self.cell: dict[str, str] = {}
        self.paragraphs: list[str] = []
        self.in_paragraph = False
        self.skipped_depth = 0  # inside a comment or a drawing, whose text is not the cell's

    def start(self, name: str, attributes: dict[str, str]) -> None:
        """Handle a start tag: begin a row, a cell, a paragraph, or content to skip."""
        if self.skipped_depth or name.startswith(("office:annotation", "draw:")):
            self.skipped_depth += 1
        elif name in _CELLS:
            self.cell, self.paragraphs = attributes, []
        elif name == "text:p":
            self.paragraphs.append("")
            self.in_paragraph = True
        elif name == "table:table-row":
            first = self.these_rows.stop
            count = int(attributes.get("table:number-rows-repeated", 1))
            self.these_rows, self.column, self.cells = range(first, first + count), 0, []
        elif name in ("text:s", "text:tab", "text:line-break"):
            self.text(" ")

    def text(self, text: str) -> None:
        """Handle character data: add it to the current cell's paragraph."""
        if self.in_paragraph and not self.skipped_depth:
            self.paragraphs[-1] += text

    def end(self, name: str) -> None:
        """Handle an end tag: store the finished cell or row."""
        if self.skipped_depth:
            self.skipped_depth -= 1
        elif name in _CELLS:
            self._end_cell()
        elif name == "text:p":
            self.in_paragraph = False
        elif name == "table:table-row" and self.cells:
            if self.these_rows.stop > _MAX_ROWS or self.cells[-1][0].stop > _MAX_COLUMNS:
                raise ValueError("a cell is outside the sheet")
            self.rows.append((self.these_rows, self.cells))

    def _end_cell(self) -> None:
        """Store the current cell's value, and whether it is a percentage or is merged."""
        attributes, left = self.cell, self.column
        self.column += int(attributes.get("table:number-columns-repeated", 1))
        if (value := _cell_value(attributes, self.paragraphs)) != "":
            self.cells.append((range(left, self.column), value))
        if attributes.get("office:value-type") == "percentage":
            self.percentages.setdefault(self.these_rows.start, []).append(range(left, self.column))
        down = int(attributes.get("table:number-rows-spanned", 1)) - 1
        across = int(attributes.get("table:number-columns-spanned", 1)) - 1
        if (down or across) and value != "":
            self.merged += [
                MergedRange(row, left, row + down, left + across) for row in self.these_rows
            ]

    def numbered_rows(self) -> Iterator[NumberedRow]:
        """Yield each non-empty row with its index, expanding repeated rows and cells."""
        for rows, runs in self.rows:
            cells: list[Any] = []
            for columns, value in runs:
                cells += [None] * (columns.start - len(cells)) + [value] * len(columns)
            self.first_of_equal_rows = rows.start
            yield from ((row, cells) for row in rows)

    def shows_percent(self, _row: int, column: int) -> bool:
        """Return whether this column is formatted as a percentage in the row last yielded."""
        return any(column in each for each in self.percentages.get(self.first_of_equal_rows, ()))


def _has_percent_sign(number: float, text: str) -> bool:
    """Return whether a text shows this number, not multiplied by 100, and then a % sign."""
    found = re.findall(r"(\d*[.,]?\d+)\s*(%?)", text)  # the format may add numbers of its own
    numbers = ((float(digits.replace(",", ".")), sign) for digits, sign in found)
    shown, sign = min(numbers, key=lambda each: abs(each[0] - number), default=(0, ""))
    return bool(sign) and abs(shown - number) < abs(shown - 100 * number)


def _cell_value(attributes: dict[str, str], paragraphs: list[str]) -> Any:
    """Return a cell's Python value from its XML attributes and its paragraphs of text."""
    kind = attributes.get("office:value-type")
    if attributes.get("calcext:value-type") == "error":
        return "".join(paragraphs) or "#ERROR"
    if kind in ("float", "percentage", "currency"):
        number, text = float(attributes["office:value"]), "".join(paragraphs)
        is_signed = kind != "percentage" and "%" in text and _has_percent_sign(abs(number), text)
        return as_percentage(number) if is_signed else number
    if kind == "boolean":
        return attributes["office:boolean-value"].lower() in ("true", "1")
    if kind == "date":
        with suppress(ValueError):  # a year past 9999, from a large number in the format of a date
            return datetime.datetime.fromisoformat(attributes["office:date-value"])
        return attributes["office:date-value"]
    if kind == "time" and (parts := _DURATION.fullmatch(attributes["office:time-value"])):
        days, hours, minutes, seconds = (float(part or 0) for part in parts.groups())
        return datetime.timedelta(days, seconds, minutes=minutes, hours=hours)
    if kind is None and "table:formula" in attributes and not paragraphs:
        return UNSAVED
    return attributes.get("office:string-value") or "\n".join(paragraphs)
