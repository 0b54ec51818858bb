"""The Wilcoxon-Mann-Whitney test, by Noether's formula."""

from collections.abc import Iterator

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import gammaln, log_ndtr, ndtr, ndtri

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common import identities
from designkit_plugins.common.aims import aims_at_power
from designkit_plugins.common.mixtures import UNMIXED, with_exact_mixture
from designkit_plugins.common.protocols import BuiltinTest, OwnStatistic
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.diagnosis import roc
from designkit_plugins.means import formulas
from designkit_plugins.ranks import rank_sum_statistic
from designkit_plugins.ranks.approximations import lower_tail

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_CAUTIOUS = 0.015  # the understatement of power from which the better figure is given
_NOETHER = (
    "Noether GE (1987). Sample size determination for some common nonparametric tests. "
    "J Am Stat Assoc 82, 645-647."
)


def _can_reject(trial: Trial) -> Array:
    """Return whether even the most extreme order of the subjects would be significant."""
    first, second = (group.subjects for group in trial.sample.groups)
    log_orders = gammaln(first + second + 1) - gammaln(first + 1) - gammaln(second + 1)
    return ~(log_orders < -np.log(trial.tail_alpha) - 1e-9)


def _chance_of_no_overlap(shift: Array, n1: Array, n2: Array) -> Array:
    """Return the probability that all of group 1 lie above all of group 2, for normal data.

    It integrates over the extreme value of the larger group. ``shift`` has a last axis of 1.
    """
    fewer, more = (np.asarray(each(n1, n2))[..., None] for each in (np.minimum, np.maximum))
    extreme = -ndtri(-np.expm1(log_ndtr(_NODES) / more))
    return ndtr(shift - extreme) ** fewer @ _WEIGHTS


def _placement_variance(shift: Array, own: Array, other: Array) -> Array:
    """Return the variance of the probability that a subject beats one of the other group.

    ``own`` and ``other`` are the groups' shares with the shifted outcome, on a last axis of 1.
    """
    if_treated, if_control = (
        other * ndtr(x - shift) + (1 - other) * ndtr(x) for x in (_NODES + shift, _NODES)
    )
    mean = (own * if_treated + (1 - own) * if_control) @ _WEIGHTS
    return (own * if_treated**2 + (1 - own) * if_control**2) @ _WEIGHTS - mean**2


def _null_standard_error(trial: Trial) -> Array:
    """Return the standard error of the estimated probability of superiority, under the null."""
    return (12 * trial.n1 * trial.n2 / trial.n) ** -0.5


@attrs.frozen
class RankSum(BuiltinTest, OwnStatistic):
    """Two independent samples, compared by ranks (Wilcoxon-Mann-Whitney test)."""

    name = "rank-sum"
    search_terms = (
        "Mann-Whitney, Wilcoxon, Wilcoxon rank-sum, Wilcoxon-Mann-Whitney, nonparametric",
        "non-parametric",
    )
    gives_way = True
    sizes = dk.TwoGroups()
    outcome_kind = "categorical"
    takes_mixtures = True
    margins = True
    added_margins = True
    forms = ("p_superior", "delta sd", "effect_size")
    identities = (
        identities.STANDARDISED,
        dk.Identity("p_superior", "effect_size", lambda shift: ndtr(shift / np.sqrt(2))),
    )

    p_superior: Array = dk.number(
        "probability of superiority: that a treated subject scores above a control",
        above=0,
        below=1,
        null=0.5,
        example=0.62,
    )
    delta: Array = dk.number(
        "difference in means, of a normal outcome", role="effect", unit="outcome", example=5
    )
    sd: Array = dk.number("standard deviation, in each group", above=0, unit="outcome", example=12)
    effect_size: Array = formulas.standardised_key(0.4)
    confidence: Array | None = None  # the key of an interval, where that is the aim
    margin: Array | None = None  # the core's keys, which are shifts in the units of the effect
    margin_lower: Array | None = None

    @property
    def shift(self) -> Array:
        """The difference between the groups, in SDs of a normal outcome."""
        if self.p_superior is not None:
            return np.sqrt(2) * ndtri(self.p_superior)
        return self.delta / self.sd if self.effect_size is None else self.effect_size

    @property
    def _probability(self) -> Array:
        """The probability of superiority, from whichever keys give it."""
        return ndtr(self.shift / np.sqrt(2)) if self.p_superior is None else self.p_superior

    @property
    def _tests_shift(self) -> bool:
        """Whether the hypotheses are about a shift, which they are where there is a margin."""
        has_margin = self.margin is not None or self.margin_lower is not None
        return has_margin and self.p_superior is None

    @property
    def _outcome_sd(self) -> Numbers:
        """The outcome's SD, or 1 if the effect is given without one."""
        return 1.0 if self.sd is None else self.sd

    @property
    def _slope(self) -> Numbers:
        """The change in the probability of superiority for a unit of the effect, at the null."""
        return 1 / (2 * np.sqrt(np.pi) * self._outcome_sd) if self._tests_shift else 1.0

    def effect(self) -> dk.Effect:
        """Return the probability of superiority or, where there is a margin, the location shift."""
        if not self._tests_shift:
            return dk.Effect("probability of superiority", self._probability, 0.5)
        if self.effect_size is not None:
            return dk.Effect("standardised shift in location", self.effect_size)
        return dk.Effect("shift in location", self.delta, in_outcome_units=True)

    def _shift_beyond(self, null: Array) -> Array:
        """Return the shift in SDs, less the margin ``null`` if the hypotheses are about a shift."""
        return self.shift - null / self._outcome_sd if self._tests_shift else self.shift

    def _excess(self, trial: Trial, null: Array) -> Array:
        """Return the probability of superiority less 0.5, after any margin and non-adherence."""
        probability = self._probability
        if self._tests_shift:
            probability = ndtr(self._shift_beyond(null) / np.sqrt(2))
        return (probability - 0.5) * (trial.dilution if trial.mixture else 1)

    def information(self, trial: Trial) -> Array:
        """Return one over the null variance of the estimated effect."""
        return (self._slope / _null_standard_error(trial)) ** 2

    def observed_statistic(self, trial: Trial, effect: Array) -> Array | None:
        """Return z at an observed shift of normal data; None where z is linear in the effect."""
        if not self._tests_shift:
            return None
        beyond = (effect - trial.null) / self._outcome_sd
        return (ndtr(beyond / np.sqrt(2)) - 0.5) / _null_standard_error(trial)

    def power(self, trial: Trial) -> Array:
        """Return the power by Noether's formula; 0 where the groups are too small to reject."""
        se = _null_standard_error(trial)
        power = score_power(trial, lambda null: self._excess(trial, null), se, lambda _: se)
        return np.where(_can_reject(trial), power, 0.0)[()]

    def _power_by_moments(self, trial: Trial) -> Array:
        """Return the power from U's mean and variance for normal data, to check Noether's.

        The critical value is the exact test's.
        """
        trial = with_exact_mixture(trial)
        shares = [np.asarray(each)[..., None] for each in trial.mixture or UNMIXED]
        treated = (1 - shares[0], shares[1])  # each group's share with the treated outcome
        n1, n2 = trial.n1, trial.n2
        pairs, cut = n1 * n2, rank_sum_statistic.critical_u(n1, n2, trial.tail_alpha)
        all_adhere = (1 - shares[0][..., 0]) ** n1 * (1 - shares[1][..., 0]) ** n2

        def tail(sign: int, null: Array) -> Array:
            """Return the probability of rejecting in one tail."""
            shift = np.asarray(self._shift_beyond(null))[..., None]
            excess = self._excess(trial, null)
            first, second = (_placement_variance(shift, *x) for x in (treated, treated[::-1]))
            variance = pairs * ((n2 - 1) * first + (n1 - 1) * second + 0.25 - excess**2)
            apart = all_adhere * _chance_of_no_overlap(sign * shift, n1, n2)
            return lower_tail(cut, pairs, pairs * (0.5 - sign * excess), variance, apart)

        return trial.power_from_tails(tail)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the size by Noether's formula; None for other keys."""
        se = _null_standard_error(trial)
        return score_size(trial, self._excess(trial, trial.null), se, se) if key == "n" else None

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a margin together with `p_superior`, since a margin is a shift."""
        text = (
            "a margin of ranks is a shift, in the units of {key delta}. In place of "
            "{key p_superior}, give or solve for {key delta}, with {key sd}; or {key effect_size}, "
            "with the margin in SDs."
        )
        for key, margin in (("margin", self.margin), ("margin_lower", self.margin_lower)):
            yield dk.Notice(margin is not None and self.p_superior is not None, text, key)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where no outcome can be significant, or the power, width or coverage is off."""
        if aims_at_power(trial):
            possible = _can_reject(trial)
            text = "No outcome of the exact test has so small a p-value in groups of this size."
            yield dk.Notice(~possible, text)
            reason = "Noether's formula takes the variance under the null."
            better = np.where(possible, self._power_by_moments(trial), 0.0)
            # In clusters, the ranks are analysed by a t test.
            by_subjects = trial.units > trial.sample.subjects * (1 - 1e-9)
            claimed = self.power(trial)
            doubt = dk.Notice.about_power(
                trial, claimed, better, reason, error="either", where=by_subjects
            )
            yield doubt
            # Too little for a doubt, but enough to make a sufficient size look marginal.
            is_low = by_subjects & (better - claimed > _CAUTIOUS) & ~np.asarray(doubt.where)
            text = (
                "Noether's formula is a little cautious here. For normal data, power is about "
                "{better:.2f}."
            )
            yield dk.Notice(is_low & (not trial.sequential), text, values={"better": better})
        elif self.confidence is not None:
            probability = self._probability
            factor = roc.binormal_variance(probability, trial) * self.information(trial)
            reason = "The formula takes the variance under the null, and not at this effect."
            yield dk.Notice.about_width(np.sqrt(factor), reason)
            yield roc.coverage_doubt(probability, trial)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the probability of superiority and the critical z."""
        return {"p_superior": self._probability, "critical_value": trial.critical_z}

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the Wilcoxon-Mann-Whitney test and its assumptions."""
        notes = "{Outcome} is taken to have few ties. A simulation draws it as normal."
        if self._tests_shift:
            notes = (
                "{Outcome} is taken to be normal, with the same spread in both groups. The margin "
                "is a shift, which is taken from the values of {group1} before they are ranked."
            )
        is_normal = self.effect_size is not None or trial.simulation
        return dk.Words(
            "Wilcoxon-Mann-Whitney test",
            "Noether's formula",
            references=(_NOETHER,),
            summaries="mean ranks",
            phrases=(
                "a difference{in_outcome} that corresponds to a probability of {value p_superior} "
                "that a value from {group1} exceeds one from {group2}",
                "a shift of {value delta}{in_outcome}",
                "a normally distributed outcome with a standard deviation of {value sd}",
                "a normally distributed outcome" if is_normal and self.sd is None else "",
            ),
            notes=notes,
        )

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array:
        """Return each subject's normal outcome, in SDs, from standard normal noise."""
        return noise + self.shift * treated

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return the simulated subjects' midrank scores; for an interval, their placements."""
        if self.confidence is not None:
            return roc.placement_scores(data, first, present, null)
        if self._tests_shift:
            data, null = data - null / self._outcome_sd * first, np.asarray(0.5)
        scores = rank_sum_statistic.rank_scores(data, first, present)
        if null == 0.5:
            scores = rank_sum_statistic.with_exact_standard_error(scores, first, present)
        return scores._replace(values=scores.values - (null - 0.5) * first, slope=self._slope)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [RankSum]
