"""Full disks, interrupts and lost processes."""

import os
import resource
import signal
import subprocess
import time
from itertools import product
from pathlib import Path

import openpyxl
import pytest
from support import COMMAND, MINE, PLUGIN, TRIAL_YAML

SWEEP = "test: z-mean\npower: 0.8\neffect_size: {from: 0.1, to: 1, step: 0.001}\n"
SLOW = PLUGIN.replace(
    "return trial",
    "import os, time; open(f'{os.getpid()}.pid', 'w').close(); time.sleep(60); return trial",
)


@pytest.mark.parametrize(
    ("options", "unbuffered"),
    [
        *product([("--format", "jsonl"), ("--format", "xlsx")], ["1", ""]),
        *product([("-o", "out.xlsx"), ("-o", "out.csv")], [""]),
    ],
)
def test_a_short_write_is_one_line_and_status_2(write, options, unbuffered):
    with Path("shown").open("wb") as output:
        run = subprocess.run(
            [*COMMAND, "run", write("s.yaml", SWEEP), *options],
            stdout=output,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
        )
    assert (run.returncode, run.stderr.count("\n")) == (2, 1), run.stderr
    assert "could not be written" in run.stderr
    assert not list(Path().glob("*out*"))


def until(condition, seconds=30):
    end = time.monotonic() + seconds
    while not condition() and time.monotonic() < end:
        time.sleep(0.05)
    return condition()


def is_running(pid):
    try:
        os.kill(pid, 0)
        state = Path(f"/proc/{pid}/stat")  # where nothing collects the dead, they stay as zombies
        return not (state.exists() and ") Z " in state.read_text())
    except OSError:
        return False


@pytest.mark.parametrize(
    ("target", "sent", "status"),
    [("parent", signal.SIGINT, 130), ("parent", signal.SIGKILL, -9), ("worker", signal.SIGKILL, 2)],
)
def test_a_run_on_slow_scenarios_ends_with_its_workers(write, target, sent, status):
    command = [*COMMAND, "run", write("s.yaml", MINE), "--plugin", write("mine.py", SLOW)]
    Path("scratch").mkdir()
    with subprocess.Popen(
        [*command, "--jobs", "2"],
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(Path("scratch").resolve())},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as parent:
        (worker,) = (int(path.stem) for path in until(lambda: list(Path().glob("*.pid"))))
        os.kill(parent.pid if target == "parent" else worker, sent)
        said = parent.communicate(timeout=30)[1]  # well before the scenario would end
    assert parent.returncode == status
    assert said.count("\n") == (status > 0), said
    assert until(lambda: not is_running(worker))
    assert until(lambda: not list(Path("scratch").iterdir()))


def test_a_hang_up_leaves_nothing_behind(write):
    command = [*COMMAND, "run", write("s.yaml", MINE), "--plugin", write("mine.py", SLOW)]
    Path("scratch").mkdir()
    with subprocess.Popen(
        [*command, "--jobs", "2", "-o", "out.csv"],
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(Path("scratch").resolve())},
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
        start_new_session=True,
    ) as parent:
        assert until(lambda: list(Path().glob("*.pid")))
        assert list(Path().glob(".out.csv.*.part")) and list(Path("scratch").iterdir())
        for _ in range(5):  # the shell and the system each send one to the whole group
            os.killpg(parent.pid, signal.SIGHUP)
            time.sleep(0.001)
        said = parent.communicate(timeout=30)[1]
    assert (parent.returncode, said) == (130, "Interrupted.\n")
    assert not [*Path().glob("*out*"), *Path("scratch").iterdir()]


def test_a_large_table_under_a_cap_on_memory_is_solved_without_polars(write):
    write("polars.py", "import os; os.abort()")  # with -m, the folder's own module comes first
    table = write("t.csv", "test,effect_size,power\n" + "z-mean,0.5,0.8\n" * 23_000)
    run = subprocess.run(
        [*COMMAND, "run", table, "-o", "out.csv"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)),
    )
    assert (run.returncode, run.stderr) == (0, "23,000 solved, 0 failed.\n")


@pytest.mark.parametrize(
    ("fault", "said"),
    [("MemoryError", "not enough memory"), ("ImportError('no room')", "fails to import (no room)")],
)
def test_a_lack_of_memory_is_one_line(write, fault, said):
    write("tabulate.py", f"raise {fault}")
    command = [*COMMAND, "run", write("s.yaml", SWEEP), "-o", "out.txt"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert said in run.stderr
    assert not list(Path().glob("*out*"))


def test_local_processes_need_no_room_on_disk(cli, write):
    call = ("run", write("s.yaml", SWEEP), "--format", "jsonl")
    run = subprocess.run(
        [*COMMAND, *call, "--jobs", "2"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
    )
    assert (run.returncode, run.stdout) == (0, cli(*call).stdout)


def test_a_read_only_output_is_left_alone(cli, write):
    Path(write("out.csv", "old")).chmod(0o444)
    run = cli("run", write("s.yaml", TRIAL_YAML), "-o", "out.csv")
    assert (run.exit_code, Path("out.csv").read_text()) == (2, "old")
    assert "read-only" in run.stderr


def test_text_that_xlsx_cannot_hold_is_said_to_be_cut(cli, write):
    run = cli("run", write("s.yaml", f"{TRIAL_YAML}rationale: {'x' * 40_000}"), "-o", "out.xlsx")
    row = dict(zip(*openpyxl.load_workbook("out.xlsx").active.values, strict=True))
    assert "rationale: cut to the 32,767 characters" in run.stderr
    assert row["warnings"].startswith("rationale: cut")
