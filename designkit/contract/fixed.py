"""The default design."""

from typing import Any

import attrs
from numpy.random import Generator

from designkit.contract.protocols import optional
from designkit.contract.trial import Trial, Words
from designkit.numerics.arrays import Array


@attrs.frozen
class Fixed:
    """One analysis, at a size fixed in advance."""

    name = "fixed"

    def power(self, test: Any, trial: Trial) -> Array:
        return test.power(trial)

    def inverse(self, key: str, test: Any, trial: Trial) -> Array | None:
        return optional(test, "inverse", key, trial)

    def simulate(
        self, test: Any, truth: Any, trial: Trial, rng: Generator, runs: int
    ) -> Array | None:
        rejected = optional(truth, "simulate", trial, rng, runs)
        if rejected is not None:
            return rejected
        statistic = optional(truth, "simulate_looks", [trial], rng, runs)
        return None if statistic is None else trial.rejects_z(lambda null: statistic(null)[:, -1])

    def words(self, test: Any, trial: Trial) -> Words:
        return Words("fixed-size design")
