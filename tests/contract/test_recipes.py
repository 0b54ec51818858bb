"""The recipes, against simulations of the real studies that share nothing with designkit."""

import numpy as np
import pytest
from scipy import stats
from support import DEEP, ROOT, outputs, power

import designkit as dk
from designkit.registry.plugins import registry
from designkit.testing import assert_conforms

RUNS = 20_000
MEANS = {"test": "two-sample", "delta": 0.5, "sd": 1}
LEVELS = {"subclusters": 3, "subcluster_size": 5, "icc_within": 0.2, "icc_between": 0.05}
SECOND = {"second": "two-proportions", "second_p1": 0.5, "second_p2": 0.3, "rho": 0}
SURVIVAL = {"hazard_ratio": 0.7, "median2": 12, "accrual_time": 12, "follow_up": 12}
RILEY = {"test": "riley", "r2": 0.288, "prevalence": 0.174}


@pytest.fixture(autouse=True)
def _recipes():
    """Load the recipes, and a former one that outsiders have copied."""
    files = [*(ROOT / "plugins" / "recipes").glob("*.py"), ROOT / "tests/contract/co_primary.py"]
    assert [registry().load_file(file).failure for file in files] == [None] * 4


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_three_levels(rng):
    sds, shapes = np.sqrt([0.05, 0.15, 0.8]), [(1, 1), (3, 1), (3, 5)]
    y = sum(rng.normal(0, sd, (2, RUNS, 8, *x)) for sd, x in zip(sds, shapes, strict=True))
    first, second = y.mean(axis=(3, 4))
    real = np.mean(stats.ttest_ind(first + 0.5, second, axis=1).pvalue < 0.05)
    found = power(MEANS, LEVELS, design="three-level", clusters_per_group=8)
    assert found == pytest.approx(real, abs=0.01)


def test_levels_that_cannot_be_are_refused():
    with pytest.raises(dk.InvalidInputError, match="cannot be less alike"):
        power(MEANS, LEVELS, design="three-level", clusters_per_group=8, icc_between=0.3)


def test_a_factorial_in_clusters(rng):
    y = rng.normal(0, 0.05**0.5, (RUNS, 2, 2, 2, 1)) + rng.normal(0, 0.95**0.5, (RUNS, 2, 2, 2, 40))
    means = y.mean(axis=4) + np.array([[0.9, 0.5], [0.4, 0.0]])[..., None]  # A, B, cluster
    effect = means[:, 0].mean(axis=(1, 2)) - means[:, 1].mean(axis=(1, 2))
    t = effect / np.sqrt(means.var(axis=3, ddof=1).mean(axis=(1, 2)) / 2)
    keys = {"design": "factorial + cluster", "cluster_size": 40, "icc": 0.05}
    found = outputs(MEANS, keys, clusters_per_cell=2)
    assert found["power"] == pytest.approx(np.mean(np.abs(t) > stats.t.isf(0.025, 4)), abs=0.01)
    assert (found["clusters_total"], found["n_total"]) == (8, 320)
    with pytest.raises(dk.InvalidInputError, match="clusters_per_cell"):
        outputs(MEANS, keys, n_per_cell=80)


def test_co_primary_outcomes(rng):
    first = rng.normal(size=(2, RUNS, 70))
    second = 0.6 * first + 0.8 * rng.normal(size=first.shape)
    both = [
        stats.ttest_ind(y[0] + shift, y[1], axis=1).pvalue < 0.05
        for y, shift in ((first, 0.5), (second, 0.45))
    ]
    keys = {"design": "co-primary", "second": "two-sample", "second_effect_size": 0.45, "rho": 0.6}
    found = power(MEANS, keys, n_per_group=70)
    assert found == pytest.approx(np.mean(both[0] & both[1]), abs=0.01)


@pytest.mark.parametrize(
    "first",
    [
        {"test": "log-rank", **SURVIVAL},
        {"test": "rates", "rate2": 1, "rate_ratio": 0.7},
        MEANS | {"delta": 0, "margin": -0.4, "alternative": "greater", "alpha": 0.025},
    ],
)
def test_each_outcome_has_its_own_hypothesis_and_the_same_clusters(first):
    sizes = {"cluster_size": 10, "icc": 0.05, "clusters_per_group": 15}
    alone = power(sizes, design="cluster", test="two-proportions", p1=0.5, p2=0.3)
    both = power(first, sizes, SECOND, design="co-primary + cluster")
    assert both == pytest.approx(alone * power(first, sizes, design="cluster"), abs=1e-4)


def test_a_further_outcome_is_checked_solved_for_and_worded():
    keys = MEANS | SECOND | {"design": "co-primary", "n_per_group": 100}
    solved = outputs(keys, second_p1=None, solve="second_p1", power=0.8)["second_p1"]
    assert power(keys, second_p1=solved) == pytest.approx(0.8)
    assert "second outcome, we use a chi-square test" in dk.paragraph(keys)
    with pytest.raises(dk.InvalidInputError, match="second_p1: with a proportion of 0"):
        power(keys, second_p1=0, second_p2=0)
    with pytest.raises(dk.InvalidInputError, match="do not have the same groups"):
        power(keys, second="t-mean")
    with pytest.raises(dk.InvalidInputError, match="needs the number of subjects"):
        outputs(SECOND, design="co-primary", test="log-rank", hazard_ratio=0.7, power=0.8)


def test_scenarios_with_different_further_outcomes_share_a_file():
    shared = MEANS | {
        "design": "co-primary",
        "rho": 0,
        "n_per_group": 100,
        "second_effect_size": 0.4,
    }
    results = dk.run([shared | {"second": name} for name in ("two-sample", "rank-sum")])
    assert results[0].outputs["power"] > results[1].outputs["power"]


def test_a_size_set_by_criteria():
    """The example of Riley et al. (2019), which pmsampsize's manual repeats."""
    found = outputs(RILEY, parameters=24)
    sizes = [found[key] for key in ("n", "n_for_shrinkage", "n_for_optimism", "n_for_risk")]
    assert sizes == [662, 623, 662, 221]
    assert outputs(RILEY, n=662, solve="parameters")["parameters"] == 24
    assert outputs(RILEY, n=661, solve="parameters")["parameters"] == 23
    assert "90.8% of the calculated minimum" in dk.paragraph(RILEY | {"n": 600, "parameters": 24})
    with pytest.raises(dk.UnreachableError, match="no parameters meets every criterion"):
        outputs(RILEY, n=200, solve="parameters")


@pytest.mark.parametrize(
    "keys",
    [
        LEVELS | {"design": "three-level + group-sequential", "looks": 2},
        LEVELS | {"design": "three-level + covariates", "r_squared": 0.4},
        {"design": "factorial + cluster", "cluster_size": 10, "icc": 0.1},
    ],
)
def test_verify_draws_the_same_sample(keys):
    (result,) = dk.verify(MEANS | keys | {"delta": 0.35, "power": 0.8}, runs=4000)
    assert result.outputs["verdict"] == "agrees"
    assert result.outputs["simulated_power"] == pytest.approx(result.outputs["power"], abs=0.025)


@pytest.mark.parametrize("name", ["three-level", "factorial", "co-primary", "riley"])
def test_the_recipes_conform(name):
    assert_conforms(name, draws=2 if DEEP else 1)


def test_a_second_outcome_under_non_inferiority_and_among_arms():
    both = {**MEANS, "design": "co-primary", "rho": 0, "n_per_group": 100, "second": "two-sample"}
    second = {
        "delta": 0,
        "sd": 1,
        "alternative": "non-inferiority",
        "margin": 0.4,
        "better": "lower",
    }
    both |= {f"second_{key}": value for key, value in second.items()}
    each = power(MEANS, n_per_group=100), power(MEANS, second, n_per_group=100)
    assert power(both) == pytest.approx(each[0] * each[1], abs=1e-4)
    assert "power_all" not in outputs(both, design="co-primary + multi-arm", arms=3)
    with pytest.raises(dk.InvalidInputError, match="two statistics"):
        outputs(both, second_alternative="equivalence", second_better=None)


def test_stacks_without_a_meaning_are_refused():
    with pytest.raises(dk.InvalidInputError, match="criteria"):
        outputs(RILEY, parameters=24, design="covariates", r_squared=0.5)


def test_the_audit_of_a_factorial_in_clusters():
    keys = {**MEANS, "design": "factorial + cluster", "cluster_size": 20, "icc": 0.05}
    (result,) = dk.audit(keys | {"power": 0.8, "stated_n_total": 160})
    assert result.outputs["power_at_stated"] == pytest.approx(power(keys, clusters_total=8))


def test_a_starter_for_a_second_outcome_solves(cli, write):
    (result,) = dk.run(write("s.yaml", cli("new", "co-primary").stdout))
    assert result.outputs["power"] >= 0.8
