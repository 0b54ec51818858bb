"""For a class that stands in for a test, where the aim is an interval."""

import numpy as np

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.drawing import Statistic


def normal_limits(effect: dk.Effect, information: Array, trial: Trial) -> tuple[Array, Array]:
    reach = trial.critical_z / np.sqrt(information)
    return effect.at_distance(effect.value, -reach), effect.at_distance(effect.value, reach)


def statistic_of_limits(lower: Array, upper: Array, trial: Trial) -> Statistic:
    """A z at one look, which is just significant at the limits of each run's interval."""
    middle, half = (lower + upper) / 2, np.maximum((upper - lower) / 2, 1e-9)
    return lambda null: (trial.critical_z * (middle - null) / half)[:, None]
