"""A complex sample with a design effect, or a sample from a finite population."""

from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common.aims import aims_at_power
from designkit_plugins.designs import adjustment

_COCHRAN = "Cochran WG (1977). Sampling Techniques, 3rd ed. Wiley."
_FEW_CLUSTERS = "With this design effect, the variance comes from at most {clusters:.0f} clusters."
_NODES = np.linspace(-8, 5, 27)  # of the logarithm of an F ratio, in standard deviations
# The excess level of one proportion over that of normal data. Fitted to simulations of 40 to 120
# subjects, at an alpha of 0.01 and design effects of 1.05 to 1.8.
_BINARY_EXCESS = 1.6


@attrs.frozen
class Survey(protocols.ChangesSample, protocols.DescribedDesign, protocols.SimulatedDesign):
    """A complex sample with a known design effect, or one from a finite population."""

    name = "survey"
    study_type = "survey"
    search_terms = ("finite population, design effect, cluster sampling, Yamane, Slovin",)
    gives_way = True
    subject_keys = ("population",)
    example: ClassVar = {"design_effect": 1.5}

    design_effect: Array = dk.number(
        "design effect: the variance over that of a simple random sample",
        above=0,
        default=1,
        example=1.5,
    )
    population: Array = dk.number(
        "population size, for one group", at_least=2, whole=True, optional=True, example=5000
    )
    dropout: Array | None = None

    @property
    def needs(self) -> tuple[dk.Need, ...]:
        """Return what the design requires; a finite population rules out interim analyses."""
        always = (dk.Need.LARGE_SAMPLE, dk.Need.WHOLE_STUDY)
        return always if self.population is None else (*always, dk.Need.ONE_ANALYSIS)

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        """Return the trial with the design effect and any finite population correction applied."""
        if self.population is None:
            return trial.with_variance(self.design_effect)
        unsampled = np.maximum((self.population - trial.units) / (self.population - 1), 1e-12)
        return trial.with_variance(self.design_effect * unsampled)

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a `population` for a test of several groups, or one smaller than the sample."""
        if self.population is not None:
            text = "this is for a sample of one group. Drop it."
            one_group = isinstance(dk.abilities(test).sizes, dk.OneGroup)
            yield dk.Notice(not one_group, text, "population")
            text = "a sample of {n:,.0f} is more than the population. Lower it."
            yield dk.Notice(trial.n > self.population, text, "population", {"n": trial.n})

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where a design effect rests on few clusters, or dropout exhausts the population."""
        if np.any(self.design_effect > 1):
            yield from self._few_clusters_doubts(test, trial.seen)
        if self.population is not None:
            enrolled = trial.n / (1 - (0 if self.dropout is None else self.dropout))
            text = "With dropout, more must be approached than the population has."
            yield dk.Notice(enrolled > self.population + 1e-9, text, kind="check")

    def _few_clusters_doubts(self, test: dk.Test, seen: Trial) -> Iterator[dk.Notice]:
        """Warn where few clusters make the power, level, width or coverage worse than stated.

        The standard error is estimated from those clusters. Each has at least as many subjects as
        the design effect, so this is the best case.
        """
        lost = len(seen.sample.groups) + seen.covariates
        clusters = np.maximum(seen.units / np.ceil(self.design_effect), lost + 1)
        options: dict[str, Any] = {"values": {"clusters": clusters}, "where": clusters < seen.units}
        if dk.abilities(test).t_based(test):
            yield _t_doubt(test, seen, clusters, lost, options)
        elif seen.sample.subjects_known:
            ratios = _error_ratios(self.design_effect, clusters - lost, seen.units - clusters)
            yield from _z_doubts(test, seen, *ratios, options)

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, Array]:
        """Return the factor by which the designs multiply the variance."""
        return {"variance_factor": np.asarray(trial.seen.variance_factor)}

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        """Return the report's words for the population, and for what the analysis allows for."""
        allowed = ["the sampling design"] if self.design_effect != 1 else []
        if self.population is not None:
            allowed.append("the finite population")
        analysis = f"{{analysis}}, with a standard error that allows for {dk.listed(allowed)}"
        return dk.Words(
            "survey design",
            setting=("from a population of {value population}",),
            references=(_COCHRAN,),
            analysis=analysis if allowed else "",
        )

    def simulate_cohort(self, cohort: dk.Cohort, trial: Trial, rng: Generator) -> dk.Cohort | None:
        """Return a simulated cohort that has this design effect, or None if none can be drawn.

        Small clusters give a design effect above 1, and a known covariate gives one below 1.
        """
        effect = float(self.design_effect)
        clustered = bool(cohort.shared) or trial.units1 != trial.n1
        if clustered and effect > 1:
            return None
        if self.population is not None and (effect < 1 or clustered):
            return None
        if effect < 1:
            return attrs.evolve(cohort, explained=(*cohort.explained, (1 - effect, 1)))
        size = int(np.ceil(effect))
        icc = (effect - 1) / max(size - 1, 1)
        rank = cohort.unit - np.searchsorted(cohort.arm, cohort.arm)
        unit = np.cumsum(rank % size == 0) - 1
        if self.population is not None:
            source = partial(_draw_without_replacement, int(self.population), size, icc)
            left = 1 - cohort.arm.size / float(self.population)
            return attrs.evolve(cohort, unit=unit, source=source, unsampled=left)
        return cohort if effect == 1 else attrs.evolve(cohort, unit=unit, shared=((unit, icc),))


def _t_doubt(
    test: dk.Test, seen: Trial, clusters: Array, lost: Numbers, options: dict[str, Any]
) -> dk.Notice:
    """Return a warning where a t test on the clusters has less power, or a wider interval.

    ``lost`` is the number of degrees of freedom that the groups and covariates take.
    """
    if aims_at_power(seen):
        share = clusters / seen.units
        worse = seen.but(units1=seen.units1 * share, units2=seen.units2 * share)
        return adjustment.analysis_doubt(test, seen, worse, _FEW_CLUSTERS, **options)
    real, assumed = (dk.t_critical(seen.tail_alpha, x - lost) for x in (clusters, seen.units))
    return dk.Notice.about_width(real / assumed, _FEW_CLUSTERS, **options)


def _error_ratios(design_effect: Array, between_df: Array, within_df: Array) -> tuple[Array, Array]:
    """Return the distribution of a z test's estimated standard error over the true one.

    The estimated design effect is the mean square between clusters over the total one, and so a
    function of an F ratio. The values and their probabilities are (scenarios, nodes).
    """
    effect, between, within = (
        np.asarray(x)[..., None] for x in (design_effect, between_df, np.maximum(within_df, 1))
    )
    log_f = _NODES * np.sqrt(2 / between + 2 / within)
    f = np.exp(log_f)
    log_total = np.log((between * f + within) / (between + within))
    density = np.exp((between * log_f - (between + within) * log_total) / 2)
    unshared = (np.ceil(effect) - effect) / np.maximum(np.ceil(effect) - 1, 1)  # 1 - ICC
    variance = (between + within) * f / (between * effect * f + within * unshared)
    return np.sqrt(variance), density / density.sum(axis=-1, keepdims=True)


def _z_doubts(
    test: dk.Test, seen: Trial, ratios: Array, weights: Array, options: dict[str, Any]
) -> Iterator[dk.Notice]:
    """Warn where estimating a z test's standard error costs power, level, width or coverage.

    ``ratios`` are the possible values of that estimate over the truth, and ``weights`` their
    probabilities.
    """
    mean = (weights * ratios).sum(axis=-1)
    sides = seen.alpha / seen.tail_alpha
    level = sides * (weights * ndtr(-np.asarray(seen.critical_z)[..., None] * ratios)).sum(axis=-1)
    if not aims_at_power(seen):
        yield dk.Notice.about_width(mean, _FEW_CLUSTERS, **options)
        yield dk.Notice.about_coverage(seen, 1 - level, _FEW_CLUSTERS, **options)
        return
    # Power is smooth in the ratio, so two points with its mean and variance are enough.
    sd = np.sqrt((weights * (ratios - mean[..., None]) ** 2).sum(axis=-1))
    alphas = (sides * ndtr(-seen.critical_z * ratio) for ratio in (mean - sd, mean + sd))
    better = sum(test.power(seen.but(alpha=alpha)) for alpha in alphas) / 2
    yield dk.Notice.about_power(seen, test.power(seen), better, _FEW_CLUSTERS, **options)
    if dk.abilities(test).outcome_kind == "binary" and len(seen.sample.groups) == 1:
        level = seen.alpha + _BINARY_EXCESS * (level - seen.alpha)
    yield dk.Notice.about_level(seen, level, _FEW_CLUSTERS, **options)


def _draw_without_replacement(
    population: int, size: int, icc: float, rng: Generator, shape: tuple[int, ...]
) -> Array:
    """Draw standard normal values as whole clusters of a finite population, without replacement.

    The share ``icc`` of the clusters have members that are alike, and the others are shuffled.
    """
    count = -(-population // size)
    clusters = ndtri((np.arange(count * size) + 0.5) / (count * size)).reshape(count, size)
    mixed = np.diff(np.floor(icc * np.arange(count + 1) + 0.5)) == 0
    clusters[mixed] = rng.permuted(clusters[mixed].ravel()).reshape(-1, size)
    chosen = [rng.choice(count, -(-shape[1] // size), replace=False) for _ in range(shape[0])]
    return clusters[chosen].reshape(shape[0], -1)[:, : shape[1]]


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [Survey]
