"""A protocol cites a version, so one version gives one set of answers."""

import json
import shutil
import subprocess
from pathlib import Path

import answers
import pytest
from answers import CURRENT, FOLDERS, RAISE
from support import ROOT, TRIAL

import designkit as dk
from designkit.registry.plugins import registry


@pytest.mark.parametrize("stored", FOLDERS, ids=lambda path: path.name)
def test_this_version_gives_its_stored_answers(stored):
    changes = answers.changed_answers(stored)
    assert not changes, "\n".join([f"These answers have changed. {RAISE}", *changes])


def test_the_stored_answers_are_those_of_this_version():
    assert [answers.version_fault(each, dk.__version__) for each in FOLDERS] == [None, None]


def test_the_stored_answers_cover_every_test_and_design():
    solved = [x["spec"] for x in answers.read_cases(CURRENT) if "error" not in x["answer"]]
    designs = {name for spec in solved for name in spec.get("design", "fixed").split(" + ")}
    assert {spec["test"] for spec in solved} == {*registry().names("test")}
    assert designs == {*registry().names("design")}


def test_the_stored_answers_cover_every_choice_of_each():
    cases = (case for each in FOLDERS for case in answers.read_cases(each))
    solved = [case["spec"] for case in cases if "error" not in case["answer"]]
    for plugin in (*registry().classes("test"), *registry().classes("design")):
        own = [x for x in solved if plugin.name in (x["test"], *x.get("design", "").split(" + "))]
        for key, parameter in dk.parameters_of(plugin).items():
            wanted = {*parameter.choices} if parameter.kind == "choice" else set()
            assert wanted <= {spec.get(key) for spec in own if wanted}, (plugin.name, key)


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


@pytest.mark.skipif(not (shutil.which("git") and shutil.which("bash")), reason="needs git and bash")
def test_a_rewritten_digest_is_found_in_the_history(folder, change_the_formula):
    def commit_and_check():
        identity = "-c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false"
        script = f"git init -q && git add tests && git {identity} commit -qm test"
        subprocess.run(["bash", "-c", script], check=True)
        return subprocess.run(["bash", ROOT / ".ci" / "check-versions"], capture_output=True)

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
