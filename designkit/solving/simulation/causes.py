"""The causes of variation in a study's sample, and the cohorts of subjects drawn from them."""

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
    """What a simulation must draw for a study: its clusters, covariates and non-adherence."""

    sample: Sample  # as changed by the designs that have no `simulate_cohort`
    drawing: tuple[Layer, ...]  # the designs that have one, and so draw their own part
    trusted: frozenset[str]  # the designs that give a variance factor, and no cause for it

    @property
    def is_independent(self) -> bool:
        """Whether subjects are independent and unadjusted, though the groups may be mixed."""
        sample = self.sample
        changed = sample.is_clustered or sample.covariates or sample.extra_df
        return not (changed or self.drawing or self.trusted)

    @property
    def is_mixed(self) -> bool:
        """Whether some subjects have the other group's distribution, as under non-adherence."""
        return any(group.mixture for group in self.sample.groups)


def causes_of(study: Study) -> Causes:
    """Return what the study's designs do to its sample, as causes that can be simulated."""
    layers = [layer for layer in study.layers if not layer[0].stops_early]
    drawing = tuple(layer for layer in layers if layer[0].simulate_cohort)
    others = [layer for layer in layers if not layer[0].simulate_cohort]
    plain = study.trial.without_designs()
    sample = through_designs(others, study.test, plain).sample
    if not any(abilities.sizes and abilities.sizes.depth == 1 for abilities, _ in drawing):
        sample = sample.with_groups(*map(_with_implied_clusters, sample.groups))
    trusted = (
        x[0].name
        for x in others
        if _has_unexplained_factor(through_designs([x], study.test, plain))
    )
    return Causes(sample._replace(resized=False), drawing, frozenset(trusted))


def _has_unexplained_factor(trial: Trial) -> bool:
    """Return whether a design changed the variance or the df without a cause that can be drawn."""
    sample = trial.sample
    uncounted = sample.covariate_count - sum(each.number for each in sample.covariates)
    factors = np.array([group.variance for group in sample.groups])
    return bool(uncounted or sample.extra_df > 0 or not np.allclose(factors, 1, 1e-12, 0))


def _with_implied_clusters(group: Group) -> Group:
    """Turn a group's variance factor into clusters, if it has fewer units than subjects."""
    size = group.subjects / group.units
    if group.clusters or size < 1 + 1e-9:
        return group._replace(units=np.minimum(group.units, group.subjects))
    icc = np.clip((group.variance - 1) / (size - 1), 0, 1)
    group = group._replace(clusters=(Clustering(size, icc),))
    return group._replace(variance=group.variance / group.design_effect)


def unexplained_factor(sample: Sample) -> float:
    """Return the factor on a comparison's variance that no simulated cause explains; 1 if none."""
    weights = [group.design_effect / group.subjects for group in sample.groups]
    return float(np.average([group.variance for group in sample.groups], weights=weights))


def group_of(sample: Sample, arm: int) -> Group:
    """Return the sample's group for an arm, where arm 0 is the control."""
    return sample.groups[0 if arm else -1]


def units_cohort(sample: Sample, runs: int, *, normal: bool) -> Cohort:
    """Return a cohort with one row for each randomised unit, which is a subject or a cluster."""

    def unit_count(group: Group) -> int:
        if group.clusters:
            return max(round(float(group.units)), 1)
        scale = 1 if sample.subjects_known else _SUBJECTS_PER_EVENT
        return int(np.ceil(group.units * scale - 1e-9))

    controls = unit_count(sample.groups[1]) if sample.groups[1:] else 0
    counts = [controls, *[unit_count(sample.groups[0])] * int(sample.treatments)]
    return attrs.evolve(Cohort.of(np.repeat(np.arange(len(counts)), counts), runs), normal=normal)


def cluster_sizes(sample: Sample, cohort: Cohort, rng: Generator) -> Array:
    """Draw the size of each cluster, as (runs, units): gamma, rounded up or down at random."""
    sizes = np.ones(cohort.present.shape)
    for arm in np.unique(cohort.arm).tolist():
        group, members = group_of(sample, arm), cohort.arm == arm
        if group.clusters:
            shape, variance = (cohort.runs, int(members.sum())), group.levels()[0].size_cv ** 2
            drawn = rng.gamma(1 / variance, variance, shape) if variance else np.ones(shape)
            sizes[:, members] = drawn * group.subjects / shape[1] + rng.random(shape)
    return np.maximum(np.floor(sizes), 1).astype(np.int64)


def in_clusters(sample: Sample, cohort: Cohort, rng: Generator) -> Cohort:
    """Expand a cohort of clusters into their subjects, with the correlation at each level."""
    sizes = cluster_sizes(sample, cohort, rng)
    widest = sizes.max(axis=0)
    cohort = cohort.picked(np.repeat(np.arange(widest.size), widest))
    position = np.arange(cohort.unit.size) - np.repeat(np.cumsum(widest) - widest, widest)
    both = [group_of(sample, arm).levels() for arm in (1, 0)]
    labels, correlations = [], []
    for depth in range(max(map(len, both))):
        first, second = (_level_at(levels, depth) for levels in both)
        label = cohort.unit * widest.max()
        if depth:
            inner_size = np.where(cohort.arm > 0, first.size, second.size)
            label = label + np.floor(position / inner_size + 1e-9)
        labels.append(np.unique(label, return_inverse=True)[1])
        same = first.icc == second.icc
        correlations.append(first.icc if same else np.where(cohort.arm > 0, first.icc, second.icc))
    shared = (*cohort.shared, *zip(labels, as_shares(correlations), strict=True))
    return attrs.evolve(cohort, present=position < sizes[:, cohort.unit], shared=shared)


def _level_at(levels: Sequence[Clustering], depth: int) -> Clustering:
    """Return a group's level of clustering at this depth, or clusters of one if it has none."""
    if depth < len(levels):
        return levels[depth]
    return Clustering(1, levels[-1].icc if levels else 0)


def as_shares(correlations: Sequence[Numbers]) -> list[Numbers]:
    """Convert the correlations within nested levels to the variance shares of `Cohort.shared`."""
    inner = [*correlations[1:], 1.0]
    return [x / np.maximum(y, 1e-300) for x, y in zip(correlations, inner, strict=True)]


def chance_of_treatment(sample: Sample, assigned: Array) -> Array:
    """Return each subject's probability of receiving the treatment, given the assignment."""
    return np.where(assigned, 1 - sample.groups[0].mixture, sample.groups[-1].mixture)
