"""A protocol cites a version, so one version gives one set of answers."""

import json
import shutil
import subprocess
from pathlib import Path

import answers
import pytest
from answers import FOLDERS, RAISE
from support import ROOT, TRIAL

import designkit as dk


@pytest.mark.parametrize("stored", FOLDERS, ids=lambda path: path.name)
def test_this_version_gives_its_stored_answers(stored):
    assert len(answers.read_cases(stored)) > 200
    changes = answers.changed_answers(stored)
    assert not changes, "\n".join([f"These answers have changed. {RAISE}", *changes])


def test_the_stored_answers_are_those_of_this_version():
    assert [answers.version_fault(each, dk.__version__) for each in FOLDERS] == [None, None]


def test_each_test_design_and_choice_has_a_stored_answer_or_else_a_reference_case():
    assert ("two-sample", {"method": "welch"}) in answers.features()
    assert [feature for feature, specs in answers.unstored_features() if not specs] == []


def test_a_new_test_is_stored_from_its_reference_cases(monkeypatch):
    others = [spec for spec in answers.stored_specs() if spec["test"] != "signed-rank"]
    monkeypatch.setattr(answers, "stored_specs", lambda: others)
    case = {"test": "signed-rank", "effect_size": 0.5, "power": 0.8}
    assert any(
        x == ("signed-rank", {}) and case in specs for x, specs in answers.unstored_features()
    )


@pytest.fixture
def folder(write):
    """With one answer, stored by version 1.0."""
    write("tests/stored/current/versions.txt", "")
    folder = Path(write("tests/stored/current/answers.jsonl", json.dumps({"spec": TRIAL}))).parent
    answers.store(folder, "1.0")
    return folder


@pytest.fixture
def change_the_formula(monkeypatch):
    test = dk.find_test("two-sample")
    power = test.power
    return lambda: monkeypatch.setattr(test, "power", lambda x, t: power(x, t.scaled(1.0001)))


def test_a_changed_formula_passes_only_under_a_new_version(folder, change_the_formula):
    assert not answers.changed_answers(folder)
    change_the_formula()
    assert "n_continuous" in answers.changed_answers(folder)[0]
    with pytest.raises(SystemExit, match="stored already"):
        answers.store(folder, "1.0")
    assert "No answers" in answers.version_fault(folder, "1.1")
    answers.store(folder, "1.1")
    assert not answers.changed_answers(folder)
    assert answers.version_fault(folder, "1.1") is None
    assert "not what 1.0 stored" in answers.version_fault(folder, "1.0")


needs_git = pytest.mark.skipif(
    not (shutil.which("git") and shutil.which("bash")), reason="needs git and bash"
)


def commit_and_check():
    identity = "-c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false"
    script = f"git init -q && git add . && git {identity} commit -qm test"
    subprocess.run(["bash", "-c", script], check=True)
    return subprocess.run(["bash", ROOT / ".ci" / "check-versions"], capture_output=True)


@needs_git
def test_a_rewritten_digest_is_found_in_the_history(folder, change_the_formula):
    assert commit_and_check().returncode == 0
    change_the_formula()
    answers.store(folder, "1.1")
    assert commit_and_check().returncode == 0
    (folder / "versions.txt").write_text("")
    answers.store(folder, "1.0")
    assert answers.version_fault(folder, "1.0") is None
    run = commit_and_check()
    assert run.returncode == 1
    assert b"The line of 1.0" in run.stderr


@needs_git
def test_a_reference_case_changes_only_under_a_new_version(folder, write):
    def commit_case(source, size):
        case = f"- source: {source}\n  spec: {{test: new}}\n  expect: {{n: {size}}}\n"
        write("plugins/designkit_plugins/family/cases/new.yaml", case)
        return commit_and_check()

    assert commit_and_check().returncode == 0
    assert commit_case("Cohen", 63).returncode == 0
    assert commit_case("Cohen 1988", 63).returncode == 0
    run = commit_case("Cohen 1988", 64)
    assert run.returncode == 1
    assert b"expect: {n: 63}" in run.stderr
    answers.store(folder, "1.1")
    assert commit_and_check().returncode == 0
