"""Whether a stated size is enough, and how seldom a wrong one is explained."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import DEEP, TRIAL, TRIAL_YAML

import designkit as dk
from designkit.checking.validation import compare, read_cases


def audited(*shared, **keys):
    (result,) = dk.audit({k: v for each in (*shared, keys) for k, v in each.items()})
    return result.outputs


def test_published_statements():
    cases = list(read_cases(Path(__file__).with_name("protocols.yaml")))
    results = dk.audit([case.spec for case in cases])
    faults = [(c.source, compare(c, r)[0]) for c, r in zip(cases, results, strict=True)]
    assert len(cases) > 50
    assert [fault for fault in faults if fault[1]] == []


# R's power.t.test gives 0.9023, 0.8976, 0.8876 and 0.5409 at these sizes.
@pytest.mark.parametrize(
    ("size", "adequacy"),
    [(123, "sufficient"), (121, "sufficient"), (117, "marginal"), (50, "underpowered")],
)
def test_adequacy_follows_the_power_at_the_stated_size(size, adequacy):
    assert audited(TRIAL, stated_n_per_group=size)["adequacy"] == adequacy


def test_a_size_rounded_up_is_explained_and_two_conventions_are_only_possible():
    assert "multiple of 50" in audited(TRIAL, stated_n_total=250)["reproduced_by"]
    twice = audited(TRIAL, stated_n_total=100)  # one-sided, and a group taken for the total
    assert "possibly" in twice["reproduced_by"]
    assert twice["adequacy"] == "underpowered"


@pytest.mark.parametrize("written", ["10%", "0.10", 0.1])
def test_a_stated_value_keeps_two_digits(written):
    keys = {"test": "two-proportions", "p1": 0.7, "p2": 0.7, "alternative": "less", "alpha": 0.025}
    keys |= {"power": 0.8, "solve": "margin", "stated_margin": written}
    assert audited(keys, n_per_group=155)["verdict"] == "not-reproduced"  # it is 0.145
    assert audited(keys, n_per_group=330)["verdict"] == "reproduced"  # 2 x 0.21 x (2.8 / 0.1)^2


def test_those_enrolled_are_not_taken_for_those_analysed():
    found = audited(TRIAL, dropout=0.2, stated_n_enrolled=250)
    assert found["power_at_stated"] == pytest.approx(0.8345, abs=1e-4)  # R, at 100 a group


def test_clusters_have_a_power_at_the_stated_size():
    keys = {"test": "two-sample", "method": "z", "effect_size": 0.3, "power": 0.8}
    found = audited(keys, design="cluster", cluster_size=21, icc=0.05, stated_clusters_total=20)
    assert found["power_at_stated"] == pytest.approx(0.5847, abs=1e-3)  # 0.3 sqrt(105 / 2) - 1.96


def test_a_stated_precision_is_judged_by_its_own_target():
    keys = {"test": "proportion", "p": 0.5, "half_width": 0.05}
    assert audited(keys, stated_n=385)["adequacy"] == "sufficient"
    assert audited(keys, stated_n=200)["adequacy"] == "underpowered"


def explained_share(keys):
    """Of the totals from 0.55 to 1.6 times the right one; without --deep, of every seventh."""
    right = dk.solve(**keys).outputs["n_total"]
    sizes = range(round(0.55 * right), round(1.6 * right) + 1, 1 if DEEP else 7)
    results = dk.audit(keys | {"stated_n_total": [*sizes]})
    return np.mean([each.outputs["verdict"] != "not-reproduced" for each in results])


def test_few_wrong_sizes_are_explained():
    rng, shares = np.random.default_rng(0), []
    for loss in [{}, {"dropout": 0.15}] * (2 if DEEP else 1):
        for keys in (
            {"test": "two-sample", "effect_size": rng.uniform(0.2, 0.8)},
            {"test": "two-proportions", "p1": rng.uniform(0.42, 0.6), "p2": 0.3},
            {"test": "log-rank", "survival1": rng.uniform(0.58, 0.75), "survival2": 0.5},
            {"test": "t-mean", "effect_size": rng.uniform(0.15, 0.4)},
            {"test": "two-sample", "effect_size": rng.uniform(0.2, 0.5), "design": "cluster"}
            | {"cluster_size": 20, "icc": 0.03},
        ):
            shares.append(explained_share(keys | loss | {"power": rng.choice([0.8, 0.9])}))
    assert 0 < np.mean(shares) <= 0.12


def test_a_folder_leads_with_what_is_underpowered_and_can_fail_on_it(cli, write):
    write("all/a.yaml", f"{TRIAL_YAML}stated_n_total: 300")
    assert cli("audit", "all").exit_code == 1
    assert cli("audit", "all", "--fail-on", "underpowered").exit_code == 0
    write("all/b.yaml", f"{TRIAL_YAML}stated_n_total: 60")
    run = cli("audit", "all", "--fail-on", "underpowered")
    assert run.exit_code == 1
    assert run.stderr.startswith("1 underpowered, 1 sufficient.\nUnderpowered: b (all/b.yaml:1)")


MEANS = {"test": "two-sample", "effect_size": 0.5, "power": 0.8}  # R: 64 a group
SIMON = {"test": "proportion", "p": 0.4, "p0": 0.2, "power": 0.9, "design": "two-stage"}
SURVIVAL = {"test": "log-rank", "hazard_ratio": 0.75, "power": 0.9}  # Schoenfeld: 507.8 events


@pytest.mark.parametrize(
    "keys",
    [
        MEANS | {"dropout": 0.2},
        MEANS | {"effect_size": 1.5, "dropout": 0.3},
        MEANS | {"dropout1": 0.3, "ratio": 2},
        {"test": "two-proportions", "p1": 0.2, "p2": 0.4, "power": 0.9, "dropout": 0.1},
        {"test": "proportion", "p": 0.3, "half_width": 0.1, "dropout": 0.15},
        MEANS | {"design": "cluster", "cluster_size": 10, "icc": 0.02, "dropout": 0.1},
    ],
)
def test_a_larger_size_is_never_too_small_where_a_smaller_one_was_enough(keys):
    right = dk.solve(**keys).outputs["n_enrolled"]
    results = dk.audit(keys | {"stated_n_total": [*range(right // 2, right + 20)]})
    words = [each.outputs["adequacy"] for each in results]
    assert not {"marginal", "underpowered"} & {*words[words.index("sufficient") :]}
    assert (words[0], words[-1]) == ("underpowered", "sufficient")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (MEANS | {"dropout": 0.2, "stated_n_per_group": 70}, {"adequacy": "unclear"}),
        (MEANS | {"dropout": 0.2, "stated_n_analysed": 140}, {"adequacy": "sufficient"}),
        (MEANS | {"dropout": 0.2, "stated_n_enrolled": 140}, {"adequacy": "underpowered"}),
        (MEANS | {"stated_n1": 40, "stated_n2": 160}, {"verdict": "reproduced"}),
        (MEANS | {"stated_n_per_group": 96}, {"excess": 0.5}),
        (
            MEANS | {"power": None, "stated_n_per_group": 120, "stated_power": ">90%"},
            {"verdict": "reproduced"},
        ),
        (
            MEANS | {"power": None, "stated_n_per_group": 100, "stated_power": "94%"},
            {"verdict": "reproduced"},
        ),
        (
            MEANS | {"power": None, "stated_n_per_group": 300, "stated_power": "100%"},
            {"verdict": "reproduced"},
        ),
        (MEANS | {"stated_n_per_group": 51}, {"reproduced_by": "possibly one-sided for two-sided"}),
        (MEANS | {"sides": 2, "stated_n_per_group": 51}, {"verdict": "not-reproduced"}),
        (SURVIVAL | {"stated_events": 509}, {"verdict": "reproduced-otherwise"}),
        (SURVIVAL | {"stated_events": 508, "stated_n_total": 1300}, {"verdict": "reproduced"}),
        (
            SIMON | {"stated_n": 54, "stated_n_stage1": 19, "stated_r_stage1": 4, "stated_r": 12},
            {"adequacy": "exceeds-alpha"},
        ),
        (SIMON | {"stated_n": 40}, {"adequacy": None}),
        (
            {
                "test": "proportion",
                "p": 0.85,
                "prevalence": 0.1,
                "half_width": 0.1,
                "stated_n_screened": 50,
            },
            {"adequacy": "underpowered"},
        ),
        # 4 p (1 - p) / d^2
        (
            {"test": "proportion", "p": 0.3, "half_width": 0.05, "stated_n": 336},
            {"reproduced_by": "z = 2 for 1.96"},
        ),
        (
            {"test": "t-mean", "effect_size": 0.5, "power": 0.8, "stated_n": 64},
            {"reproduced_by": "possibly one group sized as two"},
        ),
        # (1.96 sqrt(2 x 0.09) + 0.8416 sqrt(0.09 + 0.16))^2 / 0.01 = 156.8
        (
            {
                "test": "two-proportions",
                "p1": 0.2,
                "p2": 0.1,
                "power": 0.8,
                "stated_n_per_group": 157,
            },
            {"reproduced_by": "the null variance at the control's rate"},
        ),
        # 63 a group by a z test, times 2.45
        (
            MEANS
            | {"design": "cluster", "cluster_size": 30, "icc": 0.05, "stated_n_per_group": 155},
            {"verdict": "reproduced-otherwise"},
        ),
    ],
)
def test_an_audit_says_only_what_it_knows(keys, expected):
    (result,) = dk.audit({key: value for key, value in keys.items() if value is not None})
    assert {key: result.outputs.get(key) for key in expected} == expected


def test_comparisons_with_a_control_are_not_explained_by_tukey():
    keys = MEANS | {"design": "multi-arm", "arms": 4}
    size = dk.solve(**keys, comparisons="all-pairs").outputs["n_total"]
    assert size != dk.solve(**keys).outputs["n_total"]
    assert "tukey" not in audited(keys, stated_n_total=size).get("reproduced_by", "")


def test_run_and_the_report_show_a_stated_size(cli, write):
    keys = {"test": "two-sample", "effect_size": 0.5, "stated_power": 0.8, "stated_n_total": 40}
    sentence = "size of 40 in total gives a power of 33.8%, which falls short"  # R: 0.3379
    assert "40 participants, 20 per group, in a 1:1 ratio. This gives 33.8%" in dk.paragraph(keys)
    assert sentence in " ".join(cli("run", write("s.yaml", str(keys))).stdout.split())
    (result,) = dk.run(MEANS | {"stated_nonsense": 3})
    assert (result.outputs["n1"], result.warning_kinds) == (64, ["unused"])


def test_an_unclear_size_fails_a_guard(cli, write):
    spec = write("s.yaml", str(MEANS | {"dropout": 0.2, "stated_n_per_group": 70}))
    assert cli("audit", spec, "--fail-on", "underpowered").exit_code == 1


LOSING_CLUSTERS = MEANS | {
    "design": "cluster",
    "icc": 0.05,
    "cluster_size": 20,
    "cluster_dropout": 0.4,
}
BY_ARM = MEANS | {"dropout1": 0.2, "dropout2": 0.05}  # enrols 80 and 68


@pytest.mark.parametrize(
    ("keys", "adequacy", "verdict"),
    [
        (LOSING_CLUSTERS | {"stated_clusters_total": 20}, "unclear", None),
        (LOSING_CLUSTERS | {"stated_clusters_total": 28}, "sufficient", "reproduced"),
        (LOSING_CLUSTERS | {"stated_clusters_enrolled": 20}, "underpowered", None),
        (
            MEANS | {"dropout": 0.2, "stated_n_per_group": 64, "stated_n_total": 160},
            "sufficient",
            "reproduced",
        ),
        (BY_ARM | {"stated_n1_enrolled": 80, "stated_n2_enrolled": 68}, "sufficient", "reproduced"),
        (BY_ARM | {"stated_n1": 80, "stated_n2": 68}, "sufficient", "reproduced"),
        (MEANS | {"stated_n_enrolled": 128}, "sufficient", "reproduced"),
        (
            SURVIVAL | {"stated_events": 508, "stated_n_total": 100},
            "underpowered",
            "not-reproduced",
        ),
        (
            {"test": "proportion", "p": 0.9, "prevalence": 0.1, "half_width": 0.05}
            | {"stated_n_screened": 1383},  # Buderer's formula
            "sufficient",
            "reproduced-otherwise",
        ),
        (
            SIMON
            | {"power": 0.8, "stated_n": 33, "stated_n_stage1": 18}  # Simon's minimax
            | {"stated_r_stage1": 4, "stated_r": 10},
            "sufficient",
            "reproduced-otherwise",
        ),
    ],
)
def test_each_count_is_read_as_what_it_is(keys, adequacy, verdict):
    found = audited(keys)
    assert (found["adequacy"], verdict and found["verdict"]) == (adequacy, verdict)


def test_a_total_of_cases_and_controls_is_not_taken_for_the_cases():
    keys = {"test": "matched", "odds_ratio": 2, "p2": 0.2, "power": 0.8, "stated_n_total": 300}
    assert "stated_n." in dk.audit(keys)[0].error.message


def test_subjects_without_a_timeline_give_only_a_ceiling_on_power():
    study = {"test": "log-rank", "hazard_ratio": 0.7, "power": 0.9}
    assert "adequacy" not in audited(study, stated_n_total=330)  # 331 events are needed
    assert audited(study, stated_n_total=300)["adequacy"] == "underpowered"
    assert "at most 87.1%, even if" in dk.paragraph(study | {"stated_n_total": 300})


def test_a_size_that_may_have_forgotten_dropout_gets_both_powers():
    text = dk.paragraph(TRIAL | {"dropout": 0.2, "stated_n_total": 246})
    assert "This gives 90.2% power" in text
    assert "would give 82.7% power" in text  # statsmodels, for 98 in each group


def test_a_size_that_only_the_formula_finds_enough_is_not_passed(cli, write):
    study = {"test": "two-proportions", "p1": 0.15, "p2": 0.3, "power": 0.8, "design": "cluster"}
    study |= {"cluster_size": 100, "icc": 0.02, "stated_clusters_total": 8}
    rng = np.random.default_rng(0)
    risks = (rng.beta(49 * p, 49 * (1 - p), (20_000, 4)) for p in (0.15, 0.3))  # an ICC of 1 / 50
    real = np.mean(stats.ttest_ind(*(rng.binomial(100, x) for x in risks), axis=1).pvalue < 0.05)
    found = audited(study)
    assert found["power_in_doubt"] == pytest.approx(real, abs=0.02)
    assert (found["adequacy"], found["adequacy_in_doubt"]) == ("sufficient", "underpowered")
    assert "sufficient" not in dk.paragraph(study)
    run = cli("audit", write("s.json", json.dumps(study)), "--fail-on", "underpowered")
    assert run.exit_code == 1
    assert "adequacy_in_doubt" not in audited(study, stated_clusters_total=20)
