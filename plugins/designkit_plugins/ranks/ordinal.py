"""Ordered categories with proportional odds."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.drawing import FromTotals, Statistic, quotient, whole
from designkit_plugins.common.mixtures import mixed
from designkit_plugins.common.protocols import BuiltinTest
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.ranks.rank_sum_statistic import rank_scores

_METHODS = {
    "whitehead": "Whitehead's formula",
    "moments": "the mean and variance of the rank statistic",
}
_WHITEHEAD = (
    "Whitehead J (1993). Sample size calculations for ordered categorical data. "
    "Stat Med 12, 2257-2271."
)


def _draw_counts(shares: Array, sizes: Array, rng: Generator, runs: int) -> Array:
    """Draw one group's cumulative count in each category, as (runs, looks, categories)."""
    added = np.diff(sizes, prepend=0)
    return rng.multinomial(added, shares / shares.sum(), (runs, sizes.size)).cumsum(axis=1)


@attrs.frozen
class Ordinal(FromTotals, BuiltinTest):
    """Two groups over ordered categories, with proportional odds."""

    name = "ordinal"
    search_terms = (
        "proportional odds, ordinal logistic regression, Likert, Rankin, shift analysis",
        "Whitehead",
    )
    gives_way = True
    sizes = dk.TwoGroups()
    outcome_kind = "categorical"
    takes_mixtures = True

    odds_ratio: Array = dk.number(
        "common odds ratio, above 1 for a move toward the best", above=0, null=1, example=1.8
    )
    shares2: tuple[float, ...] = dk.numbers(
        "{group2 shares}, from the worst category to the best",
        at_least=0,
        at_most=1,
        unit="share",
        example=(0.2, 0.5, 0.2, 0.1),
    )
    method: str = dk.choice(
        "formula; moments takes the statistic's own mean and variance", *_METHODS, added=True
    )
    reduction: Array | None = None  # the core's keys for a lower odds ratio
    vaccine_efficacy: Array | None = None
    confidence: Array | None = None  # the key of an interval, where that is the aim

    def _cumulative_shares(self) -> tuple[Array, Array]:
        """Return each group's cumulative shares, with the categories on a last axis."""
        control = np.minimum(np.cumsum(self.shares2) / sum(self.shares2), 1)
        return control / (control + np.asarray(self.odds_ratio)[..., None] * (1 - control)), control

    def effect(self) -> dk.Effect:
        return dk.Effect("common odds ratio", self.odds_ratio, 1.0, ratio=True, better=1.0)

    def _category_shares(self, trial: Trial) -> tuple[Array, Array]:
        """Return each group's share in each category, allowing for any non-adherence."""
        first, second = (np.diff(each, prepend=0, axis=-1) for each in self._cumulative_shares())
        if trial.mixture is None:
            return first, second
        switched1, switched2 = (np.asarray(share)[..., None] for share in trial.mixture)
        return mixed(first, second, (switched1, switched2))

    def _pooled_shares(self, trial: Trial) -> tuple[Array, Array]:
        """Return both groups' pooled share in each category, and the correction for ties."""
        treated, control = self._category_shares(trial)
        weight = np.asarray(trial.n1 / trial.n)[..., None]
        pooled = weight * treated + (1 - weight) * control
        return pooled, 1 - (pooled**3).sum(axis=-1)

    def information(self, trial: Trial) -> Array:
        """Return Whitehead's information on the log odds ratio."""
        _, tie_correction = self._pooled_shares(trial)
        return trial.n1 * trial.n2 * tie_correction / (3 * trial.n)

    def _model_information(self, trial: Trial) -> Array:
        """Return the Fisher information on the log odds ratio, with the cut points estimated."""
        used = np.array(self.shares2) > 0
        steps = -np.diff(np.eye(used.sum()), axis=1)  # how each cut point moves each category
        matrices = []
        for cumulative, n in zip(self._cumulative_shares(), (trial.n1, trial.n2), strict=True):
            below = cumulative[..., used]
            shares = np.maximum(np.diff(below, prepend=0), 1e-300)
            slopes = steps * (below * (1 - below))[..., None, :-1]
            per_subject = np.swapaxes(slopes / shares[..., None], -1, -2) @ slopes
            matrices.append(np.asarray(n)[..., None, None] * per_subject)
        cross = matrices[0].sum(axis=-1, keepdims=True)  # the odds ratio moves every cut point
        explained = np.linalg.solve(matrices[0] + matrices[1], cross)
        return (cross * (1 - explained)).sum(axis=(-2, -1))

    def power(self, trial: Trial) -> Array:
        """Return the power by Whitehead's formula, or from the rank statistic's moments."""
        if self.method == "moments":
            return self._power_by_moments(trial)
        ratio = self.odds_ratio ** (trial.dilution if trial.mixture else 1)
        return trial.normal_power(ratio, self.information(trial) ** -0.5, log=True)

    def _power_by_moments(self, trial: Trial) -> Array:
        """Return the power from the rank statistic's mean and variance under the alternative.

        The variance is by the delta method, as the correction for ties moves with the statistic.
        """
        treated, control = self._category_shares(trial)
        pooled, tie_correction = self._pooled_shares(trial)
        # By category: the probability that the treated subject wins, given either subject's.
        wins1 = np.cumsum(control, axis=-1) - control / 2
        wins2 = 1 - np.cumsum(treated, axis=-1) + treated / 2
        excess = (treated * wins1).sum(axis=-1) - 0.5
        by_ties = 1.5 * (excess / tie_correction)[..., None] * pooled**2
        variance = 0.0
        for shares, wins, n in ((treated, wins1, trial.n1), (control, wins2, trial.n2)):
            influence = wins + np.asarray(n / trial.n)[..., None] * by_ties
            mean = (shares * influence).sum(axis=-1)
            variance += ((shares * influence**2).sum(axis=-1) - mean**2) / n
        null_se = np.sqrt(tie_correction * trial.n / (12 * trial.n1 * trial.n2))
        return score_power(trial, lambda _: excess, np.sqrt(variance), lambda _: null_se)

    def size_guess(self, trial: Trial) -> Array | None:
        """Return the size by Whitehead's formula."""
        se = self.information(trial) ** -0.5
        return score_size(trial, np.log(self.odds_ratio), se, se)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the size in closed form; None for other keys and for the method `moments`."""
        return self.size_guess(trial) if key == "n" and self.method == "whitehead" else None

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse `shares2` with under two non-empty categories, or a sum more than 0.02 from 1."""
        text = "give two or more categories that are not empty."
        yield dk.Notice(bool(np.count_nonzero(self.shares2) < 2), text, "shares2")
        total = sum(self.shares2)
        text = (
            f"these add up to {total:.4g}. They are shares of the control group, and add up to 1."
        )
        yield dk.Notice(abs(total - 1) > 0.02 + 1e-9, text, "shares2")

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of rescaled shares, a reduction that means harm, or an inaccurate power or width."""
        total = sum(self.shares2)
        text = f"{{Key shares2}} add up to {total:.4g}, and were scaled to 1."
        yield dk.Notice(abs(total - 1) > 1e-6, text, "shares2")
        text = "This lowers the odds of a better category, which is harm."
        remedy = "For so much lower odds of a worse one, {write odds_ratio: {other:.4g}}."
        lowered = self.reduction is not None or self.vaccine_efficacy is not None
        values = {"other": 1 / self.odds_ratio}
        yield dk.Notice(lowered, text, values=values, kind="check", remedy=remedy)
        yield dk.Notice(self.method == "whitehead", "", sharper={"method": "moments"})
        if self.confidence is not None:
            # The simulated interval has the formula's variance, so this doubt has a key.
            ratio = np.sqrt(self.information(trial) / self._model_information(trial))
            reason = "Whitehead's formula pools the groups, and a fitted model does not."
            remedy = "The size that is needed goes with the square of that width."
            yield dk.Notice.about_width(ratio, reason, key="error_factor", remedy=remedy)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the critical z."""
        return {"critical_value": trial.critical_z}

    def words(self, trial: Trial) -> dk.Words:
        """Return the protocol's wording, with the treated shares that the odds ratio implies."""
        shares = dk.listed(f"{x:.1%}" for x in np.diff(self._cumulative_shares()[0], prepend=0))
        return dk.Words(
            "score test of a proportional-odds model (the Wilcoxon test with ties)",
            _METHODS[self.method],
            "An odds ratio above 1 means a shift toward the better categories "
            "{trial in|among} {group1}.",
            (_WHITEHEAD,),
            notes=f"With proportional odds and the whole effect, the shares {{trial in|among}} "
            f"{{group1}} are {shares}.",
            summaries="mean ranks",
            phrases=(
                "proportions of {value shares2} {trial in|among} {group2}, from the worst category "
                "to the best",
            ),
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Simulate the z of the midrank test at each look, as a function of the null odds ratio."""
        n1, n2 = whole([look.n1 for look in looks]), whole([look.n2 for look in looks])
        treated, control = self._category_shares(looks[-1])
        first, second = _draw_counts(treated, n1, rng, runs), _draw_counts(control, n2, rng, runs)
        both = first + second
        ranks = (both.cumsum(axis=2) - both / 2) / (n1 + n2)[:, None] - 0.5
        squares = (both * ranks**2).sum(axis=2) / (n1 + n2)
        error = np.sqrt(squares * n1 * n2 / (n1 + n2 - 1))
        score, slope = (first * ranks).sum(axis=2), 2 * squares * n1 * n2 / (n1 + n2)
        return lambda null: quotient(score - slope * np.log(null), error)

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array:
        """Return each subject's category, by thresholds on standard normal noise."""
        uniform = ndtr(noise)
        first, second = (np.searchsorted(cuts[:-1], uniform) for cuts in self._cumulative_shares())
        return np.where(treated, first, second)

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return the simulated subjects' midrank scores, shifted by the null odds ratio."""
        scores = rank_scores(data, first, present)
        # The score for the log odds ratio is twice the midrank, so its slope follows from that.
        slope = 2 * (scores.values**2).sum(axis=1) / present.sum(axis=1)
        shifted = scores.values - np.log(null) * np.outer(slope, first)
        return scores._replace(values=shifted, slope=slope)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Ordinal]
