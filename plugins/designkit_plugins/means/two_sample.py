"""Two independent means."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common import identities
from designkit_plugins.common.drawing import (
    FromTotals,
    Statistic,
    group_means,
    normal_sample,
    z_of_t,
)
from designkit_plugins.common.mixtures import variances_of_means
from designkit_plugins.common.protocols import OwnStatistic
from designkit_plugins.means import formulas
from designkit_plugins.means.t_mean import OWEN

_EFFECTS, _SPREADS = ("delta", "mu1 mu2", "delta mu2"), ("sd", "sd1 sd2")
_WORDS = {
    "t": ("two-sample t test with pooled variance", "the noncentral t distribution"),
    "welch": (
        "two-sample Welch t test",
        "the noncentral t distribution with Satterthwaite's degrees of freedom",
    ),
    "z": ("two-sample z test", "the normal distribution"),
}


def _share_of_control(name: str, sign: float) -> Any:
    return dk.number(
        f"{name} in the mean: the difference, as a share of mu2",
        role="effect",
        unit="share",
        example=0.05,
        added=True,
        instead_of=dk.InsteadOf("delta", lambda x: sign * x[name] * x["mu2"], ("mu2",), sign),
    )


@attrs.frozen
class TwoSample(
    FromTotals,
    protocols.Described,
    protocols.Estimates,
    protocols.Searched,
    protocols.Simulated,
    OwnStatistic,
):
    """Two independent means (pooled t, Welch or z test)."""

    name = "two-sample"
    sizes = dk.TwoGroups()
    margins = True
    conventions = (("z for t (method: z)", {"method": "z", "sd_df": None}),)
    forms = (*(f"{effect} {spread}" for spread in _SPREADS for effect in _EFFECTS), "effect_size")
    added_forms = tuple(f"mu1 delta {spread}" for spread in _SPREADS)
    identities = (
        identities.difference("mu1 mu2"),
        identities.STANDARDISED,
        dk.Identity("sd1", "sd", np.positive),
        dk.Identity("sd2", "sd", np.positive),
    )
    outcome_kind = "continuous"
    takes_mixtures = True

    delta: Array = dk.number(
        "difference in means, group 1 minus group 2", role="effect", unit="outcome", example=5
    )
    mu1: Array = dk.number("treatment mean", role="effect", unit="outcome", example=105)
    mu2: Array = dk.number("control mean", role="baseline", unit="outcome", example=100)
    reduction: Array = _share_of_control("reduction", -1)
    increase: Array = _share_of_control("increase", 1)
    effect_size: Array = dk.number(
        "standardised difference: delta / sd", role="effect", example=0.4
    )
    sd: Array = dk.number("standard deviation, in each group", above=0, unit="outcome", example=12)
    sd1: Array = dk.number("treatment standard deviation", above=0, unit="outcome", example=14)
    sd2: Array = dk.number("control standard deviation", above=0, unit="outcome", example=10)
    method: str = dk.choice(
        "test statistic; welch is the default with two SDs",
        "t",
        "welch",
        "z",
        default=lambda given: "welch" if "sd1" in given or "sd2" in given else "t",
    )
    sd_df: Array = dk.number(
        "number of degrees of freedom behind the SD; adds an interval for power and size",
        at_least=1,
        optional=True,
        example=20,
        when={"method": ("t",)},
    )
    confidence: Array = formulas.confidence_key(sd_df=True)
    sd_factor: Numbers = 1.0

    @property
    def difference(self) -> Array:
        if self.mu1 is not None and self.mu2 is not None:
            return self.mu1 - self.mu2
        return self.effect_size if self.delta is None else self.delta

    @property
    def spreads(self) -> tuple[Array, Array]:
        common = 1.0 if self.sd is None else self.sd
        first, second = (common, common) if self.sd1 is None else (self.sd1, self.sd2)
        return first * self.sd_factor, second * self.sd_factor

    @property
    def t_based(self) -> bool:
        return self.method != "z"

    def _variances(self, trial: Trial) -> tuple[Array, Array]:
        first, second = self.spreads
        if trial.mixture is None:
            return first**2 / trial.n1, second**2 / trial.n2
        one, two = variances_of_means((first**2, second**2), self.difference, trial)
        return one, two

    def _standard_error(self, trial: Trial) -> Array:
        return np.sqrt(sum(self._variances(trial)))

    def error_df(self, trial: Trial) -> Array | None:
        """Satterthwaite's for Welch's test, and where a design gives the groups two variances."""
        pooled, separate = trial.units1 + trial.units2 - 2, self.method == "welch" or trial.uneven
        if not self.t_based or not np.count_nonzero(separate):
            return pooled if self.t_based else None
        first, second = self._variances(trial)
        share = first / (first + second)
        own = 1 / (share**2 / (trial.units1 - 1) + (1 - share) ** 2 / (trial.units2 - 1))
        return np.where(separate, own, pooled)[()]

    def _mixed_power(self, trial: Trial) -> Array:
        """A pooled variance, or one that is taken as known, then differs from the true one."""
        (first, second), se, df = (
            self._variances(trial),
            self._standard_error(trial),
            self.error_df(trial),
        )
        if df is None:
            assumed, critical = self._standard_error(trial.unmixed()), trial.critical_z
        else:
            k1, k2, critical = trial.units1, trial.units2, dk.t_critical(trial.tail_alpha, df)
            pooled = (first * k1 * (k1 - 1) + second * k2 * (k2 - 1)) / (k1 + k2 - 2)
            assumed = np.where(
                self.method == "welch" or trial.uneven, se, np.sqrt(pooled * (1 / k1 + 1 / k2))
            )

        def tail(sign: int, null: Array) -> Array:
            shift, cut = (
                sign * (self.difference * trial.dilution - null) / se,
                critical * assumed / se,
            )
            return ndtr(shift - cut) if df is None else dk.noncentral_t_sf(cut, df, shift)

        return trial.power_from_tails(tail)

    def power(self, trial: Trial) -> Array:
        if trial.mixture is not None:
            return self._mixed_power(trial)
        if (df := self.error_df(trial)) is not None:
            return trial.t_power(self.difference, self._standard_error(trial), df)
        return trial.normal_power(self.difference, self._standard_error(trial))

    def effect(self) -> dk.Effect:
        if self.effect_size is not None:
            return dk.Effect("standardised difference in means", self.difference)
        return dk.Effect("difference in means", self.difference, in_outcome_units=True)

    def information(self, trial: Trial) -> Array:
        return 1 / np.add(*self._variances(trial))

    def observed_statistic(self, trial: Trial, effect: Array) -> Array:
        return (effect - trial.null) / self._standard_error(trial)

    def group_moments(self) -> dk.Moments:
        """The means are NaN where only their difference is given."""
        control = self.mu2 if self.mu1 is None else self.mu1 - self.difference
        control = np.float64(np.nan) if control is None else control
        return dk.Moments((control + self.difference, control), tuple(x**2 for x in self.spreads))

    def inverse(self, key: str, trial: Trial) -> Array | None:
        if trial.alternative == "equivalence":
            return None
        if key in ("n", "alpha"):
            formula = formulas.z_size if key == "n" else formulas.z_alpha
            se = self._standard_error(trial)
            return None if self.t_based else formula(trial, self.difference, se)
        if key not in ("delta", "effect_size", "mu1", "mu2", "sd"):
            return None
        at_unit_sd = attrs.evolve(self, sd=np.ones(())) if key == "sd" else self
        df = at_unit_sd.error_df(trial)
        needed = trial.needed_noncentrality() if df is None else formulas.t_noncentrality(trial, df)
        distance = needed * at_unit_sd._standard_error(trial)
        if key == "sd":
            return np.abs(self.difference - trial.null) / distance
        difference = trial.null + trial.side * distance
        if key == "mu2":
            return None if self.mu1 is None else self.mu1 - difference
        if key == "mu1":
            return None if self.mu2 is None else self.mu2 + difference
        return difference

    def size_guess(self, trial: Trial) -> Array:
        guess = formulas.t_size_guess if self.t_based else formulas.z_size
        return guess(trial, self.difference, self._standard_error(trial))

    def plausible_range(self) -> tuple[dict[str, Array], dict[str, Array]] | None:
        return None if self.sd_df is None else formulas.sd_factors(self.sd_df, self.confidence)

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        if self.method == "t" and self.sd1 is not None:
            text = "the pooled t test assumes one SD. Give sd alone, or use method: welch."
            yield dk.Notice(np.abs(self.sd1 - self.sd2) > 0, text, "method")

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        smallest = np.minimum(trial.units1, trial.units2)
        if self.method == "z":
            yield from formulas.small_group_warning(
                smallest, "method: t or welch" if self.sd1 is None else "method: welch"
            )
        if self.method == "welch":
            reason = "Welch's power is approximate in a group under {minimum}."
            yield dk.Notice.about_count(smallest, "group-size", reason)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        se = self._standard_error(trial)
        shown = self.difference * (trial.dilution if trial.mixture else 1)
        found = formulas.statistics(trial, shown, se, self.error_df(trial))
        if self.mu1 is not None:
            found |= {"delta": self.difference, "mu2": self.mu1 - self.difference}
        if self.mu2 is not None:
            found |= {"mu1": self.mu2 + self.difference}
        if trial.optimal and trial.solved == "n" and self.method == "z" and not trial.mixture:
            found |= self._textbook_sizes(trial)
        return found

    def _textbook_sizes(self, trial: Trial) -> dict[str, Array]:
        """Gregory's recipe: round the total up, and then each SD's share of it."""
        if trial.alternative == "equivalence":
            return {}
        first, second = self.spreads
        one_tail = trial.but(alpha=trial.tail_alpha, alternative="greater")
        needed = one_tail.needed_noncentrality()
        total = np.ceil((needed * (first + second) / (self.difference - trial.null)) ** 2 - 1e-9)
        return {
            f"n{group}_textbook": np.ceil(total * sd / (first + second) - 1e-9).astype(np.int64)
            for group, sd in ((1, first), (2, second))
        }

    def words(self, trial: Trial) -> dk.Words:
        as_known = ", with known standard deviation" if self.method == "z" else ""
        details = f"The outcome is taken to be normally distributed{as_known}."
        means = dict(zip(("mu1", "mu2"), self.group_moments().means, strict=True))
        known = {key: mean for key, mean in means.items() if not np.isnan(mean)}
        return dk.Words(
            *_WORDS["welch" if self.t_based and trial.uneven else self.method],
            details,
            (OWEN,) if self.t_based else (),
            gaps=("the mean expected in the control group",) * (not known),
            implied={key: mean for key, mean in known.items() if getattr(self, key) is None},
            summaries="means",
            equal_variances=self.method != "welch",
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        sd1, sd2 = self.spreads
        shares = looks[-1].mixture
        others = (shares and (shares[0], 0.0, sd2), shares and (shares[1], self.difference, sd1))
        one = normal_sample(self.difference, sd1, [x.n1 for x in looks], rng, runs, others[0])
        two = normal_sample(0.0, sd2, [x.n2 for x in looks], rng, runs, others[1])
        estimate = one.mean - two.mean
        if self.method == "z":
            return lambda null: (estimate - null) / np.sqrt(sd1**2 / one.n + sd2**2 / two.n)
        variances = (sample.squares / (sample.n - 1) / sample.n for sample in (one, two))
        return self._t_statistic(estimate, *variances, one.n, two.n)

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array:
        sd1, sd2 = self.spreads
        return np.where(treated, self.difference + sd1 * noise, sd2 * noise)

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        (sd1, sd2), (_, _, n1, n2) = self.spreads, group_means(data, first, present)
        known = None if self.t_based else np.sqrt(sd1**2 / n1 + sd2**2 / n2)
        return dk.Scores(data - null * first, known, self.method != "welch")

    def draw_cluster_means(
        self, treated: bool, sizes: Array, level: Array, icc: float, rng: Generator
    ) -> Array:
        noise = rng.normal(np.sqrt(icc) * level, np.sqrt((1 - icc) / sizes))
        return self.draw_subjects(np.asarray(treated), noise, rng)

    def _t_statistic(self, estimate: Array, *spread_and_count: Array) -> Statistic:
        """From the estimated variance of each group's mean, and each group's units."""
        first, second, k1, k2 = spread_and_count
        if self.method == "welch":
            variance = first + second
            df = variance**2 / (first**2 / (k1 - 1) + second**2 / (k2 - 1))
        else:
            df = k1 + k2 - 2
            variance = (first * k1 * (k1 - 1.0) + second * k2 * (k2 - 1.0)) / df * (1 / k1 + 1 / k2)
        return lambda null: z_of_t((estimate - null) / np.sqrt(variance), df)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [TwoSample]
