"""Optional members that some built-in designs ask of a test, beyond the public contract."""

from __future__ import annotations  # so that numpy.random is imported only to simulate

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np

from designkit import Array, Numbers, Trial, protocols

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


class CoxModel(Protocol):
    """A test of two survival curves, which a Cox model can estimate the hazard ratio of."""

    def cox_information_at(self, trial: Trial, hazard_ratio: Array) -> Array | None:
        """Return the real sample's mean information on the log hazard ratio, if this one is true.

        The events stay as planned. Return None unless the hazards are proportional.
        """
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


@runtime_checkable
class OnScale(Protocol):
    """A comparison of two proportions, which can be made on several scales."""

    @property
    def scale_name(self) -> str:
        """The scale of the analysis: "difference", "ratio" or "odds"."""


@runtime_checkable
class Overdispersed(Protocol):
    """A test of counts, whose variance is mean + ``dispersion`` times the squared mean."""

    dispersion: Array


@runtime_checkable
class FollowedForTime(Protocol):
    """A test of rates, whose counts are those of some time at risk."""

    @property
    def mean_exposure(self) -> Numbers:
        """The subjects' mean time at risk, at the final analysis."""


@runtime_checkable
class SdByGroup(Protocol):
    """A test of means that can be given an SD for each group."""

    sd1: Array  # None where one SD is given for both


def scale_of(test: object) -> str | None:
    """Return the scale on which a test compares two proportions, or None for another test."""
    return test.scale_name if isinstance(test, OnScale) else None


def dispersion_of(test: object) -> Numbers:
    """Return the dispersion of a test's counts, or 0, which is Poisson, if it declares none."""
    return test.dispersion if isinstance(test, Overdispersed) else 0.0


def mean_exposure_of(test: object) -> Numbers:
    """Return the mean time at risk of a test's subjects, or 1 if it declares none."""
    return test.mean_exposure if isinstance(test, FollowedForTime) else 1.0
