"""Results in each format, and what happens to files and streams."""

import csv
import errno
import io
import json
import os
import signal
import subprocess
import time
from pathlib import Path

import openpyxl
import pytest
from support import COMMAND, ROOT, SPECS, TRIAL_YAML

import designkit as dk
from designkit.presenting.tables.formats import FORMATS
from designkit.reading.options import Reading
from designkit.reading.sources import read_paths
from designkit.running.chunks import Task, solve_in_chunks

MIXED = f"{TRIAL_YAML}---\ntest: log-rank\nhazard_ratio: 0.7\npower: 0.9\n---\ntest: nothing\n"
LONG = "test: z-mean\neffect_size: 0.1\nn: {from: 30, to: 1000000, step: 1}\n"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


def refuse(constant):
    raise AssertionError(f"{constant} is not strict JSON")


def test_json_is_strict_and_complete(cli, write):
    run = cli("run", write("s.yaml", MIXED), SPECS / "sequential.yaml", "--format", "json")
    document = json.loads(run.stdout, parse_constant=refuse)
    assert (document["format"], document["designkit"]) == (1, dk.__version__)
    first, _, bad, _ = document["results"]
    assert [first[key] for key in ("source", "test", "design", "solved", "error")] == [
        *("s.yaml:1", "two-sample", "fixed", "n", None)
    ]
    assert first["inputs"]["method"] == "t"
    assert first["plugins"]["two-sample"] == f"designkit-power {dk.__version__}"
    assert bad["error"]["code"] == "invalid"


def read_rows(path):
    if path.endswith("xlsx"):
        header, *rows = openpyxl.load_workbook(path).active.values
        return [dict(zip(header, row, strict=True)) for row in rows]
    return list(csv.DictReader(io.StringIO(Path(path).read_text("utf-8"))))


@pytest.mark.parametrize("output", ["out.csv", "out.xlsx"])
def test_a_result_is_a_row(cli, write, output):
    run = cli("run", write("s.yaml", MIXED), "-o", output)
    assert (run.exit_code, run.stdout) == (1, "")
    assert run.stderr.endswith("2 solved, 1 failed.\n")
    means, events, bad = read_rows(output)
    assert [float(means[key]) for key in ("n1", "target_power")] == [123, 0.9]
    assert float(means["power"]) == pytest.approx(0.9023, abs=5e-5)
    assert int(events["events"]) == 331
    assert bad["error"].startswith("s.yaml:10: test:")


def test_json_lines_hold_the_same_results(cli, cli_results, write):
    cli("run", write("s.yaml", MIXED), "-o", "out.jsonl")
    lines = [json.loads(line) for line in Path("out.jsonl").read_text().splitlines()]
    stamp = {"format": 1, "designkit": dk.__version__}
    assert lines == [stamp | result for result in cli_results("run", "s.yaml")]


def test_columns_first_seen_in_a_later_chunk_are_not_lost(write):
    def written(chunk):
        task = Task(encode=FORMATS["csv"].encode, chunk=chunk)
        chunks = solve_in_chunks(read_paths([write("s.yaml", MIXED)], Reading()), task)
        stream = io.BytesIO()
        FORMATS["csv"].write((each.content for each in chunks), stream)
        return stream.getvalue()

    assert written(1) == written(100)


def test_records_and_frame(run_spec):
    results = run_spec(MIXED)
    assert results.to_records()[0]["n_total"] == 246
    frame = results.to_frame()
    assert frame["events"][1] == 331
    assert frame["error"].notna().tolist() == [False, False, True]


@pytest.mark.parametrize("text", ["=1+1", "+1+1", "-1+1", "@SUM(A1)"])
def test_text_never_becomes_a_formula(cli, write, text):
    write("s.yaml", f"{TRIAL_YAML}name: '{text}'\nmargin: -1\nsponsor: '{text}'")
    cli("run", "s.yaml", "--keep", "sponsor", "-o", "out.csv")
    (row,) = read_rows("out.csv")
    assert (row["name"], row["sponsor"], row["margin"]) == (f"'{text}", f"'{text}", "-1.0")
    cli("run", "s.yaml", "--keep", "sponsor", "-o", "out.xlsx")
    cells = openpyxl.load_workbook("out.xlsx").active[2][:2]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s")] * 2


@pytest.mark.parametrize("file_format", ["table", "csv", "json"])
def test_text_never_becomes_a_terminal_escape(cli, write, file_format):
    write("s.yaml", f'{TRIAL_YAML}name: "\\e[2J"\nunit: "\\x9b2J"\n---\ntest: "\\e]0;x\\a"')
    run = cli("run", "s.yaml", "--format", file_format)
    assert "2J" in run.stdout
    assert not set(run.stdout + run.stderr) & set("\x1b\x9b\a")


@pytest.mark.parametrize("given", ["in/t.csv", "in"])
def test_an_input_is_never_overwritten(cli, write, given):
    table = "test,n,effect_size\nz-mean,50,1\n"
    run = cli("run", given, "-o", f"./{write('in/t.csv', table)}")
    assert run.exit_code == 2
    assert Path("in/t.csv").read_text() == table


def test_a_full_disk_leaves_the_old_file_whole(cli, write, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    run = cli("run", write("s.yaml", TRIAL_YAML), "-o", write("out.csv", "old"))
    assert run.exit_code == 2
    assert "No space left" in run.stderr
    assert Path("out.csv").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["out.csv", "s.yaml"]


@posix_only
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_an_interrupt_leaves_the_old_file_whole(write, name):
    command = [*COMMAND, "run", write("s.yaml", LONG), "-o", write("out.json", "old")]
    number = getattr(signal, name)
    heeded = {"preexec_fn": lambda: signal.signal(number, signal.SIG_DFL)}  # also under nohup
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **heeded) as process:
        while process.poll() is None and not any(p.stat().st_size for p in Path().glob(".out*")):
            time.sleep(0.02)
        process.send_signal(number)
        assert (process.stderr.read(), process.wait()) == ("Interrupted.\n", 130)
    assert Path("out.json").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["out.json", "s.yaml"]


@posix_only
def test_a_closed_pipe_ends_quietly(write):
    command = [*COMMAND, "run", write("s.yaml", LONG), "--format", "jsonl"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert json.loads(process.stdout.readline())["inputs"]["n"] == 30
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@posix_only
def test_long_work_shows_a_bar_on_a_terminal(write):
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    command = [*COMMAND, "run", write("s.yaml", LONG), "-o", "out.csv"]
    with subprocess.Popen(command, stderr=terminal) as process:
        os.close(terminal)
        shown = os.read(screen, 1000)
        process.terminate()
    os.close(screen)
    assert b"%|" in shown


def test_a_stored_spec_still_gives_its_stored_results(cli_results, monkeypatch):
    monkeypatch.chdir(ROOT / "tests" / "stored" / "format-1")
    stored = json.loads(Path("results.json").read_text("utf-8"))["results"]
    for then, now in zip(stored, cli_results("run", "spec.yaml"), strict=True):
        assert then.keys() <= now.keys()
        for key in ("name", "source", "test", "design", "solved"):
            assert now[key] == then[key]
        for part in ("inputs", "outputs"):
            for key, value in then[part].items():
                assert now[part][key] == pytest.approx(value), key
