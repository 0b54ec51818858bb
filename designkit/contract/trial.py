"""The `Trial` that a test is given: the sample and the hypothesis of one or more scenarios."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple, Protocol, Self

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from designkit.contract import released
from designkit.contract.hypothesis import Hypothesis
from designkit.contract.sample import Adjustment, Clustering, Covariates, Group, Sample
from designkit.numerics import student
from designkit.numerics.arrays import Array, Numbers
from designkit.numerics.caching import cached
from designkit.numerics.normal import normal_noncentrality

_ZERO: Any = np.float64(0)
_ABSENT: Any = None
_NOWHERE: Any = np.False_


class Simulation(NamedTuple):
    """The number of runs and the seed with which a test's power is simulated."""

    runs: int
    seed: int

    def standard_error(self, power: Array) -> Array:
        """Return the Monte Carlo standard error of a power that was estimated from these runs."""
        return np.sqrt(power * (1 - power) / self.runs)


class StoppingRule(Protocol):
    """The remaining boundaries of a sequential design, for a test at an interim analysis."""

    def __call__(
        self, z: Array, fraction: Array, shift: Numbers, spread: Numbers, noise: Numbers = 1.0
    ) -> Array:
        """Return the probability of rejecting later, given z at this fraction of the information.

        The z of the data to come has mean ``shift`` and SD ``spread``. Of that SD, ``noise`` would
        be left if the effect were known.
        """


@attrs.frozen(kw_only=True, eq=False, slots=False, init=False)
class Trial:
    """The sample and the hypothesis from which a test computes its power.

    Each number is an array with an element for each scenario, and sizes may be fractional. ``n``,
    ``n1``, ``n2`` and ``events`` are effective sample sizes: those of an unclustered, unadjusted
    study with the same precision. The real sizes are in ``sample``. For one group, ``n1`` is ``n``.
    """

    sample: Sample
    hypothesis: Hypothesis = Hypothesis()
    target: Array = _ABSENT  # the target power, unless power is the unknown
    solved: str = "power"
    aim: str = "power"  # the key of the target: power, or that of another aim
    just_met: bool = False  # whether a key other than the size is solved, and power is smooth
    optimal: bool = False  # whether the allocation was chosen for the smallest total
    sequential: bool = False  # whether some design may stop the study early
    test_decides: bool = True  # false where a design computes the answer in the test's place
    stopping_rule: StoppingRule | None = None  # from that design, for a test at an interim look
    ended: bool = False  # whether that look is the final analysis
    halved: bool = False  # whether this is one side of a two-sided test, at half of its alpha
    under_null: bool = False  # in a simulation: whether the data come from the null hypothesis
    simulation: Simulation | None = None  # the runs and the seed, if the answer is simulated
    see: Callable[["Trial"], "Trial"] | None = None  # applies the designs that are still to come

    def __init__(self, **fields: Any) -> None:
        """Take the class's fields by keyword, and also derived values such as ``n1``, ``alpha``."""
        own: dict[str, Any] = _DEFAULTS | fields
        if len(own) > len(_DEFAULTS):
            derived = {key: own.pop(key) for key in fields if key not in _DEFAULTS}
            if unknown := derived.keys() - released.TRIAL_FIELDS:
                raise TypeError(f"a trial has no field {min(unknown)}")
            if changes := {key: derived.pop(key) for key in Hypothesis._fields if key in derived}:
                own["hypothesis"] = own["hypothesis"]._replace(**changes)
            if derived:
                factor = Trial(sample=own["sample"]).variance_factor if own["sample"] else 1.0
                own["sample"] = released.sample_with(own["sample"], derived, factor)
        if own["sample"] is None:
            raise TypeError("a trial needs a sample, or n1")
        object.__setattr__(self, "__dict__", own)  # one assignment, as a search makes many trials

    def but(self, **changes: Any) -> Self:
        """Return a copy with some fields, or derived values such as ``n1`` or ``alpha``, changed.

        Totals follow a changed group, and the independent units stay.
        """
        own = vars(self)
        return type(self)(**{key: own[key] for key in _DEFAULTS} | changes)

    def without_designs(self) -> Self:
        """Return this trial with no designs left to apply, so that ``seen`` is the trial itself."""
        return self if self.see is None else self.but(see=None)

    @cached
    def seen(self) -> "Trial":
        """This trial as the test sees it, after all of the scenario's designs are applied."""
        return self if self.see is None else self.see(self.without_designs())

    # The effective sizes, and other properties of the sample

    @cached
    def _variance_factors(self) -> list[Numbers]:
        """Each group's real size over its effective size."""
        return self.sample.variance_factors()

    @cached
    def n1(self) -> Array:
        """The effective sample size of group 1, or of the only group."""
        return self.sample.groups[0].subjects / self._variance_factors[0]

    @cached
    def n2(self) -> Array:
        """The effective sample size of group 2, or 0 if there is one group."""
        groups = self.sample.groups
        return groups[1].subjects / self._variance_factors[1] if groups[1:] else _ZERO

    @cached
    def n(self) -> Array:
        """The effective sample size of all the groups that the test compares."""
        return self.n1 + self.n2 if self.sample.groups[1:] else self.n1 * self.sample.equal_groups

    @cached
    def events(self) -> Array:
        """The effective number of events, or None unless the test is sized in events."""
        events = self.sample.events
        return _ABSENT if events is None else events / self.variance_factor

    @property
    def whole_events(self) -> Array:
        """The real number of events at the end, rounded down, or up if ``just_met`` is true.

        An exact or a simulated test counts whole events, so its target never needs a further one.
        """
        events = np.asarray(self.sample.events)
        return np.ceil(events - 1e-6) if self.just_met else np.floor(events + 1e-6)

    @property
    def size(self) -> Array:
        """The effective number of events if the test is sized in events, and else of subjects."""
        return self.n if self.events is None else self.events

    @property
    def units1(self) -> Array:
        """Group 1's independent units, for degrees of freedom: its subjects or its clusters."""
        return self.sample.groups[0].units

    @property
    def units2(self) -> Array:
        """Group 2's independent units, or 0 if there is one group."""
        return self.sample.groups[1].units if self.sample.groups[1:] else _ZERO

    @property
    def units(self) -> Array:
        """The independent units of all the groups: their subjects or their clusters."""
        return self.units1 * self.sample.equal_groups + self.units2

    @property
    def ratio(self) -> Array:
        """The allocation ratio of the effective sizes, group 1 over group 2."""
        return self.n1 / self.n2

    @property
    def nominal_ratio(self) -> Array:
        """The allocation ratio that was asked for, which rounding may miss."""
        return _ZERO + self.sample.nominal_ratio

    @property
    def treatments(self) -> Array:
        """The number of arms like group 1, each of which is compared with the control."""
        return _ZERO + self.sample.treatments

    @property
    def counts(self) -> Mapping[str, Array]:
        """The counts of a plugin's own `Layout` by name, each divided by `variance_factor`."""
        return {key: count / self.variance_factor for key, count in self.sample.counts.items()}

    @property
    def real_counts(self) -> Mapping[str, Array]:
        """The counts of a plugin's own `Layout` by name, which no variance factor has changed."""
        return self.sample.real_counts or self.sample.counts

    @property
    def covariates(self) -> Numbers:
        """The number of covariates that the analysis adjusts for."""
        return self.sample.covariate_count

    @property
    def dilution(self) -> Numbers:
        """The share of the assumed effect that is left after non-adherence mixes the groups."""
        return self.sample.dilution

    @property
    def mixture(self) -> tuple[Numbers, Numbers] | None:
        """The share of each group that has the other group's distribution.

        It is None unless a design has asked the test to allow for the mixture itself.
        """
        groups = self.sample.groups
        return (groups[0].mixture, groups[1].mixture) if self.sample.exact_mixture else None

    @property
    def variance_factor(self) -> Numbers:
        """The factor by which the designs inflate the variance: real size over effective size."""
        if not np.count_nonzero(self.uneven):
            return self._variance_factors[0]
        return np.where(self.uneven, self.sample.subjects / self.n, self._variance_factors[0])[()]

    @cached
    def uneven(self) -> Array:
        """Where a design has given the two groups different variance factors or cluster sizes."""
        first, last = self.sample.groups[0], self.sample.groups[-1]
        if self._variance_factors[0] is self._variance_factors[-1] and not self.sample.is_clustered:
            return _NOWHERE
        sizes = first.subjects * last.units / (last.subjects * first.units)
        clusters_differ = (np.abs(sizes - 1) > 1e-9) & self.sample.is_clustered
        return (
            np.abs(self._variance_factors[0] / self._variance_factors[-1] - 1) > 1e-9
        ) | clusters_differ

    # The hypothesis, and the power and decisions that follow from it

    @property
    def alpha(self) -> Array:
        """The significance level."""
        return self.hypothesis.alpha

    @property
    def alternative(self) -> str:
        """The alternative hypothesis: two-sided, greater, less or equivalence."""
        return self.hypothesis.alternative

    @property
    def null(self) -> Array:
        """The effect under the null hypothesis: the margin, or the value of no effect."""
        return self.hypothesis.null

    @property
    def lower(self) -> Array:
        """The lower limit of equivalence, or None under another alternative."""
        return self.hypothesis.lower

    @property
    def upper(self) -> Array:
        """The upper limit of equivalence, or None under another alternative."""
        return self.hypothesis.upper

    @property
    def side(self) -> Array:
        """The side of the null value, +1 or -1, on which an effect that is solved for lies."""
        return self.hypothesis.side

    @property
    def stated_side(self) -> float:
        """The side, +1 or -1, that the key ``better`` or ``direction`` names, or else 0."""
        return self.hypothesis.stated_side

    @property
    def has_sides(self) -> bool:
        """False for a test that declares no alternatives, and so detects an effect either way."""
        return self.hypothesis.has_sides

    @property
    def rows(self) -> int:
        """The number of scenarios in this trial."""
        return np.asarray(self.alpha).size

    @property
    def two_sided(self) -> bool:
        return self.alternative == "two-sided"

    @property
    def tail_alpha(self) -> Array:
        """The level of each one-sided test: half of alpha if two-sided, and else alpha."""
        return self.alpha / 2 if self.two_sided else self.alpha

    @property
    def critical_z(self) -> Array:
        """The critical value of a z test at the level of one tail."""
        return -ndtri(self.tail_alpha)

    def tails(self) -> list[tuple[int, Array]]:
        """Return each one-sided test, as the side on which it rejects and its null value."""
        if self.alternative == "equivalence":
            return [(1, self.lower), (-1, self.upper)]
        signs = {"two-sided": (1, -1), "greater": (1,), "less": (-1,)}[self.alternative]
        return [(sign, self.null) for sign in signs]

    def power_from_tails(self, tail: Callable[[int, Array], Array]) -> Array:
        """Return the power under any alternative, from the power of a one-sided test.

        ``tail(sign, null)`` gives that power, for the test that rejects on the side ``sign``.
        """
        total = sum(tail(sign, null) for sign, null in self.tails())
        return np.minimum(np.maximum(total - (self.alternative == "equivalence"), 0), 1)

    def on_log_scale(self) -> Self:
        """Return this trial with the logarithms of its null value and equivalence limits."""
        ends = {"null": self.null, "lower": self.lower, "upper": self.upper}
        logs: dict[str, Any] = {key: np.log(end) for key, end in ends.items() if end is not None}
        return self.but(**logs)

    def normal_power(self, effect: Array, standard_error: Numbers, *, log: bool = False) -> Array:
        """Return the power of a z test of an estimate with this mean and standard error.

        With ``log``, the effect is a ratio, and the standard error is that of its logarithm.
        """
        if log:
            return self.on_log_scale().normal_power(np.log(effect), standard_error)
        z = self.critical_z
        return self.power_from_tails(
            lambda sign, null: ndtr(sign * (effect - null) / standard_error - z)
        )

    def t_power(
        self, effect: Array, standard_error: Array, df: Array, *, log: bool = False
    ) -> Array:
        """Return the exact power of a t test, or under equivalence of two one-sided t tests.

        With ``log``, the effect is a ratio, and the standard error is that of its logarithm.
        """
        if log:
            return self.on_log_scale().t_power(np.log(effect), standard_error, df)
        critical = student.t_critical(self.tail_alpha, df)
        shifts = [sign * (effect - null) / standard_error for sign, null in self.tails()]
        if self.alternative == "equivalence":
            return student.tost_power(critical, df, *shifts)
        return student.t_power(critical, df, shifts[0], two_sided=self.two_sided)

    def pooled_variance(self, variance1: Array, variance2: Array) -> Array:
        """Return the expected pooled estimate of the variance of a difference of two means.

        The arguments are the true variances of the two groups' means.
        """
        units1, units2 = self.units1, self.units2
        squares = variance1 * units1 * (units1 - 1) + variance2 * units2 * (units2 - 1)
        return squares / (units1 + units2 - 2) * (1 / units1 + 1 / units2)

    def satterthwaite_df(self, variance1: Array, variance2: Array) -> Array:
        """Return Satterthwaite's degrees of freedom, from the variance of each group's mean."""
        share = variance1 / (variance1 + variance2)
        return 1 / (share**2 / (self.units1 - 1) + (1 - share) ** 2 / (self.units2 - 1))

    def t_power_from_z(self, z_power: Array, critical_t: Array, df: Array) -> Array:
        """Return the power of a t test, at the noncentrality that gives a z test ``z_power``."""
        tails = 2 if self.alternative == "equivalence" else 1  # each one-sided test can fail
        drift = self.critical_z + ndtri(np.clip(1 - (1 - z_power) / tails, 1e-9, 1 - 1e-9))
        return np.maximum(1 - tails * (1 - student.noncentral_t_sf(critical_t, df, drift)), 0)

    def needed_noncentrality(self, null_scale: Numbers = 1.0) -> Array:
        """Return the noncentrality at which a z test has the target power.

        ``null_scale`` is the standard error that the test assumes, over the true one.
        """
        critical = self.critical_z * null_scale
        return normal_noncentrality(critical, self.target, two_sided=self.two_sided)

    def rejects(self, p_value: Callable[[int, Array], Array]) -> Array:
        """Return whether each simulated run rejects the null hypothesis.

        ``p_value(sign, null)`` gives the one-sided p-values for the side ``sign``, +1 or -1. This
        shares no code with the power methods, so that a simulation is a check on them.
        """
        if self.alternative == "equivalence":
            return np.maximum(p_value(1, self.lower), p_value(-1, self.upper)) <= self.alpha
        if self.alternative == "two-sided":
            return 2 * np.minimum(p_value(1, self.null), p_value(-1, self.null)) <= self.alpha
        return p_value(1 if self.alternative == "greater" else -1, self.null) <= self.alpha

    def rejects_z(self, statistic: Callable[[Array], Array]) -> Array:
        """Return whether each simulated run rejects, from ``statistic(null)``, a z statistic."""
        z_at: Any = cache(statistic)
        return self.rejects(lambda sign, null: ndtr(-sign * z_at(null)))

    # What a design can do to the sample

    def with_variance(
        self, factor: Numbers, *, covariates: Numbers = 0.0, group: int | None = None
    ) -> Self:
        """Return this trial with the variance multiplied, in group 1 or 2 or by default in all.

        The independent units stay. For each of ``covariates``, a t test also loses a degree of
        freedom and allows for chance imbalance.
        """
        sample = self._change_groups(group, lambda x: x._replace(variance=x.variance * factor))
        return self.but(sample=sample._replace(covariate_count=self.covariates + covariates))

    def with_clusters(
        self, size: Numbers, icc: Numbers, *, size_cv: Numbers = 0.0, group: int | None = None
    ) -> Self:
        """Return this trial with its subjects in clusters of this mean size.

        ``size_cv`` is the coefficient of variation of the sizes. ``group`` is 1 or 2, or None for
        all. For nested clusters, call it once for each level.
        """

        def clustered(each: Group) -> Group:
            """Return the group with this level of clusters added, and its units recounted."""
            count = each.subjects / size
            units = np.where(count < each.units * (1 - 1e-12), count, each.units)[()]
            levels = (*each.clusters, Clustering(size, icc, size_cv))
            return each._replace(units=units, clusters=levels)

        return self.but(sample=self._change_groups(group, clustered))

    def with_covariates(
        self, r_squared: Numbers, count: Numbers = 1.0, *, r_squared_cluster: Numbers | None = None
    ) -> Self:
        """Return this trial adjusted for ``count`` covariates that explain ``r_squared``.

        That is a share of the variance. With ``r_squared_cluster``, the share between clusters,
        ``r_squared`` is the share within them.
        """
        covariates = (*self.sample.covariates, Covariates(r_squared, count, r_squared_cluster))
        total = self.covariates + count
        return self.but(sample=self.sample._replace(covariates=covariates, covariate_count=total))

    def with_mixture(self, share: Numbers, *, group: int, exact: bool = False) -> Self:
        """Return this trial with a share of one group having the other group's distribution.

        By default that shrinks the effective sizes. With ``exact``, the test allows for it itself.
        """
        sample = self._change_groups(group, lambda x: x._replace(mixture=x.mixture + share))
        return self.but(sample=sample._replace(exact_mixture=exact or sample.exact_mixture))

    def with_df(self, change: Numbers) -> Self:
        """Return this trial with ``change`` added to the degrees of freedom of a t test."""
        return self.but(sample=self.sample._replace(extra_df=self.sample.extra_df + change))

    def adjusted_for(self, name: str, where: Array | bool = True) -> Self:
        """Return this trial with an adjustment recorded, so that a stack cannot make it twice.

        ``name`` is a noun phrase, as "the baseline", and ``where`` marks the scenarios. No size or
        variance changes.
        """
        adjustments = (*self.sample.adjustments, Adjustment(name, where))
        return self.but(sample=self.sample._replace(adjustments=adjustments))

    def unmixed(self) -> Self:
        """Return this trial without the mixing of groups that `with_mixture` recorded."""
        sample = self._change_groups(None, lambda x: x._replace(mixture=0.0))
        return self.but(sample=sample._replace(exact_mixture=False))

    def scaled(self, factor: Numbers) -> Self:
        """Return this trial with every size multiplied, and its independent units too."""
        return self.but(sample=self.sample.scaled(factor))

    def _change_groups(self, group: int | None, change: Callable[[Group], Group]) -> Sample:
        """Return the sample with ``change`` applied to group 1 or 2, or for None to every group."""
        groups = list(self.sample.groups)
        for index in self.sample.group_indices(group):
            groups[index] = change(groups[index])
        return self.sample.with_groups(*groups)


_DEFAULTS = {field.name: field.default for field in attrs.fields(Trial)} | {"sample": None}
Trial.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_DEFAULTS.get(name))
        for name in (*_DEFAULTS, *released.TRIAL_FIELDS)
    ]
)
