"""Local processes and a real Dask cluster on loopback give the same results, in order."""

import subprocess
import sys
import time
from pathlib import Path

import attrs
import pytest
from distributed import Client, LocalCluster
from support import COMMAND, DEEP, MINE, PLUGIN, SPECS, TRIAL_YAML
from test_threads import SLOW_IMPORT

from designkit import api
from designkit.reading.options import Reading
from designkit.reading.sources import read_paths
from designkit.running.chunks import CHUNK, Task, solve_in_chunks

# Three chunks, with errors among them. Only --deep gives them their usual size.
CHUNK_SIZE = CHUNK if DEEP else 200
SWEEP = f"test: t-mean\npower: 0.8\neffect_size: {{from: -1, to: 1.5, step: {1 / CHUNK_SIZE}}}\n"


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with LocalCluster(
        n_workers=0, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
    ) as cluster:
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        worker += ["--host", "127.0.0.1", "--nthreads", "4", "--no-nanny", "--no-dashboard"]
        worker += ["--dashboard-address", "127.0.0.1:0", "--preload", SLOW_IMPORT]
        workers = [subprocess.Popen(worker, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with Client(cluster) as client:
                client.wait_for_workers(2, timeout=120)
            yield cluster.scheduler_address, workers
        finally:
            for process in workers:
                process.kill()
                process.wait()


def test_fresh_workers_with_four_threads_solve_their_first_chunks(write, cluster):
    # This comes first in the file, so that the workers have not yet imported a plugin.
    def chunks(**where):
        scenarios = read_paths([write("sweep.yaml", SWEEP)], Reading())
        return list(solve_in_chunks(scenarios, Task(chunk=CHUNK_SIZE // 7), **where))

    assert chunks(scheduler=cluster[0]) == chunks()


@pytest.mark.parametrize(
    "call",
    [
        ("run", "sweep.yaml", "--format", "csv"),
        (
            "verify",
            SPECS / "margins.yaml",
            SPECS / "cluster.yaml",
            "--runs",
            300,
            "--format",
            "json",
        ),
    ],
    ids=["run", "verify"],
)
def test_the_same_output_on_any_workers(cli, write, cluster, monkeypatch, call):
    task = attrs.evolve(api.solving(), chunk=CHUNK_SIZE)
    monkeypatch.setattr(api, "solving", lambda: task)
    write("sweep.yaml", SWEEP)
    here = cli(*call).stdout
    assert here.count("\n") > 8
    assert cli(*call, "--jobs", 2).stdout == here
    assert cli(*call, "--scheduler", cluster[0]).stdout == here


def test_local_processes_load_plugin_files(cli_results, write):
    call = ("run", write("s.yaml", MINE), "--plugin", write("mine.py", PLUGIN), "--jobs", 2)
    assert cli_results(*call)[0]["outputs"]["n1"] == 63


def test_a_plugin_missing_on_the_workers_costs_only_its_scenarios(cli_results, write, cluster):
    write("s.yaml", f"{MINE}---\n{TRIAL_YAML}")
    plugin = ("--plugin", write("mine.py", PLUGIN))
    lost, solved = cli_results("run", "s.yaml", *plugin, "--scheduler", cluster[0])
    assert lost["error"]["code"] == "plugin"
    assert "mine (mine.py 2.5), but a worker does not have it" in lost["error"]["message"]
    assert solved["outputs"]["n1"] == 123


def test_a_worker_lost_midway_loses_nothing(write, cluster):
    address, workers = cluster

    def chunks(**where):
        scenarios = read_paths([write("sweep.yaml", SWEEP)], Reading())
        return solve_in_chunks(scenarios, Task(chunk=CHUNK_SIZE // 7), **where)

    remote = chunks(scheduler=address)
    first = next(remote)
    workers[0].kill()
    assert [first, *remote] == list(chunks())


def test_a_local_process_that_dies_is_a_clear_error_and_spares_the_old_file(write):
    dying = PLUGIN.replace("return trial", "__import__('os')._exit(1); return trial")
    command = [*COMMAND, "run", write("s.yaml", MINE), "--plugin", write("mine.py", dying)]
    command += ["--jobs", "2", "-o", write("out.csv", "old")]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, Path("out.csv").read_text()) == (2, "old")
    assert run.stderr.startswith("Error: the workers failed")


def test_a_lost_scheduler_is_one_line(write):
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    options |= {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "protocol": "tcp://"}
    with LocalCluster(n_workers=1, processes=False, **options) as local:
        address, (worker,) = local.scheduler_address, local.workers.values()
        worker.state.nthreads = 0  # it takes the chunk, and never starts it
        command = [*COMMAND, "run", write("s.yaml", TRIAL_YAML), "--scheduler", address]
        run = subprocess.Popen([*command, "-o", "out.csv"], stderr=subprocess.PIPE, text=True)
        while not local.scheduler.tasks and run.poll() is None:
            time.sleep(0.05)
    said = run.communicate(timeout=60)[1]
    assert (run.returncode, said.count("\n")) == (2, 1), said
    assert f"the Dask scheduler at {address} was lost" in said
    assert not list(Path().glob("*out*"))


def test_waiting_for_a_worker_is_said(cli, write, monkeypatch):
    monkeypatch.setattr("designkit.running.workers._WAIT_SECONDS", 1)
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    loopback = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, scheduler_kwargs=loopback, **options) as empty:
        run = cli("run", write("s.yaml", TRIAL_YAML), "--scheduler", empty.scheduler_address)
    assert run.exit_code == 2
    assert run.stderr.startswith("The scheduler has no workers; waiting")
