"""A workbook to fill in, with a column for each key of the scenario on the page."""

import io

from designkit.web.draft import Draft
from designkit.web.outline import catalogue_for

_ROWS = 200  # that are formatted as text, so that a spreadsheet leaves 2:1 and 1/20 alone
_COMMON_KEYS = ("ratio", "alpha", "dropout")


def blank_sheet(draft: Draft) -> bytes:
    """Return an xlsx template with a column for each of the draft's keys.

    Its first row holds the user's values. An example appears only in the header's comment.
    """
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.comments import Comment
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    catalogue, book = catalogue_for(draft.values), Workbook()
    sheet = book.worksheets[0]
    sheet.title, sheet.freeze_panes = "Scenarios", "A2"
    usual = [key for key in _COMMON_KEYS if catalogue and key in catalogue.parameters]
    for column, key in enumerate(dict.fromkeys(["name", *draft.values, *usual]), 1):
        parameter, text = catalogue.parameter(key) if catalogue else None, draft.values.get(key, "")
        cells = [sheet.cell(row, column) for row in range(1, _ROWS + 2)]
        for cell, content in zip(cells, (key, "" if key in draft.examples else text), strict=False):
            if content:
                cell.value, cell.data_type = ILLEGAL_CHARACTERS_RE.sub("", content), "s"
        for cell in cells:
            cell.number_format = "@"
        cells[0].font = Font(bold=True)
        width = min(max(len(key), len(text), 9) + 3, 40)
        sheet.column_dimensions[get_column_letter(column)].width = width
        if parameter:
            note = f"{parameter.help[0].upper()}{parameter.help[1:]}."
            if key in draft.examples:
                note += f" For example: {text}"
            cells[0].comment = Comment(note, "designkit", height=110, width=300)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
