"""All that the commands do, from Python."""

import zipfile

import pandas as pd
import pytest
from support import TRIAL, TRIAL_YAML

import designkit as dk

ROWS = [TRIAL | {"delta": delta} for delta in (4, 5)]  # R's power.t.test: 190.1 and 122.01


@pytest.fixture(params=["path", "dict", "list", "frame"])
def source(request, write):
    return {
        "path": write("s.yaml", TRIAL_YAML.replace("5", "[4, 5]")),
        "dict": TRIAL | {"delta": [4, 5]},
        "list": ROWS,
        "frame": pd.DataFrame(ROWS),
    }[request.param]


def test_each_function_takes_each_source(source):
    assert [result.outputs["n1"] for result in dk.run(source)] == [191, 123]
    assert {result.outputs["verdict"] for result in dk.verify(source, runs=200)} == {"agrees"}
    assert len(dk.audit(source)) == 2
    assert "191" in dk.paragraph(source)
    assert dk.plot(source).axes[0].get_ylabel() == "Power"
    dk.report(source, "r.docx")
    assert "191" in zipfile.ZipFile("r.docx").read("word/document.xml").decode()


def test_the_commands_give_what_the_functions_give(cli, cli_results, write):
    write("s.yaml", f"{TRIAL_YAML}stated_n_total: 200")
    for command in ("run", "verify", "audit"):
        results = getattr(dk, command)("s.yaml")
        assert cli_results(command, "s.yaml") == [result.to_dict() for result in results]
    assert cli("describe", "ordinal").stdout.strip() == dk.describe("ordinal")


def test_a_frame_from_arrays_has_a_row_for_each_element():
    result = dk.solve(**TRIAL | {"delta": [4, 5, 0]})
    frame = result.to_frame()
    assert frame["n1"].tolist()[:2] == [191, 123]
    assert frame["error"].notna().tolist() == [False, False, True]
    assert result.to_record()["delta"].tolist() == [4, 5, 0]


def test_results_show_briefly():
    assert repr(dk.solve(**TRIAL)).startswith("123 subjects per group")
    many = dk.run(TRIAL | {"name": "<b>", "delta": list(range(1, 41))})
    assert len(repr(many).splitlines()) < 15
    assert many._repr_html_().count("<tr>") == 11
    assert "The first 10 of 40" in many._repr_html_()


def test_a_frame_keeps_its_own_columns_and_an_empty_cell_is_left_out():
    frame = pd.DataFrame([TRIAL | {"site": "A", "dropout": 0.1}, TRIAL | {"site": "B"}])
    found = dk.run(frame, keep="site").to_frame()
    assert found["site"].tolist() == ["A", "B"]
    assert found["n_enrolled"].fillna(0).tolist() == [274, 0]


def test_a_wrong_source_and_a_document_with_nothing_solved_raise():
    with pytest.raises(dk.InvalidInputError, match="a source is a path"):
        dk.run(5)
    with pytest.raises(dk.InvalidInputError, match="sd"):
        dk.paragraph(TRIAL | {"sd": -1})


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(["b", "a"], name="site"),
        pd.Index([7, 7]),
        pd.MultiIndex.from_tuples([("x", 2), ("x", 1)], names=["site", "year"]),
        pd.to_datetime(["2030-01-02", "2030-01-01"]),
    ],
)
def test_results_keep_the_index_of_their_frame(index):
    frame = pd.DataFrame(ROWS, index=index)
    for results in (dk.run(frame), dk.audit(frame), dk.verify(dk.run(frame), runs=100)):
        pd.testing.assert_index_equal(results.to_frame().index, index)


def test_each_result_has_the_label_of_its_own_row():
    rows = [TRIAL | {"delta": [4, 5]}, {}, TRIAL | {"sd": -1}, TRIAL]
    frame = pd.DataFrame(rows, index=["grid", "empty", "wrong", "plain"])
    found = dk.run(frame, pd.DataFrame(ROWS[:1], index=["other"])).to_frame()
    assert found.index.tolist() == ["grid", "grid", "wrong", "plain", "other"]
    assert found["n1"].fillna(0).tolist() == [191, 123, 0, 123, 191]
    assert dk.run(frame)[-1].to_frame().index.tolist() == ["plain"]
    assert dk.run(frame, TRIAL).to_frame().index.tolist() == [0, 1, 2, 3, 4]
