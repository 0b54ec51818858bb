"""A workbook to fill in, with a column for each key of the scenario on the page."""

import io

from designkit.presenting.tables.safety import printable
from designkit.presenting.wording import sentence
from designkit.web.draft import Draft
from designkit.web.outline import catalogue_for

_COMMON_KEYS = ("ratio", "alpha", "dropout")


def blank_sheet(draft: Draft) -> bytes:
    """Return an xlsx template with a column for each of the draft's keys.

    Its first row holds the user's values. An example appears only in the header's comment.
    """
    from xlsxwriter import Workbook

    catalogue, file = catalogue_for(draft.values), io.BytesIO()
    usual = [key for key in _COMMON_KEYS if catalogue and key in catalogue.parameters]
    with Workbook(file, {"in_memory": True}) as book:
        sheet, bold = book.add_worksheet("Scenarios"), book.add_format({"bold": True})
        as_text = book.add_format({"num_format": "@"})  # so that 2:1 and 1/20 stay as they are
        sheet.freeze_panes(1, 0)
        for column, key in enumerate(dict.fromkeys(["name", *draft.values, *usual])):
            text, is_example = printable(draft.values.get(key, "")), key in draft.examples
            sheet.set_column(column, column, min(max(len(key), len(text), 9) + 3, 40), as_text)
            sheet.write_string(0, column, printable(key), bold)
            if text and not is_example:
                sheet.write_string(1, column, text, as_text)
            if parameter := catalogue and catalogue.parameter(key):
                example = f" For example: {text}" if is_example else ""
                note = f"{sentence(parameter.help)}.{example}"
                sheet.write_comment(0, column, note, {"width": 300, "height": 110})
    return file.getvalue()
