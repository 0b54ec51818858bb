"""What a test and a design must do, and what else they may do. There is nothing to inherit.

A test or design is an attrs class whose fields are its keys. The optional class attributes
(``sizes``, ``forms``, ``alternatives``, ``margins``, ...) are listed in docs/plugin-reference.md.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Protocol, Self, runtime_checkable

from numpy.random import Generator

from designkit.contract.trial import Effect, Notice, Trial, Words
from designkit.numerics.arrays import Array


class Test(Protocol):
    """What is tested, and its power."""

    name: ClassVar[str]

    def power(self, trial: Trial) -> Array: ...


# Keeps pytest from collecting it. Set outside the body, so that it is no part of the protocol.
Test.__test__ = False  # type: ignore[attr-defined]


class Design(Protocol):
    """How a study is run around any test that has what the design needs."""

    name: ClassVar[str]

    def power(self, test: Any, trial: Trial) -> Array: ...


class HasEffect(Protocol):
    def effect(self) -> Effect:
        """The effect, where it is more than one key's value."""


class HasInformation(Protocol):
    def information(self, trial: Trial) -> Array:
        """One over the variance of the effect's estimate (of its logarithm, for a ratio)."""


class Invertible(Protocol):
    def inverse(self, key: str, trial: Trial) -> Array | None:
        """The value of ``key`` that reaches ``trial.target``, or None without a closed form.

        For the size, ``key`` is "n" and the answer is the unrounded ``trial.size``.
        """


class Checked(Protocol):
    def errors(self, trial: Trial) -> Iterable[Notice]:
        """Values that are wrong together. The unknown is NaN, so comparisons with it are false."""


class Cautious(Protocol):
    def warnings(self, trial: Trial) -> Iterable[Notice]:
        """Doubts about a solved scenario."""


class HasOutputs(Protocol):
    def outputs(self, trial: Trial) -> Mapping[str, Array]:
        """Further results of a solved scenario; NaN leaves one out."""


class Worded(Protocol):
    def words(self, trial: Trial) -> Words:
        """One solved scenario's wording; here every number is a scalar."""


class Simulated(Protocol):
    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        """Whether the real test rejects, in each simulated run of one scenario."""


class SimulatedInStages(Protocol):
    def simulate_looks(
        self, looks: Sequence[Trial], rng: Generator, runs: int
    ) -> Callable[[Array], Array]:
        """Draw accumulating data. Return a function from a null value to z, as (runs, looks)."""


class SimulatedInClusters(Protocol):
    def simulate_clusters(
        self, sizes1: Array, sizes2: Array, icc: float, rng: Generator
    ) -> Callable[[Array], Array]:
        """Draw clusters of these (runs, clusters) sizes. Return a function from a null to z."""


@runtime_checkable
class Conditional(Protocol):
    """A test whose power is conditional on data already seen, so that alpha is no floor to it."""

    def interim(self, trial: Trial) -> tuple[Array, Array]:
        """The z statistic so far, and its fraction of the planned information."""


class Composed(Protocol):
    @classmethod
    def specialise(cls, given: Mapping[str, Any]) -> type[Self]:
        """The class to use for a scenario with these keys, where its keys depend on a choice."""


def optional(owner: object, method: str, *arguments: object) -> Any:
    """The result of an optional method, or None where there is none."""
    function = getattr(owner, method, None)
    return function(*arguments) if callable(function) else None
