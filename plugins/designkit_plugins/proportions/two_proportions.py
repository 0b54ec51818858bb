"""Two independent proportions."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.drawing import Statistic, quotient, successes, variance_inflation
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.proportions.fisher import fisher_tail

FISHER_LIMIT = 10_000  # subjects in all
FEWEST_EXPECTED = 5
_NAMES = {
    "pooled": "z test of two proportions with pooled variance (the chi-square test)",
    "unpooled": "z test of two proportions with unpooled variance",
    "corrected": "z test of two proportions with continuity correction",
    "arcsine": "z test of two arcsine-transformed proportions",
    "fisher": "Fisher's exact test",
}
_FARRINGTON_MANNING = (
    "Farrington CP, Manning G (1990). Test statistics and sample size formulae for comparative "
    "binomial trials with null hypothesis of non-zero risk difference or non-unity relative risk. "
    "Stat Med 9, 1447-1454."
)


def _under_null(p1: Array, p2: Array, ratio: Array, null: Array) -> tuple[Array, Array]:
    """The likeliest proportions that differ by ``null``: Farrington and Manning's cubic."""
    pooled = (ratio * p1 + p2) / (ratio + 1)
    if np.all(null == 0):
        return pooled, pooled
    theta = 1 / ratio
    a = 1 + theta
    b = -(1 + theta + p1 + theta * p2 + null * (theta + 2)) / a
    c = (null**2 + null * (2 * p1 + theta + 1) + p1 + theta * p2) / a
    d = -p1 * null * (1 + null) / a
    v, u = b**3 / 27 - b * c / 6 + d / 2, np.sqrt(b**2 / 9 - c / 3)
    first = 2 * u * np.cos((np.pi + np.arccos(np.clip(v / u**3, -1, 1))) / 3) - b / 3
    first = np.clip(first, np.maximum(null, 0), np.minimum(1 + null, 1))
    first = np.where(null == 0, pooled, first)
    return first, first - null


def _standard_error(p1: Array, p2: Array, n1: Array, n2: Array) -> Array:
    return np.sqrt(p1 * (1 - p1) / n1 + p2 * (1 - p2) / n2)


@attrs.frozen
class TwoProportions:
    """Two independent proportions."""

    name = "two-proportions"
    sizes = dk.TwoGroups()
    margins = True
    forms = ("p1 p2",)

    p1: Array = dk.number(
        "treatment proportion", above=0, below=1, role="effect", unit="share", example=0.45
    )
    p2: Array = dk.number(
        "control proportion", above=0, below=1, role="baseline", unit="share", example=0.3
    )
    method: str = dk.choice(
        "test statistic; with a margin, pooled is Farrington and Manning's", *_NAMES
    )

    @property
    def sawtoothed(self) -> bool:
        return self.method == "fisher"

    @property
    def largest_size(self) -> float:
        return FISHER_LIMIT if self.sawtoothed else np.inf

    def tooth_length(self, trial: Trial) -> float:
        return 1.0  # summing over both groups' counts smooths the long teeth away

    def effect(self) -> dk.Effect:
        return dk.Effect("difference in proportions", self.p1 - self.p2)

    def _distance(self, null: Array) -> Array:
        if self.method == "arcsine":
            return 2 * (np.arcsin(np.sqrt(self.p1)) - np.arcsin(np.sqrt(self.p2)))
        return self.p1 - self.p2 - null

    def _true_se(self, trial: Trial) -> Array:
        if self.method == "arcsine":
            return np.sqrt(1 / trial.n1 + 1 / trial.n2)
        return _standard_error(self.p1, self.p2, trial.n1, trial.n2)

    def _null_se(self, null: Array, trial: Trial) -> Array:
        if self.method in ("unpooled", "arcsine"):
            return self._true_se(trial)
        first, second = _under_null(self.p1, self.p2, trial.ratio, null)
        return _standard_error(first, second, trial.n1, trial.n2)

    def power(self, trial: Trial) -> Array:
        if self.sawtoothed:
            return _fisher_power(self.p1, self.p2, trial)
        correction = (1 / trial.n1 + 1 / trial.n2) / 2 if self.method == "corrected" else 0.0
        se = self._true_se(trial)
        return score_power(
            trial, self._distance, se, lambda null: self._null_se(null, trial), correction
        )

    def information(self, trial: Trial) -> Array:
        pooled = (trial.n1 * self.p1 + trial.n2 * self.p2) / trial.n
        return 1 / (pooled * (1 - pooled) * (1 / trial.n1 + 1 / trial.n2))

    def _uncorrected_size(self, trial: Trial) -> Array | None:
        null_se = self._null_se(trial.null, trial)
        return score_size(trial, self._distance(trial.null), self._true_se(trial), null_se)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        closed = key == "n" and self.method not in ("corrected", "fisher")
        return self._uncorrected_size(trial) if closed else None

    def size_guess(self, trial: Trial) -> Array | None:
        size = self._uncorrected_size(trial)
        if size is None:
            return None
        return size + trial.n * (1 / trial.n1 + 1 / trial.n2) / np.abs(self._distance(trial.null))

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        for _, null in trial.tails():
            text = "{null:g} is no difference in proportions. For 10 points, write 0.1 or 10%."
            yield dk.Notice(np.abs(null) >= 1, text, "margin", {"null": null})
            if self.method in ("arcsine", "fisher"):
                text = f"{self.method} tests no margin. Use pooled, unpooled or corrected."
                yield dk.Notice(np.abs(null) > 0, text, "method")
        text = f"fisher stops at {FISHER_LIMIT:,} subjects. Use corrected, which is close there."
        yield dk.Notice(trial.n > self.largest_size, text, "method")

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        cells = [n * np.minimum(p, 1 - p) for n, p in ((trial.n1, self.p1), (trial.n2, self.p2))]
        fewest = np.minimum(*cells)
        yield dk.Notice(
            (fewest < FEWEST_EXPECTED - 1e-9) & (not self.sawtoothed),
            f"The normal approximation is doubtful: a cell expects {{fewest:.3g}}, under "
            f"{FEWEST_EXPECTED}. Use method: fisher, or check with designkit verify.",
            values={"fewest": fewest},
            doubt=True,
        )

    def outputs(self, trial: Trial) -> dict[str, Array]:
        if self.sawtoothed:
            return {"actual_alpha": _fisher_power(self.p2, self.p2, trial)}
        found = {"critical_value": trial.critical_z}
        if trial.alternative != "equivalence":
            found["noncentrality"] = self._distance(trial.null) / self._null_se(trial.null, trial)
        return found

    def words(self, trial: Trial) -> dk.Words:
        method = "enumeration of all tables" if self.sawtoothed else "the normal approximation"
        details = "The outcome is binary."
        if self.method in ("pooled", "corrected") and any(null for _, null in trial.tails()):
            corrected = " with continuity correction" if self.method == "corrected" else ""
            name = f"Farrington-Manning score test{corrected}"
            return dk.Words(name, method, details, (_FARRINGTON_MANNING,))
        return dk.Words(_NAMES[self.method], method, details)

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array | None:
        if not self.sawtoothed:
            return None
        from scipy.stats import hypergeom

        n1, n2 = int(trial.n1), int(trial.n2)
        drawn = np.stack([rng.binomial(n1, self.p1, runs), rng.binomial(n2, self.p2, runs)])
        (first, second), back = np.unique(drawn, axis=1, return_inverse=True)
        given_total = hypergeom(n1 + n2, first + second, n1)
        return trial.rejects(
            lambda sign, _: (
                (1 - 1e-11) * (given_total.sf(first - 1) if sign > 0 else given_total.cdf(first))
            )
        )[back]

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        n1, count1 = successes(self.p1, [look.n1 for look in looks], rng, runs)
        n2, count2 = successes(self.p2, [look.n2 for look in looks], rng, runs)
        return self._statistic(count1 / n1, count2 / n2, n1, n2)

    def simulate_clusters(
        self, sizes1: Array, sizes2: Array, icc: float, rng: Generator
    ) -> Statistic:
        """Beta-binomial clusters, and the ordinary test with its variance inflated."""
        shares, effective = [], []
        for p, sizes in ((self.p1, sizes1), (self.p2, sizes2)):
            weight = 1 / np.clip(icc, 1e-12, 1 - 1e-6) - 1
            counts = rng.binomial(sizes, rng.beta(p * weight, (1 - p) * weight, sizes.shape))
            shares.append(counts.sum(axis=1) / sizes.sum(axis=1))
            effective.append(sizes.sum(axis=1) / variance_inflation(sizes, icc))
        return self._statistic(shares[0], shares[1], effective[0], effective[1])

    def _statistic(self, seen1: Array, seen2: Array, n1: Array, n2: Array) -> Statistic:
        def statistic(null: Array) -> Array:
            if self.method == "arcsine":
                angles = np.arcsin(np.sqrt(seen1)) - np.arcsin(np.sqrt(seen2))
                return 2 * angles / np.sqrt(1 / n1 + 1 / n2)
            excess, first, second = seen1 - seen2 - null, seen1, seen2
            if self.method != "unpooled":
                second = _fit_control(seen1, seen2, n1, n2, null)
                first = second + null
            if self.method == "corrected":
                excess = np.sign(excess) * np.maximum(np.abs(excess) - (1 / n1 + 1 / n2) / 2, 0)
            return quotient(excess, np.sqrt(first * (1 - first) / n1 + second * (1 - second) / n2))

        return statistic


def _fit_control(seen1: Array, seen2: Array, n1: Array, n2: Array, null: Array) -> Array:
    """The null's control proportion by bisecting the score, as a check on the cubic."""
    if null == 0:
        return (n1 * seen1 + n2 * seen2) / (n1 + n2)
    low, high = np.full(seen1.shape, max(0, -null)), np.full(seen1.shape, min(1, 1 - null))
    for _ in range(30):
        second = (low + high) / 2
        first = second + null
        score = n1 * (seen1 - first) / (first * (1 - first))
        score += n2 * (seen2 - second) / (second * (1 - second))
        low, high = np.where(score > 0, second, low), np.where(score > 0, high, second)
    return (low + high) / 2


def _fisher_power(p1: Array, p2: Array, trial: Trial) -> Array:
    tail = np.vectorize(fisher_tail, otypes=[float])
    n1, n2 = (np.asarray(n).astype(int) for n in (trial.n1, trial.n2))
    return trial.power_from_tails(
        lambda sign, _: tail(
            *((n1, n2, p1, p2) if sign > 0 else (n2, n1, p2, p1)), trial.tail_alpha
        )
    )


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [TwoProportions]
