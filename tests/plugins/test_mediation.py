"""Mediation by joint significance, against regressions on data drawn from a correlation matrix."""

import numpy as np
import pytest
from scipy import stats
from support import power

import designkit as dk


def simulated(a, b, n, signs=None, runs=20_000):
    """Test both paths by the sample's own correlation and partial correlation."""
    direct = 0.2  # the correlation of predictor and outcome
    joint = a * direct + b * np.sqrt((1 - a**2) * (1 - direct**2))
    matrix = [[1, a, direct], [a, 1, joint], [direct, joint, 1]]
    data = np.random.default_rng(1).multivariate_normal(np.zeros(3), matrix, (runs, n))
    x, m, y = stats.zscore(data, axis=1).transpose(2, 0, 1)
    xm, xy, my = ((u * v).mean(axis=1) for u, v in ((x, m), (x, y), (m, y)))
    partial = (my - xm * xy) / np.sqrt((1 - xm**2) * (1 - xy**2))
    passed = True
    for k, (r, df) in enumerate(((xm, n - 2), (partial, n - 3))):
        t = r * np.sqrt(df / (1 - r**2))
        passed &= signs[k] * t > stats.t.isf(0.05, df) if signs else abs(t) > stats.t.isf(0.025, df)
    return passed.mean()


@pytest.mark.parametrize(
    ("a", "b", "keys", "signs"),
    [
        (0.35, 0.5, {}, None),
        (-0.35, 0.4, {"alternative": "less"}, (-1, 1)),
        (-0.35, -0.4, {"sides": 1}, (-1, -1)),
    ],
)
def test_formula_and_verify_match_the_real_analysis(a, b, keys, signs):
    (result,) = dk.verify({"test": "mediation", "path_a": a, "path_b": b, "n": 50} | keys)
    true = simulated(a, b, 50, signs)
    assert result.outputs["power"] == pytest.approx(true, abs=0.015)
    assert result.outputs["simulated_power"] == pytest.approx(true, abs=0.02)
    assert result.outputs["simulated_alpha"] < 0.055
    assert not result.warnings


def test_power_is_the_product_of_two_correlations():
    first, second = (power(test="correlation", r=r, n=n) for r, n in ((0.3, 60), (0.4, 59)))
    assert power(test="mediation", path_a=0.3, path_b=0.4, n=60) == pytest.approx(first * second)


def test_a_small_study_is_doubted_with_the_joint_power():
    large, small = dk.run({"test": "mediation", "path_a": 0.8, "path_b": 0.85, "n": [80, 6]})
    (doubt,) = small.notices
    assert doubt.figures["better"] == pytest.approx(simulated(0.8, 0.85, 6), abs=0.01)
    assert not large.notices


def test_the_report_varies_the_weaker_path(tmp_path):
    dk.report({"test": "mediation", "path_a": 0.5, "path_b": 0.2, "power": 0.8}, tmp_path / "r.md")
    rows = [x for x in (tmp_path / "r.md").read_text("utf-8").splitlines() if x.startswith("|")]
    assert sum("Partial correlation" in row for row in rows) >= 2
