"""Each answer holds in the real analysis, or carries a doubt."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import studies
import yaml

import designkit as dk
from designkit.registry.plugins import registry

CASES = yaml.safe_load(Path(__file__).with_name("simulated_studies.yaml").read_text())
SHARPER = {"log-rank": {"method": "integral"}, "ordinal": {"method": "moments"}}


def test_a_formula_that_is_too_high_is_doubted_and_a_near_one_seldom():
    results, near = dk.run([case["spec"] for case in CASES]), []
    for case, result in zip(CASES, results, strict=True):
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


def test_the_sweep_knows_every_test_and_design():
    assert {*registry().names("test")} - {*studies.TESTS} == {"conditional-power"}
    rng = np.random.default_rng(0)
    assert not any(x.error for x in dk.run([studies.draw(rng, test, []) for test in studies.TESTS]))
    assert {*registry().names("design")} - {*studies.DESIGNS} == {"fixed", "two-stage"}


@pytest.mark.parametrize("seed", range(4))
def test_realistic_stacks(seed):
    drawn = list(studies.solved(np.random.default_rng(seed), 8, 400))
    assert drawn
    for keys in drawn:
        word, figures = studies.judged(keys, 1500)
        assert word not in ("fails", "too high", "too low", "exceeds alpha"), (keys, figures)


def test_every_pairing_is_answered_or_refused_and_every_doubt_leads_on():
    rng = np.random.default_rng(0)
    pairs = itertools.product(studies.TESTS, studies.DESIGNS)
    results = dk.run([studies.draw(rng, test, [design]) for test, design in pairs])
    assert any("doubt" in result.warning_kinds for result in results)
    for result in results:
        assert result.error.code != "plugin" if result.error else result.outputs["power"] > 0.79
        for text, kind in zip(result.warnings, result.warning_kinds, strict=True):
            ways = ("verify --resize", " Use ", " add ", " give ", " Plan ", " Add ", " Lower ")
            assert kind != "doubt" or any(way in text for way in ways), text


@pytest.mark.parametrize(
    "keys",
    [
        {"test": "two-sample", "delta": 5, "sd": 12},
        {"test": "two-proportions", "p1": 0.2, "p2": 0.3, "ratio": 2},
        {"test": "rates", "rate1": 1.2, "rate2": 1.6, "dispersion": 0.5},
        {"test": "log-rank", "hazard_ratio": 0.7, "design": "group-sequential", "looks": 3},
        {"test": "log-rank", "median1": 16, "median2": 12, "accrual_time": 24, "follow_up": 12},
        {"test": "two-sample", "effect_size": 0.3, "design": "non-adherence", "non_adherence": 0.1},
        {"test": "two-proportions", "p1": 0.2, "p2": 0.3, "design": "cluster"}
        | {"icc": 0.05, "cluster_size": 20},
    ],
)
def test_an_ordinary_study_is_quiet(keys):
    assert dk.solve(**keys, power=0.9).warnings == []
