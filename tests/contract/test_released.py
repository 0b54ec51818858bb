"""What was written against a release keeps working.

Each folder `tests/stored/release-*` holds that release's public names and flags (`surface.json`),
outsiders' plugins (`plugins.py`), and specs (`*.yaml`) with the results that it gave (`*.jsonl`).
"""

import inspect
import json
import tomllib
from collections import Counter
from functools import reduce

import pytest
from answers import differences
from support import DEEP, ROOT

import designkit as dk
import designkit.testing
from designkit.cli import designkit as command_line

RELEASES = sorted((ROOT / "tests" / "stored").glob("release-*"))
RESULTS = [file for release in RELEASES for file in sorted(release.glob("*.jsonl"))]
CORRECTED = [file for file in RESULTS if file.stem.startswith("corrected")]


def label(file):
    return f"{file.parent.name} {file.stem}"


def read_results(file):
    return [json.loads(line) for line in file.read_text("utf-8").splitlines()]


def outside_plugins(file):
    """Return the names of the plugins of the release's `plugins.py` that these results used."""
    used = (pair for result in read_results(file) for pair in result["plugins"].items())
    return {name for name, origin in used if origin.startswith("plugins.py")}


def exceptions(release, kind):
    """Return the names of this kind that the release's `exceptions.toml` lists, if it has one."""
    file = release / "exceptions.toml"
    return tomllib.loads(file.read_text("utf-8")).get(kind, []) if file.exists() else []


def of_the_surface(part):
    return [
        pytest.param(name, was, id=f"{release.name} {name}")
        for release in RELEASES
        for name, was in json.loads((release / "surface.json").read_text("utf-8"))[part].items()
    ]


@pytest.fixture
def then_and_now(cli_results):
    def then_and_now(file):
        """Pair each stored result with the one that its spec gives in this version."""
        command = "audit" if file.stem.endswith("audits") else "run"
        plugin = ["--plugin", file.with_name("plugins.py")] if outside_plugins(file) else []
        now = cli_results(command, file.with_suffix(".yaml"), *plugin)
        assert now
        return zip(read_results(file), now, strict=True)

    return then_and_now


def test_each_release_has_a_result_for_its_specs():
    assert len(RELEASES) >= 3
    specs = {file for release in RELEASES for file in release.glob("*.yaml")}
    assert specs == {file.with_suffix(".yaml") for file in RESULTS}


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


@pytest.mark.parametrize("file", [x for x in RESULTS if x not in CORRECTED], ids=label)
def test_specs_give_the_results_that_they_gave(then_and_now, file):
    corrected = exceptions(file.parent, "corrected_outputs")
    for was, now in then_and_now(file):
        # A default name ends in the spec's position, which moves as corrected ones are taken out.
        assert now["name"].rstrip("0123456789") == was["name"].rstrip("0123456789")
        fields = ("test", "design", "solved")
        assert [now[field] for field in fields] == [was[field] for field in fields]
        assert (now["error"] or {}).get("code") == (was["error"] or {}).get("code"), now["error"]
        assert Counter(was.get("warning_kinds")) <= Counter(now["warning_kinds"]), was["inputs"]
        assert was["inputs"].items() <= now["inputs"].items()
        kept = {key: x for key, x in was["outputs"].items() if key not in corrected}
        assert kept or was["error"]
        assert not differences(kept, now["outputs"]), was["inputs"]


@pytest.mark.parametrize("file", CORRECTED, ids=label)
def test_each_corrected_answer_is_on_the_page_for_upgrading(then_and_now, file):
    page = (ROOT / "docs" / "upgrading.md").read_text("utf-8").replace("`", "")
    for was, now in then_and_now(file):
        assert was["name"] in page
        gained = "p_adjusted" in now["outputs"].keys() - was["outputs"].keys()
        warned = was.get("warning_kinds", now["warning_kinds"]) != now["warning_kinds"]
        assert gained or warned or differences(was["outputs"], now["outputs"]), was["name"]
        assert not now["error"] or now["error"]["code"] != "plugin" or "plugin" in was["name"]


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_released_plugins_are_verified_reported_and_checked(cli, blank_pictures, release):
    specs, plugin = release / "with-plugins.yaml", ("--plugin", release / "plugins.py")
    assert cli("verify", specs, *plugin, "--runs", 500).exit_code == 0
    assert cli("report", specs, *plugin, "-o", "r.md", "--no-simulation").exit_code == 0
    names = outside_plugins(specs.with_suffix(".jsonl"))
    names -= {*exceptions(release, "nonconforming_plugins")}
    assert names
    for name in sorted(names):
        check = cli("plugins", "check", name, "--draws", 4 if DEEP else 1, *plugin)
        assert check.exit_code == 0, check.output
