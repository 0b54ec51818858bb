"""An indirect effect through one mediator, by the joint significance of its two paths."""

from collections.abc import Iterator

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import chdtri, ndtr, stdtr

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.association.sample_correlation import correlation_critical, correlation_sf
from designkit_plugins.common import drawing
from designkit_plugins.common.protocols import BuiltinTest

_FRITZ_MACKINNON = (
    "Fritz MS, MacKinnon DP (2007). Required sample size to detect the mediated effect. "
    "Psychol Sci 18, 233-239."
)
_FEWEST = 4  # subjects, which leave the second regression one degree of freedom
_QUANTILES = (np.arange(24)[:, None] + 0.5) / 24  # for averaging over a sum of squares


def _path_power(correlation: Array, n: Array, trial: Trial) -> Array:
    """Return the exact power of a correlation's t test; with one side, for a positive one."""
    cut = correlation_critical(np.zeros(()), n, trial.tail_alpha)
    signs = (1, -1) if trial.two_sided else (1,)
    return np.sum([correlation_sf(cut, x * np.arctanh(correlation), n) for x in signs], axis=0)


def _regress(y: Array, x: Array, df: int) -> tuple[Array, Array]:
    """Regress each run's y on x through the origin; return the slope's t and the residuals."""
    weight = (x * x).sum(axis=1)
    slope = (x * y).sum(axis=1) / weight
    residuals = y - slope[:, None] * x
    return slope * np.sqrt(weight * df / (residuals**2).sum(axis=1)), residuals


@attrs.frozen
class Mediation(BuiltinTest):
    """An indirect effect through one mediator, by the joint significance of its two paths."""

    name = "mediation"
    search_terms = ("mediator, indirect effect, mediated effect, joint significance",)
    gives_way = True
    sizes = dk.OneGroup(minimum=_FEWEST)
    outcome_kind = "association"

    path_a: Array = dk.number(
        "correlation of predictor and mediator", above=-1, below=1, role="effect", example=0.3
    )
    path_b: Array = dk.number(
        "partial correlation of mediator and outcome, given the predictor",
        above=-1,
        below=1,
        role="effect",
        example=0.3,
    )

    def effect(self) -> dk.Effect:
        return dk.Effect("product of the two paths", self.path_a * self.path_b)

    def _slopes(self) -> tuple[Array, ...]:
        """Return each path's regression slope, where each variable's own noise has an SD of 1."""
        return tuple(x / np.sqrt(1 - x**2) for x in (self.path_a, self.path_b))

    def _sides(self, trial: Trial) -> tuple[Array, Array]:
        """Return the sign (+1 or -1) of each path's one-sided test: path a, then path b."""
        second = np.where(self.path_b < 0, -1, 1)
        return trial.tails()[0][0] * second, second

    def power(self, trial: Trial) -> Array:
        """Return the product of the two paths' powers; path b's test has one df fewer."""
        side_a, side_b = self._sides(trial)
        first = _path_power(side_a * self.path_a, trial.n, trial)
        return first * _path_power(side_b * self.path_b, trial.n - 1, trial)

    def _covariance(self, trial: Trial) -> Array:
        """Return the covariance of the two paths' rejections, which `power` takes to be 0.

        They are independent given the mediator's residual sum of squares. That is the noise of the
        first test, and the information of the second.
        """
        n, upward = trial.n, trial if trial.two_sided else trial.but(alternative="greater")
        slope_a, slope_b = map(np.multiply, self._sides(trial), self._slopes())
        predictor, residual = (np.sqrt(chdtri(df, _QUANTILES)) for df in (n - 1, n - 2))
        needed = dk.t_critical(trial.tail_alpha, n - 2) * residual / np.sqrt(n - 2)
        first = sum(
            ndtr(sign * slope_a * x - needed) for x in predictor for sign, _ in upward.tails()
        ) / len(predictor)
        second = upward.t_power(slope_b * residual, np.ones(()), n - 3)
        return np.mean((first - np.mean(first, axis=0)) * second, axis=0)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where taking the two tests as independent overstates power in a small sample."""
        if np.any(trial.n < 50):  # past this, the covariance is under 0.01
            claimed, reason = self.power(trial), "The formula takes the two tests as independent."
            yield dk.Notice.about_power(trial, claimed, claimed + self._covariance(trial), reason)

    def size_guess(self, trial: Trial) -> Array:
        """Return the size that the weaker path needs by itself, by Fisher's z transformation."""
        weaker = np.minimum(np.abs(self.path_a), np.abs(self.path_b))
        return (trial.needed_noncentrality() / np.arctanh(weaker)) ** 2 + _FEWEST

    def size_limits(self, trial: Trial) -> tuple[Numbers, float]:
        """Return the least and greatest size; the effective sample size must be at least 4."""
        return _FEWEST * trial.variance_factor, np.inf

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse an effective sample size under 4."""
        text = f"this is worth under {_FEWEST} independent subjects. Raise it."
        yield dk.Notice(trial.n < _FEWEST - 1e-9, text, "n")

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the joint significance test of the two paths."""
        sides = "" if trial.two_sided else ", each in a direction that is stated beforehand"
        return dk.Words(
            "joint significance test",
            "the product of the exact powers of the two tests",
            "The mediator is regressed on the predictor, and the outcome on both. Mediation is "
            f"shown if the t tests of both paths are significant{sides}.",
            (_FRITZ_MACKINNON,),
            claim="show mediation",
            phrases=(
                "a correlation of {value path_a} between {name treatment|the predictor} and the "
                "mediator",
                "a correlation of {value path_b} between the mediator and {name outcome|the "
                "outcome}, given the predictor",
            ),
            notes="The three variables are taken to be jointly normal, and measured without error.",
        )

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        """Draw each subject's three variables, and return whether both paths are significant.

        A direct effect of the predictor would change neither test, so none is drawn.
        """
        (n,) = drawing.whole([trial.n])
        drawing.check_drawable(n)
        noise = rng.normal(size=(3, runs, n))
        predictor, own_mediator, own_outcome = noise - noise.mean(axis=2, keepdims=True)
        slope_a, slope_b = self._slopes()
        mediator = slope_a * predictor + own_mediator
        outcome = slope_b * mediator + own_outcome
        t_a, adjusted = _regress(mediator, predictor, n - 2)
        t_b, _ = _regress(_regress(outcome, predictor, n - 2)[1], adjusted, n - 3)
        p_values = [
            2 * stdtr(df, -np.abs(t)) if trial.two_sided else stdtr(df, -side * t)
            for t, df, side in zip((t_a, t_b), (n - 2, n - 3), self._sides(trial), strict=True)
        ]
        return np.maximum(*p_values) <= trial.alpha


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Mediation]
