"""What some families of built-ins ask of a test, beyond the contract. Each member is optional."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

from numpy.random import Generator

from designkit import Array, Trial

Found = TypeVar("Found")


class OwnStatistic(Protocol):
    """For intervals, and for the effects at the boundaries of looks."""

    def error_df(self, trial: Trial) -> Array | None:
        return None

    def observed_statistic(self, trial: Trial, effect: Array) -> Array | None:
        """The test's own statistic, were this effect observed."""
        return None


class Estimand(Protocol):
    def estimand(self) -> str | None:
        """What an interval is for, where the label of the effect does not say it."""
        return None


class MovableMeans(Protocol):
    def with_group_means(self, means: Sequence[Array]) -> Any:
        """The same test, with its groups at these means."""
        return None


class PartlyExplainable(Protocol):
    def explainable_share(self) -> Array | None:
        """The greatest share of the variance that covariates could explain."""
        return None


class Dated(Protocol):
    """A test whose looks fall on dates."""

    def look_dates(self, trial: Trial, timing: Array) -> Mapping[str, Array] | None:
        """Outputs by name, as (looks, scenarios): ``time_at_look`` and ``subjects_at_look``."""
        return None

    def look_statistics(self, trial: Trial, timing: Array) -> tuple[Array, Array] | None:
        """At each share of the events: the statistic's variance, and the mean of its z."""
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
        return None

    def draw_counts(self, trial: Trial, sizes: Array, rng: Generator, runs: int) -> Array | None:
        """The count at each of these sizes, as (runs, looks)."""
        return None


def ask(test: Any, method: Callable[..., Found], *arguments: Any) -> Found:
    """The test's own version of a protocol's method, or else the protocol's default."""
    own = getattr(test, method.__name__, None)
    return own(*arguments) if callable(own) else method(test, *arguments)
