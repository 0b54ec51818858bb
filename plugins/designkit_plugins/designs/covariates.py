"""Adjusting for baseline covariates."""

from collections.abc import Iterator

import attrs
import numpy as np
from scipy.special import ndtri

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common.protocols import OneShare, PartlyExplainable, ask
from designkit_plugins.designs import adjustment


@attrs.frozen
class Covariates(protocols.ChangesSample, protocols.DescribedDesign):
    """The analysis adjusts for covariates that were measured before randomisation."""

    name = "covariates"
    search_terms = (
        "covariate adjustment, CUPED, PROCOVA, prognostic score",
        (
            "cluster-level covariate, school-level covariate, R-squared at each level",
            {"design": "cluster + covariates", "r_squared_cluster": 0.5},
        ),
        (
            "ANCOVA, analysis of covariance, baseline adjustment",
            {"test": "two-sample", "baseline_correlation": 0.5},
        ),
    )
    gives_way = True
    forms = ("r_squared", "baseline_correlation")
    identities = (dk.Identity("r_squared", "baseline_correlation", np.square),)
    needs = (dk.Need.LARGE_SAMPLE,)

    r_squared: Array = dk.number(
        "share of the outcome's variance explained by covariates, their R-squared",
        at_least=0,
        below=1,
        unit="share",
        example=0.3,
    )
    baseline_correlation: Array = dk.number(
        "correlation with the baseline: the root of r_squared", at_least=0, below=1, example=0.5
    )
    r_squared_cluster: Array = dk.number(
        "share of the between-cluster variance explained; r_squared is then that within clusters",
        at_least=0,
        below=1,
        unit="share",
        optional=True,
        example=0.5,
        added=True,
    )
    covariates: Array = dk.number(
        "number of covariates", at_least=1, at_most=1000, whole=True, default=1
    )

    @property
    def explained(self) -> Array:
        """Return the share of the variance that the covariates explain."""
        return self.baseline_correlation**2 if self.r_squared is None else self.r_squared

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        """Return the trial with its variance and degrees of freedom reduced by the covariates."""
        trial = trial.with_covariates(
            self.explained, self.covariates, r_squared_cluster=self.r_squared_cluster
        )
        return (
            trial if self.baseline_correlation is None else trial.adjusted_for(adjustment.BASELINE)
        )

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse covariates for a regression, a correlation or a crossover.

        Also refuse a baseline correlation for paired data, and an R-squared above what the test's
        variation between subjects allows.
        """
        abilities = dk.abilities(test)
        text = f"{test.name} has no groups to adjust: its own keys say what else is in the model."
        yield dk.Notice(abilities.outcome_kind == "association", text, "design")
        text = (
            f"in {test.name}, each subject is its own control, so a baseline explains nothing more."
        )
        yield dk.Notice(bool(abilities.within_subjects(test)), text, "design")
        text = (
            "pairs already use their baseline, through their correlation. Drop this; or give "
            "r_squared, as the share of the differences' variance that covariates explain."
        )
        paired = getattr(test, "paired", False) is True and self.baseline_correlation is not None
        yield dk.Notice(paired, text, "baseline_correlation")
        if (most := ask(test, PartlyExplainable.explainable_share)) is not None:
            text = (
                "covariates explain only the variation between subjects, which at this dispersion "
                "is {most:.1%} of the variance. Lower this, or give a greater "
                "{key_label dispersion}."
            )
            key = "r_squared" if self.baseline_correlation is None else "baseline_correlation"
            yield dk.Notice(self.explained > most + 1e-12, text, key, {"most": most})

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """State the adjustment's assumptions, and warn where it gains less than the formula gives.

        That is so with unequal SDs, a non-linear outcome, few events, or many covariates.
        """
        abilities, sample = dk.abilities(test), trial.seen.sample
        if len(sample.groups) == 1 and not isinstance(abilities.sizes, dk.SeveralGroups):
            text = (
                "With one group, adjusting gains only if the covariates' population means are "
                "known. They are taken to be."
            )
            yield dk.Notice(True, text, kind="assumption")
        elif abilities.outcome_kind in adjustment.NONLINEAR:
            text = (
                "The effect is taken to be marginal, as an adjustment by linear regression "
                "estimates it. An adjusted logistic or Cox model estimates a conditional ratio, "
                "which is further from 1; if the assumed ratio is that one, the size is too small."
            )
            yield dk.Notice(True, text, kind="assumption", remedy="For that, drop this design.")
        text = "{Key r_squared} is taken as a share of the variance that is left after "
        for each in sample.adjustments:
            by_r_squared = each.where & (self.baseline_correlation is None)
            yield dk.Notice(by_r_squared, f"{text}{each.name}.", kind="assumption")
        yield from self._level_warnings(test, trial.seen)
        if not abilities.conditional:
            overall: Numbers = self.explained
            if self.r_squared_cluster is not None:
                overall = sample.covariates[0].explained_in(sample.groups[0])
            yield from adjustment.unequal_slopes_doubts(test, trial.seen, overall)
            yield from adjustment.nonlinear_doubts(test, trial.seen, overall)
        if (share := ask(test, OneShare.outcome_share, trial.seen)) is not None:
            # The loss depends on the covariates' distribution, so there is no better figure.
            count = np.round(sample.subjects * np.minimum(share, 1 - share), 9)
            text = (
                "The covariates are fitted to {count:.3g} subjects with the rarer outcome, under "
                "{minimum}, so adjusting can gain much less than the formula gives."
            )
            yield dk.Notice.about_count(count, "events", text, where=self.explained > 0)
        if not abilities.t_based(test):
            yield from self._large_sample_doubts(test, trial.seen)

    def _level_warnings(self, test: dk.Test, seen: Trial) -> Iterator[dk.Notice]:
        """In a clustered trial, state that `r_squared` is taken to hold between clusters too.

        Where `r_squared_cluster` is given, warn instead if unequal ICCs make it gain less.
        """
        sample = seen.sample
        if self.r_squared_cluster is not None:
            yield from adjustment.cluster_slopes_doubts(test, seen, self.r_squared_cluster)
            return
        text = "{Key r_squared} is taken to hold between clusters as well as within them."
        if sample.is_partially_nested:
            text += " That is hopeful for clusters that are formed after randomisation."
            remedy = "If nothing is explained between them, add {key_of r_squared_cluster} 0."
            yield dk.Notice(True, text, kind="assumption", remedy=remedy)
        elif sample.is_clustered or sample.counts.get("clusters_total") is not None:
            yield dk.Notice(True, text, kind="assumption")

    def _large_sample_doubts(self, test: dk.Test, seen: Trial) -> Iterator[dk.Notice]:
        """Warn where a z test's formula ignores the cost of estimating several covariates.

        If that cost is small, say that the key `covariates` was not used. Also warn where events
        are too rare for any linear covariate to explain `r_squared`.
        """
        text = "{Key covariates} was not used: this formula does not count them."
        several = self.covariates > 1
        if dk.abilities(test).conditional or not seen.sample.subjects_known:
            yield dk.Notice(several, text, kind="unused")
            return
        worse = seen.with_variance(adjustment.imbalance_factor(self.covariates, seen.units))
        reason = "Estimating the covariates' coefficients has a cost."
        doubt = adjustment.analysis_doubt(test, seen, worse, reason, where=several)
        yield doubt
        yield dk.Notice(several & ~np.asarray(doubt.where), text, kind="unused")
        if seen.events is not None:
            # The squared correlation of a normal variable with its own most extreme share.
            share = np.minimum(seen.sample.events / seen.sample.subjects, 0.5)
            most = np.exp(-(ndtri(share) ** 2)) / (2 * np.pi * share * (1 - share))
            worse = seen.with_variance(np.maximum((1 - most) / (1 - self.explained), 1))
            reason = (
                "With so few events, an analysis that is linear in a normal covariate cannot "
                "explain this much, even by a perfect predictor."
            )
            remedy = (
                "Lower {key r_squared}, or plan an analysis that adjusts for a fitted risk score."
            )
            yield adjustment.analysis_doubt(
                test, seen, worse, reason, key="r_squared", remedy=remedy
            )

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, Array]:
        """Return the factor by which the designs multiply the variance."""
        return {"variance_factor": np.asarray(trial.seen.variance_factor)}

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        """Return the report's sentences on the variance that the covariates explain."""
        share = f"{100 * self.explained:.3g}% of the variance"
        if self.r_squared_cluster is not None:
            share += f" within clusters, and {100 * self.r_squared_cluster:.3g}% between them"
        noun = "covariates" if self.covariates > 1 else "covariate"
        details, covariate = f"We expect the baseline {noun} to explain {share}.", ""
        if self.baseline_correlation is not None:
            covariate = "the baseline value"
            details = (
                f"With a correlation of {self.baseline_correlation:.4g} between {covariate} and "
                f"the outcome, the adjustment removes {share}."
            )
        notes = "The calculation allows for the degrees of freedom lost, and for chance imbalance."
        within = (
            "a share of the within-cluster variance explained by covariates of {value r_squared}"
        )
        phrases = () if self.r_squared_cluster is None else (within,)
        notes = notes if dk.abilities(test).t_based(test) else ""
        return dk.Words(
            "covariate-adjusted design",
            details=details,
            notes=notes,
            covariate=covariate,
            phrases=phrases,
        )


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [Covariates]
