"""Specs in the words of papers. Each error must name what leads on."""

import re

import pytest
import yaml
from support import warnings_of_kind

import designkit as dk
from designkit.questions import other_names
from designkit.registry.catalogue import vocabulary

MEANS, RISKS = "test: two-sample, delta: 2, sd: 4, power: 0.8", "test: two-proportions, power: 0.8"
SIMON = "test: proportion, design: two-stage, p0: 10%, p: 30%, power: 0.8"
KAPPA = "test: kappa, kappa: 0.8, power: 0.8"
ATTEMPTS = {
    "test: regression, f2: 0.15, predictors: 5, power: 0.8": "keys fit test: linear-regression.",
    "test: two-sample, effect_size: medium, power: 0.8": "0.5 for a standardised difference",
    "test: logistic-regression, odds_ratio: 2, exposure_in_controls: 20%": "test: two-proportions",
    "test: proportion, specificity: 0.9, p0: 0.8, power: 0.8": "accuracy: sensitivity or spec",
    "test: proportion, p: 0.9, p0: 0.8, half_width: 5%": "It goes with power",
    "test: rates, rate2: 1, rate_ratio: 0.7, accrual_rate: 20, power: 0.9": "as accrual_time",
    "test: log-rank, hazard_ratio: 0.7, median2: 9, follow_up: 24, power: 0.8": "accrual_time: 0",
    "test: regression, power: 0.8": "; or test: logistic-regression",
    f"{MEANS}, method: mann-whitney": "test: rank-sum",
    f"{MEANS}, n_total: 128": "stated_n_total",
    "test: proportion, prevalence: 20%, half_width: 5%": "in a survey, the prevalence",
    "test: correlation, icc: 0.8, power: 0.8": "reliability",
    "test: crossover, delta: 3, sd: 5, power: 0.8": "; or sd_difference (",
    "test: two-sample, mean1: 10, mu2: 12, sd: 4, power: 80%": "mu1",
    "test: t-test, delta: 2, sd: 4, power: 80%": "two-sample",
    "test: paired-t, delta: 2, sd: 4, power: 80%": "t-mean",
    "test: survival, hazard_ratio: 0.7, power: 0.9": "log-rank",
    "test: two-sample, difference: 2, sd: 4, power: 80%": "delta",
    f"{MEANS}, significance: 5%": "alpha",
    f"{MEANS}, attrition: 15%": "dropout",
    f"{MEANS}, loss_to_follow_up: 15%": "dropout",
    f"{MEANS}, allocation: 2": "ratio",
    f"{MEANS}, r_squared_others: 0.3": "design: confounders",
    f"{MEANS}, confidence: 95%": "as alpha",
    f"{MEANS}, retention: 85%": "as dropout",
    f"{RISKS}, p2: 2%, p1: 1%, efficacy: 50%": "vaccine_efficacy",
    "test: proportion, p: 50%, half_width: 5%, alpha: 0.01": "as confidence",
    "test: anova, groups: 2, d: 0.5, power: 0.8": "half of d",
    f"{MEANS}, paired: true": "t-mean",
    f"{MEANS}, correlation: 0.6": "baseline_correlation",
    f"{MEANS}, groups: 3": "multi-arm",
    "test: correlation, correlation: 0.3, power: 0.8": "r (true correlation)",
    "test: proportion, p: 30%, d: 0.05": "half_width",
    "test: linear-regression, r_squared: 0.13, predictors: 5, power: 0.8": "predictors_tested",
    "test: proportion, design: two-stage, p0: 10%, p1: 30%, power: 0.8": "proportion is p",
    "test: proportion, p: 12%, half_width: 3%, design: cluster": "design_effect",
    "test: log-rank, survival1: 70%, survival2: 60%, years: 5, power: 0.8": "at_time",
    f"{MEANS}, design: cluster, icc: 0.05, clusters: 20": "clusters_total",
    f"{MEANS}, design: multi-arm, arms: 3, xyz: 1": "describe two-sample design=multi-arm",
    f"{MEANS}, tails: 2": "sides",
    "test: t-mean, delta: 3, sd: 8, correlation: 0.6, power: 0.8": "needs sd_each",
    "test: roc, auc: 0.8, prevalence: 25%, power: 0.8": "ratio of 1/3",
    "test: chi-square, control_rate: 30%, power: 0.9": "two-proportions",
    f"{MEANS}, design: cluster, icc: 0.05, cluster_size: 9, clusters_lost_per_arm: 1": "1/13",
    f"{RISKS}, odds_ratio: 2, exposure_in_controls: 20%": "exposed is p2",
    f"{RISKS}, risk_ratio: 2, risk_unexposed: 20%": "the unexposed",
    "test: bioequivalence, cv: 0.3, power: 0.8, limits: 0.8": "margin_lower",
    "test: proportion, specificity: 85%, prevalence: 30%, half_width: 5%": "named in accuracy",
    "test: mcnemar, p2: 0.9, discordant: 0.3, n: 100, power: 0.8": "direction: below",
    f"{MEANS}, interim_analyses: 1": "counts the final analysis",
    f"{MEANS}, design: sequential, looks: 2": "group-sequential",
    f"{MEANS}, alternative: noninferior": "Did you mean non-inferiority",
    f"{MEANS}, desing: cluster, icc: 0.05, cluster_size: 20": "Did you mean design",
    "test: two-sample, cohens_d: 0.5, power: 0.8": "effect_size",
    "test: two-sample, delta: 2, variance: 16, power: 0.8": "square root",
    "test: two-sample, reduction: 20%, sd: 4, power: 0.8": "mu2",
    f"{RISKS}, control_rate: 20%, reduction: 25%": "p2",
    f"{RISKS}, p2: 20%, relative_risk_reduction: 25%": "be reduction (reduction in the risk",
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


@pytest.mark.parametrize(
    ("spec", "term", "other_quantity"),
    [
        (MEANS, "type_1_error", "beta"),
        (MEANS, "sites", "sides"),
        (MEANS, "controls", "control"),
        (MEANS, "mean", "delta"),
        (f"{RISKS}, p2: 0.2, odds_ratio: 2", "effect", "direction"),
        (f"{RISKS}, p2: 0.2, odds_ratio: 2", "r_squared_others", "covariates"),
        (f"{RISKS}, p2: 0.2", "absolute_increase", "be increase"),
        (f"{RISKS}, p2: 0.2", "relative_improvement", "be delta"),
        ("test: correlation, power: 0.9", "r_squared", "be r"),
        (f"{MEANS}, design: cluster, icc: 0.1", "design_effect", r"cluster \+ survey"),
        ("test: reliability, icc0: 0.2, power: 0.9", "min_icc", "be icc"),
        ("test: rates, rate_ratio: 0.7, power: 0.9", "placebo_rate", "rate1"),
        ("test: correlation, power: 0.9", "minimum_detectable_correlation", "r0"),
        ("test: proportion, p: 0.2, half_width: 0.05", "nonresponse_rate", "1 less"),
        (f"{MEANS}, design: cluster, cluster_size: 9", "rho", "baseline_correlation"),
        ("test: ordinal, shares2: [0.5, 0.5], power: 0.9", "rrr", "reduction"),
        ("test: t-mean, delta: 1, power: 0.9", "measurements", "sd_each"),
        ("test: linear-regression, power: 0.9", "f", "mean f2"),
        ("test: mcnemar, p10: 0.2, power: 0.9", "p0", "mean p01"),
    ],
)
def test_a_term_never_leads_to_another_quantity(spec, term, other_quantity):
    (result,) = dk.run(yaml.safe_load(f"{{{spec}, {term}: 0.3}}"))
    offered = result.error.message.partition("It can also take")[0]
    assert not re.search(rf"\b{other_quantity}\b", offered)


def test_every_key_that_some_advice_depends_on_exists():
    needed = {key.lstrip("!") for _, keys, _ in other_names._ADVICE for key in keys.split()}
    assert needed <= vocabulary().keys()


def error_of(spec):
    return dk.run(yaml.safe_load(f"{{{spec}}}"))[0].error


@pytest.mark.parametrize(
    ("spec", "written", "meant"),
    [
        ("test: log-rank, survival1: 0.7, survival2: 0.6, power: 0.8", "at: 5", "at_time"),
        ("test: reliability, icc0: 0.6, power: 0.8", "expected_icc: 0.8", "icc"),
        ("test: reliability, icc: 0.8, power: 0.8", "min_icc: 0.6", "icc0"),
        ("test: reliability, icc: 0.8, power: 0.8", "measurements: 3", "raters"),
        ("test: two-sample, delta: 2, power: 0.8", "sd_baseline: 4", "sd"),
        (RISKS, "cohens_h: 0.3", "effect_size"),
        (f"{RISKS}, p1: 0.3", "mortality_usual_care: 40%", "p2"),
        ("test: two-sample, delta: 2, sd: 4", "n_per_arm: 50", "n_per_group"),
        (f"{MEANS}, design: cluster, icc: 0.05", "pupils_per_class: 25", "cluster_size"),
        ("test: rates, rate_ratio: 0.7, power: 0.8", "placebo_exacerbation_rate: 1.2", "rate2"),
        ("test: correlation, power: 0.8", "effect_size: 0.3", "r"),
        ("test: proportion, p: 0.9, power: 0.8", "performance_goal: 80%", "p0"),
        ("test: proportion, p: 0.3", "allowable_error: 5%", "half_width"),
        ("test: bioequivalence, cv: 0.3, power: 0.8", "theta0: 0.95", "gmr"),
    ],
)
def test_the_first_key_that_is_offered_is_the_one_meant_and_solves(spec, written, meant):
    assert re.search(r"It may be (\w+)", error_of(f"{spec}, {written}").message)[1] == meant
    assert error_of(f"{spec}, {meant}:{written.partition(':')[2]}") is None


@pytest.mark.parametrize(
    ("spec", "written", "setting"),
    [
        (SIMON, "type: minimax", "criterion: minimax"),
        (f"{RISKS}, p1: 0.3, p2: 0.2", "correction: true", "method: corrected"),
        (f"{RISKS}, p1: 0.3, p2: 0.2", "method: Yates", "method: corrected"),
        (f"{MEANS}, design: multi-arm, arms: 3", "correction: sidak", "multiplicity: sidak"),
        (f"{MEANS}, margin: 3", "design: equivalence", "alternative: equivalence"),
        ("test: bioequivalence, cv: 0.3, gmr: 1, power: 0.8", "design: 2x2", "layout: 2x2"),
        ("test: proportion, p: 0.3, half_width: 5%", "method: wilson", "interval: wilson"),
    ],
)
def test_a_word_leads_to_the_key_that_has_it_as_a_choice(spec, written, setting):
    assert error_of(f"{spec}, {written}").message.endswith(f"write {setting}.")
    assert error_of(f"{spec}, {setting}") is None


@pytest.mark.parametrize("spec", [KAPPA, "test: anova, effect_size: 0.25, groups: 3, power: 0.8"])
def test_a_hypothesis_that_a_test_lacks_does_not_lead_to_another_outcome(spec):
    assert "test: two" not in error_of(f"{spec}, alternative: non-inferiority").message


def test_a_key_like_no_other_is_answered_with_the_keys_that_are_left():
    lacking, _, others = error_of(f"{KAPPA}, xyz: 0.3").message.partition("It can also take")
    assert "lacks p (share of positive ratings)" in lacking
    assert "kappa0 (null kappa)" in others
    assert "true kappa" not in others


def test_nothing_is_called_lacking_that_a_default_or_an_offered_key_gives():
    spec = "test: log-rank, hr: 0.7, median_os_placebo: 6, accrual_months: 24, min_follow_up: 12"
    assert "lacks" not in error_of(f"{spec}, power: 0.8").message


def test_a_confidence_level_as_alpha_leads_to_the_right_alpha():
    keys = {"test": "two-sample", "effect_size": 0.5, "alpha": 0.95}
    (warned,), (refused,) = dk.run(keys | {"n_total": 40}), dk.run(keys | {"power": 0.8})
    assert "alpha: 0.05" in warnings_of_kind(warned, "check")
    assert "alpha: 0.05" in refused.error.message
    for sound in ({"alpha": 0.49}, {"alpha": None, "power": 0.99, "solve": "alpha"}):
        (result,) = dk.run(keys | {"n_total": 20} | sound)
        assert result.outputs
        assert not warnings_of_kind(result, "check")


@pytest.mark.parametrize(("study_type", "is_checked"), [("cohort", True), ("trial", False)])
def test_covariates_are_checked_where_they_may_be_confounders(study_type, is_checked):
    spec = f"{{{MEANS}, design: covariates, r_squared: 0.3, study_type: {study_type}}}"
    (result,) = dk.run(yaml.safe_load(spec))
    assert bool(warnings_of_kind(result, "check")) == is_checked


def test_two_dropouts_are_said_to_make_a_grid():
    first, _ = dk.run(yaml.safe_load(f"{{{MEANS}, dropout: [15%, 0]}}"))
    assert "dropout1" in warnings_of_kind(first, "note")


def test_precision_is_described_by_itself_and_with_its_test(cli):
    assert "half_width" in cli("describe", "precision").stdout
    assert "wilson" in cli("describe", "proportion").stdout
