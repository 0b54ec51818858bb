"""An outsider's plugin that gives a test the wrong trial is caught, and a correct one is not.

The expected outcomes are those of release 0.3.0, with a word for each scenario that is tried.
"""

import math
import sys
from functools import cache

import attrs
import numpy as np
import pytest

import designkit as dk
from designkit.testing import assert_conforms

SPECS = {
    "means": {"test": "two-sample", "delta": 5, "sd": 12},
    "huge effect": {"test": "two-sample", "effect_size": 3},
    "exact": {"test": "two-proportions", "p1": 0.6, "p2": 0.2, "method": "fisher"},
    "ratio": {"test": "log-rank", "hazard_ratio": 0.7, "median2": 12}
    | {"accrual_time": 12, "follow_up": 12},
    "margin": {"test": "two-sample", "delta": 1, "sd": 5, "margin": -1, "alternative": "greater"},
    "limits": {"test": "two-sample", "delta": 0, "sd": 5, "margin": 2}
    | {"alternative": "equivalence"},
    "no null": {"test": "anova", "effect_size": 0.25, "groups": 3},
}
CLUSTERS = {"cluster_size": 20, "icc": 0.05}


def outsiders_test(name, power, **effect):
    body = {"name": name, "sizes": dk.TwoGroups(), "margins": True, "power": power}
    return attrs.frozen(type("Outsider", (), body | {"x": dk.number("effect", **effect)}))


def standard_error(trial):
    return np.sqrt(1 / trial.n1 + 1 / trial.n2)


@attrs.frozen
class Difference:
    name = "difference"
    x = dk.number("difference", null=0)

    def power(self, trial):
        return trial.normal_power(self.x, standard_error(trial))


@attrs.frozen
class Ratio:
    name = "ratio"
    x = dk.number("ratio", null=1, above=0)

    def power(self, trial):
        trial = trial.on_log_scale()
        return trial.normal_power(np.log(self.x), standard_error(trial))


@attrs.frozen
class Probability:
    name = "probability"
    x = dk.number("probability of superiority", null=0.5)

    def power(self, trial):
        return trial.normal_power(self.x, 0.29 * standard_error(trial))


class ScalarDifference(Difference):
    def power(self, trial):
        z = abs(self.x - float(trial.null)) / standard_error(trial) - trial.critical_z
        return 0.5 + 0.5 * math.erf(z / math.sqrt(2))


class InPlace(Difference):
    def power(self, trial):
        distance = trial.null
        distance -= self.x
        return own_hypothesis(trial).normal_power(distance, standard_error(trial))


class Forgiving(Difference):
    def power(self, trial):
        try:
            return trial.normal_power(self.x, standard_error(trial))
        except Exception:
            return 0.0


def forgiving_all(trial):
    try:
        return Difference(0.4).power(trial)
    except BaseException:
        return 0.0


def memoised(power):
    """Return the power function, made to compute each size only once."""
    known = {}

    def of_size(*arguments):
        size = np.asarray(arguments[-1].n).tobytes()
        if size not in known:
            known[size] = power(*arguments)
        return known[size]

    return of_size


@cache
def built_in():
    return dk.find_test("two-sample")(effect_size=0.4, method="z")


def rebuilt(trial):
    return dk.Trial(n1=trial.n1, n2=trial.n2, alpha=trial.alpha, null=trial.null)


def own_hypothesis(trial, null=0.0):
    return trial.but(null=null, alternative="two-sided")


def by_information(test, trial):
    effect, information = dk.effect_of(test), dk.abilities(test).information(test, trial)
    return trial.normal_power(effect.value, information**-0.5, log=effect.ratio)


def with_second(second):
    """Return the power of a design that needs the scenario's test and `second` to succeed."""
    return lambda test, trial: test.power(trial.seen) * second(trial.seen)


SECOND_TESTS = {
    "built-in": with_second(lambda trial: built_in().power(trial)),
    "difference": with_second(Difference(0.4).power),
    "ratio": with_second(Ratio(1.5).power),
    "probability": with_second(Probability(0.62).power),
    "scalar code": with_second(ScalarDifference(0.4).power),
    "in place": with_second(InPlace(0.4).power),
    "catches exceptions": with_second(Forgiving(0.4).power),
    "catches everything": with_second(forgiving_all),
    "rebuilt trial": with_second(lambda trial: Difference(0.4).power(rebuilt(trial))),
    "two more": with_second(lambda x: Difference(0.4).power(x) * Probability(0.62).power(x)),
    "after own formula": lambda test, x: by_information(test, x.seen) * Ratio(1.5).power(x.seen),
    "own hypothesis": with_second(lambda trial: built_in().power(own_hypothesis(trial))),
    "own ratio": with_second(lambda trial: Ratio(1.5).power(own_hypothesis(trial, 1.0))),
    "own formula": with_second(lambda x: x.normal_power(x.null + 0.5, standard_error(x))),
    "same test twice": lambda test, x: test.power(x.seen) * attrs.evolve(test).power(x.seen),
}
STACKING = {
    "raw": lambda test, trial: test.power(trial) ** 2,
    "raw and scaled": lambda test, trial: test.power(trial.with_variance(2)),
    "raw, but reads seen": lambda test, trial: test.power(trial) * (1 - 0.1 / trial.seen.n),
    "seen": lambda test, trial: test.power(trial.seen) ** 2,
    "seen and scaled": lambda test, trial: test.power(trial.with_variance(2).seen),
    "both": lambda test, trial: np.minimum(test.power(trial), test.power(trial.seen)),
    "capped": lambda test, trial: np.minimum(test.power(trial.seen), 0.9),
}
DELEGATING = {
    "ratio to difference": (lambda x, trial: Difference(np.log(x)).power(trial), 1, 1.5),
    "difference to ratio": (lambda x, trial: Ratio(np.exp(x)).power(trial), 0, 0.4),
    "probability to difference": (lambda x, trial: Difference(x - 0.5).power(trial), 0.5, 0.9),
    "and a second outcome": (lambda x, y: Ratio(x).power(y) * built_in().power(y), 1, 1.5),
    "on the log scale": (lambda x, y: Difference(np.log(x)).power(y.on_log_scale()), 1, 1.5),
    "on the same scale": (lambda x, trial: Difference(x / 2).power(trial), 0, 0.8),
    "with a shifted null": (lambda x, y: Difference(x - 1).power(y.but(null=y.null - 1)), 1, 1.5),
}


def design_with(power):
    body = {"name": "outsider", "stacks": True, "power": lambda _, test, trial: power(test, trial)}
    return attrs.frozen(type("Outsider", (), body))


def outcome_of(keys):
    """Return "refused" or "warned" for a wrong trial, "failed" for another error, or "quiet"."""
    (result,) = dk.run(keys | {"power": 0.8})
    if result.error:
        return "refused" if getattr(result.error.cause, "rule", "") == "hypothesis" else "failed"
    return "warned" if "assumption" in result.warning_kinds else "quiet"


def second_test_outcomes(name):
    dk.register_design(design_with(SECOND_TESTS[name]))
    specs = ("means", "exact", "ratio", "margin", "limits")
    return " ".join(outcome_of(SPECS[x] | {"design": "outsider"}) for x in specs)


def stacking_outcomes(name):
    dk.register_design(design_with(STACKING[name]))
    stack = CLUSTERS | {"design": "outsider + cluster"}
    stacked = [SPECS[x] | stack for x in ("means", "huge effect", "margin")]
    adjusted = SPECS["no null"] | {"design": "outsider + covariates", "r_squared": 0.3}
    return " ".join(map(outcome_of, [SPECS["means"] | {"design": "outsider"}, *stacked, adjusted]))


def delegating_outcome(name):
    delegate, null, value = DELEGATING[name]

    def power(self, trial):
        return delegate(self.x, trial)

    dk.register_test(outsiders_test("outsider", power, null=null, above=0, example=value))
    return outcome_of({"test": "outsider", "x": value})


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("built-in", "quiet quiet refused quiet quiet"),
        ("difference", "quiet quiet refused warned warned"),
        ("ratio", "refused refused quiet failed failed"),
        ("probability", "refused refused refused warned warned"),
        ("scalar code", "quiet quiet refused warned warned"),
        ("in place", "quiet quiet refused warned warned"),
        ("catches exceptions", "quiet quiet refused warned warned"),
        ("catches everything", "quiet quiet refused warned warned"),
        ("rebuilt trial", "quiet quiet refused warned warned"),
        ("two more", "refused refused refused warned warned"),
        ("after own formula", "refused refused quiet failed failed"),
        ("own hypothesis", "quiet quiet quiet quiet quiet"),
        ("own ratio", "quiet quiet quiet quiet quiet"),
        ("own formula", "quiet quiet quiet quiet quiet"),
        ("same test twice", "quiet quiet quiet quiet quiet"),
    ],
)
def test_a_second_test_needs_its_own_hypothesis(name, expected):
    assert second_test_outcomes(name) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("raw", "quiet refused refused refused refused"),
        ("raw and scaled", "quiet refused refused refused refused"),
        ("raw, but reads seen", "quiet refused refused refused refused"),
        ("seen", "quiet quiet quiet quiet quiet"),
        ("seen and scaled", "quiet quiet quiet quiet quiet"),
        ("both", "quiet quiet quiet quiet quiet"),
        ("capped", "quiet quiet quiet quiet quiet"),
    ],
)
def test_a_design_must_give_the_test_what_the_others_made(name, expected):
    assert stacking_outcomes(name) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ratio to difference", "refused"),
        ("difference to ratio", "refused"),
        ("probability to difference", "refused"),
        ("and a second outcome", "refused"),
        ("on the log scale", "quiet"),
        ("on the same scale", "quiet"),
        ("with a shifted null", "quiet"),
    ],
)
def test_a_test_that_calls_another_must_convert_its_null(name, expected):
    assert delegating_outcome(name) == expected


def test_a_design_that_caches_its_powers_is_checked_too():
    dk.register_design(design_with(with_second(memoised(Difference(0.4).power))))
    assert outcome_of(SPECS["ratio"] | {"design": "outsider"}) == "refused"


def test_a_design_that_caches_the_power_of_the_raw_trial_is_refused():
    dk.register_design(design_with(memoised(STACKING["raw"])))
    assert outcome_of(SPECS["means"] | CLUSTERS | {"design": "outsider + cluster"}) == "refused"


def test_the_checks_work_under_a_profiler():
    previous = sys.getprofile()
    sys.setprofile(lambda *_: None)
    try:
        assert delegating_outcome("ratio to difference") == "refused"
    finally:
        sys.setprofile(previous)


@pytest.mark.parametrize("copy", [lambda test: test, attrs.evolve], ids=["the test", "a copy"])
def test_the_kit_finds_a_design_that_tells_the_test_of_more_subjects(copy):
    doubling = design_with(lambda test, trial: copy(test).power(trial.seen.scaled(2)))
    with pytest.raises(AssertionError, match=r"\ndf: "):
        assert_conforms(doubling, draws=2)
