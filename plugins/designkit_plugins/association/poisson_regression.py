"""One normal predictor in a Poisson regression."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.association.normal_predictor import (
    NormalPredictor,
    r_squared_others_key,
    tail_power,
)
from designkit_plugins.common.drawing import Statistic, whole
from designkit_plugins.common.phrases import PER_SD, predictor_phrases
from designkit_plugins.common.references import HSIEH
from designkit_plugins.common.regression import fit_counts


@attrs.frozen
class PoissonRegression(NormalPredictor):
    """One continuous predictor of a count, beyond any others (Wald test)."""

    name = "poisson-regression"
    search_terms = ("log-linear model, count regression, continuous predictor of a rate",)
    sizes = dk.OneGroup(minimum=4)
    two_group_test = "rates"
    doubt_reason = "The formula assumes a large sample, in which the predictor's spread is known."

    rate_ratio: Array = dk.number(
        "rate ratio, for one SD of the predictor", above=0, null=1, example=1.2
    )
    rate: Array = dk.number(
        "mean rate over all subjects, per unit of time", above=0, dimension="rate", example=1
    )
    exposure: Array = dk.number(
        "follow-up per subject, the time at risk", above=0, default=1, dimension="time", example=1
    )
    r_squared_others: Array = r_squared_others_key()

    @property
    def ratio(self) -> Array:
        """The rate ratio for one SD of the predictor."""
        return self.rate_ratio

    def expected_events(self, trial: Trial) -> Array:
        return trial.n * self.rate * self.exposure

    def _sample_information(self, trial: Trial) -> tuple[Array, Array]:
        """Return the mean information of a random sample, and its squared coefficient of variation.

        Both are to order 1 / n, from the moments of a normal predictor, weighted by the rate.
        """
        weights = np.exp(np.minimum(self.slope**2, 50)) / trial.n  # the sum of their squares
        own = self.slope**2 * (1 - self.r_squared_others)
        lost = weights * (self.predictor_count + own)
        spread = weights * (3 + 6 * own + own**2) - 1 / trial.n
        return self.information(trial) / (1 + lost), spread / (1 + spread)

    def wald_power(self, trial: Trial) -> Array:
        """Return the power where the information varies from one sample to another."""
        information, spread = self._sample_information(trial)

        def tail(sign: int, null: Array) -> Array:
            drift = sign * (self.slope - np.log(null)) * np.sqrt(information)
            return tail_power(drift, trial.critical_z, spread)

        return trial.power_from_tails(tail)

    def mean_standard_error(self, trial: Trial) -> Array:
        """Return the expected standard error of the log rate ratio, in a finite sample."""
        information, spread = self._sample_information(trial)
        spread = spread + np.minimum(1 / self.expected_events(trial), 1)  # the total count's
        return np.exp(3 * spread / 8) / np.sqrt(information)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Add to the shared warnings the assumptions of unit exposure and no overdispersion."""
        yield from super().warnings(trial)
        text = "Each subject is taken to be followed for one unit of time: that of the rate."
        yield dk.Notice.about_default("exposure", text, "For another time, give {key exposure}.")
        text = "The counts are taken to be Poisson. Overdispersed counts need more subjects."
        yield dk.Notice(True, text, kind="assumption")

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the expected number of events and the critical z."""
        events = trial.sample.subjects * self.rate * self.exposure
        return {"events_expected": events, "critical_value": trial.critical_z}

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the Wald test, the follow-up and the assumed rates."""
        return dk.Words(
            "Wald test in a Poisson regression",
            "the normal approximation",
            setting=("and follow each for {value exposure}",),
            references=(HSIEH,) if self.r_squared_others else (),
            phrases=(
                "a rate ratio of {value rate_ratio}" + PER_SD,
                "a mean rate of {value rate} with no overdispersion",
                *predictor_phrases(self.r_squared_others),
            ),
            stated=() if self.r_squared_others else ("r_squared_others",),
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Simulate the Wald z at each look, from a fitted Poisson regression."""
        sizes = whole([look.n for look in looks])
        x = self.draw_predictors(sizes[-1], rng, runs)
        x = np.concatenate([x, np.ones_like(x[:, :1])], axis=1)
        true = np.zeros(x.shape[1])
        true[0], true[-1] = self.slope, np.log(self.rate * self.exposure) - self.slope**2 / 2
        y = rng.poisson(np.exp(true @ x))
        slopes, errors = np.stack([fit_counts(x[..., :n], y[:, :n], true) for n in sizes], axis=2)
        return lambda null: (slopes - np.log(null)) / errors


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [PoissonRegression]
