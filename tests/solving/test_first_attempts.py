"""Specs in the words of papers. Each error must name what leads on."""

import pytest
import yaml
from support import warnings_of_kind

import designkit as dk

MEANS, RISKS = "test: two-sample, delta: 2, sd: 4, power: 0.8", "test: two-proportions, power: 0.8"
ATTEMPTS = {
    "test: proportion, prevalence: 20%, half_width: 5%": "in a survey, the prevalence",
    "test: correlation, icc: 0.8, power: 0.8": "reliability",
    "test: crossover, delta: 3, sd: 5, power: 0.8": ") or sd_difference (",
    "test: two-sample, mean1: 10, mu2: 12, sd: 4, power: 80%": "mu1",
    "test: t-test, delta: 2, sd: 4, power: 80%": "two-sample",
    "test: paired-t, delta: 2, sd: 4, power: 80%": "t-mean",
    "test: survival, hazard_ratio: 0.7, power: 0.9": "log-rank",
    "test: two-sample, difference: 2, sd: 4, power: 80%": "delta",
    f"{MEANS}, significance: 5%": "alpha",
    f"{MEANS}, attrition: 15%": "dropout",
    f"{MEANS}, loss_to_follow_up: 15%": "dropout",
    f"{MEANS}, allocation: 2": "ratio",
    f"{MEANS}, tails: 2": "sides",
    f"{MEANS}, interim_analyses: 1": "counts the final analysis",
    f"{MEANS}, design: sequential, looks: 2": "group-sequential",
    f"{MEANS}, alternative: noninferior": "Did you mean non-inferiority",
    f"{MEANS}, desing: cluster, icc: 0.05, cluster_size: 20": "Did you mean design",
    "test: two-sample, cohens_d: 0.5, power: 0.8": "effect_size",
    "test: two-sample, delta: 2, variance: 16, power: 0.8": "square root",
    "test: two-sample, reduction: 20%, sd: 4, power: 0.8": "mu2",
    f"{RISKS}, control_rate: 20%, reduction: 25%": "p2",
    f"{RISKS}, p2: 20%, relative_risk_reduction: 25%": "reduction (reduction in the risk)",
    f"{RISKS}, p2: 20%, absolute_reduction: 5%": "below 0",
    f"{RISKS}, p1: 0.8, p2: 0.8, non_inferiority_margin: 10%": "alternative: non-inferiority",
    "test: log-rank, hazard_ratio: 0.7, power: 0.9, median: 12": "median2",
    "test: log-rank, hazard_ratio: 0.7, power: 0.9, loss_probability: 5%": "loss_time",
    "test: proportion, p: 50%, margin_of_error: 5%": "half_width",
    "test: proportion, p: 50%, margin: 5%": "half_width",
    "test: proportion, p: 50%, p0: 40%, power: 0.8, interval: wilson": "half_width",
    "test: anova, effect_size: 0.25, arms: 3, power: 0.8": "groups",
    "test: chi-square, p1: 0.3, effect_size: 0.2, df: 1, power: 0.8": "two-proportions",
    "test: bioequivalence, cv: 30, gmr: 0.95, power: 0.8": "30%",
    f"{MEANS}, stated_enrol_total: 140": "stated_n_enrolled",
    f"{MEANS}, stated_enrolled_per_group: 70": "stated_n_per_group_enrolled",
    f"{MEANS}, stated_sample_size: 128": "stated_n_total",
}


@pytest.mark.parametrize(("spec", "words"), ATTEMPTS.items())
def test_one_fault_has_one_error_that_leads_on(spec, words):
    (result,) = dk.audit(yaml.safe_load(f"{{{spec}}}"))
    assert words in result.error.message
    assert len(result.error.faults) == 1


def test_two_dropouts_are_said_to_make_a_grid():
    first, _ = dk.run(yaml.safe_load(f"{{{MEANS}, dropout: [15%, 0]}}"))
    assert "dropout1" in warnings_of_kind(first, "note")


def test_precision_is_described_by_itself_and_with_its_test(cli):
    assert "half_width" in cli("describe", "precision").stdout
    assert "wilson" in cli("describe", "proportion").stdout
