"""Looks at calendar dates, against integration, a simulation of their own, and rpact."""

import json

import numpy as np
import pytest
from scipy.integrate import quad
from support import outputs

import designkit as dk
from designkit_plugins.counts import simulation as counts
from designkit_plugins.survival import rare_event_simulation, simulation

DATES = [12, 20, 30]
LOOKS = {"design": "group-sequential", "look_times": DATES, "sides": 1, "alpha": 0.025}
SURVIVAL = {"median2": 12, "hazard_ratio": 0.6, "accrual_time": 16, "n_total": 160}
LOG_RANK = LOOKS | SURVIVAL | {"test": "log-rank"}
RMST = LOOKS | SURVIVAL | {"test": "rmst", "horizon": 11}
RATES = LOOKS | {"test": "rates", "rate1": 0.1, "rate2": 0.15, "dispersion": 0.5}
RATES |= {"accrual_time": 16, "n_total": 160}
ONE_ARM = LOOKS | {"test": "one-arm-survival", "median": 16, "median0": 12}
ONE_ARM |= {"accrual_time": 16, "n": 160}
HAZARDS = np.log(2) / 12 * np.array([0.6, 1])


def over_entry(per_subject, date):
    return quad(lambda entry: per_subject(date - entry), 0, min(date, 16))[0]


def events(hazard, date):
    return over_entry(lambda time: -np.expm1(-hazard * time), date)


def count_information(date):
    each = (over_entry(lambda t, r=r: r * t / (1 + 0.5 * r * t), date) for r in (0.1, 0.15))
    return 1 / sum(1 / x for x in each)


@pytest.mark.parametrize(
    ("keys", "information"),
    [
        (LOG_RANK, lambda date: sum(events(x, date) for x in HAZARDS)),
        (ONE_ARM, lambda date: events(np.log(2) / 16, date)),
        (RATES, count_information),
    ],
)
def test_the_fractions_are_those_expected_by_each_date(keys, information):
    found = outputs(keys)
    assert found["timing"] == pytest.approx([information(x) / information(30) for x in DATES])
    assert found["time_at_look"] == DATES


@pytest.mark.parametrize("keys", [LOG_RANK, LOG_RANK | {"delay": 3}, RMST, RATES, ONE_ARM])
def test_the_design_is_that_of_its_fractions(keys):
    sized = {"n_total": None, "n": None, "power": 0.8, "futility": "ld-obrien-fleming"}
    dated = outputs(keys, sized)
    plain = outputs(keys, sized, look_times=None, timing=dated["timing"], follow_up=14)
    assert plain["n_total"] == dated["n_total"]
    assert plain["time_at_look"] == pytest.approx(DATES, rel=1e-3)


def test_the_size_matches_rpact():
    """rpact: getSampleSizeSurvival at the fractions above, with accrualTime 16, followUpTime 14."""
    found = outputs(LOG_RANK, n_total=None, power=0.9)
    assert found["events_continuous"] == pytest.approx(162.88, abs=0.05)
    assert found["z_efficacy"] == pytest.approx([4.0831, 2.5292, 1.9912], abs=1e-3)


def test_power_matches_log_rank_tests_on_those_dates():
    (result,) = dk.verify(LOG_RANK, runs=6000)
    rng, treated, runs = np.random.default_rng(2), np.arange(160) < 80, 6000
    entry = rng.uniform(0, 16, (runs, 160))
    event = rng.exponential(1 / np.where(treated, *HAZARDS), (runs, 160))
    rejects = np.zeros(runs, dtype=bool)
    for date, boundary in zip(DATES, result.outputs["z_efficacy"], strict=True):
        order = np.argsort(-np.minimum(event, date - entry), axis=1)
        died, group = np.take_along_axis(entry + event < date, order, 1), treated[order]
        share = group.cumsum(axis=1) / np.arange(1, 161)
        score, variance = ((died * x).sum(axis=1) for x in (share - group, share * (1 - share)))
        rejects |= score > boundary * np.sqrt(variance)
    assert result.outputs["power"] == pytest.approx(rejects.mean(), abs=0.02)
    assert result.outputs["simulated_power"] == pytest.approx(rejects.mean(), abs=0.025)


@pytest.mark.parametrize(
    ("keys", "owner", "name", "position"),
    [
        (LOG_RANK, simulation, "log_rank_z", 2),
        (LOG_RANK | {"median2": 900, "n_total": 9000}, rare_event_simulation, "log_rank_z", 3),
        (RMST, simulation, "rmst_z", 2),
        (RATES, counts, "draw_staggered", 3),
        (
            LOG_RANK | {"design": "group-sequential + covariates", "r_squared": 0.1},
            simulation.Subjects,
            "data_at",
            1,
        ),
    ],
)
def test_verify_analyses_at_the_dates_under_both_hypotheses(
    monkeypatch, keys, owner, name, position
):
    real, dates = getattr(owner, name), []

    def recording(*arguments):
        dates.extend(np.ravel(arguments[position]).round(6))
        return real(*arguments)

    monkeypatch.setattr(owner, name, recording)
    (result,) = dk.verify(keys, runs=100)
    assert "simulated_alpha" in result.outputs
    assert sorted(set(dates)) == DATES


def test_the_study_ends_on_the_last_date_whatever_accrual_takes():
    at_rate = outputs(LOG_RANK, accrual_time=None, accrual_rate=12, n_total=None, power=0.8)
    assert at_rate["accrual_time"] == pytest.approx(at_rate["n_total"] / 12, abs=0.1)
    assert at_rate["study_duration"] == pytest.approx(30)
    solved = outputs(LOG_RANK, accrual_time=None, solve="accrual_time", power=0.65)
    assert solved["accrual_time"] + solved["follow_up"] == pytest.approx(30)
    assert outputs(LOG_RANK, accrual_time=solved["accrual_time"])["power"] == pytest.approx(0.65)


def test_a_follow_up_may_be_repeated_and_an_inherited_one_yields():
    shared = {key: x for key, x in LOG_RANK.items() if key != "look_times"} | {"follow_up": 3}
    scenarios = [{"look_times": DATES}, {"look_times": DATES, "follow_up": 14}]
    results = dk.run(shared | {"scenarios": scenarios})
    assert [x.outputs["power"] for x in results] == [outputs(LOG_RANK)["power"]] * 2


@pytest.mark.parametrize(
    "keys",
    [
        LOG_RANK | {"follow_up": 12},
        LOG_RANK | {"solve": "follow_up", "power": 0.8},
        LOG_RANK | {"look_times": [20, 12]},
        LOG_RANK | {"look_times": [6, 12]},
        LOG_RANK | {"method": "binomial", "median2": 900},
        LOG_RANK | {"accrual_time": None, "accrual_rate": 2, "n_total": None, "power": 0.9},
        LOG_RANK
        | {"test": "conditional-power", "endpoint": "log-rank"}
        | {"events_interim": 25, "z_interim": -1},
        RMST | {"horizon": 13},
        RATES | {"accrual_time": None},
        LOOKS | {"test": "two-sample", "delta": 5, "sd": 12, "power": 0.9},
    ],
)
def test_dates_that_cannot_apply_are_refused(keys):
    (result,) = dk.run({key: x for key, x in keys.items() if x is not None})
    assert result.error.code == "invalid"
    assert [x.key for x in result.error.faults.values()] == ["look_times"]


def test_the_report_fixes_the_dates_and_only_expects_the_events(cli, write, tmp_path):
    keys = {key: x for key, x in LOG_RANK.items() if key != "n_total"} | {"power": 0.8}
    cli("report", write("dates.yaml", json.dumps(keys)), "-o", tmp_path / "dates.md")
    text = (tmp_path / "dates.md").read_text("utf-8")
    assert "planned at 12 and 20 time units from the start" in text
    assert "takes place after" not in text


def test_a_scenario_with_nothing_to_solve_gets_that_error():
    (result,) = dk.run(RMST | {"power": 0.8})
    assert result.error.code == "invalid"


@pytest.mark.parametrize(
    ("dates", "accrual", "way"), [([18, 24, 36], 24, "greater"), ([30, 36], 12, "smaller")]
)
def test_a_horizon_that_the_dates_limit_is_refused_with_that_reason(dates, accrual, way):
    keys = {"test": "rmst", "design": "group-sequential", "median2": 12, "hazard_ratio": 0.7}
    keys |= {"look_times": dates, "accrual_time": accrual, "n_total": 500}
    with pytest.raises(dk.UnreachableError, match=f"A {way} one is ruled out by look_times"):
        dk.solve(**keys, power=0.8, solve="horizon")
