"""The keys of one mean, or of paired differences, which z-mean and t-mean share."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common import drawing, identities
from designkit_plugins.common.drawing import FromTotals
from designkit_plugins.common.protocols import Estimand, OwnStatistic


def mean_forms(*spreads: str) -> tuple[str, ...]:
    effects = ("delta", "mu mu0", "delta mu0")
    return (*(f"{effect} {spread}" for spread in spreads for effect in effects), "effect_size")


def added_forms(*spreads: str) -> tuple[str, ...]:
    return tuple(f"mu delta {spread}" for spread in spreads)


@attrs.frozen
class OneMean(FromTotals, protocols.Estimates, protocols.Simulated, OwnStatistic, Estimand):
    margins = True
    outcome_kind = "continuous"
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
    effect_size: Array = dk.number(
        "standardised difference: delta / sd", role="effect", example=0.4
    )
    sd: Array = dk.number(
        "standard deviation; for pairs, of the differences", above=0, unit="outcome", example=12
    )
    sd_each: Array = dk.number(
        "per-measurement standard deviation, for pairs", above=0, unit="outcome", example=12
    )
    correlation: Array = dk.number("within-pair correlation", at_least=-1, below=1, example=0.5)

    @property
    def difference(self) -> Array:
        if self.mu0 is not None and self.mu is not None:
            return self.mu - self.mu0
        return self.effect_size if self.delta is None else self.delta

    @property
    def spread(self) -> Array:
        if self.sd_each is not None:
            return self.sd_each * np.sqrt(2 * (1 - self.correlation))
        return 1.0 if self.sd is None else self.sd

    @property
    def reference(self) -> Array:
        return self.mu - self.delta if self.mu0 is None and self.mu is not None else self.mu0

    @property
    def paired(self) -> bool:
        return self.sd_each is not None

    def standard_error(self, trial: Trial) -> Array:
        return self.spread / np.sqrt(trial.n)

    def effect(self) -> dk.Effect:
        if self.effect_size is not None:
            return dk.Effect("standardised mean difference", self.difference)
        absolute = None if self.reference is None else ("mean", self.reference)
        return dk.Effect(
            "mean difference", self.difference, in_outcome_units=True, absolute=absolute
        )

    def estimand(self) -> str | None:
        """Without pairs or a reference value, nothing is subtracted."""
        return None if self.paired or np.isfinite(self.difference) else "mean"

    def information(self, trial: Trial) -> Array:
        return trial.n / self.spread**2

    def observed_statistic(self, trial: Trial, effect: Array) -> Array:
        return (effect - trial.null) / self.standard_error(trial)

    def group_moments(self) -> dk.Moments:
        return dk.Moments((self.difference,), (self.spread**2,))

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array:
        return self.difference + self.spread * noise

    def at_noncentrality(self, key: str, trial: Trial, needed: Array) -> Array | None:
        """The value of an effect or spread key that gives this noncentrality."""
        if key in ("sd", "sd_each", "correlation"):
            spread = np.abs(self.difference - trial.null) * np.sqrt(trial.n) / needed
            if key == "correlation":
                return 1 - (spread / self.sd_each) ** 2 / 2
            return spread if key == "sd" else spread / np.sqrt(2 * (1 - self.correlation))
        difference = trial.null + trial.side * needed * self.standard_error(trial)
        if key == "mu":
            return None if self.mu0 is None else self.mu0 + difference
        return difference if key in ("delta", "effect_size") else None

    def derived(self) -> dict[str, Array]:
        found = {"effect_size": self.difference / self.spread}
        if self.effect_size is not None:
            return found
        mean = {} if self.mu0 is None else {"mu": self.mu0 + self.difference}
        mean |= {} if self.mu is None else {"mu0": self.mu - self.difference}
        return found | {"delta": self.difference} | mean

    def draw(self, looks: Sequence[Trial], rng: Generator, runs: int) -> drawing.Sample:
        sizes = [look.n for look in looks]
        return drawing.normal_sample(self.difference, self.spread, sizes, rng, runs)
