"""Simulated analyses of a pair of treatments, and of a sample without events."""

import numpy as np
import pytest
from scipy.stats import norm

import designkit as dk


def test_two_treatments_are_analysed_at_their_own_events():
    keys = {"test": "log-rank", "design": "multi-arm", "arms": 3, "comparisons": "all-pairs"}
    keys |= {"multiplicity": "none", "ratio": 0.5, "hazard_ratio": 1.56, "events": 150}
    (result,) = dk.verify(keys, runs=1000)
    # Schoenfeld (1983), for two equal arms that have 100 of the events.
    expected = norm.cdf(np.log(1.56) * np.sqrt(100 / 4) - 1.96)
    assert result.outputs["simulated_power"] == pytest.approx(expected, abs=0.05)


def test_a_sample_without_events_has_an_interval():
    keys = {"test": "proportion", "design": "covariates", "r_squared": 0.2, "interval": "wilson"}
    (result,) = dk.verify(keys | {"p": 0.05, "n": 60, "solve": "half_width"}, runs=1000)
    assert 0 < result.outputs["simulated_half_width"] < 0.1
