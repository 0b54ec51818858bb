"""What fails on Windows, each tested by its cause, on any system."""

import mimetypes
import sys
from pathlib import Path

import openpyxl
import pytest
from support import TRIAL_YAML

import designkit as dk
from designkit.cli.wildcards import expanded
from designkit.reading import workbooks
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
    (process,) = workbooks._idle_processes
    assert Path(f"/proc/{process.pid}/cwd").readlink() != Path.cwd().resolve()


def test_an_output_that_is_held_open_is_named_before_any_work(cli, write, monkeypatch):
    real = Path.open

    def locked(path, mode="r", *arguments, **options):
        if path.name == "out.csv" and "+" in mode:
            raise PermissionError(13, "Permission denied")
        return real(path, mode, *arguments, **options)

    spec, output = write("s.yaml", TRIAL_YAML), write("out.csv", "old")
    monkeypatch.setattr(Path, "open", locked)
    run = cli("run", spec, "-o", output)
    assert run.exit_code == 2
    assert "out.csv is open in another program" in run.stderr
    assert Path(output).read_text() == "old"
