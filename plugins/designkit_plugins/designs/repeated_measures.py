"""A mean that is measured at several visits, and summarised for each subject."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.designs import adjustment

_SUMMARIES = {
    "mean": "the mean over the visits",
    "last": "the value at the last visit",
    "slope": "the change from the first measurement to the last along a fitted line",
}
_FRISON = (
    "Frison L, Pocock SJ (1992). Repeated measures in clinical trials: analysis using mean summary "
    "statistics and its implications for design. Stat Med 11, 1685-1704."
)
_LU = (
    "Lu K, Luo X, Chen PY (2008). Sample size estimation for repeated measures analysis in "
    "randomized clinical trials with missing data. Int J Biostat 4, Article 9."
)


def _default_baseline_use(given: Mapping[str, Any]) -> str | None:
    """Return `ancova`, or `change` for one group; None for a slope, which fits the baselines."""
    if given.get("summary") == "slope":
        return None
    return "change" if given.get("one_group") else "ancova"


@attrs.frozen
class RepeatedMeasures(
    protocols.ChangesSample, protocols.DescribedDesign, protocols.SimulatedDesign
):
    """A mean is measured at several equally spaced visits; sd is that of one measurement."""

    name = "repeated-measures"
    search_terms = (
        "longitudinal, mixed model, MMRM",
        ("slope, rate of change, rate of decline, growth curve", {"summary": "slope"}),
    )
    gives_way = True

    visits: Array = dk.number(
        "number of visits, after randomisation", at_least=1, at_most=100, whole=True, example=3
    )
    baselines: Array = dk.number(
        "number of baseline measurements; by default, 0",
        at_least=0,
        at_most=100,
        whole=True,
        optional=True,
        example=1,
    )
    visit_correlation: Array = dk.number(
        "correlation between visits; under ar1, between neighbours",
        at_least=0,
        below=1,
        example=0.5,
    )
    structure: str = dk.choice(
        "correlation structure",
        "exchangeable",
        "ar1",
        synonyms={"compound-symmetry": "exchangeable", "ar(1)": "ar1", "ar-1": "ar1"},
        labels={"ar1": "AR(1)"},
    )
    summary: str = dk.choice("summary of a subject that is compared", *_SUMMARIES)
    baseline_use: str | None = dk.choice(
        "use of the baselines' mean; by default ancova, or change for one group",
        "ancova",
        "change",
        default=_default_baseline_use,
        optional=True,
        when={"baselines": True},
    )
    retention: tuple[float, ...] | None = dk.numbers(
        "retention, as the share still seen at each visit",
        above=0,
        at_most=1,
        optional=True,
        unit="share",
        example=(0.95, 0.9, 0.8),
        when={"summary": ("last",)},
    )
    cac: Array = dk.number(
        "cluster autocorrelation: of a cluster's level, between visits",
        at_least=0,
        at_most=1,
        optional=True,
        example=0.8,
        added="reused",
    )
    dropout: Array | None = None

    @property
    def needs(self) -> tuple[dk.Need, ...]:
        """Return what the design requires; `cac` also needs clusters from another design."""
        always = (dk.Need.MEANS, dk.Need.WHOLE_STUDY)
        return always if self.cac is None else (*always, dk.Need.CLUSTERS)

    @property
    def _baseline_count(self) -> Array:
        """The number of baseline measurements, which is 0 if the key is not given."""
        return np.zeros(()) if self.baselines is None else self.baselines

    def _correlations(self, count: int, rho: Array) -> Array:
        """Return the correlation matrix of a subject's ``count`` measurements, for each rho."""
        lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
        return rho[..., None, None] ** (lags if self.structure == "ar1" else lags > 0)

    def _summary_variance(
        self, before: int, visits: int, rho: Array, shared: Array, cac: Array
    ) -> Array:
        """Return the variance of a subject's summary, where one measurement has variance 1.

        ``shared`` is the variance that clustering adds, which is the design effect less 1.
        """
        count = before + visits
        matrix = self._correlations(count, rho) + _cluster_covariance(count, shared, cac)
        if self.summary == "slope":
            x = np.stack([np.ones(count), np.linspace(0, 1, count)], axis=1)
            return np.linalg.inv(x.T @ np.linalg.inv(matrix) @ x)[:, 1, 1]
        after = matrix[:, before:, before:]
        if before:
            cross = matrix[:, before:, :before].mean(axis=2, keepdims=True)
            own = matrix[:, :before, :before].mean(axis=(1, 2), keepdims=True)
            if self.baseline_use == "change":
                after = after - (cross + cross.mT - own)
            else:  # conditional on the mean of the baselines
                after = after - cross * cross.mT / own
        if self.summary == "mean":
            return after.mean(axis=(1, 2))
        # Sum the information over the shares who are last seen at each visit (Lu et al. 2008).
        information = np.zeros(after.shape)
        for j, share in enumerate(-np.diff(self.retention or [1] * visits, append=0), 1):
            information[:, :j, :j] += share * np.linalg.inv(after[:, :j, :j])
        return np.linalg.inv(information)[:, -1, -1]

    def _map_over_counts(self, function: Callable[..., Array], weight: Numbers) -> Array:
        """Return ``function(baselines, visits, rho, weight, cac)`` by scenario; NaN if invalid.

        It is called once for all the scenarios that have the same numbers of measurements, since
        their matrices have one size.
        """
        cac = 0.0 if self.cac is None else self.cac
        before, visits, *rest = np.broadcast_arrays(
            self._baseline_count, self.visits, self.visit_correlation, weight, cac
        )
        found = np.full(before.shape, np.nan)
        refused = self._too_few_for_slope | self._retention_mismatch
        usable = np.isfinite(before + visits + sum(rest)) & ~refused
        for pair in set(zip(before[usable].tolist(), visits[usable].tolist(), strict=True)):
            rows = usable & (before == pair[0]) & (visits == pair[1])
            found[rows] = function(int(pair[0]), int(pair[1]), *(each[rows] for each in rest))
        return found[()]

    def variance_factor(self, design_effect: Numbers) -> Array:
        """Return the variance of the summary over that of one measurement in the same clusters."""
        effect = 1.0 if self.cac is None else design_effect
        return self._map_over_counts(self._summary_variance, effect - 1) / effect

    def _is_inconsistent(self, icc: Numbers) -> Array:
        """Return where the ICC and `cac` leave no valid covariance matrix within subjects."""

        def least_eigenvalue(before: int, visits: int, rho: Array, icc: Array, cac: Array) -> Array:
            """Return the smallest eigenvalue of the covariance that the clusters leave."""
            count = before + visits
            own = self._correlations(count, rho) - _cluster_covariance(count, icc, cac)
            return np.linalg.eigvalsh(own)[:, 0]

        return self._map_over_counts(least_eigenvalue, icc) < -1e-12

    @property
    def _too_few_for_slope(self) -> Array:
        """Return where a slope is asked for with fewer than two measurements."""
        return (self._baseline_count + self.visits < 2) & (self.summary == "slope")

    @property
    def _retention_mismatch(self) -> Array:
        """Return where `retention` is given without one share for each visit."""
        if not self.retention:
            return np.zeros((), dtype=bool)
        return np.abs(self.visits - len(self.retention)) > 0

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        """Return the trial with the variance of the summary in place of one measurement's."""
        has_baseline = self._baseline_count > 0
        covariates = 1.0 * (has_baseline & (self.baseline_use == "ancova"))
        trial = trial.adjusted_for(adjustment.BASELINE, has_baseline)
        trial = trial.with_variance(1.0, covariates=covariates)
        if self.cac is None or len(trial.sample.groups) == 1:
            return trial.with_variance(self.variance_factor(trial.sample.groups[0].design_effect))
        for number, group in enumerate(trial.sample.groups, 1):
            trial = trial.with_variance(self.variance_factor(group.design_effect), group=number)
        return trial

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a slope with one measurement or `baseline_use`, and an impossible `cac`.

        Also refuse a `retention` that rises, has the wrong length, or is given with `dropout`.
        """
        text = "a slope needs two measurements or more."
        yield dk.Notice(self._too_few_for_slope, text, "visits")
        if self.summary == "slope":
            text = "a slope is fitted through the baselines too. Drop baseline_use."
            yield dk.Notice(self.baseline_use is not None, text, "baseline_use")
        for group in trial.seen.sample.groups:
            if self.cac is not None and group.clusters:
                text = (
                    "with this {key_label icc}, no study has both this {key_label cac} and this "
                    "{key_label visit_correlation}, which "
                    "includes the cluster's part. Bring the two nearer to each other."
                )
                yield dk.Notice(self._is_inconsistent(group.levels()[-1].icc), text, "cac")
        if self.retention:
            text = "give one share for each of the {visits:g} visits."
            yield dk.Notice(self._retention_mismatch, text, "retention", {"visits": self.visits})
            text = "these are the shares still seen, so they cannot rise."
            yield dk.Notice(bool(np.any(np.diff(self.retention) > 0)), text, "retention")
            text = (
                "with {key retention}, sizes count all who are randomised. Drop {key dropout}, and "
                "count its "
                "losses in {key retention}."
            )
            yield dk.Notice(self.dropout is not None, text, "retention")

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """State what is assumed of baselines and clusters, and name the keys that had no effect.

        The warnings about accuracy come from `_doubts`.
        """
        sample, before = trial.seen.sample, self._baseline_count
        one_group, several = len(sample.groups) == 1, before + self.visits > 1
        yield from self._doubts(test, trial.seen)
        chosen = self.baseline_use not in (None, _default_baseline_use({"one_group": one_group}))
        text = "{Key baseline_use} was not used: there are no baselines."
        yield dk.Notice((before == 0) & chosen, text, kind="unused")
        if one_group and self.baseline_use == "ancova":
            text = (
                "With one group, adjusting gains only if the baseline's population mean is known. "
                "It is taken to be."
            )
            remedy = "If it is not, {use baseline_use: change}."
            yield dk.Notice(before > 0, text, kind="assumption", remedy=remedy)
        text = "The baselines are taken to be of the pairs' differences, and not of their members."
        paired = getattr(test, "paired", False) is True
        yield dk.Notice((before > 0) & paired, text, kind="assumption")
        if self.cac is None and (sample.is_clustered or "clusters_total" in sample.counts):
            text = (
                "A cluster's level is taken to be as correlated between visits as one subject's "
                "measurements are. If it is not, power can be far lower."
            )
            remedy = "Give that correlation as {key cac}." if sample.is_clustered else ""
            yield dk.Notice(several, text, kind="assumption", remedy=remedy)
        text = "{Key cac} was not used: there is one measurement."
        yield dk.Notice(~several & (self.cac is not None), text, kind="unused")
        one = (self.visits == 1) | (self.summary == "last" and len({*(self.retention or ())}) < 2)
        text = "visits, and their correlation, were not used: one measurement counts."
        yield dk.Notice(one & (before == 0), text, kind="unused")
        alike = self.summary == "last" and self.structure == "exchangeable" and not self.retention
        text = (
            "{Key visits} does not change the answer: without retention, only the last visit "
            "counts."
        )
        yield dk.Notice(alike & (self.visits > 1) & (before > 0), text, kind="unused")
        text = "{Key structure} was not used: two measurements have one correlation."
        if self.structure == "ar1":
            yield dk.Notice(before + self.visits == 2, text, kind="unused")

    def _doubts(self, test: dk.Test, seen: Trial) -> Iterator[dk.Notice]:
        """Warn where the formula's power or precision is too high.

        That is so for ANCOVA with unequal SDs, and for a mixed model with few subjects retained.
        """
        effect = seen.sample.groups[0].design_effect
        factor = self.variance_factor(effect)
        if self.baseline_use == "ancova" and self.summary != "slope":
            unadjusted = attrs.evolve(self, baselines=np.zeros(())).variance_factor(effect)
            yield from adjustment.unequal_slopes_doubts(test, seen, 1 - factor / unadjusted)
        if self.retention and self.retention[-1] < 1 and not seen.sample.is_clustered:
            # Each visit's regression on the earlier ones is fitted to those still seen.
            costs = np.ones(())
            for visit, share in enumerate(self.retention):
                # The factor is a sum of terms in 1 / retention, so halving one adds that term.
                halved = (*self.retention[:visit], share / 2, *self.retention[visit + 1 :])
                term = attrs.evolve(self, retention=halved).variance_factor(effect) - factor
                still_seen = seen.sample.subjects * share
                imbalance = adjustment.imbalance_factor(visit * (1 - share), still_seen)
                cost = imbalance * (1 + 2 * (1 - share) / still_seen)
                costs = costs + (cost - 1) * term / factor
            worse = seen.with_variance(costs)
            kept = np.maximum(self.retention[-1], 3 / seen.units)
            worse = worse.but(units1=seen.units1 * kept, units2=seen.units2 * kept)
            reason = "A mixed model estimates the covariances from the few who are still seen."
            remedy = "Plan more subjects, or fewer visits. A simulation leaves this out."
            yield adjustment.analysis_doubt(
                test, seen, worse, reason, key="retention", remedy=remedy
            )

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, Array]:
        """Return the factor by which the designs multiply the variance."""
        return {"variance_factor": np.asarray(trial.seen.variance_factor)}

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        """Return the report's sentences on the visits, their correlation and the analysis."""
        times = f"at {self.visits:g} follow-up {'visits' if self.visits > 1 else 'visit'}"
        compared = _SUMMARIES[self.summary]
        if self._baseline_count:
            repeats = f"{self._baseline_count:g} times " if self._baseline_count > 1 else ""
            times = f"{repeats}at baseline and {times}"
            use = {"ancova": ", adjusted for the baseline", "change": ", less the baseline"}
            compared += use.get(self.baseline_use or "", "")
        pairs = "any two measurements"
        if self.structure == "ar1":
            pairs = "consecutive measurements (first-order autoregressive)"
        factor = self.variance_factor(trial.seen.sample.groups[0].design_effect)
        details = (
            f"{{Outcome}} is measured {times}, with an assumed correlation of "
            f"{self.visit_correlation:.4g} between {pairs}."
        )
        if self.cac is not None:
            details += f" The cluster autocorrelation between visits is {self.cac:.4g}."
        if self.retention:
            details += (
                f" We expect {dk.listed(f'{100 * x:g}%' for x in self.retention)} of the "
                "{subjects} to attend the follow-up visits in turn, with the other values missing "
                "at random."
            )
        allowance = "allowing for the missed visits, " if self.retention else ""
        references = {"mean": (_FRISON,), "last": (_LU,)}.get(self.summary, ())
        return dk.Words(
            "repeated-measures design",
            details=details,
            references=references,
            analysis=self._analysis_in_words(trial.seen),
            covariate=f"the {'mean ' if self._baseline_count > 1 else ''}baseline value",
            counts_losses=bool(self.retention),
            notes=f"The groups are compared on {compared}; {allowance}its variance is "
            f"{factor:.3g} times that of one measurement.",
        )

    def _analysis_in_words(self, seen: Trial) -> str:
        """Return the protocol's phrase for the analysis, in which {analysis} is the test's own."""
        outcome = _SUMMARIES[self.summary]
        if self._baseline_count and self.baseline_use == "change":
            outcome += " less the baseline"
        by_the_test = f"{{analysis}}, with {outcome} as the outcome"
        if not self.retention:
            return by_the_test
        if seen.sample.is_clustered or "clusters_total" in seen.sample.counts:
            return f"{by_the_test}, from a mixed model for repeated measures"
        return f"mixed model for repeated measures that compares {outcome}"

    def simulate_cohort(self, cohort: dk.Cohort, trial: Trial, rng: Generator) -> dk.Cohort:
        """Return the simulated cohort with each subject measured at every visit."""
        return attrs.evolve(cohort, measure=partial(self._draw_summaries, cohort))

    def _draw_visits(self, cohort: dk.Cohort, draw: Callable[[], Array], rng: Generator) -> Array:
        """Draw the correlated noise of every measurement, as (runs, subjects, measurements)."""
        count = int(self._baseline_count + self.visits)
        correlations = self._correlations(count, np.asarray(self.visit_correlation))

        def correlated(source: Callable[[], Numbers], matrix: Array) -> Array:
            """Draw independent values from the source, and give them this covariance matrix."""
            values, vectors = np.linalg.eigh(matrix)
            root = vectors * np.sqrt(np.maximum(values, 0))
            return np.stack([source() for _ in range(count)], axis=2) @ root.T

        if self.cac is None or not cohort.shared:
            return correlated(draw, correlations)
        labels, icc = cohort.shared[-1]
        levels = attrs.evolve(cohort, shared=(*cohort.shared[:-1], (labels, 1.0)))
        y = correlated(lambda: levels.noise(rng), _cluster_covariance(count, 1.0, self.cac))
        shares = np.broadcast_to(icc, labels.shape)
        for share in np.unique(shares):
            some, own = shares == share, correlations - _cluster_covariance(count, share, self.cac)
            noise = partial(rng.normal, size=(cohort.runs, int(some.sum())))
            y[:, some] = np.sqrt(share) * y[:, some] + correlated(noise, own)
        return y

    def _draw_summaries(
        self, cohort: dk.Cohort, draw: Callable[[], Array], rng: Generator
    ) -> tuple[Array, list[Array]]:
        """Draw the measurements, and return each subject's summary and baseline covariates."""
        y, before = self._draw_visits(cohort, draw, rng), int(self._baseline_count)
        if self.summary == "slope":
            whiten = np.linalg.inv(np.linalg.cholesky(np.cov(y.reshape(-1, y.shape[2]).T)))
            line = np.vander(np.linspace(0, 1, y.shape[2]), 2)
            return y @ (np.linalg.pinv(whiten @ line) @ whiten)[0], []
        after, baseline = y[..., before:], [y[..., :before].mean(axis=2)] if before else []
        if baseline and self.baseline_use == "change":
            after = after - baseline.pop()[..., None]
        if self.summary == "mean":
            return after.mean(axis=2), baseline
        return _estimate_last_visit(after, baseline, self.retention, rng), baseline


def _cluster_covariance(count: int, weight: Numbers, cac: Numbers) -> Array:
    """Return the covariance matrix of a cluster effect of variance ``weight`` across visits."""
    weight, cac = (np.asarray(each)[..., None, None] for each in (weight, cac))
    return weight * (cac + (1 - cac) * np.eye(count))


def _estimate_last_visit(
    visits: Array, baseline: list[Array], retention: tuple[float, ...] | None, rng: Generator
) -> Array:
    """Return a score for each simulated subject, whose mean estimates that of the last visit.

    Subjects drop out at random, as ``retention`` says, and the estimate is that of a mixed model:
    each visit improves the prediction of the last one, and is weighted up for those no longer seen.
    """
    if retention is None:
        return visits[..., -1]
    known = np.concatenate([*(each[..., None] for each in baseline), visits], axis=2)
    flat, stays = known.reshape(-1, known.shape[2]), rng.random(known.shape[:2])
    products = flat.T @ flat

    def prediction(count: int) -> Array:
        """Predict the last visit by regression on the first ``count`` measurements."""
        return known[..., :count] @ np.linalg.solve(products[:count, :count], products[:count, -1])

    summary = last = prediction(len(baseline))
    for count, share in enumerate(retention, len(baseline) + 1):
        following = prediction(count)
        summary, last = summary + (following - last) * (stays < share) / share, following
    return summary


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [RepeatedMeasures]
