"""The process that opens workbooks. It runs as a script, and imports nothing from designkit.

Calamine holds a sheet as a full rectangle of cells, and aborts the process if memory runs out. In a
separate process, that loses only one file.

For each workbook that it receives, the process sends what `_messages` yields, and then "end".
"""

import io
import pickle
import posixpath
import re
import sys
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import count, islice
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

UNSAVED = b"unsaved"  # marks a formula with no saved result; no real cell holds bytes
_FORMULA_OR_ERROR = (b"<f", b":f>", b":f ", b'"e"', b"'e'")
_ROWS_AT_ONCE = 2000

# Errors and unsaved formulas, which calamine shows as empty. The key is (row, column), from 0.
CellErrors = dict[tuple[int, int], Any]
Merged = list[tuple[int, int, int, int]]  # a cell's first row and column, and its last ones


class Sheet(NamedTuple):
    height: int
    width: int
    rows: Iterable[list[Any]]
    merged: Merged


def _check_and_search(source: IO[bytes], *patterns: bytes) -> bool:
    """Raise if the file is damaged. Otherwise return whether it holds any of ``patterns``.

    Damage is a wrong size, a wrong checksum or broken XML. Calamine continues after a broken tag,
    so it would silently lose a cell or a row.
    """
    tail, found, parser = b"", False, expat.ParserCreate()
    while data := source.read(1 << 20):
        parser.Parse(data)
        found = found or any(pattern in data or pattern in tail + data[:40] for pattern in patterns)
        tail = data[-40:]
    parser.Parse(b"", True)
    return found


def _parse(source: IO[bytes], start: Any, end: Any, text: Any) -> None:
    def local(name: str) -> str:
        return name.rpartition(":")[2]

    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda name, given: start(local(name), given)
    parser.EndElementHandler = lambda name: end(local(name))
    parser.CharacterDataHandler = text
    parser.ParseFile(source)


class _ExcelScanner:
    def __init__(self, placeholder: str | None) -> None:
        self.placeholder = placeholder  # what a formula holds until it is calculated
        self.errors: CellErrors = {}
        self.row = self.column = -1
        self.kind, self.formula, self.inside = "", False, ""
        self.value: str | None = None

    def start(self, name: str, given: dict[str, str]) -> None:
        self.inside = name
        if name == "row":
            self.row, self.column = int(given.get("r", self.row + 2)) - 1, -1
        elif name == "c":
            self.column += 1
            if place := re.fullmatch(r"([A-Z]+)(\d+)", given.get("r", "")):
                letters = enumerate(reversed(place[1]))
                self.column = sum((ord(x) - 64) * 26**i for i, x in letters) - 1
                self.row = int(place[2]) - 1
            self.kind, self.formula, self.value = given.get("t", "n"), False, None
        self.formula = self.formula or name == "f"
        if name in ("v", "is"):
            self.value = ""

    def text(self, text: str) -> None:
        if self.inside in ("v", "t") and self.value is not None:
            self.value += text

    def end(self, name: str) -> None:
        self.inside, empty_text = "", self.value == "" and self.kind in ("str", "inlineStr")
        has_result = (self.value or empty_text) and self.value != self.placeholder
        if name == "c" and self.kind == "e":
            self.errors[self.row, self.column] = self.value or "#N/A"
        elif name == "c" and self.formula and not has_result:
            self.errors[self.row, self.column] = UNSAVED


class _OpenDocumentScanner:
    def __init__(self) -> None:
        self.sheets: dict[str, tuple[CellErrors, Merged]] = {}
        self.errors: CellErrors = {}
        self.merged: Merged = []
        self.row = self.column = self.repeats = 0

    def start(self, name: str, given: dict[str, str]) -> None:
        if name == "table":
            self.errors, self.merged = self.sheets[given.get("table:name", "")] = {}, []
            self.row = 0
        elif name == "table-row":
            self.column, self.repeats = 0, int(given.get("table:number-rows-repeated", 1))
        elif name in ("table-cell", "covered-table-cell"):
            across = int(given.get("table:number-columns-repeated", 1))
            error: Any = "#ERROR" if given.get("calcext:value-type") == "error" else None
            if "table:formula" in given and "office:value-type" not in given:
                error = UNSAVED
            for row in range(self.row, self.row + self.repeats) if error else ():
                self.errors |= {(row, self.column + step): error for step in range(across)}
            down = int(given.get("table:number-rows-spanned", 1)) - 1
            right = int(given.get("table:number-columns-spanned", 1)) - 1
            if down or right:
                self.merged.append((self.row, self.column, self.row + down, self.column + right))
            self.column += across
        elif name == "p" and self.errors.get((self.row, self.column - 1)) == UNSAVED:
            del self.errors[self.row, self.column - 1]  # its result is empty text

    def end(self, name: str) -> None:
        self.row += self.repeats * (name == "table-row")


def _excel_book_file(archive: zipfile.ZipFile) -> str:
    return next(
        name for name in archive.namelist() if re.fullmatch(r"[^/]*/workbook[^/]*\.xml", name)
    )


def _formula_placeholder(archive: zipfile.ZipFile) -> str | None:
    """A program that does not calculate writes 0, and asks for a calculation on opening."""
    settings = ElementTree.fromstring(archive.read(_excel_book_file(archive))).find("{*}calcPr")
    return "0" if settings is not None and settings.get("fullCalcOnLoad") in ("1", "true") else None


def _excel_sheet_files(archive: zipfile.ZipFile) -> dict[str, str]:
    """Map each sheet's name to its file in the archive."""
    book = _excel_book_file(archive)
    folder, file = posixpath.split(book)
    links = ElementTree.fromstring(archive.read(f"{folder}/_rels/{file}.rels"))
    targets = {x.get("Id"): posixpath.join(folder, x.get("Target", "")).lstrip("/") for x in links}
    return {
        sheet.get("name", ""): posixpath.normpath(targets[value])
        for sheet in ElementTree.fromstring(archive.read(book)).iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }


def _sheets_by_calamine(
    kind: str, content: bytes
) -> Iterator[tuple[str, bool, Callable[[], Sheet]]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    archive, scanner = zipfile.ZipFile(io.BytesIO(content)), _OpenDocumentScanner()
    if kind == "ods" and _check_and_search(
        archive.open("content.xml"), b":formula=", b"s-spanned="
    ):
        _parse(archive.open("content.xml"), scanner.start, scanner.end, None)
    sheet_files = _excel_sheet_files(archive) if kind == "xlsx" else {}
    for name in archive.namelist():
        if name.lower().endswith("/sharedstrings.xml"):
            _check_and_search(archive.open(name))
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def load(name: str) -> Sheet:
        errors, merged = scanner.sheets.get(name, ({}, []))
        if sheet_files and _check_and_search(archive.open(sheet_files[name]), *_FORMULA_OR_ERROR):
            excel = _ExcelScanner(_formula_placeholder(archive))
            _parse(archive.open(sheet_files[name]), excel.start, excel.end, excel.text)
            errors = excel.errors
        sheet = book.get_sheet_by_name(name)
        merged += [(*first, *last) for first, last in sheet.merged_cell_ranges or ()]
        (_, left), (bottom, right) = sheet.start or (0, 0), sheet.end or (-1, -1)
        rows = ([None] * left + row for row in (sheet.iter_rows() if sheet.start else ()))
        width = max([right, *(column for _, column in errors)]) + 1
        return Sheet(bottom + 1, width, _with_errors(rows, errors), merged)

    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            hidden = about.visible != SheetVisibleEnum.Visible
            yield about.name, hidden, partial(load, about.name)


def _with_errors(rows: Iterator[list[Any]], errors: CellErrors) -> Iterator[list[Any]]:
    by_row: dict[int, dict[int, Any]] = {}
    for (row, column), error in errors.items():
        by_row.setdefault(row, {})[column] = error
    last = max(by_row, default=-1)
    for index in count():
        cells = next(rows, None)
        if cells is None and index > last:
            return
        cells = cells or []
        for column, error in by_row.get(index, {}).items():
            cells += [None] * (column + 1 - len(cells))
            cells[column] = error
        yield cells


def _sheets_by_xlrd(content: bytes) -> Iterator[tuple[str, bool, Callable[[], Sheet]]]:
    """Read an xls file. Calamine would show its error cells as empty, with no way to find them."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        # In xls, a formula with no saved result looks the same as one whose result is "".
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
            return UNSAVED
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def load(sheet: Any) -> Sheet:
        rows = ([value(cell) for cell in row] for row in sheet.get_rows())
        merged = [(top, left, below - 1, end - 1) for top, below, left, end in sheet.merged_cells]
        return Sheet(sheet.nrows, sheet.ncols, rows, merged)

    return ((each.name, each.visibility != 0, partial(load, each)) for each in book.sheets())


def _normalised_row(cells: list[Any]) -> list[Any]:
    """Drop empty cells at the end, and restore whole numbers, which a sheet stores as floats."""
    while cells and cells[-1] in ("", None):
        cells.pop()
    return [
        int(x) if type(x) is float and x.is_integer() and abs(x) < 1e15 else None if x == "" else x
        for x in cells
    ]


def _messages(kind: str, content: bytes, most_columns: int) -> Iterator[tuple[Any, ...]]:
    sheets = list(_sheets_by_xlrd(content) if kind == "xls" else _sheets_by_calamine(kind, content))
    for name, hidden, load in sheets:
        yield "sheet", name, hidden, len(sheets)
        try:
            sheet = load()
            yield "size", sheet.height, sheet.width, sheet.merged
            rows = map(_normalised_row, sheet.rows if sheet.width <= most_columns else ())
            while batch := list(islice(rows, _ROWS_AT_ONCE)):
                yield "rows", batch
        except Exception:  # a damaged sheet can raise anything
            yield ("damaged",)
        yield ("done",)


def _limit_memory(most: int | None) -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has such a limit
        import resource

        hard = resource.getrlimit(resource.RLIMIT_AS)[1]
        resource.setrlimit(resource.RLIMIT_AS, (hard if most is None else most, hard))


if __name__ == "__main__":
    while True:  # when the parent process ends, this read fails and ends the loop
        kind, content, most_columns, memory = pickle.load(sys.stdin.buffer)
        _limit_memory(memory)
        with open(sys.stdout.fileno(), "wb", closefd=False) as answers:
            for message in _messages(kind, content, most_columns):
                pickle.dump(message, answers)
            pickle.dump(("end",), answers)
        _limit_memory(None)
