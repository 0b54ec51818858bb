"""Keys in a protocol's own words give the answer of the keys that they stand for."""

import attrs
import numpy as np
import pytest
from scipy import stats
from support import figures_of, flat, outputs, power

import designkit as dk

EVENTS = {"test": "log-rank", "power": 0.9}
TIMED = EVENTS | {"hazard_ratio": 0.7, "median2": 18, "accrual_time": 24, "follow_up": 12}
RISKS = {"test": "two-proportions", "p2": 0.3, "power": 0.8}
MEANS = {"test": "two-sample", "mu2": 20, "sd": 8, "power": 0.8}
CLUSTERS = {
    "test": "two-sample",
    "effect_size": 0.35,
    "design": "cluster",
    "icc": 0.01,
    "power": 0.9,
}
LOOK = {"test": "conditional-power", "endpoint": "log-rank", "events": 300, "events_interim": 150}
LOOK |= {"z_interim": -1.5}
ONE_SIDED = {"alternative": "less", "alpha": 0.025}
SAME = [
    (EVENTS, {"reduction": 0.25}, {"hazard_ratio": 0.75}),
    (EVENTS, {"median_ratio": 1.25}, {"hazard_ratio": 0.8}),
    (EVENTS | {"shape": 2}, {"median_ratio": 1.25}, {"median1": 5, "median2": 4}),
    (
        EVENTS | {"hazard_ratio": 0.4, "alpha": 0.025},
        {"reduction0": 0.3},
        {"margin": 0.7} | ONE_SIDED,
    ),
    (RISKS, {"increase": 0.5}, {"risk_ratio": 1.5}),
    (
        RISKS | {"p1": 0.1},
        {"vaccine_efficacy0": 0.3},
        {"margin": 0.7, "scale": "ratio", "alternative": "less"},
    ),
    (RISKS | {"p1": 0.2}, {"share1": 0.25}, {"ratio": 1 / 3}),
    (RISKS | {"design": "group-sequential", "looks": 3}, {"reduction": 0.4}, {"risk_ratio": 0.6}),
    (
        {"test": "rates", "rate2": 0.05, "power": 0.9},
        {"vaccine_efficacy": 0.6},
        {"rate_ratio": 0.4},
    ),
    (MEANS, {"reduction": 0.2}, {"delta": -4}),
    (CLUSTERS | {"dropout": 0.15}, {"cluster_size_enrolled": 20}, {"cluster_size": 17}),
    (
        TIMED | {"loss_time": None},
        {"loss_probability": 0.1, "loss_time": 12},
        {"dropout_hazard": -np.log(0.9) / 12},
    ),
    (LOOK, {"reduction": 0.25}, {"hazard_ratio": 0.75}),
    (LOOK, {"median_ratio": 1.25}, {"hazard_ratio": 0.8}),
    (
        {"test": "mcnemar", "power": 0.8},
        {"odds_ratio": 1.5, "discordant": 0.25},
        {"p10": 0.15, "p01": 0.1},
    ),
    ({"test": "anova", "groups": 3, "power": 0.8}, {"eta_squared": 0.2}, {"effect_size": 0.5}),
    (
        {"test": "proportion", "p": 0.85, "prevalence": 0.1, "dropout": 0.2, "solve": "half_width"},
        {"n_screened": 505},
        {"n": 40},
    ),
]


def sizes(found):
    """Return the outputs that are the answer, of which there must be one."""
    answer = {k: x for k, x in found.items() if k in ("n_total", "events", "power", "half_width")}
    assert answer
    return answer


@pytest.mark.parametrize(("shared", "words", "plain"), SAME)
def test_the_same_answer_and_a_paragraph(shared, words, plain):
    assert sizes(outputs(shared, words)) == pytest.approx(sizes(outputs(shared, plain)))
    keys = {k: x for k, x in (shared | words).items() if x is not None}
    assert "failed" not in dk.paragraph(keys)


# The allocation is no unknown, and the number screened is for an interval, which has no power.
@pytest.mark.parametrize(
    ("shared", "words"),
    [(shared, words) for shared, words, _ in SAME if not words.keys() & {"share1", "n_screened"}],
)
def test_the_key_is_recovered_as_the_unknown(shared, words):
    found, key = outputs(shared, words), next(iter(words))
    size_keys = (
        ("n1",) if key == "loss_probability" else ("events", "clusters_total", "n", "n1", "n_total")
    )
    size_key = next(each for each in size_keys if each in found)
    size = {size_key: found[size_key]}
    target = power(shared, words, size, power=None)
    back = outputs(shared, words, size, {key: None, "solve": key, "power": target})
    assert back[key] == pytest.approx(words[key], rel=1e-4)


def test_an_outsiders_ratio_has_a_reduction_and_its_own_key_of_that_name_wins():
    @attrs.frozen
    class Ratio:
        name = "my-ratio"
        margins = True
        ratio_of_costs = dk.number("cost ratio", above=0, null=1)

        def power(self, trial):
            return trial.normal_power(self.ratio_of_costs, trial.n**-0.5, log=True)

    @attrs.frozen
    class Own(Ratio):
        name = "own"
        reduction = dk.number("something else", default=7)

    dk.register_test(Ratio), dk.register_test(Own)
    assert outputs(test="my-ratio", reduction="20%", power=0.8)["n"] == 158  # (2.8016 / 0.2231)^2
    assert outputs(test="own", ratio_of_costs=0.8, reduction=3, power=0.8)["n"] == 158


def test_a_prior_a_grid_and_arrays():
    prior = {"prior": "uniform", "low": 0.2, "high": 0.3}
    same = {"prior": "uniform", "low": 0.7, "high": 0.8}
    found = (
        outputs(test="log-rank", events=500, **x)
        for x in ({"reduction": prior}, {"hazard_ratio": same})
    )
    assert next(found)["assurance"] == pytest.approx(next(found)["assurance"])
    assert outputs(EVENTS, reduction=[0.25, 0.3])["events"].tolist() == [508, 331]


def test_an_inherited_key_gives_way_to_the_other_wording():
    scenarios = [{"reduction": "25%"}, {}, {"test": "two-sample", "effect_size": 0.5}]
    first, second, _ = dk.run(EVENTS | {"hazard_ratio": 0.7, "scenarios": scenarios})
    assert (first.outputs["events"], second.outputs["events"]) == (508, 331)
    scenarios = [{"hazard_ratio": 0.7}, {}, {"test": "two-sample", "effect_size": 0.5}]
    found = dk.run(EVENTS | {"reduction": "25%", "scenarios": scenarios})
    assert [x.outputs.get("events", x.outputs.get("n1")) for x in found] == [331, 508, 86]


def test_the_report_repeats_the_authors_wording(tmp_path):
    assert "a 25% relative reduction in the hazard" in dk.paragraph(EVENTS | {"reduction": "25%"})
    text = dk.paragraph(EVENTS | {"vaccine_efficacy": "60%", "vaccine_efficacy0": "30%"})
    assert "vaccine efficacy of 60%" in text
    assert "to show a vaccine efficacy of more than 30%" in text
    dk.report(RISKS | {"reduction": "40%"}, "r.md", simulate=False)
    assert "| Reduction in the risk | 34% |" in flat((tmp_path / "r.md").read_text())


@pytest.mark.parametrize(
    ("keys", "spare", "wrong"),
    [
        (EVENTS | {"median1": 10, "median2": 7}, {"hazard_ratio": 0.7}, 0.6),
        (RISKS | {"p1": 0.2}, {"risk_ratio": 0.67}, 0.66),
        (RISKS | {"p1": 0.2}, {"reduction": "33%"}, "30%"),
        (RISKS | {"p1": 0.2}, {"delta": -0.1}, 0.1),
        (MEANS | {"mu1": 24}, {"delta": 4}, -4),
        (MEANS | {"mu1": 24}, {"effect_size": 0.5}, 0.6),
        (EVENTS | {"hazard_ratio": 0.75}, {"reduction": "25%"}, "20%"),
    ],
)
def test_a_redundant_effect_is_checked_to_its_digits(keys, spare, wrong):
    (key,) = spare
    assert sizes(outputs(keys, spare)) == sizes(outputs(keys))
    with pytest.raises(dk.InvalidInputError, match=f"^{key}: this does not follow from"):
        outputs(keys, {key: wrong})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            RISKS | {"p1": 0.2, "risk_ratio": 0.67, "margin": 0.8, "alternative": "less"},
            "leaves it open",
        ),
        (EVENTS | {"reduction": "60%", "margin": "30%", "alternative": "less"}, "write reduction0"),
        (EVENTS | {"reduction": "60%", "reduction0": "30%", "sides": 2}, "one side"),
        (EVENTS | {"reduction": 25}, "25%"),
        (EVENTS | {"hazard_ratio": 0.7, "hazard2": 0.05, "median1": 9}, "together"),
        (
            TIMED | {"test": "rmst", "horizon": 20, "reduction0": 0.1},
            "^reduction0: this is for a ratio",
        ),
        (RISKS | {"p1": 0.2, "share1": 0.4, "ratio": 2}, "ratio and share1"),
        (RISKS | {"p1": 0.2, "dropout": 0.1, "dropout1": 0.2}, "together"),
        (RISKS | {"increase": 3}, "^increase: this makes p1 1.2"),
        (TIMED | {"median_ratio": 1.4, "hazard_ratio": None, "delay": 2}, "Give hazard_ratio"),
        (TIMED | {"dropout_hazard": 0.01, "dropout_hazard1": 0.02}, "both groups"),
        (CLUSTERS | {"cluster_size_enrolled": 20, "dropout1": 0.1}, "one dropout"),
        (RISKS | {"p1": 0, "p2": 0}, "not defined"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(dk.InvalidInputError, match=words):
        dk.solve(**keys)


def test_a_key_that_an_alternative_key_needs_can_be_the_unknown():
    keys = {"test": "proportion", "p": 0.9, "n_screened": 1000, "half_width": 0.05}
    assert outputs(keys, solve="prevalence")["prevalence"] == pytest.approx(0.139, abs=1e-6)
    found = outputs(CLUSTERS, cluster_size_enrolled=25, clusters_per_group=15, solve="dropout")
    size = 25 * (1 - found["dropout"])
    assert power(CLUSTERS, cluster_size=size, clusters_per_group=15, power=None) == pytest.approx(
        0.9
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"test": "ordinal", "shares2": [0.1, 0.2, 0.7], "reduction": 0.5, "power": 0.8},
        EVENTS | {"increase": 0.5},
        RISKS | {"study_type": "case-control", "vaccine_efficacy": 0.6},
    ],
)
def test_a_word_that_probably_means_something_else_is_questioned(keys):
    assert "check" in dk.solve(**keys).warning_kinds


def test_a_specificity_counts_those_without_the_disease():
    keys = {"test": "proportion", "p": 0.85, "half_width": 0.05, "prevalence": 0.2}
    assert outputs(keys, accuracy="specificity")["n_screened"] == 245  # 196 / 0.8


def test_losses_by_group_and_of_clusters():
    found = outputs(test="two-sample", effect_size=0.74, power=0.8, dropout1="15%")
    assert (found["n1"], found["n1_enrolled"], found["n2_enrolled"]) == (30, 36, 30)
    found = outputs(CLUSTERS, cluster_size=18, cluster_dropout=0.1)
    assert (found["clusters_total"], found["clusters_enrolled"], found["n_enrolled"]) == (
        26,
        30,
        540,
    )


def test_loss_that_differs_by_arm():
    keys = (
        TIMED | ONE_SIDED | {"loss_probability1": 0.15, "loss_probability2": 0.05, "loss_time": 12}
    )
    assert outputs(keys)["n_continuous"] == pytest.approx(683.22678, abs=0.05)  # rpact 3.3.4
    for rare in ({}, {"median2": 300}):
        far = keys | rare | {"loss_probability1": 0.6, "method": "integral"}
        assert dk.verify(far, runs=2000)[0].outputs["verdict"] == "agrees"


def test_eta_squared_with_and_without_the_correlation():
    keys = {"test": "repeated-anova", "eta_squared": 0.06, "groups": 2, "visits": 4, "power": 0.95}
    result, own = dk.solve(**keys, visit_correlation=0.85), outputs(keys)["n_per_group"]
    assert result.outputs["n_per_group"] == 6  # G*Power
    assert figures_of(result, "other") == [own]
    error = 3 * (2 * own - 2)
    assert power(keys) == pytest.approx(
        stats.ncf.sf(stats.f.isf(0.05, 3, error), 3, error, error * 0.06 / 0.94)
    )
    assert dk.verify(keys, runs=2000)[0].outputs["verdict"] == "agrees"


def test_a_proportion_of_zero():
    found = power(test="two-proportions", p1=0.09, p2=0, sides=1, n1=116, n2=50)
    pooled = 0.09 * 116 / 166
    threshold = 1.644854 * np.sqrt(pooled * (1 - pooled) * (1 / 116 + 1 / 50))
    assert found == pytest.approx(
        stats.norm.sf(threshold, 0.09, np.sqrt(0.09 * 0.91 / 116)), abs=1e-6
    )
    exact = outputs(test="proportion", p=0, interval="exact", n=30, solve="half_width")
    assert exact["interval_upper"] == pytest.approx(1 - 0.025 ** (1 / 30))


def test_a_rounded_difference_beside_a_reduction_is_accepted():
    found = dk.solve(test="two-proportions", power=0.8, p2="35%", reduction="15%", delta="-5%")
    assert found.outputs["risk_ratio"] == pytest.approx(0.85)
