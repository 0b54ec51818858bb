"""`solve` works through long arrays in blocks, and nothing in its result shows where they part."""

import pickle
import tracemalloc

import numpy as np
import pytest

import designkit as dk
from designkit.solving import array_calls

NAN = float("nan")
CALLS = [
    # Errors of reading and of solving; the first blocks have no answer at all.
    {"test": "two-sample", "delta": [0, NAN, 0, 0, 5, 4, 0, 3], "sd": 12, "power": "90%"},
    {"test": "two-sample", "delta": [[5], [-4], [0]], "sd": [12, -1, 9], "power": 0.9},
    {"test": "two-sample", "effect_size": 0.5, "power": 0.8, "ratio": [1, 1, 1, 1, 2, 1, 0.5]},
    {"test": "two-sample", "effect_size": 0.5, "power": ["80%", "0.9", "x", "80", "1/2"]},
    {"test": "t-mean", "effect_size": [1, 2, 1, -1, 1, -2], "alternative": "one-sided", "n": 9},
    {"test": "z-mean", "effect_size": np.ma.masked_equal([1, 2, 9, 1, 9], 9), "power": 0.8},
    {"test": "two-proportions", "p1": [0.5, 0.6, 0.7, 0.01, 0.02], "p2": 0.001, "n_per_group": 30},
    {"test": "two-proportions", "p2": [0.2, 0.3, 0.99, 0.4, 0.5], "n_per_group": 99, "power": 0.8},
    {"test": "two-sample", "effect_size": np.empty((0, 3)), "power": 0.8},
]


def essence(result):
    fields = result.inputs, result.outputs, {"w": result.warnings, "k": result.warning_kinds}
    arrays = [
        {key: (type(x), x.dtype, x.shape, str(x.tolist())) for key, x in each if np.ndim(x)}
        for each in map(dict.items, fields)
    ]
    return arrays, result.errors.tolist(), result.counts


@pytest.mark.parametrize("keys", CALLS)
@pytest.mark.parametrize("block", [1, 3])
def test_blocks_give_what_one_block_gives(monkeypatch, keys, block):
    whole = dk.solve(**keys)
    monkeypatch.setattr(array_calls, "BLOCK", block)
    assert essence(dk.solve(**keys)) == essence(whole)


def test_each_element_has_the_warnings_that_it_has_alone():
    keys = {"test": "rates", "rate2": 1, "rate_ratio": 0.5}
    sizes = [4, 500, -1, 4, 6, 500]  # two defaults for all, and doubts whose figures differ
    together = dk.solve(**keys, n_per_group=sizes)
    alone = dk.run([keys | {"n_per_group": size} for size in sizes])
    assert len({tuple(each.warnings) for each in alone}) == 4
    for size, warnings, kinds in zip(sizes, together.warnings, together.warning_kinds, strict=True):
        (own,) = dk.run(keys | {"n_per_group": size})
        assert (list(warnings), list(kinds)) == (own.warnings, own.warning_kinds)
    assert [tuple(each.warnings) for each in alone] == together.warnings.tolist()


def test_memory_is_little_more_than_the_outputs(monkeypatch):
    monkeypatch.setattr(array_calls, "BLOCK", 1000)
    keys = {"test": "two-sample", "effect_size": np.linspace(0.1, 1, 200)[:, None]}
    dk.solve(**keys, power=0.8)  # so that imports are not counted
    tracemalloc.start()
    try:
        result = dk.solve(**keys, power=np.linspace(0.7, 0.9, 200))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert result.outputs["n1"].shape == (200, 200)
    assert peak < 2 * sum(column.nbytes for column in result.outputs.values())


def test_the_arrays_of_a_result_can_be_written_to_and_pickled():
    result = dk.solve(test="two-sample", delta=[4, 5], sd=12, power=0.9)
    result.inputs["sd"][0], result.errors[0] = 9, "mine"
    for each in (result, pickle.loads(pickle.dumps(result))):
        assert (each.inputs["sd"].tolist(), each.errors.tolist()) == ([9, 12], ["mine", None])


def test_each_element_has_the_notices_that_it_has_alone(monkeypatch):
    monkeypatch.setattr(array_calls, "BLOCK", 2)
    keys = {"test": "cox-regression", "event_probability": 1, "power": 0.8}
    ratios = np.array([[1.8, -1, 1.05], [2.5, 1.7, 3]])
    alone = [dk.run(keys | {"hazard_ratio": x})[0].notices for x in ratios.flat]
    assert any(x.figures and x.remedy for x in alone[-1])
    result = dk.solve(**keys, hazard_ratio=ratios)
    for each in (pickle.loads(pickle.dumps(result)), result):
        assert [x.notices for x in each.elements()] == alone
        assert [x.notices for x in each.elements(4)] == alone[:4]
        assert [list(x) for row in each.notices for x in row] == alone
        assert list(each.notices[1, 2]) == alone[-1]
