"""What fails on Windows, each tested by its cause, on any system."""

import codecs
import mimetypes
import os
import subprocess
import sys
from concurrent.futures import process
from pathlib import Path

import openpyxl
import pytest
from support import COMMAND, TRIAL_YAML

import designkit as dk
from designkit.cli import batches, expanded, session
from designkit.reading import workbooks
from designkit.running import workers
from designkit.web.app import create_app


def test_brackets_are_part_of_a_name_and_a_star_is_not(write):
    for name in ("plan1.csv", "plan[1].csv"):
        write(name, "")
    assert expanded(["run", "plan[1].csv", "plan[12].csv"])[1:] == ["plan[1].csv", "plan[12].csv"]
    assert expanded(["p*.csv", "plan[1].*"]) == ["plan1.csv", "plan[1].csv", "plan[1].csv"]


def test_the_script_has_its_type_whatever_the_system_says(monkeypatch):
    mimetypes.init()
    monkeypatch.setitem(mimetypes.types_map, ".js", "text/plain")
    assert mimetypes.guess_type("page.js")[0] == "text/plain"
    client = create_app(None, 80).test_client()
    with client.get("/static/page.js") as response:
        assert response.mimetype == "text/javascript"


@pytest.mark.skipif(sys.platform != "linux", reason="reads a process's folder from /proc")
def test_the_workbook_process_does_not_hold_the_working_folder():
    workbooks._stop_idle()
    openpyxl.Workbook().save("t.xlsx")
    dk.run("t.xlsx")
    (idle,) = workbooks._idle_processes
    assert Path(f"/proc/{idle.pid}/cwd").readlink() != Path.cwd().resolve()


@pytest.mark.parametrize(
    ("command", "output"), [("run", "out.csv"), ("report", "out.docx"), ("plot", "out.png")]
)
def test_an_output_that_is_held_open_is_named_before_any_work(
    cli, write, monkeypatch, command, output
):
    real = Path.open

    def locked(path, mode="r", *arguments, **options):
        if path.name == output and "+" in mode:
            raise PermissionError(13, "Permission denied")
        return real(path, mode, *arguments, **options)

    spec, _ = write("s.yaml", TRIAL_YAML), write(output, "old")
    monkeypatch.setattr(Path, "open", locked)
    monkeypatch.setattr(batches, "read_sources", lambda *_: pytest.fail("the work began"))
    run = cli(command, spec, "-o", output)
    assert run.exit_code == 2
    assert f"{output} is open in another program" in run.stderr
    assert Path(output).read_text() == "old"


def test_an_output_that_is_opened_during_the_run_is_named(cli, write, monkeypatch):
    def locked(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "replace", locked)
    run = cli("run", write("s.yaml", TRIAL_YAML), "-o", "out.csv")
    assert "out.csv is open in another program" in run.stderr
    assert not list(Path().glob("*out*"))


class WindowsSys:
    platform = "win32"

    def __getattr__(self, name):
        return getattr(sys, name)


def as_on_windows(monkeypatch, *modules):
    for module in modules:
        monkeypatch.setattr(module, "sys", WindowsSys())


def test_more_jobs_than_windows_allows_are_cut_to_its_limit(monkeypatch):
    as_on_windows(monkeypatch, workers, process)
    with pytest.raises(ValueError):
        process.ProcessPoolExecutor(64)
    with workers.processes(64) as pool:
        assert pool.capacity == 61


NAMED = f"name: 5 \u00b5g of \u03b2\n{TRIAL_YAML}"


@pytest.mark.parametrize("command", [["run"], ["audit"], ["verify", "--runs", 10]])
def test_a_byte_order_mark_comes_only_when_asked_for(cli, write, command):
    wider = "test: two-proportions\np1: 0.3\np2: 0.2\npower: 0.8"
    call = (*command, write("s.yaml", f"{NAMED}---\n{wider}"))
    cli(*call, "-o", "plain.csv")
    cli(*call, "-o", "marked.csv", "--bom")
    plain, marked = Path("plain.csv").read_bytes(), Path("marked.csv").read_bytes()
    assert plain.startswith(b"name,")
    assert marked == codecs.BOM_UTF8 + plain == cli(*call, "--format", "csv", "--bom").stdout_bytes
    assert "holds results" in dk.run("marked.csv")[0].error.message
    assert cli(*call, "-o", "out.json", "--bom").exit_code == 2


def test_redirected_text_is_utf8_whatever_the_code_page(write):
    run = subprocess.run(
        [*COMMAND, "run", write("s.yaml", NAMED), "\u03b2.csv"],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
    )
    assert "5 \u00b5g of \u03b2".encode() in run.stdout
    assert "\u03b2.csv".encode() in run.stderr


def test_a_windows_console_gets_no_codes(cli, write, monkeypatch):
    real = session.stdout

    def terminal():
        stream = real()
        stream.isatty = lambda: True
        return stream

    monkeypatch.setattr(session, "stdout", terminal)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    assert "\x1b[1m" in cli("run", write("s.yaml", TRIAL_YAML)).stdout
    as_on_windows(monkeypatch, session)
    shown = cli("run", "s.yaml").stdout
    assert "246 in total" in shown
    assert "\x1b" not in shown
