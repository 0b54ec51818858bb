"""How the command sets its process up, and that a program which imports us is left alone."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import COMMAND, MINE, PLUGIN

import designkit

THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS")
PLAIN = {key: value for key, value in os.environ.items() if key not in THREADS}
NOTES_CORES = """
import os
from multiprocessing.util import Finalize, register_after_fork
def note():
    open(f"{os.getpid()}.cores", "w").write(str(sorted(os.sched_getaffinity(0))))
register_after_fork(note, lambda note: Finalize(None, note, exitpriority=0))  # as each job ends
"""
LOOKS_AROUND = """
import gc, json, os, sys
seen = {"threads": os.environ.get("OPENBLAS_NUM_THREADS"), "collects": gc.isenabled()}
seen["loaded"] = "numpy.testing._private" in sys.modules
import numpy as np
from numpy.testing import assert_allclose
assert_allclose(1, 1)
assert np.testing.assert_allclose is assert_allclose
open("seen.json", "w").write(json.dumps(seen))
"""


@pytest.mark.parametrize(
    ("given", "threads"),
    [({}, "1"), ({"OPENBLAS_NUM_THREADS": "2"}, "2"), ({"OMP_NUM_THREADS": "2"}, None)],
)
def test_a_plugin_finds_all_of_numpy_and_the_users_threads(write, given, threads):
    call = ("run", write("s.yaml", MINE), "--plugin", write("mine.py", PLUGIN + LOOKS_AROUND))
    subprocess.run([*COMMAND, *call], env=PLAIN | given, check=True, capture_output=True)
    seen = json.loads(Path("seen.json").read_text())
    assert seen == {"threads": threads, "collects": True, "loaded": False}


def test_a_program_keeps_its_own_settings(write):
    code = f"import designkit; designkit.solve{LOOKS_AROUND}"
    subprocess.run([sys.executable, "-c", code], env=PLAIN, check=True)
    assert json.loads(Path("seen.json").read_text())["threads"] is None


def test_an_interrupt_during_the_imports_shows_no_traceback(write):
    write("click.py", "import os, signal, time; os.kill(os.getpid(), signal.SIGINT); time.sleep(9)")
    run = subprocess.run(
        [*COMMAND, "list"],  # with -m, the folder's own click.py comes first
        capture_output=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (run.returncode, run.stderr) == (-signal.SIGINT, b"")


@pytest.mark.parametrize(
    "code",
    [
        "from designkit import *; solve, Test, __version__",
        "import designkit; assert 'solve' in dir(designkit)",
        "import designkit; assert designkit.api.solve is designkit.solve",
        "import designkit.testing; designkit.solve",
        "import designkit_plugins.means.two_sample",
    ],
)
def test_the_names_load_whichever_comes_first(code):
    subprocess.run([sys.executable, "-c", code], check=True)


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(designkit, "slove")
    assert not hasattr(designkit, "no.such")


@pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs two cores on Linux"
)
@pytest.mark.parametrize("jobs", [2, 3])
def test_jobs_keep_to_a_core_each_only_where_they_match_the_cores(write, jobs):
    two = sorted(os.sched_getaffinity(0))[:2]
    call = ("run", write("s.yaml", MINE), "--plugin", write("mine.py", PLUGIN + NOTES_CORES))
    subprocess.run(
        [*COMMAND, *call, "--jobs", str(jobs)],
        check=True,
        capture_output=True,
        preexec_fn=lambda: os.sched_setaffinity(0, two),
    )
    found = sorted(json.loads(file.read_text()) for file in Path().glob("*.cores"))
    assert found == ([[core] for core in two] if jobs == 2 else [two] * 3)
