import gc
import json
import os
import textwrap

import pytest
import support
from click.testing import CliRunner

import designkit
from designkit.cli import designkit as command_line
from designkit.registry.plugins import registry
from designkit.running.workers import tune_memory

LONGEST = ("tests/cli/test_installed.py", "tests/web/")


def pytest_addoption(parser):
    parser.addoption("--deep", action="store_true", help="run the long sweeps in full")
    parser.addoption("--seed", type=int, default=0, help="draw other scenarios in tests/kinds")


def pytest_configure(config):
    support.DEEP, support.SEED = config.getoption("deep"), config.getoption("seed")
    # The tests start over a hundred Python processes, and each would compile the source again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    # Each worker has one core, on which further threads of NumPy and Polars would only spin.
    for threads in ("OMP_NUM_THREADS", "POLARS_MAX_THREADS"):
        os.environ.setdefault(threads, "1")
    tune_memory()


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups
def pytest_collection_modifyitems(items):
    """Give a worker one file at a time, which shares its fixtures, and start with the longest."""
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
    items.sort(key=lambda item: not item.nodeid.startswith(LONGEST))


def pytest_collection_finish():
    gc.freeze()  # all that the test modules import stays alive, so the collector may pass over it


@pytest.fixture(autouse=True)
def _own_folder_and_registry(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry(), "known", list(registry().plugins))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / ".cache"))
    monkeypatch.setattr(registry(), "files", [])


@pytest.fixture
def blank_pictures(monkeypatch):
    """Draw a report's figures, but leave out their slow conversion to pixels."""
    monkeypatch.setattr("designkit.presenting.documents.plots.as_bytes", lambda *_: b"")


@pytest.fixture
def write(tmp_path):
    """Return a function that writes a file in the test's folder, and returns its name."""

    def write(name, content, encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        is_text = isinstance(content, str)
        path.write_bytes(textwrap.dedent(content).encode(encoding) if is_text else content)
        return name

    return write


@pytest.fixture
def run_spec(write):
    return lambda text, name="s.yaml", **options: designkit.run(write(name, text), **options)


@pytest.fixture
def cli():
    def cli(*arguments, stdin=None):
        arguments = [str(argument) for argument in arguments]
        return CliRunner().invoke(command_line, arguments, stdin, catch_exceptions=False)

    return cli


@pytest.fixture
def cli_results(cli):
    return lambda *arguments: json.loads(cli(*arguments, "--format", "json").stdout)["results"]
