"""The optional methods that sequential boundaries call on a test at an interim analysis."""

from collections.abc import Iterable
from typing import Protocol

from numpy.random import Generator

from designkit import Array, Notice, Trial


class Resumable(Protocol):
    """A test that is conditional on the data at an interim analysis."""

    def interim_extent(self, trial: Trial) -> tuple[Array, Array] | None:
        """Return the size so far, and the information that converts z to the observed effect."""
        return None

    def effects_at(self, trial: Trial, z: Array, shifts: Array, efficiency: Array) -> Array | None:
        """Return the effects under which z has the means ``shifts``, shaped (limits, scenarios).

        ``efficiency`` is the information in z, relative to that of all the data so far.
        """
        return None

    def has_lagging_information(self, trial: Trial) -> bool:
        """Return whether enrolled subjects have given only part of their information so far."""
        return False

    def keeps_weights(self) -> bool:
        """Return whether the size was re-estimated, with the stages weighted as first planned."""
        return False

    def decision_errors(self, trial: Trial) -> Iterable[Notice]:
        """Return the errors that apply only at a planned look, where a decision is made."""
        return ()

    def decision_warnings(self, trial: Trial) -> Iterable[Notice]:
        """Return the warnings that apply only at a planned look, where a decision is made."""
        return ()

    def simulate_onward(
        self, trial: Trial, timing: Array, rng: Generator, runs: int
    ) -> Array | None:
        """Simulate the cumulative z at these later information fractions, as (runs, looks)."""
        return None
