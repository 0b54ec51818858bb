"""A stack of designs, simulated subject by subject and analysed by least squares.

No design's formula is used. Each says who is enrolled and what is measured; the test draws the
outcomes and scores them; and the standard error comes from the residuals of the units.
"""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri, stdtr

from designkit.contract.cohort import Cohort, Scores
from designkit.contract.errors import InvalidInputError
from designkit.numerics.arrays import Array, Numbers
from designkit.solving.study import Study

MOST_SUBJECTS = 2_000_000
_STRATA = 64


class Estimate(NamedTuple):
    """One comparison in each run: the effect less a null value, on the scale of the test."""

    value: Array
    standard_error: Numbers
    df: Numbers | None

    @property
    def z(self) -> Array:
        statistic = np.nan_to_num(self.value / self.standard_error, posinf=0, neginf=0)
        if self.df is None:
            return statistic
        return np.nan_to_num(-np.sign(statistic) * ndtri(stdtr(self.df, -np.abs(statistic))))


@attrs.frozen(eq=False)
class Runs:
    """The data of many runs."""

    truth: Study
    planned: Study  # whose rules decide
    cohort: Cohort
    data: Array
    covariates: list[Array]
    trusted: dict[str, float]  # the variance factors of designs that have no simulation
    noise_sd: float  # of what is analysed, where one measurement has 1

    def estimate(self, pair: tuple[int, int], null: Array, share: float = 1.0) -> Estimate:
        """Once this share of each arm's units is in."""
        taken = np.concatenate([_first_units(self.cohort, arm, share) for arm in pair])
        taken = np.sort(taken)
        cohort, score = self.cohort.picked(taken), self.truth.abilities.score_subjects
        assert score is not None
        first = cohort.arm == pair[0]
        scores = score(self.truth.test, self.data[:, taken], first, cohort.present, null)
        if scores.standard_error is not None:
            scores = scores._replace(standard_error=scores.standard_error * self.noise_sd)
        found = _regress(cohort, first, scores, [each[:, taken] for each in self.covariates])
        scale = np.sqrt(np.prod(list(self.trusted.values())))
        centre = found.value.mean() if self.trusted else 0.0
        value = centre + scale * (found.value - centre)
        return Estimate(value / scores.slope, scale * found.standard_error / scores.slope, found.df)

    def rejections(self, pair: tuple[int, int]) -> Array:
        study, seen = self.planned, self.planned.seen
        if study.owner is None:
            return seen.rejects_z(lambda null: self.estimate(pair, null).z)
        abilities, design = study.owner
        assert abilities.simulate_stopping is not None

        def z_at(timing: Array) -> Array:
            return np.stack([self.estimate(pair, seen.null, time).z for time in timing], axis=1)

        return abilities.simulate_stopping(design, study.test, study.trial, z_at)


def draw_study(truth: Study, rng: Generator, runs: int) -> Runs | None:
    """None where the test cannot draw single subjects."""
    draw, trial = truth.abilities.draw_subjects, truth.trial
    if draw is None or truth.abilities.score_subjects is None:
        return None
    if trial.n * trial.treatments > MOST_SUBJECTS:
        text = f"this simulation draws every subject, and stops at {MOST_SUBJECTS:,} of them."
        raise InvalidInputError(text)
    counts = np.ceil(np.array([trial.units2, *[trial.units1] * int(trial.treatments)]) - 1e-9)
    cohort = Cohort.of(np.repeat(np.arange(counts.size), counts.astype(int)), runs)
    cohort, trusted = attrs.evolve(cohort, normal=truth.abilities.outcome_kind == "continuous"), {}
    for abilities, design in (layer for layer in truth.layers if not layer[0].owns_power):
        drawn = abilities.simulate_cohort and abilities.simulate_cohort(design, cohort, trial, rng)
        if drawn is None and abilities.analysed:
            plain = attrs.evolve(trial, see=None)
            trusted[abilities.name] = float(
                trial.size / abilities.analysed(design, truth.test, plain).size
            )
        cohort = drawn or cohort
    noise, covariates = (
        cohort.measure(lambda: cohort.noise(rng), rng)
        if cohort.measure
        else (cohort.noise(rng), [])
    )
    data = draw(truth.test, cohort.treated, noise, rng)
    if data is None:
        return None
    for share, count in cohort.explained:
        scores = truth.abilities.score_subjects(
            truth.test, data, cohort.arm > 0, cohort.present, trial.tails()[0][1]
        )
        left = _standardised(scores.values, noise, cohort)
        covariates += _explaining(left, cohort, covariates, share, count, rng)
    return Runs(
        truth, truth, cohort, data, covariates, trusted, noise.std() if cohort.measure else 1.0
    )


def _standardised(scores: Array, noise: Array, cohort: Cohort) -> Array:
    """With mean 0 and SD 1, among controls and among the others."""
    found = np.array(scores, dtype=float)
    for arm in (cohort.arm == 0, cohort.arm > 0):
        if arm.any():
            there = cohort.present & arm
            mean = _true_mean(found[there], noise[there], linear=cohort.normal)
            found[:, arm] = (found[:, arm] - mean) / (found[there].std() or 1)
    return found


def _true_mean(values: Array, noise: Array, *, linear: bool) -> float:
    """Their mean, corrected for the luck of their normal noise.

    All runs would share the error of a plain mean, and so vary more than their count says.
    """
    if linear:
        centred = noise - noise.mean()
        slope = (centred * values).sum() / ((centred * centred).sum() or 1)
        return float(values.mean() - slope * noise.mean())
    stratum = np.minimum(ndtr(noise) * _STRATA, _STRATA - 1).astype(int)  # all equally likely
    counts, sums = np.bincount(stratum), np.bincount(stratum, values)
    return float(np.mean(sums[counts > 0] / counts[counts > 0]))


def _explaining(
    left: Array, cohort: Cohort, earlier: list[Array], share: float, count: int, rng: Generator
) -> list[Array]:
    """Covariates, alike in all arms, that explain this share of what the earlier ones leave."""
    there = cohort.present  # the padding of unequal clusters has no real scores
    for covariate in earlier:
        left -= covariate * (covariate * left)[there].mean() / (covariate[there] ** 2).mean()
    left /= left[there].std() or 1
    others = [cohort.noise(rng, normal=True) for _ in range(count)]
    return [np.sqrt(share) * left + np.sqrt(1 - share) * others[0], *others[1:]]


def _first_units(cohort: Cohort, arm: int, share: float) -> Array:
    members = np.flatnonzero(cohort.arm == arm)
    units, rank = np.unique(cohort.unit[members], return_inverse=True)
    return members[rank < np.ceil(share * units.size - 1e-9)]


def _rows(cohort: Cohort) -> tuple[Callable[[Array], Array], Array, int]:
    """How subjects' values become the rows of the regression; their weights; and the units."""
    starts = np.flatnonzero(np.diff(cohort.unit, prepend=-1))
    if (reduce := cohort.reduce) is not None:
        shape = reduce(cohort.present.astype(float)).reshape(cohort.runs, -1).shape
        return lambda values: reduce(values).reshape(shape), np.ones(shape), starts.size
    if starts.size == cohort.unit.size:
        return lambda values: values, cohort.present.astype(float), starts.size
    sizes = np.add.reduceat(cohort.present.astype(float), starts, axis=1)
    return lambda x: np.add.reduceat(x * cohort.present, starts, axis=1) / sizes, sizes, starts.size


def _regress(cohort: Cohort, first: Array, scores: Scores, covariates: list[Array]) -> Estimate:
    """The coefficient of the arm, by Frisch and Waugh's two steps, with HC2 for its variance."""
    rows, weights, units = _rows(cohort)
    two_groups, root = not first.all(), np.sqrt(weights)
    assigned = rows(np.broadcast_to(first, cohort.present.shape).astype(float))
    others = [root * rows(each) for each in covariates]
    others += [root] if two_groups and cohort.reduce is None else []
    basis = np.linalg.qr(np.stack(others, axis=2))[0] if others else np.zeros((*root.shape, 0))

    def unexplained(values: Array) -> Array:
        return values - np.einsum("rmp,rp->rm", basis, np.einsum("rmp,rm->rp", basis, values))

    arm, outcome = unexplained(root * assigned), unexplained(root * rows(scores.values))
    squares = (arm**2).sum(axis=1, keepdims=True)
    estimate = (arm * outcome).sum(axis=1, keepdims=True) / squares
    residuals = outcome - estimate * arm
    leverage = (basis**2).sum(axis=2) + arm**2 / squares
    terms = (arm * residuals / squares) ** 2 / np.maximum(1 - leverage, 1e-9) * cohort.unsampled
    variance = terms.sum(axis=1)
    if scores.standard_error is not None:
        # A z test knows the designs' effect on its variance: here, from the mean over the runs.
        plain = cohort.reduce is None and units == first.size and not covariates
        factor = (
            cohort.unsampled
            if plain
            else variance.mean() / _as_if_independent(cohort, first, scores)
        )
        return Estimate(estimate[:, 0], scores.standard_error * np.sqrt(factor), None)
    df: Numbers = units - 1 - two_groups - len(covariates)
    if not scores.equal_variances and cohort.reduce is None:  # Satterthwaite's
        groups = (assigned > 0.5, assigned <= 0.5)
        df = variance**2 / sum((terms * g).sum(axis=1) ** 2 / (g.sum(axis=1) - 1) for g in groups)
    elif np.ptp(weights) == 0:
        spent = weights.shape[1] // units if cohort.reduce else basis.shape[2] - len(covariates)
        pooled = (residuals**2).sum(axis=1) / (weights.shape[1] - spent - len(covariates) - 1)
        variance = pooled / squares[:, 0] * cohort.unsampled
    return Estimate(estimate[:, 0], np.sqrt(variance), df)


def _as_if_independent(cohort: Cohort, first: Array, scores: Scores) -> float:
    """The estimate's variance, were these subjects independent and unadjusted."""
    groups = (cohort.present & side for side in (first, ~first) if side.any())
    return float(sum(scores.values[group].var() / group.sum(axis=1).mean() for group in groups))
