"""Each answer holds in the real analysis, or carries a doubt."""

from functools import cache
from pathlib import Path

import answers
import numpy as np
import pytest
import studies
import yaml
from support import DEEP

import designkit as dk
from designkit.registry.catalogue import variants_of
from designkit.registry.plugins import registry

CASES = yaml.safe_load(Path(__file__).with_name("simulated_studies.yaml").read_text())
SHARPER = {"log-rank": {"method": "integral"}, "ordinal": {"method": "moments"}}


def test_a_formula_that_is_too_high_is_doubted_and_a_near_one_seldom():
    results, near = dk.run([case["spec"] for case in CASES]), []
    for case, result in zip(CASES, results, strict=True):
        spec = case["spec"]
        if spec.get("clusters1", np.inf) <= spec.get("looks", 1):  # one cluster at the first look
            assert result.error, case
            continue
        excess, doubted = result.outputs["power"] - case["power"], "doubt" in result.warning_kinds
        assert doubted or excess < 0.025 + 2 * case["se"], case
        if abs(excess) < 0.01:
            near.append(doubted)
    assert len(near) > 20
    assert np.mean(near) < 0.15


def test_the_sharper_methods_are_near():
    errors = []
    for case in (each for each in CASES if "cluster" not in each["spec"].get("design", "")):
        keys = SHARPER.get(case["spec"]["test"], {})
        keys = keys | {"dilution": "mixture"} if "non_adherence" in case["spec"] else keys
        if keys:
            errors.append(dk.solve(**case["spec"] | keys).outputs["power"] - case["power"])
    assert len(errors) > 40
    assert np.quantile(np.abs(errors), 0.9) < 0.02


@pytest.mark.parametrize("case", CASES[::4], ids=lambda case: case["spec"]["test"])
def test_verify_finds_the_same_power(case):
    found = dk.verify(case["spec"], runs=1000)[0].outputs
    within = 0.015 + 3 * found["simulated_power_se"]
    assert found["simulated_power"] == pytest.approx(case["power"], abs=within)


@cache
def drawn():
    """Return the solved study of each feature of the sweep, or None where none was drawn.

    Without --deep, conditional power is drawn for one endpoint only.
    """
    rng = np.random.default_rng(0)
    slow = [] if DEEP else variants_of(dk.find_test("conditional-power"))[1:]
    features = [each for each in studies.features() if each.test not in slow]
    found = {each: studies.draw(each, rng, most_designs=0) for each in features}
    return {feature: keys and dk.run(keys)[0] for feature, keys in found.items()}


def test_the_sweep_draws_every_test_design_choice_and_aim():
    assert [str(feature) for feature, result in drawn().items() if not result or result.error] == []
    reached = set()
    for result in drawn().values():
        names = (result.test, *result.design.split(" + "))
        words = [pair for pair in result.inputs.items() if isinstance(pair[1], str)]
        reached |= {(name, *pair) for name in names for pair in ((), *words)}
        reached |= {
            (result.test, key) for key in (result.aim, "assurance") if key in result.outputs
        }
    wanted = {(name, *sum(choice.items(), ())) for name, choice in answers.features()}
    wanted |= {(name, "half_width") for name in ("roc", "proportion", "kappa", "two-sample")}
    wanted |= {("log-rank", "error_factor"), ("log-rank", "assurance")}
    assert wanted - reached == set()
    aims = {declared.aim.key for declared in registry().classes("aim")}
    assert aims <= {result.aim for result in drawn().values()}


def test_every_doubt_leads_on():
    doubts = [x for result in drawn().values() for x in result.notices if x.kind == "doubt"]
    assert len(doubts) > 10
    assert [doubt.statement for doubt in doubts if not doubt.remedy] == []


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ({}, "holds"),
        ({"power": 0.85}, "too high"),
        ({"power": 0.7}, "too low"),
        ({"simulated_alpha": 0.07}, "exceeds alpha"),
        ({"half_width": 0.15}, "too narrow"),
        ({"half_width": 0.25}, "too wide"),
    ],
)
def test_the_sweep_finds_a_planted_fault(monkeypatch, claim, verdict):
    keys = {"test": "z-mean", "delta": 0.28, "sd": 1, "n": 100}  # power 0.80, half-width 0.196
    (result,) = dk.verify(keys | ({"solve": "half_width"} if "half_width" in claim else {}))
    result.outputs |= claim
    monkeypatch.setattr(dk, "verify", lambda *_, **__: [result])
    assert studies.judged(keys, 1, 1).verdict == verdict


@pytest.mark.parametrize(
    "keys",
    [
        {"test": "two-sample", "delta": 5, "sd": 12},
        {"test": "two-proportions", "p1": 0.2, "p2": 0.3, "ratio": 2},
        {"test": "rates", "rate1": 1.2, "rate2": 1.6, "dispersion": 0.5, "exposure": 1},
        {"test": "log-rank", "hazard_ratio": 0.7, "design": "group-sequential", "looks": 3},
        {"test": "log-rank", "median1": 16, "median2": 12, "accrual_time": 24, "follow_up": 12},
        {"test": "two-sample", "effect_size": 0.3, "design": "non-adherence", "non_adherence": 0.1},
        {"test": "two-proportions", "p1": 0.2, "p2": 0.3, "design": "cluster"}
        | {"icc": 0.05, "cluster_size": 20},
    ],
)
def test_an_ordinary_study_is_quiet(keys):
    assert dk.solve(**keys, power=0.9).warnings == []
