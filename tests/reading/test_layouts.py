"""In any layout and format, a cell that holds a key, a value or a scenario is used or reported."""

from pathlib import Path

import pytest
from books import WORKBOOKS, Percent, Signed, edited, grid, save

import designkit as dk
from designkit.reading.sheets.cells import percent_scale
from designkit.web import tasks

pytestmark = pytest.mark.filterwarnings("ignore::designkit.api.LeftOutWarning")
every_format = pytest.mark.parametrize("kind", ["csv", *WORKBOOKS])
TABLE = "test,delta,sd,power/two-sample,5,12,0.9"
COLUMN = "test,two-sample/delta,4/sd,12/power,0.9"
COLUMNS = "test,two-sample,two-sample/delta,4,5/sd,12,12/power,0.9,0.9"
# R's power.t.test, with sd 12 and power 0.9: for delta 4 and 5, the total is 382 and 246 at an
# alpha of 0.05, and 540 and 348 at 0.01.
USED = {
    f"alpha,0.01/{TABLE}": [348],
    f"Alpha:,0.01/{TABLE}": [348],
    f"ratio,2:1/{TABLE}": [276],  # statsmodels: 91.4 in the smaller group
    f"ratio = 2:1/{TABLE}": [276],
    f"# made in May,by us/{TABLE}": [246],
    f"alpha,:,0.01/{TABLE}": [348],
    f"alpha = 1%; ratio = 1/{TABLE}": [348],
    f"alpha,ratio/0.01,1//{TABLE}": [348],
    f"alpha/0.01/{TABLE}": [348],
    f"Version,2/Power calculations,2026/{TABLE}": [246],
    "test,two-sample/sd,12//delta,power/4,0.9/5,0.9": [382, 246],
    "test,two-sample/sd,12/power,0.9//delta/4/5": [382, 246],
    "test,two-sample/name,delta,sd,power/control,4,12,0.9/b,5,12,0.9": [382, 246],
    "test,two-sample/name,delta,sd,power/Pilot,4,12,0.9/b,5,12,0.9": [382, 246],
    "test,two-sample/power,0.9/name,delta,sd/a,5,12/Pilot,4,12/b,5,12": [246, 382, 246],
    "test,two-sample/power,0.9/sd,12/name,delta/a,5/Pilot,4": [246, 382],
    "test,two-sample/power,0.9//Parameter,low,high/delta,4,5/sd,12,12": [382, 246],
    "test,two-sample,power,0.9/delta,sd/4,12/sd,delta/12,5": [382, 246],
    f"{TABLE}//Secondary outcomes/alpha,0.01/{TABLE}": [246, 348],
    f"alpha,0.01/{TABLE}//alpha,0.05//{TABLE}": [348, 246],
    f"{TABLE}//test,two-sample/delta,sd,power/4,12,0.9": [246, 382],
    f"Parameter,Value/{COLUMN}": [382],
    f"Parameters,Values/{COLUMN}": [382],
    f"Trial ABC,second draft//Assumptions,Value/{COLUMN}": [382],
    f"Parameter,Value/alpha,0.01//{TABLE}": [348],
    "test,two-sample/solve,n_total/delta,4/sd,12/power,0.9": [382],
    f"alpha,0.01//{COLUMNS}": [540, 348],
    f"alpha,0.01/,low,high/{COLUMNS}": [540, 348],
    f"alpha,0.01/name,low,high/{COLUMNS}": [540, 348],
    f"alpha = 0.01/{COLUMNS}": [540, 348],
    f"{COLUMNS}/alpha,0.01": [540, 246],
    f",alpha = 0.01/{COLUMN}": [540],
    f",,,alpha,0.01/{COLUMNS}": [540, 348],
    "1,test,two-sample/2,delta,4/alpha = 0.01,sd,12/,power,0.9": [540],
    "test,delta,sd,power,design,covariates,Notes/two-sample,5,12,0.9": [246],
    "Trial,test,two-sample/Effect,delta,4/,sd,12/Aim,power,0.9": [382],
    "test,two-sample,,two-sample/delta,4,,5/sd,12,,12/power,0.9,,0.9": [382, 246],
}


@every_format
def test_each_cell_is_used(kind):
    for text, sizes in USED.items():
        results = dk.run(save(kind, grid(text)))
        assert [each.error or each.outputs["n_total"] for each in results] == sizes, text
        assert not any(each.warnings for each in results), text


REPORTED = {
    f"alpha,five percent/{TABLE}": "five percent",
    f"alpha: five percent/{TABLE}": "five percent",
    f"alpha,<0.01,as agreed/{TABLE}": "<0.01",
    f"All tests use an alpha of 0.01/{TABLE}": "0.01",
    f"Allow for 20% dropout/{TABLE}": "20%",
    f"Type I error,0.01/{TABLE}": "Type I error",
    f"alpha,0.025,one-sided/{TABLE}": "one-sided",
    f"Hypothesis,non-inferiority/{TABLE}": "non-inferiority",
    f"Allocation,2:1/{TABLE}": "2:1",
    f"# of looks,3/{TABLE}": "# of looks",
    f"{COLUMN}//{TABLE}": '"delta, 4" (line 2)',
    f"{COLUMN}//{COLUMN}": "test is already on line 1",
    f"{COLUMN}//Parameter,low,high/{COLUMNS}": "test is already on line 1",
    f"\u03b1 = 0.01/{TABLE}": "0.01",
    f"0.01,alpha/{TABLE}": "0.01",
    f"alternative,grater,as agreed/{TABLE}": "grater",
    f"design,clustr,as agreed/{TABLE}": "clustr",
    f"alpha,0.01,0.05/{TABLE}": "several values",
    f"two-sample,4,12,0.9/{TABLE}": ":1: this line looks like a table",
    f"delta,sd/4,12/6,12//{TABLE}": "lines 1 to 3",
    f"delta,sd,power/4,12,0.9//{TABLE}": "lines 1 to 2",
    f"{TABLE}//alpha,0.01": ":4: alpha: a key applies only to a table below it",
    f"{TABLE}/two-smple,4,12,0.9/{TABLE}": "two-smple",
    f"{TABLE}//alhpa,0.01/{TABLE}": "alhpa",
    "test,delta,sd,power,,alpha,0.01/two-sample,5,12,0.9": "holds a value, at alpha",
    "design,cluster,test,delta,sd,power/,,two-sample,5,12,0.9": "holds a value, at design",
    ",test,delta,sd,power/0.01,two-sample,5,12,0.9": "(cell A2): this value has no header",
    f"alpha,0.01/{COLUMNS}": "gives alpha for one column",
    f",0.01,0.05/{COLUMNS}": "0.01",
    "two-sample,test/4,delta/12,sd/0.9,power": "no test called delta",
    f"Plan,,alternative/May,,greater/{TABLE}": "alternative",
    f"tails,one/{COLUMN}": "tails",
    f"Parameter,Value,Notes/{COLUMN},one-sided": "column C",
    "/" * 60 + "x/" * 60 + TABLE: "first 50 rows",
}


@every_format
def test_each_cell_that_is_not_used_is_reported(kind):
    for text, wanted in REPORTED.items():
        results = dk.run(save(kind, grid(text)))
        assert wanted in " ".join(f"{x.error} {list(x.warnings)}" for x in results), text


NAMED = {
    ",test,delta,sd,power/low,two-sample,4,12,0.9/high,two-sample,5,12,0.9": ["low", "high"],
    "/,,test,delta,sd,power/,low,two-sample,4,12,0.9/,7,two-sample,5,12,0.9": ["low", "7"],
    ",test,delta,sd,power/0,two-sample,4,12,0.9/1,two-sample,5,12,0.9": [None, None],
    f",low,high/{COLUMNS}": ["low", "high"],
    f"Parameter,low,high/{COLUMNS}": ["low", "high"],
    f"Scenario,1,2//{COLUMNS}": ["1", "2"],
    f",Two trials/{COLUMNS}": ["column B", "column C"],
}


@every_format
def test_labels_under_an_empty_header_name_the_scenarios(kind):
    for text, names in NAMED.items():
        found = [(x.name, x.outputs.get("n_total")) for x in dk.run(save(kind, grid(text)))]
        assert found == list(zip(names, [382, 246], strict=True)), text


def test_a_label_beside_a_name_is_kept():
    (result,) = dk.run(save("csv", grid(",name,test,delta,sd,power/A-1,a,two-sample,5,12,0.9")))
    assert (result.name, result.kept) == ("a", {"label": "A-1"})


def test_text_and_own_keys_above_the_header_reach_the_rows():
    name = save("csv", grid(f"Study,ABC/Protocol,A-01/{TABLE}"))
    (result,) = dk.run(name, keep=["Protocol"])
    assert (result.inputs["study"], result.kept) == ("ABC", {"Protocol": "A-01"})


MERGED = [
    (f"alpha,,0.01/{TABLE}", [(0, 0, 0, 1), (0, 2, 0, 3)], [348]),
    (f"sides,two/alpha,0.01/{TABLE}", [(0, 1, 0, 3), (1, 1, 1, 3)], [348]),
    (f"Two trials/{COLUMNS}/alpha,0.01", [(0, 0, 0, 2), (5, 1, 5, 3)], [540, 348]),
    (
        "test,Effect,,power/,delta,sd/two-sample,4,12,0.9/,5",
        [(0, 0, 1, 0), (0, 1, 0, 2), (0, 3, 1, 3), (2, 0, 3, 0), (2, 2, 3, 2), (2, 3, 3, 3)],
        [382, 246],
    ),
    (f"{TABLE}//two-sample,4,12,0.9", [(1, at, 2, at) for at in range(4)], [246, 382]),
]


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_a_merged_cell_counts_for_its_rows_and_columns(kind):
    for text, merged, sizes in MERGED:
        results = dk.run(save(kind, grid(text), merged=merged))
        assert [each.error or each.outputs["n_total"] for each in results] == sizes, text


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_a_cell_that_shows_a_percentage_is_one_as_in_a_spec(kind):
    keys = {"test": "log-rank", "hazard_ratio": 1, "alternative": "non-inferiority"}
    keys |= {"power": Percent(0.9), "margin": Percent(0.25)}
    (typed,) = dk.run(keys | {"margin": "25%"})
    rows = [[*keys], [*keys.values()]]
    above = [["margin", Percent(0.25)], *(row[:-1] for row in rows)]
    for sheet in (rows, [*map(list, keys.items())], above):
        (result,) = dk.run(save(kind, sheet))
        assert result.error.message.endswith(typed.error.message.partition(": ")[2])
    rows[1][-1] = Percent(1.25)
    assert dk.run(save(kind, rows))[0].inputs["margin"] == 1.25


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_a_percent_sign_that_the_format_only_writes_makes_a_percentage(kind):
    rows = [["test", "delta", "sd", "power", "alpha"], ["two-sample", 5, 12, Signed(90), Signed(1)]]
    (result,) = dk.run(save(kind, rows))
    assert (result.inputs["alpha"], result.outputs["n_total"]) == (0.01, 348)


def test_an_ods_cell_that_shows_a_hundred_times_its_number_keeps_the_number():
    class Untyped(Percent):
        """Saved as a plain number, in the style of a percentage."""

    header, row = grid(TABLE)
    assert dk.run(save("ods", [header, [*row[:3], Untyped(0.9)]]))[0].inputs["power"] == 0.9


@pytest.mark.parametrize("kind", WORKBOOKS)
@pytest.mark.parametrize("code", ['0.00" (5% level)"', '"1% or "0.00'])
def test_a_percent_sign_elsewhere_in_the_format_makes_no_percentage(kind, code):
    class Labelled(Signed):
        """A number whose format adds a remark."""

    Labelled.code, (header, row) = code, grid(TABLE)
    name = save(kind, [[*header, "alpha"], [*row, Labelled(0.05)]])
    if kind == "ods":
        shown = code.replace("0.00", "0.05").replace('"', "")
        edited(name, lambda _, text: text.replace("0.1%", shown))
    assert dk.run(name)[0].outputs["n_total"] == 246


def test_the_scale_of_a_number_format():
    scales = {"0%": 100, '0%" (5%)"': 100, '0.0" %"': 1, r"0\%": 1, "0.0_%": None, "0.0": None}
    scales |= {'0.00" (5% level)"': None, '"5% level: "0.00': None, '0.00" (10%)"': None}
    scales |= {r"0.0\ \%": 1, 'General"%"': 1, '0.0 "% a year"': 1, '0.0_)"%"': 1}
    assert {code: percent_scale(code) for code in scales} == scales


def test_a_skipped_sheet_is_named_on_the_page(tmp_path):
    name = save("xlsx", grid(TABLE), grid("Scenario,Difference/a,4/b,5"))
    shown = tasks.sheet(str(tmp_path), "u.xlsx", Path(name).read_bytes(), "", audit=False)
    assert "u.xlsx[s2]" in shown["notes"][0][1]
