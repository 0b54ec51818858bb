"""The doubt about the width of a logistic regression's interval, against simulated fits."""

import numpy as np
import pytest
from support import warnings_of_kind

import designkit as dk


@pytest.mark.parametrize(("n", "is_wider"), [(58, True), (400, False)])
def test_a_small_sample_is_doubted_where_its_interval_is_wider(n, is_wider):
    keys = {"test": "logistic-regression", "solve": "error_factor", "p": 0.369, "n": n}
    (result,) = dk.verify(keys | {"odds_ratio": 0.835, "r_squared_others": 0.123}, runs=1000)
    real, claimed = np.log([result.outputs[x + "error_factor"] for x in ("simulated_", "")])
    assert (real / claimed > 1.05) == is_wider
    assert bool(warnings_of_kind(result, "doubt")) == is_wider
