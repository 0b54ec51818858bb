"""Plugins as the manual of release 0.2 taught them. They must work unchanged; do not edit."""

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

import designkit as dk

__version__ = "1.0"


@attrs.frozen
class Lognormal:
    """Its name was free in that release. It has forms, a guess and simulated subjects."""

    name = "lognormal"
    sizes = dk.TwoGroups()
    margins = True
    outcome_kind = "continuous"
    forms = ("fold log_sd", "fold log_variance")
    fold = dk.number("fold change", above=0, null=1, example=1.3)
    log_sd = dk.number("SD of the logarithms", above=0, example=0.6)
    log_variance = dk.number("variance of the logarithms", above=0, example=0.36)

    @property
    def spread(self):
        return self.log_variance**0.5 if self.log_sd is None else self.log_sd

    def information(self, trial):
        return trial.n1 * trial.n2 / trial.n / self.spread**2

    def power(self, trial):
        return trial.normal_power(self.fold, self.information(trial) ** -0.5, log=True)

    def size_guess(self, trial):
        distance = np.log(self.fold / trial.null) ** 2 * self.information(trial)
        return trial.size * trial.needed_noncentrality() ** 2 / distance

    def warnings(self, trial):
        yield dk.Notice(trial.units < 40, "The SD is taken as known.", doubt=True)

    def draw_subjects(self, treated, noise, rng):
        return np.log(self.fold) * treated + self.spread * noise

    def score_subjects(self, data, first, present, null):
        return dk.Scores(data - np.log(null) * first)


@attrs.frozen
class Trend:
    """A layout of its own."""

    name = "trend"
    sizes = dk.Layout("sets", "number of sets", "{n_low} low, {n_middle} middle and {n_high} high")
    slope = dk.number("rise for each dose", null=0, example=0.3)

    def lay_out(self, sets):
        return {"n_low": 2 * sets, "n_middle": sets, "n_high": 2 * sets}

    def power(self, trial):
        error = (1 / trial.counts["n_low"] + 1 / trial.counts["n_high"]) ** 0.5 / 2
        return trial.t_power(self.slope, error, trial.units - 3)


@attrs.frozen
class Detection:
    """An aim of its own, with a least size, under a name that was free."""

    name = "detection"
    aim = dk.Aim("chance_seen", "chance of seeing a case")
    risk = dk.number("risk", above=0, below=1, unit="share", example=0.01)

    def achieved(self, trial):
        return 1 - (1 - self.risk) ** trial.n

    def size_limits(self, trial):
        return 10, np.inf

    def outputs(self, trial):
        return {"cases_expected": trial.n * self.risk}


@attrs.frozen
class Trays:
    """A search of its own."""

    name = "trays"
    shift = dk.number("shift", null=0, example=0.2)

    def power(self, trial):
        return trial.normal_power(self.shift, trial.n**-0.5)

    def search_size(self, trial):
        trials = (attrs.evolve(trial, n=n) for n in range(24, 24_000, 24))
        return {"n": next(each.n for each in trials if self.power(each) >= trial.target)}


@attrs.frozen
class Signs:
    """A power that only a simulation gives. Its draws are even, and so the same anywhere."""

    name = "signs"
    shift = dk.number("shift", null=0, example=0.3)
    power = dk.SimulatedPower(runs=2000, seed=1)

    def simulate(self, trial, rng, runs):
        noise = ndtri((np.arange(runs) + 0.5) / runs)
        return trial.rejects_z(lambda null: noise + (self.shift - null) * np.sqrt(0.64 * trial.n))


@attrs.frozen
class Screened:
    """A design that changes the variance, and adds its part to the simulated subjects."""

    name = "screened"
    needs = (dk.Need.MEANS,)
    explained = dk.number("variance explained", at_least=0, below=1, example=0.3)

    def analysed(self, test, trial):
        return trial.with_variance(1 - self.explained, covariates=1)

    def simulate_cohort(self, cohort, trial, rng):
        return attrs.evolve(cohort, explained=(*cohort.explained, (float(self.explained), 1)))

    def words(self, test, trial):
        return dk.Words("adjustment for a screening value")


@attrs.frozen
class Classes:
    """A design that sets one group's size and units by hand."""

    name = "classes"
    needs = (dk.Need.PARALLEL_GROUPS,)
    class_size = dk.number("class size, in group 1", at_least=1, example=6)

    def analysed(self, test, trial):
        inflation = 1 + 0.05 * (self.class_size - 1)
        return trial.but(n1=trial.n1 / inflation, units1=trial.n1 / self.class_size)


@attrs.frozen
class Cells:
    """A design with a layout, which does not name the test's groups."""

    name = "cells"
    needs = (dk.Need.PARALLEL_GROUPS,)
    sizes = dk.Layout("per_cell", "number in a cell", "{n_ab}, {n_a}, {n_b} and {n_none} subjects")

    def lay_out(self, step):
        return {"n_ab": step, "n_a": step, "n_b": step, "n_none": step}

    def analysed(self, test, trial):
        return trial.with_variance(2)


@attrs.frozen
class ThreeToOne:
    """Its groups are unequal, and that release took them for equal."""

    name = "three-to-one"
    sizes = dk.Layout("blocks", "number of blocks", "{n_new} and {n_usual} subjects")

    def lay_out(self, blocks):
        return {"n_new": 3 * blocks, "n_usual": blocks}

    def analysed(self, test, trial):
        return trial


@attrs.frozen
class Wards:
    name = "wards"
    sizes = dk.Clusters()
    cluster_size = dk.number("ward size", at_least=1, example=12)

    def analysed(self, test, trial):
        return trial.with_variance(1 + 0.04 * (self.cluster_size - 1))


@attrs.frozen
class Abandoned:
    """A design that says when to stop: by chance alone, halfway."""

    name = "abandoned"
    stops_early = True
    closure = dk.number("chance of closing early", at_least=0, below=1, example=0.05)

    def power(self, test, trial):
        return (1 - self.closure) * test.power(trial.seen)


@attrs.frozen
class RightSign:
    """An aim for any test with an information."""

    name = "right-sign"
    needs = (dk.Need.INFORMATION,)
    aim = dk.Aim("chance_right", "chance that the estimate has the right sign", example=0.95)

    def achieved(self, test, trial):
        information = dk.abilities(test).information(test, trial.seen)
        return ndtr(np.abs(dk.effect_of(test).value) * np.sqrt(information))


@dk.hookimpl
def designkit_tests():
    return [Lognormal, Trend, Detection, Trays, Signs]


@dk.hookimpl
def designkit_designs():
    return [Screened, Classes, Cells, ThreeToOne, Wards, Abandoned]


@dk.hookimpl
def designkit_aims():
    return [RightSign]
