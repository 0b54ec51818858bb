"""Paired proportions."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import bdtr

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.drawing import Statistic, quotient, whole
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.proportions.binomial import at_least, critical_count, likely_counts

EXACT_LIMIT = 100_000
FEWEST_DISCORDANT = 20
_CONNOR = (
    "Connor RJ (1987). Sample size for testing differences in proportions for the paired-sample "
    "design. Biometrics 43, 207-211."
)


def _exact_tail(n: float, toward: float, against: float, alpha: float) -> float:
    """A sign test's power, averaged over the number of discordant pairs."""
    discordant, chances = likely_counts(int(n), min(toward + against, 1))
    critical = critical_count(discordant, 0.5, alpha)
    return float(chances @ at_least(critical, discordant, toward / (toward + against)))


def _exact_power(p10: Array, p01: Array, trial: Trial) -> Array:
    tail = np.vectorize(_exact_tail, otypes=[float])
    return trial.power_from_tails(
        lambda sign, _: tail(trial.n, *(p10, p01)[::sign], trial.tail_alpha)
    )


@attrs.frozen
class McNemar:
    """Paired proportions (McNemar's test); n counts pairs."""

    name = "mcnemar"
    forms = ("p10 p01",)

    p10: Array = dk.number(
        "treatment-only share: pairs positive on treatment and not on control",
        above=0,
        below=1,
        role="effect",
        unit="share",
        example=0.25,
    )
    p01: Array = dk.number(
        "control-only share: pairs positive on control and not on treatment",
        above=0,
        below=1,
        role="baseline",
        unit="share",
        example=0.12,
    )
    method: str = dk.choice("test statistic; normal is Connor's formula", "normal", "exact")

    @property
    def sawtoothed(self) -> bool:
        return self.method == "exact"

    @property
    def largest_size(self) -> float:
        return EXACT_LIMIT if self.sawtoothed else np.inf

    def tooth_length(self, trial: Trial) -> float:
        return 1.0  # the random number of discordant pairs smooths the long teeth away

    def effect(self) -> dk.Effect:
        return dk.Effect("difference in paired proportions", self.p10 - self.p01)

    def with_effect(self, value: float) -> "McNemar":
        discordant = self.p10 + self.p01
        toward = np.clip((discordant + value) / 2, 0, discordant)
        return attrs.evolve(self, p10=toward, p01=discordant - toward)

    def information(self, trial: Trial) -> Array:
        return trial.n / (self.p10 + self.p01)

    def _standard_errors(self, trial: Trial) -> tuple[Array, Array]:
        discordant = self.p10 + self.p01
        true_variance = discordant - (self.p10 - self.p01) ** 2
        return np.sqrt(true_variance / trial.n), np.sqrt(discordant / trial.n)

    def power(self, trial: Trial) -> Array:
        if self.sawtoothed:
            return _exact_power(self.p10, self.p01, trial)
        true_se, null_se = self._standard_errors(trial)
        return score_power(trial, lambda _: self.p10 - self.p01, true_se, lambda _: null_se)

    def size_guess(self, trial: Trial) -> Array | None:
        return score_size(trial, self.p10 - self.p01, *self._standard_errors(trial))

    def inverse(self, key: str, trial: Trial) -> Array | None:
        return self.size_guess(trial) if key == "n" and not self.sawtoothed else None

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        text = "p10 and p01 add up to more than 1. They are shares of all pairs."
        yield dk.Notice(self.p10 + self.p01 > 1 + 1e-12, text, "p10")
        text = f"exact stops at {EXACT_LIMIT:,} pairs. Use normal, which is accurate at that size."
        yield dk.Notice(trial.n > self.largest_size, text, "method")

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        expected = trial.n * (self.p10 + self.p01)
        yield dk.Notice(
            (expected < FEWEST_DISCORDANT) & (not self.sawtoothed),
            "The normal approximation is doubtful with {expected:.3g} discordant pairs expected. "
            "Use method: exact.",
            values={"expected": expected},
            doubt=True,
        )

    def outputs(self, trial: Trial) -> dict[str, Array]:
        half = (self.p10 + self.p01) / 2
        if self.sawtoothed:
            return {"actual_alpha": _exact_power(half, half, trial)}
        shift = (self.p10 - self.p01) / self._standard_errors(trial)[1]
        return {"critical_value": trial.critical_z, "noncentrality": shift}

    def words(self, trial: Trial) -> dk.Words:
        details = "The outcome is binary, and paired."
        if self.sawtoothed:
            method = "enumeration over the number of discordant pairs"
            return dk.Words("exact McNemar test", method, details, subjects="pairs")
        method = "Connor's normal approximation"
        return dk.Words("McNemar test", method, details, (_CONNOR,), subjects="pairs")

    def _draw(self, looks: Sequence[Trial], rng: Generator, runs: int) -> tuple[Array, Array]:
        added = np.diff(whole([look.n for look in looks]), prepend=0)
        shares = np.array([self.p10, self.p01, max(1 - self.p10 - self.p01, 0)])
        cells = np.cumsum(rng.multinomial(added, shares, (runs, added.size)), axis=1)
        return cells[..., 0], cells[..., 1]

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array | None:
        if not self.sawtoothed:
            return None
        toward, against = (cells[:, 0] for cells in self._draw([trial], rng, runs))
        return trial.rejects(
            lambda sign, _: (
                (1 - 1e-11) * bdtr(against if sign > 0 else toward, toward + against, 0.5)
            )
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        toward, against = self._draw(looks, rng, runs)
        return lambda _: quotient(toward - against, np.sqrt(toward + against))


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [McNemar]
