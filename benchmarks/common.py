"""Timing, shared by the benchmarks. Each figure is a ratio to a peer timed in the same run."""

import compileall
import itertools
import os
import platform
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

DESIGNKIT = str(Path(sys.executable).with_name("designkit"))
SPECS = Path(__file__).parents[1] / "specs"

# A small parent of its own, or the child's peak would count this process's memory at the fork.
_MEASURE = (
    "import resource, subprocess, sys, time; start = time.perf_counter();"
    "subprocess.run(sys.argv[1:], check=True, stderr=subprocess.DEVNULL);"
    "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return sorted(times)[repeats // 2]


def in_turn(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """Each one's median, from runs in turn, so that a busy moment falls on all alike."""
    rounds = [[seconds(work, 1) for work in works] for _ in range(repeats)]
    return [sorted(times)[repeats // 2] for times in zip(*rounds, strict=True)]


def call(*command: str) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def time_and_memory(*command: str) -> tuple[float, float]:
    """A command's seconds, and its peak memory in MB."""
    spent, kilobytes = call(sys.executable, "-c", _MEASURE, *command).split()
    return float(spent), int(kilobytes) / 1024


def in_r(code: str) -> list[float]:
    """The numbers that some R code prints."""
    if not shutil.which("Rscript"):
        sys.exit("This benchmark needs R: apt-get install r-cran-pwr r-cran-rpact")
    return [float(word) for word in call("Rscript", "-e", code).split()]


def beside_rpact(
    ours: Callable[[int], list[float]], theirs: str, count: int, **close: float
) -> None:
    """Of five rounds in turn, the middle one. Both solve ``count`` designs, and must agree.

    We repeat ours for as long as rpact took, so that a busy moment weighs the same on both.
    """
    rounds, numbers = [], itertools.count()
    for _ in range(5):
        peer, *figures = in_r(theirs)
        start, found = time.perf_counter(), []
        while (spent := time.perf_counter() - start) < peer:
            found.append(ours(next(numbers)))
        np.testing.assert_allclose(found, np.tile(figures, (len(found), 1)), **close)
        own = spent / len(found)
        rounds.append((peer / own, 1e3 * own / count, 1e3 * peer / count))
    ratio, own, peer = sorted(rounds)[2]
    spread = f"{min(rounds)[0]:.0f} to {max(rounds)[0]:.0f}"
    print(f"designkit {own:.1f} ms, rpact {peer:.0f} ms: {ratio:.0f} times (rounds, {spread})")


def print_machine() -> None:
    compileall.compile_dir(Path(__file__).parents[1], quiet=2, rx=re.compile(r"/\."))  # as pip does
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
