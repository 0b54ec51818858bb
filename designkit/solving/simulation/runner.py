"""Running a planned study many times on simulated data, and counting its rejections."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from designkit.contract import released
from designkit.contract.protocols import Named, Statistic
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array
from designkit.solving.simulation import analysis, causes, joint_outcomes
from designkit.solving.simulation.analysis import Estimate
from designkit.solving.simulation.subjects import Drawer
from designkit.solving.study import Study

_DRAWS_AT_ONCE, _RUNS_AT_ONCE = 250_000, 20_000


class Rate(NamedTuple):
    """How many of the simulated runs rejected the null hypothesis."""

    rejections: int
    runs: int

    @property
    def share(self) -> float:
        """The proportion of the runs that rejected."""
        return self.rejections / self.runs

    @property
    def standard_error(self) -> float:
        """The Monte Carlo standard error of that proportion."""
        return float(np.sqrt(self.share * (1 - self.share) / self.runs))


@attrs.define(eq=False, slots=False)
class Runner:
    """Applies the planned study's analysis to data that are drawn from a true study."""

    planned: Study  # whose decision rules are applied
    truth: Study  # from which the data are drawn
    rng: Generator
    under_null: bool = False  # then a rejection in any comparison counts

    @cached_property
    def _drawer(self) -> Drawer:
        """The object that draws the subjects' data, for the first outcome if there are several."""
        return self._drawers["first"] if self.is_joint else Drawer(self.truth)

    @cached_property
    def _drawers(self) -> dict[str, Drawer]:
        """The object that draws each outcome's data, by the outcome's name."""
        return joint_outcomes.drawers_of(self.truth)

    @property
    def is_joint(self) -> bool:
        """Whether the study has several outcomes, and a design that decides on their p-values."""
        owner = self.truth.owner
        return bool(self.truth.outcomes and owner and owner[0].simulate_outcomes)

    @property
    def trusted(self) -> set[str]:
        """The designs whose effect was taken from their own formula, and not simulated."""
        return self._drawer.trusted

    @property
    def draws_per_run(self) -> float:
        """The approximate number of values that one run draws."""
        plain, truth = None if self.is_joint else self._independent_trial, self.truth
        return (plain and truth.abilities.draws_per_run(truth.test, plain)) or self._drawer.rows

    def block_sizes(self, runs: int) -> list[int]:
        """Split the runs into blocks that fit in memory, and return the size of each."""
        block = int(np.clip(_DRAWS_AT_ONCE // self.draws_per_run, 1, _RUNS_AT_ONCE))
        return [part.size for part in np.array_split(np.arange(runs), math.ceil(runs / block))]

    def rate(self, runs: int, advance: Callable[[int], None] | None = None) -> Rate | None:
        """Simulate so many runs and count the rejections; None if the study cannot be simulated.

        ``advance`` is told the number of runs in each block that is finished.
        """
        rejections = 0
        for count in self.block_sizes(runs):
            if (rejected := self._rejections(count)) is None:
                return None
            if np.shape(rejected) != (count,):
                raise ValueError(f"simulate gave shape {np.shape(rejected)} for {count} runs")
            rejections += int(np.count_nonzero(rejected))
            if advance:
                advance(count)
        return Rate(rejections, runs)

    def _rejections(self, runs: int) -> Array | None:
        """Return whether each run rejects, by the first method of simulation that applies.

        The order is the design's own simulation, the test's own, drawing every subject, and last
        the test's own at the effective sample size.
        """
        if self.is_joint:
            rejected, events = self.rejected_outcomes(runs)
            is_false = rejected[:, self._true_nulls].any(axis=1)
            return np.asarray(is_false if self.under_null else events["power"])
        layers, owner = self.truth.layers, self.truth.owner
        alone = layers[0][0] if len(layers) == 1 else None
        if alone and alone.simulate:
            found = self._by_design(self.planned.trial, runs)
            if found is not None or not (alone.simulate_cohort or alone.simulate_stopping):
                return found
        if owner is None or owner[0].simulate_stopping:
            for method in (self._by_test, self._by_subjects, self._by_released_clusters):
                if (found := method(runs)) is not None:
                    return found
        return self._at_effective_sizes(runs)

    def rejected_outcomes(self, runs: int) -> tuple[Array, Named]:
        """Return which of several outcomes each run rejects, and the design's events by name."""
        planned, drawers = self.planned, self._drawers
        either_side = self.under_null and planned.seen.two_sided  # as alpha counts both

        def p_values(correlation: Array) -> Array:
            return joint_outcomes.p_values(
                planned, drawers, correlation, self.rng, runs, either_side=either_side
            )

        assert planned.owner is not None
        abilities, design = planned.owner
        assert abilities.simulate_outcomes is not None
        found = abilities.simulate_outcomes(design, planned.test, planned.trial, p_values)
        self.trusted.update(*(drawer.trusted for drawer in drawers.values()))
        return found

    @property
    def _true_nulls(self) -> list[bool]:
        """For each outcome, whether its data are drawn under its null hypothesis."""
        both = ((each, *each.outcomes.values()) for each in (self.planned, self.truth))
        return [one.given_test is not other.given_test for one, other in zip(*both, strict=True)]

    def _by_design(self, trial: Trial, runs: int) -> Array | None:
        """Return whether each run rejects, by the design's own `simulate`; None if it has none."""
        abilities, design = self.planned.owner or self.planned.layers[0]
        simulate = abilities.simulate
        if simulate is None:
            return None
        trial = trial.but(under_null=self.under_null)
        return simulate(design, self.planned.test, self.truth.test, trial, self.rng, runs)

    def _decide(self, z_at: Callable[[Array], Statistic]) -> Array:
        """Return whether each run rejects, by the planned test or its stopping rule.

        ``z_at`` takes the information fractions of the analyses, and gives z as (runs, looks).
        """
        planned, seen = self.planned, self.planned.seen
        if planned.owner is None:
            statistic = z_at(np.ones(1))
            return seen.rejects_z(lambda null: statistic(null)[:, -1])
        abilities, design = planned.owner
        assert abilities.simulate_stopping is not None
        return abilities.simulate_stopping(
            design,
            planned.test,
            planned.trial.but(under_null=self.under_null),
            lambda timing: z_at(timing)(seen.null),
        )

    @cached_property
    def _independent_trial(self) -> Trial | None:
        """The trial of independent subjects, or None if the test cannot draw the study alone."""
        found = self._drawer.causes
        if not self._drawer.needs_only_the_test:
            return None
        return self.planned.seen.but(sample=found.sample._replace(exact_mixture=found.is_mixed))

    def _by_test(self, runs: int) -> Array | None:
        """Return whether each run rejects, by the test's own simulation; None if unable."""
        return (
            self._simulate_test(self._independent_trial, runs) if self._independent_trial else None
        )

    def _simulate_test(self, trial: Trial, runs: int) -> Array | None:
        """Return each run's rejection, by the test's `simulate` or `simulate_looks`; else None."""
        test, abilities = self.truth.test, self.truth.abilities
        if self.truth.owner is None:
            found = abilities.simulate(test, trial, self.rng, runs)
            if found is not None:
                return found
        if (simulate := abilities.simulate_looks) is None:
            return None
        return self._decide(
            lambda timing: simulate(test, [*map(trial.scaled, timing)], self.rng, runs)
        )

    def _by_subjects(self, runs: int) -> Array | None:
        """Return whether each run rejects, by drawing every subject or cluster; None if unable."""
        if (data := self._drawer.draw(self.rng, runs)) is None:
            return None

        def rejects(pair: tuple[int, int]) -> Array:
            def z_at(timing: Array, null: Array) -> Array:
                looks = (analysis.estimate(self.truth, data, pair, null, x).z for x in timing)
                return np.stack(list(looks), axis=1)

            return self._decide(lambda timing: lambda null: z_at(timing, null))

        pairs = data.cohort.comparisons if self.under_null else data.cohort.comparisons[:1]
        return np.any([rejects(pair) for pair in pairs], axis=0)

    def _by_released_clusters(self, runs: int) -> Array | None:
        """Return whether each run rejects, by an older plugin's `simulate_clusters`; else None.

        That serves only one level of clusters, and no other design.
        """
        found = self._drawer.causes
        simulate = released.family_method(type(self.truth.test), "simulate_clusters")
        levels = {group.clusters for group in found.sample.groups}
        if not simulate or len(self.truth.layers) > 1 or len(levels) > 1:
            return None
        (level,) = levels
        if len(level) != 1:
            return None
        cohort = causes.units_cohort(found.sample, runs, normal=True)
        sizes = causes.cluster_sizes(found.sample, cohort, self.rng)
        groups = (sizes[:, cohort.arm == arm] for arm in (1, 0))
        statistic = simulate(self.truth.test, *groups, float(level[0].icc), self.rng)
        self.trusted.update(found.trusted)
        return statistic and self.planned.seen.rejects_z(statistic)

    def _at_effective_sizes(self, runs: int) -> Array | None:
        """Simulate an unclustered, unadjusted study with the same effective sample size.

        The designs are then taken on trust. Return None if the degrees of freedom would be wrong.
        """
        truth, seen, owner = self.truth, self.planned.seen, self.truth.owner
        changing = {abilities.name for abilities, _ in truth.layers if not abilities.owns_power}
        wrong_df = truth.abilities.t_based(truth.test) and not np.isclose(seen.units, seen.n, 0.02)
        if not changing or wrong_df or seen.mixture:
            return None
        found = self._by_design(seen, runs) if owner else None
        if found is None and (owner is None or owner[0].simulate_stopping):
            found = self._simulate_test(seen, runs)
        if found is not None:
            self.trusted.update(changing)
        return found

    def estimate(self, runs: int) -> Estimate | None:
        """Simulate each run's estimation error and standard error; None if that is impossible."""
        truth = self.truth
        effect, abilities = truth.effect, truth.abilities
        assert effect is not None
        if self._drawer.causes.is_mixed:  # the estimate as randomised is not of this effect
            return None
        if data := self._drawer.draw(self.rng, runs):
            return analysis.estimate(truth, data, data.cohort.comparisons[0], effect.value)
        if abilities.simulate_looks is None or abilities.information is None:
            return None
        self.trusted.update(each.name for each, _ in truth.layers if not each.owns_power)
        # A z statistic falls by 1 for each standard error that its null value rises.
        z = abilities.simulate_looks(truth.test, [truth.seen], self.rng, runs)
        step = 0.1 / np.sqrt(abilities.information(truth.test, truth.seen))
        here, there = (z(effect.at_distance(effect.value, x))[:, -1] for x in (0 * step, step))
        if np.all(here == there):
            return None
        return Estimate(here * step / (here - there), step / (here - there), None)
