"""The F test of some predictors in a linear model."""

from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import fdtrc

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.drawing import check_drawable
from designkit_plugins.common.noncentral import FTest, chi_square_size_guess
from designkit_plugins.common.references import COHEN


@attrs.frozen
class LinearRegression(FTest):
    """Some predictors in a linear regression, beyond any others (F test)."""

    name = "linear-regression"
    search_terms = (
        "multiple regression, R-squared, regression slope, slope",
        ("interaction, moderation, moderator, effect modification", {"predictors": 3}),
    )
    gives_way = True
    sizes = dk.OneGroup(minimum=3)
    outcome_kind = "association"
    forms = ("f2", "r_squared_added", "r_squared_added r_squared_others")
    identities = (
        dk.Identity("f2", "r_squared_added", lambda x: x / (1 - x), unless="r_squared_others"),
        dk.Identity("f2", "r_squared_added r_squared_others", lambda x, y: x / (1 - x - y)),
    )

    f2: Array = dk.number(
        "effect size f-squared: the variance that is added over that which is left",
        at_least=0,
        null=0,
        example=0.08,
    )
    r_squared_added: Array = dk.number(
        "R-squared added by the tested predictors",
        at_least=0,
        below=1,
        role="effect",
        example=0.07,
    )
    r_squared_others: Array = dk.number(
        "R-squared of the other predictors; by default, 0", at_least=0, below=1, example=0.2
    )
    predictors_tested: Array = dk.number(
        "number of predictors tested", at_least=1, at_most=10_000, whole=True, default=1
    )
    predictors: Array = dk.number(
        "number of predictors in all; by default, those tested",
        at_least=1,
        at_most=10_000,
        whole=True,
        optional=True,
        example=4,
    )

    @property
    def _predictor_count(self) -> Array:
        """The number of predictors in the model, which by default are the tested ones alone."""
        return self.predictors_tested if self.predictors is None else self.predictors

    @property
    def _unexplained_share(self) -> Array:
        """The share of the variance that no predictor explains."""
        others = 0.0 if self.r_squared_others is None else self.r_squared_others
        return 1 - others - self.r_squared_added

    def effect(self) -> dk.Effect:
        """Return Cohen's f-squared, as given or from the R-squared keys."""
        f2 = self.r_squared_added / self._unexplained_share if self.f2 is None else self.f2
        return dk.Effect("effect size f-squared", f2, unsigned=True)

    def f_parameters(self, trial: Trial) -> tuple[Array, Array, Array]:
        """Return the numerator and error degrees of freedom, and the noncentrality."""
        df_error = trial.units - self._predictor_count - 1
        return self.predictors_tested, df_error, self.effect().value * trial.n

    def size_guess(self, trial: Trial) -> Array:
        """Return a starting size for the search, by the chi-square approximation."""
        f = np.sqrt(self.effect().value)
        return chi_square_size_guess(trial, self.predictors_tested, f) + self._predictor_count + 1

    def size_limits(self, trial: Trial) -> tuple[Array, float]:
        """Return the least and greatest size; one error degree of freedom must remain."""
        return self._predictor_count + 2, np.inf

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse inconsistent R-squared values or predictor counts, and a size with no error df."""
        if self.r_squared_others is not None:
            text = "this needs the number of predictors in all. Add predictors."
            yield dk.Notice(self.predictors is None, text, "r_squared_others")
            text = "with no other predictors, nothing else is explained. Raise predictors."
            alone = (self._predictor_count == self.predictors_tested) & (self.r_squared_others > 0)
            yield dk.Notice(alone, text, "r_squared_others")
            text = "with r_squared_others, this explains all the variance or more. Lower one."
            yield dk.Notice(self._unexplained_share <= 0, text, "r_squared_added")
        text = "this counts the tested predictors too. Raise it."
        yield dk.Notice(self._predictor_count < self.predictors_tested, text, "predictors")
        text = "this leaves no degrees of freedom. Give at least {least:.0f}."
        least = self.size_limits(trial)[0]
        yield dk.Notice(trial.units < least, text, "n", {"least": least})

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn that one predictor is tested by default, unless `predictors` is given as 1."""
        text = "The effect is taken to be that of one tested predictor, and not of a whole model."
        remedy = (
            "For a whole model, which needs more subjects, count all in {key predictors_tested}."
        )
        may_be_several = self.predictors is None or self.predictors > 1
        yield dk.Notice.about_default("predictors_tested", text, remedy, may_be_several)

    @property
    def conventions(self) -> list[tuple[str, dict[str, Any]]]:
        """The test of the whole model, which an audit tries in order to reproduce a size."""
        return [("all predictors tested", {"predictors_tested": itemgetter("predictors")})]

    def outputs(self, trial: Trial) -> dict[str, Numbers]:
        """Return f-squared, and the F test's critical value, noncentrality and df."""
        return {"f2": self.effect().value} | super().outputs(trial)

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the F test, its effect size and its predictors."""
        tested = "{value predictors_tested} tested predictor"
        tested += "s" if self.predictors_tested > 1 else ""
        return dk.Words(
            "F test in a linear regression",
            "the noncentral F distribution",
            references=(COHEN,),
            hypotheses=("every tested coefficient is 0", "at least one is not"),
            phrases=(
                "an effect size of f-squared = {value f2} for " + tested,
                "an increase in R-squared of {value r_squared_added}{for_outcome} on adding "
                f"{{name treatment|the terms of interest}} ({tested})",
                "a model with {value predictors} predictors in all",
                "an R-squared of {value r_squared_others} for the other predictors",
            ),
            notes="The errors are taken to be normal, and the predictors' values as fixed.",
        )

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        """Return whether each simulated F test rejects, from fits with and without the terms."""
        n, tested, count = int(trial.n), int(self.predictors_tested), int(self._predictor_count)
        check_drawable(n * count / 10)
        drawn = np.column_stack([np.ones(n), rng.normal(size=(n, count))])
        x = np.linalg.qr(drawn)[0] * np.sqrt(n)
        y = 1 + np.sqrt(self.effect().value) * x[:, -1:] + rng.normal(size=(n, runs))
        full, reduced = (
            np.linalg.lstsq(x[:, :width], y)[1] for width in (count + 1, count + 1 - tested)
        )
        f = (reduced - full) / tested / (full / (n - count - 1))
        return fdtrc(tested, n - count - 1, f) <= trial.alpha


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [LinearRegression]
