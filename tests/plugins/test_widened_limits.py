"""Bioequivalence with `scaling: ema`, against analyses of simulated subjects."""

import numpy as np
import pytest
from scipy import stats

import designkit as dk
from designkit.questions.scenario import Scenario
from designkit.running.chunks import is_simulated

STUDY = {"test": "bioequivalence", "scaling": "ema", "layout": "2x2x4", "gmr": 0.9, "n_total": 24}
SEQUENCES = {
    "2x2x4": ["TRTR"] * 16 + ["RTRT"] * 8,
    "2x2x3": ["TRT"] * 16 + ["RTR"] * 8,
    "2x3x3": ["TRR", "RTR", "RRT"] * 8,
}


def limit(variance):
    cv = np.sqrt(np.expm1(variance))
    return np.where(cv > 0.3001, 0.76 * np.sqrt(np.log1p(np.minimum(cv, 0.5) ** 2)), np.log(1.25))


def fitted(columns, logs):
    """Return the last coefficient, its variance factor, the error variance and its df."""
    inverse, df = np.linalg.pinv(columns), len(columns) - np.linalg.matrix_rank(columns)
    coefficients = inverse @ logs
    variance = ((logs - columns @ coefficients) ** 2).sum(axis=0) / df
    return coefficients[-1], inverse[-1] @ inverse[-1], variance, df


def simulated(layout, variance, log_ratio, runs=12_000):
    """Draw every period, and fit the guideline's two analyses of variance."""
    on_test = np.array([list(each) for each in SEQUENCES[layout]]) == "T"
    subject, period = (np.eye(x.max() + 1)[x.ravel()] for x in np.indices(on_test.shape))
    on_test = on_test.reshape(-1, 1)
    logs = np.random.default_rng(3).normal(log_ratio * on_test, variance**0.5, (on_test.size, runs))
    columns, on_reference = np.hstack([subject, period, on_test]), ~on_test[:, 0]
    estimate, factor, error, df = fitted(columns, logs)
    own = fitted(columns[on_reference], logs[on_reference])[2]
    far_end = np.abs(estimate) + stats.t.isf(0.05, df) * np.sqrt(factor * error)
    return np.mean((far_end < limit(own)) & (np.abs(estimate) < np.log(1.25)))


@pytest.mark.parametrize("layout", SEQUENCES)
@pytest.mark.parametrize("cv", [0.3, 0.55])
def test_power_and_level_match_the_real_analysis(layout, cv):
    keys = {"layout": layout, "cv": cv, "runs": 40_000} | ({} if "x3x" in layout else {"ratio": 2})
    found, variance = dk.solve(**STUDY | keys).outputs, np.log1p(cv**2)
    assert found["power"] == pytest.approx(simulated(layout, variance, np.log(0.9)), abs=0.015)
    level = simulated(layout, variance, limit(variance))
    assert found["simulated_alpha"] == pytest.approx(level, abs=0.009)


def test_the_level_is_doubted_where_the_limits_start_to_widen():
    near, far = (dk.solve(**STUDY, cv=cv) for cv in (0.3, 0.6))
    assert [x.key for x in near.notices if x.kind == "doubt"] == ["alpha"]
    assert "doubt" not in far.warning_kinds
    assert far.outputs["widened_upper"] == pytest.approx(1.4319, abs=5e-5)  # the guideline's cap


@pytest.mark.parametrize(
    ("keys", "blamed"),
    [
        ({"layout": "2x2"}, "layout"),
        ({"layout": "4x4"}, "layout"),
        ({"margin": 0.9}, "scaling"),
        ({"alternative": "greater", "margin": 0.8}, "alternative"),
        ({"method": "exact"}, "method"),
        ({"power_by": "formula"}, "power_by"),
        ({"design": "survey", "design_effect": 2}, "design"),
    ],
)
def test_what_the_guideline_does_not_cover_is_refused(keys, blamed):
    (result,) = dk.run(STUDY | {"cv": 0.4} | keys)
    assert [x.key for x in result.error.faults.values()] == [blamed]


def test_a_batch_knows_which_choice_has_no_formula():
    assert is_simulated(Scenario(STUDY))
    assert not is_simulated(Scenario(STUDY | {"scaling": "none"}))


def test_a_ratio_between_the_usual_and_the_widened_limit():
    keys = {"test": "bioequivalence", "layout": "2x2x4", "scaling": "ema", "cv": 0.5, "runs": 1000}
    kinds = [dk.solve(**keys, gmr=x, n_total=40).warning_kinds for x in (0.78, 0.68)]
    assert ["check" in each for each in kinds] == [False, True]  # only the second is a null effect
    with pytest.raises(dk.InvalidInputError, match=r"^gmr: .*below 0\.5"):
        dk.solve(**keys, gmr=0.78, power=0.8)


def test_the_hypotheses_and_the_level_are_at_the_limits_for_the_true_cv(tmp_path):
    (result,) = dk.report(STUDY | {"cv": 0.45, "n_total": None, "power": 0.8}, tmp_path / "a.md")
    assert result.outputs["simulated_alpha"] == pytest.approx(0.045, abs=0.015)
    assert "at most 0.7215 or at least 1.386" in (tmp_path / "a.md").read_text()


def test_the_alpha_that_the_remedy_offers_settles_the_doubt_and_the_audit():
    keys = STUDY | {"cv": 0.3, "n_total": 400}
    (doubt,) = (each for each in dk.solve(**keys).notices if each.kind == "doubt")
    assert "alpha" in doubt.remedy
    for alpha, adequacy in ((0.05, "exceeds-alpha"), (doubt.figures["lower"], "sufficient")):
        stated = {"n_total": None, "stated_n_total": 400, "power": 0.8, "alpha": alpha}
        (result,) = dk.audit(keys | stated)
        assert result.outputs["adequacy"] == adequacy
    (lowered,) = dk.verify(keys | {"alpha": alpha})
    assert (lowered.outputs["verdict"], lowered.warning_kinds) == ("agrees", ["note"])
