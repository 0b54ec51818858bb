"""Several outcomes, against simulations and integrals that share nothing with designkit."""

import numpy as np
import pytest
from scipy import stats
from support import DEEP, figures_of, outputs, power, warnings_of_kind

import designkit as dk
from designkit.solving.simulation import joint_outcomes
from designkit.solving.solution import Solution

SEVERAL = {"design": "several-outcomes"}
MEAN = {"test": "two-sample", "effect_size": 0.4}
SHARES = {"test": "two-proportions", "p1": 0.45, "p2": 0.3}
TIMES = {"accrual_time": 18, "follow_up": 12}
PROGRESSION = {"test": "log-rank", "median2": 12, "hazard_ratio": 0.65} | TIMES
DEATH = {"test": "log-rank", "median2": 24, "hazard_ratio": 0.62}
PAIR = MEAN | SEVERAL | {"second": SHARES, "outcome_correlation": 0.3}
LATER = ("second", "third", "fourth", "fifth", "sixth")


def one(keys, command=dk.run, **options):
    (result,) = command({key: x for key, x in keys.items() if x is not None}, **options)
    return result


def by_graph(p, shares, edges):
    """Which hypotheses a graph rejects at 0.025, updated run by run as Bretz et al. describe."""
    runs, count = p.shape
    level, edge = np.tile(0.025 * np.array(shares), (runs, 1)), np.tile(edges, (runs, 1, 1))
    rejected = np.zeros(p.shape, dtype=bool)
    for j in list(range(count)) * count:
        now = (p[:, j] <= level[:, j]) & ~rejected[:, j]
        g = edge[now]
        level[now] += level[now, j, None] * g[:, j]
        level[now, j], rejected[now, j] = 0, True
        back = 1 - g[:, :, j, None] * g[:, j, :, None]
        g = (g + g[:, :, j, None] * g[:, None, j]) / np.where(back > 1e-12, back, np.inf)
        g[:, j], g[:, :, j], g[:, range(count), range(count)] = 0, 0, 0
        edge[now] = g
    return rejected


def chances(rejected):
    return [*rejected.mean(axis=0), rejected.all(axis=1).mean(), rejected.any(axis=1).mean()]


def claimed(found):
    return [*found["power_by_outcome"], found["power_all"], found["power_any"]]


@pytest.mark.parametrize("count", [2, 3, 4, 5, 6] * 8 if DEEP else [3, 6])
def test_any_graph_of_z_tests_is_within_its_stated_error(count, request):
    rng = np.random.default_rng(list(request.node.name.encode()))
    loadings = rng.normal(size=(count, count + rng.integers(4))) + rng.random()
    matrix = np.corrcoef(np.hstack([loadings, -loadings]))
    shares, edges = rng.dirichlet(np.ones(count)), rng.random((count, count)) * (1 - np.eye(count))
    edges /= edges.sum(axis=1, keepdims=True)
    first, *others = drifts = rng.uniform(2, 4, count)
    tests = [{"test": "two-sample", "method": "z", "effect_size": x / 10} for x in others]
    found = outputs(
        MEAN | SEVERAL | dict(zip(LATER, tests, strict=False)),
        effect_size=first / 10,
        method="z",
        n_per_group=200,
        testing="graph",
        alpha_shares=shares,
        transitions=edges.ravel(),
        outcome_correlation=matrix[np.triu_indices(count, 1)],
    )
    z = stats.qmc.MultivariateNormalQMC(drifts, matrix, rng=rng).random(2 ** (18 if DEEP else 16))
    expected = chances(by_graph(stats.norm.sf(z), shares, edges))
    assert claimed(found) == pytest.approx(expected, abs=0.002)


def test_co_primary_outcomes_have_the_bivariate_normal_power():
    sized = {"n_per_group": 150, "sides": 1, "alpha": 0.025}
    z = stats.norm.ppf([power(MEAN, sized), power(SHARES, sized)])
    for r in (-0.6, 0.3, 0.75):
        exact = stats.multivariate_normal.cdf(z, cov=[[1, r], [r, 1]])
        assert power(PAIR, n_per_group=150, outcome_correlation=r) == pytest.approx(exact, abs=1e-4)


def test_holms_method_on_subjects_with_three_kinds_of_outcome():
    """A mean, a fall in a risk, and a non-inferior mean, with a frailty in common."""
    rng, runs, n = np.random.default_rng(3), 6000, 120
    latent = rng.normal(size=(3, 2, runs, n)) + rng.normal(size=(2, runs, n))
    latent /= np.sqrt(2)
    sick = (latent[1] < stats.norm.ppf([0.2, 0.35])[:, None, None]).mean(axis=2)
    pooled = sick.mean(axis=0)
    z = (sick[1] - sick[0]) / np.sqrt(2 * pooled * (1 - pooled) / n)
    means = stats.ttest_ind(latent[0, 0] + 0.4, latent[0, 1], axis=1, alternative="greater")
    safety = stats.ttest_ind(latent[2, 0] + 0.35, latent[2, 1], axis=1, alternative="greater")
    p = np.column_stack([means.pvalue, stats.norm.sf(z), safety.pvalue])
    order = p.argsort(axis=1)
    passed = np.take_along_axis(p, order, 1) <= 0.025 / np.array([3, 2, 1])
    rejected = np.take_along_axis(passed.cumprod(axis=1), order.argsort(axis=1), 1) > 0
    margin = {"alternative": "non-inferiority", "margin": 0.35, "better": "higher"}
    keys = PAIR | {
        "second": SHARES | {"p1": 0.2, "p2": 0.35},
        "third": {"test": "two-sample", "delta": 0, "sd": 1} | margin,
        "outcome_correlation": np.corrcoef(stats.norm.isf(p).T)[np.triu_indices(3, 1)].tolist(),
        "testing": "holm",
        "n_per_group": n,
    }
    assert claimed(outputs(keys)) == pytest.approx(chances(rejected), abs=0.018)
    simulated = outputs(keys, power_by="simulation", runs=3000)
    assert claimed(simulated) == pytest.approx(chances(rejected), abs=0.03)
    assert simulated["power"] == simulated["power_all"] != simulated["power_formula"]


def test_a_later_survival_outcome_counts_its_own_events_among_the_enrolled():
    keys = PROGRESSION | SEVERAL | {"second": DEATH, "dropout_hazard": 0.01}
    result = one(keys | {"power": 0.8, "outcome_correlation": 0})
    found, sided = result.outputs, {"sides": 1, "alpha": 0.025, "dropout_hazard": 0.01}
    first = power(PROGRESSION, sided, events=found["events"])
    second = power(DEATH, TIMES, sided, n_total=found["n_total"])
    assert found["power"] == pytest.approx(first * second, abs=1e-4)
    assert found["power"] == found["power_all"] >= 0.8
    assert result.warning_kinds == ["assumption"]
    assert power(keys, n_total=found["n_total"] - 2) < 0.8


@pytest.mark.parametrize(
    "first",
    [
        {"accrual_time": None, "accrual_rate": 20, "n_total": 400},
        {"follow_up": None, "events": 260, "n_total": 400},
        {"accrual_weights": [1, 3], "accrual_breaks": [9], "n_total": 400},
    ],
)
def test_a_timeline_that_follows_from_the_size_is_inherited(first):
    found = outputs(PROGRESSION, SEVERAL, first, second=DEATH, testing="bonferroni")
    times = {key: found[key] for key in TIMES} | {k: x for k, x in first.items() if "s" in k[-1]}
    alone = power(DEATH, times, events=None, n_total=400, alpha=0.025)
    assert found["power_by_outcome"][1] == pytest.approx(alone, abs=1e-4)


def test_a_survival_outcome_inherits_from_the_first_that_has_a_timeline():
    keys = PAIR | {"second": PROGRESSION, "third": DEATH | {"follow_up": 30}, "n_total": 300}
    alone = power(DEATH, TIMES, follow_up=30, n_total=300, alpha=0.05 / 3)
    found = outputs(keys, testing="bonferroni")
    assert found["power_by_outcome"][2] == pytest.approx(alone, abs=3e-4)


def test_each_outcome_has_its_own_design_keys_or_an_assumption():
    designs = {"design": "cluster + covariates", "cluster_size": 10, "clusters_per_group": 25}
    designs |= {"icc": 0.1, "r_squared": 0.4}
    keys = PAIR | designs | {"second": MEAN, "testing": "bonferroni", "dropout": 0.1}
    keys["design"] += " + several-outcomes"
    own = one(keys | {"second_icc": 0.02, "second_baseline_correlation": 0.3})
    alone = power(MEAN, designs, icc=0.02, r_squared=0.09, alpha=0.025)
    expected = [power(MEAN, designs, alpha=0.025), alone]
    assert own.outputs["power_by_outcome"] == pytest.approx(expected, abs=1e-4)
    assert own.outputs["n_enrolled"] > own.outputs["n_total"]
    (added,) = {*one(keys).warnings} - {*own.warnings}
    assert "second_icc or second_r_squared" in added


@pytest.mark.parametrize(
    ("key", "keys"),
    [
        ("second_p1", {"second": {"test": "two-proportions", "p2": 0.3}}),
        ("second_p1", {"second": {"test": "two-proportions", "p2": 0.3, "direction": "below"}}),
        ("second_sd", {"second": {"test": "two-sample", "delta": 1}, "solve": "second_sd"}),
        ("effect_size", {"effect_size": None}),
        ("alpha", {"solve": "alpha"}),
        (
            "second_margin",
            {"second": DEATH | TIMES | {"hazard_ratio": 1, "alternative": "non-inferiority"}}
            | {"solve": "second_margin"},
        ),
        (
            "second_icc",
            {"design": "several-outcomes + cluster", "icc": 0.01, "cluster_size": 10}
            | {"n_per_group": None, "clusters_per_group": 25, "solve": "second_icc"},
        ),
        (
            "outcome_correlation",
            {"second": MEAN, "n_per_group": 122, "outcome_correlation": None}
            | {"solve": "outcome_correlation"},
        ),
    ],
)
def test_any_key_can_be_the_unknown(key, keys):
    keys = PAIR | {"n_per_group": 200} | keys
    value = outputs(keys, power=0.8)[key]
    assert power(keys, {key: value}, solve=None) == pytest.approx(0.8)
    assert key != "second_p1" or (value < 0.3) == ("direction" in keys["second"])


def test_the_nested_form_grids_and_tables_agree(write):
    spec = "\n".join(
        [
            "test: two-sample\neffect_size: 0.4\ndesign: several-outcomes\npower: 0.8",
            "outcome_correlation: [[0.1], [0.5]]",
            "second: {test: two-proportions, p1: 0.5, p2: 0.3, alternative: one-sided}",
            "scenarios:\n- second: {p1: [0.15, 0.45]}",
        ]
    )
    header = "test,effect_size,design,power,outcome_correlation,second,second_p1,second_p2"
    rows = [
        f"two-sample,0.4,several-outcomes,0.8,{r},two-proportions,{p},0.3"
        for r in (0.1, 0.5)
        for p in (0.15, 0.45)
    ]
    files = write("s.yaml", spec), write("s.csv", "\n".join([header, *rows]))
    nested, flat = ([x.outputs["n_total"] for x in dk.run(file)] for file in files)
    assert nested == flat
    assert len({*flat}) == 4
    arrays = outputs(PAIR, second=SHARES | {"p1": [0.15, 0.45]}, outcome_correlation=0.5, power=0.8)
    assert arrays["n_total"].tolist() == flat[2:]
    assert "already" in one(PAIR | {"second_p1": 0.5, "power": 0.8}).error.message


RARE = {"test": "two-proportions", "p1": 0.051, "p2": 0.05}
HALF = {"test": "two-proportions", "effect_size": None, "p1": 0.5, "p2": 0.499, "second": RARE}
GRAPH = {"testing": "graph", "transitions": [0, 1, 1, 0]}


@pytest.mark.parametrize(
    ("key", "keys"),
    [
        ("second_alpha", {"second_alpha": 0.01}),
        ("second_dropout", {"second_dropout": 0.1}),
        ("third_p1", {"third_p1": 0.2}),
        ("fourth", {"fourth": MEAN}),
        ("design", {"design": "several-outcomes + group-sequential", "looks": 2}),
        ("design", {"design": "several-outcomes + multi-arm", "arms": 3}),
        ("design", {"test": "anova", "groups": 3, "second": MEAN | {"test": "anova", "groups": 3}}),
        ("alternative", {"alternative": "equivalence", "margin": 0.5}),
        ("second_alternative", {"second_alternative": "equivalence", "second_margin": 0.3}),
        ("second", {"second": {"test": "t-mean", "effect_size": 0.3}}),
        ("second", {"second": DEATH}),
        ("alpha_shares", {"alpha_shares": [0.5, 0.5]}),
        ("alpha_shares", {"testing": "holm", "alpha_shares": [0.7, 0.5]}),
        ("alpha_shares", {"testing": "holm", "alpha_shares": [0.5, 0.3, 0.2]}),
        ("alpha_shares", {"testing": "bonferroni", "alpha_shares": [1, 0]}),
        ("transitions", {"testing": "graph"}),
        ("transitions", GRAPH | {"transitions": [0.5, 0.5, 1, 0]}),
        ("transitions", GRAPH | {"third": MEAN}),
        ("transitions", GRAPH | {"third": MEAN, "transitions": [0, 1, 1, 1, 0, 0, 1, 0, 0]}),
        ("outcome_correlation", {"success": "any", "outcome_correlation": None}),
        (
            "second_summaries",
            {"test": "z-mean", "n_per_group": None, "n": 50}
            | {"second": {"test": "z-mean", "effect_size": 0.3, "summaries": True}},
        ),
        ("second_sd_df", {"second": {"test": "two-sample", "delta": 5, "sd": 12, "sd_df": 3}}),
        ("outcome_correlation", {"outcome_correlation": [0.1, 0.2]}),
        ("outcome_correlation", {"third": MEAN, "outcome_correlation": [0.7, 0.9, -0.5]}),
        ("outcome_correlation", HALF | {"outcome_correlation": 0.24}),
        ("outcome_correlation", {"second": RARE, "outcome_correlation": -0.5}),
    ],
)
def test_refusals_name_their_key(key, keys):
    error = one(PAIR | {"n_per_group": 100} | keys).error
    assert (error.code, [each.key for each in error.faults.values()]) == ("invalid", [key])


def test_the_reach_of_a_correlation_follows_the_sides_of_benefit():
    """Two rare events can coincide, but can hardly be opposed."""
    keys = PAIR | HALF | {"p1": 0.06, "p2": 0.05, "n_per_group": 100, "outcome_correlation": 0.8}
    assert not one(keys).error
    assert one(keys | {"p1": 0.04}).error
    assert not one(keys | {"p1": 0.04, "outcome_correlation": -0.8}).error
    assert not one(PAIR | HALF | {"n_per_group": 100, "outcome_correlation": 0.22}).error


def clustered(size, first, second):
    keys = {"design": "several-outcomes + cluster", "second": MEAN, "clusters_per_group": 20}
    return keys | {"cluster_size": size, "icc": first, "second_icc": second, "n_per_group": None}


@pytest.mark.parametrize(
    ("keys", "reach"),
    [
        # With a normal outcome, a risk p allows the normal density at its quantile over its SD.
        ({"second": DEATH | TIMES | {"median2": 360}, "n_per_group": 1000}, 0.41),
        (HALF | {"design": "several-outcomes + covariates", "r_squared": 0.01}, 0.23),
        (clustered(50, 0.2, 0), np.sqrt(0.8 / (1 + 49 * 0.2))),
        (clustered(10, 0.3, 0.02), (10 * 0.006**0.5 + 0.686**0.5) / np.sqrt(3.7 * 1.18)),
    ],
)
def test_a_correlation_is_refused_beyond_its_reach_in_any_design(keys, reach):
    keys = PAIR | {"n_per_group": 100} | keys
    error = one(keys | {"outcome_correlation": reach + 0.06}).error
    assert [each.key for each in error.faults.values()] == ["outcome_correlation"]
    within = one(keys | {"outcome_correlation": reach - 0.04})
    assert not within.error
    assert not figures_of(within, "reason")  # why it could not be checked


def test_a_solved_correlation_and_a_simulated_study_keep_within_reach():
    keys = PAIR | {"effect_size": 0.3, "second": SHARES | {"p1": 0.04, "p2": 0.12}}
    keys |= {"n_per_group": 180, "outcome_correlation": None}
    assert one(keys | {"power": 0.77, "solve": "outcome_correlation"}).error.code == "unreachable"
    simulated = {"outcome_correlation": 0.9, "power_by": "simulation", "runs": 100}
    assert one(keys | simulated).error.code == "invalid"


def report(keys, tmp_path):
    dk.report(keys, tmp_path / "report.md")
    return (tmp_path / "report.md").read_text()


def test_a_reach_that_cannot_be_checked_is_said_with_its_reason(tmp_path):
    keys = SEVERAL | {"test": "t-mean", "effect_size": 0.4, "n": 60, "outcome_correlation": 0.5}
    keys["second"] = {"test": "signed-rank", "effect_size": 0.4}
    assert one(keys).warning_kinds == ["assumption"]
    assert not one(keys | {"outcome_correlation": 0}).warnings
    assert "in full. The second outcome, of signed-rank" in report(keys, tmp_path)


def test_the_report_names_co_primary_outcomes_and_gives_each_its_own_power(tmp_path):
    second = {"test": "two-sample", "delta": 3, "sd": 8}
    level = {"sides": 1, "alpha": 0.025, "n_per_group": 100}
    keys = (
        PAIR | level | {"outcome": "pain", "second": second | {"outcome": "weight", "unit": "kg"}}
    )
    text = report(keys, tmp_path)
    alone, both = outputs(second, level)["power"], outputs(keys)["power"]
    assert f"weight, a two-sample t test has {alone:.1%} power" in text
    assert f"{both:.1%} power to show a benefit on both co-primary outcomes" in text
    assert "For weight, the null hypothesis is that the difference in means is at most 0 kg" in text
    assert "| Standard deviation for weight |" in text
    for absent in ("at least one", "before it", "equivalent", f"{both:.4f}", "Name the second"):
        assert absent not in text


def test_each_row_keeps_its_names_and_all_outcomes_have_one_unit_of_time():
    base = SEVERAL | PROGRESSION | {"second": DEATH, "n_total": 400, "unit": "months"}
    rows = [
        {"second_outcome": x, "second_unit": unit} for x, unit in [("a", "month"), ("b", "day")]
    ]
    first, second, third = dk.run(base | {"scenarios": [*rows, rows[0] | {"second_outcome": "c"}]})
    assert [x.inputs["second_outcome"] for x in (first, third)] == ["a", "c"]
    assert not first.error
    assert [each.key for each in second.error.faults.values()] == ["second_unit"]


def test_a_doubt_says_that_its_figures_are_for_one_outcome_alone():
    ranks = {"test": "rank-sum", "effect_size": 2}
    keys = PAIR | {"effect_size": 2, "second": ranks, "testing": "bonferroni", "n_per_group": 9}
    (doubt,) = one(keys).warnings
    assert "alone at the full level" in doubt
    assert f"{outputs(ranks, n_per_group=9)['power']:.2f}" in doubt


@pytest.mark.parametrize(
    ("keys", "kind"),
    [
        ({"second": SHARES | {"p1": 0.1, "p2": 0.005}, "outcome_correlation": 0}, "doubt"),
        ({"second": DEATH | TIMES | {"hazard_ratio": 0.3}, "ratio": 3, "effect_size": 1}, "doubt"),
        (
            {"design": "several-outcomes + cluster", "cluster_size": 60, "icc": 0.005}
            | {"effect_size": 0.8, "second_icc": 0.005},
            "doubt",
        ),
        ({"second": DEATH | TIMES | {"hazard_ratio": 1.5}}, "check"),
        ({"second": {"test": "two-sample", "delta": 0, "sd": 1, "margin": 0.4}}, "check"),
        ({"testing": "holm", "alpha_shares": [0.025, 0.025]}, "check"),
        ({"second_direction": "below"}, "unused"),
        ({"outcome_correlation": None}, "assumption"),
    ],
)
def test_the_warnings_of_each_outcome_reach_the_user(keys, kind):
    assert {*one(PAIR | {"power": 0.8} | keys).warning_kinds} == {kind}


def test_an_outcome_without_an_effect_blocks_only_a_success_that_needs_it():
    keys = PAIR | {"effect_size": 0, "testing": "holm", "power": 0.8}
    assert one(keys).error.code == "unreachable"
    assert one(keys | {"success": "any"}).warning_kinds == ["check"]


def test_assurance_counts_only_the_benefit_of_a_further_outcome():
    prior = {"test": "two-sample", "effect_size": {"prior": "normal", "mean": 0.2, "sd": 0.4}}
    sized = {"n_per_group": 200, "solve": "assurance"}
    both = outputs(PAIR, sized, effect_size=3, second=prior)["assurance"]
    assert both == pytest.approx(outputs(prior, sized)["assurance"], abs=1e-3)


CLUSTERS = {"design": "several-outcomes + cluster + covariates", "cluster_size": 4, "icc": 0.1}


@pytest.mark.parametrize(
    "keys",
    [
        {"second": SHARES | {"p1": 0.1, "p2": 0.2}, "outcome_correlation": 0.5},
        {"second": SHARES | {"p1": 0.55, "method": "fisher"}, "outcome_correlation": -0.4},
        {"test": "proportion", "effect_size": None, "p": 0.45, "p0": 0.25, "method": "exact"}
        | {"second": {"test": "mcnemar", "p10": 0.35, "p01": 0.1, "method": "exact"}},
        PROGRESSION
        | {"effect_size": None, "hazard_ratio": 0.5, "outcome_correlation": 0.7}
        | {"second": DEATH | {"hazard_ratio": 0.45}},
        CLUSTERS | {"r_squared": 0.3, "second": MEAN, "second_icc": 0.2, "second_r_squared": 0.1},
    ],
)
def test_verify_draws_statistics_with_the_stated_correlation(keys):
    keys = PAIR | {"power": 0.8, "testing": "holm"} | keys
    result = one(keys, dk.verify, runs=1500)
    found, study = result.outputs, Solution.of(result).study
    assert found["simulated_power"] == pytest.approx(found["power"], abs=0.04)
    assert 0.015 < found["simulated_alpha"] < 0.07
    stated, drawers = keys["outcome_correlation"], joint_outcomes.drawers_of(study)
    matrix, rng = np.array([[1, stated], [stated, 1]]), np.random.default_rng(0)
    with np.errstate(all="ignore"):
        p = joint_outcomes.p_values(study, drawers, matrix, rng, 1500, either_side=False)
    assert np.corrcoef(stats.norm.isf(p).T)[0, 1] == pytest.approx(stated, abs=0.06)


def test_verify_names_an_outcome_that_it_cannot_draw():
    keys = PAIR | {"test": "t-mean", "second": MEAN | {"test": "signed-rank"}, "n": 60}
    result = one(keys, dk.verify)
    assert result.outputs["verdict"] == "not-simulated"
    assert "signed-rank" in warnings_of_kind(result, "note")


def test_an_audit_judges_the_stated_size_and_each_outcomes_power():
    found = one(PAIR | {"power": 0.8, "stated_n_total": 300}, dk.audit).outputs
    assert found["adequacy"] == "underpowered"
    assert found["power_at_stated"] == pytest.approx(power(PAIR, n_total=300))
    keys = PAIR | {"n_total": 348, "stated_power_by_outcome": [0.96, 0.8]}
    assert one(keys, dk.audit).outputs["verdict"] == "reproduced"
    keys["stated_power_by_outcome"] = [0.96, 0.9]
    assert one(keys, dk.audit).outputs["verdict"] == "not-reproduced"


def test_the_report_gives_the_procedure_and_varies_each_outcomes_effect(tmp_path):
    keys = PAIR | {"testing": "holm", "alpha_shares": [0.7, 0.3], "power": 0.8}
    (result,) = dk.report(keys, tmp_path / "report.md")
    text = (tmp_path / "report.md").read_text()
    assert "Holm" in text
    assert "Name the second outcome." in text
    assert "3.5% for the first and 1.5% for the second" in text
    assert f"{100 * result.outputs['power_by_outcome'][1]:.1f}% power to detect" in text
    rows = [
        line.split("|")[2].strip() for line in text.splitlines() if "'s treatment pro" in line[:40]
    ]
    assert rows == ["42%", "43.5%", "46.5%", "48%"]  # differences of 12 to 18 points, about 15


@pytest.mark.parametrize(("better", "shown"), [("lower", "a benefit"), ("higher", "an effect")])
def test_an_effect_on_the_side_of_harm_is_not_called_a_benefit(better, shown, tmp_path):
    second = MEAN | {"effect_size": -0.4, "better": better}
    text = report(PAIR | {"second": second, "n_per_group": 100}, tmp_path)
    assert f"power to show {shown} on both" in text


@pytest.mark.parametrize("key", ["reduction", "increase"])
def test_a_further_outcomes_relative_change_is_solved_on_its_own_side(key):
    study = {"test": "two-sample", "effect_size": 2, "n_per_group": 100, "power": 0.8}
    second = {"test": "two-sample", "mu2": 50, "sd": 10}
    found = dk.solve(**study, design="several-outcomes", second=second, solve=f"second_{key}")
    # R: power.t.test(n = 100, sd = 10, power = 0.8) gives a difference of 3.98.
    assert found.outputs[f"second_{key}"] == pytest.approx(3.98 / 50, abs=2e-4)
