"""A scenario with an outsider's plugin gets the same answer in a grid as it gets alone."""

import attrs
import numpy as np
import pytest

import designkit as dk


@attrs.frozen
class IgnoresOthers:
    name = "ignores-others"
    stacks = True

    def power(self, test, trial):
        return test.power(trial) ** 2


@attrs.frozen
class MixesRows:
    name = "mixes-rows"
    shift = dk.number("shift", null=0, example=0.2)

    def power(self, trial):
        return trial.normal_power(self.shift, trial.n**-0.5)

    def errors(self, trial):
        yield dk.Notice(bool(np.max(self.shift) > 2), "this is too large.", "shift")

    def warnings(self, trial):
        yield dk.Notice(bool(np.max(self.shift) > 1), "This is large.", kind="check")


def test_a_design_that_ignores_the_others_is_refused_in_any_row():
    dk.register_design(IgnoresOthers)
    keys = {"test": "two-sample", "effect_size": 0.5, "power": 0.8, "cluster_size": 20}
    results = dk.run(keys | {"design": "ignores-others + cluster", "icc": [0, 0.1, 0, 0]})
    assert [each.error and each.error.code for each in results] == [None, "plugin", None, None]


@pytest.mark.parametrize(
    ("shifts", "expected"),
    [
        ([0.2, 3], [[], "invalid"]),
        ([0.2, 1.5], [[], ["check"]]),
        ([3, 0.3, 4, 0.5, 5], ["invalid", []] * 2 + ["invalid"]),
    ],
)
def test_errors_and_warnings_that_mix_rows_reach_only_their_own(shifts, expected):
    dk.register_test(MixesRows)
    results = dk.run({"test": "mixes-rows", "shift": shifts, "n": 10})
    assert [x.error.code if x.error else x.warning_kinds for x in results] == expected


def test_a_figure_that_mixes_rows_is_each_rows_own(monkeypatch):
    def warnings(self, trial):
        yield dk.Notice(True, "There are {n:g}.", values={"n": np.max(trial.n)})

    monkeypatch.setattr(MixesRows, "warnings", warnings)
    dk.register_test(MixesRows)
    results = dk.run({"test": "mixes-rows", "shift": 0.5, "n": [10, 30, 20]})
    assert [each.notices[0].figures["n"] for each in results] == [10, 30, 20]
    in_text = lambda self, trial: [dk.Notice(True, f"{np.max(trial.n):g}")]  # noqa: E731
    monkeypatch.setattr(MixesRows, "warnings", in_text)
    results = dk.run({"test": "mixes-rows", "shift": 0.5, "n": [10, 30, 20]})
    assert [each.warnings for each in results] == [["10"], ["30"], ["20"]]


def register_with(outputs):
    """Register `MixesRows` with this method for its outputs."""
    dk.register_test(attrs.frozen(type("WithOutputs", (MixesRows,), {"outputs": outputs})))


@pytest.mark.parametrize(
    ("small", "large"),
    [
        ("small", "large"),
        (True, False),
        (10**7, 10**7 + 1),
        (1, 2.5),
        ([1.0, 2.0], [1.0, 3.0]),
        (["a"], ["a", "b"]),
        ({"a": 1}, {"a": 2}),
        (None, "large"),
        ("small", None),
    ],
)
def test_an_output_of_any_type_that_mixes_rows_is_each_rows_own(small, large):
    def outputs(self, trial):
        label = small if np.all(trial.n < 100) else large
        return {} if label is None else {"label": label}

    register_with(outputs)
    results = dk.run({"test": "mixes-rows", "shift": 0.5, "n": [10, 300, 20]})
    assert [each.outputs.get("label") for each in results] == [small, large, small]


def test_outputs_that_do_not_mix_rows_are_computed_together():
    sizes = []

    def outputs(self, trial):
        sizes.append(trial.n.size)
        label, gap = np.where(trial.n < 100, "small", "large"), np.where(trial.n < 100, np.nan, 1)
        return {"label": label, "gap": gap, "flag": trial.n < 100, "list": [1.5, np.nan, "a"]}

    register_with(outputs)
    dk.solve(test="mixes-rows", shift=0.5, n=np.arange(80, 120))
    assert 40 in sizes
    assert len(sizes) < 10
