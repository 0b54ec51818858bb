"""Two event rates, from Poisson or negative binomial counts."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import exprel, ndtr, ndtri

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common import drawing
from designkit_plugins.common.drawing import Statistic
from designkit_plugins.common.mixtures import UNMIXED
from designkit_plugins.counts import simulation
from designkit_plugins.counts.drawn_counts import dispersions, sums_of_counts
from designkit_plugins.counts.rates_power import RatesPower


@attrs.frozen(slots=False)
class Rates(RatesPower, protocols.Simulated):
    """Two event rates, from Poisson or negative binomial counts."""

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """How many subjects have each count. The variance is estimated, unless it is Poisson."""
        if self.is_timed:
            return self._simulate_dates(looks, rng, runs)
        sizes = [drawing.whole([getattr(look, n) for look in looks]) for n in ("n1", "n2")]
        mixture, totals, squares = looks[-1].mixture, [], []
        for group, (n, rate) in enumerate(zip(sizes, self.shares(), strict=True)):
            added = np.diff(n, prepend=0)
            if self.dispersion == 0 and mixture is None:
                drawn = rng.poisson(rate * self.mean_exposure * added, (runs, n.size))
                totals.append(np.cumsum(drawn, axis=1))
                continue
            laws = self._law(rate), self._law(self.shares()[1 - group])
            total, square = sums_of_counts(laws, (mixture or UNMIXED)[group], added, rng, runs)
            totals.append(total)
            squares.append(square)
        estimated = dispersions(totals, squares, sizes) if squares else [np.zeros(())] * 2
        return self._statistic(totals, sizes, estimated)

    def _simulate_dates(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Every subject is drawn, and each look is on the date that its information is due."""
        last, groups = looks[-1], []
        dates = self._dates(last, np.array([look.n / last.n for look in looks])).tolist()
        for group, n in enumerate(drawing.whole([last.n1, last.n2])):
            crossed = rng.random((runs, n)) < (last.mixture or UNMIXED)[group]
            rates = np.where(crossed, self.shares()[1 - group], self.shares()[group])
            groups.append(
                simulation.draw_group(
                    rates, float(self.dispersion), float(self.accrual_time), dates, rng
                )
            )
        first, second = groups

        def z(null: Array) -> Array:
            treated, control = first.rate, second.rate
            if self.method == "pooled":
                one, two = (x.exposure.sum(axis=-1, keepdims=True) for x in groups)
                control = (one * treated + two * control) / (one * null + two)
            treated = treated if self.method == "true-rates" else null * control
            error = np.sqrt(first.variance_at(treated) + second.variance_at(control))
            return np.nan_to_num(np.log(first.rate / second.rate / null)[..., 0] / error)

        return z

    def draws_per_run(self, trial: Trial) -> float:
        if self.is_timed:
            return float(3 * trial.n)
        mean = np.maximum(*self.shares()) * self.mean_exposure
        return float(min(trial.n, 3 * (30 + mean * (1 + 25 * self.dispersion))))

    def _law(self, rate: Array) -> Any:
        """The distribution of one subject's count."""
        from scipy.stats import nbinom, poisson

        mean, k = rate * self.mean_exposure, self.dispersion
        return nbinom(1 / k, 1 / (1 + k * mean)) if k else poisson(mean)

    def draw_cluster_means(
        self, treated: bool, sizes: Array, level: Array, icc: float, rng: Generator
    ) -> Array:
        """The clusters take their variance from the dispersion, and add to it if that is less."""
        mean, k = float(self.shares()[not treated] * self.mean_exposure), float(self.dispersion)
        between = max(icc * (1 / mean + k), icc / (max(1 - icc, 1e-6) * mean))
        within = max(k - between, 0) / (1 + between)
        return drawing.cluster_counts(mean, between, within, sizes, level, rng) / self.mean_exposure

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array | None:
        """Counts over the exposure, by inverting their distribution."""
        if self.is_timed:
            return None

        def counts(rate: Array) -> Array:
            law = self._law(rate)
            if np.size(rate) > 1:
                return law.ppf(ndtr(noise))
            least = law.ppf(1e-12)
            return least + np.searchsorted(
                ndtri(law.cdf(np.arange(least, law.isf(1e-12) + 1))), noise
            )

        return np.where(treated, counts(self.treated), counts(self.control)) / self.mean_exposure

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """The rates themselves, with the error at which their contrast has the Wald test's z."""
        counts = data * self.mean_exposure
        mean1, mean2, n1, n2 = drawing.group_means(counts, first, present)
        sizes, totals = [n1, n2], [mean1 * n1, mean2 * n2]
        squares = drawing.group_means(counts**2, first, present)[:2]
        estimated = dispersions(totals, [squares[0] * n1, squares[1] * n2], sizes)
        dispersion = [each * (self.dispersion > 0) for each in estimated]
        treated, control = np.maximum(mean1, 0.5 / n1), null * np.maximum(mean2, 0.5 / n2)
        slope = control * exprel(np.log(treated / control))  # of the contrast, in the logarithm
        error = slope * self._observed_se(totals, sizes, dispersion, null)
        return dk.Scores(np.where(first, counts, null * counts), error, slope=slope)

    def _statistic(
        self, totals: list[Array], sizes: list[Array], dispersion: list[Array]
    ) -> Statistic:
        (n1, n2), (y1, y2) = sizes, (np.maximum(total, 0.5) for total in totals)
        ratio = y1 / n1 / (y2 / n2)
        return lambda null: (
            np.log(ratio / null) / self._observed_se(totals, sizes, dispersion, null)
        )

    def _observed_se(
        self, totals: list[Array], sizes: list[Array], dispersion: list[Array], null: Array
    ) -> Array:
        (n1, n2), (y1, y2) = sizes, (np.maximum(total, 0.5) for total in totals)
        if self.method != "true-rates":
            control = y2 / n2 if self.method == "control-rate" else (y1 + y2) / (n1 * null + n2)
            y1, y2 = n1 * null * control, n2 * control
        return np.sqrt(1 / y1 + 1 / y2 + dispersion[0] / n1 + dispersion[1] / n2)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Rates]
