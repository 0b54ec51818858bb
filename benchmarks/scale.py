"""Large tables to CSV: a million rows on one core and on two, and a workbook."""

import subprocess
import sys
import tempfile
from pathlib import Path

import openpyxl
from batch import draw, write_sheet
from common import DESIGNKIT, in_turn, print_machine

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


def write_workbook(path: Path, rows: int) -> None:
    keys, book = draw(rows), openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["name", "test", *keys])
    for number, row in enumerate(zip(*(x.tolist() for x in keys.values()), strict=True)):
        sheet.append([f"row {number}", "two-sample", *row])
    book.save(path)


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        sheet, book = Path(folder, "in.csv"), Path(folder, "in.xlsx")
        write_sheet(sheet, draw(1_000_000))
        rounds = [(measure(sheet), measure(sheet, "--jobs", "2")) for _ in range(3)]
        (one, memory), (two, each) = (sorted(runs)[1] for runs in zip(*rounds, strict=True))
        print(f"1,000,000 rows: {one:.1f} s, {memory:.0f} MB")
        print(f"with --jobs 2: {one / two:.2f} times as fast, {each:.0f} MB a process")
        write_workbook(book, 200_000)
        ours, theirs = in_turn(
            lambda: measure(book),
            lambda: list(openpyxl.load_workbook(book, read_only=True).worksheets[0].values),
            repeats=1,
        )
        print(
            f"200,000 rows of xlsx: {ours:.1f} s, where openpyxl only reads them in {theirs:.1f} s"
        )
