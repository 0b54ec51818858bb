"""The keys of one mean, or of paired differences, which z-mean and t-mean share."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common import drawing, identities
from designkit_plugins.common.protocols import Estimand
from designkit_plugins.means import formulas


def mean_forms(*sd_forms: str) -> tuple[str, ...]:
    """Return the sets of keys that can state one mean's effect, with each way to give the SD."""
    effects = ("delta", "mu mu0", "delta mu0")
    return (*(f"{effect} {sd}" for sd in sd_forms for effect in effects), "effect_size")


@attrs.frozen
class OneMean(drawing.FromTotals, formulas.MeanTest, Estimand):
    """The base class of the z and t tests of one mean."""

    identities = (
        identities.difference("mu mu0"),
        identities.STANDARDISED,
        dk.Identity("sd", "sd_each correlation", lambda sd, r: sd * np.sqrt(2 * (1 - r))),
        dk.Identity("sd", "pilot", lambda data: np.std(data, ddof=1)),
    )

    delta: Array = dk.number(
        "mean difference, from the reference value or within pairs",
        role="effect",
        unit="outcome",
        example=5,
    )
    mu: Array = dk.number("true mean", role="effect", unit="outcome", example=105)
    mu0: Array = dk.number("reference mean", unit="outcome", example=100)
    effect_size: Array = formulas.standardised_key(0.4)
    sd: Array = dk.number(
        "standard deviation; for pairs, of the differences", above=0, unit="outcome", example=12
    )
    sd_each: Array = dk.number(
        "per-measurement standard deviation, for pairs", above=0, unit="outcome", example=12
    )
    correlation: Array = dk.number("within-pair correlation", at_least=-1, below=1, example=0.5)

    @property
    def difference(self) -> Array:
        """The mean less the reference value, from whichever keys give it."""
        if self.mu0 is not None and self.mu is not None:
            return self.mu - self.mu0
        return self.effect_size if self.delta is None else self.delta

    @property
    def outcome_sd(self) -> Array:
        """The SD of the outcome or of the paired differences; 1 for a standardised effect."""
        if self.sd_each is not None:
            return self.sd_each * np.sqrt(2 * (1 - self.correlation))
        return 1.0 if self.sd is None else self.sd

    @property
    def reference(self) -> Array:
        """The reference mean, given or derived; None if the keys do not determine it."""
        return self.mu - self.delta if self.mu0 is None and self.mu is not None else self.mu0

    @property
    def paired(self) -> bool:
        """Whether the keys describe paired measurements, by `sd_each` and `correlation`."""
        return self.sd_each is not None

    def standard_error(self, trial: Trial) -> Array:
        return self.outcome_sd / np.sqrt(trial.n)

    def effect(self) -> dk.Effect:
        if self.effect_size is not None:
            return dk.Effect("standardised mean difference", self.difference)
        absolute = None if self.reference is None else ("mean", self.reference)
        label = "mean difference"
        return dk.Effect(label, self.difference, in_outcome_units=True, absolute=absolute)

    def estimand(self) -> str | None:
        """Return "mean" for an unpaired interval with no stated difference; otherwise None."""
        return None if self.paired or np.isfinite(self.difference) else "mean"

    def estimated_mean(self) -> Array:
        """Return the true mean where the keys determine it, and else the mean difference."""
        if self.mu is not None:
            return self.mu
        return self.difference if self.mu0 is None else self.mu0 + self.difference

    def information(self, trial: Trial) -> Array:
        """Return one over the variance of the sample mean."""
        return trial.n / self.outcome_sd**2

    def group_moments(self) -> dk.Moments:
        """Return the mean and the variance of one subject's difference from the reference."""
        return dk.Moments((self.difference,), (self.outcome_sd**2,))

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array:
        """Return each subject's outcome, from standard normal noise."""
        return self.difference + self.outcome_sd * noise

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the value of ``key`` that gives the target power; None if it needs a search."""
        if trial.alternative == "equivalence":
            return None
        if key in ("n", "alpha"):
            return self.z_inverse(key, trial)
        needed = formulas.needed_noncentrality(trial, self.error_df(trial))
        if key in ("sd", "sd_each", "correlation"):
            sd = np.abs(self.difference - trial.null) * np.sqrt(trial.n) / needed
            if key == "correlation":
                return 1 - (sd / self.sd_each) ** 2 / 2
            return sd if key == "sd" else sd / np.sqrt(2 * (1 - self.correlation))
        difference = trial.null + trial.side * needed * self.standard_error(trial)
        if key == "mu":
            return None if self.mu0 is None else self.mu0 + difference
        return difference if key in ("delta", "effect_size") else None

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the statistic's outputs, and the effect in each form that the keys determine."""
        found = super().outputs(trial) | {"effect_size": self.difference / self.outcome_sd}
        if self.effect_size is not None:
            return found
        found["delta"] = self.difference
        if self.mu0 is not None:
            found["mu"] = self.mu0 + self.difference
        if self.mu is not None:
            found["mu0"] = self.mu - self.difference
        return found

    def draw_sample(self, looks: Sequence[Trial], rng: Generator, runs: int) -> drawing.Sample:
        """Draw the sample's mean and sum of squares at each look."""
        sizes = [look.n for look in looks]
        return drawing.normal_sample(self.difference, self.outcome_sd, sizes, rng, runs)
