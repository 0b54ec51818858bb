"""What a spec means: assumptions that are said, slips that are caught, and sharper formulas."""

import numpy as np
import pytest
from scipy import stats
from support import outputs, power, warnings_of_kind

import designkit as dk

MEANS = {"test": "two-sample", "delta": 0.3, "sd": 1, "power": 0.9}
SURVIVAL = {"test": "log-rank", "hazard_ratio": 0.7, "power": 0.9}
RARE = {"test": "log-rank", "median2": 60, "accrual_time": 6, "follow_up": 6}
RATES = {"test": "rates", "rate2": 0.8, "rate_ratio": 0.7, "power": 0.9}
ADJUSTED = {"design": "covariates", "r_squared": 0.3}
VISITS = {"visits": 1, "baselines": 1, "visit_correlation": 0.7}
CLUSTERS = {"cluster_size": 50, "icc": 0.05}
NO_WORSE = {**SURVIVAL, "hazard_ratio": 1, "alternative": "non-inferiority"}
LOOKS = {"design": "group-sequential", "looks": 2}
TWO_SDS = {"test": "two-sample", "delta": 0.5, "sd1": 2, "sd2": 1, "power": 0.9}
AT_A_LOOK = {"test": "conditional-power", "endpoint": "log-rank", "hazard_ratio": 0.7, **LOOKS}
AT_A_LOOK |= {"events": 330, "events_interim": 165}


@pytest.mark.parametrize(
    ("keys", "kind", "words"),
    [
        (SURVIVAL | ADJUSTED, "assumption", "marginal"),
        (
            {"test": "proportion", "p": 0.3, "p0": 0.2, "power": 0.9} | ADJUSTED,
            "assumption",
            "known",
        ),
        (
            MEANS | VISITS | ADJUSTED | {"design": "repeated-measures + covariates"},
            "assumption",
            "left",
        ),
        (
            MEANS | VISITS | CLUSTERS | {"design": "cluster + repeated-measures"},
            "assumption",
            "cac",
        ),
        ({"test": "t-mean", "delta": 10, "sd": 15, "beta": 0.8}, "check", "beta"),
        ({"test": "proportion", "p": 0.2, "half_width": 3}, "check", "3%"),
        (MEANS | {"ratio": "4.9%"}, "check", "0.049"),
        (NO_WORSE | {"margin": 0.35}, "check", "1.35"),
        (SURVIVAL | LOOKS | {"hazard_ratio": 1.3}, "check", "better: higher"),
        (SURVIVAL | {"hazard_ratio": 1.3, "sides": 1}, "check", "better: higher"),
        (RARE | {"hazard_ratio": 0.3, "error_factor": 1.5}, "doubt", "method: integral"),
        (MEANS | CLUSTERS | {"design": "cluster", "cluster_cv": 1.5}, "note", "mixed model"),
        (
            {"test": "two-sample", "design": "multi-arm", "arms": 5}
            | {"effect_size": 2, "n_per_group": 5},
            "doubt",
            "pooled_variance: true",
        ),
        (RATES | {"design": "cluster", "cluster_size": 4, "icc": 0.25}, "doubt", "dispersion"),
        # Simulated apart, these four have 0.835, 0.81, 0.83 to 0.85, and at most 0.79.
        (TWO_SDS | ADJUSTED | {"r_squared": 0.7}, "doubt", "0.83"),
        (
            TWO_SDS
            | VISITS
            | {"design": "repeated-measures", "visit_correlation": 0.8, "ratio": 2},
            "doubt",
            "slopes",
        ),
        (
            RARE
            | ADJUSTED
            | {"median2": 12, "follow_up": 24, "accrual_time": 12, "power": 0.9}
            | {"hazard_ratio": 0.5, "r_squared": 0.4, "covariates": 10},
            "doubt",
            "0.86",
        ),
        (SURVIVAL | RARE | ADJUSTED | {"r_squared": 0.5}, "doubt", "0.79"),
        (
            MEANS
            | {"delta": 1.5, "design": "repeated-measures", "visits": 6, "summary": "last"}
            | {"visit_correlation": 0.8, "retention": [0.9, 0.8, 0.7, 0.6, 0.5, 0.4]},
            "doubt",
            "mixed model",
        ),
        (AT_A_LOOK | {"ratio": 1 / 3, "hazard_ratio_interim": 0.5612}, "assumption", "se_interim"),
        (AT_A_LOOK | {"z_interim": -2.1, "look": "final"}, "check", "50%"),
        ({"test": "logistic-regression", "odds_ratio": 3, "p": 0.5, "n": 30}, "doubt", "0.6"),
    ],
)
def test_a_warning_of_its_kind(keys, kind, words):
    """The words are the figure, key or subject that the warning has to name."""
    result = dk.solve(**keys)
    assert words in warnings_of_kind(result, kind), result.warnings


@pytest.mark.parametrize(
    "keys",
    [
        SURVIVAL | LOOKS | {"hazard_ratio": 1.3, "better": "higher"},
        SURVIVAL | {"hazard_ratio": 1.3},
        NO_WORSE | {"margin": 0.8},
        NO_WORSE | {"margin": "135%"},
        {"test": "two-proportions", "p1": 0.7, "p2": 0.7, "power": 0.9, "margin": "10%"}
        | {"alternative": "non-inferiority", "better": "higher"},
    ],
)
def test_what_is_plainly_meant_is_no_slip(keys):
    assert not {"check", "unused"} & {*dk.solve(**keys).warning_kinds}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (RATES | ADJUSTED, "dispersion"),
        (
            MEANS
            | VISITS
            | {"design": "repeated-measures + covariates", "baseline_correlation": 0.7},
            "baseline",
        ),
        (
            {"test": "t-mean", "delta": 0.3, "sd_each": 1, "correlation": 0.7, "power": 0.9}
            | {"design": "covariates", "baseline_correlation": 0.7},
            "pairs",
        ),
        (NO_WORSE | {"margin": "35%"}, "1.35"),
        (SURVIVAL | {"method": "binomial", "event_probability": 0.5}, "rare"),
        ({"test": "mcnemar", "p01": 0.52, "n": 200, "power": 0.8}, "direction: below"),
    ],
)
def test_a_refusal_with_its_reason(keys, words):
    with pytest.raises(dk.DesignkitError, match=words):
        dk.solve(**keys)


@pytest.mark.parametrize("rows", [2, 3000])
def test_a_percent_sign_counts_in_its_own_row_alone(cli, write, rows):
    lines = [f"log-rank,1,non-inferiority,0.9,{x}" for x in ("0.35", "35%") * (rows // 2)]
    write("s.csv", "\n".join(["test,hazard_ratio,alternative,power,margin", *lines]))
    assert (
        f"{rows // 2:,} solved, {rows // 2:,} failed" in cli("run", "s.csv", "-o", "o.csv").stderr
    )


def test_a_doubt_gives_the_sharper_figure_in_each_row():
    keys = RARE | {"margin": 0.7, "alternative": "less", "alpha": 0.025, "power": 0.9}
    result = dk.solve(**keys, hazard_ratio=[0.25, 0.65])
    assert result.warning_kinds.tolist() == [("doubt",), ()]
    assert "0.83" in result.warnings[0][0]  # simulated apart: 0.83


def test_a_stepped_wedges_cac_is_not_inherited_by_visits():
    shared = MEANS | {"cac": 0.8, "cluster_size": 20, "icc": 0.05}
    visits = VISITS | {"design": "cluster + repeated-measures"}
    wedge, repeated = dk.run(
        shared | {"scenarios": [{"design": "stepped-wedge", "steps": 4}, visits]}
    )
    assert (wedge.inputs["cac"], repeated.inputs.get("cac")) == (0.8, None)


def test_one_group_takes_the_change_from_its_baseline():
    keys = {"test": "t-mean", "delta": 0.3, "sd": 1, "n": 102, "design": "repeated-measures"}
    # The paired t test, with an SD of the root of 2 (1 - 0.4)
    assert power(keys, VISITS, visit_correlation=0.4) == pytest.approx(0.782162, abs=1e-5)


def test_those_enrolled_enter_and_are_screened():
    found = outputs(SURVIVAL, median2=12, accrual_rate=20, follow_up=12, dropout=0.2)
    assert found["accrual_time"] == pytest.approx(found["n_enrolled"] / 20, abs=0.2)
    keys = {"test": "proportion", "p": 0.8, "half_width": 0.05, "prevalence": 0.2, "dropout": 0.2}
    assert outputs(keys)["n_screened"] == 1540  # 246 analysed, 308 enrolled


def test_the_critical_ratio_is_as_randomised():
    keys = {"design": "non-adherence", "non_adherence": 0.2, "contamination": 0.1}
    found = outputs(keys, test="log-rank", hazard_ratio=0.6, events=329)
    assert found["critical_hazard_ratio"] == pytest.approx(np.exp(-2 * 1.959964 / 329**0.5))


def test_events_may_come_during_accrual():
    keys = {"test": "log-rank", "median2": 3, "hazard_ratio": 0.6, "accrual_time": 12}
    found = outputs(keys, n_total=200, events=40, sides=1, alpha=0.025)
    assert found["power"] == pytest.approx(stats.norm.sf(1.959964 + np.log(0.6) * 10**0.5))
    assert found["study_duration"] < 12


def test_no_power_where_no_outcome_rejects():
    assert power(test="rank-sum", effect_size=3, n_per_group=3) == 0  # the least p-value is 0.1


def test_the_exact_split_by_enumeration():
    counts, null, true = np.arange(151), stats.binom(150, 0.7 / 1.7), stats.binom(150, 0.4 / 1.4)
    rejects = null.cdf(counts) <= 0.025
    keys = {"test": "log-rank", "method": "binomial", "hazard_ratio": 0.4, "margin": 0.7}
    found = outputs(keys, alternative="less", alpha=0.025, events=150)
    assert found["power"] == pytest.approx(true.pmf(counts) @ rejects)
    assert found["actual_alpha"] == pytest.approx(null.pmf(counts) @ rejects)


def test_dunnetts_test_with_the_variance_of_all_arms():
    y = np.random.default_rng(0).normal(size=(100_000, 5, 5))
    error = np.sqrt(y.var(axis=2, ddof=1).mean(axis=1) * 2 / 5)
    t = (y.mean(axis=2)[:, 1:] - y.mean(axis=2)[:, :1]) / error[:, None]
    critical = np.quantile(np.abs(t).max(axis=1), 0.95)
    keys = {"test": "two-sample", "design": "multi-arm", "arms": 5, "pooled_variance": True}
    real = np.mean(np.abs(t[:, 0] + 2 / error) > critical)
    assert power(keys, effect_size=2, n_per_group=5) == pytest.approx(real, abs=0.008)


def test_all_pairs_has_the_power_of_the_two_smallest_arms():
    keys = {"test": "two-sample", "effect_size": 0.5, "design": "multi-arm", "arms": 4}
    found = power(keys, n1=94, n2=188, comparisons="all-pairs", multiplicity="bonferroni")
    real = stats.nct.sf(stats.t.isf(0.05 / 12, 186), 186, 0.5 * 47**0.5)
    assert found == pytest.approx(real, abs=1e-6)


def test_visits_in_clusters_with_a_lasting_cluster_effect():
    rng, shape = np.random.default_rng(0), (2, 20_000, 10)
    # A cluster's mean over 50 subjects and 4 visits: its level, its subjects', and the visits'.
    sds = np.sqrt([0.05, 0.35 / 50, 0.6 / 200])
    first, second = sum(rng.normal(0, sd, shape) for sd in sds)
    real = np.mean(stats.ttest_ind(first + 0.3, second, axis=1).pvalue < 0.05)
    keys = {
        "design": "cluster + repeated-measures",
        "visits": 4,
        "visit_correlation": 0.4,
        "cac": 1,
    }
    found = power(MEANS, CLUSTERS, keys, clusters_per_group=10, power=None)
    assert found == pytest.approx(real, abs=0.01)


@pytest.mark.parametrize(("seen", "limits"), [(0, (0, 0.144)), (1 / 130, (0.007, 0.217))])
def test_a_risk_ratios_interval_at_a_look_inverts_its_score_test(seen, limits):
    keys = {"test": "conditional-power", "endpoint": "two-proportions", "p2": 0.2, **LOOKS}
    keys |= {"risk_ratio": 0.5, "n_per_group": 260, "n_per_group_interim": 130, "p2_interim": 0.2}
    found = outputs(keys, p1_interim=seen)
    assert (found["effect_lower"], found["effect_upper"]) == pytest.approx(limits, abs=0.001)
