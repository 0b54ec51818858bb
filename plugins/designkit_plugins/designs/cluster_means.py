"""Hayes and Bennett's test of cluster-level means, around a test that gives its moments."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common import drawing
from designkit_plugins.common.aims import aims_at_power
from designkit_plugins.common.mixtures import UNMIXED, mixed, with_exact_mixture
from designkit_plugins.common.protocols import dispersion_of, mean_exposure_of, scale_of

_HAYES = (
    "Hayes RJ, Bennett S (1999). Simple sample size calculation for cluster-randomized trials. "
    "Int J Epidemiol 28, 319-326."
)


@attrs.frozen
class ClusterMeans(protocols.Described, protocols.Estimates, protocols.Simulated):
    """The comparison of cluster means, which replaces the test where `between_cv` is given."""

    name: ClassVar[str] = "a test of cluster means"
    sizes = dk.TwoGroups()
    takes_mixtures = True

    subject_test: Any  # the test that would compare single subjects
    between_cv: Array
    cluster_size: Array

    def group_moments(self) -> dk.Moments:
        """Return each group's mean, and the variance of one cluster's observed mean."""
        means, variances = self._subject_moments
        pairs = zip(means, variances, strict=True)
        return dk.Moments(
            means, tuple(v / self.cluster_size + (self.between_cv * x) ** 2 for x, v in pairs)
        )

    @property
    def _subject_moments(self) -> dk.Moments:
        """Each group's mean, and the variance of one subject's outcome."""
        return self.subject_test.group_moments()

    def effect(self) -> dk.Effect:
        """Return the effect of the test of single subjects."""
        effect = dk.effect_of(self.subject_test)
        assert effect is not None
        return effect

    def _variances(self, trial: Trial, lost_clusters: int = 1) -> list[Array]:
        """Return the variance of each group's mean, with ``lost_clusters`` fewer clusters.

        Hayes and Bennett's formula gives up one cluster in each group to allow for the t
        distribution.
        """
        (mean1, mean2), (variance1, variance2) = self._subject_moments
        levels = mixed(mean1, mean2, trial.mixture)
        within = mixed(variance1, variance2, trial.mixture)
        found = []
        for group, share in enumerate(trial.mixture or UNMIXED):
            own = within[group] / self.cluster_size + (self.between_cv * levels[group]) ** 2
            mixing = share * (1 - share) * (mean1 - mean2) ** 2 / self.cluster_size
            count = (trial.units1, trial.units2)[group] - lost_clusters
            found.append((trial.variance_factor * own + mixing) / count)
        return found

    def _drift_function(self, trial: Trial, lost_clusters: int) -> Callable[[int, Array], Array]:
        """Return the expected z statistic, as a function of a tail's sign and null value."""
        means = self._subject_moments.means
        mean1, mean2 = mixed(means[0], means[1], trial.mixture)
        (first, second), is_ratio = self._variances(trial, lost_clusters), self.effect().ratio

        def drift(sign: int, null: Array) -> Array:
            """Return the expected z against this null value, positive toward this sign."""
            times, plus = (null, 0.0) if is_ratio else (1.0, null)
            return sign * (mean1 - times * mean2 - plus) / np.sqrt(first + times**2 * second)

        return drift

    def power(self, trial: Trial) -> Array:
        """Return the power by Hayes and Bennett's formula."""
        drift = self._drift_function(trial, 1)
        return trial.power_from_tails(lambda sign, null: ndtr(drift(sign, null) - trial.critical_z))

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of a `between_cv` too large for proportions, and of an inaccurate power or width.

        Those are compared with a t test, or a t interval, on the clusters' means.
        """
        if dk.abilities(self.subject_test).outcome_kind == "binary":
            means = self._subject_moments.means
            p = np.maximum(means[0], means[1])
            most = np.sqrt((1 - p) / p)  # where each cluster's true proportion is 0 or 1
            text = (
                "True proportions with a mean of {p:.3g} can have a coefficient of variation of at "
                "most {most:.3g}, so the formula overstates the variance."
            )
            values = {"p": p, "most": most}
            yield dk.Notice(
                self.between_cv > most, text, "between_cv", values, kind="doubt", remedy="Lower it."
            )
        reason = "The analysis is a t test on the clusters' means."
        if not aims_at_power(trial):
            critical = dk.t_critical(trial.tail_alpha, trial.units - 2)
            variance = sum(self._variances(trial, 0)) / sum(self._variances(trial))
            yield dk.Notice.about_width(critical / trial.critical_z * np.sqrt(variance), reason)
            return
        exact = with_exact_mixture(trial)
        (first, second), df = self._variances(exact, 0), trial.units - 2
        pooled = trial.pooled_variance(first, second)
        critical = dk.t_critical(trial.tail_alpha, df) * np.sqrt(pooled / (first + second))
        own_df = trial.satterthwaite_df(first, second)
        drift = self._drift_function(exact, 0)
        better = trial.power_from_tails(
            lambda sign, null: dk.noncentral_t_sf(critical, own_df, drift(sign, null))
        )
        yield dk.Notice.about_power(trial, self.power(trial), better, reason)

    def information(self, trial: Trial) -> Array:
        """Return one over the variance of the effect on its own scale, by the delta method."""
        slopes: list[Numbers] = [1.0, 1.0]
        if self.effect().ratio:
            means = self._subject_moments.means
            for group, mean in enumerate(means):
                lower = [*means[:group], mean * (1 - 1e-7), *means[group + 1 :]]
                moved = attrs.evolve(self, subject_test=self.subject_test.with_group_means(lower))
                slopes[group] = self.effect().distance_from(moved.effect().value) / (1e-7 * mean)
        first, second = self._variances(trial)
        return 1 / (slopes[0] ** 2 * first + slopes[1] ** 2 * second)

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse `between_cv` if a mean is unknown or has no variance, or with an odds margin."""
        keys = dk.abilities(self.subject_test).parameters
        means, variances = self._subject_moments
        text = "this is relative to each group's own mean. Add the control's, as mu2."
        if "mu2" not in keys:
            text = (
                "this is relative to each group's own mean, which this test lacks. Give {key icc}."
            )
        given = ~np.isnan(self.effect().value) & (trial.solved not in keys)
        yield dk.Notice(given & np.isnan(means[1]), text, "between_cv")
        text = "a group with a mean or a proportion of 0 has no variance. Give another."
        yield dk.Notice(variances[0] * variances[1] == 0, text, "between_cv")
        if scale_of(self.subject_test) == "odds":
            text = (
                "cluster means are tested as a difference or a ratio. Use another scale, or "
                "{key icc}."
            )
            for _, null in trial.tails():
                yield dk.Notice(np.abs(null - 1) > 0, text, "margin")

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the critical z."""
        return {"critical_value": trial.critical_z}

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's wording, with the phrases of the test of single subjects."""
        own = dk.abilities(self.subject_test).words(self.subject_test, trial) or dk.Words("")
        return dk.Words(
            f"t test on the cluster-level {own.summaries}",
            "Hayes and Bennett's formula",
            references=(_HAYES,),
            implied=own.implied,
            stated=own.stated,
            phrases=own.phrases,
            setting=own.setting,
            summaries=own.summaries,
        )

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings | None:
        """Return the report's sentences from the test of single subjects."""
        return dk.abilities(self.subject_test).findings(self.subject_test, trial, answer)

    def draw_cluster_means(
        self, treated: bool, sizes: Array, level: Array, icc: float, rng: Generator
    ) -> Array:
        """Draw the observed mean of each cluster of one group, about its own true mean."""
        kind, cv = dk.abilities(self.subject_test).outcome_kind, float(self.between_cv)
        mean, variance = (float(each[not treated]) for each in self._subject_moments)
        if kind == "binary":
            return drawing.cluster_shares(mean, cv**2 * mean / (1 - mean), sizes, level, rng)
        if kind == "count":
            time = float(mean_exposure_of(self.subject_test))
            dispersion = float(dispersion_of(self.subject_test))
            return drawing.cluster_counts(mean * time, cv**2, dispersion, sizes, level, rng) / time
        return rng.normal(mean * (1 + cv * level), np.sqrt(variance / sizes))

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return scores whose group means are equal under this null difference or ratio."""
        if not self.effect().ratio:
            return dk.Scores(data - null * first)
        slope = float(np.mean(self._subject_moments.means[0]))
        if scale_of(self.subject_test) == "odds":
            if null == 1:
                return dk.Scores(data, slope=slope * (1 - slope))
            return dk.Scores(
                drawing.linearised(data, first, present, drawing.logit_link) - np.log(null) * first
            )
        return dk.Scores(np.where(first, data, null * data), slope=slope)
