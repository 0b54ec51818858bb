"""A mean that is measured at several visits, and summarised for each subject."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial, protocols

_SUMMARIES = {
    "mean": "the mean over the visits",
    "last": "the last visit, in a mixed model for repeated measures",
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
    return None if given.get("summary") == "slope" else "ancova"


@attrs.frozen
class RepeatedMeasures(
    protocols.ChangesSample, protocols.DescribedDesign, protocols.SimulatedDesign
):
    """A mean is measured at several equally spaced visits; sd is that of one measurement."""

    name = "repeated-measures"
    gives_way = True
    needs = (dk.Need.MEANS, dk.Need.WHOLE_STUDY)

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
        "use of the baselines' mean; by default, ancova",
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
    dropout: Array | None = None

    @property
    def _before(self) -> Array:
        return np.zeros(()) if self.baselines is None else self.baselines

    def _correlations(self, count: int, rho: Array) -> Array:
        lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
        return rho[..., None, None] ** (lags if self.structure == "ar1" else lags > 0)

    def _factor(self, before: int, visits: int, rho: Array) -> Array:
        matrix = self._correlations(before + visits, rho)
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

    @property
    def factor(self) -> Array:
        before, visits, rho = np.broadcast_arrays(self._before, self.visits, self.visit_correlation)
        found = np.full(rho.shape, np.nan)
        usable = np.isfinite(before + visits + rho) & ~self._too_few & ~self._unmatched
        for pair in set(zip(before[usable].tolist(), visits[usable].tolist(), strict=True)):
            rows = usable & (before == pair[0]) & (visits == pair[1])
            found[rows] = self._factor(int(pair[0]), int(pair[1]), rho[rows])
        return found[()]

    @property
    def _too_few(self) -> Array:
        return (self._before + self.visits < 2) & (self.summary == "slope")

    @property
    def _unmatched(self) -> Array:
        return np.abs(self.visits - len(self.retention or ())) * bool(self.retention) > 0

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        adjusted = (self._before > 0) & (self.baseline_use == "ancova")
        return trial.with_variance(self.factor, covariates=1.0 * adjusted)

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        yield dk.Notice(self._too_few, "a slope needs two measurements or more.", "visits")
        text = "a slope is fitted through the baselines too. Drop baseline_use."
        yield dk.Notice(
            self.summary == "slope" and self.baseline_use is not None, text, "baseline_use"
        )
        if self.retention:
            text = "give one share for each of the {visits:g} visits."
            yield dk.Notice(self._unmatched, text, "retention", {"visits": self.visits})
            text = "these are the shares still seen, so they cannot rise."
            yield dk.Notice(bool(np.any(np.diff(self.retention) > 0)), text, "retention")
            text = "with retention, sizes count all who are randomised. Drop dropout."
            yield dk.Notice(self.dropout is not None, text, "retention")

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        text = "baseline_use was not used: there are no baselines."
        yield dk.Notice((self._before == 0) & (self.baseline_use == "change"), text, kind="unused")
        one = (self.visits == 1) | (self.summary == "last" and len({*(self.retention or ())}) < 2)
        text = "visits, visit_correlation and structure were not used: one measurement counts."
        yield dk.Notice(one & (self._before == 0), text, kind="unused")
        alike = self.summary == "last" and self.structure == "exchangeable" and not self.retention
        text = "visits does not change the answer: without retention, only the last visit counts."
        yield dk.Notice(alike & (self.visits > 1) & (self._before > 0), text, kind="unused")
        text = "structure was not used: two measurements have one correlation."
        yield dk.Notice(
            (self.structure == "ar1") & (self.visits + self._before == 2), text, kind="unused"
        )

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
        details = (
            f"The outcome is measured at {times}, with correlation {self.visit_correlation:.4g} "
            f"between {pairs}. What is compared is {compared}; its variance is {self.factor:.3g} "
            "times that of one measurement."
        )
        if self.retention:
            details += (
                f" The shares still seen are {dk.listed(f'{100 * x:g}%' for x in self.retention)}."
            )
        references = {"mean": (_FRISON,), "last": (_LU,)}.get(self.summary, ())
        return dk.Words("repeated-measures design", details=details, references=references)

    def simulate_cohort(self, cohort: dk.Cohort, trial: Trial, rng: Generator) -> dk.Cohort:
        return attrs.evolve(cohort, measure=self._measure)

    def _measure(self, draw: Callable[[], Array], rng: Generator) -> tuple[Array, list[Array]]:
        """Every measurement is drawn in turn, and summarised by regression on the drawn data."""
        before, rho, first = int(self._before), self.visit_correlation, draw()
        visits = [
            first if self.structure == "ar1" else np.sqrt(rho) * first + np.sqrt(1 - rho) * draw()
        ]
        while len(visits) < before + self.visits:
            if self.structure == "ar1":
                visits.append(rho * visits[-1] + np.sqrt(1 - rho**2) * draw())
            else:
                visits.append(np.sqrt(rho) * first + np.sqrt(1 - rho) * draw())
        y = np.stack(visits, axis=2)
        if self.summary == "slope":
            whiten = np.linalg.inv(np.linalg.cholesky(np.cov(y.reshape(-1, len(visits)).T)))
            line = np.vander(np.linspace(0, 1, len(visits)), 2)
            return y @ (np.linalg.pinv(whiten @ line) @ whiten)[0], []
        after, baseline = y[..., before:], [y[..., :before].mean(axis=2)] if before else []
        if baseline and self.baseline_use == "change":
            after = after - baseline.pop()[..., None]
        if self.summary == "mean":
            return after.mean(axis=2), baseline
        return _last_visit(after, baseline, self.retention, rng), baseline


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
