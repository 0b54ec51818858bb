"""What sequential boundaries ask of a test at an interim look, beyond the contract."""

from collections.abc import Iterable
from typing import Protocol

from numpy.random import Generator

from designkit import Array, Notice, Trial


class Resumable(Protocol):
    def interim_extent(self, trial: Trial) -> tuple[Array, Array] | None:
        """The size so far, and the information that makes the z the observed effect."""
        return None

    def effects_at(self, trial: Trial, z: Array, shifts: Array, worth: Array) -> Array | None:
        """The effects under which z has these means, given as (limits, scenarios).

        The z is worth this share of the information so far.
        """
        return None

    def has_lagging_information(self, trial: Trial) -> bool:
        """Whether those who have entered so far have given only part of their information."""
        return False

    def keeps_weights(self) -> bool:
        """Whether its size was re-estimated, with the stages weighted as first planned."""
        return False

    def decision_errors(self, trial: Trial) -> Iterable[Notice]:
        """Errors that apply only where the analysis is a look with a decision."""
        return ()

    def decision_warnings(self, trial: Trial) -> Iterable[Notice]:
        return ()

    def simulate_onward(
        self, trial: Trial, timing: Array, rng: Generator, runs: int
    ) -> Array | None:
        """The whole study's z at these later fractions of the information, as (runs, looks)."""
        return None
