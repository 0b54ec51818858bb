"""`validate`, and the papers' tables and examples from `specs/`."""

import csv
import datetime
from pathlib import Path

import pytest
from support import PLUGIN, ROOT, SPECS, flat

import designkit as dk
from designkit.checking.validation import compare, read_cases
from designkit.questions.scenario import Scenario
from designkit.registry.plugins import registry
from designkit.solving.scenarios import solve_scenarios

CASES = ROOT / "plugins" / "designkit_plugins"
WITH_CASES = f"{PLUGIN}\n@dk.hookimpl\ndef designkit_cases():\n    return ['cases.yaml']\n"
CASE = "- {source: By hand, spec: {test: mine, shift: 0.5, power: 0.8}, expect: {n1: 63}}"


@pytest.mark.parametrize("path", sorted(CASES.glob("*/cases/*.yaml")), ids=lambda path: path.stem)
def test_reference_cases_hold(path):
    cases = list(read_cases(path))
    results = solve_scenarios([Scenario(case.spec) for case in cases])
    faults = [(c.spec, compare(c, r)[0]) for c, r in zip(cases, results, strict=True)]
    assert cases
    assert [fault for fault in faults if fault[1]] == []


def test_every_test_and_design_has_cases():
    specs = [case.spec for path in CASES.glob("*/cases/*.yaml") for case in read_cases(path)]
    designs = {name for spec in specs for name in spec.get("design", "fixed").split(" + ")}
    covered = designs | {spec["test"] for spec in specs}
    assert {"half_width", "error_factor", "assurance"} <= {key for spec in specs for key in spec}
    assert covered == {*registry().names("test"), *registry().names("design")}


def test_validate_reports_by_source_and_writes_a_dated_document(cli, write, monkeypatch):
    def of_tables_and_the_plugin(path):  # test_reference_cases_hold solves all the others
        return (case for case in read_cases(path) if any(x in case.source for x in sources))

    sources = ("By hand", "Owen", "Hall")
    monkeypatch.setattr("designkit.checking.validation.read_cases", of_tables_and_the_plugin)
    write("cases.yaml", CASE)
    run = cli("validate", "--plugin", write("mine.py", WITH_CASES), "-o", "validation.md")
    assert run.exit_code == 0
    for row in ("By hand 1 0 0", "(noncentrality) 2128 0", "(critical values) 220 0", "up) 464 0"):
        assert row in flat(run.stdout)
    document = Path("validation.md").read_text("utf-8")
    assert f"{datetime.datetime.now(datetime.UTC):%Y-%m}" in document
    assert "| scipy |" in document
    assert "PASSED" in document


def test_validate_refuses_a_format_that_it_cannot_write(cli, write):
    write("x.pdf", "kept")
    run = cli("validate", "-o", "x.pdf")
    assert run.exit_code
    assert ".docx" in run.stderr
    assert Path("x.pdf").read_text("utf-8") == "kept"


@pytest.mark.parametrize(
    ("plugin", "cases", "fault"),
    [
        (WITH_CASES.replace("** 0.5", "** 0.51"), CASE, "n1 should be 63, and is"),
        (WITH_CASES, CASE.replace("n1: 63", "power: 0.8013", 1), "power should be 0.8013"),
        (WITH_CASES, CASE.replace("n1: 63", "error: invalid"), "expected the error"),
        (WITH_CASES, CASE.replace("n1: 63", ""), "expects nothing"),
        (WITH_CASES, CASE.replace("n1: 63", "n1: many"), "n1 should be many, and is 63"),
    ],
    ids=["faulty formula", "slightly off", "no error", "empty case", "word for a number"],
)
def test_validate_fails_when_a_figure_is_off(cli, write, monkeypatch, plugin, cases, fault):
    def without_built_ins(path):
        return read_cases(path) if path.name == "cases.yaml" else []

    monkeypatch.setattr("designkit.checking.validation.read_cases", without_built_ins)
    write("cases.yaml", cases)
    run = cli("validate", "--plugin", write("mine.py", plugin))
    assert run.exit_code == 1
    assert fault in flat(run.stdout)
    assert "FAILED" in run.stdout


@pytest.mark.parametrize(
    ("spec", "table", "output", "count"),
    [
        ("owen-critical-values", "owen-1965-critical-values", "critical_value", 220),
        ("owen-noncentrality", "owen-1965-noncentrality", "noncentrality", 2128),
        ("hall-sizes", "hall-sample-sizes", "n", 464),
    ],
)
def test_specs_regenerate_the_printed_tables(spec, table, output, count):
    with (CASES / "means" / "cases" / f"{table}.csv").open() as file:
        rows = list(csv.DictReader(file))

    def cell(test, given):
        n = float(given["n"]) if test == "t-mean" else None  # infinite df is the z test
        return n, float(given["alpha"]), float(given.get("power", 0))

    results = dk.run(SPECS / "papers" / f"{spec}.yaml")
    computed = {cell(result.test, result.inputs): result.outputs[output] for result in results}
    assert len(rows) == count
    for row in rows:
        found = computed[cell(row.get("test"), row)]
        assert found == pytest.approx(float(row[output]), abs=1.6e-5), row


def test_gregorys_examples():
    results = dk.run(SPECS / "papers" / "gregory.yaml")

    def named(start):
        return [result.outputs for result in results if result.name.startswith(start)]

    assert next(each["n"] for each in named("bottles, six") if each["power"] >= 0.8) == 40
    assert [each["n"] for each in named("three")] == [125, 103, 157]
    (optimal,) = named("two means, optimal")
    assert [optimal[key] for key in ("n1_textbook", "n2_textbook", "n_total")] == [107, 50, 156]
    equal, best = named("two means, equal")
    assert equal["power"] < 0.9 < best["power"]
