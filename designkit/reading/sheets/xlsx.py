"""The sheets of an xlsx file.

Calamine reads the values. It gets each sheet in a package of its own, so that it needs no optional
part, and a fault in one sheet does not reach another.
"""

import io
import posixpath
import re
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from designkit.reading.sheets.cells import (
    UNSAVED,
    Cells,
    MergedRange,
    NumberedRow,
    Sheet,
    WorkbookError,
    as_percentage,
    parse_xml,
    percent_scale,
    set_cell,
)

_FORMULA_OR_ERROR = (b"<f", b":f>", b":f ", b'"e"', b"'e'")
_POSITION = re.compile(rb"""(<(?:\w+:)?(?:row|c)\b[^>]*?)\sr\s*=\s*["'][A-Z]*\d+["']""")
_DURATION_FORMAT = re.compile(rb'\[(h+|m+|s+)\]|(?<=numFmtId=")46(?=")', re.IGNORECASE)
_HUGE = re.compile(rb"v>-?(\d{10}|[\d.]+[eE]\+?\d)")  # more days than a duration can hold
_TYPES = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_LINK = f'<Relationships><Relationship Id="a" Type="{_TYPES}/{{}}" Target="{{}}"/></Relationships>'
_BOOK = (
    f'<workbook xmlns:r="{_TYPES}"><workbookPr date1904="{{:d}}"/>'
    '<sheets><sheet name="a" sheetId="1" r:id="a"/></sheets></workbook>'
)


def sheets(archive: ZipFile) -> list[Sheet]:
    """List the worksheets of an xlsx archive, without loading their cells."""
    files = {name.replace("\\", "/").lstrip("/").lower(): name for name in archive.namelist()}
    if "xl/workbook.bin" in files:
        raise WorkbookError("this is a binary workbook (xlsb). Save it as xlsx.")
    main = next((x for x in files if re.fullmatch(r"([^/]*/)?workbook[^/]*\.xml", x)), None)
    if main is None:
        raise WorkbookError("this is a zip archive, but not a workbook. Save the table as xlsx.")
    try:
        from python_calamine import CalamineWorkbook
    except Exception as error:  # a library built for another system can raise anything
        raise WorkbookError(
            f"xlsx is read by the package python-calamine, which fails to import ({error}). "
            "Install that package again, or save the sheet as CSV or ods."
        ) from error
    book = _Book(archive, files, main, CalamineWorkbook)
    found = []
    for number, sheet in enumerate(book.xml.iterfind(".//{*}sheet"), 1):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
        kind, file = book.links.get(link, ("worksheet", f"xl/worksheets/sheet{number}.xml"))
        if kind not in ("chartsheet", "dialogsheet"):
            hidden = sheet.get("state", "visible") != "visible"
            found.append(Sheet(sheet.get("name", ""), partial(book.load, file, hidden)))
    return found


class _Book:
    """An open xlsx archive, with the parts that all its sheets share."""

    def __init__(self, archive: ZipFile, files: dict[str, str], main: str, calamine: Any) -> None:
        self.archive, self.files, self.calamine = archive, files, calamine
        self.xml = ElementTree.fromstring(self._read_part(main))
        self.links = self._relationships(main)
        # A program that does not calculate writes 0, and asks for a calculation on opening.
        self.placeholder = "0" if self._is_set("calcPr", "fullCalcOnLoad") else None
        self.shared_parts: dict[str, Any] = {
            "_rels/.rels": _LINK.format("officeDocument", "xl/workbook.xml"),
            "xl/_rels/workbook.xml.rels": _LINK.format("worksheet", "worksheets/a.xml"),
            "xl/workbook.xml": _BOOK.format(self._is_set("workbookPr", "date1904")),
        }
        for kind in ("sharedStrings", "styles"):
            file = dict(self.links.values()).get(kind, f"xl/{kind.lower()}.xml")
            if file in files:
                self.shared_parts[f"xl/{kind}.xml"] = self._read_part(file)

    @cached_property
    def percent_scales(self) -> dict[str, int]:
        """Map the index of each cell style that shows a % sign to the factor that it applies."""
        styles = ElementTree.fromstring(self.shared_parts.get("xl/styles.xml", "<none/>"))
        own = styles.iterfind("{*}numFmts/{*}numFmt")
        scales = {x.get("numFmtId"): percent_scale(x.get("formatCode", "")) for x in own}
        scales |= {"9": 100, "10": 100}  # built in: ECMA-376, part 1, 18.8.30
        every = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        return {str(at): scale for at, x in every if (scale := scales.get(x.get("numFmtId")))}

    def _read_part(self, file: str) -> bytes:
        """Return the XML of one file in the archive, after checking that it is well formed.

        Calamine goes on after a broken tag, and would silently lose a cell.
        """
        if file not in self.files:
            raise ValueError(f"its part {file} is missing")
        xml = self.archive.read(self.files[file])
        parse_xml(xml)
        return xml

    def _is_set(self, tag: str, option: str) -> bool:
        """Return whether a boolean attribute is true on this element of workbook.xml."""
        return any(x.get(option) in ("1", "true") for x in self.xml.iterfind(f"{{*}}{tag}"))

    def _relationships(self, main: str) -> dict[str, tuple[str, str]]:
        """Map the id of each link from the workbook to the kind of its target, and its file."""
        folder, name = posixpath.split(main)
        file = posixpath.join(folder, "_rels", f"{name}.rels")
        found = {}
        for link in ElementTree.fromstring(self._read_part(file)) if file in self.files else ():
            target = posixpath.normpath(posixpath.join(folder, link.get("Target", "")))
            kind = posixpath.basename(link.get("Type", ""))
            found[link.get("Id", "")] = kind, target.lstrip("/").lower()
        return found

    def load(self, file: str, hidden: bool) -> Cells:
        """Load the cells of the sheet in this file of the archive."""
        xml, scanner = self._read_part(file), _Scanner(self.placeholder, self.percent_scales)
        is_sparse = _is_sparse(xml)
        if is_sparse or 1 in scanner.scales.values() or any(x in xml for x in _FORMULA_OR_ERROR):
            scanner.scan(xml)
        package = io.BytesIO()
        with ZipFile(package, "w") as parts:
            for name, content in self.shared_parts.items():
                if name == "xl/styles.xml" and _DURATION_FORMAT.search(content):
                    content = _without_durations(content) if _HUGE.search(xml) else content
                parts.writestr(name, content)
            # Without their positions, calamine puts the cells side by side.
            parts.writestr("xl/worksheets/a.xml", _POSITION.sub(rb"\1", xml) if is_sparse else xml)
        unscanned = xml if scanner.scales and not scanner.positions else b""
        del xml

        def shows_percent(row: int, column: int) -> bool:
            if unscanned and not scanner.positions:  # most sheets never need their formats
                scanner.scan(unscanned)
            return (row, column) in scanner.percentages

        package.seek(0)
        sheet = self.calamine.from_filelike(package).get_sheet_by_index(0, load_merged_cells=True)
        left, height = (sheet.start[1], sheet.end[0] + 1) if sheet.start else (0, 0)
        values = ([None] * left + row for row in (sheet.iter_rows() if height else ()))
        rows = _at_original_positions(values, scanner.positions) if is_sparse else enumerate(values)
        merged = [MergedRange(*first, *last) for first, last in sheet.merged_cell_ranges or ()]
        return Cells(height, _corrected(rows, scanner.corrections), merged, shows_percent, hidden)


def _without_durations(styles: bytes) -> bytes:
    """Turn formats of durations into those of times, as calamine raises on a huge duration."""
    return _DURATION_FORMAT.sub(lambda found: found[1] or b"21", styles)


def _column_index(letters: str) -> int:
    """Return the index of a spreadsheet's column: 0 for A, and 26 for AA."""
    return sum((ord(x) - 64) * 26**at for at, x in enumerate(reversed(letters))) - 1


def _is_sparse(xml: bytes) -> bool:
    """Return whether the sheet's full rectangle, which calamine allocates, is mostly empty."""
    last = re.match(rb'r="[A-Z]*(\d+)', xml[xml.rfind(b' r="') + 1 :][:20])
    far_columns = set(re.findall(rb' r="([A-Z]{2,3})', xml))
    width = max((_column_index(letters.decode()) + 1 for letters in far_columns), default=26)
    return last is not None and int(last[1]) * width > 1_000_000 + len(xml) // 4


def _at_original_positions(
    values: Iterator[list[Any]], positions: list[tuple[int, list[int]]]
) -> Iterator[NumberedRow]:
    """Yield a sparse sheet's rows, with the packed values moved back to their own columns."""
    for row, columns in positions:
        cells: list[Any] = []
        for column, value in zip(columns, next(values, ()), strict=False):
            if value not in ("", None):
                set_cell(cells, column, value)
        yield row, cells


def _corrected(
    rows: Iterable[NumberedRow], corrections: dict[int, dict[int, Any]]
) -> Iterator[NumberedRow]:
    """Yield the rows with what calamine leaves out: errors, unsaved formulas and literal signs."""

    def completed(row: int, cells: list[Any]) -> NumberedRow:
        for column, value in corrections.pop(row).items():
            set_cell(cells, column, value)
        return row, cells

    yield from (completed(*each) if each[0] in corrections else each for each in rows)
    yield from (completed(row, []) for row in sorted(corrections))


class _Scanner:
    """Expat handlers that find each cell's position, and errors, unsaved formulas and % signs."""

    def __init__(self, placeholder: str | None, scales: dict[str, int]) -> None:
        self.scales = scales  # of the styles that show a % sign
        self.percentages: set[tuple[int, int]] = set()  # the cells that show 0.25 as 25%
        self.placeholder = placeholder  # what a formula holds until it is calculated
        self.positions: list[tuple[int, list[int]]] = []  # each row, and the columns of its cells
        self.corrections: dict[int, dict[int, Any]] = {}  # by row and column
        self.row = self.column = -1
        self.kind, self.formula, self.inside, self.style = "", False, "", ""
        self.value: str | None = None

    def scan(self, xml: bytes) -> None:
        parse_xml(xml, self.start, self.end, self.text)

    def start(self, name: str, attributes: dict[str, str]) -> None:
        """Handle a start tag: record the position of a row or cell, and begin its value."""
        self.inside = name = name.rpartition(":")[2]
        if name == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
            self.positions.append((self.row, []))
        elif name == "c":
            self.column += 1
            if place := re.fullmatch(r"([A-Z]{1,3})(\d+)", attributes.get("r", "")):
                self.row, self.column = int(place[2]) - 1, _column_index(place[1])
                self.positions[-1] = self.row, self.positions[-1][1]
            self.positions[-1][1].append(self.column)
            self.style = attributes.get("s", "0")
            self.kind, self.formula, self.value = attributes.get("t", "n"), False, None
        self.formula = self.formula or name == "f"
        if name in ("v", "is"):
            self.value = ""

    def text(self, text: str) -> None:
        """Handle character data: add it to the current cell's value."""
        if self.inside in ("v", "t") and self.value is not None:
            self.value += text

    def end(self, name: str) -> None:
        """Handle an end tag: record a cell that holds an error, an unsaved formula or a % sign."""
        self.inside = ""
        if name.rpartition(":")[2] != "c":
            return
        empty_text = self.value == "" and self.kind in ("str", "inlineStr")
        has_result = (self.value or empty_text) and self.value != self.placeholder
        if self.kind == "e":
            self.corrections.setdefault(self.row, {})[self.column] = self.value or "#N/A"
        elif self.formula and not has_result:
            self.corrections.setdefault(self.row, {})[self.column] = UNSAVED
        elif (scale := self.scales.get(self.style)) == 100:
            self.percentages.add((self.row, self.column))
        elif scale and self.kind == "n" and self.value:
            percentage = as_percentage(float(self.value))
            self.corrections.setdefault(self.row, {})[self.column] = percentage
