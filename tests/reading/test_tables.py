"""Tables as they are really saved, and folders of mixed files."""

import datetime

import openpyxl
import pandas as pd
import pytest
from support import TRIAL_YAML

import designkit as dk

CLEAN = """\
name,test,delta,sd,p1,p2,n_total,power
M\u00fcller,two-sample,5,12.5,,,,0.8
b,two-proportions,,,0.2,0.3,1200,
"""
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "semicolons and decimal commas": CONTINENTAL.encode(),
    "sep line": b"sep=;\r\n" + CONTINENTAL.replace("\n", "\r\n").encode("cp1252"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "headers": CLEAN.replace("test,", " Test ,").replace("n_total", "N Total").encode(),
    "title and empty rows": ("Trials, 2026\n\n" + CLEAN.replace("\n", "\n,,,\n\n")).encode(),
    "percent": CLEAN.replace("0.8", "80 %").replace("0.2", "20%").encode(),
    "thousands by comma": CLEAN.replace("1200", '"1,200"').encode(),
    "thousands by point": CONTINENTAL.replace("1200", "1.200").encode(),
    "thousands by space": CONTINENTAL.replace("1200", "1\u202f200").encode(),
    "from R": CLEAN.replace(",,,,", ",NA,NA,NA,").encode(),
}


def essence(results):
    assert [result.error for result in results] == [None, None]
    return [(result.name, result.inputs, result.outputs) for result in results]


@pytest.mark.parametrize("way", SAVED)
def test_saved_tables_give_the_clean_files_result(run_spec, way):
    assert essence(run_spec(SAVED[way], "saved.csv")) == essence(run_spec(CLEAN, "clean.csv"))


def test_another_code_page_can_be_named(run_spec):
    text = CLEAN.replace("M\u00fcller", "\u0141\u00f3d\u017a").encode("cp1250")
    assert run_spec(text, "t.csv", encoding="cp1250")[0].name == "\u0141\u00f3d\u017a"


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def test_a_workbook_gives_the_clean_files_result(run_spec):
    book = workbook(
        ["Trials"],
        [],
        ["Name", "Test", "Delta", "SD", "P1", "P2", "N total", "Power"],
        ["M\u00fcller", "two-sample", 5, 12.5, None, None, None, 0.8],
        ["b", "two-proportions", None, None, 0.2, "30%", 1200],
    )
    book.active["H4"].number_format = "0%"
    book.save("t.xlsx")
    assert essence(dk.run("t.xlsx")) == essence(run_spec(CLEAN, "clean.csv"))


@pytest.mark.parametrize(
    ("ratio", "cause"),
    [(datetime.time(2, 1), "a ratio such as 2:1"), ("=1+1", "no saved result")],
)
def test_what_a_spreadsheet_did_to_a_cell_is_explained(ratio, cause):
    header = ["test", "effect_size", "power", "ratio"]
    workbook(header, ["two-sample", 0.5, 0.8, ratio]).save("t.xlsx")
    (result,) = dk.run("t.xlsx")
    assert "(cell D2)" in result.error.message
    assert cause in result.error.message


def test_a_merged_cell_counts_for_each_of_its_rows():
    book = workbook(["test", "n", "effect_size", "alpha"], ["z-mean", 9, 1, 0.01], ["z-mean", 8, 1])
    book.active.merge_cells("D2:D3")
    book.save("t.xlsx")
    assert [result.inputs["alpha"] for result in dk.run("t.xlsx")] == [0.01, 0.01]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ('"1,200",1', "t.csv:2 (cell D2): sd: 1,200 is ambiguous"),
        ("12,02:01", "t.csv:2 (cell E2): ratio: 02:01 is a time of day"),
        ("12,1,5", "t.csv:2 (cell F2): this value has no header"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cell(run_spec, cells, message):
    (result,) = run_spec(f"test,delta,power,sd,ratio\ntwo-sample,5,80%,{cells}\n", "t.csv")
    assert result.error.message.startswith(message)


@pytest.mark.parametrize("cells", ["2.000;12", "50;1.200"])
def test_a_point_may_separate_thousands_where_nothing_shows_the_decimal_mark(run_spec, cells):
    (result,) = run_spec(f"test;delta;n_per_group;sd\ntwo-sample;5;{cells}\n", "t.csv")
    assert "is ambiguous" in result.error.message


def test_a_list_in_a_cell(run_spec):
    header = "test,effect_size,power,design,timing\n"
    row = 'z-mean,0.5,0.8,group-sequential,"[0.5, 1]"\n'
    assert run_spec(header + row, "t.csv")[0].outputs["timing"] == [0.5, 1]


def test_a_list_in_a_frame_makes_a_grid():
    frame = pd.DataFrame({"test": "two-sample", "delta": [[4, 5]], "sd": 12, "power": 0.9})
    assert [result.outputs["n1"] for result in dk.run(frame)] == [191, 123]  # R's power.t.test


def test_foreign_columns_are_kept_only_when_named(run_spec):
    table = "Protocol No,test,effect_size,power,alpah\n007,z-mean,0.5,0.8,{}\n"
    assert "--keep" in run_spec(table.format(""), "t.csv")[0].error.message
    (kept,) = run_spec(table.format(""), "t.csv", keep=["protocol no"])
    assert kept.to_record()["Protocol No"] == "007"
    (misspelt,) = run_spec(table.format("0.01"), "t.csv", keep=["protocol no"])
    assert "Did you mean alpha" in misspelt.error.message


def test_a_mixed_folder_returns_every_good_result_in_order(write, cli):
    write("in/b/deep.yml", TRIAL_YAML)
    write("in/a.csv", CLEAN + "bad,two-sample,5,-1,,,,0.8\nlast,two-sample,5,12,,,,0.9\n")
    write("in/c.xlsx", b"not a workbook")
    write("in/d.yaml", TRIAL_YAML)
    for litter in ("~$c.xlsx", ".~lock.a.csv#", "notes.txt", ".git/config.yaml"):
        write(f"in/{litter}", b"\x00\x01")
    cli("schema", "-o", "in/schema.json")
    for suffix in ("csv", "json", "xlsx", "jsonl", "csv"):
        run = cli("run", "in", "-o", f"in/results.{suffix}")
        assert run.exit_code == 1
        assert "5 solved, 2 failed." in run.stderr
    assert [(result.source, bool(result.error)) for result in dk.run("in")] == [
        ("in/a.csv:2", False),
        ("in/a.csv:3", False),
        ("in/a.csv:4", True),
        ("in/a.csv:5", False),
        ("in/b/deep.yml:1", False),
        ("in/c.xlsx", True),
        ("in/d.yaml:1", False),
    ]


@pytest.mark.parametrize("text", [TRIAL_YAML, "test,delta,sd,power\ntwo-sample,5,12,0.9\n"])
def test_standard_input(cli, text):
    assert "123 subjects per group" in cli("run", "-", stdin=text).stdout


def test_scenarios_of_one_kind_are_solved_together_across_files(write, monkeypatch):
    test, widths = dk.find_test("two-sample"), []
    original = test.power
    monkeypatch.setattr(
        test, "power", lambda self, trial: widths.append(trial.rows) or original(self, trial)
    )
    for number in range(30):
        write(f"in/{number}.yaml", TRIAL_YAML.replace("5", str(number + 1)))
    assert len(dk.run("in")) == 30
    assert widths[0] >= 30
    assert len(widths) < 15


@pytest.mark.parametrize(
    "text",
    [
        "test,delta,sd,power,alpha\ntwo-sample,5,12,0.9,0.05\n\ntest,delta,sd,power,dropout\n"
        "two-sample,5,12,0.9,0.2",
        "test,delta,sd,power\ntwo-sample,5,12,0.9\nPower,SD,Delta,Test\n0.9,12,5,two-sample",
        "Test,Two-sided t test\n\nname,test,delta,sd,power\ntest,two-sample,5,12,0.9\n"
        "b,two-sample,5,12,0.9",
        "test,two-sample,two-sample\ndelta,5,5\nsd\u200b,12\u200b,12\npower,0.9,0.9",
    ],
    ids=["other columns", "another order", "a title like a header", "a scenario a column"],
)
def test_each_row_is_read_by_its_own_header(run_spec, text):
    assert [result.outputs.get("n1") for result in run_spec(text, "t.csv")] == [123, 123]


def test_rows_under_a_second_header_without_a_test_are_not_read_by_the_first(run_spec):
    text = "test,delta,sd,power\ntwo-sample,5,12,0.9\n,sd,delta,power\ntwo-sample,12,5,0.9"
    assert [bool(result.error) for result in run_spec(text, "t.csv")] == [False, True]


@pytest.mark.parametrize(
    "values", ["[10,5, 12,5, 14,5]", "[1,200, 1,400]", "[0,05]", "[[1,5, 2], [3, 4]]"]
)
def test_a_comma_inside_a_lists_number_is_refused(run_spec, values):
    spec = run_spec(f"test: anova\nsd: 4\npower: 0.9\nmeans: {values}")
    table = run_spec(f'test,sd,power,means\nanova,4.5,0.9,"{values}"', "t.csv")
    for (result,) in (spec, table):
        assert "comma in" in result.error.message
        assert len(result.error.message.splitlines()) == 1  # no further error follows from this one


def test_a_list_without_spaces_is_still_a_list(run_spec):
    assert len(run_spec(TRIAL_YAML.replace("5", "[4,5,6]"))) == 3


@pytest.mark.parametrize("suffix", ["csv", "json", "xlsx"])
def test_a_long_cell_is_named_in_every_output(cli, write, suffix):
    rows = "".join(f"{name},two-sample,5,12,0.9\n" for name in ("x" * 140_000, "b"))
    run = cli("run", write("t.csv", f"name,test,delta,sd,power\n{rows}"), "-o", f"out.{suffix}")
    assert "t.csv:2: a cell here is past the limit of 131,072 characters" in run.stderr
    assert "1 solved, 1 failed" in run.stderr


def test_a_wide_table_is_refused_and_empty_columns_do_not_count(run_spec):
    wide = ",".join(f"c{number}" for number in range(50_000))
    assert "2,000 columns" in run_spec(f"test,power,{wide}\n1,2", "t.csv")[0].error.message
    assert not run_spec(CLEAN.replace("\n", "," * 16_000 + "\n"), "t.csv")[0].error


@pytest.mark.parametrize(
    "text", ["{\u201ctest\u201d: \u201ctwo-sample\u201d}", '{"test": \u201ctwo-sample\u201d}']
)
def test_curly_quotes_are_named_as_the_cause(run_spec, text):
    assert "Curly quotation marks" in run_spec(text, "s.json")[0].error.message


def test_a_second_header_with_only_strange_names_is_still_one(run_spec):
    text = "test,delta,sd,power\ntwo-sample,5,12,0.9\ntest,diff,spread,pwr\ntwo-sample,12,5,0.9"
    assert [bool(result.error) for result in run_spec(text, "t.csv")] == [False, True]
