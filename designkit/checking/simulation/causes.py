"""From a study's sample to the subjects of its simulated runs."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from designkit.contract.cohort import Cohort
from designkit.contract.sample import Clustering, Group, Sample
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array, Numbers
from designkit.registry.stack import Layer
from designkit.solving.seen_trial import through_designs
from designkit.solving.study import Study

_SUBJECTS_PER_EVENT = 3  # where a scenario counts only events


class Causes(NamedTuple):
    sample: Sample  # as changed by the designs that do not draw their own part
    drawing: tuple[Layer, ...]  # those that do
    trusted: frozenset[str]  # the designs that give a variance factor, and no cause for it

    @property
    def is_independent(self) -> bool:
        """Whether subjects are independent and unadjusted, though the groups may be mixed."""
        sample = self.sample
        changed = sample.is_clustered or sample.covariates or sample.extra_df
        return not (changed or self.drawing or self.trusted)

    @property
    def is_mixed(self) -> bool:
        return any(group.mixture for group in self.sample.groups)


def causes_of(study: Study) -> Causes:
    layers = [layer for layer in study.layers if not layer[0].stops_early]
    drawing = tuple(layer for layer in layers if layer[0].simulate_cohort)
    others = [layer for layer in layers if not layer[0].simulate_cohort]
    plain = study.trial.but(see=None)
    sample = through_designs(others, study.test, plain).sample
    if not any(abilities.sizes and abilities.sizes.depth == 1 for abilities, _ in drawing):
        sample = sample.with_groups(*map(_with_implied_clusters, sample.groups))
    trusted = (x[0].name for x in others if _lacks_a_cause(through_designs([x], study.test, plain)))
    return Causes(sample._replace(resized=False), drawing, frozenset(trusted))


def _lacks_a_cause(trial: Trial) -> bool:
    sample = trial.sample
    uncounted = sample.covariate_count - sum(each.number for each in sample.covariates)
    factors = np.array([group.variance for group in sample.groups])
    return bool(uncounted or sample.extra_df > 0 or not np.allclose(factors, 1, 1e-12, 0))


def _with_implied_clusters(group: Group) -> Group:
    """Where a design gives only its units and a variance factor, clusters with that factor."""
    size = group.subjects / group.units
    if group.clusters or size < 1 + 1e-9:
        return group._replace(units=np.minimum(group.units, group.subjects))
    group = group._replace(
        clusters=(Clustering(size, np.clip((group.variance - 1) / (size - 1), 0, 1)),)
    )
    return group._replace(variance=group.variance / group.design_effect)


def unexplained_factor(sample: Sample) -> float:
    """What the factors without a cause do to the variance of a comparison."""
    weights = [group.design_effect / group.subjects for group in sample.groups]
    return float(np.average([group.variance for group in sample.groups], weights=weights))


def group_of(sample: Sample, arm: int) -> Group:
    return sample.groups[0 if arm else -1]


def units_cohort(sample: Sample, runs: int, *, normal: bool) -> Cohort:
    """One row for each unit of each arm."""

    def count(group: Group) -> int:
        if group.clusters:
            return max(round(float(group.units)), 1)
        return int(
            np.ceil(group.units * (1 if sample.subjects_known else _SUBJECTS_PER_EVENT) - 1e-9)
        )

    controls = count(sample.groups[1]) if sample.groups[1:] else 0
    counts = [controls, *[count(sample.groups[0])] * int(sample.treatments)]
    return attrs.evolve(Cohort.of(np.repeat(np.arange(len(counts)), counts), runs), normal=normal)


def cluster_sizes(sample: Sample, cohort: Cohort, rng: Generator) -> Array:
    """For a cohort of units, as (runs, units): gamma sizes, rounded up or down at random."""
    sizes = np.ones(cohort.present.shape)
    for arm in np.unique(cohort.arm).tolist():
        group, members = group_of(sample, arm), cohort.arm == arm
        if group.clusters:
            shape, spread = (cohort.runs, int(members.sum())), group.levels()[0].size_cv ** 2
            drawn = rng.gamma(1 / spread, spread, shape) if spread else np.ones(shape)
            sizes[:, members] = drawn * group.subjects / shape[1] + rng.random(shape)
    return np.maximum(np.floor(sizes), 1).astype(np.int64)


def in_clusters(sample: Sample, cohort: Cohort, rng: Generator) -> Cohort:
    """From a cohort of units, one of their subjects."""
    sizes = cluster_sizes(sample, cohort, rng)
    widest = sizes.max(axis=0)
    cohort = cohort.picked(np.repeat(np.arange(widest.size), widest))
    place = np.arange(cohort.unit.size) - np.repeat(np.cumsum(widest) - widest, widest)
    both = [group_of(sample, arm).levels() for arm in (1, 0)]
    labels, correlations = [], []
    for depth in range(max(map(len, both))):
        # A group that lacks this level has each subject alone in it.
        first, second = (
            levels[depth] if levels[depth:] else Clustering(1, levels[-1].icc if levels else 0)
            for levels in both
        )
        within = np.floor(place / np.where(cohort.arm > 0, first.size, second.size) + 1e-9)
        label = cohort.unit * widest.max() + within * bool(depth)
        labels.append(np.unique(label, return_inverse=True)[1])
        same = first.icc == second.icc
        correlations.append(first.icc if same else np.where(cohort.arm > 0, first.icc, second.icc))
    shared = (*cohort.shared, *zip(labels, as_shares(correlations), strict=True))
    return attrs.evolve(cohort, present=place < sizes[:, cohort.unit], shared=shared)


def as_shares(correlations: Sequence[Numbers]) -> list[Numbers]:
    """From the correlation within each level, the shares that `Cohort.shared` holds."""
    inner = [*correlations[1:], 1.0]
    return [x / np.maximum(y, 1e-300) for x, y in zip(correlations, inner, strict=True)]


def chance_of_treatment(sample: Sample, assigned: Array) -> Array:
    return np.where(assigned, 1 - sample.groups[0].mixture, sample.groups[-1].mixture)
