"""The doubts and simulated analyses of ranks and associations, against SciPy and statsmodels."""

import numpy as np
import pytest
from scipy import stats
from support import power

import designkit as dk
from designkit_plugins.common.regression import fit_logistic
from designkit_plugins.diagnosis.roc import placement_scores
from designkit_plugins.ranks import rank_sum_statistic, signed_rank_statistic


def doubted(keys, name):
    """Return the figures of this name from the doubts that have it."""
    doubts = [x.figures or {} for x in dk.solve(**keys).notices if x.kind == "doubt"]
    return [figures[name] for figures in doubts if name in figures]


def best_power(keys):
    """Return the power that a reader is left with: the doubt's, or else the formula's."""
    return (*doubted(keys, "better"), power(keys))[0]


@pytest.mark.parametrize("n", [7, 19, 30, 99, 100, 150])
def test_the_signed_rank_z_has_scipys_exact_p_value(n):
    data = np.random.default_rng(n).normal(0.3, 1, (3, n))
    theirs = [stats.wilcoxon(row, method="exact").pvalue for row in data]
    z = np.abs(signed_rank_statistic.signed_rank_z(data))
    assert z == pytest.approx(stats.norm.isf(np.array(theirs) / 2), abs=0.005)


@pytest.mark.parametrize(("n1", "n2"), [(3, 40), (12, 12), (25, 30), (49, 20), (50, 55)])
def test_the_rank_sum_z_has_scipys_exact_p_value(n1, n2):
    first = np.arange(n1 + n2) < n1
    data = np.random.default_rng(n1).normal(size=(3, n1 + n2)) + 0.9 * first
    theirs = stats.mannwhitneyu(data[:, first], data[:, ~first], axis=1, method="exact").pvalue
    present = np.ones(data.shape, dtype=bool)
    scores = rank_sum_statistic.rank_scores(data, first, present)
    scores = rank_sum_statistic.with_exact_standard_error(scores, first, present)
    excess = scores.values[:, first].mean(axis=1) - scores.values[:, ~first].mean(axis=1)
    z = np.abs(excess) / scores.standard_error
    assert z == pytest.approx(stats.norm.isf(theirs / 2), rel=0.01)


def test_tied_and_absent_subjects_are_ranked_as_scipy_ranks_them():
    rng, first = np.random.default_rng(0), np.arange(12) < 5
    data, present = rng.integers(2, size=(30, 12)), rng.random((30, 12)) < 0.9
    data[:2], present[:2] = 1, True  # a tie does not run on into the next run
    ranks = stats.rankdata(np.where(present, data, np.nan), axis=1, nan_policy="omit")
    n = present.sum(axis=1, keepdims=True)
    found = rank_sum_statistic.rank_scores(data, first, present).values
    assert found == pytest.approx(np.nan_to_num((ranks - (n + 1) / 2) / n))


def test_absent_subjects_do_not_change_delongs_error():
    data, first = np.random.default_rng(0).normal(size=(1, 20)), np.arange(20) < 8
    kept = np.arange(20) % 5 > 0
    padded = placement_scores(data, first, kept[None], 0.5)
    plain = placement_scores(data[:, kept], first[kept], np.ones((1, 16), dtype=bool), 0.5)
    assert padded.values[:, kept] == pytest.approx(plain.values)
    assert padded.standard_error == pytest.approx(plain.standard_error)


def greatest_significant(null_counts, tail_alpha):
    return np.count_nonzero(np.cumsum(null_counts) <= tail_alpha * np.sum(null_counts)) - 1


@pytest.mark.parametrize(
    ("n", "effect", "alpha", "sides"),
    [
        (21, 1.2, 1e-3, 2),
        (20, 1.7, 1e-5, 1),
        (24, 2.0, 1e-6, 2),
        (26, -2.4, 5e-8, 2),
        (40, 1.4, 5e-8, 2),
        (11, 2.0, 1e-3, 2),
    ],
)
def test_signed_ranks_at_a_small_alpha(n, effect, alpha, sides):
    counts = np.ones(1)
    for rank in range(1, n + 1):
        counts = np.convolve(counts, np.r_[1, np.zeros(rank - 1), 1])
    data = np.random.default_rng(0).normal(abs(effect), 1, (8000, n))
    negative = (stats.rankdata(np.abs(data), axis=1) * (data < 0)).sum(axis=1)
    true = np.mean(negative <= greatest_significant(counts, alpha / sides))
    keys = {"test": "signed-rank", "effect_size": effect, "n": n, "alpha": alpha, "sides": sides}
    assert best_power(keys) == pytest.approx(true, abs=0.03)
    assert power(keys, power_by="simulation", runs=4000) == pytest.approx(true, abs=0.03)


def test_the_exact_signed_rank_test_of_21_pairs():
    # The figure is from a simulation of the exact test, made apart from designkit.
    keys = {"test": "signed-rank", "effect_size": 1.2, "alpha": 0.001, "n": 21}
    assert not doubted(keys, "better")
    assert power(keys, power_by="simulation") == pytest.approx(0.902, abs=0.012)


@pytest.mark.parametrize(
    ("n1", "n2", "effect", "alpha", "sides"),
    [(4, 4, 3, 0.05, 2), (10, 10, -4, 2e-5, 2), (5, 20, 2.5, 5e-4, 1), (22, 22, 2.2, 1e-6, 2)],
)
def test_rank_sums_at_a_small_alpha(n1, n2, effect, alpha, sides):
    # By the size of group 1 so far: the number of orders with each U, adding one control at a time.
    counts = np.zeros((n1 + 1, n1 * n2 + 1))
    counts[:, 0] = 1
    for _ in range(n2):
        for size in range(1, n1 + 1):
            counts[size] = counts[size - 1] + np.roll(counts[size], size)
    rng = np.random.default_rng(0)
    u = (rng.normal(abs(effect), 1, (8000, n1, 1)) < rng.normal(size=(8000, 1, n2))).sum((1, 2))
    true = np.mean(u <= greatest_significant(counts[n1], alpha / sides))
    keys = {"test": "rank-sum", "effect_size": effect, "n1": n1, "n2": n2}
    keys |= {"alpha": alpha, "sides": sides}
    assert doubted(keys, "better") == [pytest.approx(true, abs=0.03)]
    assert power(keys, power_by="simulation", runs=4000) == pytest.approx(true, abs=0.03)


def test_a_grid_gives_each_pair_of_sizes_its_own_critical_value():
    keys = {"test": "rank-sum", "effect_size": 2, "n1": [60, 6, 9], "n2": [9, 70, 6]}
    rows = dk.run(keys | {"alpha": [0.01, 0.001]})
    assert any(row.warnings for row in rows)
    for row in rows:
        own = {key: row.inputs[key] for key in ("n1", "n2", "alpha")}
        assert row.warnings == dk.solve(**keys | own).warnings


def test_the_width_of_an_area_with_few_cases_is_doubted():
    # A binormal simulation, made apart from designkit, gives 0.0486 where the formula gives 0.0617.
    keys = {"test": "roc", "auc": 0.85, "n1": 60, "n2": 1140, "solve": "half_width"}
    assert doubted(keys, "widening") == [pytest.approx(0.0486 / 0.0617 - 1, abs=0.01)]


def test_the_width_of_a_high_probability_of_superiority_is_doubted():
    rng = np.random.default_rng(0)
    wins = rng.normal(1.5, 1, (4000, 40, 1)) > rng.normal(size=(4000, 1, 40))
    true = 1.96 * wins.mean(axis=(1, 2)).std()
    keys = {"test": "rank-sum", "effect_size": 1.5, "n_per_group": 40, "solve": "half_width"}
    (widening,) = doubted(keys, "widening")
    assert dk.solve(**keys).outputs["half_width"] * (1 + widening) == pytest.approx(true, rel=0.04)
    simulated = dk.solve(**keys, power_by="simulation", runs=1000).outputs["half_width"]
    assert simulated == pytest.approx(true, rel=0.04)


def test_the_width_of_a_high_correlation_in_a_small_sample_is_doubted():
    x, noise = np.random.default_rng(0).normal(size=(2, 8000, 14))
    lower, upper = stats.pearsonr(x, 0.9 * x + 0.19**0.5 * noise, axis=1).confidence_interval()
    keys = {"test": "correlation", "r": 0.9, "n": 14, "solve": "half_width"}
    ratio = np.sqrt(np.mean((upper - lower) ** 2)) / 2 / dk.solve(**keys).outputs["half_width"]
    assert doubted(keys, "widening") == [pytest.approx(ratio - 1, abs=0.025)]
    assert not doubted(keys | {"n": 100}, "widening")


@pytest.mark.parametrize(("n1", "n2"), [(200, 200), (100, 1000)])
def test_the_width_of_a_common_odds_ratio_is_that_of_the_fitted_model(n1, n2):
    from statsmodels.miscmodels.ordinal_model import OrderedModel

    # The odds of a better category are 1/9 and 1/19 in the controls, and nine times that.
    counts = np.r_[n1 * np.array([0.5, 19 / 28 - 0.5, 9 / 28]), n2 * np.array([0.9, 0.05, 0.05])]
    copies = np.round(counts).astype(int)
    category, treated = np.repeat([0, 1, 2] * 2, copies), np.repeat([1.0] * 3 + [0.0] * 3, copies)
    fitted = OrderedModel(category, treated[:, None], distr="logit").fit(method="bfgs", disp=0)
    keys = {"test": "ordinal", "odds_ratio": 9, "shares2": [0.9, 0, 0.05, 0.05], "n1": n1, "n2": n2}
    keys |= {"solve": "error_factor"}
    ratio = 1.96 * fitted.bse[0] / np.log(dk.solve(**keys).outputs["error_factor"])
    assert doubted(keys, "widening") == [pytest.approx(ratio - 1, abs=0.01)]


def test_each_logistic_fit_is_that_of_statsmodels():
    from statsmodels.discrete.discrete_model import Logit

    rng = np.random.default_rng(0)
    x = rng.normal(size=(12, 3, 60))
    x[:, 1] = 1
    y = rng.logistic(size=(12, 60)) < x[:, 0] - 0.5
    theirs = [Logit(outcome, columns.T).fit(disp=0) for columns, outcome in zip(x, y, strict=True)]
    slopes, errors = fit_logistic(x, y, np.array([1, -0.5, 0]))
    assert slopes == pytest.approx([fit.params[0] for fit in theirs], abs=1e-5)
    assert errors == pytest.approx([fit.bse[0] for fit in theirs], rel=1e-3)


def test_a_two_sided_delong_test_is_doubted_where_its_upper_tail_is_too_large():
    keys = {"test": "roc", "auc": 0.9, "auc0": 0.8, "n1": 46, "n2": 92}
    rng = np.random.default_rng(0)
    cases = rng.normal(np.sqrt(2) * stats.norm.ppf(0.8), size=(6000, 46, 1))
    wins = cases > rng.normal(size=(6000, 1, 92))
    variance = wins.mean(2).var(1, ddof=1) / 46 + wins.mean(1).var(1, ddof=1) / 92
    rate = np.mean(wins.mean((1, 2)) - 0.8 > stats.norm.isf(0.025) * np.sqrt(variance))
    for more in ({}, {"power_by": "simulation", "runs": 200}):
        (doubt,) = (x for x in dk.solve(**keys, **more).notices if x.key == "auc0")
        assert doubt.figures["tail"] == pytest.approx(rate, abs=0.01)
    assert rate > 0.04
    assert not [x for x in dk.solve(**keys | {"auc0": 0.5}).notices if x.key == "auc0"]
