"""The members that tests and designs can define, in named groups.

Only `Test` and `Design` are required, and a plugin need not inherit anything. In the other groups
each member is optional. A plugin may inherit a group, so that a type checker checks its signatures.

To add an optional member, declare it in its group. `abilities` reads it from there.
"""

from __future__ import annotations  # so that numpy.random is imported only to simulate

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Protocol, TypeAlias

import numpy as np

from designkit.contract.cohort import Cohort, Scores
from designkit.contract.optional_members import OptionalProperty, with_default, without_default
from designkit.contract.records import Answer, Chart, Effect, Findings, Moments, Notice, Words
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array, Numbers

# A function from a null value to the z statistics of the simulated runs.
Statistic: TypeAlias = Callable[[Array], Array]
Named: TypeAlias = Mapping[str, Any]


class Test(Protocol):
    """A statistical test: it has a name, and computes its power."""

    name: ClassVar[str]

    def power(self, trial: Trial) -> Array:
        """Return the probability of rejecting the null hypothesis in each scenario."""


# Keeps pytest from collecting it. Set outside the body, so that it is no part of the protocol.
Test.__test__ = False  # type: ignore[attr-defined]


class Design(Protocol):
    """How a study is run: what becomes of its groups, how they are counted, or when it stops."""

    name: ClassVar[str]


class Described(Protocol):
    """A test's validation, further outputs and wording."""

    @with_default
    def errors(self, trial: Trial) -> Iterable[Notice] | None:
        """Yield a notice for each reason to refuse some of the trial's scenarios."""
        return None

    @with_default
    def warnings(self, trial: Trial) -> Iterable[Notice] | None:
        """Yield a notice for each warning that some of the trial's scenarios should carry."""
        return None

    @with_default
    def outputs(self, trial: Trial) -> Named | None:
        """Return further results by name. NaN leaves a result out of a scenario."""
        return None

    @with_default
    def words(self, trial: Trial) -> Words | None:
        """Return the phrases that describe this test in one scenario's protocol."""
        return None

    @with_default
    def findings(self, trial: Trial, answer: Answer) -> Findings | None:
        """Return sentences and tables about one solved scenario, for its report."""
        return None

    @with_default
    def charts(self, trial: Trial) -> Sequence[Chart] | None:
        """Return further figures for one scenario's plot and report."""
        return None


class Estimates(Protocol):
    """What a test estimates, and how precisely. Designs and aims build on this."""

    @with_default
    def effect(self) -> Effect | None:
        """Return the assumed effect, for a test in which no single key declares a ``null``."""
        return None

    @with_default
    def with_effect(self, value: Any) -> Any:
        """Return a copy of this test whose effect has the given value.

        If it returns None, the core solves for the value of a key that gives this effect.
        """
        return None

    @with_default
    def null_effects(self) -> Sequence[Numbers] | None:
        """Return the effects at which to simulate the type I error; None for the trial's nulls."""
        return None

    @with_default
    def allowed_level(self, trial: Trial) -> Numbers | None:
        """Return the type I error rate that the test must keep, or None for alpha.

        It is for a test whose alpha is only a nominal level, which is tuned to keep that rate.
        """
        return None

    @without_default
    def information(self, trial: Trial) -> Array:
        """Return one over the variance of the estimate; for a ratio, of its logarithm."""
        raise AttributeError

    @without_default
    def interval_limits(self, trial: Trial) -> tuple[Array, Array]:
        """Return the lower and upper limits of the test's own confidence interval."""
        raise AttributeError

    @without_default
    def group_moments(self) -> Moments:
        """Return each group's mean, and the variance of one of its subjects."""
        raise AttributeError

    @OptionalProperty
    def t_based(self) -> bool:
        """Whether the test statistic has degrees of freedom, as a t statistic does."""
        return False

    @OptionalProperty
    def keeps_alpha(self) -> bool:
        """Whether the test's true type I error rate is at most alpha."""
        return True

    @OptionalProperty
    def within_subjects(self) -> bool:
        """Whether the groups are sequences of treatments, as in a crossover trial."""
        return False

    @OptionalProperty
    def takes_mixtures(self) -> bool:
        """Whether ``power`` and ``simulate_looks`` allow for ``trial.mixture``."""
        return False


class Searched(Protocol):
    """Members that shorten or limit the search for the unknown."""

    @with_default
    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the value of ``key`` that reaches ``trial.target``, or None if it is not known.

        For the key "n", return the unrounded ``trial.size``. The solver confirms the value.
        """
        return None

    @with_default
    def size_guess(self, trial: Trial) -> Array | None:
        """Return an approximate size, from which the search for the size starts."""
        return None

    @with_default
    def size_limits(self, trial: Trial) -> tuple[Numbers, Numbers] | None:
        """Return the smallest real size allowed, and a cap at which a search for the size stops."""
        return None

    @without_default
    def search_size(self, trial: Trial) -> Named:
        """Find one scenario's size by the test's own search, and return the size keys."""
        raise AttributeError

    @with_default
    def plausible_range(self) -> Sequence[Mapping[str, Array]] | None:
        """Return two dicts of changed fields, or None if no input has an interval.

        They give the pessimistic and the optimistic end of an interval, such as that of a pilot's
        SD.
        """
        return None


class Discrete(Protocol):
    """An exact test, whose power can fall as its size rises."""

    @OptionalProperty
    def sawtoothed(self) -> bool:
        """Whether power can fall as the size rises. If so, the test is given whole sizes only."""
        return False

    @OptionalProperty
    def largest_size(self) -> float:
        """The largest total size at which the power can be computed."""
        return np.inf

    @with_default
    def tooth_length(self, trial: Trial) -> Numbers | None:
        """Return the number of sizes between two peaks of the sawtoothed power curve."""
        return None


class Calendar(Protocol):
    """A test whose subjects are followed over time."""

    @with_default
    def event_chances(self) -> tuple[Array, Array] | None:
        """Return the probability that a subject has an event, in group 1 and in group 2."""
        return None

    @with_default
    def event_chances_among(self, subjects: Array) -> tuple[Array, Array] | None:
        """Return each group's probability of an event, with this many subjects enrolled in all."""
        return None

    @with_default
    def at_size(self, trial: Trial) -> Any:
        """Return a copy of this test, with the keys that follow from the trial's size filled in."""
        return None


class Conditional(Protocol):
    """A test whose power is conditional on data that have been seen."""

    @without_default
    def interim(self, trial: Trial) -> tuple[Array, Array]:
        """Return the z statistic at the interim analysis, and its fraction of the information."""
        raise AttributeError


class Simulated(Protocol):
    """A test on simulated data. The first three methods serve any stack of designs."""

    @without_default
    def draw_subjects(self, treated: Array, noise: Array, rng: np.random.Generator) -> Array | None:
        """Draw outcomes as (runs, subjects), from each subject's arm and standard normal noise."""
        raise AttributeError

    @with_default
    def draw_jointly(
        self, treated: Array, noise: Array, shared: np.random.Generator
    ) -> Array | None:
        """Draw this outcome as (runs, subjects), in a study with several outcomes.

        Return None to use `draw_subjects`. The generator ``shared`` gives every outcome the same
        values, for what belongs to the subject, such as the time of entry.
        """
        return None

    @without_default
    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> Scores:
        """Return the scores whose group means the test compares, under the given null value.

        ``first`` marks group 1, and only the subjects who are ``present`` count.
        """
        raise AttributeError

    @without_default
    def data_at_look(
        self, data: Array, first: Array, present: Array, share: float, planned: Trial
    ) -> tuple[Array, Array]:
        """Return the data, and who is present, once this share of the information is in.

        ``first`` marks group 1, ``present`` the subjects who count, and ``planned`` is the whole
        trial.
        """
        raise AttributeError

    @with_default
    def simulate(self, trial: Trial, rng: np.random.Generator, runs: int) -> Array | None:
        """Simulate the whole test, and return whether each run rejects the null hypothesis."""
        return None

    @without_default
    def simulate_looks(
        self, looks: Sequence[Trial], rng: np.random.Generator, runs: int
    ) -> Statistic:
        """Simulate independent subjects, and return a function from a null value to z.

        The z statistics have the shape (runs, looks). This is faster than drawing each subject.
        """
        raise AttributeError

    @with_default
    def draws_per_run(self, trial: Trial) -> float | None:
        """Return about how many values ``simulate`` or ``simulate_looks`` draws for one run.

        None means one value for each subject.
        """
        return None

    @with_default
    def simulate_criteria(self, trial: Trial, rng: np.random.Generator, runs: int) -> Named | None:
        """Simulate a test that is sized by criteria, and return its outputs with a ``verdict``."""
        return None

    @without_default
    def draw_cluster_means(
        self, treated: bool, sizes: Array, level: Array, icc: float, rng: np.random.Generator
    ) -> Array | None:
        """Return the mean outcomes of clusters of these sizes, without drawing each subject.

        ``level`` is each cluster's standard normal random effect.
        """
        raise AttributeError


class ChangesSample(Protocol):
    """A design that stacks with others, because it only changes the groups or the test."""

    @without_default
    def analysed(self, test: Any, trial: Trial) -> Trial:
        """Return the trial with this design's change to the sample recorded, such as clusters."""
        raise AttributeError

    @with_default
    def substitute_test(self, test: Any) -> Any:
        """Return another test that analyses the data in this design, or None to keep the test."""
        return None


class GivesAnswer(Protocol):
    """A design that computes the power itself, or an aim that computes its own measure."""

    @without_default
    def power(self, test: Any, trial: Trial) -> Array:
        """Return the test's power in this design. ``trial.seen`` has the other designs applied."""
        raise AttributeError

    @without_default
    def achieved(self, test: Any, trial: Trial) -> Array:
        """Return the value of the aim's measure, such as the half-width of an interval."""
        raise AttributeError

    @with_default
    def inverse(self, key: str, test: Any, trial: Trial) -> Array | None:
        """Return the value of ``key`` that reaches ``trial.target``, or None if it is not known."""
        return None

    @with_default
    def size_factor(self, test: Any, trial: Trial) -> Array | None:
        """Estimate the size that this design needs over that of the test alone; None if unknown."""
        return None

    @without_default
    def search_size(self, test: Any, trial: Trial) -> Named:
        """Find one scenario's size by the design's own search, and return the size keys."""
        raise AttributeError


class DescribedDesign(Protocol):
    """A design's validation, further outputs and wording."""

    @with_default
    def errors(self, test: Any, trial: Trial) -> Iterable[Notice] | None:
        """Yield a notice for each reason to refuse some of the trial's scenarios."""
        return None

    @with_default
    def warnings(self, test: Any, trial: Trial) -> Iterable[Notice] | None:
        """Yield a notice for each warning that some of the trial's scenarios should carry."""
        return None

    @with_default
    def outputs(self, test: Any, trial: Trial) -> Named | None:
        """Return further results by name. NaN leaves a result out of a scenario."""
        return None

    @with_default
    def words(self, test: Any, trial: Trial) -> Words | None:
        """Return the phrases that describe this design in one scenario's protocol."""
        return None

    @with_default
    def findings(self, test: Any, trial: Trial, answer: Answer) -> Findings | None:
        """Return sentences and tables about one solved scenario, for its report."""
        return None


class SimulatedDesign(Protocol):
    """A design's part in a simulation, beyond what it records in the sample."""

    @without_default
    def simulate_cohort(
        self, cohort: Cohort, trial: Trial, rng: np.random.Generator
    ) -> Cohort | None:
        """Return the simulated subjects with this design applied, or None if it cannot be."""
        raise AttributeError

    @without_default
    def simulate_stopping(self, test: Any, trial: Trial, z_at: Statistic) -> Array:
        """Apply the stopping boundaries to simulated runs, and return whether each rejects.

        ``z_at(timing)`` gives the z statistics as (runs, looks).
        """
        raise AttributeError

    @with_default
    def outcome_correlations(self) -> tuple[str, Array] | None:
        """Return the key that correlates the outcomes' statistics, and the matrix that it gives."""
        return None

    @without_default
    def simulate_outcomes(
        self, test: Any, trial: Trial, p_values: Callable[[Array], Array]
    ) -> tuple[Array, Named]:
        """Return which outcomes are rejected, and the events whose chances are outputs, by name.

        ``p_values(matrix)`` draws outcomes whose statistics have that correlation, and gives their
        one-sided p-values as (runs, outcomes). Each array that is returned has the runs first, and
        the event "power" is success.
        """
        raise AttributeError

    @without_default
    def simulate(
        self, test: Any, truth: Any, trial: Trial, rng: np.random.Generator, runs: int
    ) -> Array | None:
        """Simulate the whole study, and return whether each run rejects the null hypothesis.

        ``truth`` is the test with the effect from which the data are drawn.
        """
        raise AttributeError

    @without_default
    def judge_estimates(
        self,
        test: Any,
        trial: Trial,
        error: Array,
        standard_error: Array,
        df: Numbers | None,
        allowance: float,
    ) -> Named:
        """Return an aim's simulated outputs and ``verdict``, from the estimate of each run.

        ``error`` is each estimate's distance from the truth. ``allowance`` is the difference from
        the formula that the verdict tolerates.
        """
        raise AttributeError
