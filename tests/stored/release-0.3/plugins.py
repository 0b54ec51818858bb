"""Plugins as the manual of release 0.3 taught them. They must work unchanged; do not edit."""

import math

import attrs
import numpy as np

import designkit as dk

__version__ = "1.0"


@attrs.frozen
class Gain(dk.protocols.Described):
    """It has identities, an alternative key, notices of several kinds, words and findings."""

    name = "gain"
    sizes = dk.TwoGroups()
    margins = True
    outcome_kind = "continuous"
    forms = ("gain spread", "standard_gain")
    identities = (dk.Identity("standard_gain", "gain spread", np.divide),)
    refused_designs = {"survey": "A gain needs a treatment. Drop the design."}  # noqa: RUF012
    shown = dk.Shown(chances=("chance_ahead",), headlines=("gain_se",), title="Gains")

    gain = dk.number("gain in the mean", null=0, unit="outcome", example=4)
    spread = dk.number("SD of a gain", above=0, unit="outcome", example=10)
    standard_gain = dk.number("gain in SDs", null=0, example=0.4)
    spread_squared = dk.number(
        "variance of a gain",
        above=0,
        example=100,
        instead_of=dk.InsteadOf("spread", lambda numbers: numbers["spread_squared"] ** 0.5),
    )
    method = dk.choice("distribution of the statistic", "z", "t")

    @property
    def value(self):
        return self.gain if self.standard_gain is None else self.standard_gain

    @property
    def sd(self):
        return self.spread if self.standard_gain is None else 1.0

    def information(self, trial):
        return trial.n1 * trial.n2 / trial.n / self.sd**2

    def power(self, trial):
        error = self.information(trial) ** -0.5
        if self.method == "t":
            return trial.t_power(self.value, error, trial.units - 2)
        return trial.normal_power(self.value, error)

    def outputs(self, trial):
        return {"gain_se": self.information(trial) ** -0.5, "chance_ahead": 0.5 + 0 * trial.n}

    def errors(self, trial):
        yield dk.Notice(self.sd > 1e15, "it is too large.", "spread", remedy="Use other units.")

    def warnings(self, trial):
        yield dk.Notice(trial.n < 30, "The SD is taken as known.", kind="assumption")
        yield dk.Notice(
            trial.n < 12,
            "{n:.0f} subjects are few.",
            values={"n": trial.n},
            kind="doubt",
            instead=[{"method": "t"}],
        )
        if self.method == "z":
            yield dk.Notice(trial.n < 30, "", sharper={"method": "t"})

    def words(self, trial):
        return dk.Words("test of gains", "its distribution", summaries="mean gains")

    def findings(self, trial, answer):
        error = answer.outputs["gain_se"]
        return dk.Findings(
            after_size=[f"The gain has a standard error of {answer.figure(error)}."],
            tables=[dk.Table("Precision", "Analysis", [dk.Row("Standard error", [error])])],
            said=["gain_se"],
        )

    def draw_subjects(self, treated, noise, rng):
        return self.value * treated + self.sd * noise

    def score_subjects(self, data, first, present, null):
        return dk.Scores(data - null * first)


@attrs.frozen
class Fold:
    """It is written for scalars, and its ratio gets the key `reduction` without asking."""

    name = "fold"
    sizes = dk.TwoGroups()
    fold = dk.number("fold change", above=0, null=1, example=0.7)

    def power(self, trial):
        error = math.sqrt(1 / trial.n1 + 1 / trial.n2)
        return trial.normal_power(self.fold, error, log=True)


@attrs.frozen
class PerTerm:
    """Its size is set by criteria, and it has no power."""

    name = "per-term"
    terms = dk.number("number of terms", at_least=1, whole=True, example=8)
    risk = dk.number("risk", above=0, below=1, unit="share", example=0.2)

    def criteria(self, trial):
        return {"events": 10 * self.terms / self.risk, "floor": 100}


@attrs.frozen
class Tutors:
    """It has clusters in one group alone."""

    name = "tutors"
    needs = (dk.Need.PARALLEL_GROUPS, dk.Need.LARGE_SAMPLE, dk.Need.WHOLE_STUDY)
    pupils = dk.number("pupils for each tutor", at_least=1, whole=True, example=5)

    def analysed(self, test, trial):
        return trial.with_clusters(self.pupils, 0.05, group=1)

    def words(self, test, trial):
        return dk.Words("tutor groups", analysis="{analysis} on the {summaries} of tutor groups")


@attrs.frozen
class Schools:
    """It has two nested levels, and its cluster size is a product of keys."""

    name = "schools"
    needs = (dk.Need.PARALLEL_GROUPS, dk.Need.LARGE_SAMPLE, dk.Need.WHOLE_STUDY)
    sizes = dk.Clusters(size=("rooms", "room_size"))
    rooms = dk.number("rooms in a school", at_least=1, whole=True, example=2)
    room_size = dk.number("pupils in a room", at_least=1, whole=True, example=5)

    def analysed(self, test, trial):
        trial = trial.with_clusters(self.rooms * self.room_size, 0.02)
        return trial.with_clusters(self.room_size, 0.08)


@attrs.frozen
class Pretest:
    """It records a covariate, and names its adjustment."""

    name = "pretest"
    needs = dk.Need.MEANS
    explained = dk.number("variance explained", at_least=0, below=1, example=0.3)

    def analysed(self, test, trial):
        return trial.with_covariates(self.explained).adjusted_for("the baseline")


@attrs.frozen
class Refusers:
    """It records a mixture in one group."""

    name = "refusers"
    needs = (dk.Need.PARALLEL_GROUPS, dk.Need.MOMENTS, dk.Need.LARGE_SAMPLE)
    refusing = dk.number("share who refuse", at_least=0, below=0.5, unit="share", example=0.1)

    def analysed(self, test, trial):
        return trial.with_mixture(self.refusing, group=1)


@attrs.frozen
class Strata:
    """Its layout names the test's groups, and it spends a degree of freedom."""

    name = "strata"
    needs = (dk.Need.PARALLEL_GROUPS, dk.Need.WHOLE_STUDY)
    sizes = dk.Layout(
        "blocks", "number of blocks", groups=("n_new_old n_new_young", "n_old n_young")
    )

    def lay_out(self, step):
        return {"n_new_old": 2 * step, "n_new_young": 2 * step, "n_old": step, "n_young": step}

    def analysed(self, test, trial):
        return trial.with_df(-1)


@attrs.frozen
class HalfAlpha:
    """It sets the level."""

    name = "half-alpha"

    def analysed(self, test, trial):
        return trial.but(alpha=trial.alpha / 2)

    def words(self, test, trial):
        return dk.Words("share of the level", level="This outcome has half of {level}.")


@attrs.frozen
class BothOutcomes:
    """It has its own power, stacks with other designs, and tests a further outcome."""

    name = "both-outcomes"
    stacks = True
    other = dk.outcome("test of an independent outcome", example="two-proportions")

    def power(self, test, trial):
        return test.power(trial.seen) * self.other.power()


@dk.hookimpl
def designkit_tests():
    return [Gain, Fold, PerTerm]


@dk.hookimpl
def designkit_designs():
    return [Tutors, Schools, Pretest, Refusers, Strata, HalfAlpha, BothOutcomes]
