"""A document as blocks of plain text, and as one self-contained file: HTML, Markdown or Word."""

import base64
import copy
import io
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from designkit.presenting.tables.layout import Grid
from designkit.presenting.tables.safety import printable

_TEXT_WIDTH, _CHARACTER_WIDTH = 6.5, 0.085  # inches, in a Word table
_ROWS_ON_A_PAGE = 25  # a shorter table is not split between pages


class Heading(NamedTuple):
    """The title of the document, at level 1, or of one of its sections."""

    text: str
    level: int


class Checklist(NamedTuple):
    """Items that the author of the protocol must still add."""

    items: list[str]


class Alert(NamedTuple):
    """A finding that must be settled before the document is signed."""

    text: str


class Caption(NamedTuple):
    """The numbered title of the table that follows it."""

    text: str


class Picture(NamedTuple):
    """A figure as the bytes of a PNG file, with its numbered caption."""

    png: bytes
    caption: str

    @property
    def data_url(self) -> str:
        return f"data:image/png;base64,{base64.b64encode(self.png).decode()}"


class Listing(NamedTuple):
    """A spec in YAML, shown in a fixed-width font."""

    text: str


# A string is a paragraph.
Block: TypeAlias = Heading | Alert | Checklist | Caption | Grid | Picture | Listing | str


def as_html(blocks: Sequence[Block]) -> bytes:
    """Render a document as an HTML page with its pictures embedded."""
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    page = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    text = page.render(blocks=blocks, kind_of=lambda x: type(x).__name__)
    return printable(text).encode()


def _escaped(text: str) -> str:
    """Put a text on one line, and escape whatever Markdown would read as markup."""
    text = re.sub(r"\s+", " ", text).replace("&", "&amp;").replace("<", "&lt;")
    return re.sub(r"[\\`*\[\]|~$]|(?<!\w)_|_(?![^\W_])|^[#>+=-](?!\d)|(?<=\s)#+$", r"\\\g<0>", text)


def _block_as_markdown(block: Block, pictures: list[Picture]) -> str:
    """Render one block. A picture is added to ``pictures``, and referred to by its number there."""
    match block:
        case Heading(text, level):
            return f"{'#' * level} {_escaped(text)}"
        case str(text):
            return _escaped(text)
        case Checklist(items):
            return "\n".join(f"- [ ] {_escaped(item)}" for item in items)
        case Alert(text):
            return f"> **{_escaped(text)}**"
        case Caption(text):
            return f"*{_escaped(text)}*"
        case Picture(_, caption):
            pictures.append(block)
            return f"![Figure {len(pictures)}][figure-{len(pictures)}]\n\n*{_escaped(caption)}*"
        case Listing(text):
            fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
            return f"{fence}yaml\n{text.rstrip()}\n{fence}"
        case Grid(header, rows):
            rule = ["--:" if numeric else ":--" for numeric in block.numeric_columns()]
            lines = [map(_escaped, header), rule, *(map(_escaped, row) for row in rows)]
            return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def as_markdown(blocks: Sequence[Block]) -> bytes:
    """Render a document as Markdown, with the data of its pictures after all the text."""
    pictures: list[Picture] = []
    parts = [_block_as_markdown(block, pictures) for block in blocks]
    parts += [f"[figure-{number}]: {x.data_url}" for number, x in enumerate(pictures, 1)]
    return printable("\n\n".join(parts) + "\n").encode()


def as_word(blocks: Sequence[Block]) -> bytes:
    """Render a document as the bytes of a Word (.docx) file."""
    import docx
    from docx.enum.text import WD_COLOR_INDEX
    from docx.shared import Inches, Pt

    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    document.sections[0].left_margin = document.sections[0].right_margin = Inches(1)
    _add_page_numbers(document)
    for block in blocks:
        match block:
            case Heading(text, level):
                document.add_heading(printable(text), level)
            case str(text):
                document.add_paragraph(printable(text))
            case Alert(text):
                font = document.add_paragraph().add_run(printable(text)).font
                font.bold, font.highlight_color = True, WD_COLOR_INDEX.YELLOW
            case Caption(text):
                added = document.add_paragraph(printable(text), style="Caption")
                added.paragraph_format.keep_with_next = True
            case Checklist(items):
                for item in items:
                    run = document.add_paragraph(style="List Bullet").add_run(printable(item))
                    run.font.highlight_color = WD_COLOR_INDEX.YELLOW
            case Picture(png, caption):
                document.add_picture(io.BytesIO(png), width=Inches(5.2))
                document.paragraphs[-1].paragraph_format.keep_with_next = True
                document.add_paragraph(printable(caption), style="Caption")
            case Listing(text):
                font = document.add_paragraph().add_run(printable(text.rstrip())).font
                font.name, font.size = "Courier New", Pt(9)
            case Grid():
                _add_word_table(document, block)
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()


def _add_page_numbers(document: Any) -> None:
    """Put "Page X of Y" in the footer. The fields are raw XML, as python-docx has none."""
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    footer = document.sections[0].footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    for words, name in (("Page ", "PAGE"), (" of ", "NUMPAGES")):
        footer.add_run(words)
        field = OxmlElement("w:fldSimple", {qn("w:instr"): name})
        field.append(footer.add_run("1")._r)  # until Word lays out the pages
        footer._p.append(field)


def _column_widths(grid: Grid) -> list[float]:
    """Return the width of each column of a Word table, in characters.

    Each column fits its longest word. Those with longer cells share the rest of the page.
    """
    columns = list(zip(grid.header, *grid.rows, strict=True))
    least = [max(map(len, re.split(r"\s|(?<=\w-)", " ".join(cells)))) + 3 for cells in columns]
    wanted = [
        max(min(max(map(len, cells[1:]), default=0), 40) + 3 - each, 0)
        for cells, each in zip(columns, least, strict=True)
    ]
    spare = max(_TEXT_WIDTH / _CHARACTER_WIDTH - sum(least), 0)
    share = min(spare / max(sum(wanted), 1), 1)
    return [each + share * more for each, more in zip(least, wanted, strict=True)]


def _add_word_table(document: Any, grid: Grid) -> None:
    """Append a table to a Word document, with its font shrunk if it is wider than the page."""
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn
    from docx.shared import Inches, Pt

    lines, numeric = [grid.header, *grid.rows], grid.numeric_columns()
    lengths = _column_widths(grid)
    scale = min(_CHARACTER_WIDTH, _TEXT_WIDTH / sum(lengths))
    table = document.add_table(0, len(grid.header), style="Table Grid")
    table.autofit = False
    for column, length in zip(table.columns, lengths, strict=True):
        column.width = Inches(length * scale)
    for is_header in (True, False):  # the second is the pattern of the other rows
        for cell, right in zip(table.add_row().cells, numeric, strict=True):
            paragraph = cell.paragraphs[0]
            run = paragraph.add_run()
            run.font.size = Pt(max(round(9 * scale / _CHARACTER_WIDTH), 6))
            run.bold = is_header or None
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if right else None
            paragraph.paragraph_format.keep_with_next = len(lines) < _ROWS_ON_A_PAGE or None
    # Rows are copied as XML, which is many times faster than building each cell with python-docx.
    header, pattern = (row._tr for row in table.rows)
    table._tbl.remove(pattern)
    rows = [copy.deepcopy(pattern) for _ in grid.rows]
    table._tbl.extend(rows)
    for row, line in zip([header, *rows], lines, strict=True):
        for run, text in zip(list(row.iter(qn("w:r"))), line, strict=True):
            run.append(element := run.makeelement(qn("w:t")))
            element.text = printable(text)
    for cell in table.rows[-1].cells:
        cell.paragraphs[0].paragraph_format.keep_with_next = None
    # Repeat the header on each page. python-docx has no setting for this.
    table.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
    document.add_paragraph()


RENDERERS: dict[str, Callable[[Sequence[Block]], bytes]] = {
    ".html": as_html,
    ".htm": as_html,
    ".md": as_markdown,
    ".docx": as_word,
}
