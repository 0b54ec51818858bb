"""The analysis of variance of several independent means."""

from collections.abc import Iterator
from functools import cache

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import fdtrc

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.noncentral import FTest, chi_square_size_guess
from designkit_plugins.common.references import COHEN


@cache
def _factorial_term_dfs(cells: int) -> frozenset[int]:
    """Return the degrees of freedom that a term can have in a factorial with this many cells."""
    found: set[int] = set()
    for levels in (x for x in range(2, cells // 2 + 1) if cells % x == 0):
        others = {1, cells // levels - 1, *_factorial_term_dfs(cells // levels)}
        found |= {(levels - 1) * df for df in others}
    return frozenset(found)


@attrs.frozen
class Anova(FTest):
    """Several means, in equal groups (analysis of variance: one-way, or a factorial's term)."""

    name = "anova"
    search_terms = (
        "one-way ANOVA, analysis of variance, three means",
        (
            "factorial, two-way ANOVA, interaction, moderation, moderator, effect modification",
            {"groups": 4, "term_df": 1},
        ),
    )
    sizes = dk.SeveralGroups()
    outcome_kind = "continuous"
    forms = ("effect_size groups", "means sd")
    identities = (
        dk.Identity("effect_size", "means sd", lambda means, sd: np.std(means) / sd),
        dk.Identity("groups", "means", len),
    )

    effect_size: Array = dk.number(
        "effect size f: the SD of the group means over the SD within groups",
        at_least=0,
        null=0,
        example=0.25,
    )
    groups: Array = dk.number("number of groups", at_least=2, at_most=10_000, whole=True, example=4)
    means: tuple[float, ...] | None = dk.numbers(
        "group means", unit="outcome", example=(10, 12, 15)
    )
    sd: Array = dk.number("standard deviation, within groups", above=0, unit="outcome", example=8)
    term_df: Array = dk.number(
        "number of degrees of freedom of the tested term, in a factorial whose cells are groups",
        at_least=1,
        at_most=10_000,
        whole=True,
        optional=True,
        example=1,
        added=True,
    )

    eta_squared: Array = dk.number(
        "partial eta squared, in place of effect_size",
        at_least=0,
        below=1,
        role="effect",
        example=0.06,
        added=True,
        instead_of=dk.InsteadOf(
            "effect_size", lambda x: np.sqrt(x["eta_squared"] / (1 - x["eta_squared"]))
        ),
    )

    def group_count(self) -> Numbers:
        return self.groups if self.means is None else len(self.means)

    def effect(self) -> dk.Effect:
        f = self.effect_size
        if self.means is not None:
            f = np.std(np.subtract(self.means, self.means[0])) / self.sd
        return dk.Effect("effect size f", f, unsigned=True)

    def with_effect(self, value: Array) -> "Anova":
        """Return a copy of the test with this effect size f."""
        return Anova(effect_size=value, groups=np.asarray(self.group_count()), term_df=self.term_df)

    def f_parameters(self, trial: Trial) -> tuple[Numbers, Array, Array]:
        count = self.group_count()
        between = count - 1.0 if self.term_df is None else self.term_df
        return between, trial.units - count, trial.n * self.effect().value ** 2

    def size_guess(self, trial: Trial) -> Array:
        """Return a starting total size for the search, by the chi-square approximation."""
        df = self.f_parameters(trial)[0]
        return chi_square_size_guess(trial, df, self.effect().value) + self.group_count()

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        if self.means is not None:
            yield dk.Notice(len(self.means) < 2, "give two or more.", "means")
        if self.term_df is not None:
            text = "means do not say which term is tested. Give its effect_size, and groups."
            yield dk.Notice(self.means is not None, text, "term_df")
            most = self.group_count() - 1
            text = (
                "a term has at most groups - 1 degrees of freedom, which is {most:g}. Lower it, or "
                "count every cell in groups: a 2 by 3 factorial has 6."
            )
            yield dk.Notice(self.term_df > most, text, "term_df", {"most": most})

    def outputs(self, trial: Trial) -> dict[str, Numbers]:
        return {"effect_size": self.effect().value} | super().outputs(trial)

    def words(self, trial: Trial) -> dk.Words:
        """Return the protocol's wording for a factorial term, contrasts or the one-way test."""
        count, df = int(self.group_count()), int(self.f_parameters(trial)[0])
        method = "the noncentral F distribution"
        details = f"{{Outcome}} is taken to be normal, with one variance in all {count} "
        if self.term_df is not None and df in _factorial_term_dfs(count):
            details += (
                "cells. The model has every main effect and interaction, and the effect size is "
                "that of the one term that is tested."
            )
            name = "factorial analysis of variance"
            return dk.Words(name, method, details, (COHEN,), group="cell")
        name, meaning = "one-way analysis of variance", "all their means are equal"
        if df != count - 1:
            name = f"F test of planned contrasts, in a {name}"
            meaning = "the tested contrasts are all 0"
        details += f"groups. An effect size of 0 means that {meaning}."
        return dk.Words(name, method, details, (COHEN,))

    def _simulate_term(self, trial: Trial, rng: Generator, runs: int) -> Array:
        """Return whether each simulated F test of one factorial term rejects.

        With equal cells, any term is a rotation of the contrasts among the first df + 1 cells.
        """
        df, per_cell, error_df = int(self.term_df), trial.n / self.groups, trial.n - self.groups
        pattern = np.arange(df + 1) - df / 2
        means = self.effect_size * pattern * np.sqrt(self.groups / np.sum(pattern**2))
        observed = rng.normal(means, 1 / np.sqrt(per_cell), (runs, df + 1))
        within = rng.chisquare(error_df, runs) / error_df
        return fdtrc(df, error_df, per_cell * observed.var(axis=1, ddof=1) / within) <= trial.alpha

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        """Return whether each simulated F test rejects, from the groups' drawn means."""
        if self.term_df is not None:
            return self._simulate_term(trial, rng, runs)
        count, n = int(self.group_count()), int(trial.n)
        sizes = n // count + (np.arange(count) < n % count)
        if self.means is None:
            pattern = np.arange(count) - (count - 1) / 2
            means = self.effect_size * pattern / np.sqrt(np.mean(pattern**2))
        else:
            means = np.divide(self.means, self.sd)
        observed = rng.normal(means, 1 / np.sqrt(sizes), (runs, count))
        grand = (sizes * observed).sum(axis=1, keepdims=True) / n
        between = (sizes * (observed - grand) ** 2).sum(axis=1) / (count - 1)
        within = rng.chisquare(n - count, runs) / (n - count)
        return fdtrc(count - 1, n - count, between / within) <= trial.alpha


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Anova]
