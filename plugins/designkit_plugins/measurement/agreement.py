"""Bland and Altman's limits of agreement between two methods of measurement."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import chdtr, ndtr, ndtri, stdtrit

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.drawing import FromTotals, Statistic, normal_sample
from designkit_plugins.common.intervals import normal_limits, statistic_of_limits
from designkit_plugins.common.refusals import ONE_SIMPLE_SAMPLE

_BLAND = (
    "Bland JM, Altman DG (1999). Measuring agreement in method comparison studies. "
    "Stat Methods Med Res 8, 135-160."
)
_LU = (
    "Lu MJ, Zhong WH, Liu YX, Miao HZ, Li YC, Ji MH (2016). Sample size for assessing agreement "
    "between two methods of measurement by Bland-Altman method. Int J Biostat 12, 20150039."
)
_SETTING = ("each measured once by each method",)
_MODEL = "The differences between the methods are taken to be normal."
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


def _probability_inside(limit: Array, bias: Array, multiplier: Array, n: Array) -> Array:
    """Return the probability that the mean +/- ``multiplier`` sample SDs lies within +/- limit.

    The limit and the bias are in units of the true SD.
    """
    limit, bias, multiplier, n = (
        x[..., None] for x in np.broadcast_arrays(limit, bias, multiplier, n)
    )
    df = n - 1
    # Past this sample SD, no mean fits or no SD falls.
    top = np.minimum(limit / multiplier, 1 + 6 / np.sqrt(df))
    low = np.clip(1 - 6 / np.sqrt(df), 0, top * (1 - 1e-9))
    s = low + (top - low) * ((_NODES + 1) / 2)
    logs = (df - 1) * np.log(s) - df * (s - 1) * (s + 1) / 2
    density = _WEIGHTS * np.exp(logs - logs.max(axis=-1, keepdims=True))
    room = limit - multiplier * s
    inside = ndtr(np.sqrt(n) * (room - np.abs(bias))) - ndtr(-np.sqrt(n) * (room + np.abs(bias)))
    return chdtr(df, df * top**2)[..., 0] * (density * inside).sum(axis=-1) / density.sum(axis=-1)


@attrs.frozen
class _Differences(FromTotals, protocols.Described, protocols.Estimates, protocols.Simulated):
    name = "agreement"
    search_terms = ("Bland-Altman, limits of agreement, method comparison",)
    topic = dk.Topic.MEASUREMENT
    gives_way = True
    sizes = dk.OneGroup(minimum=3)
    outcome_kind = "continuous"
    refused_designs = ONE_SIMPLE_SAMPLE | {
        "repeated-measures": "Its limits are for one pair of measurements from each subject. "
        "Drop the design."
    }

    bias: Array = dk.number(
        "mean difference between the methods", default=0, unit="outcome", example=0.5
    )
    sd: Array = dk.number(
        "standard deviation of the differences", above=0, unit="outcome", example=2.5
    )
    coverage: Array = dk.number(
        "share of differences within the limits of agreement",
        at_least=0.5,
        below=1,
        default=0.95,
        unit="share",
    )

    @property
    def quantile(self) -> Array:
        """Return the normal quantile of the limits of agreement, such as 1.96."""
        return -ndtri((1 - self.coverage) / 2)

    def _limit_standard_error(self, trial: Trial) -> Array:
        """Return the standard error of one limit of agreement, in units of the SD."""
        return np.sqrt(1 / trial.n + self.quantile**2 / (2 * (trial.n - 1)))

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the true lower and upper limits of agreement."""
        half = self.quantile * self.sd
        return {"agreement_lower": self.bias - half, "agreement_upper": self.bias + half}

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings:
        """Return the report's sentence on the expected limits of agreement."""
        lower, upper = (
            answer.with_unit(answer.outputs[f"agreement_{end}"], answer.unit, 3)
            for end in ("lower", "upper")
        )
        text = f"The expected {100 * self.coverage:g}% limits of agreement are {lower} and {upper}."
        return dk.Findings(after_size=[text])

    def _draw_limits(
        self, trial: Trial, tail: Array, rng: Generator, runs: int
    ) -> tuple[Array, ...]:
        """Draw each run's lower and upper limit of agreement, and their intervals' half-width.

        ``tail`` is the probability in each tail of those confidence intervals.
        """
        n, mean, squares = normal_sample(self.bias, self.sd, [trial.n], rng, runs)
        mean, variance = mean[:, 0], squares[:, 0] / (n - 1)
        spread = ndtri((1 + self.coverage) / 2) * np.sqrt(variance)
        half = stdtrit(n - 1, 1 - tail) * np.sqrt(variance / n + spread**2 / (2 * n - 2))
        return mean - spread, mean + spread, half


@attrs.frozen
class AgreementEstimate(_Differences):
    example: ClassVar = {"half_width": 0.75}

    def effect(self) -> dk.Effect:
        """Return the upper limit of agreement, whose interval is as wide as the lower one's."""
        upper = self.bias + self.quantile * self.sd
        return dk.Effect("upper or the lower limit of agreement", upper, in_outcome_units=True)

    def information(self, trial: Trial) -> Array:
        """Return one over the variance of an estimated limit of agreement."""
        return (self._limit_standard_error(trial) * self.sd) ** -2

    def interval_limits(self, trial: Trial) -> tuple[Array, Array]:
        """Return the expected confidence limits for the upper limit of agreement."""
        return normal_limits(self.effect(), self.information(trial), trial)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where a small sample's interval is wider than the formula's, or undercovers."""
        df, root = trial.n - 1, np.sqrt(trial.n)
        t = dk.t_critical(trial.tail_alpha, df)
        reason = "The formula has z where the analysis has t."
        yield dk.Notice.about_width(t / trial.critical_z, reason)
        shift, half = root * self.quantile, root * t * self._limit_standard_error(trial)
        below, above = (dk.noncentral_t_sf(shift + x, df, shift) for x in (half, -half))
        reason = "The interval is symmetric, and a limit of agreement is skewed at this size."
        yield dk.Notice.about_coverage(trial, above - below, reason)

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the interval for the limits of agreement."""
        method = "Bland and Altman's standard error"
        return dk.Words(
            "confidence interval",
            method,
            "",
            (_BLAND,),
            stated=("coverage",),
            setting=_SETTING,
            notes=_MODEL,
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Simulate the upper limit's intervals, as z statistics that reject outside them."""
        _, upper, half = self._draw_limits(looks[-1], looks[-1].tail_alpha, rng, runs)
        return statistic_of_limits(upper - half, upper + half, looks[-1])


@attrs.frozen
class Agreement(_Differences, protocols.Searched):
    """Agreement between two methods of measurement (Bland-Altman limits of agreement)."""

    alternatives = ()
    for_estimation = AgreementEstimate
    keeps_alpha = False

    limit: Array = dk.number(
        "greatest acceptable difference, either way",
        above=0,
        role="effect",
        unit="outcome",
        example=6.5,
    )
    method: str = dk.choice("formula; exact integrates over the sample SD", "exact", "lu")

    @property
    def outer_limit(self) -> Array:
        """Return the distance from 0 of the farther true limit of agreement."""
        return np.abs(self.bias) + self.quantile * self.sd

    def effect(self) -> dk.Effect:
        """Return how far the outer limit of agreement lies inside the acceptable difference."""
        label = "acceptable difference less the outer limit of agreement"
        return dk.Effect(label, self.limit - self.outer_limit, unsigned=True, in_outcome_units=True)

    def with_effect(self, value: Array) -> "Agreement":
        """Return the test with its acceptable difference this far past the outer limit."""
        return attrs.evolve(self, limit=self.outer_limit + value)

    def power(self, trial: Trial) -> Array:
        """Return the probability that both limits' intervals lie within plus or minus `limit`."""
        df, error = trial.n - 1, self._limit_standard_error(trial)
        t = dk.t_critical(trial.alpha / 2, df)
        limit, bias = self.limit / self.sd, self.bias / self.sd
        if self.method == "exact":
            return _probability_inside(limit, bias, self.quantile + t * error, trial.n)
        upper, lower = (
            dk.noncentral_t_sf(t, df, (limit + each - self.quantile) / error)
            for each in (-bias, bias)
        )
        return np.maximum(upper + lower - 1, 0)

    def size_guess(self, trial: Trial) -> Array:
        """Return a starting size for the search, by the normal approximation."""
        needed = ndtri(trial.target) - ndtri(trial.alpha / 2)
        return 3 + (1 + self.quantile**2 / 2) * (needed * self.sd / self.effect().value) ** 2

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse to size a study whose true limits lie outside the acceptable difference."""
        text = (
            "a true limit of agreement is {outer:.4g} from 0, so no size can show agreement within "
            "{limit:g}. Give a greater limit, or a smaller {key_label sd} or bias."
        )
        hopeless = (self.limit <= self.outer_limit) & (trial.solved == "n")
        yield dk.Notice(hopeless, text, "limit", {"outer": self.outer_limit, "limit": self.limit})

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where Lu's power is far from the exact one, or the type I error rate is too high."""
        yield dk.Notice(self.method == "lu", "", sharper={"method": "exact"})
        edge = attrs.evolve(self, limit=self.outer_limit, method="exact")
        reason = "Bland and Altman's intervals are too short on the outer side at this size."
        yield dk.Notice.about_level(trial, edge.power(trial), reason, key="limit")

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the Bland-Altman test, and its rule for agreement."""
        exact = self.method == "exact"
        return dk.Words(
            "Bland-Altman analysis",
            "the exact distribution of the mean and the SD" if exact else "the formula of Lu et al",
            references=(_BLAND, _LU),
            hypotheses=(
                "at least one limit of agreement is as far from 0 as the acceptable difference",
                "both are nearer",
            ),
            level=f"Agreement is shown if the two-sided {100 * (1 - trial.alpha):g}% confidence "
            "intervals of both limits of agreement lie within that difference on either side.",
            stated=("coverage",),
            setting=_SETTING,
            claim="show that the methods agree{in_outcome} to within an acceptable difference of "
            "{value limit}",
            notes=_MODEL,
        )

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        """Return whether each simulated study shows agreement."""
        lower, upper, half = self._draw_limits(trial, trial.alpha / 2, rng, runs)
        return (lower - half > -self.limit) & (upper + half < self.limit)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Agreement]
