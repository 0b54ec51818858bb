"""Two independent means."""

from __future__ import annotations  # so that numpy.random is imported only to simulate

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common import drawing, identities
from designkit_plugins.common.mixtures import variances_of_means
from designkit_plugins.common.phrases import ESTIMATED_SD, difference
from designkit_plugins.common.protocols import SdByGroup
from designkit_plugins.common.references import OWEN
from designkit_plugins.means import formulas

_EFFECT_FORMS, _SD_FORMS = ("delta", "mu1 mu2", "delta mu2"), ("sd", "sd1 sd2")
_WORDS = {
    "t": ("two-sample t test", "the noncentral t distribution"),
    "welch": (
        "two-sample Welch t test",
        "the noncentral t distribution with Satterthwaite's degrees of freedom",
    ),
    "z": ("two-sample z test", "the normal distribution"),
}


def _relative_change_key(name: str, sign: float) -> Any:
    """Declare a key that gives `delta` as a share of the control mean, with this sign."""
    return dk.number(
        f"{name} in the mean: the difference, as a share of mu2",
        role="effect",
        unit="share",
        example=0.05,
        added=True,
        instead_of=dk.InsteadOf("delta", lambda x: sign * x[name] * x["mu2"], ("mu2",), sign),
    )


@attrs.frozen
class TwoSample(drawing.FromTotals, formulas.MeanTest, SdByGroup):
    """Two independent means (pooled t, Welch or z test)."""

    name = "two-sample"
    search_terms = (
        "t test, Student, two means, unpaired t, independent t, two-sample t",
        "continuous outcome, A/B, split test",
        ("Welch, Welch t, unequal variances", {"sd1": 10, "sd2": 14}),
        (
            "non-inferiority, noninferiority",
            {"alternative": "non-inferiority", "better": "higher", "delta": 0, "margin": 5},
        ),
        ("equivalence, TOST", {"alternative": "equivalence", "delta": 0, "margin": 5}),
    )
    sizes = dk.TwoGroups()
    conventions = (("z for t (method: z)", {"method": "z", "sd_df": None}),)
    forms = (*(f"{effect} {sd}" for sd in _SD_FORMS for effect in _EFFECT_FORMS), "effect_size")
    added_forms = tuple(f"mu1 delta {spread}" for spread in _SD_FORMS)
    identities = (
        identities.difference("mu1 mu2"),
        identities.STANDARDISED,
        dk.Identity("sd1", "sd", np.positive),
        dk.Identity("sd2", "sd", np.positive),
    )
    takes_mixtures = True

    delta: Array = dk.number(
        "difference in means, group 1 minus group 2", role="effect", unit="outcome", example=5
    )
    mu1: Array = dk.number("{group1 mean}", role="effect", unit="outcome", example=105)
    mu2: Array = dk.number("{group2 mean}", role="baseline", unit="outcome", example=100)
    reduction: Array = _relative_change_key("reduction", -1)
    increase: Array = _relative_change_key("increase", 1)
    effect_size: Array = formulas.standardised_key(0.4)
    sd: Array = dk.number("standard deviation, in each group", above=0, unit="outcome", example=12)
    sd1: Array = dk.number("{group1 standard deviation}", above=0, unit="outcome", example=14)
    sd2: Array = dk.number("{group2 standard deviation}", above=0, unit="outcome", example=10)
    method: str = dk.choice(
        "test statistic; welch is the default with two SDs",
        "t",
        "welch",
        "z",
        default=lambda given: "welch" if "sd1" in given or "sd2" in given else "t",
        labels={"t": "pooled t test", "welch": "Welch's t test", "z": "z test"},
    )
    sd_df: Array = formulas.sd_df_key(method=("t",))
    confidence: Array = formulas.confidence_key(sd_df=True)
    sd_factor: Numbers = 1.0

    @property
    def difference(self) -> Array:
        """The difference in means, from whichever keys give it."""
        if self.mu1 is not None and self.mu2 is not None:
            return self.mu1 - self.mu2
        return self.effect_size if self.delta is None else self.delta

    @property
    def group_sds(self) -> tuple[Array, Array]:
        """Each group's SD times ``sd_factor``; 1 for a standardised effect."""
        common = 1.0 if self.sd is None else self.sd
        first, second = (common, common) if self.sd1 is None else (self.sd1, self.sd2)
        return first * self.sd_factor, second * self.sd_factor

    @property
    def t_based(self) -> bool:
        """Whether the method is a t test, pooled or Welch's, and not the z test."""
        return self.method != "z"

    def _variances_of_means(self, trial: Trial) -> tuple[Array, Array]:
        """Return the variance of each group's mean, allowing for any non-adherence."""
        first, second = self.group_sds
        if trial.mixture is None:
            return first**2 / trial.n1, second**2 / trial.n2
        one, two = variances_of_means((first**2, second**2), self.difference, trial)
        return one, two

    def standard_error(self, trial: Trial) -> Array:
        return np.sqrt(sum(self._variances_of_means(trial)))

    def error_df(self, trial: Trial) -> Array | None:
        """Return the t test's degrees of freedom; None for the z test.

        They are Satterthwaite's for Welch's test, and where a design makes the variances unequal.
        """
        if not self.t_based:
            return None
        pooled = trial.units1 + trial.units2 - 2
        separate = self.method == "welch" or trial.uneven
        if not np.count_nonzero(separate):
            return pooled
        welch = trial.satterthwaite_df(*self._variances_of_means(trial))
        return np.where(separate, welch, pooled)[()]

    def _mixture_power(self, trial: Trial) -> Array:
        """Return the power where some subjects of each group have the other group's outcome.

        A pooled variance, or one that is taken as known, then differs from the true one.
        """
        se, df = self.standard_error(trial), self.error_df(trial)
        if df is None:
            assumed_se, critical = self.standard_error(trial.unmixed()), trial.critical_z
        else:
            critical = dk.t_critical(trial.tail_alpha, df)
            pooled = trial.pooled_variance(*self._variances_of_means(trial))
            assumed_se = np.where(self.method == "welch" or trial.uneven, se, np.sqrt(pooled))
        cut = critical * assumed_se / se

        def tail(sign: int, null: Array) -> Array:
            """Return the probability of rejecting in one tail."""
            shift = sign * (self.difference * trial.dilution - null) / se
            return ndtr(shift - cut) if df is None else dk.noncentral_t_sf(cut, df, shift)

        return trial.power_from_tails(tail)

    def power(self, trial: Trial) -> Array:
        """Return the power of the t or z test, allowing for any non-adherence."""
        return super().power(trial) if trial.mixture is None else self._mixture_power(trial)

    def effect(self) -> dk.Effect:
        if self.effect_size is not None:
            return dk.Effect("standardised difference in means", self.difference)
        return dk.Effect("difference in means", self.difference, in_outcome_units=True)

    def information(self, trial: Trial) -> Array:
        """Return one over the variance of the estimated difference."""
        return 1 / np.add(*self._variances_of_means(trial))

    def group_moments(self) -> dk.Moments:
        """Return each group's mean and variance; the means are NaN if only `delta` is given."""
        control = self.mu2 if self.mu1 is None else self.mu1 - self.difference
        control = np.float64(np.nan) if control is None else control
        return dk.Moments((control + self.difference, control), tuple(x**2 for x in self.group_sds))

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the value of ``key`` that gives the target power; None if it needs a search."""
        if trial.alternative == "equivalence":
            return None
        if key in ("n", "alpha"):
            return self.z_inverse(key, trial)
        if key not in ("delta", "effect_size", "mu1", "mu2", "sd"):
            return None
        at_unit_sd = attrs.evolve(self, sd=np.ones(())) if key == "sd" else self
        needed = formulas.needed_noncentrality(trial, at_unit_sd.error_df(trial))
        distance = needed * at_unit_sd.standard_error(trial)
        if key == "sd":
            return np.abs(self.difference - trial.null) / distance
        difference = trial.null + trial.side * distance
        if key == "mu2":
            return None if self.mu1 is None else self.mu1 - difference
        if key == "mu1":
            return None if self.mu2 is None else self.mu2 + difference
        return difference

    def plausible_range(self) -> tuple[dict[str, Array], dict[str, Array]] | None:
        """Return the SD factors at the SD's confidence limits; None without `sd_df`."""
        return None if self.sd_df is None else formulas.sd_factors(self.sd_df, self.confidence)

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse the pooled t test with two different SDs."""
        if self.method == "t" and self.sd1 is not None:
            text = "the pooled t test assumes one SD. Give {key sd} alone, or {use method: welch}."
            yield dk.Notice(np.abs(self.sd1 - self.sd2) > 0, text, "method")

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where a group is too small for the z test, or for Welch's approximate power."""
        smallest = np.minimum(trial.units1, trial.units2)
        if self.method == "z":
            remedy = "method: t|method: welch" if self.sd1 is None else "method: welch"
            yield formulas.known_sd_warning(smallest, remedy)
        if self.method == "welch":
            reason = "Welch's power is approximate in a group under {minimum}."
            yield dk.Notice.about_count(smallest, "group-size", reason)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the critical value, noncentrality, any df, and the means that the keys imply.

        A z test that is solved for n with optimal allocation adds the textbook's group sizes.
        """
        se = self.standard_error(trial)
        shown = self.difference * (trial.dilution if trial.mixture else 1)
        found = formulas.statistic_outputs(trial, shown, se, self.error_df(trial))
        if self.mu1 is not None:
            found |= {"delta": self.difference, "mu2": self.mu1 - self.difference}
        if self.mu2 is not None:
            found |= {"mu1": self.mu2 + self.difference}
        if trial.optimal and trial.solved == "n" and self.method == "z" and not trial.mixture:
            found |= self._textbook_sizes(trial)
        return found

    def _textbook_sizes(self, trial: Trial) -> dict[str, Array]:
        """Return the optimal group sizes as Gregory (2019) rounds them: the total, then each.

        The result is empty for equivalence.
        """
        if trial.alternative == "equivalence":
            return {}
        first, second = self.group_sds
        one_tail = trial.but(alpha=trial.tail_alpha, alternative="greater")
        needed = one_tail.needed_noncentrality()
        total = np.ceil((needed * (first + second) / (self.difference - trial.null)) ** 2 - 1e-9)
        return {
            f"n{group}_textbook": np.ceil(total * sd / (first + second) - 1e-9).astype(np.int64)
            for group, sd in ((1, first), (2, second))
        }

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the chosen test, its assumptions and group means."""
        variances = {"z": ", with known standard deviation", "t": ", with one pooled variance"}
        variance = "" if trial.uneven else variances.get(self.method, "")
        notes = f"{{Outcome}} is taken to be normally distributed{variance}."
        means = dict(zip(("mu1", "mu2"), self.group_moments().means, strict=True))
        lower, gap = "{trial in|among} {group1}", "the mean expected in {group2}"
        if self.effect_size is not None and self.sd is None:
            gap = "the difference and the standard deviation behind the standardised difference"
        known = {key: mean for key, mean in means.items() if not np.isnan(mean)}
        return dk.Words(
            *_WORDS["welch" if self.t_based and trial.uneven else self.method],
            references=(OWEN,) if self.t_based else (),
            gaps=() if known else (gap,),
            implied={key: mean for key, mean in known.items() if getattr(self, key) is None},
            summaries="means",
            equal_variances=self.method != "welch",
            phrases=(
                difference("a mean difference", "delta", self.delta, lower),
                "a {value reduction} reduction in the mean{for_outcome}",
                "a {value increase} increase in the mean{for_outcome}",
                difference(
                    "a standardised difference (Cohen's d)", "effect_size", self.effect_size, lower
                ),
                ESTIMATED_SD,
            ),
            notes=notes,
        )

    def simulate_looks(
        self, looks: Sequence[Trial], rng: np.random.Generator, runs: int
    ) -> drawing.Statistic:
        """Simulate the z statistics at each look, as a function of the null difference."""
        sd1, sd2 = self.group_sds
        like_control = like_treated = None
        if mixture := looks[-1].mixture:
            like_control, like_treated = (mixture[0], 0.0, sd2), (mixture[1], self.difference, sd1)
        sizes1, sizes2 = [look.n1 for look in looks], [look.n2 for look in looks]
        one = drawing.normal_sample(self.difference, sd1, sizes1, rng, runs, like_control)
        two = drawing.normal_sample(0.0, sd2, sizes2, rng, runs, like_treated)
        if self.method == "z":
            se = np.sqrt(sd1**2 / one.n + sd2**2 / two.n)
            return lambda null: (one.mean - two.mean - null) / se
        # The t tests are written apart from the power formulas, which the simulation checks.
        if self.method == "welch":
            first, second = (x.squares / (x.n - 1) / x.n for x in (one, two))
            variance = first + second
            df = variance**2 / (first**2 / (one.n - 1) + second**2 / (two.n - 1))
        else:
            df = one.n + two.n - 2
            variance = (one.squares + two.squares) / df * (1 / one.n + 1 / two.n)
        return lambda null: drawing.z_of_t((one.mean - two.mean - null) / np.sqrt(variance), df)

    def draw_subjects(self, treated: Array, noise: Array, rng: np.random.Generator) -> Array:
        """Return each subject's outcome, from standard normal noise."""
        sd1, sd2 = self.group_sds
        return np.where(treated, self.difference + sd1 * noise, sd2 * noise)

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return the outcomes less ``null`` in group 1, as scores for the chosen t or z test."""
        sd1, sd2 = self.group_sds
        _, _, n1, n2 = drawing.group_means(data, first, present)
        known = None if self.t_based else np.sqrt(sd1**2 / n1 + sd2**2 / n2)
        return dk.Scores(data - null * first, known, self.method != "welch")

    def draw_cluster_means(
        self, treated: bool, sizes: Array, level: Array, icc: float, rng: np.random.Generator
    ) -> Array:
        """Draw each cluster's mean outcome, given its standard normal random effect ``level``."""
        noise = rng.normal(np.sqrt(icc) * level, np.sqrt((1 - icc) / sizes))
        return self.draw_subjects(np.asarray(treated), noise, rng)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [TwoSample]
