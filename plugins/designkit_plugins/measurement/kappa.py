"""Cohen's kappa, for two raters who each say yes or no."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common import doubts
from designkit_plugins.common.drawing import FromTotals, Statistic, quotient
from designkit_plugins.common.intervals import normal_limits, statistic_of_limits
from designkit_plugins.common.refusals import ONE_SIMPLE_SAMPLE
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.measurement.kappa_chances import rejection_chance, unit_variance
from designkit_plugins.measurement.rating_tables import draw_tables, kappa_and_variance, table_at

_METHOD = "the large-sample variance of kappa"
_MODEL = "Two raters each call every subject positive or negative, and say positive equally often."
_REFERENCES = (
    "Cantor AB (1996). Sample-size calculations for Cohen's kappa. Psychol Methods 1, 150-153.",
    "Bloch DA, Kraemer HC (1989). 2 x 2 kappa coefficients: measures of agreement or association. "
    "Biometrics 45, 269-287.",
)


@attrs.frozen
class _TwoRaters(FromTotals, protocols.Described, protocols.Estimates, protocols.Simulated):
    name = "kappa"
    topic = dk.Topic.MEASUREMENT
    gives_way = True
    outcome_kind = "association"
    refused_designs = ONE_SIMPLE_SAMPLE

    kappa: Array = dk.number("true kappa", above=-1, below=1, role="effect", example=0.25)
    p: Array = dk.number(
        "share of positive ratings, from each rater", above=0, below=1, unit="share", example=0.3
    )

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        least = -np.minimum(self.p, 1 - self.p) / np.maximum(self.p, 1 - self.p)
        text = "with this p, kappa cannot be below {least:.3g}. Raise it, or bring p nearer 0.5."
        yield dk.Notice(self.kappa < least, text, "kappa", {"least": least})


@attrs.frozen
class KappaEstimate(_TwoRaters):
    example: ClassVar = {"half_width": 0.1}

    def effect(self) -> dk.Effect:
        return dk.Effect("kappa coefficient", self.kappa)

    def information(self, trial: Trial) -> Array:
        return trial.n / unit_variance(self.kappa, self.p)

    def interval_limits(self, trial: Trial) -> tuple[Array, Array]:
        return normal_limits(self.effect(), self.information(trial), trial)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        missed = rejection_chance(self.kappa, self.kappa, self.p, trial, wald=True)
        reason = "The interval is symmetric, and the observed kappa is skewed at this size."
        yield doubts.coverage_doubt(trial, missed, reason)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        lower, upper = (np.clip(each, -1, 1) for each in self.interval_limits(trial))
        return {"interval_lower": lower, "interval_upper": upper}

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings:
        return dk.Findings(after_details=[_MODEL])

    def words(self, trial: Trial) -> dk.Words:
        return dk.Words("Wald interval", _METHOD, references=_REFERENCES)

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        trial = looks[-1]
        tables = draw_tables(self.kappa, self.p, int(trial.n), rng, runs)
        seen, variance = kappa_and_variance(tables)
        reach = trial.critical_z * np.sqrt(variance / trial.n)
        return statistic_of_limits(seen - reach, seen + reach, trial)


@attrs.frozen
class Kappa(_TwoRaters, protocols.Searched):
    """Agreement between two raters on yes or no: Cohen's kappa, against a reference value.

    For inter-rater (interrater) agreement.
    """

    for_estimation = KappaEstimate

    kappa0: Array = dk.number("null kappa, which is to be rejected", at_least=0, below=1, default=0)

    def effect(self) -> dk.Effect:
        return dk.Effect("kappa coefficient", self.kappa, self.kappa0)

    def _errors(self, trial: Trial) -> tuple[Array, Array]:
        true, null = (unit_variance(each, self.p) / trial.n for each in (self.kappa, self.kappa0))
        return np.sqrt(true), np.sqrt(null)

    def power(self, trial: Trial) -> Array:
        true, null = self._errors(trial)
        return score_power(trial, lambda _: self.kappa - self.kappa0, true, lambda _: null)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        if key != "n":
            return None
        return score_size(trial, self.kappa - self.kappa0, *self._errors(trial))

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        better, level = (
            rejection_chance(true, self.kappa0, self.p, trial, wald=False)
            for true in (self.kappa, self.kappa0)
        )
        reason = "Some counts of the raters' table are small."
        yield doubts.doubt(trial, self.power(trial), better, reason)
        yield doubts.level_doubt(
            trial, level, "The z test of kappa rejects too often at this size."
        )

    def outputs(self, trial: Trial) -> dict[str, Array]:
        agreed = 1 - 2 * self.p * (1 - self.p) * (1 - self.kappa)
        return {"agreement_expected": agreed, "critical_value": trial.critical_z}

    def words(self, trial: Trial) -> dk.Words:
        name = "z test of Cohen's kappa"
        details = f"{_MODEL} The test uses the variance under the null hypothesis."
        return dk.Words(name, _METHOD, details, _REFERENCES)

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        tables = draw_tables(self.kappa, self.p, int(trial.n), rng, runs)
        seen, share = kappa_and_variance(tables)[0], tables[0] + (tables[1] + tables[2]) / 2

        def statistic(null: Array) -> Array:
            variance = kappa_and_variance(table_at(null, share))[1]
            return quotient(seen - null, np.sqrt(variance / trial.n))

        return trial.rejects_z(statistic)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Kappa]
