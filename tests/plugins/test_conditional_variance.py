"""Conditional power where the variance depends on the effect, against subjects drawn here."""

import numpy as np
import pytest
from scipy import stats
from support import figures_of

import designkit as dk

LOOK = {"test": "conditional-power", "alternative": "greater", "alpha": 0.025}
ROC = LOOK | {"endpoint": "roc", "auc": 0.82, "auc0": 0.75}
ROC_CASE = ROC | {"n_per_group": 90, "n_per_group_interim": 30, "auc_interim": 0.88}
Z = 1.959964


def best_figure(keys):
    """Return the figure of the first doubt that has one, or else the conditional power."""
    result = dk.solve(**keys)
    return next(iter(figures_of(result, "better")), result.outputs["power"])


def quantiles(n):
    return stats.norm.ppf((np.arange(n) + 0.5) / n)


def delong(cases, controls):
    """Return each run's AUC and its standard error, from all the pairs."""
    pairs = cases[:, :, None] > controls[:, None, :]
    variances = (x.var(axis=1, ddof=1) / x.shape[1] for x in (pairs.mean(2), pairs.mean(1)))
    return pairs.mean(axis=(1, 2)), np.sqrt(sum(variances))


def continued(past, mean, size, rng, runs=4000):
    return np.hstack([np.tile(past, (runs, 1)), rng.normal(mean, 1, (runs, size - past.size))])


def test_the_auc_of_an_outside_simulation():
    keys = ROC_CASE | {"se_interim": 0.0429}  # binormal subjects and DeLong's test gave 0.877
    assert dk.solve(**keys).outputs["power"] == pytest.approx(0.877, abs=0.01)
    simulated = dk.solve(**keys, power_by="simulation", runs=3000).outputs["power"]
    assert simulated == pytest.approx(0.877, abs=0.03)


@pytest.mark.parametrize(("assume", "true"), [("planned", 0.82), ("no-effect", 0.75)])
@pytest.mark.parametrize("by_z", [False, True])
def test_an_auc_with_unequal_groups(assume, true, by_z):
    cases, controls, rng = quantiles(20) + 1.6, quantiles(40), np.random.default_rng(1)
    (auc,), (error,) = delong(cases[None], controls[None])
    shift = np.sqrt(2) * stats.norm.ppf(true)
    final, final_error = delong(continued(cases, shift, 50, rng), continued(controls, 0, 100, rng))
    seen = (
        {"z_interim": (auc - 0.75) / error} if by_z else {"auc_interim": auc, "se_interim": error}
    )
    keys = ROC | seen | {"n1": 50, "n2": 100, "n1_interim": 20, "n2_interim": 40, "assume": assume}
    assert best_figure(keys) == pytest.approx(np.mean(final - 0.75 > Z * final_error), abs=0.025)


@pytest.mark.parametrize("scale", ["difference", "ratio"])
@pytest.mark.parametrize("planned_size", [None, 400])
def test_two_proportions_against_every_table(scale, planned_size):
    def wald(x1, x2, n):
        p1, p2 = np.maximum(x1, 0.5) / n, np.maximum(x2, 0.5) / n
        if scale == "ratio":
            return np.log(p1 / p2 / 1.05), np.sqrt(((1 - p1) / p1 + (1 - p2) / p2) / n)
        return p1 - p2 - 0.01, np.sqrt((p1 * (1 - p1) + p2 * (1 - p2)) / n)

    new1, new2 = np.meshgrid(np.arange(300), np.arange(300))
    chances = stats.binom.pmf(new1, 300, 0.34) * stats.binom.pmf(new2, 300, 0.25)
    effect, error = wald(22, 16, 200)
    z = np.divide(*wald(22 + new1, 16 + new2, 500))
    if planned_size:
        z = (effect / error + np.divide(*wald(new1, new2, 300))) / np.sqrt(2)
    keys = LOOK | {"endpoint": "two-proportions", "p1": 0.34, "p2": 0.25, "scale": scale}
    keys |= {"p1_interim": 0.11, "p2_interim": 0.08, "se_interim": error, "n_per_group": 500}
    keys |= {"n_per_group_interim": 200, "n_per_group_planned": planned_size}
    (found,) = dk.verify(keys | {"margin": 1.05 if scale == "ratio" else 0.01}, runs=1500)
    assert found.outputs["power"] == pytest.approx(chances[z > Z].sum(), abs=0.012)
    assert found.outputs["simulated_power"] == pytest.approx(chances[z > Z].sum(), abs=0.04)


def test_the_rank_sum_test_from_a_z():
    first, second, rng = quantiles(15) + 0.37, quantiles(15), np.random.default_rng(2)
    z = stats.ranksums(first, second)[0]
    data = (
        continued(first, np.sqrt(2) * stats.norm.ppf(0.76), 32, rng),
        continued(second, 0, 32, rng),
    )
    keys = LOOK | {"endpoint": "rank-sum", "p_superior": 0.76, "z_interim": z}
    figure = best_figure(keys | {"n_per_group": 32, "n_per_group_interim": 15})
    assert figure == pytest.approx(np.mean(stats.ranksums(*data, axis=1)[0] > Z), abs=0.025)


@pytest.mark.parametrize(
    "keys",
    [
        ROC_CASE | {"se_interim": 0.03},
        LOOK | {"endpoint": "two-proportions", "z_interim": 1, "n_per_group_interim": 50},
        LOOK | {"endpoint": "logistic-regression", "odds_ratio": 2, "p": 0.3, "z_interim": 1},
    ],
)
def test_subjects_that_cannot_be_rebuilt_confirm_nothing(keys):
    is_single = keys["endpoint"] == "logistic-regression"
    keys = ({"n": 120, "n_interim": 50} if is_single else {"n_per_group": 120}) | keys
    assert dk.verify(keys, runs=100)[0].outputs["verdict"] == "not-simulated"
    with pytest.raises(dk.InvalidInputError) as refusal:
        dk.solve(**keys, power_by="simulation", runs=100)
    assert "power_by" in str(refusal.value)


def test_a_survival_trial_is_followed_on():
    keys = LOOK | {"endpoint": "log-rank", "hazard_ratio": 1.3, "events": 160, "n_total": 300}
    keys |= {"events_interim": 80, "hazard_ratio_interim": 1.4, "se_interim": 0.225}
    # With equal groups and a modest effect, each event carries a quarter of a unit of information.
    expected = stats.norm.cdf(np.log(1.4 * 1.3) / 0.225 - Z * np.sqrt(2))
    (found,) = dk.verify(keys, runs=1500)
    assert found.outputs["power"] == pytest.approx(expected, abs=0.01)
    assert found.outputs["simulated_power"] == pytest.approx(expected, abs=0.04)
