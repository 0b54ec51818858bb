"""Analysis of variance with repeated measures, as in G*Power 3."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import fdtrc

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common.drawing import check_drawable
from designkit_plugins.common.noncentral import chi_square_size_guess, f_critical, f_power
from designkit_plugins.common.roots import rising_root

_TERMS = {
    "interaction": "the interaction of group and visit",
    "within": "the effect of visit",
    "between": "the effect of group",
}
_FAUL = (
    "Faul F, Erdfelder E, Lang AG, Buchner A (2007). G*Power 3: a flexible statistical power "
    "analysis program for the social, behavioral, and biomedical sciences. Behav Res Methods 39, "
    "175-191."
)


@attrs.frozen
class RepeatedAnova(
    protocols.Described, protocols.Estimates, protocols.Searched, protocols.Simulated
):
    """Several means, each subject measured at several visits (repeated-measures F test)."""

    name = "repeated-anova"
    gives_way = True
    sizes = dk.SeveralGroups()
    outcome_kind = "continuous"
    alternatives = ()
    t_based = True
    within_subjects = True
    forms = ("effect_size visit_correlation",)
    added_forms = ("eta_squared", "eta_squared visit_correlation")

    effect_size: Array = dk.number(
        "effect size f: the SD of the term's effects over that of one measurement",
        at_least=0,
        null=0,
        example=0.15,
    )
    groups: Array = dk.number("number of groups", at_least=1, at_most=10_000, whole=True, example=2)
    visits: Array = dk.number("number of visits", at_least=2, at_most=1000, whole=True, example=4)
    visit_correlation: Array = dk.number(
        "correlation between visits", above=-1, below=1, example=0.5
    )
    term: str = dk.choice("term that is tested", *_TERMS)
    sphericity: Array = dk.number(
        "sphericity correction, epsilon",
        above=0,
        at_most=1,
        default=1,
        when={"term": ("interaction", "within")},
    )

    eta_squared: Array = dk.number(
        "partial eta squared, as software reports it; with visit_correlation, as G*Power reads it",
        at_least=0,
        below=1,
        null=0,
        example=0.06,
        added=True,
    )

    def group_count(self) -> Array:
        return self.groups

    @property
    def _f(self) -> Array:
        if self.eta_squared is None:
            return self.effect_size
        return np.sqrt(self.eta_squared / (1 - self.eta_squared))

    def _statistics(self, trial: Trial) -> tuple[Numbers, Array, Array]:
        """The two degrees of freedom, and the noncentrality."""
        k, m, rho = self.groups, self.visits, self.visit_correlation
        each = 1.0 if self.term == "between" else (m - 1) * self.sphericity
        tested, error = each * (1 if self.term == "within" else k - 1), (trial.units - k) * each
        if rho is None:
            return tested, error, self._f**2 * error * trial.n / trial.units
        shift = self._f**2 * trial.n * m
        if self.term == "between":
            return tested, error, shift / (1 + (m - 1) * rho)
        return tested, error, shift * self.sphericity / (1 - rho)

    def power(self, trial: Trial) -> Array:
        return f_power(trial.alpha, *self._statistics(trial))

    def size_guess(self, trial: Trial) -> Array:
        trial = trial.scaled(100)  # so that there are degrees of freedom
        tested, _, shift = self._statistics(trial)
        return chi_square_size_guess(trial, tested, np.sqrt(shift / trial.n)) + self.groups

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        text = "one group has only the effect of visit. Use term: within."
        yield dk.Notice((self.groups < 2) & (self.term != "within"), text, "groups")
        least = {"least": 1 / (self.visits - 1)}
        if self.visit_correlation is not None:
            text = "these visits cannot all have a correlation of -{least:.3g} or lower."
            too_low = self.visit_correlation <= -least["least"]
            yield dk.Notice(too_low, text, "visit_correlation", least)
        if self.sphericity is not None:
            text = "with these visits, it is at least {least:.4g}."
            yield dk.Notice(self.sphericity < least["least"] - 1e-3, text, "sphericity", least)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        if self.sphericity is not None:
            text = "Without sphericity, power also depends on the pattern of the means."
            yield dk.Notice(self.sphericity < 1, text, kind="doubt")
        if self.eta_squared is not None and self.visit_correlation is not None:
            yield self._other_reading(trial)

    def _other_reading(self, trial: Trial) -> dk.Notice:
        no_correlation: dict[str, Any] = {"visit_correlation": None}
        other, target = attrs.evolve(self, **no_correlation), trial.target
        wanted = self.power(trial) if target is None else target
        more = rising_root(
            lambda x: other.power(trial.scaled((2 + x) / trial.units1)) - wanted,
            0.0,
            trial.units1 + 0 * wanted,
        )
        text = (
            "Beside visit_correlation, eta_squared is read as G*Power does by default, for "
            "{own:,.0f} in a group."
        )
        remedy = (
            "If it is as software reports it, drop visit_correlation: the same power then takes "
            "{other:,.0f} in a group."
        )
        sizes = {"own": trial.units1, "other": np.ceil(2 + np.nan_to_num(more) - 1e-9)}
        return dk.Notice(True, text, values=sizes, kind="assumption", remedy=remedy)

    def outputs(self, trial: Trial) -> dict[str, Numbers]:
        tested, error, shift = self._statistics(trial)
        found = {"critical_value": f_critical(trial.alpha, tested, error), "noncentrality": shift}
        return found | {"df_between": tested, "df_within": error}

    def words(self, trial: Trial) -> dk.Words:
        return dk.Words(
            f"repeated-measures F test of {_TERMS[self.term]}",
            "the noncentral F distribution",
            "The outcome is taken to be normal, with the same covariance in every group.",
            (_FAUL,),
        )

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        """Every measurement, and the F test with its degrees of freedom times epsilon."""
        if self.visit_correlation is None:  # uncorrelated visits, with this noncentrality
            unit = attrs.evolve(self, eta_squared=np.array(0.5), visit_correlation=np.zeros(()))
            squared = self._statistics(trial)[2] / unit._statistics(trial)[2]
            return attrs.evolve(unit, eta_squared=squared / (1 + squared)).simulate(
                trial, rng, runs
            )
        k, m, n = int(self.groups), int(self.visits), int(trial.n)
        check_drawable(n * m)
        group, epsilon = (
            np.arange(n) % k,
            1.0 if self.sphericity is None else float(self.sphericity),
        )
        # The mean over visits, and contrasts of which one has the variance that gives epsilon.
        basis = np.linalg.qr(np.vander(np.arange(m) / m, 2, increasing=True), mode="complete")[0]
        excess = np.sqrt(max(m - 2, 0) * (1 / max(epsilon, 1 / (m - 1)) - 1))
        contrasts = np.append(1 + excess, np.full(m - 2, max(1 - excess / max(m - 2, 1), 0)))
        variances = np.append(
            1 + (m - 1) * self.visit_correlation, contrasts * (1 - self.visit_correlation)
        )
        by_group = np.ones(n) if self.term == "within" else group - group.mean()
        by_visit = basis[:, 0] if self.term == "between" else basis[:, 1:].sum(axis=1)
        pattern = np.outer(by_group, by_visit)
        y = self._f * pattern / np.sqrt(np.mean(pattern**2))
        y = y + rng.normal(size=(runs, n, m)) * np.sqrt(variances) @ basis.T
        level = y.mean(axis=2, keepdims=True)
        y, width = (level, 1.0) if self.term == "between" else (y - level, (m - 1) * epsilon)
        means = np.stack([y[:, group == g].mean(axis=1) for g in range(k)], axis=1)[:, group]
        grand = y.mean(axis=1, keepdims=True)
        tested, rank = (grand + 0 * y, 1) if self.term == "within" else (means - grand, k - 1)
        f = (tested**2).sum(axis=(1, 2)) / rank / (((y - means) ** 2).sum(axis=(1, 2)) / (n - k))
        return fdtrc(rank * width, (n - k) * width, f) <= trial.alpha


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [RepeatedAnova]
