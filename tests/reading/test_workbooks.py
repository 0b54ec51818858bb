"""What spreadsheets save, and files that are damaged or too large."""

import random
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlwt
from books import edited, save
from support import TRIAL_YAML

import designkit as dk
from designkit.reading import options

HEADER = ["test", "delta", "sd", "power", "alpha"]
ROWS = [HEADER, *(["two-sample", delta, 12, 0.9] for delta in (4, 5, 6))]
SIZES = [191, 123, 86]  # R's power.t.test
ODS_ERROR = 'table:formula="of:=1/0" office:value-type="string" calcext:value-type="error"'
SHEET = "xl/worksheets/sheet1.xml"


def xlsx(rows, name="t.xlsx", cells=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for place, value in dict(cells).items():
        book.active[place] = value
    book.save(name)
    return name


def xls(rows):
    return save("xls", rows)


def ods(rows):
    return save("ods", rows)


def strict(_, text):
    for old, new in (
        ("spreadsheetml/2006", "spreadsheetml"),
        ("officeDocument/2006", "officeDocument"),
    ):
        text = text.replace(f"schemas.openxmlformats.org/{old}", f"purl.oclc.org/ooxml/{new}")
    return text


def far_empty_cells(_, text):
    rows = "".join(f'<row r="{row}"><c r="XFD{row}" s="0"/></row>' for row in range(9, 3000))
    return text.replace("</sheetData>", f"{rows}</sheetData>")


SAVED = {
    "xls": lambda: xls(ROWS),
    "ods": lambda: ods(ROWS),
    "strict": lambda: edited(xlsx(ROWS), strict),
    "odd styles": lambda: edited(xlsx(ROWS), lambda _, x: x.replace("<fill>", "<fill/><fill>")),
    "far empty cells": lambda: edited(xlsx(ROWS), far_empty_cells),
    "a scenario a column": lambda: xlsx([["Trials"], *zip(*(x[:4] for x in ROWS), strict=True)]),
    "away from the corner": lambda: xlsx([[], [], *([None, None, *row] for row in ROWS)]),
}


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_gives_the_sizes(way):
    assert [result.outputs.get("n1") for result in dk.run(SAVED[way]())] == SIZES


def with_alpha(cell):
    return [HEADER, [*ROWS[1], cell]]


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        (lambda: xlsx(with_alpha("=1/100")), "no saved result"),
        (lambda: xlsx(with_alpha("#N/A")), "#N/A is not a number"),
        (lambda: xls(with_alpha("=1/100")), "no saved result"),
        (lambda: xls(with_alpha("#N/A")), "#N/A is not a number"),
        (lambda: ods(with_alpha({"attributes": 'table:formula="of:=1/100"'})), "no saved result"),
        (
            lambda: ods(with_alpha({"attributes": ODS_ERROR})),
            "#ERROR is not a number",
        ),
    ],
)
def test_a_cell_that_only_looks_empty_does_not_become_a_default(saved, cause):
    (result,) = dk.run(saved())
    assert "(cell E2): alpha" in result.error.message
    assert cause in result.error.message


def test_a_formulas_saved_result_counts_and_a_lost_name_is_a_warning():
    name = xlsx([["name", *HEADER], ['="a"', *ROWS[1], "=1/100"]])
    edited(name, lambda _, text: re.sub("(1/100</f>)<v ?/?>(</v>)?", r"\1<v>0.01</v>", text))
    (result,) = dk.run(name)
    assert (result.name, result.inputs["alpha"]) == (None, 0.01)
    assert "name was left empty" in result.warnings[0]


def test_the_placeholder_of_a_formula_is_not_its_result():
    def uncalculated(_, text):
        return re.sub(r"</f><v ?/>|</f><v></v>", "</f><v>0</v>", text)

    def calculated(_, text):
        return text.replace('fullCalcOnLoad="1"', "")

    name = edited(xlsx([[*HEADER[:4], "dropout"], [*ROWS[1], "=1-1"]]), uncalculated)
    assert "E2" in str(dk.run(name)[0].error)
    assert dk.run(edited(name, calculated))[0].inputs["dropout"] == 0


def test_a_hidden_sheet_is_said_to_be():
    book = openpyxl.load_workbook(xlsx(ROWS[:2]))
    book.copy_worksheet(book.active).sheet_state = "hidden"
    book.save("t.xlsx")
    shown, hidden = dk.run("t.xlsx")
    assert (shown.warnings, "is hidden" in hidden.warnings[0]) == ([], True)


def test_a_hidden_sheet_of_xls_is_said_to_be():
    book = xlwt.Workbook()
    for name in ("shown", "other"):
        sheet = book.add_sheet(name)
        for line, row in enumerate(ROWS[:2]):
            for column, cell in enumerate(row):
                sheet.write(line, column, cell)
    sheet.visibility = 1
    book.save("t.xls")
    assert [result.warning_kinds for result in dk.run("t.xls")] == [[], ["note"]]


def test_an_error_in_a_column_names_that_column_and_its_row():
    (result,) = dk.run(xlsx([["test", "two-sample"], ["delta", 5], ["sd", -1], ["power", 0.9]]))
    assert result.error.message.startswith("t.xlsx[column B]:3: sd")


@pytest.mark.parametrize("place", ["XFD9", "XFD1048576"])
def test_a_far_value_costs_only_its_row(place):
    *good, far = dk.run(xlsx(ROWS, cells={place: 1}))
    assert f"{place} is past the limit of 2,000 columns" in far.error.message
    assert [result.outputs["n1"] for result in good] == SIZES


def test_a_workbook_that_unpacks_past_the_limit_is_not_opened(monkeypatch):
    monkeypatch.setattr(options, "MAX_UNPACKED_BYTES", 2 * 10**6)
    padded = edited(xlsx(ROWS), lambda part, text: text + " " * 3 * 10**6 * (part == SHEET))
    assert "limit of 2 MB" in dk.run(padded)[0].error.message


@pytest.mark.parametrize(("make", "part"), [(xlsx, SHEET), (ods, "content.xml")])
def test_a_lost_tag_is_an_error_and_never_a_lost_cell(make, part):
    with zipfile.ZipFile(make(ROWS[:2])) as archive:
        whole = archive.read(part).decode()
    tags = list(re.finditer(r"</?(t|v|c|row|table:table-\w+)\b[^>]*(?<!/)>", whole))
    assert len(tags) > 20
    for tag in tags[-8:] + tags[:8]:
        cut = whole[: tag.start()] + whole[tag.end() :]
        name = edited(make(ROWS[:2]), lambda each, text, cut=cut: cut if each == part else text)
        (result,) = dk.run(name)
        assert "damaged" in result.error.message


def test_no_damage_costs_more_than_its_own_file(write, capfd):
    rng = random.Random(0)
    spec = (
        '{"test": "two-sample", "delta": [4, 5], "sd": 12, "power": 0.9, "name": "\\ud83d\\ude00"}'
    )
    table = "\n".join(",".join(map(str, row)) for row in ROWS)

    def damaged(content):
        content = bytearray(content)
        for _ in range(3):
            content[rng.randrange(len(content))] = rng.choice(b'"<>[{\\,0Zz \xff\n')
        return bytes(content)

    for number in range(15):
        for name in (xls(ROWS), ods(ROWS), write("t.json", spec), write("t.csv", table)):
            write(f"in/{number}{name}", damaged(Path(name).read_bytes()))
        edited(
            xlsx(ROWS, f"in/{number}.xlsx"),
            lambda x, text: damaged(text.encode()) if x == SHEET else text,
        )
    write("in/z.yaml", TRIAL_YAML)
    results = dk.run("in")
    assert len({re.split(r"[:\[]", result.source)[0] for result in results}) == 76
    assert results[-1].outputs["n1"] == 123
    assert capfd.readouterr().err == ""
