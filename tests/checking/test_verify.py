import attrs
import numpy as np
import pytest
from scipy import stats
from support import MINE, PLUGIN, TRIAL_YAML

import designkit as dk

ARCSINE = "test: two-proportions\nmethod: arcsine\np1: 0.022\np2: 0.001\npower: 0.8\n"
ENDPOINTS = {
    "means": "test: two-sample\ndelta: 4\nsd: 12",
    "shares": "test: two-proportions\np1: 0.45\np2: 0.3",
    "counts": "test: rates\nrate1: 1.2\nrate2: 1.6\ndispersion: 0.4",
    "survival": "test: log-rank\nhazard_ratio: 0.7\nmedian2: 12\naccrual_time: 12\nfollow_up: 12",
}
DESIGNS = {
    "fixed": "ratio: 1",
    "cluster": "design: cluster\ncluster_size: 8\nicc: 0.1",
    "sequential": "design: group-sequential\nlooks: 3\nefficacy: pocock\nfutility: ld-pocock",
}


@pytest.mark.parametrize("endpoint", ENDPOINTS)
@pytest.mark.parametrize("design", DESIGNS)
def test_each_endpoint_in_each_design_is_simulated(cli_results, write, endpoint, design):
    write("s.yaml", f"{ENDPOINTS[endpoint]}\n{DESIGNS[design]}\npower: 0.8")
    found = cli_results("verify", "s.yaml", "--runs", 3000)[0]["outputs"]
    assert found["verdict"] == "agrees"
    assert found["simulated_power"] == pytest.approx(found["power"], abs=0.03)
    level = sum(found.get("stop_efficacy_h0", [0.05]))  # stopping for futility lowers it
    assert found["simulated_alpha"] == pytest.approx(level, abs=0.02)
    assert found["simulated_power_se"] == pytest.approx(np.sqrt(0.8 * 0.2 / 3000), rel=0.1)


def test_a_poor_approximation_is_exposed(cli, cli_results, write):
    x1, x2 = np.meshgrid(np.arange(40), np.arange(40))
    z = 2 * (np.arcsin(np.sqrt(x1 / 225)) - np.arcsin(np.sqrt(x2 / 225))) / np.sqrt(2 / 225)
    true = (stats.binom.pmf(x1, 225, 0.022) * stats.binom.pmf(x2, 225, 0.001))[z > 1.645].sum()
    write("s.yaml", ARCSINE + "alternative: greater")
    found = cli_results("verify", "s.yaml")[0]["outputs"]
    assert (found["n1"], found["verdict"]) == (225, "differs")
    assert found["simulated_power"] == pytest.approx(true, abs=0.01)
    assert cli("verify", "s.yaml").exit_code == 1


def test_a_large_batch_of_exact_results_raises_no_alarm(cli, write):
    write("s.yaml", "test: t-mean\neffect_size: 0.3\nn: {from: 2, to: 401, step: 1}")
    run = cli("verify", "s.yaml", "--runs", 500, "-o", "out.csv")
    assert run.exit_code == 0
    assert "agrees with 400 results" in run.stderr


def test_figures_depend_on_the_seed_and_not_on_the_neighbours(cli_results, write):
    def last(text, seed):
        results = cli_results("verify", write("s.yaml", text), "--seed", seed)
        return results[-1]["outputs"]["simulated_power"]

    alone = last(TRIAL_YAML, 1)
    assert last(f"{TRIAL_YAML}alpha: 0.01\n---\n{TRIAL_YAML}", 1) == alone
    assert last(TRIAL_YAML, 2) != alone


def test_the_simulation_does_not_follow_a_wrong_formula(cli_results, write, monkeypatch):
    original = dk.Trial.t_power
    monkeypatch.setattr(dk.Trial, "t_power", lambda s, d, se, df: original(s, 1.1 * d, se, df))
    assert cli_results("verify", write("s.yaml", TRIAL_YAML))[0]["outputs"]["verdict"] == "differs"


def test_a_test_that_exceeds_alpha_differs(cli_results, write):
    @dk.register_test
    @attrs.frozen
    class Liberal:
        name = "liberal"
        shift = dk.number("shift", null=0)

        def power(self, trial):
            return trial.normal_power(self.shift, trial.n**-0.5)

        def simulate(self, trial, rng, runs):
            return rng.random(runs) < max(self.power(trial), 0.08)

    write("s.yaml", "test: liberal\nshift: 0.3\npower: 0.8")
    assert cli_results("verify", "s.yaml")[0]["outputs"]["verdict"] == "differs"


def test_a_plugin_without_a_simulation_is_reported_as_such(cli_results, write):
    (result,) = cli_results("verify", write("s.yaml", MINE), "--plugin", write("mine.py", PLUGIN))
    assert result["outputs"]["verdict"] == "not-simulated"
    assert "simulated_power" not in result["outputs"]
    assert len(result["warnings"]) == 1


@pytest.mark.parametrize("endpoint", ["test: two-sample\neffect_size: 0.3", ENDPOINTS["shares"]])
def test_seeds_vary_by_the_standard_error_under_strong_covariates(write, endpoint):
    spec = write("s.yaml", f"{endpoint}\ndesign: covariates\nr_squared: 0.85\npower: 0.7")
    found = [dk.verify(spec, runs=200, seed=seed)[0].outputs for seed in range(60)]
    spread = np.std([each["simulated_power"] for each in found], ddof=1)
    assert spread == pytest.approx(found[0]["simulated_power_se"], rel=0.35)


def test_the_padding_of_unequal_clusters_does_not_strengthen_a_covariate():
    spec = {"test": "rank-sum", "effect_size": 0.25, "design": "cluster + covariates", "icc": 0.03}
    spec |= {"cluster_size": 6, "cluster_cv": 0.5, "r_squared": 0.2, "clusters_per_group": 30}
    found = dk.verify(spec, runs=2500)[0].outputs
    assert found["simulated_power"] == pytest.approx(found["power"], abs=0.04)


def test_clusters_are_simulated_at_a_null_share_of_one():
    spec = {"test": "two-proportions", "p1": 0.8, "p2": 0.9, "margin": 0.1, "alternative": "less"}
    spec |= {"design": "cluster", "icc": 0.03, "cluster_size": 5, "clusters_per_group": 20}
    assert "simulated_alpha" in dk.verify(spec, runs=200)[0].outputs


@pytest.mark.parametrize(
    ("spec", "mild"),
    [
        ({"test": "logistic-regression", "odds_ratio": 1.8, "p": 0.5}, {"odds_ratio": 1.3}),
        ({"test": "logistic-regression", "odds_ratio": 1.5, "p": 0.5}, {"odds_ratio": 1.3}),
        (
            {"test": "rates", "rate2": 0.8, "rate_ratio": 0.5, "dispersion": 0.4, "ratio": 2}
            | {"method": "control-rate"},
            {"rate_ratio": 0.85},
        ),
    ],
)
def test_a_formula_that_simulation_shows_to_be_high_says_so(spec, mild):
    (found,) = dk.verify(spec | {"power": 0.8}, runs=4000)
    assert found.outputs["simulated_power"] < found.outputs["power"] - 0.02
    assert "doubt" in found.warning_kinds
    assert set(dk.solve(**spec | mild, power=0.8).warning_kinds) <= {"assumption"}
