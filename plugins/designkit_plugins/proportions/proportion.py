"""One proportion against a reference value."""

from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import bdtr, bdtrc, ndtri

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common import identities
from designkit_plugins.common.aims import aims_at_power
from designkit_plugins.common.drawing import (
    TIE_FACTOR,
    FromTotals,
    Statistic,
    exact_error,
    quotient,
    successes,
)
from designkit_plugins.common.protocols import (
    BuiltinTest,
    Count,
    ExactlyCounted,
    OneShare,
    OwnStatistic,
)
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.proportions import screening
from designkit_plugins.proportions.binomial import at_least, critical_count, without_rounding_error
from designkit_plugins.proportions.estimates import ProportionEstimate, wilson_limit
from designkit_plugins.proportions.pair import is_at_end, share_key, snap_to_bounds

EXACT_LIMIT = 10_000_000
_EXACT = [{"method": "exact"}]
PHRASES = (
    "a {proportion} of {value p}{for_outcome} against a {trial reference|null} value of {value p0}",
    "a difference of {points delta} from a reference {proportion} of {value p0}",
    "a difference of {points deviation}, in either direction, from a {proportion} of {value p0}",
)
_NAMES = {
    "normal": "one-sample z test of a proportion, with the null variance",
    "exact": "exact binomial test",
    "wald": "one-sample Wald test of a proportion",
    "arcsine": "one-sample z test of an arcsine-transformed proportion",
}


def _arcsine_transform(p: Array) -> Array:
    return 2 * np.arcsin(np.sqrt(p))


@attrs.frozen
class Proportion(
    FromTotals, BuiltinTest, protocols.Discrete, OwnStatistic, ExactlyCounted, OneShare
):
    """One proportion against a reference value."""

    name = "proportion"
    search_terms = (
        "one proportion, single-arm, response rate",
        ("binomial, exact binomial, sign test", {"method": "exact"}),
        ("prevalence, cross-sectional, Cochran", {"p": 0.2, "half_width": 0.05}),
        (
            "sensitivity, specificity, diagnostic accuracy, Buderer",
            {"p": 0.9, "prevalence": 0.2, "half_width": 0.05},
        ),
    )
    sizes = screening.SIZES
    shown = dk.Shown(headlines=("n_screened",))
    margins = True
    forms = ("p p0", "deviation p0")
    added_forms = ("delta p0", "delta p")
    identities = (identities.difference("p p0"), dk.Identity("deviation", "delta", np.abs))
    outcome_kind = "binary"
    for_estimation = ProportionEstimate
    conventions = (
        (
            "one group sized as two",
            {"test": "two-proportions", "p1": itemgetter("p"), "p2": itemgetter("p0")}
            | dict.fromkeys(("p", "p0", "method")),
        ),
    )

    p: Array = screening.proportion_key("effect")
    p0: Array = share_key(
        "reference {proportion}", None, 0.25, examples=screening.example_of_accuracy(0.8)
    )
    deviation: Array = dk.number(
        "deviation from the reference proportion, unsigned; two-sided takes the worse side",
        at_least=0,
        below=1,
        role="effect",
        example=0.1,
        examples=screening.example_of_accuracy(0.1),
    )
    delta: Array = dk.number(
        "difference from the reference proportion: p - p0",
        at_least=-1,
        at_most=1,
        role="effect",
        example=0.15,
        examples=screening.example_of_accuracy(0.1),
        added=True,
    )
    method: str = dk.choice("test statistic; normal uses the variance under the null", *_NAMES)
    prevalence: Array = screening.prevalence_key(added=True)
    n_screened: Array = screening.screened_key()
    accuracy: str | None = screening.accuracy_key()
    dropout: Array | None = None
    n_enrolled: Array | None = None

    @property
    def true_p(self) -> Array:
        """The true proportion, given or derived; None if only an unsigned deviation is given."""
        if self.p is None and self.delta is not None:
            return snap_to_bounds(self.p0 + self.delta, self.p0)
        return self.p

    @property
    def reference(self) -> Array:
        """The reference proportion p0, given or derived."""
        return snap_to_bounds(self.p - self.delta, self.p) if self.p0 is None else self.p0

    @property
    def sawtoothed(self) -> bool:
        """Whether the test is exact, so that its power can fall as the size rises."""
        return self.method == "exact"

    @property
    def largest_size(self) -> float:
        """The largest size that the exact test accepts; infinite for the z tests."""
        return EXACT_LIMIT if self.sawtoothed else np.inf

    def tooth_length(self, trial: Trial) -> Numbers:
        """Return the period of the sawtooth: the subjects that move a critical count by one."""
        rarer = (min(self.reference + null, 1 - self.reference - null) for _, null in trial.tails())
        return max(1 / share if share else 1.0 for share in rarer)

    def effect(self) -> dk.Effect:
        return dk.Effect(
            "deviation from the reference proportion",
            self.deviation if self.true_p is None else self.true_p - self.reference,
            unsigned=self.true_p is None,
            of_shares=True,
            absolute=("proportion", self.reference),
        )

    def with_effect(self, value: float) -> "Proportion":
        """Return a copy whose true proportion lies this far from the reference."""
        moved = self.with_shares([self.reference + value])
        if self.p is None and self.delta is not None:
            return attrs.evolve(moved, p=None, delta=value)
        return moved

    def shares(self) -> tuple[Array]:
        """Return the true proportion, as a tuple of one."""
        return (self.true_p,)

    def with_shares(self, shares: Sequence[Array]) -> "Proportion":
        """Return a copy with this true proportion."""
        differences: dict[str, Any] = dict.fromkeys(("deviation", "delta"))
        return attrs.evolve(self, p=shares[0], p0=self.reference, **differences)

    def null_shares(self, trial: Trial) -> tuple[Array]:
        """Return the proportion under the null hypothesis, as a tuple of one."""
        return (self.reference + trial.null,)

    def share_covariance(self) -> list[list[Array]]:
        """Return the variance of one subject's outcome, as a 1 by 1 matrix."""
        return [[self.true_p * (1 - self.true_p)]]

    def like(self, other: "Proportion") -> "Proportion":
        """Return the test unchanged, since its effect has only one scale."""
        return self

    def statistic(self, trial: Trial) -> Array:
        """Return the z statistic that the true proportion would give if it were observed."""
        return self._statistic_at(self.true_p, trial)

    def _statistic_at(self, p: Array, trial: Trial) -> Array:
        """Return the chosen method's z statistic if the proportion p is observed."""
        return self._distance(p, trial.null) / self._null_se(p, trial.null, trial)

    def observed_statistic(self, trial: Trial, effect: Array) -> Array:
        """Return z at this observed difference from p0; NaN if it leaves the range 0 to 1."""
        p = self.reference + effect
        return self._statistic_at(np.where((p >= 0) & (p <= 1), p, np.nan), trial)

    def _true_proportions(self, trial: Trial) -> list[Array]:
        """Return a list of the true proportion or, for a deviation, of one for each tested side.

        A side on which the deviation reaches or passes 0 or 1 gives NaN.
        """
        if self.true_p is not None:
            return [self.true_p]
        sides = [self.reference + sign * self.deviation for sign, _ in trial.tails()]
        return [np.where((p > 0) & (p < 1), p, np.nan) for p in sides]

    def power(self, trial: Trial) -> Array:
        """Return the power; for an unsigned deviation, on the side where it is lower."""
        powers = [self._power_at(p, trial) for p in self._true_proportions(trial)]
        return np.fmin(powers[0], powers[-1])

    def _power_at(self, p: Array, trial: Trial) -> Array:
        """Return the power of the chosen method if the true proportion is p."""
        if self.method == "exact":
            return np.where(np.isnan(p), np.nan, self._exact_power(p, trial))
        return score_power(
            trial,
            lambda null: self._distance(p, null),
            self._true_se(p, trial),
            lambda null: self._null_se(p, null, trial),
        )

    def _exact_power(self, p: Array, trial: Trial) -> Array:
        """Return the power of the exact binomial test if the true proportion is p."""

        def tail(sign: int, null: Array) -> Array:
            """Return the probability of rejecting in one tail."""
            true = p if sign > 0 else 1 - p
            reference = self.reference + null if sign > 0 else 1 - self.reference - null
            return at_least(critical_count(trial.n, reference, trial.tail_alpha), trial.n, true)

        return trial.power_from_tails(tail)

    def binomial_count(self, trial: Trial) -> Count:
        """Return the binomial count that exact interim analyses enumerate."""
        true, p0 = self._true_proportions(trial)[0], self.reference
        return Count(trial.n, true, p0 + trial.null, lambda p: p - p0, "subjects have the outcome")

    def draw_counts(self, trial: Trial, sizes: Array, rng: Generator, runs: int) -> Array:
        """Simulate the cumulative successes at each of these sizes, as (runs, looks)."""
        return successes(self.true_p, list(sizes), rng, runs)[1]

    def _distance(self, p: Array, null: Array) -> Array:
        """Return p less the null proportion, on the scale of the test."""
        if self.method == "arcsine":
            return _arcsine_transform(p) - _arcsine_transform(self.reference + null)
        return p - self.reference - null

    def _true_se(self, p: Array, trial: Trial) -> Array:
        """Return the standard error at proportion p, on the scale of the test."""
        return np.sqrt((1.0 if self.method == "arcsine" else p * (1 - p)) / trial.n)

    def _null_se(self, p: Array, null: Array, trial: Trial) -> Array:
        """Return the standard error that the test assumes: at p for Wald's, else at the null."""
        return self._true_se(p if self.method == "wald" else self.reference + null, trial)

    def information(self, trial: Trial) -> Array:
        """Return the information, scaled so that the effect times its root is the statistic."""
        p = self._true_proportions(trial)[0]
        if self.method != "arcsine":
            return self._null_se(p, trial.null, trial) ** -2
        reference = self.reference + trial.null
        secant = (self._distance(p, trial.null) / (p - reference)) ** 2
        return trial.n * np.where(np.abs(p - reference) > 1e-7, secant, 1 / (p * (1 - p)))

    def size_guess(self, trial: Trial) -> Array | None:
        """Return the size by the normal approximation; for a deviation, on the worse side.

        It is None where there is no closed form, as under equivalence.
        """
        sizes = []
        for p in self._true_proportions(trial):
            true_se, null_se = self._true_se(p, trial), self._null_se(p, trial.null, trial)
            sizes.append(score_size(trial, self._distance(p, trial.null), true_se, null_se))
        return None if sizes[0] is None else np.fmax(sizes[0], np.asarray(sizes[-1]))

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the n or the p that gives the target power; None where there is no closed form."""
        if self.sawtoothed or trial.alternative == "equivalence":
            return None
        if key == "n":
            return self.size_guess(trial)
        if key != "p" or self.p0 is None:
            return None
        reference, n = self.reference + trial.null, trial.n
        if self.method == "arcsine":
            distance = trial.side * trial.needed_noncentrality() / np.sqrt(n)
            angle = _arcsine_transform(reference) + distance
            return np.where((angle > 0) & (angle < np.pi), np.sin(angle / 2) ** 2, np.nan)
        if self.method == "wald":
            return wilson_limit(reference, trial.side * trial.needed_noncentrality(), n)
        if trial.two_sided:
            return None
        cut = reference + trial.side * trial.critical_z * self._true_se(reference, trial)
        p = wilson_limit(cut, trial.side * ndtri(trial.target), n)
        return np.where((cut > 0) & (cut < 1), p, np.nan)

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse proportions or a margin that the method cannot test, and an empty screening.

        That covers a proportion outside 0 to 1 or with no variance, a margin beside an unsigned
        deviation, and a size past the exact test's limit.
        """
        yield from screening.errors(self, trial)
        if self.true_p is None:
            text = "a deviation has no sign, so it cannot go with a margin. Give {key p}."
            yield dk.Notice(trial.alternative == "equivalence", text, "deviation")
            yield dk.Notice(np.abs(trial.null) > 0, text, "deviation")
            p0 = self.reference
            room = np.max([1 - p0 if sign > 0 else p0 for sign, _ in trial.tails()], axis=0)
            text = "this takes the proportion outside 0 to 1. Give less than {room:g}."
            yield dk.Notice(self.deviation >= room, text, "deviation", {"room": room})
        for key, share in (("p", self.true_p), ("p0", self.reference)):
            if share is not None:
                text = f"this makes {key} {{share:.4g}}, which is outside 0 to 1."
                yield dk.Notice((share < 0) | (share > 1), text, "delta", {"share": share})
                text = "a proportion of {share:g} has no variance for a normal approximation."
                needs_variance = self.method == "wald" if key == "p" else not self.sawtoothed
                at_end = is_at_end(share) & needs_variance
                yield dk.Notice(at_end, text, key, {"share": share}, instead=_EXACT)
        for _, null in trial.tails():
            at = self.reference + null
            text = "this puts the null proportion at {at:g}, outside 0 to 1; it is added to p0."
            outside = ((at <= 0) | (at >= 1)) & (np.abs(null) > 0)
            yield dk.Notice(outside, text, "margin", {"at": at})
        text = f"exact stops at n = {EXACT_LIMIT:,}."
        yield dk.Notice(trial.n > self.largest_size, text, "method", instead=[{"method": "normal"}])

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of an ambiguous `n_enrolled`, and where the normal approximation is poor.

        It is poor with a small expected count, or where the binomial distribution gives a lower
        power or a higher type I error rate.
        """
        yield screening.enrolled_warning(self)
        if self.sawtoothed:
            return
        nulls = [self.reference + null for _, null in trial.tails()]
        rarer = [np.minimum(p, 1 - p) for p in nulls]
        fewest = trial.n * np.minimum(rarer[0], rarer[-1])
        too_few = dk.Notice.about_count(
            without_rounding_error(fewest),
            "skewed-cell",  # Gregory (2019)
            "The normal approximation is doubtful: under the null hypothesis, the rarer result is "
            "expected {count:.3g} times, which is under {minimum}.",
            instead=_EXACT,
        )
        yield too_few
        if not aims_at_power(trial):
            return
        reason, enough = "The count is binomial, and not normal.", np.logical_not(too_few.where)
        better = self._binomial_power(self.outcome_share(trial), trial)
        yield dk.Notice.about_power(trial, self.power(trial), better, reason, where=enough)
        levels = [self._binomial_power(p, trial) for p in nulls[: 1 if trial.two_sided else 2]]
        level = np.maximum(levels[0], levels[-1])
        yield dk.Notice.about_level(trial, level, reason, where=enough, instead=_EXACT)

    def _binomial_power(self, p: Array, trial: Trial) -> Array:
        """Return the probability that the z test rejects, from the binomial with proportion p.

        With an effective size or with looks, the statistic has no single lattice of values. The
        binomial is then interpolated, which keeps its skewness.
        """
        n, z = trial.n, trial.critical_z
        is_whole = (n == trial.sample.subjects) & (not trial.sequential)

        def tail(sign: int, null: Array) -> Array:
            """Return the probability of rejecting in one tail."""
            p0 = self.reference + null if sign > 0 else 1 - self.reference - null
            if self.method == "wald":
                critical = wilson_limit(p0, z, n)
            elif self.method == "arcsine":
                angle = _arcsine_transform(p0) + z / np.sqrt(n)
                critical = np.where(angle > np.pi, 2.0, np.sin(angle / 2) ** 2)
            else:
                critical = p0 + z * np.sqrt(p0 * (1 - p0) / n)
            count = np.where(is_whole, np.ceil(n * critical), n * critical + 0.5)
            return at_least(count, n, p if sign > 0 else 1 - p)

        return trial.power_from_tails(tail)

    def outcome_share(self, trial: Trial) -> Array:
        """Return the true proportion; for a deviation, that on the side with less power."""
        first, *others = self._true_proportions(trial)
        if not others:
            return first
        worse = self._power_at(others[0], trial) < self._power_at(first, trial)
        return np.where(worse | np.isnan(first), others[0], first)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return any derived p or p0, any number to screen, and the test's own figures.

        Those are the exact test's true type I error rate, or a z test's critical value and, except
        for equivalence, its noncentrality.
        """
        p = self.outcome_share(trial)
        found = screening.outputs(self, trial)
        if self.p is None:
            found["p"] = p
        elif self.p0 is None:
            found["p0"] = self.reference
        if self.sawtoothed:
            levels = [self._exact_power(self.reference + null, trial) for _, null in trial.tails()]
            return found | {"actual_alpha": np.maximum(levels[0], levels[-1])}
        found["critical_value"] = trial.critical_z
        if trial.alternative != "equivalence":
            found["noncentrality"] = self._statistic_at(p, trial)
        return found

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the chosen test, and of any screening."""
        method = "the binomial distribution" if self.sawtoothed else "the normal approximation"
        words = dk.Words(_NAMES[self.method], method, summaries="proportions", phrases=PHRASES)
        return screening.with_subjects(self, words)

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array | None:
        """Return whether each simulated exact test rejects; None for the z tests."""
        if not self.sawtoothed:
            return None
        n = int(trial.n)
        count = rng.binomial(n, self.outcome_share(trial), runs)

        def p_value(sign: int, null: Array) -> Array:
            p0 = self.reference + null
            return TIE_FACTOR * (bdtrc(count - 1, n, p0) if sign > 0 else bdtr(count, n, p0))

        return trial.rejects(p_value)

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Simulate the z statistics at each look, as a function of the null value."""
        p = self.outcome_share(looks[-1])
        n, count = successes(p, [look.n for look in looks], rng, runs)
        return lambda null: quotient(*self._observed_contrast(count / n, n, null))

    def _observed_contrast(self, observed: Array, n: Array, null: Array) -> tuple[Array, Array]:
        """Return the contrast of a simulated proportion with the null, and its standard error."""
        p0 = self.reference + null
        if self.method == "arcsine":
            return np.arcsin(np.sqrt(observed)) - np.arcsin(np.sqrt(p0)), 0.5 / np.sqrt(n)
        variance = observed * (1 - observed) if self.method == "wald" else p0 * (1 - p0)
        return observed - p0, np.sqrt(variance / n)

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array | None:
        """Draw each subject's outcome as 0 or 1; None for the exact test or a deviation."""
        return None if self.sawtoothed else self.draw_jointly(treated, noise, rng)

    def draw_jointly(self, treated: Array, noise: Array, shared: Generator) -> Array | None:
        """Draw 0 or 1 for each subject in a multi-outcome study; None for an unsigned deviation."""
        return None if self.true_p is None else (noise < ndtri(self.true_p)).astype(float)

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return the subjects' scores and a standard error that reproduce the z statistic."""
        n = present.sum(axis=1)
        observed = (data * present).sum(axis=1) / n
        excess, standard_error = self._observed_contrast(observed, n, null)
        if self.sawtoothed:
            count, p0 = np.round(observed * n).astype(int), self.reference + null
            tail = np.where(excess > 0, bdtrc(count - 1, n, p0), bdtr(count, n, p0))
            standard_error = exact_error(excess, tail)
        slope = 0.5 / data.std() if self.method == "arcsine" else 1.0
        return dk.Scores(excess[:, None] + slope * (data - observed[:, None]), standard_error)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Proportion]
