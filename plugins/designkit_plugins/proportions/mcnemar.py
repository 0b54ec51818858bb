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
from designkit_plugins.common.drawing import (
    TIE_FACTOR,
    FromTotals,
    Statistic,
    exact_error,
    quotient,
    whole,
)
from designkit_plugins.common.protocols import BuiltinTest, OwnStatistic
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.proportions.binomial import at_least, critical_count, likely_counts

EXACT_LIMIT = 100_000
_ROUNDING = 1e-12  # the most by which floating point moves a sum of shares
_BLOCK = 128  # numbers of discordant pairs that are computed and cached together
_CONNOR = (
    "Connor RJ (1987). Sample size for testing differences in proportions for the paired-sample "
    "design. Biometrics 43, 207-211."
)


@lru_cache(maxsize=4096)
def _critical_counts(block: int, alpha: float) -> Array:
    """Return the sign test's critical counts for a range of numbers of discordant pairs.

    The range has `_BLOCK` numbers, and starts at ``block`` times that.
    """
    return critical_count(_BLOCK * block + np.arange(_BLOCK), 0.5, alpha)


@lru_cache(maxsize=4096)
def _sign_test_powers(block: int, share: float, alpha: float) -> Array:
    """Return the sign test's power for each number of discordant pairs in a block."""
    return at_least(_critical_counts(block, alpha), _BLOCK * block + np.arange(_BLOCK), share)


@lru_cache(maxsize=20_000)  # a report scans the same sizes several times
def _exact_tail(n: float, toward: float, against: float, alpha: float) -> float:
    """Return the exact McNemar test's one-sided power with n pairs.

    ``toward`` and ``against`` are the shares of pairs that are discordant in the tested direction
    and in the other. The sign test's power is averaged over the number of discordant pairs.
    """
    discordant, probabilities = likely_counts(int(n), min(toward + against, 1))
    blocks = range(discordant[0] // _BLOCK, discordant[-1] // _BLOCK + 1)
    share = toward / (toward + against)
    powers = np.concatenate([_sign_test_powers(block, share, alpha) for block in blocks])
    return float(probabilities @ powers[discordant - _BLOCK * blocks[0]])


def _exact_power(p10: Array, p01: Array, trial: Trial) -> Array:
    """Return the power of the exact McNemar test at these shares of discordant pairs.

    Raise `InvalidInputError` for far more pairs than can be enumerated.
    """
    if np.any(trial.n > 2 * EXACT_LIMIT):  # from a design that does not say what the test sees
        raise dk.InvalidInputError(f"exact stops at {EXACT_LIMIT:,} pairs.", "method")
    tail = np.vectorize(_exact_tail, otypes=[float])
    by_side = {1: (p10, p01), -1: (p01, p10)}
    return trial.power_from_tails(lambda sign, _: tail(trial.n, *by_side[sign], trial.tail_alpha))


@attrs.frozen
class McNemar(FromTotals, BuiltinTest, protocols.Discrete, OwnStatistic):
    """Paired proportions (McNemar's test); n counts pairs."""

    name = "mcnemar"
    search_terms = ("paired proportions, paired binary, discordant pairs",)
    forms = ("p10 p01",)
    added_forms = (
        "delta p01",
        "delta p10",
        "odds_ratio discordant",
        "delta discordant",
        "p1 p2 discordant",
    )
    identities = (
        identities.difference("p10 p01"),
        dk.Identity("odds_ratio", "p10 p01", np.divide),
        dk.Identity("discordant", "p10 p01", np.add),
        dk.Identity("delta", "odds_ratio discordant", lambda x, both: both * (x - 1) / (x + 1)),
        dk.Identity("p10", "delta discordant", lambda delta, both: (both + delta) / 2),
        identities.difference("p1 p2"),
    )
    outcome_kind = "binary"
    within_subjects = True

    p10: Array = dk.number(
        "share of pairs positive only with the first measurement, or on treatment",
        at_least=0,
        below=1,
        role="effect",
        unit="share",
        example=0.25,
    )
    p01: Array = dk.number(
        "share of pairs positive only with the second measurement, or on control",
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
        "share of discordant pairs, whose two results differ: p10 + p01",
        above=0,
        at_most=1,
        unit="share",
        example=0.37,
        added=True,
    )
    p1: Array = dk.number(
        "{trial treatment|first} {proportion}: all pairs that are positive on treatment",
        at_least=0,
        at_most=1,
        role="effect",
        unit="share",
        example=0.53,
        added="reused",
    )
    p2: Array = dk.number(
        "{trial control|second} {proportion}: all pairs that are positive on control",
        at_least=0,
        at_most=1,
        role="baseline",
        unit="share",
        example=0.4,
        added="reused",
    )

    def shares(self) -> tuple[Array, Array]:
        """Return p10 and p01, from whichever keys give them."""
        if self.discordant is None:
            p10 = self.p01 + self.delta if self.p10 is None else self.p10
            return p10, self.p10 - self.delta if self.p01 is None else self.p01
        delta = self.delta
        if self.p1 is not None:
            delta = self.p1 - self.p2
            at_limit = np.abs(np.abs(delta) - self.discordant) < _ROUNDING
            delta = np.where(at_limit, np.sign(delta) * self.discordant, delta)[()]
        if delta is None:
            delta = self.discordant * (self.odds_ratio - 1) / (self.odds_ratio + 1)
        return (self.discordant + delta) / 2, (self.discordant - delta) / 2

    @property
    def _difference(self) -> Array:
        """The difference between the paired proportions, p10 - p01."""
        return np.subtract(*self.shares())

    @property
    def _discordant_share(self) -> Array:
        return np.add(*self.shares())

    @property
    def sawtoothed(self) -> bool:
        """Whether the test is exact, so that its power can fall as the size rises."""
        return self.method == "exact"

    @property
    def largest_size(self) -> float:
        """The most pairs that the exact test can enumerate; infinite for the normal test."""
        return EXACT_LIMIT if self.sawtoothed else np.inf

    def tooth_length(self, trial: Trial) -> float:
        """Return 1 pair, as the period of the sawtooth in the exact power."""
        return 1.0  # the random number of discordant pairs smooths the power's sawtooth

    def effect(self) -> dk.Effect:
        return dk.Effect("difference in paired proportions", self._difference, of_shares=True)

    def with_effect(self, value: float) -> "McNemar":
        """Return a copy with this difference in proportions and the same discordant share."""
        discordant = self._discordant_share
        toward = np.clip((discordant + value) / 2, 0, discordant)
        if self.odds_ratio is not None and toward < discordant:
            return attrs.evolve(self, odds_ratio=toward / (discordant - toward))
        if self.p1 is not None:
            return attrs.evolve(self, p1=self.p2 + 2 * toward - discordant)
        return self.with_shares((toward, discordant - toward))

    def with_shares(self, shares: Sequence[Array]) -> "McNemar":
        """Return a copy with these shares of the two kinds of discordant pair."""
        return McNemar(p10=shares[0], p01=shares[1], method=self.method)

    def null_shares(self, trial: Trial) -> tuple[Array, Array]:
        """Return the two discordant shares under the null, where they are equal."""
        return self._discordant_share / 2, self._discordant_share / 2

    def share_covariance(self) -> list[list[Array]]:
        """Return the multinomial covariance matrix of one pair's two discordant indicators."""
        first, second = self.shares()
        return [[first * (1 - first), -first * second], [-first * second, second * (1 - second)]]

    def like(self, other: "McNemar") -> "McNemar":
        """Return the test unchanged, since its effect has only one scale."""
        return self

    def statistic(self, trial: Trial) -> Array:
        """Return McNemar's z if the assumed discordant shares were observed."""
        return self._difference / self._standard_errors(trial)[1]

    def observed_statistic(self, trial: Trial, effect: Array) -> Array:
        """Return z at this observed difference, with p01 held fixed; NaN if that is impossible."""
        against = self.shares()[1]
        toward = against + effect
        possible = np.where((toward >= 0) & (toward + against <= 1), toward, np.nan)
        return self.with_shares((possible, against)).statistic(trial)

    def information(self, trial: Trial) -> Array:
        """Return one over the null variance of the estimated difference."""
        return trial.n / self._discordant_share

    def _standard_errors(self, trial: Trial) -> tuple[Array, Array]:
        """Return the difference's true standard error, and that under the null."""
        true_variance = self._discordant_share - self._difference**2
        return np.sqrt(true_variance / trial.n), np.sqrt(self._discordant_share / trial.n)

    def power(self, trial: Trial) -> Array:
        """Return the power by Connor's formula, or by enumeration for the exact test."""
        if self.sawtoothed:
            return _exact_power(*self.shares(), trial)
        true_se, null_se = self._standard_errors(trial)
        return score_power(trial, lambda _: self._difference, true_se, lambda _: null_se)

    def size_guess(self, trial: Trial) -> Array | None:
        """Return the number of pairs by Connor's formula."""
        return score_size(trial, self._difference, *self._standard_errors(trial))

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the number of pairs in closed form; None for other keys and the exact test."""
        return self.size_guess(trial) if key == "n" and not self.sawtoothed else None

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse impossible shares, no discordant pairs, and a size past the exact test's limit."""
        text = "p10 and p01 add up to more than 1. They are shares of all pairs."
        yield dk.Notice(self._discordant_share > 1 + _ROUNDING, text, "p10")
        if self.p1 is None:
            text = "this leaves a share of pairs below 0."
            yield dk.Notice(np.minimum(*self.shares()) < -1e-15, text, "delta")
        else:
            yield self._marginal_error()
        text = "with p01, this leaves no discordant pairs to test. Raise one of them."
        yield dk.Notice(self._discordant_share == 0, text, "p10")
        text = f"exact stops at {EXACT_LIMIT:,} pairs."
        yield dk.Notice(trial.n > self.largest_size, text, "method", instead=[{"method": "normal"}])

    def _marginal_error(self) -> dk.Notice:
        """Return the error for a discordant share that no table with these proportions has."""
        least, most = np.abs(self.p1 - self.p2), 1 - np.abs(self.p1 + self.p2 - 1)
        outside = (self.discordant < least - _ROUNDING) | (self.discordant > most + _ROUNDING)
        text = (
            "with p1 at {p1:.4g} and p2 at {p2:.4g}, from {least:.4g} to {most:.4g} of the pairs "
            "can disagree. If you solve for one of them, try the other direction."
        )
        values = {"p1": self.p1, "p2": self.p2, "least": least, "most": most}
        return dk.Notice(outside, text, "discordant", values)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where the normal approximation rests on few expected discordant pairs."""
        yield dk.Notice.about_count(
            trial.n * self._discordant_share,
            "events",
            "The normal approximation is doubtful with {count:.3g} discordant pairs expected.",
            where=not self.sawtoothed,
            instead=[{"method": "exact"}],
        )

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the exact test's true type I error rate, or the critical z and noncentrality."""
        if self.sawtoothed:
            return {"actual_alpha": _exact_power(*self.null_shares(trial), trial)}
        return {"critical_value": trial.critical_z, "noncentrality": self.statistic(trial)}

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of McNemar's test, exact or by Connor's formula."""
        name, method = (
            "McNemar test (without continuity correction)",
            "Connor's normal approximation",
        )
        if self.sawtoothed:
            name, method = "exact McNemar test", "enumeration over the number of discordant pairs"
        first, second = (
            "with {name treatment|the first measurement}",
            "with {name control|the second}",
        )
        return dk.Words(
            name,
            method,
            references=() if self.sawtoothed else (_CONNOR,),
            subjects="pairs",
            phrases=(
                "a difference in paired proportions of {points delta}, with {value p10} of pairs "
                f"positive only {first}",
                "a difference in paired proportions of {points delta}{for_outcome}",
                f"a difference between {{value p10}} of pairs positive only {first} and "
                f"{{value p01}} only {second}",
                f"{{value p01}} of pairs positive only {second}",
                f"a difference between a {{proportion}} of {{value p1}} {first} "
                f"and {{value p2}} {second}",
                "{value discordant} discordant pairs",
            ),
        )

    def _draw_discordant(
        self, looks: Sequence[Trial], rng: Generator, runs: int
    ) -> tuple[Array, Array]:
        """Draw the cumulative counts of both kinds of discordant pair, as (runs, looks)."""
        added = np.diff(whole([look.n for look in looks]), prepend=0)
        p10, p01 = self.shares()
        shares = np.array([p10, p01, max(1 - p10 - p01, 0)])
        cells = np.cumsum(rng.multinomial(added, shares, (runs, added.size)), axis=1)
        return cells[..., 0], cells[..., 1]

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array | None:
        """Return whether each simulated exact test rejects; None for the normal test."""
        if not self.sawtoothed:
            return None
        toward, against = (cells[:, 0] for cells in self._draw_discordant([trial], rng, runs))
        n, contrary = toward + against, {1: against, -1: toward}
        return trial.rejects(lambda sign, _: TIE_FACTOR * bdtr(contrary[sign], n, 0.5))

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Simulate McNemar's z statistic at each look."""
        toward, against = self._draw_discordant(looks, rng, runs)
        return lambda _: quotient(toward - against, np.sqrt(toward + against))

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array | None:
        """Draw each pair's difference as 1, 0 or -1; None for the exact test."""
        return None if self.sawtoothed else self.draw_jointly(treated, noise, rng)

    def draw_jointly(self, treated: Array, noise: Array, shared: Generator) -> Array:
        """Draw each pair's difference as 1, 0 or -1, for any method, in a multi-outcome study."""
        p10, p01 = self.shares()
        return (noise > -ndtri(p10)).astype(float) - (noise < ndtri(p01))

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return the pairs' simulated differences, with McNemar's null standard error."""
        discordant = (data**2 * present).sum(axis=1)
        if self.sawtoothed:
            excess = (data * present).sum(axis=1)
            tail = bdtr((discordant - np.abs(excess)) // 2, discordant.astype(int), 0.5)
            return dk.Scores(data, exact_error(excess / present.sum(axis=1), tail))
        return dk.Scores(data - null, np.sqrt(discordant) / present.sum(axis=1))


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [McNemar]
