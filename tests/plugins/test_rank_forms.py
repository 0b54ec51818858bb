"""The margin of `rank-sum`, and the forms that `signed-rank` shares with `t-mean`."""

import json

import numpy as np
import pytest
from scipy import stats
from support import outputs

import designkit as dk

SHIFT = {"test": "rank-sum", "alternative": "non-inferiority", "better": "higher", "margin": 1}


def test_a_margin_gives_the_size_of_pwrss():
    found = outputs(SHIFT, delta=2, sd=10.198, alpha=0.05, power=0.8)
    assert found["n_per_group"] == pytest.approx(152, abs=2)


@pytest.mark.parametrize(("better", "sign"), [("higher", 1), ("lower", -1)])
def test_a_margin_agrees_with_scipy_on_shifted_data(better, sign):
    keys = SHIFT | {"better": better, "delta": sign * 0.2, "sd": 2.5, "n1": 80, "n2": 50}
    rng = np.random.default_rng(1)
    first, second = rng.normal(0.2, 2.5, (8000, 80)), rng.normal(0, 2.5, (8000, 50))
    p = stats.mannwhitneyu(first + 1, second, alternative="greater", axis=1).pvalue
    (result,) = dk.verify(keys)
    assert result.outputs["power"] == pytest.approx(np.mean(p < 0.025), abs=0.02)
    assert result.outputs["simulated_power"] == pytest.approx(np.mean(p < 0.025), abs=0.02)
    assert result.outputs["simulated_alpha"] == pytest.approx(0.025, abs=0.006)


def test_a_margin_moves_the_boundaries_of_a_sequential_design_by_itself():
    looks = {"design": "group-sequential", "looks": 3, "sd": 5, "n_total": 100, "alpha": 0.025}
    shifted = outputs(SHIFT | looks, delta=2)
    plain = outputs(looks, test="rank-sum", alternative="greater", delta=3)
    assert shifted["power"] == pytest.approx(plain["power"])
    as_shifts = 5 * np.sqrt(2) * stats.norm.ppf(plain["effect_efficacy"])
    assert shifted["effect_efficacy"] == pytest.approx(as_shifts - 1, abs=1e-6)


@pytest.mark.parametrize(("other", "delta"), [("two-sample", 2), ("rank-sum", 3)])
def test_a_margin_is_inherited_unless_another_test_has_always_taken_it(tmp_path, other, delta):
    shared = {"alternative": "greater", "sd": 5, "power": 0.8}
    scenarios = [{"test": "rank-sum"}, {"test": other}]
    path = tmp_path / "spec.yaml"
    path.write_text(json.dumps(shared | {"margin": -1, "delta": 2, "scenarios": scenarios}))
    expected = outputs(shared, test="rank-sum", delta=delta)["n_total"]
    assert dk.run(path)[0].outputs["n_total"] == expected


def test_a_probability_has_no_units_for_a_margin():
    with pytest.raises(dk.InvalidInputError, match="delta"):
        outputs(SHIFT, p_superior=0.6, power=0.8)


@pytest.mark.parametrize(
    "form",
    [
        {"mu": 12, "mu0": 10, "sd": 4},
        {"mu": 12, "delta": 2, "sd": 4},
        {"delta": 2, "mu0": 10, "sd_each": 4, "correlation": 0.5},
        {"delta": 2, "pilot": [6, 10, 14]},
    ],
)
def test_each_form_of_half_an_sd_gives_the_published_size(form):
    # 35 pairs: https://pmc.ncbi.nlm.nih.gov/articles/PMC4512720/
    assert outputs(form, test="signed-rank", power=0.8)["n"] == 35


def test_an_interim_z_needs_none_of_the_forms():
    keys = {"test": "conditional-power", "endpoint": "signed-rank", "n_interim": 50, "n": 100}
    found = outputs(keys, z_interim=1.5, sd=14, se_interim=1.1)
    assert found["power"] == pytest.approx(stats.norm.cdf(3 - 1.96 * np.sqrt(2)), abs=0.002)


def test_an_interval_takes_the_sd_of_each_measurement():
    keys = {"test": "signed-rank", "half_width": 2}
    assert outputs(keys, sd_each=5, correlation=0.68)["n"] == outputs(keys, sd=4)["n"]
