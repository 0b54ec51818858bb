"""The product as it is installed, in a new environment away from the checkout."""

import json
import re
import shutil
import socket
import sys
import zipfile
from pathlib import Path

import pytest
from pages import FENCE, Environment, commands, follow, matches
from support import DEEP, ROOT, SPECS, flat

PAGES = sorted((ROOT / "docs").glob("*.md"))
README = FENCE.findall((ROOT / "README.md").read_text("utf-8"))
EXAMPLE = ROOT / "plugins" / "example"


@pytest.fixture(scope="module", autouse=True)
def _quick_pip():
    """Most modules of the dependencies are never imported, and compiling them is slow."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PIP_COMPILE", "0")
        patch.setenv("PIP_DISABLE_PIP_VERSION_CHECK", "1")
        yield


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A git repository of this tree, in which the README's commands have been run."""
    clone = tmp_path_factory.mktemp("installed") / "clone"
    ignored = shutil.ignore_patterns(".git", ".venv", "__pycache__", ".*_cache")
    shutil.copytree(ROOT, clone, ignore=ignored)
    shell = Environment(sys.prefix)
    identity = "-c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false"
    shell.run(f"git init -q && git add -A && git {identity} commit -qm test", clone, check=True)
    steps = [step for kind, _, text in README if kind == "console" for step in commands(text)]
    assert steps
    for command, expected in steps:
        shown = shell.run(command, clone, check=True)
        assert matches(f"...{expected}", shown), shown  # pip may speak first
    return clone


@pytest.fixture(scope="module")
def wheel(clone):
    """The wheel that pip builds from a git URL.

    The README's commands install from a folder, and have shown that an isolated build works.
    """
    environment = Environment(clone / ".venv")
    environment.run("pip install hatchling editables", clone, check=True)
    build = f"pip wheel -q --no-deps --no-build-isolation -w dist git+{clone.as_uri()}"
    environment.run(build, clone, check=True)
    return next((clone / "dist").glob("*.whl"))


@pytest.fixture(scope="module")
def from_wheel(clone, wheel):
    environment = Environment(clone / ".venv")
    environment.run(f"pip install --no-deps --force-reinstall {wheel}", clone, check=True)
    return environment


@pytest.fixture
def user(from_wheel, tmp_path, monkeypatch):
    """That environment, in a folder with the studies. Plugins are removed afterwards.

    Without --deep, plugins are built in it, as a new environment for each build is slow.
    """
    if not DEEP:
        monkeypatch.setenv("PIP_NO_BUILD_ISOLATION", "0")  # pip reads this as build_isolation=False
    shutil.copytree(SPECS, tmp_path / "specs")
    yield from_wheel
    installed = from_wheel.venv.glob("lib/*/site-packages/designkit_*.dist-info")
    if plugins := {each.name.split("-")[0] for each in installed} - {"designkit_power"}:
        from_wheel.run(f"pip uninstall -y {' '.join(plugins)}", tmp_path, check=True)


def test_the_readme_shows_the_real_spec_and_writes_a_report(clone):
    (_, title, text), *_ = README
    assert (ROOT / title).read_text("utf-8") == text
    assert zipfile.is_zipfile(clone / "sample-size.docx")


def test_the_wheel_holds_only_our_names(wheel):
    with zipfile.ZipFile(wheel) as archive:
        tops = {name.split("/")[0] for name in archive.namelist()}
        (about,) = tops - {"designkit", "designkit_plugins"}
        metadata = archive.read(f"{about}/METADATA").decode()
    assert "\nName: designkit-power\n" in metadata
    assert "Requires-Dist: designkit" not in metadata


def test_the_studies_report_plot_and_verify(user, tmp_path):
    """Figures and simulations are slow, so without --deep each command takes a sample.

    The report's figures are then drawn but not turned into pixels, as those of the plots are.
    """
    studies = [str(x.relative_to(tmp_path)) for x in sorted(tmp_path.glob("specs/**/*.yaml"))]
    plotted, reported = (studies, studies) if DEEP else (studies[::8], studies[1::4])
    tables = ("owen-noncentrality", "owen-critical-values", "hall-sizes")  # thousands of tests
    small = [study for study in studies if Path(study).stem not in tables]
    verified, runs = (small, 2000) if DEEP else (small[1::3], 1000)
    script = f"""
from designkit.cli import designkit
from designkit.presenting.documents import plots
from designkit.running.workers import tune_memory

def run(*arguments):
    return designkit(arguments, standalone_mode=False)

tune_memory()
for number, study in enumerate({plotted}):
    assert not run("plot", study, "-o", f"{{number}}.png"), study
if not {DEEP}:
    plots.as_bytes = lambda *_: b""
assert not run("report", *{reported}, "-o", "all.html")
run("verify", *{verified}, "--runs", "{runs}", "-o", "all.json")
"""
    (tmp_path / "commands.py").write_text(script)
    user.run("python commands.py", tmp_path, check=True)
    assert len(list(tmp_path.glob("*.png"))) == len(plotted) > 0
    assert "section failed" not in (tmp_path / "all.html").read_text("utf-8")
    results = json.loads((tmp_path / "all.json").read_text("utf-8"))["results"]
    assert results
    for result in results:
        # The audited protocols use an approximation that is poor at their rates.
        assert result["outputs"]["verdict"] == "agrees" or "audited" in result["source"], result


def test_a_missing_extra_gives_the_install_command(user, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as own:
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        shown = user.run(f"designkit run specs --scheduler {address}", tmp_path)
    assert 'pip install ".[dask]"' in shown
    shown = user.run("python -c 'import designkit; designkit.Results().to_frame()'", tmp_path)
    assert 'pip install ".[pandas]"' in shown


def test_the_scaffold_and_the_example_work_beside_a_broken_plugin(user, tmp_path, write):
    def run(command):
        return user.run(f"PYTHONPATH=broken {command}", tmp_path, check=True)

    # Building a package is slow, so the broken one is only its metadata.
    write("broken/broken-1.dist-info/METADATA", "Name: broken\nVersion: 1\n")
    write("broken/broken-1.dist-info/entry_points.txt", "[designkit]\nbroken = absent\n")
    run("designkit plugins new my-test")
    shutil.copytree(EXAMPLE, tmp_path / "example")
    run("pip install ./my-test[test] ./example")
    assert "2 passed" in run("pytest -q my-test")  # the tutorial runs the example's own test
    assert "my-test: conforms" in run("designkit plugins check my-test")
    shown = run("designkit run my-test/specs example/specs")
    assert shown.count("91 subjects per group") == 2  # Noether: 2.8016^2 / (6 x 0.12^2) = 90.8
    listed = flat(run("designkit plugins list"))
    assert "my-test designkit-my-test 0.1.0 ok" in listed
    assert "broken: ModuleNotFoundError" in listed
    assert "Noether 1987, formula 1 0" in flat(run("designkit validate"))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(console|pycon)", page.read_text("utf-8"))],
    ids=lambda page: page.stem,
)
def test_the_manual_works_as_written(user, tmp_path, page):
    follow(page, user, tmp_path)
