"""Studies that are not trials, against figures from outside the code."""

import itertools
import re

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from support import outputs, power

import designkit as dk
from designkit.registry.plugins import registry
from designkit_plugins.diagnosis.roc import placement_scores
from designkit_plugins.epidemiology.calibration import TrueModel
from designkit_plugins.epidemiology.matched_simulation import SimulatedSets
from designkit_plugins.measurement.kappa import kappa_and_variance

ROC = {"test": "roc", "auc": 0.65, "power": 0.8}
ICC = {"test": "reliability", "icc": 0.8, "icc0": 0.6, "power": 0.8}
KAPPA = {"test": "kappa", "kappa": 0.8, "kappa0": 0.6, "p": 0.3, "power": 0.8}
AGREEMENT = {"test": "agreement", "bias": 1, "sd": 1.5, "limit": 4.5, "power": 0.8}
MATCHED = {"test": "matched", "odds_ratio": 2, "p2": 0.2, "power": 0.8}
MODEL = {"test": "prediction-model", "parameters": 12, "p": 0.15, "r_squared": 0.06}
DETECTION = {"test": "detection", "p": 0.02, "sensitivity": 0.8, "power": 0.9}
RANKS = {"test": "signed-rank", "effect_size": 0.5, "power": 0.8}
LOGNORMAL = {"test": "lognormal", "gmr": 1.5, "cv": 0.8, "power": 0.8}
TERM = {"test": "anova", "groups": 6, "term_df": 2, "effect_size": 0.3, "power": 0.8}
PREVALENCE = {"test": "proportion", "p": 0.14, "half_width": 0.05}
PREVALENCE |= {"sensitivity": 0.8, "specificity": 0.9}
ORDINARY = [ROC, ICC, KAPPA, AGREEMENT, MATCHED, MODEL, DETECTION, RANKS, LOGNORMAL, TERM]
WIDTHS = [
    PREVALENCE,
    PREVALENCE | {"design": "survey", "population": 700},
    {"test": "roc", "auc": 0.75, "half_width": 0.07},
    {"test": "reliability", "icc": 0.7, "raters": 3, "half_width": 0.1},
    {"test": "kappa", "kappa": 0.6, "p": 0.4, "half_width": 0.1},
    {"test": "agreement", "sd": 2, "half_width": 0.6},
    {"test": "matched", "odds_ratio": 2, "p2": 0.3, "error_factor": 1.4},
    {"test": "signed-rank", "sd": 1, "half_width": 0.4},
    {"test": "lognormal", "cv": 0.5, "error_factor": 1.2},
]


def by_test(keys):
    return keys["test"]


def doubted_figure(keys, name):
    """Return the figure of this name from the one doubt that has it."""
    doubts = [x.figures or {} for x in dk.solve(**keys).notices if x.kind == "doubt"]
    (figure,) = (figures[name] for figures in doubts if name in figures)
    return figure


@pytest.mark.parametrize("keys", ORDINARY + WIDTHS, ids=by_test)
def test_an_ordinary_study_has_no_doubt_and_its_simulation_agrees(keys):
    (result,) = dk.verify(keys, runs=1000)
    assert "doubt" not in result.warning_kinds
    assert result.outputs["verdict"] == "agrees"


@pytest.mark.parametrize("keys", ORDINARY + WIDTHS, ids=by_test)
def test_dropout_and_audit(keys):
    found = outputs(keys, dropout=0.2)
    assert found["n_total"] / 0.8 - 1e-9 <= found["n_enrolled"] <= found["n_total"] / 0.8 + 6
    (claim,) = dk.audit(keys | {"stated_n" if "n" in found else "stated_n_total": found["n_total"]})
    assert claim.outputs["verdict"] == "reproduced"


@pytest.mark.parametrize(
    ("keys", "key", "values"),
    [
        (MATCHED | {"exposure_correlation": 0.3}, "controls_per_case", [1, 5, 2]),
        (KAPPA, "p", [0.03, 0.5, 0.9]),
        (RANKS, "effect_size", [1.5, 0.3, 1.2]),
        (MODEL, "r_squared", [0.3, 0.05, 0.2]),
        (ROC, "auc", [0.9, 0.6, 0.8]),
    ],
)
def test_a_grid_gives_each_row_its_own_size_and_doubts(keys, key, values):
    for row, value in zip(dk.run(keys | {key: values}), values, strict=True):
        alone = dk.solve(**keys | {key: value})
        assert (row.outputs["n_total"], row.warnings) == (alone.outputs["n_total"], alone.warnings)


def test_delongs_variance_is_that_of_the_table_of_pairs():
    data, first = np.random.default_rng(0).normal(size=(1, 20)), np.arange(20) < 8
    wins = data[0, first][:, None] > data[0, ~first]
    variance = wins.mean(axis=1).var(ddof=1) / 8 + wins.mean(axis=0).var(ddof=1) / 12
    scores = placement_scores(data, first, np.ones(data.shape, dtype=bool), 0.6)
    difference = scores.values[0, first].mean() - scores.values[0, ~first].mean()
    assert (difference, scores.standard_error[0] ** 2) == pytest.approx(
        (wins.mean() - 0.6, variance)
    )


def test_kappa_and_its_variance_are_those_of_statsmodels():
    from statsmodels.stats.inter_rater import cohens_kappa

    theirs = cohens_kappa(np.array([[22, 9], [4, 65]]))
    kappa, variance = kappa_and_variance(np.array([22, 9, 4, 65]) / 100)
    assert (kappa, variance / 100) == pytest.approx((theirs.kappa, theirs.var_kappa))


def test_the_matched_analysis_of_pairs_has_its_closed_form():
    pairs = SimulatedSets(np.array([[40]]), np.array([30]), np.array([0.5]))
    assert pairs.score_z() == pytest.approx((30 - 10) / np.sqrt(40))
    assert np.ravel(pairs.log_odds_ratio()) == pytest.approx([np.log(3), np.sqrt(1 / 30 + 1 / 10)])


def test_signed_ranks_have_no_power_where_no_outcome_could_reject():
    keys = {"test": "signed-rank", "effect_size": 5}
    assert power(keys, n=5) == 0 < power(keys, n=5, sides=1)  # 2 / 32 is over 0.05
    assert outputs(keys, power=0.8)["n"] == 6


def test_six_pairs_reject_only_if_all_are_positive():
    figure = doubted_figure(RANKS | {"effect_size": 1.5}, "better")
    assert figure == pytest.approx(stats.norm.cdf(1.5) ** 6, abs=0.006)


@pytest.mark.parametrize(("n", "limit"), [(3, 20), (8, 4), (40, 3), (5000, 2.31)])
def test_agreement_by_adaptive_quadrature(n, limit):
    q, spread = stats.norm.isf(0.025), stats.chi(n - 1, scale=(n - 1) ** -0.5)
    reach = q + stats.t.isf(0.025, n - 1) * np.sqrt(1 / n + q * q / (2 * n - 2))
    mean = stats.norm(0.3, n**-0.5)

    def inside(s):
        return (mean.cdf(limit - reach * s) - mean.cdf(reach * s - limit)) * spread.pdf(s)

    expected = integrate.quad(inside, spread.ppf(1e-12), min(limit / reach, spread.isf(1e-12)))[0]
    assert power(test="agreement", bias=0.3, sd=1, limit=limit, n=n) == pytest.approx(expected)


def test_reliability_on_a_table_of_ratings():
    rng, (n, k) = np.random.default_rng(0), (15, 3)
    ratings = rng.normal(0, 2, (20_000, n, 1)) + rng.normal(0, 1, (20_000, n, k))  # an ICC of 0.8
    f = k * ratings.mean(axis=2).var(axis=1, ddof=1) / ratings.var(axis=2, ddof=1).mean(axis=1)
    rejected = f / (1 + k * 0.6 / 0.4) > stats.f.isf(0.05, n - 1, n * (k - 1))
    assert power(ICC, power=None, n=n, raters=k, sides=1) == pytest.approx(
        rejected.mean(), abs=0.01
    )


def test_an_interaction_in_a_two_by_three_table():
    effect = np.outer([1, -1], [1, 0, -1]) * 0.3 / np.sqrt(2 / 3)
    data = np.random.default_rng(0).normal(
        effect[..., None] + np.arange(3)[:, None], 1, (20_000, 2, 3, 10)
    )
    cells = data.mean(axis=3) - data.mean(axis=(1, 3))[:, None]
    term = cells - cells.mean(axis=2, keepdims=True)
    f = 10 * (term**2).sum(axis=(1, 2)) / 2 / data.var(axis=3, ddof=1).mean(axis=(1, 2))
    rejected = f > stats.f.isf(0.05, 2, 54)
    assert power(TERM, power=None, n_total=60) == pytest.approx(rejected.mean(), abs=0.01)


def test_three_ways_to_give_a_lognormal_spread():
    # R: power.t.test(n = 30, delta = log(1.5), sd = sqrt(log(1 + 0.8^2)), strict = TRUE)
    sd = np.sqrt(np.log(1.64))
    for spread in ({"cv": 0.8}, {"sd_log": sd}, {"sd_log10": sd / np.log(10)}):
        assert power(spread, test="lognormal", gmr=1.5, n_per_group=30) == pytest.approx(0.5931686)


def test_the_exposure_of_cases_gives_the_odds_ratio_within_pairs():
    def excess(p1):
        both = p1 * 0.2 + 0.3 * np.sqrt(p1 * (1 - p1) * 0.16)
        return (p1 - both) - 2 * (0.2 - both)

    found = outputs(MATCHED, exposure_correlation=0.3, controls_per_case=3)
    assert found["p1"] == pytest.approx(optimize.brentq(excess, 0.2, 0.9))
    assert found["n_controls"] == 3 * found["n"]


def test_duponts_doubt_has_the_power_of_sets_drawn_one_by_one():
    keys = MATCHED | {"exposure_correlation": 0.3, "controls_per_case": 4}
    rng = np.random.default_rng(0)
    chance = rng.beta(0.2 * 7 / 3, 0.8 * 7 / 3, (6000, outputs(keys)["n"]))
    case = rng.random(chance.shape) < 2 * chance / (1 + chance)
    share = (case + rng.binomial(4, chance)) / 5
    z = (case - share).sum(axis=1) / np.sqrt((share * (1 - share)).sum(axis=1))
    assert doubted_figure(keys, "better") == pytest.approx(np.mean(np.abs(z) > 1.96), abs=0.02)


def test_the_doubt_of_kappa_has_the_power_of_every_table():
    keys, n = KAPPA | {"kappa": 0.9, "kappa0": 0.5}, 32
    assert outputs(keys)["n"] == n
    tables = np.array([x for x in itertools.product(range(n + 1), repeat=3) if 0 < sum(x) < n])
    chances = stats.multinomial.pmf(
        np.c_[tables, n - tables.sum(axis=1)], n, [0.279, 0.021, 0.021, 0.679]
    )
    a, b, c = tables.T / n
    kappa, p = 1 - (b + c) / ((a + b) * (1 - a - c) + (a + c) * (1 - a - b)), a + (b + c) / 2
    rejected = np.abs(kappa - 0.5) > 1.96 * np.sqrt(0.1875 / (p * (1 - p)) / n)
    assert doubted_figure(keys, "better") == pytest.approx(chances @ rejected, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "figure", "output"),
    [
        (ROC | {"auc": 0.7, "auc0": 0.8, "ratio": 3}, "better", "simulated_power"),
        (ROC | {"auc": 0.95, "auc0": 0.85, "sides": 1}, "level", "simulated_alpha"),
        (MODEL | {"p": 0.2, "r_squared": 0.3}, "slope", "simulated_calibration_slope"),
    ],
)
def test_a_doubt_gives_the_simulated_figure(keys, figure, output):
    simulated = dk.verify(keys, runs=4000)[0].outputs[output]
    assert doubted_figure(keys, figure) == pytest.approx(simulated, abs=0.025)


def test_bonetts_width_is_doubted_for_a_high_icc():
    keys = {"test": "reliability", "icc": 0.85, "half_width": 0.1}
    found = dk.verify(keys, runs=4000)[0].outputs
    wider = found["simulated_half_width"] / found["half_width"] - 1
    assert doubted_figure(keys, "widening") == pytest.approx(wider, abs=0.02)


def test_the_simulated_model_has_the_stated_share_and_r_squared():
    model = TrueModel.of(np.float64(0.174), np.float64(0.288))
    risk = stats.logistic.cdf(stats.norm.ppf(np.arange(0.5, 1e5) / 1e5, model.mean, model.sd))
    gain = stats.bernoulli.entropy(0.174) - stats.bernoulli.entropy(risk).mean()
    assert (risk.mean(), 1 - np.exp(-2 * gain)) == pytest.approx((0.174, 0.288), abs=1e-4)


def test_a_census_still_has_the_errors_of_its_test():
    found = outputs(
        PREVALENCE, half_width=None, solve="half_width", n=500, design="survey", population=500
    )
    errors = 0.14 * 0.8 * 0.2 + 0.86 * 0.1 * 0.9
    assert found["half_width"] == pytest.approx(1.959964 * np.sqrt(errors / 499) / 0.7, rel=2e-3)


def test_a_perfect_test_changes_no_size():
    assert outputs(PREVALENCE, sensitivity=1, specificity=1)["n"] == 186  # 1.96^2 .14 .86 / .05^2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (ROC | {"auc": 1.2}, "not between 0 and 1. Give a value in that range"),
        (MODEL | {"p": 0.1, "r_squared": 0.6}, "below 0.478 .* Nagelkerke's, multiply"),
        (MODEL | {"shrinkage": 0.05}, "must be above r_squared"),
        (AGREEMENT | {"limit": 3.5}, "3.94 from 0.* Give a greater limit"),
        (KAPPA | {"kappa": -0.5, "p": 0.1}, "cannot be below -0.111"),
        (PREVALENCE | {"specificity": 0.1}, "no better than chance"),
        (PREVALENCE | {"prevalence": 0.2}, "drop this key"),
        (TERM | {"term_df": 6}, "at most groups - 1"),
        (TERM | {"groups": None, "effect_size": None, "means": [1, 2, 3], "sd": 1}, "which term"),
        (DETECTION | {"alpha": 0.05}, "Drop alpha"),
        (KAPPA | {"power": None, "half_width": 0.1}, "kappa0: .* cannot use"),
        (LOGNORMAL | {"design": "cluster", "cluster_size": 9, "between_cv": 0.2}, "Give icc"),
    ],
)
def test_bad_input_gets_the_rule_and_the_remedy(keys, message):
    with pytest.raises(dk.DesignkitError, match=message):
        dk.solve(**keys)


@pytest.mark.parametrize("keys", [x for x in ORDINARY if x not in (LOGNORMAL, TERM)], ids=by_test)
def test_only_real_studies_stack(keys):
    real = {"roc": {"group-sequential", "survey"}, "signed-rank": {"group-sequential"}}
    # Several outcomes leave each test as it is, so any test with sides can be one of them.
    designs = {*registry().names("design")} - {"fixed", "several-outcomes"}
    assert designs > real["roc"]
    for design in designs:
        extra = {"looks": 2} if design == "group-sequential" else {}
        (result,) = dk.run(keys | extra | {"design": design})
        if design in real.get(keys["test"], ()):
            assert not result.error
        else:
            assert result.error.code == "invalid"
            assert [x.key for x in result.error.faults.values()] == ["design"]


def test_the_icc_of_clusters_is_not_inherited_as_a_reliability():
    trial = {"test": "two-sample", "effect_size": 0.5, "design": "cluster", "cluster_size": 5}
    first, second = dk.run(
        {"icc": 0.05, "power": 0.8, "scenarios": [trial, {"test": "reliability"}]}
    )
    assert second.error
    assert not first.error


def test_logistic_regression_says_what_its_odds_ratio_is_for():
    result = dk.solve(test="logistic-regression", odds_ratio=1.5, p=0.3, power=0.8)
    assert re.search("for one SD.* two-proportions", result.warnings[0])
