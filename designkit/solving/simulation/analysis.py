"""The real analysis of drawn data: the test's own, or least squares on the means of the units.

Every variance and correlation is estimated from the run that is analysed.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from scipy.special import ndtri, stdtr

from designkit.contract.cohort import Cohort, Scores
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array, Numbers
from designkit.solving.simulation.subjects import Data
from designkit.solving.study import Study


class Estimate(NamedTuple):
    """One comparison in each run: the effect less a null value, on the scale of the test."""

    value: Array
    standard_error: Numbers
    df: Numbers | None

    @property
    def z(self) -> Array:
        """The z statistic, or for a t statistic the z with the same p-value; 0 if undefined."""
        statistic = np.nan_to_num(self.value / self.standard_error, posinf=0, neginf=0)
        if self.df is None:
            return statistic
        return np.nan_to_num(-np.sign(statistic) * ndtri(stdtr(self.df, -np.abs(statistic))))


def estimate(
    study: Study, data: Data, pair: tuple[int, int], null: Array, share: float = 1.0
) -> Estimate:
    """Analyse each simulated run: return the effect less ``null``, its SE and any df.

    It compares one ``pair`` of arms, on the data that are in by the information fraction ``share``.
    """
    abilities, cohort = study.abilities, data.cohort
    assert abilities.score_subjects is not None
    arms = np.unique(cohort.arm).tolist() if cohort.pooled_arms else pair
    entered = 1.0 if abilities.data_at_look else share
    taken = np.sort(np.concatenate([_enrolled_so_far(cohort, arm, entered) for arm in arms]))
    if taken.size < cohort.arm.size:
        cohort = cohort.picked(taken)
        data = data._replace(
            cohort=cohort,
            outcomes=data.outcomes[:, taken],
            covariates=[each[:, taken] for each in data.covariates],
            sizes=None if data.sizes is None else data.sizes[:, taken],
            within=None if data.within is None else data.within[:, taken],
        )
    first, outcomes, present = cohort.arm == pair[0], data.outcomes, cohort.present
    if abilities.data_at_look:
        outcomes, present = abilities.data_at_look(
            study.test, outcomes, first, present, share, _planned_for(study, pair)
        )
    if cohort.fit:
        predictors = np.stack(np.broadcast_arrays(first, *data.covariates, present)[:-1], axis=1)
        if fitted := cohort.fit(study.test, outcomes, present, predictors, null):
            return Estimate(*fitted, None)
    scores = abilities.score_subjects(study.test, outcomes, first, present, null)
    if data.within is not None:
        scores = scores._replace(values=_adjusted(scores.values, data.within, cohort.arm, present))
    others = [cohort.arm == arm for arm in arms if arm not in pair]
    found = _compare_arms(study, data, _Arms(first, others, present), scores)
    scale = np.sqrt(data.trusted_factor)
    centre = np.nanmean(found.value) if scale != 1 else 0.0
    value = centre + scale * (found.value - centre)
    return Estimate(value / scores.slope, scale * found.standard_error / scores.slope, found.df)


def influence(study: Study, data: Data, null: Array) -> Array:
    """Return each independent row's part in the error of the final estimate, as (runs, rows)."""
    abilities, cohort = study.abilities, data.cohort
    assert abilities.score_subjects is not None
    first, outcomes, present = cohort.arm == 1, data.outcomes, cohort.present
    if abilities.data_at_look:
        outcomes, present = abilities.data_at_look(
            study.test, outcomes, first, present, 1.0, study.trial
        )
    values = abilities.score_subjects(study.test, outcomes, first, present, null).values
    if data.within is not None:
        values = _adjusted(values, data.within, cohort.arm, present)
    fit = _least_squares(data, _Arms(first, [], present), values)
    return np.nan_to_num(fit.arm / fit.information * fit.residuals)


def _adjusted(values: Array, covariate: Array, arm: Array, present: Array) -> Array:
    """Return the values less their regression on a covariate of subjects, fitted within arms.

    This is the first stage of an analysis of cluster means, and costs them no degree of freedom.
    """
    centred = np.zeros(covariate.shape)
    for each in np.unique(arm):
        members = present & (arm == each)
        mean = (covariate * members).sum(axis=1) / np.maximum(members.sum(axis=1), 1)
        centred += (covariate - mean[:, None]) * members
    return values - covariate * _dot(centred, values) / _dot(centred, centred)


def _planned_for(study: Study, pair: tuple[int, int]) -> Trial:
    """Return the trial with the events that this pair of arms has at the final analysis.

    The planned events are those of one treatment and the control. Two treatments have their own.
    """
    trial, sample = study.trial, study.trial.sample
    if 0 in pair or sample.events is None:
        return trial
    treated, control = sample.groups
    other = control.times(treated.subjects / control.subjects)  # it has the control's outcomes
    return trial.but(sample=sample.with_groups(treated, other))


class _Arms(NamedTuple):
    """Masks of the subjects in a comparison."""

    first: Array
    others: list[Array]  # arms that only add to the estimate of the variance
    present: Array


def _enrolled_so_far(cohort: Cohort, arm: int, share: float) -> Array:
    """Return the indices of the subjects in the first ``share`` of an arm's units."""
    members = np.flatnonzero(cohort.arm == arm)
    if share == 1:
        return members
    units, rank = np.unique(cohort.unit[members], return_inverse=True)
    return members[rank < np.ceil(share * units.size - 1e-9)]


def _compare_arms(study: Study, data: Data, arms: _Arms, scores: Scores) -> Estimate:
    """Estimate the difference in mean scores, with the standard error that suits the design."""
    cohort = data.cohort
    groups = [arms.present & side for side in (arms.first, ~arms.first) if side.any()]
    in_units = data.sizes is not None or np.any(np.diff(cohort.unit) == 0)
    test_error = None if scores.standard_error is None else scores.standard_error * data.noise_sd
    if test_error is not None and not (in_units or data.covariates or arms.others):
        means = [(scores.values * each).sum(axis=1) / each.sum(axis=1) for each in groups]
        return Estimate(means[0] - sum(means[1:]), test_error * np.sqrt(cohort.unsampled), None)
    fit = _least_squares(data, arms, scores.values)
    randomised = cohort.reduce is not None or data.in_clusters
    if test_error is not None and not randomised:
        # The test's own error, times the design effect that this run shows.
        independent = sum(_variance_of_mean(scores.values, each) for each in groups)
        varies = independent > 1e-12 * test_error**2  # equal outcomes show no design effect
        shown = np.where(varies, fit.terms.sum(axis=1) / np.where(varies, independent, 1), 1)
        return Estimate(fit.estimate, test_error * np.sqrt(shown), None)
    if cohort.strata is not None:
        return _stratified_estimate(data, arms, scores.values, fit)
    units = (fit.weights > 0).sum(axis=1) / (fit.weights.shape[1] // _unit_starts(cohort).size)
    df = units - 1 - (len(groups) - 1) - len(data.covariates) - len(arms.others)
    if cohort.reduce is None and (not scores.equal_variances or study.seen.uneven):
        return _welch_estimate(fit)
    if cohort.reduce is None and in_units and np.ptp(fit.weights) > 1:  # clusters of unequal sizes
        return Estimate(fit.estimate, np.sqrt(fit.terms.sum(axis=1)), df)
    residual_df = df
    if cohort.reduce is not None:
        residual_df = (units - 1) * fit.weights.shape[1] / units - 1 - len(data.covariates)
    pooled = _dot(fit.residuals, fit.residuals)[:, 0] / residual_df
    return Estimate(fit.estimate, np.sqrt(pooled / fit.information[:, 0] * cohort.unsampled), df)


def _welch_estimate(fit: "_Fit") -> Estimate:
    """Return the estimate with its sandwich variance and Satterthwaite's degrees of freedom."""
    variance, present = fit.terms.sum(axis=1), fit.weights > 0
    groups = [(fit.assigned > 0.5) & present, (fit.assigned <= 0.5) & present]
    parts = ((fit.terms * x).sum(axis=1) ** 2 / (x.sum(axis=1) - 1) for x in groups if x.any())
    return Estimate(fit.estimate, np.sqrt(variance), variance**2 / sum(parts))


def _variance_of_mean(values: Array, members: Array) -> Array:
    """Estimate the variance of the members' mean in each run, as if they were independent."""
    count = members.sum(axis=1)
    mean = (values * members).sum(axis=1) / count
    return ((values - mean[:, None]) ** 2 * members).sum(axis=1) / (count - 1) / count


def _dot(first: Array, second: Array) -> Array:
    """Return each run's inner product over the rows, as (runs, 1)."""
    return np.einsum("rm,rm->r", first, second)[:, None]


@attrs.frozen(eq=False, slots=False)
class _Fit:
    """A least-squares fit. Arrays are (runs, rows), or (1, rows) where all runs are alike."""

    estimate: Array  # one for each run
    weights: Array
    assigned: Array
    residuals: Array
    basis: list[Array]  # orthonormal, of every column but the arm
    arm: Array  # the part of the arm's column that the basis leaves
    information: Array  # the arm's sum of squares, as (runs, 1)
    unsampled: float  # the share of a finite population that is left

    @cached_property
    def leverage(self) -> Array:
        """Each observation's leverage: the diagonal of the regression's hat matrix."""
        return sum((each * each for each in self.basis), self.arm**2 / self.information)

    @cached_property
    def terms(self) -> Array:
        """Each row's part of the sandwich variance (HC2)."""
        influence = self.arm / self.information * self.residuals
        return influence**2 * (self.unsampled / np.maximum(1 - self.leverage, 1e-9))


def _unit_starts(cohort: Cohort) -> Array:
    """Return the index of the first subject of each randomised unit."""
    return np.flatnonzero(np.diff(cohort.unit, prepend=-1))


def _regression_rows(data: Data, present: Array) -> tuple[Callable[[Array], Array], Array]:
    """Return a function from subjects' values to the regression's rows, and the rows' weights."""
    cohort, starts = data.cohort, _unit_starts(data.cohort)
    if (reduce := cohort.reduce) is not None:
        shape = reduce(present.astype(float)).reshape(cohort.runs, -1).shape
        return lambda values: reduce(values).reshape(shape), np.ones(shape)
    if starts.size == cohort.unit.size:
        return lambda values: values, present * (1.0 if data.sizes is None else data.sizes * 1.0)
    sizes = np.add.reduceat(present.astype(float), starts, axis=1)
    return lambda x: np.add.reduceat(x * present, starts, axis=1) / np.maximum(sizes, 1), sizes


def _least_squares(data: Data, arms: _Arms, values: Array, precision: Numbers = 1.0) -> _Fit:
    """Fit the coefficient of the arm by weighted least squares, in Frisch and Waugh's two steps."""
    present = arms.present
    if data.cohort.reduce is None and present.all():  # then one row of weights serves every run
        present = present[:1]
    rows, weights = _regression_rows(data, present)
    root = np.sqrt(weights * precision)
    assigned, *indicators = (
        rows(np.broadcast_to(each, present.shape).astype(float))
        for each in (arms.first, *arms.others)
    )
    columns = [*indicators, *map(rows, data.covariates)]
    if data.cohort.reduce is None and not arms.first.all():
        columns.insert(0, np.ones(1))  # the intercept
    basis: list[Array] = []

    def residual_of(column: Array) -> Array:
        for each in basis:
            column = column - each * _dot(each, column)
        return column

    for column in columns:
        left = residual_of(root * column)
        basis.append(left / np.sqrt(np.maximum(_dot(left, left), 1e-300)))
    arm, outcome = residual_of(root * assigned), residual_of(root * rows(values))
    information = _dot(arm, arm)
    coefficient = _dot(arm, outcome) / information
    residuals, unsampled = outcome - coefficient * arm, data.cohort.unsampled
    return _Fit(coefficient[:, 0], weights, assigned, residuals, basis, arm, information, unsampled)


def _stratified_estimate(data: Data, arms: _Arms, values: Array, fit: _Fit) -> Estimate:
    """Estimate the effect by generalised least squares, with a variance for each stratum of rows.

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
        fit = _least_squares(data, arms, values, precision)
    information = fit.arm**2 @ strata
    shares = information / information.sum(axis=1, keepdims=True)
    variance = (1 + 4 * (shares * (1 - shares) / df).sum(axis=1)) / information.sum(axis=1)
    return Estimate(fit.estimate, np.sqrt(variance), 1 / (shares**2 / df).sum(axis=1))
