"""The size for developing a model that predicts a binary outcome."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.drawing import check_drawable
from designkit_plugins.common.refusals import ONE_SIMPLE_SAMPLE
from designkit_plugins.epidemiology.calibration import TrueModel, entropy

_RILEY = (
    "Riley RD, Ensor J, Snell KIE, Harrell FE, Martin GP, Reitsma JB, Moons KGM, Collins G, "
    "van Smeden M (2020). Calculating the sample size required for developing a clinical "
    "prediction model. BMJ 368, m441."
)
_PEDUZZI = (
    "Peduzzi P, Concato J, Kemper E, Holford TR, Feinstein AR (1996). A simulation study of the "
    "number of events per variable in logistic regression analysis. J Clin Epidemiol 49, 1373-1379."
)
OPTIMISM, RISK_MARGIN = 0.05, 0.05  # Riley's: in Nagelkerke's R-squared, and in the overall risk
RUNS_PER_FIT = 25  # a fit is costly, and its slope says far more than a run's yes or no
SLOPE_ALLOWANCE = 0.02  # by which a simulated slope may fall short of the promised one
_STANDARD_ERRORS = 4.3  # the further allowance for the simulation's own error
_MAX_SLOPE_SHORTFALL = 0.018  # for a doubt: a little less, as the expected slope is approximate


@attrs.frozen
class PredictionModel(protocols.Described, protocols.Simulated):
    """Developing a prediction model for a binary outcome (Riley's criteria, or by events).

    The second way is that of events per variable (EPV).
    """

    name = "prediction-model"
    search_terms = (
        "Riley, pmsampsize, events per variable, EPV, prognostic model, risk score, Cox-Snell",
    )
    gives_way = True
    outcome_kind = "association"
    forms = ("r_squared shrinkage", "events_per_parameter")
    refused_designs = ONE_SIMPLE_SAMPLE | {
        "covariates": "Every predictor is counted in parameters. Drop the design."
    }

    parameters: Array = dk.number(
        "number of candidate parameters, without the intercept",
        at_least=1,
        at_most=100_000,
        whole=True,
        role="effect",
        example=12,
    )
    p: Array = dk.number("outcome prevalence", above=0, below=1, unit="share", example=0.2)
    r_squared: Array = dk.number(
        "Cox-Snell R-squared, as expected of the model",
        above=0,
        below=1,
        example=0.15,
        added="reused",  # in the covariates design, it is a share of a variance
    )
    shrinkage: Array = dk.number(
        "target shrinkage factor, the least acceptable calibration slope",
        above=0,
        below=1,
        default=0.9,
    )
    events_per_parameter: Array = dk.number(
        "number of events per parameter, of the rarer outcome", above=0, example=10
    )

    @property
    def greatest_r_squared(self) -> Array:
        """Return the upper bound of the Cox-Snell R-squared at this prevalence."""
        return -np.expm1(-2 * entropy(self.p))

    def _size_at(self, shrinkage: Array) -> Array:
        """Return the sample size that gives this expected shrinkage factor, by Riley's formula."""
        return self.parameters / ((shrinkage - 1) * np.log1p(-self.r_squared / shrinkage))

    def criteria(self, trial: Trial) -> dict[str, Array]:
        """Return the sample size that each criterion requires, by its name."""
        if self.events_per_parameter is not None:
            rarer = np.minimum(self.p, 1 - self.p)
            return {"events": self.events_per_parameter * self.parameters / rarer}
        for_optimism = self.r_squared / (self.r_squared + OPTIMISM * self.greatest_r_squared)
        return {
            "shrinkage": self._size_at(self.shrinkage),
            "optimism": self._size_at(for_optimism),
            "risk": (1.96 / RISK_MARGIN) ** 2 * self.p * (1 - self.p),
        }

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse an R-squared above its upper bound, and a shrinkage factor below the R-squared."""
        if self.events_per_parameter is not None:
            return
        most = self.greatest_r_squared
        text = (
            "Cox and Snell's R-squared is below {most:.3g} where {key p} is {p:g}, so it cannot be "
            "{given:g}. If that is Nagelkerke's, multiply it by {most:.3g}, which gives {own:.3g}."
        )
        values = {"most": most, "p": self.p, "given": self.r_squared, "own": most * self.r_squared}
        yield dk.Notice(self.r_squared >= most, text, "r_squared", values)
        text = "this must be above r_squared. It is the share of the fit that is kept, such as 0.9."
        too_low = (self.shrinkage <= self.r_squared) & (self.r_squared < most)
        yield dk.Notice(too_low, text, "shrinkage")

    def _promised_slope(self, trial: Trial) -> Array:
        """Return the target calibration slope, or Riley's lower one if the size falls short."""
        short = np.maximum(self._size_at(self.shrinkage) / trial.n, 1)
        return np.maximum(1 - (1 - self.shrinkage) * short, 0)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of overfitting: by events per parameter, a low `shrinkage`, or a strong model."""
        if self.events_per_parameter is not None:
            text = (
                "A count of events per parameter is taken to prevent overfitting, which it may not "
                "for a weak model."
            )
            remedy = "For Riley's criteria, give {key r_squared} in its place."
            yield dk.Notice(True, text, kind="assumption", remedy=remedy)
            return
        text = "{Key_of shrinkage} {given:g} allows much overfitting."
        remedy = "To shrink by 10%, write 0.9."
        given = {"given": self.shrinkage}
        yield dk.Notice(self.shrinkage < 0.5, text, values=given, kind="check", remedy=remedy)
        slope = TrueModel.of(self.p, self.r_squared).expected_slope(self.parameters, trial.n)
        text = (
            "Riley's formula understates the overfitting of so strong a model. With normal "
            "predictors the calibration slope is about {slope:.2f}, and {target:g} takes about "
            "{size:,.0f} subjects analysed."
        )
        remedy = "For that size, {give size_share: {share:.2f}}."
        size = trial.n * np.log(slope) / np.log(self.shrinkage)
        values = {"slope": slope, "target": self.shrinkage, "size": size}
        values["share"] = size / reduce(np.maximum, self.criteria(trial).values())
        met = trial.n >= self._size_at(self.shrinkage) * (1 - 1e-6)
        off = met & (self.shrinkage - slope > _MAX_SLOPE_SHORTFALL)
        yield dk.Notice(off, text, "r_squared", values, kind="doubt", remedy=remedy)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the expected cases and events per parameter, and Nagelkerke's R-squared."""
        rarer = trial.n * np.minimum(self.p, 1 - self.p)
        found = {
            "cases_expected": trial.n * self.p,
            "events_per_parameter_expected": rarer / self.parameters,
        }
        if self.events_per_parameter is None:
            found["r_squared_nagelkerke"] = self.r_squared / self.greatest_r_squared
        return found

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings:
        """Return the report's sentences on the expected cases and each criterion's size."""
        found = answer.outputs
        sentences = [
            f"About {found['cases_expected']:,.0f} of those analysed will have the outcome."
        ]
        if self.events_per_parameter is None:
            sentences.append(
                "Three criteria of Riley and colleagues require "
                f"{found['n_for_shrinkage']:,} {{subjects}} for a shrinkage factor of at least "
                f"{answer.figure(float(self.shrinkage), 4)}, {found['n_for_optimism']:,} for an "
                f"optimism of at most {OPTIMISM:g} in Nagelkerke's R-squared, and "
                f"{found['n_for_risk']:,} to estimate the overall risk within "
                f"{100 * RISK_MARGIN:g} percentage points."
            )
        return dk.Findings(after_size=sentences)

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the sizing rule: Riley's, or events per parameter."""
        by_riley = self.events_per_parameter is None
        return dk.Words(
            "logistic prediction model",
            "the criteria of Riley and colleagues" if by_riley else "the events per parameter",
            references=(_RILEY if by_riley else _PEDUZZI,),
            phrases=(
                "{value parameters} candidate predictor parameters",
                "a requirement of {value events_per_parameter} events per parameter",
            ),
            notes="Every parameter that is considered counts, whether or not the model keeps it.",
        )

    def simulate_criteria(self, trial: Trial, rng: Generator, runs: int) -> dict[str, Any] | None:
        """Simulate the calibration slope, and return it with a verdict for `verify`.

        Only a slope that falls short differs, since the criteria promise a minimum. Return None
        with `events_per_parameter`, or with too few subjects to fit the model.
        """
        n, parameters = int(trial.n), int(self.parameters)
        if self.events_per_parameter is not None or n <= parameters + 1:
            return None
        check_drawable(n * parameters / 10)
        model, fits = TrueModel.of(self.p, self.r_squared), max(runs // RUNS_PER_FIT, 20)
        block = int(np.clip(250_000 // (n * parameters), 1, 25))
        counts = np.diff([*range(0, fits, block), fits])
        slopes = np.concatenate([model.draw_slopes(parameters, n, rng, x) for x in counts])
        slope, error = float(slopes.mean()), float(slopes.std(ddof=1) / np.sqrt(fits))
        short = slope < self._promised_slope(trial) - SLOPE_ALLOWANCE - _STANDARD_ERRORS * error
        return {
            "calibration_slope": float(self._promised_slope(trial)),  # as claimed
            "simulated_calibration_slope": slope,
            "simulated_calibration_slope_se": error,
            "verdict": "differs" if short else "agrees",
        }


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [PredictionModel]
