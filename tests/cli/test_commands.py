"""The default output, and the commands that guide."""

import json
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml
from support import SPECS, TRIAL, TRIAL_YAML, flat

import designkit as dk
from designkit.registry.plugins import registry

NAMES = [*registry().names("test"), *registry().names("design")]
STUDIES = sorted(SPECS.rglob("*.yaml"))


def widest(text):
    return max(map(len, text.splitlines()))


def test_the_answer_comes_first_then_hypotheses_method_and_defaults(cli, write):
    run = cli("run", write("s.yaml", TRIAL_YAML))
    assert (run.exit_code, run.stderr) == (0, "")
    parts = ["123 subjects per group, 246 in total", "Null", "t test", "Defaults", "alpha 0.05"]
    places = [run.stdout.index(part) for part in parts]
    assert places == sorted(places)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("alternative: greater\nmargin: -3", "at most -3 Alternative it is above -3 (non-inferi"),
        ("alternative: greater\nmargin: 2", "it is above 2 (superiority)"),
        ("alternative: equivalence\nmargin: 9", "it is between -9 and 9 (equivalence)"),
    ],
)
def test_hypotheses_are_stated_in_words(cli, keys, words):
    assert words in flat(cli("run", "-", stdin=TRIAL_YAML + keys).stdout)


def test_a_grid_is_one_table_of_what_varies(cli):
    lines = cli("run", "-", stdin=TRIAL_YAML.replace("5", "[4, 5]")).stdout.splitlines()
    assert lines[2].split() == ["delta", "n_per_group", "n_total", "power"]
    assert lines[5].split() == ["5", "123", "246", "0.9023"]


def test_a_sheet_is_one_table_that_claims_only_shared_defaults(cli):
    sheet = "id,test,effect_size,p1,p2,power\nA,two-sample,0.5,,,0.8\nB,two-proportions,,.2,.3,.8\n"
    text = flat(cli("run", "-", "--keep", "id", stdin=sheet).stdout)
    assert "2 A two-sample 64 128" in text
    assert "3 B two-proportions 294 588" in text
    assert "method" not in text


def test_pivot_lays_out_owens_table(cli):
    spec = SPECS / "papers" / "owen-critical-values.yaml"
    text = flat(cli("run", spec, "--pivot", "alpha", "--show", "critical_value").stdout)
    assert "n 0.05 0.025 0.01 0.005" in text
    assert " 11 1.81246 2.22814 2.76377 3.16927 " in text


def test_pivot_keeps_different_questions_apart(cli):
    other = "test: two-sample\ndelta: 5\nn_per_group: 100\npower: 0.9\nsolve: sd"
    spec = f"{TRIAL_YAML.replace('12', '[10, 12]')}---\n{other}"
    text = flat(cli("run", "-", "--pivot", "sd", stdin=spec).stdout)
    assert "n_per_group, by sd" in text
    assert " 86 123 " in text
    assert "sd = 10.854" in text


def test_an_unknown_output_to_show_is_not_passed_over(cli):
    assert "no output n_totl" in cli("run", "-", "--show", "n_totl", stdin=TRIAL_YAML).stdout


@pytest.mark.parametrize("study", STUDIES, ids=lambda path: path.stem)
def test_each_study_solves_and_fits_80_plain_columns(cli, study):
    run = cli("run", study)
    assert run.exit_code == 0
    assert widest(run.stdout) <= 80
    assert "\x1b" not in run.stdout


@pytest.mark.parametrize(
    "call",
    [
        "run",
        "run s.yaml --format pdf",
        "run s.yaml -o out.pdf",
        "run s.yaml -o nowhere/out.csv",
        "run s.yaml --pivot alpah",
        "run s.yaml --jobs 0",
        "report s.yaml -o out.txt",
        "plot s.yaml -o out.png -x nothing",
        "describe nothing",
        "new two-sample -o s.yaml",
        "plugins new two-sample",
    ],
)
def test_a_wrong_call_exits_with_2(cli, write, call):
    write("s.yaml", TRIAL_YAML)
    run = cli(*call.split())
    assert (run.exit_code, run.stdout) == (2, "")
    assert "Error" in run.stderr


def test_a_missing_file_is_one_failed_result(cli, write):
    run = cli("run", "missing.yaml", write("s.yaml", TRIAL_YAML))
    assert run.exit_code == 1
    assert "1 solved, 1 failed" in run.stderr


def test_version(cli):
    assert cli("--version").stdout == f"designkit {dk.__version__}\n"


@pytest.mark.parametrize("name", NAMES)
def test_each_name_is_listed_described_and_has_a_starter_that_solves(cli, name):
    assert f"  {name} " in cli("list").stdout
    described = cli("describe", name).stdout
    assert described.startswith(name)
    assert widest(described) <= 80
    assert cli("new", name, "-o", "s.yaml").exit_code == 0
    (result,) = dk.run("s.yaml")
    assert result.error is None
    assert name in (result.test, result.design)


@pytest.mark.parametrize("endpoint", ["two-sample", "two-proportions", "rates", "log-rank"])
def test_starter_for_each_endpoint(cli, endpoint):
    cli("new", "conditional-power", f"endpoint={endpoint}", "-o", "s.yaml")
    (result,) = dk.run("s.yaml")
    assert (result.error, result.inputs["endpoint"]) == (None, endpoint)


@pytest.mark.parametrize(
    ("name", "key"), [("two-sample", "n_enrolled"), ("cluster", "clusters_enrolled")]
)
def test_a_starter_suggests_an_ordinary_number_to_enrol(cli, name, key):
    assert f"\n# {key}: 100 " in cli("new", name).stdout


def test_schema_accepts_the_studies_and_rejects_mistakes(cli):
    schema = json.loads(cli("schema").stdout)
    jsonschema.Draft7Validator.check_schema(schema)
    validator = jsonschema.Draft7Validator(schema)
    assert STUDIES
    for study in STUDIES:
        validator.validate(yaml.safe_load(study.read_text("utf-8")))
    for mistake in ({"alpah": 0.1}, {"power": 80}, {"method": "fisher"}, {"test": "nothing"}):
        assert not validator.is_valid(TRIAL | mistake)


def test_a_run_imports_nothing_heavy(write):
    code = (
        "import sys; from designkit.cli import designkit;"
        "designkit(['run', 's.yaml'], standalone_mode=False);"
        "open('seen', 'w').write(str(sys.modules))"
    )
    write("s.yaml", TRIAL_YAML)
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
    seen = Path("seen").read_text()
    assert "'scipy.special'" in seen
    for heavy in ("scipy.stats", "scipy.optimize", "matplotlib", "openpyxl", "docx", "pandas"):
        assert f"'{heavy}'" not in seen
