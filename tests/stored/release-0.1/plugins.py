"""Plugins as the manual of release 0.1 taught them. They must work unchanged; do not edit."""

import math
from statistics import NormalDist

import attrs
import numpy as np

import designkit as dk

__version__ = "1.0"


@attrs.frozen
class RankSum:
    """Its name and its key `beta` were free in that release."""

    name = "rank-sum"
    sizes = dk.TwoGroups()
    margins = True
    beta = dk.number("slope", null=0, example=0.4)
    sides = dk.number("number of sides treated", at_least=1, whole=True, default=1)

    def information(self, trial):
        return self.sides * trial.n1 * trial.n2 / trial.n

    def power(self, trial):
        return trial.normal_power(self.beta, self.information(trial) ** -0.5)

    def outputs(self, trial):
        return {"half_width": trial.critical_z / np.sqrt(self.information(trial))}

    def warnings(self, trial):
        yield dk.Notice(trial.n < 50, "Only {n:.0f} subjects.", None, {"n": trial.n}, doubt=True)

    def words(self, trial):
        return dk.Words("slope test", "normal theory", "The slope is linear.", ("A source.",))

    def simulate_looks(self, looks, rng, runs):
        information = np.array([self.information(look) for look in looks])
        steps = np.diff(information, prepend=0)
        sums = np.cumsum(rng.normal(self.beta * steps, np.sqrt(steps), (runs, steps.size)), axis=1)
        return lambda null: (sums - null * information) / np.sqrt(information)


@attrs.frozen
class ScalarOnly:
    name = "scalar-only"
    alternatives = ("greater",)
    shift = dk.number("shift", null=0, example=0.3)

    def power(self, trial):
        normal = NormalDist()
        return normal.cdf(self.shift * math.sqrt(trial.n) + normal.inv_cdf(trial.alpha))


@attrs.frozen
class Covariates:
    """A design that says what the test sees."""

    name = "covariates"
    scale = dk.number("variance factor", above=0, example=0.6)

    def analysed(self, test, trial):
        seen = trial.scaled(1 / self.scale)
        return attrs.evolve(seen, units1=trial.units1, units2=trial.units2)

    def power(self, test, trial):
        return test.power(self.analysed(test, trial))

    def outputs(self, test, trial):
        return {"effective_n": self.analysed(test, trial).n}


@attrs.frozen
class Twice:
    """A design with a power of its own: two such studies must both succeed."""

    name = "twice"

    def power(self, test, trial):
        return test.power(trial) ** 2


@attrs.frozen
class Families:
    name = "families"
    sizes = dk.Clusters()
    cluster_size = dk.number("family size", at_least=1, example=4)

    def power(self, test, trial):
        return test.power(trial.scaled(1 / np.sqrt(self.cluster_size)))


@dk.hookimpl
def designkit_tests():
    return [RankSum, ScalarOnly]


@dk.hookimpl
def designkit_designs():
    return [Covariates, Twice, Families]
