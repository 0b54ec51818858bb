"""The kit passes every built-in, and each of its checks catches a faulty plugin."""

import attrs
import numpy as np
import pytest
from support import DEEP, flat

import designkit as dk
from designkit.checking.conformance import kit
from designkit.registry.plugins import registry
from designkit.testing import assert_conforms


@pytest.mark.parametrize(
    "name", [*registry().names("test"), *registry().names("design"), *registry().names("aim")]
)
def test_built_ins_conform(name):
    few = 4 if name == "two-stage" else 2  # most of the tests that are drawn refuse that design
    report = kit.check(name, draws=12 if DEEP else few)
    assert report.violations == []
    assert report.checked["probability"] or report.checked["search"]


@attrs.frozen
class Sound:
    name = "candidate"
    shift = dk.number("shift", null=0, example=0.2)
    noise = dk.number("noise", above=0, example=1)

    def power(self, trial):
        return trial.normal_power(self.shift, self.noise / np.sqrt(trial.n))


class Overflows(Sound):
    def power(self, trial):
        return np.where(trial.n > 1e5, np.nan, super().power(trial))


class Liberal(Sound):
    def power(self, trial):
        return super().power(attrs.evolve(trial, alpha=1.1 * trial.alpha))


class Wobbles(Sound):
    def power(self, trial):
        return super().power(trial.scaled(1 + 0.1 * np.cos(np.pi * trial.n)))


class MixesRows(Sound):
    def power(self, trial):
        return trial.normal_power(self.shift, self.noise / np.sqrt(np.max(trial.n)))


class Jumps(Sound):
    def power(self, trial):
        return trial.normal_power(np.round(self.shift, 2), self.noise / np.sqrt(trial.n))


class WrongInverse(Sound):
    def inverse(self, key, trial):
        return (trial.critical_z * self.noise / self.shift) ** 2 if key == "n" else None


class WrongSimulation(Sound):
    def simulate(self, trial, rng, runs):
        z = rng.normal(0.7 * self.shift * np.sqrt(trial.n) / self.noise, 1, runs)
        return trial.rejects_z(lambda null: z)


@pytest.mark.parametrize(
    ("faulty", "broken"),
    [
        (Overflows, "probability"),
        (Liberal, "null"),
        (Wobbles, "rising"),
        (MixesRows, "arrays"),
        (Jumps, "round-trip"),
        (WrongInverse, "inverses"),
        (WrongSimulation, "simulation"),
    ],
)
def test_each_check_names_its_property_and_the_input(faulty, broken):
    dk.register_test(faulty)
    found = [x for x in kit.check("candidate", draws=6).violations if x.property == broken]
    assert found
    assert "shift" in found[0].inputs


def test_the_assertion_shows_the_property_and_the_input():
    with pytest.raises(AssertionError, match=r"\nnull: .*\n +input: .*shift: "):
        assert_conforms(Liberal, draws=1)


def test_the_plugin_that_the_faulty_ones_derive_from_conforms():
    assert_conforms(Sound)
    assert "candidate" not in registry().names("test")


def test_declared_teeth_may_fall():
    dk.register_test(type("Toothed", (Wobbles,), {"sawtoothed": True}))
    report = kit.check("candidate", draws=3)
    assert (report.violations, report.checked["rising"], report.checked["arrays"]) == ([], 0, 3)


def test_equivalence_is_checked_though_it_is_drawn_without_a_margin():
    body = {"alternatives": ("equivalence",), "margins": True}
    dk.register_test(type("Equivalence", (Sound,), body))
    report = kit.check("candidate", draws=2)
    assert (report.violations, report.checked["null"]) == ([], 2)


def test_the_command_exits_with_the_verdict(cli):
    assert cli("plugins", "check", "z-mean", "--draws", 3).exit_code == 0
    dk.register_test(Liberal)
    run = cli("plugins", "check", "candidate", "--draws", 3)
    assert run.exit_code == 1
    assert "null FAILS" in flat(run.stdout)
