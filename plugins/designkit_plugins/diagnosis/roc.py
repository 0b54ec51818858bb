"""The area under one ROC curve, and DeLong's test of it."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.intervals import limit_outputs, normal_limits
from designkit_plugins.common.refusals import WITHOUT_TREATMENTS
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.common.skewed import beta_upper_tail, comparison_covariance

_LABEL = "area under the ROC curve"
_DELONG = (
    "DeLong ER, DeLong DM, Clarke-Pearson DL (1988). Comparing the areas under two or more "
    "correlated receiver operating characteristic curves: a nonparametric approach. "
    "Biometrics 44, 837-845."
)
_METHODS = {
    "hanley-mcneil": (
        "Hanley and McNeil's variance",
        "Hanley JA, McNeil BJ (1982). The meaning and use of the area under a receiver operating "
        "characteristic (ROC) curve. Radiology 143, 29-36.",
    ),
    "obuchowski": (
        "Obuchowski's binormal variance",
        "Obuchowski NA (1994). Computing sample size for receiver operating characteristic "
        "studies. Invest Radiol 29, 238-243.",
    ),
}


@attrs.frozen
class _Area(protocols.Described, protocols.Estimates, protocols.Simulated):
    name = "roc"
    search_terms = ("AUC, ROC curve, c-statistic, diagnostic accuracy, sensitivity",)
    topic = dk.Topic.SURVEYS
    study_type = "diagnostic"
    gives_way = True
    sizes = dk.TwoGroups()
    outcome_kind = "categorical"
    refused_designs = WITHOUT_TREATMENTS | {
        "cluster": "That design randomises clusters. For several lesions or eyes in a patient, "
        "use the survey design, with their design_effect."
    }

    auc: Array = dk.number(
        "true AUC: the area under the ROC curve, with the cases as group 1",
        above=0,
        below=1,
        role="effect",
        example=0.62,
    )
    method: str = dk.choice(
        "formula for the variance of the area", *_METHODS, labels={"hanley-mcneil": "Hanley-McNeil"}
    )

    def _variance(self, area: Array, trial: Trial) -> Array:
        """Return the variance of the observed AUC if the true one is ``area``, by `method`."""
        n1, n2 = trial.n1, trial.n2
        if self.method == "obuchowski":
            square = (1.414 * ndtri(area)) ** 2
            return 0.0099 * np.exp(-square / 2) * ((5 * square + 8) / n1 + (square + 8) / n2)
        # A / (2 - A) - A^2 and 2 A^2 / (1 + A) - A^2, factored so that no digits cancel.
        cases, controls = (1 - area) / (2 - area), area / (1 + area)
        return area * (1 - area) * (1 + (n1 - 1) * cases + (n2 - 1) * controls) / (n1 * n2)

    def _below_chance_warnings(self) -> Iterator[dk.Notice]:
        """Warn about an area below 0.5, which suggests that the scores are reversed."""
        text = "{Key_of auc} {auc:g} is worse than chance."
        remedy = "If cases have the lower scores, write {other:g}."
        values = {"auc": self.auc, "other": 1 - self.auc}
        yield dk.Notice(self.auc < 0.5, text, values=values, kind="check", remedy=remedy)

    def _words(self, name: str, trial: Trial) -> dk.Words:
        """Describe the analysis of this name, and the variance formula, for a protocol."""
        method, reference = _METHODS[self.method]
        area = "an area under the ROC curve of {value auc}{for_outcome}"
        members = ("subjects with the disease", "without it")
        return dk.Words(
            name,
            method,
            references=(reference, _DELONG),
            members=members,
            phrases=(
                area + " against a null value of {value auc0}",
                area,
                "normal scores with the same spread in both groups" if trial.simulation else "",
            ),
            notes="Each {subject} has one score, and a true status that is known without error. A "
            "simulation draws normal scores, with the same spread in both groups.",
        )

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array:
        """Return normal scores, with the cases shifted so as to give the true area."""
        return noise + np.sqrt(2) * ndtri(self.auc) * treated

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return each simulated subject's DeLong placement value, as a score."""
        return placement_scores(data, first, present, null)


@attrs.frozen
class RocEstimate(_Area):
    example: ClassVar = {"half_width": 0.05}

    def effect(self) -> dk.Effect:
        return dk.Effect(_LABEL, self.auc)

    def interval_limits(self, trial: Trial) -> tuple[Array, Array]:
        """Return the expected limits of the confidence interval for the area."""
        return normal_limits(self.effect(), 1 / self._variance(self.auc, trial), trial)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of an AUC under 0.5, and where DeLong's interval has another width or coverage."""
        yield from self._below_chance_warnings()
        factor = binormal_variance(self.auc, trial) / self._variance(self.auc, trial)
        reason = "For normal scores, the area has another variance than the formula's."
        yield dk.Notice.about_width(np.sqrt(factor), reason)
        yield coverage_doubt(self.auc, trial)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the expected confidence limits, cut to between 0 and 1."""
        return limit_outputs(*(np.clip(each, 0, 1) for each in self.interval_limits(trial)))

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of DeLong's interval for the area."""
        return self._words("DeLong interval", trial)


@attrs.frozen
class Roc(_Area, protocols.Searched):
    """The area under one ROC curve (AUC), from cases and controls, against a reference value.

    For the diagnostic accuracy of a score, over every sensitivity and specificity.
    """

    for_estimation = RocEstimate

    auc0: Array = dk.number("null AUC, which is to be rejected", above=0, below=1, default=0.5)

    def effect(self) -> dk.Effect:
        return dk.Effect(_LABEL, self.auc, self.auc0)

    def information(self, trial: Trial) -> Array:
        """Return one over the variance of the observed area under the null."""
        return 1 / self._variance(self.auc0, trial)

    def _standard_errors(self, trial: Trial) -> tuple[Array, Array]:
        """Return the standard errors of the observed area, in truth and under the null."""
        return np.sqrt(self._variance(self.auc, trial)), np.sqrt(self._variance(self.auc0, trial))

    def power(self, trial: Trial) -> Array:
        """Return the power of a z test whose critical value uses the variance under the null."""
        true, null = self._standard_errors(trial)
        return score_power(trial, lambda _: self.auc - self.auc0, true, lambda _: null)

    def size_guess(self, trial: Trial) -> Array | None:
        """Return a starting size for the search, by the normal approximation."""
        return score_size(trial, self.auc - self.auc0, *self._standard_errors(trial))

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of an AUC under 0.5, an inaccurate power, or a type I error rate above alpha."""
        yield from self._below_chance_warnings()
        better = rejection_probability(self.auc, self.auc0, trial)
        reason = "The formula takes the variance at the null area; DeLong's test estimates it."
        yield dk.Notice.about_power(trial, self.power(trial), better, reason, error="either")
        # In simulations, the level with looks was near that of one analysis at half the size. Their
        # range is not recorded.
        effective = trial.scaled(0.5 if trial.sequential else 1.0)
        level = rejection_probability(self.auc0, self.auc0, effective)
        yield dk.Notice.about_level(trial, level, "DeLong's test rejects too often at this size.")
        if trial.two_sided:
            yield self._upper_tail_doubt(effective)

    def _upper_tail_doubt(self, trial: Trial) -> dk.Notice:
        """Return a doubt where a two-sided test too often claims an area above a true `auc0`.

        Above 0.5 the two tails are unequal, and their sum can hide that one of them is too large.
        """
        tail = _tail_probability(self.auc0, self.auc0, trial, 1)
        is_off = dk.Notice.about_level(trial, 2 * tail, "").where & (self.auc0 > 0.5)
        text = (
            "If the true area is the null one, DeLong's test wrongly shows a greater area in about "
            "{tail:.1%} of studies, where {half:.1%} is intended."
        )
        figures = {"tail": tail, "half": trial.tail_alpha}
        return dk.Notice(is_off, text, "auc0", figures, kind="doubt")

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the critical z."""
        return {"critical_value": trial.critical_z}

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of DeLong's test of the area."""
        return self._words("DeLong test", trial)


def placement_scores(data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
    """Return the placement values as scores, with DeLong's standard error.

    A placement value is the share of the other group that a subject is correctly ordered against.
    ``first`` marks the cases. The groups' mean scores differ by the observed AUC less ``null``.
    """
    order = np.argsort(data, axis=1)
    groups = cases, controls = present & first, present & ~first
    n1, n2 = (each.sum(axis=1, keepdims=True) for each in groups)
    cases_below, controls_below = (np.take_along_axis(x, order, 1).cumsum(axis=1) for x in groups)
    shares = np.empty(data.shape)
    in_order = np.where(first[order], controls_below / n2, 1 - cases_below / n1)
    np.put_along_axis(shares, order, in_order, axis=1)
    area = (shares * cases).sum(axis=1, keepdims=True) / n1  # the controls have this mean too
    weights = cases / (n1 * (n1 - 1)) + controls / (n2 * (n2 - 1))
    variance = ((shares - area) ** 2 * weights).sum(axis=1)
    # Where the groups do not overlap the variance is 0, and software reports p = 0.
    values = np.where(first, shares - null, area - shares)
    return dk.Scores(values, np.sqrt(np.maximum(variance, 1e-18)))


def binormal_variance(auc: Array, trial: Trial) -> Array:
    """Return the exact variance of the observed area, for normal scores with one SD."""
    n1, n2 = trial.n1, trial.n2
    return (auc * (1 - auc) + (n1 + n2 - 2) * comparison_covariance(auc)) / (n1 * n2)


def coverage_doubt(auc: Array, trial: Trial) -> dk.Notice:
    """Return a warning that applies where DeLong's interval covers the true AUC too seldom."""
    reason = "DeLong's interval is symmetric, and the observed area is skewed at this size."
    return dk.Notice.about_coverage(trial, 1 - rejection_probability(auc, auc, trial), reason)


def rejection_probability(auc: Array, null: Array, trial: Trial) -> Array:
    """Return the probability that DeLong's test rejects ``null`` when ``auc`` is true."""
    return trial.power_from_tails(lambda sign, _: _tail_probability(auc, null, trial, sign))


def _tail_probability(auc: Array, null: Array, trial: Trial, sign: int) -> Array:
    """Return the probability that DeLong's test shows an area above (1) or below (-1) ``null``.

    It allows for the skewness of the observed area, and for the variance being taken at that area.
    """
    z = trial.critical_z
    true, start = (auc, null) if sign > 0 else (1 - auc, 1 - null)
    low, high = start, np.minimum(start + z / np.sqrt(np.minimum(trial.n1, trial.n2)), 1)
    for _step in range(12):  # bisection, for the area that is just significant
        cut = (low + high) / 2
        short = cut - start < z * np.sqrt(binormal_variance(cut, trial))
        low, high = np.where(short, cut, low), np.where(short, high, cut)
    return beta_upper_tail((low + high) / 2, true, binormal_variance(true, trial))


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Roc]
