"""Results are written even where messages cannot be."""

import os
import subprocess
from pathlib import Path

import pytest
from support import COMMAND


def closed():
    os.close(2)


def without_a_reader():
    reader, writer = os.pipe()
    os.dup2(writer, 2)
    os.close(reader)


@pytest.mark.parametrize(("spoil", "output"), [(closed, "o.xlsx"), (without_a_reader, "o.csv")])
def test_run_writes_its_file_without_standard_error(write, spoil, output):
    table = write("t.csv", "name,test,delta,sd,power\nµ,two-sample,5,12,0.9", "cp1252")  # a note
    command = [*COMMAND, "run", table, "-o", output]
    run = subprocess.run(command, stdout=subprocess.PIPE, preexec_fn=spoil)
    assert (run.returncode, run.stdout) == (0, b"")
    assert Path(output).stat().st_size > 100
