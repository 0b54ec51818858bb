"""Paired proportions."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import bdtr, ndtri

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common import identities
from designkit_plugins.common.drawing import FromTotals, Statistic, quotient, whole
from designkit_plugins.common.protocols import OwnStatistic
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.proportions.binomial import at_least, critical_count, likely_counts

EXACT_LIMIT = 100_000
_BLOCK = 128
_CONNOR = (
    "Connor RJ (1987). Sample size for testing differences in proportions for the paired-sample "
    "design. Biometrics 43, 207-211."
)


@lru_cache(maxsize=4096)
def _critical_counts(block: int, alpha: float) -> Array:
    return critical_count(_BLOCK * block + np.arange(_BLOCK), 0.5, alpha)


@lru_cache(maxsize=4096)
def _sign_test(block: int, share: float, alpha: float) -> Array:
    """Its power at each of a block's numbers of discordant pairs, which all sizes share."""
    return at_least(_critical_counts(block, alpha), _BLOCK * block + np.arange(_BLOCK), share)


@lru_cache(maxsize=20_000)  # a report scans the same sizes several times
def _exact_tail(n: float, toward: float, against: float, alpha: float) -> float:
    """A sign test's power, averaged over the number of discordant pairs."""
    discordant, chances = likely_counts(int(n), min(toward + against, 1))
    blocks = range(discordant[0] // _BLOCK, discordant[-1] // _BLOCK + 1)
    powers = np.concatenate([_sign_test(x, toward / (toward + against), alpha) for x in blocks])
    return float(chances @ powers[discordant - _BLOCK * blocks[0]])


def _exact_power(p10: Array, p01: Array, trial: Trial) -> Array:
    if np.any(trial.n > 2 * EXACT_LIMIT):  # from a design that does not say what the test sees
        raise dk.InvalidInputError(f"exact stops at {EXACT_LIMIT:,} pairs.", "method")
    tail = np.vectorize(_exact_tail, otypes=[float])
    return trial.power_from_tails(
        lambda sign, _: tail(trial.n, *(p10, p01)[::sign], trial.tail_alpha)
    )


@attrs.frozen
class McNemar(
    FromTotals,
    protocols.Described,
    protocols.Estimates,
    protocols.Searched,
    protocols.Discrete,
    protocols.Simulated,
    OwnStatistic,
):
    """Paired proportions (McNemar's test); n counts pairs."""

    name = "mcnemar"
    forms = ("p10 p01",)
    added_forms = ("delta p01", "delta p10", "odds_ratio discordant", "delta discordant")
    identities = (
        identities.difference("p10 p01"),
        dk.Identity("odds_ratio", "p10 p01", np.divide),
        dk.Identity("discordant", "p10 p01", np.add),
        dk.Identity("delta", "odds_ratio discordant", lambda x, both: both * (x - 1) / (x + 1)),
        dk.Identity("p10", "delta discordant", lambda delta, both: (both + delta) / 2),
    )
    outcome_kind = "binary"
    within_subjects = True

    p10: Array = dk.number(
        "treatment-only share: pairs positive on treatment and not on control",
        at_least=0,
        below=1,
        role="effect",
        unit="share",
        example=0.25,
    )
    p01: Array = dk.number(
        "control-only share: pairs positive on control and not on treatment",
        at_least=0,
        below=1,
        role="baseline",
        unit="share",
        example=0.12,
    )
    delta: Array = dk.number(
        "difference in paired proportions: p10 - p01",
        above=-1,
        below=1,
        role="effect",
        example=0.13,
        added=True,
    )
    method: str = dk.choice("test statistic; normal is Connor's formula", "normal", "exact")
    odds_ratio: Array = dk.number(
        "paired odds ratio: p10 / p01", above=0, role="effect", example=2, added="reused"
    )
    discordant: Array = dk.number(
        "discordant share: p10 + p01", above=0, at_most=1, unit="share", example=0.37, added=True
    )

    @property
    def _gap(self) -> Array:
        """p10 less p01, from the discordant share."""
        if self.delta is not None:
            return self.delta
        return self.discordant * (self.odds_ratio - 1) / (self.odds_ratio + 1)

    @property
    def toward(self) -> Array:
        if self.discordant is not None:
            return (self.discordant + self._gap) / 2
        return self.p01 + self.delta if self.p10 is None else self.p10

    @property
    def against(self) -> Array:
        if self.discordant is not None:
            return (self.discordant - self._gap) / 2
        return self.p10 - self.delta if self.p01 is None else self.p01

    @property
    def sawtoothed(self) -> bool:
        return self.method == "exact"

    @property
    def largest_size(self) -> float:
        return EXACT_LIMIT if self.sawtoothed else np.inf

    def tooth_length(self, trial: Trial) -> float:
        return 1.0  # the random number of discordant pairs smooths the long teeth away

    def effect(self) -> dk.Effect:
        return dk.Effect("difference in paired proportions", self.toward - self.against)

    def with_effect(self, value: float) -> "McNemar":
        discordant = self.toward + self.against
        toward = np.clip((discordant + value) / 2, 0, discordant)
        if self.odds_ratio is not None and toward < discordant:
            return attrs.evolve(self, odds_ratio=toward / (discordant - toward))
        return self.with_shares((toward, discordant - toward))

    def shares(self) -> tuple[Array, Array]:
        return self.toward, self.against

    def with_shares(self, shares: Sequence[Array]) -> "McNemar":
        return McNemar(p10=shares[0], p01=shares[1], method=self.method)

    def null_shares(self, trial: Trial) -> tuple[Array, Array]:
        half = (self.toward + self.against) / 2
        return half, half

    def share_covariance(self) -> list[list[Array]]:
        first, second = self.shares()
        return [[first * (1 - first), -first * second], [-first * second, second * (1 - second)]]

    def like(self, other: "McNemar") -> "McNemar":
        return self

    def statistic(self, trial: Trial) -> Array:
        return (self.toward - self.against) / self._standard_errors(trial)[1]

    def observed_statistic(self, trial: Trial, effect: Array) -> Array:
        toward = self.against + effect
        possible = np.where((toward >= 0) & (toward + self.against <= 1), toward, np.nan)
        return self.with_shares((possible, self.against)).statistic(trial)

    def information(self, trial: Trial) -> Array:
        return trial.n / (self.toward + self.against)

    def _standard_errors(self, trial: Trial) -> tuple[Array, Array]:
        discordant = self.toward + self.against
        true_variance = discordant - (self.toward - self.against) ** 2
        return np.sqrt(true_variance / trial.n), np.sqrt(discordant / trial.n)

    def power(self, trial: Trial) -> Array:
        if self.sawtoothed:
            return _exact_power(self.toward, self.against, trial)
        true_se, null_se = self._standard_errors(trial)
        return score_power(trial, lambda _: self.toward - self.against, true_se, lambda _: null_se)

    def size_guess(self, trial: Trial) -> Array | None:
        return score_size(trial, self.toward - self.against, *self._standard_errors(trial))

    def inverse(self, key: str, trial: Trial) -> Array | None:
        return self.size_guess(trial) if key == "n" and not self.sawtoothed else None

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        text = "p10 and p01 add up to more than 1. They are shares of all pairs."
        yield dk.Notice(self.toward + self.against > 1 + 1e-12, text, "p10")
        text = "this leaves a share of pairs below 0."
        yield dk.Notice(np.minimum(self.toward, self.against) < -1e-15, text, "delta")
        text = "with p01, this leaves no discordant pairs to test. Raise one of them."
        yield dk.Notice(self.toward + self.against == 0, text, "p10")
        text = f"exact stops at {EXACT_LIMIT:,} pairs."
        yield dk.Notice(trial.n > self.largest_size, text, "method", instead=[{"method": "normal"}])

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        yield dk.Notice.about_count(
            trial.n * (self.toward + self.against),
            "events",
            "The normal approximation is doubtful with {count:.3g} discordant pairs expected.",
            where=not self.sawtoothed,
            instead=[{"method": "exact"}],
        )

    def outputs(self, trial: Trial) -> dict[str, Array]:
        half = (self.toward + self.against) / 2
        if self.sawtoothed:
            return {"actual_alpha": _exact_power(half, half, trial)}
        return {"critical_value": trial.critical_z, "noncentrality": self.statistic(trial)}

    def words(self, trial: Trial) -> dk.Words:
        details = "The outcome is binary, and paired."
        if self.sawtoothed:
            method = "enumeration over the number of discordant pairs"
            return dk.Words("exact McNemar test", method, details, subjects="pairs")
        method = "Connor's normal approximation"
        return dk.Words("McNemar test", method, details, (_CONNOR,), subjects="pairs")

    def _draw(self, looks: Sequence[Trial], rng: Generator, runs: int) -> tuple[Array, Array]:
        added = np.diff(whole([look.n for look in looks]), prepend=0)
        shares = np.array([self.toward, self.against, max(1 - self.toward - self.against, 0)])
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

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array | None:
        """Each pair's difference: 1, 0 or -1."""
        if self.sawtoothed:
            return None
        return (noise > -ndtri(self.toward)).astype(float) - (noise < ndtri(self.against))

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        return dk.Scores(
            data - null, np.sqrt((data**2 * present).sum(axis=1)) / present.sum(axis=1)
        )


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [McNemar]
