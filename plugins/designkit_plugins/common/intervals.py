"""Helpers for studies that are sized for a confidence interval."""

import numpy as np

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.drawing import Statistic


def normal_limits(effect: dk.Effect, information: Array, trial: Trial) -> tuple[Array, Array]:
    """Return the limits of the Wald interval about the effect; on the log scale for a ratio."""
    estimate, half_width = effect.value, trial.critical_z / np.sqrt(information)
    return effect.at_distance(estimate, -half_width), effect.at_distance(estimate, half_width)


def limit_outputs(lower: Array, upper: Array) -> dict[str, Array]:
    """Return an interval's limits under their names as outputs."""
    return {"interval_lower": lower, "interval_upper": upper}


def statistic_of_limits(lower: Array, upper: Array, trial: Trial) -> Statistic:
    """Turn simulated intervals into z statistics that are just significant at their limits."""
    middle, half = (lower + upper) / 2, np.maximum((upper - lower) / 2, 1e-9)
    return lambda null: (trial.critical_z * (middle - null) / half)[:, None]
