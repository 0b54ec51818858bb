"""Constants and helpers that many tests share."""

import sys
from functools import cache
from pathlib import Path

import yaml

import designkit
from designkit_plugins.reference_cases import designkit_cases

ROOT = Path(__file__).parents[1]
RESTATED_KEYS = ("sides", "better")  # of the core, and no feature of a test that declares them
SPECS = ROOT / "specs"
COMMAND = [sys.executable, "-m", "designkit"]
DEEP, SEED = False, 0  # conftest.py sets them from --deep and --seed, before any test is imported

# R: power.t.test(delta = 5, sd = 12, power = 0.9) gives 122.01, so 123 a group.
TRIAL = {"test": "two-sample", "delta": 5, "sd": 12, "power": 0.9}
TRIAL_YAML = "test: two-sample\ndelta: 5\nsd: 12\npower: 0.9\n"

PLUGIN = """
import attrs
import designkit as dk

__version__ = "2.5"

@attrs.frozen
class Mine:
    name = "mine"
    sizes = dk.TwoGroups()
    shift = dk.number("shift in location", null=0, example=0.5)
    noise = dk.number("noise level", above=0, default=1)

    def power(self, trial):
        return trial.normal_power(self.shift, self.noise * (1 / trial.n1 + 1 / trial.n2) ** 0.5)

@dk.hookimpl
def designkit_tests():
    return [Mine]
"""
MINE = "test: mine\nshift: 0.5\npower: 0.8\n"  # 2 (1.96 + 0.8416)^2 / 0.5^2 = 62.8 a group


def outputs(*shared, **keys):
    """Return the outputs for the union of some sets of keys. A value of None removes a key."""
    merged = {key: value for each in (*shared, keys) for key, value in each.items()}
    return designkit.solve(**merged).outputs


def power(*shared, **keys):
    return outputs(*shared, **keys)["power"]


def flat(text):
    """Return the text with each run of white space as one space."""
    return " ".join(text.split())


def warnings_of_kind(result, kind):
    """Return the result's warnings of one kind, as one text."""
    pairs = zip(result.warning_kinds, result.warnings, strict=True)
    return " ".join(text for each, text in pairs if each == kind)


def figures_of(result, name):
    """Return this figure from each of the result's notices that has it."""
    return [x.figures[name] for x in result.notices if name in (x.figures or ())]


def assert_all_hold(outcomes):
    """Fail if a comparison found a fault, or if no comparison was made."""
    outcomes = list(outcomes)
    assert outcomes, "nothing was compared"
    assert not any(outcomes), "\n".join(f"FAULT {each}" for each in outcomes if each)


@cache
def reference_specs():
    """Return the specs of the built-in reference cases that have an answer and no table."""
    cases = (case for path in designkit_cases() for case in yaml.safe_load(path.read_text("utf-8")))
    return [x["spec"] for x in cases if "table" not in x and "error" not in x["expect"]]
