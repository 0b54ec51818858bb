"""What was written against a release keeps working. The stored files came from those releases."""

import inspect
import json
from functools import reduce

import pytest
from answers import differences
from support import ROOT

import designkit as dk
import designkit.testing
from designkit.cli import designkit as command_line

FIRST, LAST = (ROOT / "tests" / "stored" / f"release-{number}" for number in ("0.1", "0.2"))
# In the first release, each was not the test's own boundary.
CORRECTED = {FIRST: ("effect_efficacy", "effect_futility"), LAST: ()}
PLUGINS = {
    FIRST: ("rank-sum", "scalar-only", "covariates"),
    LAST: (
        *("lognormal", "trend", "detection", "trays", "signs"),
        *("screened", "classes", "cells", "wards", "abandoned"),
    ),
}


def of_the_surface(part):
    return [
        pytest.param(name, was, id=f"{release.name} {name}")
        for release in (FIRST, LAST)
        for name, was in json.loads((release / "surface.json").read_text("utf-8"))[part].items()
    ]


@pytest.fixture
def then_and_now(cli_results):
    def then_and_now(specs, command="run"):
        has_plugins = specs.stem in ("with-plugins", "corrected")
        plugin = ["--plugin", specs.with_name("plugins.py")] if has_plugins else []
        lines = specs.with_suffix(".jsonl").read_text("utf-8").splitlines()
        return zip(map(json.loads, lines), cli_results(command, specs, *plugin), strict=True)

    return then_and_now


@pytest.mark.parametrize(("name", "was"), of_the_surface("names"))
def test_names_keep_their_arguments_and_members(name, was):
    found = reduce(getattr, name.split("."), dk)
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


@pytest.mark.parametrize(("words", "was"), of_the_surface("commands"))
def test_commands_keep_their_flags(words, was):
    command = reduce(lambda group, word: group.commands[word], words.split(), command_line)
    assert set(was) <= {flag for parameter in command.params for flag in parameter.opts}


@pytest.mark.parametrize(
    ("release", "study"),
    [
        *((FIRST, study) for study in ("drawn", "inherited", "with-plugins")),
        *((LAST, study) for study in ("drawn", "questions", "with-plugins")),
    ],
    ids=lambda each: getattr(each, "name", each),
)
def test_specs_give_the_results_that_they_gave(then_and_now, release, study):
    for was, now in then_and_now(release / f"{study}.yaml"):
        fields = ("name", "test", "design", "solved", "error")
        assert [now[field] for field in fields] == [was[field] for field in fields]
        assert was["inputs"].items() <= now["inputs"].items()
        kept = {key: x for key, x in was["outputs"].items() if key not in CORRECTED[release]}
        assert not differences(kept, now["outputs"]), was["inputs"]


@pytest.mark.parametrize(
    ("study", "command"), [("corrected", "run"), ("corrected-audits", "audit")]
)
def test_each_corrected_answer_is_on_the_page_for_upgrading(then_and_now, study, command):
    page = (ROOT / "docs" / "upgrading.md").read_text("utf-8").replace("`", "")
    for was, now in then_and_now(LAST / f"{study}.yaml", command):
        assert was["name"] in page
        gained = "p_adjusted" in now["outputs"].keys() - was["outputs"].keys()
        assert gained or differences(was["outputs"], now["outputs"]), was["name"]
        assert not now["error"] or now["error"]["code"] != "plugin" or "plugin" in was["name"]


@pytest.mark.parametrize("release", PLUGINS, ids=lambda release: release.name)
def test_released_plugins_are_verified_reported_and_checked(cli, release):
    given = (release / "with-plugins.yaml", "--plugin", release / "plugins.py")
    assert cli("verify", *given, "--runs", 500).exit_code == 0
    assert cli("report", *given, "-o", "r.md").exit_code == 0
    for name in PLUGINS[release]:
        assert cli("plugins", "check", name, "--draws", 2, *given[1:]).exit_code == 0
