"""Several treatments and a control, compared two at a time."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.aims import aims_at_power
from designkit_plugins.designs import multiplicity

_METHODS = {
    "dunnett": "Dunnett's method",
    "tukey": "Tukey's method",
    "bonferroni": "Bonferroni's method",
    "sidak": "Sidak's method",
    "none": "",
}
_FEW_UNITS = 40  # a rule of thumb: with more, the gain from a pooled variance is not checked
_DUNNETT = (
    "Dunnett CW (1955). A multiple comparison procedure for comparing several treatments with a "
    "control. J Am Stat Assoc 50, 1096-1121."
)


def _default_multiplicity(given: Mapping[str, Any]) -> str:
    """Return Bonferroni's method with looks, Tukey's for all pairs, and else Dunnett's."""
    if given.get("sequential"):
        return "bonferroni"
    return "tukey" if given.get("comparisons") == "all-pairs" else "dunnett"


@attrs.frozen
class MultiArm(protocols.ChangesSample, protocols.DescribedDesign, protocols.SimulatedDesign):
    """Several treatments and a control, around any test of two groups."""

    name = "multi-arm"
    search_terms = ("Dunnett, Bonferroni, multiple comparisons, three-arm, A/B/n, A/B/C",)
    gives_way = True
    sizes = dk.Arms()
    needs = (dk.Need.PARALLEL_GROUPS, dk.Need.WHOLE_STUDY)

    arms: Array = dk.number(
        "number of arms, the control included", at_least=2, at_most=100, whole=True, example=3
    )
    comparisons: str = dk.choice(
        "comparisons that are made",
        "control",
        "all-pairs",
        labels={"control": "each with the control", "all-pairs": "all pairs"},
    )
    multiplicity: str = dk.choice(
        "adjustment; by default dunnett, tukey for all pairs, and bonferroni with looks",
        *_METHODS,
        default=_default_multiplicity,
    )
    pooled_variance: bool = dk.flag(
        "whether a t test takes its variance and degrees of freedom from all the arms", added=True
    )
    method: str | None = None  # the test's

    @property
    def comparison_count(self) -> Array:
        """The number of comparisons: each treatment with the control, or all pairs of arms."""
        return self.arms - 1 if self.comparisons == "control" else self.arms * (self.arms - 1) / 2

    def _correlation(self, test: dk.Test, trial: Trial, *, under_null: bool) -> Array:
        """Return the correlation of two test statistics that share the control group.

        It is the control's share of the variance of one comparison.
        """
        abilities, factors = dk.abilities(test), trial.sample.variance_factors()
        ratio = trial.nominal_ratio * factors[-1] / factors[0]
        if abilities.group_moments and (abilities.outcome_kind == "continuous" or not under_null):
            (mean1, mean2), (first, second) = abilities.group_moments(test)
            on_logarithms = (mean1 / mean2) ** 2 if abilities.outcome_kind == "count" else 1
            ratio = ratio * second / first * on_logarithms
        return np.clip(ratio / (1 + ratio), 0, 0.998)

    def _alpha_per_comparison(self, test: dk.Test, trial: Trial) -> Array:
        """Return the level at which each comparison is tested, after the adjustment."""
        if self.multiplicity == "sidak":
            return -np.expm1(np.log1p(-trial.alpha) / self.comparison_count)
        if self.multiplicity in ("bonferroni", "none"):
            return trial.alpha / (self.comparison_count if self.multiplicity == "bonferroni" else 1)
        correlation = self._correlation(test, trial, under_null=True)
        df = trial.units - 2 + self._df_of_other_arms(trial) if self.pooled_variance else np.inf
        return multiplicity.per_comparison_level(
            self.multiplicity, trial.alpha, self.arms, correlation, df, two_sided=trial.two_sided
        )

    def _df_of_other_arms(self, trial: Trial) -> Array:
        """Return the degrees of freedom in the arms that one comparison leaves out."""
        return (self.arms - 2) * (trial.units1 - 1)

    def _weakest_pair_is_treatments(self, trial: Trial) -> Array:
        """Return where the two smallest arms are treatments, whose comparison has least power."""
        first, last = trial.sample.groups[0], trial.sample.groups[-1]
        has_such_a_pair = (self.comparisons == "all-pairs") & (self.arms > 2)
        return has_such_a_pair & (first.subjects < last.subjects)

    def _can_pool(self, test: dk.Test, trial: Trial) -> Array:
        """Return where the test is a t test that could pool the variance of all the arms."""
        return ~trial.uneven & bool(dk.abilities(test).t_based(test) and self.method != "welch")

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        """Return the trial of the least powerful comparison, at the adjusted level."""
        changed = trial.but(alpha=self._alpha_per_comparison(test, trial))
        swapped = self._weakest_pair_is_treatments(trial)
        if np.any(swapped):
            # There, a second treatment arm takes the control's place, with the first one's size
            # and variance.
            first, second = trial.sample.groups
            sizes = {
                key: np.where(swapped, getattr(first, key), getattr(second, key))[()]
                for key in ("subjects", "units")
            }
            second = second.times(sizes["subjects"] / second.subjects)._replace(**sizes)
            others = first.variance * first.design_effect / second.design_effect
            second = second._replace(variance=np.where(swapped, others, second.variance)[()])
            changed = changed.but(sample=trial.sample.with_groups(first, second))
        if self.pooled_variance:
            return changed.with_df(self._df_of_other_arms(trial) + trial.units - changed.units)
        return changed

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a `multiplicity` that does not suit the comparisons, sides, allocation or looks.

        Also refuse `pooled_variance` without an equal-variance t test, and all pairs with a margin
        or with arms that differ in their clustering.
        """
        method, all_pairs = self.multiplicity, self.comparisons == "all-pairs"
        unequal, one_sided = np.abs(trial.nominal_ratio - 1) > 0, not trial.two_sided
        others = [{"multiplicity": x} for x in _METHODS]
        for unfit, text in (
            (method in ("dunnett", "tukey") and trial.sequential, f"{method} is for one analysis."),
            (method == "dunnett" and all_pairs, "dunnett is for comparisons with the control."),
            (method == "tukey" and one_sided, "tukey needs two sides."),
            (method == "tukey" and unequal, "tukey needs equal arms."),
            (
                method == "sidak" and all_pairs and one_sided,
                "for all pairs, sidak needs two sides.",
            ),
        ):
            yield dk.Notice(unfit, text, "multiplicity", instead=others)
        first, second = trial.seen.sample.groups
        text = (
            "the treatments and the control differ in their clusters, so pairs differ in power. "
            "Size the pair that matters as two arms, with alpha divided by the number of pairs."
        )
        differ = np.abs(first.design_effect - second.design_effect) > 1e-9
        yield dk.Notice(all_pairs & (self.arms > 2) & differ, text, "comparisons")
        if self.pooled_variance:
            text = "this is for a t test with one variance in all arms, which this is not. Drop it."
            yield dk.Notice(~self._can_pool(test, trial.seen), text, "pooled_variance")
        effect = dk.effect_of(test)
        if all_pairs and effect is not None:
            text = "a margin is against the control. {Use comparisons: control}."
            moved = np.abs(trial.null - effect.null) > 0
            yield dk.Notice(moved | (trial.alternative == "equivalence"), text, "comparisons")

    def _may_exceed_level(self, trial: Trial) -> bool:
        """Return whether this is equivalence by Dunnett's or Sidak's method, so alpha may fail.

        Their familywise level needs the one-sided tests to point the same way.
        """
        return trial.alternative == "equivalence" and self.multiplicity in ("dunnett", "sidak")

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Say where the power is that of two treatment arms, and not of one with the control.

        Warn where equivalence tests exceed the familywise level, and where pooling the variance of
        all the arms would give a small study much more power.
        """
        seen = trial.seen
        text = "Power is that of the smallest pair, two treatments, were they to differ by so much."
        yield dk.Notice(self._weakest_pair_is_treatments(trial), text, kind="assumption")
        if self._may_exceed_level(trial):
            correlation = self._correlation(test, trial, under_null=True)
            yield dk.Notice.about_level(
                trial,
                multiplicity.level_at_opposite_limits(
                    self.comparison_count, correlation, seen.critical_z
                ),
                "Suppose that some treatments lie at one limit and the rest at the other, and that "
                "any false claim counts.",
                accuracy="numerical",
                key="multiplicity",
                remedy="",
                instead=[{"multiplicity": "bonferroni"}],
            )
        few = self._can_pool(test, seen) & (seen.units < _FEW_UNITS)
        if aims_at_power(trial) and not self.pooled_variance and np.any(few):
            pooled = seen.but(units1=seen.units1 + self._df_of_other_arms(trial))
            yield dk.Notice.about_power(
                trial,
                test.power(seen),
                test.power(pooled),
                "Each t test takes its variance from two arms. Suppose that it uses all of them.",
                error="understated",
                where=few,
                key="pooled_variance",
                remedy="For that analysis, {add pooled_variance: true}.",
            )

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, Array]:
        """Return each comparison's level, and the powers to reject any and all of them."""
        seen = trial.seen
        found = {"alpha_each": seen.alpha}
        by_one_z = trial.test_decides and trial.alternative != "equivalence"
        if self.comparisons == "control" and trial.aim == "power" and by_one_z:
            each = np.clip(test.power(seen), 1e-15, 1 - 1e-15)
            drift = seen.but(target=each).needed_noncentrality()
            correlation = self._correlation(test, seen, under_null=False)
            facts = self.comparison_count, correlation, seen.critical_z, drift
            found["power_any"], found["power_all"] = multiplicity.rejection_probabilities(
                *np.broadcast_arrays(*facts), two_sided=trial.two_sided
            )
        return found

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        """Return the report's name for the design, and its sentences on the significance level."""
        return dk.Words(
            f"{self.arms:g}-arm design",
            stated=("arms",),
            references=(_DUNNETT,) if self.multiplicity == "dunnett" else (),
            level=self._level_in_words(trial),
            notes="The variance is estimated from all the arms." if self.pooled_variance else "",
        )

    def _level_in_words(self, trial: Trial) -> str:
        """Return the protocol's sentences on the overall level and that of each comparison."""
        if self.comparison_count == 1:
            return ""
        compared = "a treatment with the control" if self.comparisons == "control" else "two arms"
        count, sides = f"{self.comparison_count:g}", "two-sided" if trial.two_sided else "one-sided"
        measure = trial.aim.replace("_", "-")
        each = f"The {measure} is for each of the {count} comparisons of {compared}"
        method = _METHODS[self.multiplicity]
        if not method and not aims_at_power(trial):
            return f"{each}, with no adjustment for multiplicity."
        if not method:
            return (
                f"{each}, at {{level}}. There is no adjustment for multiplicity, so the overall "
                "level is higher."
            )
        if not aims_at_power(trial):
            return (
                f"{each}, at a confidence level of {100 * (1 - trial.seen.alpha):.4g}%. By "
                f"{method}, the intervals have the stated confidence level together."
            )
        provided = ""
        if self._may_exceed_level(trial):
            provided = ", if no two treatments lie past opposite limits"
        return (
            f"{each}, at a {sides} level of {100 * trial.seen.alpha:.3g}%. {method} keeps "
            f"{{level}} over all comparisons{provided}."
        )

    @property
    def conventions(self) -> list[tuple[str, dict[str, str]]]:
        """Return the other adjustments, which an audit tries in order to reproduce a size."""
        unfit = "tukey" if self.comparisons == "control" else "dunnett"
        others = (each for each in _METHODS if each not in (self.multiplicity, unfit))
        return [(f"multiplicity: {each}", {"multiplicity": each}) for each in others]

    def findings(self, test: dk.Test, trial: Trial, answer: dk.Answer) -> dk.Findings:
        """Return the report's sentence on the powers to reject any and all comparisons."""
        if "power_any" not in answer.outputs:
            return dk.Findings()
        some, every = (answer.percent(answer.outputs[key]) for key in ("power_any", "power_all"))
        text = (
            "If every treatment has this effect, the chance of showing it is "
            f"{some} for at least one treatment, and {every} for all."
        )
        return dk.Findings(after_size=[text])

    def simulate_cohort(self, cohort: dk.Cohort, trial: Trial, rng: Generator) -> dk.Cohort:
        """Return the simulated cohort with the pairs of arms that are to be compared.

        Under the null, any rejection counts, unless no familywise level is claimed.
        """
        pairs = [(later, earlier) for earlier, later in combinations(range(int(self.arms)), 2)]
        comparison_count = 1 if self.multiplicity == "none" else int(self.comparison_count)
        if self._weakest_pair_is_treatments(trial):  # arm 2 takes the control's part
            pairs.insert(0, pairs.pop(pairs.index((2, 1)))[::-1])
            cohort = attrs.evolve(cohort, treated=cohort.treated & (cohort.arm != 2))
        pooled = self.pooled_variance
        return attrs.evolve(cohort, comparisons=tuple(pairs[:comparison_count]), pooled_arms=pooled)


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [MultiArm]
