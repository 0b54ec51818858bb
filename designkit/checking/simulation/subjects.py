"""Drawing the data of many runs, causes before outcomes.

No design's formula is used. The sample and the designs say who is enrolled and what they share,
and the test turns each subject's standard normal noise into an outcome.
"""

from functools import cached_property, reduce
from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from designkit.checking.simulation import causes, latent_scale
from designkit.contract.cohort import Cohort
from designkit.contract.errors import InvalidInputError
from designkit.numerics.arrays import Array
from designkit.solving.seen_trial import through_designs
from designkit.solving.study import Study

MOST_SUBJECTS = 2_000_000


class Data(NamedTuple):
    """Arrays are (runs, rows). A row is a subject or, where there are ``sizes``, a cluster."""

    cohort: Cohort
    outcomes: Array
    covariates: list[Array]
    sizes: Array | None = None
    noise_sd: float = 1.0  # of what is analysed, where one measurement has 1
    in_clusters: bool = False  # whether whole clusters were randomised
    trusted_factor: float = 1.0  # of the variance, from designs that give no cause for it


@attrs.define(eq=False, slots=False)
class Drawer:
    """Draws the data of one true study."""

    truth: Study
    trusted: set[str] = attrs.field(factory=set)

    @cached_property
    def causes(self) -> causes.Causes:
        return causes.causes_of(self.truth)

    @cached_property
    def by_cluster_means(self) -> bool:
        """Whether each cluster can be drawn as a whole, which costs nothing for its subjects."""
        sample, abilities = self.causes.sample, self.truth.abilities
        one_level = all(len(group.clusters) < 2 for group in sample.groups)
        possible = sample.is_clustered and one_level and abilities.draw_cluster_means
        own_rows = any(not x.sizes or x.sizes.depth < 3 for x, _ in self.causes.drawing)
        return bool(possible) and not ((own_rows or sample.covariates) and abilities.draw_subjects)

    @property
    def rows(self) -> float:
        """About how many values one run takes."""
        sample = self.causes.sample
        counts = [x.units if self.by_cluster_means else x.subjects for x in sample.groups]
        return float(counts[0] * sample.treatments * sample.equal_groups + sum(counts[1:]))

    def draw(self, rng: Generator, runs: int) -> Data | None:
        """None where this study cannot be drawn."""
        abilities, sample = self.truth.abilities, self.causes.sample
        if not (abilities.score_subjects and (abilities.draw_subjects or self.by_cluster_means)):
            return None
        if self.rows > MOST_SUBJECTS:
            text = f"this simulation draws every subject, and stops at {MOST_SUBJECTS:,} of them."
            raise InvalidInputError(text)
        if (made := self._cohort(rng, runs)) is None:
            return None
        cohort, factor = made
        data = (self._cluster_means if self.by_cluster_means else self._subjects)(cohort, rng)
        self.trusted |= self.causes.trusted
        if data is None:
            return None
        for _ in range(round(-min(float(sample.extra_df), 0))):
            data.covariates.append(_fixed_effect(data.cohort, rng))
        in_clusters = any(x.units < x.subjects * (1 - 1e-9) for x in sample.groups)
        factor *= causes.unexplained_factor(sample)
        return data._replace(in_clusters=in_clusters, trusted_factor=factor)

    def _cohort(self, rng: Generator, runs: int) -> tuple[Cohort, float] | None:
        """With the variance factor of the designs that decline to draw their part."""
        truth, sample, factor = self.truth, self.causes.sample, 1.0
        cohort = causes.units_cohort(
            sample, runs, normal=truth.abilities.outcome_kind == "continuous"
        )
        if sample.is_clustered and not self.by_cluster_means:
            cohort = causes.in_clusters(sample, cohort, rng)
        for layer in self.causes.drawing:
            assert layer[0].simulate_cohort is not None
            drawn = layer[0].simulate_cohort(layer[1], cohort, truth.trial, rng)
            if drawn is None:
                alone = through_designs([layer], truth.test, truth.trial.but(see=None))
                factor *= float(alone.variance_factor)
                self.trusted.add(layer[0].name)
            cohort = drawn or cohort
        if sample.is_clustered and cohort.reduce is not None:  # it has made units of its own
            return None
        explained = ((float(x.r_squared), int(x.number)) for x in sample.covariates)
        return attrs.evolve(cohort, explained=(*cohort.explained, *explained)), factor

    def _subjects(self, cohort: Cohort, rng: Generator) -> Data | None:
        if self.causes.is_mixed:
            chance = causes.chance_of_treatment(self.causes.sample, cohort.treated)
            cohort = attrs.evolve(cohort, treated=rng.random(chance.shape) < chance)
        linear = cohort.normal
        if not linear and (cohort.shared or cohort.explained) and self._responses is None:
            return None
        source = cohort if linear or not cohort.shared else self._with_latent_shares(cohort)
        noise, baselines = (
            source.measure(lambda: source.noise(rng), rng)
            if source.measure
            else (source.noise(rng), [])
        )
        noise_sd = float(noise.std()) if cohort.measure else 1.0
        caused = self._with_covariates(source, noise, baselines, rng, linear=linear)
        assert self.truth.abilities.draw_subjects is not None
        outcomes = caused and self.truth.abilities.draw_subjects(
            self.truth.test, cohort.treated, caused[0], rng
        )
        if caused is None or outcomes is None:
            return None
        return Data(cohort, outcomes, [*baselines, *caused[1]], noise_sd=noise_sd)

    def _cluster_means(self, cohort: Cohort, rng: Generator) -> Data | None:
        if cohort.measure or cohort.shared:  # a design has drawn something of single subjects
            return None
        sample = self.causes.sample
        sizes = causes.cluster_sizes(sample, cohort, rng)
        caused = self._with_covariates(cohort, cohort.noise(rng), [], rng, linear=False)
        if caused is None:
            return None
        treated = sizes * cohort.treated
        if self.causes.is_mixed:
            treated = rng.binomial(sizes, causes.chance_of_treatment(sample, cohort.treated))
        totals = np.zeros(sizes.shape)
        for arm in np.unique(cohort.arm).tolist():
            own = cohort.arm == arm
            for kind, counts in ((True, treated[:, own]), (False, (sizes - treated)[:, own])):
                if counts.any():  # a subject who does not adhere keeps the cluster's level
                    means = self._means(arm, kind, np.maximum(counts, 1), caused[0][:, own], rng)
                    if means is None:
                        return None
                    totals[:, own] += counts * means
        return Data(cohort, totals / sizes, caused[1], sizes)

    def _means(
        self, arm: int, treated: bool, sizes: Array, level: Array, rng: Generator
    ) -> Array | None:
        draw, levels = (
            self.truth.abilities.draw_cluster_means,
            causes.group_of(self.causes.sample, arm).clusters,
        )
        assert draw is not None
        return draw(
            self.truth.test, treated, sizes, level, float(levels[0].icc) if levels else 0.0, rng
        )

    def _with_covariates(
        self, cohort: Cohort, noise: Array, baselines: list[Array], rng: Generator, *, linear: bool
    ) -> tuple[Array, list[Array]] | None:
        """The noise with a part that comes from normal covariates, and those as they are analysed.

        They explain their share of what the baselines leave. Where the outcome is not linear in
        them, the analysis uses the outcome that they predict, as standardisation does.
        """
        if not cohort.explained:
            return noise, []
        share = 1 - reduce(lambda left, each: left * (1 - each[0]), cohort.explained, 1.0)
        count = sum(number for _, number in cohort.explained)
        cause, *idle = (cohort.noise(rng, normal=True) for _ in range(count))
        if linear:
            left = noise
            for each in baselines:
                left = left - each * np.mean(each * left) / np.mean(each * each)
            spread = left.std() if cohort.measure else 1.0
            mixed = np.sqrt(share) * spread * cause + np.sqrt(1 - share) * left
            return noise - left + mixed, [cause, *idle]
        if self._responses is None:
            return None
        shares = [float(response.share_of_noise(share)) for response in self._responses]
        if np.isnan(shares).any():  # no covariate could explain that much
            return None
        own = np.where(cohort.treated, *shares)
        first, second = (x.expected(s) for x, s in zip(self._responses, shares, strict=True))
        weight = np.mean(cohort.arm == 0) or 1.0  # the smaller group's prediction matters more
        predicted = latent_scale.looked_up(weight * first + (1 - weight) * second, cause)
        return np.sqrt(own) * cause + np.sqrt(1 - own) * noise, [
            predicted if share else cause,
            *idle,
        ]

    def _with_latent_shares(self, cohort: Cohort) -> Cohort:
        """With normal cluster effects that give the outcome itself the stated correlations."""
        assert self._responses is not None
        labels, shares = zip(*cohort.shared, strict=True)
        wanted = [reduce(np.multiply, shares[at:]) for at in range(len(shares))]
        both = [[x.share_of_noise(each) for x in self._responses] for each in wanted]
        if any(np.isnan(each).any() for each in both):
            return cohort
        found = causes.as_shares([np.where(cohort.treated, *each) for each in both])
        return attrs.evolve(cohort, normal=True, shared=tuple(zip(labels, found, strict=True)))

    @cached_property
    def _responses(self) -> tuple[latent_scale.Response, latent_scale.Response] | None:
        truth, sample, rng = self.truth, self.causes.sample, np.random.default_rng(0)
        abilities, size = truth.abilities, latent_scale.PILOT_SIZE
        first = np.arange(size * len(sample.groups)) < size

        def scores_at(noise: Array) -> tuple[Array, Array]:
            if self.by_cluster_means:
                sizes = np.full(
                    size, round(float(sample.groups[0].subjects / sample.groups[0].units))
                )
                means = [self._means(int(kind), kind, sizes, noise, rng) for kind in (True, False)]
                if means[0] is None or means[1] is None:
                    raise _NotDrawnError
                return means[0], means[1]
            assert abilities.draw_subjects is not None
            assert abilities.score_subjects is not None
            data = abilities.draw_subjects(
                truth.test, first[None], np.resize(noise, (1, first.size)), rng
            )
            if data is None:
                raise _NotDrawnError
            present = np.ones((1, first.size), dtype=bool)
            if abilities.data_at_look:
                enrolled = causes.units_cohort(sample, 1, normal=False).arm.size
                heads = sample.subjects if sample.subjects_known else enrolled
                planned = truth.trial.but(see=None).scaled(first.size / heads)
                data, present = abilities.data_at_look(
                    truth.test, data, first, present, 1.0, planned
                )
            null = truth.trial.tails()[0][1]
            values = abilities.score_subjects(truth.test, data, first, present, null).values[0]
            return values[:size], values[-size:]

        try:
            return latent_scale.responses(scores_at)
        except _NotDrawnError:
            return None


class _NotDrawnError(Exception):
    """The test declines to draw these subjects."""


def _fixed_effect(cohort: Cohort, rng: Generator) -> Array:
    """A term of the analysis that is balanced in every arm, and so costs one degree of freedom."""
    _, starts, unit = np.unique(cohort.unit, return_index=True, return_inverse=True)
    values, arms = rng.standard_normal((cohort.runs, starts.size)), cohort.arm[starts]
    for arm in np.unique(arms):
        values[:, arms == arm] -= values[:, arms == arm].mean(axis=1, keepdims=True)
    return values[:, unit]
