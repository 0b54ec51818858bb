"""Sizes that are given as the numbers enrolled or screened."""

import math
from fractions import Fraction

import numpy as np
import pytest

import designkit as dk

MEANS = {"test": "two-sample", "effect_size": 0.4}
CLUSTERS = MEANS | {"design": "cluster", "icc": 0.05, "cluster_size": 20}
ANOVA = {"test": "anova", "effect_size": 0.25, "groups": 3}
SURVIVAL = {"test": "log-rank", "hazard_ratio": 0.7, "median2": 12, "accrual_time": 12}
SURVIVAL |= {"follow_up": 12}
ACCURACY = {"test": "proportion", "p": 0.75, "prevalence": 0.15, "solve": "half_width"}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        # 51 a group leave 45.9 each, though 102 would leave 91.8.
        (MEANS | {"n_enrolled": 102, "dropout": 0.1}, {"n1": 45, "n2": 45, "n_enrolled": 102}),
        (MEANS | {"n_enrolled": 101}, {"n1": 51, "n2": 50}),
        (MEANS | {"n_enrolled": 124, "ratio": 3, "dropout": 0.1}, {"n1": 83, "n2": 27}),
        (MEANS | {"n_enrolled": 200, "losses": [0.1, 0.2]}, {"n_total": 144}),
        (
            MEANS | {"n_per_group_enrolled": 100, "dropout1": 0.2, "dropout2": 0.05},
            {"n1": 80, "n2": 95, "n_enrolled": 200},
        ),
        (MEANS | {"n1_enrolled": 30, "n2_enrolled": 61, "dropout": 0.3}, {"n1": 21, "n2": 42}),
        (MEANS | {"n2_enrolled": 50, "ratio": 2, "dropout": 0.1}, {"n1": 90, "n2": 45}),
        (
            MEANS | {"design": "multi-arm", "arms": 4, "n_enrolled": 204, "dropout": 0.1},
            {"n_per_group": 45, "n_total": 180},
        ),
        (ANOVA | {"n_enrolled": 105, "dropout": 0.1}, {"n_total": 93, "n_per_group_enrolled": 35}),
        ({"test": "t-mean", "effect_size": 0.4, "n_enrolled": 30, "dropout": 0.3}, {"n": 21}),
        (SURVIVAL | {"n_enrolled": 502, "dropout": 0.1}, {"n_total": 450}),
        (
            CLUSTERS | {"clusters_enrolled": 26, "cluster_dropout": 0.2},
            {"clusters_total": 20, "clusters_enrolled": 26, "n_enrolled": 520},
        ),
        (CLUSTERS | {"n_enrolled": 520, "cluster_dropout": 0.2}, {"clusters_total": 20}),
        (CLUSTERS | {"n_enrolled": 500, "dropout": 0.2}, {"clusters_total": 20, "n_total": 400}),
        (CLUSTERS | {"n_enrolled": 420}, {"clusters_total": 22, "n_total": 420}),
        (ACCURACY | {"n_screened": 250}, {"n": 37}),
        (ACCURACY | {"n_screened": 250, "accuracy": "specificity"}, {"n": 212}),  # presize
        (ACCURACY | {"n_screened": 253, "dropout": 0.2}, {"n": 29}),  # of 37, and not of 37.95
    ],
)
def test_counts_round_down_group_by_group(keys, expected):
    outputs = dk.solve(**keys).outputs
    assert {key: outputs[key] for key in expected} == expected


@pytest.mark.parametrize(
    "keys",
    [
        MEANS | {"dropout": 0.15, "ratio": 1.5},
        MEANS | {"dropout1": 0.3, "dropout2": 0.05, "ratio": 0.7},
        MEANS | {"design": "multi-arm", "arms": 4, "dropout1": 0.3, "ratio": 0.6},
        ANOVA | {"dropout": 0.35},
        CLUSTERS | {"cluster_size": 12.5, "ratio": 1.5, "dropout": 0.1},
        CLUSTERS | {"ratio": 1.5, "dropout1": 0.1, "cluster_dropout": 0.3},
    ],
)
def test_the_number_to_enrol_gives_back_the_study(keys):
    keys = keys | {"effect_size": np.linspace(0.2, 0.9, 60)}
    planned = dk.solve(**keys, power=0.8).outputs
    for key in {"n_enrolled", "clusters_enrolled"} & planned.keys():
        found = dk.solve(**keys, **{key: planned[key]}).outputs
        assert found["n_total"].tolist() == planned["n_total"].tolist()
        assert found["power"].tolist() == pytest.approx(planned["power"].tolist(), abs=1e-12)


@pytest.mark.parametrize("share", ["1/3", "0.07", "0.0123", "0.000001"])
def test_screening_is_exact_in_both_directions(share):
    keys, sizes = ACCURACY | {"prevalence": float(Fraction(share))}, [7, 21, 123, 700]
    screened = [math.ceil(n / Fraction(share)) for n in sizes]
    assert dk.solve(**keys, n=np.array(sizes)).outputs["n_screened"].tolist() == screened
    assert dk.solve(**keys, n_screened=np.array(screened)).outputs["n"].tolist() == sizes


def test_other_keys_are_solved_for_at_an_enrolled_size():
    keys = {"test": "two-sample", "power": 0.8}
    found = dk.solve(**keys, n_enrolled=6000, dropout=0.3).outputs
    assert found["effect_size"] == pytest.approx(2.8016 * math.sqrt(2 / 2100), abs=1e-4)
    keys["effect_size"] = 0.5  # R's power.t.test needs 64 a group
    found = dk.solve(**keys, n_enrolled=160, solve="dropout").outputs
    assert (found["dropout"], found["n1"]) == (pytest.approx(0.2, abs=1e-6), 64)
    found = dk.solve(**keys, n1_enrolled=80, dropout=0.2, solve="n2_enrolled").outputs
    assert found["n2_enrolled"] == 80


@pytest.mark.parametrize("keys", [MEANS, ANOVA, CLUSTERS, {"test": "t-mean", "effect_size": 1}])
def test_too_few_after_dropout_are_refused_under_the_key_that_was_written(keys):
    with pytest.raises(dk.InvalidInputError, match="n_enrolled"):
        dk.solve(**keys, n_enrolled=8, dropout=0.8)
