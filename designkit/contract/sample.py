"""The groups of a study, and what its designs have done to them.

A design records a cause here, such as clusters or covariates. Formulas turn the causes into
variance factors, and `verify` draws data from the same causes.
"""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np

from designkit.contract.errors import InvalidInputError
from designkit.numerics.arrays import Array, Numbers

# These defaults are compared by identity, to tell whether a design has set anything.
_NO_FACTOR, _NO_SHARE = 1.0, 0.0


class Clustering(NamedTuple):
    """One level of clusters."""

    size: Numbers
    icc: Numbers  # of two subjects who share a cluster at this level, and none at a smaller one
    size_cv: Numbers = 0.0


class Covariates(NamedTuple):
    """A set of covariates that the analysis adjusts for."""

    r_squared: Numbers  # of the variance that earlier adjustments leave
    number: Numbers
    # The share of the variance between clusters. With it, ``r_squared`` is the share within them.
    r_squared_cluster: Numbers | None = None

    def explained_in(self, group: "Group") -> Numbers:
        """Return the share of the variance of this group's mean that the covariates explain."""
        if self.r_squared_cluster is None:
            return self.r_squared
        between = group.share_between_clusters
        return between * self.r_squared_cluster + (1 - between) * self.r_squared


class Adjustment(NamedTuple):
    """The record of an adjustment, which a stack of designs may make only once."""

    name: str  # a noun phrase: "the baseline"
    where: Any  # the scenarios in which it is made


class Group(NamedTuple):
    """One group of a study: its real size, and what the designs have done to its variance."""

    subjects: Array
    units: Array  # the independent units: subjects, or the largest clusters
    events: Array | None = None
    variance: Numbers = _NO_FACTOR  # a factor for which no cause is recorded
    clusters: tuple[Clustering, ...] = ()
    mixture: Numbers = _NO_SHARE  # the share who have the other group's distribution

    def levels(self) -> list[Clustering]:
        """Return the levels of clustering, from the largest to the smallest in each scenario."""
        if len(self.clusters) < 2:
            return list(self.clusters)
        flat = np.stack(np.broadcast_arrays(*(x for each in self.clusters for x in each)))
        table = flat.reshape(len(self.clusters), 3, *flat.shape[1:])
        order = np.lexsort((table[:, 1:2], -table[:, :1]), axis=0)
        return [Clustering(*level) for level in np.take_along_axis(table, order, axis=0)]

    @property
    def design_effect(self) -> Numbers:
        """The factor by which clustering inflates the variance of this group's mean.

        It follows Eldridge et al. (2006), and for nested levels Teerenstra et al. (2008).
        """
        effect: Numbers = 1.0
        inside: Numbers = 1.0  # the weighted size of the level inside this one
        for size, icc, size_cv in reversed(self.levels()):
            weighted = (1 + size_cv**2) * size
            effect, inside = effect + (weighted - inside) * icc, weighted
        return effect

    @property
    def share_between_clusters(self) -> Numbers:
        """The share of the variance of this group's mean that comes from its largest clusters."""
        if not self.clusters:
            return 0.0
        size, icc, size_cv = self.levels()[0]
        return (1 + size_cv**2) * size * icc / self.design_effect

    def third_cumulant_ratio(self, mean: Numbers, variance: Numbers, *, binary: bool) -> Numbers:
        """Return the third cumulant of this group's proportion or rate, over its variance.

        ``variance`` is that of one subject. The clusters have beta risks or gamma rates.
        """
        spread = (2 * self.design_effect - 1) / self.subjects
        if not binary:
            return spread * variance / mean
        icc = self.levels()[0].icc if self.clusters else 0.0
        return (1 - 2 * mean) * (spread + icc / self.subjects) / (1 + icc)

    def has_design_changes(self) -> bool:
        """Return whether a design has given this group clusters, a variance factor or a mixture."""
        return (
            bool(self.clusters) or self.variance is not _NO_FACTOR or self.mixture is not _NO_SHARE
        )

    def times(self, factor: Numbers) -> Self:
        """Return this group with its subjects and events multiplied, and its units unchanged."""
        events = None if self.events is None else self.events * factor
        return self._replace(subjects=self.subjects * factor, events=events)


class Sample(NamedTuple):
    """The real groups of a study, with the adjustments that they share."""

    groups: tuple[Group, ...]  # one; or the treatment's and the control's
    equal_groups: Numbers = 1.0  # how many like the one group a test compares, as ANOVA does
    treatments: Numbers = 1.0  # how many arms are like group 1, each compared by itself
    nominal_ratio: Numbers = 1.0  # the allocation asked for, which rounding may miss
    counts: Mapping[str, Array] = MappingProxyType({})  # those of a plugin's own layout
    real_counts: Mapping[str, Array] | None = None  # where setting sizes has changed those
    subjects_known: bool = True  # false where only events are counted
    covariates: tuple[Covariates, ...] = ()
    covariate_count: Numbers = 0.0  # with those that a design has only counted
    extra_df: Numbers = 0.0
    adjustments: tuple[Adjustment, ...] = ()
    # True where the test allows for the mixtures itself. Else they shrink the effective sizes.
    exact_mixture: bool = False
    resized: bool = False  # whether a plugin has set the sizes directly

    @classmethod
    def of(cls, *subjects: Array, **others: Any) -> Self:
        """Return a sample of independent subjects, with a group of each given size.

        ``others`` sets further fields, such as ``treatments``.
        """
        return cls(tuple(map(Group, subjects, subjects)), **others)

    @property
    def subjects(self) -> Array:
        """The real number of subjects in the groups that one test compares."""
        if len(self.groups) == 2:
            return self.groups[0].subjects + self.groups[1].subjects
        return self.groups[0].subjects * self.equal_groups

    @property
    def events(self) -> Array | None:
        """The real number of events in all groups, or None if events are not counted."""
        events = [group.events for group in self.groups if group.events is not None]
        return sum(events[1:], events[0]) if events else None

    @property
    def is_clustered(self) -> bool:
        return any(group.clusters for group in self.groups)

    @property
    def is_partially_nested(self) -> bool:
        """Whether one group is in clusters, and the other is not."""
        return self.is_clustered and not all(group.clusters for group in self.groups)

    @property
    def has_cluster_covariates(self) -> bool:
        """Whether covariates explain a share of their own between clusters."""
        return any(each.r_squared_cluster is not None for each in self.covariates)

    @property
    def dilution(self) -> Numbers:
        """The share of the effect that is left after non-adherence mixes the groups."""
        second = self.groups[1].mixture if len(self.groups) > 1 else 0.0
        return 1 - self.groups[0].mixture - second

    def variance_factors(self) -> list[Numbers]:
        """Return each group's variance inflation factor: its real size over its effective size."""
        if not (self.covariates or any(map(Group.has_design_changes, self.groups))):
            return [1.0] * len(self.groups)
        factors = []
        for group in self.groups:
            left: Numbers = 1.0 if self.exact_mixture else self.dilution**-2.0  # Lachin (1981)
            for each in self.covariates:
                left = left * (1 - each.explained_in(group))
            factors.append(group.variance * group.design_effect * left)
        return factors

    def skewness_and_kurtosis(
        self,
        moments: tuple[Sequence[Numbers], Sequence[Numbers]],
        parts: Sequence[Numbers],
        *,
        binary: bool,
        weight2: Numbers = 1.0,
    ) -> tuple[Numbers, Numbers]:
        """Return the skewness and the excess kurtosis of a difference of two proportions or rates.

        The second is multiplied by ``weight2``. ``moments`` are the groups' means and one subject's
        variances, and ``parts`` are their parts of the variance of the difference. Each group's
        mean is taken to have the kurtosis of a gamma variable.
        """
        first, second = (
            weight * group.third_cumulant_ratio(mean, variance, binary=binary)
            for weight, group, mean, variance in zip(
                (1.0, -weight2), self.groups, *moments, strict=True
            )
        )
        total = parts[0] + parts[1]
        skewness = (parts[0] * first + parts[1] * second) / total**1.5
        return skewness, 1.5 * (parts[0] * first**2 + parts[1] * second**2) / total**2

    def group_indices(self, group: int | None) -> range:
        """Return the 0-based index of group 1 or 2 as a range, or for None those of all groups.

        Naming a group raises `InvalidInputError` unless the sample has two.
        """
        if group is None:
            return range(len(self.groups))
        if group not in (1, 2):
            raise ValueError(f"group is 1, 2 or None, and not {group!r}")
        if len(self.groups) != 2:
            text = "this changes one of two groups, so it needs a test of two groups."
            raise InvalidInputError(text, "design")
        return range(group - 1, group)

    def with_groups(self, *groups: Group) -> Self:
        """Return a copy in which these groups replace all of the sample's own."""
        return self._replace(groups=groups)

    def with_events(self, events: Array) -> Self:
        """Return this sample with the given total of events.

        They are divided among the groups in proportion to their events, or else to their subjects.
        """
        weights = [x.subjects if x.events is None else x.events for x in self.groups]
        first = events * weights[0] / sum(weights[1:], weights[0])
        # The larger share is subtracted, which is exact, so that the two add up to the events.
        larger = np.maximum(first, events - first)
        first = np.where(first == larger, larger, events - larger)[()]
        shares = zip(self.groups, (first, events - first), strict=False)
        return self.with_groups(*(group._replace(events=share) for group, share in shares))

    def scaled(self, factor: Numbers) -> Self:
        """Return this sample with its subjects, events, units and counts all multiplied."""
        groups = tuple(x.times(factor)._replace(units=x.units * factor) for x in self.groups)
        counts = {key: count * factor for key, count in self.counts.items()}
        real = self.real_counts and {key: x * factor for key, x in self.real_counts.items()}
        return self._replace(groups=groups, counts=counts, real_counts=real, resized=True)
