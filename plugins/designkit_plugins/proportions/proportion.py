"""One proportion against a reference value."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import bdtr, bdtrc, ndtri

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.drawing import Statistic, quotient, successes
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.proportions.binomial import at_least, critical_count

FEWEST_EXPECTED = 15  # Gregory (2019)
EXACT_LIMIT = 10_000_000
_WORDS = {
    "normal": (
        "one-sample z test of a proportion, with the null variance",
        "the normal approximation",
    ),
    "exact": ("exact binomial test", "the binomial distribution"),
    "wald": ("one-sample Wald test of a proportion", "the normal approximation"),
    "arcsine": (
        "one-sample z test of an arcsine-transformed proportion",
        "the normal approximation",
    ),
}


def _angle(p: Array) -> Array:
    return 2 * np.arcsin(np.sqrt(p))


@attrs.frozen
class Proportion:
    """One proportion against a reference value."""

    name = "proportion"
    sizes = dk.OneGroup(minimum=1)
    margins = True
    forms = ("p p0", "deviation p0")

    p: Array = dk.number(
        "true proportion", above=0, below=1, role="effect", unit="share", example=0.4
    )
    p0: Array = dk.number("reference proportion", above=0, below=1, unit="share", example=0.25)
    deviation: Array = dk.number(
        "deviation from the reference proportion, unsigned; two-sided takes the worse side",
        at_least=0,
        below=1,
        role="effect",
        example=0.1,
    )
    method: str = dk.choice(
        "test statistic; normal uses the variance under the null",
        "normal",
        "exact",
        "wald",
        "arcsine",
    )

    @property
    def sawtoothed(self) -> bool:
        return self.method == "exact"

    @property
    def largest_size(self) -> float:
        return EXACT_LIMIT if self.sawtoothed else np.inf

    def tooth_length(self, trial: Trial) -> Array:
        """The subjects that it takes to move a critical count by one."""
        return max(1 / min(self.p0 + null, 1 - self.p0 - null) for _, null in trial.tails())

    def effect(self) -> dk.Effect:
        return dk.Effect(
            "deviation from the reference proportion",
            self.deviation if self.p is None else self.p - self.p0,
            unsigned=self.p is None,
            absolute=("proportion", self.p0),
        )

    def with_effect(self, value: float) -> "Proportion":
        return attrs.evolve(self, p=self.p0 + value, deviation=None)

    def _candidates(self, trial: Trial) -> list[Array]:
        """The true proportion; for a deviation, one on each side that is tested and possible."""
        if self.p is not None:
            return [self.p]
        sides = [self.p0 + sign * self.deviation for sign, _ in trial.tails()]
        return [np.where((p > 0) & (p < 1), p, np.nan) for p in sides]

    def power(self, trial: Trial) -> Array:
        powers = [self._power_at(p, trial) for p in self._candidates(trial)]
        return np.fmin(powers[0], powers[-1])

    def _power_at(self, p: Array, trial: Trial) -> Array:
        if self.method == "exact":
            return np.where(np.isnan(p), np.nan, self._exact_power(p, trial))
        return score_power(
            trial,
            lambda null: self._distance(p, null),
            self._true_se(p, trial),
            lambda null: self._null_se(p, null, trial),
        )

    def _exact_power(self, p: Array, trial: Trial) -> Array:
        def tail(sign: int, null: Array) -> Array:
            true, reference = (p, self.p0 + null) if sign > 0 else (1 - p, 1 - self.p0 - null)
            return at_least(critical_count(trial.n, reference, trial.tail_alpha), trial.n, true)

        return trial.power_from_tails(tail)

    def _distance(self, p: Array, null: Array) -> Array:
        if self.method == "arcsine":
            return _angle(p) - _angle(self.p0 + null)
        return p - self.p0 - null

    def _true_se(self, p: Array, trial: Trial) -> Array:
        return np.sqrt((1.0 if self.method == "arcsine" else p * (1 - p)) / trial.n)

    def _null_se(self, p: Array, null: Array, trial: Trial) -> Array:
        return self._true_se(p if self.method == "wald" else self.p0 + null, trial)

    def information(self, trial: Trial) -> Array:
        """That which makes the effect times its square root the test's own statistic."""
        p = self._candidates(trial)[0]
        if self.method != "arcsine":
            return self._null_se(p, trial.null, trial) ** -2
        reference = self.p0 + trial.null
        secant = (self._distance(p, trial.null) / (p - reference)) ** 2
        return trial.n * np.where(np.abs(p - reference) > 1e-7, secant, 1 / (p * (1 - p)))

    def size_guess(self, trial: Trial) -> Array | None:
        null = trial.null
        sizes = [
            score_size(
                trial,
                self._distance(p, null),
                self._true_se(p, trial),
                self._null_se(p, null, trial),
            )
            for p in self._candidates(trial)
        ]
        return None if sizes[0] is None else np.fmax(sizes[0], np.asarray(sizes[-1]))

    def inverse(self, key: str, trial: Trial) -> Array | None:
        if self.sawtoothed or trial.alternative == "equivalence":
            return None
        if key == "n":
            return self.size_guess(trial)
        if key != "p":
            return None
        reference, n = self.p0 + trial.null, trial.n
        if self.method == "arcsine":
            angle = _angle(reference) + trial.side * trial.needed_noncentrality() / np.sqrt(n)
            return np.where((angle > 0) & (angle < np.pi), np.sin(angle / 2) ** 2, np.nan)
        if self.method == "wald":
            return _score_limit(reference, trial.side * trial.needed_noncentrality(), n)
        if trial.two_sided:
            return None
        cut = reference + trial.side * trial.critical_z * self._true_se(reference, trial)
        return np.where(
            (cut > 0) & (cut < 1), _score_limit(cut, trial.side * ndtri(trial.target), n), np.nan
        )

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        if self.p is None:
            text = "a deviation has no sign, so it cannot go with a margin. Give p."
            yield dk.Notice(trial.alternative == "equivalence", text, "deviation")
            yield dk.Notice(np.abs(trial.null) > 0, text, "deviation")
            rooms = [1 - self.p0 if sign > 0 else self.p0 for sign, _ in trial.tails()]
            room = np.maximum(rooms[0], rooms[-1])
            text = "this takes the proportion outside 0 to 1. Give less than {room:g}."
            yield dk.Notice(self.deviation >= room, text, "deviation", {"room": room})
        for _, null in trial.tails():
            at = self.p0 + null
            text = "this puts the null proportion at {at:g}, outside 0 to 1; it is added to p0."
            yield dk.Notice((at <= 0) | (at >= 1), text, "margin", {"at": at})
        text = f"exact stops at n = {EXACT_LIMIT:,}. Use normal, which is accurate at that size."
        yield dk.Notice(trial.n > self.largest_size, text, "method")

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        if self.sawtoothed:
            return
        nulls = [self.p0 + null for _, null in trial.tails()]
        rarer = [np.minimum(p, 1 - p) for p in nulls]
        fewest = trial.n * np.minimum(rarer[0], rarer[-1])
        yield dk.Notice(
            fewest < FEWEST_EXPECTED - 1e-9,
            f"The normal approximation is doubtful: n p0 or n (1 - p0) is {{fewest:.3g}}, under "
            f"{FEWEST_EXPECTED}. Use method: exact.",
            values={"fewest": fewest},
            doubt=True,
        )
        skewness = (1 - 2 * fewest / trial.n) / np.sqrt(fewest * (1 - fewest / trial.n))
        text = "The Wald test can exceed alpha at this size. Use method: normal or exact."
        yield dk.Notice((self.method == "wald") & (skewness > 0.08), text, doubt=True)

    def _worst(self, trial: Trial) -> Array:
        first, *others = self._candidates(trial)
        if not others:
            return first
        worse = self._power_at(others[0], trial) < self._power_at(first, trial)
        return np.where(worse | np.isnan(first), others[0], first)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        p = self._worst(trial)
        found = {"p": p} if self.p is None else {}
        if self.sawtoothed:
            levels = [self._exact_power(self.p0 + null, trial) for _, null in trial.tails()]
            return found | {"actual_alpha": np.maximum(levels[0], levels[-1])}
        found["critical_value"] = trial.critical_z
        if trial.alternative != "equivalence":
            se = self._null_se(p, trial.null, trial)
            found["noncentrality"] = self._distance(p, trial.null) / se
        return found

    def words(self, trial: Trial) -> dk.Words:
        return dk.Words(*_WORDS[self.method], "The outcome is binary.")

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array | None:
        if not self.sawtoothed:
            return None
        n = int(trial.n)
        count = rng.binomial(n, self._worst(trial), runs)
        return trial.rejects(
            lambda sign, null: (
                (1 - 1e-11)
                * (
                    bdtrc(count - 1, n, self.p0 + null)
                    if sign > 0
                    else bdtr(count, n, self.p0 + null)
                )
            )
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        n, count = successes(self._worst(looks[-1]), [look.n for look in looks], rng, runs)
        seen = count / n

        def statistic(null: Array) -> Array:
            p0 = self.p0 + null
            if self.method == "arcsine":
                return 2 * np.sqrt(n) * (np.arcsin(np.sqrt(seen)) - np.arcsin(np.sqrt(p0)))
            variance = seen * (1 - seen) if self.method == "wald" else p0 * (1 - p0)
            return quotient(seen - p0, np.sqrt(variance / n))

        return statistic


def _score_limit(origin: Array, z: Array, n: Array) -> Array:
    """The p that lies z of its own standard errors from the origin (Wilson's limit)."""
    spread = np.sqrt(origin * (1 - origin) / n + (z / (2 * n)) ** 2)
    return (origin + z * z / (2 * n) + z * spread) / (1 + z * z / n)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Proportion]
