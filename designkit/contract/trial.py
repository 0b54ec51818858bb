"""What a test is handed: a view of the sample and the hypothesis of some scenarios."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Protocol, Self

import attrs
import numpy as np

from designkit.contract import released
from designkit.contract.hypothesis import Hypothesis, HypothesisView
from designkit.contract.sample import Adjustment, Clustering, Covariates, Group, Sample
from designkit.numerics.arrays import Array, Numbers
from designkit.numerics.caching import cached

_ZERO: Any = np.float64(0)
_ABSENT: Any = None
_NOWHERE: Any = np.False_


class StoppingRule(Protocol):
    def __call__(
        self, z: Array, fraction: Array, shift: Numbers, spread: Numbers, noise: Numbers = 1.0
    ) -> Array:
        """The chance to reject from an interim z at this fraction of the information.

        The z of the data to come has mean ``shift`` and SD ``spread``. Of that, ``noise`` would be
        left if the effect were known.
        """


@attrs.frozen(kw_only=True, eq=False, slots=False, init=False)
class Trial(HypothesisView):
    """Numbers are arrays with an element for each scenario, and sizes may be fractional.

    ``n``, ``n1``, ``n2`` and ``events`` are effective sizes: those of a plain study that would be
    worth as much. The real ones are in ``sample``. For one group, ``n1`` is ``n``.
    """

    sample: Sample
    hypothesis: Hypothesis = Hypothesis()
    target: Array = _ABSENT  # the target power, unless power is the unknown
    solved: str = "power"
    aim: str = "power"  # the key of what is aimed at
    just_met: bool = False  # whether a key other than the size is solved to meet the target
    optimal: bool = False  # whether the allocation was chosen for the smallest total
    sequential: bool = False  # whether some design may stop the study early
    test_decides: bool = True  # false where a design computes the answer in the test's place
    stopping_rule: StoppingRule | None = None  # from that design, for a test at an interim look
    ended: bool = False  # whether that look is the final analysis
    halved: bool = False  # whether this is one side of a two-sided test, at half of its alpha
    under_null: bool = False  # in a simulation: whether the data come from the null hypothesis
    see: Callable[["Trial"], "Trial"] | None = None  # applies the designs that are still to come

    def __init__(self, **fields: Any) -> None:
        """Besides its own fields, it takes those of the view, such as ``n1`` and ``alpha``."""
        own: dict[str, Any] = _DEFAULTS | fields
        if len(own) > len(_DEFAULTS):
            view = {key: own.pop(key) for key in fields if key not in _DEFAULTS}
            if unknown := view.keys() - released.TRIAL_FIELDS:
                raise TypeError(f"a trial has no field {min(unknown)}")
            if changes := {key: view.pop(key) for key in Hypothesis._fields if key in view}:
                own["hypothesis"] = own["hypothesis"]._replace(**changes)
            if view:
                factor = Trial(sample=own["sample"]).variance_factor if own["sample"] else 1.0
                own["sample"] = released.sample_with(own["sample"], view, factor)
        if own["sample"] is None:
            raise TypeError("a trial needs a sample, or n1")
        object.__setattr__(self, "__dict__", own)

    def but(self, **changes: Any) -> Self:
        """The same trial with fields changed. Totals follow a changed group, and units stay."""
        own = vars(self)
        return type(self)(**{key: own[key] for key in _DEFAULTS} | changes)

    @cached
    def seen(self) -> "Trial":
        """This trial as the test sees it, through all of the scenario's designs."""
        return self if self.see is None else self.see(self.but(see=None))

    # The view of the sample

    @cached
    def _factors(self) -> list[Numbers]:
        return self.sample.variance_factors()

    @cached
    def n1(self) -> Array:
        return self.sample.groups[0].subjects / self._factors[0]

    @cached
    def n2(self) -> Array:
        groups = self.sample.groups
        return groups[1].subjects / self._factors[1] if groups[1:] else _ZERO

    @cached
    def n(self) -> Array:
        return self.n1 + self.n2 if self.sample.groups[1:] else self.n1 * self.sample.equal_groups

    @cached
    def events(self) -> Array:
        """None, unless the test is sized in events. A design's factors weigh them as subjects."""
        events = self.sample.events
        return _ABSENT if events is None else events / self.variance_factor

    @property
    def whole_events(self) -> Array:
        """The real count at which the study ends: rounded up if a target needs it, else down."""
        events = np.asarray(self.sample.events)
        return np.ceil(events - 1e-6) if self.just_met else np.floor(events + 1e-6)

    @property
    def size(self) -> Array:
        """What information grows with: events where there are any, else subjects."""
        return self.n if self.events is None else self.events

    @property
    def units1(self) -> Array:
        """The independent units that degrees of freedom count: subjects, or clusters."""
        return self.sample.groups[0].units

    @property
    def units2(self) -> Array:
        return self.sample.groups[1].units if self.sample.groups[1:] else _ZERO

    @property
    def units(self) -> Array:
        return self.units1 * self.sample.equal_groups + self.units2

    @property
    def ratio(self) -> Array:
        return self.n1 / self.n2

    @property
    def nominal_ratio(self) -> Array:
        return _ZERO + self.sample.nominal_ratio

    @property
    def treatments(self) -> Array:
        return _ZERO + self.sample.treatments

    @property
    def counts(self) -> Mapping[str, Array]:
        return {key: count / self.variance_factor for key, count in self.sample.counts.items()}

    @property
    def covariates(self) -> Numbers:
        return self.sample.covariate_count

    @property
    def dilution(self) -> Numbers:
        """The share of the assumed effect that the data will show."""
        return self.sample.dilution

    @property
    def mixture(self) -> tuple[Numbers, Numbers] | None:
        """For a test that `takes_mixtures`: each group's share with the other's distribution."""
        groups = self.sample.groups
        return (groups[0].mixture, groups[1].mixture) if self.sample.exact_mixture else None

    @property
    def variance_factor(self) -> Numbers:
        """What the designs have done to the variance: the real size over the effective one."""
        if not np.count_nonzero(self.uneven):
            return self._factors[0]
        return np.where(self.uneven, self.sample.subjects / self.n, self._factors[0])[()]

    @cached
    def uneven(self) -> Array:
        """Where a design has given the two groups different variances, or different clusters."""
        first, last = self.sample.groups[0], self.sample.groups[-1]
        if self._factors[0] is self._factors[-1] and not self.sample.is_clustered:
            return _NOWHERE
        sizes = first.subjects * last.units / (last.subjects * first.units)
        clusters_differ = (np.abs(sizes - 1) > 1e-9) & self.sample.is_clustered
        return (np.abs(self._factors[0] / self._factors[-1] - 1) > 1e-9) | clusters_differ

    # What a design can do to the sample

    def with_variance(
        self, factor: Numbers, *, covariates: Numbers = 0.0, group: int | None = None
    ) -> Self:
        """With the variance multiplied, in group 1 or 2 or by default in all. The units stay.

        A t test also pays for each of ``covariates``: a degree of freedom, and chance imbalance.
        """
        sample = self._each(group, lambda x: x._replace(variance=x.variance * factor))
        return self.but(sample=sample._replace(covariate_count=self.covariates + covariates))

    def with_clusters(
        self, size: Numbers, icc: Numbers, *, size_cv: Numbers = 0.0, group: int | None = None
    ) -> Self:
        """With its subjects in clusters of this mean size. Call it once for each nested level."""

        def clustered(each: Group) -> Group:
            count = each.subjects / size
            units = np.where(count < each.units * (1 - 1e-12), count, each.units)[()]
            levels = (*each.clusters, Clustering(size, icc, size_cv))
            return each._replace(units=units, clusters=levels)

        return self.but(sample=self._each(group, clustered))

    def with_covariates(self, r_squared: Numbers, count: Numbers = 1.0) -> Self:
        """With the analysis adjusted for covariates, which explain this share of the variance."""
        covariates = (*self.sample.covariates, Covariates(r_squared, count))
        total = self.covariates + count
        return self.but(sample=self.sample._replace(covariates=covariates, covariate_count=total))

    def with_mixture(self, share: Numbers, *, group: int, exact: bool = False) -> Self:
        """With this share of a group having the other group's distribution.

        By default that shrinks the effective sizes. With ``exact``, the test allows for it itself.
        """
        sample = self._each(group, lambda x: x._replace(mixture=x.mixture + share))
        return self.but(sample=sample._replace(exact_mixture=exact or sample.exact_mixture))

    def with_df(self, change: Numbers) -> Self:
        """With degrees of freedom added to those of a t test, or taken for other fixed effects."""
        return self.but(sample=self.sample._replace(extra_df=self.sample.extra_df + change))

    def adjusted_for(self, name: str, where: Array | bool = True) -> Self:
        """With a record of an adjustment. A stack that makes the same one twice is refused."""
        adjustments = (*self.sample.adjustments, Adjustment(name, where))
        return self.but(sample=self.sample._replace(adjustments=adjustments))

    def unmixed(self) -> Self:
        """Without the mixtures, for an effect that is observed between the randomised groups."""
        sample = self._each(None, lambda x: x._replace(mixture=0.0))
        return self.but(sample=sample._replace(exact_mixture=False))

    def scaled(self, factor: Numbers) -> Self:
        """The same trial with every size multiplied, and its units too."""
        return self.but(sample=self.sample.scaled(factor))

    def _each(self, group: int | None, change: Callable[[Group], Group]) -> Sample:
        chosen, groups = self.sample.chosen(group), enumerate(self.sample.groups)
        return self.sample.with_groups(*(change(x) if at in chosen else x for at, x in groups))


_DEFAULTS = {field.name: field.default for field in attrs.fields(Trial)} | {"sample": None}
Trial.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_DEFAULTS.get(name))
        for name in (*_DEFAULTS, *released.TRIAL_FIELDS)
    ]
)
