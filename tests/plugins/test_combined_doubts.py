"""Doubts where a design and a test are each accurate alone, judged against the simulation."""

import numpy as np
import pytest
from support import warnings_of_kind

import designkit as dk

ADJUSTED = {"design": "covariates", "alpha": 0.01, "power": 0.9, "alternative": "greater"}
LOG_RANK = ADJUSTED | {"test": "log-rank", "method": "integral", "r_squared": 0.54}
CLUSTERS = {"test": "two-proportions", "design": "cluster", "solve": "error_factor", "p2": 0.42}
CLUSTERS |= {"odds_ratio": 1.5, "cluster_size": 15}
MIXED = LOG_RANK | {"design": "covariates + non-adherence", "dilution": "lachin"}
MIXED |= {"non_adherence": 0.1, "contamination": 0.1, "hazard_ratio": 3, "survival1": 0.55}
FUTILITY = {"test": "one-arm-survival", "design": "group-sequential", "median": 14.5, "median0": 21}
FUTILITY |= {"accrual_time": 31, "follow_up": 10, "looks": 3, "timing": [0.5, 0.75, 1]}
FUTILITY |= {"efficacy": "none", "futility": "ld-pocock", "power": 0.8, "alternative": "less"}


def doubts_besides_level(result):
    return [x for x in result.notices if x.kind == "doubt" and x.key != "alpha"]


@pytest.mark.parametrize("keys", [MIXED, FUTILITY | {"alpha": 0.01}])
def test_a_power_that_is_too_high_is_doubted(keys):
    (result,) = dk.verify(keys, runs=6000)
    assert result.outputs["power"] - result.outputs["simulated_power"] > 0.02
    assert doubts_besides_level(result)


def test_adjusting_for_a_small_effect_is_not_doubted():
    (result,) = dk.verify(LOG_RANK | {"hazard_ratio": 1.5, "survival1": 0.55}, runs=1500)
    assert result.outputs["simulated_power"] == pytest.approx(result.outputs["power"], abs=0.025)
    assert not warnings_of_kind(result, "doubt")


def test_an_adjusted_risk_ratio_that_is_wider_is_doubted():
    keys = {"test": "two-proportions", "design": "covariates", "solve": "error_factor", "n2": 118}
    keys |= {"p1": 0.61, "p2": 0.288, "r_squared": 0.38, "scale": "ratio"}
    (result,) = dk.verify(keys, runs=1000)
    outputs = result.outputs
    assert np.log(outputs["simulated_error_factor"]) > 1.05 * np.log(outputs["error_factor"])
    assert warnings_of_kind(result, "doubt")


@pytest.mark.parametrize(("clusters", "doubted"), [(4, True), (20, False)])
def test_the_odds_ratio_of_cluster_means_is_simulated_as_one(clusters, doubted):
    (result,) = dk.verify(CLUSTERS | {"between_cv": 0.2, "clusters2": clusters}, runs=2000)
    outputs = result.outputs
    ratio = np.log(outputs["simulated_error_factor"]) / np.log(outputs["error_factor"])
    assert ratio > 1.05 if doubted else ratio == pytest.approx(1, abs=0.03)
    assert bool(warnings_of_kind(result, "doubt")) == doubted


def test_a_spread_that_proportions_cannot_have_is_doubted():
    """At a mean of 0.52, proportions of 0 and 1 alone have a coefficient of variation of 0.96."""
    possible, impossible = dk.verify(CLUSTERS | {"between_cv": [0.9, 1], "clusters2": 30}, runs=100)
    assert not doubts_besides_level(possible)
    assert [x.key for x in doubts_besides_level(impossible)] == ["between_cv"]


def test_the_level_of_a_small_survey_of_one_proportion_is_doubted():
    keys = {"test": "proportion", "design": "survey", "design_effect": 1.3, "p": 0.7, "p0": 0.5}
    (result,) = dk.verify(keys | {"n": 50, "alpha": 0.01}, runs=60_000)
    assert result.outputs["simulated_alpha"] > 0.012
    assert warnings_of_kind(result, "doubt")
