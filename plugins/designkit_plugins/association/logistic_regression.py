"""One normal predictor in a logistic regression, by Hsieh's formula."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit, ndtr

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.aims import aims_at_power
from designkit_plugins.common.drawing import Statistic, check_drawable, whole
from designkit_plugins.common.phrases import PER_SD, predictor_phrases
from designkit_plugins.common.protocols import BuiltinTest
from designkit_plugins.common.references import HSIEH
from designkit_plugins.common.refusals import WITH_OTHER_PREDICTORS
from designkit_plugins.common.regression import fit_logistic
from designkit_plugins.common.scores import score_size

# Gauss-Hermite nodes and weights, for averaging over a standard normal predictor.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)


def _information_and_risk(intercept: Array, slope: Array) -> tuple[Array, Array]:
    """Return one subject's information on the slope, and the mean risk, for a normal predictor."""
    risk = expit(np.asarray(intercept)[..., None] + np.asarray(slope)[..., None] * _NODES)
    level, cross, square = ((risk * (1 - risk)) @ (_WEIGHTS * _NODES**k) for k in range(3))
    return (square - cross**2 / level) / _WEIGHTS.sum(), risk @ _WEIGHTS / _WEIGHTS.sum()


@attrs.frozen
class LogisticRegression(BuiltinTest):
    """One continuous predictor of a binary outcome, beyond any others (Wald test)."""

    name = "logistic-regression"
    search_terms = ("logit, continuous exposure",)
    gives_way = True
    outcome_kind = "association"
    refused_designs = WITH_OTHER_PREDICTORS

    odds_ratio: Array = dk.number(
        "odds ratio, for one SD of the predictor", above=0, null=1, example=1.4
    )
    p: Array = dk.number(
        "risk, at the predictor's mean", above=0, below=1, unit="share", example=0.3
    )
    r_squared_others: Array = dk.number(
        "share of the predictor's variance explained by the others, its R-squared on them",
        at_least=0,
        below=1,
        default=0,
        example=0.2,
    )

    def information(self, trial: Trial) -> Array:
        """Return Hsieh's information on the log odds ratio, which takes one risk for everyone."""
        return trial.n * self.p * (1 - self.p) * (1 - self.r_squared_others)

    def power(self, trial: Trial) -> Array:
        """Return the power by Hsieh's formula."""
        return trial.normal_power(self.odds_ratio, self.information(trial) ** -0.5, log=True)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the size in closed form; None for other keys."""
        se = self.information(trial) ** -0.5
        return score_size(trial, np.log(self.odds_ratio), se, se) if key == "n" else None

    def _wald_power(self, trial: Trial) -> Array:
        """Return the Wald test's power from the exact Fisher information, to check Hsieh's.

        The test evaluates the information at the estimated slope, so the critical slope is
        iterated.
        """
        slope, n = np.log(self.odds_ratio), trial.n * (1 - self.r_squared_others)
        information, risk = _information_and_risk(logit(self.p), slope)
        critical, intercept = trial.critical_z / np.sqrt(n * information), logit(self.p)
        for _ in range(2):  # the slope that is just significant, at the same overall risk
            _, risk_there = _information_and_risk(intercept, critical)
            intercept = intercept + logit(risk) - logit(risk_there)
            critical = trial.critical_z / np.sqrt(n * _information_and_risk(intercept, critical)[0])
        precision = np.sqrt(n * information)
        return trial.power_from_tails(lambda sign, _: ndtr((sign * slope - critical) * precision))

    def _without_looks(self, trial: Trial) -> Trial:
        """Return the trial at the size that one analysis needs for the target power.

        Looks raise the greatest size, at which both powers can be too near 1 to differ. Without a
        target, the power is taken to be 0.9, and the looks to have at most doubled the size.
        """
        if not trial.sequential:
            return trial
        aimed, least = (
            (trial.but(target=np.asarray(0.9)), 0.5) if trial.target is None else (trial, 0)
        )
        if (needed := self.inverse("n", aimed)) is None:
            return trial
        return trial.scaled(np.fmax(np.fmin(needed / trial.n, 1), least))

    def _width_factor(self, trial: Trial) -> Array:
        """Return the mean width of the Wald interval over that by Hsieh's formula.

        To order 1 / n, k coefficients raise the variance by (k + 1) / n for the random predictors,
        by (k + 2) / n for the fitted weights, and by a term for the random number of events.
        """
        slope = np.nan_to_num(np.log(self.odds_ratio))  # an interval needs no odds ratio
        information, risk = _information_and_risk(logit(self.p), slope)
        coefficients = np.where(self.r_squared_others > 0, 3, 2)
        excess = 2 * coefficients + 3 + (1 - 2 * risk) ** 2 / (risk * (1 - risk))
        return np.sqrt(self.p * (1 - self.p) / information) * np.exp(excess / (2 * trial.n))

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """State that the odds ratio is per SD, and warn where Hsieh's formula is inaccurate.

        The power, or the interval's width, is compared with a more accurate one. Few events get a
        warning too.
        """
        text = "The odds ratio is for one SD of a continuous predictor."
        remedy = (
            "A yes-or-no predictor can need several times as many subjects. It belongs in the "
            "test two-proportions."
        )
        yield dk.Notice(True, text, kind="assumption", remedy=remedy)
        reason = "Hsieh's formula takes every subject to have the same risk."
        if aims_at_power(trial):
            single = self._without_looks(trial)
            claimed, better = self.power(single), self._wald_power(single)
            if trial.sequential:
                reason += " It is checked at {size:.0f} subjects."
            yield dk.Notice.about_power(
                trial, claimed, better, reason, error="either", values={"size": single.n}
            )
        else:
            reason = "Hsieh's formula takes a large sample, in which everyone has the same risk."
            yield dk.Notice.about_width(self._width_factor(trial), reason)
        events = trial.n * np.minimum(self.p, 1 - self.p)
        reason = "The normal approximation is doubtful with {count:.3g} events."
        yield dk.Notice.about_count(events, "events", reason)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the critical z."""
        return {"critical_value": trial.critical_z}

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the Wald test, Hsieh's formula and its assumptions."""
        return dk.Words(
            "Wald test in a logistic regression",
            "Hsieh's formula",
            references=(HSIEH,),
            phrases=(
                "an odds ratio of {value odds_ratio}" + PER_SD,
                "a risk of {value p} at the predictor's mean",
                *predictor_phrases(self.r_squared_others),
            ),
            stated=() if self.r_squared_others else ("r_squared_others",),
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Simulate the Wald z at each look, fitting one other predictor where there are any."""
        sizes = whole([look.n for look in looks])
        check_drawable(sizes[-1])
        shared = self.r_squared_others
        x = np.ones((runs, 3 if shared else 2, sizes[-1]))  # the predictor, 1, and any other
        x[:, 0] = rng.standard_normal((runs, sizes[-1]))
        if shared:
            x[:, 2] = rng.standard_normal((runs, sizes[-1]))
            x[:, 0] = np.sqrt(shared) * x[:, 2] + np.sqrt(1 - shared) * x[:, 0]
        true = np.array([np.log(self.odds_ratio), logit(self.p), 0.0][: x.shape[1]])
        y = rng.random((runs, sizes[-1])) < expit(true @ x)
        fits = [fit_logistic(x[..., :n], y[:, :n], true) for n in sizes]
        slopes, errors = np.stack(fits, axis=2)
        return lambda null: (slopes - np.log(null)) / errors


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [LogisticRegression]
