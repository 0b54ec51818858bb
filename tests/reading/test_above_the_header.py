"""No cell above a header is dropped in silence, if it holds a key or a scenario."""

from pathlib import Path

import pytest

import designkit as dk
from designkit.reading import row_ranges

pytestmark = pytest.mark.filterwarnings("ignore::designkit.api.LeftOutWarning")

TABLE = "test,delta,sd,power\ntwo-sample,5,12,0.9\n"
AT_5_PERCENT, AT_1_PERCENT = 246, 348  # R's power.t.test


def run(text):
    Path("t.csv").write_text(text)
    return list(dk.run("t.csv"))


@pytest.mark.parametrize(
    "above",
    [
        "Assumptions,,,\nalpha,0.01,,\n,,,\n",
        ",Alpha,1%,as the agency asked\n",
        "alpha = 0.01\n",
        "ratio,1,alpha,0.01\n",
        "name,The trial\nalpha,0.01\n",
    ],
)
def test_keys_apply_to_the_rows(above):
    (result,) = run(above + TABLE)
    assert result.outputs["n_total"] == AT_1_PERCENT


@pytest.mark.parametrize(
    "title",
    [
        "Power calculations,version 2\n",
        "Pilot survival study, second draft\n",
        "# alpha,0.01\n",
        ",,Effect,Power\n",
    ],
)
def test_a_title_stays_a_title(title):
    (result,) = run(title + TABLE)
    assert (result.outputs["n_total"], list(result.warnings)) == (AT_5_PERCENT, [])


def test_a_row_keeps_its_own_value_and_takes_only_keys_that_its_test_has():
    rows = "test,delta,p1,p2,power,alpha\ntwo-sample,5,,,0.9,0.05\ntwo-proportions,,0.3,0.2,0.8,\n"
    means, shares = run("sd,12\nalpha,0.01\n" + rows)
    assert means.outputs["n_total"] == AT_5_PERCENT
    assert (shares.inputs["alpha"], shares.error) == (0.01, None)


def test_a_list_makes_a_grid():
    results = run('alpha,"[0.05, 0.01]"\n' + TABLE)
    assert [each.outputs["n_total"] for each in results] == [AT_5_PERCENT, AT_1_PERCENT]


@pytest.mark.parametrize(
    ("above", "said"),
    [("alpha,7\n", "t.csv:1: alpha"), ("icc,0.3\n", "icc"), ("alpha,0.01\nalpha,0.05\n", "line 1")],
)
def test_a_key_that_cannot_be_used_is_an_error(above, said):
    (result,) = run(above + TABLE)
    assert said in str(result.error)


@pytest.mark.parametrize("pair", [("alhpa", "0.01"), ("Design", "Double blind")])
def test_what_is_nearly_a_key_and_a_value_is_a_warning(pair):
    (result,) = run(",".join(pair) + "\n" + TABLE)
    assert result.outputs["n_total"] == AT_5_PERCENT
    assert all(cell in result.warnings[0] for cell in pair)


def test_a_design_and_a_choice_apply_to_the_rows():
    (result,) = run("design,cluster\ncluster size,10\nicc,0.05\nalternative,greater\n" + TABLE)
    assert (result.inputs["icc"], result.inputs["alternative"]) == (0.05, "greater")


def test_a_table_with_a_misspelt_header_is_an_error():
    lost, solved = run("name,tset,delta,sd\na,two-sample,5,12\nb,two-sample,4,12\n,,,\n" + TABLE)
    assert "lines 1 to 3" in str(lost.error)
    assert solved.outputs["n_total"] == AT_5_PERCENT


def test_keys_reach_the_rows_that_are_read_in_ranges(monkeypatch):
    monkeypatch.setattr(row_ranges, "ROWS_IN_A_RANGE", 50)
    results = run("alpha,0.01\n" + TABLE + "two-sample,5,12,0.9\n" * 2200)
    assert [each.outputs["n_total"] for each in results] == [AT_1_PERCENT] * 2201
