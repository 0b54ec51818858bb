"""Saving the same sheets as CSV, xlsx, ods and xls."""

import csv
import zipfile
from pathlib import Path
from xml.sax.saxutils import escape

import openpyxl
import xlwt

WORKBOOKS = ("xlsx", "ods", "xls")


class Percent(float):
    """A number in the format of a percentage."""

    code, scale = "0.0%", 100


class Signed(Percent):
    """A number whose format only writes a % sign after it."""

    code, scale = "0.0\\%", 1


def grid(text):
    """Rows from text, with / between rows and commas between cells."""

    def cell(written):
        try:
            return float(written)
        except ValueError:
            return written or None

    return [[cell(x) for x in row] for row in csv.reader(text.split("/"))]


def save(kind, *sheets, merged=()):
    """A sheet is a list of rows, or a dict of them by number. A range is top, left, bottom, right.

    Everything counts from 0. The ranges are merged in the first sheet.
    """
    numbered = [each if isinstance(each, dict) else dict(enumerate(each)) for each in sheets]
    {"csv": _csv, "xlsx": _xlsx, "ods": _ods, "xls": _xls}[kind](numbered, merged)
    return f"t.{kind}"


def edited(name, change):
    """``change`` gives the new text of a part, or None to leave it out."""
    with zipfile.ZipFile(name) as archive:
        parts = {part: change(part, archive.read(part).decode()) for part in archive.namelist()}
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for part, text in parts.items():
            if text is not None:
                archive.writestr(part, text)
    return name


def _cells(rows):
    return ((r, c, x) for r, row in rows.items() for c, x in enumerate(row) if x is not None)


def _csv(sheets, _):
    rows = ([f"{x:g}" if isinstance(x, float) else x for x in row] for row in sheets[0].values())
    with Path("t.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


def _xlsx(sheets, merged):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"s{number}")
        for row, column, value in _cells(rows):
            cell = sheet.cell(row + 1, column + 1, value)
            if isinstance(value, Percent):
                cell.number_format = value.code
    for top, left, bottom, right in merged:
        book["s1"].merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save("t.xlsx")


def _xls(sheets, merged):
    book = xlwt.Workbook()
    for number, rows in enumerate(sheets, 1):
        sheet = book.add_sheet(f"s{number}")
        for row, column, value in _cells(rows):
            if value == "#N/A":
                sheet.row(row).set_cell_error(column, 0x2A)
            elif isinstance(value, Percent):
                sheet.write(row, column, float(value), xlwt.easyxf(num_format_str=value.code))
            else:
                sheet.write(row, column, xlwt.Formula(value[1:]) if value == "=1/100" else value)
    for top, left, bottom, right in merged:
        book.get_sheet(0).merged_ranges.append((top, bottom, left, right))
    book.save("t.xls")


def _ods_cell(value, span):
    if isinstance(value, dict):
        return f"<table:table-cell {value['attributes']}/>"
    if value is None:
        return "<table:table-cell/>"
    kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
    kind = kind.replace("float", "percentage") if type(value) is Percent else kind
    shown = f"{value * value.scale:.1f}%" if isinstance(value, Percent) else str(value)
    text = f"<text:p>{escape(shown)}</text:p>"
    return f"<table:table-cell {span} office:value-type={kind}>{text}</table:table-cell>"


def _ods(sheets, merged):
    span = 'table:number-rows-spanned="{}" table:number-columns-spanned="{}"'
    spans = {(1, r, c): span.format(down - r + 1, to - c + 1) for r, c, down, to in merged}
    body = ""
    for number, rows in enumerate(sheets, 1):
        body, last = f'{body}<table:table table:name="s{number}">', -1
        for row, values in rows.items():
            if row > last + 1:
                body += f'<table:table-row table:number-rows-repeated="{row - last - 1}"/>'
            cells = (_ods_cell(x, spans.get((number, row, c), "")) for c, x in enumerate(values))
            body, last = f"{body}<table:table-row>{''.join(cells)}</table:table-row>", row
        body += "</table:table>"
    spaces = " ".join(f'xmlns:{x}="urn:{x}"' for x in ("office", "table", "text", "calcext"))
    with zipfile.ZipFile("t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>{body}"
            "</office:spreadsheet></office:body></office:document-content>",
        )
