"""Two event rates, from Poisson or negative binomial counts."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Self

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import exprel, ndtr

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common import drawing, entry
from designkit_plugins.common.aims import aims_at_power
from designkit_plugins.common.drawing import Statistic
from designkit_plugins.common.mixtures import UNMIXED, as_randomised
from designkit_plugins.common.phrases import timeline
from designkit_plugins.common.protocols import (
    Dated,
    FollowedForTime,
    MovableMeans,
    Overdispersed,
    OwnStatistic,
    PartlyExplainable,
)
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.common.time_units import time_unit_gaps
from designkit_plugins.counts import simulation, wald_level

_DISPERSION = "a dispersion parameter k of {value dispersion} (variance = mean + k mean²)"
_ZHU_LAKKIS = (
    "Zhu H, Lakkis H (2014). Sample size calculation for comparing two negative binomial rates. "
    "Stat Med 33, 376-387."
)

_MOVES = "A variance at the control's observed rate moves with the estimate."
_TRUE_RATES = [{"method": "true-rates"}]
_NULL_VARIANCES = {
    "true-rates": "the true rates",
    "control-rate": "the {group2 rate}",
    "pooled": "the pooled rate",
}


def _default_exposure(given: Mapping[str, Any]) -> float | None:
    """Return an exposure of 1, or None if accrual and follow-up determine it."""
    return None if given.keys() & {"accrual_time", "follow_up"} else 1


def _time_key(help: str, example: float) -> Any:
    """Declare an optional time, whose name the survival tests had first."""
    return dk.number(
        help,
        at_least=0,
        optional=True,
        unit="outcome",
        dimension="time",
        example=example,
        added="reused",
    )


def _subject_information(rate: Array, dispersion: Array, period: Array, date: Numbers) -> Array:
    """Return one subject's information on the log rate by this date, under uniform entry.

    It is the mean of t rate / (1 + dispersion t rate) over the exposures t.
    """
    shortest, width = entry.followed_by(period, date)
    base = 1 + dispersion * rate * shortest
    x = dispersion * rate * width / base
    safe = np.maximum(x, 1e-4)
    # (x - log(1 + x)) / x^2, by its series near 0, where the closed form loses its digits.
    remainder = np.where(x < 1e-4, 1 / 2 - x / 3 + x**2 / 4, (safe - np.log1p(safe)) / safe**2)
    return entry.entered_by(period, date) * rate * (shortest + width * remainder / base) / base


@attrs.frozen(slots=False)
class Rates(
    PartlyExplainable,
    protocols.Described,
    protocols.Estimates,
    protocols.Searched,
    protocols.Simulated,
    OwnStatistic,
    MovableMeans,
    Dated,
    Overdispersed,
    FollowedForTime,
):
    """Two event rates, from Poisson or negative binomial counts.

    The keys of two event rates, and the power of their test.
    """

    name = "rates"
    search_terms = (
        "Poisson, Poisson regression, incidence rate, rate ratio, person-years, count",
        (
            "recurrent, recurrent events, negative binomial, exacerbation, relapse rate",
            {"dispersion": 0.5},
        ),
        ("vaccine, vaccine efficacy", {"vaccine_efficacy": 0.6, "rate2": 0.05}),
    )
    sizes = dk.TwoGroups()
    margins = True
    takes_mixtures = True
    forms = ("rate_ratio rate2", "rate1 rate2")
    added_forms = ("rate_ratio rate1",)
    identities = (dk.Identity("rate_ratio", "rate1 rate2", np.divide),)
    outcome_kind = "count"
    other_times = ("mean_exposure", "study_duration", "time_at_look", "expected_duration_h1")

    rate_ratio: Array = dk.number("rate ratio, group 1 over group 2", above=0, null=1, example=0.75)
    rate1: Array = dk.number(
        "{group1 rate}, per unit of time", above=0, role="effect", dimension="rate", example=1.2
    )
    rate2: Array = dk.number(
        "{group2 rate}, per unit of time", above=0, role="baseline", dimension="rate", example=1.6
    )
    exposure: Array = dk.number(
        "follow-up per subject, the time at risk; by default 1, unless the calendar gives it",
        above=0,
        default=_default_exposure,
        optional=True,
        dimension="time",
        example=1,
    )
    dispersion: Array = dk.number(
        "dispersion: k in variance = mu + k mu^2; 0 is Poisson", at_least=0, default=0, example=0.5
    )
    method: str = dk.choice(
        "rates at which the null variance is taken",
        *_NULL_VARIANCES,
        labels={"true-rates": "true rates", "control-rate": "control rate"},
    )
    accrual_time: Array = _time_key("accrual period; with follow_up, in place of exposure", 2)
    follow_up: Array = _time_key("minimum follow-up, after the last entry", 1)
    dropout: Array | None = None
    look_times: tuple[float, ...] | None = None

    @property
    def is_timed(self) -> bool:
        """Return whether accrual and follow-up are given, so that exposures differ."""
        return self.accrual_time is not None and self.follow_up is not None

    @property
    def duration(self) -> Array:
        """Return the time from the first entry to the final analysis."""
        return self.accrual_time + self.follow_up

    @property
    def mean_exposure(self) -> Numbers:
        """Return the subjects' mean exposure time at the final analysis."""
        if self.is_timed:
            return self.follow_up + self.accrual_time / 2
        return 1.0 if self.exposure is None else self.exposure

    def _unit_variance(self, rate: Array, date: Array | None = None) -> Array:
        """Return n times the variance of a group's log rate, at this date or else at the end."""
        if not self.is_timed:
            return 1 / (rate * self.mean_exposure) + self.dispersion
        date = self.duration if date is None else date
        return 1 / _subject_information(rate, self.dispersion, self.accrual_time, date)

    @property
    def treated(self) -> Array:
        """Return the rate in group 1, as given or from the rate ratio."""
        return self.rate2 * self.rate_ratio if self.rate1 is None else self.rate1

    @property
    def control(self) -> Array:
        """Return the rate in group 2, as given or from the rate ratio."""
        return self.rate1 / self.rate_ratio if self.rate2 is None else self.rate2

    def effect(self) -> dk.Effect:
        """Return the rate ratio, group 1 over group 2."""
        ratio = self.rate1 / self.control if self.rate_ratio is None else self.rate_ratio
        return dk.Effect("rate ratio", ratio, 1.0, ratio=True)

    def _variance(self, rates: Sequence[Array], trial: Trial, date: Array | None = None) -> Array:
        """Return the variance of the log rate ratio, if the groups have these rates."""
        first, second = (self._unit_variance(rate, date) for rate in rates)
        return first / trial.n1 + second / trial.n2

    def _true_se(self, trial: Trial) -> Array:
        """Return the standard error of the log rate ratio at the true rates."""
        return np.sqrt(self._variance(self.shares(), trial))

    def _null_se(self, null: Array, trial: Trial) -> Array:
        """Return the standard error that the test uses under this null ratio, by `method`."""
        if self.method == "true-rates":
            return self._true_se(trial)
        control = self._pooled_control(null, trial) if self.method == "pooled" else self.control
        return np.sqrt(self._variance((null * control, control), trial))

    def _pooled_control(self, null: Array, trial: Trial) -> Array:
        """Return the control rate that keeps the total expected events under this null ratio."""
        return (trial.n1 * self.treated + trial.n2 * self.control) / (trial.n1 * null + trial.n2)

    def shares(self) -> tuple[Array, Array]:
        """Return both groups' rates, which conditional power treats as the means of counts."""
        return self.treated, self.control

    def with_shares(self, shares: Sequence[Array]) -> Self:
        """Return the same test with these two rates."""
        no_ratio: dict[str, Any] = {"rate_ratio": None}
        return attrs.evolve(self, rate1=shares[0], rate2=shares[1], **no_ratio)

    def with_group_means(self, means: Sequence[Array]) -> Self:
        """Return a copy of the test with these two rates."""
        return self.with_shares(means)

    def group_moments(self) -> dk.Moments:
        """Return each group's mean and variance of a subject's count per unit of exposure."""
        if self.is_timed:
            variances = (x**2 * self._unit_variance(x) for x in self.shares())
        else:  # the same, in a form that also holds for a rate of 0
            variances = (x / self.mean_exposure + self.dispersion * x**2 for x in self.shares())
        return dk.Moments(self.shares(), tuple(variances))

    def explainable_share(self) -> Array:
        """Return the share of the variance that is not Poisson, which covariates could explain."""
        return self.dispersion / self._unit_variance(np.minimum(*self.shares()))

    def share_covariance(self) -> list[list[Array | float]]:
        """Return the covariance matrix of the two observed rates, for one subject in each group."""
        first, second = self.group_moments().variances
        return [[first, 0.0], [0.0, second]]

    def null_shares(self, trial: Trial) -> tuple[Array, Array]:
        """Return the pooled estimates of the two rates under the null hypothesis."""
        control = self._pooled_control(trial.null, trial)
        return trial.null * control, control

    def like(self, other: Self) -> Self:
        """Return this test unchanged, since the effect on rates has only one scale."""
        return self

    def statistic(self, trial: Trial) -> Array:
        """Return the Wald z statistic if these rates are observed."""
        return self.effect().distance_from(trial.null) / self._null_se(trial.null, trial)

    def observed_statistic(self, trial: Trial, effect: Array) -> Array:
        """Return the Wald z statistic if this rate ratio is observed."""
        return self.with_shares((effect * self.control, self.control)).statistic(trial)

    def power(self, trial: Trial) -> Array:
        """Return the power of the Wald test, by Zhu and Lakkis's formula."""
        if trial.mixture is not None:
            moved, plain = as_randomised(self, trial)
            return moved.power(plain)
        distance, se = self.effect().distance_from, self._true_se(trial)
        return score_power(trial, distance, se, lambda null: self._null_se(null, trial))

    def information(self, trial: Trial) -> Array:
        """Return one over the variance of the estimated log rate ratio."""
        return self._true_se(trial) ** -2

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the sample size in closed form if ``key`` is "n", and otherwise None."""
        if key != "n":
            return None
        distance = self.effect().distance_from(trial.null)
        return score_size(trial, distance, self._true_se(trial), self._null_se(trial.null, trial))

    def information_by(self, trial: Trial, dates: Array) -> Array:
        """Return the information by these dates. Only a scenario with a calendar has dates."""
        return 1 / self._variance(self.shares(), trial, dates)

    def _analysis_dates(self, trial: Trial, shares: Array) -> Array:
        """Return the dates at which these fractions of the information are reached."""
        end, information_by = self.duration, partial(self.information_by, trial)
        return entry.dates_of_information(information_by, shares, 1e-12 * end, end, 1e-10)

    def look_dates(self, trial: Trial, timing: Array) -> dict[str, Array] | None:
        """Return the date and the numbers of subjects at each look; None without a calendar."""
        if not self.is_timed:
            return None
        dates, (first, second) = self._analysis_dates(trial, timing), trial.sample.groups
        subjects = trial.treatments * first.subjects + second.subjects
        return entry.dated_looks(self.accrual_time, dates, subjects, self.dropout)

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse accrual and follow-up if incomplete, or with exposure, clusters or a mixture."""
        for key, other in (("accrual_time", "follow_up"), ("follow_up", "accrual_time")):
            alone = getattr(self, key) is not None and getattr(self, other) is None
            yield dk.Notice(alone, f"this needs {other} too. Add it, or give exposure.", key)
        if not self.is_timed:
            return
        text = "this follows from accrual_time and follow_up. Give it or them, and not both."
        yield dk.Notice(self.exposure is not None, text, "exposure")
        yield entry.zero_duration_error(self.duration)
        text = (
            "the formulas for clusters and for mixed groups take one exposure for all subjects. "
            "Give exposure in place of accrual_time and follow_up."
        )
        grouped = any(np.any(x.units < x.subjects * (1 - 1e-9)) for x in trial.sample.groups)
        unfit = grouped or trial.sample.is_clustered or trial.mixture is not None
        yield dk.Notice(unfit, text, "accrual_time")

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of default exposure or dispersion, few events, and an inaccurate level or power.

        For an interval, it warns of low coverage. With clusters, it warns of a dispersion below
        what their ICC implies.
        """
        text = "Each subject is taken to be followed for one unit of time: that of the rate."
        yield dk.Notice.about_default("exposure", text, "For another time, give {key exposure}.")
        text = "The counts are taken to be Poisson. Overdispersed counts need more subjects."
        yield dk.Notice.about_default("dispersion", text, "For those, give {key dispersion}.")
        fewest = self.mean_exposure * np.minimum(trial.n1 * self.treated, trial.n2 * self.control)
        text = "The normal approximation is doubtful: a group expects only {count:.3g} events."
        yield dk.Notice.about_count(fewest, "events", text)
        if self.method == "control-rate" and aims_at_power(trial):
            better = self._power_with_estimated_variance(trial)
            yield dk.Notice.about_power(
                trial, self.power(trial), better, _MOVES, error="either", instead=_TRUE_RATES
            )
        if trial.sample.is_clustered:
            yield self._cluster_dispersion_doubt(trial)
        elif not aims_at_power(trial):
            ratio = self.effect().value
            missed = sum(self._tail_level(trial, x, ratio, trial.critical_z) for x in (1, -1))
            yield dk.Notice.about_coverage(trial, 1 - missed, self._reason_for_level)
        elif not trial.sequential:  # looks ask for `level_doubt_with_looks`
            levels = [self._tail_level(trial, *tail, trial.critical_z) for tail in trial.tails()]
            level = np.sum(levels, axis=0) if trial.two_sided else np.max(levels, axis=0)
            yield self._level_doubt(trial, level)

    def _tail_level(
        self, trial: Trial, sign: int, null: Array, z: Array, timing: Array | None = None
    ) -> Array:
        """Return the true probability that the statistic passes ``z`` on one side, at this null.

        That is at the end, or else at each of these fractions of the information.
        """
        control = self.rate1 / null if self.rate2 is None else self.rate2
        date, share = None, 1.0 if timing is None else timing
        if self.is_timed and timing is not None:
            date, share = self._analysis_dates(trial, timing), 1.0
        groups = []
        for rate, group in zip((null * control, control), trial.sample.groups, strict=True):
            n, variance = share * group.subjects, self._unit_variance(rate, date)
            # With equal exposures, the variance rises by 1 / n for each unit of dispersion.
            step = 1e-4 * variance
            wider = attrs.evolve(self, dispersion=self.dispersion + step)._unit_variance(rate, date)
            subjects = n * step / (wider - variance)
            groups.append(
                wald_level.Group(subjects, variance / n, self.dispersion, not self.is_timed)
            )
        return wald_level.tail_probability(groups, self.method, sign, z)

    def level_doubt_with_looks(
        self, trial: Trial, timing: Array, z: Array, spent: Array
    ) -> dk.Notice:
        """Return a warning where the type I error rate over all interim looks is above alpha.

        The alpha ``spent`` at each look rises in proportion to that look's own true level. The
        fractions, boundaries and alphas are each (looks, scenarios).
        """
        can_stop = spent > 0
        z, timing = np.where(can_stop, z, 0.0), np.where(can_stop, timing, 1.0)
        tails = [self._tail_level(trial, *tail, z, timing) for tail in trial.tails()]
        excess = np.mean(tails, axis=0) / np.maximum(ndtr(-z), 1e-300)
        return self._level_doubt(trial, np.sum(spent * excess, axis=0, where=can_stop))

    @property
    def _reason_for_level(self) -> str:
        """The sentence that explains why the true level differs from alpha."""
        if self.method == "control-rate":
            return _MOVES
        return "With so few subjects or events at an analysis, the Wald statistic is not normal."

    def _level_doubt(self, trial: Trial, level: Array) -> dk.Notice:
        """Return a warning where this true type I error rate is above alpha.

        It does not apply to clusters, which a t test analyses.
        """
        return dk.Notice.about_level(
            trial,
            level,
            self._reason_for_level,
            accuracy="close",
            where=not trial.sample.is_clustered,
            instead=_TRUE_RATES if self.method == "control-rate" else (),
        )

    def _power_with_estimated_variance(self, trial: Trial) -> Array:
        """Return the power of `control-rate` by the delta method, as its variance is estimated."""
        if trial.mixture is not None:
            moved, plain = as_randomised(self, trial)
            return moved._power_with_estimated_variance(plain)
        second = self._unit_variance(self.control) / trial.n2
        first, z = self._true_se(trial) ** 2 - second, trial.critical_z

        def tail(sign: int, null: Array) -> Array:
            se = self._null_se(null, trial)
            poisson = se**2 - self.dispersion * (1 / trial.n1 + 1 / trial.n2)
            spread = np.sqrt(first + second * (sign - z * poisson / (2 * se)) ** 2)
            return ndtr((sign * self.effect().distance_from(null) - z * se) / spread)

        return trial.power_from_tails(tail)

    def _cluster_dispersion_doubt(self, trial: Trial) -> dk.Notice:
        """Return a warning where the dispersion is less than the clusters' ICC implies.

        Clusters whose rates differ add to the Poisson variance. The warning gives the power or the
        width with that variance.
        """
        wider = trial
        for number, group in enumerate(trial.sample.groups):
            icc = group.levels()[-1].icc if group.clusters else 0.0
            overdispersion = 1 + self.dispersion * self.shares()[number] * self.mean_exposure
            lacking = 1 / ((1 - icc) * overdispersion)
            wider = wider.with_variance(np.maximum(lacking, 1), group=number + 1)
        reason = "Clusters with this ICC make the counts vary more than this dispersion says."
        if aims_at_power(trial):
            return dk.Notice.about_power(trial, self.power(trial), self.power(wider), reason)
        return dk.Notice.about_width(self._true_se(wider) / self._true_se(trial), reason)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the rates, the critical z, and any mean exposure and study duration."""
        rates = {"rate1": self.treated, "rate_ratio": self.effect().value}
        if self.rate2 is None:
            rates["rate2"] = self.control
        if self.is_timed:
            rates["mean_exposure"] = np.asarray(self.mean_exposure)
            rates["study_duration"] = self.duration
        return rates | {"critical_value": trial.critical_z}

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's wording of the Wald test, its null variance and the count model."""
        rates = {"rate1": self.treated, "rate2": self.control}
        model = "negative binomial" if self.dispersion > 0 else "Poisson"
        details = "Recruitment is uniform, and all are followed until the study ends."
        return dk.Words(
            f"Wald test of the rate ratio in a {model} model",
            f"the normal approximation, with the null variance at {_NULL_VARIANCES[self.method]}",
            details if self.is_timed else "",
            (_ZHU_LAKKIS,),
            implied={key: rate for key, rate in rates.items() if getattr(self, key) is None},
            stated=() if self.dispersion > 0 else ("dispersion",),
            setting=(
                *timeline(self.accrual_time, self.follow_up),
                "and follow each {subject} for {value exposure}",
            ),
            phrases=(_DISPERSION if self.dispersion > 0 else "",),
            notes="The variance of a count with mean m is m + k m², where k is the dispersion."
            if self.dispersion > 0
            else "",
            summaries="event rates",
        )

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings:
        """Ask for the unit of time in the report's checklist, if the scenario has none."""
        return dk.Findings(gaps=time_unit_gaps(answer))

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Draw the counts, and return a function from a null ratio to the Wald z at each look.

        The dispersion is estimated, unless the counts are Poisson.
        """
        if self.is_timed:
            return self._simulate_staggered(looks, rng, runs)
        sizes = [drawing.whole([getattr(look, n) for look in looks]) for n in ("n1", "n2")]
        mixture, totals, dispersions = looks[-1].mixture, [], []
        for group, (n, rate) in enumerate(zip(sizes, self.shares(), strict=True)):
            added = np.diff(n, prepend=0)
            if self.dispersion == 0 and mixture is None:
                drawn = rng.poisson(rate * self.mean_exposure * added, (runs, n.size))
                total, dispersion = np.cumsum(drawn, axis=1), np.zeros(())
            else:
                own, other = map(self._count_distribution, (rate, self.shares()[1 - group]))
                crossed = (mixture or UNMIXED)[group]
                total, squares = simulation.draw_count_sums(own, other, crossed, added, rng, runs)
                dispersion = simulation.estimate_dispersion(total, squares, n)
            totals.append(total)
            dispersions.append(dispersion)
        ratio = np.maximum(totals[0], 0.5) / sizes[0] / (np.maximum(totals[1], 0.5) / sizes[1])
        observed_se = partial(self._observed_se, totals, sizes, dispersions)
        return lambda null: np.log(ratio / null) / observed_se(null)

    def _simulate_staggered(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Draw staggered entry, and return a function from a null ratio to each look's Wald z."""
        last, groups = looks[-1], []
        shares = np.array([look.n / last.n for look in looks])
        dates = shares * self.duration if self.look_times else self._analysis_dates(last, shares)
        for group, n in enumerate(drawing.whole([last.n1, last.n2])):
            crossed = rng.random((runs, n)) < (last.mixture or UNMIXED)[group]
            rates = np.where(crossed, self.shares()[1 - group], self.shares()[group])
            drawn = simulation.draw_staggered(rates, self.dispersion, self.accrual_time, dates, rng)
            groups.append(drawn)
        first, second = groups

        def z(null: Array) -> Array:
            """Return the Wald z against this null ratio, as (runs, looks)."""
            treated, control = first.rate, second.rate
            if self.method == "pooled":
                one, two = (x.exposure.sum(axis=-1, keepdims=True) for x in groups)
                control = (one * treated + two * control) / (one * null + two)
            treated = treated if self.method == "true-rates" else null * control
            error = np.sqrt(first.variance_at(treated) + second.variance_at(control))
            ratio = np.divide(first.rate, second.rate, dtype=float)
            return np.nan_to_num(np.log(ratio / null)[..., 0] / error)

        return z

    def draws_per_run(self, trial: Trial) -> float:
        """Return about how many values a run draws; fewer if it draws frequencies of counts."""
        if self.is_timed:
            return float(3 * trial.n)
        mean = np.maximum(*self.shares()) * self.mean_exposure
        return float(min(trial.n, 3 * (30 + mean * (1 + 25 * self.dispersion))))

    def _count_distribution(self, rate: Array) -> simulation.Counts:
        """Return the distribution of one subject's count at this rate."""
        return simulation.Counts(rate * self.mean_exposure, self.dispersion)

    def draw_cluster_means(
        self, treated: bool, sizes: Array, level: Array, icc: float, rng: Generator
    ) -> Array:
        """Draw the observed rate of each cluster of one group.

        The variance between clusters is taken from the dispersion, and adds to it if that is less.
        """
        mean, k = float(self.shares()[not treated] * self.mean_exposure), float(self.dispersion)
        between = max(icc * (1 / mean + k), icc / (max(1 - icc, 1e-6) * mean))
        within = max(k - between, 0) / (1 + between)
        return drawing.cluster_counts(mean, between, within, sizes, level, rng) / self.mean_exposure

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array | None:
        """Return each subject's count per unit of exposure, or None if exposures differ."""
        if self.is_timed:
            return None
        first, second = (self._count_distribution(x).at_normal_scores(noise) for x in self.shares())
        return np.where(treated, first, second) / self.mean_exposure

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return the counts as scores, with a standard error that gives the Wald test's z."""
        counts = data * self.mean_exposure
        mean1, mean2, n1, n2 = drawing.group_means(counts, first, present)
        sizes, totals = [n1, n2], [mean1 * n1, mean2 * n2]
        square1, square2, _, _ = drawing.group_means(counts**2, first, present)
        estimated = map(simulation.estimate_dispersion, totals, (square1 * n1, square2 * n2), sizes)
        dispersion = [np.where(self.dispersion > 0, each, 0.0) for each in estimated]
        treated, control = np.maximum(mean1, 0.5 / n1), null * np.maximum(mean2, 0.5 / n2)
        slope = control * exprel(np.log(treated / control))  # of the contrast, in the logarithm
        error = slope * self._observed_se(totals, sizes, dispersion, null)
        return dk.Scores(np.where(first, counts, null * counts), error, slope=slope)

    def _observed_se(
        self, totals: list[Array], sizes: list[Array], dispersion: list[Array], null: Array
    ) -> Array:
        """Return the standard error of the log rate ratio, as estimated from the total counts."""
        (n1, n2), (y1, y2) = sizes, (np.maximum(total, 0.5) for total in totals)
        if self.method != "true-rates":
            control = y2 / n2 if self.method == "control-rate" else (y1 + y2) / (n1 * null + n2)
            y1, y2 = n1 * null * control, n2 * control
        return np.sqrt(1 / y1 + 1 / y2 + dispersion[0] / n1 + dispersion[1] / n2)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Rates]
