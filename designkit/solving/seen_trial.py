"""Applying the designs to a trial, which gives the trial that the test sees."""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

import numpy as np

from designkit.contract import released
from designkit.contract.abilities import Need, abilities_of
from designkit.contract.effects import effect_of
from designkit.contract.errors import listed
from designkit.contract.layouts import Arms
from designkit.contract.protocols import Test
from designkit.contract.records import Notice
from designkit.contract.sample import Sample
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Numbers
from designkit.registry.stack import Layer


def through_designs(layers: Sequence[Layer], test: Test, trial: Trial) -> Trial:
    """Apply each design that changes the sample, and return the changed trial.

    An aim sets alpha first, clusters precede a design that needs them, and further arms come last.
    """

    def order(layer: Layer) -> tuple[bool, ...]:
        abilities, needs = layer[0], layer[0].needs(layer[1])
        return abilities.aim is None, isinstance(abilities.sizes, Arms), Need.CLUSTERS in needs

    if trial.sample.resized:
        trial = trial.but(sample=trial.sample._replace(resized=False))
    changing = (layer for layer in layers if layer[0].analysed and not layer[0].stops_early)
    for abilities, design in sorted(changing, key=order):
        assert abilities.analysed is not None
        before, trial = trial.sample, abilities.analysed(design, test, trial) or trial
        if trial.sample.resized:
            trial = trial.but(sample=released.as_variance(before, trial.sample))
    return trial


def see(layers: Sequence[Layer], test: Test, counted_side: float, trial: Trial) -> Trial:
    """Return the trial that the test is given, after the designs, covariates and interim analyses.

    A ``counted_side`` of +1 or -1 keeps only that tail of a two-sided test.
    """
    trial = through_designs(layers, test, trial)
    changes_df = np.count_nonzero(trial.covariates) or np.count_nonzero(trial.sample.extra_df)
    if changes_df and abilities_of(test).t_based(test):
        trial = _with_error_df(trial)
    trial = one_side(trial, counted_side)
    for abilities, design in layers:
        if abilities.analysed and abilities.stops_early:
            trial = abilities.analysed(design, test, trial)
    return trial


def one_side(trial: Trial, side: float) -> Trial:
    """Return the trial as a one-sided test at half its alpha, on ``side`` (+1 or -1).

    The trial is unchanged if ``side`` is 0, or if it is not two-sided.
    """
    if not (side and trial.two_sided):
        return trial
    alternative = "greater" if side > 0 else "less"
    return trial.but(
        alternative=alternative, alpha=trial.alpha / 2, side=np.asarray(side), halved=True
    )


def _with_error_df(trial: Trial) -> Trial:
    """Return the trial with the imbalance and the lost degrees of freedom of normal covariates.

    A test counts its degrees of freedom from the units, so those are scaled.
    """
    count, units = trial.covariates, trial.units
    # Just above 2, so that a search passes through a size without degrees of freedom.
    in_all = np.maximum(units + trial.sample.extra_df, np.minimum(units, 2.05))
    imbalance = 1 + count / np.maximum(in_all - count - 3, 1e-9)
    kept: Numbers = np.where(in_all - count > 3, in_all - count, in_all)[()] / units
    sample = trial.with_variance(imbalance).sample
    groups = (group._replace(units=group.units * kept) for group in sample.groups)
    return trial.but(sample=sample.with_groups(*groups))


def sample_errors(layers: Sequence[Layer], test: Test, trial: Trial) -> Iterator[Notice]:
    """Yield errors for designs that together make an impossible sample.

    These include missing clusters, two adjustments for one thing, ICCs that contradict their
    nesting, and too few degrees of freedom.
    """
    seen, sample = trial.seen, trial.seen.sample
    for abilities, design in layers:
        if Need.CLUSTERS in abilities.needs(design) and not sample.is_clustered:
            text = f"{abilities.name} needs clusters here. Add a design that has them."
            yield Notice(True, text, "design")
    if any(np.count_nonzero(group.mixture) for group in sample.groups):
        yield from _mixture_errors(test, seen)
    if sample.has_cluster_covariates:
        yield from _level_errors(through_designs(layers, test, trial.without_designs()).sample)
    if sample.covariates and abilities_of(test).criteria:
        text = f"{test.name} is sized by criteria, and adjusting for covariates meets none of them."
        yield Notice(True, text, "design")
    for first, second in combinations(sample.adjustments, 2):
        if first.name == second.name:
            names = [x[0].name for x in layers if _adjusts_for(first.name, x, test, trial)]
            text = (
                f"{listed(names)} each adjust for {first.name}, which counts only once. "
                "Leave it to one of them."
            )
            yield Notice(np.logical_and(first.where, second.where), text, "design")
    for group in sample.groups:
        for outer, inner in pairwise(group.levels()):
            text = (
                "subjects who share a cluster of {inner:g} cannot be less alike than those who "
                "share only one of {outer:g}. Check the sizes and the correlations."
            )
            sizes = {"inner": inner.size, "outer": outer.size}
            is_less_alike = np.less(inner.icc, outer.icc) & np.less(inner.size, outer.size)
            yield Notice(is_less_alike, text, "design", sizes)
    if abilities_of(test).t_based(test):
        text = "this size leaves too few degrees of freedom for the covariates. Raise it."
        has_covariates = bool(np.count_nonzero(seen.covariates))
        yield Notice(has_covariates and np.greater(seen.variance_factor, 1e6), text)
        text = "this size leaves no degrees of freedom for this design. Raise it."
        yield Notice(np.less(sample.extra_df, 0) & (seen.units < 2.1), text)


def _level_errors(sample: Sample) -> Iterator[Notice]:
    """Yield errors where `r_squared_cluster` does not suit the sample's clustering."""
    key = "r_squared_cluster"
    text = (
        "this is for {spec design: cluster|a cluster design}, with an {key_label icc}. Add that "
        "design, or drop this."
    )
    yield Notice(not sample.is_clustered, text, key)
    text = (
        "this is for one level of clusters, whose variance no other design changes. Drop it, and "
        "give as r_squared the share of the variance of a cluster's mean that is explained."
    )
    for group in sample.groups:
        is_layered = len(group.clusters) > 1 or len(sample.covariates) > 1
        yield Notice(is_layered | np.not_equal(group.variance, 1), text, key)
    text = "one group has no clusters, so no covariate of a cluster can be adjusted for. Give 0."
    for each in sample.covariates:
        if sample.is_partially_nested and each.r_squared_cluster is not None:
            yield Notice(np.greater(each.r_squared_cluster, 0), text, key)


def _mixture_errors(test: Test, seen: Trial) -> Iterator[Notice]:
    """Yield errors for non-adherence with a margin, or with a test that cannot allow for it."""
    effect = effect_of(test)
    margin = np.abs(seen.null - (0 if effect is None else effect.null)) > 0
    text = (
        "non-adherence makes the groups more alike, which helps to show that they are within "
        "a margin. Drop this design, and size the per-protocol analysis with dropout."
    )
    asked = seen.alternative == "equivalence" or seen.solved == "margin"
    yield Notice((margin | asked) & np.less(seen.dilution, 1), text, "design")
    text = f"{test.name} has no formula for mixed groups, which a design here asks for."
    lacks_formula = seen.sample.exact_mixture and not abilities_of(test).takes_mixtures(test)
    yield Notice(lacks_formula, text, "design")


def _adjusts_for(adjustment: str, layer: Layer, test: Test, trial: Trial) -> bool:
    """Return whether this design, applied alone, makes the named adjustment."""
    alone = through_designs([layer], test, trial.without_designs())
    return any(each.name == adjustment for each in alone.sample.adjustments)
