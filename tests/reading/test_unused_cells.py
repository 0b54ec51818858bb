"""The rule for untidy sheets: a cell is used, or is quoted in a note and perhaps in a check.

The sizes are from R's power.t.test, with sd 12 and power 0.9: for a delta of 5 and 4, the total is
246 and 382 at an alpha of 0.05, and 348 for 5 at 0.01.
"""

import datetime
import json
import warnings
from pathlib import Path

import openpyxl
import pytest
from books import WORKBOOKS, edited, grid, save

import designkit as dk
from designkit.reading import row_ranges

TABLE = "test,delta,sd,power/two-sample,5,12,0.9"
WITH_ALPHA = "test,delta,sd,power,alpha/two-sample,5,12,0.9,0.01"
COLUMN = "test,two-sample/delta,5/sd,12/power,0.9"
every_workbook = pytest.mark.parametrize("kind", WORKBOOKS)


def read(name, **options):
    """Return a file's results, and the notes about it."""
    with warnings.catch_warnings(record=True, action="always") as notes:
        results = dk.run(name, **options)
    return results, [str(each.message) for each in notes]


def sizes(results):
    return [None if each.error else each.outputs["n_total"] for each in results]


@pytest.mark.parametrize(
    ("text", "quoted"),
    [
        (f"Significance level 1%/{TABLE}", "Significance level 1%"),
        (f"Tested at the 0.01 level/{TABLE}", "Tested at the 0.01 level"),
        (f"Allow for 20% drop-out/Randomised 3:2/{TABLE}", "Randomised 3:2"),
        (f"Allow for some dropout/{TABLE}", "some dropout"),
        (f"Cluster size of about twenty/{TABLE}", "about twenty"),
        (f"Method,Two-sample t test//{TABLE}", "Method, Two-sample t test"),
        (f"Groups,2/{TABLE}", "Groups, 2"),
        (f"dropout,0.5,%/{TABLE}", "%"),
        (f"dropout,20/{TABLE.replace('power', 'power,dropout')},0", "dropout, 20"),
        (f"{TABLE}//Type I error,0.01", "Type I error, 0.01"),
        (f"{TABLE}//power,0.8", "power, 0.8"),
        (f"{TABLE},,with 10% lost", "with 10% lost"),
        (f"{COLUMN},or 80%", "or 80%"),
        (TABLE.replace("power", "power,,Significance level 1%"), "level 1%"),
        (TABLE.replace("power", "power,All one-sided"), "All one-sided"),
        (f"At the 1% level,{TABLE.replace('/', '/,')}", "1% level"),
        (f"At the 1% level,Value/{COLUMN}", "1% level"),
        (f"Parameter,Value,At the 1% level/{COLUMN},Smith", "1% level"),
        (f"{COLUMN}/At the 1% level,,Smith", "1% level"),
        (f"{TABLE},,Significance,1%", "Significance, 1%"),
        (f"Tails,1/{TABLE}", "Tails, 1"),
        (f"Attrition,20/{TABLE}", "Attrition, 20"),
        (f"ratoi,2/{TABLE}", "ratoi, 2"),
        (f"Tested at 1e-3/{TABLE}", "1e-3"),
        (f"Arms,2/{TABLE}", "Arms, 2"),
        (f"Looks,1/{TABLE}", "Looks, 1"),
        (f"Randomised 2 to 1/{TABLE}", "2 to 1"),
        (f"Expect one in five to leave/{TABLE}", "one in five"),
        (f"Analysis: Mann-Whitney/{TABLE}", "Mann-Whitney"),
        (f"Cross-over trial/{TABLE}", "Cross-over"),
        (f"Cluster randomized/{TABLE}", "Cluster"),
        (f"Sample size,200/{TABLE}", "200"),
        (f"100 patients per arm/{TABLE}", "100"),
        (f"Confidence,99%/{TABLE}", "Confidence, 99%"),
        (f"Confidence,99/{TABLE}", "Confidence, 99"),
        (f"confidence,0.99/{COLUMN.replace('test', '/Parameter,Value/test')}", "0.99"),
        ('test,two-sample/delta,5,"[6, 7]"/sd,12/power,0.9', "[6, 7]"),
        (f"{COLUMN},n = 40", "n = 40"),
        (f"Limit,#REF!/{TABLE}", "#REF!"),
    ],
)
def test_a_cell_that_may_be_an_input_gets_a_note_and_one_check(text, quoted):
    (result,), (note,) = read(save("csv", grid(text)))
    assert (result.outputs["n_total"], result.warning_kinds) == (246, ["check"])
    assert quoted in result.warnings[0]
    assert note.count(quoted) == 1


@pytest.mark.parametrize(
    ("text", "quoted"),
    [
        (f"Study no.,1234/IRAS ID,287654/EudraCT,2024-000123-45//{TABLE}", "287654"),
        (f"Written on 01.02.2024 at 10:30/{TABLE}", "01.02.2024"),
        (f"Power calculation/{TABLE}", "Power calculation"),
        (f"Sample size/Phase II cohort aged 18 to 65 in parallel groups/{TABLE}", "18 to 65"),
        ("Parameter,Value,Source/test,two-sample/delta,5,Smith/sd,12,3/power,0.9", "Smith, 3"),
        ("Parameter,Value,Year/test,two-sample/delta,5,2018/sd,12,2019/power,0.9", "2019"),
        ("test,two-sample/delta,5,Smith/sd,12,2019/power,0.9", "2019"),
        (f"Patients available,1200/{TABLE}", "1200"),
        (f"Site no.,12/Grant,55123/{TABLE}", "55123"),
        (TABLE.replace("power", "power,Remarks"), "Remarks"),
        (f"# alpha,0.01/{TABLE}", "# alpha, 0.01"),
        (f"{TABLE}//Prepared by,A. N. Other/Version,2", "A. N. Other"),
        ("Parameter,Value,Source/test,two-sample/delta,5,Smith/sd,12,2019/power,0.9", "2019"),
    ],
)
def test_any_other_cell_gets_only_the_note(text, quoted):
    (result,), (note,) = read(save("csv", grid(text)))
    assert (result.outputs["n_total"], result.warnings) == (246, [])
    assert quoted in note


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (f"dropout,20/{TABLE}", [None]),
        (f"alternative,grater/{TABLE}", [None]),
        (f"n,40/{TABLE}", [None]),
        (f"solve,the size/{TABLE}", [None]),
        (f"sides,3/{TABLE}", [None]),
        (f"{TABLE}//dropout,0.1", [246, None]),
        (f"{TABLE}//two-smple,4", [246, None]),
        (f"{TABLE}//,4,12,0.9", [246, None]),
        (f"{TABLE},,alternative,greater", [246, None]),
        (f"{TABLE},,0.01", [None]),
        (f"{TABLE}//#REF!,#REF!,#REF!,#REF!", [246, None]),
        (f"{TABLE}//,#BEZUG!", [246, None]),
        (f"{TABLE}/#REF!", [246, None]),
        ("Parameter,Base,High/test,two-sample/delta,750/sd,1800,2000/power,0.9", [246, None]),
        ("test,two-sample,-/delta,5,-/sd,12,15/power,0.9,-", [246, None]),
        ("test,two-sample/delta,5,4/sd,12,same/power,0.9,same", [246, None]),
        ("test,two-sample,same/delta,5,same/sd,12,2000/power,0.9,same", [246, None]),
        ("test,two-sample,#REF!/delta,5,#REF!/sd,12/power,0.9", [246, None]),
        ("test,two-sample/power,0.9/name,delta,sd/a,5,12/alpha,0.01", [246, None]),
        (
            "test,delta,sd,power,,alpha,0.01/two-sample,5,12,0.9,,dropout,0.1/two-sample,4,12",
            [None],
        ),
        (f"alpha,0.01/{TABLE}//alpha,0.05", [348, None]),
        (f"arms,3/{TABLE}", [None]),
        (f"alternative,greater than/{TABLE}", [None]),
        (f"method,unequal variances/{TABLE}", [None]),
        (f"method,Welch t test/{TABLE}", [None]),
        ("method,Fisher exact/test,p1,p2,power/two-proportions,0.3,0.1,0.9", [None]),
        ("test,two-sample/delta,5,4/sd,12,12/power,0.9,0.9", [246, None]),
        (f"alpha,0.01,0.05/{WITH_ALPHA}/two-sample,5,12,0.9", [348, None]),
    ],
)
def test_what_is_plainly_meant_for_designkit_stays_an_error(text, wanted):
    assert sizes(read(save("csv", grid(text)))[0]) == wanted


@pytest.mark.parametrize(("title", "kinds"), [("Randomised 2/1", ["check"]), ("On 1/2/2024", [])])
def test_a_fraction_gets_the_check_and_a_date_does_not(title, kinds):
    assert read(save("csv", [[title], *grid(TABLE)]))[0][0].warning_kinds == kinds


def test_a_row_of_units_is_an_error_and_its_percent_sign_gets_the_check():
    text = "test,delta,sd,power,dropout/,mmHg,mmHg,,%/two-sample,5,12,0.9,0.5"
    (units, row), _ = read(save("csv", grid(text)))
    assert ("units" in units.error.message, row.warning_kinds) == (True, ["check"])


def test_the_note_on_a_sheet_of_settings_quotes_what_may_be_an_input():
    results, (note,) = read(save("xlsx", grid(TABLE), grid("Our plan/Alpha level,0.01")))
    assert (sizes(results), '"Alpha level, 0.01"' in note, "plan" in note) == ([246], True, False)


def test_the_remedy_for_a_supporting_sheet_with_a_column_of_tests_works(cli):
    other = "Study,Test,n,p/Smith,t test,40,0.03"
    run = cli("run", save("xlsx", grid(TABLE), grid(other)))
    assert (run.exit_code, '"test used"' in run.stderr) == (1, True)
    renamed = grid(other.replace("Test", "test used"))
    assert sizes(read(save("xlsx", grid(TABLE), renamed))[0]) == [246]


def test_every_row_of_the_sheet_gets_the_check():
    results, _ = read(save("csv", grid(f"{TABLE}//At the 1% level/{TABLE}")))
    assert [each.warning_kinds for each in results] == [["check"]] * 2


@pytest.mark.parametrize("cells", ["sd (kg),20", "sd,TBD"])
def test_a_second_table_does_not_keep_the_first_ones_value_in_silence(cells):
    table = "test,delta,power/two-sample,5,0.9"
    results, _ = read(save("csv", grid(f"sd,12/{table}//{cells}/{table}")))
    assert cells.replace(",", ", ") in results[1].warnings[0]


@pytest.mark.parametrize(
    ("text", "used"),
    [
        (f"Method,Two-sample t test/{TABLE}", "the default, method: t."),
        (f"method,welch/{TABLE}//Method,as above/{TABLE}", "use method: welch."),
        (f"method,welch/Method,Two-sample t test/{TABLE}", "use method: welch."),
        (f"Method,Two-sample t test/{TABLE}//method,welch/{TABLE}", "the default, method: t."),
        ("Method,Welch t test/test,delta,sd1,sd2,power/two-sample,5,12,12,0.9", "method: welch."),
    ],
)
def test_a_description_of_the_choice_in_use_gets_a_check_that_names_the_choices(text, used):
    result = read(save("csv", grid(text)))[0][-1]
    assert result.outputs["n_total"] == 246
    assert used in result.warnings[0]
    assert "t, welch and z" in result.warnings[0]


@pytest.mark.parametrize("heading", ["", ",,Settings"])
def test_a_key_beside_the_table_is_an_error_and_every_row_gets_the_check(heading):
    text = f"test,delta,sd,power{heading}/two-sample,5,12,0.9,,alpha,0.01/two-sample,4,12,0.9"
    (first, error, second), notes = read(save("csv", grid(text)))
    assert (sizes([first, second]), error.source) == ([246, 382], "t.csv:2")
    assert first.warning_kinds == second.warning_kinds == ["check"]
    assert "above the header" in error.error.message
    assert not any("alpha" in note for note in notes)


@pytest.mark.parametrize(
    ("text", "key"),
    [
        (f"Parameter,Value,Notes/{COLUMN},as usual/sides,,1", "sides"),
        (f"Parameter,Value,Notes/{COLUMN}/method,,welch", "method"),
        (COLUMN.replace("two-sample", "two-sample,,alpha,0.01"), "alpha"),
        ("Parameter,Value,,alpha/" + COLUMN.replace("two-sample", "two-sample,,0.01"), "alpha"),
    ],
)
def test_a_value_beside_a_transposed_table_is_an_error(text, key):
    results, _ = read(save("csv", grid(text)))
    (error,), (solved,) = [x.error for x in results if x.error], [x for x in results if not x.error]
    assert (f"{key}:" in error.message, solved.warning_kinds) == (True, ["check"])


@pytest.mark.parametrize(
    "cells", ["confidence,0.8/sd_df,20", "design,cluster/cluster_size,10/icc,0.05"]
)
def test_keys_that_apply_only_together_are_not_called_unused(cells):
    (result,), notes = read(save("csv", grid(f"{cells}/{TABLE}")))
    assert (result.error, notes) == (None, [])


def test_a_header_that_is_merged_over_two_rows_is_used():
    name = save("xlsx", grid(f",,,,alpha/{TABLE},0.01"), merged=[(0, 4, 1, 4)])
    results, notes = read(name)
    assert (sizes(results), notes) == ([348], [])


@pytest.mark.parametrize(("cell", "shown"), [(datetime.time(2, 1), "2:01"), ("=1+1", "=...")])
def test_a_cell_that_has_no_value_is_quoted_without_our_error(cell, shown):
    book = openpyxl.load_workbook(save("xlsx", grid(f"Allocation/{TABLE}")))
    book.active["B1"] = cell
    book.save("t.xlsx")
    (result,), _ = read("t.xlsx")
    assert f'"Allocation, {shown}" (line 1)' in result.warnings[0]


ROW = "/two-sample,5,12,0.9"


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "text",
    [
        f"At the 1% level/{TABLE}{ROW * 300}",
        f"{TABLE}{ROW * 300}//At the 1% level",
        f"{TABLE}{ROW * 299}//At the 1% level/{TABLE}",
        f"{TABLE}{ROW * 150},,At the 1% level{ROW * 150}",
    ],
    ids=["above", "below", "between", "beside"],
)
def test_the_check_reaches_every_row_of_a_long_sheet(cli, monkeypatch, kind, text):
    monkeypatch.setattr(row_ranges, "FIRST_SINGLE_ROWS", 50)
    monkeypatch.setattr(row_ranges, "ROWS_IN_A_RANGE", 60)
    run = cli("run", save(kind, grid(text)), "--format", "csv")
    assert [row.count("1% level") for row in run.stdout.splitlines()[1:]] == [1] * 301
    assert (run.stderr.count("1% level"), run.exit_code) == (1, 0)


@pytest.mark.parametrize(("last", "errors"), [("0.01", 0), ("NA", 1)])
def test_whether_every_row_gives_a_key_is_known_in_a_long_sheet(cli, monkeypatch, last, errors):
    monkeypatch.setattr(row_ranges, "FIRST_SINGLE_ROWS", 50)
    monkeypatch.setattr(row_ranges, "ROWS_IN_A_RANGE", 60)
    rows = f"{ROW},0.01" * 130
    name = save("csv", grid(f"{WITH_ALPHA}{rows}{ROW},{last}{rows}//alpha,0.05"))
    assert f"262 solved, {errors} failed" in cli("run", name, "--format", "csv").stderr


@pytest.mark.parametrize("heading", ["", "Settings"])
@pytest.mark.parametrize("gap", ["", ","])
def test_a_key_to_the_left_of_the_table_is_an_error_and_the_rows_get_the_check(heading, gap):
    header, row = TABLE.split("/")
    text = f"{heading},,{gap}{header}/alpha,0.01,{gap}{row}/,,{gap}{row}"
    (first, error, second), _ = read(save("csv", grid(text)))
    assert (sizes([first, second]), first.warning_kinds) == ([246, 246], ["check"])
    assert "alpha: a key applies only to a table below it" in error.error.message


def test_a_label_that_reads_like_a_setting_still_names_its_row():
    (result,), notes = read(save("csv", grid("," + TABLE.replace("/", "/delta = 5,"))))
    assert (result.name, result.warnings, notes) == ("delta = 5", [], [])


@pytest.mark.parametrize(
    ("text", "kinds"),
    [
        ("test,delta,sd,power/two-sample,800,2.500,90 %", ["check"]),
        ("sd,2.500/test,delta,power/two-sample,800,90 %", ["check"]),
        ("test,delta,sd,power/two-sample,1,2.500,0.9", []),
    ],
)
def test_a_point_that_may_separate_thousands(run_spec, text, kinds):
    assert run_spec(text.replace("/", "\n"), "t.csv")[0].warning_kinds == kinds


@every_workbook
@pytest.mark.parametrize(
    "other",
    [
        "alpha,0.05",
        "alpha,power/0.05,0.9",
        "Key,Meaning/test,which test/delta,difference/power,target",
        "Key,Meaning,Default/test,which test/alpha,level,0.05/alpha,again",
        "test,delta,sd,power",
    ],
)
def test_a_sheet_without_scenarios_is_named(kind, other):
    results, (note,) = read(save(kind, grid(other), grid(WITH_ALPHA)))
    assert (sizes(results), results[0].warnings) == ([348], [])
    assert f"t.{kind}[s1]" in note


@pytest.mark.parametrize(
    "other",
    [
        "alpha,0.01",
        TABLE.replace("test", "tset"),
        "p1,p2,power/0.3,0.2,0.8",
        "p1,0.3/p2,0.2/power,0.8",
        "delta,sd/5,12",
        "delta,3/sd,10/power,0.8",
    ],
)
def test_a_sheet_with_a_key_that_a_row_lacks_or_a_faulty_header_is_an_error(other):
    results, notes = read(save("xlsx", grid(WITH_ALPHA), grid(TABLE), grid(other)))
    assert (sizes(results), notes) == ([348, 246, None], [])
    assert results[-1].source == "t.xlsx[s3]:1"


@every_workbook
@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("test,mu1,mu2,sd,power/two-sample,17,12,,0.9", (1, 2, 1, 3)),
        ("test,two-sample/mu1,17/mu2,12/sd/power,0.9", (2, 1, 3, 1)),
        ("mu2,12/sd/test,mu1,power/two-sample,17,0.9", (0, 1, 1, 1)),
    ],
)
def test_a_value_merged_across_two_keys_gets_a_check(kind, text, area):
    (result,), _ = read(save(kind, grid(text), merged=[area]))
    assert (result.outputs["n_total"], result.warning_kinds) == (246, ["check"])
    assert "mu2 and sd" in result.warnings[0]


@every_workbook
def test_a_scenario_merged_over_two_rows_is_solved_once(kind):
    rows = grid("test,delta,sd,power,notes/two-sample,5,12,0.9,first/,,,,later")
    name = save(kind, rows, merged=[(1, at, 2, at) for at in range(4)])
    results, (note,) = read(name, keep=["notes"])
    assert (sizes(results), results[0].kept) == ([246], {"notes": "first"})
    assert "later" in note


def test_rows_of_formulas_that_give_no_text_are_empty():
    assert sizes(read(save("xls", [*grid(TABLE), ["=1/100"] * 4]))[0]) == [246]


def test_the_cache_of_a_linked_workbook_is_no_sheet():
    name = save("ods", grid(TABLE), grid(WITH_ALPHA))
    edited(name, lambda _, x: x.replace('"s2"', '"&apos;file:///plan.xlsx&apos;#Plan"'))
    assert sizes(read(name)[0]) == [246]


def test_a_date_past_the_calendar_costs_at_most_its_row():
    date = {"attributes": 'office:value-type="date" office:date-value="32767-12-31"'}
    header, row = grid(TABLE)
    rows = [[*header, "notes"], [*row, date], [row[0], date, *row[2:]]]
    assert sizes(read(save("ods", rows), keep=["notes"])[0]) == [246, None]


@pytest.mark.parametrize("form", ["yyyy-mm-dd", "[h]:mm", "[h]:mm:ss"])
def test_a_huge_number_in_the_format_of_a_date_costs_at_most_its_row(form):
    book = openpyxl.load_workbook(save("xlsx", grid(f"{TABLE}/two-sample,5,1e12,0.9")))
    book.active["C3"].number_format = form
    book.save("t.xlsx")
    assert sizes(read("t.xlsx")[0])[0] == 246


def test_a_date_above_the_header_is_quoted_as_a_date():
    (result,), (note,) = read(save("xlsx", [["Date", datetime.date(2024, 1, 2)], *grid(TABLE)]))
    assert (result.warnings, '"Date, 2024-01-02"' in note) == ([], True)


@pytest.mark.parametrize("form", ["csv", "json", "jsonl", "xlsx", "table"])
def test_results_are_refused_by_name_in_any_format(cli, form):
    cli("run", save("csv", grid(TABLE)), "--format", form, "-o", "out")
    for run in (cli("run", "out"), cli("run", "-", stdin=Path("out").read_bytes())):
        assert (run.exit_code, "holds results" in run.output) == (1, True)


@every_workbook
def test_results_beside_their_inputs_are_left_out(cli, kind):
    rows = grid(cli("run", save("csv", grid(TABLE)), "--format", "csv").stdout.replace("\n", "/"))
    Path("in").mkdir()
    Path(save(kind, rows)).rename(f"in/results.{kind}")
    Path(save(kind, rows, grid(TABLE))).rename(f"in/both.{kind}")
    assert sizes(read("in")[0]) == [246]
    assert "holds results" in read(f"in/results.{kind}")[0][0].error.message


def test_results_are_recognised_after_another_program_has_rewritten_them(write):
    records = [each.to_dict() for each in dk.run(save("csv", grid(TABLE)))]
    (result,) = dk.run(write("r.json", json.dumps(records, indent=2, sort_keys=True)))
    assert "holds results" in result.error.message


@pytest.mark.parametrize(
    "text",
    [TABLE.replace("two-sample", "#N/A"), TABLE.replace("power", "power,settings") + ",alpha"],
)
def test_a_stray_cell_is_not_taken_for_the_name_of_a_design(text):
    rows = [row.split(",") for row in text.split("/", 1)]
    assert "design:" not in read(save("csv", rows))[0][0].error.message


RISKS = "test,p1,p2,power/two-proportions,0.2,0.4,0.8"


@pytest.mark.parametrize(
    ("text", "is_checked"),
    [
        (f"Statistical test,Fisher exact/{RISKS}", True),
        (f"{RISKS}//Analysed by Fisher's exact test", True),
        (f"Analysis,Welch t test/{TABLE}", True),
        (f"Tail(s) = 1/{TABLE}", True),
        (f"Tails,One/{TABLE}", True),
        (f"Tails/1/{TABLE}", True),
        (f"Attrition,a fifth/{TABLE}", True),
        (f"Analysis,Fisher exact/{RISKS.replace('power', 'power,method')},fisher", False),
        (f"Analysis,Chi-square/{RISKS}", False),
        (f"Fewer side effects and less pain/{TABLE}", False),
    ],
)
def test_another_choice_or_another_name_of_a_key_gets_the_check(text, is_checked):
    (result,), (_,) = read(save("xlsx", grid(text)))
    assert not result.error
    assert ("check" in result.warning_kinds) == is_checked


@pytest.mark.parametrize(
    ("text", "offered"),
    [
        (f"Method,Welch t test/{TABLE}", ["welch."]),
        (f"Method,Chi-square with Yates/{RISKS}", ["corrected."]),
        (f"Method,Chi-square without continuity correction/{RISKS}", []),
    ],
)
def test_only_the_most_specific_choice_is_offered(text, offered):
    (result,), _ = read(save("xlsx", grid(text)))
    assert result.error.message.split("write method: ")[1:] == offered


@pytest.mark.parametrize("key", ["rate", "ward"])
def test_a_kept_value_above_the_header_that_every_row_replaces_is_quoted(key):
    text = f"{key},3/{TABLE.replace('power', f'power,{key}')},100"
    (result,), (note,) = read(save("xlsx", grid(text)), keep=[key])
    assert f'"{key}, 3"' in note
    assert ("check" in result.warning_kinds) == (key == "rate")


@pytest.mark.parametrize(
    "other", ["Study,mean,sd/Smith,5,12", "Author,n,delta,sd/Smith,40,5,12", "sd,12/power,0.9"]
)
def test_a_sheet_of_literature_or_of_some_inputs_is_only_named(other):
    results, (note,) = read(save("xlsx", grid(TABLE), grid(other)))
    assert (sizes(results), "[s2]" in note) == ([246], True)


def test_a_column_under_a_key_is_used_to_the_right_of_an_empty_one():
    results, notes = read(save("xlsx", grid(f"{TABLE.replace('power', 'power,,alpha')},,0.01")))
    assert (sizes(results), notes) == ([348], [])
