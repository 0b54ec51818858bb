"""The real analysis of drawn data: the test's own, or least squares on the means of the units.

Every variance and correlation is estimated from the run that is analysed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr

from designkit.checking.simulation.subjects import Data
from designkit.contract.cohort import Cohort, Scores
from designkit.numerics.arrays import Array, Numbers
from designkit.solving.study import Study


class Estimate(NamedTuple):
    """One comparison in each run: the effect less a null value, on the scale of the test."""

    value: Array
    standard_error: Numbers
    df: Numbers | None

    @property
    def z(self) -> Array:
        """For a t statistic, the z with the same p-value. It is 0 where there is no test."""
        statistic = np.nan_to_num(self.value / self.standard_error, posinf=0, neginf=0)
        if self.df is None:
            return statistic
        return np.nan_to_num(-np.sign(statistic) * ndtri(stdtr(self.df, -np.abs(statistic))))


def estimate(
    study: Study, data: Data, pair: tuple[int, int], null: Array, share: float = 1.0
) -> Estimate:
    """Of one pair of arms, once this share of the information is in."""
    abilities, cohort = study.abilities, data.cohort
    assert abilities.score_subjects is not None
    arms = np.unique(cohort.arm).tolist() if cohort.pooled_arms else pair
    entered = 1.0 if abilities.data_at_look else share
    taken = np.sort(np.concatenate([_first_units(cohort, arm, entered) for arm in arms]))
    if taken.size < cohort.arm.size:
        data = data._replace(
            cohort=(cohort := cohort.picked(taken)),
            outcomes=data.outcomes[:, taken],
            covariates=[each[:, taken] for each in data.covariates],
            sizes=None if data.sizes is None else data.sizes[:, taken],
        )
    first, outcomes, present = cohort.arm == pair[0], data.outcomes, cohort.present
    if abilities.data_at_look:
        outcomes, present = abilities.data_at_look(
            study.test, outcomes, first, present, share, study.trial
        )
    scores = abilities.score_subjects(study.test, outcomes, first, present, null)
    others = [cohort.arm == arm for arm in arms if arm not in pair]
    found = _compare(study, data, _Arms(first, others, present), scores)
    scale = np.sqrt(data.trusted_factor)
    centre = np.nanmean(found.value) if scale != 1 else 0.0
    value = centre + scale * (found.value - centre)
    return Estimate(value / scores.slope, scale * found.standard_error / scores.slope, found.df)


class _Arms(NamedTuple):
    first: Array
    others: list[Array]  # arms that only add to the estimate of the variance
    present: Array


def _first_units(cohort: Cohort, arm: int, share: float) -> Array:
    members = np.flatnonzero(cohort.arm == arm)
    if share == 1:
        return members
    units, rank = np.unique(cohort.unit[members], return_inverse=True)
    return members[rank < np.ceil(share * units.size - 1e-9)]


def _compare(study: Study, data: Data, arms: _Arms, scores: Scores) -> Estimate:
    cohort = data.cohort
    groups = [arms.present & side for side in (arms.first, ~arms.first) if side.any()]
    in_units = data.sizes is not None or np.any(np.diff(cohort.unit) == 0)
    own = None if scores.standard_error is None else scores.standard_error * data.noise_sd
    if own is not None and not (in_units or data.covariates or arms.others):
        means = [(scores.values * each).sum(axis=1) / each.sum(axis=1) for each in groups]
        return Estimate(means[0] - sum(means[1:]), own * np.sqrt(cohort.unsampled), None)
    fit = _fit(data, arms, scores.values)
    randomised = cohort.reduce is not None or data.in_clusters
    if own is not None and not randomised:
        # The test's own error, times the design effect that this run shows.
        independent = sum(_variance_of_mean(scores.values, each) for each in groups)
        return Estimate(fit.estimate, own * np.sqrt(fit.terms.sum(axis=1) / independent), None)
    if cohort.strata is not None:
        return _by_strata(data, arms, scores.values, fit)
    units = (fit.weights > 0).sum(axis=1) / (fit.weights.shape[1] // _unit_starts(cohort).size)
    df = units - 1 - (len(groups) - 1) - len(data.covariates) - len(arms.others)
    if cohort.reduce is None and (not scores.equal_variances or study.seen.uneven):
        variance = fit.terms.sum(axis=1)  # with Satterthwaite's degrees of freedom
        sides = [
            (fit.assigned > 0.5) & (fit.weights > 0),
            (fit.assigned <= 0.5) & (fit.weights > 0),
        ]
        parts = ((fit.terms * x).sum(axis=1) ** 2 / (x.sum(axis=1) - 1) for x in sides if x.any())
        return Estimate(fit.estimate, np.sqrt(variance), variance**2 / sum(parts))
    if cohort.reduce is None and in_units and np.ptp(fit.weights) > 1:  # clusters of unequal sizes
        return Estimate(fit.estimate, np.sqrt(fit.terms.sum(axis=1)), df)
    spare = (
        df
        if cohort.reduce is None
        else (units - 1) * fit.weights.shape[1] / units - 1 - len(data.covariates)
    )
    pooled = (fit.residuals**2).sum(axis=1) / spare
    return Estimate(fit.estimate, np.sqrt(pooled / fit.squares.sum(axis=1) * cohort.unsampled), df)


def _variance_of_mean(values: Array, members: Array) -> Array:
    count = members.sum(axis=1)
    mean = (values * members).sum(axis=1) / count
    return ((values - mean[:, None]) ** 2 * members).sum(axis=1) / (count - 1) / count


class _Fit(NamedTuple):
    """Arrays are (runs, rows), but for the estimate."""

    estimate: Array
    weights: Array
    assigned: Array
    residuals: Array
    leverage: Array
    squares: Array  # each row's part of the information
    terms: Array  # each row's part of the sandwich variance (HC2)


def _unit_starts(cohort: Cohort) -> Array:
    return np.flatnonzero(np.diff(cohort.unit, prepend=-1))


def _rows(data: Data, present: Array) -> tuple[Callable[[Array], Array], Array]:
    """How subjects' values become the rows of the regression, and the weights of those."""
    cohort, starts = data.cohort, _unit_starts(data.cohort)
    if (reduce := cohort.reduce) is not None:
        shape = reduce(present.astype(float)).reshape(cohort.runs, -1).shape
        return lambda values: reduce(values).reshape(shape), np.ones(shape)
    if starts.size == cohort.unit.size:
        return lambda values: values, present * (1.0 if data.sizes is None else data.sizes * 1.0)
    sizes = np.add.reduceat(present.astype(float), starts, axis=1)
    return lambda x: np.add.reduceat(x * present, starts, axis=1) / np.maximum(sizes, 1), sizes


def _fit(data: Data, arms: _Arms, values: Array, precision: Numbers = 1.0) -> _Fit:
    """The coefficient of the arm, by Frisch and Waugh's two steps."""
    rows, weights = _rows(data, arms.present)
    root = np.sqrt(weights * precision)
    assigned, *indicators = (
        rows(np.broadcast_to(each, arms.present.shape).astype(float))
        for each in (arms.first, *arms.others)
    )
    has_intercept = data.cohort.reduce is None and not arms.first.all()
    basis: list[Array] = []

    def unexplained(column: Array) -> Array:
        for each in basis:
            column = column - each * np.einsum("rm,rm->r", each, column)[:, None]
        return column

    for column in (*[np.ones(1)] * has_intercept, *indicators, *map(rows, data.covariates)):
        left = unexplained(root * column)
        basis.append(left / np.sqrt(np.maximum(np.einsum("rm,rm->r", left, left), 1e-300))[:, None])
    arm, outcome = unexplained(root * assigned), unexplained(root * rows(values))
    squares = arm * arm
    information = squares.sum(axis=1, keepdims=True)
    coefficient = np.einsum("rm,rm->r", arm, outcome)[:, None] / information
    residuals = outcome - coefficient * arm
    leverage = sum((each * each for each in basis), squares / information)
    terms = squares * (residuals / information) ** 2 / np.maximum(1 - leverage, 1e-9)
    return _Fit(
        coefficient[:, 0],
        weights,
        assigned,
        residuals,
        leverage,
        squares,
        terms * data.cohort.unsampled,
    )


def _by_strata(data: Data, arms: _Arms, values: Array, fit: _Fit) -> Estimate:
    """Generalised least squares, with the variance of each stratum of rows estimated.

    Its variance has Meier's (1953) correction, and Satterthwaite's degrees of freedom.
    """
    assert data.cohort.strata is not None
    units = _unit_starts(data.cohort).size
    labels = np.tile(data.cohort.strata, units)
    strata = np.array([labels == label for label in np.unique(labels)], dtype=float).T
    precision = np.ones(fit.weights.shape)
    for _ in range(2):
        df = np.maximum(strata.sum(axis=0) * (1 - 1 / units) - fit.leverage @ strata, 0.5)
        variances = (fit.residuals**2 / precision) @ strata / df
        precision = (1 / np.maximum(variances, 1e-300)) @ strata.T
        fit = _fit(data, arms, values, precision)
    information = fit.squares @ strata
    shares = information / information.sum(axis=1, keepdims=True)
    variance = (1 + 4 * (shares * (1 - shares) / df).sum(axis=1)) / information.sum(axis=1)
    return Estimate(fit.estimate, np.sqrt(variance), 1 / (shares**2 / df).sum(axis=1))
