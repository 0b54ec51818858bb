"""Large tables to CSV: a million rows on one core and on two, and a workbook."""

import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openpyxl
from batch import draw, write_sheet
from common import DESIGNKIT, in_turn, print_machine, time_and_memory

ROUNDS = 7


def measure(sheet: Path, *options: str) -> tuple[float, float]:
    output = sheet.with_suffix(".out.csv")
    output.unlink(missing_ok=True)  # the last run's, whose removal is no part of this one
    return time_and_memory(DESIGNKIT, "run", str(sheet), "-o", str(output), *options)


def side_by_side(sheets: list[Path]) -> float:
    """Commands that share nothing, and so show what this machine's cores can give."""
    with ThreadPoolExecutor() as pool:
        return max(time for time, _ in pool.map(measure, sheets))


def write_workbook(path: Path, rows: int) -> None:
    keys, book = draw(rows), openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["name", "test", *keys])
    for number, row in enumerate(zip(*(x.tolist() for x in keys.values()), strict=True)):
        sheet.append([f"row {number}", "two-sample", *row])
    book.save(path)


def write_t_tests(path: Path, rows: int) -> None:
    write_sheet(path, draw(rows))


def write_four_tests(path: Path, rows: int) -> None:
    rng = np.random.default_rng(1)
    forms = (
        "two-sample,{},,,,",
        "correlation,,{},,,",
        "anova,{},,4,,",
        "two-proportions,,,,{},0.05",
    )
    drawn = zip(rng.uniform(0.1, 0.5, rows), rng.uniform(0.7, 0.95, rows), strict=True)
    with path.open("w") as file:
        file.write("test,effect_size,r,groups,p1,p2,power\n")
        for number, (effect, power) in enumerate(drawn):
            file.write(f"{forms[number % 4].format(round(effect, 6))},{power:.4f}\n")


def on_two_cores(label: str, write: Callable[[Path, int], None], folder: str) -> None:
    sheet, *halves = (Path(folder, f"{name}.csv") for name in ("whole", "first", "second"))
    write(sheet, 1_000_000)
    for half in halves:
        write(half, 500_000)
    rounds = [
        (*measure(sheet), *measure(sheet, "--jobs", "2"), side_by_side(halves))
        for _ in range(ROUNDS)
    ]
    one, memory, two, each, apart = np.array(rounds).T
    print(f"1,000,000 rows of {label}: {one.mean():.1f} s, {memory.max():.0f} MB")
    print(
        f"  with --jobs 2: {one.sum() / two.sum():.2f} times as fast (rounds, "
        f"{min(one / two):.2f} to {max(one / two):.2f}), {each.max():.0f} MB a process"
    )
    print(f"  as two commands with half each: {one.sum() / apart.sum():.2f} times as fast")


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        on_two_cores("t tests", write_t_tests, folder)
        on_two_cores("four tests", write_four_tests, folder)
        book = Path(folder, "in.xlsx")
        write_workbook(book, 200_000)
        ours, theirs = in_turn(
            lambda: measure(book),
            lambda: list(openpyxl.load_workbook(book, read_only=True).worksheets[0].values),
            repeats=1,
        )
        print(
            f"200,000 rows of xlsx: {ours:.1f} s, where openpyxl only reads them in {theirs:.1f} s"
        )
