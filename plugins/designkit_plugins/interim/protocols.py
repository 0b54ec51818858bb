"""What sequential boundaries ask of a test at an interim look, beyond the contract."""

from typing import Protocol

from numpy.random import Generator

from designkit import Array, Trial


class Resumable(Protocol):
    def interim_extent(self, trial: Trial) -> tuple[Array, Array] | None:
        """The size so far, and the information that makes the z the observed effect."""
        return None

    def simulate_onward(
        self, trial: Trial, timing: Array, rng: Generator, runs: int
    ) -> Array | None:
        """The whole study's z at these later fractions of the information, as (runs, looks)."""
        return None
