"""Specs as people type them."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from support import TRIAL, TRIAL_YAML

import designkit as dk


def sizes(results):
    return [result.outputs.get("n1") for result in results]


@pytest.mark.parametrize(
    ("line", "key", "value"),
    [
        ("alpha: 1e-3", "alpha", 0.001),
        ("ratio: 2:1", "ratio", 2),
        ("ratio: 1:2", "ratio", 0.5),
        ("sd_df: 064", "sd_df", 64),
        ("dropout: 12.5 %", "dropout", 0.125),
        ("margin: \u22123", "margin", -3),
        ("alpha: 0,01", "alpha", 0.01),
        ("sig.level: .01", "alpha", 0.01),
        ("ALTERNATIVE: Two.Sided", "alternative", "two-sided"),
        ("Method: WELCH", "method", "welch"),
        ("outcome: no", "outcome", "no"),
        ("outcome: 2024-01-01", "outcome", "2024-01-01"),
        ("outcome: 1.10", "outcome", "1.10"),
    ],
)
def test_a_value_is_read_by_its_keys_type(run_spec, line, key, value):
    (result,) = run_spec(TRIAL_YAML + line)
    assert result.error is None
    assert result.inputs[key] == value


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_encodings_and_line_ends(write, encoding, newline):
    text = f"name: Gr\u00f6\u00dfe \u2013 \u00b5g\n{TRIAL_YAML}".replace("\n", newline)
    (result,) = dk.run(write("s.yaml", text.encode(encoding)))
    assert (result.name, result.outputs["n1"]) == ("Gr\u00f6\u00dfe \u2013 \u00b5g", 123)


def test_all_errors_come_together_with_their_lines_and_spare_the_rest(run_spec):
    first, good, last = run_spec("""\
        test: two-sample
        scenarios:
          - delta: five
            sd: 12
            sd: 13
            power: 80
          - {delta: 5, sd: 12, power: 0.9}
          - {delta: 5, sd: 12, power: 0.9, alpah: 0.01}
        """)
    places = sorted(line.split(": ")[:2] for line in first.error.message.splitlines())
    assert places == [["s.yaml:3", "delta"], ["s.yaml:5", "sd"], ["s.yaml:6", "power"]]
    assert good.outputs["n1"] == 123
    assert last.error == ("invalid", "s.yaml:8: alpah: there is no such key. Did you mean alpha?")


def test_one_key_in_two_spellings_is_a_duplicate(run_spec):
    (result,) = run_spec(TRIAL_YAML + "alpha: 0.05\nsig.level: 0.01")
    assert "s.yaml:6: alpha: this key is already on line 5" in result.error.message


def test_a_top_level_key_goes_to_each_scenario_that_can_use_it(run_spec):
    means, shares, own_size, unset = run_spec("""\
        power: 0.9
        sd: 12
        dropout: 10%
        scenarios:
          - {test: two-sample, delta: 5}
          - {test: two-proportions, p1: 0.5, p2: 0.75}
          - {test: two-sample, effect_size: 0.5, n_per_group: 64}
          - {test: two-sample, delta: 5, dropout: }
        """)
    assert means.outputs["n1_enrolled"] == 137
    assert shares.outputs["n1"] == 77  # R's power.prop.test manual: 76.7
    assert own_size.solved == "power"
    assert "n_enrolled" not in unset.outputs


@pytest.mark.parametrize("line", ["alpah: 0.01", "icc: 0.1", "method: welsh"])
def test_a_top_level_key_that_no_scenario_uses_is_never_ignored(run_spec, line):
    (result,) = run_spec(f"{line}\nscenarios:\n  - {json.dumps(TRIAL)}")
    assert result.error.message.startswith(f"s.yaml:1: {line.split(':')[0]}")


def test_a_decimal_comma_between_braces_is_not_misread(run_spec):
    (result,) = run_spec("{test: two-sample, delta: 5,5, sd: 12, power: 0.9}")
    assert result.error.code == "invalid"


def test_grids_keep_their_order_and_ranges_do_not_drift(run_spec):
    results = run_spec("""\
        name: grid
        test: t-mean
        n: [10, 20]
        effect_size: {from: 0.1, to: 0.3, step: 0.1}
        """)
    cells = [(result.inputs["n"], result.inputs["effect_size"]) for result in results]
    assert cells == [(n, effect) for n in (10, 20) for effect in (0.1, 0.2, 0.3)]
    assert {result.name for result in results} == {"grid"}


def test_a_list_by_nature_is_swept_by_a_list_of_lists(run_spec):
    design = TRIAL_YAML + "design: group-sequential\ntiming: "
    assert len(run_spec(design + "[0.5, 1]")) == 1
    swept = run_spec(design + "[[0.5, 1], [0.3, 0.6, 1]]")
    assert [len(result.outputs["z_efficacy"]) for result in swept] == [2, 3]


def test_a_bad_cell_of_a_grid_costs_only_itself(run_spec):
    assert sizes(run_spec(TRIAL_YAML.replace("5", "[0, x, 5]"))) == [None, None, 123]


def test_a_broken_document_does_not_hide_the_next(run_spec):
    results = run_spec(f"{TRIAL_YAML}---\ntest: [\n---\n{TRIAL_YAML}")
    assert sizes(results) == [123, None, 123]
    assert results[2].source == "s.yaml:8"


def test_json_as_one_scenario_or_a_list(run_spec):
    assert sizes(run_spec(json.dumps(TRIAL, indent="\t"), "s.json")) == [123]
    assert sizes(run_spec(json.dumps([TRIAL, TRIAL]), "s.json")) == [123, 123]


def test_a_spec_is_read_without_the_readers_of_tables(write):
    code = (
        "import sys; from designkit.reading import options, sources;"
        "(scenario,) = sources.read_paths(sys.argv[1:], options.Reading()); print(*sys.modules)"
    )
    command = [sys.executable, "-c", code, write("s.yaml", TRIAL_YAML)]
    modules = subprocess.check_output(command, text=True).split()
    assert "designkit.reading.specs" in modules
    assert {"designkit.reading.headers", "designkit.reading.sheets"}.isdisjoint(modules)


def test_no_tag_runs_code(run_spec):
    (result,) = run_spec(TRIAL_YAML + "name: !!python/object/apply:os.mkdir [made]")
    assert "is not allowed" in result.error.message
    assert not Path("made").exists()


LAUGHS = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)
STEPS = "{from: 1, to: 1000, step: 1}"
REFUSED = {
    "limit of 20 MB": b"#" * 20_000_001,
    "limit of 20 levels": "sd: " + "[" * 5000 + "]" * 5000,
    "limit of 1,000,000 values": LAUGHS,
    "limit of 2,000,000 cells": "test: t-mean\nn: {from: 2, to: 1e12, step: 1}\neffect_size: 1",
    "1,000,000,000 cells": f"test: z-mean\nn: {STEPS}\nsd: {STEPS}\ndelta: {STEPS}",
    "never gets to": "test: t-mean\nn: {from: 2, to: 9, step: 0}\neffect_size: 1",
    "holds no scenario": "# nothing\n",
    "spaces, not tabs": "scenarios:\n\t- test: t-mean",
    "Upgrade designkit-power": "format: 2\n" + TRIAL_YAML,
    "not text": bytes(range(256)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_file_past_a_limit_or_unreadable_is_one_error(run_spec, message):
    (result,) = run_spec(REFUSED[message])
    assert message in result.error.message
    assert result.error.message.startswith("s.yaml")


@pytest.mark.parametrize("suffix", ["json", "yaml"])
@pytest.mark.parametrize("name", [r"C:\data", r"C:\users", r"\ud83d\udeZZ"])
def test_a_stray_backslash_is_named_and_its_remedy_works(write, name, suffix):
    text = '{"test": "two-sample", "delta": 5, "sd": 12, "power": 0.9,\n"name": "NAME"}'
    (wrong,) = dk.run(write(f"s.{suffix}", text.replace("NAME", name)))
    assert f"s.{suffix}:2: a backslash" in wrong.error.message
    (mended,) = dk.run(write(f"s.{suffix}", text.replace("NAME", name.replace("\\", "\\\\"))))
    assert (mended.name, mended.outputs["n1"]) == (name, 123)


def test_a_top_level_key_that_every_scenario_would_refuse_gets_a_check():
    (alone,) = dk.run({"confidence": 0.99, "scenarios": [TRIAL]})
    assert [x.kind for x in alone.notices] == ["check"]
    assert "confidence" in alone.warnings[0]
    passing, using = dk.run({"confidence": 0.99, "scenarios": [TRIAL, TRIAL | {"sd_df": 30}]})
    assert using.inputs["confidence"] == 0.99
    assert not passing.notices
