"""What an endpoint of counts tells conditional power, whose variance changes with its means."""

from collections.abc import Sequence
from typing import Protocol, Self, runtime_checkable

from designkit import Array, Trial


@runtime_checkable
class Counted(Protocol):
    def shares(self) -> tuple[Array, ...]:
        """The mean count of one subject: in each group, or in each cell of one group."""

    def with_shares(self, shares: Sequence[Array]) -> Self: ...

    def null_shares(self, trial: Trial) -> tuple[Array, ...]:
        """The likeliest under the null hypothesis, were these observed."""

    def share_covariance(self) -> Sequence[Sequence[Array | float]]:
        """For one subject."""

    def like(self, other: Self) -> Self:
        """These values, with the effect on the other's scale."""

    def statistic(self, trial: Trial) -> Array:
        """The test's own z, were these observed. Any correction is toward ``trial.side``."""


@runtime_checkable
class ScoredRatio(Protocol):
    """A ratio whose interval comes from its score test."""

    def score_against(self, ratio: Array, trial: Trial) -> Array: ...
