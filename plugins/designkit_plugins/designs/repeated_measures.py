"""A mean that is measured at several visits, and summarised for each subject."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.designs.adjustment import imbalance, unequal_slopes, worse_trial
from designkit_plugins.designs.covariates import BASELINE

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


def _usual_use(given: Mapping[str, Any]) -> str | None:
    if given.get("summary") == "slope":
        return None
    return "change" if given.get("one_group") else "ancova"


@attrs.frozen
class RepeatedMeasures(
    protocols.ChangesSample, protocols.DescribedDesign, protocols.SimulatedDesign
):
    """A mean is measured at several equally spaced visits; sd is that of one measurement."""

    name = "repeated-measures"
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
    )
    summary: str = dk.choice("summary of a subject that is compared", *_SUMMARIES)
    baseline_use: str | None = dk.choice(
        "use of the baselines' mean; by default ancova, or change for one group",
        "ancova",
        "change",
        default=_usual_use,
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
        always = (dk.Need.MEANS, dk.Need.WHOLE_STUDY)
        return always if self.cac is None else (*always, dk.Need.CLUSTERS)

    @property
    def _before(self) -> Array:
        return np.zeros(()) if self.baselines is None else self.baselines

    def _correlations(self, count: int, rho: Array) -> Array:
        lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
        return rho[..., None, None] ** (lags if self.structure == "ar1" else lags > 0)

    def _factor(self, before: int, visits: int, rho: Array, shared: Array, cac: Array) -> Array:
        matrix = self._correlations(before + visits, rho) + _lasting(before + visits, shared, cac)
        if self.summary == "slope":
            x = np.stack([np.ones(before + visits), np.linspace(0, 1, before + visits)], axis=1)
            return np.linalg.inv(x.T @ np.linalg.inv(matrix) @ x)[:, 1, 1]
        after = matrix[:, before:, before:]
        if before:
            cross = matrix[:, before:, :before].mean(axis=2, keepdims=True)
            own, turned = matrix[:, :before, :before].mean(axis=(1, 2), keepdims=True), cross.mT
            after = after - (
                cross + turned - own if self.baseline_use == "change" else cross * turned / own
            )
        if self.summary == "mean":
            return after.mean(axis=(1, 2))
        information = np.zeros(after.shape)
        for j, share in enumerate(-np.diff(self.retention or [1] * visits, append=0), 1):
            information[:, :j, :j] += share * np.linalg.inv(after[:, :j, :j])
        return np.linalg.inv(information)[:, -1, -1]

    def _by_counts(self, function: Callable[..., Array], weight: Numbers) -> Array:
        """Rows with the same numbers of measurements go together, as matrices of one size."""
        cac = 0.0 if self.cac is None else self.cac
        before, visits, *rest = np.broadcast_arrays(
            self._before, self.visits, self.visit_correlation, weight, cac
        )
        found = np.full(before.shape, np.nan)
        usable = np.isfinite(before + visits + sum(rest)) & ~self._too_few & ~self._unmatched
        for pair in set(zip(before[usable].tolist(), visits[usable].tolist(), strict=True)):
            rows = usable & (before == pair[0]) & (visits == pair[1])
            found[rows] = function(int(pair[0]), int(pair[1]), *(each[rows] for each in rest))
        return found[()]

    def factor(self, design_effect: Numbers) -> Array:
        """The variance of the summary, over that of one measurement in the same clusters."""
        effect = 1.0 if self.cac is None else design_effect
        return self._by_counts(self._factor, effect - 1) / effect

    def _is_impossible(self, icc: Numbers) -> Array:
        """Where the clusters would leave the subjects' own part no covariance matrix."""

        def least(before: int, visits: int, rho: Array, icc: Array, cac: Array) -> Array:
            own = self._correlations(before + visits, rho) - _lasting(before + visits, icc, cac)
            return np.linalg.eigvalsh(own)[:, 0]

        return self._by_counts(least, icc) < -1e-12

    @property
    def _too_few(self) -> Array:
        return (self._before + self.visits < 2) & (self.summary == "slope")

    @property
    def _unmatched(self) -> Array:
        return np.abs(self.visits - len(self.retention or ())) * bool(self.retention) > 0

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        adjusted = (self._before > 0) & (self.baseline_use == "ancova")
        trial = trial.adjusted_for(BASELINE, self._before > 0).with_variance(
            1.0, covariates=1.0 * adjusted
        )
        if self.cac is None or len(trial.sample.groups) == 1:
            return trial.with_variance(self.factor(trial.sample.groups[0].design_effect))
        for number, group in enumerate(trial.sample.groups, 1):
            trial = trial.with_variance(self.factor(group.design_effect), group=number)
        return trial

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        yield dk.Notice(self._too_few, "a slope needs two measurements or more.", "visits")
        text = "a slope is fitted through the baselines too. Drop baseline_use."
        yield dk.Notice(
            self.summary == "slope" and self.baseline_use is not None, text, "baseline_use"
        )
        for group in trial.seen.sample.groups if self.cac is not None else ():
            if group.clusters:
                text = (
                    "with this icc, no study has both this cac and this visit_correlation, which "
                    "includes the cluster's part. Bring the two nearer to each other."
                )
                yield dk.Notice(self._is_impossible(group.levels()[-1].icc), text, "cac")
        if self.retention:
            text = "give one share for each of the {visits:g} visits."
            yield dk.Notice(self._unmatched, text, "retention", {"visits": self.visits})
            text = "these are the shares still seen, so they cannot rise."
            yield dk.Notice(bool(np.any(np.diff(self.retention) > 0)), text, "retention")
            text = "with retention, sizes count all who are randomised. Drop dropout."
            yield dk.Notice(self.dropout is not None, text, "retention")

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        sample, several = trial.seen.sample, self._before + self.visits > 1
        yield from self._doubts(test, trial.seen)
        usual = _usual_use({"one_group": len(sample.groups) == 1})
        text = "baseline_use was not used: there are no baselines."
        yield dk.Notice(
            (self._before == 0) & (self.baseline_use not in (None, usual)), text, kind="unused"
        )
        text = (
            "With one group, adjusting gains only if the baseline's population mean is known. It "
            "is taken to be."
        )
        remedy = "If it is not, use baseline_use: change."
        by_ancova = len(sample.groups) == 1 and self.baseline_use == "ancova"
        yield dk.Notice((self._before > 0) & by_ancova, text, kind="assumption", remedy=remedy)
        text = "The baselines are taken to be of the pairs' differences, and not of their members."
        paired = getattr(test, "paired", False) is True
        yield dk.Notice((self._before > 0) & paired, text, kind="assumption")
        if self.cac is None and (sample.is_clustered or "clusters_total" in sample.counts):
            text = (
                "A cluster's level is taken to be as correlated between visits as one subject's "
                "measurements are. If it is not, power can be far lower."
            )
            remedy = "Give that correlation as cac." * sample.is_clustered
            yield dk.Notice(several, text, kind="assumption", remedy=remedy)
        text = "cac was not used: there is one measurement."
        yield dk.Notice(~several & (self.cac is not None), text, kind="unused")
        one = (self.visits == 1) | (self.summary == "last" and len({*(self.retention or ())}) < 2)
        text = "visits, and their correlation, were not used: one measurement counts."
        yield dk.Notice(one & (self._before == 0), text, kind="unused")
        alike = self.summary == "last" and self.structure == "exchangeable" and not self.retention
        text = "visits does not change the answer: without retention, only the last visit counts."
        yield dk.Notice(alike & (self.visits > 1) & (self._before > 0), text, kind="unused")
        text = "structure was not used: two measurements have one correlation."
        yield dk.Notice(
            (self.structure == "ar1") & (self.visits + self._before == 2), text, kind="unused"
        )

    def _parts_of_last_visit(self, effect: Numbers) -> list[Array]:
        """What each visit adds to the factor, which is a sum of terms in 1 / retention."""
        shares, whole = self.retention or (), self.factor(effect)
        halved = (
            tuple(x / (1 + (at == visit)) for at, x in enumerate(shares))
            for visit in range(len(shares))
        )
        return [attrs.evolve(self, retention=each).factor(effect) - whole for each in halved]

    def _doubts(self, test: dk.Test, seen: Trial) -> Iterator[dk.Notice]:
        effect = seen.sample.groups[0].design_effect
        if self.baseline_use == "ancova" and self.summary != "slope":
            unadjusted = attrs.evolve(self, baselines=np.zeros(())).factor(effect)
            yield from unequal_slopes(test, seen, 1 - self.factor(effect) / unadjusted)
        if self.retention and self.retention[-1] < 1 and not seen.sample.is_clustered:
            # Each visit's regression on the earlier ones is fitted to those still seen.
            costs = np.ones(())
            parts = self._parts_of_last_visit(effect)
            for earlier, (share, part) in enumerate(zip(self.retention, parts, strict=True)):
                still_seen = seen.sample.subjects * share
                cost = imbalance(earlier * (1 - share), still_seen) * (
                    1 + 2 * (1 - share) / still_seen
                )
                costs = costs + (cost - 1) * part / self.factor(effect)
            worse = seen.with_variance(costs)
            kept = np.maximum(self.retention[-1], 3 / seen.units)
            worse = worse.but(units1=seen.units1 * kept, units2=seen.units2 * kept)
            reason = "A mixed model estimates the covariances from the few who are still seen."
            found = worse_trial(test, seen, worse, reason)
            way = "Plan more subjects, or fewer visits. A simulation by verify leaves this out."
            yield attrs.evolve(found, remedy=way, key="retention")

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, Array]:
        return {"variance_factor": np.asarray(trial.seen.variance_factor)}

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        times = f"{self.visits:g} visit{'s' * bool(self.visits > 1)} after randomisation"
        times += f" and {self._before:g} before it" * bool(self._before)
        pairs = (
            "neighbouring visits, falling with their distance"
            if self.structure == "ar1"
            else "any two"
        )
        use = {"ancova": ", adjusted for the baseline", "change": ", less the baseline"}
        compared = _SUMMARIES[self.summary] + use.get(self.baseline_use or "", "") * bool(
            self._before
        )
        factor = self.factor(trial.seen.sample.groups[0].design_effect)
        details = (
            f"The outcome is measured at {times}, with correlation {self.visit_correlation:.4g} "
            f"between {pairs}. What is compared is {compared}; its variance is {factor:.3g} "
            "times that of one measurement."
        )
        if self.cac is not None:
            details += f" A cluster's level has correlation {self.cac:.4g} between any two visits."
        if self.retention:
            details += (
                f" The shares still seen are {dk.listed(f'{100 * x:g}%' for x in self.retention)},"
                " and the others are taken to be missing at random."
            )
        references = {"mean": (_FRISON,), "last": (_LU,)}.get(self.summary, ())
        return dk.Words(
            "repeated-measures design",
            details=details,
            references=references,
            analysis=self._analysis_in_words(trial.seen),
            counts_losses=bool(self.retention),
        )

    def _analysis_in_words(self, seen: Trial) -> str:
        outcome = _SUMMARIES[self.summary]
        outcome += ", less the baseline," * bool(self._before and self.baseline_use == "change")
        if not self.retention:
            return f"{{analysis}}, with {outcome} as each subject's outcome"
        if seen.sample.is_clustered or "clusters_total" in seen.sample.counts:
            return (
                f"{{analysis}}, with {outcome} as each subject's outcome, from a mixed model for "
                "repeated measures"
            )
        return f"mixed model for repeated measures, with a test of {outcome.removesuffix(',')}"

    def simulate_cohort(self, cohort: dk.Cohort, trial: Trial, rng: Generator) -> dk.Cohort:
        return attrs.evolve(cohort, measure=partial(self._measure, cohort))

    def _visits(self, cohort: dk.Cohort, draw: Callable[[], Array], rng: Generator) -> Array:
        """Every measurement's noise, as (runs, subjects, measurements)."""
        count = int(self._before + self.visits)
        correlations = self._correlations(count, np.asarray(self.visit_correlation))

        def correlated(source: Callable[[], Numbers], matrix: Array) -> Array:
            values, vectors = np.linalg.eigh(matrix)
            root = vectors * np.sqrt(np.maximum(values, 0))
            return np.stack([source() for _ in range(count)], axis=2) @ root.T

        if self.cac is None or not cohort.shared:
            return correlated(draw, correlations)
        labels, icc = cohort.shared[-1]
        levels = attrs.evolve(cohort, shared=(*cohort.shared[:-1], (labels, 1.0)))
        y = correlated(lambda: levels.noise(rng), _lasting(count, 1.0, self.cac))
        shares = np.broadcast_to(icc, labels.shape)
        for share in np.unique(shares):
            some, own = shares == share, correlations - _lasting(count, share, self.cac)
            noise = partial(rng.normal, size=(cohort.runs, int(some.sum())))
            y[:, some] = np.sqrt(share) * y[:, some] + correlated(noise, own)
        return y

    def _measure(
        self, cohort: dk.Cohort, draw: Callable[[], Array], rng: Generator
    ) -> tuple[Array, list[Array]]:
        """The measurements, summarised by regression on the drawn data."""
        y, before = self._visits(cohort, draw, rng), int(self._before)
        if self.summary == "slope":
            whiten = np.linalg.inv(np.linalg.cholesky(np.cov(y.reshape(-1, y.shape[2]).T)))
            line = np.vander(np.linspace(0, 1, y.shape[2]), 2)
            return y @ (np.linalg.pinv(whiten @ line) @ whiten)[0], []
        after, baseline = y[..., before:], [y[..., :before].mean(axis=2)] if before else []
        if baseline and self.baseline_use == "change":
            after = after - baseline.pop()[..., None]
        if self.summary == "mean":
            return after.mean(axis=2), baseline
        return _last_visit(after, baseline, self.retention, rng), baseline


def _lasting(count: int, weight: Numbers, cac: Numbers) -> Array:
    """A weight times the correlations of a cluster's level between visits."""
    weight, cac = (np.asarray(each)[..., None, None] for each in (weight, cac))
    return weight * (cac + (1 - cac) * np.eye(count))


def _last_visit(
    visits: Array, baseline: list[Array], retention: tuple[float, ...] | None, rng: Generator
) -> Array:
    """The mixed model's estimate: what each visit adds to the forecast, from those still seen."""
    if retention is None:
        return visits[..., -1]
    known = np.concatenate([*(each[..., None] for each in baseline), visits], axis=2)
    flat, stays = known.reshape(-1, known.shape[2]), rng.random(known.shape[:2])
    products = flat.T @ flat

    def forecast(count: int) -> Array:
        return known[..., :count] @ np.linalg.solve(products[:count, :count], products[:count, -1])

    summary = last = forecast(len(baseline))
    for count, share in enumerate(retention, len(baseline) + 1):
        following = forecast(count)
        summary, last = summary + (following - last) * (stays < share) / share, following
    return summary


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [RepeatedMeasures]
