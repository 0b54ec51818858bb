"""The Python functions give the same answers when threads call them together."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import matplotlib
from support import PLUGIN

import designkit
from designkit.numerics.caching import interned

# Makes the import of a plugin slow, as on a cold disk, so that other threads arrive during it.
SLOW_IMPORT = """
import time
from designkit.registry.plugins import registry

EntryPoint = type(registry().known[-1].waiting)  # Dask brings a class of its own

def load(point, usual=EntryPoint.load):
    if point.name in ("two-sample", "t-mean"):
        time.sleep(1)
    return usual(point)

EntryPoint.load = load
"""
FIRST_CALLS = """
import json, sys, threading
from concurrent.futures import ThreadPoolExecutor
import designkit

specs = json.loads(sys.argv[1])
start = threading.Barrier(len(specs))

def first_call(spec):
    start.wait()
    return designkit.solve(**spec).outputs["n_total"]

with ThreadPoolExecutor(len(specs)) as pool:
    print(list(pool.map(first_call, specs)))
"""
TRIAL = {"test": "two-sample", "delta": 5, "sd": 12, "power": 0.9}


def in_a_new_process(script, *arguments):
    command = [sys.executable, "-c", script, *arguments]
    env = os.environ | {"PYTHONPATH": os.pathsep.join([".", os.environ.get("PYTHONPATH", "")])}
    run = subprocess.run(command, capture_output=True, text=True, timeout=300, env=env)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def test_eight_first_calls_together():
    others = [
        TRIAL | {"design": "group-sequential", "looks": 3},
        TRIAL | {"design": "cluster", "cluster_size": 10, "icc": 0.05},
        {"test": "two-proportions", "p1": 0.3, "p2": 0.2, "power": 0.8},
        {"test": "correlation", "r": 0.3, "power": 0.8},
    ]
    alone = [designkit.solve(**spec).outputs["n_total"] for spec in others]
    together = in_a_new_process(SLOW_IMPORT + FIRST_CALLS, json.dumps([TRIAL] * 4 + others))
    assert together == [246] * 4 + alone


def test_a_thread_may_import_a_plugin_that_another_is_looking_up(write):
    # The plugin calls the registry while it is imported, once the other thread is in the registry.
    waits = "import __main__, time, designkit\n__main__.importing.set()\ntime.sleep(0.3)\n"
    write("slow.py", f"{PLUGIN}\n{waits}designkit.find_test('two-sample')\n")
    write("slow-1.dist-info/METADATA", "Name: slow\nVersion: 1\n")
    write("slow-1.dist-info/entry_points.txt", "[designkit]\nslow = slow\n")
    script = """
import json, threading, designkit
from designkit import find_test
importing = threading.Event()
threading.Thread(target=__import__, args=["slow"]).start()
importing.wait()
print(json.dumps(find_test("mine").name))
"""
    assert in_a_new_process(script) == "mine"


def test_threads_that_miss_a_cache_together_get_one_object():
    both_inside = Barrier(2)

    @interned
    def build():
        both_inside.wait()
        return object()

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: build(), range(2))
    assert first is second is build()


def test_plots_in_threads_leave_the_settings_of_matplotlib_alone(tmp_path):
    result, before = designkit.solve(**TRIAL), matplotlib.rcParams.copy()
    paths = [tmp_path / f"{number}.png" for number in range(3)]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda path: designkit.plot(result, path), paths))
    assert len({path.read_bytes() for path in paths}) == 1
    assert dict.items(matplotlib.rcParams) == dict.items(before)
