"""Goodness of fit, and contingency tables."""

from collections.abc import Iterator

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import chdtrc, chdtri

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.noncentral import chi_square_power, chi_square_size_guess
from designkit_plugins.common.references import COHEN


@attrs.frozen
class ChiSquare(protocols.Described, protocols.Searched, protocols.Simulated):
    """Goodness of fit, or a contingency table (chi-square test)."""

    name = "chi-square"
    search_terms = ("chi-squared, goodness of fit, contingency table",)
    topic = dk.Topic.GROUPS
    alternatives = ()
    outcome_kind = "categorical"

    effect_size: Array = dk.number("effect size w, Cohen's", at_least=0, null=0, example=0.3)
    df: Array = dk.number(
        "number of degrees of freedom", at_least=1, at_most=10_000, whole=True, example=3
    )

    def power(self, trial: Trial) -> Array:
        return chi_square_power(trial.alpha, self.df, trial.n * self.effect_size**2)

    def size_guess(self, trial: Trial) -> Array:
        """Return a starting size for the search, by a normal approximation."""
        return chi_square_size_guess(trial, self.df, self.effect_size)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where the expected count in each of df + 1 equal cells is small."""
        reason = "The chi-square approximation is doubtful: cells expect under {minimum}."
        yield dk.Notice.about_count(trial.n / (self.df + 1), "cell", reason)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the critical chi-square and the noncentrality."""
        critical = chdtri(self.df, trial.alpha)
        return {"critical_value": critical, "noncentrality": trial.n * self.effect_size**2}

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the test, with Cohen's w and its df."""
        method = "the noncentral chi-square distribution"
        return dk.Words(
            "chi-square test",
            method,
            references=(COHEN,),
            hypotheses=(
                "the cells have the probabilities that are expected of them, as under independence",
                "they do not",
            ),
            phrases=(
                "an effect size (Cohen's w) of {value effect_size} on {value df} "
                f"degree{'s' if self.df > 1 else ''} of freedom",
            ),
        )

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        """Return whether each simulated Pearson test of df + 1 equally likely cells rejects.

        The true shares depart alternately up and down, or in one cell where that is impossible.
        Raise `InvalidInputError` if the effect size is too large for either pattern.
        """
        cells, n = int(self.df) + 1, int(trial.n)
        for pattern in (np.arange(cells) % 2, np.arange(cells) == 0):
            departure = (pattern - pattern.mean()) / pattern.std()
            shares = (1 + self.effect_size * departure) / cells
            if shares.min() >= 0:
                counts = rng.multinomial(n, shares, runs)
                pearson = ((counts - n / cells) ** 2).sum(axis=1) * cells / n
                return chdtrc(self.df, pearson) <= trial.alpha
        text = f"no {cells} equally likely cells can depart that far."
        raise dk.InvalidInputError(text, "effect_size")


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [ChiSquare]
