"""Two independent proportions."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial, reduce
from typing import Any, Self

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common.aims import aims_at_power
from designkit_plugins.common.drawing import FromTotals, Statistic, successes
from designkit_plugins.common.mixtures import as_randomised, mixed
from designkit_plugins.common.protocols import OwnStatistic
from designkit_plugins.common.scores import score_size
from designkit_plugins.proportions import pair_simulation
from designkit_plugins.proportions.binomial import without_rounding_error
from designkit_plugins.proportions.estimates import PairEstimate
from designkit_plugins.proportions.fisher import fisher_tail
from designkit_plugins.proportions.pair import ProportionPair
from designkit_plugins.proportions.scales import SCALES, binomial_se
from designkit_plugins.proportions.true_level import Tail

FISHER_LIMIT = 10_000  # subjects in all
_HIGH_LEVEL = 1.2  # over alpha; a level that cannot pass this is not summed
_NAMES = {
    "pooled": "z test of two proportions with pooled variance",
    "unpooled": "z test of two proportions with unpooled variance",
    "corrected": "z test of two proportions with continuity correction",
    "arcsine": "z test of two arcsine-transformed proportions",
    "fisher": "Fisher's exact test",
}
_DOUBLED = "The two-sided p-value is twice the smaller one-sided one."
_FARRINGTON_MANNING = (
    "Farrington CP, Manning G (1990). Test statistics and sample size formulae for comparative "
    "binomial trials with null hypothesis of non-zero risk difference or non-unity relative risk. "
    "Stat Med 9, 1447-1454."
)


def _angle(p: Array) -> Array:
    """Return a proportion on the arcsine scale, on which Cohen's h is a difference."""
    return 2 * np.arcsin(np.sqrt(p))


def _share_at(angle: Array) -> Array:
    """Return the proportion at this point of the arcsine scale, or NaN beyond its ends."""
    return np.where((angle >= 0) & (angle <= np.pi), np.sin(angle / 2) ** 2, np.nan)[()]


@attrs.frozen
class TwoProportions(FromTotals, ProportionPair, protocols.Discrete, OwnStatistic):
    """Two independent proportions, as a difference, a risk ratio or an odds ratio.

    For a trial, a cohort, or a case-control study without matching.
    """

    name = "two-proportions"
    search_terms = (
        "binary outcome, A/B, split test, conversion rate, risk ratio, relative risk",
        "risk difference, cohort, chi-square",
        ("Fisher, Fisher exact", {"method": "fisher"}),
        ("case-control, unmatched case-control", {"study_type": "case-control", "odds_ratio": 2}),
        ("vaccine, vaccine efficacy, attack rate", {"vaccine_efficacy": 0.6, "p2": 0.05}),
        (
            "non-inferiority, noninferiority",
            {
                "alternative": "non-inferiority",
                "better": "higher",
                "p1": 0.8,
                "p2": 0.8,
                "margin": 0.1,
            },
        ),
    )
    margins = True
    takes_mixtures = True
    for_estimation = PairEstimate
    added_forms = (*ProportionPair.added_forms, "effect_size p2", "effect_size p1", "effect_size")
    identities = (
        *ProportionPair.identities,
        dk.Identity("effect_size", "p1 p2", lambda p1, p2: _angle(p1) - _angle(p2)),
    )

    effect_size: Array = dk.number(
        "effect size h: Cohen's difference of arcsines, for which method is arcsine by default",
        above=-np.pi,
        below=np.pi,
        role="effect",
        example=0.3,
        added="reused",
    )
    method: str = dk.choice(
        "test statistic; with a margin, pooled is Farrington and Manning's",
        *_NAMES,
        default=lambda given: "arcsine" if "effect_size" in given else "pooled",
        synonyms={"chi-square": "pooled", "chi-squared": "pooled"},
    )
    # As written, for the scale that they were meant on.
    margin: Array | None = None
    margin_upper: Array | None = None

    @property
    def _has_only_h(self) -> bool:
        """Whether the effect is Cohen's h, and neither proportion is given."""
        return self.effect_size is not None and self.p1 is None and self.p2 is None

    def shares(self) -> tuple[Array, Array]:
        """Return p1 and p2. With Cohen's h alone, they lie evenly about one half."""
        h = self.effect_size
        if h is None:
            return super().shares()
        if self._has_only_h:
            return _share_at((np.pi + h) / 2), _share_at((np.pi - h) / 2)
        if self.p1 is None:
            return _share_at(_angle(self.p2) + h), self.p2
        return self.p1, _share_at(_angle(self.p1) - h)

    def with_shares(self, shares: Sequence[Array]) -> Self:
        """Return a copy with these two proportions, on the same scale and without Cohen's h."""
        no_h: dict[str, Any] = {"effect_size": None}
        return attrs.evolve(super().with_shares(shares), **no_h)

    def effect(self) -> dk.Effect:
        """Return the effect on the analysis scale; Cohen's h if neither proportion is given."""
        if self._has_only_h:
            return dk.Effect("effect size h", self.effect_size)
        return super().effect()

    def with_effect(self, value: Array) -> Self | None:
        """Return a copy with this effect, by the keys that were given; None if impossible."""
        if self.effect_size is None:
            return super().with_effect(value)
        if self._has_only_h:
            return attrs.evolve(self, effect_size=value) if abs(value) < np.pi else None
        first, second = self.shares()
        scale = SCALES[self.scale_name]
        if self.p1 is None:
            first = scale.first(second, value)
        else:
            second = scale.second(first, value)
        if not (0 <= first <= 1 and 0 <= second <= 1):
            return None
        return attrs.evolve(self, effect_size=_angle(first) - _angle(second))

    def derived_outputs(self) -> dict[str, Array]:
        """Return the effect on each scale and any derived proportion; empty for Cohen's h alone."""
        return {} if self._has_only_h else super().derived_outputs()

    def implied(self) -> dict[str, Array]:
        """Return the proportion derived from the effect, by key; empty if none can or need be."""
        return {} if self._has_only_h else super().implied()

    @property
    def conventions(self) -> list[tuple[str, dict[str, Any]]]:
        """The formula with the control's variance under the null, for an audit to try.

        The list is empty with a margin, or with Cohen's h alone.
        """
        if self.margin is not None or self._has_only_h:
            return []
        change = {"method": "unpooled", "alpha": _alpha_at_control}
        return [("the null variance at the control's rate", change)]

    @property
    def sawtoothed(self) -> bool:
        """Whether the test is exact, so that its power can fall as the size rises."""
        return self.method == "fisher"

    @property
    def largest_size(self) -> float:
        """The largest total size that Fisher's test can enumerate; infinite for the z tests."""
        return FISHER_LIMIT if self.sawtoothed else np.inf

    def tooth_length(self, trial: Trial) -> float:
        """Return 1 subject, as the period of the sawtooth in the exact power."""
        return 1.0  # summing over both groups' counts smooths the power's sawtooth

    def _has_margin(self, null: Array) -> Array:
        """Return where the null value differs from no effect."""
        return np.abs(null - self.no_effect) > 0

    def _contrast(self, null: Array, trial: Trial) -> tuple[Array, Array, Array]:
        """Return the contrast tested against 0, its true standard error, and the assumed one."""
        (p1, p2), n1, n2 = self.shares(), trial.n1, trial.n2
        if self.method == "arcsine":
            se = np.sqrt(1 / n1 + 1 / n2)
            return _angle(p1) - _angle(p2), se, se

        def on_scale(name: str, null: Array) -> tuple[Array, Array, Array]:
            """Return the contrast and both standard errors on the named scale."""
            scale = SCALES[name]
            true_se = null_se = scale.standard_error(p1, p2, n1, n2, null)
            if self.method != "unpooled":
                first, second = scale.under_null(p1, p2, trial.ratio, null)
                null_se = scale.standard_error(first, second, n1, n2, null)
            return scale.contrast(p1, p2, null), true_se, null_se

        if self.scale_name != "odds":  # at a ratio of 1, the contrast is the difference
            return on_scale(self.scale_name, null)
        both = zip(on_scale("odds", null), on_scale("difference", 0 * null), strict=True)
        contrast, true_se, null_se = (np.where(null == 1, plain, odds) for odds, plain in both)
        return contrast, true_se, null_se

    def _continuity_correction(self, trial: Trial) -> Numbers:
        """Return Yates's correction for the method `corrected`, and 0 for any other."""
        return (1 / trial.n1 + 1 / trial.n2) / 2 if self.method == "corrected" else 0.0

    def power(self, trial: Trial) -> Array:
        """Return the power of Fisher's test by enumeration, or of a z test by its approximation."""
        if self.sawtoothed:
            return _fisher_power(*self.shares(), trial)
        if trial.mixture is not None:
            moved, plain = as_randomised(self, trial)
            return moved.power(plain)
        shared = self._contrast(trial.null, trial) if trial.two_sided else None
        z, correction = trial.critical_z, self._continuity_correction(trial)

        def tail(sign: int, null: Array) -> Array:
            """Return the probability of rejecting in one tail."""
            contrast, true_se, null_se = shared or self._contrast(null, trial)
            return ndtr((sign * contrast - z * null_se - correction) / true_se)

        return trial.power_from_tails(tail)

    def statistic(self, trial: Trial) -> Array:
        """Return the z statistic if the assumed proportions were observed."""
        contrast, _, null_se = self._contrast(trial.null, trial)
        return (contrast - trial.side * self._continuity_correction(trial)) / null_se

    def observed_statistic(self, trial: Trial, effect: Array) -> Array:
        """Return z at this observed effect, with p2 held fixed; NaN if p1 would leave 0 to 1."""
        if self._has_only_h:
            return effect * np.sqrt(self.information(trial))
        control = self.shares()[1]
        treated = SCALES[self.scale_name].first(control, effect)
        possible = np.where((treated >= 0) & (treated <= 1), treated, np.nan)
        return self.with_shares((possible, control)).statistic(trial)

    def score_against(self, ratio: Array, trial: Trial) -> Array:
        """Return the score z of p1 and p2 against this null risk or odds ratio; 0 if undefined."""
        (p1, p2), scale, n1, n2 = self.shares(), SCALES[self.scale_name], trial.n1, trial.n2
        first, second = scale.under_null(p1, p2, trial.ratio, ratio)
        se = scale.standard_error(first, second, n1, n2, ratio)
        if self.scale_name == "odds":
            return np.nan_to_num(n1 * (p1 - first) * se)
        return np.nan_to_num(scale.contrast(p1, p2, ratio) / se)

    def null_shares(self, trial: Trial) -> tuple[Array, Array]:
        """Return the maximum likelihood proportions under the null hypothesis."""
        return SCALES[self.scale_name].under_null(*self.shares(), trial.ratio, trial.null)

    def information(self, trial: Trial) -> Array:
        """Return one over the effect's null variance: pooled, or the test's own under a margin."""
        if self._has_only_h:
            return 1 / (1 / trial.n1 + 1 / trial.n2)
        (p1, p2), scale, null = self.shares(), SCALES[self.scale_name], trial.null
        pooled = (trial.n1 * p1 + trial.n2 * p2) / trial.n
        contrast, se = p1 - p2, binomial_se(pooled, pooled, trial.n1, trial.n2)
        slope = scale.slope(pooled)
        margin = self._has_margin(null)
        if np.any(margin):
            own, _, null_se = self._contrast(null, trial)
            contrast, se = np.where(margin, own, contrast), np.where(margin, null_se, se)
            slope = np.where(margin, 1 / p1 if self.scale_name == "ratio" else 1.0, slope)
        if self.scale_name == "difference":
            return se**-2
        # For a ratio, it is chosen so that the log effect times its root is the test statistic.
        distance = self.effect().distance_from(null)
        return (se * np.where(np.abs(distance) > 1e-7, distance / contrast, slope)) ** -2

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the size in closed form; None for other keys, and for methods without one."""
        closed = key == "n" and self.method not in ("corrected", "fisher")
        return score_size(trial, *self._contrast(trial.null, trial)) if closed else None

    def size_guess(self, trial: Trial) -> Array | None:
        """Return a starting size for the search, with an allowance for a continuity correction.

        It is None where there is no closed form, as under equivalence.
        """
        contrast, *errors = self._contrast(trial.null, trial)
        size = score_size(trial, contrast, *errors)
        if size is None:
            return None
        return size + trial.n * (1 / trial.n1 + 1 / trial.n2) / np.abs(contrast)

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse proportions, an h, a scale, a margin or a size that the method cannot test."""
        if self.effect_size is not None:
            yield from self._h_errors(trial)
        unpooled = self.method == "unpooled"
        yield from self.share_errors(ends_allowed=self.sawtoothed, needs_variance=unpooled)
        text = "a reduction that is to be exceeded is on the risk ratio. Drop scale."
        yield dk.Notice(self.has_reduction_margin and self.scale_name != "ratio", text, "scale")
        yield from self.margin_errors(trial)
        text = f"fisher stops at {FISHER_LIMIT:,} subjects."
        instead = _method_choices("corrected")
        yield dk.Notice(trial.n > self.largest_size, text, "method", instead=instead)

    def _h_errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse an h that puts a proportion outside 0 to 1, or that needs one and has none."""
        if not self._has_only_h:
            text = "this takes the other proportion outside 0 to 1. Bring it nearer 0."
            known = ~np.isnan(self.effect_size + (self.p2 if self.p1 is None else self.p1))
            yield dk.Notice(known & np.isnan(np.add(*self.shares())), text, "effect_size")
            return
        remedy = "Add {key p2}, the proportion in group 2"
        text = (
            f"{self.method} needs a proportion. {remedy}; "
            "or for Cohen's h, {use method: arcsine}."
        )
        yield dk.Notice(self.method != "arcsine", text, "method")
        text = f"Cohen's h alone gives no difference or ratio. {remedy}, or drop scale."
        yield dk.Notice(self.scale is not None, text, "scale")
        text = f"what is left of Cohen's h in mixed groups depends on the proportions. {remedy}."
        yield dk.Notice(np.not_equal(trial.dilution, 1), text, "effect_size")

    def margin_errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Yield errors for a margin whose scale is unclear, or that the method cannot test."""
        is_difference = self.scale_name == "difference"
        is_named = self.scale or self.has_reduction_margin
        for key, margin in (("margin", self.margin), ("margin_upper", self.margin_upper)):
            if margin is not None and not (is_difference or is_named or trial.solved == key):
                text = (
                    f"{{margin:g}} would be a margin on the {self.effect().label}. Say which is "
                    f"meant: {{add scale: difference|scale: {self.scale_name}}}."
                )
                yield dk.Notice(margin < 0.5, text, key, {"margin": margin})
        for _, null in trial.tails():
            text = (
                "{null:g} is no difference in proportions. For 10 points, write 0.1 or 10%; "
                "for a ratio, {add scale: ratio|scale: odds}."
            )
            yield dk.Notice((np.abs(null) >= 1) & is_difference, text, "margin", {"null": null})
            corrects_ratio = self.method == "corrected" and not is_difference
            if self.method in ("arcsine", "fisher") or corrects_ratio:
                text = f"{self.method} tests no margin{'' if is_difference else ' on a ratio'}."
                instead = _method_choices("pooled", "unpooled", "corrected")
                yield dk.Notice(self._has_margin(null), text, "method", instead=instead)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of a case-control risk ratio, Cohen's h alone, or an unused `scale`.

        Doubt a z test where a cell is small, or else where its true level is well above alpha.
        """
        yield self.case_control_warning()
        text = (
            "The effect size is Cohen's h. The expected counts, and any simulation, take the two "
            "proportions to lie evenly about one half; near 0 or 1, the formula is less accurate."
        )
        remedy = (
            "To check it at your own proportions, add {key p2}. "
            "For a difference, write {key delta}."
        )
        yield dk.Notice(self._has_only_h, text, kind="assumption", remedy=remedy)
        small_cells = list(self._small_cell_doubts(trial))
        yield from small_cells
        if aims_at_power(trial) and not (self.sawtoothed or self._has_only_h):
            is_doubted = np.any(np.broadcast_arrays(*(x.where for x in small_cells)), axis=0)
            yield from self._level_doubts(trial, ~is_doubted)
        if self.scale and not trial.sequential and trial.alternative != "equivalence":
            text = (
                "{Key scale} was not used: without a margin, the test is the same on every scale."
            )
            yield dk.Notice(~self._has_margin(trial.null), text, kind="unused")

    def _small_cell_doubts(self, trial: Trial) -> Iterator[dk.Notice]:
        """Yield a doubt where a cell's expected count is too small for the normal approximation."""
        smallest = self.smallest_cell(trial)
        very_small = dk.Notice.about_count(
            without_rounding_error(smallest),
            "cell",
            "The normal approximation is doubtful: a cell expects {count:.3g}, under {minimum}.",
            where=not self.sawtoothed,
            instead=_method_choices("fisher"),
        )
        yield very_small
        if self.method in ("unpooled", "arcsine") and not self._has_only_h:
            # Their standard errors, unlike the pooled test's, do not come from the null hypothesis.
            yield dk.Notice.about_count(
                smallest,
                "skewed-cell",
                "With so few in a cell, this test's statistic is far from normal.",
                where=np.logical_not(very_small.where),  # there the pooled test is no remedy
                instead=_method_choices("pooled"),
            )
        if self.scale_name == "odds":
            reason = "With so few in a cell, Woolf's variance may not keep alpha."
            for _, null in trial.tails():
                p1, p2 = SCALES["odds"].under_null(*self.shares(), trial.ratio, null)
                count = np.minimum(trial.n1 * p1 * (1 - p1), trial.n2 * p2 * (1 - p2))
                yield dk.Notice.about_count(count, "log-odds", reason, where=self._has_margin(null))

    def _level_doubts(self, trial: Trial, where: Array) -> Iterator[dk.Notice]:
        """Doubt the z test where its true level, at the control's proportion, is well above alpha.

        Only the scenarios of ``where`` are checked. A design with clusters or a variance factor has
        another analysis, and is left out.
        """
        if trial.sample.is_clustered:
            return
        first, second = trial.sample.groups
        where = where & (first.variance == 1) & (second.variance == 1)
        control, scale, z = self.shares()[1], self.scale_name, trial.critical_z
        sizes = np.round(first.subjects), np.round(second.subjects)
        tails = {}
        for sign, null in trial.tails():
            treated = SCALES[scale].first(control, null)
            weight = SCALES[scale].slope(control) / SCALES[scale].slope(treated)
            tails[sign] = Tail(treated, control, *sizes, null, z, weight)
        combined = np.fmax if trial.alternative == "equivalence" else np.add
        rough = (
            tail.screening_level(sign, self.method, (scale == "odds") & self._has_margin(tail.null))
            for sign, tail in tails.items()
        )
        may_be_high = reduce(combined, rough) > _HIGH_LEVEL * trial.alpha
        if not np.count_nonzero(where := where & may_be_high):
            return
        levels = (
            tail.level(sign, partial(self._z_of, sign), where & (tail.p1 > 0) & (tail.p1 < 1))
            for sign, tail in tails.items()
        )
        reason = "At the control's proportion, this test's statistic is not normal."
        if trial.sequential or trial.sample.covariates:
            reason += " Suppose that there is one analysis, without covariates."
        other = "pooled" if self.method in ("unpooled", "arcsine") else "fisher"
        level, instead = reduce(combined, levels), _method_choices(other)
        yield dk.Notice.about_level(trial, level, reason, accuracy="close", instead=instead)

    def _z_of(self, sign: int, p1: Array, p2: Array, n1: Array, n2: Array, null: Array) -> Array:
        """Return the z statistic of observed proportions, for a test of the side ``sign``."""
        if self.scale_name == "odds":  # half a subject stands in for an empty cell
            p1, p2 = (np.clip(p, 0.5 / n, 1 - 0.5 / n) for p, n in ((p1, n1), (p2, n2)))
        return self.with_shares((p1, p2)).statistic(Trial(n1=n1, n2=n2, null=null, side=sign))

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the effect on each scale, any derived proportion, and the test's own figures.

        Those are the true type I error rate of Fisher's test, or a z test's critical value and,
        except for equivalence, its noncentrality.
        """
        control = self.shares()[1]
        if self.sawtoothed:
            return {"actual_alpha": _fisher_power(control, control, trial)} | self.derived_outputs()
        found = {"critical_value": trial.critical_z}
        if trial.alternative != "equivalence":
            test, plain = as_randomised(self, trial) if trial.mixture else (self, trial)
            contrast, _, null_se = test._contrast(trial.null, plain)
            found["noncentrality"] = contrast / null_se
        return found | self.derived_outputs()

    def words(self, trial: Trial) -> dk.Words:
        """Return the protocol's wording, whose name for the test depends on the margin."""
        method = "enumeration of all tables" if self.sawtoothed else "the normal approximation"
        name = _NAMES[self.method]
        references: tuple[str, ...] = ()
        has_margin = any(self._has_margin(null) for _, null in trial.tails())
        if self.method == "pooled" and trial.two_sided and not has_margin:
            name = "chi-square test (without continuity correction)"
        if has_margin and self.scale_name == "odds":
            at = "observed" if self.method == "unpooled" else "likeliest null"
            name = f"z test of the log odds ratio, with Woolf's variance at the {at} proportions"
        elif has_margin and self.method != "unpooled":
            corrected = " with continuity correction" if self.method == "corrected" else ""
            name, references = f"Farrington-Manning score test{corrected}", (_FARRINGTON_MANNING,)
        return dk.Words(
            name,
            method,
            _DOUBLED if self.method == "fisher" and trial.two_sided else "",
            references,
            implied=self.implied(),
            summaries="proportions",
            phrases=(
                "a risk difference of {points delta}{for_outcome}",
                "an effect size (Cohen's h) of {value effect_size}",
            ),
        )

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array | None:
        """Return whether each simulated Fisher's test rejects; None for the z tests."""
        if not self.sawtoothed:
            return None
        return pair_simulation.fisher_rejects(*self.shares(), trial, rng, runs)

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Simulate the z statistics at each look, as a function of the null value."""
        p1, p2 = mixed(*self.shares(), looks[-1].mixture)
        n1, count1 = successes(p1, [look.n1 for look in looks], rng, runs)
        n2, count2 = successes(p2, [look.n2 for look in looks], rng, runs)
        observed = (count1 / n1, count2 / n2)
        return pair_simulation.Observed(self.method, self.scale_name, *observed, n1, n2).z

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array | None:
        """Draw each subject's outcome as 0 or 1; None for Fisher's test."""
        return None if self.sawtoothed else super().draw_subjects(treated, noise, rng)

    def draw_jointly(self, treated: Array, noise: Array, shared: Generator) -> Array | None:
        """Draw each subject's outcome as 0 or 1, for any method, in a multi-outcome study."""
        return super().draw_subjects(treated, noise, shared)

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return the subjects' scores and a standard error that reproduce the z statistic."""
        if self.sawtoothed:
            return pair_simulation.fisher_scores(data, first, present)
        return pair_simulation.scores(self.method, self.scale_name, data, first, present, null)


def _alpha_at_control(keys: Mapping[str, Any]) -> float:
    """Return the alpha at which the unpooled test mimics one with the control's null variance."""
    first, second = (keys[p] * (1 - keys[p]) for p in ("p1", "p2"))
    ratio = keys["n1"] / keys["n2"]
    sides = 2 if keys["alternative"] == "two-sided" else 1
    se_ratio = np.sqrt(second * (1 + ratio) / (first + second * ratio))
    return float(sides * ndtr(se_ratio * ndtri(keys["alpha"] / sides)))


def _method_choices(*names: str) -> list[dict[str, str]]:
    """Return these methods as the changes that a notice offers in ``instead``."""
    return [{"method": name} for name in names]


def _fisher_power(p1: Array, p2: Array, trial: Trial) -> Array:
    """Return the power of Fisher's exact test at these proportions.

    Raise `InvalidInputError` for far more subjects than can be enumerated.
    """
    if np.any(trial.n > 2 * FISHER_LIMIT):  # from a design that does not say what the test sees
        raise dk.InvalidInputError(f"fisher stops at {FISHER_LIMIT:,} subjects.", "method")
    tail = np.vectorize(fisher_tail, otypes=[float])
    n1, n2 = (np.asarray(n).astype(int) for n in (trial.n1, trial.n2))
    by_side = {1: (n1, n2, p1, p2), -1: (n2, n1, p2, p1)}
    return trial.power_from_tails(lambda sign, _: tail(*by_side[sign], trial.tail_alpha))


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [TwoProportions]
