"""The peak memory of `solve` on long arrays, beside the size of its outputs."""

import tracemalloc

import numpy as np
from batch import draw, other_tests
from common import print_machine

import designkit

ROWS = 2_000_000


def report(label: str, keys: dict[str, object]) -> None:
    tracemalloc.start()  # NumPy reports its arrays to it
    result = designkit.solve(**keys)
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    outputs = sum(np.asarray(column).nbytes for column in result.outputs.values())
    print(
        f"{label:<16} peak {peak / 1e6:.0f} MB, {peak / ROWS:.0f} bytes a design: "
        f"the outputs are {outputs / 1e6:.0f} MB, and the whole result {held / 1e6:.0f} MB"
    )


if __name__ == "__main__":
    print_machine()
    keys = draw(ROWS)
    report("one array", {"test": "two-sample", "effect_size": keys["effect_size"], "power": 0.8})
    report("two-sample", {"test": "two-sample", **keys})
    others = other_tests(keys)
    for label in ("two-proportions", "log-rank"):
        report(label, {"alpha": keys["alpha"], "power": keys["power"], **others[label]})
