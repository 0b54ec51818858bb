"""Optional methods that some built-in designs ask of a test, beyond the public contract."""

from __future__ import annotations  # so that numpy.random is imported only to simulate

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from designkit import Array, Trial, protocols

Returned = TypeVar("Returned")


class BuiltinTest(
    protocols.Described, protocols.Estimates, protocols.Searched, protocols.Simulated
):
    """The public groups that most built-in tests draw on, so that their signatures are checked."""


class OwnStatistic(Protocol):
    """A test that exposes its statistic, for intervals and for the effects at boundaries."""

    def error_df(self, trial: Trial) -> Array | None:
        """Return the error degrees of freedom of a t test; None for a z test."""
        return None

    def observed_statistic(self, trial: Trial, effect: Array) -> Array | None:
        """Return the value that the test statistic would have if this effect were observed."""
        return None


class Estimand(Protocol):
    def estimand(self) -> str | None:
        """Return the name of what an interval estimates, if the effect's label does not fit."""
        return None


class MovableMeans(Protocol):
    def with_group_means(self, means: Sequence[Array]) -> Any:
        """Return a copy of the test with its groups at these means."""
        return None


class PartlyExplainable(Protocol):
    def explainable_share(self) -> Array | None:
        """Return the greatest share of the variance that covariates could explain."""
        return None


class OneShare(Protocol):
    def outcome_share(self, trial: Trial) -> Array | None:
        """Return the expected share of a single group that has a binary outcome."""
        return None


class Dated(Protocol):
    """A test whose interim analyses fall on calendar dates."""

    def information_by(self, trial: Trial, dates: Array) -> Array | None:
        """Return the information, or the events, expected by these dates; None with no calendar.

        A test with this method has the fields ``follow_up`` and ``look_times``. Where the second is
        given, the share that marks a simulated look is one of the study's duration.
        """
        return None

    def look_dates(self, trial: Trial, timing: Array) -> Mapping[str, Array] | None:
        """Return the outputs ``time_at_look`` and ``subjects_at_look``, as (looks, scenarios)."""
        return None

    def look_statistics(self, trial: Trial, timing: Array) -> tuple[Array, Array] | None:
        """Return the statistic's variance, and the mean of its z, at each share of the events."""
        return None


class Count(NamedTuple):
    """A binomial count, whose share rises with the effect."""

    size: Array
    share: Array  # the true one
    null_share: Array
    effect_at: Callable[[Array], Array]  # from a share
    counted: str  # follows "3 of 20": "subjects have the outcome"


class ExactlyCounted(Protocol):
    """An exact test of one binomial count, whose looks can be enumerated."""

    def binomial_count(self, trial: Trial) -> Count | None:
        """Return the binomial count that the exact test is based on."""
        return None

    def draw_counts(
        self, trial: Trial, sizes: Array, rng: np.random.Generator, runs: int
    ) -> Array | None:
        """Simulate the cumulative count at each of these sizes, as (runs, looks)."""
        return None


def ask(test: Any, method: Callable[..., Returned], *arguments: Any) -> Returned:
    """Call the test's own version of a protocol's method, or else the protocol's default."""
    own = getattr(test, method.__name__, None)
    return own(*arguments) if callable(own) else method(test, *arguments)
