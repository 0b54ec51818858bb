"""One normal predictor in a Cox regression, by Hsieh and Lavori's formula."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import digamma

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.association.normal_predictor import (
    NormalPredictor,
    r_squared_others_key,
    tail_power,
)
from designkit_plugins.common.drawing import Statistic, whole
from designkit_plugins.common.phrases import PER_SD, predictor_phrases
from designkit_plugins.common.regression import fit_cox

_HSIEH_LAVORI = (
    "Hsieh FY, Lavori PW (2000). Sample-size calculations for the Cox proportional hazards "
    "regression model with nonbinary covariates. Control Clin Trials 21, 552-560."
)
# Nodes and weights for averaging over a standard normal predictor, and over the events in order.
_X, _X_WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_ORDER, _ORDER_WEIGHTS = np.polynomial.legendre.leggauss(5)


def _variance_at_events(slope: Array, event_share: Array) -> tuple[Array, Array]:
    """Return the predictor's variance in the risk sets, weighted by hazard, averaged over events.

    It is under 1, because the subjects with the highest hazards leave first. The second result,
    over the number of events, is its squared coefficient of variation from sample to sample.
    """
    risk = np.exp(np.clip(slope, -3, 3)[..., None, None] * _X)
    wanted = -np.log1p(-np.asarray(event_share)[..., None] * (_ORDER + 1) / 2)
    time = wanted
    for _ in range(4):  # Newton's method, for the times at which the cohort has that hazard so far
        left = np.exp(-time[..., None] * risk) * _X_WEIGHTS / _X_WEIGHTS.sum()
        leaving, surviving = left * risk, left.sum(axis=-1)
        hazard, so_far = leaving.sum(axis=-1), -np.log(np.minimum(surviving, 1 - 1e-15))
        time = time * (wanted / so_far) ** np.clip(so_far * surviving / (time * hazard), 1, 4)
    mean = leaving @ _X / hazard
    variance = leaving @ _X**2 / hazard - mean**2
    # A subject moves that variance by its relative hazard times its excess squared deviation, for
    # as long as it is at risk.
    excess = (_X - mean[..., None]) ** 2 / variance[..., None] - 1
    influence = np.sum(leaving * risk * excess**2, axis=-1) * surviving / hazard**2
    return variance @ _ORDER_WEIGHTS / 2, (wanted * influence) @ _ORDER_WEIGHTS


@attrs.frozen
class CoxRegression(NormalPredictor):
    """One continuous predictor of the time to an event, beyond any others (Wald test)."""

    name = "cox-regression"
    search_terms = ("Cox, proportional hazards, prognostic factor, biomarker, Hsieh and Lavori",)
    sizes = dk.EventsInOneGroup(minimum=3, chance="event_probability")
    two_group_test = "log-rank"
    doubt_reason = "The formula assumes many events and a weak effect."

    hazard_ratio: Array = dk.number(
        "hazard ratio, for one SD of the predictor", above=0, null=1, example=1.3
    )
    event_probability: Array = dk.number(
        "event probability, the share of all subjects who have an event",
        above=0,
        at_most=1,
        unit="share",
        optional=True,
        example=0.4,
    )
    r_squared_others: Array = r_squared_others_key()

    @property
    def ratio(self) -> Array:
        """The hazard ratio for one SD of the predictor."""
        return self.hazard_ratio

    def expected_events(self, trial: Trial) -> Array:
        return trial.events

    def _sample_information(self, trial: Trial, slope: Array) -> tuple[Array, Array]:
        """Return a finite sample's information on the log hazard ratio, and its squared CV.

        ``slope`` is the true log ratio. A risk set of r subjects shows 1 - 1 / r of its variance,
        and another predictor costs one event. That predictor's own variance does not shrink. These
        losses are those of the real sample, whatever a design does to the variance.
        """
        factor, shared = trial.variance_factor, self.r_squared_others
        n, events = trial.n * factor, trial.events * factor
        variance, spread = _variance_at_events(np.asarray(slope), np.minimum(events / n, 1))
        lost = digamma(n + 1) - digamma(np.maximum(n - events, 0) + 1) + self.predictor_count - 1
        adjusted = variance * (1 - shared) / (shared * variance + 1 - shared)
        return np.maximum(events - lost, 1e-9) * adjusted / factor, spread / events

    def wald_power(self, trial: Trial) -> Array:
        """Return the power with the standard error taken at the slope that is just significant."""
        precision = np.sqrt(self._sample_information(trial, self.slope)[0])

        def tail(sign: int, null: Array) -> Array:
            critical = np.log(null) + sign * trial.critical_z / precision
            error = self._sample_information(trial, critical)[0] ** -0.5
            drift = sign * (self.slope - np.log(null)) * precision
            return tail_power(drift, trial.critical_z * error * precision, 2 / trial.n)

        return trial.power_from_tails(tail)

    def mean_standard_error(self, trial: Trial) -> Array:
        """Return the root mean square of the standard error, taken at a typical estimate."""
        typical = np.sqrt(self.slope**2 + 1 / self.information(trial))
        information, spread = self._sample_information(trial, typical)
        return np.sqrt((1 + spread) / information)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Add to the shared warnings a note where `event_probability` is not given."""
        yield from super().warnings(trial)
        text = "Any doubt or simulation takes every subject to have an event, which is cautious."
        remedy = "For the number of subjects, add {key event_probability}."
        yield dk.Notice(self.event_probability is None, text, remedy=remedy)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the critical z."""
        return {"critical_value": trial.critical_z}

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the Wald test, its formula and its assumptions."""
        return dk.Words(
            "Wald test in a Cox regression",
            "Hsieh and Lavori's formula",
            references=(_HSIEH_LAVORI,),
            phrases=(
                "a hazard ratio of {value hazard_ratio}" + PER_SD,
                "an event in {value event_probability} of the {subjects}",
                "proportional hazards",
                *predictor_phrases(self.r_squared_others),
            ),
            stated=() if self.r_squared_others else ("r_squared_others",),
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Simulate the Wald z of a cohort that is followed until each look's count of events."""
        last = looks[-1]
        counts = whole([look.events * np.floor(last.events + 1e-6) / last.events for look in looks])
        x = self.draw_predictors(int(whole([last.n])[0]), rng, runs)
        time = rng.standard_exponential(x[:, 0].shape) / np.exp(self.slope * x[:, 0])
        dates, start = np.sort(time)[:, np.maximum(counts, 1) - 1].T, np.zeros(x.shape[1])
        start[0] = self.slope
        fits = [fit_cox(x, time, time <= date[:, None], start) for date in dates]
        slopes, errors = np.stack(fits, axis=2)
        return lambda null: (slopes - np.log(null)) / errors


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [CoxRegression]
