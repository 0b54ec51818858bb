"""A key has its effect, and a doubt its figure, whichever form the other keys take."""

import numpy as np
import pytest

import designkit as dk


@pytest.mark.parametrize(
    "effect", [{"hazard1": 0.2, "hazard2": 0.1}, {"median1": 5, "median2": 10}]
)
def test_the_doubt_on_an_event_probability_is_that_of_the_hazard_ratio(effect):
    study = {"test": "log-rank", "event_probability": 0.3, "ratio": 4, "power": 0.9}
    (plain,), (other,) = (dk.solve(**study, **x).notices for x in ({"hazard_ratio": 2}, effect))
    assert other.figures["better"] == pytest.approx(plain.figures["better"])


def test_the_chance_of_a_narrow_interval_widens_a_hodges_lehmann_interval():
    data = np.random.default_rng(0).normal(size=(3000, 30))
    first, second = np.triu_indices(30)
    walsh = np.sort(data[:, first] + data[:, second], axis=1) / 2
    rank = 138  # R: qsignrank(0.025, 30)
    simulated = np.quantile((walsh[:, -rank] - walsh[:, rank - 1]) / 2, 0.9)
    found = dk.solve(test="signed-rank", sd=1, n=30, width_probability=0.9, solve="half_width")
    assert found.outputs["half_width"] == pytest.approx(simulated, rel=0.04)
