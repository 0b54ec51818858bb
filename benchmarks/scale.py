"""A million rows beside 100,000, from CSV to CSV: time and peak memory."""

import subprocess
import sys
import tempfile
from pathlib import Path

from batch import draw, write_sheet
from common import DESIGNKIT, print_machine

# A small parent of its own, or the child's peak would count this process's memory at the fork.
MEASURE = (
    "import resource, subprocess, sys, time; start = time.perf_counter();"
    "subprocess.run(sys.argv[1:], check=True, stderr=subprocess.DEVNULL);"
    "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def measure(sheet: Path, *options: str) -> tuple[float, float]:
    command = [DESIGNKIT, "run", str(sheet), "-o", str(sheet.with_name("out.csv")), *options]
    time, kilobytes = subprocess.check_output([sys.executable, "-c", MEASURE, *command]).split()
    return float(time), int(kilobytes) / 1024


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        sheet = Path(folder, "in.csv")
        write_sheet(sheet, draw(100_000))
        small, memory = sorted(measure(sheet) for _ in range(3))[1]
        print(f"100,000 rows: {small:.1f} s, {memory:.0f} MB")
        write_sheet(sheet, draw(1_000_000))
        for options in ((), ("--jobs", "2")):
            time, memory = measure(sheet, *options)
            label = " ".join(["1,000,000 rows", *options])
            print(f"{label}: {time:.1f} s, {time / small:.1f} times as long, {memory:.0f} MB")
