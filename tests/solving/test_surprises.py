"""Inputs that are allowed or nearly so, and whose answer would surprise without a word."""

import pytest
from support import warnings_of_kind

import designkit as dk

CLUSTERS = {"test": "two-sample", "delta": 2, "sd": 4, "design": "cluster", "icc": 0.05}
CLUSTERS |= {"cluster_size": 8}
ONE_ARM = {"test": "conditional-power", "endpoint": "proportion", "p0": 0.2, "n": 50}
ONE_ARM |= {"n_interim": 10}


@pytest.mark.parametrize("asked", [{"clusters_per_group_enrolled": 13}, {"power": 0.8}])
@pytest.mark.parametrize(("share", "is_checked"), [("7.7%", True), ("1/13", False), ("10%", False)])
def test_a_rounded_share_that_costs_a_cluster_is_pointed_out(asked, share, is_checked):
    (result,) = dk.run(CLUSTERS | asked | {"cluster_dropout": share})
    assert result.outputs
    assert ("1/13" in warnings_of_kind(result, "check")) == is_checked


def test_an_impossible_side_leads_to_the_other_without_quoting_an_example():
    keys = {"test": "mcnemar", "p2": 0.9, "discordant": 0.3, "n": 100, "power": 0.8}
    message = dk.run(keys)[0].error.message
    assert "0.53" not in message
    other = dk.solve(**keys, direction="below").outputs["p1"]
    assert f"p1 = {other:.4g} does: add direction: below" in message
    assert "example" in dk.run(keys | {"n": 10})[0].error.message


# Among 10 subjects, z runs from -0.2 / sqrt(0.016) = -1.58 to 0.8 / sqrt(0.016) = 6.32.
@pytest.mark.parametrize(("z", "is_checked"), [(-1.7, 1), (-1.5, 0), (6.2, 0), (6.4, 1)])
def test_a_z_that_no_count_gives_is_pointed_out(z, is_checked):
    (result,) = dk.run(ONE_ARM | {"p": 0.4, "z_interim": z})
    assert ("z_interim" in warnings_of_kind(result, "check")) == is_checked


HALFWAY = {"test": "conditional-power", "endpoint": "proportion", "p0": 0.3, "n": 80}
HALFWAY |= {"n_interim": 40, "p_interim": 0.45, "alternative": "greater"}
BOTH_GROUPS = {"test": "conditional-power", "endpoint": "two-proportions", "n_total": 400}
BOTH_GROUPS |= {"n_total_interim": 200, "p1_interim": 0.4, "p2_interim": 0.3}
WITH_ERROR = {"test": "conditional-power", "endpoint": "two-sample", "n_total": 400}
WITH_ERROR |= {"n_total_interim": 200, "delta_interim": 3, "se_interim": 1.7}


@pytest.mark.parametrize(
    ("keys", "follows"),
    [
        (HALFWAY, 2.0702),  # 0.15 / sqrt(0.21 / 40)
        (HALFWAY | {"p": 0.5}, 2.0702),
        (BOTH_GROUPS, 1.4825),  # 0.1 / sqrt(0.35 * 0.65 * 2 / 100)
        (WITH_ERROR, 1.7647),
    ],
)
def test_a_z_beside_an_observed_effect_must_follow_from_it(keys, follows):
    for digits in (2, 3):
        assert not dk.run(keys | {"z_interim": round(follows, digits)})[0].error
    for wrong in (-round(follows, 2), round(follows + 0.01, 2), round(follows), round(follows, 1)):
        assert f"z is {follows:.4g}" in dk.run(keys | {"z_interim": wrong})[0].error.message
    assert dk.run(keys | {"solve": "z_interim", "power": 0.8})[0].error


@pytest.mark.parametrize("seen", [{"deviation_interim": 0.1}, {"delta_interim": 0.9}])
def test_a_z_does_not_excuse_an_observed_effect_that_has_none(seen):
    (result,) = dk.run(ONE_ARM | {"delta": 0.2, "z_interim": 1} | seen)
    assert result.error.code == "invalid"


def test_a_z_beside_an_observed_effect_keeps_its_released_answer():
    found = dk.solve(**HALFWAY, p=0.45, z_interim=2.07)
    assert found.outputs["power"] == pytest.approx(0.9652, abs=5e-5)


def test_a_cautious_rank_sum_power_comes_with_the_better_figure():
    # 20,000 simulated exact tests of normal data, at 46 and 23 subjects, rejected in about 0.805.
    keys = {"test": "rank-sum", "effect_size": 0.75, "n1": 46, "n2": 23}
    (notice,) = dk.solve(**keys).notices
    assert notice.figures["better"] == pytest.approx(0.805, abs=0.007)
    assert not dk.solve(**keys | {"effect_size": 0.2}).notices
