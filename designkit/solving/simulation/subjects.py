"""Drawing the data of many runs, causes before outcomes.

No design's formula is used. The sample and the designs say who is enrolled and what they share,
and the test turns each subject's standard normal noise into an outcome.
"""

import math
from functools import cached_property, reduce
from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from designkit.contract.cohort import Cohort
from designkit.contract.errors import InvalidInputError
from designkit.numerics.arrays import Array, Numbers
from designkit.solving.seen_trial import through_designs
from designkit.solving.simulation import causes, latent_scale
from designkit.solving.study import Study


class NotDrawnError(InvalidInputError):
    """The study cannot be simulated, for the reason in the message."""


class Data(NamedTuple):
    """The simulated data of many runs.

    Arrays are (runs, rows). A row is a subject or, where there are ``sizes``, a cluster.
    """

    cohort: Cohort
    outcomes: Array
    covariates: list[Array]
    sizes: Array | None = None
    noise_sd: float = 1.0  # of what is analysed, where one measurement has 1
    in_clusters: bool = False  # whether whole clusters were randomised
    trusted_factor: float = 1.0  # of the variance, from designs that give no cause for it
    within: Array | None = None  # a covariate of single subjects, where the others are of clusters


@attrs.define(eq=False, slots=False)
class Drawer:
    """Draws simulated data from one true study, and records the designs that it takes on trust."""

    truth: Study
    jointly: bool = False  # whether other outcomes are drawn for the same subjects
    trusted: set[str] = attrs.field(factory=set)

    @cached_property
    def causes(self) -> causes.Causes:
        """What the designs do to the true study, such as clustering, in a form to draw from."""
        return causes.causes_of(self.truth)

    @cached_property
    def by_cluster_means(self) -> bool:
        """Whether each cluster's mean can be drawn directly, without drawing its subjects."""
        sample, abilities = self.causes.sample, self.truth.abilities
        one_level = all(len(group.clusters) < 2 for group in sample.groups)
        possible = sample.is_clustered and one_level and abilities.draw_cluster_means
        own_rows = any(not x.sizes or x.sizes.depth < 3 for x, _ in self.causes.drawing)
        needs_subjects = own_rows or sample.covariates or self.jointly
        return bool(possible) and not (needs_subjects and abilities.draw_subjects)

    @property
    def rows(self) -> float:
        """The approximate number of subjects, or of cluster means, that one run draws."""
        sample = self.causes.sample
        counts = [x.units if self.by_cluster_means else x.subjects for x in sample.groups]
        return float(counts[0] * sample.treatments * sample.equal_groups + sum(counts[1:]))

    @property
    def needs_only_the_test(self) -> bool:
        """Whether the designs leave nothing to draw that the test's own simulation lacks."""
        found, truth = self.causes, self.truth
        return found.is_independent and (
            not found.is_mixed or bool(truth.abilities.takes_mixtures(truth.test))
        )

    def draw(self, shared: Generator, runs: int, own: Generator | None = None) -> Data | None:
        """Draw the data of so many runs, or return None if this study cannot be drawn.

        ``shared`` draws the subjects, and also their outcomes unless those have their ``own``.
        Raise `InvalidInputError` above `MOST_SUBJECTS`.
        """
        rng = own or shared
        abilities, sample = self.truth.abilities, self.causes.sample
        if not (abilities.score_subjects and (abilities.draw_subjects or self.by_cluster_means)):
            return None
        Cohort.check_drawable(self.rows)
        if (made := self._draw_cohort(shared, runs)) is None:
            return None
        cohort, factor = made
        if self.by_cluster_means:
            data = self._draw_clusters(cohort, shared, rng)
        else:
            data = self._draw_subjects(cohort, shared, rng)
        self.trusted |= self.causes.trusted
        if data is None:
            return None
        data.covariates.extend(draw(cohort, shared) for draw in cohort.covariates)
        for _ in range(round(-min(float(sample.extra_df), 0))):
            data.covariates.append(_balanced_covariate(data.cohort, rng))
        in_clusters = any(x.units < x.subjects * (1 - 1e-9) for x in sample.groups)
        factor *= causes.unexplained_factor(sample)
        return data._replace(in_clusters=in_clusters, trusted_factor=factor)

    def _draw_cohort(self, rng: Generator, runs: int) -> tuple[Cohort, float] | None:
        """Draw who is enrolled, through each design; None if the designs cannot be combined.

        The number returned with the cohort is the variance factor of the designs that declined to
        draw their part.
        """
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
                alone = through_designs([layer], truth.test, truth.trial.without_designs())
                factor *= float(alone.variance_factor)
                self.trusted.add(layer[0].name)
            cohort = drawn or cohort
        if sample.is_clustered and cohort.reduce is not None:  # it has made units of its own
            return None
        explained = ((float(x.r_squared), int(x.number)) for x in sample.covariates)
        return attrs.evolve(cohort, explained=(*cohort.explained, *explained)), factor

    def _draw_subjects(self, cohort: Cohort, shared: Generator, rng: Generator) -> Data | None:
        """Draw each subject's outcome and covariates, or return None if that cannot be done."""
        if self.causes.is_mixed:
            chance = causes.chance_of_treatment(self.causes.sample, cohort.treated)
            cohort = attrs.evolve(cohort, treated=shared.random(chance.shape) < chance)
        linear = cohort.normal
        if not linear and (cohort.shared or cohort.explained) and self._responses is None:
            return None
        source = cohort if linear or not cohort.shared else self._with_latent_shares(cohort)
        if self.causes.sample.has_cluster_covariates:
            return self._draw_at_two_levels(cohort, source, shared, rng)
        if source.measure:
            noise, baselines = source.measure(lambda: source.noise(rng), rng)
        else:
            noise, baselines = source.noise(rng), []
        noise_sd = float(noise.std()) if cohort.measure else 1.0
        caused = self._with_covariates(source, noise, baselines, rng, linear=linear)
        if caused is None:
            return None
        noise, covariates = caused
        if (outcomes := self._outcomes(cohort, noise, shared, rng)) is None:
            return None
        return Data(cohort, outcomes, [*baselines, *covariates], noise_sd=noise_sd)

    def _outcomes(
        self, cohort: Cohort, noise: Array, shared: Generator, rng: Generator
    ) -> Array | None:
        """Return the outcomes that the test makes of the subjects' noise, or None if it cannot."""
        test, abilities = self.truth.test, self.truth.abilities
        if self.jointly:  # from a stream of its own, since only some tests draw from it
            found = abilities.draw_jointly(test, cohort.treated, noise, shared.spawn(1)[0])
            if found is not None:
                return found
        assert abilities.draw_subjects is not None
        return abilities.draw_subjects(test, cohort.treated, noise, rng)

    def _draw_at_two_levels(
        self, cohort: Cohort, source: Cohort, shared: Generator, rng: Generator
    ) -> Data | None:
        """Draw a covariate of clusters and one of subjects, and then the outcomes; None if unable.

        ``source`` is the cohort with the ICC of the noise, where ``cohort`` has the outcome's.
        """
        (given,) = self.causes.sample.covariates
        if cohort.measure or len(cohort.shared) != 1 or given.r_squared_cluster is None:
            return None
        ((labels, icc),), ((_, noise_icc),) = cohort.shared, source.shared
        of_cluster, effect, *uninformative = (
            rng.standard_normal((cohort.runs, labels.max() + 1))[:, labels]
            for _ in range(int(given.number) + 1)
        )
        of_subject, error = rng.standard_normal((2, *effect.shape))
        between, first = self._cause(cohort, of_cluster, icc * given.r_squared_cluster)
        within, second = self._cause(cohort, of_subject, (1 - icc) * given.r_squared)
        shares = (between, noise_icc - between, within, 1 - noise_icc - within)
        if not (source.normal and all(np.all(share > -1e-9) for share in shares)):
            return None
        parts = zip(shares, (of_cluster, effect, of_subject, error), strict=True)
        noise = sum(np.sqrt(np.maximum(share, 0)) * part for share, part in parts)
        if (outcomes := self._outcomes(cohort, np.asarray(noise), shared, rng)) is None:
            return None
        return Data(cohort, outcomes, [first, *uninformative], within=second)

    def _cause(self, cohort: Cohort, cause: Array, explained: Numbers) -> tuple[Numbers, Array]:
        """Return a cause's share of the noise, and the covariate that the analysis makes of it.

        The cause is to explain the share ``explained`` of the outcome's variance. If no share of
        the noise is enough, that share is NaN.
        """
        if cohort.normal:
            return explained, cause
        return self._latent_cause(cohort, cause, explained)

    def _latent_cause(
        self, cohort: Cohort, cause: Array, explained: Numbers
    ) -> tuple[Numbers, Array]:
        """Return a cause's share of the noise and its covariate, for a non-normal outcome."""
        assert self._responses is not None
        shares = [response.share_of_noise(explained) for response in self._responses]
        own = np.where(cohort.treated, *shares)
        if np.isnan(shares).any() or not np.any(explained):
            return own, cause
        pairs = zip(self._responses, shares, strict=True)
        first, second = (response.expected(float(np.mean(share))) for response, share in pairs)
        weight = np.mean(cohort.arm == 0) or 1.0  # the smaller group's prediction matters more
        return own, latent_scale.look_up(weight * first + (1 - weight) * second, cause)

    def _draw_clusters(self, cohort: Cohort, shared: Generator, rng: Generator) -> Data | None:
        """Draw each cluster's size and mean outcome, or return None if that cannot be done."""
        sample = self.causes.sample
        # Each of these is something of single subjects.
        if cohort.measure or cohort.shared or sample.has_cluster_covariates:
            return None
        sizes = causes.cluster_sizes(sample, cohort, shared)
        caused = self._with_covariates(cohort, cohort.noise(rng), [], rng, linear=False)
        if caused is None:
            return None
        noise, covariates = caused
        treated = sizes * cohort.treated
        if self.causes.is_mixed:
            treated = shared.binomial(sizes, causes.chance_of_treatment(sample, cohort.treated))
        totals = np.zeros(sizes.shape)
        for arm in np.unique(cohort.arm).tolist():
            own = cohort.arm == arm
            for is_treated, counts in ((True, treated[:, own]), (False, (sizes - treated)[:, own])):
                if counts.any():  # a subject who does not adhere keeps the cluster's level
                    means = self._draw_means(
                        arm, is_treated, np.maximum(counts, 1), noise[:, own], rng
                    )
                    if means is None:
                        return None
                    totals[:, own] += counts * means
        return Data(cohort, totals / sizes, covariates, sizes)

    def _draw_means(
        self, arm: int, treated: bool, sizes: Array, level: Array, rng: Generator
    ) -> Array | None:
        """Draw the mean outcome of the treated, or the untreated, subjects in an arm's clusters."""
        draw = self.truth.abilities.draw_cluster_means
        assert draw is not None
        clusters = causes.group_of(self.causes.sample, arm).clusters
        icc = float(clusters[0].icc) if clusters else 0.0
        return draw(self.truth.test, treated, sizes, level, icc, rng)

    def _with_covariates(
        self, cohort: Cohort, noise: Array, baselines: list[Array], rng: Generator, *, linear: bool
    ) -> tuple[Array, list[Array]] | None:
        """Draw normal covariates, and return the noise that includes them and their values.

        They explain their share of what the baselines leave. Where the outcome is not linear in
        them, the analysis uses the outcome that they predict, as standardisation does. None means
        that no covariate could explain so much.
        """
        if not cohort.explained:
            return noise, []
        share = 1 - math.prod(1 - explained for explained, _ in cohort.explained)
        count = sum(number for _, number in cohort.explained)
        cause, *uninformative = (cohort.noise(rng, normal=True) for _ in range(count))
        if linear:
            left = noise
            for each in baselines:
                left = left - each * np.mean(each * left) / np.mean(each * each)
            spread = left.std() if cohort.measure else 1.0
            mixed = np.sqrt(share) * spread * cause + np.sqrt(1 - share) * left
            return noise - left + mixed, [cause, *uninformative]
        if self._responses is None:
            return None
        own, predicted = self._latent_cause(cohort, cause, share)
        if np.isnan(own).any():  # no covariate could explain that much
            return None
        return np.sqrt(own) * cause + np.sqrt(1 - own) * noise, [predicted, *uninformative]

    def _with_latent_shares(self, cohort: Cohort) -> Cohort:
        """Return the cohort with normal cluster effects that give the outcome the stated ICCs."""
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
        """How the treated and control scores depend on the noise; None if they cannot be drawn."""
        truth, sample, rng = self.truth, self.causes.sample, np.random.default_rng(0)
        abilities, size = truth.abilities, latent_scale.PILOT_SIZE
        first = np.arange(size * len(sample.groups)) < size

        def scores_at(noise: Array) -> tuple[Array, Array]:
            """Return the scores of treated and of control subjects who have this noise."""
            if self.by_cluster_means:
                sizes = np.full(
                    size, round(float(sample.groups[0].subjects / sample.groups[0].units))
                )
                means = [
                    self._draw_means(int(is_treated), is_treated, sizes, noise, rng)
                    for is_treated in (True, False)
                ]
                if means[0] is None or means[1] is None:
                    raise _DeclinedError
                return means[0], means[1]
            assert abilities.draw_subjects is not None
            assert abilities.score_subjects is not None
            data = abilities.draw_subjects(
                truth.test, first[None], np.resize(noise, (1, first.size)), rng
            )
            if data is None:
                raise _DeclinedError
            present = np.ones((1, first.size), dtype=bool)
            if abilities.data_at_look:
                enrolled = causes.units_cohort(sample, 1, normal=False).arm.size
                subjects = sample.subjects if sample.subjects_known else enrolled
                planned = truth.trial.without_designs().scaled(first.size / subjects)
                data, present = abilities.data_at_look(
                    truth.test, data, first, present, 1.0, planned
                )
            null = truth.trial.tails()[0][1]
            values = abilities.score_subjects(truth.test, data, first, present, null).values[0]
            return values[:size], values[-size:]

        try:
            return latent_scale.measure_responses(scores_at)
        except _DeclinedError:
            return None


class _DeclinedError(Exception):
    """The test declines to draw these subjects."""


def _balanced_covariate(cohort: Cohort, rng: Generator) -> Array:
    """Draw a covariate that is balanced in every arm, and so only costs a degree of freedom."""
    _, starts, unit = np.unique(cohort.unit, return_index=True, return_inverse=True)
    values, arms = rng.standard_normal((cohort.runs, starts.size)), cohort.arm[starts]
    for arm in np.unique(arms):
        values[:, arms == arm] -= values[:, arms == arm].mean(axis=1, keepdims=True)
    return values[:, unit]
