"""What was written against release 0.1 keeps working. The stored files came from that release."""

import inspect
import json
from functools import reduce

import pytest
from support import ROOT

import designkit as dk
import designkit.testing
from designkit.cli import designkit as command_line

STORED = ROOT / "tests" / "stored" / "release-0.1"
SURFACE = json.loads((STORED / "surface.json").read_text("utf-8"))
CORRECTED = ("effect_efficacy", "effect_futility")  # each was not the test's own boundary


@pytest.mark.parametrize("name", SURFACE["names"])
def test_names_keep_their_arguments_and_members(name):
    was, found = SURFACE["names"][name], reduce(getattr, name.split("."), dk)
    fields = [field.name for field in getattr(found, "__attrs_attrs__", ())]
    assert set(was["members"]) <= {*dir(found), *fields}
    if was["parameters"]:
        now = inspect.signature(found).parameters.values()
        positional = [[p.name, p.kind.name] for p in now if p.kind is not p.KEYWORD_ONLY]
        old = [each for each in was["parameters"] if each[1] != "KEYWORD_ONLY"]
        assert positional[: len(old)] == old
        old_names = {each for each, _ in was["parameters"]}
        assert old_names <= {p.name for p in now}
        assert [p.name for p in now if p.name not in old_names and p.default is p.empty] == []


@pytest.mark.parametrize("words", SURFACE["commands"])
def test_commands_keep_their_flags(words):
    command = reduce(lambda group, word: group.commands[word], words.split(), command_line)
    flags = {flag for parameter in command.params for flag in parameter.opts}
    assert set(SURFACE["commands"][words]) <= flags


@pytest.mark.parametrize("study", ["drawn", "inherited", "with-plugins"])
def test_specs_give_the_results_that_they_gave(cli_results, study):
    plugin = ["--plugin", STORED / "plugins.py"] if study == "with-plugins" else []
    found = cli_results("run", STORED / f"{study}.yaml", *plugin)
    lines = (STORED / f"{study}.jsonl").read_text("utf-8").splitlines()
    for was, now in zip(map(json.loads, lines), found, strict=True):
        fields = ("name", "test", "design", "solved", "error")
        assert [now[field] for field in fields] == [was[field] for field in fields]
        assert was["inputs"].items() <= now["inputs"].items()
        for key in was["outputs"].keys() - {*CORRECTED}:
            expected = pytest.approx(was["outputs"][key], rel=1e-6, abs=1e-9)
            assert now["outputs"].get(key) == expected, (key, was["inputs"])


def test_released_plugins_are_verified_reported_and_checked(cli):
    given = (STORED / "with-plugins.yaml", "--plugin", STORED / "plugins.py")
    assert cli("verify", *given, "--runs", 500).exit_code == 0
    assert cli("report", *given, "-o", "r.md").exit_code == 0
    for name in ("rank-sum", "scalar-only", "covariates"):
        assert cli("plugins", "check", name, "--draws", 3, *given[1:]).exit_code == 0
