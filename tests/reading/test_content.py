"""A file is read by its content, and a fault is named and costs only its own sheet."""

import os
import re
import zipfile
from pathlib import Path

import pytest
from books import WORKBOOKS, edited, grid, save
from support import TRIAL_YAML

import designkit as dk
from designkit.reading import options, workbooks

TEXT = "test\tdelta\tsd\tpower\ntwo-sample\t5\t12\t0.9\n"
ROWS = grid("test,delta,sd,power/two-sample,5,12,0.9")
SUFFIXES = (*WORKBOOKS, "csv", "yaml", "json", "txt")


def answers(name):
    return [x.error.message if x.error else x.outputs["n_total"] for x in dk.run(name)]


def test_any_content_under_any_suffix(write):
    contents = [Path(save(kind, ROWS)).read_bytes() for kind in WORKBOOKS]
    for content in (*contents, TEXT.encode(), TEXT.encode("utf-16"), TRIAL_YAML.encode()):
        for suffix in SUFFIXES:
            assert answers(write(f"u.{suffix}", content)) == [246], (content[:20], suffix)


def test_a_spec_that_mentions_keys_is_no_table(write):
    assert answers(write("s.yaml", f"rationale: a plain, test, power\n{TRIAL_YAML}")) == [246]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"<html><table><tr><td>test,power</td></tr></table>", "holds HTML or XML"),
        (b'\xef\xbb\xbf<?xml version="1.0"?>\n<Workbook/>', "holds HTML or XML"),
        (b"", "is empty"),
        (b"PK\x03\x04 and no more", "damaged or incomplete"),
        (options.OLD_EXCEL + "EncryptedPackage".encode("utf-16-le"), "has a password"),
        (b"%PDF-1.7\n\x00\x81\x8d" + b"x" * 20, "not a workbook, and not text"),
    ],
)
def test_what_is_no_workbook_is_named(write, content, said):
    assert said in answers(write("t.xls", content))[0]


@pytest.mark.parametrize(
    ("part", "said"),
    [("word/document.xml", "not a workbook"), ("xl/workbook.bin", "xlsb"), ("content.xml", "docu")],
)
def test_another_kind_of_package_is_named(part, said):
    with zipfile.ZipFile("t.xlsx", "w") as archive:
        archive.writestr(part, "<a/>")
    assert said in answers("t.xlsx")[0]


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_a_package_needs_only_its_cells(kind):
    needed = re.compile(r"(content|workbook|sheet1|sharedStrings)\.xml$")
    name = edited(save(kind, ROWS), lambda part, text: text if needed.search(part) else None)
    assert answers(name) == [246]


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_a_stray_cell_costs_nothing(kind):
    last, far = 65_535 if kind == "xls" else 1_048_575, [None] * 200
    plan = {0: ROWS[0], 7: [*ROWS[1], None, " "], last: [*far, " "]}
    assert answers(save(kind, {0: ["Notes"], last: [*far, "x"]}, plan)) == [246]


def test_a_sparse_sheet_keeps_its_places_and_errors():
    rows = {2: [None, *ROWS[0], "alpha"], 900_000: [None, *ROWS[1], "#N/A"]}
    assert "t.xlsx:900001 (cell F900001): alpha: #N/A" in answers(save("xlsx", rows))[0]


def broken_first_sheet(kind):
    name = save(kind, [*ROWS, ["here"]], ROWS)
    if kind == "xls":  # the record that starts the first sheet gets an unknown type
        start = b"\x09\x08\x10\x00\x00\x06\x10\x00"
        Path(name).write_bytes(Path(name).read_bytes().replace(start, b"\xff" + start[1:], 1))
        return name
    return edited(name, lambda _, x: re.sub('<text:p>here|<row r="3"', r"<<\g<0>", x))


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_a_damaged_sheet_costs_only_itself(kind):
    damaged, size = answers(broken_first_sheet(kind))
    assert damaged.startswith(f"t.{kind}[s1]: this sheet is damaged")
    assert size == 246


@pytest.fixture
def with_module(write, monkeypatch):
    """Puts a module on the path of the workbook process."""

    def with_module(name, code):
        workbooks._stop_idle()
        folder = Path(write(f"modules/{name}.py", code)).parent.resolve()
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)

    yield with_module
    workbooks._stop_idle()


@pytest.mark.parametrize(("kind", "module"), [("xlsx", "python_calamine"), ("xls", "xlrd")])
def test_a_library_that_fails_to_import_is_the_cause(with_module, kind, module):
    with_module(module, "raise ImportError('DLL load failed')")
    assert "fails to import (DLL load failed)" in answers(save(kind, ROWS))[0]
    assert answers(save("ods", ROWS)) == [246]


def test_a_sheet_that_ends_the_process_costs_only_itself(with_module):
    ends = "lambda self, *_: os._exit(1) if 'sheet2' in _[0] else read(self, *_)"
    code = f"import os, zipfile\nread = zipfile.ZipFile.read\nzipfile.ZipFile.read = {ends}"
    with_module("sitecustomize", code)
    first, lost, last = answers(save("xlsx", ROWS, ROWS, ROWS))
    assert (first, last) == (246, 246)
    assert lost.startswith("t.xlsx[s2]: the process that reads workbooks stopped")


def test_a_comment_in_an_ods_cell_is_not_its_text():
    comment = "<office:annotation><text:p>as agreed</text:p></office:annotation><text:p>sd"
    assert answers(edited(save("ods", ROWS), lambda _, x: x.replace("<text:p>sd", comment))) == [
        246
    ]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("s.yaml", f"```yaml\n{TRIAL_YAML}```\n"),
        ("t.csv", f"{TEXT}```\n"),
        ("s.json", '// a plan\n{"test": "two-sample", "delta": 5, "sd": 12, "power": 0.9}'),
    ],
)
def test_a_markdown_fence_or_a_comment_in_json_is_passed_over(write, name, text):
    assert answers(write(name, text)) == [246]
