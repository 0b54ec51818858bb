"""What a workbook of results holds."""

import io

import openpyxl
import pytest
from support import TRIAL_YAML

from designkit.presenting.tables import xlsx


def written(header, rows):
    stream = io.BytesIO()
    xlsx.write_workbook(header, iter(rows), len(rows), stream)
    return openpyxl.load_workbook(stream)


def test_each_cell_keeps_its_type_in_a_column_of_mixed_types():
    texts = ["=1+1", "{=1}", "#N/A", "007", "TRUE", "2020-01-02", "https://a.example", " a\n<b> "]
    texts += ["<r>a & b</r>"]  # earlier releases of XlsxWriter wrote this as markup
    cells = [(None, "n"), (3, "n"), (True, "b"), (0.125, "n"), *((x, "s") for x in texts), (1, "n")]
    sheet = written(["a", "b"], [(value, 1) for value, _ in cells]).active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == cells
    assert {(cell.number_format, cell.hyperlink) for cell in sheet["A"]} == {("General", None)}


@pytest.mark.parametrize(("count", "sheets"), [(3, 1), (4, 2), (7, 3)])
def test_rows_beyond_a_sheet_go_to_the_next_under_the_same_header(monkeypatch, count, sheets):
    monkeypatch.setattr(xlsx, "SHEET_ROWS", 3)
    rows = [(f"row {number}", number) for number in range(count)]
    book = written(["name", "n_total"], rows)
    assert book.sheetnames == ["results", "results1", "results2"][:sheets]
    assert [row for sheet in book for row in list(sheet.values)[1:]] == rows
    for sheet in book:
        assert [(x.value, x.font.bold) for x in sheet[1]] == [("name", True), ("n_total", True)]
        assert sheet.freeze_panes == "B2"
        assert [int(sheet.column_dimensions[column].width) for column in "AB"] == [28, 12]


def test_two_columns_of_one_title_are_both_written():
    assert list(written(["a", "a"], [(1, 2)]).active.values) == [("a", "a"), (1, 2)]


def test_a_workbook_of_results_is_not_read_as_input(cli, write):
    write("in/s.yaml", TRIAL_YAML)
    for _ in range(2):
        assert cli("run", "in", "-o", "in/out.xlsx").stderr.endswith("1 solved, 0 failed.\n")


def test_a_cell_is_cut_by_excels_own_count(cli, write):
    table = write(
        "t.csv", f"test,delta,sd,power,study\ntwo-sample,5,12,0.9,{chr(0x1F600) * 20_000}"
    )
    assert "study: cut to" in cli("run", table, "-o", "out.xlsx").stderr
    header, row = openpyxl.load_workbook("out.xlsx").active.values
    assert len(row[header.index("study")].encode("utf-16-le")) // 2 in (32_766, 32_767)
