"""Each kind of silent fault, over every pairing in the registry, and where it was once found."""

import math
import zlib
from functools import cache
from itertools import islice

import faults
import numpy as np
import pytest
import symmetries
from support import DEEP, SEED, assert_all_hold

import designkit as dk
from designkit.checking.conformance import drawing, kit
from designkit.contract.common_keys import FREE_TEXT
from designkit.registry.catalogue import catalogue_of, variants_of
from designkit.registry.plugins import registry
from designkit.solving.solution import keys_of

# From a z or a hazard ratio, the data so far are not known, and the simulation must start from it.
DATA_CAN_BE_REBUILT = ("z-mean", "t-mean", "two-sample", "proportion", "two-proportions", "mcnemar")
NAMES = registry().names("test")


def case(name, *more):
    """Return a test's case, in a group, so that one process draws its pairings for all faults."""
    return pytest.param(name, *more, marks=pytest.mark.xdist_group(name))


TESTS = [case(name) for name in NAMES]


def has_settled_outcome(outputs):
    """Return whether a second outcome is sure to succeed or to fail, so that its keys are idle."""
    first, *others = outputs.get("power_by_outcome", [None])
    return bool(others) and not 1e-4 < outputs["power_all"] < first - 1e-4


def drawn(test, design, attempts):
    """Yield the catalogue, the keys and the power of each drawn scenario that has an answer."""
    try:
        catalogue = catalogue_of(test, (design,))
    except dk.DesignkitError:
        return
    label = f"{catalogue.test.name} {dk.abilities(test).example} {design.name}"
    rng = np.random.default_rng([SEED, zlib.crc32(label.encode())])
    for _ in range(attempts):
        result = kit.interesting(catalogue, drawing.draw_scenario(catalogue, rng), rng)
        if not (result.error or has_settled_outcome(result.outputs)):
            keys = {k: v for k, v in keys_of(result).items() if k != "solve"}
            yield catalogue, keys, result.outputs[catalogue.aim.key]


@cache
def every_pairing(name):
    """Return one drawn scenario for each design that takes the test.

    Without --deep, a test with many variants pairs each design with every third of them.
    """
    variants = list(variants_of(dk.find_test(name)))
    stride = 1 if DEEP or len(variants) < 6 else 3
    pairs = (
        (test, design)
        for turn, design in enumerate(registry().classes("design"), SEED)
        for test in variants[turn % stride :: stride]
    )
    found = [each for test, design in pairs for each in islice(drawn(test, design, 4), 1)]
    assert found
    return found


def pairings(name, turn):
    """Return the pairings for one kind of fault. Without --deep, the kinds share them out."""
    found = every_pairing(name)
    stride = 1 if DEEP else min(math.ceil(len(found) / 3), 10)
    return found[turn % stride :: stride]


def questions(catalogue, keys, power):
    """Yield the same scenario with each unknown in turn."""
    yield keys
    if catalogue.aim.key in keys or (catalogue.aim.is_chance and not 0.2 < power < 0.99):
        return
    target = {catalogue.aim.key: round(power - 0.003, 4)}
    if not catalogue.test.conditional:
        yield keys | target | {key: None for key in catalogue.size_keys if key in keys}
    unknowns = [key for key, value in keys.items() if isinstance(value, float) and key != "ratio"]
    for key in unknowns if DEEP else [unknowns[int(1e4 * power) % len(unknowns)]]:
        yield keys | target | {key: None, "solve": key}


def labelled(keys, outcomes):
    """Put the scenario's keys before each fault."""
    return (each and f"{keys}: {each}" for each in outcomes)


@pytest.mark.parametrize(
    ("name", "change"),
    [case(name, each) for name in NAMES for each in symmetries.changes_for(name)],
)
def test_units_coding_and_the_order_of_groups_change_only_signs(name, change):
    def compared(scenarios):
        for keys in (keys for scenario in scenarios for keys in questions(*scenario)):
            yield from labelled(keys, symmetries.compare(keys, change))

    outcomes = list(compared(pairings(name, 0)))
    # A drawn form may have no image under the change, as `effect_size` has none in other units.
    fixed = registry().find("design", "fixed")
    further = (each for test in variants_of(dk.find_test(name)) for each in drawn(test, fixed, 40))
    outcomes += islice(compared(further), max(0, 6 - len(outcomes)))
    assert_all_hold(outcomes)


@pytest.mark.parametrize("name", TESTS)
def test_a_small_change_makes_a_small_change(name):
    asked = (keys for pairing in pairings(name, 1) for keys in list(questions(*pairing))[:3])
    assert_all_hold(x for keys in asked for x in labelled(keys, faults.jumps(keys)))


def other_values(catalogue, keys):
    """Yield each key that the scenario accepts, with other values to try for it."""
    only_words = {"study_type"} if "prevalence" in keys else {"study_type", "accuracy"}
    for key, parameter in catalogue.parameters.items():
        value = keys.get(key, parameter.typical())
        if parameter.kind == "choice" and key not in only_words:
            yield key, list(parameter.choices)
        elif parameter.kind == "flag":
            yield key, [True, False]
        elif parameter.kind == "numbers" and value is not None:
            yield key, [[x * 0.9 for x in value[:-1]] + [value[-1]], [x * 0.9 for x in value]]
        elif parameter.kind == "number" and key not in FREE_TEXT:
            yield key, [value + 2, value + 5] if parameter.whole else [0.8 * value, value + 0.1]


@pytest.mark.parametrize("name", TESTS)
def test_each_accepted_key_counts_or_is_said_not_to(name):
    assert_all_hold(
        fault
        for catalogue, keys, _ in pairings(name, 2)
        for fault in labelled(keys, faults.idle_keys(keys, dict(other_values(catalogue, keys))))
    )


def prose(source):
    blocks = dk.paragraph(source).split("\n\n")
    return " ".join(x for x in blocks if "---" not in x and not x.startswith("Warning"))


@pytest.mark.parametrize("name", TESTS)
def test_a_paragraph_is_true_of_every_row(name):
    outcomes, rng = [], np.random.default_rng(SEED)
    for pairing in pairings(name, 3):
        keys = {k: v for k, v in list(questions(*pairing))[:2][-1].items() if v is not None}
        numbers = [key for key, value in keys.items() if isinstance(value, float)]
        for key in rng.choice(numbers, 2, replace=False).tolist():
            values = [keys[key], round(0.93 * keys[key], 6)]
            outcomes += labelled(keys, faults.untrue_of_a_row(keys, key, values, prose))
    assert_all_hold(outcomes)


def slips(catalogue, keys, power):
    """Yield changes of the keys that a user might make by mistake."""
    yield from ({}, {"power": 80}, {"icc": 0.05}, {"looks": 3}, {"r_squared": 0.3}, {"sides": 1})
    yield {"alpha": None, "alpah": 0.05}
    yield {"power": 0.8, "alternative": "non-inferiority", "margin": 0.1}
    for key, parameter in catalogue.parameters.items():
        if parameter.kind == "choice" and parameter.choices and key != "endpoint":
            yield from ({key: word} for word in parameter.choices if word != keys.get(key))
            yield {key: parameter.choices[-1][:-1]}
    for key in (key for key in catalogue.with_role("effect") if key in keys):
        yield {key: None, "power": 0.9999}
    if "margin" in keys:
        yield {"margin": -keys["margin"]}


@pytest.mark.parametrize("name", TESTS)
def test_a_remedy_gets_past_its_error(name):
    studies = pairings(name, 4)[: None if DEEP else 2]  # each has dozens of slips
    wrong = (each[1] | slip for each in studies for slip in slips(*each))
    assert_all_hold(x for keys in wrong for x in labelled(keys, faults.false_remedies(keys)))


def distort(monkeypatch, name):
    """Make every formula of the test behave as if the study were larger."""
    test = dk.find_test(name)
    for method in ("power", "achieved", "information", "statistic", "observed_statistic"):
        if original := getattr(test, method, None):
            monkeypatch.setattr(
                test, method, lambda self, t, *more, f=original: f(self, t.scaled(1.4), *more)
            )


@pytest.mark.parametrize(
    "name", [case(x) for x in NAMES if not dk.abilities(dk.find_test(x)).criteria]
)
def test_a_simulation_shares_nothing_with_the_formula(name, monkeypatch):
    compared = 0
    for catalogue, keys, _ in every_pairing(name):
        endpoint = keys.get("endpoint", name)
        has_data = "z_interim" not in keys and endpoint in DATA_CAN_BE_REBUILT
        fitted = keys.get("futility", "none") != "none"  # that rule follows from the power
        if fitted or catalogue.has_own_search or (catalogue.test.conditional and not has_data):
            continue
        (true,) = dk.verify(keys, runs=40)
        with monkeypatch.context() as patch:
            distort(patch, endpoint)
            (distorted,) = dk.verify(keys, runs=40)
        simulated = true.outputs.get("simulated_power")
        assert distorted.outputs.get("simulated_power") == simulated, keys
        compared += simulated is not None and distorted.outputs["power"] != true.outputs["power"]
    assert compared
