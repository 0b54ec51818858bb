"""Agresti and Coull's interval for one proportion."""

import numpy as np
import pytest
from scipy.stats import binom
from statsmodels.stats.proportion import proportion_confint

import designkit as dk

KEYS = {"test": "proportion", "interval": "agresti-coull", "solve": "half_width"}


def test_its_width_is_statas():
    assert dk.solve(**KEYS, p=0.4, n=100).outputs["half_width"] == pytest.approx(0.09437, abs=1e-5)


def test_its_simulated_coverage_is_the_enumerated_one():
    counts = np.arange(31)
    lower, upper = proportion_confint(counts, 30, method="agresti_coull")
    covered = binom.pmf(counts, 30, 0.1)[(lower <= 0.1) & (upper >= 0.1)].sum()
    (result,) = dk.verify(KEYS | {"p": 0.1, "n": 30})
    assert result.outputs["simulated_coverage"] == pytest.approx(covered, abs=0.006)
