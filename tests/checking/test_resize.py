"""Sizes found by simulation, against those that are known exactly."""

import attrs
import numpy as np
import pytest
from support import TRIAL, flat

import designkit as dk


def resized(*shared, runs=10_000, **keys):
    merged = {key: value for each in (*shared, keys) for key, value in each.items()}
    merged = {key: value for key, value in merged.items() if value is not None}
    return dk.verify(merged, runs=runs, resize=True)[0]


@attrs.frozen
class Hopeful:
    """Its formula takes the variance to be half of what it is."""

    name = "hopeful"
    shift = dk.number("shift", null=0, example=0.2)

    def power(self, trial):
        return trial.normal_power(self.shift, (2 * trial.n) ** -0.5)

    def simulate(self, trial, rng, runs):
        z = rng.normal(self.shift, 1, (runs, int(trial.n))).sum(axis=1) / np.sqrt(trial.n)
        return np.abs(z) > 1.959964


def test_an_outsiders_wrong_formula_leads_to_the_right_size():
    dk.register_test(Hopeful)
    found = resized(test="hopeful", shift=0.2, power=0.8, dropout=0.2).outputs
    assert (found["n"], found["verdict"]) == (99, "differs")
    assert found["resized_n"] == pytest.approx(196.2, abs=3 * found["resized_n_total_se"] + 1)
    assert 1 < found["resized_n_total_se"] < 3  # 2 n SE(power) / density / 2.8
    assert found["resized_n_enrolled"] == np.ceil(found["resized_n"] / 0.8)
    assert 0.8 <= found["resized_power"] < 0.81


def test_the_stated_error_is_the_spread_over_seeds():
    found = [dk.verify(TRIAL, runs=1000, seed=x, resize=True)[0].outputs for x in range(20)]
    sizes = [each["resized_n_total"] for each in found]
    assert np.mean(sizes) == pytest.approx(246, abs=7)
    assert np.std(sizes) == pytest.approx(found[0]["resized_n_total_se"], rel=0.45)


@pytest.mark.parametrize(
    ("keys", "output", "expected", "within"),
    [
        # ANCOVA with the mixture's variance
        (
            {"test": "two-sample", "delta": 0.6, "sd": 1, "power": 0.9, "r_squared": 0.7}
            | {"design": "non-adherence + covariates", "non_adherence": 0.3, "contamination": 0.1},
            "n_total",
            118,
            6,
        ),
        # Schoenfeld's formula is near here. The follow-up is held.
        (
            {"test": "log-rank", "hazard_ratio": 0.7, "median2": 12, "accrual_time": 12}
            | {"n_total": 600, "events": 300},
            "events",
            300,
            12,
        ),
        # With a size and no target, the formula's power is the target.
        ({**TRIAL, "power": None, "n1": 100, "n2": 200}, "n2", 200, 10),
        ({**TRIAL, "n2": 200, "solve": "n1"}, "n1", 88, 4),  # R: pwr.t2n.test gives 87.7
        ({**TRIAL, "delta": None, "n_per_group": 50}, "n1", 50, 3),
        ({"test": "t-mean", "sd": 1, "half_width": 0.2}, "n", 99, 1),  # t(98) / 0.2, squared
        ({"test": "proportion", "p": 0.3, "p0": 0.1, "method": "exact", "power": 0.8}, "n", 29, 0),
    ],
)
def test_sizes(keys, output, expected, within):
    assert resized(keys).outputs[f"resized_{output}"] == pytest.approx(expected, abs=within)


def test_few_clusters_need_one_more_in_each_group():
    keys = {"test": "two-proportions", "p1": 0.3, "p2": 0.5, "power": 0.9, "design": "cluster"}
    result = resized(keys, icc=0.03, cluster_size=50, runs=4000)
    assert result.warning_kinds == ["doubt"]
    assert (result.outputs["clusters_total"], result.outputs["resized_clusters_total"]) == (14, 16)


def test_what_cannot_be_resized_says_why():
    simon = resized(test="proportion", design="two-stage", p=0.4, p0=0.1, power=0.8, runs=100)
    assert simon.warning_kinds == ["note"]
    assert not any(key.startswith("resized_") for key in simon.outputs)


def test_the_command(cli, write):
    done = cli(
        "verify", write("s.yaml", "{test: t-mean, effect_size: 0.5, power: 0.8}"), "--resize"
    )
    assert "Resized n 3" in flat(done.stdout)
    assert done.stderr.endswith("The simulation agrees with 1 result.\n")
