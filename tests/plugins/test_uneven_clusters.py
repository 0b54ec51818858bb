"""Clusters in one group, and an ICC for each, against trials that are simulated here."""

import numpy as np
import pytest
from scipy import stats
from support import figures_of, flat, outputs, power

import designkit as dk

RUNS = 20_000
MEANS = {"test": "two-sample", "effect_size": 0.5}
GROUPED = {"design": "treated-in-groups", "cluster_size": 10, "icc": 0.1}
TWO_ICCS = {"design": "cluster", "cluster_size": 10, "icc1": 0.25, "icc2": 0.02}
SURVIVAL = {"test": "log-rank", "hazard_ratio": 0.7}
TIMELINE = {"median2": 12, "accrual_time": 12, "follow_up": 12}


def cluster_means(rng, count, icc, size=10):
    effects = rng.normal(0, icc**0.5, (RUNS, count, 1))
    return (effects + rng.normal(0, (1 - icc) ** 0.5, (RUNS, count, size))).mean(axis=2)


def welch_power(first, second):
    return np.mean(stats.ttest_ind(first, second, axis=1, equal_var=False).pvalue < 0.05)


def figures(keys, name):
    return figures_of(dk.solve(**keys), name)


def test_clusters_in_one_group():
    rng = np.random.default_rng(1)
    real = welch_power(cluster_means(rng, 8, 0.1) + 0.5, rng.normal(size=(RUNS, 80)))
    assert power(MEANS, GROUPED, n_per_group=80) == pytest.approx(real, abs=0.012)


def test_an_icc_for_each_group():
    rng = np.random.default_rng(2)
    real = welch_power(cluster_means(rng, 14, 0.25) + 0.5, cluster_means(rng, 8, 0.02))
    assert power(MEANS, TWO_ICCS, clusters1=14, clusters2=8) == pytest.approx(real, abs=0.012)


def test_few_clusters_are_doubted_with_the_real_power_and_level():
    rng = np.random.default_rng(3)
    treated, controls = cluster_means(rng, 3, 0.1), rng.normal(size=(RUNS, 30))
    keys = MEANS | GROUPED | {"effect_size": 1.2, "n_per_group": 30}
    assert figures(keys, "better") == pytest.approx(
        [welch_power(treated + 1.2, controls)], abs=0.01
    )
    assert figures(keys, "level") == pytest.approx([welch_power(treated, controls)], abs=0.005)
    assert not figures(keys | {"n_per_group": 100}, "level")


@pytest.mark.parametrize(
    "allocation", [{}, {"ratio": 2}, {"ratio": 0.5}, {"n2": 90, "solve": "n1"}]
)
def test_a_solved_size_is_the_fewest_full_clusters(allocation):
    found = outputs(MEANS, GROUPED, allocation, power=0.8)
    assert found["n1"] == 10 * found["clusters1"]
    fewer = found["n1"] - 10
    controls = allocation.get("n2") or int(fewer / allocation.get("ratio", 1))
    assert power(MEANS, GROUPED, n1=fewer, n2=controls) < 0.8 <= found["power"]


def test_the_best_allocation_has_full_clusters():
    first, second = np.meshgrid(np.arange(80, 160, 10), np.arange(40, 120))
    enough = power(MEANS, GROUPED, n1=first.ravel(), n2=second.ravel()) >= 0.8
    found = outputs(MEANS, GROUPED, ratio="optimal", power=0.8)
    assert found["n_total"] == (first + second).ravel()[enough].min()
    assert found["n1"] % 10 == 0


def test_events_fill_clusters_and_need_their_subjects():
    found = outputs(SURVIVAL, TIMELINE, GROUPED, power=0.8)
    assert found["events"] == 358  # Schoenfeld's 246.8, times (1.9 + 1) / 2
    assert found["n1"] == 10 * found["clusters1"]
    with pytest.raises(dk.InvalidInputError, match="only events"):
        outputs(SURVIVAL, GROUPED, power=0.8)


@pytest.mark.parametrize("design", [GROUPED, TWO_ICCS])
def test_verify_draws_each_group_with_its_own_clusters(design):
    (result,) = dk.verify(MEANS | design | {"power": 0.8}, runs=4000)
    assert result.outputs["verdict"] == "agrees"
    assert result.outputs["simulated_power"] == pytest.approx(result.outputs["power"], abs=0.02)


def test_equal_iccs_are_one_icc():
    keys = MEANS | {"design": "cluster", "cluster_size": 10, "clusters1": 9, "clusters2": 6}
    assert power(keys, icc1=0.1, icc2=0.1) == pytest.approx(power(keys, icc=0.1))


def test_clusters_in_the_treated_arms_weaken_the_tie_between_comparisons():
    arms = {"design": "treated-in-groups + multi-arm", "arms": 5, "n_per_group": 300}
    found = outputs(MEANS, GROUPED, arms, icc=1 / 3)  # a design effect of 4
    same = outputs(arms, test="two-sample", design="multi-arm", sd1=2, sd2=1, delta=0.3)
    assert found["alpha_each"] == pytest.approx(same["alpha_each"])


def test_clusters_in_one_group_cost_degrees_of_freedom_at_any_icc():
    found = [outputs(MEANS, GROUPED, n1=30, n2=300, icc=x)["df"] for x in (0, 1e-9)]
    assert found[0] == pytest.approx(found[1])


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        (
            {"design": "treated-in-groups + multi-arm", "arms": 3, "comparisons": "all-pairs"},
            "pairs",
        ),
        ({"design": "treated-in-groups + cluster"}, "do not stack"),
        ({"test": "t-mean"}, "two groups"),
    ],
)
def test_what_cannot_be_sized_is_refused(keys, reason):
    with pytest.raises(dk.InvalidInputError, match=reason):
        outputs(MEANS, GROUPED, keys, power=0.8)


def test_a_skewed_outcome_in_one_groups_clusters_raises_a_one_sided_level():
    rng, keys = np.random.default_rng(4), {"test": "two-proportions", "p1": 0.05, "p2": 0.15}
    treated = rng.binomial(10, rng.beta(0.15 * 9, 0.85 * 9, (RUNS, 12))) / 10
    controls = rng.random((RUNS, 120)) < 0.15
    found = stats.ttest_ind(treated, controls, axis=1, equal_var=False, alternative="less")
    keys |= GROUPED | {"n_per_group": 120, "alternative": "less", "alpha": 0.025}
    assert figures(keys, "level") == pytest.approx([np.mean(found.pvalue < 0.025)], abs=0.006)


def risks(rng, p, icc, size, count):
    """Draw each cluster's observed proportion, about a true one with a beta distribution."""
    total = 1 / icc - 1
    return rng.binomial(size, rng.beta(p * total, (1 - p) * total, (RUNS, count))) / size


@pytest.mark.parametrize(("p1", "p2"), [(0.03, 0.08), (0.08, 0.03)])
def test_skewed_clusters_change_the_power_either_way(p1, p2):
    rng, keys = np.random.default_rng(5), {"test": "two-proportions", "p1": p1, "p2": p2}
    keys |= TWO_ICCS | {"cluster_size": 100, "icc1": 0.1, "icc2": 0.01, "clusters_per_group": 23}
    controls = risks(rng, p2, 0.01, 100, 23)
    real, level = (welch_power(risks(rng, p, 0.1, 100, 23), controls) for p in (p1, p2))
    assert figures(keys, "better") == pytest.approx([real], abs=0.015)
    if level < 0.08:
        assert figures(keys, "level") == pytest.approx([level], abs=0.006)
    else:  # past the range of the series
        assert any(x.kind == "doubt" and not x.figures for x in dk.solve(**keys).notices)


LOOKS = {"design": "treated-in-groups + group-sequential", "looks": 4, "efficacy": "pocock"}


def test_few_clusters_at_the_looks_raise_the_level():
    rng = np.random.default_rng(6)
    treated, controls = cluster_means(rng, 8, 0.1), rng.normal(size=(RUNS, 80))
    p_values = [
        stats.ttest_ind(treated[:, :k], controls[:, : 10 * k], axis=1, equal_var=False).pvalue
        for k in (2, 4, 6, 8)
    ]
    real = np.mean(np.min(p_values, axis=0) < 0.0182)  # Pocock's nominal level
    keys = MEANS | GROUPED | LOOKS
    assert figures(keys | {"n_per_group": 80}, "level") == pytest.approx([real], abs=0.01)
    assert not figures(keys | {"n_per_group": 400}, "level")


def test_the_level_of_a_skewed_outcome_with_looks_is_doubted_without_a_figure():
    keys = {"test": "two-proportions", "p1": 0.05, "p2": 0.2, "n_per_group": 80} | GROUPED | LOOKS
    (doubt,) = (x for x in dk.solve(**keys).notices if x.kind == "doubt" and not x.figures)
    assert "power_by: simulation" in doubt.remedy


@pytest.mark.parametrize("design", ["cluster", "treated-in-groups"])
def test_a_look_at_one_cluster_is_refused(design):
    size = "clusters_per_group" if design == "cluster" else "n_per_group"
    keys = {"design": f"{design} + group-sequential", size: 4 if design == "cluster" else 40}
    with pytest.raises(dk.InvalidInputError, match=r"^design: .*one cluster"):
        outputs(MEANS, GROUPED, LOOKS, keys)


def test_a_look_has_whole_clusters():
    found = outputs(MEANS, GROUPED, LOOKS, looks=3, n_per_group=50)
    assert found["n_at_look"] == [20 + 17, 40 + 34, 100]
    first, second = 0.19 / 2, 3 / 50  # the variances of the groups' means at the first look
    df = (first + second) ** 2 / (first**2 + second**2 / (50 / 3 - 1))
    effect = stats.t.isf(found["p_efficacy"][0] / 2, df) * np.sqrt(first + second)
    assert found["effect_efficacy"][0] == pytest.approx(effect)


def test_clusters_may_be_given_as_enrolled():
    keys = MEANS | GROUPED | {"n_per_group_enrolled": 100, "dropout": 0.2}
    assert figures(keys, "size") == [10]
    keys |= {"cluster_size": None, "cluster_size_enrolled": 10}
    assert not figures(keys, "size")
    assert power(keys) == power(MEANS, GROUPED, cluster_size=8, n_per_group=80)
    solved = outputs(keys, n_per_group_enrolled=None, effect_size=0.53, dropout=0.25, power=0.8)
    assert solved["n1_enrolled"] == 10 * solved["clusters1"] == 110


@pytest.mark.parametrize("design", [{}, GROUPED, TWO_ICCS])
def test_the_best_allocation_takes_a_dropout_for_each_group(design):
    plain = outputs(MEANS, design, ratio="optimal", power=0.8)
    found = outputs(MEANS, design, ratio="optimal", power=0.8, dropout1=0.25)
    assert (found["n1_enrolled"], found["n2_enrolled"]) == (
        np.ceil(plain["n1"] / 0.75),
        plain["n2"],
    )


def test_a_series_that_does_not_hold_gives_no_figure():
    """Simulated, the power is 0.36 and the level 0.05; the series give 0.46 and 0.38."""
    keys = {"test": "two-proportions", "p1": 0.452, "p2": 0.046, "n_per_group": 40}
    notices = dk.solve(**keys | GROUPED | {"icc": 0.3}).notices
    assert not any({"better", "level"} & {*(x.figures or ())} for x in notices)
    assert [x.figures["way"] for x in notices if "way" in (x.figures or ())] == ["below"]
    assert any(x.kind == "doubt" and not x.figures for x in notices)


def test_pooling_the_clusters_of_two_sds_raises_the_level():
    rng = np.random.default_rng(7)
    found = stats.ttest_ind(cluster_means(rng, 30, 0.1), 2 * cluster_means(rng, 15, 0.1), axis=1)
    keys = {"test": "two-sample", "method": "z", "delta": 1, "sd1": 1, "sd2": 2}
    keys |= GROUPED | {"design": "cluster", "clusters1": 30, "clusters2": 15}
    assert figures(keys, "level") == pytest.approx([np.mean(found.pvalue < 0.05)], abs=0.01)


def test_the_text_gives_each_clusters_enrolment():
    text = dk.paragraph(MEANS | GROUPED | {"power": 0.8, "dropout": 0.25})
    assert "11 clusters in the treatment group, with about 13 enrolled" in flat(text)


@pytest.mark.parametrize(
    ("design", "separate"),
    [(GROUPED, True), (TWO_ICCS, True), (GROUPED | {"design": "cluster"}, False)],
)
def test_the_text_names_the_variances_of_an_adjusted_analysis(design, separate):
    keys = MEANS | design | {"design": f"{design['design']} + covariates", "r_squared": 0.5}
    text = flat(dk.paragraph(keys | {"power": 0.8}))
    assert ("with a variance for each group" in text) == separate


RARE = {"test": "two-proportions", "p1": 0.01, "p2": 0.05}


def test_a_level_doubt_names_its_cause():
    def reasons(keys):
        return [x.text for x in dk.solve(**keys).notices if "level" in (x.figures or ())]

    (many,) = reasons(RARE | TWO_ICCS | {"icc1": 0.01, "icc2": 0.3, "clusters_per_group": 30})
    (few,) = reasons(MEANS | GROUPED | {"n_per_group": 20, "icc": 0.2})
    assert "skewed" in many
    assert "few clusters" in few


def test_an_outcome_has_the_same_doubt_alone_and_beside_a_certain_one():
    clusters = {"cluster_size": 50, "icc1": 0.01, "icc2": 0.1, "clusters_per_group": 18}
    both = MEANS | {"effect_size": 2, "design": "several-outcomes + cluster", "second": RARE}
    (alone,) = figures(RARE | clusters | {"design": "cluster"}, "better")
    assert figures(both | clusters, "better") == pytest.approx([alone], abs=0.002)


def test_the_best_allocation_says_that_it_ignores_a_dropout_for_each_group():
    keys = MEANS | {"ratio": "optimal", "power": 0.8, "dropout1": 0.75}
    assert [x.kind for x in dk.solve(**keys).notices] == ["assumption"]
    assert outputs(keys, ratio=0.5)["n_enrolled"] < outputs(keys)["n_enrolled"]
    assert not dk.solve(**keys, dropout2=0.75).notices
    assert not dk.solve(**keys | {"ratio": 1}).notices
