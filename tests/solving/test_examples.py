"""`still_examples` changes no number, and is never lost on the way to a result."""

import csv
import io

import pytest
from support import TRIAL

import designkit as dk


@pytest.mark.parametrize("written", [["delta", "sd"], "delta, sd", "[delta, SD, icc]"])
def test_the_examples_in_use_are_named(written):
    (result,) = dk.run(TRIAL | {"still_examples": written})
    assert result.outputs == dk.solve(**TRIAL).outputs
    assert result.warning_kinds == ["example"]
    assert "for delta and sd." in result.warnings[0]


def test_a_name_that_is_no_key_is_refused():
    with pytest.raises(dk.InvalidInputError, match="dleta"):
        dk.solve(**TRIAL, still_examples="dleta")


def test_each_row_of_a_large_table_has_its_own(cli, write):
    rows = "two-sample,5,12,0.9,delta\ntwo-sample,5,12,0.9,sd\n" * 1500
    table = write("t.csv", f"test,delta,sd,power,still_examples\n{rows}")
    found = list(csv.DictReader(io.StringIO(cli("run", table, "--format", "csv").stdout)))
    assert len(found) == 3000
    assert all(f"for {row['still_examples']}." in row["warnings"] for row in found)
