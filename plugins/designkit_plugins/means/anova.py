"""The analysis of variance of several independent means."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import fdtrc

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.noncentral import FTest, chi_square_size_guess
from designkit_plugins.common.references import COHEN
from designkit_plugins.means.listed_groups import SMALLEST, ListedGroups, enrolled_for


@cache
def _factorial_term_dfs(cells: int) -> frozenset[int]:
    """Return the degrees of freedom that a term can have in a factorial with this many cells."""
    found: set[int] = set()
    for levels in (x for x in range(2, cells // 2 + 1) if cells % x == 0):
        others = {1, cells // levels - 1, *_factorial_term_dfs(cells // levels)}
        found |= {(levels - 1) * df for df in others}
    return frozenset(found)


def _listed_count(given: Mapping[str, Any]) -> int | None:
    """Return the number of groups that `n_by_group` lists, if it is given."""
    sizes = given.get("n_by_group")
    return None if sizes is None else len(sizes)


def _in_words(counts: Iterable[float]) -> str:
    """Return two or more counts as a phrase: "10, 11 and 12"."""
    *first, last = (f"{count:,.0f}" for count in counts)
    return f"{', '.join(first)} and {last}"


def _weighted_sd(means: Any, sizes: Sequence[float] | None) -> Array:
    """Return the SD of the group means, each weighted by its group's size."""
    deviations = means - np.average(means, weights=sizes)
    return np.sqrt(np.average(deviations**2, weights=sizes))


@attrs.frozen
class Anova(FTest):
    """Several means (analysis of variance: one-way, or a factorial's term)."""

    name = "anova"
    search_terms = (
        "one-way ANOVA, analysis of variance, three means",
        (
            "factorial, two-way ANOVA, interaction, moderation, moderator, effect modification",
            {"groups": 4, "term_df": 1},
        ),
    )
    sizes = ListedGroups()
    outcome_kind = "continuous"
    forms = ("effect_size groups", "means sd")
    identities = (
        dk.Identity("effect_size", "means sd", lambda means, sd: np.std(means) / sd, "n_by_group"),
        dk.Identity("groups", "means", len),
    )

    effect_size: Array = dk.number(
        "effect size f: the SD of the group means over the SD within groups",
        at_least=0,
        null=0,
        example=0.25,
    )
    groups: Array = dk.number(
        "number of groups",
        at_least=2,
        at_most=10_000,
        whole=True,
        default=_listed_count,
        example=4,
    )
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
    # The layout's and the core's keys.
    n_by_group: tuple[float, ...] | None = None
    dropout: Array | None = None

    @property
    def _weights(self) -> tuple[float, ...] | None:
        """The listed sizes of the groups; None if there are none, or not one for each group."""
        fits = self.n_by_group is not None and np.all(len(self.n_by_group) == self.group_count())
        return self.n_by_group if fits else None

    @property
    def _is_unequal(self) -> bool:
        """Whether `n_by_group` lists groups of different sizes."""
        return len(set(self.n_by_group or ())) > 1

    def group_count(self) -> Numbers:
        return self.groups if self.means is None else len(self.means)

    def effect(self) -> dk.Effect:
        """Return Cohen's f, as given or from the means, weighted by any listed group sizes."""
        f = self.effect_size
        if self.means is not None:
            f = _weighted_sd(np.subtract(self.means, self.means[0]), self._weights) / self.sd
        return dk.Effect("effect size f", f, unsigned=True)

    def with_effect(self, value: Array) -> "Anova":
        """Return a copy of the test with this effect size f."""
        groups, sizes = np.asarray(self.group_count()), self.n_by_group
        return Anova(effect_size=value, groups=groups, term_df=self.term_df, n_by_group=sizes)

    def f_parameters(self, trial: Trial) -> tuple[Numbers, Array, Array]:
        """Return the numerator and error degrees of freedom, and the noncentrality."""
        count = self.group_count()
        between = count - 1.0 if self.term_df is None else self.term_df
        return between, trial.units - count, trial.n * self.effect().value ** 2

    def size_guess(self, trial: Trial) -> Array:
        """Return a starting total size for the search, by the chi-square approximation."""
        df = self.f_parameters(trial)[0]
        return chi_square_size_guess(trial, df, self.effect().value) + self.group_count()

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse under two means, and an `n_by_group` or `term_df` that does not fit the study."""
        if self.means is not None:
            yield dk.Notice(len(self.means) < 2, "give two or more.", "means")
        if self.n_by_group is not None:
            listed, count = len(self.n_by_group), self.group_count()
            yield dk.Notice(listed < 2, "give two or more.", "n_by_group")
            text = f"this lists {listed} sizes, for {{count:g}} groups. Give one for each."
            yield dk.Notice(np.not_equal(listed, count), text, "n_by_group", {"count": count})
            text = "with unequal cells, the terms overlap. Give n_per_group, or drop term_df."
            yield dk.Notice(self.term_df is not None and self._is_unequal, text, "n_by_group")
        elif SMALLEST in trial.sample.counts:
            text = "a further outcome's analysis of variance needs equal groups. Give n_per_group."
            yield dk.Notice(True, text, "n_by_group")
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
        """Return Cohen's f, and the F test's critical value, noncentrality and df."""
        return {"effect_size": self.effect().value} | super().outputs(trial)

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings | None:
        """Return the report's sentence on the sizes of unequal groups; None for equal ones."""
        if self.n_by_group is None or not self._is_unequal:
            return None
        text = f"The groups have {_in_words(self.n_by_group)} {answer.subjects}"
        if self.dropout:
            enrolled = enrolled_for(np.array(self.n_by_group), self.dropout)
            text += f" analysed, out of {_in_words(enrolled)}"
        return dk.Findings(opening=[f"{text}."])

    def words(self, trial: Trial) -> dk.Words:
        """Return the protocol's wording for a factorial term, contrasts or the one-way test."""
        count, df = int(self.group_count()), int(self.f_parameters(trial)[0])
        is_factorial = self.term_df is not None and df in _factorial_term_dfs(count)
        name, group = "one-way analysis of variance", "cell" if is_factorial else "group"
        notes = f"{{Outcome}} is taken to be normal, with one variance in all {count} {group}s."
        hypotheses = (f"the {count} means are equal", "they are not all equal")
        if is_factorial:
            name = "factorial analysis of variance"
            notes += (
                " The model has every main effect and interaction, and the effect size is that of "
                "the one term that is tested."
            )
            hypotheses = ("the tested term has no effect", "it has one")
        elif df != count - 1:
            name = f"F test of planned contrasts, in a {name}"
            hypotheses = ("the tested contrasts are all 0", "at least one is not")
        term = f"{{value term_df}} degree{'s' if df > 1 else ''} of freedom"
        term = "" if self.term_df is None else f" for a term with {term}"
        if self._is_unequal:
            notes += " The effect size weights each mean by the size of its group."
        return dk.Words(
            name,
            "the noncentral F distribution",
            references=(COHEN,),
            group=group,
            stated=("groups",),
            hypotheses=hypotheses,
            claim="detect a difference among the groups{in_outcome}" if self.means else "",
            phrases=(
                "an effect size (Cohen's f) of {value effect_size}{in_outcome}" + term,
                "a partial eta squared of {value eta_squared}{in_outcome}" + term,
                f"a standard deviation of {{value sd}} within {group}s",
            ),
            notes=notes,
        )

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
        if self.n_by_group is not None:
            sizes = np.multiply(self.n_by_group, n / sum(self.n_by_group))
        if self.means is None:
            pattern = np.arange(count) - (count - 1) / 2
            means = self.effect_size * pattern / _weighted_sd(pattern, self.n_by_group)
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
