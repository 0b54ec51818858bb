"""What tests and designs can do, in named groups.

Only `Test` and `Design` are required, and there is nothing that a plugin must inherit. In the other
groups each member is optional. A plugin may inherit a group, so that a type checker checks it.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Protocol, TypeAlias, TypeVar

import attrs
import numpy as np
from numpy.random import Generator

from designkit.contract.cohort import Cohort, Scores
from designkit.contract.records import Answer, Chart, Effect, Findings, Moments, Notice, Words
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array, Numbers

# From a null value to z statistics.
Statistic: TypeAlias = Callable[[Array], Array]
Named: TypeAlias = Mapping[str, Any]
Method = TypeVar("Method")


@attrs.frozen
class OptionalMethod:
    """Stands for a method in its group. A class that inherits the group does not gain it."""

    default: Callable[..., Any] | None

    def __get__(self, plugin: object, owner: type) -> Any:
        raise AttributeError


def _optional(method: Method) -> Method:
    """Without such a method, the answer is None."""
    return OptionalMethod(method)  # type: ignore[arg-type, return-value]


def _no_default(method: Method) -> Method:
    """Without such a method, what needs it is refused or done in another way."""
    return OptionalMethod(None)  # type: ignore[return-value]


class Test(Protocol):
    """What is tested, and its power."""

    name: ClassVar[str]

    def power(self, trial: Trial) -> Array: ...


# Keeps pytest from collecting it. Set outside the body, so that it is no part of the protocol.
Test.__test__ = False  # type: ignore[attr-defined]


class Design(Protocol):
    """How a study is run: what becomes of its groups, how they are counted, or when it stops."""

    name: ClassVar[str]


class Described(Protocol):
    """A test's checks, its further outputs and its words."""

    @_optional
    def errors(self, trial: Trial) -> Iterable[Notice] | None:
        return None

    @_optional
    def warnings(self, trial: Trial) -> Iterable[Notice] | None:
        return None

    @_optional
    def outputs(self, trial: Trial) -> Named | None:
        return None

    @_optional
    def words(self, trial: Trial) -> Words | None:
        return None

    @_optional
    def findings(self, trial: Trial, answer: Answer) -> Findings | None:
        return None

    @_optional
    def charts(self, trial: Trial) -> Sequence[Chart] | None:
        return None


class Estimates(Protocol):
    """What a test estimates, and how well. Designs and aims build on this."""

    @_optional
    def effect(self) -> Effect | None:
        return None

    @_optional
    def with_effect(self, value: Any) -> Any:
        return None

    @_no_default
    def information(self, trial: Trial) -> Array:
        """One over the variance of the estimate; for a ratio, of its logarithm."""
        raise AttributeError

    @_no_default
    def interval_limits(self, trial: Trial) -> tuple[Array, Array]:
        raise AttributeError

    @_no_default
    def group_moments(self) -> Moments:
        raise AttributeError

    @property
    def t_based(self) -> bool:
        return False

    @property
    def keeps_alpha(self) -> bool:
        return True

    @property
    def within_subjects(self) -> bool:
        return False

    @property
    def takes_mixtures(self) -> bool:
        """Whether its power and `simulate_looks` read ``trial.mixture``."""
        return False


class Searched(Protocol):
    """What a test knows that helps a search, or limits it."""

    @_optional
    def inverse(self, key: str, trial: Trial) -> Array | None:
        return None

    @_optional
    def size_guess(self, trial: Trial) -> Array | None:
        return None

    @_optional
    def size_limits(self, trial: Trial) -> tuple[Numbers, Numbers] | None:
        return None

    @_no_default
    def search_size(self, trial: Trial) -> Named:
        raise AttributeError

    @_optional
    def plausible_range(self) -> Sequence[Mapping[str, Array]] | None:
        return None


class Discrete(Protocol):
    """An exact test, whose power can fall as its size rises."""

    @property
    def sawtoothed(self) -> bool:
        return False

    @property
    def largest_size(self) -> float:
        return np.inf

    @_optional
    def tooth_length(self, trial: Trial) -> Numbers | None:
        return None


class Calendar(Protocol):
    """A test whose subjects are followed over time."""

    @_optional
    def event_chances(self) -> tuple[Array, Array] | None:
        return None

    @_optional
    def event_chances_among(self, subjects: Array) -> tuple[Array, Array] | None:
        return None

    @_optional
    def at_size(self, trial: Trial) -> Any:
        return None


class Conditional(Protocol):
    """A test whose power is conditional on data that have been seen."""

    @_no_default
    def interim(self, trial: Trial) -> tuple[Array, Array]:
        """The z so far, and its fraction of the information."""
        raise AttributeError


class Simulated(Protocol):
    """A test on drawn data. The first three methods serve any stack of designs."""

    @_no_default
    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array | None:
        raise AttributeError

    @_no_default
    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> Scores:
        raise AttributeError

    @_no_default
    def data_at_look(
        self, data: Array, first: Array, present: Array, share: float, planned: Trial
    ) -> tuple[Array, Array]:
        """The data, and who is present, once this share of the information is in."""
        raise AttributeError

    @_optional
    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array | None:
        """Whether each run rejects, for a test that is not a z or a t."""
        return None

    @_no_default
    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """A shortcut for independent subjects: z as (runs, looks)."""
        raise AttributeError

    @_optional
    def draws_per_run(self, trial: Trial) -> float | None:
        """About how many values the last two draw for one run, if not one for each subject."""
        return None

    @_optional
    def simulate_criteria(self, trial: Trial, rng: Generator, runs: int) -> Named | None:
        """For a size without a power: the outputs of `verify`, with its ``verdict``."""
        return None

    @_no_default
    def draw_cluster_means(
        self, treated: bool, sizes: Array, level: Array, icc: float, rng: Generator
    ) -> Array | None:
        """A shortcut for clusters: the mean of so many subjects, at a standard normal level."""
        raise AttributeError


class ChangesSample(Protocol):
    """A design that stacks, by what it does to the groups or to the test."""

    @_no_default
    def analysed(self, test: Any, trial: Trial) -> Trial:
        raise AttributeError

    @_optional
    def substitute_test(self, test: Any) -> Any:
        return None


class GivesAnswer(Protocol):
    """A design that computes the power, or an aim that computes what is aimed at."""

    @_no_default
    def power(self, test: Any, trial: Trial) -> Array:
        raise AttributeError

    @_no_default
    def achieved(self, test: Any, trial: Trial) -> Array:
        raise AttributeError

    @_optional
    def inverse(self, key: str, test: Any, trial: Trial) -> Array | None:
        return None

    @_optional
    def size_factor(self, test: Any, trial: Trial) -> Array | None:
        return None

    @_no_default
    def search_size(self, test: Any, trial: Trial) -> Named:
        raise AttributeError


class DescribedDesign(Protocol):
    """A design's checks, its further outputs and its words."""

    @_optional
    def errors(self, test: Any, trial: Trial) -> Iterable[Notice] | None:
        return None

    @_optional
    def warnings(self, test: Any, trial: Trial) -> Iterable[Notice] | None:
        return None

    @_optional
    def outputs(self, test: Any, trial: Trial) -> Named | None:
        return None

    @_optional
    def words(self, test: Any, trial: Trial) -> Words | None:
        return None

    @_optional
    def findings(self, test: Any, trial: Trial, answer: Answer) -> Findings | None:
        return None


class SimulatedDesign(Protocol):
    """A design's part in a simulation, where the sample does not tell it all."""

    @_no_default
    def simulate_cohort(self, cohort: Cohort, trial: Trial, rng: Generator) -> Cohort | None:
        raise AttributeError

    @_no_default
    def simulate_stopping(self, test: Any, trial: Trial, z_at: Statistic) -> Array:
        raise AttributeError

    @_no_default
    def simulate(
        self, test: Any, truth: Any, trial: Trial, rng: Generator, runs: int
    ) -> Array | None:
        raise AttributeError

    @_no_default
    def judge_estimates(
        self,
        test: Any,
        trial: Trial,
        error: Array,
        standard_error: Array,
        df: Numbers | None,
        allowance: float,
    ) -> Named:
        raise AttributeError
