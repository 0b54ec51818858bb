"""A table's results as xlsx, beside the same as CSV, and beside openpyxl writing the same cells."""

import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
from batch import draw, write_sheet
from common import DESIGNKIT, print_machine, seconds, time_and_memory
from python_calamine import CalamineWorkbook

ROWS = 100_000


def run(sheet: Path, suffix: str) -> tuple[float, float]:
    return time_and_memory(DESIGNKIT, "run", str(sheet), "-o", str(sheet.with_name(f"out{suffix}")))


def as_stored(cell: object) -> object:
    """Return a cell as a workbook holds it: a number has 16 significant digits."""
    return float(f"{cell:.16g}") if isinstance(cell, float) else "" if cell is None else cell


def with_openpyxl(rows: list[tuple[object, ...]], path: Path) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(path)


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        sheet = Path(folder, "in.csv")
        write_sheet(sheet, draw(ROWS))
        rounds = [(run(sheet, ".csv")[0], *run(sheet, ".xlsx")) for _ in range(3)]
        as_csv, as_xlsx, memory = np.median(rounds, axis=0)
        table = pl.read_csv(Path(folder, "out.csv"))
        book = CalamineWorkbook.from_path(Path(folder, "out.xlsx"))
        header, *cells = book.get_sheet_by_index(0, load_merged_cells=False).to_python()
        rows = table.rows()
        assert header == table.columns
        assert cells == [list(map(as_stored, row)) for row in rows]
        peer = seconds(lambda: with_openpyxl(rows, Path(folder, "peer.xlsx")), 1)
        print(f"{ROWS:,} rows to xlsx: {as_xlsx:.1f} s and {memory:.0f} MB")
        print(f"  {as_xlsx / as_csv:.1f} times as long as to CSV, at {as_csv:.1f} s")
        print(f"  {peer / as_xlsx:.1f} times as fast as openpyxl only writes them, in {peer:.1f} s")
        write_sheet(sheet, draw(4 * ROWS))
        print("{:,} rows to xlsx: {:.1f} s and {:.0f} MB".format(4 * ROWS, *run(sheet, ".xlsx")))
