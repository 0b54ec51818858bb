"""A large table goes by columns, and must give just what its rows would give."""

import csv
import random
from pathlib import Path

import attrs
import openpyxl
import pytest
from support import DEEP

import designkit as dk
from designkit.contract.columns import FIXED_COLUMNS, TRAILING_COLUMNS, Column
from designkit.presenting.tables import blocks, formats
from designkit.reading import row_ranges

KEYS = [
    "name",
    "site",
    "test",
    "delta",
    "sd",
    "p1",
    "p2",
    "n_per_group",
    "power",
    "alpha",
    "dropout",
]
ODD = [
    "",
    "NA",
    " 0.3 ",
    "30%",
    "-1",
    "1,200",
    "1.200",
    "x",
    "1e-7",
    "1e16",
    "=1+1",
    "\u00e9",
    "0",
    'a"b',
]


@pytest.fixture(autouse=True)
def _fewer_single_rows(monkeypatch):
    monkeypatch.setattr(row_ranges, "FIRST_SINGLE_ROWS", 200)


def drawn_row(rng, odd_cells=0.1, odd_rows=0.0):
    """Draw a row, with these chances of an odd cell and of an odd shape. Those solve slowly."""
    row = {"name": rng.choice(["", "test", "arm, 1", f"row {rng.random():.3f}"]), "site": "007"}
    kind = rng.randrange(5)
    if kind < 3:
        row |= {"test": "two-sample", "delta": round(rng.uniform(1, 60), 4), "sd": 12.5}
    else:
        row |= {"test": "two-proportions", "p1": round(rng.uniform(0.01, 0.3), 4), "p2": 0.02}
    row |= {"n_per_group": rng.randrange(2, 90)} if kind in (1, 2, 3) else {}
    row |= {"power": 0.8, "dropout": 0.1} if kind in (0, 2, 4) else {}
    row |= {"delta": ""} if kind == 2 else {"alpha": rng.choice([0.05, 0.0123])}
    if rng.random() < odd_cells:
        row[rng.choice(KEYS)] = rng.choice(ODD)
    cells = [row.get(key, "") for key in KEYS]
    if rng.random() < odd_rows:
        return rng.choice(
            [[], ["# a remark"], cells[:4], [*cells, 1], ["two\nlines", *cells[1:]], KEYS]
        )
    return cells


def group_sizes(monkeypatch):
    """Return a list that gains the size of each group of rows that is solved as columns."""
    sizes, solve = [], blocks.solve_as_columns

    def recording(block):
        for group in solve(block):
            sizes.append(group.positions.size)
            yield group

    monkeypatch.setattr(blocks, "solve_as_columns", recording)
    return sizes


def save_text(rows, name, separator, quoting):
    if separator == ";":
        rows = [
            [str(x).replace(".", ",") if isinstance(x, float) else x for x in row] for row in rows
        ]
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=separator, quoting=quoting).writerows(rows)


def save_workbook(rows, name, *_):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None if x in ("", "=1+1") else x for x in row])
    book.save(name)


@pytest.mark.parametrize(
    ("save", "name", "separator", "quoting"),
    [
        (save_text, "t.csv", ",", csv.QUOTE_MINIMAL),
        (save_text, "t.csv", ";", csv.QUOTE_MINIMAL),
        (save_text, "t.tsv", "\t", csv.QUOTE_NONNUMERIC),
        (save_workbook, "t.xlsx", None, None),
    ],
)
def test_columns_and_rows_give_the_same_text(cli, monkeypatch, save, name, separator, quoting):
    rng = random.Random(name + str(separator))
    rows = [KEYS, *(drawn_row(rng, odd_rows=0.002) for _ in range(4600 if DEEP else 1200))]
    rows[50:200] = [drawn_row(rng, odd_cells=0)] * 150  # the first ones never go by columns
    rows[200:1000] = [drawn_row(rng, 0.05) for _ in range(800)]  # so that some ranges are plain
    for row in rows[200:1000] if separator else ():
        row[:] = [str(x).replace('"', "") if isinstance(x, str) else x for x in row]
    rows[1100] = [*KEYS[:-2], "dropout", "alpha"]
    save(rows, name, separator, quoting)
    call = ("run", name, "--keep", "site", "--format", "csv")
    small = cli(*call)
    monkeypatch.setattr(row_ranges, "ROWS_IN_A_RANGE", 400)
    monkeypatch.setattr(formats, "LARGE_TEXT", 0)
    by_columns = group_sizes(monkeypatch)
    large = cli(*call)
    assert large.stdout.split("\n") == small.stdout.split("\n")
    assert (large.stderr, large.exit_code) == (small.stderr, 1)
    assert sum(by_columns) > 250


@pytest.mark.parametrize(("save", "name"), [(save_text, "t.csv"), (save_workbook, "t.xlsx")])
def test_keys_above_the_header_and_labels_go_by_columns(cli, monkeypatch, save, name):
    above = [["alpha", 0.01], ["sd", "12"], ["study", "ABC"], ["alternative", "greater"]]
    rows = [[f"r{at}", "two-sample", 1 + at / 1000, None, None, 0.9] for at in range(600)]
    rows[300:400] = [["shares", "two-proportions", None, 0.3, 0.2, 0.8]] * 100
    save([*above, ["", "test", "delta", "p1", "p2", "power"], *rows], name, ",", 0)
    by_rows = cli("run", name, "--format", "csv")
    monkeypatch.setattr(row_ranges, "ROWS_IN_A_RANGE", 200)
    by_columns = group_sizes(monkeypatch)
    assert cli("run", name, "--format", "csv").stdout.split("\n") == by_rows.stdout.split("\n")
    assert by_rows.exit_code == 0
    assert sum(by_columns) >= 300


@pytest.mark.parametrize(("save", "name"), [(save_text, "-t.csv"), (save_workbook, "t.xlsx")])
def test_columns_and_rows_give_the_same_workbook(cli, monkeypatch, save, name):
    rng = random.Random(2)
    rows = [[x if x != 'a"b' else "" for x in drawn_row(rng, 0.02)] for _ in range(700)]
    for row in rows:
        row[1] = rng.choice(["007", 12, 1.5, ""])
    rows[500][0] = "x" * 40_000
    save([KEYS, *rows], name, ",", 0)

    def written():
        run = cli("run", "--keep", "site", "-o", "out.xlsx", "--", name)
        return run.stderr, list(openpyxl.load_workbook("out.xlsx").active.values)

    by_rows = written()
    monkeypatch.setattr(row_ranges, "ROWS_IN_A_RANGE", 400)
    by_columns = group_sizes(monkeypatch)
    assert written() == by_rows
    assert sum(by_columns) > 250


def test_a_table_sorted_by_test_is_the_same_on_two_cores(cli, monkeypatch):
    rng = random.Random(1)
    rows = sorted(
        (drawn_row(rng, odd_cells=0.03) for _ in range(4000 if DEEP else 1000)),
        key=lambda row: str(row[2]),
    )
    save_text([KEYS, *([str(x).replace('"', "") for x in row] for row in rows)], "t.csv", ",", 0)
    call = ("run", "t.csv", "--keep", "site", "-o")
    cli(*call, "rows.csv")
    monkeypatch.setattr(row_ranges, "ROWS_IN_A_RANGE", 250)
    cli(*call, "columns.csv", "--jobs", 2)
    by_columns, by_rows = (Path(x).read_text("utf-8") for x in ("columns.csv", "rows.csv"))
    assert by_columns.split("\n") == by_rows.split("\n")


def test_widening_keeps_any_text(monkeypatch):
    rng = random.Random(0)
    signs = [*'a1 ,";\t\n#=', "\ufeff", "\u00e9", "\u2028", "NA", "null", "0.10"]
    rows = [["".join(rng.choices(signs, k=rng.randrange(4))) for _ in "abc"] for _ in range(3000)]
    wanted = formats.as_csv([c, "", a, b] for a, b, c in rows)
    for large in (0, 10**9):
        monkeypatch.setattr(formats, "LARGE_TEXT", large)
        assert formats.widened(formats.as_csv(rows), [2, -1, 0, 1]) == wanted


def test_a_column_that_is_declared_once_is_filled_in_every_view(cli, monkeypatch):
    for declared in (TRAILING_COLUMNS, FIXED_COLUMNS):
        monkeypatch.setitem(declared, "aimed_at", Column("aim", str.upper))
    monkeypatch.setattr(row_ranges, "ROWS_IN_A_RANGE", 200)
    rows = [["two-sample", 1 + at / 1000, 12, 0.9] for at in range(600)]
    save_text([["test", "delta", "sd", "power"], *rows], "t.csv", ",", 0)
    by_columns = group_sizes(monkeypatch)
    written = csv.DictReader(cli("run", "t.csv", "--format", "csv").stdout.splitlines())
    assert [row["aimed_at"] for row in written] == ["POWER"] * len(rows)
    assert by_columns
    arrays = dk.solve(test="two-sample", delta=[4, 5], sd=12, power=0.9)
    assert arrays.to_record()["aimed_at"].tolist() == ["POWER"] * 2
    assert arrays.to_frame()["aimed_at"].tolist() == ["POWER"] * 2


def test_a_column_may_read_any_field_of_a_result(cli, monkeypatch):
    added = {f"of_{x.name}": Column(x.name, str) for x in attrs.fields(dk.Result)}
    added |= {"count": Column("notices", len), "in_table": Column("from_table")}
    added["cost"] = Column("outputs", lambda outputs: outputs.get("n_total", 0) * 100)
    for title, column in added.items():
        for declared in (TRAILING_COLUMNS, FIXED_COLUMNS):
            monkeypatch.setitem(declared, title, column)
    rows = [["A", "cox-regression", 1.5 + at / 500, 1, 0.8 + (at == 450)] for at in range(600)]
    header = ["site", "test", "hazard_ratio", "event_probability", "power"]
    save_text([header, *rows], "t.csv", ",", 0)
    call = "run", "t.csv", "--keep", "site", "-o"
    monkeypatch.setattr(row_ranges, "ROWS_IN_A_RANGE", 200)
    by_columns = group_sizes(monkeypatch)
    cli(*call, "columns.csv")
    assert by_columns
    monkeypatch.setattr(blocks, "solve_as_columns", lambda block: ())
    cli(*call, "rows.csv")
    found, wanted = (Path(x).read_text("utf-8").splitlines() for x in ("columns.csv", "rows.csv"))
    assert found == wanted
    *_, last = csv.DictReader(found)
    assert int(last["cost"]) == 100 * int(last["n_total"])


@pytest.mark.parametrize("count", range(396, 402))
def test_a_setting_at_the_end_of_a_range_is_for_the_next_table(cli, monkeypatch, count):
    monkeypatch.setattr(row_ranges, "ROWS_IN_A_RANGE", 200)
    header, row = ["test", "effect_size", "power"], ["z-mean", 0.5, 0.8]
    save_text([header, *[row] * count, ["alpha", 0.01], header, *[row] * 3], "t.csv", ",", 0)
    *_, last = csv.DictReader(cli("run", "t.csv", "--format", "csv").stdout.splitlines())
    assert last["n"] == "47"  # ((2.576 + 0.842) / 0.5) squared is 46.7
