"""Simulated survival data in which an event ties with the time at which others are censored."""

import numpy as np
import pytest

from designkit_plugins.survival.simulation import log_rank_scores


@pytest.mark.parametrize("who", range(4))
def test_those_censored_at_an_event_were_at_risk(who):
    """One event among four at risk: each expects a quarter of it, wherever it is listed."""
    died, first = np.arange(4)[None] == who, np.arange(4) < 2
    time, present = np.ones((1, 4)), np.ones((1, 4), dtype=bool)
    scores = log_rank_scores(time, died, first, present, np.asarray(1.0), (0, 0))
    assert scores.values == pytest.approx(died - 0.25)
