"""Covariates at two levels, and confounders, against studies that are simulated here."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from support import outputs, power

import designkit as dk
from designkit_plugins.common.regression import fit_counts, fit_cox

MEANS = {"test": "two-sample", "effect_size": 0.4}
SCHOOLS = {"design": "cluster + covariates", "cluster_size": 10, "icc": 0.2, "r_squared": 0.5}
LEVELS = SCHOOLS | {"r_squared_cluster": 0.7}
CONFOUNDED = {"design": "confounders", "r_squared_others": 0.4}
RARE_EXPOSURE = {"test": "two-proportions", "p2": 0.2, "odds_ratio": 3, "n1": 60, "n2": 240}


def better_power(keys, at=0):
    notices = dk.solve(**keys).notices
    return [x.figures["better"] for x in notices if "better" in (x.figures or ())][at]


def t_of_last(columns, y):
    """Return the last coefficient's t statistic in each run, by least squares."""
    x = np.stack(np.broadcast_arrays(1.0, *columns), axis=2)
    inverse = np.linalg.inv(x.transpose(0, 2, 1) @ x)
    beta = inverse @ x.transpose(0, 2, 1) @ y[..., None]
    variance = ((y - (x @ beta)[..., 0]) ** 2).sum(axis=1) / (y.shape[1] - x.shape[2])
    return beta[:, -1, 0] / np.sqrt(variance * inverse[:, -1, -1])


def test_a_covariate_at_each_level():
    rng, treated = np.random.default_rng(1), np.repeat([0.0, 1.0], 10)
    of_school, school = rng.normal(size=(2, 8000, 20, 1))
    of_pupil, pupil = rng.normal(size=(2, 8000, 20, 10))
    y = 0.2**0.5 * (0.7**0.5 * of_school + 0.3**0.5 * school) + 0.4**0.5 * (of_pupil + pupil)
    centred = of_pupil - of_pupil.mean(axis=2, keepdims=True)
    slope = (centred * y).sum(axis=(1, 2)) / (centred**2).sum(axis=(1, 2))
    means = (y - slope[:, None, None] * of_pupil).mean(axis=2) + 0.4 * treated
    real = np.mean(np.abs(t_of_last([of_school[..., 0], treated], means)) > stats.t.isf(0.025, 17))
    assert power(MEANS, LEVELS, clusters_total=20) == pytest.approx(real, abs=0.015)


def test_one_r_squared_at_both_levels_is_the_plain_one():
    keys = MEANS | SCHOOLS | {"cluster_cv": 0.5, "clusters_total": 20}
    assert power(keys, r_squared_cluster=0.5) == pytest.approx(power(keys))


def test_two_iccs_give_two_slopes_which_verify_finds_too():
    keys = MEANS | LEVELS | {"icc": None, "icc1": 0.3, "icc2": 0.02, "clusters_total": 24}
    (result,) = dk.verify(keys, runs=2000)
    assert result.outputs["simulated_power"] == pytest.approx(better_power(keys), abs=0.04)


@pytest.mark.parametrize(
    "keys",
    [
        {"design": "covariates", "icc": None, "cluster_size": None},
        {"icc": None, "between_cv": 0.1, "effect_size": None, "mu1": 12, "mu2": 10, "sd": 5},
        {"design": "treated-in-groups + covariates"},
        {"design": "cluster + covariates + survey", "design_effect": 1.5},
    ],
)
def test_a_cluster_r_squared_needs_both_levels_of_variance(keys):
    with pytest.raises(dk.InvalidInputError, match=r"^r_squared_cluster: "):
        outputs(MEANS, LEVELS, keys, power=0.8)


def exposed_by_a_confounder(rng, shape, share):
    """Draw a normal confounder, and then an exposure of which it explains 40%."""
    confounder = rng.normal(size=shape)
    cut = stats.norm.isf(share)
    r = np.sqrt(0.4 * share * (1 - share)) / stats.norm.pdf(cut)
    return confounder, r * confounder + np.sqrt(1 - r * r) * rng.normal(size=shape) > cut


def test_confounders_of_a_mean():
    rng = np.random.default_rng(2)
    confounder, exposed = exposed_by_a_confounder(rng, (6000, 300), 0.5)
    y = 0.4 * exposed + 2 * confounder + rng.normal(size=exposed.shape)
    real = np.mean(np.abs(t_of_last([confounder, exposed], y)) > stats.t.isf(0.025, 297))
    assert power(MEANS, CONFOUNDED, n_total=300) == pytest.approx(real, abs=0.02)


def test_a_rare_exposure_is_doubted_with_the_power_of_a_logistic_regression():
    real = 0.742  # of 8,000 fits by statsmodels, to data from `exposed_by_a_confounder`
    keys = RARE_EXPOSURE | CONFOUNDED
    assert better_power(keys) == pytest.approx(real, abs=0.02)
    (result,) = dk.verify(keys, runs=3000)
    assert result.outputs["simulated_power"] == pytest.approx(real, abs=0.03)


@pytest.mark.parametrize(
    "keys",
    [
        MEANS | LEVELS,
        MEANS | CONFOUNDED | {"effect_size": 0.6},
        MEANS | CONFOUNDED | {"design": "confounders + survey", "design_effect": 1.5},
        {"test": "rates", "rate2": 1, "rate_ratio": 1.8} | CONFOUNDED,
        {"test": "log-rank", "hazard_ratio": 2} | CONFOUNDED,
    ],
)
def test_verify_draws_the_causes(keys):
    (result,) = dk.verify(keys | {"power": 0.8}, runs=1000)
    assert result.outputs["verdict"] == "agrees"
    assert result.outputs["simulated_power"] == pytest.approx(result.outputs["power"], abs=0.045)


@pytest.mark.parametrize(
    "keys",
    [
        {"test": "t-mean"},
        {"test": "cox-regression", "effect_size": None, "hazard_ratio": 1.5},
        {"design": "confounders + multi-arm", "arms": 3},
        {"design": "confounders + stepped-wedge", "steps": 3, "cluster_size": 9, "icc": 0.1},
        {"design": "confounders + treated-in-groups", "cluster_size": 9, "icc": 0.1},
    ],
)
def test_confounders_need_one_exposure_of_two_groups(keys):
    with pytest.raises(dk.InvalidInputError, match=r"^design: "):
        outputs(MEANS, CONFOUNDED, keys, power=0.8)


def test_the_fits_are_those_of_statsmodels():
    rng = np.random.default_rng(3)
    x = rng.normal(size=(3, 2, 50))
    time = rng.exponential(np.exp(-0.5 * x[:, 0]))
    died, time = time < 1.5, np.minimum(time, 1.5)
    counts, with_intercept = rng.poisson(np.exp(0.5 * x[:, 0])), np.insert(x, 2, 1, axis=1)
    cox = np.transpose(fit_cox(x, time, died, np.zeros(2)))
    poisson = np.transpose(fit_counts(with_intercept, counts, np.zeros(3)))
    for run in range(3):
        theirs = sm.PHReg(time[run], x[run].T, died[run]).fit()
        assert cox[run] == pytest.approx([theirs.params[0], theirs.bse[0]], rel=2e-3)
        theirs = sm.GLM(counts[run], with_intercept[run].T, sm.families.Poisson()).fit()
        assert poisson[run] == pytest.approx([theirs.params[0], theirs.bse[0]], rel=2e-3)


@pytest.mark.parametrize(
    ("hazard_ratio", "n1", "n2", "events"),
    [(2.5, 27, 27, 54), (0.5, 30, 120, 150), (3, 60, 20, 56)],
)
def test_common_events_deplete_the_risk_sets_of_a_cox_regression(hazard_ratio, n1, n2, events):
    rng, exposed = np.random.default_rng(4), np.repeat([1.0, 0.0], [n1, n2])
    shape, shift = (3000, n1 + n2), np.sqrt(0.25 / exposed.var())
    x = np.stack(np.broadcast_arrays(exposed, rng.normal(size=shape) + shift * exposed), axis=1)
    time = rng.exponential(size=shape) / hazard_ratio**exposed
    estimate, error = fit_cox(x, time, time <= np.sort(time)[:, [events - 1]], np.zeros(2))
    keys = {"test": "log-rank", "hazard_ratio": hazard_ratio, "n1": n1, "n2": n2}
    keys |= CONFOUNDED | {"r_squared_others": 0.2, "event_probability": events / (n1 + n2)}
    real = np.mean(np.abs(estimate) > 1.96 * error)
    assert better_power(keys, at=-1) == pytest.approx(real, abs=0.025)


@pytest.mark.parametrize(("p1", "real"), [(0.02, 0.77), (0.012, 0.74), (0.004, 0.42)])
def test_an_exposed_group_without_events_has_no_wald_test(p1, real):
    """The real powers are from 2,000 to 4,000 logistic fits, made apart from designkit."""
    keys = {"test": "two-proportions", "p1": p1, "p2": 0.1, "n1": 136, "n2": 544}
    keys |= CONFOUNDED | {"r_squared_others": 0.3}
    assert better_power(keys) == pytest.approx(real, abs=0.025)


@pytest.mark.parametrize(
    "keys",
    [
        {"test": "rates", "rate1": 3, "rate2": 1, "n1": 6, "n2": 60},
        {"test": "log-rank", "hazard_ratio": 0.15, "median2": 12, "accrual_time": 3}
        | {"follow_up": 6, "n1": 30, "n2": 120},
    ],
)
def test_few_events_in_other_regressions(keys):
    (result,) = dk.verify(keys | CONFOUNDED, runs=1000)
    assert better_power(keys | CONFOUNDED) == pytest.approx(
        result.outputs["simulated_power"], abs=0.05
    )


def test_two_figures_for_the_power_are_said_not_to_combine():
    keys = {"test": "log-rank", "hazard_ratio": 0.5, "event_probability": 0.1, "ratio": 0.2}

    def doubts(**more):
        return [x for x in dk.solve(**keys, **more, power=0.8).notices if x.kind == "doubt"]

    (alone,) = doubts()
    assert "method: binomial" in alone.remedy
    *each, joint = doubts(**CONFOUNDED)
    assert joint.figures["count"] == len(each) == 2
    assert not any("binomial" in x.remedy for x in each)  # this design refuses it


@pytest.mark.parametrize(("ratio", "risk"), [(0.5, 0.3), (0.4, 0.9)])
def test_the_doubt_on_a_log_rank_test_uses_the_event_probability(ratio, risk):
    keys = {"test": "log-rank", "hazard_ratio": ratio, "event_probability": risk}
    keys |= {"ratio": 0.25, "power": 0.8}
    (result,) = dk.verify(keys, runs=3000)
    assert better_power(keys) == pytest.approx(result.outputs["simulated_power"], abs=0.03)
