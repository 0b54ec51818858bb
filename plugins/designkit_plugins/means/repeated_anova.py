"""Analysis of variance with repeated measures, as in G*Power 3."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import fdtrc

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.drawing import check_drawable
from designkit_plugins.common.noncentral import FTest, chi_square_size_guess
from designkit_plugins.common.references import FAUL
from designkit_plugins.common.roots import increasing_root

_TERMS = {
    "interaction": "the interaction of group and visit",
    "within": "the effect of visit",
    "between": "the effect of group",
}


@attrs.frozen
class RepeatedAnova(FTest):
    """Several means, each subject measured at several visits (repeated-measures F test)."""

    name = "repeated-anova"
    search_terms = (
        "repeated-measures ANOVA, within-subjects ANOVA, sphericity",
        ("mixed ANOVA, split-plot, interaction, group by time", {"term": "interaction"}),
    )
    gives_way = True
    sizes = dk.SeveralGroups()
    outcome_kind = "continuous"
    within_subjects = True
    forms = ("effect_size visit_correlation",)
    added_forms = ("eta_squared", "eta_squared visit_correlation")

    effect_size: Array = dk.number(
        "effect size f: the SD of the term's effects over that of one measurement",
        at_least=0,
        null=0,
        example=0.15,
        examples={"term": {"within": 0.15, "between": 0.25}},
    )
    groups: Array = dk.number(
        "number of groups; by default, 1 for the term within",
        at_least=1,
        at_most=10_000,
        whole=True,
        default=lambda given: 1 if given.get("term") == "within" else None,
        example=2,
    )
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
        examples={"term": {"within": 0.06, "between": 0.06}},
        added=True,
    )

    def group_count(self) -> Array:
        return self.groups

    @property
    def _cohens_f(self) -> Array:
        """The effect size f, as given or from partial eta squared."""
        if self.eta_squared is None:
            return self.effect_size
        return np.sqrt(self.eta_squared / (1 - self.eta_squared))

    def f_parameters(self, trial: Trial) -> tuple[Numbers, Array, Array]:
        """Return the term's and the error's df, and the noncentrality, allowing for sphericity."""
        k, m, rho = self.groups, self.visits, self.visit_correlation
        df_visits = 1.0 if self.term == "between" else (m - 1) * self.sphericity
        df_term = df_visits * (1 if self.term == "within" else k - 1)
        df_error = (trial.units - k) * df_visits
        if rho is None:
            return df_term, df_error, self._cohens_f**2 * df_error * trial.n / trial.units
        uncorrelated = self._cohens_f**2 * trial.n * m
        if self.term == "between":
            return df_term, df_error, uncorrelated / (1 + (m - 1) * rho)
        return df_term, df_error, uncorrelated * self.sphericity / (1 - rho)

    def size_guess(self, trial: Trial) -> Array:
        """Return a starting total size for the search, by the chi-square approximation."""
        trial = trial.scaled(100)  # so that there are degrees of freedom
        df_term, _, noncentrality = self.f_parameters(trial)
        return chi_square_size_guess(trial, df_term, np.sqrt(noncentrality / trial.n)) + self.groups

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a group term with one group, and an impossibly low correlation or sphericity."""
        text = "one group has only the effect of visit. {Use term: within}."
        yield dk.Notice((self.groups < 2) & (self.term != "within"), text, "groups")
        least = 1 / (self.visits - 1)
        if self.visit_correlation is not None:
            text = "these visits cannot all have a correlation of -{least:.3g} or lower."
            too_low = self.visit_correlation <= -least
            yield dk.Notice(too_low, text, "visit_correlation", {"least": least})
        if self.sphericity is not None:
            text = "with these visits, it is at least {least:.4g}."
            yield dk.Notice(self.sphericity < least - 1e-3, text, "sphericity", {"least": least})

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where sphericity is violated or assumed, or `eta_squared` has two readings."""
        if self.sphericity is not None:
            text = "Without sphericity, power also depends on the pattern of the means."
            # A simulation draws only one such pattern, so it does not settle this.
            remedy = "Plan more subjects, to allow for a less favourable pattern."
            yield dk.Notice(self.sphericity < 1, text, "sphericity", kind="doubt", remedy=remedy)
        if self.eta_squared is not None and self.visit_correlation is not None:
            yield self._eta_squared_notice(trial)
        text = "Sphericity is taken to hold: all differences between visits vary alike."
        remedy = "If it may not, which needs more subjects, give {key sphericity}."
        yield dk.Notice.about_default("sphericity", text, remedy, self.visits > 2)

    def _eta_squared_notice(self, trial: Trial) -> dk.Notice:
        """Return a warning that gives the size under both conventions for `eta_squared`."""
        no_correlation: dict[str, Any] = {"visit_correlation": None}
        other, target = attrs.evolve(self, **no_correlation), trial.target
        wanted = self.power(trial) if target is None else target
        step = trial.units1 + 0 * wanted  # with one element for each scenario
        more = increasing_root(
            lambda x: other.power(trial.scaled((2 + x) / trial.units1)) - wanted, 0.0, step
        )
        text = (
            "Beside {key visit_correlation}, {key eta_squared} is read as G*Power does by default, "
            "for {own:,.0f} in a group."
        )
        remedy = (
            "If it is as software reports it, drop {key visit_correlation}: the same power then "
            "takes {other:,.0f} in a group."
        )
        sizes = {"own": trial.units1, "other": np.ceil(2 + np.nan_to_num(more) - 1e-9)}
        return dk.Notice(True, text, values=sizes, kind="assumption", remedy=remedy)

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the F test of the chosen term, and its assumptions."""
        return dk.Words(
            f"repeated-measures F test of {_TERMS[self.term]}",
            "the noncentral F distribution",
            references=(FAUL,),
            hypotheses=(f"{_TERMS[self.term]} is zero", "it is not"),
            stated=("groups", "sphericity") if self.sphericity == 1 else ("groups",),
            setting=("and measure each at {value visits} visits",),
            phrases=(
                "an effect size (Cohen's f) of {value effect_size}{in_outcome}",
                "a correlation of {value visit_correlation} between visits",
                "sphericity" if self.sphericity == 1 else "",
            ),
            notes="{Outcome} is taken to be normal, with the same covariance in every group.",
        )

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        """Return whether each simulated F test rejects, with its df corrected for sphericity."""
        if self.visit_correlation is None:
            return self._as_uncorrelated(trial).simulate(trial, rng, runs)
        k, m, n = int(self.groups), int(self.visits), int(trial.n)
        check_drawable(n * m)
        group = np.arange(n) % k
        epsilon = 1.0 if self.sphericity is None else float(self.sphericity)
        y = self._draw_measurements(group, epsilon, rng, runs)
        subject_means = y.mean(axis=2, keepdims=True)
        if self.term == "between":
            y, df_visits = subject_means, 1.0
        else:
            y, df_visits = y - subject_means, (m - 1) * epsilon
        means = np.stack([y[:, group == g].mean(axis=1) for g in range(k)], axis=1)[:, group]
        grand = y.mean(axis=1, keepdims=True)
        if self.term == "within":
            effects, df_groups = np.broadcast_to(grand, y.shape), 1
        else:
            effects, df_groups = means - grand, k - 1
        error_square = ((y - means) ** 2).sum(axis=(1, 2)) / (n - k)
        f = (effects**2).sum(axis=(1, 2)) / df_groups / error_square
        return fdtrc(df_groups * df_visits, (n - k) * df_visits, f) <= trial.alpha

    def _as_uncorrelated(self, trial: Trial) -> "RepeatedAnova":
        """Return the test with uncorrelated visits that has the same noncentrality."""
        at_unit_f = attrs.evolve(self, eta_squared=np.array(0.5), visit_correlation=np.zeros(()))
        f_squared = self.f_parameters(trial)[2] / at_unit_f.f_parameters(trial)[2]
        return attrs.evolve(at_unit_f, eta_squared=f_squared / (1 + f_squared))

    def _draw_measurements(self, group: Array, epsilon: float, rng: Generator, runs: int) -> Array:
        """Draw every measurement, as (runs, subjects, visits), with sphericity ``epsilon``."""
        m, n, rho = int(self.visits), group.size, self.visit_correlation
        # The mean over visits, and contrasts of which one has the variance that gives epsilon.
        basis = np.linalg.qr(np.vander(np.arange(m) / m, 2, increasing=True), mode="complete")[0]
        excess = np.sqrt(max(m - 2, 0) * (1 / max(epsilon, 1 / (m - 1)) - 1))
        contrasts = np.append(1 + excess, np.full(m - 2, max(1 - excess / max(m - 2, 1), 0)))
        variances = np.append(1 + (m - 1) * rho, contrasts * (1 - rho))
        by_group = np.ones(n) if self.term == "within" else group - group.mean()
        by_visit = basis[:, 0] if self.term == "between" else basis[:, 1:].sum(axis=1)
        pattern = np.outer(by_group, by_visit)
        means = self._cohens_f * pattern / np.sqrt(np.mean(pattern**2))
        return means + rng.normal(size=(runs, n, m)) * np.sqrt(variances) @ basis.T


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [RepeatedAnova]
