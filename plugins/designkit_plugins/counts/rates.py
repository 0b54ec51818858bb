"""Two event rates, from Poisson or negative binomial counts."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import exprel, ndtr, ndtri

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common import drawing
from designkit_plugins.common.doubts import aims_at_power, doubt
from designkit_plugins.common.drawing import Statistic
from designkit_plugins.common.entry import dated_looks
from designkit_plugins.common.mixtures import UNMIXED, as_randomised
from designkit_plugins.common.protocols import Dated, MovableMeans, OwnStatistic, PartlyExplainable
from designkit_plugins.common.roots import root_of_all
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.common.time_units import unit_of_time
from designkit_plugins.counts import simulation
from designkit_plugins.counts.simulation import dispersions, sums_of_counts

FEWEST_EVENTS = 20
_ZHU_LAKKIS = (
    "Zhu H, Lakkis H (2014). Sample size calculation for comparing two negative binomial rates. "
    "Stat Med 33, 376-387."
)

_TRUE_RATES = [{"method": "true-rates"}]
_NULL_VARIANCES = {
    "true-rates": "the true rates",
    "control-rate": "the control rate",
    "pooled": "the pooled rate",
}


def _usual_exposure(given: Mapping[str, Any]) -> float | None:
    return None if given.keys() & {"accrual_time", "follow_up"} else 1


def _time_key(help: str, example: float) -> Any:
    """Survival tests had these names first."""
    return dk.number(
        help, at_least=0, optional=True, unit="outcome", example=example, added="reused"
    )


@attrs.frozen(slots=False)
class RatesPower(
    PartlyExplainable,
    protocols.Described,
    protocols.Estimates,
    protocols.Searched,
    OwnStatistic,
    MovableMeans,
    Dated,
):
    """The keys of two event rates, and the power of their test."""

    name = "rates"
    sizes = dk.TwoGroups()
    margins = True
    takes_mixtures = True
    forms = ("rate_ratio rate2", "rate1 rate2")
    added_forms = ("rate_ratio rate1",)
    identities = (dk.Identity("rate_ratio", "rate1 rate2", np.divide),)
    outcome_kind = "count"

    rate_ratio: Array = dk.number("rate ratio, group 1 over group 2", above=0, null=1, example=0.75)
    rate1: Array = dk.number(
        "treatment rate, per unit of time", above=0, role="effect", example=1.2
    )
    rate2: Array = dk.number(
        "control rate, per unit of time", above=0, role="baseline", example=1.6
    )
    exposure: Array = dk.number(
        "exposure time, of each subject; by default 1, unless it follows from the calendar",
        above=0,
        default=_usual_exposure,
        optional=True,
        example=1,
    )
    dispersion: Array = dk.number(
        "dispersion: k in variance = mu + k mu^2; 0 is Poisson", at_least=0, default=0, example=0.5
    )
    method: str = dk.choice("rates at which the null variance is taken", *_NULL_VARIANCES)
    accrual_time: Array = _time_key("accrual period; with follow_up, in place of exposure", 2)
    follow_up: Array = _time_key("minimum follow-up, after the last entry", 1)
    dropout: Array | None = None

    @property
    def is_timed(self) -> bool:
        """Whether the exposure differs between subjects, as it follows from the calendar."""
        return self.accrual_time is not None and self.follow_up is not None

    @property
    def duration(self) -> Array:
        return self.accrual_time + self.follow_up

    @property
    def mean_exposure(self) -> Numbers:
        if self.is_timed:
            return self.follow_up + self.accrual_time / 2
        return 1.0 if self.exposure is None else self.exposure

    def _variance(self, rate: Array, date: Array | None = None) -> Array:
        """One over a subject's information on the log rate: at the end, or by some date."""
        if not self.is_timed:
            return 1 / (rate * self.mean_exposure) + self.dispersion
        date = self.duration if date is None else date
        return 1 / simulation.subject_information(rate, self.dispersion, self.accrual_time, date)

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
        each = [self._variance(rate) for rate in (first, second)]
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

    def with_shares(self, shares: Sequence[Array]) -> Self:
        no_ratio: dict[str, Any] = {"rate_ratio": None}
        return attrs.evolve(self, rate1=shares[0], rate2=shares[1], **no_ratio)

    def with_group_means(self, means: Sequence[Array]) -> Self:
        return self.with_shares(means)

    def group_moments(self) -> dk.Moments:
        """Of a subject's count over its exposure."""
        if self.is_timed:
            return dk.Moments(self.shares(), tuple(x**2 * self._variance(x) for x in self.shares()))
        variances = (
            rate / self.mean_exposure + self.dispersion * rate**2 for rate in self.shares()
        )
        return dk.Moments(self.shares(), tuple(variances))

    def explainable_share(self) -> Array:
        """Covariates explain only the variation between subjects, and not the Poisson part."""
        return self.dispersion / self._variance(np.minimum(*self.shares()))

    def share_covariance(self) -> list[list[Array | float]]:
        first, second = self.group_moments().variances
        return [[first, 0.0], [0.0, second]]

    def null_shares(self, trial: Trial) -> tuple[Array, Array]:
        control = self._pooled_control(trial.null, trial)
        return trial.null * control, control

    def like(self, other: Self) -> Self:
        return self

    def statistic(self, trial: Trial) -> Array:
        return self.effect().distance_from(trial.null) / self._null_se(trial.null, trial)

    def observed_statistic(self, trial: Trial, effect: Array) -> Array:
        return self.with_shares((effect * self.control, self.control)).statistic(trial)

    def power(self, trial: Trial) -> Array:
        if trial.mixture is not None:
            moved, plain = as_randomised(self, trial)
            return moved.power(plain)
        distance, se = self.effect().distance_from, self._true_se(trial)
        return score_power(trial, distance, se, lambda null: self._null_se(null, trial))

    def information(self, trial: Trial) -> Array:
        return self._true_se(trial) ** -2

    def inverse(self, key: str, trial: Trial) -> Array | None:
        if key != "n":
            return None
        distance = self.effect().distance_from(trial.null)
        return score_size(trial, distance, self._true_se(trial), self._null_se(trial.null, trial))

    def _dates(self, trial: Trial, shares: Array) -> Array:
        """At which these shares of the information are in."""

        def variance(date: Array | None) -> Array:
            first, second = (self._variance(rate, date) for rate in self.shares())
            return first / trial.n1 + second / trial.n2

        wanted = variance(None) / shares
        end = np.broadcast_to(self.duration, wanted.shape)
        dates = root_of_all(lambda date: wanted / variance(date) - 1, 1e-12 * end, end, 1e-10)
        return np.where(shares >= 1, end, dates)

    def look_dates(self, trial: Trial, timing: Array) -> dict[str, Array] | None:
        if not self.is_timed:
            return None
        dates, (first, second) = self._dates(trial, timing), trial.sample.groups
        subjects = trial.treatments * first.subjects + second.subjects
        return dated_looks(self.accrual_time, dates, subjects, self.dropout)

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        for key, other in (("accrual_time", "follow_up"), ("follow_up", "accrual_time")):
            alone = getattr(self, key) is not None and getattr(self, other) is None
            yield dk.Notice(alone, f"this needs {other} too. Add it, or give exposure.", key)
        if not self.is_timed:
            return
        text = "this follows from accrual_time and follow_up. Give it or them, and not both."
        yield dk.Notice(self.exposure is not None, text, "exposure")
        text = "with no accrual time either, nobody is followed. Give a time above 0."
        yield dk.Notice(self.duration == 0, text, "follow_up")
        text = (
            "the formulas for clusters and for mixed groups take one exposure for all subjects. "
            "Give exposure in place of accrual_time and follow_up."
        )
        grouped = any(np.any(x.units < x.subjects * (1 - 1e-9)) for x in trial.sample.groups)
        unfit = grouped or trial.sample.is_clustered or trial.mixture is not None
        yield dk.Notice(unfit, text, "accrual_time")

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        fewest = self.mean_exposure * np.minimum(trial.n1 * self.treated, trial.n2 * self.control)
        yield dk.Notice(
            fewest < FEWEST_EVENTS,
            "The normal approximation is doubtful: a group expects only {fewest:.3g} events.",
            values={"fewest": fewest},
            kind="doubt",
        )
        if self.method == "control-rate" and aims_at_power(trial):
            reason = "A variance at the control's observed rate moves with the estimate."
            found = doubt(
                trial, self.power(trial), self._power_as_observed(trial), reason, either_way=True
            )
            yield attrs.evolve(found, instead=_TRUE_RATES)
            null = self.with_shares((trial.tails()[0][1] * self.control, self.control))
            level = null._power_as_observed(trial.unmixed()) / trial.alpha
            text, too_high = reason + " The test can exceed alpha.", ~found.where & (level > 1.15)
            yield dk.Notice(too_high, text, kind="doubt", instead=_TRUE_RATES)
        if trial.sample.is_clustered:
            yield self._too_little_dispersion(trial)

    def _power_as_observed(self, trial: Trial) -> Array:
        """For `control-rate`, by the delta method."""
        if trial.mixture is not None:
            moved, plain = as_randomised(self, trial)
            return moved._power_as_observed(plain)
        second = self._variance(self.control) / trial.n2
        first, z = self._true_se(trial) ** 2 - second, trial.critical_z

        def tail(sign: int, null: Array) -> Array:
            se = self._null_se(null, trial)
            poisson = se**2 - self.dispersion * (1 / trial.n1 + 1 / trial.n2)
            spread = np.sqrt(first + second * (sign - z * poisson / (2 * se)) ** 2)
            return ndtr((sign * self.effect().distance_from(null) - z * se) / spread)

        return trial.power_from_tails(tail)

    def _too_little_dispersion(self, trial: Trial) -> dk.Notice:
        """Clusters whose rates differ add to the Poisson variance, so an ICC implies dispersion."""
        wider = trial
        for number, (group, rate) in enumerate(
            zip(trial.sample.groups, self.shares(), strict=True)
        ):
            icc = group.levels()[-1].icc if group.clusters else 0.0
            lacking = 1 / ((1 - icc) * (1 + self.dispersion * rate * self.mean_exposure))
            wider = wider.with_variance(np.maximum(lacking, 1), group=number + 1)
        reason = "Clusters with this ICC make the counts vary more than this dispersion says."
        if aims_at_power(trial):
            return doubt(trial, self.power(trial), self.power(wider), reason)
        more = self._true_se(wider) / self._true_se(trial) - 1
        text = reason + " The interval is about {more:.0%} wider."
        return dk.Notice(more > 0.05, text, values={"more": more}, kind="doubt")

    def outputs(self, trial: Trial) -> dict[str, Array]:
        rates = {"rate1": self.treated, "rate_ratio": self.effect().value}
        rates |= {"rate2": self.control} if self.rate2 is None else {}
        if self.is_timed:
            rates |= {
                "mean_exposure": np.asarray(self.mean_exposure),
                "study_duration": self.duration,
            }
        return rates | {"critical_value": trial.critical_z}

    def words(self, trial: Trial) -> dk.Words:
        rates = {"rate1": self.treated, "rate2": self.control}
        model = "negative binomial" if self.dispersion > 0 else "Poisson"
        return dk.Words(
            f"Wald test of the rate ratio in a {model} model",
            f"the normal approximation, with the null variance at {_NULL_VARIANCES[self.method]}",
            "The outcome is a count."
            + " Subjects enter uniformly, and all are followed until the study ends."
            * self.is_timed,
            (_ZHU_LAKKIS,),
            implied={key: rate for key, rate in rates.items() if getattr(self, key) is None},
            stated=("exposure",),
            summaries="event rates",
        )

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings:
        sentences, gaps = unit_of_time(answer, "rates")
        if self.exposure is not None:
            time = answer.with_unit(self.exposure, answer.unit)
            sentences.insert(0, f"Each subject has an exposure time of {time}.")
        return dk.Findings(after_details=sentences, gaps=gaps)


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
