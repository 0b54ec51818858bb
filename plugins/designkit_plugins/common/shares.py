"""What conditional power needs from a test of counts, whose variance changes with its means."""

from collections.abc import Sequence
from typing import Protocol, Self, runtime_checkable

from designkit import Array, Trial


@runtime_checkable
class Counted(Protocol):
    """A test of proportions or rates that can be evaluated at other means."""

    def shares(self) -> tuple[Array, ...]:
        """Return the mean count of one subject: in each group, or in each cell of one group."""

    def with_shares(self, shares: Sequence[Array]) -> Self:
        """Return a copy of the test with these mean counts."""

    def null_shares(self, trial: Trial) -> tuple[Array, ...]:
        """Return the maximum likelihood means under the null, if these means were observed."""

    def share_covariance(self) -> Sequence[Sequence[Array | float]]:
        """Return the covariance matrix of one subject's counts."""

    def like(self, other: Self) -> Self:
        """Return a copy of the test with its effect on the same scale as the other's."""

    def statistic(self, trial: Trial) -> Array:
        """Return the z statistic if these means were observed, corrected toward ``trial.side``."""


@runtime_checkable
class ScoredRatio(Protocol):
    """A ratio whose interval comes from its score test."""

    def score_against(self, ratio: Array, trial: Trial) -> Array:
        """Return the score z statistic against this null value of the ratio."""
