"""Two event rates, from Poisson or negative binomial counts."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common import drawing
from designkit_plugins.common.drawing import Statistic
from designkit_plugins.common.scores import score_power, score_size

FEWEST_EVENTS = 20
_ZHU_LAKKIS = (
    "Zhu H, Lakkis H (2014). Sample size calculation for comparing two negative binomial rates. "
    "Stat Med 33, 376-387."
)
_NULL_VARIANCES = {
    "true-rates": "the true rates",
    "control-rate": "the control rate",
    "pooled": "the pooled rate",
}


@attrs.frozen
class Rates:
    """Two event rates, from Poisson or negative binomial counts."""

    name = "rates"
    sizes = dk.TwoGroups()
    margins = True
    forms = ("rate_ratio rate2", "rate1 rate2")
    added_forms = ("rate_ratio rate1",)
    outcome_kind = "count"

    rate_ratio: Array = dk.number("rate ratio, group 1 over group 2", above=0, null=1, example=0.75)
    rate1: Array = dk.number(
        "treatment rate, per unit of time", above=0, role="effect", example=1.2
    )
    rate2: Array = dk.number(
        "control rate, per unit of time", above=0, role="baseline", example=1.6
    )
    exposure: Array = dk.number("exposure time, of each subject", above=0, default=1)
    dispersion: Array = dk.number(
        "dispersion: k in variance = mu + k mu^2; 0 is Poisson", at_least=0, default=0, example=0.5
    )
    method: str = dk.choice("rates at which the null variance is taken", *_NULL_VARIANCES)

    @property
    def treated(self) -> Array:
        return self.rate2 * self.rate_ratio if self.rate1 is None else self.rate1

    @property
    def control(self) -> Array:
        return self.rate1 / self.rate_ratio if self.rate2 is None else self.rate2

    def effect(self) -> dk.Effect:
        ratio = self.rate1 / self.control if self.rate_ratio is None else self.rate_ratio
        return dk.Effect("rate ratio", ratio, 1.0, ratio=True)

    def _standard_error(self, first: Array, second: Array, trial: Trial) -> Array:
        """Of the log rate ratio, at these rates."""
        each = [1 / (rate * self.exposure) + self.dispersion for rate in (first, second)]
        return np.sqrt(each[0] / trial.n1 + each[1] / trial.n2)

    def _true_se(self, trial: Trial) -> Array:
        return self._standard_error(self.treated, self.control, trial)

    def _null_se(self, null: Array, trial: Trial) -> Array:
        if self.method == "true-rates":
            return self._true_se(trial)
        control = self._pooled_control(null, trial) if self.method == "pooled" else self.control
        return self._standard_error(null * control, control, trial)

    def _pooled_control(self, null: Array, trial: Trial) -> Array:
        """The same expected total, shared as the null would have it."""
        return (trial.n1 * self.treated + trial.n2 * self.control) / (trial.n1 * null + trial.n2)

    def shares(self) -> tuple[Array, Array]:
        return self.treated, self.control

    def with_shares(self, shares: Sequence[Array]) -> "Rates":
        no_ratio: dict[str, Any] = {"rate_ratio": None}
        return attrs.evolve(self, rate1=shares[0], rate2=shares[1], **no_ratio)

    with_group_means = with_shares

    def group_moments(self) -> dk.Moments:
        """Of a subject's count over its exposure."""
        variances = (rate / self.exposure + self.dispersion * rate**2 for rate in self.shares())
        return dk.Moments(self.shares(), tuple(variances))

    def share_covariance(self) -> list[list[Array | float]]:
        first, second = self.group_moments().variances
        return [[first, 0.0], [0.0, second]]

    def null_shares(self, trial: Trial) -> tuple[Array, Array]:
        control = self._pooled_control(trial.null, trial)
        return trial.null * control, control

    def like(self, other: "Rates") -> "Rates":
        return self

    def statistic(self, trial: Trial) -> Array:
        return self.effect().distance_from(trial.null) / self._null_se(trial.null, trial)

    def observed_statistic(self, trial: Trial, effect: Array) -> Array:
        return self.with_shares((effect * self.control, self.control)).statistic(trial)

    def power(self, trial: Trial) -> Array:
        distance, se = self.effect().distance_from, self._true_se(trial)
        return score_power(trial, distance, se, lambda null: self._null_se(null, trial))

    def information(self, trial: Trial) -> Array:
        return self._true_se(trial) ** -2

    def inverse(self, key: str, trial: Trial) -> Array | None:
        if key != "n":
            return None
        distance = self.effect().distance_from(trial.null)
        return score_size(trial, distance, self._true_se(trial), self._null_se(trial.null, trial))

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        fewest = self.exposure * np.minimum(trial.n1 * self.treated, trial.n2 * self.control)
        yield dk.Notice(
            fewest < FEWEST_EVENTS,
            "The normal approximation is doubtful: a group expects only {fewest:.3g} events. "
            "Check with designkit verify.",
            values={"fewest": fewest},
            kind="doubt",
        )
        if self.method == "control-rate" and trial.aim in ("power", "assurance"):
            errors = [
                self._null_se(null, trial) / self._true_se(trial) for _, null in trial.tails()
            ]
            text = (
                "The variance at the control's rate is far from the true one, so this power can be "
                "off by 0.03 or more. Check with designkit verify."
            )
            far = np.maximum(np.abs(np.log(errors[0])), np.abs(np.log(errors[-1]))) > 0.1
            yield dk.Notice(far, text, kind="doubt")

    def outputs(self, trial: Trial) -> dict[str, Array]:
        rates = {"rate1": self.treated, "rate_ratio": self.effect().value}
        rates |= {"rate2": self.control} if self.rate2 is None else {}
        return rates | {"critical_value": trial.critical_z}

    def words(self, trial: Trial) -> dk.Words:
        rates = {"rate1": self.treated, "rate2": self.control}
        model = "negative binomial" if self.dispersion > 0 else "Poisson"
        return dk.Words(
            f"Wald test of the rate ratio in a {model} model",
            f"the normal approximation, with the null variance at {_NULL_VARIANCES[self.method]}",
            "The outcome is a count.",
            (_ZHU_LAKKIS,),
            implied={key: rate for key, rate in rates.items() if getattr(self, key) is None},
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Each subject's count, with the dispersion estimated by moments."""
        drawing.check_drawable(looks[-1].n * (self.dispersion > 0))
        sizes = [drawing.whole([getattr(look, n) for look in looks]) for n in ("n1", "n2")]
        totals = []
        excess = scale = np.zeros((runs, len(looks)))
        for n, rate in zip(sizes, (self.treated, self.control), strict=True):
            mean, k = rate * self.exposure, self.dispersion
            if k == 0:
                added = rng.poisson(mean * np.diff(n, prepend=0), (runs, n.size))
                totals.append(np.cumsum(added, axis=1))
                continue
            counts = rng.poisson(rng.gamma(1 / k, k * mean, (runs, n[-1]))).astype(float)
            total, squares = (np.cumsum(x, axis=1)[:, n - 1] for x in (counts, counts**2))
            totals.append(total)
            excess = excess + squares - total**2 / n - (n - 1) * total / n
            scale = scale + (n - 1) * (total / n) ** 2
        estimated = np.maximum(drawing.quotient(excess, scale), 0)
        return self._statistic(totals, sizes, estimated)

    def simulate_clusters(
        self, sizes1: Array, sizes2: Array, icc: float, rng: Generator
    ) -> Statistic:
        """Negative binomial cluster totals, with the variance that the ICC implies."""
        totals, effective = [], []
        for rate, sizes in ((self.treated, sizes1), (self.control, sizes2)):
            mean = rate * self.exposure
            extra = np.maximum((1 + self.dispersion * mean) * (1 + (sizes - 1) * icc) - 1, 1e-9)
            counts = rng.poisson(rng.gamma(sizes * mean / extra, extra))
            inflation = drawing.variance_inflation(sizes, icc)
            totals.append(counts.sum(axis=1) / inflation)
            effective.append(sizes.sum(axis=1) / inflation)
        return self._statistic(totals, effective, self.dispersion)

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array:
        """Counts over the exposure, by inverting their distribution."""
        from scipy.stats import nbinom, poisson

        def counts(rate: Array) -> Array:
            mean, k = rate * self.exposure, self.dispersion
            law: Any = nbinom(1 / k, 1 / (1 + k * mean)) if k else poisson(mean)
            if np.size(mean) > 1:
                return law.ppf(ndtr(noise))
            least = law.ppf(1e-12)
            return least + np.searchsorted(
                ndtri(law.cdf(np.arange(least, law.isf(1e-12) + 1))), noise
            )

        return np.where(treated, counts(self.treated), counts(self.control)) / self.exposure

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        mean1, mean2, n1, n2 = drawing.group_means(data, first, present)
        totals = [mean1 * n1 * self.exposure, mean2 * n2 * self.exposure]
        least = 0.5 / (self.exposure * np.where(first, n1[:, None], n2[:, None]))

        def link(mean: Array) -> tuple[Array, Array]:
            return np.log(np.maximum(mean, least)), 1 / np.maximum(mean, least)

        values = drawing.linearised(data, first, present, link) - first * np.log(null)
        return dk.Scores(values, self._observed_se(totals, [n1, n2], self.dispersion, null))

    def _statistic(self, totals: list[Array], sizes: list[Array], dispersion: Array) -> Statistic:
        (n1, n2), (y1, y2) = sizes, (np.maximum(total, 0.5) for total in totals)
        ratio = y1 / n1 / (y2 / n2)
        return lambda null: (
            np.log(ratio / null) / self._observed_se(totals, sizes, dispersion, null)
        )

    def _observed_se(
        self, totals: list[Array], sizes: list[Array], dispersion: Array, null: Array
    ) -> Array:
        (n1, n2), (y1, y2) = sizes, (np.maximum(total, 0.5) for total in totals)
        if self.method != "true-rates":
            control = y2 / n2 if self.method == "control-rate" else (y1 + y2) / (n1 * null + n2)
            y1, y2 = n1 * null * control, n2 * control
        return np.sqrt(1 / y1 + 1 / y2 + dispersion * (1 / n1 + 1 / n2))


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Rates]
