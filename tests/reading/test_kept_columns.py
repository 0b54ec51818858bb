"""A column named in --keep stays the user's own when a release adds a key of that name.

246 is the total from R's power.t.test, with delta 5, sd 12 and power 0.9; at an alpha of 0.01 it
is 348.
"""

import csv
import warnings

import pytest

import designkit as dk
from designkit.contract.released_keys import RELEASED_KEYS
from designkit.reading import row_ranges
from designkit.registry.catalogue import vocabulary

MEANS = {"test": "two-sample", "delta": 5, "sd": 12, "power": 0.9}


def run(source, keep):
    with warnings.catch_warnings(record=True, action="always") as notes:
        results = dk.run(source, keep=keep)
    return results, [str(each.message) for each in notes]


def test_every_key_that_is_newer_than_the_release_yields(write):
    newer = sorted(vocabulary().keys() - RELEASED_KEYS)
    assert {"n_enrolled", "n_by_group", "icc1", "rate", "second", "success"} <= {*newer}
    rows = [[*MEANS, *newer], [*map(str, MEANS.values()), *["mine"] * len(newer)]]
    (result,), _ = run(write("t.csv", "\n".join(map(",".join, rows))), newer)
    assert (result.outputs["n_total"], result.kept) == (246, dict.fromkeys(newer, "mine"))


def test_a_key_of_the_release_is_still_used():
    (result,), notes = run(MEANS | {"alpha": 0.01}, ["alpha"])
    assert (result.outputs["n_total"], result.kept, notes) == (348, None, [])


def test_a_key_of_another_persons_plugin_is_still_used(cli, write):
    plugin = write(
        "mine.py",
        "import attrs\nimport designkit as dk\n\n"
        "@attrs.frozen\nclass Mine:\n    name = 'mine'\n    title = 'Mine'\n"
        "    sizes = dk.OneGroup()\n    rate: float = dk.number('a rate', above=0)\n\n"
        "    def power(self, trial):\n        return self.rate\n\n"
        "@dk.hookimpl\ndef designkit_tests():\n    return [Mine]\n",
    )
    sheet = write("t.csv", "test,n,rate\nmine,10,0.25")
    done = cli("run", sheet, "--plugin", plugin, "--keep", "rate", "--format", "csv")
    (row,) = csv.DictReader(done.stdout.splitlines())
    assert (row["power"], row["error"]) == ("0.25", "")


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        (MEANS | {"n_enrolled": 300}, 1),
        (MEANS | {"rate": 3}, 0),
        (MEANS | {"icc1": 0.1}, 0),
        (MEANS | {"design": "cluster", "cluster_size": 10, "icc": 0.05, "icc1": 0.1}, 1),
        ({"test": "proportion", "p": 0.3, "relative_half_width": 0.1}, 1),
    ],
)
def test_a_kept_key_of_the_rows_own_test_or_design_is_reported_once(keys, count):
    *_, name = keys
    _, notes = run([keys, keys], [name])
    assert [name in note for note in notes] == [True] * count


def test_a_kept_key_is_reported_for_a_test_that_appears_late(cli, write, monkeypatch):
    monkeypatch.setattr(row_ranges, "FIRST_SINGLE_ROWS", 50)
    monkeypatch.setattr(row_ranges, "ROWS_IN_A_RANGE", 60)
    rows = "two-sample,0.5,,0.9,3\n" * 130 + "poisson-regression,,1.5,0.9,3\n" * 40
    sheet = write("t.csv", f"test,effect_size,rate_ratio,power,rate\n{rows}")
    run = cli("run", sheet, "--keep", "rate", "--format", "csv")
    assert run.stderr.count("t.csv:132: rate was kept") == 1


def test_a_kept_column_is_apart_from_the_output_of_that_name(cli, write):
    text = "test,delta,sd,power,dropout,n_enrolled\n"
    sheet = write("t.csv", text + "two-sample,5,12,0.9,,7\ntwo-sample,5,12,0.9,0.5,8")
    written = cli("run", sheet, "--keep", "n_enrolled", "--format", "csv").stdout.splitlines()
    for rows in (csv.DictReader(written), run(sheet, ["n_enrolled"])[0].to_records()):
        found = [(str(x.get("n_enrolled", "")), x["n_enrolled (kept)"]) for x in rows]
        assert found == [("", "7"), ("492", "8")]
    assert "(kept)" in cli("run", sheet, "--keep", "n_enrolled").stdout
