"""One-arm survival, and counts whose exposure follows from accrual and follow-up."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import gamma, norm
from support import outputs, power

import designkit as dk

ONE_ARM = {"test": "one-arm-survival", "median": 24, "median0": 17, "alternative": "greater"}
ONE_ARM |= {"accrual_time": 24, "follow_up": 12}
RATES = {"test": "rates", "rate2": 0.8, "rate_ratio": 0.6, "dispersion": 1.4}
RATES |= {"accrual_time": 2, "follow_up": 0.3}
LOOKS = {"design": "group-sequential", "timing": [0.4, 0.7, 1]}


@pytest.mark.parametrize(("accrual", "loss"), [(24, 0), (24, 0.02), (0, 0)])
def test_one_arm_power_is_wus_formula_by_quadrature(accrual, loss):
    true, null, end = np.log(2) / 24, np.log(2) / 17, accrual + 12

    def at_risk(t):
        return np.exp(-(true + loss) * t) * (1 if t <= 12 else (end - t) / accrual)

    time, square = (quad(lambda t, k=k: at_risk(t) * t**k, 0, end, points=[12])[0] for k in (0, 1))
    a, b, c, d = true * time, null * time, null * true * square, null**2 * square
    spread = np.sqrt(a - a**2 + 2 * d - b**2 - 2 * c + 2 * a * b)
    expected = norm.cdf((np.sqrt(80) * (b - a) - norm.isf(0.05) * np.sqrt(b)) / spread)
    assert power(ONE_ARM, n=80, accrual_time=accrual, dropout_hazard=loss) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(("median", "side"), [(40, "greater"), (8, "less")])
def test_the_doubt_gives_the_true_power(median, side):
    """Where every subject has the event, the total time has a gamma distribution."""
    n, z = 15, norm.isf(0.025) * (1 if side == "greater" else -1)
    law, edge = gamma(n, scale=median / 17), ((z + np.sqrt(z**2 + 4 * n)) / 2) ** 2
    true = law.sf(edge) if side == "greater" else law.cdf(edge)
    changes = {"median": median, "alternative": side, "alpha": 0.025, "follow_up": 2000, "n": n}
    result = dk.solve(**ONE_ARM | changes)
    (better,) = (x.figures["better"] for x in result.notices if "better" in (x.figures or {}))
    assert better == pytest.approx(true, abs=0.012)


def information(rate, dispersion, date):
    def of_entry(entry):
        mean = rate * (date - entry)
        return mean / (1 + dispersion * mean)

    return quad(of_entry, 0, min(date, 2))[0] / 2


def variance(dispersion, date):
    return sum(1 / (250 * information(rate, dispersion, date)) for rate in (0.48, 0.8))


@pytest.mark.parametrize("dispersion", [0, 1e-6, 1.4])
def test_counts_average_their_information_over_the_exposures(dispersion):
    expected = norm.cdf(-np.log(0.6) / np.sqrt(variance(dispersion, 2.3)) - norm.isf(0.001))
    found = power(RATES, n_total=500, dispersion=dispersion, alternative="less", alpha=0.001)
    assert found == pytest.approx(expected)


def test_looks_at_counts_fall_on_the_dates_of_their_information():
    dates = outputs(RATES, LOOKS, n_total=500)["time_at_look"]
    assert [variance(1.4, 2.3) / variance(1.4, x) for x in dates] == pytest.approx(LOOKS["timing"])


@pytest.mark.parametrize("study", [ONE_ARM, RATES])
@pytest.mark.parametrize("looks", [{}, LOOKS])
def test_simulation_agrees(study, looks):
    assert dk.verify(study | looks | {"power": 0.8}, runs=1500)[0].outputs["verdict"] == "agrees"


@pytest.mark.parametrize(
    ("study", "key"),
    [(ONE_ARM | {"n": 100}, x) for x in ("median", "follow_up", "accrual_time")]
    + [
        (RATES | {"n_total": 300, "alternative": "less"}, x)
        for x in ("rate_ratio", "follow_up", "accrual_time")
    ],
)
def test_looks_with_dates_solve_for_other_keys(study, key):
    found = outputs(study, LOOKS, {key: None}, solve=key, power=power(study, LOOKS))
    assert found[key] == pytest.approx(study[key], rel=1e-4)


def test_counts_do_not_inherit_the_times_of_a_survival_scenario(tmp_path):
    spec = tmp_path / "both.yaml"
    spec.write_text(
        "accrual_time: 24\nfollow_up: 12\npower: 0.8\nscenarios:\n"
        "  - {test: log-rank, hazard_ratio: 0.7, median2: 12}\n"
        "  - {test: rates, rate2: 0.8, rate_ratio: 0.6}\n"
    )
    alone = outputs(test="rates", rate2=0.8, rate_ratio=0.6, power=0.8)
    assert dk.run(spec)[1].outputs["n_total"] == alone["n_total"]


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"exposure": 1}, "exposure"),
        ({"follow_up": None}, "accrual_time"),
        ({"design": "cluster", "cluster_size": 10, "icc": 0.05}, "accrual_time"),
        ({"design": "stepped-wedge", "steps": 3, "cluster_size": 10, "icc": 0.05}, "accrual_time"),
    ],
)
def test_counts_refuse_what_the_calendar_cannot_describe(keys, key):
    with pytest.raises(dk.InvalidInputError, match=f"^{key}: "):
        outputs(RATES, keys, power=0.8)


def test_an_observed_rate_of_zero_has_a_remedy():
    look = {"test": "conditional-power", "endpoint": "rates", "n_total": 200, "n_total_interim": 80}
    with pytest.raises(dk.InvalidInputError, match="Give z_interim"):
        outputs(look, rate1_interim=0, rate2_interim=1)


def test_conditional_power_takes_the_losses_of_each_group():
    plan = {"hazard_ratio": 0.7, "median2": 12, "accrual_time": 12, "follow_up": 12, "n_total": 400}
    plan |= {"dropout_hazard1": 0.03, "dropout_hazard2": 0.01}
    look = {"test": "conditional-power", "endpoint": "log-rank", "events_interim": 90}
    expected = outputs(plan, test="log-rank")["events_expected"]
    assert outputs(plan, look, z_interim=-1)["events_expected"] == pytest.approx(expected)
