"""Adjusting a comparison of two groups for confounders, by Hsieh's variance factor."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common import regression
from designkit_plugins.common.aims import aims_at_power
from designkit_plugins.common.protocols import dispersion_of, mean_exposure_of, scale_of
from designkit_plugins.common.references import HSIEH
from designkit_plugins.designs import adjustment
from designkit_plugins.designs.adjusted_wald import wald_power

# The regression that adjusts a ratio, by the kind of outcome.
_MODELS = {"binary": "logistic", "count": "Poisson", "time-to-event": "Cox"}


@attrs.frozen
class Confounders(protocols.ChangesSample, protocols.DescribedDesign, protocols.SimulatedDesign):
    """The groups were not randomised, and the analysis adjusts for confounders."""

    name = "confounders"
    study_type = "cohort"
    search_terms = (
        "confounder, confounding, observational study, variance inflation factor, VIF",
        "adjusted odds ratio, adjusted hazard ratio",
    )
    gives_way = True
    subject_keys = ("r_squared_others",)
    needs = (dk.Need.PARALLEL_GROUPS, dk.Need.LARGE_SAMPLE, dk.Need.WHOLE_STUDY)

    r_squared_others: Array = dk.number(
        "share of the exposure's variance explained by confounders, their R-squared",
        at_least=0,
        below=1,
        unit="share",
        example=0.2,
    )

    @property
    def _factor(self) -> Array:
        """Hsieh's variance inflation factor, 1 / (1 - R²)."""
        return 1 / (1 - self.r_squared_others)

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        """Return the trial with its variance multiplied by Hsieh's factor."""
        return trial.with_variance(self._factor)

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a stack with several treatment arms, clusters in one group, or a stepped wedge."""
        sample = trial.seen.sample
        text = "confounders is for one exposure with two levels. Size each comparison by itself."
        yield dk.Notice(np.greater(sample.treatments, 1), text, "design")
        text = (
            "confounders is for an exposure of subjects, or of whole clusters in both groups. The "
            "other design here assigns its treatment in another way."
        )
        is_wedge = "clusters_per_step" in sample.counts
        yield dk.Notice(sample.is_partially_nested or is_wedge, text, "design")

    def _fits_ratio(self, test: Any, seen: Trial) -> Array:
        """Return where the analysis is a logistic, Poisson or Cox regression, and not linear."""
        kind, effect = dk.abilities(test).outcome_kind, dk.effect_of(test)
        if kind not in _MODELS or effect is None or seen.sample.is_clustered:
            return np.zeros((), dtype=bool)
        fits: Any = effect.ratio and not getattr(test, "hazard_ratios", None)
        if kind == "binary":  # without a margin, every scale has the same null hypothesis
            is_plain = aims_at_power(seen) and seen.alternative != "equivalence"
            fits = scale_of(test) == "odds" or (is_plain and seen.null == effect.null)
        is_alone = np.isclose(seen.variance_factor, self._factor) & (seen.mixture is None)
        return np.asarray(fits & is_alone & np.logical_not(getattr(test, "is_weighted", False)))

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """State the assumptions of Hsieh's factor, and warn where its power or width is off.

        The comparison is with the regression that would really be fitted.
        """
        text, remedy = "The effect is taken to be the one after adjustment", ""
        if dk.abilities(test).outcome_kind == "continuous":
            text += ", and the SD to be the residual one, which the confounders leave."
        else:
            text += ", and the confounders to affect the outcome little."
            remedy = "Allow more for a strong one, which can lower the power from 0.80 to 0.67."
        yield dk.Notice(True, text, kind="assumption", remedy=remedy)
        text = "The exposure is that of whole clusters, so {key r_squared_others} is between them."
        yield dk.Notice(trial.seen.sample.is_clustered, text, kind="assumption")
        reason = "Hsieh's factor is for a large study, whose groups are alike in size or variance."
        fitted = self._as_fitted(test, trial.seen)
        events, holds = trial.seen.sample.events, np.ones((), dtype=bool)
        if aims_at_power(trial.seen) and events is not None:  # with few, the test warns of that
            holds = ~np.asarray(dk.Notice.about_count(events, "ranked-events", "").where)
        doubt = adjustment.sharpest_doubt(test, trial.seen, fitted, reason, "either", where=holds)
        is_fitted = self._fits_ratio(test, trial.seen)
        if not (aims_at_power(trial.seen) and is_fitted.any()):
            yield doubt
            return
        wald = wald_power(test, trial.seen, self._factor - 1)
        better = np.where(is_fitted & ~np.isnan(wald), wald, doubt.values["better"])
        claimed = test.power(trial.seen)
        yield dk.Notice.about_power(
            trial.seen, claimed, better, reason, error="either", where=holds
        )

    def _as_fitted(self, test: dk.Test, seen: Trial) -> Trial:
        """Return the trial with the variance of the real regression, in place of Hsieh's factor.

        The regression has one normal confounder. Hsieh's factor is 1 + R² / (1 - R²). The
        regression of a ratio takes those odds with the subjects weighted by their information, and
        a linear one weights each group's variance by its share.
        """
        odds, share = self._factor - 1, seen.sample.groups[0].subjects / seen.sample.subjects
        weighted = _share_of_information(test, seen)
        of_ratio = weighted * (1 - weighted) / (share * (1 - share))
        events = seen.sample.events
        units = seen.units if events is None else np.minimum(seen.units, events)
        fitted = seen.but(units1=seen.units1 - share, units2=seen.units2 - (1 - share))
        if not dk.abilities(test).t_based(test):  # but clusters take a t test
            by_t = 1 + seen.critical_z**2 / (2 * np.maximum(seen.units - 3, 1))
            has_icc = np.greater(seen.sample.groups[0].share_between_clusters, 0)
            fitted = fitted.with_variance(np.where(has_icc, by_t, 1))
        for group, of_linear in enumerate((share / (1 - share), (1 - share) / share), 1):
            own = odds * np.where(self._fits_ratio(test, seen), of_ratio, of_linear)
            factor = 1 + (own * units + 1) / np.maximum(units - 4, 0.5)
            fitted = fitted.with_variance(factor / self._factor, group=group)
        return fitted

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, Array]:
        """Return the factor by which the designs multiply the variance."""
        return {"variance_factor": np.asarray(trial.seen.variance_factor)}

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        """Return the report's description of the confounding, and the name of the regression."""
        details = (
            "The calculation allows for confounders that explain "
            f"{100 * self.r_squared_others:.4g}% of the variance of the exposure (a variance "
            f"inflation factor of {self._factor:.3g})."
        )
        if dk.abilities(test).outcome_kind != "continuous":
            details += " It makes no separate allowance for their effect on the outcome."
        analysis = "{analysis}, adjusted for the confounders by linear regression"
        if self._fits_ratio(test, trial.seen):
            model = _MODELS[dk.abilities(test).outcome_kind]
            model = "negative binomial" if dispersion_of(test) else model
            tested = " of the odds ratio" if dk.abilities(test).outcome_kind == "binary" else ""
            analysis = f"Wald test{tested} in a {model} regression, adjusted for confounders"
        name = "design that adjusts for confounders"
        return dk.Words(name, details=details, references=(HSIEH,), analysis=analysis)

    def simulate_cohort(self, cohort: dk.Cohort, trial: Trial, rng: Generator) -> dk.Cohort:
        """Return the cohort with a confounder, and the regression that adjusts for it."""
        covariates = (*cohort.covariates, self._draw_confounder)
        return attrs.evolve(cohort, covariates=covariates, fit=partial(self._fit, trial.seen))

    def _draw_confounder(self, cohort: dk.Cohort, rng: Generator) -> Array:
        """Draw a confounder for each unit, in which the log odds of exposure are linear.

        Given the sizes of the groups, such a confounder is normal with a shift between them.
        """
        _, starts, unit = np.unique(cohort.unit, return_index=True, return_inverse=True)
        exposed = cohort.arm[starts] > 0
        shift = np.sqrt((self._factor - 1) / exposed.var())
        return (rng.standard_normal((cohort.runs, starts.size)) + shift * exposed)[:, unit]

    def _fit(
        self, seen: Trial, test: Any, data: Array, present: Array, x: Array, null: Array
    ) -> tuple[Array, Array] | None:
        """Fit the logistic, count or Cox regression to each simulated run; None if it is linear.

        Return each run's log ratio less that of the null value, and its standard error.
        """
        if not self._fits_ratio(test, seen):
            return None
        kind, start = dk.abilities(test).outcome_kind, np.zeros(x.shape[1] + 1)
        with_intercept = np.concatenate([x, np.ones_like(x[:, :1])], axis=1)
        if kind == "binary":
            found = regression.fit_logistic(with_intercept, data, start)
        elif kind == "count":
            counts = data * mean_exposure_of(test)
            start[-1], dispersed = np.log(counts.mean() or 1), bool(dispersion_of(test))
            found = regression.fit_counts(with_intercept, counts, start, dispersed=dispersed)
        else:
            time, died = np.where(present, data[..., 0], -1), present & (data[..., 1] > 0)
            found = regression.fit_cox(x, time, died, start[:-1])
        return found[0] - np.log(null or 1.0), found[1]


def _share_of_information(test: dk.Test, seen: Trial) -> Numbers:
    """Return group 1's share of the two groups' information on their log odds, rate or hazard."""
    abilities, groups = dk.abilities(test), seen.sample.groups
    weights: list[Any] = [x.subjects if x.events is None else x.events for x in groups]
    if abilities.group_moments and abilities.outcome_kind in ("binary", "count"):
        for index, (mean, variance) in enumerate(zip(*abilities.group_moments(test), strict=True)):
            is_binary = abilities.outcome_kind == "binary"
            weights[index] = weights[index] * (variance if is_binary else mean**2 / variance)
    elif not seen.sample.subjects_known and (effect := dk.effect_of(test)):  # rare events
        weights[0] = weights[0] * effect.value
    return weights[0] / (weights[0] + weights[1])


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [Confounders]
