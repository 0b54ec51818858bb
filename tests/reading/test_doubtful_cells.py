"""Cells that may mean something other than what is read. Each must be quoted in a warning."""

import pytest

import designkit as dk

TABLE = "test,delta,sd,power\ntwo-sample,5,12,0.9\n"


def warnings_of(tmp_path, text):
    (tmp_path / "sheet.csv").write_text(text, "utf-8")
    (result,) = dk.run(tmp_path / "sheet.csv")
    assert not result.error
    return result.warnings


@pytest.mark.parametrize(
    ("text", "quoted"),
    [
        (f"Significance level 1%\n{TABLE}", "Significance level 1%"),
        (f"Tested at the 0.01 level\n{TABLE}", "Tested at the 0.01 level"),
        (f"Allow for 20% drop-out\n{TABLE}", "Allow for 20% drop-out"),
        (f"dropout,0.5,%\n{TABLE}", "0.5%"),
        ("test,delta,sd,power\ntwo-sample,800,2.500,90 %\n", "2500"),
    ],
)
def test_a_doubtful_cell_is_quoted(tmp_path, text, quoted):
    (warning,) = warnings_of(tmp_path, text)
    assert quoted in warning


@pytest.mark.parametrize(
    "text",
    [
        f"Protocol version 0.3\n{TABLE}",
        f"Written on 01.02.2024\n{TABLE}",
        f"dropout,20%,%\n{TABLE}",
        "test,delta,sd,power\ntwo-sample,1,2.500,0.9\n",
    ],
)
def test_a_plain_cell_is_not(tmp_path, text):
    assert not warnings_of(tmp_path, text)
